//! Negation that is not stratified: the well-founded model.
//!
//! The rules are first applied as if no such `not` could fail. That gives every fact that might
//! hold, and the rules' instances on just those facts, never on all constants. The model is then
//! worked out on the instances, by propagation and by unfounded sets.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::saturate::saturate;
use super::table::Table;
use super::{Chase, Model, Stopped};
use crate::logic::index::{Cells, row_of};
use crate::logic::{Atom, Budget, Limited, Pred, Rule, Term};

/// The numbers of a few atoms, or of a few instances.
type Numbers = SmallVec<[usize; 2]>;

/// A rule on ground atoms, which are given by their numbers.
pub(super) struct Instance {
    pub head: usize,
    pub positive: Numbers,
    pub negative: Numbers,
}

#[derive(Default)]
pub(crate) struct Ground {
    pub atoms: IndexSet<(Pred, Cells), FxBuildHasher>,
    pub(super) instances: Vec<Instance>,
    /// Whether each atom holds in the well-founded model; none where it is undefined.
    pub truth: Vec<Option<bool>>,
}

/// For each of so many atoms, the instances that have it in these bodies of theirs.
pub(super) fn readers<'a>(atoms: usize, bodies: impl Iterator<Item = &'a Numbers>) -> Vec<Numbers> {
    let mut readers = vec![Numbers::new(); atoms];
    for (instance, body) in bodies.enumerate() {
        for &atom in body {
            readers[atom].push(instance);
        }
    }
    readers
}

/// The rules that are being grounded.
struct Grounding<'a> {
    rules: &'a [Rule],
    /// The predicates that they conclude, with their arities. All others are settled already.
    open: FxHashMap<Pred, usize>,
    first_helper: usize,
}

impl Grounding<'_> {
    fn is_open(&self, atom: &Atom) -> bool {
        self.open.contains_key(&atom.pred.positive())
    }

    /// The predicate that has a row for each instance of a rule, with the values of all its variables.
    fn instances_of(&self, rule: usize) -> Pred {
        Pred::helper(self.first_helper + rule)
    }

    /// The predicate that pairs the frontier of an existential rule with the individuals invented for it.
    fn inventions_of(&self, rule: usize) -> Pred {
        Pred::helper(self.first_helper + self.rules.len() + rule)
    }

    /// The rules without their open negations. Each also records its instances.
    fn relaxed_rules(&self) -> Vec<Rule> {
        let mut relaxed = Vec::new();
        for (number, rule) in self.rules.iter().enumerate() {
            let mut body = rule.body.clone();
            body.retain(|atom| !(atom.pred.is_negated() && self.is_open(atom)));
            let mut head = rule.head.clone();
            let instance = Atom::general(self.instances_of(number), rule.vars);
            if rule.invents() {
                // An instance has more variables than the frontier, so in one head it would invent too often.
                let terms = rule.frontier().into_iter().chain(rule.body_vars..rule.vars).map(Term::var);
                let invention = Atom::new(self.inventions_of(number), terms);
                head.push(invention.clone());
                relaxed.push(Rule::new(head, body.clone(), None));
                body.push(invention);
                relaxed.push(Rule::new(vec![instance], body, None));
            } else {
                head.push(instance);
                relaxed.push(Rule::new(head, body, None));
            }
        }
        relaxed
    }

    /// Adds an instance for each atom of the rule's head, under these values of its variables.
    fn add_instances(&self, rule: &Rule, binding: &[u32], ground: &mut Ground) {
        let mut number = |atom: &Atom| ground.atoms.insert_full((atom.pred.positive(), row_of(atom, binding))).0;
        let positive: Numbers = rule.positive().filter(|atom| self.is_open(atom)).map(&mut number).collect();
        let negative: Numbers = rule.negative().filter(|atom| self.is_open(atom)).map(&mut number).collect();
        for atom in &rule.head {
            ground.instances.push(Instance {
                head: number(atom),
                positive: positive.clone(),
                negative: negative.clone(),
            });
        }
    }
}

