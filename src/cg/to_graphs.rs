//! The inverse of Sowa's Φ, from existential rules to sentences.

use indexmap::{IndexMap, IndexSet};

use super::{Concept, Entry, Graph, Relation, Sentence, Sort, TOP};
use crate::error::{Error, Result};
use crate::logic::{Atom, Role, Statement, Symbols, Term};

/// Unary predicates become concept types, and `top` the top one.
pub(crate) fn from_statement(statement: &Statement, symbols: &Symbols, top: Option<&str>) -> Result<Entry> {
    let refuse = |what: &str| Err(Error::at(&statement.origin, format!("a conceptual graph cannot express {what}")));
    for atom in statement.head.iter().chain(&statement.body) {
        match atom.pred {
            pred if pred.is_negated() => return refuse("`not`"),
            pred if pred.is_calculation() => return refuse("a calculation"),
            pred if pred.is_filter() => return refuse("an equality or a comparison"),
            _ if atom.terms.is_empty() => return refuse("a predicate without terms"),
            _ => {}
        }
    }
    let in_body = variables(&statement.body);
    let asked: IndexSet<usize> =
        statement.answer.iter().filter_map(|term| term.as_var()).filter(|var| in_body.contains(var)).collect();
    if asked.len() < statement.answer.len() {
        return refuse("an answer column that is a constant, is repeated, or is in no atom");
    }
    let frontier = &variables(&statement.head) & &in_body;
    let label = |term: Term| match term.as_var() {
        Some(var) if frontier.contains(&var) || asked.contains(&var) => Some(statement.names[var].to_string()),
        _ => None,
    };
    let head = graph(&statement.head, label, symbols, top);
    let body = graph(&statement.body, label, symbols, top);
    let sentence = match statement.role {
        Role::Rule if let Some(order) = subtyping(statement, symbols, top) => order,
        Role::Rule if !statement.body.is_empty() => Sentence::Rule { hypothesis: body, conclusion: head },
        Role::Fact | Role::Rule => Sentence::Fact(head),
        Role::Constraint => Sentence::Constraint(body),
        Role::Query => Sentence::Query(body, asked.iter().map(|&var| statement.names[var].to_string()).collect()),
    };
    Ok(Entry { label: statement.label.clone(), origin: statement.origin.clone(), sentence })
}

fn variables(atoms: &[Atom]) -> IndexSet<usize> {
    atoms.iter().flat_map(Atom::vars).collect()
}

/// A concept for each term, and a relation for each atom of several terms.
fn graph(atoms: &[Atom], label: impl Fn(Term) -> Option<String>, symbols: &Symbols, top: Option<&str>) -> Graph {
    let mut concepts = IndexMap::<Term, Concept>::new();
    let mut relations = Vec::new();
    for atom in atoms {
        let mut arguments = Vec::new();
        for &term in &atom.terms {
            let entry = concepts.entry(term);
            arguments.push(entry.index());
            entry.or_insert_with(|| {
                let marker = symbols.value(term).map(|value| value.to_static());
                Concept { marker, label: label(term), ..Concept::default() }
            });
        }
        let name = symbols.name(atom.pred);
        if arguments.len() > 1 {
            relations.push(Relation::new(name, arguments));
        } else if Some(name) != top {
            concepts[arguments[0]].absorb(&Concept::of(vec![name.to_owned()]));
        }
    }
    Graph { concepts: concepts.into_values().collect(), relations }
}

/// `B(X) :- A(X)` as `A < B`.
fn subtyping(rule: &Statement, symbols: &Symbols, top: Option<&str>) -> Option<Sentence> {
    let ([head], [body]) = (&rule.head[..], &rule.body[..]) else { return None };
    let (lower, upper) = (symbols.name(body.pred), symbols.name(head.pred));
    let is_on_one_variable = head.terms == body.terms && head.terms.len() == 1 && head.is_general();
    if !is_on_one_variable || lower == TOP || Some(lower) == top {
        return None;
    }
    Some(Sentence::Order(Sort::Concept, lower.to_owned(), vec![upper.to_owned()]))
}
