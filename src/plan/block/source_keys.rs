//! Finds the keys of a mapping's SQL that stays a subquery, so that it is not joined with itself.
//!
//! Filters, windows, LIMIT and whatever the select list computes add no rows, so a table's key is
//! still one where it fixes the row of every other table in the join. The columns of a GROUP BY are
//! a key too. Only a function that returns a set can undo that.

use std::cell::Cell;

use sqlparser::ast::{
    self, BinaryOperator, Expr as Ast, JoinConstraint, JoinOperator, SelectItem, SetExpr, TableFactor, Visit,
};

use super::Catalog;
use super::functions::{Behaviour, Functions, is_volatile};
use super::source_syntax::{
    ColumnName, Definitions, Referent, conjuncts, implicit_name, last_part, parse, plain_table,
};
use super::walk::calls;
use crate::mapping::{Engine, SqlType};

/// It bounds the depth as well, and a query that WITH names is looked at for each use.
const MOST_SELECTS: usize = 100;

/// Sets of the query's `width` columns on which no two rows agree, NULLs aside.
pub(super) fn source_keys(sql: &str, width: usize, catalog: &Catalog, functions: &Functions) -> Vec<Vec<usize>> {
    let Some(query) = parse(sql, catalog.engine) else { return Vec::new() };
    match (KeyFinder { catalog, functions, selects: Cell::new(0) }).query(&query, &Definitions::default()) {
        Some(heading) if heading.columns.len() == width => heading.keys,
        _ => Vec::new(),
    }
}

/// The SQL in a form that gives each cell one value.
///
/// SQLite merges a subquery into the select around it unless it has an OFFSET, and would then call
/// `random()` anew at each mention of its column. The other engines know better.
pub(super) fn with_stable_cells(sql: &str, engine: Engine) -> String {
    if engine == Engine::Sqlite && parse(sql, engine).is_some_and(|query| calls(&query, is_volatile)) {
        format!("SELECT * FROM ({sql}\n) LIMIT -1 OFFSET 0")
    } else {
        sql.to_owned()
    }
}

/// The columns and the keys of a table or of a query.
struct Heading {
    columns: Vec<NamedType>,
    keys: Vec<Vec<usize>>,
}

#[derive(Clone)]
struct NamedType {
    name: String,
    ty: SqlType,
}

impl Heading {
    fn rename(&mut self, alias: &ast::TableAlias) {
        for (column, renamed) in self.columns.iter_mut().zip(&alias.columns) {
            column.name.clone_from(&renamed.name.value);
        }
    }
}

/// A column of one of the tables in FROM.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Place {
    table: usize,
    column: usize,
}

/// An equality by which the value of one column fixes that of another.
struct Dependency {
    from: Place,
    to: Place,
}

#[derive(Default)]
struct Join {
    names: Vec<String>,
    tables: Vec<Heading>,
    dependencies: Vec<Dependency>,
}

impl Join {
    fn places(&self) -> impl Iterator<Item = Place> + '_ {
        let tables = self.tables.iter().enumerate();
        tables.flat_map(|(table, heading)| (0..heading.columns.len()).map(move |column| Place { table, column }))
    }

    fn column(&self, place: Place) -> &NamedType {
        &self.tables[place.table].columns[place.column]
    }

    /// The column that the expression is, if only one fits its name.
    fn resolve(&self, ast: &Ast) -> Option<Place> {
        let name = ColumnName::of(ast)?;
        let mut found = self.places().filter(|&place| name.fits(&self.names[place.table], &self.column(place).name));
        match (found.next(), found.next()) {
            (Some(place), None) => Some(place),
            _ => None,
        }
    }

    /// The ON of a left join leaves every row on its left, so it fixes only columns of the `optional` table.
    fn add_equalities(&mut self, filter: &Ast, optional: Option<usize>, catalog: &Catalog) {
        for conjunct in conjuncts(filter) {
            if let Ast::BinaryOp { left, op: BinaryOperator::Eq, right } = conjunct
                && let (Some(a), Some(b)) = (self.resolve(left), self.resolve(right))
                && catalog.is_exact(self.column(a).ty, self.column(b).ty)
            {
                for (from, to) in [(a, b), (b, a)] {
                    if optional.is_none_or(|table| to.table == table) {
                        self.dependencies.push(Dependency { from, to });
                    }
                }
            }
        }
    }

    /// Whether a row of this table fixes the rows of all the others.
    fn is_fixed_by(&self, table: usize) -> bool {
        let mut fixed = vec![table];
        loop {
            let is_known = |place: Place| {
                self.dependencies.iter().any(|known| known.to == place && fixed.contains(&known.from.table))
            };
            let follows = |&table: &usize| {
                let is_known_key = |key: &Vec<usize>| key.iter().all(|&column| is_known(Place { table, column }));
                !fixed.contains(&table) && self.tables[table].keys.iter().any(is_known_key)
            };
            match (0..self.tables.len()).find(follows) {
                Some(next) => fixed.push(next),
                None => return fixed.len() == self.tables.len(),
            }
        }
    }
}

/// A column of a select, and the column of FROM that it is, if it is one.
struct Output {
    column: NamedType,
    origin: Option<Place>,
}

/// Each method returns none for SQL that it does not recognize, which then has no keys.
struct KeyFinder<'a> {
    catalog: &'a Catalog,
    functions: &'a Functions,
    selects: Cell<usize>,
}

