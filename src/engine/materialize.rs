//! Saturates the whole knowledge base, and writes its facts.

use std::path::Path;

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
    Triples,
    Turtle,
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
            Some("nt") => Ok(Target::Triples),
            Some("ttl") => Ok(Target::Turtle),
            None => Ok(Target::Csv),
            Some(other) => Err(Error::usage(format!("materialize cannot write .{other}"))
                .hint("end --out with .db, .dlgp, .nt or .ttl, or with / for a folder of CSV files")),
        }
    }
}

impl KnowledgeBase {
    /// Writes nothing unless the chase ends and every constraint holds. Also gives each predicate's number of facts.
    pub(crate) fn materialize(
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
        let verdict = session.check(5)?;
        verdict.inconsistency().or(verdict.limit.map(Error::from)).map_or(Ok(()), Err)?;
        let model = &session.chased.as_ref().expect("a complete chase serves every query").model;
        let preds = self
            .symbols
            .predicates()
            .filter(|&pred| self.symbols.as_projection(pred).is_none() && !self.symbols.is_internal(pred));
        let preds: Vec<Pred> = preds.filter(|&pred| model.count(pred) > 0 || target == Some(Target::Sqlite)).collect();
        outcome.answers = preds.iter().map(|&pred| model.count(pred)).sum();
        budget.progress.enter("write");
        match (out, folder) {
            (None, _) => {}
            (_, Some(folder)) => self.write_csv(model, &preds, folder, budget)?,
            (Some(out), _) if target == Some(Target::Dlgp) => {
                output::write_file(out, |file| self.write_dlgp(model, &preds, file, budget))?
            }
            (Some(out), _) if target != Some(Target::Sqlite) => output::write_file(out, |file| {
                let mut writer = self.triple_writer(
                    file,
                    if target == Some(Target::Turtle) {
                        oxrdfio::RdfFormat::Turtle
                    } else {
                        oxrdfio::RdfFormat::NTriples
                    },
                );
                preds
                    .iter()
                    .try_for_each(|&pred| self.write_triples(model, pred, &mut writer, &mut skipped, budget))?;
                writer.finish()
            })?,
            (Some(out), _) => output::replace_file(out, |path| self.write_sqlite(model, &preds, path, out, budget))?,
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
