//! Saturates the whole knowledge base, and writes its facts.

use std::io::Write;
use std::path::Path;

use rustc_hash::FxHashSet;

use super::rewriting::Allowance;
use super::{KnowledgeBase, Options, Outcome, Session, Strategy};
use crate::chase::{Model, is_unknown};
use crate::error::{Error, Result};
use crate::logic::{Atom, Budget, Pred, Term, UnionFind};
use crate::store::output::{self, Folder};
use crate::store::{Database, Halt, Row, Rows, Saver};
use crate::syntax::{DlgpWriter, csv};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Target {
    Sqlite,
    Dlgp,
    Csv,
}

impl Target {
    fn of(path: &Path) -> Result<Target> {
        match path.extension().map(|extension| extension.to_string_lossy().to_ascii_lowercase()).as_deref() {
            _ if path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator) => Ok(Target::Csv),
            Some("db" | "sqlite" | "sqlite3") => {
                if path.metadata().is_ok_and(|file| file.len() > 0)
                    && !matches!(Database::open(path).and_then(|db| db.saved()), Ok(Some(_)))
                {
                    return Err(Error::input(format!("{} exists, and `materialize` did not write it", path.display()))
                        .hint("choose another name, or remove it first"));
                }
                Ok(Target::Sqlite)
            }
            Some("dlgp" | "dlp") => Ok(Target::Dlgp),
            None => Ok(Target::Csv),
            Some(other) => Err(Error::usage(format!("materialize cannot write .{other}"))
                .hint("end --out with .db or .dlgp, or with / for a folder of CSV files")),
        }
    }
}

