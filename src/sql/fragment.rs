//! Turns an expression of a mapping's SQL into one whose columns can be renamed.
//!
//! The tokens come out in the order they went in, so the meaning stays the engine's even where
//! sqlparser ranks operators differently. Anything not listed here keeps its source a subquery.

use sqlparser::ast::{
    self, BinaryOperator, Expr as Ast, FunctionArg, FunctionArgExpr, FunctionArguments, InTarget, UnaryOperator,
};

use super::expr::{Expr, Function, Literal, Meaning};
use crate::mapping::{Affinity, Classes, Dialect, Native, SqlType};

/// Functions of one row that give the same result each time.
const SCALAR: [&str; 26] = [
    "abs",
    "char",
    "coalesce",
    "concat",
    "date",
    "datetime",
    "format",
    "hex",
    "ifnull",
    "iif",
    "instr",
    "julianday",
    "length",
    "lower",
    "ltrim",
    "nullif",
    "printf",
    "replace",
    "round",
    "rtrim",
    "sign",
    "strftime",
    "time",
    "typeof",
    "unicode",
    "upper",
];
const MOST_DEPTH: usize = 100;

pub(super) type Resolve<'a> = &'a dyn Fn(Option<&str>, &str) -> Option<Expr>;

pub(super) fn translate(ast: &Ast, dialect: Dialect, resolve: Resolve) -> Option<Expr> {
    match ast {
        Ast::Nested(inner) => return translate(inner, dialect, resolve),
        Ast::Value(value) => match &value.value {
            ast::Value::Number(digits, false) if let Ok(number) = digits.parse() => {
                return Some(Expr::Literal(Literal::Integer(number)));
            }
            ast::Value::SingleQuotedString(text) => return Some(Expr::text(text)),
            _ => {}
        },
        _ => {}
    }
    let mut writer = Writer { pieces: vec![String::new()], arguments: Vec::new(), resolve, dialect, depth: 0 };
    writer.expr(ast)?;
    if writer.pieces == ["", ""] {
        return writer.arguments.pop();
    }
    let collation = writer
        .arguments
        .iter()
        .map(|argument| argument.ty().collation)
        .max()
        .unwrap_or(crate::mapping::Collation::Binary);
    let ty = match ast {
        Ast::Cast { data_type, .. } if dialect.is_strict() => {
            SqlType::strict(&data_type.to_string(), dialect).collated(Native::Other)
        }
        _ if dialect.is_strict() => SqlType::UNKNOWN,
        Ast::Cast { data_type, .. } => match SqlType::declared(&data_type.to_string(), true) {
            ty if ty.affinity == Affinity::Integer => SqlType { classes: Classes::NUMBER, ..ty },
            ty => ty,
        },
        Ast::BinaryOp { op: BinaryOperator::StringConcat, .. } if writer.only_concatenates() => {
            SqlType::computed(Classes::TEXT)
        }
        _ => SqlType::computed(Classes::ALL),
    };
    Some(Expr::Call(
        Function::Sql(writer.pieces.into(), SqlType { collation, nullable: true, ..ty }, Meaning::Source),
        writer.arguments,
    ))
}

struct Writer<'a> {
    pieces: Vec<String>,
    arguments: Vec<Expr>,
    resolve: Resolve<'a>,
    dialect: Dialect,
    depth: usize,
}

