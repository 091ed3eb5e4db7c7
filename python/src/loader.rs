//! What a knowledge base is made of.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use crate::tables::Table;
use crate::work::{Error, raised};

/// Each method returns another loader.
#[pyclass(frozen)]
pub struct Loader(pub piecewise::Loader);

#[pymethods]
impl Loader {
    #[new]
    fn new() -> Loader {
        Loader(piecewise::Loader::new())
    }

    fn file(&self, path: PathBuf) -> Loader {
        Loader(self.0.clone().file(path))
    }

    fn text(&self, name: &str, text: &str) -> Loader {
        Loader(self.0.clone().text(name, text))
    }

    fn facts(&self, path: PathBuf) -> Loader {
        Loader(self.0.clone().facts(path))
    }

    fn source(&self, name: Option<&str>, place: PathBuf) -> Loader {
        Loader(match name {
            Some(name) => self.0.clone().source(name, place),
            None => self.0.clone().database(place),
        })
    }

    fn script(&self, sql: &str) -> Loader {
        Loader(self.0.clone().database_script(sql))
    }

    fn table(&self, name: &str, table: &Table) -> Loader {
        Loader(self.0.clone().table(name, Arc::clone(&table.0)))
    }

    fn dialect(&self, name: &str) -> PyResult<Loader> {
        self.0.clone().dialect(name).map(Loader).map_err(raised)
    }

    fn setting(&self, name: &str, value: &Bound<PyAny>) -> PyResult<Loader> {
        let loader = self.0.clone();
        Ok(Loader(match name {
            "base" => loader.base(&value.extract::<String>()?),
            "encoding" => loader.encoding(&value.extract::<String>()?).map_err(raised)?,
            "delimiter" => match value.extract::<String>()?.as_bytes() {
                &[byte] if !b"\"\r\n".contains(&byte) => loader.delimiter(byte),
                _ => return Err(Error::new_err("`delimiter` must be one ASCII character")),
            },
            "decimal_comma" => loader.decimal_comma(value.extract()?),
            "loose_numbers" => loader.loose_numbers(value.extract()?),
            "skip_lines" => loader.skip_lines(value.extract()?),
            "skip_last" => loader.skip_last(value.extract()?),
            "header_rows" => loader.header_rows(value.extract()?),
            "dates" => loader.dates(value.extract::<String>()?.parse().map_err(raised)?),
            "trust_foreign_keys" | "no_unique_names" | "ignore_clashes" if !value.extract::<bool>()? => loader,
            "trust_foreign_keys" => loader.trust_foreign_keys(),
            "no_unique_names" => loader.no_unique_names(),
            "ignore_clashes" => loader.ignore_clashes(),
            _ => return Err(PyTypeError::new_err(format!("there is no option `{name}`"))),
        }))
    }
}
