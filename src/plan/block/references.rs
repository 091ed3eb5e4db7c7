//! What foreign keys imply: a row referred to exists, so a join that asks no more than that can go.

use super::expr::Expr;
use super::keys::Equalities;

use super::{Block, Catalog, Condition, RelationId, SqlTerm};

impl Block {
    /// For each foreign key of `source`: the relation referred to, and each column with the number
    /// of its counterpart. A key between columns that compare loosely proves no exact equality.
    fn references<'a>(
        &self,
        source: usize,
        catalog: &'a Catalog,
    ) -> impl Iterator<Item = (RelationId, Vec<(Expr, usize)>)> + use<'a> {
        let keys = &catalog[self.sources[source]].table.references;
        let columns: Vec<Expr> =
            catalog.columns(self.sources[source], source).take(if keys.is_empty() { 0 } else { usize::MAX }).collect();
        keys.iter().filter_map(move |key| {
            let pair = |&(own, other): &(usize, usize)| {
                catalog
                    .is_exact(columns[own].ty(), catalog[key.table].table.columns[other].ty)
                    .then(|| (columns[own].clone(), other))
            };
            Some((key.table, key.columns.iter().map(pair).collect::<Option<_>>()?))
        })
    }

    /// The block without one source of which it reads only the columns that another refers to.
    pub(super) fn without_a_parent(&self, catalog: &Catalog) -> Option<Block> {
        let mut keys = (0..self.sources.len())
            .flat_map(|child| self.references(child, catalog).map(move |key| (child, key)))
            .peekable();
        keys.peek()?;
        let equalities = Equalities::of(&self.conditions);
        let leaves = || {
            self.conditions
                .iter()
                .flat_map(Condition::leaves)
                .chain(self.terms.iter().flat_map(SqlTerm::parts).flat_map(Expr::leaves))
        };
        keys.find_map(|(child, (relation, pairs))| {
            (0..self.sources.len()).filter(|&parent| parent != child && self.sources[parent] == relation).find_map(
                |parent| {
                    let columns: Vec<Expr> = catalog.columns(relation, parent).collect();
                    let stand_in = |leaf: &Expr| {
                        pairs.iter().find(|(_, other)| columns[*other] == *leaf).map(|(own, _)| own.clone())
                    };
                    let is_joined = pairs.iter().all(|(own, other)| equalities.same(own, &columns[*other]));
                    (is_joined && leaves().all(|leaf| !leaf.sources().eq([parent]) || stand_in(leaf).is_some())).then(
                        || {
                            let mut block = self
                                .map(&|leaf| stand_in(leaf).unwrap_or_else(|| leaf.clone()))
                                .moved(|source| source - usize::from(source > parent));
                            block.sources.remove(parent);
                            block
                        },
                    )
                },
            )
        })
    }

    /// The same rows, joined with those of `wanted` relations that they are sure to refer to.
    pub(super) fn with_parents(&self, wanted: &[RelationId], catalog: &Catalog) -> Option<Block> {
        let keys = (0..self.sources.len()).flat_map(|source| self.references(source, catalog));
        let mut extended = None;
        for (relation, pairs) in keys.filter(|key| wanted.contains(&key.0)) {
            let equalities = Equalities::of(&self.conditions);
            if pairs.iter().all(|(own, _)| self.implies(&equalities, &Condition::NotNull(own.clone()))) {
                let block = extended.get_or_insert_with(|| self.clone());
                let columns: Vec<Expr> = catalog.columns(relation, block.sources.len()).collect();
                block.sources.push(relation);
                block
                    .conditions
                    .extend(pairs.iter().filter_map(|(own, other)| Condition::same(own, &columns[*other])).flatten());
                block.conditions.sort();
            }
        }
        extended
    }
}