impl KnowledgeBase {
    /// Writes nothing unless the chase ends and every constraint holds. Also gives each predicate's number of facts.
    pub(crate) fn materialize(
        &mut self,
        out: Option<&Path>,
        options: &Options,
        budget: &Budget,
    ) -> Result<(Outcome, Vec<(String, usize)>)> {
        let target = out.map(Target::of).transpose()?;
        let folder = out.filter(|_| target == Some(Target::Csv)).map(Folder::new).transpose()?;
        self.name_all_tables();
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
        let ends = task.schedule(budget)?.chase_ends();
        let chased = self
            .chase(
                &task,
                &vec![true; task.rules.len()],
                budget,
                || Allowance::new(budget, ends).if_unfinished,
                &mut outcome,
            )
            .map_err(Halt::into_error)?;
        if let Some(limit) = chased.limit {
            return Err(Error::from(limit).hint("nothing was written; `analyze` says whether the chase ends, and --timeout, --max-facts and --max-memory set the limits"));
        }
        outcome.derived = chased.model.derived();
        session.chased = Some(chased);
        let verdict = session.check(5)?;
        verdict.inconsistency().or(verdict.limit.map(Error::from)).map_or(Ok(()), Err)?;
        let model = &session.chased.as_ref().expect("a complete chase serves every query").model;
        let preds = self.symbols.predicates().filter(|&pred| self.symbols.as_projection(pred).is_none());
        let preds: Vec<Pred> = preds.filter(|&pred| model.count(pred) > 0 || target == Some(Target::Sqlite)).collect();
        outcome.answers = preds.iter().map(|&pred| model.count(pred)).sum();
        budget.progress.enter("write");
        match (out, folder) {
            (None, _) => {}
            (_, Some(folder)) => self.write_csv(model, &preds, folder, budget)?,
            (Some(out), _) if target == Some(Target::Dlgp) => {
                output::write_file(out, |file| self.write_dlgp(model, &preds, file, budget))?
            }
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

    /// Makes a predicate of each table that no statement names.
    fn name_all_tables(&mut self) {
        let named: FxHashSet<usize> = self.names.tables.values().map(|(table, _)| *table).collect();
        let tables = self
            .database
            .iter()
            .filter(|_| self.names.tables_are_predicates)
            .flat_map(|database| &database.schema.tables);
        for (_, table) in
            tables.enumerate().filter(|(number, table)| !named.contains(number) && !table.name.starts_with("sqlite_"))
        {
            self.symbols.predicate(&table.name.to_lowercase(), table.columns.len());
        }
        self.bind_tables();
    }

    /// A name for each predicate's table or file, distinct even where case is ignored.
    fn short_names(&self, preds: &[Pred]) -> Vec<String> {
        let mut taken: FxHashSet<String> =
            ["piecewise_predicates", "piecewise_prefixes"].map(str::to_owned).into_iter().collect();
        let short = |&pred: &Pred| {
            let safe = |c: char| if c.is_alphanumeric() || c == '-' { c } else { '_' };
            let stem: String = self.symbols.local_name(pred).chars().take(60).map(safe).collect();
            let stem =
                if stem.is_empty() || stem.to_lowercase().starts_with("sqlite_") { format!("p{stem}") } else { stem };
            let mut names = std::iter::once(stem.clone()).chain((2..).map(|number| format!("{stem}_{number}")));
            names.find(|name| taken.insert(name.to_lowercase())).unwrap_or_default()
        };
        preds.iter().map(short).collect()
    }

    fn each_row(
        &self,
        model: &Model,
        pred: Pred,
        budget: &Budget,
        visit: &mut dyn FnMut(&Row) -> Result<()>,
    ) -> Result<()> {
        let mut row = Row::default();
        model.try_for_each(pred, self.symbols.arity(pred), |values| {
            budget.tick()?;
            row.clear();
            values.iter().for_each(|&value| row.push(&model.value(value)));
            visit(&row)
        })
    }

    fn write_csv(&self, model: &Model, preds: &[Pred], folder: Folder, budget: &Budget) -> Result<()> {
        for (&pred, name) in preds.iter().zip(self.short_names(preds)) {
            folder.write(&format!("{name}.csv"), |file| {
                self.each_row(model, pred, budget, &mut |row| Ok(csv::write_row(file, row.values())?))
            })?;
        }
        folder.finish()
    }

    fn write_sqlite(&self, model: &Model, preds: &[Pred], path: &Path, out: &Path, budget: &Budget) -> Result<()> {
        let saver = Saver::create(path, out.display().to_string(), self.prefixes.iter())?;
        for (&pred, name) in preds.iter().zip(self.short_names(preds)) {
            // A table's rows with a NULL are no facts, but `_` matches them, so they are kept as they are.
            let mut incomplete = self.data.without_predicates();
            if let Some(((table, places), database)) = self.names.tables.get(&pred).zip(self.database.as_ref()) {
                incomplete.add_rows_with_nulls(pred, &database.schema.tables[*table], places);
            }
            let rows: Rows = &|visit| {
                self.each_row(model, pred, budget, visit)?;
                self.fetch(&incomplete, pred, budget, &mut |row| Ok(visit(row)?)).map_err(Halt::into_error)
            };
            saver.table(self.symbols.name(pred), &name, self.symbols.arity(pred), rows)?;
        }
        saver.finish()
    }

    /// A variable lasts for one statement, so the facts that share unknown individuals form one.
    fn write_dlgp(&self, model: &Model, preds: &[Pred], file: &mut dyn Write, budget: &Budget) -> Result<()> {
        let mut writer = DlgpWriter::new(&self.symbols, &self.prefixes);
        writer.header();
        let write_atom = |writer: &mut DlgpWriter,
                          pred: Pred,
                          values: &mut dyn Iterator<Item = u32>,
                          end: &str,
                          file: &mut dyn Write|
         -> Result<()> {
            budget.tick()?;
            writer.fact(pred, values.map(|value| model.value(value)));
            writer.out.push_str(end);
            file.write_all(writer.out.as_bytes())?;
            writer.out.clear();
            Ok(())
        };
        let mut open: Vec<Atom> = Vec::new();
        let mut unknowns = indexmap::IndexMap::<u32, usize>::new();
        for &pred in preds {
            model.try_for_each(pred, self.symbols.arity(pred), |values| {
                if !values.iter().any(|&value| is_unknown(value)) {
                    return write_atom(&mut writer, pred, &mut values.iter().copied(), ".\n", file);
                }
                let mut variable = |value: u32| Term::var(unknowns.insert_full(value, open.len()).0);
                let atom = Atom::new(
                    pred,
                    values.iter().map(|&value| if is_unknown(value) { variable(value) } else { Term::constant(value) }),
                );
                open.push(atom);
                Ok(())
            })?;
        }
        let mut statements = UnionFind::new(open.len());
        open.iter()
            .enumerate()
            .for_each(|(index, atom)| atom.vars().for_each(|v| statements.union(index, unknowns[v])));
        let value =
            |term: &Term| term.as_constant().or_else(|| Some(*unknowns.get_index(term.as_var()?)?.0)).unwrap_or(0);
        for statement in statements.classes() {
            for (count, atom) in (1..).zip(statement.iter().map(|&index| &open[index])) {
                write_atom(
                    &mut writer,
                    atom.pred,
                    &mut atom.terms.iter().map(value),
                    if count == statement.len() { ".\n" } else { ", " },
                    file,
                )?;
            }
        }
        Ok(file.write_all(writer.out.as_bytes())?)
    }
}
