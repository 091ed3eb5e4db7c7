//! Prints blocks as SQL, in the shapes that each engine plans well. Values and tests come from a [`Values`].

use std::cell::Cell;

use super::catalog::{Body, RelationId};
use super::expr::Expr;
use super::finish::{driving_order, filters, is_anchored};
use super::loose::Loose;
use super::strict::Strict;
use super::{Block, Catalog, Condition};
use crate::mapping::{Affinity, Dialect, Native, Shape};

/// Below SQLite's 500 terms in a compound, 1000 levels in an expression, and 64 tables in a join.
const MOST_TERMS: usize = 400;
const MOST_OPERANDS: usize = 64;
const MOST_TABLES: usize = 60;

/// How one kind of engine spells values, and tests on them.
pub(super) trait Values {
    /// A column of a select.
    fn selected(&self, expr: &Expr) -> String;

    /// The expression as the engine has it, binding as tightly as a column.
    fn operand(&self, expr: &Expr) -> String;

    /// A condition that holds no others; none if it says nothing to this engine.
    fn test(&self, condition: &Condition) -> Option<String>;

    /// Operands that are equal pair by pair exactly when the values are one term; none if they never are.
    fn pairs(&self, a: &Expr, b: &Expr) -> Option<Vec<(String, String)>>;

    /// The two sides of an IN that is exact, if there is one.
    fn listed(&self, column: &Expr, constant: &Expr) -> Option<(String, String)>;

    fn truth(&self) -> &'static str;

    /// It holds where `test` is false or NULL.
    fn negation(&self, test: &str) -> String;
}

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

pub(super) fn chain(mut operands: Vec<String>, separator: &str) -> String {
    while operands.len() > MOST_OPERANDS {
        operands = operands.chunks(MOST_OPERANDS).map(|chunk| format!("({})", chunk.join(separator))).collect();
    }
    operands.join(separator)
}

