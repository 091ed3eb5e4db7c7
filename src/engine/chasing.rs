//! Loads what a task needs into memory, and chases it.

use indexmap::IndexSet;

use super::options::Phase;
use super::rewriting::as_program;
use super::task::Task;
use super::{KnowledgeBase, Outcome};
use crate::chase::{Chase, Clash, Model, Stopped};
use crate::error::{Error, ErrorKind};
use crate::logic::{Atom, Budget, Cq, Limit, Pred, Rule};
use crate::sql::{self, Data, Narrow, Unknowns};
use crate::store::{Halt, Sink};
use crate::syntax::DlgpWriter;

/// A model, and what went into it.
pub(super) struct Chased<'kb> {
    pub model: Model<'kb>,
    /// If the chase stopped early. The model is sound all the same.
    pub limit: Option<Limit>,
    /// The rules of the task that were left for rewriting.
    pub upper: Vec<Rule>,
    numbers: Vec<usize>,
    loaded: IndexSet<Pred>,
    chase: Chase,
}

impl Chased<'_> {
    /// Whether it answers this task's queries too.
    pub fn serves(&self, task: &Task) -> bool {
        (self.chase == task.chase || self.chase == Chase::Skolem)
            && task.reads.iter().all(|pred| self.loaded.contains(pred))
            && task.numbers.iter().all(|number| self.numbers.binary_search(number).is_ok())
    }
}

impl KnowledgeBase {
    /// Streams what `data` gives a predicate, with unknown individuals and duplicates. Says whether an index served it.
    pub(super) fn fetch(
        &self,
        data: &Data,
        pred: Pred,
        narrowing: &[(usize, Narrow)],
        budget: &Budget,
        sink: Sink,
    ) -> Result<bool, Halt> {
        let Some((database, width)) = self.database.as_ref().zip(data.width(pred)) else { return Ok(true) };
        let everything = as_program(&Cq::atomic(Atom::general(pred, width)));
        let script = sql::script(&sql::unfold(&everything, data, &self.symbols, Unknowns::Keep, narrowing, budget)?)?;
        database.run(&script, budget, sink).map(|()| script.is_lookup)
    }

    /// The facts and the mapped rows of these predicates.
    pub(super) fn model(&self, preds: &IndexSet<Pred>, budget: &Budget) -> Result<Model<'_>, Halt> {
        self.model_of(preds, &self.data, budget)
    }

    pub(super) fn model_of(&self, preds: &IndexSet<Pred>, data: &Data, budget: &Budget) -> Result<Model<'_>, Halt> {
        let mut model = Model::new(&self.symbols.values);
        let mut total = 0;
        for &pred in preds {
            let (mut rows, facts) = self.facts.cells(pred);
            let mut cells = facts.to_vec();
            if data.has(pred) {
                self.fetch(data, pred, &[], budget, &mut |row| {
                    let values = model.values.to_mut();
                    cells.extend(row.encoded().map(|value| values.intern_encoded(value)));
                    rows += 1;
                    Ok(budget.fits(values.bytes() + 8 * (total + cells.len()))?)
                })?;
            }
            total += cells.len();
            budget.spend(rows)?;
            let arity = self.symbols.arity(pred);
            let mapped_unknowns =
                (0..arity).flat_map(|place| self.data.terms(pred, place)).any(|term| term.could_be_unknown());
            if rows > 0 {
                model.load(pred, arity, rows, cells, self.unknowns > 0 || mapped_unknowns);
            }
        }
        Ok(model)
    }

    /// Chases the rules that `lower` marks. `reasoning` gives the budget once the data is loaded.
    pub(super) fn chase(
        &self,
        task: &Task,
        lower: &[bool],
        budget: &Budget,
        reasoning: impl FnOnce() -> Budget,
        outcome: &mut Outcome,
    ) -> Result<Chased<'_>, Halt> {
        let schedule = outcome.timed(Phase::Analyze, budget, || task.schedule(budget))?;
        let mut groups = schedule.groups();
        groups.iter_mut().for_each(|group| group.retain(|&rule| lower[rule]));
        let mut model = outcome.timed(Phase::Fetch, budget, || self.model(&task.reads, budget))?;
        let limit =
            match outcome.timed(Phase::Chase, budget, || model.chase(&task.rules, &groups, task.chase, &reasoning())) {
                Ok(()) => None,
                Err(Stopped::Limit(limit)) => Some(limit),
                Err(Stopped::Clash(clash)) => return Err(self.inconsistent(&clash).into()),
            };
        let upper = task.rules.iter().zip(lower).filter(|(_, lower)| !**lower).map(|(rule, _)| rule.clone()).collect();
        Ok(Chased { model, limit, upper, numbers: task.numbers.clone(), loaded: task.reads.clone(), chase: task.chase })
    }

    pub(super) fn inconsistent(&self, clash: &Clash) -> Error {
        let mut writer = DlgpWriter::new(&self.symbols, &self.prefixes);
        let [a, b] = clash.values.each_ref().map(|value| writer.text(|writer| writer.value(value)));
        Error::new(
            ErrorKind::Inconsistent,
            format!("inconsistent: {} equates {a} and {b}, which are distinct individuals", clash.rule),
        )
    }
}
