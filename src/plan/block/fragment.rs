//! Turns an expression of a mapping's SQL into one whose columns can be renamed.
//!
//! The expression need not be understood. It is printed again with a hole for each column, and its
//! tokens come out in the order they went in, so the meaning stays the engine's even where sqlparser
//! ranks operators differently. It is refused only if its value may depend on more than one row of
//! its select, or if some name in it cannot be placed.

use std::ops::ControlFlow::{self, Break, Continue};

use sqlparser::ast::{
    self, AccessExpr, BinaryOperator, Expr as Ast, FunctionArg, FunctionArgExpr, FunctionArguments, Ident, SelectItem,
    SetExpr, VisitMut, VisitorMut,
};

use super::Catalog;
use super::expr::{Expr, Function, Literal};
use super::functions::{Behaviour, Functions, can_fail};
use super::source_syntax::{ColumnName, Definitions, Referent, last_part, plain_table};
use super::walk::{Event, any_event};
use crate::mapping::{Affinity, Collation, Engine, Native, Shape, SqlType, StorageClasses, Table};

const MOST_DEPTH: usize = 100;
/// Each mention of a subquery's column copies its expression, which could double the size at each level.
const MOST_BYTES: usize = 100_000;
/// It stands on both sides of the number of a hole. No SQL holds it.
const MARK: char = '\0';

/// Where an expression stands.
pub(super) struct Context<'a> {
    pub catalog: &'a Catalog,
    pub functions: &'a Functions,
    pub definitions: &'a Definitions<'a>,
    /// The columns of its select.
    pub resolve: &'a dyn Fn(ColumnName) -> Option<Expr>,
}

pub(super) struct Fragment {
    pub expr: Expr,
    /// Whether some row may make it raise an error, as malformed JSON does.
    pub can_fail: bool,
    /// Whether it has a COLLATE, which would overrule those of the comparisons that we put around it.
    pub collates: bool,
}

pub(super) fn translate(mut ast: &Ast, context: &Context) -> Option<Fragment> {
    while let Ast::Nested(inner) = ast {
        ast = inner;
    }
    if let Some(expr) = constant(ast).or_else(|| (context.resolve)(ColumnName::of(ast)?)) {
        return Some(Fragment { expr, can_fail: false, collates: false });
    }
    if is_too_deep(ast) {
        return None;
    }
    let mut punched = ast.clone();
    let mut puncher = Puncher::new(context);
    if VisitMut::visit(&mut punched, &mut puncher).is_break() {
        return None;
    }
    let engine = context.catalog.engine;
    let mut pieces = Vec::new();
    let mut arguments = Vec::new();
    for (index, part) in punched.to_string().split(MARK).enumerate() {
        if index % 2 == 0 {
            pieces.push(part.to_owned());
        } else {
            arguments.push(puncher.holes.get(part.parse::<usize>().ok()?)?.clone());
        }
    }
    // Only a subquery has names of its own, and they are not worth respelling for Spark.
    if engine == Engine::Spark && puncher.tables_named > 0 && pieces.iter().any(|piece| piece.contains('"')) {
        return None;
    }
    let collation = match ast {
        Ast::Subquery(_) => Collation::Loose,
        _ => arguments.iter().map(|argument| argument.ty().collation).max().unwrap_or(Collation::Binary),
    };
    let ty = SqlType { collation, nullable: true, ..result_type(ast, &pieces, engine) };
    let expr = Expr::Call(Function::Source(pieces.into(), ty), arguments);
    if bytes(&expr) > MOST_BYTES {
        return None;
    }
    Some(Fragment { expr, can_fail: puncher.can_fail, collates: puncher.collates })
}

fn constant(ast: &Ast) -> Option<Expr> {
    let Ast::Value(value) = ast else { return None };
    match &value.value {
        ast::Value::Number(digits, false) => Some(Expr::Literal(Literal::Integer(digits.parse().ok()?))),
        ast::Value::SingleQuotedString(text) => Some(Expr::text(text)),
        _ => None,
    }
}

/// Roughly how long it is when printed.
fn bytes(expr: &Expr) -> usize {
    match expr {
        Expr::Call(Function::Source(pieces, ..), arguments) => {
            pieces.iter().map(String::len).sum::<usize>() + arguments.iter().map(bytes).sum::<usize>()
        }
        _ => 8,
    }
}

fn result_type(ast: &Ast, pieces: &[String], engine: Engine) -> SqlType {
    match ast {
        Ast::Cast { data_type, .. } if engine.has_static_types() => {
            SqlType::strict(&data_type.to_string(), engine).collated(Native::Other)
        }
        _ if engine.has_static_types() => SqlType::UNKNOWN,
        // In SQLite a subquery has the affinity of its column.
        Ast::Subquery(_) => SqlType::UNKNOWN,
        Ast::Cast { data_type, .. } => match SqlType::declared(&data_type.to_string(), true) {
            ty if ty.affinity == Affinity::Integer => SqlType { classes: StorageClasses::NUMBER, ..ty },
            ty => ty,
        },
        Ast::BinaryOp { op: BinaryOperator::StringConcat, .. } if only_concatenates(pieces) => {
            SqlType::computed(StorageClasses::TEXT)
        }
        _ => SqlType::computed(StorageClasses::ALL),
    }
}

