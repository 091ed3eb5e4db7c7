//! Dates as spreadsheets and programs write them, and the SQL with which SQLite turns them into ISO's.

use crate::value::{Kind, Value};

/// How a column spells its dates, where that is not ISO's way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateSpelling {
    /// `31.01.2024`, `31/1/2024` or `31 Jan 2024`.
    DayFirst,
    /// `01/31/2024` or `Jan 31, 2024`.
    MonthFirst,
    /// `2024/01/31`.
    YearFirst,
    /// Seconds since 1970, in UTC.
    Epoch,
    /// Milliseconds since 1970, in UTC.
    EpochMilliseconds,
    /// A spreadsheet's days since the end of 1899.
    Serial,
}

/// What the values of a column show.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum DateFinding {
    /// They are ISO's, or no dates at all.
    Usual,
    Spelt(DateSpelling),
    /// Each of these has a value to show.
    UnclearOrder(String),
    Numbers(String),
}

const MONTHS: &str = " jan feb mar apr may jun jul aug sep oct nov dec";

/// The orders that a text can be read in, if it is a date that is not ISO's.
fn orders(text: &str) -> Option<&'static [DateSpelling]> {
    use DateSpelling::*;
    let mut fields = text.trim().split(['.', '/', '-', ' ', ',', 'T']).filter(|field| !field.is_empty());
    let [first, second, third] = [fields.next()?, fields.next()?, fields.next()?];
    let is_name =
        |field: &str| field.get(..3).is_some_and(|start| MONTHS.contains(&format!(" {}", start.to_lowercase())));
    let is_within =
        |field: &str, most: u8| field.len() <= 2 && field.parse().is_ok_and(|number| (1..=most).contains(&number));
    let is_month = |field: &str| is_name(field) || is_within(field, 12);
    let is_year = |field: &str| field.len() == 4 && field.parse::<u16>().is_ok();
    if is_year(first) {
        let is_iso = text.starts_with(&format!("{first}-{second}-{third}")) && second.len() == 2 && third.len() == 2;
        return (!is_iso && is_month(second) && is_within(third, 31)).then_some(&[YearFirst]);
    }
    match (is_within(first, 31) && is_month(second), is_month(first) && is_within(second, 31)) {
        _ if !is_year(third) => None,
        (true, true) => Some(&[DayFirst, MonthFirst]),
        (true, false) => Some(&[DayFirst]),
        (false, true) => Some(&[MonthFirst]),
        (false, false) => None,
    }
}

pub(crate) fn find_date_spelling(values: &[Value]) -> DateFinding {
    let mut dates = values.iter().filter_map(|value| Some((value, orders(value.text())?)));
    let Some((first, possible)) = dates.next() else {
        let is_number = |value: &Value| value.kind() != Kind::Typed && value.text().parse::<f64>().is_ok();
        return match values.first() {
            Some(first) if values.iter().all(is_number) => DateFinding::Numbers(first.to_string()),
            _ => DateFinding::Usual,
        };
    };
    let mut possible = possible.to_vec();
    for (_, own) in dates {
        possible.retain(|order| own.contains(order));
    }
    match possible[..] {
        [order] => DateFinding::Spelt(order),
        _ => DateFinding::UnclearOrder(first.to_string()),
    }
}

impl std::str::FromStr for DateSpelling {
    type Err = crate::error::Error;

    /// Takes its name on the command line.
    fn from_str(name: &str) -> Result<DateSpelling, Self::Err> {
        crate::error::choice("spelling of dates", name, &DateSpelling::NAMED)
    }
}

impl DateSpelling {
    pub(crate) const NAMED: [(&str, DateSpelling); 6] = [
        ("dmy", DateSpelling::DayFirst),
        ("mdy", DateSpelling::MonthFirst),
        ("ymd", DateSpelling::YearFirst),
        ("epoch", DateSpelling::Epoch),
        ("epoch-ms", DateSpelling::EpochMilliseconds),
        ("serial", DateSpelling::Serial),
    ];

    pub(crate) fn is_of_numbers(self) -> bool {
        matches!(self, DateSpelling::Epoch | DateSpelling::EpochMilliseconds | DateSpelling::Serial)
    }

    /// `{}` stands for the column. A value that does not fit stays as it is.
    pub(crate) fn sql(self, has_time: bool) -> String {
        let function = if has_time { "datetime" } else { "date" };
        let of_number = |arguments: &str| {
            format!(
                "CASE WHEN {{}} GLOB '*[^0-9.-]*' OR {{}} GLOB '?*-*' THEN {{}} ELSE coalesce({function}({arguments}), {{}}) END"
            )
        };
        let after =
            |field: &str| format!("ltrim(ltrim(ltrim({field}, '0123456789'), 'abcdefghijklmnopqrstuvwxyz'), './-, ')");
        let first = "lower(trim({}))";
        let second = after(first);
        let third = after(&second);
        let [year, month, day] = match self {
            DateSpelling::Epoch => return of_number("{} + 0, 'unixepoch'"),
            DateSpelling::EpochMilliseconds => return of_number("{} / 1000.0, 'unixepoch'"),
            DateSpelling::Serial => return of_number("round(({} - 25569) * 86400.0), 'unixepoch'"),
            DateSpelling::DayFirst => [&third, &second, first],
            DateSpelling::MonthFirst => [&third, first, &second],
            DateSpelling::YearFirst => [first, &second, &third],
        };
        let [year, day] = [year, day].map(|field| format!("CAST({field} AS INTEGER)"));
        let month = format!(
            "coalesce(nullif(CAST({month} AS INTEGER), 0), (instr('{MONTHS}', ' ' || substr({month}, 1, 3)) + 3) / 4)"
        );
        let time = format!("upper(ltrim({third}, '0123456789'))");
        format!(
            "CASE WHEN {year} >= 1000 AND {month} BETWEEN 1 AND 12 AND {day} BETWEEN 1 AND 31 \
             THEN printf('%04d-%02d-%02d', {year}, {month}, {day}) \
             || CASE WHEN {time} GLOB ' [0-9]:*' THEN ' 0' || ltrim({time}) ELSE {time} END ELSE {{}} END"
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_is_read_only_in_the_order_that_it_shows() {
        let found =
            |texts: &[&str]| find_date_spelling(&texts.iter().map(|&text| Value::string(text)).collect::<Vec<_>>());
        assert_eq!(found(&["02.01.2024", "31.01.2024"]), DateFinding::Spelt(DateSpelling::DayFirst));
        assert_eq!(found(&["2024-01-02", "Jan 2, 2024"]), DateFinding::Spelt(DateSpelling::MonthFirst));
        assert_eq!(found(&["2/1/2024", "3/1/2024"]), DateFinding::UnclearOrder("2/1/2024".to_owned()));
        assert_eq!(found(&["13/1/2024", "1/13/2024"]), DateFinding::UnclearOrder("13/1/2024".to_owned()));
        assert_eq!(found(&["2024-01-31T09:00:00", "soon"]), DateFinding::Usual);
    }
}
