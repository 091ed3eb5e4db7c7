//! The specializing loop: a beam search for the best conjunction of features.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};
use smallvec::SmallVec;

use super::coverage::{Counts, Coverage};
use super::features::{Features, best};
use crate::logic::{Atom, Cq, Partition, Pred, Term};

/// For each criterion, how many conjunctions go on, and how many features they are tried with.
const BEAM: usize = 6;
const SHORTLIST: usize = 150;
const MOST_FEATURES: usize = 6;

#[derive(Clone)]
pub(super) struct Conjunction {
    pub features: SmallVec<[usize; 4]>,
    pub coverage: Coverage,
    pub bits: f64,
    pub length: usize,
    binds: u32,
    pub is_recursive: bool,
}

/// What makes one rule better than another.
#[derive(Clone, Copy)]
pub(super) struct Taste {
    /// The bits that covering a positive example saves, and that covering a negative one costs.
    pub reward: f64,
    pub penalty: f64,
    pub necessity: f64,
    pub most_atoms: usize,
}

impl Taste {
    pub fn worth(&self, counts: Counts, bits: f64) -> f64 {
        self.reward * counts.positive as f64 - self.penalty * counts.negative as f64 - bits
    }
}

impl Conjunction {
    fn empty(features: &Features) -> Conjunction {
        let (coverage, bits) = (features.language.all.clone(), features.language.atom_bits);
        Conjunction { features: SmallVec::new(), coverage, bits, length: 0, binds: 0, is_recursive: false }
    }

    pub fn of(numbers: impl IntoIterator<Item = usize>, features: &Features) -> Conjunction {
        numbers.into_iter().fold(Conjunction::empty(features), |conjunction, number| conjunction.with(number, features))
    }

    fn with(&self, number: usize, features: &Features) -> Conjunction {
        let feature = features.get(number);
        let mut numbers = self.features.clone();
        numbers.insert(numbers.partition_point(|&other| other < number), number);
        Conjunction {
            features: numbers,
            coverage: self.coverage.and(features.coverage(feature)),
            bits: self.bits + feature.bits,
            length: self.length + feature.length,
            binds: self.binds | feature.binds,
            is_recursive: self.is_recursive || feature.is_recursive,
        }
    }

    /// Whether its body gives a value to each variable of the head.
    pub fn is_safe(&self, features: &Features) -> bool {
        self.binds.count_ones() as usize == features.language.head.len()
    }

    /// The rule, with its constants in their places.
    pub fn clause(&self, features: &Features) -> Cq {
        let arity = features.language.head.len();
        let mut atoms = Vec::new();
        let mut vars = arity;
        for &number in &self.features {
            let own = features.atoms(features.get(number));
            let offset = vars - arity;
            vars = offset + own.iter().flat_map(Atom::vars).map(|v| v + 1).fold(arity, usize::max);
            let apart =
                |term: Term| if term.as_var().is_some_and(|v| v >= arity) { term.shifted(offset) } else { term };
            atoms.extend(own.iter().map(|atom| atom.map(apart)));
        }
        for term in atoms.iter_mut().flat_map(|atom| &mut atom.terms).filter(|term| **term == Term::ANY) {
            *term = Term::var(vars);
            vars += 1;
        }
        let mut equal = Partition::new(vars);
        let mut body = IndexSet::<Atom, FxBuildHasher>::default();
        for atom in atoms.iter().filter(|atom| atom.pred == Pred::EQUAL) {
            equal.unify(atom.terms[0], atom.terms[1]);
        }
        body.extend(atoms.iter().filter(|atom| atom.pred != Pred::EQUAL).map(|atom| atom.map(|term| equal.find(term))));
        body.sort_by_key(|atom| atom.pred.is_filter());
        Cq::new((0..arity).map(|v| equal.find(Term::var(v))), body.into_iter().collect())
    }
}

/// How promising a rule is that may yet be specialized. It does not depend on the taste, whose penalty may rule out
/// every beginning of a good rule.
fn criteria(counts: Counts, all: Counts, bits: f64) -> [f64; 3] {
    let gain = counts.gain(all);
    [
        gain - bits / 4.0,
        gain * counts.recall(all).powi(2),
        3.0 * (counts.positive as f64 - counts.negative as f64) - bits,
    ]
}

