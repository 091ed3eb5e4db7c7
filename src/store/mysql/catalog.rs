//! Reads tables, types and keys from `information_schema`.
//!
//! A foreign key proves nothing, since any session may load rows with `foreign_key_checks` off.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use indexmap::{IndexMap, IndexSet};
use mysql::Conn;

use super::MySql;
use crate::mapping::{Column, ForeignKey, Native, Schema, SqlType, StorageClasses, Table, natural_datatype};
use crate::sql::dialect::mysql::ENGINE;
use crate::store::server::{Done, Driver};
use crate::value::xsd::{XSD_BOOLEAN, XSD_INTEGER, XSD_STRING};

const COLUMNS: &str = "
SELECT table_name, column_name, column_type, is_nullable, collation_name FROM information_schema.columns
WHERE table_schema = database() ORDER BY ordinal_position";
const INDEXES: &str = "
SELECT table_name, index_name, column_name, non_unique, index_type FROM information_schema.statistics
WHERE table_schema = database() ORDER BY seq_in_index";
const REFERENCES: &str = "
SELECT table_name, constraint_name, column_name, referenced_table_name, referenced_column_name
FROM information_schema.key_column_usage
WHERE table_schema = database() AND referenced_table_schema = database() ORDER BY ordinal_position";

/// The rows, grouped by their first fields in a fixed order, so that the same schema gives the same SQL.
fn grouped(client: &mut Conn, sql: &str, key_length: usize) -> Done<Vec<Vec<Vec<String>>>> {
    let mut groups = IndexMap::<Vec<String>, Vec<Vec<String>>>::new();
    for row in MySql::texts(client, sql)? {
        groups.entry(row[..key_length].to_vec()).or_default().push(row);
    }
    groups.sort_keys();
    Ok(groups.into_values().collect())
}

pub(super) fn version(client: &mut Conn) -> Done<String> {
    let all = [grouped(client, COLUMNS, 1)?, grouped(client, INDEXES, 2)?, grouped(client, REFERENCES, 2)?];
    Ok(BuildHasherDefault::<DefaultHasher>::default().hash_one(all).to_string())
}

/// A column of a type such as `int(10) unsigned`. `text` is how it holds text, if it does.
pub(super) fn column(name: String, declared: &str, text: Native) -> Column {
    let base = declared.split(['(', ' ']).next().unwrap_or("");
    let ty = match SqlType::strict(declared, ENGINE) {
        ty if ty.native == Native::Unknown => SqlType::of_native(Native::Other, StorageClasses::TEXT),
        _ if ["char", "text"].iter().any(|ending| base.ends_with(ending)) => {
            SqlType::of_native(text, StorageClasses::TEXT)
        }
        ty => ty,
    };
    let datatype = match base {
        _ if declared == "tinyint(1)" || declared == "bit(1)" => Some(XSD_BOOLEAN),
        "bit" | "year" => Some(XSD_INTEGER),
        "enum" | "set" => Some(XSD_STRING),
        name => natural_datatype(name).or(Some(XSD_STRING)),
    };
    Column { name, ty, datatype }
}

fn place(table: &Table, name: &str) -> Option<usize> {
    table.columns.iter().position(|column| column.name == name)
}

pub(super) fn read(client: &mut Conn) -> Done<Schema> {
    let mut tables = IndexMap::<String, Table>::new();
    let mut collations = IndexSet::new();
    for rows in grouped(client, COLUMNS, 1)? {
        let mut table = Table { name: rows[0][0].clone(), ..Table::default() };
        for row in &rows {
            let [_, name, declared, is_nullable, collation] = &row[..] else { continue };
            let number = collations.insert_full(collation.clone()).0 as u32;
            let text = if collation.starts_with("utf8mb4") { Native::Folded(number) } else { Native::Narrow(number) };
            let mut column = column(name.clone(), declared, text);
            column.ty.nullable = is_nullable == "YES";
            table.columns.push(column);
        }
        tables.insert(table.name.clone(), table);
    }
    for rows in grouped(client, INDEXES, 2)? {
        let [table, index, first, is_not_unique, kind] = &rows[0][..] else { continue };
        if kind == "FULLTEXT" || kind == "SPATIAL" {
            continue;
        }
        let Some(table) = tables.get_mut(table) else { continue };
        table.indexed.extend(place(table, first));
        // A part that is an expression has no name.
        let key: Option<Vec<usize>> = rows.iter().map(|row| place(table, &row[2])).collect();
        if is_not_unique == "0"
            && let Some(key) = key
        {
            if index == "PRIMARY" {
                table.primary = key.clone();
            }
            table.keys.push(key);
        }
    }
    for rows in grouped(client, REFERENCES, 2)? {
        let (Some(child), Some(parent)) = (tables.get_index_of(&rows[0][0]), tables.get_index_of(&rows[0][3])) else {
            continue;
        };
        let pair = |row: &Vec<String>| place(&tables[child], &row[2]).zip(place(&tables[parent], &row[4]));
        if let Some(columns) = rows.iter().map(pair).collect() {
            tables[child].declared_references.push(ForeignKey { table: parent, columns });
        }
    }
    Ok(Schema { tables: tables.into_values().collect(), engine: ENGINE, ..Schema::default() })
}
