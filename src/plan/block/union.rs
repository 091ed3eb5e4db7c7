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
    // A block's filters are its conditions on one source at most. Blocks that differ only in those form a group.
    let mut groups = IndexMap::<Block, Vec<Vec<Condition>>, FxBuildHasher>::default();
    for block in blocks {
        budget.spend(16)?;
        let Some(mut block) = folded(block, catalog) else { continue };
        let filters = block.conditions.extract_if(.., |condition| condition.sources().len() <= 1).collect();
        groups.entry(block).or_default().push(filters);
    }
    let mut blocks: Vec<Block> =
        groups.into_iter().flat_map(|(block, filters)| with_any_of(block, filters, catalog)).collect();
    if (2..=MOST_BLOCKS).contains(&blocks.len()) {
        for index in (0..blocks.len()).rev() {
            budget.spend(blocks.len())?;
            let mut others = blocks[..index].iter().chain(&blocks[index + 1..]);
            if others.any(|other| contains_given_foreign_keys(other, &blocks[index], catalog)) {
                blocks.remove(index);
            }
        }
    }
    Ok(blocks)
}

/// The rows of the block that pass one of these conjunctions: as one block with an OR, or as a block for each.
fn with_any_of(block: Block, mut alternatives: Vec<Vec<Condition>>, catalog: &Catalog) -> Vec<Block> {
    let mut common = alternatives[0].clone();
    common.retain(|condition| alternatives.iter().all(|alternative| alternative.contains(condition)));
    for alternative in &mut alternatives {
        alternative.retain(|condition| !common.contains(condition));
    }
    let filtered = |own: Vec<Condition>| {
        let conditions = [&block.conditions[..], &common, &own].concat();
        Block { sources: block.sources.clone(), conditions, terms: block.terms.clone() }.normalized(catalog)
    };
    // An OR across tables could use no index, where the separate blocks can.
    let mut sources = alternatives.iter().flatten().flat_map(Condition::sources);
    let first = sources.next();
    if sources.all(|source| Some(source) == first) {
        return Condition::any(alternatives).and_then(filtered).into_iter().collect();
    }
    alternatives.into_iter().filter_map(filtered).collect()
}

/// Removes each source that a foreign key makes needless, or that asks nothing that a twin of it does not.
fn folded(block: Block, catalog: &Catalog) -> Option<Block> {
    let mut block = block.normalized(catalog)?;
    while let Some(smaller) = block.without_a_parent(catalog) {
        block = smaller.normalized(catalog)?;
    }
    for gone in (0..block.sources.len().min(MOST_SOURCES)).rev() {
        if let Some(kept) = twin_to_fold_into(&block, gone) {
            block = block.merged(gone, kept).normalized(catalog)?;
        }
    }
    Some(block)
}

/// Another source of the same relation, whose row always meets what is asked of `gone`.
fn twin_to_fold_into(block: &Block, gone: usize) -> Option<usize> {
    // Normalizing may have removed this source already.
    let relation = *block.sources.get(gone)?;
    let mut equalities = None;
    let mut twins = (0..block.sources.len()).filter(|&kept| kept != gone && block.sources[kept] == relation);
    twins.find(|&kept| {
        let image = block.moved(|source| if source == gone { kept } else { source });
        maps_into(&image, block, equalities.get_or_insert_with(|| Equalities::of(&block.conditions)))
    })
}

/// Whether each row of `narrow` meets the conditions of `image`, and gives its terms.
fn maps_into(image: &Block, narrow: &Block, equalities: &Equalities) -> bool {
    let same = |(a, b): (&SqlTerm, &SqlTerm)| a.parts().iter().zip(b.parts()).all(|(a, b)| equalities.same(a, b));
    image.terms.iter().zip(&narrow.terms).all(same) && narrow.implies_all(equalities, &image.conditions)
}

fn contains_given_foreign_keys(wide: &Block, narrow: &Block, catalog: &Catalog) -> bool {
    contains(wide, narrow) || narrow.with_parents(&wide.sources, catalog).is_some_and(|joined| contains(wide, &joined))
}

/// Whether every row of `narrow` is one of `wide`, as far as their conditions show.
fn contains(wide: &Block, narrow: &Block) -> bool {
    if !wide.sources.iter().all(|relation| narrow.sources.contains(relation))
        || wide.terms.iter().zip(&narrow.terms).any(|(a, b)| a.outline() != b.outline())
    {
        return false;
    }
    let places =
        |relation: &usize| (0..narrow.sources.len()).filter(|&source| narrow.sources[source] == *relation).collect();
    let choices: Vec<Vec<usize>> = wide.sources.iter().map(places).collect();
    let tries = choices.iter().fold(1usize, |product, places| product.saturating_mul(places.len()));
    if tries > MOST_TRIES {
        return false;
    }
    let equalities = Equalities::of(&narrow.conditions);
    // The number of a try has a digit for each source of `wide`, which says what source of `narrow` it maps to.
    (0..tries).any(|mut number| {
        let digit = |places: &Vec<usize>| {
            let place = places[number % places.len()];
            number /= places.len();
            place
        };
        let image: Vec<usize> = choices.iter().map(digit).collect();
        maps_into(&wide.moved(|source| image[source]), narrow, &equalities)
    })
}

#[cfg(test)]
mod tests {
    use crate::plan::examples::sql;

    #[test]
    fn mappings_that_filter_one_table_are_one_block() {
        assert_eq!(
            sql("?(N) :- :Northern(S), :name(S,N)."),
            "SELECT DISTINCT t1.name AS N FROM shop t1 WHERE t1.city IN ('Oslo', 'Lund');"
        );
    }
}
