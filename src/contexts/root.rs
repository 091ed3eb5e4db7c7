//! Runs the graph of contexts and the chase on named individuals in turn, each on what the other has found.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Division;
use super::axioms::{Label, Pattern};
use super::division::CopyRule;
use super::graph::ContextId;
use super::individuals::{Conflict, Individuals};
use crate::analysis::{Affected, Schedule};
use crate::chase::{Chase, Clash, Model, Stopped};
use crate::logic::index::{Cells, UNBOUND, bind, row_of};
use crate::logic::{Budget, Limited, Pred};

/// Whether all that the rules imply was found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Verdict {
    Complete,
    /// An equality asked for a merge that the graph cannot show.
    Sound,
}

/// Rows on their way to the chase.
#[derive(Default)]
struct Batch {
    arity: usize,
    rows: usize,
    cells: Vec<u32>,
}

/// Who has a row already.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Holder {
    Nobody,
    Graph,
    Chase,
}

pub(crate) struct Root<'d, 'v> {
    division: &'d Division,
    /// It holds the answers in the end.
    pub model: Model<'v>,
    individuals: Individuals<'d>,
    batches: IndexMap<Pred, Batch, FxBuildHasher>,
    cells_in_batches: usize,
}

impl<'d, 'v> Root<'d, 'v> {
    /// The model must have no facts yet.
    pub fn new(division: &'d Division, model: Model<'v>) -> Self {
        let mut individuals =
            Individuals::new(&division.axioms, division.focus.as_deref(), division.promises.as_deref());
        individuals.ignores_conflicts = model.ignores_clashes();
        for test in division.axioms.tests.keys().filter(|test| test.pred.is_formula()) {
            individuals.evaluators.insert(test.pred, model.evaluator(test.pred));
        }
        Root { division, model, individuals, batches: IndexMap::default(), cells_in_batches: 0 }
    }

    /// How many types of individual it has worked out.
    pub fn contexts(&self) -> usize {
        self.individuals.graph.len()
    }

    /// Takes a fact of the data, on values as the model numbers them.
    pub fn add(&mut self, pred: Pred, row: &[u32], budget: &Budget) -> Limited<()> {
        self.pass_on(pred, row, Holder::Nobody);
        budget.tick()?;
        budget.fits(self.individuals.bytes() + self.model.values.bytes() + 8 * self.cells_in_batches)
    }

    /// Gives a row, and all its copies, to whoever reads them.
    fn pass_on(&mut self, pred: Pred, row: &[u32], holder: Holder) {
        self.deliver(pred, row, holder);
        if !self.division.is_copied(pred) {
            return;
        }
        let copies = &self.division.copies;
        let mut all = smallvec::SmallVec::<[(Pred, Cells); 4]>::from_elem((pred, row.into()), 1);
        let mut next = 0;
        while let Some((pred, row)) = all.get(next).cloned() {
            next += 1;
            for places in copies.places.get(pred).into_iter().flatten() {
                let constants = places.iter().map(|&place| row[place as usize]);
                for CopyRule { head, body, .. } in copies.candidates(pred, constants) {
                    let mut binding = Cells::from_elem(UNBOUND, row.len());
                    if !bind(&body.terms, &row, &mut binding) {
                        continue;
                    }
                    let copy = (head.pred, row_of(head, &binding));
                    if !all.contains(&copy) {
                        self.deliver(copy.0, &copy.1, Holder::Nobody);
                        all.push(copy);
                    }
                }
            }
        }
    }

    fn deliver(&mut self, pred: Pred, row: &[u32], holder: Holder) {
        let readers = self.division.readers.copied(pred);
        if holder != Holder::Graph {
            self.individuals.assert(pred, row, readers.links);
        }
        if holder != Holder::Chase && readers.chase {
            let batch = self.batches.entry(pred).or_default();
            batch.arity = row.len();
            batch.rows += 1;
            batch.cells.extend_from_slice(row);
            self.cells_in_batches += row.len();
        }
    }

    /// Hands the waiting rows to the chase. Returns whether any is new to it.
    fn flush(&mut self, budget: &Budget) -> bool {
        let mut has_news = false;
        for (pred, Batch { arity, rows, cells }) in std::mem::take(&mut self.batches) {
            let before = self.model.count(pred);
            self.model.load(pred, arity, rows, cells, budget.threads());
            has_news |= self.model.count(pred) > before;
        }
        self.cells_in_batches = 0;
        has_news
    }

