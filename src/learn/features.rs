//! The tree of features that have been tried, and the beam search that grows it.
//!
//! Each sweep refines some features of each length: those that gain the most, and those that keep the most positive
//! examples. The second sort gain nothing yet, and are what a greedy search misses.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashSet};
use smallvec::SmallVec;

use super::bindings::{Bindings, Language};
use super::coverage::{Counts, Coverage};
use super::refine::{MOST_ROWS, NEGATION_BITS, Refinement, comparison, refinements};
use crate::logic::{Atom, Budget, Limited, Term, threads};
use crate::value::Comparison;

/// Noting a feature takes about as long as this many rows do.
const WORK_OF_A_FEATURE: usize = 30;

struct Node {
    parent: usize,
    atoms: SmallVec<[Atom; 1]>,
    coverage: usize,
    rows: usize,
    bits: f64,
    /// How many atoms it is written with. A constant is none.
    length: usize,
}

/// The shortest known way to say what one set of examples has in common.
#[derive(Clone, Copy)]
pub(super) struct Feature {
    node: usize,
    is_negated: bool,
    coverage: usize,
    pub bits: f64,
    pub length: usize,
    /// The head's variables that it gives values to, as bits.
    pub binds: u32,
    pub is_recursive: bool,
}

pub(super) struct Features<'a> {
    pub language: &'a Language<'a>,
    examples: Bindings,
    most_atoms: usize,
    nodes: Vec<Node>,
    /// For each number of steps, the nodes that are yet to be refined.
    frontier: Vec<Vec<usize>>,
    fingerprints: FxHashSet<u64>,
    coverages: IndexSet<Coverage, FxBuildHasher>,
    pool: IndexMap<(usize, u32, bool), Feature, FxBuildHasher>,
    /// In rows. It stands in for time, and is the same on every machine.
    pub work: usize,
}

fn is_constant(atom: &Atom) -> bool {
    atom.pred.as_comparison() == Some(Comparison::Equal)
}

