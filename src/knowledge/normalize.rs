//! From statements as written to safe rules and queries without equalities in their bodies.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::aggregates::tuple_rules;
use super::implicit::add_implicit_rules;
use super::safety::check_safety;
use super::tables::{BoundTable, NULL, bind_tables, refuse_ambiguous_tables};
use super::{KnowledgeBase, Query};
use crate::error::{Error, Result};
use crate::logic::{About, Atom, Cq, Partition, Pred, Role, Rule, Statement, Symbols, Term};
use crate::plan::block::Stored;
use crate::source::Origin;
use crate::value::{Comparison, Formula, Function, Value};

/// Longer statements are refused: joins recurse once for each atom.
const MOST_ATOMS: usize = 2000;

pub(crate) fn is_plain_fact(statement: &Statement) -> bool {
    statement.role == Role::Fact && statement.head.iter().all(|atom| atom.pred != Pred::EQUAL)
}

/// A variable in a fact is an unknown individual, shared within its statement.
pub(crate) fn add_fact(kb: &mut KnowledgeBase, fact: &Statement, symbols: &mut Symbols) {
    for atom in &fact.head {
        let mut unknown = |v: usize| symbols.values.intern(&Value::unknown(format!("f{}", kb.unknowns + v)));
        let row =
            atom.terms.iter().map(|term| term.as_constant().unwrap_or_else(|| unknown(term.as_var().unwrap_or(0))));
        kb.facts.push(atom.pred, row);
    }
    kb.unknowns += fact.names.len();
}

/// The rules for the statements' aggregates. A fault outside the braces is reported first, since it may be the cause of one inside.
fn checked_tuple_rules(kb: &mut KnowledgeBase, statements: &[Statement]) -> Result<Vec<Statement>> {
    let rules = tuple_rules(kb, statements)?;
    let aggregates = |statement: &&Statement| statement.body.iter().any(|atom| atom.pred.as_aggregate().is_some());
    for statement in statements.iter().filter(aggregates).chain(&rules) {
        normalized_body(kb, statement)?;
    }
    Ok(rules)
}

/// Fails where [`add_statements`] would, and adds no statement.
pub(crate) fn check_statements(kb: &mut KnowledgeBase, statements: &[Statement]) -> Result<()> {
    checked_tuple_rules(kb, statements)?;
    statements.iter().try_for_each(|statement| normalized_body(kb, statement).map(drop))
}

/// Of the rules that were added in bulk, takes out those that read a table or the top predicate, which need more care.
pub(crate) fn take_back_special_rules(kb: &mut KnowledgeBase) -> Vec<Statement> {
    bind_tables(kb);
    let names = &kb.names;
    let tables = names.tables.keys().chain(names.gapped.keys()).chain(names.ambiguous.keys());
    let special: FxHashSet<Pred> = tables.chain(&kb.implicit.top).chain(&kb.implicit.top_aliases).copied().collect();
    if special.is_empty() {
        return Vec::new();
    }
    let is_special =
        |rule: &mut Rule| rule.about.is_some() && rule.body.iter().any(|atom| special.contains(&atom.pred));
    kb.rules.extract_if(.., is_special).map(Statement::of_rule).collect()
}

/// Returns the queries among the statements.
pub(crate) fn add_statements(kb: &mut KnowledgeBase, statements: Vec<Statement>) -> Result<Vec<Query>> {
    bind_tables(kb);
    refuse_ambiguous_tables(kb, &statements)?;
    // Each class may get two implicit rules as well.
    kb.rules.reserve(2 * statements.len());
    let mut queries = Vec::new();
    for statement in checked_tuple_rules(kb, &statements)?.into_iter().chain(statements) {
        let tops = || kb.implicit.top.iter().chain(&kb.implicit.top_aliases);
        kb.implicit.wants_top |= statement.body.iter().any(|atom| tops().any(|&top| top == atom.pred.positive()));
        kb.negates |= statement.body.iter().any(|atom| atom.pred.is_nonmonotonic());
        if is_plain_fact(&statement) {
            let mut symbols = std::mem::take(&mut kb.symbols);
            add_fact(kb, &statement, &mut symbols);
            kb.symbols = symbols;
            continue;
        }
        if is_normal_rule(kb, &statement) {
            let about = Some(Arc::new(About { label: statement.label, origin: statement.origin }));
            kb.rules.push(Rule::new(statement.head, statement.body, about));
            continue;
        }
        let (body, partition) = normalized_body(kb, &statement)?;
        match statement.role {
            Role::Fact | Role::Rule => add_rule(kb, statement, body, partition),
            Role::Query => queries.push(query_of(statement, body, &partition)),
            Role::Constraint => {
                let constraint = query_of(witnessed(statement, &body, &partition), body, &partition);
                kb.constraints.push(constraint);
            }
        }
    }
    add_implicit_rules(kb, &queries);
    link_projections(kb);
    super::graphs::complete_views(kb)?;
    Ok(queries)
}

