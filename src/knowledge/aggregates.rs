//! Makes a rule of what stands between an aggregate's braces, and refuses a recursion through one.

use indexmap::IndexSet;
use petgraph::graphmap::DiGraphMap;
use petgraph::visit::{Dfs, Walker};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::KnowledgeBase;
use crate::error::{Error, Result};
use crate::logic::{Atom, Pred, Statement, Symbols, Term};

/// An edge leads from a predicate to each that is concluded from it.
type Dependencies = DiGraphMap<Pred, (), FxBuildHasher>;

fn add_edges(graph: &mut Dependencies, head: &[Atom], body: &[Atom], symbols: &Symbols) {
    for conclusion in head.iter().filter(|atom| !atom.pred.is_builtin()) {
        for premise in body.iter().filter(|atom| !atom.pred.is_builtin()) {
            graph.add_edge(symbols.written(premise.pred), symbols.written(conclusion.pred), ());
        }
    }
}

/// The rules for the tuples of these statements' aggregates, at any depth.
pub(super) fn tuple_rules(kb: &KnowledgeBase, statements: &[Statement]) -> Result<Vec<Statement>> {
    let symbols = &kb.symbols;
    if !symbols.has_aggregates() {
        return Ok(Vec::new());
    }
    let mut graph = Dependencies::default();
    for rule in &kb.rules {
        add_edges(&mut graph, &rule.head, &rule.body, symbols);
    }
    for statement in statements.iter().flat_map(|statement| symbols.with_definitions(statement)) {
        add_edges(&mut graph, &statement.head, &statement.body, symbols);
    }
    let mut rules = Vec::new();
    let mut done = FxHashSet::default();
    for statement in statements {
        let mut next = rules.len();
        rules.extend(rules_within(statement, &graph, symbols, &mut done));
        while next < rules.len() {
            let nested = rules_within(&rules[next], &graph, symbols, &mut done);
            rules.extend(nested);
            next += 1;
        }
    }
    for rule in &rules {
        add_edges(&mut graph, &rule.head, &rule.body, symbols);
    }
    refuse_recursion(&graph, symbols)?;
    Ok(rules)
}

fn rules_within(
    outer: &Statement,
    graph: &Dependencies,
    symbols: &Symbols,
    done: &mut FxHashSet<Pred>,
) -> Vec<Statement> {
    let mut rules = Vec::new();
    for atom in outer.body.iter().filter(|atom| atom.pred.as_aggregate().is_some()) {
        if let Some(definition) = symbols.definition(atom.pred)
            && done.insert(atom.pred)
        {
            let mut rule = definition.rule.clone();
            add_domain(&mut rule, atom.inputs(), outer, graph);
            rules.push(rule);
        }
    }
    rules
}

/// For each variable, the number of an atom that gives it a value. Among positive atoms, the `preferred` ones come first.
fn binders(body: &[Atom], preferred: impl Fn(&Atom) -> bool) -> FxHashMap<usize, usize> {
    let mut binders = FxHashMap::default();
    for wants_preferred in [true, false] {
        for (number, atom) in body.iter().enumerate() {
            if !atom.pred.is_filter() && preferred(atom) == wants_preferred {
                for v in atom.vars() {
                    binders.entry(v).or_insert(number);
                }
            }
        }
    }
    loop {
        let before = binders.len();
        for (number, atom) in body.iter().enumerate() {
            let is_bound = |term: &Term| term.as_var().is_none_or(|v| binders.contains_key(&v));
            let binds = match atom.pred {
                Pred::EQUAL => atom.terms.iter().any(is_bound),
                _ => atom.result().is_some() && atom.inputs().iter().all(is_bound),
            };
            if binds {
                for v in atom.vars() {
                    binders.entry(v).or_insert(number);
                }
            }
        }
        if binders.len() == before {
            return binders;
        }
    }
}

/// In `score(X,S), N = #count{ Y : score(Y,T), T > S }`, nothing between the braces gives `S` a value.
/// The atoms that do so outside are then copied in.
fn add_domain(rule: &mut Statement, group: &[Term], outer: &Statement, graph: &Dependencies) {
    let own = binders(&rule.body, |_| true);
    let mut missing: IndexSet<usize> = group.iter().filter_map(|term| term.as_var()).collect();
    missing.retain(|v| !own.contains_key(v));
    if missing.is_empty() {
        return;
    }
    // An atom that depends on the aggregate would make a recursion that the user did not write.
    let later: FxHashSet<Pred> = Dfs::new(graph, rule.head[0].pred).iter(graph).collect();
    let binders = binders(&outer.body, |atom| !later.contains(&atom.pred));
    let mut next = 0;
    while let Some(v) = missing.get_index(next) {
        next += 1;
        let Some(&number) = binders.get(v) else { continue };
        let atom = &outer.body[number];
        if atom.pred.is_filter() {
            missing.extend(atom.vars());
        }
        if !rule.body.contains(atom) {
            rule.body.push(atom.clone());
            rule.offsets.push(outer.origin_of(number).offset);
        }
    }
}

fn refuse_recursion(graph: &Dependencies, symbols: &Symbols) -> Result<()> {
    for cycle in petgraph::algo::kosaraju_scc(graph).into_iter().filter(|component| component.len() > 1) {
        let Some(definition) = cycle.iter().find_map(|&pred| symbols.definition(pred)) else { continue };
        let through = cycle.iter().find(|&&pred| symbols.is_own(pred)).map(|&pred| symbols.local_name(pred));
        let message = format!(
            "this #{} depends on its own result{}, and recursion through an aggregate has no meaning",
            definition.summary.name(),
            through.map_or(String::new(), |name| format!(" by way of `{name}`"))
        );
        let hint = "derive all candidates in one predicate, and aggregate them in another";
        return Err(Error::at(&definition.rule.origin, message).hint(hint));
    }
    Ok(())
}
