//! The term that a template or a column gives, for each datatype.

use std::sync::Arc;

use super::SqlTerm;
use super::expr::{Expr, Function};
use crate::mapping::{Affinity, Column, Mapping, Native, SqlType, StorageClasses, Template};
use crate::value::Kind;
use crate::value::xsd::{XSD_BOOLEAN, XSD_DATE_TIME, XSD_DOUBLE, XSD_HEX, XSD_INTEGER, XSD_STRING};

fn retyped(value: &Expr, native: Native) -> Expr {
    value.apply(Function::Retyped(SqlType {
        nullable: value.ty().nullable,
        ..SqlType::of_native(native, StorageClasses::WORDS)
    }))
}

fn truth(value: &Expr) -> Expr {
    match value.ty().native {
        Native::Boolean => retyped(value, Native::Truth),
        Native::Truth => value.clone(),
        _ => value.apply(Function::Truth),
    }
}

/// SQLite lets a timestamp leave out its seconds, or its whole time, and XSD does not.
fn date_time(value: &Expr, is_declared: bool) -> Expr {
    match value.ty().native {
        Native::Timestamp => retyped(value, Native::DateTime),
        Native::Zoned => retyped(value, Native::ZonedDateTime),
        native => value.apply(Function::DateTime { is_completed: is_declared && native == Native::Plain }),
    }
}

/// A column's value by itself, or in a template.
pub(super) fn term(mapping: &Mapping, template: Option<&Arc<Template>>, cells: Vec<(Expr, &Column)>) -> SqlTerm {
    let declared = |column: &Column| if mapping.natural { column.datatype } else { None };
    let template = match (template, cells.first().and_then(|(_, column)| declared(column))) {
        (Some(template), _) => Arc::clone(template),
        (None, Some(datatype)) => Template::verbatim(Kind::Typed, datatype),
        (None, None) => return SqlTerm::Natural(cells[0].0.clone()),
    };
    let is_text = template.kind != Kind::Typed || template.qualifier == XSD_STRING;
    let spelt = |(value, column): (Expr, &Column)| match declared(column) {
        Some(XSD_DATE_TIME) => date_time(&value, true),
        _ if template.qualifier == XSD_DATE_TIME => date_time(&value, template.pieces == ["", ""]),
        Some(XSD_BOOLEAN) if is_text => truth(&value),
        _ => value,
    };
    let mut parts: Vec<Expr> = cells.into_iter().map(spelt).collect();
    if let Some(base) = &mapping.base
        && template.kind == Kind::Iri
        && !template.encoded
    {
        parts[0] = Expr::Call(Function::Resolved, vec![parts[0].as_text(), Expr::text(base)]);
    }
    filled(&template, parts)
}

/// The last cell has the language. An empty one gives a plain string.
pub(super) fn in_language(mapping: &Mapping, template: &Arc<Template>, mut cells: Vec<(Expr, &Column)>) -> SqlTerm {
    let language = cells.pop().map_or(Expr::text(""), |(value, _)| value.as_text());
    let pieces = ["CASE WHEN trim(", ") = '' THEN 'text' ELSE '@' || lower(replace(trim(", "), ' ', '-')) END"];
    let tag = Function::Source(pieces.map(str::to_owned).into(), SqlType::computed(StorageClasses::WORDS));
    SqlTerm::Tagged([Expr::Call(tag, vec![language; 2]), term(mapping, Some(template), cells).value()])
}

pub(super) fn anonymous(label: &str, cells: Vec<(Expr, &Column)>) -> SqlTerm {
    let mut pieces = vec![",".to_owned(); cells.len() + 1];
    pieces[0] = format!("_:{label},");
    let template = Template { kind: Kind::Blank, qualifier: String::new(), pieces, encoded: false };
    SqlTerm::Built(Arc::new(template), cells.iter().map(|(value, _)| value.apply(Function::Quote)).collect())
}

/// The term that a template gives, in the canonical form that [`Value::literal`] would choose.
fn filled(template: &Arc<Template>, parts: Vec<Expr>) -> SqlTerm {
    let plain = |parts| SqlTerm::Built(Arc::clone(template), parts);
    if template.kind != Kind::Typed {
        return plain(parts);
    }
    let value = if template.pieces == ["", ""] { parts[0].clone() } else { plain(parts.clone()).value() };
    let ty = value.ty();
    let is_stored_as = |classes: StorageClasses, affinity: Affinity| {
        ty.classes.within(classes) || ty.affinity == affinity && value.as_column().is_some()
    };
    // What cannot be converted keeps the kind that it is stored with.
    let converted =
        |classes: StorageClasses| SqlType { classes, affinity: Affinity::None, native: Native::Plain, ..ty };
    match template.qualifier.as_str() {
        XSD_STRING => SqlTerm::Natural(value.as_text()),
        XSD_INTEGER if is_stored_as(StorageClasses::INTEGER, Affinity::Integer) => SqlTerm::Natural(value),
        XSD_INTEGER => {
            SqlTerm::Natural(value.apply(Function::AsInteger(converted(ty.classes | StorageClasses::INTEGER))))
        }
        XSD_DOUBLE if is_stored_as(StorageClasses::REAL, Affinity::Real) => SqlTerm::Natural(value),
        XSD_DOUBLE => {
            let is_number = ty.classes.within(StorageClasses::NUMBER | StorageClasses::LONG);
            let classes = if is_number { StorageClasses::REAL } else { ty.classes | StorageClasses::REAL };
            SqlTerm::Natural(value.apply(Function::AsDouble(converted(classes))))
        }
        XSD_HEX if value.ty().affinity >= Affinity::None => SqlTerm::Natural(value),
        XSD_BOOLEAN => SqlTerm::Built(Template::verbatim(Kind::Typed, XSD_BOOLEAN), vec![truth(&value)]),
        _ => plain(parts),
    }
}
