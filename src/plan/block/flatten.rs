//! Reads a mapping's SQL as blocks, if it is a select-project-join query or a union of such.
//!
//! The database has accepted the SQL by now, so this need only recognize it, never judge it.
//! A function here returns none where it does not, and the SQL then stays a subquery.

use sqlparser::ast::{
    self, BinaryOperator, Expr as Ast, JoinConstraint, JoinOperator, SelectItem, SetExpr, SetQuantifier, TableFactor,
};

use super::catalog::RelationId;
use super::expr::Expr;
use super::fragment::{Context, Fragment, translate};
use super::functions::Functions;
use super::source_syntax::{
    ColumnName, Definitions, Referent, conjuncts, implicit_name, last_part, parse, plain_table,
};
use super::{Block, Catalog, Condition, SqlTerm};
use crate::mapping::{Affinity, Collation, Column, Native, SqlType, StorageClasses};

const MOST_DEPTH: usize = 16;
/// A query that WITH names is written out at each use, which could double the size at each level.
const MOST_SELECTS: usize = 100;

/// The arms of the query, each with one natural term for each of its columns.
pub(super) fn flatten(sql: &str, catalog: &Catalog, functions: &Functions) -> Option<Vec<Block>> {
    let query = parse(sql, catalog.engine)?;
    let definitions = Definitions::default().within(&query);
    let mut arms = Vec::new();
    let mut is_distinct = false;
    let mut pending = vec![unlimited_body(&query)?];
    while let Some(set) = pending.pop() {
        if let SetExpr::SetOperation { left, op: ast::SetOperator::Union, set_quantifier, right } = set {
            match set_quantifier {
                SetQuantifier::All => {}
                SetQuantifier::Distinct | SetQuantifier::None => is_distinct = true,
                _ => return None,
            }
            pending.extend([&**right, &**left]);
        } else {
            let mut flattener = Flattener::new(catalog, functions);
            let outputs = flattener.select(set, &definitions)?;
            arms.push(flattener.into_block(outputs));
        }
    }
    for place in 0..arms[0].terms.len() {
        let types: Vec<SqlType> =
            arms.iter().filter_map(|arm| arm.terms.get(place)).map(|term| term.value().ty()).collect();
        // A strict engine converts the arms to one type, so that a date becomes a timestamp.
        let is_converted =
            catalog.engine.has_static_types() && types[1..].iter().any(|ty| !ty.compares_natively(types[0]));
        if is_converted || (is_distinct && !distinct_is_exact(&types)) {
            return None;
        }
    }
    Some(arms)
}

/// The columns of a query that only picks some of one table's, and compares others with constants.
/// The schema tells all that is to know of such a query.
pub(super) fn picked_columns(sql: &str, catalog: &Catalog) -> Option<Vec<Column>> {
    let is_one_select = sql.get(..6).is_some_and(|word| word.eq_ignore_ascii_case("select")) && !sql.contains(';');
    if !is_one_select {
        return None;
    }
    let query = parse(sql, catalog.engine)?;
    let set @ SetExpr::Select(select) = unlimited_body(&query)? else { return None };
    if query.order_by.is_some() || !query.locks.is_empty() || select.into.is_some() {
        return None;
    }
    let functions = Functions::default();
    let mut flattener = Flattener::new(catalog, &functions);
    let outputs = flattener.select(set, &Definitions::default())?;
    let [source] = flattener.block.sources[..] else { return None };
    let only_pins = flattener.block.conditions.iter().all(|condition| condition.pinned().is_some());
    if !only_pins || flattener.selects > 1 {
        return None;
    }
    let mut columns = Vec::new();
    for Output { name, expr } in outputs {
        columns.push(Column { name, ..catalog[source].table.columns[expr.as_column()?.index].clone() });
    }
    Some(columns)
}

/// Whether DISTINCT on such values merges only equal ones, and so changes no answer.
fn distinct_is_exact(types: &[SqlType]) -> bool {
    let any = |classes: StorageClasses| types.iter().any(|ty| ty.classes.meets(classes));
    types.iter().all(|ty| ty.collation == Collation::Binary)
        && !(any(StorageClasses::INTEGER) && any(StorageClasses::WHOLE))
}

/// The body of a query, unless the query gives only some of its rows.
fn unlimited_body(query: &ast::Query) -> Option<&SetExpr> {
    if query.limit_clause.is_some() || query.fetch.is_some() || !query.pipe_operators.is_empty() {
        return None;
    }
    Some(&query.body)
}

fn is_select_project_join(select: &ast::Select) -> bool {
    matches!(&select.group_by, ast::GroupByExpr::Expressions(keys, _) if keys.is_empty())
        && select.having.is_none()
        && select.top.is_none()
        && select.qualify.is_none()
        && select.exclude.is_none()
        && select.lateral_views.is_empty()
        && !matches!(select.distinct, Some(ast::Distinct::On(_)))
}

