//! The keys of ORDER BY.

use super::arithmetic::as_double;
use super::operand::{self, Operand, Sort};
use super::{RowScope, by_bytes};
use crate::logic::Arrange;
use crate::plan::block::SqlTerm;
use crate::plan::{Scalar, SortKey};
use crate::sql::callback::{self, Purpose};
use crate::sql::tree::{OrderKey, Sql};
use crate::sql::writer::Writer;

/// SQL that orders an operand among those of its sort.
pub(super) fn within_its_sort(writer: &Writer, operand: &Operand) -> Sql {
    operand.sort.note_if_opaque(writer);
    if operand.sort.is_text() { by_bytes(writer, operand.value()) } else { operand.value() }
}

/// The operands in families, of which each is ordered within itself, from the first family to the last.
pub(super) fn families(writer: &Writer, operands: Vec<Operand>) -> Vec<Vec<Operand>> {
    let mut operands = operand::merged(operands);
    operands.arrange_by(|a, b| a.sort.cmp(&b.sort));
    let families: Vec<Vec<Operand>> =
        operands.chunk_by(|a, b| a.sort.is_like(&b.sort)).map(<[Operand]>::to_vec).collect();
    let is_mixed = |family: &Vec<Operand>| {
        family.len() > 1 && (family[0].sort.is_moment() || family.iter().any(|operand| operand.sort == Sort::Double))
    };
    if families.iter().any(is_mixed) {
        writer.approximate("the order of values of several types");
    }
    families
}

impl RowScope<'_> {
    pub fn order_keys(self, key: &SortKey) -> Vec<OrderKey> {
        let writer = self.writer;
        let keys = if writer.calls_back() {
            let called = || vec![(callback::call(self, Purpose::SortKey, &key.value), false)];
            writer.attempt(|| self.own_keys(&key.value)).unwrap_or_else(called)
        } else {
            self.own_keys(&key.value)
        };
        // A constant would be taken for the number of a column.
        let keys = keys
            .into_iter()
            .filter(|(value, _)| !value.aliases().is_empty() || matches!(value, Sql::Form(_) | Sql::Call(..)));
        keys.map(|(value, may_be_null)| OrderKey { value, descends: key.descends, may_be_null }).collect()
    }

    /// The one part of a variable's one variant, if the engine orders that as ORDER BY orders the terms.
    pub(super) fn ordered_part(self, scalar: &Scalar) -> Option<(SqlTerm, Sql)> {
        let Scalar::Variable(slot) = scalar else { return None };
        let [term] = &self.variable(*slot).variants[..] else { return None };
        Some((term.clone(), self.writer.dialect.ordered_part(self.writer, term)?))
    }

    /// Each key, and whether it can be NULL.
    fn own_keys(self, scalar: &Scalar) -> Vec<(Sql, bool)> {
        let writer = self.writer;
        if let (Some((_, sql)), Scalar::Variable(slot)) = (self.ordered_part(scalar), scalar) {
            return vec![(sql, !self.variable(*slot).is_certain)];
        }
        let mut operands = self.operands(scalar);
        if writer.is_sqlite()
            && !matches!(scalar, Scalar::Call(..))
            && self.terms(scalar).variants.iter().any(may_be_bytes)
        {
            writer.approximate("the order of values of several types");
        }
        operands.retain(|operand| operand.constant.is_none() || operand.guard != Sql::Truth(true));
        let may_be_null = !operand::are_total(&operands);
        let key = |family: Vec<Operand>| {
            let has_doubles = family.len() > 1 && family.iter().any(|operand| operand.sort == Sort::Double);
            let value = |operand: &Operand| {
                if has_doubles {
                    as_double(writer, operand).only_if(operand.guard.clone())
                } else {
                    within_its_sort(writer, operand)
                }
            };
            (Sql::coalesce(family.iter().map(value)), may_be_null)
        };
        // NULL comes first, so the key of the last family must.
        families(writer, operands).into_iter().rev().map(key).collect()
    }
}

/// Whether it can be bytes, which have no operand in SQLite.
pub(super) fn may_be_bytes(term: &SqlTerm) -> bool {
    matches!(term, SqlTerm::Natural(expr) if expr.ty().classes.meets(crate::mapping::StorageClasses::BLOB))
}
