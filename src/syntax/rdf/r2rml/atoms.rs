//! Triples of term maps as atoms.

use crate::logic::names::{TRIPLE, TYPE, in_graphs};
use crate::logic::{Pred, Symbols};
use crate::mapping::TermMap;
use crate::value::Kind;

pub(super) type MappedAtom = (Pred, Vec<TermMap>);

const DEFAULT_GRAPHS: [&str; 2] = ["http://www.w3.org/ns/r2rml#defaultGraph", "http://w3id.org/rml/defaultGraph"];

/// An atom on the triple's class or property, unless that comes from a column.
fn atom([subject, predicate, object]: [TermMap; 3], symbols: &mut Symbols) -> MappedAtom {
    match (&predicate, &object) {
        (TermMap::Constant(property), _) if property.text() != TYPE => {
            (symbols.predicate(property.text(), 2), vec![subject, object])
        }
        (TermMap::Constant(_), TermMap::Constant(class)) if class.kind() == Kind::Iri => {
            (symbols.predicate(class.text(), 1), vec![subject])
        }
        _ => (symbols.predicate(TRIPLE, 3), vec![subject, predicate, object]),
    }
}

/// The atom for a triple in a graph. R2RML has a name for the default one.
pub(in crate::syntax) fn atom_in(triple: [TermMap; 3], graph: Option<&TermMap>, symbols: &mut Symbols) -> MappedAtom {
    let (pred, mut terms) = atom(triple, symbols);
    match graph {
        None => (pred, terms),
        Some(TermMap::Constant(name)) if DEFAULT_GRAPHS.contains(&name.text()) => (pred, terms),
        Some(graph) => {
            terms.push(graph.clone());
            let name = in_graphs(symbols.name(pred));
            (symbols.predicate(&name, terms.len()), terms)
        }
    }
}

/// An atom for each graph. With none, the triple is in the default one.
pub(super) fn atoms_in(triple: [TermMap; 3], graphs: &[TermMap], symbols: &mut Symbols) -> Vec<MappedAtom> {
    if graphs.is_empty() {
        return vec![atom(triple, symbols)];
    }
    graphs.iter().map(|graph| atom_in(triple.clone(), Some(graph), symbols)).collect()
}
