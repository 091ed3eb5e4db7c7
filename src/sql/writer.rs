//! What all parts of a script share while it is written.
//!
//! Terms are made of [`Expr`]s, and a piece of SQL can stand among those as a *handle*: a parameter that knows its
//! type. Once a block has its aliases, every leaf of its terms is a handle, so a dialect needs no scope.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::callback::Callback;
use super::dialect::{self, Dialect, Idiom};
use super::layout::Layout;
use super::tree::{Alias, FromItem, Sql};
use crate::error::Error;
use crate::mapping::{self, Engine, SqlType};
use crate::plan::block::{Catalog, Expr, Literal, RelationId};

/// Each use of a computed value copies its SQL, so a chain of them can double again and again.
const MOST_NODES: usize = 20_000;
/// Each select of a union is planned by itself.
const MOST_ARMS: usize = 2000;

/// What the dialect has no way to say, or none that is exact.
pub(crate) type Refusal = &'static str;

pub(crate) fn refused(refusal: Refusal, engine: Engine) -> Error {
    Error::unsupported(format!("{} cannot express {refusal}", engine.name()))
}

/// What the values of a column of SQLite's are, where it is meant for dates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Days {
    /// Each is a valid day such as `2024-01-31`, so their order as text is that of the calendar.
    Plain,
    /// Each starts with such a day.
    Leading,
    Irregular,
}

/// Looks at a column, by its index, through an index that it leads.
pub(crate) type Survey<'a> = &'a dyn Fn(&mapping::Table, usize) -> Days;

#[derive(Clone, Copy)]
pub(super) enum Purpose<'a> {
    /// We run it, so it must be exact, and in SQLite it may call our functions.
    Run(Survey<'a>),
    /// Others run it.
    Print,
}

pub(super) struct Writer<'a> {
    pub catalog: &'a Catalog,
    pub dialect: &'static dyn Dialect,
    pub purpose: Purpose<'a>,
    pub layout: Layout,
    pub callbacks: RefCell<Vec<Callback>>,
    handles: RefCell<IndexSet<Sql, FxBuildHasher>>,
    /// The relation that each alias names, unless that is a subquery.
    aliases: RefCell<Vec<Option<RelationId>>>,
    refusal: Cell<Option<Refusal>>,
    /// While SQL may be wrong on some rows, the tests for those.
    outliers: RefCell<Option<Vec<Sql>>>,
    /// The tags that the statement itself gives to terms.
    tags: RefCell<BTreeSet<String>>,
    /// Whether the SQL is right only for the rows that a [`Survey`] saw.
    pub rests_on_rows: Cell<bool>,
}