/// A column of a select or of a table.
#[derive(Clone)]
struct Output {
    name: String,
    expr: Expr,
}

/// What the expressions of one select can name.
struct FromClause<'q> {
    columns: Vec<Visible>,
    definitions: &'q Definitions<'q>,
}

struct Visible {
    table: String,
    output: Output,
    /// Whether it is the right side of a USING, which only a qualified name reaches.
    merged: bool,
}

/// Gathers the tables and the conditions of one arm, and of all the selects within it.
struct Flattener<'a> {
    catalog: &'a Catalog,
    functions: &'a Functions,
    block: Block,
    /// Every filter so far, as the mapping wrote it.
    filters: Vec<Expr>,
    /// Whether one of them may raise an error on a row that an earlier one leaves out.
    filter_can_fail: bool,
    depth: usize,
    selects: usize,
}

impl<'a> Flattener<'a> {
    fn new(catalog: &'a Catalog, functions: &'a Functions) -> Self {
        let block = Block::default();
        Flattener { catalog, functions, block, filters: Vec::new(), filter_can_fail: false, depth: 0, selects: 0 }
    }

    fn into_block(self, outputs: Vec<Output>) -> Block {
        let mut block = self.block;
        block.terms = outputs.into_iter().map(|output| SqlTerm::Natural(output.expr)).collect();
        // A block's conditions get sorted, but `json_valid(doc) AND doc ->> 'a' = 1` must keep its order.
        if self.filter_can_fail {
            let mut tests = Vec::new();
            for condition in std::mem::take(&mut block.conditions) {
                match condition {
                    Condition::Holds(test) => tests.push(test),
                    other => block.conditions.push(other),
                }
            }
            block.conditions.extend(conjunction(tests).map(Condition::Holds));
        }
        block
    }

    fn select(&mut self, set: &SetExpr, definitions: &Definitions) -> Option<Vec<Output>> {
        let SetExpr::Select(select) = set else { return None };
        self.selects += 1;
        if !is_select_project_join(select) || self.depth >= MOST_DEPTH || self.selects > MOST_SELECTS {
            return None;
        }
        let mut from = FromClause { columns: Vec::new(), definitions };
        let mut filters = Vec::new();
        for item in &select.from {
            self.add_factor(&item.relation, &mut from)?;
            for join in &item.joins {
                let (JoinOperator::Join(on) | JoinOperator::Inner(on) | JoinOperator::CrossJoin(on)) =
                    &join.join_operator
                else {
                    return None;
                };
                let left_width = from.columns.len();
                self.add_factor(&join.relation, &mut from)?;
                match on {
                    JoinConstraint::On(filter) => filters.push(filter),
                    JoinConstraint::Using(names) => {
                        let names: Vec<&ast::Ident> = names.iter().map(last_part).collect::<Option<_>>()?;
                        let is_listed = |name: &str| names.iter().any(|listed| listed.value.eq_ignore_ascii_case(name));
                        self.merge_columns(&mut from, left_width, is_listed);
                    }
                    JoinConstraint::Natural => self.merge_columns(&mut from, left_width, |_| true),
                    JoinConstraint::None => {}
                    JoinConstraint::UsingAlias(..) => return None,
                }
            }
        }
        // Engines differ in what a comma binds, and in where `*` puts a merged column.
        let has_wildcard = select.projection.iter().any(|item| matches!(item, SelectItem::Wildcard(_)));
        let merges = from.columns.iter().any(|column| column.merged);
        if self.catalog.engine.has_static_types() && merges && (has_wildcard || select.from.len() > 1) {
            return None;
        }
        for filter in filters.into_iter().chain(&select.selection).flat_map(conjuncts) {
            self.add_filter(filter, &from)?;
        }
        let outputs = self.project(&select.projection, &from)?;
        let is_distinct = matches!(select.distinct, Some(ast::Distinct::Distinct));
        if is_distinct && !outputs.iter().all(|output| distinct_is_exact(&[output.expr.ty()])) {
            return None;
        }
        Some(outputs)
    }

    fn subquery(&mut self, query: &ast::Query, definitions: &Definitions) -> Option<Vec<Output>> {
        let set = unlimited_body(query)?;
        self.depth += 1;
        let outputs = self.select(set, &definitions.within(query));
        self.depth -= 1;
        outputs
    }