/// Whether it is a rule with nothing to check or to change, as nearly all of an ontology's are.
fn is_normal_rule(kb: &KnowledgeBase, statement: &Statement) -> bool {
    let is_plain = |atom: &Atom| {
        !atom.pred.is_filter() && !kb.names.tables.contains_key(&atom.pred) && !kb.names.gapped.contains_key(&atom.pred)
    };
    statement.role == Role::Rule
        && (1..=MOST_ATOMS).contains(&statement.head.len())
        && statement.body.len() <= MOST_ATOMS
        && statement.head.iter().chain(&statement.body).all(is_plain)
}

/// The body with its equalities applied, and the substitution that applies them.
fn normalized_body(kb: &mut KnowledgeBase, statement: &Statement) -> Result<(Vec<Atom>, Partition)> {
    if statement.body.len().max(statement.head.len()) > MOST_ATOMS {
        return Err(Error::at(
            &statement.origin,
            format!("a rule or a query may have at most {MOST_ATOMS} atoms on each side"),
        )
        .hint("name its parts with rules"));
    }
    let mut partition = Partition::new(statement.names.len());
    let mut body = Vec::with_capacity(statement.body.len());
    for atom in statement.body.iter().filter(|atom| atom.pred == Pred::EQUAL) {
        if !partition.unify(atom.terms[0], atom.terms[1]) {
            // Two constants are never equal; this atom says so in a way that every strategy reads.
            body.push(Atom::new(Pred::comparison(Comparison::NotEqual), [partition.find(atom.terms[0]); 2]));
        }
    }
    let mut counts = vec![0; statement.names.len()];
    let terms = statement.head.iter().chain(&statement.body).flat_map(|atom| &atom.terms).chain(&statement.answer);
    terms.filter_map(|term| term.as_var()).for_each(|v| counts[v] += 1);
    check_safety(statement, &partition, &counts)?;
    for atom in statement.body.iter().filter(|atom| atom.pred != Pred::EQUAL) {
        let atom = if atom.pred.is_formula() {
            at_this_moment(&mut kb.symbols, atom)
        } else {
            projected(kb, atom, |term| term.as_var().is_some_and(|v| counts[v] == 1))
        };
        body.push(atom.map(|term| partition.find(term)));
    }
    Ok((body, partition))
}

/// Gives `#now()` its value, so that every strategy sees the same.
fn at_this_moment(symbols: &mut Symbols, atom: &Atom) -> Atom {
    let mut formula = symbols.formula(atom.pred).clone();
    formula.transform(&mut |part| {
        if let Some((Function::Named(spargebra::algebra::Function::Now), _)) = part.as_call() {
            *part = Formula::Constant(Value::now());
        }
    });
    symbols.with_formula(atom, formula)
}

/// Drops the variables used once, where they mean more than a variable does: under `not`,
/// which must hold for all their values, and on a table's column, where they match NULL.
fn projected(kb: &mut KnowledgeBase, atom: &Atom, is_lone: impl Fn(Term) -> bool) -> Atom {
    let pred = atom.pred.positive();
    let tables = kb.names.tables.get(&pred).map_or(&[][..], Vec::as_slice);
    let gapped = kb.names.gapped.get(&pred);
    let matches_null = |place: usize| {
        tables.iter().any(|bound| kb.databases.table(bound.table).columns[place].ty.nullable)
            || gapped.is_some_and(|rows| rows.has_null[place])
    };
    if !(0..atom.terms.len()).any(|place| is_lone(atom.terms[place]) && (atom.pred.is_negated() || matches_null(place)))
    {
        return atom.clone();
    }
    let kept: Vec<usize> = (0..atom.terms.len()).filter(|&place| !is_lone(atom.terms[place])).collect();
    let known = kb.symbols.predicate_count();
    let projection = kb.symbols.projection(pred, kept.clone());
    if projection.index() >= known {
        for BoundTable { table, places } in tables {
            let kept_places: Vec<Stored> = kept.iter().map(|&place| places[place].clone()).collect();
            kb.data.parts[table.database].add_table(projection, kb.databases.table(*table), &kept_places);
        }
        for row in gapped.iter().flat_map(|rows| rows.cells.chunks_exact(atom.terms.len())) {
            if kept.iter().all(|&place| row[place] != NULL) {
                kb.facts.push(projection, kept.iter().map(|&place| row[place]));
            }
        }
        kb.names.unlinked.push(projection);
    }
    Atom::new(atom.pred.replaced_by(projection), kept.iter().map(|&place| atom.terms[place]))
}

