//! Reads a mapping's SQL as blocks, if it is a select-project-join query or a union of such.
//!
//! The database has accepted the SQL by now, so this need only recognize it, never judge it.

use sqlparser::ast::{
    self, BinaryOperator, Expr as Ast, JoinConstraint, JoinOperator, SelectItem, SetExpr, TableFactor,
};

use sqlparser::parser::Parser;

use super::expr::{Expr, Meaning};
use super::fragment::translate;
use super::{Block, Catalog, Condition, SqlTerm};
use crate::mapping::{Classes, Collation, Column, Dialect, Native, SqlType};

const MOST_DEPTH: usize = 16;
/// Longer SQL stays a subquery; its tree could be too deep to drop safely.
const MOST_BYTES: usize = 20_000;

/// The arms of the query, each with one natural term for each of its columns.
pub(super) fn flatten(sql: &str, catalog: &Catalog) -> Option<Vec<Block>> {
    let query = parse(sql, catalog.dialect)?;
    let mut arms = Vec::new();
    let mut pending = vec![body(&query)?];
    let mut distinct = false;
    while let Some(set) = pending.pop() {
        match set {
            SetExpr::SetOperation { left, op: ast::SetOperator::Union, set_quantifier, right } => {
                matches!(
                    set_quantifier,
                    ast::SetQuantifier::All | ast::SetQuantifier::Distinct | ast::SetQuantifier::None
                )
                .then_some(())?;
                distinct |= *set_quantifier != ast::SetQuantifier::All;
                pending.extend([&**right, &**left]);
            }
            _ => {
                let mut flattener = Flattener { catalog, block: Block::default(), depth: 0 };
                let columns = flattener.select(set)?;
                arms.push(Block {
                    terms: columns.into_iter().map(|(_, expr)| SqlTerm::Natural(expr)).collect(),
                    ..flattener.block
                });
            }
        }
    }
    let exact =
        |place: usize| distinct_is_exact(arms.iter().filter_map(|arm| arm.terms.get(place)).map(SqlTerm::value));
    (!distinct || (0..arms[0].terms.len()).all(exact)).then_some(arms)
}

/// The columns of a query that only picks some of one table's, and compares others with constants.
/// The schema tells all that is to know of such a query.
pub(super) fn picked_columns(sql: &str, catalog: &Catalog) -> Option<Vec<Column>> {
    let query = parse(sql, catalog.dialect).filter(|query| query.order_by.is_none() && query.locks.is_empty())?;
    let set = body(&query).filter(|set| matches!(set, SetExpr::Select(select) if select.into.is_none()))?;
    let mut flattener = Flattener { catalog, block: Block::default(), depth: 0 };
    let columns = flattener.select(set)?;
    let Block { sources, conditions, .. } = flattener.block;
    let is_query = sql.get(..6).is_some_and(|word| word.eq_ignore_ascii_case("select")) && !sql.contains(';');
    (is_query && sources.len() == 1 && conditions.iter().all(|condition| condition.pinned().is_some())).then_some(())?;
    let table = &catalog[sources[0]].table;
    columns
        .into_iter()
        .map(|(name, expr)| Some(Column { name, ..table.columns[expr.as_column()?.index].clone() }))
        .collect()
}

/// Whether DISTINCT on such values merges only equal ones, and so changes no answer.
fn distinct_is_exact(exprs: impl Iterator<Item = Expr>) -> bool {
    let types: Vec<_> = exprs.map(|expr| expr.ty()).collect();
    let any = |classes: Classes| types.iter().any(|ty| ty.classes.meets(classes));
    types.iter().all(|ty| ty.collation == Collation::Binary) && !(any(Classes::INTEGER) && any(Classes::WHOLE))
}

fn parse(sql: &str, dialect: Dialect) -> Option<ast::Query> {
    (sql.len() <= MOST_BYTES).then_some(())?;
    match Parser::parse_sql(dialect.grammar(), sql).ok()?.pop()? {
        ast::Statement::Query(query) => Some(*query),
        ast::Statement::CreateView(view) => Some(*view.query),
        _ => None,
    }
}

fn body(query: &ast::Query) -> Option<&SetExpr> {
    (query.with.is_none() && query.limit_clause.is_none() && query.fetch.is_none() && query.pipe_operators.is_empty())
        .then_some(&query.body)
}

type Columns = Vec<(String, Expr)>;

/// The columns that a FROM clause brings into scope.
struct Scope(Vec<Visible>, Dialect);

struct Visible {
    table: String,
    name: String,
    expr: Expr,
    /// The right side of a USING, which only a qualified name reaches.
    merged: bool,
}

impl Scope {
    fn resolve(&self, table: Option<&str>, name: &str) -> Option<Expr> {
        let in_table =
            |column: &Visible| table.map_or(!column.merged, |table| column.table.eq_ignore_ascii_case(table));
        let mut found = self.0.iter().filter(|column| in_table(column) && column.name.eq_ignore_ascii_case(name));
        // PostgreSQL tells names apart by case.
        found.next().filter(|_| !self.1.is_strict() || found.next().is_none()).map(|column| column.expr.clone())
    }

