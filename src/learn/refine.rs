//! All the ways to make a feature one step longer, each with the examples that it then covers.

use smallvec::{SmallVec, smallvec};

use super::bindings::{Bindings, Language, Matches};
use super::coverage::Coverage;
use crate::chase::scrambled;
use crate::logic::{Atom, Pred, Term};
use crate::value::Comparison;

/// A feature with more matches than this is used, but not refined.
pub(super) const MOST_ROWS: usize = 200_000;
/// A `not` mostly drops few rows, and so lends itself to fitting noise.
pub(super) const NEGATION_BITS: f64 = 3.0;
const MOST_VARIABLES: usize = 40;
/// Of a wider relation, only two columns are joined at once.
const MOST_FREELY_JOINED: usize = 4;
const MOST_CONSTANTS: usize = 32;
/// A threshold is first one of this many, and is tuned once it is in a rule.
const THRESHOLDS: usize = 8;
/// An atom with more matches than this for each row is reached from its other side, where that can be done.
const WIDE: usize = 8;

pub(super) struct Refinement {
    pub atoms: SmallVec<[Atom; 1]>,
    pub coverage: Coverage,
    pub rows: usize,
    /// Features with the same matches have the same fingerprint, and need be refined only once.
    pub fingerprint: u64,
    pub bits: f64,
}

struct Refiner<'a> {
    language: &'a Language<'a>,
    bindings: &'a Bindings,
    /// For each row, a hash that does not depend on the order of the variables.
    hashes: Vec<u64>,
    /// What goes before each atom that it adds.
    prefix: Option<&'a Atom>,
    found: Vec<Refinement>,
    work: usize,
}

fn hash_of(values: &[u32]) -> u64 {
    values.iter().fold(0, |sum, &value| sum.wrapping_add(scrambled(value.into())))
}

pub(super) fn comparison(comparison: Comparison, left: usize, right: Term) -> Atom {
    Atom::new(Pred::comparison(comparison), [Term::var(left), right])
}

/// Also returns the work, in rows.
pub(super) fn refinements(bindings: &Bindings, language: &Language) -> (Vec<Refinement>, usize) {
    let mut refiner = Refiner::new(bindings, language, None);
    // Each feature hangs together by its own variables, so only its first atom may be on the head's alone.
    let first_own = if bindings.vars() == language.head.len() { 0 } else { language.head.len() };
    let mut narrow = Vec::new();
    let mut wide = Vec::new();
    for atom in refiner.atoms() {
        let is_attached = atom.vars().any(|v| (first_own..bindings.vars()).contains(&v));
        let adds_one = atom.vars().filter(|&v| v >= bindings.vars()).count() == 1;
        if !is_attached && !adds_one {
            continue;
        }
        let matches = bindings.matches(&atom, language);
        refiner.work += matches.work();
        if is_attached {
            refiner.add_relation(&atom, &matches, first_own > 0);
        }
        match matches.count() {
            count if !adds_one || count == 0 => {}
            count if count <= (WIDE * bindings.rows().len()).min(MOST_ROWS) => narrow.push(atom),
            _ if is_attached => wide.push(atom),
            _ => {}
        }
    }
    for v in first_own..bindings.vars() {
        refiner.add_constants(v);
        refiner.add_thresholds(v);
        (0..v).for_each(|other| refiner.add_comparisons(other, v));
    }
    for first in &narrow {
        refiner.add_cycles(first, &wide);
    }
    (refiner.found, refiner.work)
}

impl<'a> Refiner<'a> {
    fn new(bindings: &'a Bindings, language: &'a Language, prefix: Option<&'a Atom>) -> Self {
        let hash = |(example, values): (u32, &[u32])| {
            scrambled(u64::from(example) << 32).wrapping_add(hash_of(&values[language.head.len()..]))
        };
        let hashes: Vec<u64> = bindings.rows().map(hash).collect();
        Refiner { language, bindings, work: hashes.len(), hashes, prefix, found: Vec::new() }
    }

