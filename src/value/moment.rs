//! Dates and times, placed on one time line.

use std::cmp::Ordering;

use super::xsd::XSD;
use super::{Kind, Value};

const DAY_SECONDS: i128 = 86_400;
/// A moment with no zone may lie this far from the same reading in UTC.
const WIDEST_ZONE_SECONDS: i128 = 14 * 3600;
/// Where a datatype has no year, this leap year stands in, as in XSD.
const SOME_YEAR: i64 = 1972;
const FRACTION_DIGITS: usize = 18;

/// The datatypes of moments. Only moments of one datatype are ordered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Calendar {
    DateTime,
    Date,
    Time,
    YearMonth,
    Year,
    MonthDay,
    Month,
    Day,
}

impl Calendar {
    pub fn of(datatype: &str) -> Option<Calendar> {
        Some(match datatype.strip_prefix(XSD)? {
            "date" => Calendar::Date,
            "dateTime" | "dateTimeStamp" => Calendar::DateTime,
            "time" => Calendar::Time,
            "gYearMonth" => Calendar::YearMonth,
            "gYear" => Calendar::Year,
            "gMonthDay" => Calendar::MonthDay,
            "gMonth" => Calendar::Month,
            "gDay" => Calendar::Day,
            _ => return None,
        })
    }

    /// The spelling, in which each of `YMDhms` stands for a field.
    fn layout(self) -> &'static [u8] {
        match self {
            Calendar::DateTime => b"Y-M-DTh:m:s",
            Calendar::Date => b"Y-M-D",
            Calendar::Time => b"h:m:s",
            Calendar::YearMonth => b"Y-M",
            Calendar::Year => b"Y",
            Calendar::MonthDay => b"--M-D",
            Calendar::Month => b"--M",
            Calendar::Day => b"---D",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Moment {
    pub calendar: Calendar,
    /// The year before 1 is 0. The least and the greatest stand for PostgreSQL's infinities.
    pub year: i64,
    pub month: u8,
    pub day: u8,
    pub hour: u8,
    pub minute: u8,
    pub second: u8,
    pub attoseconds: u64,
    /// Minutes east of UTC.
    pub zone: Option<i16>,
}

/// What is left of a text to read.
struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn skip(&mut self, wanted: u8) -> bool {
        let is_there = self.0.first() == Some(&wanted);
        self.0 = &self.0[usize::from(is_there)..];
        is_there
    }

    fn digits(&mut self) -> &'a [u8] {
        let count = self.0.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let (digits, rest) = self.0.split_at(count);
        self.0 = rest;
        digits
    }

    fn two_digits(&mut self) -> Option<u8> {
        let [tens @ b'0'..=b'9', ones @ b'0'..=b'9', rest @ ..] = self.0 else { return None };
        self.0 = rest;
        Some(10 * (tens - b'0') + (ones - b'0'))
    }

    fn year(&mut self) -> Option<i64> {
        let is_negative = self.skip(b'-');
        let digits = self.digits();
        if !(digits.len() == 4 || (5..=15).contains(&digits.len()) && digits[0] != b'0') {
            return None;
        }
        let year = digits.iter().fold(0, |year, digit| 10 * year + i64::from(digit - b'0'));
        Some(if is_negative { -year } else { year })
    }

    fn attoseconds(&mut self) -> Option<u64> {
        if !self.skip(b'.') {
            return Some(0);
        }
        let digits = self.digits();
        let padded = digits.iter().chain(std::iter::repeat(&b'0')).take(FRACTION_DIGITS);
        (!digits.is_empty()).then(|| padded.fold(0, |fraction, digit| 10 * fraction + u64::from(digit - b'0')))
    }

    fn zone(&mut self) -> Option<i16> {
        if self.skip(b'Z') {
            return Some(0);
        }
        let sign = match self.0.split_off_first()? {
            b'+' => 1,
            b'-' => -1,
            _ => return None,
        };
        let hours = i16::from(self.two_digits()?);
        let minutes = if self.skip(b':') { i16::from(self.two_digits()?) } else { return None };
        (minutes < 60 && 60 * hours + minutes <= 14 * 60).then_some(sign * (60 * hours + minutes))
    }
}