    /// After a limit, the model holds what had been found by then. `for_results` is the budget for gathering that.
    pub fn saturate(&mut self, budget: &Budget, for_results: &Budget) -> Result<Verdict, Stopped> {
        let Division { lower, upper, .. } = self.division;
        let together = [Vec::from_iter(0..lower.len())];
        loop {
            let saturated = self.individuals.saturate(&self.model.values, budget);
            if let Some(Conflict { cells, equality }) = self.individuals.conflict {
                let rule = equality.map_or("an equality rule", |number| &self.division.axioms.equalities[number]);
                let values = cells.map(|cell| self.model.value(cell).to_static());
                return Err(Stopped::Clash(Box::new(Clash { rule: rule.to_owned(), values })));
            }
            let exported = self.export(for_results);
            self.flush(budget);
            exported?;
            self.model.chase(lower, &together, Chase::Skolem, for_results)?;
            saturated?;
            self.import(budget)?;
            if !self.flush(budget) && !self.individuals.has_work() {
                break;
            }
        }
        let graph = &self.individuals.graph;
        let verdict = if graph.is_complete() && graph.clash.is_none() { Verdict::Complete } else { Verdict::Sound };
        // What is missing under a `not` would turn into wrong answers.
        if verdict == Verdict::Complete {
            let groups = Schedule::new(upper, &Affected::default(), budget)?.groups();
            self.model.chase(upper, &groups, Chase::Skolem, for_results)?;
        }
        Ok(verdict)
    }

    /// Passes on what the graph says of named individuals, as far as the root reads it.
    fn export(&mut self, budget: &Budget) -> Limited<()> {
        let Division { axioms, exported, focus, .. } = self.division;
        let is_wanted = |cell: &u32| focus.as_ref().is_none_or(|focus| focus.contains(cell));
        let of_label: FxHashMap<Label, (Pred, usize)> = exported
            .iter()
            .filter_map(|(&pred, &arity)| Some((axioms.label_of.copied(pred)?, (pred, arity))))
            .collect();
        // A promise is sure only where a single class is exported.
        for cell in std::mem::take(&mut self.individuals.sure_members) {
            for &pred in exported.keys() {
                self.pass_on(pred, &[cell], Holder::Graph);
            }
            budget.tick()?;
        }
        let mut of_context = FxHashMap::<ContextId, Vec<(Pred, usize)>>::default();
        for (cell, context) in Vec::from_iter(self.individuals.typed().filter(|(cell, _)| is_wanted(cell))) {
            let labels = self.individuals.graph.labels(context);
            let preds = of_context.entry(context).or_insert_with(|| {
                if of_label.len() < labels.len() {
                    of_label.iter().filter(|(label, _)| labels.contains(label)).map(|(_, pred)| *pred).collect()
                } else {
                    labels.iter().filter_map(|label| of_label.get(label).copied()).collect()
                }
            });
            for &(pred, arity) in &*preds {
                self.pass_on(pred, &Cells::from_elem(cell, arity), Holder::Graph);
            }
            budget.spend(1 + preds.len())?;
            budget.fits(self.individuals.bytes() + 8 * self.cells_in_batches)?;
        }
        if exported.values().any(|&arity| arity > 1) {
            for (cells, roles) in
                Vec::from_iter(self.individuals.linked().filter(|(cells, _)| cells.iter().any(is_wanted)))
            {
                for role in self.individuals.graph.role_sets[roles].roles.clone() {
                    let Some(Pattern { pred, seconds }) = axioms.role(role).pattern else { continue };
                    let Some(&arity) = exported.get(&pred) else { continue };
                    let is_inverse = axioms.role_of[&Pattern { pred, seconds }] != role;
                    let row: Cells =
                        (0..arity).map(|place| cells[usize::from((seconds >> place & 1 == 1) != is_inverse)]).collect();
                    self.pass_on(pred, &row, Holder::Graph);
                    budget.tick()?;
                }
            }
        }
        for number in self.individuals.graph.facts.clone() {
            let fact = &axioms.facts[number as usize];
            self.pass_on(fact.pred, &row_of(fact, &[]), Holder::Nobody);
        }
        Ok(())
    }

    /// Passes on what the chase has concluded.
    fn import(&mut self, budget: &Budget) -> Limited<()> {
        let heads = self.division.lower.iter().flat_map(|rule| rule.head_atoms());
        let concluded: IndexMap<Pred, usize> = heads.map(|atom| (atom.pred, atom.terms.len())).collect();
        for (pred, arity) in concluded {
            let division = self.division;
            let reads_all = division.is_copied(pred) || division.readers.copied(pred).links;
            if !reads_all && division.axioms.label_of.copied(pred).is_none() {
                continue;
            }
            let mut rows = Vec::new();
            self.model.try_for_each(pred, arity, |row| {
                if reads_all || row.iter().all(|&cell| cell == row[0]) {
                    rows.push(Cells::from_slice(row));
                }
                budget.tick()
            })?;
            for row in rows {
                self.pass_on(pred, &row, Holder::Chase);
            }
        }
        Ok(())
    }
}
