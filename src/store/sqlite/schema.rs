//! Reads tables, types and keys from SQLite's catalog.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use rusqlite::{Connection, Row};
use rustc_hash::FxHashSet;

use crate::logic::Arrange;
use crate::mapping::{
    BrokenView, Collation, Column, Engine, ForeignKey, Native, Schema, SqlType, StorageClasses, Table,
    natural_datatype, quote,
};

/// A table or a view, as the catalog lists it.
struct Listed {
    name: String,
    /// `table`, `shadow`, `virtual` or `view`.
    kind: String,
    has_static_types: bool,
    /// The statement that made it.
    sql: Option<String>,
}

impl Listed {
    fn is_stored(&self) -> bool {
        self.kind != "view" && self.kind != "virtual"
    }

    fn view_sql(&self) -> Option<&str> {
        if self.kind == "view" { self.sql.as_deref() } else { None }
    }
}

pub(super) fn read(connection: &Connection, engine: Engine) -> rusqlite::Result<Schema> {
    let listed = list(connection)?;
    let encoding: String = connection.pragma_query_value(None, "encoding", |row| row.get(0))?;
    let mut schema = Schema { engine, has_other_encoding: encoding != "UTF-8", ..Schema::default() };
    let (stored, computed): (Vec<&Listed>, Vec<&Listed>) = listed.iter().partition(|entry| entry.is_stored());
    for entry in &stored {
        schema.tables.push(table(connection, entry, engine)?);
    }
    for (number, entry) in stored.iter().enumerate() {
        // Asking for the keys of every table would slow a small query.
        if entry.sql.as_ref().is_some_and(|sql| sql.to_ascii_uppercase().contains("REFERENCES")) {
            schema.tables[number].declared_references = foreign_keys(connection, &schema, &schema.tables[number])?;
        }
    }
    add_views(connection, &computed, &mut schema);
    if engine == Engine::Postgres {
        fold_unquoted_names(&listed, &mut schema);
    }
    Ok(schema)
}

fn list(connection: &Connection) -> rusqlite::Result<Vec<Listed>> {
    let mut statement = connection.prepare(
        "SELECT l.name, l.type, l.strict, s.sql FROM sqlite_schema s JOIN pragma_table_list l ON l.name = s.name
         WHERE l.schema = 'main' AND s.type IN ('table', 'view') ORDER BY l.name",
    )?;
    let listed = |row: &Row| {
        Ok(Listed { name: row.get(0)?, kind: row.get(1)?, has_static_types: row.get(2)?, sql: row.get(3)? })
    };
    statement.query_map([], listed)?.collect()
}

/// Adds the views and the virtual tables to a schema of the stored ones.
fn add_views(connection: &Connection, views: &[&Listed], schema: &mut Schema) {
    let traceable = views.iter().filter_map(|entry| entry.view_sql()).all(is_traceable);
    let mut tables = Vec::new();
    for entry in views {
        let table = Table { name: entry.name.clone(), ..Table::default() };
        match connection.prepare(&format!("SELECT * FROM {}", quote(&entry.name))) {
            Ok(statement) => {
                let view = if schema.engine.has_static_types() { None } else { entry.view_sql().map(str::to_owned) };
                tables.push(Table { columns: result_columns(&statement, schema, traceable), view, ..table });
            }
            // A view over a missing table, or a missing module, is an error only for those who use it.
            Err(error) => schema.broken_views.push(BrokenView { table, cause: super::message(&error) }),
        }
    }
    schema.tables.extend(tables);
}

/// PostgreSQL keeps the capitals only of a name that is defined in quotes.
fn fold_unquoted_names(listed: &[Listed], schema: &mut Schema) {
    let words = listed.iter().filter_map(|entry| entry.sql.as_deref()).flat_map(|sql| Engine::Sqlite.words(sql));
    let quoted: FxHashSet<String> =
        words.filter(|(_, word)| word.quote_style.is_some()).map(|(_, word)| word.value).collect();
    for table in &mut schema.tables {
        for name in table.columns.iter_mut().map(|column| &mut column.name).chain([&mut table.name]) {
            if !quoted.contains(name) {
                name.make_ascii_lowercase();
            }
        }
    }
}

/// Much quicker than the table-valued function of the same name, which matters to a small query.
fn pragma<'c>(connection: &'c Connection, name: &str, argument: &str) -> rusqlite::Result<rusqlite::Statement<'c>> {
    connection.prepare(&format!("PRAGMA main.{name}({})", quote(argument)))
}

fn table(connection: &Connection, entry: &Listed, engine: Engine) -> rusqlite::Result<Table> {
    let mut table = Table { name: entry.name.clone(), is_shadow: entry.kind == "shadow", ..Table::default() };
    // The columns of the primary key, by their places in it.
    let mut primary = BTreeMap::<i64, usize>::new();
    let mut columns = pragma(connection, "table_xinfo", &entry.name)?;
    let mut rows = columns.raw_query();
    while let Some(row) = rows.next()? {
        let place_in_key = row.get("pk")?;
        if place_in_key > 0 {
            primary.insert(place_in_key, table.columns.len());
        }
        table.columns.push(column(connection, entry, row, engine)?);
    }
    table.primary = primary.into_values().collect();
    let has_primary_index = add_indexes(connection, &mut table)?;
    // Only a primary key that is the rowid has no index, and only that one is sure to be an integer.
    if !has_primary_index && let [rowid] = table.primary[..] {
        let ty = &mut table.columns[rowid].ty;
        *ty = SqlType { classes: StorageClasses::INTEGER, nullable: false, ..*ty };
        table.indexed.push(rowid);
        table.keys.insert(0, vec![rowid]);
    }
    Ok(table)
}

