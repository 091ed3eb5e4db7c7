//! Parses a mapping's SQL, and tells what its names refer to.

use sqlparser::ast::{self, BinaryOperator, Expr as Ast, Ident};
use sqlparser::keywords::Keyword;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::{Token, Tokenizer};

use super::catalog::{Catalog, RelationId};
use crate::mapping::Engine;

/// Longer SQL stays a subquery; its tree could be too deep to drop safely.
const MOST_BYTES: usize = 20_000;

/// The query, or the query of a CREATE VIEW.
pub(super) fn parse(sql: &str, engine: Engine) -> Option<ast::Query> {
    if sql.len() > MOST_BYTES {
        return None;
    }
    let mut tokens = Tokenizer::new(engine.grammar(), sql).tokenize().ok()?;
    tokens.retain(|token| !matches!(token, Token::Whitespace(_)));
    let mut parser = Parser::new(engine.grammar()).with_tokens(respelt(&tokens, engine));
    match parser.parse_statements().ok()?.pop()? {
        ast::Statement::Query(query) => Some(*query),
        ast::Statement::CreateView(view) => Some(*view.query),
        _ => None,
    }
}

/// Respells what sqlparser does not read: the postfix `ISNULL` and `NOTNULL`, which it
/// would take for aliases, and SQLite's `NOT GLOB` and `IS` between any two values. SQLite's
/// `MATERIALIZED` is dropped, as it changes no row.
fn respelt(mut tokens: &[Token], engine: Engine) -> Vec<Token> {
    let is = |token: &Token, wanted: &str| matches!(token, Token::Word(word) if word.quote_style.is_none() && word.value.eq_ignore_ascii_case(wanted));
    let is_standard_after_is = |token: &Token| {
        let Token::Word(word) = token else { return false };
        matches!(word.keyword, Keyword::NOT | Keyword::NULL | Keyword::TRUE | Keyword::FALSE | Keyword::DISTINCT)
    };
    let operator = |text: &str| Token::CustomBinaryOperator(text.to_owned());
    let is_sqlite = engine == Engine::Sqlite;
    let has_postfix_tests = matches!(engine, Engine::Sqlite | Engine::Postgres | Engine::DuckDb);
    let mut known = Vec::with_capacity(tokens.len());
    while !tokens.is_empty() {
        let (replacement, length) = match tokens {
            [a, ..] if has_postfix_tests && is(a, "isnull") => (["IS", "NULL"].map(Token::make_keyword).into(), 1),
            [a, ..] if has_postfix_tests && is(a, "notnull") => {
                (["IS", "NOT", "NULL"].map(Token::make_keyword).into(), 1)
            }
            [a, Token::LParen, ..] if is_sqlite && is(a, "materialized") => (Vec::new(), 1),
            [a, b, Token::LParen, ..] if is_sqlite && is(a, "not") && is(b, "materialized") => (Vec::new(), 2),
            [a, b, ..] if is_sqlite && is(a, "not") && is(b, "glob") => (vec![operator("NOT GLOB")], 2),
            [a, b, c, ..] if is_sqlite && is(a, "is") && is(b, "not") && !is_standard_after_is(c) => {
                (vec![operator("IS NOT")], 2)
            }
            [a, b, ..] if is_sqlite && is(a, "is") && !is_standard_after_is(b) => (vec![operator("IS")], 1),
            _ => (vec![tokens[0].clone()], 1),
        };
        known.extend(replacement);
        tokens = &tokens[length..];
    }
    known
}

/// A name as PostgreSQL reads it.
pub(super) fn folded(name: &Ident) -> String {
    if name.quote_style.is_some() { name.value.clone() } else { name.value.to_ascii_lowercase() }
}

/// The name of a column as it is written, with that of its table if there is one.
#[derive(Clone, Copy)]
pub(super) struct ColumnName<'a> {
    pub table: Option<&'a str>,
    pub column: &'a str,
}