impl Writer<'_> {
    /// `||` binds tightest in SQLite, so it is the outermost operator only if it is the only one.
    fn only_concatenates(&self) -> bool {
        let text = self.pieces.concat();
        text.split('\'').step_by(2).all(|code| code.chars().all(|c| c == '|' || c == ' '))
    }

    fn text(&mut self, text: &str) -> Option<()> {
        self.pieces.last_mut().map(|piece| piece.push_str(text))
    }

    fn after(&mut self, text: &str, ast: &Ast) -> Option<()> {
        self.text(text)?;
        self.expr(ast)
    }

    fn call<'e>(&mut self, opening: &str, items: impl IntoIterator<Item = &'e Ast>) -> Option<()> {
        self.text(opening)?;
        items
            .into_iter()
            .enumerate()
            .try_for_each(|(index, item)| self.after(if index > 0 { ", " } else { "" }, item))?;
        self.text(")")
    }

    fn column(&mut self, table: Option<&str>, name: &str) -> Option<()> {
        self.arguments.push((self.resolve)(table, name)?);
        self.pieces.push(String::new());
        Some(())
    }

    fn expr(&mut self, ast: &Ast) -> Option<()> {
        self.depth += 1;
        (self.depth < MOST_DEPTH).then_some(())?;
        self.node(ast)?;
        self.depth -= 1;
        Some(())
    }

    fn node(&mut self, ast: &Ast) -> Option<()> {
        use BinaryOperator::*;
        let not = |negated: &bool| if *negated { " NOT" } else { "" };
        match ast {
            Ast::Identifier(name) => self.column(None, &name.value),
            Ast::CompoundIdentifier(names) if let [table, name] = names.as_slice() => {
                self.column(Some(&table.value), &name.value)
            }
            Ast::Value(value) => match &value.value {
                ast::Value::Number(digits, false) => self.text(digits),
                ast::Value::SingleQuotedString(text) => self.text(&self.dialect.string(text)?),
                ast::Value::Boolean(truth) if (self.resolve)(None, &truth.to_string()).is_none() => {
                    self.text(&truth.to_string())
                }
                ast::Value::Null => self.text("NULL"),
                _ => None,
            },
            Ast::Nested(inner) => self.call("(", [&**inner]),
            Ast::IsNull(inner) => self.expr(inner).and_then(|()| self.text(" IS NULL")),
            Ast::IsNotNull(inner) => self.expr(inner).and_then(|()| self.text(" IS NOT NULL")),
            Ast::UnaryOp { op: op @ (UnaryOperator::Not | UnaryOperator::Minus), expr } => {
                self.after(&format!("{op} "), expr)
            }
            Ast::BinaryOp {
                left,
                op:
                    op @ (Plus | Minus | Multiply | Divide | Modulo | StringConcat | Gt | Lt | GtEq | LtEq | Eq | NotEq
                    | And | Or),
                right,
            } => {
                self.expr(left)?;
                self.after(&format!(" {op} "), right)
            }
            Ast::In { expr, target: InTarget::List(list), negated, global: false } => {
                self.expr(expr)?;
                self.call(&format!("{} IN (", not(negated)), list)
            }
            Ast::Between { expr, negated, low, high } => {
                self.expr(expr)?;
                self.after(&format!("{} BETWEEN ", not(negated)), low)?;
                self.after(" AND ", high)
            }
            Ast::Like { negated, any: false, expr, pattern, escape_char } => {
                self.expr(expr)?;
                self.after(&format!("{} LIKE ", not(negated)), pattern)?;
                escape_char.iter().try_for_each(|escape| self.after(" ESCAPE ", escape))
            }
            Ast::Cast { kind: ast::CastKind::Cast, expr, data_type, format: None } => {
                self.after("CAST(", expr)?;
                self.text(&format!(" AS {data_type})"))
            }
            Ast::Cast { kind: ast::CastKind::DoubleColon, expr, data_type, format: None } => {
                self.expr(expr)?;
                self.text(&format!("::{data_type}"))
            }
            Ast::Case { operand, conditions, else_result, .. } => {
                self.text("CASE")?;
                operand.iter().try_for_each(|operand| self.after(" ", operand))?;
                for when in conditions {
                    self.after(" WHEN ", &when.condition)?;
                    self.after(" THEN ", &when.result)?;
                }
                else_result.iter().try_for_each(|result| self.after(" ELSE ", result))?;
                self.text(" END")
            }
            Ast::Substring { expr, substring_from, substring_for, special: true, .. } => {
                self.call("substr(", [expr].into_iter().chain(substring_from).chain(substring_for).map(|item| &**item))
            }
            Ast::Trim { expr, trim_where: None, trim_what: None, trim_characters: None } => {
                self.call("trim(", [&**expr])
            }
            Ast::Function(function) => self.function(function),
            _ => None,
        }
    }

    fn function(&mut self, function: &ast::Function) -> Option<()> {
        let name = function.name.to_string().to_ascii_lowercase();
        let FunctionArguments::List(list) = &function.args else { return None };
        (SCALAR.contains(&name.as_str())
            && list.clauses.is_empty()
            && function.over.is_none()
            && function.filter.is_none())
        .then_some(())?;
        let plain = list.args.iter().map(|argument| match argument {
            FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => Some(expr),
            _ => None,
        });
        self.call(&format!("{name}("), plain.collect::<Option<Vec<_>>>()?)
    }
}