impl<'a> Features<'a> {
    pub fn new(language: &'a Language<'a>, numbered: Vec<u32>, most_atoms: usize, most_steps: usize) -> Self {
        let examples = Bindings::of_examples(numbered, language);
        let root =
            Node { parent: 0, atoms: SmallVec::new(), coverage: 0, rows: examples.rows().len(), bits: 0.0, length: 0 };
        let mut frontier = vec![Vec::new(); most_steps];
        frontier[0].push(0);
        let coverages = IndexSet::from_iter([language.all.clone()]);
        Features {
            language,
            examples,
            most_atoms,
            nodes: vec![root],
            frontier,
            fingerprints: Default::default(),
            coverages,
            pool: Default::default(),
            work: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.pool.len()
    }

    pub fn get(&self, number: usize) -> &Feature {
        &self.pool[number]
    }

    pub fn coverage(&self, feature: &Feature) -> &Coverage {
        &self.coverages[feature.coverage]
    }

    fn path(&self, mut node: usize) -> Vec<Atom> {
        let mut atoms = Vec::new();
        while node != 0 {
            atoms.extend(self.nodes[node].atoms.iter().rev().cloned());
            node = self.nodes[node].parent;
        }
        atoms.reverse();
        atoms
    }

    /// Its constants stand in equalities.
    pub fn atoms(&self, feature: &Feature) -> Vec<Atom> {
        let mut atoms = self.path(feature.node);
        if feature.is_negated {
            atoms[0].pred = atoms[0].pred.negated();
        }
        atoms
    }

    fn bindings(&self, atoms: &[Atom]) -> Bindings {
        atoms.iter().fold(self.examples.clone(), |bindings, atom| bindings.joined(atom, self.language))
    }

    /// Refines up to `width` features of each length for each set of open examples. Says whether any was left.
    pub fn sweep(&mut self, open: &[Coverage], width: usize, most_work: usize, budget: &Budget) -> Limited<bool> {
        const BATCH: usize = 16;
        let had_any = self.frontier.iter().any(|nodes| !nodes.is_empty());
        for steps in 0..self.frontier.len() {
            // Each length gets its share of the work that is left.
            let share = self.work + most_work.saturating_sub(self.work) / (self.frontier.len() - steps).min(3);
            let chosen = self.choose(steps, open, width);
            let mut refined = FxHashSet::default();
            for batch in chosen.chunks(BATCH) {
                if self.work > share && !refined.is_empty() {
                    break;
                }
                self.refine(batch, steps, budget)?;
                refined.extend(batch.iter().copied());
            }
            self.frontier[steps].retain(|node| !refined.contains(node));
        }
        Ok(had_any)
    }

    /// The most promising nodes first, by each criterion in turn.
    fn choose(&mut self, steps: usize, open: &[Coverage], width: usize) -> Vec<usize> {
        let most_rows = (self.nodes[0].rows * 4 * width).max(2000);
        let affordable = self.frontier[steps].iter().copied().filter(|&node| self.nodes[node].rows <= most_rows);
        let nodes: Vec<usize> = affordable.collect();
        let criteria: [fn(Counts, Counts, f64) -> f64; 4] = [
            |own, all, bits| own.gain(all) - bits / 4.0,
            // Among nodes of one length, this favours those without a constant, a threshold or a `not`.
            |own, all, bits| own.gain(all) - 8.0 * bits,
            |own, all, bits| own.gain(all) * own.recall(all).powi(4) - bits / 4.0,
            |own, all, _| own.recall(all) + 0.01 * own.precision(),
        ];
        let mut rankings = Vec::new();
        for open in open {
            let all = open.counts();
            let counts: Vec<Counts> =
                nodes.iter().map(|&node| open.shared_with(&self.coverages[self.nodes[node].coverage])).collect();
            self.work += nodes.len() * (4 + open.words() / 8);
            for criterion in criteria {
                let scores = nodes.iter().zip(&counts).filter(|(_, own)| own.positive > 0);
                let scores = scores
                    .map(|(&node, &own)| (criterion(own, all, self.nodes[node].bits), self.nodes[node].bits, node));
                rankings.push(best(scores.collect(), width));
            }
        }
        let in_turns = (0..width).flat_map(|rank| rankings.iter().filter_map(move |ranking| ranking.get(rank)));
        IndexSet::<usize, FxBuildHasher>::from_iter(in_turns.copied()).into_iter().collect()
    }

    fn refine(&mut self, nodes: &[usize], steps: usize, budget: &Budget) -> Limited<()> {
        let mut tasks: Vec<_> = nodes.iter().map(|&node| (node, budget.clone(), Ok((Vec::new(), 0)))).collect();
        threads::for_each(budget.threads(), &mut tasks, &|(node, budget, result)| {
            *result = budget.check().map(|()| refinements(&self.bindings(&self.path(*node)), self.language));
        });
        for (parent, _, result) in tasks {
            let (found, work) = result?;
            self.work += work + steps * self.nodes[parent].rows + WORK_OF_A_FEATURE * found.len();
            found.into_iter().for_each(|refinement| self.add(parent, steps, refinement));
        }
        budget.progress.count(self.nodes.len());
        Ok(())
    }

    fn add(&mut self, parent: usize, steps: usize, refinement: Refinement) {
        let Refinement { atoms, coverage, rows, fingerprint, bits } = refinement;
        let length = self.nodes[parent].length + atoms.iter().filter(|atom| !is_constant(atom)).count();
        let steps = steps + atoms.len();
        let counts = coverage.counts();
        // What covers no positive example is of use only negated.
        if length > self.most_atoms || counts.positive == 0 && length != 1 {
            return;
        }
        let (coverage, bits) = (self.coverages.insert_full(coverage).0, self.nodes[parent].bits + bits);
        self.nodes.push(Node { parent, atoms, coverage, rows, bits, length });
        let node = self.nodes.len() - 1;
        let path = self.path(node);
        let is_kept = self.note_features(node, &path);
        let has_variables = path.iter().flat_map(Atom::vars).any(|v| v >= self.language.head.len());
        let can_improve = has_variables && counts.negative > 0 && counts.positive > 1 && rows <= MOST_ROWS;
        if can_improve && steps < self.frontier.len() && self.fingerprints.insert(fingerprint) {
            self.frontier[steps].push(node);
        } else if !is_kept {
            self.nodes.pop();
        }
    }

    /// Says whether the node is now the shortest way to say something.
    fn note_features(&mut self, node: usize, path: &[Atom]) -> bool {
        let Node { coverage, bits, length, .. } = self.nodes[node];
        let gives_values =
            |atom: &&Atom| !atom.pred.is_filter() || is_constant(atom) && atom.terms[1].as_var().is_none();
        let bound = path.iter().filter(gives_values).flat_map(Atom::vars).filter(|&v| v < self.language.head.len());
        let binds = bound.fold(0, |mask, v| mask | 1 << v);
        let is_recursive = path.iter().any(|atom| atom.pred == self.language.target);
        let feature = Feature { node, is_negated: false, coverage, bits, length, binds, is_recursive };
        let mut is_kept = self.note(feature);
        // DLGP negates single atoms.
        if length == 1 && !path[0].pred.is_filter() && !is_recursive {
            let complement = self.language.all.without(&self.coverages[coverage]);
            let coverage = self.coverages.insert_full(complement).0;
            is_kept |=
                self.note(Feature { is_negated: true, coverage, bits: bits + NEGATION_BITS, binds: 0, ..feature });
        }
        is_kept
    }

    fn note(&mut self, feature: Feature) -> bool {
        let known = self.pool.entry((feature.coverage, feature.binds, feature.is_recursive)).or_insert(feature);
        if feature.bits < known.bits {
            *known = feature;
        }
        known.node == feature.node
    }

    /// Adds the feature again for each of its thresholds, with the bound that best tells these examples apart.
    pub fn tune(&mut self, number: usize, open: &Coverage) {
        let feature = self.pool[number];
        let path = self.path(feature.node);
        for (place, atom) in path.iter().enumerate() {
            let Some(order @ (Comparison::LessOrEqual | Comparison::GreaterOrEqual)) = atom.pred.as_comparison() else {
                continue;
            };
            let (Some(v), None) = (atom.terms[0].as_var(), atom.terms[1].as_var()) else { continue };
            let mut atoms = path.clone();
            atoms.remove(place);
            let bindings = self.bindings(&atoms);
            self.work += 20 * bindings.rows().len();
            if let Some((bound, coverage)) = best_bound(&bindings, v, order, open, self.language) {
                atoms.push(comparison(order, v, Term::constant(bound)));
                let coverage = self.coverages.insert_full(coverage).0;
                let Feature { bits, length, .. } = feature;
                self.nodes.push(Node { parent: 0, atoms: atoms.into(), coverage, rows: 0, bits, length });
                self.note(Feature { node: self.nodes.len() - 1, coverage, ..feature });
            }
        }
    }
}

/// Loosens the bound value by value, and returns the one at which the positive examples lead by the most.
fn best_bound(
    bindings: &Bindings,
    v: usize,
    order: Comparison,
    open: &Coverage,
    language: &Language,
) -> Option<(u32, Coverage)> {
    let sign = if order == Comparison::LessOrEqual { 1.0 } else { -1.0 };
    let looseness = |value: u32| sign * language.columns.number(value);
    let mut rows: Vec<(u32, u32)> = bindings.rows().map(|(example, values)| (values[v], example)).collect();
    rows.sort_by(|a, b| looseness(a.0).total_cmp(&looseness(b.0)));
    let mut covered = open.emptied();
    let mut lead = 0;
    let mut best = None::<(isize, u32, Coverage)>;
    for same in rows.chunk_by(|a, b| looseness(a.0) == looseness(b.0)) {
        for &(_, example) in same {
            if open.has(example) && !covered.has(example) {
                lead += if open.is_positive(example) { 1 } else { -1 };
            }
            covered.insert(example);
        }
        if best.as_ref().is_none_or(|best| lead > best.0) {
            best = Some((lead, same[0].0, covered.clone()));
        }
    }
    best.map(|(_, bound, coverage)| (bound, coverage))
}

/// The numbers with the highest scores, best first. Among equals, the fewest bits win, and then the lowest number.
pub(super) fn best(mut scored: Vec<(f64, f64, usize)>, count: usize) -> Vec<usize> {
    let order = |a: &(f64, f64, usize), b: &(f64, f64, usize)| {
        b.0.total_cmp(&a.0).then(a.1.total_cmp(&b.1)).then(a.2.cmp(&b.2))
    };
    if scored.len() > count {
        scored.select_nth_unstable_by(count, order);
        scored.truncate(count);
    }
    scored.sort_unstable_by(order);
    scored.into_iter().map(|(_, _, number)| number).collect()
}
