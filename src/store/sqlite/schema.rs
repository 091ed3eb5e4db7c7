//! Reads tables, types and keys from SQLite's catalog.

use rusqlite::Connection;

use rustc_hash::FxHashSet;

use crate::mapping::{
    BrokenView, Classes, Collation, Column, Engine, ForeignKey, Native, Schema, SqlType, Table, natural_datatype, quote,
};

pub(super) fn read(connection: &Connection, dialect: Engine) -> rusqlite::Result<Schema> {
    let mut list = connection.prepare(
        "SELECT l.name, l.type, l.strict, s.sql FROM sqlite_schema s JOIN pragma_table_list l ON l.name = s.name
         WHERE l.schema = 'main' AND s.type IN ('table', 'view') ORDER BY l.name",
    )?;
    let entries =
        list.query_map([], |row| Ok((row.get::<_, String>(0)?, row.get::<_, String>(1)?, row.get(2)?, row.get(3)?)))?;
    let encoding: String = connection.pragma_query_value(None, "encoding", |row| row.get(0))?;
    let mut schema =
        Schema { tables: Vec::new(), dialect, has_other_encoding: encoding != "UTF-8", ..Schema::default() };
    let mut quoted = FxHashSet::default();
    let (mut views, mut referring) = (Vec::new(), Vec::new());
    for entry in entries {
        let (name, kind, strict, sql): (_, _, bool, Option<String>) = entry?;
        let words = sql.iter().filter(|_| dialect == Engine::Postgres).flat_map(|sql| Engine::Sqlite.words(sql));
        quoted.extend(words.filter(|(_, word)| word.quote_style.is_some()).map(|(_, word)| word.value));
        match kind.as_str() {
            "view" | "virtual" => views.push((name, sql.filter(|_| kind == "view"))),
            _ => {
                referring.extend(
                    sql.is_some_and(|sql| sql.to_ascii_uppercase().contains("REFERENCES"))
                        .then_some(schema.tables.len()),
                );
                schema.tables.push(Table { is_shadow: kind == "shadow", ..table(connection, name, strict, dialect)? });
            }
        }
    }
    for table in referring {
        schema.tables[table].declared_references = foreign_keys(connection, &schema, &schema.tables[table])?;
    }
    let traceable = views.iter().filter_map(|view| view.1.as_deref()).all(is_traceable);
    let stored = schema.clone();
    for (name, view) in views {
        // A view over a missing table, or a missing module, is an error only for those who use it.
        match connection.prepare(&format!("SELECT * FROM {}", quote(&name))) {
            Ok(statement) => schema.tables.push(Table {
                columns: result_columns(&statement, &stored, traceable),
                name,
                view: view.filter(|_| !dialect.is_strict()),
                ..Table::default()
            }),
            Err(error) => {
                schema
                    .broken_views
                    .push(BrokenView { table: Table { name, ..Table::default() }, cause: super::message(&error) });
            }
        }
    }
    // PostgreSQL keeps the capitals only of a name that is defined in quotes.
    for table in schema.tables.iter_mut().filter(|_| dialect == Engine::Postgres) {
        for name in table.columns.iter_mut().map(|column| &mut column.name).chain([&mut table.name]) {
            if !quoted.contains(name) {
                name.make_ascii_lowercase();
            }
        }
    }
    Ok(schema)
}

/// Much quicker than the table-valued function of the same name, which matters to a small query.
fn pragma<'c>(connection: &'c Connection, name: &str, argument: &str) -> rusqlite::Result<rusqlite::Statement<'c>> {
    connection.prepare(&format!("PRAGMA main.{name}({})", quote(argument)))
}

