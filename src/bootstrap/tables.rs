//! The tables of all sources: what identifies their rows, and which extends which.

use crate::error::Result;
use crate::load::Loader;
use crate::load::sources::check_names;
use crate::logic::Budget;
use crate::mapping::{Engine, ForeignKey, Table, quote};
use crate::store::Database;

/// What tells a table's rows apart.
pub(super) enum Identity {
    Columns(Vec<usize>),
    /// SQL in which a NUL stands for the table's alias and its dot.
    Expression(String),
}

pub(super) struct SourceTable {
    pub schema: Table,
    pub engine: Engine,
    /// The name of its source, if there are several.
    pub source: Option<String>,
    pub identity: Identity,
    /// The number of the foreign key that makes it a subclass.
    pub parent_key: Option<usize>,
}

impl SourceTable {
    pub fn is_wanted(&self) -> bool {
        !self.schema.name.starts_with("sqlite_") && !self.schema.is_shadow && !self.schema.is_qualified
    }

    /// Whether each of its columns is in exactly one of two foreign keys.
    pub fn is_link(&self) -> bool {
        let [first, second] = &self.schema.references[..] else { return false };
        let uses = |column| first.columns.iter().chain(&second.columns).filter(|&&(own, _)| own == column).count();
        (0..self.schema.columns.len()).all(|column| uses(column) == 1)
    }

    /// The table that it extends.
    pub fn parent(&self) -> Option<usize> {
        self.parent_key.map(|key| self.schema.references[key].table)
    }

    /// What a mapping's SQL calls it.
    pub fn reference(&self) -> String {
        let own = self.schema.reference(self.engine);
        match &self.source {
            Some(source) => format!("{}.{own}", self.engine.identifier(source)),
            None => own,
        }
    }

    /// The SQL for one of its columns, where it goes by `alias`.
    pub fn column_sql(&self, alias: &str, column: usize) -> String {
        format!("{alias}.{}", self.engine.identifier(&self.schema.columns[column].name))
    }
}

/// A foreign key refers to a table by its number here.
pub(super) struct Tables(Vec<SourceTable>);

impl std::ops::Deref for Tables {
    type Target = [SourceTable];

    fn deref(&self) -> &[SourceTable] {
        &self.0
    }
}

impl Tables {
    pub fn read(loader: &Loader, budget: &Budget) -> Result<Tables> {
        check_names(&loader.sources)?;
        let mut tables = Vec::new();
        for source in &loader.sources {
            let mut database = source.open(loader, budget)?;
            database.trust_foreign_keys();
            let offset = tables.len();
            for table in &database.schema().tables {
                tables.push(SourceTable {
                    schema: table.clone().moved(offset),
                    engine: database.schema().engine,
                    source: if loader.sources.len() > 1 { Some(source.name()) } else { None },
                    identity: identity(&*database, table, budget)?,
                    parent_key: None,
                });
            }
        }
        let mut tables = Tables(tables);
        tables.find_parents();
        Ok(tables)
    }

    fn find_parents(&mut self) {
        for table in 0..self.len() {
            self.0[table].parent_key = self[table].schema.references.iter().position(|key| self.extends(table, key));
        }
        // Tables that extend each other in a circle have no first one to take their IRIs from.
        for table in 0..self.len() {
            if self.ancestors(table).take(self.len()).any(|ancestor| ancestor == table) {
                self.0[table].parent_key = None;
            }
        }
    }

    /// Whether the foreign key is the table's own identity, and refers to another's.
    fn extends(&self, table: usize, key: &ForeignKey) -> bool {
        let Identity::Columns(identity) = &self[table].identity else { return false };
        key.table != table && self.identifying_columns(key).as_ref() == Some(identity)
    }

    /// The table's parent, that one's parent, and so on.
    pub fn ancestors(&self, table: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(self[table].parent(), |&ancestor| self[ancestor].parent())
    }

    pub fn is_referred_to(&self, table: usize) -> bool {
        self.iter().flat_map(|other| &other.schema.references).any(|key| key.table == table)
    }

    /// The key's own columns that spell the IRI of the row referred to, if it refers to just what identifies that.
    pub fn identifying_columns(&self, key: &ForeignKey) -> Option<Vec<usize>> {
        let Identity::Columns(identity) = &self[key.table].identity else { return None };
        if identity.len() != key.columns.len() {
            return None;
        }
        let referring_to = |wanted| key.columns.iter().find(|&&(_, referred)| referred == wanted).map(|&(own, _)| own);
        identity.iter().copied().map(referring_to).collect()
    }
}

/// The first key that holds no NULL. SQLite lets a key hold them, and a row with one would get no IRI.
fn identity(database: &dyn Database, table: &Table, budget: &Budget) -> Result<Identity> {
    for key in [&table.primary].into_iter().chain(&table.keys) {
        if !key.is_empty() && !holds_null(database, table, key, budget)? {
            return Ok(Identity::Columns(key.clone()));
        }
    }
    Ok(Identity::Expression(database.row_identity(table)))
}

fn holds_null(database: &dyn Database, table: &Table, key: &[usize], budget: &Budget) -> Result<bool> {
    let nullable = key.iter().map(|&index| &table.columns[index]).filter(|column| column.ty.nullable);
    let tests: Vec<String> = nullable.map(|column| quote(&column.name) + " IS NULL").collect();
    if tests.is_empty() {
        return Ok(false);
    }
    let sql = format!("SELECT 1 FROM {} WHERE {}", table.reference(database.schema().engine), tests.join(" OR "));
    database.has_row(&sql, budget)
}
