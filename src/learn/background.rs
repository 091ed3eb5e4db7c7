//! All that the knowledge base entails of known individuals, as sorted relations.

use std::sync::Arc;

use super::Learning;
use crate::chase::{Lasting, Model};
use crate::error::{Error, Result, nearest};
use crate::knowledge::KnowledgeBase;
use crate::knowledge::implicit::name_all_tables;
use crate::knowledge::normalize::{add_statements, atomic_query};
use crate::logic::{Arrange, Atom, Budget, Pred, Symbols};
use crate::reason::fetch::name_mapped_predicates;
use crate::reason::{Options, Session, Strategy};
use crate::source::Source;

#[derive(Clone)]
pub(super) struct Relation {
    pub pred: Pred,
    pub arity: usize,
    pub facts: Arc<Lasting>,
}

impl Relation {
    pub fn new(pred: Pred, arity: usize, mut cells: Vec<u32>, threads: usize) -> Relation {
        crate::chase::sort(&mut cells, arity, threads);
        Relation { pred, arity, facts: Arc::new(Lasting::new(&Arc::new(cells), arity, threads)) }
    }

    pub fn rows(&self) -> std::slice::ChunksExact<'_, u32> {
        self.facts.batch.cells().chunks_exact(self.arity)
    }

    pub fn has(&self, row: &[u32]) -> bool {
        !self.facts.batch.starting_with(row.iter().copied()).is_empty()
    }
}

/// Its values are numbered by the knowledge base's dictionary.
pub(super) struct Background {
    /// Those that rules may use, by name. None is empty.
    pub relations: Vec<Relation>,
    /// What is known of the target, if anything is.
    pub target: Option<Relation>,
    /// The predicates that were asked for, with or without facts.
    usable: Vec<Pred>,
}

/// The predicates of every arity that a user's name may mean.
pub(super) fn named(kb: &KnowledgeBase, name: &str) -> Vec<Pred> {
    let symbols = &kb.symbols;
    let full = full_name(kb, name);
    let having = |fits: &dyn Fn(Pred) -> bool| Vec::from_iter(symbols.own_predicates().filter(|&pred| fits(pred)));
    let mut found = having(&|pred| symbols.name(pred) == full);
    if found.is_empty() {
        found = having(&|pred| symbols.local_name(pred) == name);
    }
    if found.is_empty() {
        found = having(&|pred| kb.names.tables.contains_key(&pred) && symbols.name(pred).eq_ignore_ascii_case(name));
    }
    found
}

/// The IRI that `<iri>`, `prefix:name` or a bare name stands for.
pub(super) fn full_name(kb: &KnowledgeBase, name: &str) -> String {
    if let Some(iri) = name.strip_prefix('<').and_then(|rest| rest.strip_suffix('>')) {
        return iri.to_owned();
    }
    match name.split_once(':').and_then(|(prefix, local)| Some((kb.prefixes.namespace(prefix)?, local))) {
        Some((namespace, local)) => format!("{namespace}{local}"),
        None => name.to_owned(),
    }
}

pub(super) fn unknown_predicate(symbols: &Symbols, name: &str, otherwise: &str) -> Error {
    let near = nearest(name, symbols.own_predicates().map(|pred| symbols.local_name(pred)));
    let hint = near.map_or(otherwise.to_owned(), |near| format!("did you mean `{near}`?"));
    Error::input(format!("there is no predicate `{name}`")).hint(hint)
}

/// Makes predicates of all the tables, and of the classes and properties that mappings take from columns.
pub(super) fn name_everything(kb: &mut KnowledgeBase, budget: &Budget) -> Result<()> {
    kb.require_database()?;
    name_all_tables(kb);
    name_mapped_predicates(kb, budget)?;
    add_statements(kb, Vec::new()).map(drop)
}

