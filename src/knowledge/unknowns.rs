//! Where unknown individuals can stand: in the data, and in what the rules derive from it.

use super::KnowledgeBase;
use crate::analysis::{Affected, Position};
use crate::logic::Cq;
use crate::value::Kind;

/// The positions that may hold an unknown individual once the rules are applied.
pub(crate) fn affected_positions(kb: &KnowledgeBase) -> Affected {
    Affected::new(&kb.rules, unknown_positions(kb))
}

/// Whether `outer` may have answers that are no part of one of `whole`, which asks for all variables.
pub(crate) fn differ_by_unknowns(kb: &KnowledgeBase, outer: &Cq, whole: &Cq, affected: &Affected) -> bool {
    let harmful = affected.harmful(&whole.atoms, whole.vars);
    let inner_terms = &whole.answer[outer.answer.len()..];
    inner_terms.iter().filter_map(|term| term.as_var()).any(|v| harmful[v])
        || outer.atoms.iter().any(|atom| kb.symbols.as_projection(atom.pred).is_some())
}

/// The positions where the mappings or the facts may give an unknown individual.
pub(crate) fn unknown_positions(kb: &KnowledgeBase) -> Vec<Position> {
    let mut positions = Vec::new();
    for pred in kb.data.predicates() {
        for place in 0..kb.symbols.arity(pred) {
            if kb.data.terms(pred, place).any(|term| term.could_be_unknown()) {
                positions.push((pred, place));
            }
        }
    }
    if kb.unknowns == 0 {
        return positions;
    }
    for pred in kb.facts.predicates() {
        for place in 0..kb.symbols.arity(pred) {
            if kb.facts.rows(pred).any(|row| kb.symbols.values.get(row[place]).kind() == Kind::Unknown) {
                positions.push((pred, place));
            }
        }
    }
    positions
}
