//! Reads queries and statements that come as text, once the files are loaded.

use super::sparql::add_sparql;
use crate::cg::{TOP, Vocabulary, to_statements};
use crate::error::{Error, Result};
use crate::knowledge::implicit::name_top;
use crate::knowledge::normalize::add_statements;
use crate::knowledge::{KnowledgeBase, Query};
use crate::logic::{Role, Statement};
use crate::source::Source;
use crate::syntax::sparql::is_sparql;
use crate::syntax::{Item, dlgp, graphs};

/// Reads text that must be one query.
pub(crate) fn add_query(kb: &mut KnowledgeBase, text: &str) -> Result<Query> {
    if is_sparql(text) {
        return add_sparql(kb, &Source::new("the query", text), None, None);
    }
    let statements = parse_statements(kb, "the query", text)?;
    match statements.iter().enumerate().find(|(index, statement)| *index > 0 || statement.role != Role::Query) {
        Some((_, other)) => Err(Error::at(&other.origin, "expected one query, and nothing else")),
        None => add_statements(kb, statements)?.pop().ok_or_else(|| Error::input("the query is empty")),
    }
}

/// Adds statements, and returns the queries among them.
pub(crate) fn add_text(kb: &mut KnowledgeBase, name: &str, text: &str) -> Result<Vec<Query>> {
    if is_sparql(text) {
        return Ok(vec![add_sparql(kb, &Source::new(name, text), None, None)?]);
    }
    let statements = parse_statements(kb, name, text)?;
    add_statements(kb, statements)
}

pub(crate) fn parse_statements(kb: &mut KnowledgeBase, name: &str, text: &str) -> Result<Vec<Statement>> {
    if text.trim_start().starts_with("<=") {
        let entries = graphs::read_linear(&Source::new(name, text))?;
        entries.iter().try_for_each(|entry| kb.vocabulary.check(&entry.sentence.graphs(), &entry.origin))?;
        let top = kb.symbols.predicate(TOP, 1);
        name_top(kb, &[top]);
        return Ok(to_statements(&entries, &Vocabulary::of(&entries)?, &mut kb.symbols));
    }
    let mut read = |text: &str| {
        let mut statements = Vec::new();
        dlgp::read(&Source::new(name, text), kb.prefixes.clone(), &mut kb.symbols, &mut |item, _| {
            statements.extend(if let Item::Statement(statement) = item { Some(statement) } else { None });
            Ok(())
        })?;
        Ok(statements)
    };
    read(text).or_else(|error: Error| read(&format!("{text}\n.")).map_err(|_| error))
}