/// `||` binds tightest in SQLite, so it is the outermost operator only if it is the only one.
fn only_concatenates(pieces: &[String]) -> bool {
    let text = pieces.concat();
    let mut outside_strings = text.split('\'').step_by(2);
    outside_strings.all(|code| code.chars().all(|c| c == '|' || c == ' '))
}

/// Whether a tree is too deep to copy. A chain of unions is as deep as it is long.
fn is_too_deep(ast: &Ast) -> bool {
    let mut depth = 0;
    any_event(ast, &mut |event| match event {
        Event::Query(query) => !matches!(*query.body, SetExpr::Select(_)),
        Event::Enter(_) => {
            depth += 1;
            depth >= MOST_DEPTH
        }
        Event::Leave => {
            depth -= 1;
            false
        }
    })
}

/// Puts a hole in the place of each column of the select around the expression.
struct Puncher<'a> {
    context: &'a Context<'a>,
    /// The column that belongs in each hole.
    holes: Vec<Expr>,
    /// The subqueries around the node at hand, the innermost last.
    subqueries: Vec<Subquery<'a>>,
    tables_named: usize,
    /// How many holes there were at the start of each aggregate around the node at hand.
    holes_before_aggregates: Vec<usize>,
    can_fail: bool,
    collates: bool,
}

struct Subquery<'a> {
    tables: Vec<InnerTable<'a>>,
    /// The names that its select list gives.
    aliases: Vec<String>,
}

struct InnerTable<'a> {
    table: &'a Table,
    written: String,
    /// A name that cannot hide one of those that fill the holes.
    renamed: Ident,
}

/// Goes on unless the node has been refused.
fn unless_refused(accepted: Option<()>) -> ControlFlow<()> {
    if accepted.is_some() { Continue(()) } else { Break(()) }
}

impl VisitorMut for Puncher<'_> {
    type Break = ();

    fn pre_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<()> {
        unless_refused(self.enter_subquery(query))
    }

    fn post_visit_query(&mut self, _: &mut ast::Query) -> ControlFlow<()> {
        self.subqueries.pop();
        Continue(())
    }

    fn pre_visit_expr(&mut self, ast: &mut Ast) -> ControlFlow<()> {
        unless_refused(self.node(ast))
    }

    fn post_visit_expr(&mut self, ast: &mut Ast) -> ControlFlow<()> {
        // An aggregate of outer columns belongs to the outer select, even if it stands in a subquery.
        if let Ast::Function(function) = ast
            && self.behaviour(function) == Behaviour::Aggregate
            && self.holes_before_aggregates.pop() != Some(self.holes.len())
        {
            return Break(());
        }
        Continue(())
    }

    fn pre_visit_value(&mut self, value: &mut ast::ValueWithSpan) -> ControlFlow<()> {
        unless_refused(self.value(&mut value.value))
    }
}

/// Each method that returns an option returns none to refuse the expression.
impl<'a> Puncher<'a> {
    fn new(context: &'a Context<'a>) -> Self {
        Puncher {
            context,
            holes: Vec::new(),
            subqueries: Vec::new(),
            tables_named: 0,
            holes_before_aggregates: Vec::new(),
            can_fail: false,
            collates: false,
        }
    }

    fn engine(&self) -> Engine {
        self.context.catalog.engine
    }

    fn behaviour(&self, function: &ast::Function) -> Behaviour {
        self.context.functions.behaviour(function, self.engine())
    }

    fn node(&mut self, ast: &mut Ast) -> Option<()> {
        let has_static_types = self.engine().has_static_types();
        match ast {
            Ast::Identifier(_) | Ast::CompoundIdentifier(_) => *ast = self.column(ast)?,
            Ast::CompoundFieldAccess { root, access_chain } => {
                // sqlparser reads `t.tags[1]` as a field of `t`. A true field would pass for a column.
                if let (Ast::Identifier(table), Some(AccessExpr::Dot(Ast::Identifier(column)))) =
                    (&**root, access_chain.first())
                {
                    **root = Ast::CompoundIdentifier(vec![table.clone(), column.clone()]);
                    access_chain.remove(0);
                }
                if access_chain.iter().any(|access| matches!(access, AccessExpr::Dot(_))) {
                    return None;
                }
            }
            Ast::Function(function) => self.function(function)?,
            // Printed side by side, two minus signs would start a comment.
            Ast::UnaryOp { expr, .. } if matches!(**expr, Ast::UnaryOp { .. }) => {
                **expr = Ast::Nested(expr.clone());
            }
            Ast::BinaryOp { op: BinaryOperator::Arrow | BinaryOperator::LongArrow, .. } => {
                self.can_fail |= self.engine() != Engine::Postgres;
            }
            Ast::BinaryOp { op: BinaryOperator::Divide | BinaryOperator::Modulo, .. } | Ast::Subquery(_) => {
                self.can_fail |= has_static_types;
            }
            Ast::Cast { data_type, .. } if has_static_types => {
                let target = SqlType::strict(&data_type.to_string(), self.engine());
                self.can_fail |= target.native != Native::Plain || target.shape() != Shape::Text;
            }
            Ast::Collate { .. } => self.collates = true,
            // A full-text MATCH works only in the WHERE of the select that reads its table.
            Ast::BinaryOp { op: BinaryOperator::Match, .. } => return None,
            Ast::Lambda(_) | Ast::JsonAccess { .. } | Ast::Wildcard(_) | Ast::QualifiedWildcard(..) => return None,
            _ => {}
        }
        Some(())
    }

