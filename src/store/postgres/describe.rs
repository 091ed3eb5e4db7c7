//! Checks a mapping's SQL on the server. As in SQLite, a name may be written in any case.

use postgres::error::{DbError, ErrorPosition, SqlState};
use postgres::types::{Kind, Type};

use super::Postgres;
use super::link::Fault;
use crate::error::Result;
use crate::logic::Budget;
use crate::mapping::{Column, Dialect, Mapping, Native, quote};
use crate::store::database::{Missing, has_parameters, rejection};

/// Only a query that writes nothing can stand in a subquery.
const OPENING: &str = "SELECT * FROM (";

fn declared(ty: &Type) -> String {
    match ty.kind() {
        Kind::Domain(base) => declared(base),
        // The one-byte type of this name is no `char(n)`.
        Kind::Simple if ty.schema() == "pg_catalog" && *ty != Type::CHAR => ty.name().to_owned(),
        _ => String::new(),
    }
}

/// The byte of `sql` that the error points at.
fn position(error: &DbError, sql: &str) -> Option<usize> {
    let ErrorPosition::Original(position) = error.position()? else { return None };
    Some(
        sql.char_indices()
            .nth((*position as usize).saturating_sub(1 + OPENING.len()))
            .map_or(sql.len(), |found| found.0),
    )
}

impl Postgres {
    pub(super) fn columns(&self, mapping: &mut Mapping, budget: &Budget) -> Result<Vec<Column>> {
        let (written, mut tried) = (Dialect::Postgres.words(&mapping.sql), Vec::new());
        let mut sql = mapping.sql.clone();
        loop {
            let wrapped = format!("{OPENING}{sql}\n) source");
            let error = match self.call(budget, move |client| client.prepare(&wrapped)) {
                Ok(statement) if !statement.params().is_empty() => return Err(has_parameters(mapping)),
                Ok(statement) => {
                    mapping.sql = sql;
                    return Ok(statement.columns().iter().map(|column| self.column(column)).collect());
                }
                Err(fault) => match &fault {
                    Fault::Server(error) if let Some(error) = error.as_db_error() => error.clone(),
                    _ => return Err(self.halt(fault).into_error()),
                },
            };
            let (words, offset) = (Dialect::Postgres.words(&sql), position(&error, &sql));
            let is_table = *error.code() == SqlState::UNDEFINED_TABLE;
            // The error points at the start of a dotted name, and its message holds the whole of what is missing.
            let first = words.partition_point(|word| word.0.start < offset.unwrap_or(0));
            let is_named = |&index: &usize| {
                let (range, word) = &words[index];
                let name =
                    if word.quote_style.is_some() { word.value.clone() } else { word.value.to_ascii_lowercase() };
                let is_last = !sql[range.end..].starts_with('.') || is_table && error.message().contains(&quote(&name));
                is_last
                    && [quote(&name), format!(".{name} "), format!(".{name}\"")]
                        .iter()
                        .any(|form| error.message().contains(form))
            };
            let culprit =
                (first..words.len()).find(is_named).filter(|_| is_table || *error.code() == SqlState::UNDEFINED_COLUMN);
            let respelt = culprit.and_then(|index| {
                let name = &words[index].1.value;
                let tables = self.schema.tables.iter();
                let known = tables.flat_map(|table| {
                    table.columns.iter().map(|column| &column.name[..]).chain(table.name.rsplit('.').next())
                });
                let spellings = known
                    .chain(written.iter().map(|word| &word.1.value[..]))
                    .filter(|other| other.eq_ignore_ascii_case(name));
                spellings
                    .map(str::to_owned)
                    .chain([name.to_ascii_lowercase()])
                    .map(|spelling| (index, spelling))
                    .find(|attempt| !tried.contains(attempt))
            });
            match respelt {
                Some(attempt) if offset.is_some() => {
                    sql.replace_range(words[attempt.0].0.clone(), &quote(&attempt.1));
                    tried.push(attempt);
                }
                // An error in USING has no place.
                Some(attempt) => {
                    let alike = words.iter().rev().filter(|word| word.1.value.eq_ignore_ascii_case(&attempt.1));
                    alike.for_each(|word| sql.replace_range(word.0.clone(), &quote(&attempt.1)));
                    tried.push(attempt);
                }
                None => {
                    let name = culprit.and_then(|index| written.get(index)).map(|word| word.1.value.as_str());
                    let missing = name.map(if is_table { Missing::Table } else { Missing::Column });
                    let offset = written.get(first).filter(|_| !tried.is_empty()).map(|word| word.0.start).or(offset);
                    return Err(rejection(mapping, offset.unwrap_or(0), error.message(), missing, &self.schema));
                }
            }
        }
    }

    fn column(&self, described: &postgres::Column) -> Column {
        let column = Column::of_postgres(described.name().to_owned(), &declared(described.type_()));
        // The server does not tell a result's collation.
        Column { ty: if self.collates { column.ty.collated(Native::Other) } else { column.ty }, ..column }
    }
}
