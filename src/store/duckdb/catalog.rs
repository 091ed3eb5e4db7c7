//! Reads tables, types and keys from DuckDB's catalog. It enforces all the keys that it declares.

use indexmap::IndexMap;

use super::DuckDb;
use super::ffi::Connection;
use crate::logic::Arrange;
use crate::mapping::{
    BrokenView, Column, Engine, ForeignKey, Native, Schema, SqlType, StorageClasses, Table, natural_datatype,
};
use crate::store::server::{Done, Driver};
use crate::value::xsd::XSD_STRING;

/// Listing all columns at once would bind every view of the system, which takes longer than most queries.
const TABLES: &str = "
SELECT schema_name, table_name, sql FROM duckdb_tables() WHERE database_name = current_database() UNION ALL
SELECT schema_name, view_name, sql FROM duckdb_views() WHERE database_name = current_database() AND NOT internal";
const CONSTRAINTS: &str = "
SELECT schema_name, table_name, constraint_type, CAST(constraint_index AS varchar), unnest(constraint_column_names),
  referenced_table, unnest(referenced_column_names)
FROM duckdb_constraints()
WHERE database_name = current_database() AND constraint_type IN ('PRIMARY KEY', 'UNIQUE', 'FOREIGN KEY')";

/// One that has no counterpart in SQLite is text. If it `collates`, its own `=` may hold of texts that differ.
pub(super) fn column(name: String, declared: &str, collates: bool) -> Column {
    let ty = SqlType::strict(declared, Engine::DuckDb);
    if ty.native == Native::Unknown || declared.ends_with(']') {
        let datatype = if declared == "TIME" { natural_datatype(declared) } else { Some(XSD_STRING) };
        return Column { name, ty: SqlType::of_native(Native::Other, StorageClasses::TEXT), datatype };
    }
    let ty = if collates { ty.collated(Native::Other) } else { ty };
    Column { name, ty, datatype: natural_datatype(declared).or(Some(XSD_STRING)) }
}

fn place(table: &Table, name: &str) -> Option<usize> {
    table.columns.iter().position(|column| column.name.eq_ignore_ascii_case(name))
}

pub(super) fn read(client: &mut Connection) -> Done<Schema> {
    let mut listed = DuckDb::texts(client, TABLES)?;
    listed.arrange();
    // The catalog shows a collation only in the statement that made the table.
    let collates = listed.iter().any(|row| row[2].contains("COLLATE"));
    let mut schema = Schema { engine: Engine::DuckDb, collates, ..Schema::default() };
    let mut tables = IndexMap::<[&str; 2], Table>::new();
    for row in &listed {
        let [namespace, name, definition] = &row[..] else { continue };
        let is_qualified = namespace != "main";
        let full_name = if is_qualified { format!("{namespace}.{name}") } else { name.clone() };
        let mut table = Table { name: full_name, is_qualified, namespace: Some(namespace.clone()), ..Table::default() };
        match DuckDb::texts(client, &format!("DESCRIBE {}", table.reference(Engine::DuckDb))) {
            Ok(rows) => {
                for row in rows {
                    let mut column = column(row[0].clone(), &row[1], collates);
                    column.ty.nullable = row[2] != "NO" || definition.starts_with("CREATE VIEW");
                    table.columns.push(column);
                }
                tables.insert([namespace, name], table);
            }
            Err(complaint) => schema.broken_views.push(BrokenView { table, cause: complaint.message }),
        }
    }
    let constraints = DuckDb::texts(client, CONSTRAINTS)?;
    for rows in constraints.chunk_by(|a, b| a[..4] == b[..4]) {
        add_constraint(&mut tables, rows);
    }
    schema.tables = tables.into_values().collect();
    Ok(schema)
}

/// There is a row for each of its columns.
fn add_constraint<'a>(tables: &mut IndexMap<[&'a str; 2], Table>, rows: &'a [Vec<String>]) -> Option<()> {
    let [namespace, name, kind, _, _, referred, _] = &rows[0][..] else { return None };
    let own = tables.get_index_of(&[namespace.as_str(), name])?;
    let key: Vec<usize> = rows.iter().map(|row| place(&tables[own], &row[4])).collect::<Option<_>>()?;
    if kind == "FOREIGN KEY" {
        let parent =
            tables.keys().position(|[space, other]| space == namespace && other.eq_ignore_ascii_case(referred))?;
        let others: Vec<usize> = rows.iter().map(|row| place(&tables[parent], &row[6])).collect::<Option<_>>()?;
        let key = ForeignKey { table: parent, columns: key.into_iter().zip(others).collect() };
        tables[own].references.push(key.clone());
        tables[own].declared_references.push(key);
        return Some(());
    }
    let table = &mut tables[own];
    if kind == "PRIMARY KEY" {
        table.primary = key.clone();
    }
    table.indexed.push(key[0]);
    table.keys.push(key);
    Some(())
}