    /// What stands in the place of a column: a hole, unless it is a subquery's own.
    fn column(&mut self, ast: &Ast) -> Option<Ast> {
        let name = ColumnName::of(ast)?;
        for subquery in self.subqueries.iter().rev() {
            for inner in &subquery.tables {
                if inner.table.columns.iter().any(|column| name.fits(&inner.written, &column.name)) {
                    return Some(match ast {
                        Ast::CompoundIdentifier(names) => {
                            Ast::CompoundIdentifier(vec![inner.renamed.clone(), names.last()?.clone()])
                        }
                        _ => ast.clone(),
                    });
                }
            }
            // Engines differ in where the name of a result hides an outer column.
            if name.table.is_none() && subquery.aliases.iter().any(|alias| alias.eq_ignore_ascii_case(name.column)) {
                return None;
            }
        }
        self.holes.push((self.context.resolve)(name)?);
        Some(Ast::Identifier(Ident::new(format!("{MARK}{}{MARK}", self.holes.len() - 1))))
    }

    fn value(&self, value: &mut ast::Value) -> Option<()> {
        match value {
            // A placeholder is printed as it is.
            ast::Value::SingleQuotedString(text) => *value = ast::Value::Placeholder(self.engine().string(text)?),
            // In SQLite a column may be named `true`.
            ast::Value::Boolean(truth) => {
                if (self.context.resolve)(ColumnName { table: None, column: &truth.to_string() }).is_some() {
                    return None;
                }
            }
            ast::Value::Number(_, false) | ast::Value::Null => {}
            // Others may not be printed as they were written: the number `0x10` becomes a blob.
            _ => return None,
        }
        Some(())
    }

    fn function(&mut self, function: &mut ast::Function) -> Option<()> {
        match self.behaviour(function) {
            Behaviour::Scalar => self.can_fail |= can_fail(function, self.engine()),
            Behaviour::Aggregate if !self.subqueries.is_empty() => self.holes_before_aggregates.push(self.holes.len()),
            _ => return None,
        }
        let FunctionArguments::List(list) = &mut function.args else { return Some(()) };
        for argument in &mut list.args {
            // The name of a parameter must not pass for a column.
            if let FunctionArg::ExprNamed { name: Ast::Identifier(name), arg, operator } = argument {
                *argument = FunctionArg::Named { name: name.clone(), arg: arg.clone(), operator: operator.clone() };
            }
            let (FunctionArg::Unnamed(arg) | FunctionArg::Named { arg, .. } | FunctionArg::ExprNamed { arg, .. }) =
                argument;
            match arg {
                FunctionArgExpr::Expr(_) => {}
                FunctionArgExpr::Wildcard if !self.subqueries.is_empty() => {}
                _ => return None,
            }
        }
        Some(())
    }

    /// A subquery must read only tables whose columns are known, or its names could not be placed.
    fn enter_subquery(&mut self, query: &mut ast::Query) -> Option<()> {
        let (None, SetExpr::Select(select)) = (&query.with, &mut *query.body) else { return None };
        let mut subquery = Subquery { tables: Vec::new(), aliases: Vec::new() };
        for from in &mut select.from {
            subquery.tables.push(self.rename_table(&mut from.relation)?);
            for join in &mut from.joins {
                subquery.tables.push(self.rename_table(&mut join.relation)?);
            }
        }
        for item in &select.projection {
            match item {
                SelectItem::ExprWithAlias { alias, .. } => subquery.aliases.push(alias.value.clone()),
                SelectItem::UnnamedExpr(_) | SelectItem::Wildcard(_) => {}
                _ => return None,
            }
        }
        self.subqueries.push(subquery);
        Some(())
    }

    fn rename_table(&mut self, factor: &mut ast::TableFactor) -> Option<InnerTable<'a>> {
        let (name, alias) = plain_table(factor)?;
        let Referent::Stored(id) = self.context.definitions.resolve(name, self.context.catalog)? else { return None };
        let written = match alias {
            Some(alias) if !alias.columns.is_empty() => return None,
            Some(alias) => alias.name.value.clone(),
            None => last_part(name)?.value.clone(),
        };
        self.tables_named += 1;
        let renamed = Ident::new(format!("inner_{}", self.tables_named));
        if let ast::TableFactor::Table { alias, .. } = factor {
            *alias = Some(ast::TableAlias { explicit: false, name: renamed.clone(), columns: Vec::new(), at: None });
        }
        Some(InnerTable { table: &self.context.catalog[id].table, written, renamed })
    }
}