    fn add_factor(&mut self, factor: &TableFactor, from: &mut FromClause) -> Option<()> {
        let (mut table, alias, mut outputs);
        if let TableFactor::Derived { subquery, alias: own, lateral: false, sample: None, .. } = factor {
            table = "";
            alias = own.as_ref();
            outputs = self.subquery(subquery, from.definitions)?;
        } else {
            let (name, own) = plain_table(factor)?;
            table = &last_part(name)?.value;
            alias = own;
            outputs = self.named_relation(name, from.definitions)?;
        }
        if let Some(alias) = alias {
            table = &alias.name.value;
            rename(&mut outputs, alias);
        }
        from.columns.extend(outputs.into_iter().map(|output| Visible {
            table: table.to_owned(),
            output,
            merged: false,
        }));
        Some(())
    }

    fn named_relation(&mut self, name: &ast::ObjectName, definitions: &Definitions) -> Option<Vec<Output>> {
        match definitions.resolve(name, self.catalog)? {
            Referent::Stored(id) => self.stored_relation(id),
            // Whoever wrote MATERIALIZED wants it computed apart.
            Referent::Defined(cte, _) if cte.materialized == Some(ast::CteAsMaterialized::Materialized) => None,
            Referent::Defined(cte, visible) => {
                let mut outputs = self.subquery(&cte.query, &visible)?;
                rename(&mut outputs, &cte.alias);
                Some(outputs)
            }
        }
    }

    /// A view is written out if it can be, and is otherwise read as a table is.
    fn stored_relation(&mut self, id: RelationId) -> Option<Vec<Output>> {
        let table = &self.catalog[id].table;
        let exprs: Vec<Expr> = match table.view.as_deref().and_then(|sql| self.try_view(sql)) {
            Some(outputs) if outputs.len() != table.columns.len() => return None,
            Some(outputs) => outputs.into_iter().map(|output| output.expr).collect(),
            None => {
                self.block.sources.push(id);
                self.catalog.columns(id, self.block.sources.len() - 1).collect()
            }
        };
        Some(table.columns.iter().zip(exprs).map(|(column, expr)| Output { name: column.name.clone(), expr }).collect())
    }

    /// Leaves nothing behind if it fails.
    fn try_view(&mut self, sql: &str) -> Option<Vec<Output>> {
        let query = parse(sql, self.catalog.engine)?;
        let block_before = self.block.clone();
        let filters_before = self.filters.len();
        let outputs = self.subquery(&query, &Definitions::default());
        if outputs.is_none() {
            self.block = block_before;
            self.filters.truncate(filters_before);
        }
        outputs
    }

    /// Joins each listed column after the first `left_width` with the earlier one of its name.
    fn merge_columns(&mut self, from: &mut FromClause, left_width: usize, is_listed: impl Fn(&str) -> bool) {
        let (left, right) = from.columns.split_at_mut(left_width);
        for column in right {
            let name = &column.output.name;
            if is_listed(name)
                && let Some(partner) = left.iter().find(|other| other.output.name.eq_ignore_ascii_case(name))
            {
                column.merged = true;
                self.add_equality(&partner.output.expr, &column.output.expr);
            }
        }
    }

    fn translate(&self, ast: &Ast, from: &FromClause) -> Option<Fragment> {
        let resolve = |name: ColumnName| {
            let mut found = from.columns.iter().filter(|column| {
                name.fits(&column.table, &column.output.name) && (name.table.is_some() || !column.merged)
            });
            let first = found.next()?;
            // PostgreSQL tells names apart by case.
            if self.catalog.engine.has_static_types() && found.next().is_some() {
                return None;
            }
            Some(first.output.expr.clone())
        };
        let Flattener { catalog, functions, .. } = *self;
        translate(ast, &Context { catalog, functions, definitions: from.definitions, resolve: &resolve })
    }

    /// A column or a constant.
    fn operand(&self, ast: &Ast, from: &FromClause) -> Option<Expr> {
        match ast {
            Ast::Identifier(_) | Ast::CompoundIdentifier(_) | Ast::Value(_) => Some(self.translate(ast, from)?.expr),
            _ => None,
        }
    }

    /// An equality, a NOT NULL and a list of constants become conditions that keys can use.
    fn add_filter(&mut self, filter: &Ast, from: &FromClause) -> Option<()> {
        let fragment = self.translate(filter, from)?;
        self.filters.push(fragment.expr.clone());
        self.filter_can_fail |= fragment.can_fail;
        match filter {
            Ast::BinaryOp { left, op: BinaryOperator::Eq, right }
                if let (Some(left), Some(right)) = (self.operand(left, from), self.operand(right, from)) =>
            {
                self.add_equality(&left, &right);
            }
            Ast::IsNotNull(inner)
                if let Some(inner) = self.operand(inner, from)
                    && inner.ty().native != Native::Other =>
            {
                self.block.conditions.push(Condition::NotNull(inner));
            }
            Ast::In { expr, target: ast::InTarget::List(list), negated: false, .. }
                if let Some(conditions) = self.one_of(expr, list, from) =>
            {
                self.block.conditions.extend(conditions);
            }
            _ => self.block.conditions.push(Condition::Holds(fragment.expr)),
        }
        Some(())
    }