impl Printer<'_> {
    pub fn name(&self, relation: RelationId) -> String {
        self.catalog[relation].table.reference(self.catalog.dialect)
    }

    pub fn identifier(&self, name: &str) -> String {
        self.catalog.dialect.identifier(name)
    }

    /// What `print` makes of the engine's values, within a block.
    fn values<T>(&self, scope: &Scope, print: impl FnOnce(&dyn Values) -> T) -> T {
        let leaf = &|leaf: &Expr| match leaf {
            Expr::Parameter(number, _) => scope.parameters[*number].clone(),
            Expr::Column(column) => {
                let name = &self.catalog[scope.block.sources[column.source]].table.columns[column.index].name;
                format!("t{}.{}", scope.first_alias + column.source, self.identifier(name))
            }
            _ => unreachable!("only columns and parameters have names"),
        };
        let Printer { catalog, portable, refusal, .. } = *self;
        match catalog.dialect {
            Dialect::Sqlite => print(&Loose { leaf, portable, is_utf16: catalog.is_utf16, refusal }),
            dialect => print(&Strict { dialect, leaf, refusal }),
        }
    }

    fn expr(&self, expr: &Expr, scope: &Scope) -> String {
        self.values(scope, |values| values.selected(expr))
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

    /// The conditions, without those that say nothing to this engine.
    fn printed(&self, conditions: &[Condition], scope: &Scope) -> Vec<String> {
        conditions.iter().filter_map(|condition| self.condition(condition, scope)).collect()
    }

    fn conjunction(&self, conditions: &[Condition], scope: &Scope) -> String {
        let tests = self.printed(conditions, scope);
        if tests.is_empty() { self.values(scope, |values| values.truth().to_owned()) } else { chain(tests, " AND ") }
    }

    /// The result binds at least as tightly as `AND`.
    fn condition(&self, condition: &Condition, scope: &Scope) -> Option<String> {
        // SQLite runs an EXISTS for each row, where the others make a join of it.
        let joins = self.catalog.dialect.is_strict();
        Some(match condition {
            Condition::Any(alternatives) => self.any(condition, alternatives, scope),
            Condition::Not(conditions) => match conditions.as_slice() {
                [Condition::Exists(arguments, inner)] if joins || self.link(inner) != Link::None => {
                    format!("NOT {}", self.exists(arguments, inner, scope))
                }
                _ => self.values(scope, |values| values.negation(&self.conjunction(conditions, scope))),
            },
            Condition::Exists(arguments, inner) => {
                let sorts = self.fetches_by_recursion(arguments, inner, scope);
                match (sorts || !joins).then(|| self.membership(arguments, inner, scope)).flatten() {
                    Some((row, select, _)) if sorts => format!("{row} = ANY (ARRAY{})", nested(&select)),
                    Some((row, select, _)) => format!("{row} IN {}", nested(&select)),
                    None => self.exists(arguments, inner, scope),
                }
            }
            _ => return self.values(scope, |values| values.test(condition)),
        })
    }

    /// Whether the block only fetches the rows whose integer keys a recursion gives.
    ///
    /// PostgreSQL would probe for them in the order of a hash table, and reads an array in the index's own.
    /// Anywhere but on an index, it would search that array once for each row.
    fn fetches_by_recursion(&self, arguments: &[Expr], inner: &Block, scope: &Scope) -> bool {
        let ([Expr::Column(key)], [table], [relation], [Condition::Same(a, b)]) =
            (arguments, &scope.block.sources[..], &inner.sources[..], &inner.conditions[..])
        else {
            return false;
        };
        let is_integer = |side: &Expr| {
            !matches!(side, Expr::Call(..)) && side.ty().native == Native::Plain && side.ty().shape() == Shape::Integer
        };
        let mut tests = scope.block.conditions.iter().filter(|test| !matches!(test, Condition::NotNull(_)));
        self.catalog.dialect == Dialect::Postgres
            && scope.is_outermost
            && matches!((tests.next(), tests.next()), (Some(Condition::Exists(..)), None))
            && matches!(self.catalog[*relation].body, Body::Recursive(_))
            && self.catalog[*table].table.keys.contains(&vec![key.index])
            && is_integer(a)
            && is_integer(b)
    }

    /// `column IN (constants)`, if the alternatives come to that.
    fn list(&self, alternatives: &[Vec<Condition>], scope: &Scope) -> Option<String> {
        let pair = |all: &Vec<Condition>| match &all[..] {
            [Condition::Same(a, b)] => self.values(scope, |values| values.listed(a, b)),
            _ => None,
        };
        let (columns, list): (Vec<_>, Vec<_>) = alternatives.iter().map(pair).collect::<Option<_>>()?;
        columns.iter().all(|column| *column == columns[0]).then(|| format!("{} IN ({})", columns[0], list.join(", ")))
    }

    fn any(&self, condition: &Condition, alternatives: &[Vec<Condition>], scope: &Scope) -> String {
        if let Some(list) = condition.pinned().and_then(|_| self.list(alternatives, scope)) {
            return list;
        }
        // Outside a conjunction, PostgreSQL can make no join of a subquery.
        let groups = match self.catalog.dialect {
            Dialect::Sqlite => true,
            Dialect::Postgres => condition.is_one_membership(),
            Dialect::DuckDb | Dialect::Spark => false,
        };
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
        let argument = |argument| self.values(outer, |values| values.operand(argument));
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
        let is_sqlite = self.catalog.dialect == Dialect::Sqlite;
        let probes = outer.narrow || is_sqlite && !anchored && inner.depth() == 0;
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
        let operands = pairs.iter().map(|(a, b)| self.values(&scope, |values| values.pairs(a, b)));
        let (mut row, list): (Vec<_>, Vec<_>) = operands.collect::<Option<Vec<_>>>()?.into_iter().flatten().unzip();
        let row = if row.len() == 1 { row.remove(0) } else { format!("({})", row.join(", ")) };
        let affinities = pairs.iter().filter(|_| is_sqlite).map(|(_, b)| b.ty().affinity).collect();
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
