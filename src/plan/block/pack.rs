//! Packs a union of blocks into one relation, so that it can be joined once rather than arm by arm.

use indexmap::IndexMap;

use super::catalog::Body;
use super::expr::{Expr, Function, Literal};
use super::finish::finished;
use super::{Block, Catalog, RelationId, SqlTerm};
use crate::mapping::{Affinity, Collation, Native, SqlType, StorageClasses, Template};

/// What terms must share to be packed with their raw columns.
#[derive(PartialEq, Eq, Hash)]
struct Likeness {
    outline: SqlTerm,
    affinities: Vec<Affinity>,
}

impl Likeness {
    fn of(term: &SqlTerm) -> Likeness {
        let outline = match term {
            // Constants of one kind are alike, whatever their text.
            SqlTerm::Built(template, parts) if parts.is_empty() => {
                SqlTerm::Built(Template::verbatim(template.kind, &template.qualifier), Vec::new())
            }
            _ => term.outline(),
        };
        Likeness { outline, affinities: term.parts().iter().map(|part| part.ty().affinity).collect() }
    }
}

/// The blocks in groups whose terms are put together alike, from columns of one affinity.
/// Such a group packs with its raw columns.
pub(super) fn alike(blocks: Vec<Block>) -> Vec<Vec<Block>> {
    let mut groups = IndexMap::<_, Vec<Block>>::new();
    for block in blocks {
        groups.entry(block.terms.iter().map(Likeness::of).collect::<Vec<_>>()).or_default().push(block);
    }
    groups.into_values().collect()
}

/// Rewrites the terms at each place into one outline, the most exact that fits them all.
pub(super) fn align(blocks: &mut [Block]) {
    for place in 0..blocks[0].terms.len() {
        let first = blocks[0].terms[place].clone();
        let terms = || blocks.iter().map(|block| &block.terms[place]);
        if terms().all(|term| term.outline() == first.outline()) {
            continue;
        }
        let one_kind = terms().all(|term| matches!(term, SqlTerm::Built(..)) && term.tag() == first.tag());
        let verbatim = match &first {
            SqlTerm::Built(template, _) if one_kind => Some(Template::verbatim(template.kind, &template.qualifier)),
            _ => None,
        };
        for term in blocks.iter_mut().map(|block| &mut block.terms[place]) {
            *term = match &verbatim {
                Some(template) => SqlTerm::Built(template.clone(), vec![term.value()]),
                None => term.tagged(),
            };
        }
    }
}

/// The parts of all its terms, end to end.
pub(crate) fn parts(block: &Block) -> Vec<Expr> {
    block.terms.iter().flat_map(SqlTerm::parts).cloned().collect()
}

/// The type of each column of a union of these rows.
pub(crate) fn column_types(rows: &[Vec<Expr>]) -> Vec<SqlType> {
    let column_type = |index: usize| {
        let cells = || rows.iter().map(move |row| &row[index]);
        let types = || cells().map(Expr::ty);
        // A union keeps an affinity only if each arm selects a bare column that has it.
        let first = rows[0][index].ty().affinity;
        let has_it = |cell: &Expr| cell.as_column().is_some_and(|column| column.ty.affinity == first);
        let keeps_affinity = first != Affinity::Unknown && cells().all(has_it);
        SqlType {
            classes: types().fold(StorageClasses::NONE, |all, ty| all | ty.classes),
            affinity: if keeps_affinity { first } else { Affinity::None },
            collation: Collation::Binary,
            nullable: types().any(|ty| ty.nullable),
            native: Native::common(cells().filter(|cell| cell.as_literal() != Some(&Literal::Null)).map(Expr::ty)),
            is_short: types().all(|ty| ty.is_short),
        }
    };
    (0..rows[0].len()).map(column_type).collect()
}

/// The arm that selects `row` from the block, for columns of these types.
pub(super) fn arm(block: &Block, row: &[Expr], types: &[SqlType], distinct: bool, catalog: &mut Catalog) -> Block {
    let mut columns: Vec<Expr> = row.iter().zip(types).map(|(expr, ty)| expr.apply(Function::Held(*ty))).collect();
    // Without its storage class beside it, DISTINCT would merge 1 with 1.0.
    for (expr, ty) in row.iter().zip(types) {
        if distinct && ty.confuses_numbers() {
            columns.push(expr.storage_class());
        }
    }
    if columns.is_empty() {
        columns.push(Expr::Literal(Literal::Integer(1)));
    }
    finished(Block { terms: columns.into_iter().map(SqlTerm::Natural).collect(), ..block.clone() }, catalog)
}

/// The types of all the columns that [`arm`] selects.
pub(super) fn arm_types(types: &[SqlType], distinct: bool) -> Vec<SqlType> {
    let storage_classes = if distinct { types.iter().filter(|ty| ty.confuses_numbers()).count() } else { 0 };
    let mut all = types.to_vec();
    // An arm with nothing to select still has one column.
    all.resize((types.len() + storage_classes).max(1), SqlType::computed(StorageClasses::ALL));
    all
}

/// The block that reads these terms from a relation's columns.
pub(super) fn reading(relation: RelationId, terms: &[SqlTerm], columns: &mut impl Iterator<Item = Expr>) -> Block {
    let terms =
        terms.iter().map(|term| term.with_parts(|part| columns.next().unwrap_or_else(|| part.clone()))).collect();
    Block { sources: vec![relation], conditions: Vec::new(), terms }
}

/// One block with the rows of all these. A `distinct` one is computed apart from what reads it.
pub(super) fn packed(mut blocks: Vec<Block>, name: &str, distinct: bool, catalog: &mut Catalog) -> Block {
    align(&mut blocks);
    let rows: Vec<Vec<Expr>> = blocks.iter().map(parts).collect();
    let types = column_types(&rows);
    let arms = blocks.iter().zip(&rows).map(|(block, row)| arm(block, row, &types, distinct, catalog)).collect();
    let id = catalog.define(name, arm_types(&types, distinct), Body::Union { arms, distinct });
    reading(id, &blocks[0].terms, &mut catalog.columns(id, 0))
}
