//! Checks a mapping's SQL on the server. As in SQLite, a table's name may be written in any case.

use mysql::Conn;
use mysql::consts::{ColumnFlags, ColumnType};
use mysql::prelude::Queryable;

use super::{BINARY, MySql, catalog};
use crate::error::Result;
use crate::logic::Budget;
use crate::mapping::{Column, Mapping, Native, Schema, table_references};
use crate::sql::dialect::mysql::ENGINE;
use crate::store::Database;
use crate::store::database::{Missing, has_parameters, rejection};
use crate::store::server::{Done, Server};

const DUPLICATE_COLUMN: u16 = 1060;
const UNKNOWN_COLUMN: &str = "1054";
const UNKNOWN_TABLE: &str = "1146";

fn declared(column: &mysql::Column) -> String {
    let sign = if column.flags().contains(ColumnFlags::UNSIGNED_FLAG) { " unsigned" } else { "" };
    match column.column_type() {
        ColumnType::MYSQL_TYPE_TINY if column.column_length() == 1 => "tinyint(1)".to_owned(),
        ColumnType::MYSQL_TYPE_TINY
        | ColumnType::MYSQL_TYPE_SHORT
        | ColumnType::MYSQL_TYPE_INT24
        | ColumnType::MYSQL_TYPE_LONG => format!("int{sign}"),
        ColumnType::MYSQL_TYPE_LONGLONG => format!("bigint{sign}"),
        // The length counts a sign and a point too, so it is at least the precision.
        ColumnType::MYSQL_TYPE_NEWDECIMAL => format!("decimal({},{})", column.column_length(), column.decimals()),
        ColumnType::MYSQL_TYPE_FLOAT => "float".to_owned(),
        ColumnType::MYSQL_TYPE_DOUBLE => "double".to_owned(),
        ColumnType::MYSQL_TYPE_DATE => "date".to_owned(),
        ColumnType::MYSQL_TYPE_DATETIME | ColumnType::MYSQL_TYPE_TIMESTAMP => "datetime".to_owned(),
        ColumnType::MYSQL_TYPE_TIME => "time".to_owned(),
        ColumnType::MYSQL_TYPE_YEAR => "year".to_owned(),
        ColumnType::MYSQL_TYPE_BIT => format!("bit({})", column.column_length()),
        ColumnType::MYSQL_TYPE_JSON | ColumnType::MYSQL_TYPE_NULL => "text".to_owned(),
        _ if column.character_set() == BINARY => "blob".to_owned(),
        _ => "text".to_owned(),
    }
}

/// None if it has parameters.
fn described(client: &mut Conn, sql: &str) -> Done<Option<Vec<Column>>> {
    // Only a query can stand in a subquery, where its columns must have distinct names.
    let statement = match client.prep(format!("SELECT * FROM ({sql}\n) source")) {
        Err(mysql::Error::MySqlError(error)) if error.code == DUPLICATE_COLUMN => client.prep(sql)?,
        prepared => prepared?,
    };
    let column = |own: &mysql::Column| catalog::column(own.name_str().into_owned(), &declared(own), Native::Other);
    let columns = (statement.num_params() == 0).then(|| statement.columns().iter().map(column).collect());
    client.close(statement)?;
    Ok(columns)
}

/// Wherever a table's name stands in another case, it is spelt as the server has it.
fn respelt(sql: &str, schema: &Schema) -> String {
    let mut respellings = Vec::new();
    let references = table_references(sql);
    for reference in &references {
        let [written] = &reference.parts[..] else { continue };
        let mut alike = schema.tables.iter().filter(|table| table.name.eq_ignore_ascii_case(&written.text));
        if let (Some(table), None) = (alike.next(), alike.next()) {
            respellings.push(&table.name);
        }
    }
    let mut text = sql.to_owned();
    for (range, word) in ENGINE.words(sql).into_iter().rev() {
        let name = respellings.iter().find(|name| name.eq_ignore_ascii_case(&word.value) && ***name != word.value);
        // A column may have the name of a table, and its spelling names the result.
        let is_a_table =
            sql[range.end..].starts_with('.') || references.iter().any(|reference| reference.parts[0].bytes == range);
        if is_a_table && let Some(name) = name {
            text.replace_range(range, &ENGINE.identifier(name));
        }
    }
    text
}

pub(super) fn columns(server: &Server<MySql>, mapping: &mut Mapping, budget: &Budget) -> Result<Vec<Column>> {
    let mut sql = mapping.sql.clone();
    let attempt = |sql: String| server.attempt(budget, move |client| described(client, &sql));
    let mut outcome = attempt(sql.clone())?;
    if matches!(&outcome, Err(complaint) if complaint.code == UNKNOWN_TABLE) {
        sql = respelt(&sql, server.schema());
        outcome = attempt(sql.clone())?;
    }
    let complaint = match outcome {
        Ok(Some(columns)) => {
            mapping.sql = sql;
            return Ok(columns);
        }
        Ok(None) => return Err(has_parameters(mapping)),
        Err(complaint) => complaint,
    };
    let name = complaint.message.split('\'').nth(1).and_then(|quoted| quoted.rsplit('.').next()).unwrap_or("");
    let missing = match complaint.code.as_str() {
        UNKNOWN_TABLE => Some(Missing::Table(name)),
        UNKNOWN_COLUMN => Some(Missing::Column(name)),
        _ => None,
    };
    let culprit = ENGINE.words(&mapping.sql).into_iter().find(|(_, word)| word.value == name);
    let offset = culprit.map_or(0, |(range, _)| range.start);
    Err(rejection(mapping, offset, &complaint.message, missing, server.schema()))
}
