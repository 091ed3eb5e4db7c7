//! Finds the cycles in a plan's joins, and the stored columns that meet along them.

use std::collections::BTreeMap;

use super::branching::Join;
use super::catalog::{Body, RelationId};
use super::{Block, Catalog};
use crate::logic::cyclic_core;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct StoredColumn {
    pub relation: RelationId,
    pub column: usize,
}

pub(crate) struct Cycle {
    /// For each variable on it, each side that has the variable, and the columns that this side draws it from.
    pub meetings: Vec<Vec<Vec<StoredColumn>>>,
}

/// The cycles in which every variable has two sides on which it may repeat. A key bounds the others.
pub(crate) fn cycles(blocks: &[Block], catalog: &Catalog) -> Vec<Cycle> {
    let defined = (0..catalog.len()).flat_map(|id| catalog[id].arms());
    blocks.iter().chain(defined).filter_map(|block| cycle_of(block, catalog)).collect()
}

fn cycle_of(block: &Block, catalog: &Catalog) -> Option<Cycle> {
    let join = Join::new(block, catalog);
    let core = cyclic_core(join.sources.iter().map(|source| source.reads.clone()).collect());
    let mut meetings = BTreeMap::<usize, Vec<Vec<StoredColumn>>>::new();
    for (place, &v) in join.variables.iter().filter(|(place, v)| core[place.source].contains(v)) {
        let sides = meetings.entry(v).or_default();
        let columns = repeating(block.sources[place.source], place.column, catalog);
        if !columns.is_empty() {
            sides.push(columns);
        }
    }
    let is_unbounded = !meetings.is_empty() && meetings.values().all(|sides| sides.len() > 1);
    is_unbounded.then(|| Cycle { meetings: meetings.into_values().collect() })
}

/// The stored columns behind a column, as far as they are no keys and can be grouped by.
fn repeating(relation: RelationId, column: usize, catalog: &Catalog) -> Vec<StoredColumn> {
    let table = &catalog[relation].table;
    if table.keys.iter().any(|key| key[..] == [column]) {
        return Vec::new();
    }
    match &catalog[relation].body {
        Body::Stored => {
            let ty = table.columns[column].ty;
            let has_equality = !catalog.engine.has_static_types() || ty.compares_natively(ty);
            if has_equality { vec![StoredColumn { relation, column }] } else { Vec::new() }
        }
        Body::Union { .. } | Body::Fenced(_) => {
            let of_arm = |arm: &Block| match arm.terms.get(column).and_then(|term| term.value().as_column()) {
                Some(inner) => repeating(arm.sources[inner.source], inner.index, catalog),
                None => Vec::new(),
            };
            catalog[relation].arms().iter().flat_map(of_arm).collect()
        }
        Body::Query(_) | Body::Rows(_) | Body::Recursive(_) => Vec::new(),
    }
}
