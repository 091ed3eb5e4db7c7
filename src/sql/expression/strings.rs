//! The functions on strings, which keep a language tag.

use spargebra::algebra::Function as Named;

use super::operand::{Operand, Sort};
use super::regex::{Pattern, like_literal};
use crate::sql::dialect::Idiom;
use crate::sql::tree::{Operator, Sql};
use crate::sql::writer::Writer;
use crate::value::Kind;

/// No engine's strings are longer than this, and every engine's `substr` takes it.
const LONGEST: i64 = 1 << 30;

fn constant_text(operand: &Operand) -> Option<String> {
    let value = operand.constant.as_ref()?.value();
    (value.kind() == Kind::String).then(|| value.text().to_owned())
}

/// Whether the second can be looked for in the first.
fn are_compatible(whole: &Operand, part: &Operand) -> bool {
    whole.sort.is_string() && (part.sort == Sort::String || part.sort == whole.sort)
}

pub(super) fn call(writer: &Writer, function: &Named, operands: &[Operand]) -> Vec<Operand> {
    let all: Vec<Sql> = operands.iter().map(|operand| operand.sql.clone()).collect();
    let like_the_first = |sql: Sql| Operand::new(operands[0].sort.clone(), sql);
    let hash = |idiom: Idiom| Operand::new(Sort::String, writer.idiom(idiom, &all));
    let is_known = matches!(
        function,
        Named::StrLen
            | Named::UCase
            | Named::LCase
            | Named::Concat
            | Named::SubStr
            | Named::Contains
            | Named::StrStarts
            | Named::StrEnds
            | Named::StrBefore
            | Named::StrAfter
            | Named::Regex
            | Named::Replace
            | Named::Md5
            | Named::Sha1
            | Named::Sha256
    );
    if writer.catalog.has_other_encoding && !writer.is_sqlite() {
        writer.approximate("a function on text in a database that is not UTF-8");
    }
    let result = match (function, operands) {
        _ if !is_known => Operand::new(Sort::String, writer.refuse("this function")),
        (_, [first, ..]) if !first.sort.is_string() => return Vec::new(),
        (Named::StrLen, _) => Operand::integer(writer.idiom(Idiom::Length, &all), 32),
        (Named::UCase, _) => like_the_first(writer.idiom(Idiom::Upper, &all)),
        (Named::LCase, _) => like_the_first(writer.idiom(Idiom::Lower, &all)),
        (Named::Md5, [text]) if text.sort == Sort::String => hash(Idiom::Md5),
        (Named::Sha1, [text]) if text.sort == Sort::String => hash(Idiom::Sha1),
        (Named::Sha256, [text]) if text.sort == Sort::String => hash(Idiom::Sha256),
        (Named::Concat, [first, ..]) if operands.iter().all(|operand| operand.sort.is_string()) => {
            let has_one_language = operands.iter().all(|operand| operand.sort == first.sort);
            Operand::new(if has_one_language { first.sort.clone() } else { Sort::String }, Sql::concat(all))
        }
        (Named::SubStr, [text, bounds @ ..]) if bounds.iter().all(|bound| bound.sort == Sort::Integer) => {
            let are_integers = Sql::all(bounds.iter().map(|bound| bound.is_double.clone().not()));
            like_the_first(substring(writer, &text.sql, bounds)).guarded(are_integers)
        }
        (Named::Contains | Named::StrStarts | Named::StrEnds, [whole, part]) if are_compatible(whole, part) => {
            Operand::truth(search(writer, function, whole, part))
        }
        (Named::StrBefore | Named::StrAfter, [whole, part]) if are_compatible(whole, part) => {
            return beside(writer, function, whole, part);
        }
        (Named::Regex, [text, pattern, flags @ ..]) => match compiled(writer, pattern, flags.first()) {
            Some(pattern) => Operand::truth(pattern.matches(writer, &text.sql)),
            None => return Vec::new(),
        },
        (Named::Replace, [text, pattern, replacement, flags @ ..]) => {
            match (compiled(writer, pattern, flags.first()), constant_text(replacement)) {
                (Some(pattern), Some(replacement)) => like_the_first(pattern.replace(writer, &text.sql, &replacement)),
                (Some(_), None) => like_the_first(writer.refuse("a replacement that is not a constant")),
                (None, _) => return Vec::new(),
            }
        }
        _ => return Vec::new(),
    };
    vec![result]
}