/// The column in a row of `table_xinfo`.
fn column(connection: &Connection, table: &Listed, row: &Row, engine: Engine) -> rusqlite::Result<Column> {
    let name: String = row.get("name")?;
    let (_, collation, ..) = connection.column_metadata(Some("main"), &table.name, &name)?;
    let collation = match collation.map(|name| name.to_string_lossy().to_ascii_uppercase()).as_deref() {
        None | Some("BINARY") => Collation::Binary,
        Some("NOCASE" | "RTRIM") => Collation::Loose,
        Some(_) => Collation::Missing,
    };
    let declared: String = row.get("type")?;
    // Older versions of SQLite do not hold a generated column to its STRICT type.
    let is_generated = row.get::<_, i64>("hidden")? > 1;
    let has_static_types = table.has_static_types && (!is_generated || declared.eq_ignore_ascii_case("any"));
    let ty = match engine {
        Engine::Sqlite => SqlType { collation, ..SqlType::declared(&declared, has_static_types) },
        _ if collation == Collation::Binary => SqlType::strict(&declared, engine),
        _ => SqlType::strict(&declared, engine).collated(Native::Other),
    };
    Ok(Column { name, ty: SqlType { nullable: !row.get("notnull")?, ..ty }, datatype: natural_datatype(&declared) })
}

/// Notes the keys and the leading columns of the indexes on all rows. Says whether one is for the primary key.
fn add_indexes(connection: &Connection, table: &mut Table) -> rusqlite::Result<bool> {
    let mut has_primary_index = false;
    let mut indexes = pragma(connection, "index_list", &table.name)?;
    let mut rows = indexes.raw_query();
    while let Some(index) = rows.next()? {
        if index.get("partial")? {
            continue;
        }
        has_primary_index |= index.get::<_, String>("origin")? == "pk";
        // A part that is an expression has a negative number.
        let parts: Vec<Option<usize>> = pragma(connection, "index_info", &index.get::<_, String>("name")?)?
            .query_map([], |part| Ok(part.get::<_, i64>("cid")?.try_into().ok()))?
            .collect::<Result<_, _>>()?;
        if let Some(&Some(leading)) = parts.first() {
            table.indexed.push(leading);
        }
        if index.get("unique")?
            && let Some(key) = parts.into_iter().collect()
        {
            table.keys.push(key);
        }
    }
    Ok(has_primary_index)
}

/// One column of a foreign key.
struct KeyPart {
    /// SQLite numbers a table's keys from the last declared to the first.
    key: i64,
    place: i64,
    parent: String,
    own: String,
    /// None if the key refers to the parent's primary key.
    referred: Option<String>,
}

/// The foreign keys that a table declares, without those that name a missing table or column.
fn foreign_keys(connection: &Connection, schema: &Schema, child: &Table) -> rusqlite::Result<Vec<ForeignKey>> {
    let part = |row: &Row| {
        Ok(KeyPart {
            key: row.get("id")?,
            place: row.get("seq")?,
            parent: row.get("table")?,
            own: row.get("from")?,
            referred: row.get("to")?,
        })
    };
    let mut parts: Vec<KeyPart> =
        pragma(connection, "foreign_key_list", &child.name)?.query_map([], part)?.collect::<Result<_, _>>()?;
    parts.arrange_by_key(|part| (Reverse(part.key), part.place));
    Ok(parts.chunk_by(|a, b| a.key == b.key).filter_map(|parts| foreign_key(parts, schema, child)).collect())
}

fn foreign_key(parts: &[KeyPart], schema: &Schema, child: &Table) -> Option<ForeignKey> {
    let column =
        |table: &Table, name: &str| table.columns.iter().position(|column| column.name.eq_ignore_ascii_case(name));
    let table = schema.tables.iter().position(|table| table.name.eq_ignore_ascii_case(&parts[0].parent))?;
    let parent = &schema.tables[table];
    let mut columns = Vec::new();
    for part in parts {
        let referred = match &part.referred {
            Some(name) => column(parent, name)?,
            None => *parent.primary.get(part.place as usize)?,
        };
        columns.push((column(child, &part.own)?, referred));
    }
    Some(ForeignKey { table, columns })
}

/// Whether a result column that SQLite traces to a table's column holds that column's values alone.
pub(super) fn is_traceable(sql: &str) -> bool {
    let mut words = sql.split(|c: char| !c.is_alphanumeric() && c != '_');
    !words.any(|word| {
        ["union", "except", "intersect", "collate", "right", "full"]
            .iter()
            .any(|other| word.eq_ignore_ascii_case(other))
    })
}

/// The columns of a query. If it is `traceable`, those that come straight from a table have its types.
pub(super) fn result_columns(statement: &rusqlite::Statement, schema: &Schema, traceable: bool) -> Vec<Column> {
    let is_named = |name: &str, wanted: Option<&str>| wanted.is_some_and(|wanted| wanted.eq_ignore_ascii_case(name));
    let column = |column: rusqlite::ColumnMetadata| {
        let is_origin = |table: &&Table| {
            is_named(table.local_name(), column.table_name())
                && table.namespace.as_ref().is_none_or(|namespace| is_named(namespace, column.database_name()))
        };
        let table = schema.tables.iter().find(is_origin);
        let origin =
            table.and_then(|table| table.columns.iter().find(|other| is_named(&other.name, column.origin_name())));
        let ty = match origin {
            Some(origin) if traceable => SqlType { nullable: true, ..origin.ty },
            _ => SqlType::UNKNOWN,
        };
        Column { name: column.name().to_owned(), ty, datatype: origin.and_then(|origin| origin.datatype) }
    };
    statement.columns_with_metadata().map(column).collect()
}
