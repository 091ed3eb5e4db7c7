//! Prints blocks as SQL. The values and tests of the strict engines come from [`super::strict`].
//!
//! SQLite's `=` converts between text and numbers, holds 1 equal to 1.0, and follows collations.
//! An exact equality is `=`, for indexes to serve, plus guards where the types leave any doubt.

use std::cell::Cell;

use super::catalog::RelationId;
use super::expr::{Expr, Function, Meaning};
use super::finish::{driving_order, filters, is_anchored};
use super::strict::Values;
use super::{Block, Catalog, Condition};
use crate::mapping::{Affinity, Classes, Collation, Dialect, SqlType};

/// The functions that the store registers, to spell values exactly as Rust does.
pub(crate) const TEXT_FUNCTION: &str = "piecewise_text";
pub(crate) const ENCODE_FUNCTION: &str = "piecewise_encode";
pub(crate) const UTF8_COLLATION: &str = "piecewise_utf8";

/// Below SQLite's 500 terms in a compound, 1000 levels in an expression, and 64 tables in a join.
const MOST_TERMS: usize = 400;
const MOST_OPERANDS: usize = 64;
const MOST_TABLES: usize = 60;

pub(super) struct Printer<'a> {
    pub catalog: &'a Catalog,
    /// Whether to do without registered functions.
    pub portable: bool,
    /// How many tables each relation may become when SQLite flattens it.
    pub weights: &'a [usize],
    pub aliases: Cell<usize>,
    /// Whether to force the [`driving_order`] even where the other tables have filters.
    pub drives: Cell<bool>,
    /// What the dialect turned out to have no way to say.
    pub refusal: &'a Cell<Option<&'static str>>,
}

/// What the columns and parameters of one block are called.
struct Scope<'a> {
    block: &'a Block,
    first_alias: usize,
    parameters: Vec<String>,
    /// Whether a constant narrows this block or one around it, so that it runs for few rows.
    narrow: bool,
    is_outermost: bool,
}

/// Line breaks of our own are this character until the end, so that indenting spares quoted text.
pub(super) const BREAK: char = '\0';

pub(super) fn indented(sql: &str) -> String {
    format!("{BREAK}  {}{BREAK}", sql.replace(BREAK, "\0  "))
}

fn nested(sql: &str) -> String {
    if sql.len() < 90 {
        format!("({})", sql.split(BREAK).map(str::trim_start).collect::<Vec<_>>().join(" "))
    } else {
        format!("({})", indented(sql))
    }
}

pub(super) fn compound(mut selects: Vec<String>, operator: &str) -> String {
    let separator = format!("{BREAK}{operator}{BREAK}");
    while selects.len() > MOST_TERMS {
        selects = selects
            .chunks(MOST_TERMS)
            .map(|chunk| format!("SELECT * FROM ({}) part", indented(&chunk.join(&separator))))
            .collect();
    }
    selects.join(&separator)
}

fn chain(mut operands: Vec<String>, separator: &str) -> String {
    while operands.len() > MOST_OPERANDS {
        operands = operands.chunks(MOST_OPERANDS).map(|chunk| format!("({})", chunk.join(separator))).collect();
    }
    operands.join(separator)
}

/// Whether `=` could hold between values of these types that differ in storage class.
fn needs_class_guard(a: SqlType, b: SqlType) -> bool {
    let either =
        |x: Classes, y: Classes| a.classes.meets(x) && b.classes.meets(y) || a.classes.meets(y) && b.classes.meets(x);
    either(Classes::INTEGER, Classes::WHOLE) || either(Classes::NUMBER, Classes::DIGITS)
}

/// The prefix and suffix that keep `=` from holding between different texts, if it could.
fn text_guard(a: SqlType, b: SqlType) -> Option<(&'static str, &'static str)> {
    let both = |classes: Classes| a.classes.meets(classes) && b.classes.meets(classes);
    let converts =
        both(Classes::DIGITS) && [a, b].iter().any(|ty| ty.affinity == Affinity::Unknown || ty.affinity.is_numeric());
    let collates = both(Classes::TEXT) && a.collation.max(b.collation) > Collation::Binary
        || a.collation.max(b.collation) == Collation::Missing;
    (converts || collates).then_some((if converts { "+" } else { "" }, " COLLATE BINARY"))
}

