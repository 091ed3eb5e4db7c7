//! What SQLite's terms are to operators. Any column may hold a stray value, so nearly every operand has a guard.

use super::{ODD_DAY_FUNCTION, binary, form, text, without_affinity};
use crate::mapping::{Affinity, Collation, SqlType, StorageClasses};
use crate::plan::block::{Expr, Function, SqlTerm};
use crate::sql::dialect::Idiom;
use crate::sql::expression::{Operand, Sort, Zone, by_bytes};
use crate::sql::tree::{Precedence, Sql};
use crate::sql::writer::{Days, Writer};
use crate::value::Kind;

fn has_class(sql: &Sql, names: &[&str]) -> Sql {
    Sql::any(names.iter().map(|name| Sql::call("typeof", [sql.clone()]).equals(Sql::text(name))))
}

fn uncollated(sql: Sql, ty: SqlType) -> Sql {
    if ty.collation == Collation::Binary { sql } else { binary(sql) }
}

/// The expression where it holds a number.
fn number(writer: &Writer, expr: &Expr, sort: Sort) -> Operand {
    let stored = writer.raw(expr);
    let ty = expr.ty();
    let sql = if matches!(ty.affinity, Affinity::Text | Affinity::Unknown) {
        without_affinity(stored.clone())
    } else {
        stored.clone()
    };
    let operand = Operand { bits: 64, ..Operand::new(sort, uncollated(sql, ty)) };
    let operand = if operand.sort == Sort::Integer { Operand { places: 0, ..operand } } else { operand };
    if ty.classes.within(StorageClasses::NUMBER) {
        operand
    } else {
        operand.guarded(has_class(&stored, &["integer", "real"]))
    }
}

fn natural(writer: &Writer, expr: &Expr) -> Vec<Operand> {
    let stored = writer.raw(expr);
    let ty = expr.ty();
    let mut operands = Vec::new();
    match (ty.classes.meets(StorageClasses::INTEGER), ty.classes.meets(StorageClasses::REAL)) {
        (true, true) => {
            operands.push(Operand { is_double: has_class(&stored, &["real"]), ..number(writer, expr, Sort::Integer) })
        }
        (true, false) => operands.push(number(writer, expr, Sort::Integer)),
        (false, true) => operands.push(number(writer, expr, Sort::Double)),
        (false, false) => {}
    }
    if ty.classes.meets(StorageClasses::TEXT) {
        // A numeric affinity would turn the other side of a comparison into a number.
        let keeps_text = matches!(ty.affinity, Affinity::Text | Affinity::None);
        let sql = if keeps_text { stored.clone() } else { without_affinity(stored.clone()) };
        let string = Operand::new(Sort::String, uncollated(sql, ty));
        operands.push(if ty.classes.within(StorageClasses::TEXT) {
            string
        } else {
            string.guarded(has_class(&stored, &["text"]))
        });
    }
    operands
}

/// The one value that fills a template, or else the template's text.
fn content(term: &SqlTerm) -> Expr {
    match term {
        SqlTerm::Built(template, parts) if template.pieces == ["", ""] && !template.encoded => parts[0].clone(),
        _ => term.value(),
    }
}

fn has_plain_days(writer: &Writer, expr: &Expr) -> bool {
    expr.ty().collation == Collation::Binary && writer.survey(&writer.raw(expr)) == Days::Plain
}

