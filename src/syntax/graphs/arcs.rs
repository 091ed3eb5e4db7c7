//! The arcs of the linear notation, and the order of arguments that they give a relation.

use crate::cg::Relation;
use crate::error::{Error, Result};
use crate::logic::Arrange;

/// Where an arc points, seen from its relation.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Entering,
    Leaving,
    /// A branch may start without an arrow.
    Unsaid,
}

#[derive(Clone, Copy)]
pub(super) struct Arc {
    pub concept: usize,
    /// The place among the arguments, from 1, if that is written.
    pub number: Option<usize>,
    pub direction: Direction,
}

/// Numbered arcs take their places. Then come those that point at the relation, and last the one that leaves it.
pub(super) fn arguments(relation: &Relation, arcs: &[Arc]) -> Result<Vec<usize>> {
    let mut places = vec![None; arcs.len()];
    let mut unnumbered = Vec::new();
    for arc in arcs {
        match arc.number {
            None => unnumbered.push(*arc),
            Some(number) if (1..=places.len()).contains(&number) && places[number - 1].is_none() => {
                places[number - 1] = Some(arc.concept)
            }
            Some(_) => return Err(refusal(relation, "has arcs whose numbers do not run from 1")),
        }
    }
    let count = |direction| unnumbered.iter().filter(|arc| arc.direction == direction).count();
    let leaving = count(Direction::Leaving);
    // `[A]->(R)<-[B]` does not say which comes first.
    let is_ambiguous = arcs.len() == 2 && count(Direction::Entering) == 2;
    if arcs.is_empty() || leaving > 1 || is_ambiguous {
        return Err(refusal(relation, "needs exactly one arc that points away from it"));
    }
    let comes_last = |arc: &Arc| match arc.direction {
        Direction::Entering => false,
        Direction::Leaving => true,
        Direction::Unsaid => leaving == 0,
    };
    unnumbered.arrange_by_key(comes_last);
    let mut rest = unnumbered.iter().map(|arc| arc.concept);
    Ok(places.into_iter().filter_map(|place| place.or_else(|| rest.next())).collect())
}

fn refusal(relation: &Relation, fault: &str) -> Error {
    let mut error = Error::input(format!("({}) {fault}", relation.name));
    if let Some(origin) = &relation.origin {
        error = error.located(origin);
    }
    error.hint("write [A]->(R)->[B], or number the arcs: (R)- 1<-[A] 2<-[B] 3->[C]")
}
