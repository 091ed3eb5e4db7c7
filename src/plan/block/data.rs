//! The data behind each predicate, as blocks. Those of tables and of facts are made here, and those of mappings in `bind`.

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::catalog::Body;
use super::condition::Conjunction;
use super::expr::{Expr, Function, Literal};
use super::findings::{Findings, StoredColumn};
use super::flatten::{flatten, picked_columns};
use super::functions::Functions;
use super::pack::column_types;
use super::source_keys::{source_keys, with_stable_cells};
use super::term::{Tag, natural_literal};
use super::{Block, Catalog, Condition, SqlTerm};
use crate::logic::Pred;
use crate::mapping::{Column, Engine, Native, Schema, SqlType, StorageClasses, Table, Template};
use crate::value::{Kind, Value};

#[derive(Clone, Default)]
pub(crate) struct Data {
    pub catalog: Catalog,
    blocks: FxHashMap<Pred, Arc<Vec<Block>>>,
    /// The blocks for each SQL text met so far.
    sources: FxHashMap<String, Arc<Vec<Block>>>,
    pub functions: Functions,
    /// How many existential variables the mappings so far have. Each has a Skolem function of its own.
    pub skolems: usize,
    pub findings: FxHashMap<StoredColumn, Findings>,
}

/// How a table holds the terms at one place of its predicate.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Stored {
    Natural(usize),
    /// A column of texts that all have this tag.
    Text(usize, String),
    Tagged {
        tag: usize,
        value: usize,
    },
}

impl Data {
    pub fn new(schema: &Schema) -> Data {
        Data { catalog: Catalog::new(schema), ..Data::default() }
    }

    pub(super) fn blocks(&self, pred: Pred) -> &[Block] {
        self.blocks.get(&pred).map_or(&[], |blocks| blocks)
    }

    pub fn engine(&self) -> Engine {
        self.catalog.engine
    }

    /// A source's columns, if it is so simple that no server need be asked.
    pub fn evident_columns(&self, sql: &str) -> Option<Vec<Column>> {
        match self.engine() {
            Engine::Postgres | Engine::DuckDb => picked_columns(sql, &self.catalog),
            _ => None,
        }
    }