impl Printer<'_> {
    pub fn name(&self, relation: RelationId) -> String {
        self.catalog[relation].table.reference(self.catalog.dialect)
    }

    pub fn identifier(&self, name: &str) -> String {
        self.catalog.dialect.identifier(name)
    }

    /// What `print` makes of a strict engine's values; none for SQLite.
    fn strict<T>(&self, scope: &Scope, print: impl FnOnce(&Values) -> T) -> Option<T> {
        let (dialect, leaf) = (self.catalog.dialect, |leaf: &Expr| self.leaf(leaf, scope));
        dialect.is_strict().then(|| print(&Values { dialect, leaf: &leaf, refusal: self.refusal }))
    }

    fn leaf(&self, leaf: &Expr, scope: &Scope) -> String {
        match leaf {
            Expr::Parameter(number, _) => scope.parameters[*number].clone(),
            Expr::Column(column) => {
                let name = &self.catalog[scope.block.sources[column.source]].table.columns[column.index].name;
                format!("t{}.{}", scope.first_alias + column.source, self.identifier(name))
            }
            _ => self.operand(leaf, scope),
        }
    }

    /// An expression that reads no column.
    pub fn constant(&self, expr: &Expr) -> String {
        self.expr(expr, &self.scope(&Block::default(), Vec::new(), false))
    }

    /// `SELECT` with these columns, each under its name if it has one.
    pub fn select(&self, block: &Block, columns: &[(Expr, Option<&str>)], distinct: bool) -> String {
        let scope = Scope { is_outermost: true, ..self.scope(block, Vec::new(), false) };
        let column = |(expr, name): &(Expr, Option<&str>)| {
            self.expr(expr, &scope) + &name.map_or(String::new(), |n| format!(" AS {}", self.identifier(n)))
        };
        let list =
            if columns.is_empty() { "1".to_owned() } else { columns.iter().map(column).collect::<Vec<_>>().join(", ") };
        self.assemble(&format!("{}{list}", if distinct { "DISTINCT " } else { "" }), &block.conditions, &scope)
    }

    /// The share of a table's first rows that pass its filters.
    pub fn sampled_share(&self, block: &Block, source: usize) -> String {
        let scope = self.scope(block, Vec::new(), true);
        let (test, table) = (self.conjunction(&filters(block, source), &scope), self.name(block.sources[source]));
        format!("(SELECT avg(({test}) IS TRUE) FROM (SELECT * FROM {table} LIMIT 200) t{})", scope.first_alias + source)
    }

    fn scope<'b>(&self, block: &'b Block, parameters: Vec<String>, narrow: bool) -> Scope<'b> {
        let first_alias = self.aliases.replace(self.aliases.get() + block.sources.len()) + 1;
        Scope {
            block,
            first_alias,
            parameters,
            is_outermost: false,
            narrow: narrow || (0..block.sources.len()).any(|source| is_anchored(block, source)),
        }
    }

    fn assemble(&self, list: &str, conditions: &[Condition], scope: &Scope) -> String {
        let mut sql = format!("SELECT {list}");
        let crowded = self.catalog.dialect == Dialect::Sqlite
            && scope.block.sources.len() > 1
            && scope.block.sources.iter().map(|&id| self.weights[id]).sum::<usize>() > MOST_TABLES;
        let forced = driving_order(scope.block, self.catalog).filter(|order| {
            scope.parameters.is_empty()
                && (scope.is_outermost && self.drives.get()
                    || order[1..].iter().all(|&source| filters(scope.block, source).is_empty()))
        });
        let separator = if forced.is_some() { " CROSS JOIN " } else { ", " };
        for (place, source) in
            forced.unwrap_or_else(|| (0..scope.block.sources.len()).collect()).into_iter().enumerate()
        {
            let id = scope.block.sources[source];
            let name = if crowded && self.weights[id] > 1 {
                format!("(SELECT * FROM {} LIMIT -1)", self.name(id))
            } else {
                self.name(id)
            };
            sql += &format!("{}{name} t{}", if place == 0 { "\0FROM " } else { separator }, scope.first_alias + source);
        }
        let conditions = self.printed(conditions, scope);
        if !conditions.is_empty() {
            let each = conditions.iter().map(|condition| condition.replace(BREAK, "\0  ")).collect();
            sql += &format!("{BREAK}WHERE {}", chain(each, "\0  AND "));
        }
        sql
    }

    /// The expression, in parentheses unless it binds as tightly as a column.
    fn operand(&self, expr: &Expr, scope: &Scope) -> String {
        let loose = match expr {
            Expr::Call(Function::Sql(pieces, ..), _) => {
                !(pieces.len() == 2 && matches!(pieces[0].as_str(), "typeof(" | "quote(") && pieces[1] == ")")
            }
            Expr::Call(Function::Concat, _) => true,
            _ => false,
        };
        if loose { format!("({})", self.expr(expr, scope)) } else { self.expr(expr, scope) }
    }

    fn expr(&self, expr: &Expr, scope: &Scope) -> String {
        if let Some(sql) = self.strict(scope, |values| values.selected(expr)) {
            return sql;
        }
        let (function, arguments) = match expr {
            Expr::Literal(literal) => return literal.to_string(),
            Expr::Parameter(..) | Expr::Column(_) => return self.leaf(expr, scope),
            Expr::Call(function, arguments) => (function, arguments),
        };
        let operands = arguments.iter().map(|argument| self.operand(argument, scope));
        if self.catalog.is_utf16
            && self.portable
            && matches!(function, Function::Encode | Function::Sql(_, _, Meaning::Texts(_)))
        {
            self.refusal.set(Some("the order or the percent-encoding of text in a UTF-16 database"));
        }
        match function {
            Function::Sql(_, _, Meaning::Texts(operator)) if self.catalog.is_utf16 => operands
                .map(|operand| format!("{operand} COLLATE {UTF8_COLLATION}"))
                .collect::<Vec<_>>()
                .join(&format!(" {operator} ")),
            Function::Sql(pieces, ..) => {
                operands.zip(&pieces[1..]).fold(pieces[0].clone(), |sql, (operand, piece)| sql + &operand + piece)
            }
            Function::Concat => chain(operands.collect(), " || "),
            Function::Text => self.text(&arguments[0], scope),
            Function::Encode if self.portable => percent_encoding(&self.text(&arguments[0], scope)),
            Function::Encode => format!("{ENCODE_FUNCTION}({})", self.expr(&arguments[0], scope)),
        }
    }

    fn text(&self, expr: &Expr, scope: &Scope) -> String {
        let (value, ty) = (self.operand(expr, scope), expr.ty());
        match () {
            () if ty.affinity == Affinity::Text => value,
            () if ty.classes.within(Classes::INTEGER | Classes::TEXT) => format!("CAST({value} AS TEXT)"),
            () if !self.portable => format!("{TEXT_FUNCTION}({value})"),
            () if ty.classes.meets(Classes::BLOB) && !ty.affinity.is_numeric() => {
                format!("iif(typeof({value}) = 'blob', hex({value}), CAST({value} AS TEXT))")
            }
            () => format!("CAST({value} AS TEXT)"),
        }
    }

    /// The conditions, without those that say nothing to this engine.
    fn printed(&self, conditions: &[Condition], scope: &Scope) -> Vec<String> {
        let matters =
            |condition: &&Condition| !(self.catalog.dialect.is_strict() && matches!(condition, Condition::Hint(..)));
        conditions.iter().filter(matters).map(|condition| self.condition(condition, scope)).collect()
    }

    fn conjunction(&self, conditions: &[Condition], scope: &Scope) -> String {
        Some(chain(self.printed(conditions, scope), " AND ")).filter(|sql| !sql.is_empty()).unwrap_or("TRUE".to_owned())
    }

    /// The result binds at least as tightly as `AND`.
    fn condition(&self, condition: &Condition, scope: &Scope) -> String {
        if let Some(sql) = self.strict(scope, |values| values.test(condition)).flatten() {
            return sql;
        }
        let strict = self.catalog.dialect.is_strict();
        match condition {
            Condition::Same(a, b) => self.same(a, "=", b, scope),
            Condition::SameOrNull(a, b) => self.same(a, "IS", b, scope),
            Condition::Hint(a, b) if a.ty().collation.max(b.ty().collation) == Collation::Missing => "1".to_owned(),
            Condition::Hint(a, b) => format!("{} = {}", self.operand(a, scope), self.operand(b, scope)),
            Condition::NotNull(expr) => format!("{} IS NOT NULL", self.operand(expr, scope)),
            Condition::Holds(expr) => match self.expr(expr, scope) {
                sql if sql.contains(" OR ") => format!("({sql})"),
                sql => sql,
            },
            Condition::Any(alternatives) => self.any(condition, alternatives, scope),
            Condition::Not(conditions) => match conditions.as_slice() {
                [Condition::Exists(arguments, inner)] if strict || self.link(inner) != Link::None => {
                    format!("NOT {}", self.exists(arguments, inner, scope))
                }
                _ if strict => format!("({}) IS NOT TRUE", self.conjunction(conditions, scope)),
                // To SQLite, TRUE is a column if there is one of that name.
                _ => format!("NOT ifnull({}, 0)", self.conjunction(conditions, scope)),
            },
            Condition::Exists(arguments, inner) if strict => self.exists(arguments, inner, scope),
            Condition::Exists(arguments, inner) => match self.membership(arguments, inner, scope) {
                Some((row, select, _)) => format!("{row} IN {}", nested(&select)),
                None => self.exists(arguments, inner, scope),
            },
        }
    }

    fn same(&self, a: &Expr, operator: &str, b: &Expr, scope: &Scope) -> String {
        let (x, y) = (self.operand(a, scope), self.operand(b, scope));
        let mut parts = Vec::new();
        if a.ty().collation.max(b.ty().collation) != Collation::Missing {
            parts.push(format!("{x} {operator} {y}"));
        }
        parts
            .extend(text_guard(a.ty(), b.ty()).map(|(bare, binary)| format!("{bare}{x} {operator} {bare}{y}{binary}")));
        if needs_class_guard(a.ty(), b.ty()) {
            parts.push(format!("{} = {}", self.expr(&a.storage_class(), scope), self.expr(&b.storage_class(), scope)));
        }
        parts.join(" AND ")
    }

    fn any(&self, condition: &Condition, alternatives: &[Vec<Condition>], scope: &Scope) -> String {
        let unguarded = |alternative: &Vec<Condition>| match alternative.as_slice() {
            [Condition::Same(a, b)] if is_exact(a.ty(), b.ty()) => Some(self.expr(b, scope)),
            _ => None,
        };
        if let Some(column) = condition.pinned().filter(|_| !self.catalog.dialect.is_strict())
            && let Some(list) = alternatives.iter().map(unguarded).collect::<Option<Vec<_>>>()
        {
            return format!("{} IN ({})", self.expr(column, scope), list.join(", "));
        }
        // Outside a conjunction, PostgreSQL can make no join of a subquery.
        let groups = !self.catalog.dialect.is_strict()
            || self.catalog.dialect == Dialect::Postgres && condition.is_one_membership();
        let mut memberships = indexmap::IndexMap::<_, Vec<String>>::new();
        let mut operands = Vec::new();
        for alternative in alternatives {
            match alternative.as_slice() {
                [Condition::Exists(arguments, inner)]
                    if groups && let Some((row, select, kinds)) = self.membership(arguments, inner, scope) =>
                {
                    memberships.entry((row, kinds)).or_default().push(select);
                }
                _ => operands.push(self.conjunction(alternative, scope)),
            }
        }
        operands.extend(
            memberships
                .into_iter()
                .map(|((row, _), selects)| format!("{row} IN {}", nested(&compound(selects, "UNION ALL")))),
        );
        if operands.len() == 1 { operands.remove(0) } else { format!("({})", chain(operands, "\0OR ")) }
    }

    fn inner_scope<'b>(&self, arguments: &[Expr], inner: &'b Block, outer: &Scope, narrow: bool) -> Scope<'b> {
        let argument = |argument| {
            self.strict(outer, |values| values.raw(argument)).unwrap_or_else(|| self.operand(argument, outer))
        };
        self.scope(inner, arguments.iter().map(argument).collect(), narrow)
    }

    fn exists(&self, arguments: &[Expr], inner: &Block, outer: &Scope) -> String {
        let scope = self.inner_scope(arguments, inner, outer, outer.narrow);
        format!("EXISTS {}", nested(&self.assemble("1", &inner.conditions, &scope)))
    }

    /// How a subquery can find its rows from its parameters.
    fn link(&self, inner: &Block) -> Link {
        let link = |condition: &Condition| {
            let (Condition::Same(a, b) | Condition::Hint(a, b) | Condition::SameOrNull(a, b)) = condition else {
                return None;
            };
            let column = [(a, b), (b, a)].into_iter().find(|(outer, _)| is_outer(outer))?.1.as_column()?;
            let indexed = self.catalog[inner.sources[column.source]].table.indexed.contains(&column.index);
            Some(if indexed { Link::Indexed } else { Link::Column })
        };
        inner.conditions.iter().filter_map(link).max().unwrap_or(Link::None)
    }

    /// The subquery as `row IN (select)`, which runs once, if it can be and that looks cheaper.
    /// Also gives the affinities of the columns selected.
    fn membership(&self, arguments: &[Expr], inner: &Block, outer: &Scope) -> Option<(String, String, Vec<Affinity>)> {
        let anchored = (0..inner.sources.len()).any(|source| is_anchored(inner, source));
        let probes = outer.narrow || !anchored && inner.depth() == 0 && !self.catalog.dialect.is_strict();
        if arguments.is_empty() || self.link(inner) == Link::Indexed && probes {
            return None;
        }
        let (crossing, own): (Vec<_>, Vec<_>) =
            inner.conditions.iter().cloned().partition(|c| c.leaves().into_iter().any(is_outer));
        let mut pairs = Vec::new();
        for condition in &crossing {
            match condition {
                Condition::Same(a, b) => pairs.push(
                    [(a, b), (b, a)].into_iter().find(|(x, y)| is_outer(x) && !y.leaves().into_iter().any(is_outer))?,
                ),
                Condition::Hint(..) => {}
                _ => return None,
            }
        }
        let scope = self.inner_scope(arguments, inner, outer, false);
        let (mut row, mut list) = (Vec::new(), Vec::new());
        for (a, b) in &pairs {
            if let Some(operands) = self.strict(&scope, |values| values.operands(a, b)) {
                let (outer, own) = operands?;
                row.push(outer);
                list.push(own);
                continue;
            }
            let (bare, binary) = text_guard(a.ty(), b.ty()).unwrap_or_default();
            row.push(format!("{bare}{}{binary}", self.operand(a, &scope)));
            list.push(format!("{bare}{}{binary}", self.operand(b, &scope)));
            if needs_class_guard(a.ty(), b.ty()) {
                row.push(self.expr(&a.storage_class(), &scope));
                list.push(self.expr(&b.storage_class(), &scope));
            }
        }
        let row = if row.len() == 1 { row.remove(0) } else { format!("({})", row.join(", ")) };
        let affinities =
            pairs.iter().filter(|_| !self.catalog.dialect.is_strict()).map(|(_, b)| b.ty().affinity).collect();
        (!pairs.is_empty()).then(|| (row, self.assemble(&list.join(", "), &own, &scope), affinities))
    }
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Link {
    None,
    /// A plain column, which SQLite can index on the fly.
    Column,
    Indexed,
}

