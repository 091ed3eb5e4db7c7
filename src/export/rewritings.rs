//! Rewritings as DLGP, for people to read.

use rustc_hash::FxHashSet;

use crate::error::Result;
use crate::knowledge::{KnowledgeBase, Query};
use crate::logic::{Budget, Limit};
use crate::reason::Options;
use crate::reason::rewriting::rewrite_query;
use crate::reason::task::RuleScope;

/// Writes the rewritings as one DLGP text, and returns the limit that cut one short, if any did.
pub(crate) fn write_rewritings(
    kb: &KnowledgeBase,
    queries: &[Query],
    options: &Options,
    budget: &Budget,
) -> Result<(String, Option<Limit>)> {
    let scope = if kb.has_data() { RuleScope::new(kb, options) } else { RuleScope::for_any_data(kb, options) };
    let mut writer = kb.writer();
    writer.header();
    let mut limit = None;
    for query in queries {
        let query_label = if queries.len() > 1 { query.label() } else { None };
        for (pattern, number) in query.patterns().iter().zip(1..) {
            let rewriting = rewrite_query(&scope, &pattern.cq, options.form, budget)?.rewriting;
            limit = limit.or(rewriting.limit);
            let label = if query.patterns().len() > 1 {
                Some(format!("{} pattern {number}", query_label.unwrap_or("")).trim().to_owned())
            } else {
                query_label.map(str::to_owned)
            };
            let columns =
                if query.sparql.is_some() { as_dlgp_variables(&pattern.columns) } else { pattern.columns.clone() };
            writer.program(&rewriting.program, &columns, label.as_deref());
        }
    }
    Ok((writer.out, limit))
}

/// SPARQL's names with a capital each. There are none if that would merge two, such as `?x` and `?X`.
fn as_dlgp_variables(names: &[String]) -> Vec<String> {
    let capitalized =
        |name: &String| name.chars().take(1).flat_map(char::to_uppercase).chain(name.chars().skip(1)).collect();
    let variables: Vec<String> = names.iter().map(capitalized).collect();
    if variables.iter().collect::<FxHashSet<_>>().len() < variables.len() { Vec::new() } else { variables }
}
