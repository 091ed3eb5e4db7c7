//! The relations that blocks read: the database's, and those that a plan defines.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::expr::{ColumnRef, Expr, Function, Literal};
use super::{Block, SqlTerm, Tag};
use crate::mapping::{Column, Engine, Schema, SqlType, Table};

pub(crate) type RelationId = usize;

#[derive(Clone, Debug)]
pub(crate) enum Body {
    /// A table or view of the database.
    Stored,
    /// A mapping's SQL that could not be flattened.
    Query(String),
    Rows(Vec<Vec<Literal>>),
    /// The terms of these blocks are all natural, one for each column.
    Union {
        arms: Vec<Block>,
        distinct: bool,
    },
    /// A block that is computed apart from what reads it.
    Fenced(Block),
    /// The arms that read the relation itself come last.
    Recursive(Vec<Block>),
}

#[derive(Clone, Debug)]
pub(crate) struct Relation {
    pub table: Table,
    pub body: Body,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Catalog {
    relations: Vec<Arc<Relation>>,
    /// The database's tables, by their names in lower case; none for a name that several have.
    stored: Arc<FxHashMap<String, Option<RelationId>>>,
    /// How many of the relations are the database's. They come first.
    tables: usize,
    pub engine: Engine,
    /// Whether the bytes of stored text are in another order than those of UTF-8.
    pub has_other_encoding: bool,
    /// Whether a table has a column of tags, which may be any.
    pub has_stored_tags: bool,
    /// The labels of each of PostgreSQL's enum types.
    pub enums: Arc<FxHashMap<u32, Vec<String>>>,
}

impl Relation {
    pub fn arms(&self) -> &[Block] {
        match &self.body {
            Body::Union { arms, .. } | Body::Recursive(arms) => arms,
            Body::Fenced(arm) => std::slice::from_ref(arm),
            _ => &[],
        }
    }

    /// Whether it is a recursive relation whose arms are still being built. An arm may read it only at its top.
    pub(super) fn is_under_definition(&self) -> bool {
        matches!(&self.body, Body::Recursive(arms) if arms.is_empty())
    }
}

impl Catalog {
    pub fn new(schema: &Schema) -> Catalog {
        let relations =
            schema.tables.iter().map(|table| Arc::new(Relation { table: table.clone(), body: Body::Stored }));
        let mut stored = FxHashMap::default();
        for (id, table) in schema.tables.iter().enumerate() {
            let other_name = match &table.namespace {
                Some(namespace) if !table.is_qualified => Some(format!("{namespace}.{}", table.name)),
                // SQLite looks for a bare name in every attached database.
                Some(_) if schema.engine == Engine::Sqlite => Some(table.local_name().to_owned()),
                _ => None,
            };
            for name in other_name.iter().chain([&table.name]) {
                stored.entry(name.to_ascii_lowercase()).and_modify(|shared| *shared = None).or_insert(Some(id));
            }
        }
        Catalog {
            relations: relations.collect(),
            stored: Arc::new(stored),
            tables: schema.tables.len(),
            engine: schema.engine,
            has_other_encoding: schema.has_other_encoding,
            has_stored_tags: false,
            enums: Arc::new(schema.enums.clone()),
        }
    }

    pub(super) fn stored(&self, name: &str) -> Option<RelationId> {
        self.stored.get(&name.to_ascii_lowercase()).copied().flatten()
    }

    /// How deep subqueries may nest. Older versions of SQLite parse only so many, and in Spark one
    /// sees only the query right around it.
    pub(super) fn most_depth(&self) -> usize {
        if self.engine == Engine::Spark { 1 } else { 4 }
    }

    /// Whether the engine's `=` on these types holds only between values that are the same.
    pub(super) fn is_exact(&self, a: SqlType, b: SqlType) -> bool {
        if self.engine.has_static_types() { a.compares_natively(b) } else { a.is_exactly_comparable(b) }
    }

    pub fn len(&self) -> usize {
        self.relations.len()
    }

    /// The [`Tag`]s that the relations of a plan select, other than those of natural terms.
    pub fn tags(&self) -> BTreeSet<String> {
        let mut tags = BTreeSet::new();
        let arms = self.relations[self.tables..].iter().flat_map(|relation| relation.arms());
        for mut column in arms.flat_map(|arm| &arm.terms).flat_map(SqlTerm::parts) {
            while let Expr::Call(Function::Held(_), arguments) = column {
                column = &arguments[0];
            }
            if let Expr::Literal(Literal::Text(text)) = column
                && Tag::parse(text).is_some()
            {
                tags.insert(text.to_string());
            }
        }
        tags
    }

    /// Adds a relation under a name like `hint` that hides no table.
    pub(super) fn define(&mut self, hint: &str, types: impl IntoIterator<Item = SqlType>, body: Body) -> RelationId {
        let id = self.relations.len();
        let stem: String = hint.chars().filter(|&c| c.is_ascii_alphanumeric() || c == '_').take(40).collect();
        // SQLite reserves the names that start with its own.
        let is_usable = stem.starts_with(char::is_alphabetic) && !stem.to_ascii_lowercase().starts_with("sqlite");
        let prefix = if is_usable { "" } else { "v" };
        let name = self.unlike_any_table(format!("{prefix}{stem}_{}", id + 1 - self.tables));
        let columns =
            types.into_iter().zip(1..).map(|(ty, n)| Column { name: format!("c{n}"), ty, datatype: None }).collect();
        self.relations.push(Arc::new(Relation { table: Table { name, columns, ..Table::default() }, body }));
        id
    }

    fn unlike_any_table(&self, mut name: String) -> String {
        while self.stored.contains_key(&name.to_ascii_lowercase()) {
            name.push('_');
        }
        name
    }

    pub(super) fn set_keys(&mut self, id: RelationId, keys: Vec<Vec<usize>>) {
        Arc::make_mut(&mut self.relations[id]).table.keys = keys;
    }

    /// Gives the relations that are not the database's other names, apart from those of another plan.
    pub fn suffix_names(&mut self, number: usize) {
        for id in self.tables..self.relations.len() {
            let name = self.unlike_any_table(format!("{}_{number}", self[id].table.name));
            Arc::make_mut(&mut self.relations[id]).table.name = name;
        }
    }

    /// Gives a recursive relation its body, which could not be built before the relation was.
    pub(super) fn redefine(&mut self, id: RelationId, body: Body) {
        self.relations[id] = Arc::new(Relation { table: self[id].table.clone(), body });
    }

    /// The columns of a relation, as source number `source` of a block.
    pub(super) fn columns(&self, id: RelationId, source: usize) -> impl Iterator<Item = Expr> + '_ {
        let columns = self[id].table.columns.iter().enumerate();
        columns.map(move |(index, column)| Expr::Column(ColumnRef { source, index, ty: column.ty }))
    }
}

impl std::ops::Index<RelationId> for Catalog {
    type Output = Relation;

    fn index(&self, id: RelationId) -> &Relation {
        &self.relations[id]
    }
}
