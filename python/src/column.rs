//! One column of answers, packed as text, and its conversion to the Arrow type that holds all its values.

use std::sync::Arc;

use arrow_array::types::{
    ArrowPrimitiveType, Date32Type, Decimal128Type, Float64Type, Int64Type, TimestampMicrosecondType,
};
use arrow_array::{Array, ArrayRef, BooleanArray, LargeStringArray, PrimitiveArray};
use arrow_buffer::{NullBufferBuilder, OffsetBuffer};
use chrono::{DateTime, NaiveDate, NaiveDateTime};
use piecewise::{Kind, Value};

use crate::values::XSD;

const MOST_DECIMAL_DIGITS: u8 = 38;

/// What some values of a column have in common.
pub struct Sort {
    pub kind: Kind,
    pub datatype: String,
}

pub struct ColumnBuilder {
    sorts: Vec<Sort>,
    sort_of: Vec<u32>,
    offsets: Vec<i64>,
    text: String,
    present: NullBufferBuilder,
}

pub struct Column {
    sorts: Vec<Sort>,
    /// For each row, the place of its sort. It ends with the last row that is not of the first sort, so it is mostly empty.
    sort_of: Vec<u32>,
    texts: LargeStringArray,
}

/// Which Arrow type can hold a sort.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Family {
    Integer,
    Decimal,
    Double,
    Boolean,
    Date,
    DateTime,
    Text,
}

impl Sort {
    fn family(&self) -> Family {
        match self.datatype.strip_prefix(XSD).unwrap_or("") {
            "integer" | "long" | "int" | "short" | "byte" => Family::Integer,
            name if name.starts_with("unsigned") || name.ends_with("Integer") => Family::Integer,
            "decimal" => Family::Decimal,
            "double" | "float" => Family::Double,
            "boolean" => Family::Boolean,
            "date" => Family::Date,
            "dateTime" | "dateTimeStamp" => Family::DateTime,
            _ => Family::Text,
        }
    }
}

impl ColumnBuilder {
    pub fn new() -> ColumnBuilder {
        let present = NullBufferBuilder::new(0);
        ColumnBuilder { sorts: Vec::new(), sort_of: Vec::new(), offsets: vec![0], text: String::new(), present }
    }

    pub fn push(&mut self, value: &Value) {
        let (kind, datatype) = (value.kind(), value.datatype().unwrap_or(""));
        let fits = |sort: &Sort| sort.kind == kind && (kind != Kind::Typed || sort.datatype == datatype);
        let place = self.sorts.iter().position(fits).unwrap_or_else(|| {
            self.sorts.push(Sort { kind, datatype: datatype.to_owned() });
            self.sorts.len() - 1
        });
        if place > 0 {
            self.sort_of.resize(self.offsets.len() - 1, 0);
            self.sort_of.push(place as u32);
        }
        self.text.push_str(value.text());
        self.offsets.push(self.text.len() as i64);
        self.present.append(kind != Kind::Unbound);
    }

    pub fn bytes(&self) -> usize {
        self.text.len() + 8 * self.offsets.len() + 4 * self.sort_of.len()
    }

    /// The text is not copied again, now or on its way to Arrow.
    pub fn finish(mut self) -> Column {
        let offsets = OffsetBuffer::new(self.offsets.into());
        let text = self.text.into_bytes().into();
        // SAFETY: the text was a `String`, each offset was its length at some time, and `push` marks each row as present or not.
        #[allow(unsafe_code)]
        let texts = unsafe { LargeStringArray::new_unchecked(offsets, text, self.present.finish()) };
        Column { sorts: self.sorts, sort_of: self.sort_of, texts }
    }
}

impl Column {
    pub fn get(&self, row: usize) -> (&Sort, &str) {
        let place = self.sort_of.get(row).copied().unwrap_or(0);
        (&self.sorts[place as usize], self.texts.value(row))
    }

