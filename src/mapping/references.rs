//! Finds the tables that some SQL reads. It goes by the tokens alone, so that it works on the SQL of any engine.

use std::ops::Range;

use sqlparser::tokenizer::Token;

use super::Engine;

#[derive(Clone, Debug)]
pub(crate) struct NamePart {
    pub text: String,
    pub bytes: Range<usize>,
}

/// A name such as `shop.person`.
#[derive(Debug)]
pub(crate) struct TableReference {
    pub parts: Vec<NamePart>,
}

/// The part of a statement that is being read, at one depth of brackets.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Clause {
    /// No SELECT has come, so a FROM is that of a function such as EXTRACT.
    None,
    With,
    Select,
    From,
}

const AFTER_FROM: [&str; 11] =
    ["WHERE", "GROUP", "HAVING", "WINDOW", "ORDER", "LIMIT", "UNION", "EXCEPT", "INTERSECT", "QUALIFY", "VALUES"];

type Tokens = [(Range<usize>, Token)];

fn tokens(sql: &str) -> Vec<(Range<usize>, Token)> {
    let mut readings = [Engine::Sqlite, Engine::Postgres].into_iter().map(|engine| engine.tokens(sql));
    readings.find(|tokens| !tokens.is_empty()).unwrap_or_default()
}

/// The dotted name at the start of some tokens.
fn name_at(tokens: &Tokens) -> Vec<NamePart> {
    let mut parts = Vec::new();
    for pair in tokens.chunks(2) {
        let (bytes, Token::Word(word)) = &pair[0] else { break };
        parts.push(NamePart { text: word.value.clone(), bytes: bytes.clone() });
        if !matches!(pair, [_, (_, Token::Period)]) {
            break;
        }
    }
    parts
}

/// The queries that WITH names are left out, and so are functions.
pub(crate) fn table_references(sql: &str) -> Vec<TableReference> {
    let tokens = tokens(sql);
    let mut references = Vec::new();
    let mut defined = Vec::<String>::new();
    let mut clause = Clause::None;
    let mut outer_clauses = Vec::new();
    let mut expects_name = false;
    let mut previous = String::new();
    for (index, (_, token)) in tokens.iter().enumerate() {
        let keyword = match token {
            Token::Word(word) if word.quote_style.is_none() && previous != "." => word.value.to_ascii_uppercase(),
            Token::Period => ".".to_owned(),
            _ => String::new(),
        };
        let was_expected = std::mem::take(&mut expects_name);
        match (token, keyword.as_str()) {
            (Token::LParen, _) => {
                outer_clauses.push(clause);
                expects_name = was_expected && clause == Clause::From;
                clause = if expects_name { Clause::From } else { Clause::None };
            }
            (Token::RParen, _) => clause = outer_clauses.pop().unwrap_or(Clause::None),
            (Token::Comma, _) => expects_name = matches!(clause, Clause::From | Clause::With),
            (_, "SELECT") => clause = Clause::Select,
            (_, "WITH") if clause != Clause::From || was_expected => (clause, expects_name) = (Clause::With, true),
            (_, "FROM") if (clause == Clause::Select || index == 0) && previous != "DISTINCT" => {
                (clause, expects_name) = (Clause::From, true);
            }
            (_, "JOIN") => expects_name = true,
            (_, "RECURSIVE" | "ONLY" | "LATERAL") => expects_name = was_expected,
            (_, word) if AFTER_FROM.contains(&word) => clause = Clause::Select,
            (Token::Word(word), _) if was_expected && clause == Clause::With => defined.push(word.value.to_lowercase()),
            (Token::Word(_), _) if was_expected => {
                let parts = name_at(&tokens[index..]);
                let is_call = matches!(tokens.get(index + 2 * parts.len() - 1), Some((_, Token::LParen)));
                let is_defined = parts.len() == 1 && defined.contains(&parts[0].text.to_lowercase());
                if !is_call && !is_defined {
                    references.push(TableReference { parts });
                }
            }
            _ => {}
        }
        previous = keyword;
    }
    references
}

/// The query with further columns such as `t.id`, each under just that name. None if there are none, or no FROM.
pub(crate) fn with_columns(sql: &str, names: &[String]) -> Option<String> {
    let mut depth = 0;
    let mut follows_distinct = false;
    let is_word = |token: &Token, wanted: &str| matches!(token, Token::Word(word) if word.quote_style.is_none() && word.value.eq_ignore_ascii_case(wanted));
    let (from, _) = names.first().and_then(|_| {
        tokens(sql).into_iter().find(|(_, token)| {
            depth += i32::from(*token == Token::LParen) - i32::from(*token == Token::RParen);
            let is_an_operator = std::mem::replace(&mut follows_distinct, is_word(token, "DISTINCT"));
            depth == 0 && is_word(token, "FROM") && !is_an_operator
        })
    })?;
    let further: String = names.iter().map(|name| format!(", {name} AS {} ", super::quote(name))).collect();
    Some(format!("{}{further}{}", &sql[..from.start], &sql[from.start..]))
}

/// Every name of several parts, those of columns included.
pub(crate) fn dotted_names(sql: &str) -> Vec<Vec<NamePart>> {
    let tokens = tokens(sql);
    let starts = (0..tokens.len()).filter(|&index| index == 0 || tokens[index - 1].1 != Token::Period);
    starts.map(|index| name_at(&tokens[index..])).filter(|parts| parts.len() > 1).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(sql: &str) -> Vec<String> {
        let dotted =
            |reference: TableReference| reference.parts.into_iter().map(|part| part.text).collect::<Vec<_>>().join(".");
        table_references(sql).into_iter().map(dotted).collect()
    }

    #[test]
    fn only_tables_are_found() {
        assert_eq!(
            names("SELECT a, b FROM s.t x, \"u v\" JOIN (w JOIN z USING (k, l)) ON f(a, b) ORDER BY a, b"),
            ["s.t", "u v", "w", "z"]
        );
        assert_eq!(
            names("SELECT extract(year FROM d), a IS DISTINCT FROM b, (SELECT 1 FROM i) FROM o, json_each(j)"),
            ["i", "o"]
        );
        assert_eq!(
            names("WITH RECURSIVE c(a, b) AS (SELECT * FROM t), d AS (SELECT 'FROM x') SELECT * FROM c, d, s.c"),
            ["t", "s.c"]
        );
    }
}
