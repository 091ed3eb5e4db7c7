//! Standing queries under change.

use std::sync::Mutex;

use piecewise::{Change, Options, Subject};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use crate::answers::Answers;
use crate::loader::Loader;
use crate::values::{Converter, bound};
use crate::work::{self, Error};

#[pyclass(frozen)]
pub struct Live(Mutex<piecewise::Live>);

/// For each change: the number of its watch, whether the row came, and the row.
type Changes<'py> = Vec<(usize, bool, Bound<'py, PyTuple>)>;

fn converted(py: Python, changes: Vec<Change>) -> PyResult<Changes> {
    let (converter, mut converted) = (Converter::new(py)?, Vec::new());
    for change in changes {
        if let Subject::Answer(watch, row) = change.subject {
            converted.push((watch, change.gained, converter.row_to_python(&row)?));
        }
    }
    Ok(converted)
}

impl Live {
    fn run<T: Send>(
        &self,
        options: &Bound<PyDict>,
        work: impl FnOnce(&mut piecewise::Live) -> piecewise::Result<T> + Send,
    ) -> PyResult<T> {
        let (py, options) = (options.py(), work::options(options)?);
        let result = work::run(py, &options, || {
            let Ok(mut live) = self.0.lock() else { return Ok(None) };
            *live.options_mut() = options.clone();
            work(&mut live).map(Some)
        })?;
        result.ok_or_else(|| Error::new_err("an earlier call met a fault in Piecewise"))
    }
}

#[pymethods]
impl Live {
    #[new]
    fn new(py: Python, loader: &Loader) -> PyResult<Live> {
        let options = Options::default();
        let kb = work::run(py, &options, || loader.0.load_within(&options))?;
        Ok(Live(Mutex::new(piecewise::Live::new(kb, options))))
    }

    fn change<'py>(
        &self,
        adds: bool,
        text: &str,
        parameters: &Bound<PyDict>,
        options: &Bound<'py, PyDict>,
    ) -> PyResult<Changes<'py>> {
        let text = bound(text, parameters)?;
        converted(options.py(), self.run(options, |live| if adds { live.add(&text) } else { live.retract(&text) })?)
    }

    fn watch<'py>(
        &self,
        text: &str,
        parameters: &Bound<PyDict>,
        options: &Bound<'py, PyDict>,
    ) -> PyResult<(usize, Changes<'py>)> {
        let text = bound(text, parameters)?;
        let (number, changes) = self.run(options, |live| live.watch(&text))?;
        Ok((number, converted(options.py(), changes)?))
    }

    fn unwatch<'py>(&self, number: usize, options: &Bound<'py, PyDict>) -> PyResult<Changes<'py>> {
        converted(options.py(), self.run(options, |live| live.unwatch(number))?)
    }

    fn query(&self, text: &str, parameters: &Bound<PyDict>, options: &Bound<PyDict>) -> PyResult<Answers> {
        let text = bound(text, parameters)?;
        self.run(options, |live| {
            let options = live.options_mut().clone();
            let query = live.knowledge_base().parse_query(&text)?;
            Answers::collect(live.knowledge_base(), &query, &options)
        })
    }
}
