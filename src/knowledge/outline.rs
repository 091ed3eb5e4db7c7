//! What a knowledge base holds, as text for browsing.

use std::collections::BTreeSet;

use serde::Serialize;

use super::tables::predicate_tables;
use super::unknowns::affected_positions;
use super::{Attached, KnowledgeBase, Query};
use crate::analysis::Grd;
use crate::cg::{Graph, Sentence, from_statement};
use crate::error::{Error, Result};
use crate::logic::{Budget, Limited, Pred};

#[derive(Serialize)]
pub(crate) struct SavedQuery {
    label: Option<String>,
    text: String,
}

#[derive(Serialize)]
pub(crate) struct MappingInfo {
    label: Option<String>,
    place: String,
    predicates: Vec<String>,
    /// As in a `.map` file, or the SQL alone where that cannot hold it.
    text: String,
}

/// A rule that puts one predicate right below another.
#[derive(Serialize)]
pub(crate) struct Inclusion {
    lower: String,
    upper: String,
    arity: usize,
}

/// A query as a graph without labels.
#[derive(Default)]
pub(crate) struct QueryGraph {
    pub graph: Graph,
    /// The concept of each column.
    pub columns: Vec<usize>,
}

/// The name of each predicate as DLGP writes it, with its arity.
pub(crate) fn predicate_list(kb: &KnowledgeBase) -> Vec<(String, usize)> {
    let mut names = BTreeSet::new();
    for pred in kb.symbols.own_predicates() {
        names.insert((spelt(kb, pred), kb.symbols.arity(pred)));
    }
    for table in predicate_tables(kb) {
        names.insert((kb.writer().text(|writer| writer.iri(&table.name.to_lowercase())), table.arity));
    }
    Vec::from_iter(names)
}

pub(crate) fn query_graph(kb: &KnowledgeBase, query: &Query) -> Result<QueryGraph> {
    if query.sparql.is_some() {
        return Err(Error::usage("the answers to a SPARQL query cannot be shown as conceptual graphs"));
    }
    let top = kb.implicit.top.map(|top| kb.symbols.name(top));
    let Sentence::Query(mut graph, answer) = from_statement(&query.statement, &kb.symbols, top)?.sentence else {
        return Err(Error::input("only a query has answers to draw"));
    };
    let columns = answer.iter().filter_map(|label| graph.labelled(label)).collect();
    graph.concepts.iter_mut().for_each(|concept| concept.label = None);
    Ok(QueryGraph { graph, columns })
}

fn spelt(kb: &KnowledgeBase, pred: Pred) -> String {
    kb.writer().text(|writer| writer.iri(kb.symbols.name(pred)))
}

pub(crate) fn query_list(kb: &KnowledgeBase) -> Vec<SavedQuery> {
    let text = |query: &Query| match query.sparql {
        Some(_) => query.statement.origin.source.text.clone(),
        None => kb.writer().text(|writer| writer.statement(&query.statement)),
    };
    kb.queries
        .iter()
        .map(|query| SavedQuery { label: query.statement.label.clone(), text: text(query).trim().to_owned() })
        .collect()
}

pub(crate) fn mapping_list(kb: &KnowledgeBase) -> Vec<MappingInfo> {
    let info = |Attached { mapping, .. }: &Attached| {
        let mut writer = kb.writer();
        MappingInfo {
            label: mapping.label.clone(),
            place: mapping.origin.to_string(),
            predicates: mapping.atoms.iter().map(|(pred, _)| spelt(kb, *pred)).collect(),
            text: writer.mapping(mapping).map_or(mapping.sql.clone(), |()| writer.out),
        }
    };
    kb.mappings.iter().map(info).collect()
}

pub(crate) fn inclusions(kb: &KnowledgeBase) -> Vec<Inclusion> {
    let mut inclusions = Vec::new();
    for rule in kb.rules.iter().filter(|rule| rule.about.is_some()) {
        let [lower] = &rule.body[..] else { continue };
        if lower.pred.is_filter() || !lower.is_general() || !kb.symbols.is_own(lower.pred) {
            continue;
        }
        for upper in rule.head_atoms() {
            if upper.terms == lower.terms && upper.pred != lower.pred && kb.symbols.is_own(upper.pred) {
                let arity = lower.terms.len();
                inclusions.push(Inclusion { lower: spelt(kb, lower.pred), upper: spelt(kb, upper.pred), arity });
            }
        }
    }
    inclusions
}

pub(crate) fn dependency_graph(kb: &KnowledgeBase, budget: &Budget) -> Limited<Grd> {
    Grd::new(&kb.rules, &affected_positions(kb), budget)
}
