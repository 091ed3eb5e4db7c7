//! A block as the FROM and WHERE of a select, in the shapes that each engine plans well.

use indexmap::IndexMap;

use super::dialect::Equality;
use super::expression;
use super::tree::{Alias, FromItem, Join, Operator, Precedence, Query, Select, Source, Sql};
use super::writer::Writer;
use crate::mapping::{Affinity, Engine, Native, Shape};
use crate::plan::block::{Block, Body, Condition, Expr, SqlTerm, driving_order, filters, is_anchored};

/// SQLite joins 64 tables at most.
pub(super) const MOST_TABLES: usize = 60;
/// How many rows of a table show what share passes its filters.
const SAMPLE_ROWS: i64 = 200;

/// Who chooses the order of a join in SQLite.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum JoinOrder {
    Planner,
    /// We force the [`driving_order`] if only its first table has filters.
    DrivenIfClear,
    Driven,
}

/// A block whose sources have their aliases.
pub(super) struct Placed<'w> {
    writer: &'w Writer<'w>,
    block: &'w Block,
    aliases: Vec<Alias>,
    /// A handle for each of its parameters.
    parameters: Vec<Expr>,
    /// Whether a constant narrows this block or one around it, so that it runs for few rows.
    is_narrow: bool,
    is_outermost: bool,
}

/// A subquery in the form `row IN (select)`, which runs once.
struct Membership {
    row: Sql,
    select: Query,
    /// Those of the columns selected. SQLite takes a union's from one of its arms.
    affinities: Vec<Affinity>,
}

/// How a subquery can find its rows from its parameters.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Link {
    None,
    /// By a plain column, which SQLite can index on the fly.
    Column,
    Indexed,
}

/// Whether the expression reads parameters, and nothing else.
fn is_outer(expr: &Expr) -> bool {
    !expr.leaves().is_empty() && expr.sources().next().is_none()
}

/// One value, or a row of several.
pub(super) fn row(mut values: Vec<Sql>) -> Sql {
    if values.len() == 1 { values.remove(0) } else { Sql::List(values) }
}

/// A conjunction whose leaves are all handles.
pub(super) fn conjunction(writer: &Writer, conditions: &[Condition]) -> Sql {
    let tests = conditions.iter().map(|condition| match condition {
        Condition::Any(alternatives) => Sql::any(alternatives.iter().map(|all| conjunction(writer, all))),
        Condition::Not(all) => writer.unless(conjunction(writer, all)),
        _ => simple_test(writer, condition, &Expr::clone),
    });
    Sql::all(tests)
}

/// A condition that holds no others. `resolve` turns the leaves of its expressions into handles.
fn simple_test(writer: &Writer, condition: &Condition, resolve: &dyn Fn(&Expr) -> Expr) -> Sql {
    let equal = |a: &Expr, b: &Expr, operator: Operator| {
        let Some(Equality { hint, pairs }) = writer.dialect.equality(writer, &resolve(a), &resolve(b)) else {
            return Sql::Truth(false);
        };
        Sql::all(hint.into_iter().chain(pairs).map(|[a, b]| a.infix(operator, b)))
    };
    match condition {
        Condition::Same(a, b) => equal(a, b, Operator::Equal),
        Condition::SameOrNull(a, b) => {
            equal(a, b, Operator::Compare(if writer.is_sqlite() { "IS" } else { writer.dialect.same_or_null() }))
        }
        Condition::Hint(a, b) => writer.dialect.hint(writer, &resolve(a), &resolve(b)),
        // A row IS NOT NULL only if none of its fields is.
        Condition::NotNull(expr) if expr.ty().native == Native::Other => writer.value(&resolve(expr)).not_null_test(),
        Condition::NotNull(expr) => writer.raw(&resolve(expr)).not_null_test(),
        Condition::Holds(expr) => writer.raw(&resolve(expr)),
        Condition::Order(comparison, terms) => {
            expression::order_in_rules(writer, *comparison, terms.each_ref().map(|term| term.with_parts(resolve)))
        }
        Condition::Any(_) | Condition::Not(_) | Condition::Exists(..) => unreachable!("it holds other conditions"),
    }
}

