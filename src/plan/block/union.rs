//! Shrinks a union of blocks: needless joins go, filters on one table merge, and a block that
//! another contains is dropped. All of it rests on answers being sets.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::keys::Equalities;
use super::{Block, Catalog, Condition, SqlTerm};
use crate::logic::{Budget, Limited};

/// Containment is tested pair by pair, which is worth it only up to these sizes.
const MOST_BLOCKS: usize = 600;
const MOST_SOURCES: usize = 12;
const MOST_TRIES: usize = 200;

pub(super) fn simplified(blocks: Vec<Block>, catalog: &Catalog, budget: &Budget) -> Limited<Vec<Block>> {
    let mut groups = IndexMap::<Block, Vec<Vec<Condition>>, FxBuildHasher>::default();
    for block in blocks {
        budget.spend(16)?;
        let Some(mut block) = folded(block, catalog) else { continue };
        let filters = block.conditions.extract_if(.., |condition| condition.sources().len() <= 1).collect();
        groups.entry(block).or_default().push(filters);
    }
    let mut blocks: Vec<Block> =
        groups.into_iter().flat_map(|(block, filters)| with_any(block, filters, catalog)).collect();
    if (2..=MOST_BLOCKS).contains(&blocks.len()) {
        for index in (0..blocks.len()).rev() {
            budget.spend(blocks.len())?;
            if blocks.iter().enumerate().any(|(other, wider)| {
                other != index
                    && (contains(wider, &blocks[index])
                        || blocks[index]
                            .with_parents(&wider.sources, catalog)
                            .is_some_and(|narrow| contains(wider, &narrow)))
            }) {
                blocks.remove(index);
            }
        }
    }
    Ok(blocks)
}

fn with_any(block: Block, mut filters: Vec<Vec<Condition>>, catalog: &Catalog) -> Vec<Block> {
    let finished = |conditions: Vec<Condition>| {
        Block { conditions: [block.conditions.clone(), conditions].concat(), ..block.clone() }.normalized(catalog)
    };
    let mut common = filters[0].clone();
    common.retain(|condition| filters.iter().all(|filter| filter.contains(condition)));
    filters.iter_mut().for_each(|filter| filter.retain(|condition| !common.contains(condition)));
    // An OR across tables could use no index, where the separate blocks can.
    let mut sources = filters.iter().flatten().flat_map(Condition::sources);
    let first = sources.next();
    if sources.all(|source| Some(source) == first) {
        return Condition::any(filters).and_then(|any| finished([common, any].concat())).into_iter().collect();
    }
    filters.into_iter().filter_map(|filter| finished([common.clone(), filter].concat())).collect()
}

/// Removes each source that asks nothing that another source of the same relation does not.
fn folded(block: Block, catalog: &Catalog) -> Option<Block> {
    let mut block = block.normalized(catalog)?;
    while let Some(smaller) = block.without_a_parent(catalog) {
        block = smaller.normalized(catalog)?;
    }
    for gone in (0..block.sources.len().min(MOST_SOURCES)).rev() {
        let twins = (0..block.sources.len())
            .filter(|&kept| kept != gone && block.sources.get(gone) == Some(&block.sources[kept]));
        let mut twins = twins.peekable();
        if twins.peek().is_none() {
            continue;
        }
        let equalities = Equalities::of(&block.conditions);
        let folds = |kept: &usize| {
            maps_into(&block.moved(|source| if source == gone { *kept } else { source }), &block, &equalities)
        };
        if let Some(kept) = twins.find(folds) {
            block = block.merged(gone, kept).normalized(catalog)?;
        }
    }
    Some(block)
}

/// Whether each row of `narrow` meets the conditions of `image`, and gives its terms.
fn maps_into(image: &Block, narrow: &Block, equalities: &Equalities) -> bool {
    let same = |(a, b): (&SqlTerm, &SqlTerm)| a.parts().iter().zip(b.parts()).all(|(a, b)| equalities.same(a, b));
    image.terms.iter().zip(&narrow.terms).all(same)
        && image.conditions.iter().all(|condition| narrow.implies(equalities, condition))
}

/// Whether every row of `narrow` is one of `wide`, as far as their conditions show.
pub(crate) fn contains(wide: &Block, narrow: &Block) -> bool {
    if !wide.sources.iter().all(|relation| narrow.sources.contains(relation))
        || wide.terms.iter().zip(&narrow.terms).any(|(a, b)| a.outline() != b.outline())
    {
        return false;
    }
    let places =
        |relation: &usize| (0..narrow.sources.len()).filter(|&source| narrow.sources[source] == *relation).collect();
    let choices: Vec<Vec<usize>> = wide.sources.iter().map(places).collect();
    let tries = choices.iter().fold(1usize, |product, places| product.saturating_mul(places.len()));
    let equalities = Equalities::of(&narrow.conditions);
    (0..if tries <= MOST_TRIES { tries } else { 0 }).any(|mut number| {
        let digit = |places: &Vec<usize>| {
            let place = places[number % places.len()];
            number /= places.len();
            place
        };
        let image: Vec<usize> = choices.iter().map(digit).collect();
        maps_into(&wide.moved(|source| image[source]), narrow, &equalities)
    })
}
