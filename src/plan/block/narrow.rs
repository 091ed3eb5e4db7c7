//! Narrows a block to the rows in which a term has one of a few values.

use super::{Block, Condition, SqlTerm, equate};
use crate::value::Value;

/// The values that the term at one place may have.
#[derive(Clone, Debug)]
pub(crate) struct OneOf {
    pub place: usize,
    pub values: Vec<Value<'static>>,
}

pub(crate) fn narrowed(mut block: Block, narrowing: &[OneOf]) -> Option<Block> {
    for OneOf { place, values } in narrowing {
        let alternatives = values.iter().filter_map(|value| equate(&block.terms[*place], &SqlTerm::constant(value)));
        block.conditions.extend(Condition::any(alternatives)?);
    }
    Some(block)
}
