//! Saturates the whole knowledge base, and writes its facts.

use std::path::Path;

use oxrdfio::{JsonLdProfileSet, RdfFormat};
use rustc_hash::FxHashMap;

use super::facts::{RdfOutput, write_csv, write_dlgp, write_sqlite};
use crate::error::{Error, Result};
use crate::explain::check::require_consistency;
use crate::knowledge::KnowledgeBase;
use crate::knowledge::graphs::seen_in;
use crate::knowledge::implicit::name_all_tables;
use crate::knowledge::normalize::add_statements;
use crate::logic::{Budget, Pred, View};
use crate::reason::allowance::Allowance;
use crate::reason::chasing::chase_task;
use crate::reason::fetch::name_mapped_predicates;
use crate::reason::negation::{WellFounded, well_founded};
use crate::reason::{Options, Outcome, Session, Strategy};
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
            Some("nq") => Ok(Target::Rdf(RdfFormat::NQuads)),
            Some("trig") => Ok(Target::Rdf(RdfFormat::TriG)),
            Some("jsonld") => Ok(Target::Rdf(RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() })),
            None => Ok(Target::Csv),
            Some(other) => Err(Error::usage(format!("materialize cannot write .{other}")).hint(
                "end --out with .db, .dlgp, .nt, .ttl, .nq, .trig or .jsonld, or with / for a folder of CSV files",
            )),
        }
    }
}

/// Also gives each predicate's number of facts.
pub(crate) fn saturate(
    kb: &mut KnowledgeBase,
    out: Option<&Path>,
    skipped: Option<&mut usize>,
    options: &Options,
    budget: &Budget,
) -> Result<(Outcome, Vec<(String, usize)>)> {
    let target = out.map(Target::of).transpose()?;
    let folder = match out {
        Some(path) if target == Some(Target::Csv) => Some(Folder::new(path)?),
        _ => None,
    };
    name_all_tables(kb);
    name_mapped_predicates(kb, budget)?;
    let mut in_graphs = FxHashMap::default();
    if kb.graphs.exist() && matches!(target, Some(Target::Rdf(format)) if format.supports_datasets()) {
        for pred in Vec::from_iter(kb.symbols.own_predicates()) {
            in_graphs.insert(pred, seen_in(kb, &View::Each, pred));
        }
        add_statements(kb, Vec::new())?;
    }
    let options = Options { strategy: Strategy::Materialize, ..options.clone() };
    let mut session = Session::new(kb, &options, budget.clone(), &[])?;
    let mut task =
        session.scope.everything(&kb.constraints.iter().map(|constraint| &constraint.cq).collect::<Vec<_>>());
    task.reads.extend(kb.symbols.predicates());
    let mut outcome = Outcome {
        strategy: Strategy::Materialize,
        reason: "it was asked for".to_owned(),
        rules: task.numbers.len(),
        ..Outcome::default()
    };
    let chased = if task.unstratified(budget)?.contains(&true) {
        let WellFounded { mut chased, ground } =
            well_founded(&session.scope, &task, &[], budget, &mut outcome).map_err(Halt::into_error)?;
        chased.model.keep_truths(&ground);
        outcome.undefined = ground.truth.iter().filter(|truth| truth.is_none()).count();
        chased
    } else {
        let ends = task.schedule(budget)?.chase_ends();
        let reasoning = || Allowance::new(budget, ends).if_unfinished;
        chase_task(kb, &task, &vec![true; task.rules.len()], budget, reasoning, &mut outcome)
            .map_err(Halt::into_error)?
    };
    if let Some(limit) = chased.limit {
        return Err(Error::from(limit).hint("nothing was written; `analyze` says whether the chase ends, and --timeout, --max-facts and --max-memory set the limits"));
    }
    outcome.derived = chased.model.derived();
    session.chased = Some(chased);
    require_consistency(&mut session)?;
    let model = &session.chased.as_ref().expect("a complete chase serves every query").model;
    let preds = kb.symbols.own_predicates();
    let preds: Vec<Pred> = preds.filter(|&pred| model.count(pred) > 0 || target == Some(Target::Sqlite)).collect();
    outcome.answers = preds.iter().map(|&pred| model.count(pred)).sum();
    budget.progress.enter("write");
    match (out.zip(target), folder) {
        (None, _) => {}
        (_, Some(folder)) => write_csv(kb, model, &preds, folder, budget)?,
        (Some((out, Target::Dlgp)), _) => output::write_file(out, |file| write_dlgp(kb, model, &preds, file, budget))?,
        (Some((out, Target::Rdf(format))), _) => output::write_file(out, |file| {
            let mut output = RdfOutput { kb, model, writer: kb.triple_writer(file, format), skipped, budget };
            preds.iter().try_for_each(|pred| output.write_predicate(*pred, in_graphs.get(pred).copied()))?;
            output.writer.finish()
        })?,
        (Some((out, _)), _) => output::replace_file(out, |path| write_sqlite(kb, model, &preds, path, out, budget))?,
    }
    let mut writer = DlgpWriter::new(&kb.symbols, &kb.prefixes);
    Ok((
        outcome,
        preds
            .iter()
            .map(|&pred| (writer.text(|writer| writer.iri(kb.symbols.name(pred))), model.count(pred)))
            .collect(),
    ))
}