fn link_projections(kb: &mut KnowledgeBase) {
    if kb.names.unlinked.is_empty() {
        return;
    }
    let fed: FxHashSet<Pred> =
        kb.rules.iter().flat_map(Rule::head_atoms).map(|atom| atom.pred).chain(kb.facts.predicates()).collect();
    kb.names.unlinked.retain(|&pred| {
        let projection =
            kb.symbols.as_projection(pred).filter(|p| fed.contains(&p.of) || !kb.names.tables.contains_key(&p.of));
        kb.rules.extend(projection.map(|projection| {
            let head = Atom::new(pred, projection.kept.iter().copied().map(Term::var));
            Rule::new(vec![head], vec![Atom::general(projection.of, kb.symbols.arity(projection.of))], None)
        }));
        projection.is_none()
    });
}

fn add_rule(kb: &mut KnowledgeBase, statement: Statement, body: Vec<Atom>, partition: Partition) {
    let about = Some(Arc::new(About { label: statement.label, origin: statement.origin }));
    let is_existential = |term: Term| term.as_var().is_some() && !body.iter().any(|atom| atom.terms.contains(&term));
    let (equalities, head): (Vec<Atom>, Vec<Atom>) =
        statement.head.into_iter().partition(|atom| atom.pred == Pred::EQUAL);
    // An existential variable that equals something is just another name for it.
    let mut names = FxHashMap::<Term, Term>::default();
    let resolve = |term: Term, names: &FxHashMap<Term, Term>| {
        std::iter::successors(Some(partition.find(term)), |t| names.get(t).copied()).last().unwrap_or(term)
    };
    for equality in equalities {
        match [resolve(equality.terms[0], &names), resolve(equality.terms[1], &names)] {
            [a, b] if a == b => {}
            [a, b] | [b, a] if is_existential(a) => _ = names.insert(a, b),
            terms => kb.rules.push(Rule::new(vec![Atom::new(Pred::EQUAL, terms)], body.clone(), about.clone())),
        }
    }
    if !head.is_empty() {
        kb.rules.push(Rule::new(head.iter().map(|atom| atom.map(|term| resolve(term, &names))).collect(), body, about));
    }
}

fn query_of(statement: Statement, body: Vec<Atom>, partition: &Partition) -> Query {
    let mut columns: Vec<String> = Vec::new();
    for (term, number) in statement.answer.iter().zip(1..) {
        let mut name = term.as_var().map_or_else(|| format!("c{number}"), |v| statement.names[v].to_string());
        while columns.contains(&name) {
            name = format!("{name}_{number}");
        }
        columns.push(name);
    }
    Query {
        cq: Cq::new(statement.answer.iter().map(|&term| partition.find(term)), body),
        columns,
        statement: Arc::new(statement),
        sparql: None,
    }
}

/// The query for all rows of an atom on distinct variables.
pub(crate) fn atomic_query(atom: Atom, origin: Origin) -> Query {
    let Cq { answer, atoms, vars } = Cq::atomic(atom);
    let names = (0..vars).map(|v| format!("X{v}").into()).collect();
    query_of(
        Statement { answer: answer.to_vec(), body: atoms.clone(), names, ..Statement::new(Role::Query, origin) },
        atoms,
        &Partition::new(vars),
    )
}

/// A constraint as the query for its witnesses: every named variable that its body binds.
fn witnessed(statement: Statement, body: &[Atom], partition: &Partition) -> Statement {
    let is_bound = |&term: &Term| body.iter().any(|atom| atom.terms.contains(&partition.find(term)));
    let named = (0..statement.names.len()).filter(|&v| &*statement.names[v] != "_");
    Statement { answer: named.map(Term::var).filter(is_bound).collect(), ..statement }
}
