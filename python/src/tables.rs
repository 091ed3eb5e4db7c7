//! Tables from Python: any object with Arrow's stream interface, or rows of Python values.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::types::*;
use arrow_array::{Array, RecordBatchReader};
use arrow_schema::{DataType, TimeUnit};
use chrono::{DateTime, NaiveDate};
use piecewise::Value;
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyTuple};

use crate::values::{Converter, typed};
use crate::work::{Error, raised};

/// So many rows are converted between two looks at Ctrl-C.
const STRETCH: usize = 1 << 14;

#[pyclass(frozen)]
pub struct Table(pub Arc<piecewise::Table>);

#[pymethods]
impl Table {
    #[staticmethod]
    fn of_rows(columns: Vec<String>, rows: &Bound<PyAny>) -> PyResult<Table> {
        Ok(Table(Arc::new(of_rows(columns, rows)?)))
    }

    #[staticmethod]
    fn of_arrow(stream: &Bound<PyCapsule>) -> PyResult<Table> {
        Ok(Table(Arc::new(of_arrow(stream)?)))
    }
}

fn of_rows(columns: Vec<String>, rows: &Bound<PyAny>) -> PyResult<piecewise::Table> {
    let (mut table, converter) = (piecewise::Table::new(columns), Converter::new(rows.py())?);
    for row in rows.try_iter()? {
        let row = row?.cast_into::<PyTuple>()?;
        let values = row.iter().map(|cell| converter.to_value(&cell)).collect::<PyResult<Vec<_>>>()?;
        table.push(&values).map_err(raised)?;
        rows.py().check_signals()?;
    }
    Ok(table)
}

#[expect(unsafe_code)]
fn reader(stream: &Bound<PyCapsule>) -> PyResult<RecordBatchStreamReader> {
    let pointer = stream.pointer_checked(Some(c"arrow_array_stream"))?.cast::<FFI_ArrowArrayStream>();
    // SAFETY: a capsule of this name holds a stream, which its consumer may move out and mark as released.
    unsafe { RecordBatchStreamReader::from_raw(pointer.as_ptr()) }.map_err(|error| Error::new_err(error.to_string()))
}

fn of_arrow(stream: &Bound<PyCapsule>) -> PyResult<piecewise::Table> {
    let (py, batches) = (stream.py(), reader(stream)?);
    let names: Vec<String> = batches.schema().fields().iter().map(|field| field.name().clone()).collect();
    let mut table = piecewise::Table::new(names.clone());
    for batch in batches {
        let batch = batch.map_err(|error| Error::new_err(error.to_string()))?;
        for start in (0..batch.num_rows()).step_by(STRETCH) {
            let stretch = batch.slice(start, STRETCH.min(batch.num_rows() - start));
            py.detach(|| push_rows(&mut table, &names, stretch.columns()))?;
            py.check_signals()?;
        }
    }
    Ok(table)
}

fn push_rows(table: &mut piecewise::Table, names: &[String], arrays: &[arrow_array::ArrayRef]) -> PyResult<()> {
    let readers: Vec<Cells> = arrays.iter().map(|array| Cells::new(array)).collect();
    let mut row = Vec::new();
    for number in 0..arrays.first().map_or(0, Array::len) {
        row.clear();
        for (cells, name) in readers.iter().zip(names) {
            let Some(value) = cells.get(number) else {
                let ty = cells.array.data_type();
                return Err(Error::new_err(format!("the column `{name}` holds a {ty} that is no value of Piecewise")));
            };
            row.push(value);
        }
        table.push(&row).map_err(raised)?;
    }
    Ok(())
}

struct Cells<'a> {
    array: &'a dyn Array,
    /// For a dictionary: its values, and the place of each row's among them.
    dictionary: Option<(&'a dyn Array, Vec<usize>)>,
}

impl<'a> Cells<'a> {
    fn new(array: &'a dyn Array) -> Cells<'a> {
        let dictionary = array.as_any_dictionary_opt().filter(|dictionary| !dictionary.values().is_empty());
        Cells { array, dictionary: dictionary.map(|own| (own.values().as_ref(), own.normalized_keys())) }
    }

    fn get(&self, row: usize) -> Option<Value<'a>> {
        match &self.dictionary {
            Some((values, places)) if self.array.is_valid(row) => value(*values, places[row]),
            _ => value(self.array, row),
        }
    }
}

