//! Looks at the values of the SQLite columns that a mapping gives a type, since such a column may hold anything.

use crate::error::{Diagnostic, Result};
use crate::logic::Budget;
use crate::mapping::{Column, DateFinding, DateSpelling, Mapping, find_date_spelling};
use crate::plan::block::{Data, Findings, TypedColumn};
use crate::store::Database;
use crate::value::Kind;

/// A column is read whole only if so many rows show that its dates are not ISO's.
const SAMPLE: usize = 1000;

pub(super) struct Surveyor<'a> {
    /// What the user says of the dates that do not show their spelling.
    pub dates: Option<DateSpelling>,
    pub notes: &'a mut Vec<Diagnostic>,
    pub budget: &'a Budget,
}

impl Surveyor<'_> {
    pub fn survey(
        &mut self,
        mapping: &Mapping,
        columns: &[Column],
        database: &dyn Database,
        data: &mut Data,
    ) -> Result<()> {
        for TypedColumn { column, is_date, name } in data.typed_columns(mapping, columns) {
            if data.findings.contains_key(&column) {
                continue;
            }
            let table = &data.catalog[column.table].table;
            let sample = database.sample(table, column.index, Some(SAMPLE), self.budget)?;
            let mut findings =
                Findings { has_words: sample.iter().any(|value| value.kind() == Kind::String), dates: None };
            if is_date && find_date_spelling(&sample) != DateFinding::Usual {
                let values = database.sample(table, column.index, None, self.budget)?;
                let doubt = |message: String, hint: &str| {
                    let message = format!("{message}, so `{}` gives no valid dates", name.name);
                    Diagnostic::new(Some(&name.origin), message).hint(hint.to_owned())
                };
                match (find_date_spelling(&values), self.dates) {
                    (DateFinding::Usual, _) => {}
                    (DateFinding::Spelt(spelling), _) => findings.dates = Some(spelling),
                    (DateFinding::Numbers(_), Some(given)) if given.is_of_numbers() => findings.dates = Some(given),
                    (DateFinding::UnclearOrder(_), Some(given)) if !given.is_of_numbers() => {
                        findings.dates = Some(given)
                    }
                    (DateFinding::Numbers(shown), _) => self.notes.push(doubt(
                        format!("`{shown}` is a number"),
                        "--dates epoch, --dates epoch-ms or --dates serial says what it counts",
                    )),
                    (DateFinding::UnclearOrder(shown), _) => self.notes.push(doubt(
                        format!("the column does not show whether `{shown}` starts with the day or the month"),
                        "--dates dmy or --dates mdy settles it",
                    )),
                }
            }
            data.findings.insert(column, findings);
        }
        Ok(())
    }
}