    /// None unless every value can be parsed.
    fn parsed<T: ArrowPrimitiveType>(&self, parse: impl Fn(&str) -> Option<T::Native>) -> Option<PrimitiveArray<T>> {
        let mut builder = PrimitiveArray::<T>::builder(self.texts.len());
        for text in &self.texts {
            match text {
                Some(text) => builder.append_value(parse(text)?),
                None => builder.append_null(),
            }
        }
        Some(builder.finish())
    }

    /// Values that no one type holds exactly are given as their texts.
    pub fn to_arrow(&self) -> ArrayRef {
        self.typed().unwrap_or_else(|| Arc::new(self.texts.clone()))
    }

    fn typed(&self) -> Option<ArrayRef> {
        let families: Vec<Family> =
            self.sorts.iter().filter(|sort| sort.kind != Kind::Unbound).map(Sort::family).collect();
        let are_all = |allowed: &[Family]| !families.is_empty() && families.iter().all(|own| allowed.contains(own));
        if are_all(&[Family::Integer])
            && let Some(integers) = self.parsed::<Int64Type>(|text| text.parse().ok())
        {
            Some(Arc::new(integers))
        } else if are_all(&[Family::Integer, Family::Decimal]) {
            self.decimals()
        } else if are_all(&[Family::Integer, Family::Decimal, Family::Double]) {
            self.doubles()
        } else if are_all(&[Family::Boolean]) {
            let truths = self.texts.iter().map(|text| text.map(str::parse::<bool>).transpose());
            Some(Arc::new(truths.collect::<Result<BooleanArray, _>>().ok()?))
        } else if are_all(&[Family::Date]) {
            Some(Arc::new(
                self.parsed::<Date32Type>(|text| text.parse::<NaiveDate>().ok().map(Date32Type::from_naive_date))?,
            ))
        } else if are_all(&[Family::DateTime]) {
            self.timestamps()
        } else {
            None
        }
    }

    fn doubles(&self) -> Option<ArrayRef> {
        const MOST_EXACT: u128 = 1 << f64::MANTISSA_DIGITS;
        let is_rounded = |row: usize| {
            let (sort, text) = self.get(row);
            sort.family() == Family::Integer && !text.parse::<i128>().is_ok_and(|own| own.unsigned_abs() <= MOST_EXACT)
        };
        if self.sorts.len() > 1 && (0..self.texts.len()).any(is_rounded) {
            return None;
        }
        Some(Arc::new(self.parsed::<Float64Type>(|text| text.parse().ok())?))
    }

    fn decimals(&self) -> Option<ArrayRef> {
        let scale = self
            .texts
            .iter()
            .flatten()
            .map(|text| Some(digits(text)?.1))
            .try_fold(0, |most, own| Some(own?.max(most)))?;
        let scaled = |text: &str| {
            let (digits, own) = digits(text)?;
            let scaled = digits.checked_mul(10_i128.checked_pow((scale - own).try_into().ok()?)?)?;
            (scaled.unsigned_abs() < 10_u128.pow(MOST_DECIMAL_DIGITS.into())).then_some(scaled)
        };
        let array = self.parsed::<Decimal128Type>(scaled)?;
        Some(Arc::new(array.with_precision_and_scale(MOST_DECIMAL_DIGITS, scale.try_into().ok()?).ok()?))
    }

    fn timestamps(&self) -> Option<ArrayRef> {
        let local = |text: &str| Some(text.parse::<NaiveDateTime>().ok()?.and_utc().timestamp_micros());
        let zoned = |text: &str| Some(DateTime::parse_from_rfc3339(text).ok()?.timestamp_micros());
        Some(match self.parsed::<TimestampMicrosecondType>(local) {
            Some(array) => Arc::new(array),
            None => Arc::new(self.parsed::<TimestampMicrosecondType>(zoned)?.with_timezone("UTC")),
        })
    }
}

/// A decimal's digits as an integer, and how many of them follow the point.
fn digits(text: &str) -> Option<(i128, i32)> {
    let (number, exponent) = text.split_once('e').unwrap_or((text, "0"));
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let places = i32::try_from(fraction.len()).ok()?.checked_sub(exponent.parse::<i16>().ok()?.into())?;
    Some(([whole, fraction].concat().parse().ok()?, places))
}
