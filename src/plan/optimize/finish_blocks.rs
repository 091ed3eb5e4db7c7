//! Readies each leaf for SQL: tables that only filter become subqueries, and DISTINCT goes where keys prove it idle.
//!
//! ```text
//! Blocks ?o ?day, distinct: orders        Blocks ?o ?day: orders
//! ```

use crate::plan::block::{Block, Catalog, finished, has_no_duplicates};
use crate::plan::{Blocks, Plan};

pub(super) fn apply(plan: &mut Plan, catalog: &mut Catalog) {
    if let Plan::Blocks(leaf) = plan {
        finish(leaf, catalog);
    }
}

pub(crate) fn finish(leaf: &mut Blocks, catalog: &mut Catalog) {
    leaf.blocks = std::mem::take(&mut leaf.blocks).into_iter().map(|block| finished(block, catalog)).collect();
    if leaf.needs_distinct {
        let required = |block: &Block| Block { terms: block.terms[..leaf.required].to_vec(), ..block.clone() };
        leaf.needs_distinct = !has_no_duplicates(&leaf.blocks.iter().map(required).collect::<Vec<_>>(), catalog);
    }
}

#[cfg(test)]
mod tests {
    use super::apply;
    use crate::plan::examples::Example;

    #[test]
    fn a_key_proves_that_no_row_comes_twice() {
        Example::unfolded("SELECT ?s ?n { ?s :name ?n }")
            .is("
                Project ?s ?n
                  Blocks ?s ?n, distinct: shop")
            .after(apply)
            .is("
                Project ?s ?n
                  Blocks ?s ?n: shop");
    }

    #[test]
    fn a_table_without_a_key_may_repeat_a_row() {
        Example::unfolded("SELECT ?s ?t { ?s :tag ?t }").stays_under(apply);
    }
}
