//! DuckDB files and Parquet files, read by DuckDB's own library, which is loaded when it is first needed.

mod catalog;
#[allow(unsafe_code, reason = "it calls a C library")]
mod ffi;
mod library;
mod parquet;

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use ffi::{Connection, Instance};

use super::cell::Cell;
use super::database::{Missing, has_parameters, rejection};
use super::server::{Complaint, Connected, Done, Driver, Server};
use super::{Database, file_stamps};
use crate::error::{Error, Result};
use crate::logic::Budget;
use crate::mapping::{Column, Engine, Mapping, Schema, Table};

/// Only a query can stand in a subquery.
const OPENING: &str = "SELECT * FROM (";

#[derive(Clone)]
pub(crate) struct DuckDb {
    instance: Arc<Instance>,
    path: PathBuf,
}

/// A SQLite file is never opened here, since closing it would drop the locks that this process holds on it.
/// Its size is a multiple of 512, like that of a DuckDB file, whose three headers of 4096 bytes stand before whole blocks.
fn is_database(path: &Path) -> bool {
    const HEADERS: u64 = 3 * 4096;
    const LEAST_BLOCK: u64 = 16_384;
    let is_named_so = path.extension().is_some_and(|extension| extension == "duckdb" || extension == "ddb");
    let has_its_size = path.metadata().is_ok_and(|file| file.is_file() && file.len() % LEAST_BLOCK == HEADERS);
    if !is_named_so && (!has_its_size || super::Sqlite::can_read(path)) {
        return false;
    }
    let mut start = [0; 12];
    std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start.ends_with(b"DUCK")
}

impl DuckDb {
    pub fn reads(path: &Path) -> bool {
        parquet::is_source(path) || is_database(path)
    }

    pub fn new(path: &Path) -> Result<DuckDb> {
        let absolute = std::path::absolute(path).map_err(|error| Error::io(path, &error))?;
        let views = if parquet::is_source(path) { Some(parquet::views(&absolute)?) } else { None };
        let library = library::load().map_err(|error| error.about(&path.display().to_string()))?;
        // By default DuckDB spills beside the file, where we must leave nothing.
        let spill = std::env::temp_dir().join(format!("piecewise-duckdb-{}", std::process::id()));
        let spill = spill.to_string_lossy();
        let mut options = vec![("autoinstall_known_extensions", "false"), ("temp_directory", &spill)];
        let open = || -> Done<Arc<Instance>> {
            let Some(views) = views else {
                options.push(("access_mode", "READ_ONLY"));
                return Instance::open(library, &absolute.to_string_lossy(), &options);
            };
            let instance = Instance::open(library, ":memory:", &options)?;
            let mut connection = Connection::new(&instance)?;
            views.iter().try_for_each(|view| Self::execute(&mut connection, view))?;
            Ok(instance)
        };
        let instance =
            open().map_err(|complaint| Error::input(format!("{}: {}", path.display(), complaint.message)))?;
        Ok(DuckDb { instance, path: absolute })
    }
}

impl Driver for DuckDb {
    type Client = Connection;

    const BEGIN: &str = "BEGIN TRANSACTION READ ONLY";
    /// Nobody can write a file while we have it open, so a new transaction sees the same.
    const RECOVER: Option<&str> = Some("ROLLBACK; BEGIN TRANSACTION READ ONLY");
    const PAUSE: Option<&str> = None;
    const IS_EMBEDDED: bool = true;

    fn connect(&self) -> Done<Connected<Connection>> {
        let client = Connection::new(&self.instance)?;
        let interrupter = client.interrupter();
        Ok(Connected { client, canceller: Arc::new(interrupter) })
    }

    fn patience(&self) -> Option<Duration> {
        None
    }

    fn execute(client: &mut Connection, sql: &str) -> Done {
        client.execute(sql)
    }

    fn rows(client: &mut Connection, sql: &str, each: &mut dyn FnMut(&[Cell])) -> Done {
        client.prepare(sql)?.rows(each)
    }

    fn schema(client: &mut Connection) -> Done<Schema> {
        catalog::read(client)
    }

    fn version(&self, _: &mut Connection) -> Done<String> {
        Ok(file_stamps(&self.path, true).join(" "))
    }

    fn describe(server: &Server<DuckDb>, mapping: &mut Mapping, budget: &Budget) -> Result<Vec<Column>> {
        let (sql, collates) = (mapping.sql.clone(), server.schema().collates);
        let describe = move |client: &mut Connection| {
            if client.prepare(&format!("{OPENING}{sql}\n)"))?.has_parameters() {
                return Ok(None);
            }
            let collates = collates || sql.to_ascii_uppercase().contains("COLLATE");
            let rows = Self::texts(client, &format!("DESCRIBE {OPENING}{sql}\n)"))?;
            Ok(Some(rows.into_iter().map(|row| catalog::column(row[0].clone(), &row[1], collates)).collect()))
        };
        match server.attempt(budget, describe)? {
            Ok(columns) => columns.ok_or_else(|| has_parameters(mapping)),
            Err(complaint) => Err(refusal(&complaint, mapping, server.schema())),
        }
    }

    fn row_identity(table: &Table) -> String {
        let texts = table
            .columns
            .iter()
            .map(|column| format!("CAST(\0{} AS varchar)", Engine::DuckDb.identifier(&column.name)));
        format!("CAST([{}] AS varchar)", texts.collect::<Vec<_>>().join(", "))
    }

    fn plan(client: &mut Connection, sql: &str) -> Done<Vec<String>> {
        let rows = Self::texts(client, &format!("EXPLAIN {sql}"))?;
        Ok(rows.iter().filter_map(|row| row.last()).flat_map(|plan| plan.lines()).map(str::to_owned).collect())
    }
}

fn refusal(complaint: &Complaint, mapping: &Mapping, schema: &Schema) -> Error {
    let message = complaint.message.as_str();
    let after = |words: &str| Some(message.split_once(words)?.1.split(' ').next()?.trim_matches('"'));
    let (table, column) = (after("Table with name "), after("Referenced column ").or(after("column named ")));
    let culprit =
        Engine::DuckDb.words(&mapping.sql).into_iter().find(|(_, word)| Some(&*word.value) == table.or(column));
    let missing = table.map(Missing::Table).or(column.map(Missing::Column));
    rejection(mapping, culprit.map_or(0, |(range, _)| range.start), message, missing, schema)
}
