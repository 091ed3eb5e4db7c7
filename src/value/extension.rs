//! The functions on texts and durations that SWRL has and SPARQL lacks.

use std::cmp::Ordering;

use super::strings::{self, Regexes};
use super::xsd::XSD_DECIMAL;
use super::{Calendar, Datum, Moment, Number, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Extension {
    /// Replaces each character of the second text by the one at its place in the third, or by nothing.
    Translate,
    /// A piece of a text between the matches of a pattern, counted from 1.
    Token,
    /// A duration's years and months, in months.
    TotalMonths,
    /// A duration's days, hours, minutes and seconds, in seconds.
    TotalSeconds,
    /// The whole months from the second moment to the first.
    MonthsBetween,
}

impl Extension {
    pub(super) fn apply(self, arguments: &[Datum], regexes: &Regexes) -> Option<Datum<'static>> {
        match (self, arguments) {
            (Extension::Translate, [text, from, to]) => {
                let text = strings::text(text)?;
                Some(strings::like(text, translate(text.text(), strings::plain(from)?, strings::plain(to)?)))
            }
            (Extension::Token, [text, pattern, place]) => token(strings::text(text)?, pattern, place, regexes),
            (Extension::TotalMonths, [duration]) => {
                let duration = duration.duration()?;
                Some(Datum::integer(12 * duration.years() + duration.months()))
            }
            (Extension::TotalSeconds, [duration]) => {
                let seconds = oxsdatatypes::DayTimeDuration::try_from(duration.duration()?).ok()?.as_seconds();
                Number::of(&Value::literal(seconds.to_string().into(), XSD_DECIMAL)).map(Datum::Number)
            }
            (Extension::MonthsBetween, [end, start]) => {
                months_between(end.moment()?, start.moment()?).map(Datum::integer)
            }
            _ => None,
        }
    }
}

fn translate(text: &str, from: &str, to: &str) -> String {
    let replacement = |character: char| match from.chars().position(|listed| listed == character) {
        Some(place) => to.chars().nth(place),
        None => Some(character),
    };
    text.chars().filter_map(replacement).collect()
}

/// As in XPath, an empty text has no piece, and a pattern that matches the empty text is an error.
fn token(text: &Value, pattern: &Datum, place: &Datum, regexes: &Regexes) -> Option<Datum<'static>> {
    let Number::Integer(place) = place.number()?.into_owned() else { return None };
    let skipped = usize::try_from(place.as_i64()?).ok()?.checked_sub(1)?;
    let piece = regexes.with(pattern, None, |regex| {
        if text.text().is_empty() || regex.is_match("") {
            return None;
        }
        regex.split(text.text()).nth(skipped).map(str::to_owned)
    })??;
    Some(strings::like(text, piece))
}

fn months_between(end: Moment, start: Moment) -> Option<i64> {
    let has_a_day = |moment: &Moment| matches!(moment.calendar, Calendar::Date | Calendar::DateTime);
    if ![end, start].iter().all(|moment| has_a_day(moment) && moment.is_finite()) {
        return None;
    }
    let (end, start) = (end.in_utc(), start.in_utc());
    let months = 12 * (end.year - start.year) + i64::from(end.month) - i64::from(start.month);
    let within_month = |moment: Moment| (moment.day, moment.hour, moment.minute, moment.second, moment.attoseconds);
    Some(match within_month(end).cmp(&within_month(start)) {
        Ordering::Less if months > 0 => months - 1,
        Ordering::Greater if months < 0 => months + 1,
        _ => months,
    })
}
