//! What a spreadsheet leaves in a table that a comparison would pass over in silence: numbers in their display
//! format, a second header, and a row of totals. None is changed unless the user says so.

use super::csv::Csv;
use crate::error::{Diagnostic, Result};
use crate::source::Origin;
use crate::value::{Kind, Value, double_text};

const TOTALS: [&str; 9] = ["total", "totals", "grand total", "sum", "summe", "gesamt", "totaal", "totale", "subtotal"];

/// A number as a spreadsheet shows it.
pub(super) struct Displayed<'a> {
    /// As a cell that is a number spells it.
    pub plain: String,
    /// A currency or a measure, before or after it.
    pub unit: &'a str,
}

/// `007` is a code, and no number.
pub(super) fn displayed(cell: &str) -> Option<Displayed<'_>> {
    let cell = cell.trim();
    let (is_negative, cell) = cell.strip_prefix('-').map_or((false, cell), |rest| (true, rest));
    let after_currency = cell.trim_start_matches(['$', '€', '£', '¥']);
    let currency = &cell[..cell.len() - after_currency.len()];
    let cell = after_currency.trim_start();
    let digits = cell.trim_end_matches(|c: char| c.is_alphabetic() || "%$€£¥°/²³".contains(c));
    let measure = &cell[digits.len()..];
    let is_apart = measure.is_empty() || digits.ends_with([' ', '\u{a0}']) || !measure.starts_with(char::is_alphabetic);
    let digits = digits.trim_end().trim_start_matches('+');
    let (whole, rest) = digits.split_at(digits.find(['.', 'e', 'E']).unwrap_or(digits.len()));
    let groups: Vec<&str> = whole.split([',', '\'', ' ', '\u{a0}', '\u{202f}']).collect();
    let are_digits = groups.iter().all(|group| group.bytes().all(|byte| byte.is_ascii_digit()));
    let is_grouped =
        groups.len() == 1 || (1..=3).contains(&groups[0].len()) && groups[1..].iter().all(|group| group.len() == 3);
    let is_a_code = whole.len() > 1 && whole.starts_with('0');
    if !is_apart || !are_digits || !is_grouped || is_a_code || !currency.is_empty() && !measure.is_empty() {
        return None;
    }
    let text = format!("{}{}{rest}", if is_negative { "-" } else { "" }, groups.concat());
    let plain = match rest {
        "" => text.parse::<i64>().ok()?.to_string(),
        _ => double_text(text.parse().ok().filter(|number: &f64| number.is_finite())?),
    };
    Some(Displayed { plain, unit: if currency.is_empty() { measure } else { currency } })
}

/// What a column holds below its first row.
#[derive(Clone, Default)]
pub(super) struct Tally {
    numbers: usize,
    /// The cells that are numbers only as displayed, and the first of them.
    displayed: usize,
    first: Option<(Origin, String)>,
    words: usize,
    units: Vec<String>,
}

impl Tally {
    fn add(&mut self, cell: &str, origin: impl FnOnce() -> Origin) {
        if cell.is_empty() {
            return;
        }
        if matches!(Value::cell(cell).kind(), Kind::Integer | Kind::Double) {
            self.numbers += 1;
        } else if let Some(Displayed { unit, .. }) = displayed(cell) {
            self.displayed += 1;
            self.first.get_or_insert_with(|| (origin(), cell.to_owned()));
            if !unit.is_empty() && self.units.len() < 2 && self.units.iter().all(|other| other != unit) {
                self.units.push(unit.to_owned());
            }
        } else {
            self.words += 1;
        }
    }

    fn is_of_numbers(&self) -> bool {
        self.numbers + self.displayed > self.words
    }

    /// Numbers in different units cannot be compared, so they stay text.
    pub fn can_be_read_loosely(&self) -> bool {
        self.is_of_numbers() && self.units.len() < 2
    }
}

impl Csv {
    pub(super) fn tallies(&self, has_header: bool) -> Result<Vec<Tally>> {
        let mut tallies = Vec::new();
        let mut is_header = has_header;
        self.each_located_row(|cells, raw| {
            tallies.resize(cells.len(), Tally::default());
            if !std::mem::take(&mut is_header) {
                for (tally, cell) in tallies.iter_mut().zip(cells) {
                    tally.add(cell, || self.origin(raw));
                }
            }
            Ok(())
        })?;
        Ok(tallies)
    }

    pub fn doubts(&self, has_header: bool) -> Result<Vec<Diagnostic>> {
        let mut doubts = Vec::new();
        let tallies = self.tallies(has_header)?;
        for tally in tallies.iter().filter(|tally| tally.is_of_numbers()) {
            let Some((origin, cell)) = &tally.first else { continue };
            // A column of plain digits that are all text is one of codes.
            if tally.numbers == 0 && (!tally.units.is_empty() || !cell.contains([',', '.'])) {
                continue;
            }
            let others = if tally.displayed > 1 {
                format!(", like {} more cells of its column", tally.displayed - 1)
            } else {
                String::new()
            };
            let hint = if tally.can_be_read_loosely() {
                "--numbers loose reads such cells as numbers"
            } else {
                "its column has several units, so convert them to one"
            };
            let message = format!("`{cell}` is text{others}, so a comparison with a number passes over it");
            doubts.push(Diagnostic::new(Some(origin), message).hint(hint.to_owned()));
        }
        let mut number = 0;
        let mut total = None;
        self.each_located_row(|cells, raw| {
            number += 1;
            let numeric = || {
                tallies
                    .iter()
                    .zip(cells)
                    .filter(|(tally, cell)| tally.words <= 1 && tally.is_of_numbers() && !cell.is_empty())
            };
            if has_header
                && number == 2
                && numeric().next().is_some()
                && numeric().all(|(_, cell)| displayed(cell).is_none() && !cell.starts_with('0'))
            {
                let doubt = Diagnostic::new(
                    Some(&self.origin(raw)),
                    format!("`{raw}` looks like a second header, and is read as a row"),
                );
                doubts.push(doubt.hint("--header-rows 2 leaves it out".to_owned()));
            }
            let label =
                cells.iter().map(|cell| cell.trim().trim_end_matches(':')).find(|cell| !cell.is_empty()).unwrap_or("");
            let is_total = number > 2 && TOTALS.iter().any(|word| label.eq_ignore_ascii_case(word));
            total = if is_total { Some((self.origin(raw), raw.to_owned())) } else { None };
            Ok(())
        })?;
        if let Some((origin, row)) = total {
            let doubt =
                Diagnostic::new(Some(&origin), format!("`{row}` looks like a row of totals, and is read as data"));
            doubts.push(doubt.hint("--skip-last 1 leaves it out".to_owned()));
        }
        Ok(doubts)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_displayed_number_is_told_from_a_code() {
        let plain = |cell| displayed(cell).map(|number| format!("{} {}", number.plain, number.unit));
        for (cell, number) in [
            ("1,250.75", "1250.75 "),
            ("1.25E+01", "12.5 "),
            ("12 kg", "12 kg"),
            ("-$1,000", "-1000 $"),
            ("2.50", "2.5 "),
        ] {
            assert_eq!(plain(cell).as_deref(), Some(number));
        }
        for cell in ["007", "12b", "1,25", "kg", "", "1.2.3", "2024-01-31", "e5", "."] {
            assert_eq!(plain(cell), None, "{cell}");
        }
    }
}