    fn translate(&self, ast: &Ast) -> Option<Expr> {
        translate(ast, self.1, &|table, name| self.resolve(table, name))
    }
}

struct Flattener<'a> {
    catalog: &'a Catalog,
    block: Block,
    depth: usize,
}

fn simple_name(name: &ast::ObjectName) -> Option<&str> {
    match name.0.as_slice() {
        [name] => Some(&name.as_ident()?.value),
        [schema, name] if schema.as_ident()?.value.eq_ignore_ascii_case("main") => Some(&name.as_ident()?.value),
        _ => None,
    }
}

impl Flattener<'_> {
    fn select(&mut self, set: &SetExpr) -> Option<Columns> {
        let SetExpr::Select(select) = set else { return None };
        let ungrouped = matches!(&select.group_by, ast::GroupByExpr::Expressions(keys, _) if keys.is_empty());
        (ungrouped && select.having.is_none() && select.top.is_none() && self.depth < MOST_DEPTH).then_some(())?;
        let extended = select.qualify.is_some()
            || select.exclude.is_some()
            || !select.lateral_views.is_empty()
            || matches!(select.distinct, Some(ast::Distinct::On(_)));
        (!extended).then_some(())?;
        let mut scope = Scope(Vec::new(), self.catalog.dialect);
        let mut filters: Vec<&Ast> = select.selection.iter().collect();
        for from in &select.from {
            self.factor(&from.relation, &mut scope)?;
            for join in &from.joins {
                let (JoinOperator::Join(on) | JoinOperator::Inner(on) | JoinOperator::CrossJoin(on)) =
                    &join.join_operator
                else {
                    return None;
                };
                let left = scope.0.len();
                self.factor(&join.relation, &mut scope)?;
                match on {
                    JoinConstraint::On(filter) => filters.push(filter),
                    JoinConstraint::Using(names) => {
                        self.using(&mut scope, left, Some(names.iter().map(simple_name).collect::<Option<_>>()?))
                    }
                    JoinConstraint::Natural => self.using(&mut scope, left, None),
                    JoinConstraint::None => {}
                    JoinConstraint::UsingAlias(..) => return None,
                }
            }
        }
        // Engines differ in what a comma binds, and in where `*` puts a merged column.
        let is_wild = select.projection.iter().any(|item| matches!(item, SelectItem::Wildcard(_)));
        let merges = scope.0.iter().any(|column| column.merged);
        (!(scope.1.is_strict() && merges && (is_wild || select.from.len() > 1))).then_some(())?;
        self.filter(filters, &scope)?;
        let columns = project(&select.projection, &scope)?;
        let distinct = matches!(select.distinct, Some(ast::Distinct::Distinct));
        (!distinct || columns.iter().all(|(_, expr)| distinct_is_exact(std::iter::once(expr.clone()))))
            .then_some(columns)
    }

    fn subquery(&mut self, query: &ast::Query) -> Option<Columns> {
        let before = self.block.clone();
        self.depth += 1;
        let columns = body(query).and_then(|set| self.select(set));
        self.depth -= 1;
        if columns.is_none() {
            self.block = before;
        }
        columns
    }

    fn factor(&mut self, factor: &TableFactor, scope: &mut Scope) -> Option<()> {
        let (name, alias, columns) = match factor {
            TableFactor::Table { name, alias, args: None, sample: None, version: None, inheritance: None, .. } => {
                let parts =
                    name.0.iter().map(|part| Some(part.as_ident()?.value.as_str())).collect::<Option<Vec<_>>>()?;
                let qualified = parts.join(".");
                let whole = simple_name(name).filter(|_| !scope.1.is_strict()).unwrap_or(&qualified);
                (*parts.last()?, alias, self.table(whole)?)
            }
            TableFactor::Derived { subquery, alias, lateral: false, sample: None, .. } => {
                ("", alias, self.subquery(subquery)?)
            }
            _ => return None,
        };
        alias.as_ref().is_none_or(|alias| alias.columns.is_empty()).then_some(())?;
        let table = alias.as_ref().map_or(name, |alias| &alias.name.value);
        scope.0.extend(columns.into_iter().map(|(name, expr)| Visible {
            table: table.to_owned(),
            name,
            expr,
            merged: false,
        }));
        Some(())
    }

    fn table(&mut self, name: &str) -> Option<Columns> {
        let id = self.catalog.stored(name)?;
        let table = &self.catalog[id].table;
        let names = table.columns.iter().map(|column| column.name.clone());
        let view = table
            .view
            .as_deref()
            .and_then(|sql| parse(sql, self.catalog.dialect))
            .and_then(|query| self.subquery(&query));
        if let Some(columns) = view {
            return (columns.len() == names.len())
                .then(|| names.zip(columns.into_iter().map(|(_, expr)| expr)).collect());
        }
        self.block.sources.push(id);
        Some(names.zip(self.catalog.columns(id, self.block.sources.len() - 1)).collect())
    }

    /// Joins the columns from `left` on with the earlier ones of these names, or of any name.
    fn using(&mut self, scope: &mut Scope, left: usize, names: Option<Vec<&str>>) {
        let (earlier, later) = scope.0.split_at_mut(left);
        for column in later
            .iter_mut()
            .filter(|c| names.as_ref().is_none_or(|names| names.iter().any(|n| n.eq_ignore_ascii_case(&c.name))))
        {
            if let Some(partner) = earlier.iter().find(|other| other.name.eq_ignore_ascii_case(&column.name)) {
                column.merged = true;
                self.equal(&partner.expr, &column.expr);
            }
        }
    }

    fn filter(&mut self, mut filters: Vec<&Ast>, scope: &Scope) -> Option<()> {
        let is_simple = |ast: &Ast| matches!(ast, Ast::Identifier(_) | Ast::CompoundIdentifier(_) | Ast::Value(_));
        while let Some(filter) = filters.pop() {
            match filter {
                Ast::Nested(inner) => filters.push(inner),
                Ast::BinaryOp { left, op: BinaryOperator::And, right } => filters.extend([&**left, &**right]),
                Ast::BinaryOp { left, op: BinaryOperator::Eq, right } if is_simple(left) && is_simple(right) => {
                    self.equal(&scope.translate(left)?, &scope.translate(right)?);
                }
                Ast::IsNotNull(inner) if is_simple(inner) && scope.translate(inner)?.ty().native != Native::Other => {
                    self.block.conditions.push(Condition::NotNull(scope.translate(inner)?))
                }
                Ast::In { expr, target: ast::InTarget::List(list), negated: false, .. }
                    if is_simple(expr) && list.iter().all(is_simple) =>
                {
                    let column = scope.translate(expr)?;
                    let one = |item: &Ast| {
                        exactly_equal(
                            self.catalog,
                            &column,
                            &scope.translate(item).filter(|item| item.as_literal().is_some())?,
                        )
                    };
                    let exact = list.iter().map(one).collect::<Option<Vec<_>>>().and_then(Condition::any);
                    self.block
                        .conditions
                        .extend(exact.or_else(|| Some(vec![Condition::Holds(scope.translate(filter)?)]))?);
                }
                _ => self.block.conditions.push(Condition::Holds(scope.translate(filter)?)),
            }
        }
        Some(())
    }

    fn equal(&mut self, a: &Expr, b: &Expr) {
        let loose = || {
            vec![Condition::Holds(Expr::sql(Meaning::Source, "{} = {}", SqlType::UNKNOWN, vec![a.clone(), b.clone()]))]
        };
        self.block.conditions.extend(exactly_equal(self.catalog, a, b).unwrap_or_else(loose));
    }
}

