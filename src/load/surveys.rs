//! Looks at the values of the SQLite columns that a mapping gives a type, since such a column may hold anything.

use indexmap::IndexMap;

use crate::error::{Diagnostic, Result};
use crate::logic::Budget;
use crate::mapping::{ColumnName, DateFinding, DateSpelling, find_date_spelling};
use crate::plan::block::{Data, Findings, RelationId, TypedColumn};
use crate::store::Database;
use crate::value::{Kind, Value};

/// A column is read whole only if so many rows show that its dates are not ISO's.
const SAMPLE: usize = 1000;

pub(super) struct Surveyor<'a> {
    /// What the user says of the dates that do not show their spelling.
    pub dates: Option<DateSpelling>,
    pub notes: &'a mut Vec<Diagnostic>,
    pub budget: &'a Budget,
}

impl Surveyor<'_> {
    /// Each table is sampled once, for all its columns. Of two uses of a column, the first counts.
    pub fn survey(&mut self, typed: Vec<TypedColumn>, database: &dyn Database, data: &mut Data) -> Result<()> {
        let mut tables = IndexMap::<RelationId, Vec<TypedColumn>>::new();
        for typed in typed {
            let known = tables.entry(typed.column.table).or_default();
            if known.iter().all(|other| other.column != typed.column) {
                known.push(typed);
            }
        }
        for (table, columns) in tables {
            let table = &data.catalog[table].table;
            let indexes: Vec<usize> = columns.iter().map(|typed| typed.column.index).collect();
            let samples = database.sample(table, &indexes, Some(SAMPLE), self.budget)?;
            for (TypedColumn { column, is_date, name }, sample) in columns.into_iter().zip(samples) {
                let mut findings =
                    Findings { has_words: sample.iter().any(|value| value.kind() == Kind::String), dates: None };
                if is_date && find_date_spelling(&sample) != DateFinding::Usual {
                    let values = database.sample(table, &[column.index], None, self.budget)?.swap_remove(0);
                    findings.dates = self.spelling(&values, name);
                }
                data.findings.insert(column, findings);
            }
        }
        Ok(())
    }

    /// None if the dates are ISO's, or if their spelling is in doubt, which a note then says.
    fn spelling(&mut self, values: &[Value], name: &ColumnName) -> Option<DateSpelling> {
        let (doubt, hint) = match (find_date_spelling(values), self.dates) {
            (DateFinding::Usual, _) => return None,
            (DateFinding::Spelt(spelling), _) => return Some(spelling),
            (DateFinding::Numbers(_), Some(given)) if given.is_of_numbers() => return Some(given),
            (DateFinding::UnclearOrder(_), Some(given)) if !given.is_of_numbers() => return Some(given),
            (DateFinding::Numbers(shown), _) => (
                format!("`{shown}` is a number"),
                "--dates epoch, --dates epoch-ms or --dates serial says what it counts",
            ),
            (DateFinding::UnclearOrder(shown), _) => (
                format!("the column does not show whether `{shown}` starts with the day or the month"),
                "--dates dmy or --dates mdy settles it",
            ),
        };
        let message = format!("{doubt}, so `{}` gives no valid dates", name.name);
        self.notes.push(Diagnostic::new(Some(&name.origin), message).hint(hint.to_owned()));
        None
    }
}
