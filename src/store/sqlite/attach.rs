//! Several SQLite databases on one connection, so that one statement can read them all.

use std::fmt::Write;
use std::path::Path;

use rusqlite::backup::Backup;
use rusqlite::{Connection, OpenFlags};

use super::{Sqlite, failure, wait_for_locks};
use crate::error::Result;
use crate::logic::Budget;
use crate::mapping::{BrokenView, Engine, Schema, Table, quote};

/// SQLite attaches no more.
pub(crate) const MOST_ATTACHED: usize = 10;

/// One of the databases of a connection that has several.
#[derive(Clone)]
pub(super) struct Attachment {
    pub schema_name: String,
    /// What messages call it.
    pub name: String,
    pub is_file: bool,
}

fn read_only_uri(path: &str) -> String {
    format!("file:{}?mode=ro", percent_encoding::utf8_percent_encode(path, percent_encoding::NON_ALPHANUMERIC))
}

/// A file is attached, and a database in memory is copied.
fn attach(target: &mut Connection, schema_name: &str, source: &Connection, own_name: &str) -> rusqlite::Result<()> {
    let file: String =
        source.query_row("SELECT file FROM pragma_database_list WHERE name = ?", [own_name], |row| row.get(0))?;
    if !file.is_empty() {
        return target.execute("ATTACH ? AS ?", [&read_only_uri(&file), schema_name]).map(drop);
    }
    target.execute("ATTACH ':memory:' AS ?", [schema_name])?;
    let page_size: i64 = source.pragma_query_value(Some(own_name), "page_size", |row| row.get(0))?;
    target.pragma_update(Some(schema_name), "page_size", page_size)?;
    Backup::new_with_names(source, own_name, target, schema_name)?.step(-1).map(drop)
}

/// A view is left to SQLite, since the names in it are those of its own database.
fn qualified(table: &Table, schema_name: &str) -> Table {
    Table {
        name: format!("{schema_name}.{}", table.name),
        namespace: Some(schema_name.to_owned()),
        is_qualified: true,
        view: None,
        ..table.clone()
    }
}

fn empty_connection(budget: &Budget) -> Result<Connection> {
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_URI | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let connection = Connection::open_in_memory_with_flags(flags);
    let connection = connection.and_then(|connection| wait_for_locks(&connection, budget).map(|()| connection));
    connection.map_err(|error| failure("the database in memory", &error))
}

impl Sqlite {
    /// Whether it can share a connection under this name.
    pub fn can_be_attached_as(&self, schema_name: &str) -> Result<bool> {
        let is_reserved = ["main", "temp"].iter().any(|reserved| schema_name.eq_ignore_ascii_case(reserved));
        Ok(!is_reserved && !self.schema.has_other_encoding && self.read_saved()?.is_none())
    }

    /// Whether SQLite takes the file for one of its own.
    pub fn can_read(path: &Path) -> bool {
        let connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY);
        let read = connection.and_then(|connection| {
            connection.busy_timeout(std::time::Duration::ZERO)?;
            connection.pragma_query_value(None, "schema_version", |_| Ok(()))
        });
        !read.is_err_and(|error| error.sqlite_error_code() == Some(rusqlite::ErrorCode::NotADatabase))
    }

    pub fn attaching(parts: Vec<(String, Sqlite)>, budget: &Budget) -> Result<Sqlite> {
        let mut connection = empty_connection(budget)?;
        let mut schema = Schema { engine: parts[0].1.schema.engine, ..Schema::default() };
        let mut attachments = Vec::new();
        let mut sources = Vec::new();
        let mut views_are_traceable = true;
        let mut doubts = Vec::new();
        for (schema_name, part) in parts {
            attach(&mut connection, &schema_name, &part.connection(), "main")
                .map_err(|error| failure(&part.name, &error))?;
            let offset = schema.tables.len();
            schema.tables.extend(part.schema.tables.iter().map(|table| qualified(table, &schema_name).moved(offset)));
            for BrokenView { table, cause } in &part.schema.broken_views {
                schema.broken_views.push(BrokenView { table: qualified(table, &schema_name), cause: cause.clone() });
            }
            let shown = part.name.replace(char::is_control, " ");
            let file = part.file();
            let is_file = file.is_some();
            let _ = match file.and_then(|file| Engine::Sqlite.string(&file.to_string_lossy())) {
                _ if schema.engine != Engine::Sqlite => Ok(()),
                Some(file) => writeln!(schema.preamble, "ATTACH {file} AS {};", quote(&schema_name)),
                _ => writeln!(schema.preamble, "-- The tables of {shown} must be attached as {}.", quote(&schema_name)),
            };
            views_are_traceable &= part.views_are_traceable;
            sources.extend(part.sources);
            doubts.extend(part.doubts);
            attachments.push(Attachment { schema_name, name: part.name, is_file });
        }
        let name = attachments.iter().map(|attachment| attachment.name.as_str()).collect::<Vec<_>>().join(" or ");
        let mut whole =
            Sqlite { schema, attachments, sources, doubts, views_are_traceable, ..Sqlite::new(connection, name)? };
        whole.version = whole.current_version()?;
        Ok(whole)
    }

    /// Another connection to the same attached databases.
    pub(super) fn attached_again(&self, budget: &Budget) -> Result<Sqlite> {
        let mut connection = empty_connection(budget)?;
        for Attachment { schema_name, name, .. } in &self.attachments {
            attach(&mut connection, schema_name, &self.connection(), schema_name)
                .map_err(|error| failure(name, &error))?;
        }
        Sqlite::new(connection, self.name.clone())
    }

    /// The version of each attached schema. Reading it takes the snapshot, and finds the file that is locked.
    pub(super) fn attached_versions(&self) -> Result<Vec<i64>> {
        let connection = self.connection();
        let version = |Attachment { schema_name, name, .. }: &Attachment| -> Result<i64> {
            let version = connection.pragma_query_value(Some(schema_name.as_str()), "schema_version", |row| row.get(0));
            version.map_err(|error| failure(name, &error))
        };
        self.attachments.iter().map(version).collect()
    }
}
