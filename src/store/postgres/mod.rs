//! A PostgreSQL database, read in transactions that cannot write.

mod catalog;
mod describe;
mod link;
mod rows;
mod settings;
mod tls;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use link::{Done, Fault, Link};
use postgres::fallible_iterator::FallibleIterator;
use postgres::types::Type;
use postgres::{Client, Config};
use settings::Settings;
pub(crate) use settings::Url;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::sqlite::Saved;
use super::{Database, Halt, Row, Sink};
use crate::error::{Error, Result};
use crate::logic::{Budget, Cancel};
use crate::mapping::{Column, Engine, Mapping, Schema, Shape, Table};
use crate::plan::block::SqlTerm;
use crate::sql::{ResultColumn, Script};

/// The settings fix how values are spelt. Compiling a wide plan takes longer than running it.
/// The SELECT takes the snapshot, and the savepoint keeps it through a statement that is cancelled.
const BEGIN: &str =
    "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL DateStyle = ISO; SET LOCAL extra_float_digits = 3;
    SET LOCAL IntervalStyle = postgres; SET LOCAL bytea_output = hex;
    SET LOCAL standard_conforming_strings = on; SET LOCAL jit = off; SELECT 1; SAVEPOINT start";
const RECOVER: &str = "ROLLBACK TO start";
const MOST_BATCH_ROWS: usize = 4096;
const MOST_BATCH_BYTES: usize = 96 << 10;

pub(crate) struct Postgres {
    link: Mutex<Link>,
    config: Config,
    tls: MakeRustlsConnect,
    /// The URL without its password.
    name: String,
    schema: Schema,
    /// Whether any column has a collation of its own.
    collates: bool,
    /// What [`catalog::VERSION`] gave.
    version: String,
    in_transaction: AtomicBool,
}

fn message(error: &postgres::Error) -> String {
    let causes =
        std::iter::successors(Some(error as &dyn std::error::Error), |error| error.source()).map(ToString::to_string);
    error.as_db_error().map_or_else(|| causes.collect::<Vec<_>>().join(": "), |error| error.message().to_owned())
}

fn halt(name: &str, fault: Fault) -> Halt {
    match fault {
        Fault::Halt(halt) => halt,
        Fault::Server(error) => Error::input(format!("{name}: {}", message(&error))).into(),
        Fault::Lost => Error::input(format!("{name}: the server does not answer")).into(),
    }
}

/// The values of some rows, one after another, and how many rows they are.
type Batch = Result<(Row, usize)>;

/// Sends the rows of each select, in batches that start small so that the first come soon.
fn fetch(
    selects: &[(String, Vec<ResultColumn>)],
    client: &mut Client,
    unwanted: &Cancel,
    send: &dyn Fn(Batch),
) -> Done {
    for (sql, columns) in selects.iter().take_while(|_| !unwanted.is_set()) {
        let shapes: Vec<Shape> = columns.iter().flat_map(ResultColumn::terms).flat_map(SqlTerm::shapes).collect();
        let mut sources = client.query_typed_raw(sql, std::iter::empty::<(i32, Type)>())?;
        let (mut batch, mut count, mut wanted) = (Row::default(), 0, 1);
        while let Some(source) = sources.next()? {
            if let Err(error) = rows::read(&source, columns, &shapes, &mut batch) {
                // The rows are read on until the server has stopped.
                send(Err(error));
                (batch, count) = Default::default();
                continue;
            }
            count += 1;
            if count >= wanted || batch.text.len() >= MOST_BATCH_BYTES {
                let next = batch.with_same_room();
                send(Ok((std::mem::replace(&mut batch, next), count)));
                (count, wanted) = (0, (wanted + wanted / 8 + 1).min(MOST_BATCH_ROWS));
            }
        }
        send(Ok((batch, count)));
    }
    Ok(())
}

impl Postgres {
    /// Only one that is `watched` can tell whether it is outdated, since that takes another query.
    pub fn open(url: &Url, watched: bool, budget: &Budget) -> Result<Postgres> {
        let (settings, name) = (Settings::new(url)?, url.names().1);
        let (config, tls) = (settings.config()?, tls::connector(&settings)?);
        let failed = |fault| halt(&name, fault).into_error();
        let mut link = Link::open(&config, &tls, budget).map_err(failed)?;
        let read = move |client: &mut Client| {
            client.batch_execute(BEGIN)?;
            let version =
                if watched { client.query_typed_one(catalog::VERSION, &[])?.try_get(0)? } else { String::new() };
            Ok((version, catalog::read(client)?))
        };
        let (version, (schema, collates)) = link.call(budget, read).map_err(failed)?;
        link.post("ROLLBACK");
        Ok(Postgres {
            link: Mutex::new(link),
            config,
            tls,
            name,
            schema,
            collates,
            version,
            in_transaction: AtomicBool::new(false),
        })
    }

    fn link(&self) -> MutexGuard<'_, Link> {
        self.link.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn halt(&self, fault: Fault) -> Halt {
        halt(&self.name, fault)
    }

