//! The public methods of [`KnowledgeBase`].

use std::path::Path;

use smallvec::SmallVec;

use crate::error::{Diagnostic, Result};
use crate::explain::check::require_consistency;
use crate::explain::{Explanation, explain};
use crate::export::complete;
use crate::export::materialize::saturate;
use crate::export::rewritings::write_rewritings;
use crate::export::statements::{SqlRequest, write_sql};
use crate::knowledge::report::report_on;
use crate::knowledge::warnings::warnings;
use crate::knowledge::{KnowledgeBase, Query};
use crate::learn::{Learned, Learning, learn};
use crate::load::text::add_query;
use crate::logic::Limit;
use crate::reason::{Options, Outcome, Session};
use crate::value::Value;

/// All the answers to a query, in memory.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answers {
    /// One row for each answer, in no particular order. A Boolean query that holds has one empty row.
    pub rows: Vec<Vec<Value<'static>>>,
    /// The limit that stopped the search, if more answers may exist.
    pub limit: Option<Limit>,
}

impl KnowledgeBase {
    /// The queries in the files, in order.
    pub fn queries(&self) -> &[Query] {
        &self.queries
    }

    /// Reads one query, in DLGP, in SPARQL, or as a conceptual graph after `<=`.
    /// The files' prefixes apply, and the final dot may be left out.
    ///
    /// # Errors
    /// If the text is anything but one valid query.
    pub fn parse_query(&mut self, text: &str) -> Result<Query> {
        add_query(self, text)
    }

    /// Passes each certain answer to `row` as it is found, once.
    ///
    /// # Errors
    /// If the knowledge base is inconsistent, the strategy cannot take its rules, the database
    /// fails, or `row` does. Reaching a limit is no error: see [`Outcome::limit`].
    pub fn stream(
        &self,
        query: &Query,
        options: &Options,
        mut row: impl FnMut(&[Value]) -> std::io::Result<()>,
    ) -> Result<Outcome> {
        let mut session = Session::new(self, options, options.budget(), std::slice::from_ref(query))?;
        session.answer(query, &mut |found| Ok(row(&found.values().collect::<SmallVec<[Value; 8]>>())?))
    }

    /// Collects the certain answers.
    ///
    /// # Errors
    /// As for [`KnowledgeBase::stream`].
    pub fn answers(&self, query: &Query, options: &Options) -> Result<Answers> {
        let mut rows = Vec::new();
        let outcome = self.stream(query, options, |row| {
            rows.push(row.iter().map(Value::to_static).collect());
            Ok(())
        })?;
        Ok(Answers { rows, limit: outcome.limit })
    }

    /// Predicates and constants in or behind the query that can match nothing, each with the reason.
    pub fn warnings(&self, query: &Query) -> Vec<Diagnostic> {
        warnings(self, query)
    }

    /// What was left out in reading the files, such as axioms that no rule can express.
    pub fn notes(&self) -> &[Diagnostic] {
        &self.notes
    }

    /// Tests the negative constraints and the equality rules.
    ///
    /// ```
    /// use piecewise::{ErrorKind, Loader};
    ///
    /// let kb = Loader::new().text("pets.dlgp", "cat(tom). dog(tom). ! :- cat(X), dog(X).").load()?;
    /// let error = kb.check(&Default::default()).unwrap_err();
    /// assert_eq!(error.kind(), ErrorKind::Inconsistent);
    /// assert!(error.to_string().contains("X = tom"));
    /// # Ok::<(), piecewise::Error>(())
    /// ```
    ///
    /// # Errors
    /// With each broken one and a few of its witnesses, or with the limit that kept one from being tested fully.
    pub fn check(&self, options: &Options) -> Result<()> {
        require_consistency(&mut Session::new(self, options, options.budget(), &self.constraints)?)
    }

    /// The rewriting of a query, as DLGP. With no data or mappings, it holds for every database.
    ///
    /// ```
    /// let mut kb = piecewise::Loader::new().text("kb.dlgp", "teaches(X, Y) :- professor(X).").load()?;
    /// let (query, mut options) = (kb.parse_query("?(X) :- teaches(X, _).")?, piecewise::Options::default());
    /// options.form = piecewise::Form::Ucq;
    /// assert!(kb.rewrite(&query, &options)?.contains("?(X) :- professor(X)."));
    /// # Ok::<(), piecewise::Error>(())
    /// ```
    ///
    /// # Errors
    /// If rewriting cannot take the rules, or a limit is reached.
    pub fn rewrite(&self, query: &Query, options: &Options) -> Result<String> {
        complete(write_rewritings(self, std::slice::from_ref(query), options, &options.budget())?)
    }