fn table(connection: &Connection, name: String, strict: bool, dialect: Engine) -> rusqlite::Result<Table> {
    let mut table = Table { name, ..Table::default() };
    let mut primary = Vec::new();
    let mut columns = pragma(connection, "table_xinfo", &table.name)?;
    let mut rows = columns.raw_query();
    while let Some(row) = rows.next()? {
        let name: String = row.get(1)?;
        let collation = connection.column_metadata(Some("main"), &table.name, &name)?.1;
        let collation = match collation.map(|name| name.to_string_lossy().to_ascii_uppercase()).as_deref() {
            None | Some("BINARY") => Collation::Binary,
            Some("NOCASE" | "RTRIM") => Collation::Loose,
            Some(_) => Collation::Missing,
        };
        primary.extend(Some((row.get::<_, i64>(5)?, table.columns.len())).filter(|part| part.0 > 0));
        let declared: String = row.get(2)?;
        // Older versions of SQLite do not hold a generated column to its STRICT type.
        let is_generated = row.get::<_, i64>(6)? > 1;
        let strict = strict && (!is_generated || declared.eq_ignore_ascii_case("any"));
        let ty = match dialect {
            Engine::Sqlite => SqlType { collation, ..SqlType::declared(&declared, strict) },
            _ if collation == Collation::Binary => SqlType::strict(&declared, dialect),
            _ => SqlType::strict(&declared, dialect).collated(Native::Other),
        };
        let ty = SqlType { nullable: !row.get(3)?, ..ty };
        table.columns.push(Column { name, ty, datatype: natural_datatype(&declared) });
    }
    primary.sort_unstable();
    let primary: Vec<usize> = primary.into_iter().map(|part| part.1).collect();
    let mut is_rowid = primary.len() == 1;
    for index in pragma(connection, "index_list", &table.name)?
        .query_map([], |row| <(i64, String, bool, String, bool)>::try_from(row))?
    {
        let (_, name, unique, origin, false) = index? else { continue };
        // A part that is an expression has a negative number.
        let parts: Vec<Option<usize>> = pragma(connection, "index_info", &name)?
            .query_map([], |row| Ok(row.get::<_, i64>(1)?.try_into().ok()))?
            .collect::<Result<_, _>>()?;
        is_rowid &= origin != "pk";
        table.indexed.extend(parts.first().copied().flatten());
        table.keys.extend(parts.into_iter().collect::<Option<Vec<_>>>().filter(|_| unique));
    }
    // Only a primary key that is the rowid has no index, and only that one is sure to be an integer.
    if is_rowid {
        let ty = &mut table.columns[primary[0]].ty;
        *ty = SqlType { classes: Classes::INTEGER, nullable: false, ..*ty };
        table.indexed.push(primary[0]);
        table.keys.insert(0, primary.clone());
    }
    table.primary = primary;
    Ok(table)
}

/// The foreign keys that a table declares, without those that name a missing table or column.
fn foreign_keys(connection: &Connection, schema: &Schema, child: &Table) -> rusqlite::Result<Vec<ForeignKey>> {
    type Part = (i64, i64, String, String, Option<String>);
    let mut parts: Vec<Part> = pragma(connection, "foreign_key_list", &child.name)?
        .query_map([], |row| row.try_into())?
        .collect::<Result<_, _>>()?;
    parts.sort_by_key(|part| (-part.0, part.1));
    let column =
        |table: &Table, name: &str| table.columns.iter().position(|column| column.name.eq_ignore_ascii_case(name));
    let key = |parts: &[Part]| {
        let table = schema.tables.iter().position(|table| table.name.eq_ignore_ascii_case(&parts[0].2))?;
        let parent = &schema.tables[table];
        let other = |part: &Part| {
            part.4.as_ref().map_or(parent.primary.get(part.1 as usize).copied(), |name| column(parent, name))
        };
        Some(ForeignKey {
            table,
            columns: parts.iter().map(|part| column(child, &part.3).zip(other(part))).collect::<Option<_>>()?,
        })
    };
    Ok(parts.chunk_by(|a, b| a.0 == b.0).filter_map(key).collect())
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
        Column {
            name: column.name().to_owned(),
            ty: origin.filter(|_| traceable).map_or(SqlType::UNKNOWN, |origin| SqlType { nullable: true, ..origin.ty }),
            datatype: origin.and_then(|origin| origin.datatype),
        }
    };
    statement.columns_with_metadata().map(column).collect()
}
