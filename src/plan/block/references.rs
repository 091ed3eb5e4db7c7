//! What foreign keys imply: a row referred to exists, so a join that asks no more than that can go.

use super::expr::Expr;
use super::keys::Equalities;
use super::{Block, Catalog, Condition, RelationId};
use crate::logic::Arrange;

/// A foreign key of one of a block's sources.
struct Reference {
    child: usize,
    /// The relation that is referred to.
    relation: RelationId,
    links: Vec<Link>,
}

/// A column of the child, and the number of the parent's column that it refers to.
struct Link {
    own: Expr,
    referred: usize,
}

impl Block {
    /// The foreign keys of all sources. One between columns that compare loosely proves no exact equality, and is left out.
    fn references(&self, catalog: &Catalog) -> Vec<Reference> {
        let mut references = Vec::new();
        for (child, &relation) in self.sources.iter().enumerate() {
            for key in &catalog[relation].table.references {
                let link = |&(own, referred): &(usize, usize)| {
                    let own = catalog.columns(relation, child).nth(own)?;
                    let is_exact = catalog.is_exact(own.ty(), catalog[key.table].table.columns[referred].ty);
                    if is_exact { Some(Link { own, referred }) } else { None }
                };
                if let Some(links) = key.columns.iter().map(link).collect() {
                    references.push(Reference { child, relation: key.table, links });
                }
            }
        }
        references
    }

    /// The block without one source of which it reads only the columns that another refers to.
    pub(super) fn without_a_parent(&self, catalog: &Catalog) -> Option<Block> {
        let references = self.references(catalog);
        if references.is_empty() {
            return None;
        }
        let equalities = Equalities::of(&self.conditions);
        for reference in &references {
            for (parent, &relation) in self.sources.iter().enumerate() {
                if parent != reference.child
                    && relation == reference.relation
                    && let Some(smaller) = self.without(parent, reference, &equalities, catalog)
                {
                    return Some(smaller);
                }
            }
        }
        None
    }

    /// The block with the child's columns in place of the parent's. None unless they are joined, and nothing else is read.
    fn without(
        &self,
        parent: usize,
        reference: &Reference,
        equalities: &Equalities,
        catalog: &Catalog,
    ) -> Option<Block> {
        let columns: Vec<Expr> = catalog.columns(reference.relation, parent).collect();
        if !reference.links.iter().all(|link| equalities.same(&link.own, &columns[link.referred])) {
            return None;
        }
        let stand_in = |leaf: &Expr| reference.links.iter().find(|link| columns[link.referred] == *leaf);
        if self.leaves().any(|leaf| leaf.is_column_of(parent) && stand_in(leaf).is_none()) {
            return None;
        }
        let replaced = self.map(&|leaf| match stand_in(leaf) {
            Some(link) => link.own.clone(),
            None => leaf.clone(),
        });
        let mut block = replaced.moved(|source| source - usize::from(source > parent));
        block.sources.remove(parent);
        Some(block)
    }

    /// The same rows, joined with those of `wanted` relations that they are sure to refer to. None if there are none.
    pub(super) fn with_parents(&self, wanted: &[RelationId], catalog: &Catalog) -> Option<Block> {
        let mut extended = None;
        for Reference { relation, links, .. } in self.references(catalog) {
            if !wanted.contains(&relation) {
                continue;
            }
            let equalities = Equalities::of(&self.conditions);
            // A key with a NULL in it refers to no row.
            if !links.iter().all(|link| self.implies(&equalities, &Condition::NotNull(link.own.clone()))) {
                continue;
            }
            let block = extended.get_or_insert_with(|| self.clone());
            let columns: Vec<Expr> = catalog.columns(relation, block.sources.len()).collect();
            block.sources.push(relation);
            for link in &links {
                block.conditions.extend(Condition::same(&link.own, &columns[link.referred]).unwrap_or_default());
            }
            block.conditions.arrange();
        }
        extended
    }
}

#[cfg(test)]
mod tests {
    use crate::plan::examples::Example;

    #[test]
    fn a_parent_is_joined_only_if_more_than_its_key_is_read() {
        Example::unfolded("SELECT ?x ?s { ?x :shop ?s . ?s a :Shop }").is("
            Project ?x ?s
              Blocks ?x ?s, distinct: sale");
        Example::unfolded("SELECT ?x ?n { ?x :shop ?s . ?s :name ?n }").is("
            Project ?x ?n
              Blocks ?x ?n, distinct: sale, shop");
    }
}
