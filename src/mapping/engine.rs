//! The engines whose SQL is read and written, and how each spells names and strings.

use std::ops::Range;

use sqlparser::dialect::{self as grammar};
use sqlparser::tokenizer::{Location, Token, Tokenizer, Word};

use super::{SqlType, quote};

/// The planner has rules of its own for the engines that are named here.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Engine {
    #[default]
    Sqlite,
    Postgres,
    DuckDb,
    Spark,
    /// All that is known of such an engine stands in its file in `sql/dialect`.
    Described(&'static Conventions),
}

/// Where an engine's names, strings and types depart from the standard's.
#[derive(Debug)]
pub(crate) struct Conventions {
    pub name: &'static str,
    /// Whether a plain name that sqlparser does not reserve may still be a keyword.
    pub may_reserve: fn(&str) -> bool,
    /// The expression for the character NUL.
    pub nul: &'static str,
    /// The type of a declaration in lower case, where it is not the standard's.
    pub own_type: fn(&str) -> Option<SqlType>,
    /// Whether a statement can ask for the type of a value.
    pub tells_types: bool,
}

impl PartialEq for Conventions {
    fn eq(&self, other: &Conventions) -> bool {
        self.name == other.name
    }
}

impl Eq for Conventions {}

/// Reserved somewhere, and perhaps unknown to sqlparser.
const ALSO_RESERVED: [&str; 12] = [
    "ANALYSE",
    "DEFERRABLE",
    "FREEZE",
    "GLOB",
    "INDEXED",
    "ISNULL",
    "LAMBDA",
    "NOTNULL",
    "PLACING",
    "RAISE",
    "VARIADIC",
    "VERBOSE",
];

impl Engine {
    pub fn name(self) -> &'static str {
        match self {
            Engine::Sqlite => "SQLite",
            Engine::Postgres => "PostgreSQL",
            Engine::DuckDb => "DuckDB",
            Engine::Spark => "Spark",
            Engine::Described(conventions) => conventions.name,
        }
    }

    /// Whether a statement can ask for the type of a value.
    pub fn tells_types(self) -> bool {
        match self {
            Engine::Described(conventions) => conventions.tells_types,
            _ => true,
        }
    }

    /// Whether every column and expression has one type.
    pub fn has_static_types(self) -> bool {
        self != Engine::Sqlite
    }

    /// What mappings are parsed with. In all of them, `"name"` is a name.
    pub fn grammar(self) -> &'static dyn grammar::Dialect {
        match self {
            Engine::Sqlite => &grammar::SQLiteDialect {},
            Engine::Postgres => &grammar::PostgreSqlDialect {},
            Engine::DuckDb => &grammar::DuckDbDialect {},
            Engine::Spark | Engine::Described(_) => &grammar::GenericDialect {},
        }
    }

    /// A name, in quotes only if it needs them.
    pub fn identifier(self, name: &str) -> String {
        let upper = name.to_ascii_uppercase();
        // PostgreSQL folds the capitals of a name that is not in quotes.
        let is_folded = self == Engine::Postgres && name.bytes().any(|b| b.is_ascii_uppercase());
        let is_word = name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.bytes().all(|b| b == b'_' || b.is_ascii_alphanumeric());
        let plain = is_word && !is_folded;
        let reserved = sqlparser::keywords::ALL_KEYWORDS.binary_search(&upper.as_str()).is_ok()
            || ALSO_RESERVED.contains(&upper.as_str());
        match self {
            Engine::Described(conventions) if (conventions.may_reserve)(name) => quote(name),
            _ if plain && (!reserved || matches!(upper.as_str(), "ID" | "NAME")) => name.to_owned(),
            Engine::Spark => format!("`{}`", name.replace('`', "``")),
            _ => quote(name),
        }
    }

    /// A string literal. PostgreSQL has none for a NUL.
    pub fn string(self, text: &str) -> Option<String> {
        let doubled = text.replace('\'', "''");
        Some(match self {
            Engine::Postgres if text.contains('\0') => return None,
            // Only this form means the same under every `standard_conforming_strings`.
            Engine::Postgres if text.contains('\\') => format!("E'{}'", doubled.replace('\\', r"\\")),
            // Spark substitutes `${name}` before it parses.
            Engine::Spark => format!(
                "'{}'",
                text.replace('\\', r"\\").replace('\'', r"\'").replace("${", r"\u0024{").replace('\0', r"\u0000")
            ),
            // SQL text ends at a NUL.
            _ if text.contains('\0') => {
                let nul = match self {
                    Engine::Sqlite => "char(0)",
                    Engine::Described(conventions) => conventions.nul,
                    _ => "chr(0)",
                };
                format!("('{}')", doubled.replace('\0', &format!("' || {nul} || '")))
            }
            _ => format!("'{doubled}'"),
        })
    }

    /// The names and keywords of a statement, each with its bytes.
    pub fn words(self, sql: &str) -> Vec<(Range<usize>, Word)> {
        let word = |(bytes, token)| if let Token::Word(word) = token { Some((bytes, word)) } else { None };
        self.tokens(sql).into_iter().filter_map(word).collect()
    }

    /// Its tokens without blanks and comments, or none if it cannot be split.
    pub(super) fn tokens(self, sql: &str) -> Vec<(Range<usize>, Token)> {
        // The tokenizer gives lines and columns. They only grow, so one pass turns them all into bytes.
        let mut characters = sql.char_indices().peekable();
        let mut at = Location::new(1, 1);
        let mut offset = |wanted: Location| {
            while at < wanted
                && let Some((_, c)) = characters.next()
            {
                at = if c == '\n' { Location::new(at.line + 1, 1) } else { Location::new(at.line, at.column + 1) };
            }
            characters.peek().map_or(sql.len(), |&(offset, _)| offset)
        };
        let tokens = Tokenizer::new(self.grammar(), sql).tokenize_with_location().unwrap_or_default();
        let located = tokens.into_iter().filter_map(|token| match token.token {
            Token::Whitespace(_) => None,
            other => Some((offset(token.span.start)..offset(token.span.end), other)),
        });
        located.collect()
    }

    /// A mapping's SQL with its quoted names as this engine quotes them.
    pub fn requoted(self, sql: &str) -> String {
        let mut out = sql.to_owned();
        if self == Engine::Spark {
            let quoted = self.words(sql).into_iter().rev().filter(|(_, word)| word.quote_style == Some('"'));
            for (range, word) in quoted {
                out.replace_range(range, &self.identifier(&word.value));
            }
        }
        out
    }
}