    pub fn predicates(&self) -> impl Iterator<Item = Pred> + '_ {
        self.blocks.keys().copied()
    }

    pub fn has(&self, pred: Pred) -> bool {
        !self.blocks(pred).is_empty()
    }

    pub fn width(&self, pred: Pred) -> Option<usize> {
        self.blocks(pred).first().map(|block| block.terms.len())
    }

    pub fn without_predicates(&self) -> Data {
        Data {
            catalog: self.catalog.clone(),
            functions: self.functions.clone(),
            findings: self.findings.clone(),
            ..Data::default()
        }
    }

    /// Gives all the rows of one predicate to another.
    pub fn rename(&mut self, from: Pred, to: Pred) {
        if let Some(blocks) = self.blocks.remove(&from) {
            Arc::make_mut(self.blocks.entry(to).or_default()).extend(blocks.iter().cloned());
        }
    }

    /// The terms that the data can put at one place of a predicate.
    pub fn terms(&self, pred: Pred, place: usize) -> impl Iterator<Item = &SqlTerm> {
        self.blocks(pred).iter().map(move |block| &block.terms[place])
    }

    /// Gives a predicate these terms, from each row of the source that meets what is required.
    pub(super) fn add(
        &mut self,
        pred: Pred,
        source: &Block,
        terms: Vec<SqlTerm>,
        required: impl IntoIterator<Item = Condition>,
    ) {
        let conditions = source.conditions.iter().cloned().chain(required).collect();
        let block = Block { sources: source.sources.clone(), conditions, terms }.normalized(&self.catalog);
        Arc::make_mut(self.blocks.entry(pred).or_default()).extend(block);
    }

    /// The rows of some SQL as a union of blocks, with a natural term for each of its columns.
    pub(super) fn source(&mut self, sql: &str, columns: &[Column]) -> Arc<Vec<Block>> {
        if let Some(arms) = self.sources.get(sql) {
            return Arc::clone(arms);
        }
        let arms = Arc::new(match self.flattened(sql, columns) {
            Some(arms) => arms,
            None => vec![self.as_subquery(sql, columns)],
        });
        self.sources.insert(sql.to_owned(), Arc::clone(&arms));
        arms
    }

    /// The SQL as blocks on the database's own tables, if it is simple enough.
    fn flattened(&self, sql: &str, columns: &[Column]) -> Option<Vec<Block>> {
        let mut arms = flatten(sql, &self.catalog, &self.functions)?;
        if arms.iter().any(|arm| arm.terms.len() != columns.len()) {
            return None;
        }
        // An engine that cannot be asked for a value's type tells only those of the whole union's columns.
        let lacks_a_type = |term: &SqlTerm| term.value().ty().native == Native::Unknown;
        if !self.engine().tells_types() && arms.len() > 1 && arms.iter().flat_map(|arm| &arm.terms).any(lacks_a_type) {
            return None;
        }
        if let [arm] = &mut arms[..]
            && self.engine().has_static_types()
        {
            for (term, column) in arm.terms.iter_mut().zip(columns) {
                take_type(term, column);
            }
        }
        Some(arms)
    }

    /// The block that reads the SQL, as it was written, as a relation.
    fn as_subquery(&mut self, sql: &str, columns: &[Column]) -> Block {
        let keys = source_keys(sql, columns.len(), &self.catalog, &self.functions);
        let body = Body::Query(with_stable_cells(sql, self.engine()));
        let id = self.catalog.define("source", columns.iter().map(|column| column.ty), body);
        self.catalog.set_keys(id, keys);
        let terms = self.catalog.columns(id, 0).map(SqlTerm::Natural).collect();
        Block { sources: vec![id], conditions: Vec::new(), terms }
    }

    /// Reads a predicate from a table's columns. Rows with a NULL in one of them give nothing.
    pub fn add_table(&mut self, pred: Pred, table: &Table, places: &[Stored]) {
        self.read_table(pred, table, places, Some);
    }

    /// Reads a predicate from a view that the database cannot prepare, so that a query that needs it fails.
    pub fn add_broken_view(&mut self, pred: Pred, view: &Table, arity: usize) {
        let sql = format!("SELECT {} FROM {}", vec!["1"; arity.max(1)].join(", "), view.reference(self.engine()));
        let types = vec![SqlType::computed(StorageClasses::ALL); arity.max(1)];
        let id = self.catalog.define("source", types, Body::Query(sql));
        let terms = self.catalog.columns(id, 0).take(arity).map(SqlTerm::Natural).collect();
        self.add(pred, &Block { sources: vec![id], ..Block::default() }, terms, []);
    }

    /// Reads just the rows that have a NULL in one of the columns, and so are no facts.
    pub fn add_rows_with_nulls(&mut self, pred: Pred, table: &Table, places: &[Stored]) {
        self.read_table(pred, table, places, |present| Condition::not(Some(present)));
    }

    /// `filter` takes the conditions that no column is NULL, and gives those that a row must meet.
    fn read_table(&mut self, pred: Pred, table: &Table, places: &[Stored], filter: fn(Vec<Condition>) -> Conjunction) {
        self.catalog.has_stored_tags |= places.iter().any(|place| matches!(place, Stored::Tagged { .. }));
        let sql = format!("SELECT * FROM {}", table.reference(self.engine()));
        for arm in self.source(&sql, &table.columns).iter() {
            let column = |index: usize| arm.terms[index].value();
            let term = |stored: &Stored| match stored {
                Stored::Text(index, tag) if let Some((kind, qualifier)) = Tag::parse(tag) => {
                    SqlTerm::Built(Template::verbatim(kind, qualifier), vec![column(*index)])
                }
                Stored::Natural(index) | Stored::Text(index, _) => SqlTerm::Natural(column(*index)),
                Stored::Tagged { tag, value } => SqlTerm::Tagged([column(*tag), column(*value)]),
            };
            let terms: Vec<SqlTerm> = places.iter().map(term).collect();
            let present = terms.iter().flat_map(SqlTerm::parts).cloned().map(Condition::NotNull).collect();
            if let Some(conditions) = filter(present) {
                self.add(pred, arm, terms, conditions);
            }
        }
    }

    /// Adds facts, as one relation of rows for each way that their terms are tagged.
    pub fn add_facts<'a>(&mut self, pred: Pred, name: &str, rows: impl Iterator<Item = Vec<Value<'a>>>) {
        let mut groups = IndexMap::<Vec<Encoding>, Vec<Vec<Literal>>>::new();
        for row in rows {
            let (encodings, literals) = row.iter().map(Encoding::split).unzip();
            groups.entry(encodings).or_default().push(literals);
        }
        for (encodings, rows) in groups {
            let exprs: Vec<Vec<Expr>> =
                rows.iter().map(|row| row.iter().cloned().map(Expr::Literal).collect()).collect();
            let mut source = Block::default();
            let columns = if rows.len() == 1 || encodings.is_empty() {
                exprs[0].clone()
            } else {
                let id = self.catalog.define(&format!("{name}_facts"), column_types(&exprs), Body::Rows(rows));
                source.sources.push(id);
                self.catalog.columns(id, 0).collect()
            };
            let terms = encodings.into_iter().zip(columns).map(|(encoding, column)| encoding.term(column)).collect();
            self.add(pred, &source, terms, []);
        }
    }
}

/// What must be known besides an SQL value, to make a fact's term of it again.
#[derive(PartialEq, Eq, Hash)]
enum Encoding {
    Natural,
    Text { kind: Kind, qualifier: String },
}

impl Encoding {
    fn split(value: &Value) -> (Encoding, Literal) {
        match natural_literal(value) {
            Some(literal) => (Encoding::Natural, literal),
            None => {
                let encoding = Encoding::Text { kind: value.kind(), qualifier: value.qualifier().to_owned() };
                (encoding, Literal::Text(value.text().into()))
            }
        }
    }

    fn term(self, value: Expr) -> SqlTerm {
        let Encoding::Text { kind, qualifier } = self else { return SqlTerm::Natural(value) };
        match value {
            Expr::Literal(Literal::Text(text)) => SqlTerm::constant(&Value::new(kind, qualifier, &*text)),
            column => SqlTerm::Built(Template::verbatim(kind, &qualifier), vec![column]),
        }
    }
}

/// A strict engine has said what type an expression has.
fn take_type(term: &mut SqlTerm, column: &Column) {
    if let SqlTerm::Natural(Expr::Call(Function::Source(_, ty), _)) = term
        && column.ty.native != Native::Unknown
    {
        *ty = column.ty;
    }
}
