//! The comparisons of rules, as conditions on terms.

use super::condition::{Condition, Conjunction};
use super::equate::equate;
use super::expr::{Expr, Function};
use super::{SqlTerm, Tag};
use crate::mapping::StorageClasses;
use crate::value::xsd::{NUMERIC_TYPES, XSD, XSD_HEX, belongs};
use crate::value::{Calendar, Comparison, Kind};

pub(crate) fn compare(comparison: Comparison, a: &SqlTerm, b: &SqlTerm) -> Conjunction {
    match comparison {
        Comparison::Equal => equate(a, b),
        Comparison::Is => is_of(a, b),
        Comparison::NotEqual => Condition::all([a.known(), b.known(), Condition::not(equate(a, b))]),
        _ if let (Some(a), Some(b)) = (a.as_constant(), b.as_constant()) => comparison.holds(&a, &b).then(Vec::new),
        _ if may_be_ordered(a, b) => Some(vec![Condition::Order(comparison, Box::new([a.clone(), b.clone()]))]),
        _ => None,
    }
}

fn may_be_ordered(a: &SqlTerm, b: &SqlTerm) -> bool {
    let may_be_number = |term: &SqlTerm| match term {
        SqlTerm::Natural(expr) => expr.ty().classes.meets(StorageClasses::NUMBER),
        _ => term.is_number(),
    };
    match (a, b) {
        (SqlTerm::Skolem(..), _) | (_, SqlTerm::Skolem(..)) => false,
        (SqlTerm::Tagged(_), _) | (_, SqlTerm::Tagged(_)) => true,
        _ if may_be_number(a) && may_be_number(b) => true,
        (SqlTerm::Natural(a), SqlTerm::Natural(b)) => {
            [a, b].iter().all(|side| side.ty().classes.meets(StorageClasses::TEXT))
        }
        (SqlTerm::Built(a, _), SqlTerm::Built(b, _)) if a.kind == b.kind && a.kind != Kind::Unknown => {
            let are_moments =
                Calendar::of(&a.qualifier).is_some_and(|calendar| Calendar::of(&b.qualifier) == Some(calendar));
            let are_durations =
                [a, b].iter().all(|side| side.qualifier.starts_with(XSD) && side.qualifier.ends_with("uration"));
            a.qualifier == b.qualifier && a.qualifier != XSD_HEX || are_moments || are_durations
        }
        _ => false,
    }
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
    let mut tags: Vec<String> = members.map(|(kind, qualifier)| Tag::of(kind, &qualifier)).collect();
    if datatype == XSD_HEX {
        tags.push("blob".to_owned());
    }
    if let SqlTerm::Natural(expr) = term
        && !expr.ty().classes.meets(StorageClasses::LONG)
    {
        tags.retain(|name| Tag::parse(name).is_none());
    }
    let tag = term.tag();
    let mut alternatives: Vec<_> = tags.iter().filter_map(|name| Condition::same(&tag, &Expr::text(name))).collect();
    if belongs(Kind::LangString, "", datatype) && matches!(term, SqlTerm::Tagged(_)) {
        alternatives.extend(Condition::same(&Expr::Call(Function::Initial, vec![tag]), &Expr::text("@")));
    }
    Condition::any(alternatives)
}