    /// SQL that the database runs as it is, and gives the query's answers.
    ///
    /// ```
    /// let mut kb = piecewise::Loader::new().database_script("CREATE TABLE pet (id INTEGER PRIMARY KEY)").load()?;
    /// let query = kb.parse_query("?(X) :- pet(X).")?;
    /// assert_eq!(kb.sql(&query, &Default::default())?, "SELECT t1.id AS X\nFROM pet t1;\n");
    /// # Ok::<(), piecewise::Error>(())
    /// ```
    ///
    /// # Errors
    /// If SQL cannot express the rules, or a limit is reached.
    pub fn sql(&self, query: &Query, options: &Options) -> Result<String> {
        complete(write_sql(self, query, options, SqlRequest::default(), &options.budget())?)
    }

    /// For Spark, the JSON that `piecewise sql --steps` prints: each recursion as its start and its step, then the select.
    ///
    /// # Errors
    /// As for [`KnowledgeBase::sql`].
    pub fn sql_steps(&self, query: &Query, options: &Options) -> Result<String> {
        let request = SqlRequest { steps: true, ..SqlRequest::default() };
        complete(write_sql(self, query, options, request, &options.budget())?)
    }

    /// The graph of rule dependencies, drawn as SVG.
    ///
    /// # Errors
    /// If a limit is reached.
    pub fn dependencies_svg(&self, options: &Options) -> Result<String> {
        Ok(report_on(self, &options.budget())?.diagram().svg())
    }

    /// Applies the rules to all the data, and gives each predicate, as DLGP writes it, with its number of facts.
    ///
    /// # Errors
    /// If a constraint is broken, or a limit is reached.
    pub fn count_facts(&mut self, options: &Options) -> Result<Vec<(String, usize)>> {
        Ok(saturate(self, None, None, options, &options.budget())?.1)
    }

    /// Writes every fact that follows: as a SQLite file (`.db`), `.dlgp`, `.nt`, `.ttl`, or a new folder of CSV files.
    /// [`Outcome::answers`] is their number.
    ///
    /// ```
    /// use piecewise::{Loader, Options};
    ///
    /// let (folder, options) = (tempfile::tempdir()?, Options::default());
    /// let out = folder.path().join("pets.db");
    /// let mut kb = Loader::new().text("pets.dlgp", "cat(tom). pet(X) :- cat(X).").load()?;
    /// assert_eq!(kb.materialize(&out, &options)?.answers, 2);
    ///
    /// let mut saved = Loader::new().database(&out).load()?;
    /// let query = saved.parse_query("?(X) :- pet(X).")?;
    /// assert_eq!(saved.answers(&query, &options)?.rows[0][0].text(), "tom");
    /// # Ok::<(), piecewise::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a constraint is broken, a limit is reached, or the format cannot hold a fact. Nothing is written then.
    pub fn materialize(&mut self, out: impl AsRef<Path>, options: &Options) -> Result<Outcome> {
        Ok(saturate(self, Some(out.as_ref()), None, options, &options.budget())?.0)
    }

    /// Induces rules for a target from its examples, or without one suggests rules that the data bears out.
    ///
    /// ```
    /// let facts = "cat(tom). cat(kit). cat(max). dog(rex). dog(bo). purrs(tom). purrs(kit). purrs(max).";
    /// let mut kb = piecewise::Loader::new().text("pets.dlgp", facts).load()?;
    /// let mut learning = piecewise::Learning::default();
    /// learning.target = Some("purrs".into());
    /// let learned = kb.learn(&learning, &Default::default())?;
    /// assert_eq!(learned.rules[0].text, "purrs(X) :- cat(X).");
    /// # Ok::<(), piecewise::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the target or the examples are wrong, or a limit is reached before the background is whole.
    /// After that, a time limit only cuts the search short.
    pub fn learn(&mut self, learning: &Learning, options: &Options) -> Result<Learned> {
        learn(self, learning, options, &options.budget())
    }

    /// A proof that `answer` answers the query, or else the nearest rules and the atom where each fails.
    ///
    /// The values are written as [`Value::text`] gives them, or as prefixed names. With none, the
    /// query's first answer is explained.
    ///
    /// ```
    /// let mut kb = piecewise::Loader::new().text("kb.dlgp", "[fate] mortal(X) :- human(X). human(ann).").load()?;
    /// let query = kb.parse_query("?(X) :- mortal(X).")?;
    /// assert!(kb.explain(&query, &["ann"], &Default::default())?.to_string().contains("by rule [fate]"));
    /// assert!(!kb.explain(&query, &["zeus"], &Default::default())?.holds());
    /// # Ok::<(), piecewise::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`KnowledgeBase::stream`]; and if a limit is reached, or there are too few or too many values.
    pub fn explain(&mut self, query: &Query, answer: &[&str], options: &Options) -> Result<Explanation> {
        explain(self, query, answer, options, &options.budget())
    }
}
