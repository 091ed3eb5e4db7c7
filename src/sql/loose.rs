//! Values in SQLite, where a column may hold any of them.
//!
//! Its `=` converts between text and numbers, holds 1 equal to 1.0, and follows collations.
//! An exact equality is `=`, for indexes to serve, plus guards where the types leave any doubt.

use std::cell::Cell;

use super::Condition;
use super::expr::{Expr, Function, Meaning};
use super::print::{BREAK, Values, chain};
use crate::mapping::{Affinity, Classes, Collation, SqlType};

/// The functions that the store registers, to spell values exactly as Rust does.
pub(crate) const TEXT_FUNCTION: &str = "piecewise_text";
pub(crate) const ENCODE_FUNCTION: &str = "piecewise_encode";
pub(crate) const UTF8_COLLATION: &str = "piecewise_utf8";

pub(super) struct Loose<'a> {
    /// Names a column or a parameter.
    pub leaf: &'a dyn Fn(&Expr) -> String,
    /// Whether to do without registered functions.
    pub portable: bool,
    pub is_utf16: bool,
    pub refusal: &'a Cell<Option<&'static str>>,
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

/// Whether `=` on these types holds only between values that are the same.
pub(super) fn is_exact(a: SqlType, b: SqlType) -> bool {
    !needs_class_guard(a, b) && text_guard(a, b).is_none()
}

impl Values for Loose<'_> {
    fn selected(&self, expr: &Expr) -> String {
        let (function, arguments) = match expr {
            Expr::Literal(literal) => return literal.to_string(),
            Expr::Parameter(..) | Expr::Column(_) => return (self.leaf)(expr),
            Expr::Call(function, arguments) => (function, arguments),
        };
        let operands = arguments.iter().map(|argument| self.operand(argument));
        if self.is_utf16
            && self.portable
            && matches!(function, Function::Encode | Function::Sql(_, _, Meaning::Texts(_)))
        {
            self.refusal.set(Some("the order or the percent-encoding of text in a UTF-16 database"));
        }
        match function {
            Function::Sql(_, _, Meaning::Texts(operator)) if self.is_utf16 => operands
                .map(|operand| format!("{operand} COLLATE {UTF8_COLLATION}"))
                .collect::<Vec<_>>()
                .join(&format!(" {operator} ")),
            Function::Sql(pieces, ..) => {
                operands.zip(&pieces[1..]).fold(pieces[0].clone(), |sql, (operand, piece)| sql + &operand + piece)
            }
            Function::Concat => chain(operands.collect(), " || "),
            Function::Text => self.text(&arguments[0]),
            Function::Encode if self.portable => percent_encoding(&self.text(&arguments[0])),
            Function::Encode => format!("{ENCODE_FUNCTION}({})", self.selected(&arguments[0])),
        }
    }

    fn operand(&self, expr: &Expr) -> String {
        let loose = match expr {
            Expr::Call(Function::Sql(pieces, ..), _) => {
                !(pieces.len() == 2 && matches!(pieces[0].as_str(), "typeof(" | "quote(") && pieces[1] == ")")
            }
            Expr::Call(Function::Concat, _) => true,
            _ => false,
        };
        if loose { format!("({})", self.selected(expr)) } else { self.selected(expr) }
    }

    fn test(&self, condition: &Condition) -> Option<String> {
        match condition {
            Condition::Same(a, b) => Some(self.same(a, "=", b)),
            Condition::SameOrNull(a, b) => Some(self.same(a, "IS", b)),
            Condition::Hint(a, b) if a.ty().collation.max(b.ty().collation) != Collation::Missing => {
                Some(format!("{} = {}", self.operand(a), self.operand(b)))
            }
            Condition::NotNull(expr) => Some(format!("{} IS NOT NULL", self.operand(expr))),
            Condition::Holds(expr) => {
                let sql = self.selected(expr);
                Some(if sql.contains(" OR ") { format!("({sql})") } else { sql })
            }
            _ => None,
        }
    }

    fn pairs(&self, a: &Expr, b: &Expr) -> Option<Vec<(String, String)>> {
        let (bare, binary) = text_guard(a.ty(), b.ty()).unwrap_or_default();
        let guarded = |expr| format!("{bare}{}{binary}", self.operand(expr));
        let class = |expr: &Expr| self.selected(&expr.storage_class());
        let classes = needs_class_guard(a.ty(), b.ty()).then(|| (class(a), class(b)));
        Some([(guarded(a), guarded(b))].into_iter().chain(classes).collect())
    }

    fn listed(&self, column: &Expr, constant: &Expr) -> Option<(String, String)> {
        is_exact(column.ty(), constant.ty()).then(|| (self.selected(column), self.selected(constant)))
    }

    // To SQLite, TRUE is a column if there is one of that name.
    fn truth(&self) -> &'static str {
        "1"
    }

    fn negation(&self, test: &str) -> String {
        format!("NOT ifnull({test}, 0)")
    }
}

impl Loose<'_> {
    fn text(&self, expr: &Expr) -> String {
        let (value, ty) = (self.operand(expr), expr.ty());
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

    fn same(&self, a: &Expr, operator: &str, b: &Expr) -> String {
        let mut pairs = self.pairs(a, b).unwrap_or_default();
        if text_guard(a.ty(), b.ty()).is_some() && a.ty().collation.max(b.ty().collation) != Collation::Missing {
            pairs.insert(0, (self.operand(a), self.operand(b)));
        }
        pairs.iter().map(|(x, y)| format!("{x} {operator} {y}")).collect::<Vec<_>>().join(" AND ")
    }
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
