//! Checks a mapping's SQL on the server. As in SQLite, a name may be written in any case.

use std::ops::Range;

use postgres::error::SqlState;
use postgres::{Client, SimpleQueryMessage};
use sqlparser::tokenizer::Word;

use super::Postgres;
use crate::error::Result;
use crate::logic::Budget;
use crate::mapping::{Column, Engine, Mapping, Native, Schema, SqlType, StorageClasses, quote};
use crate::store::Database;
use crate::store::database::{Missing, has_parameters, rejection};
use crate::store::server::{Complaint, Done, Driver, Server};

/// Only a query that writes nothing can stand in a subquery.
const OPENING: &str = "SELECT FROM (";
/// The name of a type that is built in. The one-byte type `char` is no `char(n)`.
const TYPE_NAME: &str = "CASE WHEN typname = 'citext' OR typnamespace = CAST('pg_catalog' AS regnamespace) AND typtype = 'b' \
    AND typcategory <> 'A' AND typname <> 'char' THEN CAST(typname AS text) END";

struct Described {
    name: String,
    type_number: u32,
    type_name: String,
}

/// The client library would name its statements to learn the same, and those would stay behind in a pool.
fn described(client: &mut Client, sql: &str) -> Done<Vec<Described>> {
    // This protocol takes one statement only, so nothing else can hide in the next.
    client.query_typed(&format!("{OPENING}{sql}\n) source LIMIT 0"), &[])?;
    let empty = format!("SELECT * FROM ({sql}\n) source LIMIT 0");
    let mut names = Vec::new();
    for message in client.simple_query(&empty)? {
        if let SimpleQueryMessage::RowDescription(columns) = message {
            names.extend(columns.iter().map(|column| column.name().to_owned()));
        }
    }
    if names.is_empty() {
        return Ok(Vec::new());
    }
    let aliases: Vec<String> = (0..names.len()).map(|number| format!("c{number}")).collect();
    // COALESCE takes a domain to its base type.
    let types: Vec<String> = aliases.iter().map(|alias| format!("pg_typeof(coalesce(source.{alias}, NULL))")).collect();
    let question = format!(
        "SELECT CAST(pg_type.oid AS bigint), {TYPE_NAME} FROM (SELECT) one LEFT JOIN ({empty}) source({}) ON FALSE,
         unnest(ARRAY[{}]) WITH ORDINALITY types(number, place), pg_type WHERE pg_type.oid = number ORDER BY place",
        aliases.join(", "),
        types.join(", ")
    );
    let rows = names.into_iter().zip(Postgres::texts(client, &question)?);
    Ok(rows
        .map(|(name, row)| Described { name, type_number: row[0].parse().unwrap_or(0), type_name: row[1].clone() })
        .collect())
}

fn has_code(error: &Complaint, state: &SqlState) -> bool {
    error.code == state.code()
}

/// The byte of `sql` that the error points at.
fn position(error: &Complaint, sql: &str) -> Option<usize> {
    let character = error.position?.saturating_sub(1 + OPENING.len());
    Some(sql.char_indices().nth(character).map_or(sql.len(), |(byte, _)| byte))
}

type Words = [(Range<usize>, Word)];

/// The number of the word that the error calls unknown. It points at the start of a dotted name, at word `first`,
/// and its message holds the whole of what is missing.
fn culprit(error: &Complaint, sql: &str, words: &Words, first: usize) -> Option<usize> {
    let is_table = has_code(error, &SqlState::UNDEFINED_TABLE);
    if !is_table && !has_code(error, &SqlState::UNDEFINED_COLUMN) {
        return None;
    }
    let is_named = |&index: &usize| {
        let (range, word) = &words[index];
        let name = if word.quote_style.is_some() { word.value.clone() } else { word.value.to_ascii_lowercase() };
        let is_last = !sql[range.end..].starts_with('.') || is_table && error.message.contains(&quote(&name));
        is_last
            && [quote(&name), format!(".{name} "), format!(".{name}\"")].iter().any(|form| error.message.contains(form))
    };
    (first..words.len()).find(is_named)
}

/// Each name that the server does not know is tried in its other spellings.
pub(super) fn columns(server: &Server<Postgres>, mapping: &mut Mapping, budget: &Budget) -> Result<Vec<Column>> {
    let written = Engine::Postgres.words(&mapping.sql);
    let mut tried = Vec::new();
    let mut sql = mapping.sql.clone();
    loop {
        let tried_sql = sql.clone();
        let error = match server.attempt(budget, move |client| described(client, &tried_sql))? {
            Ok(described) => {
                mapping.sql = sql;
                return Ok(described.into_iter().map(|one| column(one, server.schema())).collect());
            }
            Err(error) if has_code(&error, &SqlState::PROTOCOL_VIOLATION) && error.message.contains("parameters") => {
                return Err(has_parameters(mapping));
            }
            Err(error) => error,
        };
        let words = Engine::Postgres.words(&sql);
        let offset = position(&error, &sql);
        let first = words.partition_point(|(bytes, _)| bytes.start < offset.unwrap_or(0));
        let culprit = culprit(&error, &sql, &words, first);
        let untried = |index: usize| {
            let (_, word) = &words[index];
            let mut attempts = spellings(&word.value, &written, server.schema()).into_iter().map(|name| (index, name));
            attempts.find(|attempt| !tried.contains(attempt))
        };
        let Some((index, name)) = culprit.and_then(untried) else {
            let name = culprit.and_then(|index| written.get(index)).map(|(_, word)| word.value.as_str());
            let missing =
                name.map(if has_code(&error, &SqlState::UNDEFINED_TABLE) { Missing::Table } else { Missing::Column });
            // Respelling has moved the words, so the place is that of the same word as it was written.
            let offset = match written.get(first) {
                Some((bytes, _)) if !tried.is_empty() => Some(bytes.start),
                _ => offset,
            };
            return Err(rejection(mapping, offset.unwrap_or(0), &error.message, missing, server.schema()));
        };
        // An error in USING has no place, so the name is respelt everywhere.
        let suspects = if offset.is_some() { &words[index..=index] } else { &words[..] };
        for (range, _) in suspects.iter().rev().filter(|(_, word)| word.value.eq_ignore_ascii_case(&name)) {
            sql.replace_range(range.clone(), &quote(&name));
        }
        tried.push((index, name));
    }
}

/// A name as the schema has it, as the mapping has it elsewhere, and in lower case.
fn spellings(name: &str, written: &Words, schema: &Schema) -> Vec<String> {
    let known = schema
        .tables
        .iter()
        .flat_map(|table| table.columns.iter().map(|column| &column.name[..]).chain(table.name.rsplit('.').next()));
    let alike =
        known.chain(written.iter().map(|(_, word)| &word.value[..])).filter(|other| other.eq_ignore_ascii_case(name));
    alike.map(str::to_owned).chain([name.to_ascii_lowercase()]).collect()
}

fn column(described: Described, schema: &Schema) -> Column {
    let column = Column::of_postgres(described.name, &described.type_name);
    let oid = described.type_number;
    if schema.enums.contains_key(&oid) {
        return Column { ty: SqlType::of_native(Native::Enum(oid), StorageClasses::TEXT), ..column };
    }
    // The server does not tell a result's collation.
    Column { ty: if schema.collates { column.ty.collated(Native::Other) } else { column.ty }, ..column }
}
