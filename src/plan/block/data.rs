//! The data behind each predicate, as blocks: from mappings, from tables, and from facts.

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::catalog::Body;
use super::condition::Conjunction;
use super::expr::{Expr, Function, Literal};
use super::findings::{Findings, StoredColumn, datatype_of, declares_a_number};
use super::flatten::{flatten, picked_columns};
use super::functions::Functions;
use super::pack::column_types;
use super::source_keys::{source_keys, with_stable_cells};
use super::term::{Tag, natural_literal};
use super::{Block, Catalog, Condition, SqlTerm, literal};
use crate::error::{Error, Result, nearest};

use crate::logic::{Pred, UnionFind};
use crate::mapping::{Classes, Column, ColumnName, Engine, Mapping, Native, Schema, SqlType, Table, Template, TermMap};
use crate::value::{Kind, Value};

#[derive(Clone, Default)]
pub(crate) struct Data {
    pub catalog: Catalog,
    blocks: FxHashMap<Pred, Arc<Vec<Block>>>,
    /// The blocks for each SQL text met so far.
    sources: FxHashMap<String, Arc<Vec<Block>>>,
    pub functions: Functions,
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

    pub fn dialect(&self) -> Engine {
        self.catalog.dialect
    }

    /// A source's columns, if it is so simple that no server need be asked.
    pub fn evident_columns(&self, sql: &str) -> Option<Vec<Column>> {
        matches!(self.dialect(), Engine::Postgres | Engine::DuckDb)
            .then(|| picked_columns(sql, &self.catalog))
            .flatten()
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

    fn add(&mut self, pred: Pred, source: &Block, terms: Vec<SqlTerm>, required: impl IntoIterator<Item = Condition>) {
        let conditions = source.conditions.iter().cloned().chain(required).collect();
        let block = Block { sources: source.sources.clone(), conditions, terms }.normalized(&self.catalog);
        Arc::make_mut(self.blocks.entry(pred).or_default()).extend(block);
    }

    pub(super) fn source(&mut self, sql: &str, columns: &[Column]) -> Arc<Vec<Block>> {
        if let Some(arms) = self.sources.get(sql) {
            return Arc::clone(arms);
        }
        // An engine that cannot be asked for a value's type tells only those of the whole union's columns.
        let is_typed = |arms: &[Block]| {
            let is_known = |term: &SqlTerm| term.value().ty().native != Native::Unknown;
            self.dialect().tells_types() || arms.len() == 1 || arms.iter().flat_map(|arm| &arm.terms).all(is_known)
        };
        let arms = match flatten(sql, &self.catalog, &self.functions) {
            Some(mut arms) if arms.iter().all(|arm| arm.terms.len() == columns.len()) && is_typed(&arms) => {
                if let [arm] = &mut arms[..]
                    && self.dialect().is_strict()
                {
                    for (term, column) in arm.terms.iter_mut().zip(columns) {
                        take_type(term, column);
                    }
                }
                arms
            }
            _ => {
                let keys = source_keys(sql, columns.len(), &self.catalog, &self.functions);
                let types = columns.iter().map(|column| column.ty);
                let body = Body::Query(with_stable_cells(sql, self.dialect()));
                let id = self.catalog.define("source", types, body);
                self.catalog.set_keys(id, keys);
                let terms = self.catalog.columns(id, 0).map(SqlTerm::Natural).collect();
                vec![Block { sources: vec![id], conditions: Vec::new(), terms }]
            }
        };
        let arms = Arc::new(arms);
        self.sources.insert(sql.to_owned(), Arc::clone(&arms));
        arms
    }

    /// Reads a predicate from a table's columns. Rows with a NULL in one of them give nothing.
    pub fn add_table(&mut self, pred: Pred, table: &Table, places: &[Stored]) {
        self.read_table(pred, table, places, Some);
    }

    /// Reads a predicate from a view that the database cannot prepare, so that a query that needs it fails.
    pub fn add_broken_view(&mut self, pred: Pred, view: &Table, arity: usize) {
        let sql = format!("SELECT {} FROM {}", vec!["1"; arity.max(1)].join(", "), view.reference(self.dialect()));
        let types = vec![SqlType::computed(Classes::ALL); arity.max(1)];
        let id = self.catalog.define("source", types, Body::Query(sql));
        let terms = self.catalog.columns(id, 0).take(arity).map(SqlTerm::Natural).collect();
        self.add(pred, &Block { sources: vec![id], ..Block::default() }, terms, []);
    }

    /// Reads just those rows, which are no facts.
    pub fn add_rows_with_nulls(&mut self, pred: Pred, table: &Table, places: &[Stored]) {
        self.read_table(pred, table, places, |present| Condition::not(Some(present)));
    }

    fn read_table(&mut self, pred: Pred, table: &Table, places: &[Stored], filter: fn(Vec<Condition>) -> Conjunction) {
        self.catalog.has_stored_tags |= places.iter().any(|place| matches!(place, Stored::Tagged { .. }));
        for arm in
            self.source(&format!("SELECT * FROM {}", table.reference(self.catalog.dialect)), &table.columns).iter()
        {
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
            filter(present).into_iter().for_each(|conditions| self.add(pred, arm, terms.clone(), conditions));
        }
    }

    /// `columns` are those of the mapping's SQL, as the database describes them.
    pub fn add_mapping(&mut self, mapping: &Mapping, columns: &[Column]) -> Result<()> {
        self.add_atoms(mapping, columns, false)
    }

    /// With `with_rows`, the terms of each atom are followed by the whole row that gave them.
    pub fn add_atoms(&mut self, mapping: &Mapping, columns: &[Column], with_rows: bool) -> Result<()> {
        let used = |terms: &Vec<TermMap>| {
            terms.iter().flat_map(TermMap::columns).map(|name| column_index(name, columns)).collect()
        };
        let used: Vec<Vec<usize>> = mapping.atoms.iter().map(|(_, terms)| used(terms)).collect::<Result<_>>()?;
        // An unknown individual stands for the columns of its piece: the atoms that variables tie together.
        let mut pieces = UnionFind::new(mapping.atoms.len());
        let mut variables = IndexMap::<&str, usize>::new();
        for (atom, (_, terms)) in mapping.atoms.iter().enumerate() {
            for term in terms {
                if let TermMap::Existential(name) = term {
                    pieces.union(atom, *variables.entry(name).or_insert(atom));
                }
            }
        }
        let arms = self.source(&mapping.sql, columns);
        for piece in pieces.classes() {
            let identifying: indexmap::IndexSet<usize> =
                piece.iter().flat_map(|&atom| used[atom].iter().copied()).collect();
            for (arm, &atom) in arms.iter().flat_map(|arm| piece.iter().map(move |atom| (arm, atom))) {
                let (pred, maps) = &mapping.atoms[atom];
                let (mut terms, mut required, mut unfit) = (Vec::new(), Vec::new(), None);
                let mut indexes = &used[atom][..];
                for map in maps {
                    let own;
                    (own, indexes) = indexes.split_at(map.columns().len());
                    let values = own.iter().map(|&index| arm.terms[index].value());
                    if !matches!(map, TermMap::Anonymous(..)) {
                        required.extend(values.clone().map(Condition::NotNull));
                    }
                    let cell = |(value, &index): (Expr, &usize)| {
                        (self.respelt(arm, value, datatype_of(mapping, map, &columns[index])), &columns[index])
                    };
                    let cells: Vec<(Expr, &Column)> = values.zip(own).map(cell).collect();
                    if let ([(value, _)], TermMap::Template(template, _)) = (&cells[..], map)
                        && declares_a_number(mapping, map)
                        && template.pieces == ["", ""]
                        && (value.ty().classes.within(Classes::TEXT | Classes::BLOB)
                            || self.findings_of(arm, value).has_words)
                    {
                        unfit = Some((terms.len(), SqlTerm::Built(Arc::clone(template), vec![value.as_text()])));
                    }
                    terms.push(match map {
                        TermMap::Constant(constant) => SqlTerm::constant(constant),
                        TermMap::Column(_) => literal::term(mapping, None, cells),
                        TermMap::Template(template, _) => literal::term(mapping, Some(template), cells),
                        TermMap::InLanguage(template, _) => {
                            self.catalog.has_stored_tags = true;
                            literal::in_language(mapping, template, cells)
                        }
                        TermMap::Anonymous(label, _) => literal::anonymous(label, cells),
                        TermMap::Existential(name) => SqlTerm::Skolem(
                            self.skolems + variables.get_index_of(name.as_str()).unwrap_or(0),
                            identifying.iter().map(|&index| arm.terms[index].value()).collect(),
                        ),
                    });
                }
                if with_rows {
                    terms.extend_from_slice(&arm.terms);
                }
                // A text that is no number keeps the datatype that it was given, and so is a term of another form.
                if let Some((place, kept)) = unfit
                    && let Some(is_text) =
                        Condition::same(&terms[place].value().apply(Function::Class), &Expr::text("text"))
                {
                    let mut others = terms.clone();
                    others[place] = kept;
                    self.add(*pred, arm, others, required.iter().chain(&is_text).cloned());
                    let Some(is_number) = Condition::not(Some(is_text)) else { continue };
                    required.extend(is_number);
                }
                self.add(*pred, arm, terms, required);
            }
        }
        self.skolems += variables.len();
        Ok(())
    }

    /// Adds facts, as one relation of rows for each way that their terms are tagged.
    pub fn add_facts<'a>(&mut self, pred: Pred, name: &str, rows: impl Iterator<Item = Vec<Value<'a>>>) {
        let mut groups = IndexMap::<Vec<Option<(Kind, String)>>, Vec<Vec<Literal>>>::new();
        for row in rows {
            let cell = |value: &Value| match natural_literal(value) {
                Some(literal) => (None, literal),
                None => (Some((value.kind(), value.qualifier().to_owned())), Literal::Text(value.text().into())),
            };
            let (tags, literals) = row.iter().map(cell).unzip();
            groups.entry(tags).or_default().push(literals);
        }
        for (tags, rows) in groups {
            let exprs: Vec<Vec<Expr>> =
                rows.iter().map(|row| row.iter().cloned().map(Expr::Literal).collect()).collect();
            let (sources, columns) = if rows.len() == 1 || tags.is_empty() {
                (Vec::new(), exprs[0].clone())
            } else {
                let id = self.catalog.define(&format!("{name}_facts"), column_types(&exprs), Body::Rows(rows));
                (vec![id], self.catalog.columns(id, 0).collect())
            };
            let term = |(tag, column): (Option<(Kind, String)>, Expr)| match (tag, column) {
                (None, column) => SqlTerm::Natural(column),
                (Some((kind, qualifier)), Expr::Literal(Literal::Text(text))) => {
                    SqlTerm::constant(&Value::new(kind, qualifier, &*text))
                }
                (Some((kind, qualifier)), column) => SqlTerm::Built(Template::verbatim(kind, &qualifier), vec![column]),
            };
            self.add(
                pred,
                &Block { sources, ..Block::default() },
                tags.into_iter().zip(columns).map(term).collect(),
                [],
            );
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

pub(super) fn column_index(wanted: &ColumnName, columns: &[Column]) -> Result<usize> {
    let name = wanted.name.as_str();
    let unquoted = name.trim().trim_matches('"');
    let exact: Vec<usize> = (0..columns.len()).filter(|&index| columns[index].name == name).collect();
    let loose = || (0..columns.len()).filter(|&index| columns[index].name.eq_ignore_ascii_case(unquoted)).collect();
    let names = || columns.iter().map(|column| column.name.as_str());
    match (if exact.is_empty() { loose() } else { exact }).as_slice() {
        [index] => Ok(*index),
        [] => {
            let hint = match nearest(unquoted.rsplit('.').next().unwrap_or(name), names()) {
                Some(near) => format!("did you mean `{near}`?"),
                None => {
                    format!("it gives {}; name an expression with AS", names().take(30).collect::<Vec<_>>().join(", "))
                }
            };
            Err(Error::at(&wanted.origin, format!("the mapping's SQL gives no column `{name}`")).hint(hint))
        }
        _ => Err(Error::at(&wanted.origin, format!("the mapping's SQL gives two columns named `{name}`"))
            .hint("rename one with AS")),
    }
}
