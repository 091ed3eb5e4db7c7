//! A query's answers, held by columns. They become Python objects only row by row, and Arrow arrays all at once.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, OnceLock};

use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{ArrayRef, RecordBatch, RecordBatchIterator, RecordBatchOptions};
use arrow_schema::{Field, Schema};
use piecewise::{KnowledgeBase, Options, Query};
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyTuple};

use crate::column::{Column, ColumnBuilder};
use crate::values::Converter;
use crate::work::Error;

#[pyclass(frozen)]
pub struct Answers {
    #[pyo3(get)]
    names: Vec<String>,
    #[pyo3(get)]
    count: usize,
    /// Why more may exist.
    #[pyo3(get)]
    limit: Option<String>,
    #[pyo3(get)]
    strategy: &'static str,
    #[pyo3(get)]
    warnings: Vec<String>,
    columns: Vec<Column>,
    arrays: OnceLock<Vec<ArrayRef>>,
}

impl Answers {
    pub fn collect(kb: &KnowledgeBase, query: &Query, options: &Options) -> piecewise::Result<Answers> {
        let mut warnings: Vec<String> = kb.warnings(query).iter().map(ToString::to_string).collect();
        let mut columns: Vec<ColumnBuilder> = query.columns().iter().map(|_| ColumnBuilder::new()).collect();
        let outcome = kb.stream(query, options, |row| {
            columns.iter_mut().zip(row).for_each(|(column, value)| column.push(value));
            if columns.iter().map(ColumnBuilder::bytes).sum::<usize>() > options.max_memory {
                return Err(std::io::Error::other("the answers take more than `max_memory`"));
            }
            Ok(())
        })?;
        warnings.extend(outcome.caveats());
        Ok(Answers {
            names: query.columns().to_vec(),
            count: outcome.answers,
            limit: outcome.limit.map(|limit| limit.to_string()),
            strategy: outcome.strategy.name(),
            warnings,
            columns: columns.into_iter().map(ColumnBuilder::finish).collect(),
            arrays: OnceLock::new(),
        })
    }
}

#[pymethods]
impl Answers {
    fn rows<'py>(&self, py: Python<'py>, start: usize, stop: usize) -> PyResult<Vec<Bound<'py, PyTuple>>> {
        let converter = Converter::new(py)?;
        let row = |number: usize| {
            let cells = self.columns.iter().map(|column| column.get(number));
            let cells = cells.map(|(sort, text)| converter.to_python(sort.kind, &sort.datatype, text));
            PyTuple::new(py, cells.collect::<PyResult<Vec<_>>>()?)
        };
        (start..stop.min(self.count)).map(row).collect()
    }

    /// A hash of the rows that does not depend on their order.
    fn digest(&self, py: Python) -> u64 {
        let of_row = |number: usize| {
            let mut hasher = DefaultHasher::new();
            for (sort, text) in self.columns.iter().map(|column| column.get(number)) {
                (sort.kind, &sort.datatype, text).hash(&mut hasher);
            }
            hasher.finish()
        };
        py.detach(|| (0..self.count).map(of_row).fold(0, u64::wrapping_add))
    }

    fn arrow_stream<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let arrays = py.detach(|| self.arrays.get_or_init(|| self.columns.iter().map(Column::to_arrow).collect()));
        let fields =
            self.names.iter().zip(arrays).map(|(name, array)| Field::new(name, array.data_type().clone(), true));
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        let size = RecordBatchOptions::new().with_row_count(Some(self.count));
        let batch = RecordBatch::try_new_with_options(Arc::clone(&schema), arrays.clone(), &size);
        let batch = batch.map_err(|error| Error::new_err(error.to_string()))?;
        let stream = FFI_ArrowArrayStream::new(Box::new(RecordBatchIterator::new([Ok(batch)], schema)));
        PyCapsule::new_with_value(py, stream, c"arrow_array_stream")
    }
}
