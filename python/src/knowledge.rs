//! A loaded knowledge base, which any number of threads may ask.

use std::path::PathBuf;

use piecewise::{KnowledgeBase, Options, Pool, Query};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::answers::Answers;
use crate::learning::{self, Request};
use crate::loader::Loader;
use crate::values::{Converter, bound};
use crate::work::{self, Error};

#[pyclass(frozen)]
pub struct Knowledge(Pool);

/// A query's text with its parameters, or the number of one in the files.
#[derive(FromPyObject)]
enum Asked<'py> {
    Text(String, Bound<'py, PyDict>),
    Number(usize),
}

enum Question {
    Text(String),
    InFiles(Box<Query>),
}

impl Question {
    fn read(&self, parse: impl FnOnce(&str) -> piecewise::Result<Query>) -> piecewise::Result<Query> {
        match self {
            Question::Text(text) => parse(text),
            Question::InFiles(query) => Ok(Query::clone(query)),
        }
    }
}

impl Knowledge {
    fn question(&self, asked: Asked) -> PyResult<Question> {
        match asked {
            Asked::Text(text, parameters) => bound(&text, &parameters).map(Question::Text),
            Asked::Number(number) => match self.0.original().queries().get(number) {
                Some(query) => Ok(Question::InFiles(Box::new(query.clone()))),
                None => Err(Error::new_err("the files no longer have that query")),
            },
        }
    }

    fn ask<T: Send>(
        &self,
        asked: Asked,
        options: &Bound<PyDict>,
        work: impl FnOnce(&KnowledgeBase, &Query, &Options) -> piecewise::Result<T> + Send,
    ) -> PyResult<T> {
        let (py, question, options) = (options.py(), self.question(asked)?, work::options(options)?);
        work::run(py, &options, || {
            let mut lease = self.0.lease(&options)?;
            let query = question.read(|text| lease.parse_query(text))?;
            work(lease.knowledge_base(), &query, &options)
        })
    }

    fn apart<T: Send>(
        &self,
        options: &Bound<PyDict>,
        work: impl FnOnce(&mut KnowledgeBase, &Options) -> piecewise::Result<T> + Send,
    ) -> PyResult<T> {
        let (py, options) = (options.py(), work::options(options)?);
        work::run(py, &options, || self.0.lease(&options)?.apart(|kb| work(kb, &options)))
    }
}

#[pymethods]
impl Knowledge {
    #[new]
    fn new(py: Python, loader: &Loader) -> PyResult<Knowledge> {
        let options = Options::default();
        work::run(py, &options, || loader.0.pool(&options)).map(Knowledge)
    }

    fn notes(&self) -> Vec<String> {
        self.0.original().notes().iter().map(ToString::to_string).collect()
    }

    fn labels(&self) -> Vec<Option<String>> {
        self.0.original().queries().iter().map(|query| query.label().map(str::to_owned)).collect()
    }

    fn query(&self, asked: Asked, options: &Bound<PyDict>) -> PyResult<Answers> {
        self.ask(asked, options, Answers::collect)
    }

    /// A run with nothing cached, and its seconds.
    fn measure(&self, asked: Asked, options: &Bound<PyDict>) -> PyResult<(Answers, f64)> {
        let question = self.question(asked)?;
        self.apart(options, |kb, options| {
            let (query, start) = (question.read(|text| kb.parse_query(text))?, std::time::Instant::now());
            Ok((Answers::collect(kb, &query, options)?, start.elapsed().as_secs_f64()))
        })
    }

    fn rewrite(&self, asked: Asked, options: &Bound<PyDict>) -> PyResult<String> {
        self.ask(asked, options, KnowledgeBase::rewrite)
    }

    /// The text, and the warnings about the query.
    fn sql(&self, asked: Asked, in_steps: bool, options: &Bound<PyDict>) -> PyResult<(String, Vec<String>)> {
        self.ask(asked, options, |kb, query, options| {
            let text = if in_steps { kb.sql_steps(query, options)? } else { kb.sql(query, options)? };
            Ok((text, kb.warnings(query).iter().map(ToString::to_string).collect()))
        })
    }

    /// Whether it holds; and the explanation as text, JSON and SVG.
    fn explain(
        &self,
        asked: Asked,
        answer: Vec<Bound<PyAny>>,
        options: &Bound<PyDict>,
    ) -> PyResult<(bool, String, String, String)> {
        let (question, converter) = (self.question(asked)?, Converter::new(options.py())?);
        let values = answer.iter().map(|value| converter.to_value(value)).collect::<PyResult<Vec<_>>>()?;
        self.apart(options, |kb, options| {
            let query = question.read(|text| kb.parse_query(text))?;
            let found = kb.explain(&query, &Vec::from_iter(values.iter().map(|value| value.text())), options)?;
            Ok((found.holds(), found.to_string(), found.to_json(), found.to_svg()))
        })
    }

    fn check(&self, options: &Bound<PyDict>) -> PyResult<()> {
        self.apart(options, |kb, options| kb.check(options))
    }

    fn materialize(&self, out: PathBuf, options: &Bound<PyDict>) -> PyResult<(usize, Vec<String>)> {
        self.0.refuse_overwriting(&out).map_err(work::raised)?;
        let outcome = self.apart(options, |kb, options| kb.materialize(&out, options))?;
        Ok((outcome.answers, outcome.caveats()))
    }

    fn count_facts(&self, options: &Bound<PyDict>) -> PyResult<Vec<(String, usize)>> {
        self.apart(options, KnowledgeBase::count_facts)
    }

    fn learn(&self, request: Request, options: &Bound<PyDict>) -> PyResult<learning::Reply> {
        let learning = request.into();
        self.apart(options, |kb, options| kb.learn(&learning, options)).map(learning::reply)
    }

    fn dependencies(&self, options: &Bound<PyDict>) -> PyResult<String> {
        let (py, options) = (options.py(), work::options(options)?);
        work::run(py, &options, || self.0.original().dependencies_svg(&options))
    }
}