/// Gathers `(a OR c) AND (b OR c)` into `a AND b OR c`, so that an index sees both ends of a range.
pub(super) fn gathered(conditions: Vec<Sql>) -> Vec<Sql> {
    let mut gathered = Vec::<Sql>::new();
    let mut places = IndexMap::<Vec<Sql>, usize>::new();
    for condition in conditions {
        if let Sql::Infix(Operator::Or, alternatives) = &condition {
            let place = *places.entry(alternatives[1..].to_vec()).or_insert(gathered.len());
            if let Some(Sql::Infix(Operator::Or, earlier)) = gathered.get_mut(place) {
                earlier[0] = Sql::all([earlier[0].clone(), alternatives[0].clone()]);
                continue;
            }
        }
        gathered.push(condition);
    }
    gathered
}

impl<'w> Placed<'w> {
    pub fn new(writer: &'w Writer<'w>, block: &'w Block) -> Placed<'w> {
        Placed { is_outermost: true, ..Placed::within(writer, block, Vec::new(), false) }
    }

    fn within(writer: &'w Writer<'w>, block: &'w Block, parameters: Vec<Expr>, is_narrow: bool) -> Placed<'w> {
        Placed {
            writer,
            block,
            aliases: block.sources.iter().map(|&id| writer.alias(Some(id))).collect(),
            parameters,
            is_narrow: is_narrow || (0..block.sources.len()).any(|source| is_anchored(block, source)),
            is_outermost: false,
        }
    }

    /// The expression with a handle for each leaf.
    pub fn resolve(&self, expr: &Expr) -> Expr {
        let writer = self.writer;
        match expr {
            Expr::Literal(_) => expr.clone(),
            Expr::Parameter(number, _) => self.parameters[*number].clone(),
            Expr::Column(column) => {
                let name = &writer.catalog[self.block.sources[column.source]].table.columns[column.index].name;
                writer.handle(Sql::Column(self.aliases[column.source], name.as_str().into()), column.ty)
            }
            Expr::Call(function, arguments) => {
                Expr::Call(function.clone(), arguments.iter().map(|argument| self.resolve(argument)).collect())
            }
            Expr::When(conditions, inner) => {
                writer.handle(writer.raw(&self.resolve(inner)).only_if(self.conjunction(conditions)), expr.ty())
            }
        }
    }

    pub fn terms(&self) -> Vec<SqlTerm> {
        self.block.terms.iter().map(|term| term.with_parts(|part| self.resolve(part))).collect()
    }

    /// Its select, as yet without columns.
    pub fn select(&self, order: JoinOrder) -> Select {
        Select { from: self.sources(order), conditions: self.conditions(&self.block.conditions), ..Select::default() }
    }

    /// The share of a table's first rows that pass its filters.
    pub fn sampled_share(&self, source: usize) -> Sql {
        let passes = Sql::case([[self.conjunction(&filters(self.block, source)), Sql::number(1)]], Sql::number(0));
        let sample =
            Query { limit: Some(SAMPLE_ROWS), ..Query::all_of(self.writer.relation(self.block.sources[source], None)) };
        let from = vec![FromItem::Derived(Box::new(sample), self.aliases[source]).into()];
        Sql::Subquery(Box::new(Select { columns: vec![Sql::call("avg", [passes])], from, ..Select::default() }.into()))
    }

    fn sources(&self, order: JoinOrder) -> Vec<Source> {
        let Placed { writer, block, .. } = *self;
        let forced = match order {
            JoinOrder::Planner => None,
            JoinOrder::Driven => driving_order(block, writer.catalog),
            JoinOrder::DrivenIfClear => driving_order(block, writer.catalog)
                .filter(|order| order[1..].iter().all(|&source| filters(block, source).is_empty())),
        };
        let join = if forced.is_some() { Join::Ordered } else { Join::Inner };
        let weight: usize = block.sources.iter().map(|&id| writer.layout.weight(id)).sum();
        let is_crowded = block.sources.len() > 1 && weight > MOST_TABLES;
        let source = |source: usize| {
            let id = block.sources[source];
            let alias = self.aliases[source];
            let table = if is_crowded && writer.layout.weight(id) > 1 {
                // SQLite does not flatten a subquery that has a LIMIT.
                FromItem::Derived(
                    Box::new(Query { limit: Some(-1), ..Query::all_of(writer.relation(id, None)) }),
                    alias,
                )
            } else {
                writer.relation(id, Some(alias))
            };
            Source { join: join.clone(), table }
        };
        forced.unwrap_or_else(|| (0..block.sources.len()).collect()).into_iter().map(source).collect()
    }

    fn conditions(&self, conditions: &[Condition]) -> Vec<Sql> {
        gathered(self.conjunction(conditions).conjuncts())
    }

    fn conjunction(&self, conditions: &[Condition]) -> Sql {
        Sql::all(conditions.iter().map(|condition| self.condition(condition)))
    }

    fn condition(&self, condition: &Condition) -> Sql {
        // SQLite runs an EXISTS for each row, where the others make a join of it.
        let makes_joins = !self.writer.is_sqlite();
        match condition {
            Condition::Any(alternatives) => self.any(condition, alternatives),
            Condition::Not(conditions) => match &conditions[..] {
                [Condition::Exists(arguments, inner)] if makes_joins || self.link(inner) != Link::None => {
                    self.exists(arguments, inner).not()
                }
                _ => self.writer.unless(self.conjunction(conditions)),
            },
            Condition::Exists(arguments, inner) => {
                if self.fetches_by_recursion(arguments, inner)
                    && let Some(Membership { row, select, .. }) = self.membership(arguments, inner)
                {
                    return Sql::form(
                        "{0} = ANY (ARRAY{1})",
                        Precedence::Comparison,
                        &[row, Sql::Subquery(Box::new(select))],
                    );
                }
                if !makes_joins && let Some(Membership { row, select, .. }) = self.membership(arguments, inner) {
                    return row.compare("IN", Sql::Subquery(Box::new(select)));
                }
                self.exists(arguments, inner)
            }
            _ => simple_test(self.writer, condition, &|expr| self.resolve(expr)),
        }
    }

    /// Whether the block only fetches the rows whose integer keys a recursion gives.
    ///
    /// PostgreSQL would probe for them in the order of a hash table, and reads an array in the index's own.
    /// Anywhere but on an index, it would search that array once for each row.
    fn fetches_by_recursion(&self, arguments: &[Expr], inner: &Block) -> bool {
        let ([Expr::Column(key)], [table], [relation], [Condition::Same(a, b)]) =
            (arguments, &self.block.sources[..], &inner.sources[..], &inner.conditions[..])
        else {
            return false;
        };
        let is_integer = |side: &Expr| {
            !matches!(side, Expr::Call(..)) && side.ty().native == Native::Plain && side.ty().shape() == Shape::Integer
        };
        let catalog = self.writer.catalog;
        let mut tests = self.block.conditions.iter().filter(|test| !matches!(test, Condition::NotNull(_)));
        catalog.engine == Engine::Postgres
            && self.is_outermost
            && matches!((tests.next(), tests.next()), (Some(Condition::Exists(..)), None))
            && matches!(catalog[*relation].body, Body::Recursive(_))
            && catalog[*table].table.keys.contains(&vec![key.index])
            && is_integer(a)
            && is_integer(b)
    }

    /// Alternatives that are subqueries on one row become one subquery, of their union.
    fn any(&self, condition: &Condition, alternatives: &[Vec<Condition>]) -> Sql {
        // Outside a conjunction, PostgreSQL can make no join of a subquery.
        let unites = match self.writer.catalog.engine {
            Engine::Sqlite => true,
            Engine::Postgres => condition.is_one_membership(),
            _ => false,
        };
        let mut memberships = IndexMap::<_, Vec<Query>>::new();
        let mut tests = Vec::new();
        for alternative in alternatives {
            if unites
                && let [Condition::Exists(arguments, inner)] = &alternative[..]
                && let Some(Membership { row, select, affinities }) = self.membership(arguments, inner)
            {
                memberships.entry((row, affinities)).or_default().push(select);
            } else {
                tests.push(self.conjunction(alternative));
            }
        }
        for ((row, _), selects) in memberships {
            tests.push(row.compare("IN", Sql::Subquery(Box::new(Query::union(selects, false)))));
        }
        Sql::any(tests)
    }

    fn subquery(&self, arguments: &[Expr], inner: &'w Block, is_narrow: bool) -> Placed<'w> {
        Placed::within(self.writer, inner, arguments.iter().map(|argument| self.resolve(argument)).collect(), is_narrow)
    }

    fn exists(&self, arguments: &[Expr], inner: &Block) -> Sql {
        let order = if arguments.is_empty() { JoinOrder::DrivenIfClear } else { JoinOrder::Planner };
        let mut select = self.subquery(arguments, inner, self.is_narrow).select(order);
        if let Some(most_tables) = self.writer.dialect.flat_exists() {
            select = flattened(select, most_tables);
        }
        Sql::Exists(Box::new(select.into()))
    }

    fn link(&self, inner: &Block) -> Link {
        let link = |condition: &Condition| {
            let (Condition::Same(a, b) | Condition::Hint(a, b) | Condition::SameOrNull(a, b)) = condition else {
                return None;
            };
            let (_, own) = [(a, b), (b, a)].into_iter().find(|(outer, _)| is_outer(outer))?;
            let column = own.as_column()?;
            let is_indexed = self.writer.catalog[inner.sources[column.source]].table.indexed.contains(&column.index);
            Some(if is_indexed { Link::Indexed } else { Link::Column })
        };
        inner.conditions.iter().filter_map(link).max().unwrap_or(Link::None)
    }

    /// The subquery as a membership, if it can be one and that looks cheaper.
    fn membership(&self, arguments: &[Expr], inner: &Block) -> Option<Membership> {
        let writer = self.writer;
        let is_anchored = (0..inner.sources.len()).any(|source| is_anchored(inner, source));
        let probes = self.is_narrow || writer.is_sqlite() && !is_anchored && inner.depth() == 0;
        if arguments.is_empty() || probes && self.link(inner) == Link::Indexed {
            return None;
        }
        let (crossing, own): (Vec<_>, Vec<_>) =
            inner.conditions.iter().cloned().partition(|condition| condition.leaves().into_iter().any(is_outer));
        let mut links = Vec::new();
        for condition in &crossing {
            let is_link = |(outer, own): &(&Expr, &Expr)| is_outer(outer) && !own.leaves().into_iter().any(is_outer);
            match condition {
                Condition::Same(a, b) => links.push([(a, b), (b, a)].into_iter().find(is_link)?),
                Condition::Hint(..) => {}
                _ => return None,
            }
        }
        if links.is_empty() {
            return None;
        }
        let placed = self.subquery(arguments, inner, false);
        let mut values = Vec::new();
        let mut columns = Vec::new();
        let mut affinities = Vec::new();
        for (outer, own) in links {
            for [value, column] in writer.dialect.equality(writer, &placed.resolve(outer), &placed.resolve(own))?.pairs
            {
                values.push(value);
                columns.push(column);
            }
            if writer.is_sqlite() {
                affinities.push(own.ty().affinity);
            }
        }
        let (from, conditions) = (placed.sources(JoinOrder::Planner), placed.conditions(&own));
        Some(Membership {
            row: row(values),
            select: Select { columns, from, conditions, ..Select::default() }.into(),
            affinities,
        })
    }
}

/// The select of an EXISTS, with each EXISTS among its conditions as a join. It has a row exactly if it had one before.
fn flattened(mut select: Select, most_tables: usize) -> Select {
    for condition in std::mem::take(&mut select.conditions) {
        if let Sql::Exists(query) = &condition
            && let super::tree::Body::Select(inner) = &query.body
            && select.from.len() + inner.from.len() <= most_tables
        {
            select.from.extend(inner.from.iter().cloned());
            select.conditions.extend(inner.conditions.iter().cloned());
        } else {
            select.conditions.push(condition);
        }
    }
    select
}