impl Model<'_> {
    /// The other rules must have been chased, and may not depend on these. The model is left with
    /// every fact that might hold. Helper predicates from `first_helper` on are free for use.
    pub fn well_founded(&mut self, rules: &[Rule], first_helper: usize, budget: &Budget) -> Result<Ground, Stopped> {
        let open = rules.iter().flat_map(|rule| &rule.head).map(|atom| (atom.pred, atom.terms.len())).collect();
        let grounding = Grounding { rules, open, first_helper };
        let mut ground = Ground::default();
        // A fact that holds already is an instance with no body.
        for (&pred, &arity) in &grounding.open {
            self.try_for_each(pred, arity, |row| {
                let head = ground.atoms.insert_full((pred, Cells::from_slice(row))).0;
                ground.instances.push(Instance { head, positive: Numbers::new(), negative: Numbers::new() });
                budget.tick()
            })?;
        }
        saturate(self, grounding.relaxed_rules().iter().collect(), Chase::Skolem, None, budget)?;
        for (number, rule) in rules.iter().enumerate() {
            self.try_for_each(grounding.instances_of(number), rule.vars, |binding| {
                grounding.add_instances(rule, binding, &mut ground);
                budget.tick()?;
                budget.fits(150 * (ground.instances.len() + ground.atoms.len()))
            })?;
        }
        ground.truth = Propagation::new(&ground).well_founded_model(budget)?;
        Ok(ground)
    }

    /// Takes out what is not true in the well-founded model.
    pub fn keep_truths(&mut self, ground: &Ground) {
        let preds: FxHashSet<(Pred, usize)> = ground.atoms.iter().map(|(pred, cells)| (*pred, cells.len())).collect();
        for (pred, arity) in preds {
            let table = self.table(pred, arity);
            self.tables[table] = Table::new(arity);
        }
        for ((pred, cells), &truth) in ground.atoms.iter().zip(&ground.truth) {
            if truth == Some(true) {
                let table = self.table(*pred, cells.len());
                // A row without terms still takes one cell.
                self.pending[table].cells.extend(if cells.is_empty() { &[0][..] } else { cells });
            }
        }
        for (table, pending) in self.tables.iter_mut().zip(&mut self.pending) {
            if !pending.cells.is_empty() {
                table.insert(std::mem::take(pending).cells, 1);
            }
        }
    }
}

impl Ground {
    /// The least model of the instances that are `usable`, whatever their negative bodies say.
    pub(super) fn least_model(&self, readers: &[Numbers], usable: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut missing: Vec<usize> = self.instances.iter().map(|instance| instance.positive.len()).collect();
        let mut ready: Vec<usize> = (0..missing.len()).filter(|&instance| missing[instance] == 0).collect();
        let mut holds = vec![false; self.atoms.len()];
        while let Some(instance) = ready.pop() {
            let head = self.instances[instance].head;
            if usable(instance) && !std::mem::replace(&mut holds[head], true) {
                for &reader in &readers[head] {
                    missing[reader] -= 1;
                    if missing[reader] == 0 {
                        ready.push(reader);
                    }
                }
            }
        }
        holds
    }
}

/// The well-founded model, as far as it is known.
struct Propagation<'a> {
    ground: &'a Ground,
    positive_readers: Vec<Numbers>,
    negative_readers: Vec<Numbers>,
    /// For each instance, how many literals of its body are not known to be true.
    unmet: Vec<usize>,
    /// For each instance, whether a literal of its body is false.
    is_blocked: Vec<bool>,
    /// For each atom, how many instances that are not blocked conclude it.
    supports: Vec<usize>,
    truth: Vec<Option<bool>>,
    /// The atoms whose truth has been found out, and has yet to be passed on.
    decided: Vec<(usize, bool)>,
}