/// None if the pattern is invalid or is refused.
fn compiled(writer: &Writer, pattern: &Operand, flags: Option<&Operand>) -> Option<Pattern> {
    if [Some(pattern), flags]
        .into_iter()
        .flatten()
        .any(|operand| operand.sort == Sort::String && operand.constant.is_none())
    {
        writer.refuse("a regular expression that is not a constant");
    }
    Pattern::parse(&constant_text(pattern)?, &flags.map_or(Some(String::new()), constant_text)?)
}

fn search(writer: &Writer, function: &Named, whole: &Operand, part: &Operand) -> Sql {
    // A planner can tell how many rows a LIKE leaves. SQLite's ignores case.
    if !writer.is_sqlite()
        && let Some(literal) = constant_text(part).as_deref().and_then(like_literal)
    {
        let pattern = match function {
            Named::StrStarts => format!("{literal}%"),
            Named::StrEnds => format!("%{literal}"),
            _ => format!("%{literal}%"),
        };
        return whole.sql.clone().compare("LIKE", writer.text(&pattern));
    }
    let sides = [whole.sql.clone(), part.sql.clone()];
    match function {
        Named::StrStarts => writer.idiom(Idiom::StartsWith, &sides),
        Named::StrEnds => writer.idiom(Idiom::EndsWith, &sides),
        _ => writer.idiom(Idiom::Position, &sides).compare(">", Sql::number(0)),
    }
}

/// The characters from a place, which may lie before the first, and perhaps only so many.
fn substring(writer: &Writer, text: &Sql, bounds: &[Operand]) -> Sql {
    let constant = |bound: &Operand| {
        bound.constant.as_ref()?.number()?.exact()?.as_i64().filter(|number| number.abs() < LONGEST / 2)
    };
    let arguments = match bounds.iter().map(constant).collect::<Option<Vec<i64>>>().as_deref() {
        Some([start]) => vec![Sql::number(start.max(&1))],
        Some([start, length]) => vec![Sql::number(start.max(&1)), Sql::number((start + length - start.max(&1)).max(0))],
        _ => {
            writer.approximate("a place in a string that is not a constant");
            let at_least = |least: i64, number: Sql| {
                let bounded = [
                    [number.clone().compare("<", Sql::number(least)), Sql::number(least)],
                    [number.clone().compare(">", Sql::number(LONGEST)), Sql::number(LONGEST)],
                ];
                Sql::case(bounded, number).cast(writer.dialect.short_integer())
            };
            let first = at_least(1, bounds[0].sql.clone());
            let count = bounds.get(1).map(|length| {
                let end = bounds[0].sql.clone().infix(Operator::Sum("+"), length.sql.clone());
                at_least(0, end.infix(Operator::Sum("-"), first.clone()))
            });
            [first].into_iter().chain(count).collect()
        }
    };
    writer.idiom(
        if bounds.len() == 1 { Idiom::Suffix } else { Idiom::Substring },
        &[vec![text.clone()], arguments].concat(),
    )
}

/// What stands before or after a part. Where that is not found, it is empty and has no language.
fn beside(writer: &Writer, function: &Named, whole: &Operand, part: &Operand) -> Vec<Operand> {
    let place = writer.idiom(Idiom::Position, &[whole.sql.clone(), part.sql.clone()]);
    let found = if *function == Named::StrBefore {
        writer.idiom(
            Idiom::Substring,
            &[whole.sql.clone(), Sql::number(1), place.clone().infix(Operator::Sum("-"), Sql::number(1))],
        )
    } else {
        let length = writer.idiom(Idiom::Length, std::slice::from_ref(&part.sql));
        writer.idiom(Idiom::Suffix, &[whole.sql.clone(), place.clone().infix(Operator::Sum("+"), length)])
    };
    let is_found = place.compare(">", Sql::number(0));
    let found = Operand::new(whole.sort.clone(), found.only_if(is_found.clone())).partial();
    vec![found, Operand::new(Sort::String, Sql::text("")).guarded(is_found.not())]
}