/// The features that are best by each criterion, and the shortest, which may gain only beside others.
fn shortlists(features: &Features, open: &Coverage) -> [Vec<usize>; 2] {
    let all = open.counts();
    let mut rankings = [const { Vec::new() }; 3];
    let mut by_length = Vec::new();
    for number in 0..features.len() {
        let feature = features.get(number);
        let counts = open.shared_with(features.coverage(feature));
        if counts.positive > 0 {
            let scores = criteria(counts, all, feature.bits);
            rankings.iter_mut().zip(scores).for_each(|(ranking, score)| ranking.push((score, feature.bits, number)));
            by_length.push((-feature.bits, 0.0, number));
        }
    }
    let shortest = best(by_length, SHORTLIST);
    let numbers = rankings.into_iter().flat_map(|ranking| best(ranking, SHORTLIST)).chain(shortest.iter().copied());
    [IndexSet::<usize, FxBuildHasher>::from_iter(numbers).into_iter().collect(), shortest]
}

/// The safe rules that meet the necessity and are worth the most on the open examples, best first. It adds to `work`.
pub(super) fn best_rules(features: &Features, open: &Coverage, taste: &Taste, work: &mut usize) -> Vec<Conjunction> {
    let [promising, shortest] = shortlists(features, open);
    *work += features.len() * work_of_a_test(open);
    // Among many long features some fit by chance, and would crowd the short ones out of a single beam.
    let mut found = beam_search(features, &promising, BEAM, open, taste, work);
    found.extend(beam_search(features, &shortest, 4 * BEAM, open, taste, work));
    let scored = found
        .iter()
        .zip(0..)
        .map(|(own, place)| (taste.worth(own.coverage.shared_with(open), own.bits), own.bits, place));
    best(scored.collect(), found.len()).into_iter().map(|place| found[place].clone()).collect()
}

fn work_of_a_test(open: &Coverage) -> usize {
    2 + open.words() / 8
}

fn beam_search(
    features: &Features,
    shortlist: &[usize],
    width: usize,
    open: &Coverage,
    taste: &Taste,
    work: &mut usize,
) -> Vec<Conjunction> {
    let all = open.counts();
    let mut beam = vec![Conjunction::empty(features)];
    let mut found = Vec::new();
    let mut seen = FxHashSet::default();
    for _ in 0..MOST_FEATURES {
        let mut rankings = [const { Vec::new() }; 3];
        let mut finished = Vec::new();
        for (place, conjunction) in beam.iter().enumerate() {
            let within = conjunction.coverage.and(open);
            let before = within.counts();
            for (rank, &number) in shortlist.iter().enumerate() {
                let feature = features.get(number);
                let counts = within.shared_with(features.coverage(feature));
                let binds = conjunction.binds | feature.binds;
                let helps = counts.negative < before.negative || binds != conjunction.binds;
                if counts.positive == 0 || !helps || conjunction.length + feature.length > taste.most_atoms {
                    continue;
                }
                let bits = conjunction.bits + feature.bits;
                let pair = place * shortlist.len() + rank;
                let is_safe = binds.count_ones() as usize == features.language.head.len();
                // A rule without an atom only lists an example.
                if is_safe && counts.precision() >= taste.necessity && conjunction.length + feature.length > 0 {
                    finished.push((taste.worth(counts, bits), bits, pair));
                }
                if counts.negative > 0 || !is_safe {
                    let scores = criteria(counts, all, bits);
                    rankings.iter_mut().zip(scores).for_each(|(ranking, score)| ranking.push((score, bits, pair)));
                }
            }
        }
        *work += beam.len() * shortlist.len() * work_of_a_test(open);
        let longer = |pair: usize| beam[pair / shortlist.len()].with(shortlist[pair % shortlist.len()], features);
        found.extend(best(finished, 2 * BEAM).into_iter().map(longer));
        let mut next = Vec::new();
        for ranking in rankings {
            let candidates = best(ranking, 4 * width).into_iter().map(longer);
            next.extend(candidates.filter(|own| seen.insert((own.coverage.and(open), own.binds))).take(width));
        }
        beam = next;
    }
    found
}