    /// Each atom that joins on some of the variables, and has new ones at its other places.
    fn atoms(&self) -> Vec<Atom> {
        let (Language { relations, columns, .. }, vars) = (self.language, self.bindings.vars());
        let mut atoms = Vec::new();
        for (number, relation) in relations.iter().enumerate() {
            let most_joined = if relation.arity <= MOST_FREELY_JOINED { relation.arity } else { 2 };
            let mut patterns: Vec<SmallVec<[Option<usize>; 4]>> = vec![SmallVec::new()];
            for place in 0..relation.arity {
                let fits = |&v: &usize| columns.can_join(self.bindings.origins[v], columns.id(number, place));
                let choices: Vec<Option<usize>> = (0..vars).filter(fits).map(Some).chain([None]).collect();
                let mut longer = Vec::new();
                for pattern in &patterns {
                    let may_join = pattern.iter().flatten().count() < most_joined;
                    let is_fresh = |choice: &Option<usize>| relation.arity == 2 || !pattern.contains(choice);
                    for choice in choices.iter().filter(|choice| choice.is_none() || may_join && is_fresh(choice)) {
                        longer.push(pattern.iter().copied().chain([*choice]).collect());
                    }
                }
                patterns = longer;
            }
            for pattern in patterns.into_iter().filter(|pattern| pattern.iter().any(Option::is_some)) {
                let mut next = vars..;
                let terms = pattern.iter().filter_map(|v| v.or_else(|| next.next())).map(Term::var);
                atoms.push(Atom::new(relation.pred, terms));
            }
        }
        atoms.retain(|atom| atom.vars().all(|v| v < MOST_VARIABLES));
        atoms
    }

    fn push(&mut self, atom: Atom, coverage: Coverage, rows: usize, fingerprint: u64, bits: f64) {
        if rows > 0 {
            let (atoms, bits) = match self.prefix {
                Some(first) => (SmallVec::from_iter([first.clone(), atom]), bits + self.language.atom_bits),
                None => (smallvec![atom], bits),
            };
            self.found.push(Refinement { atoms, coverage, rows, fingerprint, bits });
        }
    }

    /// Adds an atom that only drops rows, given the numbers and the examples of those that it keeps.
    fn add_test(&mut self, atom: Atom, bits: f64, kept: impl Iterator<Item = (usize, u32)>) {
        let mut coverage = self.language.all.emptied();
        let mut rows = 0;
        let mut fingerprint = 0_u64;
        for (row, example) in kept {
            coverage.insert(example);
            fingerprint = fingerprint.wrapping_add(scrambled(self.hashes[row]));
            rows += 1;
        }
        self.work += rows / 2 + coverage.words();
        // At the start, an atom that all examples pass may still be needed to give the head its values.
        let is_first = self.bindings.vars() == self.language.head.len();
        if rows < self.hashes.len() || self.prefix.is_some() || is_first && !atom.pred.is_filter() {
            self.push(atom, coverage, rows, fingerprint, bits);
        }
    }

    fn add_filter(&mut self, atom: Atom, bits: f64, passes: impl Fn(usize, &[u32]) -> bool) {
        let rows = self.bindings.rows().enumerate();
        let kept = rows.filter(|(row, (_, values))| passes(*row, values)).map(|(row, (example, _))| (row, example));
        self.add_test(atom, bits, kept);
    }

    fn add_relation(&mut self, atom: &Atom, matches: &Matches, may_negate: bool) {
        let (vars, bits) = (self.bindings.vars(), self.language.atom_bits);
        let is_old = |term: Term| term.as_var().is_some_and(|v| v < vars);
        if may_negate && atom.pred != self.language.target {
            let terms = atom.terms.iter().map(|&term| if is_old(term) { term } else { Term::ANY });
            self.add_filter(Atom::new(atom.pred.negated(), terms), bits + NEGATION_BITS, |row, _| {
                matches.ranges[row].is_empty()
            });
        }
        if atom.terms.iter().all(|&term| is_old(term)) {
            return self.add_filter(atom.clone(), bits, |row, _| !matches.ranges[row].is_empty());
        }
        let rows = matches.count();
        let mut coverage = self.language.all.emptied();
        let mut fingerprint = 0_u64;
        // The old variables that the first new one has been equal to in every row.
        let mut copied: u64 = if rows <= MOST_ROWS { (1 << vars) - 1 } else { 0 };
        for (row, (example, values)) in
            self.bindings.rows().enumerate().filter(|(row, _)| !matches.ranges[*row].is_empty())
        {
            coverage.insert(example);
            for new in matches.new_values(row).take(if rows <= MOST_ROWS { usize::MAX } else { 1 }) {
                fingerprint = fingerprint.wrapping_add(scrambled(self.hashes[row].wrapping_add(hash_of(new))));
                if copied != 0 {
                    copied &= values.iter().enumerate().fold(0, |mask, (v, &old)| mask | u64::from(old == new[0]) << v);
                }
            }
        }
        self.work += rows.min(MOST_ROWS) / 2 + coverage.words();
        // The same atom on the old variable says as much.
        if copied == 0 || vars == self.language.head.len() {
            self.push(atom.clone(), coverage, rows, fingerprint, bits);
        }
    }