impl<'a> ColumnName<'a> {
    pub fn of(ast: &'a Ast) -> Option<Self> {
        match ast {
            Ast::Identifier(column) => Some(ColumnName { table: None, column: &column.value }),
            Ast::CompoundIdentifier(names) => match &names[..] {
                [table, column] => Some(ColumnName { table: Some(&table.value), column: &column.value }),
                _ => None,
            },
            _ => None,
        }
    }

    pub fn fits(&self, table: &str, column: &str) -> bool {
        self.column.eq_ignore_ascii_case(column) && self.table.is_none_or(|own| own.eq_ignore_ascii_case(table))
    }
}

/// The name of an item of a select list that has no alias. Only that of a column can be relied on.
pub(super) fn implicit_name(ast: &Ast) -> &str {
    ColumnName::of(ast).map_or("", |name| name.column)
}

/// The last part of a name such as `main.orders`.
pub(super) fn last_part(name: &ast::ObjectName) -> Option<&Ident> {
    name.0.last()?.as_ident()
}

/// The operands of a chain of `AND`, in the order written.
pub(super) fn conjuncts(filter: &Ast) -> Vec<&Ast> {
    let mut found = Vec::new();
    let mut pending = vec![filter];
    while let Some(filter) = pending.pop() {
        match filter {
            Ast::Nested(inner) => pending.push(inner),
            Ast::BinaryOp { left, op: BinaryOperator::And, right } => pending.extend([&**right, &**left]),
            _ => found.push(filter),
        }
    }
    found
}

/// The name and the alias of a table in FROM that has no arguments, sample or other frills.
pub(super) fn plain_table(factor: &ast::TableFactor) -> Option<(&ast::ObjectName, Option<&ast::TableAlias>)> {
    match factor {
        ast::TableFactor::Table { name, alias, args: None, sample: None, version: None, inheritance: None, .. } => {
            Some((name, alias.as_ref()))
        }
        _ => None,
    }
}

/// What the name of a table means at some place in a query.
pub(super) enum Referent<'q> {
    Stored(RelationId),
    /// A query that WITH names, and the names that it can see itself.
    Defined(&'q ast::Cte, Definitions<'q>),
}

/// The queries that the WITH clauses around some place name, the innermost last.
#[derive(Clone, Default)]
pub(super) struct Definitions<'q>(Vec<Clause<'q>>);

#[derive(Clone, Copy)]
struct Clause<'q> {
    with: &'q ast::With,
    /// Within one of its own queries, only those before that one are finished.
    finished: usize,
}

impl<'q> Definitions<'q> {
    /// These and the query's own.
    pub fn within(&self, query: &'q ast::Query) -> Definitions<'q> {
        let mut clauses = self.0.clone();
        if let Some(with) = &query.with {
            clauses.push(Clause { with, finished: with.cte_tables.len() });
        }
        Definitions(clauses)
    }

    /// None if the name is unknown, or may be recursive.
    pub fn resolve(&self, name: &ast::ObjectName, catalog: &Catalog) -> Option<Referent<'q>> {
        let parts: Vec<&Ident> = name.0.iter().map(|part| part.as_ident()).collect::<Option<_>>()?;
        let engine = catalog.engine;
        if let [name] = parts[..] {
            let is_named = |cte: &ast::Cte| match engine {
                Engine::Postgres => folded(&cte.alias.name) == folded(name),
                _ => cte.alias.name.value.eq_ignore_ascii_case(&name.value),
            };
            for (level, &Clause { with, finished }) in self.0.iter().enumerate().rev() {
                let Some(index) = with.cte_tables.iter().position(is_named) else { continue };
                if index < finished {
                    let mut visible = self.0[..level].to_vec();
                    visible.push(Clause { with, finished: index });
                    return Some(Referent::Defined(&with.cte_tables[index], Definitions(visible)));
                }
                // In SQLite a query sees itself and the later ones even without RECURSIVE.
                if with.recursive || engine == Engine::Sqlite {
                    return None;
                }
            }
        }
        let mut names: Vec<&str> = parts.iter().map(|part| part.value.as_str()).collect();
        if engine == Engine::Sqlite && names.len() == 2 && names[0].eq_ignore_ascii_case("main") {
            names.remove(0);
        }
        catalog.stored(&names.join(".")).map(Referent::Stored)
    }
}
