//! Negation that is not stratified: the well-founded model.
//!
//! The rules are first applied as if no such `not` could fail. That gives every fact that might
//! hold, and the rules' instances on just those facts, never on all constants. The model is then
//! worked out on the instances, by propagation and by unfounded sets.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::saturate::saturate;
use super::{Chase, Model, Stopped};
use crate::logic::index::{Cells, row_of};
use crate::logic::{Atom, Budget, Limited, Pred, Rule, Term};

pub(super) struct Instance {
    pub head: usize,
    pub positive: SmallVec<[usize; 2]>,
    pub negative: SmallVec<[usize; 2]>,
}

#[derive(Default)]
pub(crate) struct Ground {
    pub atoms: IndexSet<(Pred, Cells), FxBuildHasher>,
    pub(super) instances: Vec<Instance>,
    /// For each atom; none where it is undefined.
    pub truth: Vec<Option<bool>>,
}

/// The instances that have each atom in their bodies.
pub(super) fn readers<'a>(
    count: usize,
    bodies: impl Iterator<Item = &'a SmallVec<[usize; 2]>>,
) -> Vec<SmallVec<[usize; 2]>> {
    let mut readers = vec![SmallVec::new(); count];
    bodies.enumerate().for_each(|(instance, body)| body.iter().for_each(|&atom| readers[atom].push(instance)));
    readers
}

impl Model<'_> {
    /// The other rules must have been chased, and may not depend on these. The model is left with
    /// every fact that might hold. Helper predicates from `first_helper` on are free for use.
    pub fn well_founded(&mut self, rules: &[Rule], first_helper: usize, budget: &Budget) -> Result<Ground, Stopped> {
        let arities: FxHashMap<Pred, usize> =
            rules.iter().flat_map(|rule| &rule.head).map(|atom| (atom.pred, atom.terms.len())).collect();
        let is_open = |atom: &&Atom| arities.contains_key(&atom.pred.positive());
        let mut ground = Ground::default();
        for (&pred, &arity) in &arities {
            self.try_for_each(pred, arity, |row| {
                let head = ground.atoms.insert_full((pred, Cells::from_slice(row))).0;
                ground.instances.push(Instance { head, positive: SmallVec::new(), negative: SmallVec::new() });
                budget.tick()
            })?;
        }
        let mut relaxed = Vec::new();
        for (number, rule) in rules.iter().enumerate() {
            let mut body: Vec<Atom> =
                rule.body.iter().filter(|atom| !(atom.pred.is_negated() && is_open(atom))).cloned().collect();
            let mut head = rule.head.clone();
            if rule.invents() {
                let terms = rule.frontier().into_iter().chain(rule.body_vars..rule.vars).map(Term::var);
                let invention = Atom::new(Pred::helper(first_helper + rules.len() + number), terms);
                relaxed.push(Rule::new([&head[..], std::slice::from_ref(&invention)].concat(), body.clone(), None));
                body.push(invention);
                head.clear();
            }
            head.push(Atom::general(Pred::helper(first_helper + number), rule.vars));
            relaxed.push(Rule::new(head, body, None));
        }
        saturate(self, relaxed.iter().collect(), Chase::Skolem, None, budget)?;
        for (number, rule) in rules.iter().enumerate() {
            self.try_for_each(Pred::helper(first_helper + number), rule.vars, |row| {
                let mut id = |atom: &Atom| ground.atoms.insert_full((atom.pred.positive(), row_of(atom, row))).0;
                let positive: SmallVec<_> = rule.positive().filter(is_open).map(&mut id).collect();
                let negative: SmallVec<_> = rule.negative().filter(is_open).map(&mut id).collect();
                ground.instances.extend(rule.head.iter().map(|atom| Instance {
                    head: id(atom),
                    positive: positive.clone(),
                    negative: negative.clone(),
                }));
                budget.tick().and_then(|()| budget.fits(150 * (ground.instances.len() + ground.atoms.len())))
            })?;
        }
        ground.solve(budget)?;
        Ok(ground)
    }

    /// Takes out what is not true in the well-founded model.
    pub fn keep_truths(&mut self, ground: &Ground) {
        let preds: FxHashSet<(Pred, usize)> = ground.atoms.iter().map(|(pred, cells)| (*pred, cells.len())).collect();
        for (pred, arity) in preds {
            let table = self.table(pred, arity);
            self.tables[table] = super::table::Table::new(arity);
        }
        for ((pred, cells), _) in ground.atoms.iter().zip(&ground.truth).filter(|(_, truth)| **truth == Some(true)) {
            let table = self.table(*pred, cells.len());
            self.pending[table].cells.extend(if cells.is_empty() { &[0][..] } else { cells });
        }
        for (table, pending) in
            self.tables.iter_mut().zip(&mut self.pending).filter(|(_, pending)| !pending.cells.is_empty())
        {
            table.insert(std::mem::take(pending).cells, 1);
        }
    }
}

impl Ground {
    /// The least model of the instances that are `usable`, whatever their negative bodies say.
    pub(super) fn least_model(&self, readers: &[SmallVec<[usize; 2]>], usable: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut missing: Vec<usize> = self.instances.iter().map(|instance| instance.positive.len()).collect();
        let mut ready: Vec<usize> = (0..missing.len()).filter(|&instance| missing[instance] == 0).collect();
        let mut holds = vec![false; self.atoms.len()];
        while let Some(instance) = ready.pop() {
            let head = self.instances[instance].head;
            if usable(instance) && !std::mem::replace(&mut holds[head], true) {
                for &reader in &readers[head] {
                    missing[reader] -= 1;
                    ready.extend((missing[reader] == 0).then_some(reader));
                }
            }
        }
        holds
    }

    fn solve(&mut self, budget: &Budget) -> Limited<()> {
        let (count, instances) = (self.atoms.len(), &self.instances);
        let positive = readers(count, instances.iter().map(|instance| &instance.positive));
        let negative = readers(count, instances.iter().map(|instance| &instance.negative));
        let mut waiting: Vec<usize> =
            instances.iter().map(|instance| instance.positive.len() + instance.negative.len()).collect();
        let (mut blocked, mut supports, mut truth) = (vec![false; instances.len()], vec![0; count], vec![None; count]);
        instances.iter().for_each(|instance| supports[instance.head] += 1);
        let mut decided: Vec<(usize, bool)> = instances
            .iter()
            .zip(&waiting)
            .filter(|(_, waiting)| **waiting == 0)
            .map(|(instance, _)| (instance.head, true))
            .collect();
        loop {
            while let Some((atom, value)) = decided.pop() {
                budget.tick()?;
                if truth[atom].replace(value).is_some() {
                    continue;
                }
                let (met, broken) =
                    if value { (&positive[atom], &negative[atom]) } else { (&negative[atom], &positive[atom]) };
                for &instance in met {
                    waiting[instance] -= 1;
                    decided.extend((waiting[instance] == 0).then_some((instances[instance].head, true)));
                }
                for &instance in broken.iter().filter(|&&instance| !std::mem::replace(&mut blocked[instance], true)) {
                    let head = instances[instance].head;
                    supports[head] -= 1;
                    decided.extend((supports[head] == 0).then_some((head, false)));
                }
            }
            // Atoms that only each other could prove are unfounded.
            budget.spend(instances.len())?;
            let possible = self.least_model(&positive, |instance| !blocked[instance]);
            decided
                .extend((0..count).filter(|&atom| truth[atom].is_none() && !possible[atom]).map(|atom| (atom, false)));
            if decided.is_empty() {
                self.truth = truth;
                return Ok(());
            }
        }
    }
}