    fn add_constants(&mut self, v: usize) {
        const MOST_NAMED: usize = 64;
        let language = self.language;
        let is_of_head = v < self.language.head.len();
        let column = &language.columns[self.bindings.origins[v]];
        if column.is_unique && (column.distinct > MOST_NAMED || is_of_head) {
            return;
        }
        let mut rows: Vec<(u32, usize, u32)> =
            self.bindings.rows().enumerate().map(|(row, (example, values))| (values[v], row, example)).collect();
        rows.sort_unstable();
        self.work += 2 * rows.len();
        let positives = |own: &[(u32, usize, u32)]| {
            own.chunk_by(|a, b| a.2 == b.2).filter(|same| language.all.is_positive(same[0].2)).count()
        };
        // A value that no positive example has may still serve under a `not`.
        let is_shared = |own: &&[(u32, usize, u32)]| positives(own) != 1 && own[0].2 != own[own.len() - 1].2;
        let mut groups: Vec<_> = rows.chunk_by(|a, b| a.0 == b.0).filter(is_shared).collect();
        groups.sort_by_cached_key(|own| std::cmp::Reverse((positives(own), own.len())));
        for own in groups.into_iter().take(MOST_CONSTANTS) {
            let atom = comparison(Comparison::Equal, v, Term::constant(own[0].0));
            // In the head it stands for a whole atom, and must not be a cheap way to list examples.
            let bits = if is_of_head { language.atom_bits } else { 1.0 } + (column.distinct as f64).log2();
            if is_of_head && own.len() == rows.len() {
                self.push(atom, language.all.clone(), rows.len(), 0, bits);
            } else {
                self.add_test(atom, bits, own.iter().map(|&(_, row, example)| (row, example)));
            }
        }
    }

    fn add_thresholds(&mut self, v: usize) {
        let language = self.language;
        let column = &self.language.columns[self.bindings.origins[v]];
        if !column.is_quantity || column.distinct < 3 {
            return;
        }
        let mut values: Vec<u32> = self.bindings.rows().map(|(_, values)| values[v]).collect();
        values.sort_unstable();
        values.dedup();
        values.sort_by(|&a, &b| language.columns.number(a).total_cmp(&language.columns.number(b)));
        self.work += 4 * self.hashes.len();
        let bits = language.atom_bits + (column.distinct as f64).log2();
        let stride = values.len().div_ceil(THRESHOLDS + 1).max(1);
        for place in (stride..values.len()).step_by(stride) {
            for (order, bound) in
                [(Comparison::LessOrEqual, values[place - 1]), (Comparison::GreaterOrEqual, values[place])]
            {
                let passes = |_, values: &[u32]| language.compare(order, values[v], bound);
                self.add_filter(comparison(order, v, Term::constant(bound)), bits, passes);
            }
        }
    }

    fn add_comparisons(&mut self, a: usize, b: usize) {
        let language = self.language;
        let origins = &self.bindings.origins;
        if !language.columns.can_join(origins[a], origins[b]) {
            return;
        }
        let mut tests = vec![(Comparison::NotEqual, a, b)];
        if b < language.head.len() {
            tests.push((Comparison::Equal, a, b));
        }
        if language.columns[origins[a]].is_quantity && language.columns[origins[b]].is_quantity {
            for order in [Comparison::Less, Comparison::LessOrEqual] {
                tests.extend([(order, a, b), (order, b, a)]);
            }
        }
        for (test, left, right) in tests {
            let passes = |_, values: &[u32]| language.compare(test, values[left], values[right]);
            self.add_filter(comparison(test, left, Term::var(right)), language.atom_bits + 1.0, passes);
        }
    }

    /// Adds two atoms at once that lead to the same new variable. Neither need gain anything alone.
    fn add_cycles(&mut self, first: &Atom, closing: &[Atom]) {
        let language = self.language;
        let column_of = |atom: &Atom| {
            let place = atom.vars().position(|v| v == self.bindings.vars())?;
            Some(language.columns.id(language.relations.iter().position(|own| own.pred == atom.pred)?, place))
        };
        let meets = |second: &&Atom| {
            column_of(first).zip(column_of(second)).is_some_and(|(a, b)| language.columns.can_join(a, b))
        };
        let closing: Vec<&Atom> = closing.iter().filter(meets).collect();
        if closing.is_empty() {
            return;
        }
        let longer = self.bindings.joined(first, language);
        let mut refiner = Refiner::new(&longer, language, Some(first));
        for second in closing {
            refiner.work += 2 * longer.rows().len();
            refiner.add_relation(second, &longer.matches(second, language), false);
        }
        self.found.append(&mut refiner.found);
        self.work += refiner.work;
    }
}
