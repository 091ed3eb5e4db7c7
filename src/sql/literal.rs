//! The term that a template or a column gives, for each datatype.

use std::sync::Arc;

use super::SqlTerm;
use super::expr::{Expr, Meaning};
use crate::logic::Kind;
use crate::logic::value::{XSD_BOOLEAN, XSD_DATE_TIME, XSD_DOUBLE, XSD_HEX, XSD_INTEGER, XSD_STRING};
use crate::mapping::{Affinity, Classes, Column, Mapping, Native, SqlType, Template};

fn truth(value: &Expr) -> Expr {
    value.as_text().wrapped(
        Meaning::Standard,
        "CASE {} WHEN '1' THEN 'true' WHEN '0' THEN 'false' ELSE {} END",
        Classes::TEXT,
    )
}

/// SQLite lets a timestamp leave out its seconds, or its whole time, and XSD does not.
fn moment(value: &Expr) -> Expr {
    const COMPLETED: &str = "replace(CASE WHEN {} LIKE '____-__-__' THEN {} || ' 00:00:00' \
        WHEN {} LIKE '____-__-_____:__%' AND substr({}, 17, 1) <> ':' THEN substr({}, 1, 16) || ':00' || substr({}, 17) \
        ELSE {} END, ' ', 'T')";
    value.as_text().wrapped(Meaning::Standard, COMPLETED, Classes::TEXT)
}

/// A column's value by itself, or in a template.
pub(super) fn term(mapping: &Mapping, template: Option<&Arc<Template>>, cells: Vec<(Expr, &Column)>) -> SqlTerm {
    let declared = cells.first().and_then(|(_, column)| column.datatype).filter(|_| mapping.natural);
    let Some(template) = template.cloned().or_else(|| Some(Template::verbatim(Kind::Typed, declared?))) else {
        return SqlTerm::Natural(cells[0].0.clone());
    };
    let is_text = template.kind != Kind::Typed || template.qualifier == XSD_STRING;
    let spelt = |(value, column): (Expr, &Column)| match column.datatype.filter(|_| mapping.natural) {
        Some(XSD_DATE_TIME) if value.ty().native == Native::Plain => moment(&value),
        datatype if datatype == Some(XSD_DATE_TIME) || mapping.natural && template.qualifier == XSD_DATE_TIME => {
            value.as_text().wrapped(Meaning::Standard, "replace({}, ' ', 'T')", Classes::TEXT)
        }
        Some(XSD_BOOLEAN) if is_text => truth(&value),
        _ => value,
    };
    let mut parts: Vec<Expr> = cells.into_iter().map(spelt).collect();
    if let Some(base) = mapping.base.as_ref().filter(|_| template.kind == Kind::Iri && !template.encoded) {
        let text = parts[0].as_text();
        const HAS_SCHEME: &str =
            "{} GLOB '[A-Za-z]*' AND ltrim(lower({}), 'abcdefghijklmnopqrstuvwxyz0123456789+.-') GLOB ':*'";
        // As text, the test passes through a strict engine's printer unchanged.
        let arguments =
            vec![text.wrapped(Meaning::HasScheme, HAS_SCHEME, Classes::TEXT), text.clone(), Expr::text(base), text];
        parts[0] = Expr::sql(
            Meaning::Standard,
            "CASE WHEN {} THEN {} ELSE {} || {} END",
            SqlType::computed(Classes::TEXT),
            arguments,
        );
    }
    filled(&template, parts)
}

/// The term that a template gives, in the canonical form that [`Value::literal`] would choose.
fn filled(template: &Arc<Template>, parts: Vec<Expr>) -> SqlTerm {
    let plain = |parts| SqlTerm::Built(Arc::clone(template), parts);
    if template.kind != Kind::Typed {
        return plain(parts);
    }
    let value = if template.pieces == ["", ""] { parts[0].clone() } else { plain(parts.clone()).value() };
    // What cannot be converted keeps the kind that it is stored with.
    let number = |meaning: Meaning, classes: Classes, affinity: Affinity, pattern: &str| {
        let ty = value.ty();
        let converted = ty.classes.within(classes) || ty.affinity == affinity && value.as_column().is_some();
        SqlTerm::Natural(if converted {
            value.clone()
        } else {
            let always = meaning == Meaning::Double && ty.classes.within(Classes::NUMBER);
            let classes = if always { classes } else { ty.classes | classes };
            Expr::sql(
                meaning,
                pattern,
                SqlType { classes, affinity: Affinity::None, native: Native::Plain, ..ty },
                vec![value.clone(); 4],
            )
        })
    };
    match template.qualifier.as_str() {
        XSD_STRING => SqlTerm::Natural(value.as_text()),
        XSD_INTEGER => number(
            Meaning::Integer,
            Classes::INTEGER,
            Affinity::Integer,
            "iif({} = CAST({} AS INTEGER), CAST({} AS INTEGER), {})",
        ),
        XSD_DOUBLE => number(
            Meaning::Double,
            Classes::REAL,
            Affinity::Real,
            "iif({} = CAST({} AS NUMERIC), CAST({} AS REAL), {})",
        ),
        XSD_HEX if value.ty().affinity >= Affinity::None => SqlTerm::Natural(value),
        XSD_BOOLEAN => SqlTerm::Built(Template::verbatim(Kind::Typed, XSD_BOOLEAN), vec![truth(&value)]),
        _ => plain(parts),
    }
}
