//! Checks a mapping's SQL on the server. As in SQLite, a name may be written in any case.

use std::ops::Range;

use postgres::Statement;
use postgres::error::{DbError, ErrorPosition, SqlState};
use postgres::types::{Kind, Type};
use sqlparser::tokenizer::Word;

use super::Postgres;
use super::link::Fault;
use crate::error::Result;
use crate::logic::Budget;
use crate::mapping::{Classes, Column, Engine, Mapping, Native, SqlType, quote};
use crate::store::database::{Missing, has_parameters, rejection};

/// Only a query that writes nothing can stand in a subquery.
const OPENING: &str = "SELECT * FROM (";

fn declared(ty: &Type) -> String {
    match ty.kind() {
        Kind::Domain(base) => declared(base),
        // The one-byte type of this name is no `char(n)`.
        Kind::Simple if ty.schema() == "pg_catalog" && *ty != Type::CHAR => ty.name().to_owned(),
        Kind::Simple if ty.name() == "citext" => ty.name().to_owned(),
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

type Words = [(Range<usize>, Word)];

/// The number of the word that the error calls unknown. It points at the start of a dotted name, at word `first`,
/// and its message holds the whole of what is missing.
fn culprit(error: &DbError, sql: &str, words: &Words, first: usize) -> Option<usize> {
    let is_table = *error.code() == SqlState::UNDEFINED_TABLE;
    let is_named = |&index: &usize| {
        let (range, word) = &words[index];
        let name = if word.quote_style.is_some() { word.value.clone() } else { word.value.to_ascii_lowercase() };
        let is_last = !sql[range.end..].starts_with('.') || is_table && error.message().contains(&quote(&name));
        is_last
            && [quote(&name), format!(".{name} "), format!(".{name}\"")]
                .iter()
                .any(|form| error.message().contains(form))
    };
    (first..words.len()).find(is_named).filter(|_| is_table || *error.code() == SqlState::UNDEFINED_COLUMN)
}

impl Postgres {
    /// Each name that the server does not know is tried in its other spellings.
    pub(super) fn columns(&self, mapping: &mut Mapping, budget: &Budget) -> Result<Vec<Column>> {
        let (written, mut tried) = (Engine::Postgres.words(&mapping.sql), Vec::new());
        let mut sql = mapping.sql.clone();
        loop {
            let error = match self.prepare(&sql, budget)? {
                Ok(statement) if !statement.params().is_empty() => return Err(has_parameters(mapping)),
                Ok(statement) => {
                    mapping.sql = sql;
                    return Ok(statement.columns().iter().map(|column| self.column(column)).collect());
                }
                Err(error) => error,
            };
            let (words, offset) = (Engine::Postgres.words(&sql), position(&error, &sql));
            let first = words.partition_point(|word| word.0.start < offset.unwrap_or(0));
            let culprit = culprit(&error, &sql, &words, first);
            let untried = |index: usize| {
                let mut attempts =
                    self.spellings(&words[index].1.value, &written).into_iter().map(|name| (index, name));
                attempts.find(|attempt| !tried.contains(attempt))
            };
            let Some((index, name)) = culprit.and_then(untried) else {
                let name = culprit.and_then(|index| written.get(index)).map(|word| word.1.value.as_str());
                let missing =
                    name.map(if *error.code() == SqlState::UNDEFINED_TABLE { Missing::Table } else { Missing::Column });
                let offset = written.get(first).filter(|_| !tried.is_empty()).map(|word| word.0.start).or(offset);
                return Err(rejection(mapping, offset.unwrap_or(0), error.message(), missing, &self.schema));
            };
            // An error in USING has no place, so the name is respelt everywhere.
            let suspects = if offset.is_some() { &words[index..=index] } else { &words[..] };
            for (range, _) in suspects.iter().rev().filter(|word| word.1.value.eq_ignore_ascii_case(&name)) {
                sql.replace_range(range.clone(), &quote(&name));
            }
            tried.push((index, name));
        }
    }

    /// The statement, or why the server rejects it.
    fn prepare(&self, sql: &str, budget: &Budget) -> Result<std::result::Result<Statement, DbError>> {
        let wrapped = format!("{OPENING}{sql}\n) source");
        self.call(budget, move |client| client.prepare(&wrapped)).map(Ok).or_else(|fault| match &fault {
            Fault::Server(error) if let Some(error) = error.as_db_error() => Ok(Err(error.clone())),
            _ => Err(self.halt(fault).into_error()),
        })
    }

    /// A name as the schema has it, as the mapping has it elsewhere, and in lower case.
    fn spellings(&self, name: &str, written: &Words) -> Vec<String> {
        let known =
            self.schema.tables.iter().flat_map(|table| {
                table.columns.iter().map(|column| &column.name[..]).chain(table.name.rsplit('.').next())
            });
        let alike =
            known.chain(written.iter().map(|word| &word.1.value[..])).filter(|other| other.eq_ignore_ascii_case(name));
        alike.map(str::to_owned).chain([name.to_ascii_lowercase()]).collect()
    }

    fn column(&self, described: &postgres::Column) -> Column {
        let column = Column::of_postgres(described.name().to_owned(), &declared(described.type_()));
        let oid = described.type_().oid();
        if self.schema.enums.contains_key(&oid) {
            return Column { ty: SqlType::of_native(Native::Enum(oid), Classes::TEXT), ..column };
        }
        // The server does not tell a result's collation.
        Column { ty: if self.collates { column.ty.collated(Native::Other) } else { column.ty }, ..column }
    }
}
