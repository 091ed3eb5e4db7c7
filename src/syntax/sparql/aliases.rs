//! Gets two valid uses of `AS` past the parser.
//!
//! It drops the name in `GROUP BY (?x AS ?y)`, and in a grouped query it takes `?c` for unbound in
//! `SELECT (COUNT(?n) AS ?c) (?c + 1 AS ?d)`. It does neither to `COALESCE(?x)`, which means the
//! same as `?x`. So such variables are wrapped in the text, and unwrapped again in the algebra.

use std::ops::Range;

use spargebra::Query;
use spargebra::algebra::{AggregateExpression, Expression, GraphPattern, OrderExpression};

use crate::logic::Arrange;

const BEFORE: &str = " COALESCE(";
const AFTER: &str = ")";

/// A variable, a word or a mark.
#[derive(Clone, Copy)]
struct Token<'a> {
    start: usize,
    text: &'a str,
}

impl<'a> Token<'a> {
    fn is(&self, word: &str) -> bool {
        self.text.eq_ignore_ascii_case(word)
    }

    fn variable(&self) -> Option<&'a str> {
        self.text.strip_prefix(['?', '$']).filter(|name| !name.is_empty())
    }

    fn range(&self) -> Range<usize> {
        self.start..self.start + self.text.len()
    }
}

fn tokens(code: &str) -> Vec<Token<'_>> {
    let in_variable = |c: char| c.is_ascii_alphanumeric() || c == '_' || !c.is_ascii();
    let in_word = |c: char| in_variable(c) || c == ':' || c == '-';
    let mut tokens = Vec::new();
    let mut rest = code.trim_start();
    while let Some(first) = rest.chars().next() {
        let tail = &rest[first.len_utf8()..];
        let after = match first {
            '?' | '$' => tail.trim_start_matches(in_variable),
            _ if first.is_alphabetic() || ":@".contains(first) => tail.trim_start_matches(in_word),
            _ => tail,
        };
        tokens.push(Token { start: code.len() - rest.len(), text: &rest[..rest.len() - after.len()] });
        rest = after.trim_start();
    }
    tokens
}

/// The parts in round brackets of the clause that starts here, each without its brackets.
fn bracketed<'t, 'a>(clause: &'t [Token<'a>]) -> Vec<&'t [Token<'a>]> {
    const ENDS: [&str; 10] = ["{", "}", ")", "where", "from", "having", "order", "limit", "offset", "values"];
    let mut parts = Vec::new();
    let mut depth = 0;
    let mut start = 0;
    for (index, token) in clause.iter().enumerate() {
        if depth == 0 && ENDS.iter().any(|end| token.is(end)) {
            break;
        }
        if token.is("(") {
            if depth == 0 {
                start = index + 1;
            }
            depth += 1;
        } else if token.is(")") {
            depth -= 1;
            if depth == 0 {
                parts.push(&clause[start..index]);
            }
        }
    }
    parts
}

/// The two sides of `expression AS ?name`.
fn named<'t, 'a>(part: &'t [Token<'a>]) -> Option<(&'t [Token<'a>], &'a str)> {
    match part {
        [expression @ .., keyword, name] if keyword.is("as") => Some((expression, name.variable()?)),
        _ => None,
    }
}

/// The variables that a GROUP BY clause gives another name.
fn renamed_keys(clause: &[Token]) -> Vec<Range<usize>> {
    let mut found = Vec::new();
    for (mut expression, name) in bracketed(clause).into_iter().filter_map(named) {
        while let [open, inner @ .., close] = expression
            && open.is("(")
            && close.is(")")
        {
            expression = inner;
        }
        if let [token] = expression
            && token.variable().is_some_and(|variable| variable != name)
        {
            found.push(token.range());
        }
    }
    found
}

/// Where the expressions of a SELECT clause use the name of an earlier one.
fn reused_names(clause: &[Token]) -> Vec<Range<usize>> {
    let mut names = Vec::new();
    let mut found = Vec::new();
    for (expression, name) in bracketed(clause).into_iter().filter_map(named) {
        let mut open_groups = 0;
        for (index, token) in expression.iter().enumerate() {
            if token.is("{") {
                open_groups += 1;
            } else if token.is("}") {
                open_groups -= 1;
            }
            // BOUND and the patterns of EXISTS take no expression, and the parser lets any variable through there.
            let takes_expression = open_groups == 0 && !(index >= 2 && expression[index - 2].is("bound"));
            if takes_expression && token.variable().is_some_and(|variable| names.contains(&variable)) {
                found.push(token.range());
            }
        }
        names.push(name);
    }
    found
}