/// Whether the expression reads parameters, and nothing else.
fn is_outer(expr: &Expr) -> bool {
    !expr.leaves().is_empty() && expr.sources().next().is_none()
}

/// R2RML's percent-encoding with SQLite's built-in functions alone.
fn percent_encoding(text: &str) -> String {
    let walk = format!(
        "WITH RECURSIVE encoding(done, rest) AS (SELECT '', {text} UNION ALL SELECT done || iif(rest GLOB '[A-Za-z0-9._~-]*' \
         OR unicode(rest) BETWEEN 160 AND 55295 OR unicode(rest) BETWEEN 63744 AND 65519 OR unicode(rest) BETWEEN 65536 AND 983037, \
         substr(rest, 1, 1), rtrim(replace(printf('%%%.2s%%%.2s%%%.2s%%%.2s', hex(substr(rest, 1, 1)), substr(hex(substr(rest, 1, 1)), 3), \
         substr(hex(substr(rest, 1, 1)), 5), substr(hex(substr(rest, 1, 1)), 7)), '%%', ''), '%')), substr(rest, 2) \
         FROM encoding WHERE rest <> '') SELECT done FROM encoding WHERE rest = ''"
    );
    format!("iif({text} GLOB '*[^A-Za-z0-9._~-]*',{BREAK}  ({walk}),{BREAK}  {text})")
}

/// Whether `=` on these types holds only between values that are the same.
pub(super) fn is_exact(a: SqlType, b: SqlType) -> bool {
    !needs_class_guard(a, b) && text_guard(a, b).is_none()
}
