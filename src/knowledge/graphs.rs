//! Named graphs. Their triples are stored on predicates of their own, with the graph as a last term.
//!
//! The default graph is the merge of them all. A view of some graphs gets its own copy of each rule that it needs.

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::KnowledgeBase;
use crate::error::{Error, Result};
use crate::logic::names::{AUXILIARY, VIEW, outside_graphs};
use crate::logic::{Atom, Pred, Rule, Term, View};

#[derive(Clone, Default)]
pub(crate) struct Graphs {
    /// The predicates that are stored with their graphs.
    stored: Vec<Pred>,
    looked_at: usize,
    views: IndexMap<View, Copies>,
}

#[derive(Clone, Default)]
struct Copies {
    predicates: IndexMap<Pred, Pred>,
    /// The numbers of the rules that have been copied.
    rules: FxHashSet<usize>,
    invents: bool,
}

impl Graphs {
    pub fn exist(&self) -> bool {
        !self.stored.is_empty()
    }
}

/// The predicate that holds of each graph with a triple in it.
pub(crate) fn graph_names(kb: &mut KnowledgeBase) -> Pred {
    let name = format!("{AUXILIARY}graph");
    if let Some(pred) = kb.symbols.find_predicate(&name, 1) {
        return pred;
    }
    let pred = kb.symbols.predicate(&name, 1);
    for &stored in &kb.graphs.stored {
        let arity = kb.symbols.arity(stored);
        let head = Atom::new(pred, [Term::var(arity - 1)]);
        kb.rules.push(Rule::new(vec![head], vec![Atom::general(stored, arity)], None));
    }
    pred
}

/// Lets the default graph have the triples of each new predicate that is stored with graphs.
pub(super) fn merge_into_the_default(kb: &mut KnowledgeBase) {
    let done = std::mem::replace(&mut kb.graphs.looked_at, kb.symbols.predicate_count());
    for stored in Vec::from_iter(kb.symbols.predicates().skip(done)) {
        let Some(name) = outside_graphs(kb.symbols.name(stored)).map(str::to_owned) else { continue };
        let arity = kb.symbols.arity(stored);
        if arity > 0 && kb.symbols.as_projection(stored).is_none() {
            let head = Atom::general(kb.symbols.predicate(&name, arity - 1), arity - 1);
            kb.rules.push(Rule::new(vec![head], vec![Atom::general(stored, arity)], None));
            kb.graphs.stored.push(stored);
        }
    }
}

/// What a predicate is within a view. Under [`View::Each`] it has the graph as a further, last term.
pub(crate) fn seen_in(kb: &mut KnowledgeBase, view: &View, pred: Pred) -> Pred {
    let entry = kb.graphs.views.entry(view.clone());
    let (number, symbols) = (entry.index(), &mut kb.symbols);
    *entry.or_default().predicates.entry(pred).or_insert_with(|| {
        let name = format!("{VIEW}{number}-{}:{}", pred.index(), symbols.name(pred));
        symbols.predicate(&name, symbols.arity(pred) + usize::from(*view == View::Each))
    })
}

fn copied_atom(kb: &mut KnowledgeBase, view: &View, atom: &Atom, graph: Term) -> Atom {
    if atom.pred.is_builtin() {
        return atom.clone();
    }
    let pred = atom.pred.replaced_by(seen_in(kb, view, atom.pred.positive()));
    Atom::new(pred, atom.terms.iter().copied().chain((*view == View::Each).then_some(graph)))
}

fn copy_rule(kb: &mut KnowledgeBase, view: &View, rule: &Rule) -> Result<()> {
    if let Some(about) = &rule.about
        && rule.body.iter().any(|atom| atom.pred.as_aggregate().is_some())
    {
        return Err(Error::unsupported("a rule with an aggregate is not applied within GRAPH or FROM")
            .located(&about.origin)
            .hint("ask for what it concludes outside them"));
    }
    if let [stored] = &rule.body[..]
        && rule.about.is_none()
        && kb.graphs.stored.contains(&stored.pred)
        && let Some(&graph) = stored.terms.last()
    {
        let head = copied_atom(kb, view, &rule.head[0], graph);
        let graphs = match view {
            View::Each => vec![graph],
            View::Merge(names) => names.iter().copied().map(Term::constant).collect(),
        };
        for name in graphs {
            let body = stored.map(|term| if term == graph { name } else { term });
            kb.rules.push(Rule::new(vec![head.clone()], vec![body], None));
        }
        return Ok(());
    }
    let graph = Term::var(rule.vars);
    let head = rule.head.iter().map(|atom| copied_atom(kb, view, atom, graph)).collect();
    let mut body: Vec<Atom> = rule.body.iter().map(|atom| copied_atom(kb, view, atom, graph)).collect();
    if *view == View::Each && rule.positive().next().is_none() {
        body.insert(0, Atom::new(graph_names(kb), [graph]));
    }
    kb.rules.push(Rule::new(head, body, rule.about.clone()));
    Ok(())
}

/// Copies the rules that lead to what each view is asked for.
pub(super) fn complete_views(kb: &mut KnowledgeBase) -> Result<()> {
    if kb.graphs.views.is_empty() {
        return Ok(());
    }
    let mut producers = FxHashMap::<Pred, Vec<usize>>::default();
    for (number, rule) in kb.rules.iter().enumerate() {
        let is_a_copy =
            |atom: &Atom| !atom.pred.is_builtin() && kb.symbols.name(atom.pred.positive()).starts_with(VIEW);
        if rule.equality().is_none() || !rule.positive().any(is_a_copy) {
            rule.head.iter().for_each(|atom| producers.entry(atom.pred).or_default().push(number));
        }
    }
    for view in Vec::from_iter(kb.graphs.views.keys().cloned()) {
        let mut next = 0;
        while let Some((&pred, _)) = kb.graphs.views[&view].predicates.get_index(next) {
            next += 1;
            copy_rules(kb, &view, producers.get(&pred))?;
            // Among known values, an equality that holds in a graph holds in the merge, where it is tested.
            if kb.graphs.views[&view].invents {
                copy_rules(kb, &view, producers.get(&Pred::EQUAL))?;
            }
        }
    }
    Ok(())
}

fn copy_rules(kb: &mut KnowledgeBase, view: &View, numbers: Option<&Vec<usize>>) -> Result<()> {
    for &number in numbers.into_iter().flatten() {
        if !kb.graphs.views[view].rules.contains(&number) {
            let rule = kb.rules[number].clone();
            // A view that cannot be completed must not fail the queries that come later.
            copy_rule(kb, view, &rule).inspect_err(|_| kb.graphs.views[view].predicates.clear())?;
            let copies = &mut kb.graphs.views[view];
            copies.rules.insert(number);
            copies.invents |= rule.invents();
        }
    }
    Ok(())
}