/// The places of the variables to wrap, in order.
pub(super) struct Wrapping(Vec<Range<usize>>);

impl Wrapping {
    /// `code` is the query without its comments, strings and IRIs.
    pub fn of(code: &str) -> Wrapping {
        let tokens = tokens(code);
        let mut places = Vec::new();
        for index in 0..tokens.len() {
            match &tokens[index..] {
                [select, clause @ ..] if select.is("select") => places.extend(reused_names(clause)),
                [group, by, clause @ ..] if group.is("group") && by.is("by") => places.extend(renamed_keys(clause)),
                _ => {}
            }
        }
        places.arrange_by_key(|place| place.start);
        places.dedup();
        Wrapping(places)
    }

    pub fn apply(&self, text: &str) -> String {
        let mut wrapped = String::with_capacity(text.len());
        let mut copied = 0;
        for place in &self.0 {
            wrapped.extend([&text[copied..place.start], BEFORE, &text[place.clone()], AFTER]);
            copied = place.end;
        }
        wrapped + &text[copied..]
    }

    /// The offset as written of an offset in the wrapped text. All of a wrapper stands for its variable's start.
    pub fn as_written(&self, mut offset: usize) -> usize {
        for place in &self.0 {
            if offset < place.start {
                break;
            }
            if offset < place.end + BEFORE.len() + AFTER.len() {
                return place.start;
            }
            offset -= BEFORE.len() + AFTER.len();
        }
        offset
    }

    /// Takes the wrappers out of the parsed query.
    pub fn undo(&self, query: &mut Query) {
        let (Query::Select { pattern, .. }
        | Query::Construct { pattern, .. }
        | Query::Describe { pattern, .. }
        | Query::Ask { pattern, .. }) = query;
        if !self.0.is_empty() {
            unwrap_pattern(pattern);
        }
    }
}

fn unwrap_pattern(pattern: &mut GraphPattern) {
    use GraphPattern::*;
    match pattern {
        Bgp { .. } | Path { .. } | Values { .. } => {}
        Join { left, right } | Union { left, right } | Minus { left, right } => {
            unwrap_pattern(left);
            unwrap_pattern(right);
        }
        LeftJoin { left, right, expression } => {
            unwrap_pattern(left);
            unwrap_pattern(right);
            if let Some(expression) = expression {
                unwrap_expression(expression);
            }
        }
        Filter { inner, expr: expression } | Extend { inner, expression, .. } => {
            unwrap_pattern(inner);
            unwrap_expression(expression);
        }
        OrderBy { inner, expression: keys } => {
            unwrap_pattern(inner);
            for OrderExpression::Asc(key) | OrderExpression::Desc(key) in keys {
                unwrap_expression(key);
            }
        }
        Group { inner, aggregates, .. } => {
            unwrap_pattern(inner);
            for (_, aggregate) in aggregates {
                if let AggregateExpression::FunctionCall { expr, .. } = aggregate {
                    unwrap_expression(expr);
                }
            }
        }
        Graph { inner, .. }
        | Service { inner, .. }
        | Project { inner, .. }
        | Distinct { inner }
        | Reduced { inner }
        | Slice { inner, .. } => unwrap_pattern(inner),
    }
}

fn unwrap_expression(expression: &mut Expression) {
    use Expression::*;
    let operands: Vec<&mut Expression> = match expression {
        Coalesce(list) if matches!(list[..], [Variable(_)]) => {
            *expression = list.remove(0);
            return;
        }
        Exists(pattern) => return unwrap_pattern(pattern),
        NamedNode(_) | Literal(_) | Variable(_) | Bound(_) => return,
        UnaryPlus(a) | UnaryMinus(a) | Not(a) => vec![a],
        Or(a, b) | And(a, b) | Add(a, b) | Subtract(a, b) | Multiply(a, b) | Divide(a, b) => vec![a, b],
        Equal(a, b) | SameTerm(a, b) | Greater(a, b) | GreaterOrEqual(a, b) | Less(a, b) | LessOrEqual(a, b) => {
            vec![a, b]
        }
        If(a, b, c) => vec![a, b, c],
        In(first, list) => [&mut **first].into_iter().chain(list).collect(),
        Coalesce(list) | FunctionCall(_, list) => list.iter_mut().collect(),
    };
    for operand in operands {
        unwrap_expression(operand);
    }
}