    /// `value IN (constants)` as exact equalities, where the two mean the same.
    fn one_of(&self, value: &Ast, list: &[Ast], from: &FromClause) -> Option<Vec<Condition>> {
        let value = self.operand(value, from)?;
        let mut alternatives = Vec::new();
        for item in list {
            let constant @ Expr::Literal(_) = self.operand(item, from)? else { return None };
            alternatives.push(self.exactly_equal(&value, &constant)?);
        }
        Condition::any(alternatives)
    }

    fn add_equality(&mut self, a: &Expr, b: &Expr) {
        match self.exactly_equal(a, b) {
            Some(conditions) => self.block.conditions.extend(conditions),
            None => {
                let test = Expr::source("{} = {}", SqlType::UNKNOWN, vec![a.clone(), b.clone()]);
                self.block.conditions.push(Condition::Holds(test));
            }
        }
    }

    /// SQL's `a = b` as an exact equality, where the two mean the same.
    fn exactly_equal(&self, a: &Expr, b: &Expr) -> Option<Vec<Condition>> {
        if self.catalog.is_exact(a.ty(), b.ty()) { Condition::same(a, b) } else { None }
    }

    fn project(&self, items: &[SelectItem], from: &FromClause) -> Option<Vec<Output>> {
        let mut outputs = Vec::new();
        for item in items {
            match item {
                SelectItem::Wildcard(options) if options.to_string().is_empty() => {
                    let unmerged = from.columns.iter().filter(|column| !column.merged);
                    outputs.extend(unmerged.map(|column| column.output.clone()));
                }
                SelectItem::QualifiedWildcard(ast::SelectItemQualifiedWildcardKind::ObjectName(table), options)
                    if options.to_string().is_empty() =>
                {
                    let table = &last_part(table)?.value;
                    let of_table = from.columns.iter().filter(|column| column.table.eq_ignore_ascii_case(table));
                    outputs.extend(of_table.map(|column| column.output.clone()));
                }
                SelectItem::ExprWithAlias { expr, alias } => {
                    outputs.push(Output { name: alias.value.clone(), expr: self.selected(expr, from)? });
                }
                SelectItem::UnnamedExpr(expr) => {
                    outputs.push(Output { name: implicit_name(expr).to_owned(), expr: self.selected(expr, from)? });
                }
                _ => return None,
            }
        }
        Some(outputs)
    }

    /// An item of a select list.
    ///
    /// The mapping computes it only for the rows that pass its filters, but our conditions on it may be
    /// tested first. So one that can fail is put under those filters: `CASE WHEN json_valid(doc) THEN … END`.
    fn selected(&self, ast: &Ast, from: &FromClause) -> Option<Expr> {
        let Fragment { expr, can_fail, collates } = self.translate(ast, from)?;
        if collates {
            return None;
        }
        if !can_fail {
            return Some(expr);
        }
        let sources: Vec<usize> = expr.sources().collect();
        let guards = self.filters.iter().filter(|filter| filter.sources().all(|source| sources.contains(&source)));
        let Some(guard) = conjunction(guards.cloned().collect()) else { return Some(expr) };
        let ty = expr.ty();
        // SQLite's CASE has no affinity, so that of a CAST is given again.
        let pattern = match ty.affinity {
            _ if self.catalog.engine.has_static_types() => "CASE WHEN {} THEN {} END",
            Affinity::None => "CASE WHEN {} THEN {} END",
            Affinity::Integer => "CAST(CASE WHEN {} THEN {} END AS NUMERIC)",
            Affinity::Real => "CAST(CASE WHEN {} THEN {} END AS REAL)",
            Affinity::Text => "CAST(CASE WHEN {} THEN {} END AS TEXT)",
            Affinity::Unknown => return None,
        };
        Some(Expr::source(pattern, ty, vec![guard, expr]))
    }
}

/// Gives the first columns the names in `alias(a, b)`.
fn rename(outputs: &mut [Output], alias: &ast::TableAlias) {
    for (output, column) in outputs.iter_mut().zip(&alias.columns) {
        output.name.clone_from(&column.name.value);
    }
}

/// The tests in this order, with `AND` between them; none if there are none.
fn conjunction(mut tests: Vec<Expr>) -> Option<Expr> {
    if tests.len() <= 1 {
        return tests.pop();
    }
    Some(Expr::source(&vec!["{}"; tests.len()].join(" AND "), SqlType::UNKNOWN, tests))
}
