//! Single values, between Python and the library. `_terms.py` reads and spells the rarer datatypes.

use piecewise::{Kind, Value};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFloat, PyInt, PyString, PyTuple};

use crate::work::{Error, raised};

pub const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

pub fn typed(text: String, datatype: &str) -> Value<'static> {
    Value::typed(text, &format!("{XSD}{datatype}"))
}

pub struct Converter<'py> {
    iri: Bound<'py, PyAny>,
    from_literal: Bound<'py, PyAny>,
    to_literal: Bound<'py, PyAny>,
}

impl<'py> Converter<'py> {
    pub fn new(py: Python<'py>) -> PyResult<Self> {
        let terms = py.import("piecewise._terms")?;
        Ok(Converter {
            iri: terms.getattr("IRI")?,
            from_literal: terms.getattr("from_literal")?,
            to_literal: terms.getattr("to_literal")?,
        })
    }

    pub fn to_python(&self, kind: Kind, datatype: &str, text: &str) -> PyResult<Bound<'py, PyAny>> {
        let py = self.iri.py();
        match kind {
            Kind::Unbound => Ok(py.None().into_bound(py)),
            Kind::Iri | Kind::Blank => self.iri.call1((text,)),
            Kind::Integer if let Ok(number) = text.parse::<i64>() => number.into_bound_py_any(py),
            Kind::Double if let Ok(number) = text.parse::<f64>() => number.into_bound_py_any(py),
            Kind::Typed => self.from_literal.call1((text, datatype.strip_prefix(XSD).unwrap_or(""))),
            _ => text.into_bound_py_any(py),
        }
    }

    pub fn row_to_python(&self, row: &[Value]) -> PyResult<Bound<'py, PyTuple>> {
        let cells = row.iter().map(|value| self.to_python(value.kind(), value.datatype().unwrap_or(""), value.text()));
        PyTuple::new(self.iri.py(), cells.collect::<PyResult<Vec<_>>>()?)
    }

    pub fn to_value(&self, object: &Bound<'py, PyAny>) -> PyResult<Value<'static>> {
        if object.is_none() {
            Ok(Value::unbound())
        } else if object.is_exact_instance_of::<PyInt>()
            && let Ok(number) = object.extract()
        {
            Ok(Value::integer(number))
        } else if object.is_instance_of::<PyFloat>() {
            Ok(Value::double(object.extract()?))
        } else if object.is_instance_of::<PyString>() {
            let text: String = object.extract().map_err(|_| Error::new_err("a text holds a lone surrogate"))?;
            let is_iri = !object.is_exact_instance_of::<PyString>() && object.is_instance(&self.iri)?;
            Ok(if is_iri { Value::iri(text) } else { Value::string(text) })
        } else {
            let (text, datatype): (String, String) = self.to_literal.call1((object,))?.extract()?;
            Ok(typed(text, &datatype))
        }
    }
}

/// The text with the parameters' values in it.
pub fn bound(text: &str, parameters: &Bound<PyDict>) -> PyResult<String> {
    if parameters.is_empty() {
        return Ok(text.to_owned());
    }
    let converter = Converter::new(parameters.py())?;
    let names: Vec<String> = parameters.keys().extract()?;
    let values = names.iter().zip(parameters.values()).map(|(name, value)| Ok((&**name, converter.to_value(&value)?)));
    piecewise::bind_parameters(text, &values.collect::<PyResult<Vec<_>>>()?).map_err(raised)
}