/// None if it is of a type that is no single value, or out of range.
fn value(array: &dyn Array, row: usize) -> Option<Value<'_>> {
    if array.is_null(row) {
        return Some(Value::unbound());
    }
    let integer = |number: i64| Value::integer(number);
    Some(match array.data_type() {
        DataType::Null => Value::unbound(),
        DataType::Int64 => integer(array.as_primitive::<Int64Type>().value(row)),
        DataType::Int32 => integer(array.as_primitive::<Int32Type>().value(row).into()),
        DataType::Int16 => integer(array.as_primitive::<Int16Type>().value(row).into()),
        DataType::Int8 => integer(array.as_primitive::<Int8Type>().value(row).into()),
        DataType::UInt64 => typed(array.as_primitive::<UInt64Type>().value(row).to_string(), "integer"),
        DataType::UInt32 => integer(array.as_primitive::<UInt32Type>().value(row).into()),
        DataType::UInt16 => integer(array.as_primitive::<UInt16Type>().value(row).into()),
        DataType::UInt8 => integer(array.as_primitive::<UInt8Type>().value(row).into()),
        DataType::Float64 => Value::double(array.as_primitive::<Float64Type>().value(row)),
        // As in a database, a short float stands for the double that its digits spell.
        DataType::Float32 => Value::double(array.as_primitive::<Float32Type>().value(row).to_string().parse().ok()?),
        DataType::Boolean => typed(array.as_boolean().value(row).to_string(), "boolean"),
        DataType::Utf8 => Value::string(array.as_string::<i32>().value(row)),
        DataType::LargeUtf8 => Value::string(array.as_string::<i64>().value(row)),
        DataType::Utf8View => Value::string(array.as_string_view().value(row)),
        DataType::Binary => hexadecimal(array.as_binary::<i32>().value(row)),
        DataType::LargeBinary => hexadecimal(array.as_binary::<i64>().value(row)),
        DataType::BinaryView => hexadecimal(array.as_binary_view().value(row)),
        DataType::Decimal128(..) => {
            typed(without_last_zeros(array.as_primitive::<Decimal128Type>().value_as_string(row)), "decimal")
        }
        DataType::Date32 => date(array.as_primitive::<Date32Type>().value_as_date(row)?),
        DataType::Date64 => date(array.as_primitive::<Date64Type>().value_as_date(row)?),
        DataType::Time64(unit) => {
            let time = match unit {
                TimeUnit::Nanosecond => array.as_primitive::<Time64NanosecondType>().value_as_time(row)?,
                _ => array.as_primitive::<Time64MicrosecondType>().value_as_time(row)?,
            };
            typed(without_last_zeros(time.to_string()), "time")
        }
        DataType::Timestamp(unit, zone) => {
            let moment = match unit {
                TimeUnit::Second => {
                    DateTime::from_timestamp(array.as_primitive::<TimestampSecondType>().value(row), 0)?
                }
                TimeUnit::Millisecond => {
                    DateTime::from_timestamp_millis(array.as_primitive::<TimestampMillisecondType>().value(row))?
                }
                TimeUnit::Microsecond => {
                    DateTime::from_timestamp_micros(array.as_primitive::<TimestampMicrosecondType>().value(row))?
                }
                TimeUnit::Nanosecond => {
                    DateTime::from_timestamp_nanos(array.as_primitive::<TimestampNanosecondType>().value(row))
                }
            };
            let text = without_last_zeros(format!("{:?}", moment.naive_utc()));
            typed(if zone.is_some() { text + "Z" } else { text }, "dateTime")
        }
        _ => return None,
    })
}

fn date(day: NaiveDate) -> Value<'static> {
    typed(day.to_string(), "date")
}

fn hexadecimal(bytes: &[u8]) -> Value<'static> {
    typed(bytes.iter().map(|byte| format!("{byte:02X}")).collect(), "hexBinary")
}

/// Two values are one term only if they are spelt alike.
fn without_last_zeros(text: String) -> String {
    if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.').to_owned() } else { text }
}