impl<'a> Writer<'a> {
    pub fn new(catalog: &'a Catalog, layout: Layout, purpose: Purpose<'a>) -> Writer<'a> {
        Writer {
            catalog,
            dialect: dialect::of(catalog.engine),
            purpose,
            layout,
            callbacks: RefCell::default(),
            handles: RefCell::default(),
            aliases: RefCell::default(),
            refusal: Cell::default(),
            outliers: RefCell::default(),
            tags: RefCell::default(),
            rests_on_rows: Cell::default(),
        }
    }

    pub fn is_sqlite(&self) -> bool {
        self.catalog.engine == Engine::Sqlite
    }

    pub fn runs(&self) -> bool {
        matches!(self.purpose, Purpose::Run(_))
    }

    /// Whether the SQL may call our own functions.
    pub fn calls_back(&self) -> bool {
        self.runs() && self.is_sqlite()
    }

    /// Notes that the statement cannot be written. Writing goes on with NULL, and the result is dropped.
    pub fn refuse(&self, refusal: Refusal) -> Sql {
        self.refusal.set(self.refusal.get().or(Some(refusal)));
        Sql::Null
    }

    /// Notes SQL that is good enough to print, and not to run.
    pub fn approximate(&self, refusal: Refusal) {
        if self.runs() {
            self.refuse(refusal);
        }
    }

    pub fn check(&self) -> Result<(), Refusal> {
        self.refusal.get().map_or(Ok(()), Err)
    }

    /// What `write` gives, unless it meets a refusal, which is then forgotten.
    pub fn attempt<T>(&self, write: impl FnOnce() -> T) -> Option<T> {
        let (earlier, callbacks) = (self.refusal.take(), self.callbacks.borrow().len());
        let written = write();
        if self.refusal.replace(earlier).is_some() {
            self.callbacks.borrow_mut().truncate(callbacks);
            return None;
        }
        Some(written)
    }

    /// The same, where it may be wrong on some rows. It comes with tests, of which one holds on each such row.
    pub fn attempt_but_for_outliers<T>(&self, write: impl FnOnce() -> T) -> Option<(T, Vec<Sql>)> {
        let earlier = self.outliers.replace(Some(Vec::new()));
        let written = self.attempt(write);
        written.zip(self.outliers.replace(earlier))
    }

    /// Whether the SQL at hand may be wrong where one of these tests holds.
    pub fn may_except(&self, tests: impl IntoIterator<Item = Sql>) -> bool {
        let Some(outliers) = &mut *self.outliers.borrow_mut() else { return false };
        for test in tests {
            if !outliers.contains(&test) {
                outliers.push(test);
            }
        }
        true
    }

    /// Whether an expression of this many nodes is small enough to go on with. If not, the statement is refused.
    pub fn admits(&self, nodes: usize) -> bool {
        if nodes > MOST_NODES {
            self.refuse("an expression of this size");
        }
        nodes <= MOST_NODES
    }

    /// The same for a union of this many selects.
    pub fn admits_arms(&self, count: usize) -> bool {
        if count > MOST_ARMS {
            self.refuse("a union of this many selects");
        }
        count <= MOST_ARMS
    }

    /// The SQL, unless it has grown too large to go on with.
    pub fn bounded(&self, sql: Sql) -> Sql {
        if self.admits(sql.size()) { sql } else { Sql::Null }
    }

    pub fn note_tag(&self, tag: &Expr) {
        self.tags.borrow_mut().extend(tag.as_literal().and_then(Literal::text));
    }

    /// Every tag that a term of the statement may have, and perhaps other texts.
    pub fn tags(&self) -> BTreeSet<String> {
        if self.catalog.has_stored_tags {
            self.refuse("a column that holds terms of several kinds");
        }
        let mut tags = self.catalog.tags();
        tags.extend(self.tags.borrow().iter().cloned());
        tags
    }

    pub fn handle(&self, sql: Sql, ty: SqlType) -> Expr {
        let sql = self.bounded(sql);
        Expr::Parameter(self.handles.borrow_mut().insert_full(sql).0, ty)
    }

    /// The SQL behind a handle.
    pub fn handled(&self, leaf: &Expr) -> Sql {
        let Expr::Parameter(number, _) = leaf else { unreachable!("every leaf has become a handle") };
        self.handles.borrow()[*number].clone()
    }

    /// Starts the aliases at `t1` again.
    pub fn restart(&self) {
        self.aliases.borrow_mut().clear();
    }

    pub fn alias(&self, relation: Option<RelationId>) -> Alias {
        let mut aliases = self.aliases.borrow_mut();
        aliases.push(relation);
        aliases.len()
    }

    pub fn relation(&self, id: RelationId, alias: Option<Alias>) -> FromItem {
        FromItem::Relation { id, name: self.catalog[id].table.reference(self.catalog.engine), alias }
    }

    /// The table and the column's index, if this is a column that leads an index.
    pub fn indexed(&self, sql: &Sql) -> Option<(&'a mapping::Table, usize)> {
        let Sql::Column(alias, name) = sql else { return None };
        let table = &self.catalog[self.aliases.borrow()[alias - 1]?].table;
        let index = table.indexed.iter().find(|&&index| table.columns[index].name == **name)?;
        Some((table, *index))
    }

    pub fn survey(&self, column: &Sql) -> Days {
        let (Purpose::Run(survey), Some((table, index))) = (self.purpose, self.indexed(column)) else {
            return Days::Irregular;
        };
        let days = survey(table, index);
        if days != Days::Irregular {
            self.rests_on_rows.set(true);
        }
        days
    }

    pub fn text(&self, text: &str) -> Sql {
        match self.catalog.engine.string(text) {
            Some(_) => Sql::text(text),
            None => self.refuse("a NUL character in a string"),
        }
    }

    pub fn idiom(&self, idiom: Idiom, arguments: &[Sql]) -> Sql {
        let Some(spelling) = self.dialect.spell(idiom) else { return self.refuse(idiom.describe()) };
        if !spelling.is_exact {
            self.approximate(idiom.describe());
        }
        match spelling.pattern {
            "{0}" => arguments[0].clone(),
            pattern => Sql::form(pattern, spelling.binds, arguments),
        }
    }

    pub fn raw(&self, expr: &Expr) -> Sql {
        self.dialect.raw(self, expr)
    }

    pub fn value(&self, expr: &Expr) -> Sql {
        self.dialect.value(self, expr)
    }

    /// A test that holds where `test` is false or NULL.
    pub fn unless(&self, test: Sql) -> Sql {
        match test {
            Sql::Null => Sql::Truth(true),
            Sql::Truth(_) | Sql::Exists(_) | Sql::IsNull(_) | Sql::IsNotNull(_) => test.not(),
            _ => self.idiom(Idiom::IsNotTrue, &[test]),
        }
    }
}
