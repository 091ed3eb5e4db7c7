//! An ontology's own triples, such as labels and `rdfs:subClassOf`. They become facts only for the patterns that ask for them.

use super::KnowledgeBase;
use crate::logic::names::{INTERNAL, in_graphs};
use crate::logic::{Atom, Rule, Term};

/// An atom that holds where `data` does, and where some ontology has the triple.
pub(crate) fn with_own_triples(kb: &mut KnowledgeBase, triple: [Term; 3], data: Atom) -> Atom {
    let wanted = triple.map(|term| kb.symbols.value(term).map(|value| value.to_static()));
    let files = kb.own_triples.clone();
    let mut matches = files.iter().flat_map(|own| own.matching(&wanted)).peekable();
    if matches.peek().is_none() {
        return data;
    }
    let shape = triple.map(|term| match term.as_constant() {
        Some(id) => format!("c{id}"),
        None => format!("v{}", triple.iter().position(|&other| other == term).unwrap_or(0)),
    });
    let name = format!("{INTERNAL}own-{}:triple", shape.join("-"));
    if let Some(pred) = kb.symbols.find_predicate(&name, 3) {
        return Atom::new(pred, triple);
    }
    let pred = kb.symbols.predicate(&name, 3);
    for (terms, graph) in matches {
        let holder = if graph.is_some() { kb.symbols.predicate(&in_graphs(&name), 4) } else { pred };
        kb.facts.push(holder, terms.iter().chain(&graph).map(|value| kb.symbols.values.intern(value)));
    }
    kb.rules.push(Rule::new(vec![Atom::new(pred, triple)], vec![data], None));
    Atom::new(pred, triple)
}
