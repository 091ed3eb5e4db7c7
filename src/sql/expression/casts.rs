//! The casts of XSD, other than that to a string.

use super::arithmetic::{as_double, widened};
use super::operand::{Operand, Sort};
use crate::mapping::{SqlType, StorageClasses, Template};
use crate::plan::block::SqlTerm;
use crate::sql::dialect::Idiom;
use crate::sql::tree::Sql;
use crate::sql::writer::Writer;
use crate::value::Kind;
use crate::value::xsd::{XSD_BOOLEAN, XSD_DATE, XSD_DATE_TIME, XSD_DECIMAL, XSD_DOUBLE, XSD_INTEGER};

/// What a text is as a literal of this datatype.
fn parsed(writer: &Writer, datatype: &str, text: Sql) -> Vec<Operand> {
    writer.approximate("a cast of text");
    let part = writer.handle(text, SqlType::computed(StorageClasses::TEXT));
    let operands =
        writer.dialect.operands(writer, &SqlTerm::Built(Template::verbatim(Kind::Typed, datatype), vec![part]));
    operands.into_iter().map(Operand::partial).collect()
}

fn truncated(writer: &Writer, number: Sql) -> Sql {
    let is_negative = number.clone().compare("<", Sql::number(0));
    Sql::case(
        [[is_negative, writer.idiom(Idiom::Ceiling, std::slice::from_ref(&number))]],
        writer.idiom(Idiom::Floor, &[number]),
    )
}

pub(super) fn cast(writer: &Writer, datatype: &str, value: &Operand) -> Vec<Operand> {
    if ![XSD_INTEGER, XSD_DECIMAL, XSD_DOUBLE, XSD_BOOLEAN, XSD_DATE, XSD_DATE_TIME].contains(&datatype) {
        writer.refuse("this cast");
        return Vec::new();
    }
    let sort = Sort::named(Kind::Typed, datatype);
    let has_doubles = value.sort == Sort::Double || value.is_double != Sql::Truth(false);
    let as_exact = || {
        if has_doubles {
            writer.approximate("a cast of a double");
            return writer.idiom(Idiom::ToDecimal, std::slice::from_ref(&value.sql));
        }
        widened(writer, value)
    };
    let result = match (&value.sort, &sort) {
        (Sort::String, _) => return parsed(writer, datatype, value.sql.clone()),
        (Sort::Boolean, _) if sort.is_number() => {
            let digit =
                Sql::case([[value.sql.clone(), Sql::number(1)], [value.sql.clone().not(), Sql::number(0)]], Sql::Null);
            return cast(writer, datatype, &Operand::integer(digit, 2));
        }
        (from, Sort::Boolean) if from.is_number() || *from == Sort::Boolean => {
            return Vec::from_iter(value.effective_truth(writer));
        }
        (from, Sort::Double) if from.is_number() => {
            Operand::new(sort, as_double(writer, value)).guarded(value.is_finite(writer))
        }
        (Sort::Integer, Sort::Integer) if !has_doubles => Operand::integer(value.sql.clone(), value.bits),
        (from, Sort::Integer) if from.is_number() => {
            Operand { places: 0, may_be_nan: value.may_be_nan, ..Operand::new(sort, truncated(writer, as_exact())) }
        }
        (from, Sort::Decimal) if from.is_number() => {
            Operand { places: value.places, may_be_nan: value.may_be_nan, ..Operand::new(sort, as_exact()) }
        }
        (from, _) if from.is_moment() && sort.is_moment() => return moment(writer, datatype, value),
        _ => return Vec::new(),
    };
    vec![result]
}

fn moment(writer: &Writer, datatype: &str, value: &Operand) -> Vec<Operand> {
    writer.approximate("a cast of a moment");
    let spelling = Sql::coalesce(value.terms(writer).iter().map(|term| writer.value(&term.value())));
    let day = Sql::call("substr", [spelling.clone(), Sql::number(1), Sql::number(10)]);
    match (&value.sort, datatype) {
        (Sort::DateTime, XSD_DATE) => parsed(writer, datatype, day),
        (Sort::Date, XSD_DATE_TIME) => parsed(writer, datatype, Sql::concat(vec![day, Sql::text("T00:00:00")])),
        _ => parsed(writer, datatype, spelling),
    }
}