/// The stored value as it is, if each row has a well-formed one or the caller deals with the other rows.
fn well_formed(writer: &Writer, sort: &Sort, expr: &Expr) -> Option<Operand> {
    let stored = writer.raw(expr);
    let ty = expr.ty();
    match (sort, expr) {
        (Sort::Date, _) if ty.collation == Collation::Binary => {
            let is_plain =
                has_plain_days(writer, expr) || writer.may_except([Sql::call(ODD_DAY_FUNCTION, [stored.clone()])]);
            is_plain.then(|| Operand { text: Some(stored.clone()), ..Operand::new(Sort::Date, stored) })
        }
        (Sort::Decimal, _) if !ty.classes.meets(StorageClasses::DIGITS) && ty.collation == Collation::Binary => {
            // SQLite puts text and bytes above infinity.
            let outliers = [(">=", "9e999"), ("<=", "-9e999")]
                .map(|(symbol, bound)| stored.clone().compare(symbol, Sql::word(bound)));
            (ty.classes.within(StorageClasses::INTEGER) || writer.may_except(outliers))
                .then(|| Operand::new(Sort::Decimal, stored))
        }
        (Sort::Boolean, Expr::Call(Function::Truth, arguments))
            if !arguments[0].ty().classes.meets(StorageClasses::WHOLE | StorageClasses::DIGITS) =>
        {
            let digit = writer.raw(&arguments[0]);
            let outlier = digit.clone().compare("NOT IN", Sql::List(vec![Sql::number(0), Sql::number(1)]));
            writer.may_except([outlier]).then(|| Operand::truth(digit))
        }
        _ => None,
    }
}

pub(super) fn operands(writer: &Writer, term: &SqlTerm) -> Vec<Operand> {
    if let SqlTerm::Natural(expr) = term {
        return natural(writer, expr);
    }
    let sort = Sort::of(term);
    let expr = content(term);
    let stored = writer.raw(&expr);
    let ty = expr.ty();
    if sort.is_text() {
        return vec![Operand::new(sort, uncollated(text(writer, &expr), ty))];
    }
    if let Some(operand) = well_formed(writer, &sort, &expr) {
        return vec![operand];
    }
    writer.approximate("a number or a date that may be malformed");
    let moment =
        |sql: Sql, text: Sql| Operand { zone: Zone::Ignored, text: Some(text), ..Operand::new(sort.clone(), sql) };
    vec![match sort {
        Sort::Boolean => {
            let word =
                if let Expr::Call(Function::Truth, arguments) = &expr { text(writer, &arguments[0]) } else { stored };
            let pattern = "CASE WHEN {0} IN ('true', '1') THEN 1 WHEN {0} IN ('false', '0') THEN 0 END";
            Operand::truth(form(pattern, &word)).partial()
        }
        Sort::Date => {
            let is_valid = Sql::form(
                "date(substr({0}, 1, 10), '+0 days') = substr({0}, 1, 10)",
                Precedence::Comparison,
                std::slice::from_ref(&stored),
            );
            moment(stored.clone(), stored).guarded(is_valid)
        }
        Sort::DateTime => moment(writer.idiom(Idiom::ParseTimestamp, std::slice::from_ref(&stored)), stored).partial(),
        _ if !ty.classes.meets(StorageClasses::DIGITS) => number(writer, &expr, sort),
        _ => {
            // Comparing with a cast converts a text that spells a number, and no other.
            let converted = stored.clone().cast(if sort == Sort::Double { "REAL" } else { "NUMERIC" });
            Operand::new(sort, converted.clone()).guarded(stored.equals(converted))
        }
    }]
}

/// SQLite puts numbers before text, and text before bytes, as ORDER BY does.
pub(super) fn ordered_part(writer: &Writer, term: &SqlTerm) -> Option<Sql> {
    let [part] = term.parts() else { return None };
    let is_ordered = match term {
        SqlTerm::Natural(_) => true,
        SqlTerm::Built(template, _) if template.kind == Kind::Typed && template.pieces == ["", ""] => {
            match Sort::of(term) {
                Sort::Decimal => !part.ty().classes.meets(StorageClasses::DIGITS),
                Sort::Date => !writer.runs() || has_plain_days(writer, part),
                _ => false,
            }
        }
        _ => false,
    };
    if !is_ordered {
        return None;
    }
    let sql = uncollated(writer.raw(part), part.ty());
    Some(if part.ty().classes.meets(StorageClasses::TEXT) { by_bytes(writer, sql) } else { sql })
}
