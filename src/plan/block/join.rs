//! Joins of two blocks, and subqueries cut out of one.

use std::sync::Arc;

use super::condition::Conjunction;
use super::equate::equate;
use super::expr::Expr;
use super::{Block, Catalog, Condition};
use crate::logic::Arrange;

/// Pairs of places, in the terms of the left and of the right block, that must be equal.
pub(crate) type On<'a> = &'a [(usize, usize)];

/// What joins the two, with the right block's sources numbered after the left's.
pub(super) fn joining(left: &Block, right: &Block, on: On) -> Conjunction {
    let shifted = |place: usize| right.terms[place].map(&|leaf| leaf.moved(|source| source + left.sources.len()));
    Condition::all(on.iter().map(|&(l, r)| equate(&left.terms[l], &shifted(r))))
}

/// The join, with the left block's terms and then the right's. It is not normalized.
pub(crate) fn product(left: &Block, right: &Block, on: On) -> Option<Block> {
    let conditions = joining(left, right, on)?;
    let right = right.moved(|source| source + left.sources.len());
    Some(Block {
        sources: [&left.sources[..], &right.sources].concat(),
        conditions: [left.conditions.clone(), right.conditions, conditions].concat(),
        terms: [left.terms.clone(), right.terms].concat(),
    })
}

/// What a row of `left` must meet to have a partner in `right`: plain filters where keys show the
/// partner to be a row that `left` reads already, and a subquery for the rest.
pub(super) fn semi_join(left: &Block, right: &Block, on: On, catalog: &Catalog) -> Conjunction {
    let plain = product(left, right, on)?;
    let normal = plain.clone().normalized(catalog)?;
    // The join may also prove two of the left's own sources to be one row, which renumbers them.
    let mut joined = if plain.keeps_sources(left.sources.len(), catalog) { normal } else { plain };
    joined.conditions.retain(|condition| !left.conditions.contains(condition));
    let inner: Vec<usize> = (left.sources.len()..joined.sources.len()).collect();
    if !inner.is_empty() {
        let subquery = joined.cut(&inner);
        joined.conditions.push(subquery);
    }
    Some(joined.conditions)
}

/// The right block read from the left's own sources, if keys show its partner to be a row that the left reads already.
/// It has the conditions that such a row must meet besides.
pub(crate) fn same_row(left: &Block, right: &Block, on: On, catalog: &Catalog) -> Option<Block> {
    let plain = product(left, right, on)?;
    if !plain.keeps_sources(left.sources.len(), catalog) {
        return None;
    }
    let mut joined = plain.normalized(catalog)?;
    if joined.sources.len() > left.sources.len() {
        return None;
    }
    joined.conditions.retain(|condition| !left.conditions.contains(condition));
    joined.terms.drain(..left.terms.len());
    Some(joined)
}

impl Block {
    /// Whether normalizing leaves the first `count` sources apart.
    fn keeps_sources(&self, count: usize, catalog: &Catalog) -> bool {
        let markers = (0..count).filter_map(|source| catalog.columns(self.sources[source], source).next());
        let marked = Block { terms: markers.map(super::SqlTerm::Natural).collect(), ..self.clone() };
        marked.clone().normalized(catalog).is_some_and(|normal| normal.terms == marked.terms)
    }

    /// Takes out the conditions that read the `inner` sources, and returns the subquery that
    /// stands for them. The sources themselves stay, for the caller to remove.
    pub(super) fn cut(&mut self, inner: &[usize]) -> Condition {
        let is_inner = |leaf: &Expr| leaf.as_column().is_some_and(|column| inner.contains(&column.source));
        let conditions: Vec<Condition> =
            self.conditions.extract_if(.., |c| c.leaves().into_iter().any(is_inner)).collect();
        let mut arguments: Vec<Expr> =
            conditions.iter().flat_map(Condition::leaves).filter(|leaf| !is_inner(leaf)).cloned().collect();
        arguments.arrange();
        arguments.dedup();
        let block = Block {
            sources: inner.iter().map(|&source| self.sources[source]).collect(),
            conditions,
            terms: Vec::new(),
        };
        let mut block = block.map(&|leaf| match arguments.binary_search(leaf) {
            Ok(number) => Expr::Parameter(number, leaf.ty()),
            Err(_) => leaf.moved(|source| inner.partition_point(|&other| other < source)),
        });
        block.conditions.arrange();
        Condition::Exists(arguments, Arc::new(block))
    }
}