impl<'a> Propagation<'a> {
    fn new(ground: &'a Ground) -> Self {
        let Ground { atoms, instances, .. } = ground;
        let mut unmet = Vec::with_capacity(instances.len());
        let mut supports = vec![0; atoms.len()];
        let mut decided = Vec::new();
        for instance in instances {
            let literals = instance.positive.len() + instance.negative.len();
            unmet.push(literals);
            supports[instance.head] += 1;
            if literals == 0 {
                decided.push((instance.head, true));
            }
        }
        Propagation {
            ground,
            positive_readers: readers(atoms.len(), instances.iter().map(|instance| &instance.positive)),
            negative_readers: readers(atoms.len(), instances.iter().map(|instance| &instance.negative)),
            unmet,
            is_blocked: vec![false; instances.len()],
            supports,
            truth: vec![None; atoms.len()],
            decided,
        }
    }

    fn well_founded_model(mut self, budget: &Budget) -> Limited<Vec<Option<bool>>> {
        loop {
            while let Some((atom, holds)) = self.decided.pop() {
                budget.tick()?;
                if self.truth[atom].replace(holds).is_none() {
                    self.pass_on(atom, holds);
                }
            }
            budget.spend(self.ground.instances.len())?;
            self.refute_unfounded();
            if self.decided.is_empty() {
                return Ok(self.truth);
            }
        }
    }

    /// An atom is true once a body of it is, and false once all its bodies are false.
    fn pass_on(&mut self, atom: usize, holds: bool) {
        let positive = &self.positive_readers[atom];
        let negative = &self.negative_readers[atom];
        let (met, broken) = if holds { (positive, negative) } else { (negative, positive) };
        for &instance in met {
            self.unmet[instance] -= 1;
            if self.unmet[instance] == 0 {
                self.decided.push((self.ground.instances[instance].head, true));
            }
        }
        for &instance in broken {
            if self.is_blocked[instance] {
                continue;
            }
            self.is_blocked[instance] = true;
            let head = self.ground.instances[instance].head;
            self.supports[head] -= 1;
            if self.supports[head] == 0 {
                self.decided.push((head, false));
            }
        }
    }

    /// Atoms that only each other could prove are unfounded, and so false.
    fn refute_unfounded(&mut self) {
        let is_possible = self.ground.least_model(&self.positive_readers, |instance| !self.is_blocked[instance]);
        for (atom, truth) in self.truth.iter().enumerate() {
            if truth.is_none() && !is_possible[atom] {
                self.decided.push((atom, false));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::chase::examples::{load, model_of, written};

    /// Each atom that is true or undefined in the well-founded model, in alphabetical order. The latter end in `?`.
    fn well_founded(text: &str) -> Vec<String> {
        let kb = load(text);
        let mut model = model_of(&kb);
        let ground = model.well_founded(&kb.rules, 0, &Budget::default()).ok().unwrap();
        let mut atoms = Vec::new();
        for ((pred, row), truth) in ground.atoms.iter().zip(&ground.truth) {
            match truth {
                Some(true) => atoms.push(written(&kb, &model, *pred, row)),
                None => atoms.push(written(&kb, &model, *pred, row) + "?"),
                Some(false) => {}
            }
        }
        atoms.sort();
        atoms
    }

    const GAME: &str = "wins(X) :- move(X,Y), not wins(Y).";

    #[test]
    fn a_game_without_cycles_is_decided() {
        assert_eq!(well_founded(&format!("{GAME} move(a,b). move(b,c). move(c,d).")), ["wins(a)", "wins(c)"]);
    }

    #[test]
    fn a_draw_is_undefined() {
        assert_eq!(
            well_founded(&format!("{GAME} move(a,b). move(b,a). move(c,d).")),
            ["wins(a)?", "wins(b)?", "wins(c)"]
        );
    }

    #[test]
    fn atoms_that_only_prove_each_other_are_false() {
        let circle = "p(X) :- q(X). q(X) :- p(X). p(X) :- item(X), not sold(X). sold(X) :- item(X).";
        assert_eq!(well_founded(&format!("{circle} item(a). free(X) :- item(X), not p(X).")), ["free(a)", "sold(a)"]);
    }
}