fn days_in(year: i64, month: u8) -> u8 {
    match month {
        2 if year % 4 == 0 && (year % 100 != 0 || year % 400 == 0) => 29,
        2 => 28,
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

impl Moment {
    /// None unless it is a well-formed literal of a [`Calendar`]'s datatype.
    pub fn of(value: &Value) -> Option<Moment> {
        if value.kind() != Kind::Typed {
            return None;
        }
        Moment::parse(Calendar::of(value.qualifier())?, value.text())
    }

    /// Reads XSD's spelling. It also reads PostgreSQL's `infinity`, `-infinity` and final `BC`.
    pub fn parse(calendar: Calendar, text: &str) -> Option<Moment> {
        let mut moment = Moment {
            calendar,
            year: SOME_YEAR,
            month: 1,
            day: 1,
            hour: 0,
            minute: 0,
            second: 0,
            attoseconds: 0,
            zone: None,
        };
        match (calendar, text) {
            (Calendar::Date | Calendar::DateTime, "infinity") => return Some(Moment { year: i64::MAX, ..moment }),
            (Calendar::Date | Calendar::DateTime, "-infinity") => return Some(Moment { year: i64::MIN, ..moment }),
            _ => {}
        }
        let before_christ = text.strip_suffix(" BC");
        let mut reader = Reader(before_christ.unwrap_or(text).as_bytes());
        for &part in calendar.layout() {
            match part {
                b'Y' if before_christ.is_some() => moment.year = 1 - reader.year()?,
                b'Y' => moment.year = reader.year()?,
                b'M' => moment.month = reader.two_digits()?,
                b'D' => moment.day = reader.two_digits()?,
                b'h' => moment.hour = reader.two_digits()?,
                b'm' => moment.minute = reader.two_digits()?,
                b's' => {
                    moment.second = reader.two_digits()?;
                    moment.attoseconds = reader.attoseconds()?;
                }
                separator if reader.skip(separator) => {}
                _ => return None,
            }
        }
        if !reader.0.is_empty() {
            moment.zone = Some(reader.zone()?);
        }
        if !reader.0.is_empty() || !moment.exists() {
            return None;
        }
        Some(if moment.hour == 24 { moment.next_midnight() } else { moment })
    }

    fn exists(&self) -> bool {
        let ends_the_day = self.hour == 24 && self.minute == 0 && self.second == 0 && self.attoseconds == 0;
        (1..=12).contains(&self.month)
            && (1..=days_in(self.year, self.month)).contains(&self.day)
            && (ends_the_day || self.hour < 24 && self.minute < 60 && self.second < 60)
    }

    fn next_midnight(self) -> Moment {
        let midnight = Moment { hour: 0, ..self };
        if self.calendar == Calendar::Time { midnight } else { midnight.next_day() }
    }

    pub fn next_day(self) -> Moment {
        match (self.day == days_in(self.year, self.month), self.month) {
            (false, _) => Moment { day: self.day + 1, ..self },
            (true, 12) => Moment { year: self.year + 1, month: 1, day: 1, ..self },
            (true, month) => Moment { month: month + 1, day: 1, ..self },
        }
    }

    pub fn previous_day(self) -> Moment {
        match (self.day, self.month) {
            (1, 1) => Moment { year: self.year - 1, month: 12, day: 31, ..self },
            (1, month) => Moment { month: month - 1, day: days_in(self.year, month - 1), ..self },
            (day, _) => Moment { day: day - 1, ..self },
        }
    }

    /// What a clock in UTC reads at this moment. One with no zone stays as it is.
    pub fn in_utc(self) -> Moment {
        let Some(zone) = self.zone else { return self };
        let minutes = 60 * i16::from(self.hour) + i16::from(self.minute) - zone;
        let day = match minutes {
            ..0 => self.previous_day(),
            1440.. => self.next_day(),
            _ => self,
        };
        let minutes = minutes.rem_euclid(1440);
        Moment { hour: (minutes / 60) as u8, minute: (minutes % 60) as u8, zone: Some(0), ..day }
    }

    pub fn is_finite(&self) -> bool {
        self.year != i64::MIN && self.year != i64::MAX
    }

    /// Its day as `2024-01-31`.
    pub fn day_text(&self) -> String {
        format!("{:04}-{:02}-{:02}", self.year, self.month, self.day)
    }

    /// Whole seconds from a fixed start, taking no zone for UTC.
    pub(super) fn seconds(&self) -> i128 {
        if !self.is_finite() {
            return i128::from(self.year) << 40;
        }
        // With March as the first month, a leap day ends its year.
        let year = self.year - i64::from(self.month <= 2);
        let month = (i64::from(self.month) + 9) % 12;
        let leap_days = year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
        let days = 365 * year + leap_days + (153 * month + 2) / 5 + i64::from(self.day);
        let minutes = 60 * i64::from(self.hour) + i64::from(self.minute) - i64::from(self.zone.unwrap_or(0));
        i128::from(days) * DAY_SECONDS + i128::from(60 * minutes + i64::from(self.second))
    }

    /// A moment with no zone is in no order with one that has a zone and lies within 14 hours of it.
    pub fn compare(&self, other: &Moment) -> Option<Ordering> {
        let theirs = (other.seconds(), other.attoseconds);
        let shifted = |seconds: i128| (self.seconds() + seconds, self.attoseconds).cmp(&theirs);
        if self.zone.is_some() == other.zone.is_some() {
            return Some(shifted(0));
        }
        let earliest = shifted(-WIDEST_ZONE_SECONDS);
        (earliest == shifted(WIDEST_ZONE_SECONDS)).then_some(earliest)
    }
}

#[cfg(test)]
mod tests {
    use oxsdatatypes::DateTime;

    use super::*;

    #[test]
    fn reading_and_order_agree_with_the_library() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut text = || {
            let mut pick = |choices: &[&'static str]| choices[random.usize(..choices.len())];
            let day = pick(&[
                "2024-02-29",
                "2024-03-01",
                "2023-02-29",
                "2023-12-31",
                "2024-01-01",
                "-0044-03-15",
                "12024-01-01",
            ]);
            let time = pick(&["T00:00:00", "T10:00:00", "T23:59:59.5", "T24:00:00", "T10:60:00", " 10:00:00"]);
            format!("{day}{time}{}", pick(&["", "", "Z", "+14:00", "-09:30", "+15:00"]))
        };
        let mut ordered = 0;
        for _ in 0..3000 {
            let texts = [text(), text()];
            let ours = texts.each_ref().map(|text| Moment::parse(Calendar::DateTime, text));
            let theirs = texts.each_ref().map(|text| text.parse::<DateTime>().ok());
            assert_eq!(ours.map(|moment| moment.is_some()), theirs.map(|moment| moment.is_some()), "{texts:?}");
            if let ([Some(a), Some(b)], [Some(x), Some(y)]) = (ours, theirs) {
                assert_eq!(a.compare(&b), x.partial_cmp(&y), "{texts:?}");
                assert_eq!(a.in_utc().seconds(), a.seconds(), "{texts:?}");
                ordered += 1;
            }
        }
        assert!(ordered > 500, "{ordered}");
    }
}
