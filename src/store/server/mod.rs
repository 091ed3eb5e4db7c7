//! A database that a [`Driver`] reads: its transactions, the streaming of its rows, and their cancelling.

mod driver;
mod link;
mod rows;
mod url;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

pub(super) use driver::{Complaint, Connected, Done, Driver};
use link::{Fault, Link};
use rows::{Batch, Selection};
pub(super) use url::decoded;
pub(crate) use url::{Scheme, Url};

use super::sqlite::Saved;
use super::{Database, Halt, Row, Sink, Step};
use crate::error::{Error, Result};
use crate::logic::Budget;
use crate::mapping::{Column, Mapping, Schema, Table};
use crate::sql::Script;

pub(crate) struct Server<D: Driver> {
    driver: D,
    link: Mutex<Link<D>>,
    /// What messages call it. It holds no password.
    name: String,
    schema: Schema,
    /// What [`Driver::version`] gave.
    version: String,
    in_transaction: AtomicBool,
}

fn halt(name: &str, fault: Fault) -> Halt {
    match fault {
        Fault::Halt(halt) => halt,
        Fault::Complaint(complaint) => Error::input(format!("{name}: {}", complaint.message)).into(),
        Fault::Lost => Error::input(format!("{name}: the server does not answer")).into(),
    }
}

impl<D: Driver> Server<D> {
    /// Only one that `is_watched` can tell whether it is outdated, since that takes another query.
    pub fn open(driver: D, name: String, is_watched: bool, budget: &Budget) -> Result<Server<D>> {
        let failed = |fault| halt(&name, fault).into_error();
        let mut link = Link::open(&driver, budget).map_err(failed)?;
        let own_driver = driver.clone();
        let read = move |client: &mut D::Client| {
            D::execute(client, D::BEGIN)?;
            let version = if is_watched { own_driver.version(client)? } else { String::new() };
            Ok((version, D::schema(client)?))
        };
        let (version, schema) = link.call(budget, read).map_err(failed)?;
        link.post("ROLLBACK");
        Ok(Server { driver, link: Mutex::new(link), name, schema, version, in_transaction: AtomicBool::new(false) })
    }

    fn link(&self) -> MutexGuard<'_, Link<D>> {
        self.link.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn error(&self, fault: Fault) -> Error {
        halt(&self.name, fault).into_error()
    }

    /// After a fault, the transaction can be used again.
    fn recovered<T>(&self, result: std::result::Result<T, Fault>) -> std::result::Result<T, Fault> {
        if let Some(recover) = D::RECOVER
            && result.is_err()
            && self.in_transaction.load(Ordering::Relaxed)
        {
            self.link().post(recover);
        }
        result
    }

    /// The result of some work, or why the engine rejects it.
    pub(super) fn attempt<T: Send + 'static>(
        &self,
        budget: &Budget,
        work: impl FnOnce(&mut D::Client) -> Done<T> + Send + 'static,
    ) -> Result<Done<T>> {
        let result = self.link().call(budget, work);
        match self.recovered(result) {
            Ok(value) => Ok(Ok(value)),
            Err(Fault::Complaint(complaint)) if !complaint.code.is_empty() => Ok(Err(complaint)),
            Err(fault) => Err(self.error(fault)),
        }
    }

    fn ask<T: Send + 'static>(
        &self,
        budget: &Budget,
        work: impl FnOnce(&mut D::Client) -> Done<T> + Send + 'static,
    ) -> Result<T> {
        let _snapshot = (self as &dyn Database).snapshot(budget)?;
        self.attempt(budget, work)?.map_err(|complaint| self.error(Fault::Complaint(complaint)))
    }
}

impl<D: Driver> Database for Server<D> {
    fn schema(&self) -> &Schema {
        &self.schema
    }

    fn schema_mut(&mut self) -> &mut Schema {
        &mut self.schema
    }

    fn describe(&self, mapping: &mut Mapping, budget: &Budget) -> Result<Vec<Column>> {
        D::describe(self, mapping, budget)
    }

    fn begin(&self, budget: &Budget) -> Result<bool> {
        if self.in_transaction.load(Ordering::Relaxed) {
            return Ok(false);
        }
        let mut link = self.link();
        let begin = |link: &mut Link<D>| {
            link.call(budget, |client| D::execute(client, D::BEGIN)).inspect_err(|_| link.post("ROLLBACK"))
        };
        // Between transactions nothing is lost with a connection, so a long-lived process makes another.
        let begun = match begin(&mut link) {
            Err(Fault::Complaint(_) | Fault::Lost) => Link::open(&self.driver, budget).and_then(|fresh| {
                *link = fresh;
                begin(&mut link)
            }),
            begun => begun,
        };
        begun.map_err(|fault| self.error(fault))?;
        self.in_transaction.store(true, Ordering::Relaxed);
        Ok(true)
    }

    fn end(&self) {
        self.in_transaction.store(false, Ordering::Relaxed);
        self.link().post("ROLLBACK");
    }

    fn stream(&self, script: &Script, budget: &Budget, sink: Sink) -> Step {
        let selections: Vec<Selection> = script.selects.iter().map(Selection::new).collect();
        let mut row = Row::default();
        let receive = |batch: Result<Batch>| batch?.each_row(&mut row, sink);
        let result = self.link().stream(
            budget,
            move |client, unwanted, send| {
                let mut wanted = selections.iter().take_while(|_| !unwanted.is_set());
                wanted.try_for_each(|selection| selection.fetch::<D>(client, send))
            },
            receive,
        );
        self.recovered(result).map_err(|fault| halt(&self.name, fault))
    }

    fn has_row(&self, sql: &str, budget: &Budget) -> Result<bool> {
        let sql = format!("{sql} LIMIT 1");
        Ok(!self.ask(budget, move |client| D::texts(client, &sql))?.is_empty())
    }

    fn row_identity(&self, table: &Table) -> String {
        D::row_identity(table)
    }

    fn explain(&self, script: &Script, budget: &Budget) -> Result<String> {
        let mut text = String::new();
        for select in &script.selects {
            let sql = select.sql.clone();
            for line in self.ask(budget, move |client| D::plan(client, &sql))? {
                text += &format!("-- {}\n", line.replace(['\n', '\r'], " "));
            }
        }
        Ok(text)
    }

    fn saved(&self) -> Result<Option<Saved>> {
        Ok(None)
    }

    fn is_outdated(&self, budget: &Budget) -> Result<bool> {
        let driver = self.driver.clone();
        Ok(self.ask(budget, move |client| driver.version(client))? != self.version)
    }

    fn reopen(&self, budget: &Budget) -> Result<Box<dyn Database>> {
        let link = Link::open(&self.driver, budget).map_err(|fault| self.error(fault))?;
        Ok(Box::new(Server {
            driver: self.driver.clone(),
            link: Mutex::new(link),
            name: self.name.clone(),
            schema: self.schema.clone(),
            version: self.version.clone(),
            in_transaction: AtomicBool::new(false),
        }))
    }
}
