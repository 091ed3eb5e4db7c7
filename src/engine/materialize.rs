//! Saturates the whole knowledge base, and writes its facts.

use std::path::Path;

use oxrdfio::RdfFormat;

use super::rewriting::Allowance;
use super::{KnowledgeBase, Options, Outcome, Session, Strategy};
use crate::error::{Error, Result};
use crate::logic::names::{TRIPLE, TYPE};
use crate::logic::{Budget, Pred, Value};
use crate::store::output::{self, Folder};
use crate::store::{Database, Halt, Sqlite};
use crate::syntax::DlgpWriter;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Target {
    Sqlite,
    Dlgp,
    Csv,
    Rdf(RdfFormat),
}

impl Target {
    fn of(path: &Path) -> Result<Target> {
        match path.extension().map(|extension| extension.to_string_lossy().to_ascii_lowercase()).as_deref() {
            _ if path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator) => Ok(Target::Csv),
            Some("db" | "sqlite" | "sqlite3") => {
                if path.metadata().is_ok_and(|file| file.len() > 0)
                    && !matches!(Sqlite::open(path, &Budget::default()).and_then(|db| db.saved()), Ok(Some(_)))
                {
                    return Err(Error::input(format!("{} exists, and `materialize` did not write it", path.display()))
                        .hint("choose another name, or remove it first"));
                }
                Ok(Target::Sqlite)
            }
            Some("dlgp" | "dlp") => Ok(Target::Dlgp),
            Some("nt") => Ok(Target::Rdf(RdfFormat::NTriples)),
            Some("ttl") => Ok(Target::Rdf(RdfFormat::Turtle)),
            None => Ok(Target::Csv),
            Some(other) => Err(Error::usage(format!("materialize cannot write .{other}"))
                .hint("end --out with .db, .dlgp, .nt or .ttl, or with / for a folder of CSV files")),
        }
    }
}

impl KnowledgeBase {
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
        Ok(self.saturate(Some(out.as_ref()), None, options, &options.budget())?.0)
    }

    /// Also gives each predicate's number of facts.
    pub(crate) fn saturate(
        &mut self,
        out: Option<&Path>,
        mut skipped: Option<&mut usize>,
        options: &Options,
        budget: &Budget,
    ) -> Result<(Outcome, Vec<(String, usize)>)> {
        let target = out.map(Target::of).transpose()?;
        let folder = out.filter(|_| target == Some(Target::Csv)).map(Folder::new).transpose()?;
        self.name_all_tables();
        self.name_mapped_predicates(budget)?;
        let options = Options { strategy: Strategy::Materialize, ..options.clone() };
        let mut session = Session::new(self, &options, budget.clone(), &[])?;
        let mut task =
            session.scope.everything(&self.constraints.iter().map(|constraint| &constraint.cq).collect::<Vec<_>>());
        task.reads.extend(self.symbols.predicates());
        let mut outcome = Outcome {
            strategy: Strategy::Materialize,
            reason: "it was asked for".to_owned(),
            rules: task.numbers.len(),
            ..Outcome::default()
        };
        let chased = if task.unstratified(budget)?.contains(&true) {
            let (mut chased, ground) =
                session.scope.well_founded(&task, &[], budget, &mut outcome).map_err(Halt::into_error)?;
            chased.model.keep_truths(&ground);
            outcome.undefined = ground.truth.iter().filter(|truth| truth.is_none()).count();
            chased
        } else {
            let ends = task.schedule(budget)?.chase_ends();
            let reasoning = || Allowance::new(budget, ends).if_unfinished;
            self.chase(&task, &vec![true; task.rules.len()], budget, reasoning, &mut outcome)
                .map_err(Halt::into_error)?
        };
        if let Some(limit) = chased.limit {
            return Err(Error::from(limit).hint("nothing was written; `analyze` says whether the chase ends, and --timeout, --max-facts and --max-memory set the limits"));
        }
        outcome.derived = chased.model.derived();
        session.chased = Some(chased);
        session.require_consistency()?;
        let model = &session.chased.as_ref().expect("a complete chase serves every query").model;
        let preds = self.symbols.own_predicates();
        let preds: Vec<Pred> = preds.filter(|&pred| model.count(pred) > 0 || target == Some(Target::Sqlite)).collect();
        outcome.answers = preds.iter().map(|&pred| model.count(pred)).sum();
        budget.progress.enter("write");
        match (out.zip(target), folder) {
            (None, _) => {}
            (_, Some(folder)) => self.write_csv(model, &preds, folder, budget)?,
            (Some((out, Target::Dlgp)), _) => {
                output::write_file(out, |file| self.write_dlgp(model, &preds, file, budget))?
            }
            (Some((out, Target::Rdf(format))), _) => output::write_file(out, |file| {
                let mut writer = self.triple_writer(file, format);
                preds
                    .iter()
                    .try_for_each(|&pred| self.write_triples(model, pred, &mut writer, &mut skipped, budget))?;
                writer.finish()
            })?,
            (Some((out, _)), _) => {
                output::replace_file(out, |path| self.write_sqlite(model, &preds, path, out, budget))?
            }
        }
        let mut writer = DlgpWriter::new(&self.symbols, &self.prefixes);
        Ok((
            outcome,
            preds
                .iter()
                .map(|&pred| (writer.text(|writer| writer.iri(self.symbols.name(pred))), model.count(pred)))
                .collect(),
        ))
    }

    /// Makes a predicate of each class and property that a mapping takes from a column.
    fn name_mapped_predicates(&mut self, budget: &Budget) -> Result<()> {
        let Some(mapped) = self.symbols.find_predicate(TRIPLE, 3) else { return Ok(()) };
        let mut names = std::collections::BTreeSet::new();
        self.fetch(&self.data, mapped, &[], budget, &mut |row| {
            let terms: Vec<Value> = row.values().collect();
            names.insert(if terms[1].text() == TYPE { (terms[2].to_string(), 1) } else { (terms[1].to_string(), 2) });
            Ok(())
        })
        .map_err(Halt::into_error)?;
        names.iter().for_each(|(name, arity)| _ = self.symbols.predicate(name, *arity));
        self.add_statements(Vec::new()).map(drop)
    }
}
