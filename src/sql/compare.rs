//! Comparisons between terms, with the meaning of [`crate::logic::Value::order`] rather than SQL's.

use super::condition::{Condition, Conjunction};
use super::equate::equate;
use super::expr::{Expr, Literal, Meaning};
use super::{SqlTerm, Tag};
use crate::logic::value::{NUMERIC_TYPES, XSD, XSD_HEX, belongs, is_numeric, parse_double};
use crate::logic::{Comparison, Kind};
use crate::mapping::{Affinity, Classes, Collation, SqlType};

/// An operand, and the conditions under which the term is one of that sort.
type Operand = Option<(Expr, Vec<Condition>)>;

pub(super) fn compare(comparison: Comparison, a: &SqlTerm, b: &SqlTerm) -> Conjunction {
    match comparison {
        Comparison::Equal => return equate(a, b),
        Comparison::Is => return is_of(a, b),
        Comparison::NotEqual => return Condition::all([a.known(), b.known(), Condition::not(equate(a, b))]),
        _ => {}
    }
    let ordered = |x: Operand, y: Operand, meaning: Meaning| {
        let ((x, first), (y, second)) = (x?, y?);
        let binary = x.ty().collation.max(y.ty().collation) != Collation::Binary;
        let pattern = format!("{{}} {} {{}}{}", comparison.symbol(), if binary { " COLLATE BINARY" } else { "" });
        Some(
            [vec![Condition::Holds(Expr::sql(meaning, &pattern, SqlType::UNKNOWN, vec![x, y]))], first, second]
                .concat(),
        )
    };
    let tags = match (a, b) {
        (SqlTerm::Natural(_), SqlTerm::Natural(_)) => Some(Vec::new()),
        _ => Condition::same(&text_tag(a), &text_tag(b)),
    };
    let (x, y) = (text(a), text(b));
    // A numeric column would turn the text that it is compared with into a number.
    let converts = [&x, &y].into_iter().flatten().any(|(expr, _)| expr.ty().classes.meets(Classes::DIGITS));
    let bare = |operand: Operand| {
        operand.map(|(expr, guard)| (if converts { unconverted(expr, Affinity::Text) } else { expr }, guard))
    };
    let as_text = Condition::all([ordered(bare(x), bare(y), Meaning::Texts(comparison.symbol())), tags]);
    Condition::any(
        [ordered(number(a), number(b), Meaning::Numbers(comparison.symbol())), as_text].into_iter().flatten(),
    )
}

fn is_of(term: &SqlTerm, datatype: &SqlTerm) -> Conjunction {
    let SqlTerm::Built(named, _) = datatype else { return None };
    let datatype = &named.pieces[0];
    if let SqlTerm::Built(template, _) = term {
        return belongs(template.kind, &template.qualifier, datatype).then(Vec::new);
    }
    let typed = NUMERIC_TYPES
        .map(|name| format!("{XSD}{name}"))
        .into_iter()
        .chain([datatype.clone()])
        .map(|name| (Kind::Typed, name));
    let plain = [Kind::Iri, Kind::Blank, Kind::String, Kind::Integer, Kind::Double].map(|kind| (kind, String::new()));
    let members = plain.into_iter().chain(typed).filter(|(kind, qualifier)| belongs(*kind, qualifier, datatype));
    let tags = members
        .map(|(kind, qualifier)| Tag::of(kind, &qualifier))
        .chain((datatype == XSD_HEX).then(|| "blob".to_owned()));
    let tag = term.tag();
    let languages = (belongs(Kind::LangString, "", datatype) && matches!(term, SqlTerm::Tagged(_)))
        .then(|| holds(&tag, "{} LIKE '@%'"));
    Condition::any(tags.filter_map(|name| Condition::same(&tag, &Expr::text(&name))).chain(languages))
}

fn holds(expr: &Expr, pattern: &str) -> Vec<Condition> {
    vec![Condition::Holds(expr.wrapped(Meaning::Standard, pattern, Classes::INTEGER))]
}

/// The expression without an affinity other than `harmless`.
fn unconverted(expr: Expr, harmless: Affinity) -> Expr {
    let ty = expr.ty();
    let fine =
        ty.affinity == Affinity::None || ty.affinity == harmless || ty.affinity.is_numeric() && harmless.is_numeric();
    if fine { expr } else { Expr::sql(Meaning::Convert, "+{}", SqlType { affinity: Affinity::None, ..ty }, vec![expr]) }
}

fn text_tag(term: &SqlTerm) -> Expr {
    if let SqlTerm::Natural(_) = term { Expr::text("text") } else { term.tag() }
}

fn numeric_tags() -> String {
    format!("('integer', 'real'{})", NUMERIC_TYPES.map(|name| format!(", '^^{XSD}{name}'")).concat())
}

fn number(term: &SqlTerm) -> Operand {
    let value = term.value();
    let parsed = || {
        let spells_one = value.wrapped(Meaning::IsNumber, "{} = CAST({} AS NUMERIC)", Classes::INTEGER);
        (value.wrapped(Meaning::Number, "CAST({} AS NUMERIC)", Classes::NUMBER), vec![Condition::Holds(spells_one)])
    };
    match term {
        SqlTerm::Natural(expr) if expr.ty().classes.meets(Classes::NUMBER) => {
            let guard = if expr.ty().classes.within(Classes::NUMBER) {
                Vec::new()
            } else {
                holds(&expr.storage_class(), "{} IN ('integer', 'real')")
            };
            Some((unconverted(value, Affinity::Integer), guard))
        }
        SqlTerm::Built(template, _) if is_numeric(template.kind, &template.qualifier) => match value.as_literal() {
            Some(Literal::Text(text)) => {
                let literal =
                    text.parse().ok().map(Literal::Integer).or_else(|| parse_double(text).map(Literal::real))?;
                Some((Expr::Literal(literal), Vec::new()))
            }
            _ => Some(parsed()),
        },
        SqlTerm::Tagged([tag, _]) => {
            let (number, guard) = parsed();
            Some((number, [holds(tag, &format!("{{}} IN {}", numeric_tags())), guard].concat()))
        }
        _ => None,
    }
}

fn text(term: &SqlTerm) -> Operand {
    let guard = match term {
        SqlTerm::Natural(expr) if expr.ty().classes.meets(Classes::TEXT) => {
            Condition::same(&expr.storage_class(), &Expr::text("text"))?
        }
        SqlTerm::Built(t, _)
            if !is_numeric(t.kind, &t.qualifier) && t.kind != Kind::Unknown && t.qualifier != XSD_HEX =>
        {
            Vec::new()
        }
        SqlTerm::Tagged([tag, _]) => {
            holds(tag, &format!("{{}} NOT IN {} AND {{}} NOT IN ('blob', 'unknown')", numeric_tags()))
        }
        _ => return None,
    };
    Some((term.value(), guard))
}