impl KeyFinder<'_> {
    fn query(&self, query: &ast::Query, definitions: &Definitions) -> Option<Heading> {
        let SetExpr::Select(select) = &*query.body else { return None };
        self.selects.set(self.selects.get() + 1);
        let is_extended =
            !query.pipe_operators.is_empty() || !select.lateral_views.is_empty() || select.exclude.is_some();
        if is_extended || self.selects.get() > MOST_SELECTS {
            return None;
        }
        if self.may_return_set(&select.projection) || self.may_return_set(&query.order_by) {
            return None;
        }
        let ast::GroupByExpr::Expressions(groups, modifiers) = &select.group_by else { return None };
        // With several grouping sets, a row counts in several groups.
        let is_set = |group: &Ast| matches!(group, Ast::GroupingSets(_) | Ast::Cube(_) | Ast::Rollup(_));
        if !modifiers.is_empty() || groups.iter().any(is_set) || self.may_return_set(groups) {
            return None;
        }
        let join = self.join(select, &definitions.within(query))?;
        let outputs = outputs(&select.projection, &join)?;
        let position = |place: Place| outputs.iter().position(|output| output.origin == Some(place));

        let mut keys = Vec::new();
        for (table, heading) in join.tables.iter().enumerate() {
            if join.is_fixed_by(table) {
                let selected = |key: &Vec<usize>| key.iter().map(|&column| position(Place { table, column })).collect();
                keys.extend(heading.keys.iter().filter_map(selected));
            }
        }
        let group_position = |group: &Ast| {
            let position = match group {
                Ast::Value(number) => number.to_string().parse::<usize>().ok()?.checked_sub(1)?,
                _ => position(join.resolve(group)?)?,
            };
            // A strict engine may tell apart values that are one term to us.
            let ty = outputs.get(position)?.column.ty;
            if self.catalog.engine.has_static_types() && !self.catalog.is_exact(ty, ty) { None } else { Some(position) }
        };
        if !groups.is_empty() {
            keys.extend(groups.iter().map(group_position).collect::<Option<Vec<usize>>>());
        }
        Some(Heading { columns: outputs.into_iter().map(|output| output.column).collect(), keys })
    }

    fn may_return_set(&self, node: &impl Visit) -> bool {
        calls(node, |function| self.functions.behaviour(function, self.catalog.engine) == Behaviour::Unknown)
    }

    fn join(&self, select: &ast::Select, definitions: &Definitions) -> Option<Join> {
        let mut join = Join::default();
        for item in &select.from {
            self.add_factor(&item.relation, &mut join, definitions)?;
            for next in &item.joins {
                let (constraint, optional) = match &next.join_operator {
                    JoinOperator::Join(on) | JoinOperator::Inner(on) | JoinOperator::CrossJoin(on) => (on, None),
                    JoinOperator::Left(on) | JoinOperator::LeftOuter(on) => (on, Some(join.tables.len())),
                    _ => return None,
                };
                self.add_factor(&next.relation, &mut join, definitions)?;
                match constraint {
                    JoinConstraint::On(filter) => join.add_equalities(filter, optional, self.catalog),
                    JoinConstraint::None => {}
                    _ => return None,
                }
            }
        }
        if let Some(filter) = &select.selection {
            join.add_equalities(filter, None, self.catalog);
        }
        Some(join)
    }

    fn add_factor(&self, factor: &TableFactor, join: &mut Join, definitions: &Definitions) -> Option<()> {
        let (mut name, alias, mut heading) = match factor {
            TableFactor::Derived { subquery, alias, lateral: false, sample: None, .. } => {
                ("", alias.as_ref(), self.query(subquery, definitions)?)
            }
            _ => {
                let (name, alias) = plain_table(factor)?;
                (last_part(name)?.value.as_str(), alias, self.named_relation(name, definitions)?)
            }
        };
        if let Some(alias) = alias {
            name = &alias.name.value;
            heading.rename(alias);
        }
        join.names.push(name.to_owned());
        join.tables.push(heading);
        Some(())
    }

    fn named_relation(&self, name: &ast::ObjectName, definitions: &Definitions) -> Option<Heading> {
        match definitions.resolve(name, self.catalog)? {
            Referent::Defined(cte, visible) => {
                let mut heading = self.query(&cte.query, &visible)?;
                heading.rename(&cte.alias);
                Some(heading)
            }
            Referent::Stored(id) => {
                let table = &self.catalog[id].table;
                let columns = table.columns.iter().map(|column| NamedType { name: column.name.clone(), ty: column.ty });
                Some(Heading { columns: columns.collect(), keys: table.keys.clone() })
            }
        }
    }
}

fn outputs(items: &[SelectItem], join: &Join) -> Option<Vec<Output>> {
    let whole = |place: Place| Output { column: join.column(place).clone(), origin: Some(place) };
    let named = |ast: &Ast, name: &str| {
        let origin = join.resolve(ast);
        let ty = origin.map_or(SqlType::UNKNOWN, |place| join.column(place).ty);
        Output { column: NamedType { name: name.to_owned(), ty }, origin }
    };
    let mut outputs = Vec::new();
    for item in items {
        match item {
            SelectItem::Wildcard(options) if options.to_string().is_empty() => outputs.extend(join.places().map(whole)),
            SelectItem::QualifiedWildcard(ast::SelectItemQualifiedWildcardKind::ObjectName(table), options)
                if options.to_string().is_empty() =>
            {
                let table = &last_part(table)?.value;
                let of_table = join.places().filter(|place| join.names[place.table].eq_ignore_ascii_case(table));
                outputs.extend(of_table.map(whole));
            }
            SelectItem::ExprWithAlias { expr, alias } => outputs.push(named(expr, &alias.value)),
            SelectItem::UnnamedExpr(expr) => outputs.push(named(expr, implicit_name(expr))),
            _ => return None,
        }
    }
    Some(outputs)
}
