//! Joins two leaves block by block, so that keys remove the tables that both read.
//!
//! ```text
//! Join                          Blocks ?o ?day ?total: orders
//!   Blocks ?o ?day: orders
//!   Blocks ?o ?total: orders
//! ```

use crate::plan::block::{Catalog, product};
use crate::plan::{Blocks, Plan};

/// A join may add this many blocks, and give blocks of this many tables.
const SLACK: usize = 4;
const MOST_SOURCES: usize = 24;
const MOST_PAIRS: usize = 4096;

/// The pairs of places at which two leaves have one variable.
pub(super) fn shared_places(left: &Blocks, right: &Blocks) -> Vec<(usize, usize)> {
    let place_in_left = |slot| left.slots.iter().position(|own| *own == Some(slot));
    let places = right.slots.iter().enumerate();
    places.filter_map(|(place, slot)| Some((place_in_left((*slot)?)?, place))).collect()
}

pub(super) fn apply(plan: &mut Plan, catalog: &Catalog) {
    if let Plan::Join { left, right } = plan
        && let (Plan::Blocks(left), Plan::Blocks(right)) = (&**left, &**right)
        && let Some(merged) = merged(left, right, catalog)
    {
        *plan = Plan::Blocks(merged);
    }
}

fn merged(left: &Blocks, right: &Blocks, catalog: &Catalog) -> Option<Blocks> {
    if left.blocks.len() * right.blocks.len() > MOST_PAIRS {
        return None;
    }
    let on = shared_places(left, right);
    let new: Vec<usize> = (0..right.slots.len()).filter(|place| on.iter().all(|(_, shared)| shared != place)).collect();
    let mut blocks = Vec::new();
    for own in &left.blocks {
        for mut block in right.blocks.iter().filter_map(|other| product(own, other, &on)?.normalized(catalog)) {
            let others = block.terms.split_off(left.slots.len());
            block.terms.extend(new.iter().map(|&place| others[place].clone()));
            if block.sources.len() > MOST_SOURCES || blocks.len() >= left.blocks.len().max(right.blocks.len()) + SLACK {
                return None;
            }
            blocks.push(block);
        }
    }
    let slots: Vec<_> = left.slots.iter().copied().chain(new.iter().map(|&place| right.slots[place])).collect();
    Some(Blocks {
        database: left.database,
        blocks,
        required: slots.len(),
        slots,
        needs_distinct: left.needs_distinct || right.needs_distinct,
    })
}

#[cfg(test)]
mod tests {
    use super::apply;
    use crate::plan::examples::Example;
    use crate::plan::optimize::join_early;

    #[test]
    fn two_leaves_on_one_row_read_its_table_once() {
        Example::lowered("SELECT * { ?s :name ?n BIND (1 AS ?one) ?s :city ?c }")
            .after(|plan, _| join_early::apply(plan))
            .with_blocks()
            .is("
                Project ?s ?n ?one ?c
                  Extend ?one = 1
                    Join
                      Blocks ?s ?n, distinct: shop
                      Blocks ?s ?c, distinct: shop")
            .after(|plan, catalog| apply(plan, catalog))
            .is("
                Project ?s ?n ?one ?c
                  Extend ?one = 1
                    Blocks ?s ?n ?c, distinct: shop");
    }
}
