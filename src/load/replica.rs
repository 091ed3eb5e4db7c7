//! A copy of a knowledge base with a connection of its own, for answering one query after another.
//!
//! Reading a query may add to a knowledge base. Mostly that means nothing to other queries; when it
//! does, or when much has piled up, the copy is made again. So no answer depends on what was asked before.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use spargebra::algebra::QueryDataset;

use super::add_sparql;
use super::text::add_query;
use crate::error::Result;
use crate::knowledge::cache::Cache;
use crate::knowledge::{KnowledgeBase, Query};
use crate::logic::{Budget, Pred};
use crate::source::Source;
use crate::store::Databases;

const MOST_QUERIES: usize = 1000;
const MOST_QUERY_BYTES: usize = 2 << 20;

pub(crate) struct Replica {
    pub original: Arc<KnowledgeBase>,
    pub kb: KnowledgeBase,
    queries: FxHashMap<(String, Option<QueryDataset>), Query>,
    /// How many queries have been read since the copy was made, those with errors included.
    queries_read: usize,
    bytes_read: usize,
}

fn copied(kb: &KnowledgeBase, databases: Databases) -> KnowledgeBase {
    KnowledgeBase {
        symbols: kb.symbols.clone(),
        prefixes: kb.prefixes.clone(),
        rules: kb.rules.clone(),
        constraints: kb.constraints.clone(),
        queries: kb.queries.clone(),
        facts: kb.facts.clone(),
        unknowns: kb.unknowns,
        databases,
        data: kb.data.clone(),
        mapped: kb.mapped.clone(),
        mappings: kb.mappings.clone(),
        names: kb.names.clone(),
        implicit: kb.implicit.clone(),
        graphs: kb.graphs.clone(),
        identity: kb.identity.clone(),
        own_triples: kb.own_triples.clone(),
        negates: kb.negates,
        base: kb.base.clone(),
        notes: Vec::new(),
        vocabulary: kb.vocabulary.clone(),
        cache: Cache::keeping(),
    }
}

/// What reading one query can change for another.
#[derive(PartialEq)]
struct Influence {
    top: Option<Pred>,
    wants_top: bool,
    wants_thing: bool,
    /// A `not` anywhere changes how equality rules are treated.
    negates_beside_equalities: bool,
    /// A predicate that holds of everything takes in each table and constant that is named. Without one, these are 0.
    tables: usize,
    facts: usize,
}

fn influence(kb: &KnowledgeBase) -> Influence {
    let mut influence = Influence {
        top: kb.implicit.top,
        wants_top: kb.implicit.wants_top,
        wants_thing: kb.implicit.wants_thing,
        negates_beside_equalities: kb.negates && kb.rules.iter().any(|rule| rule.equality().is_some()),
        tables: 0,
        facts: 0,
    };
    if influence.wants_top || influence.wants_thing {
        influence.tables = kb.names.tables.len();
        influence.facts = kb.facts.predicates().map(|pred| kb.facts.cells(pred).0).sum();
    }
    influence
}

impl Replica {
    pub fn new(original: Arc<KnowledgeBase>, budget: &Budget) -> Result<Replica> {
        let databases = original.databases.reopen(budget)?;
        Ok(Replica {
            kb: copied(&original, databases),
            original,
            queries: FxHashMap::default(),
            queries_read: 0,
            bytes_read: 0,
        })
    }

    /// Whether the database has other tables or keys than when it was loaded, or is another file.
    pub fn is_outdated(&self, budget: &Budget) -> Result<bool> {
        self.kb.databases.is_outdated(budget)
    }

    /// Forgets every query and rewriting.
    pub fn reset(&mut self) {
        self.kb = copied(&self.original, std::mem::take(&mut self.kb.databases));
        self.queries.clear();
        self.queries_read = 0;
        self.bytes_read = 0;
    }

    /// A dataset takes the place of the one that the query names.
    pub fn query(&mut self, text: &str, dataset: Option<QueryDataset>) -> Result<Query> {
        let parse = |kb: &mut KnowledgeBase| match &dataset {
            Some(dataset) => add_sparql(kb, &Source::new("the query", text), None, Some(dataset)),
            None => add_query(kb, text),
        };
        let key = (text.to_owned(), dataset.clone());
        if let Some(query) = self.queries.get(&key) {
            return Ok(query.clone());
        }
        let is_changed = |replica: &Replica| influence(&replica.kb) != influence(&replica.original);
        if is_changed(self) || self.queries_read >= MOST_QUERIES || self.bytes_read >= MOST_QUERY_BYTES {
            self.reset();
        }
        let mut query = parse(&mut self.kb);
        // What this query changed could give a meaning to what the earlier ones left behind.
        if self.queries_read > 0 && is_changed(self) {
            self.reset();
            query = parse(&mut self.kb);
        }
        self.queries_read += 1;
        self.bytes_read += text.len();
        let query = query?;
        self.queries.insert(key, query.clone());
        Ok(query)
    }
}
