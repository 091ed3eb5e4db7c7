//! Reads tables, types and keys from SQLite's catalog.

use rusqlite::Connection;

use crate::mapping::{Classes, Collation, Column, ForeignKey, Schema, SqlType, Table, natural_datatype};

pub(super) fn read(connection: &Connection) -> rusqlite::Result<Schema> {
    let mut list = connection.prepare(
        "SELECT l.name, l.type, l.strict, s.sql FROM sqlite_schema s JOIN pragma_table_list l ON l.name = s.name
         WHERE l.schema = 'main' AND s.type IN ('table', 'view') ORDER BY l.name",
    )?;
    let entries =
        list.query_map([], |row| Ok((row.get::<_, String>(0)?, row.get::<_, String>(1)?, row.get(2)?, row.get(3)?)))?;
    let mut schema = Schema::default();
    let mut views = Vec::new();
    for entry in entries {
        let (name, kind, strict, sql): (_, _, bool, Option<String>) = entry?;
        match kind.as_str() {
            "view" | "virtual" => views.push((name, sql.filter(|_| kind == "view"))),
            _ => schema.tables.push(Table { is_shadow: kind == "shadow", ..table(connection, name, strict)? }),
        }
    }
    let traceable = views.iter().filter_map(|view| view.1.as_deref()).all(is_traceable);
    let stored = schema.clone();
    for (name, view) in views {
        // A view over a missing table, or a missing module, is an error only for those who use it.
        if let Ok(statement) = connection.prepare(&format!("SELECT * FROM {}", crate::sql::quote(&name))) {
            schema.tables.push(Table {
                columns: result_columns(&statement, &stored, traceable),
                name,
                view,
                ..Table::default()
            });
        }
    }
    Ok(schema)
}

fn table(connection: &Connection, name: String, strict: bool) -> rusqlite::Result<Table> {
    let mut table = Table { name, ..Table::default() };
    let mut primary = Vec::new();
    let mut columns =
        connection.prepare_cached("SELECT name, type, \"notnull\", pk FROM pragma_table_xinfo(?, 'main')")?;
    let mut rows = columns.query([&table.name])?;
    while let Some(row) = rows.next()? {
        let name: String = row.get(0)?;
        let collation = connection.column_metadata(Some("main"), &table.name, &name)?.1;
        let collation = match collation.map(|name| name.to_string_lossy().to_ascii_uppercase()).as_deref() {
            None | Some("BINARY") => Collation::Binary,
            Some("NOCASE" | "RTRIM") => Collation::Loose,
            Some(_) => Collation::Missing,
        };
        if row.get::<_, i64>(3)? > 0 {
            primary.push(table.columns.len());
        }
        let declared: String = row.get(1)?;
        let ty = SqlType { collation, nullable: !row.get(2)?, ..SqlType::declared(&declared, strict) };
        table.columns.push(Column { name, ty, datatype: natural_datatype(&declared) });
    }
    let mut indexes = connection
        .prepare_cached("SELECT name, \"unique\", origin = 'pk' FROM pragma_index_list(?, 'main') WHERE NOT partial")?;
    let mut parts = connection.prepare_cached("SELECT cid FROM pragma_index_info(?, 'main')")?;
    let mut is_rowid = primary.len() == 1;
    for index in indexes.query_map([&table.name], |row| {
        Ok((row.get::<_, String>(0)?, row.get::<_, bool>(1)?, row.get::<_, bool>(2)?))
    })? {
        let (name, unique, is_primary) = index?;
        // A part that is an expression has a negative number.
        let parts: Vec<Option<usize>> =
            parts.query_map([name], |row| Ok(row.get::<_, i64>(0)?.try_into().ok()))?.collect::<Result<_, _>>()?;
        is_rowid &= !is_primary;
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
pub(super) fn foreign_keys(
    connection: &Connection,
    schema: &Schema,
    child: &Table,
) -> rusqlite::Result<Vec<ForeignKey>> {
    let mut statement = connection.prepare_cached(
"SELECT f.id, f.\"table\", f.\"from\", coalesce(f.\"to\", (SELECT name FROM pragma_table_info(f.\"table\") WHERE pk = f.seq + 1), '')
             FROM pragma_foreign_key_list(?, 'main') f ORDER BY f.id, f.seq")?;
    let parts: Vec<(i64, String, String, String)> =
        statement.query_map([&child.name], |row| row.try_into())?.collect::<Result<_, _>>()?;
    let column =
        |table: &Table, name: &str| table.columns.iter().position(|column| column.name.eq_ignore_ascii_case(name));
    let key = |parts: &[(i64, String, String, String)]| {
        let table = schema.tables.iter().position(|table| table.name.eq_ignore_ascii_case(&parts[0].1))?;
        let pairs = parts.iter().map(|part| column(child, &part.2).zip(column(&schema.tables[table], &part.3)));
        Some(ForeignKey { table, columns: pairs.collect::<Option<_>>()? })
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
    let column = |column: rusqlite::ColumnMetadata| {
        let table = schema.tables.iter().find(|table| Some(table.name.as_str()) == column.table_name());
        let origin = table
            .and_then(|table| table.columns.iter().find(|other| Some(other.name.as_str()) == column.origin_name()));
        Column {
            name: column.name().to_owned(),
            ty: origin.filter(|_| traceable).map_or(SqlType::UNKNOWN, |origin| SqlType { nullable: true, ..origin.ty }),
            datatype: origin.and_then(|origin| origin.datatype),
        }
    };
    statement.columns_with_metadata().map(column).collect()
}