/// SQL's `a = b` as an exact equality, where the two mean the same.
fn exactly_equal(catalog: &Catalog, a: &Expr, b: &Expr) -> Option<Vec<Condition>> {
    catalog.is_exact(a.ty(), b.ty()).then(|| Condition::same(a, b)).flatten()
}

fn project(items: &[SelectItem], scope: &Scope) -> Option<Columns> {
    let mut columns = Columns::new();
    let whole = |column: &Visible| (column.name.clone(), column.expr.clone());
    for item in items {
        match item {
            SelectItem::Wildcard(options) | SelectItem::QualifiedWildcard(_, options)
                if !options.to_string().is_empty() =>
            {
                return None;
            }
            SelectItem::Wildcard(_) => columns.extend(scope.0.iter().filter(|column| !column.merged).map(whole)),
            SelectItem::QualifiedWildcard(ast::SelectItemQualifiedWildcardKind::ObjectName(table), _) => {
                let table = simple_name(table)?;
                columns.extend(scope.0.iter().filter(|column| column.table.eq_ignore_ascii_case(table)).map(whole));
            }
            // sqlparser takes SQLite's postfix ISNULL and NOTNULL for aliases.
            SelectItem::ExprWithAlias { alias, .. }
                if ["isnull", "notnull"].contains(&alias.value.to_ascii_lowercase().as_str()) =>
            {
                return None;
            }
            SelectItem::ExprWithAlias { expr, alias } => columns.push((alias.value.clone(), scope.translate(expr)?)),
            SelectItem::UnnamedExpr(expr) => {
                let name = match expr {
                    Ast::Identifier(name) => &name.value,
                    Ast::CompoundIdentifier(names) => &names.last()?.value,
                    _ => "",
                };
                columns.push((name.to_owned(), scope.translate(expr)?));
            }
            _ => return None,
        }
    }
    Some(columns)
}
