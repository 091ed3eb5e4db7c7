//! The native part of the Python package. It converts arguments and results, and leaves all else to the library.

#![deny(unsafe_code)]

mod answers;
mod column;
#[allow(unsafe_code)]
#[path = "../../src/huge_pages.rs"]
mod huge_pages;
mod knowledge;
mod learning;
mod live;
mod loader;
mod tables;
mod values;
mod work;

use std::ffi::OsString;

use piecewise::Strategy;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

#[global_allocator]
static ALLOCATOR: huge_pages::HugePages = huge_pages::HugePages;

/// Runs the `piecewise` command, and returns its exit status.
#[pyfunction]
fn run_command(py: Python, launcher: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| piecewise::run_arguments(launcher, arguments))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    let strategies: Vec<&str> = Strategy::all().map(Strategy::name).collect();
    module.add("STRATEGIES", PyTuple::new(module.py(), strategies)?)?;
    module.add_class::<answers::Answers>()?;
    module.add_class::<knowledge::Knowledge>()?;
    module.add_class::<live::Live>()?;
    module.add_class::<loader::Loader>()?;
    module.add_class::<tables::Table>()?;
    module.add_function(wrap_pyfunction!(run_command, module)?)
}
