//! All the databases of a knowledge base, and the names of their tables.

use rustc_hash::FxHashMap;

use super::{Database, Snapshot};
use crate::error::Result;
use crate::logic::Budget;
use crate::mapping::Table;

/// What runs statements by itself: one source, or several SQLite sources on one connection.
pub(crate) struct Member {
    /// The names of its sources. With several, each table's namespace is one of them.
    pub sources: Vec<String>,
    pub database: Box<dyn Database>,
}

#[derive(Default)]
pub(crate) struct Databases {
    pub members: Vec<Member>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TableId {
    pub database: usize,
    /// Its number in that one's schema, where the broken views come after the tables.
    pub table: usize,
}

/// The tables that have each name in lower case, with and without that of their source.
pub(crate) type TableIndex = FxHashMap<String, Vec<TableId>>;

impl Member {
    /// A table's source, and its name there.
    pub fn names<'a>(&'a self, table: &'a Table) -> [&'a str; 2] {
        match (&self.sources[..], &table.namespace) {
            ([_, _, ..], Some(source)) => [source, table.local_name()],
            _ => [&self.sources[0], &table.name],
        }
    }
}

impl Databases {
    pub fn is_empty(&self) -> bool {
        self.members.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &dyn Database> {
        self.members.iter().map(|member| &*member.database)
    }

    pub fn has_several_sources(&self) -> bool {
        self.members.iter().flat_map(|member| &member.sources).nth(1).is_some()
    }

    /// The names of a member's sources, for a message.
    pub fn name(&self, number: usize) -> String {
        self.members[number].sources.join(", ")
    }

    pub fn table(&self, id: TableId) -> &Table {
        let schema = self.members[id.database].database.schema();
        schema.tables.get(id.table).unwrap_or_else(|| &schema.broken_views[id.table - schema.tables.len()].table)
    }

    pub fn is_broken(&self, id: TableId) -> bool {
        id.table >= self.members[id.database].database.schema().tables.len()
    }

    pub fn table_ids(&self) -> impl Iterator<Item = TableId> + '_ {
        self.iter().enumerate().flat_map(|(database, own)| {
            let count = own.schema().tables.len() + own.schema().broken_views.len();
            (0..count).map(move |table| TableId { database, table })
        })
    }

    /// A table's name within its source.
    pub fn short_name(&self, id: TableId) -> &str {
        self.members[id.database].names(self.table(id))[1]
    }

    pub fn qualified_name(&self, id: TableId) -> String {
        self.members[id.database].names(self.table(id)).join(".")
    }

    pub fn shown_name(&self, id: TableId) -> String {
        if self.has_several_sources() { self.qualified_name(id) } else { self.short_name(id).to_owned() }
    }

    /// A table's own name counts before one that is made with its source's.
    pub fn index(&self) -> TableIndex {
        let mut index = TableIndex::default();
        for id in self.table_ids() {
            index.entry(self.qualified_name(id).to_lowercase()).or_default().push(id);
        }
        let mut own = TableIndex::default();
        for id in self.table_ids() {
            own.entry(self.short_name(id).to_lowercase()).or_default().push(id);
        }
        index.extend(own);
        index
    }

    /// The first two sources among these tables, by their tables' names, if there are two.
    pub fn rivals(&self, tables: &[TableId]) -> Option<[String; 2]> {
        let source = |id: TableId| self.members[id.database].names(self.table(id))[0];
        let other = tables.iter().find(|&&other| source(other) != source(tables[0]))?;
        Some([self.qualified_name(tables[0]), self.qualified_name(*other)])
    }

    /// The shortest name that means just this table.
    pub fn unique_name(&self, id: TableId, index: &TableIndex) -> String {
        let short = self.short_name(id);
        match self.rivals(&index[&short.to_lowercase()]) {
            Some(_) => self.qualified_name(id),
            None => short.to_owned(),
        }
    }

    /// Until the result is dropped, each database is seen as it is now. They share no transaction.
    pub fn snapshots(&self, budget: &Budget) -> Result<Vec<Snapshot<'_>>> {
        self.iter().map(|database| database.snapshot(budget)).collect()
    }

    pub fn is_outdated(&self, budget: &Budget) -> Result<bool> {
        for database in self.iter() {
            if database.is_outdated(budget)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Other connections, for use beside these.
    pub fn reopen(&self, budget: &Budget) -> Result<Databases> {
        let reopened =
            |member: &Member| Ok(Member { sources: member.sources.clone(), database: member.database.reopen(budget)? });
        Ok(Databases { members: self.members.iter().map(reopened).collect::<Result<_>>()? })
    }
}