fn usable(kb: &KnowledgeBase, learning: &Learning) -> Result<Vec<Pred>> {
    let listed = |names: &[String]| {
        let mut preds = Vec::new();
        for name in names {
            let found = named(kb, name);
            if found.is_empty() {
                return Err(unknown_predicate(&kb.symbols, name, "give its name, its prefixed name or its IRI"));
            }
            preds.extend(found);
        }
        Ok(preds)
    };
    let (used, ignored) = (listed(&learning.used)?, listed(&learning.ignored)?);
    let is_usable = |pred: &Pred| {
        kb.symbols.arity(*pred) > 0 && (used.is_empty() || used.contains(pred)) && !ignored.contains(pred)
    };
    let mut preds: Vec<Pred> = kb.symbols.own_predicates().filter(is_usable).collect();
    preds.arrange_by_key(|&pred| (kb.symbols.name(pred), kb.symbols.arity(pred)));
    Ok(preds)
}

impl Background {
    pub fn gather(
        kb: &mut KnowledgeBase,
        learning: &Learning,
        target: Option<Pred>,
        options: &Options,
        budget: &Budget,
    ) -> Result<Background> {
        name_everything(kb, budget)?;
        let mut preds = usable(kb, learning)?;
        preds.retain(|&pred| Some(pred) != target);
        preds.extend(target);
        let origin = Source::new("the background", "").at(0);
        let query = |&pred: &Pred| atomic_query(Atom::general(pred, kb.symbols.arity(pred)), origin.clone());
        let queries: Vec<_> = preds.iter().map(query).collect();

        // One chase serves all predicates, where it ends.
        let mut options = options.clone();
        if options.strategy == Strategy::Auto
            && Session::new(kb, &options, budget.clone(), &[])?.scope.everything(&[]).schedule(budget)?.chase_ends()
        {
            options.strategy = Strategy::Materialize;
        }
        let mut session = Session::new(kb, &options, budget.clone(), &queries)?;
        let mut values = kb.symbols.values.clone();
        let mut relations = Vec::new();
        let mut bytes = 0;
        for (&pred, query) in preds.iter().zip(&queries) {
            let mut cells = Vec::new();
            let outcome = session.answer(query, &mut |row| {
                cells.extend(row.encoded().map(|value| values.intern_encoded(value)));
                Ok(budget.fits(bytes + 4 * cells.len() + values.bytes())?)
            })?;
            // What is missing would pass for false.
            if let Some(limit) = outcome.limit {
                let name = kb.symbols.local_name(pred);
                return Err(
                    Error::from(limit).hint(format!("not all facts of `{name}` were found; --ignore leaves it out"))
                );
            }
            bytes += 4 * cells.len();
            if !cells.is_empty() {
                relations.push(Relation::new(pred, kb.symbols.arity(pred), cells, budget.threads()));
            }
        }
        drop(session);
        kb.symbols.values = values;
        let target = relations.pop_if(|last| Some(last.pred) == target);
        Ok(Background { relations, target, usable: preds })
    }

    /// A warning for each table that is a predicate and has rows with a NULL, which are no facts.
    pub fn gaps(&self, kb: &KnowledgeBase, budget: &Budget) -> Result<Vec<String>> {
        let mut notes = Vec::new();
        for pred in self.usable.iter().copied() {
            let mut has_gaps = kb.names.gapped.contains_key(&pred);
            for bound in kb.names.tables.get(&pred).into_iter().flatten() {
                let table = kb.databases.table(bound.table);
                let database = &kb.databases.members[bound.table.database].database;
                let engine = database.schema().engine;
                let nullable = table.columns.iter().filter(|column| column.ty.nullable);
                let tests =
                    Vec::from_iter(nullable.map(|column| engine.identifier(&column.name) + " IS NULL")).join(" OR ");
                let question = format!("SELECT 1 FROM {} WHERE {tests}", table.reference(engine));
                has_gaps |= !tests.is_empty() && database.has_row(&question, budget)?;
            }
            if has_gaps {
                let name = kb.symbols.local_name(pred);
                notes.push(format!(
                    "the rows of `{name}` with a NULL were left out; `bootstrap` gives each column a property"
                ));
            }
        }
        Ok(notes)
    }

    /// A model of the relations that rules may use.
    pub fn model<'kb>(&self, symbols: &'kb Symbols) -> Model<'kb> {
        let mut model = Model::new(symbols);
        for relation in &self.relations {
            model.load_lasting(relation.pred, Arc::clone(&relation.facts));
        }
        model
    }
}
