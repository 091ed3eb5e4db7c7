//! Runs the library without the GIL, so that Ctrl-C stops it and a panic becomes an exception.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use piecewise::{ErrorKind, Form, Options, Semantics};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

pyo3::import_exception!(piecewise._errors, Error);
pyo3::import_exception!(piecewise._errors, Inconsistent);
pyo3::import_exception!(piecewise._errors, Unsupported);

/// Twice what a command's main thread has, which the library's limits on nesting are set for.
const STACK_BYTES: usize = 16 << 20;
const BETWEEN_SIGNAL_CHECKS: Duration = Duration::from_millis(40);

pub fn raised(error: piecewise::Error) -> PyErr {
    match error.kind() {
        ErrorKind::Inconsistent => Inconsistent::new_err(error.to_string()),
        ErrorKind::Unsupported => Unsupported::new_err(error.to_string()),
        _ => Error::new_err(error.to_string()),
    }
}

/// The choice that has this name.
fn one_of<T: Copy>(option: &str, value: &Bound<PyAny>, choices: &[(&str, T)]) -> PyResult<T> {
    let name: String = value.extract()?;
    let Some(&(_, choice)) = choices.iter().find(|(known, _)| *known == name) else {
        let names: Vec<&str> = choices.iter().map(|(known, _)| *known).collect();
        return Err(Error::new_err(format!("`{option}` may be {}, but not `{name}`", names.join(", "))));
    };
    Ok(choice)
}

fn count(option: &str, value: &Bound<PyAny>) -> PyResult<usize> {
    value.extract().map_err(|_| Error::new_err(format!("`{option}` must be a whole number, and not below zero")))
}

pub fn options(given: &Bound<PyDict>) -> PyResult<Options> {
    const SEMANTICS: [(&str, Semantics); 4] = [
        ("wellfounded", Semantics::WellFounded),
        ("undefined", Semantics::Undefined),
        ("stable", Semantics::Cautious),
        ("brave", Semantics::Brave),
    ];
    let mut options = Options::default();
    for (name, value) in given.iter().filter(|(_, value)| !value.is_none()) {
        match &*name.extract::<String>()? {
            "strategy" => options.strategy = value.extract::<String>()?.parse().map_err(raised)?,
            "form" => options.form = one_of("form", &value, &[("compact", Form::Compact), ("ucq", Form::Ucq)])?,
            "semantics" => options.semantics = one_of("semantics", &value, &SEMANTICS)?,
            "timeout" => match value.extract::<f64>()? {
                seconds if seconds > 0.0 => options.timeout = Some(Duration::from_secs_f64(seconds.min(1e9))),
                _ => return Err(Error::new_err("`timeout` must be a number of seconds above zero")),
            },
            "max_facts" => options.max_facts = Some(count("max_facts", &value)?),
            "max_memory" => options.max_memory = count("max_memory", &value)?,
            "threads" => options.threads = count("threads", &value)?,
            other => return Err(PyTypeError::new_err(format!("there is no option `{other}`"))),
        }
    }
    Ok(options)
}

/// Python handles signals only on its own thread, so that one waits and watches while another works.
pub fn run<T: Send>(py: Python, options: &Options, work: impl FnOnce() -> piecewise::Result<T> + Send) -> PyResult<T> {
    py.detach(|| {
        std::thread::scope(|threads| {
            let (alive, watch) = channel::<()>();
            let worker = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(threads, move || {
                let _alive = alive;
                work()
            })?;
            let mut signals = Ok(());
            while signals.is_ok() && watch.recv_timeout(BETWEEN_SIGNAL_CHECKS) == Err(RecvTimeoutError::Timeout) {
                signals = Python::attach(|py| py.check_signals());
            }
            if signals.is_err() {
                options.cancel.cancel();
            }
            let result = worker.join();
            signals?;
            result.map_err(|_| Error::new_err("this met a fault in Piecewise"))?.map_err(raised)
        })
    })
}