    /// After a fault, the transaction can be used again.
    fn recovered<T>(&self, result: std::result::Result<T, Fault>) -> std::result::Result<T, Fault> {
        if result.is_err() && self.in_transaction.load(Ordering::Relaxed) {
            self.link().post(RECOVER);
        }
        result
    }

    fn call<T: Send + 'static>(
        &self,
        budget: &Budget,
        work: impl FnOnce(&mut Client) -> Done<T> + Send + 'static,
    ) -> std::result::Result<T, Fault> {
        let result = self.link().call(budget, work);
        self.recovered(result)
    }

    fn query(&self, sql: String, budget: &Budget) -> Result<Vec<postgres::Row>> {
        let _snapshot = (self as &dyn Database).snapshot(budget)?;
        self.call(budget, move |client| client.query_typed(&sql, &[])).map_err(|fault| self.halt(fault).into_error())
    }
}

impl Database for Postgres {
    fn schema(&self) -> &Schema {
        &self.schema
    }

    fn schema_mut(&mut self) -> &mut Schema {
        &mut self.schema
    }

    fn describe(&self, mapping: &mut Mapping, budget: &Budget) -> Result<Vec<Column>> {
        self.columns(mapping, budget)
    }

    fn begin(&self, budget: &Budget) -> Result<bool> {
        if self.in_transaction.load(Ordering::Relaxed) {
            return Ok(false);
        }
        let mut link = self.link();
        let begin = |link: &mut Link| {
            link.call(budget, |client| client.batch_execute(BEGIN)).inspect_err(|_| link.post("ROLLBACK"))
        };
        // Between transactions nothing is lost with a connection, so a long-lived process makes another.
        let begun = match begin(&mut link) {
            Err(Fault::Server(_) | Fault::Lost) => Link::open(&self.config, &self.tls, budget).and_then(|fresh| {
                *link = fresh;
                begin(&mut link)
            }),
            begun => begun,
        };
        begun.map_err(|fault| self.halt(fault).into_error())?;
        self.in_transaction.store(true, Ordering::Relaxed);
        Ok(true)
    }

    fn end(&self) {
        self.in_transaction.store(false, Ordering::Relaxed);
        self.link().post("ROLLBACK");
    }

    fn stream(&self, script: &Script, budget: &Budget, sink: Sink) -> std::result::Result<(), Halt> {
        let selects: Vec<_> =
            script.selects.iter().map(|select| (select.sql.clone(), select.columns.clone())).collect();
        let mut row = Row::default();
        let receive = |batch: Batch| {
            let (batch, count) = batch?;
            let width = batch.encoded().len() / count.max(1);
            (0..count).try_for_each(|number| {
                row.copy_from(&batch, number * width..(number + 1) * width);
                sink(&row)
            })
        };
        let result =
            self.link().stream(budget, move |client, unwanted, send| fetch(&selects, client, unwanted, send), receive);
        self.recovered(result).map_err(|fault| self.halt(fault))
    }

    fn has_row(&self, sql: &str, budget: &Budget) -> Result<bool> {
        Ok(!self.query(format!("{sql} LIMIT 1"), budget)?.is_empty())
    }

    /// A row's place changes when it is updated or vacuumed, so its values name it.
    fn row_identity(&self, table: &Table) -> String {
        let quoted = table
            .columns
            .iter()
            .map(|column| format!("quote_nullable(\0{})", Engine::Postgres.identifier(&column.name)));
        // A table may have no columns.
        quoted.reduce(|all, next| all + " || ',' || " + &next).unwrap_or_else(|| "0".to_owned())
    }

    fn explain(&self, script: &Script, budget: &Budget) -> Result<String> {
        let plans = script
            .selects
            .iter()
            .map(|select| self.query(format!("EXPLAIN {}", select.sql), budget))
            .collect::<Result<Vec<_>>>()?;
        let lines = plans.iter().flatten().filter_map(|row| row.try_get::<_, &str>(0).ok());
        Ok(lines.map(|line| format!("-- {}\n", line.replace(['\n', '\r'], " "))).collect())
    }

    fn saved(&self) -> Result<Option<Saved>> {
        Ok(None)
    }

    fn is_outdated(&self, budget: &Budget) -> Result<bool> {
        Ok(self
            .query(catalog::VERSION.to_owned(), budget)?
            .iter()
            .any(|row| row.try_get(0).ok() != Some(self.version.as_str())))
    }

    fn reopen(&self, budget: &Budget) -> Result<Box<dyn Database>> {
        let link = Link::open(&self.config, &self.tls, budget).map_err(|fault| self.halt(fault).into_error())?;
        let (config, tls, name, schema) =
            (self.config.clone(), self.tls.clone(), self.name.clone(), self.schema.clone());
        Ok(Box::new(Postgres {
            link: Mutex::new(link),
            config,
            tls,
            name,
            schema,
            collates: self.collates,
            version: self.version.clone(),
            in_transaction: AtomicBool::new(false),
        }))
    }
}
