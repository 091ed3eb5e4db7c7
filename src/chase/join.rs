//! Runs a plan on one thread: nested lookups and intersections in sorted batches.

use std::ops::Range;

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::batch::Batch;
use super::calculate::Calculations;
use super::collect::Collector;
use super::is_unknown;
use super::plan::{Intersection, Lookup, Plan, Probe, Route, Step};
use super::rows::gallop;
use super::sieve::Sieve;
use super::table::Table;
use crate::logic::index::Cells;
use crate::logic::{Budget, Dictionary, Limited};
use crate::value::Comparison;

/// The batches of one of a plan's sources.
pub(super) type Input<'a> = Vec<&'a Batch>;

/// The indexes must have been prepared.
pub(super) fn inputs<'a>(plan: &Plan, tables: &'a [Table]) -> Vec<Input<'a>> {
    plan.sources.iter().map(|source| tables[source.table].batches(source.index, source.version).collect()).collect()
}

pub(super) enum Values<'a, 'v> {
    Fixed(&'a Dictionary),
    Growing(Calculations<'a, 'v>),
}

pub(super) struct Join<'a, 'v> {
    route: &'a Route,
    inputs: &'a [Input<'a>],
    values: Values<'a, 'v>,
    budget: &'a Budget,
    pub registers: Vec<u32>,
    /// One for each output.
    pub collectors: Vec<Collector<'a>>,
    /// The values at each [`Step::Recall`] that can add nothing.
    exhausted: FxHashSet<(usize, Cells)>,
    /// By depth, up to the last [`Step::Sift`].
    sieves: Vec<Sieve>,
}

/// The rows of one batch that fit one probe of an intersection.
#[derive(Clone)]
struct Stretch<'a> {
    probe: usize,
    batch: &'a Batch,
    rows: Range<usize>,
    /// The place of the variable.
    place: usize,
    /// No row before this one has the value that is looked for, or a greater one.
    cursor: usize,
}

impl Stretch<'_> {
    #[inline(always)]
    fn reaches(&mut self, value: u32) -> bool {
        self.cursor = gallop(self.cursor, self.rows.end, |number| self.batch.value(number, self.place) < value);
        self.cursor < self.rows.end && self.batch.value(self.cursor, self.place) == value
    }
}

impl<'a, 'v> Join<'a, 'v> {
    pub fn new(route: &'a Route, inputs: &'a [Input<'a>], values: Values<'a, 'v>, budget: &'a Budget) -> Self {
        let mut sieves = Vec::new();
        if let Some(last) = route.steps.iter().rposition(|step| matches!(step, Step::Sift(_))) {
            sieves.resize_with(last + 1, Sieve::default);
        }
        Join {
            route,
            inputs,
            values,
            budget,
            registers: route.registers.clone(),
            collectors: Vec::new(),
            exhausted: FxHashSet::default(),
            sieves,
        }
    }

    /// Gives the matches to the collectors, and says whether there was one. Matches that agree on all
    /// that the outputs need may be given only once.
    pub fn run(&mut self) -> Limited<bool> {
        self.descend(0)
    }

    /// The same for some of the rows that the first step finds.
    pub fn run_from(&mut self, lookup: &Lookup, cells: &[u32], width: usize) -> Limited<()> {
        self.visit(0, lookup, cells, width)?;
        self.collectors.iter_mut().try_for_each(Collector::pause)
    }

    #[inline(always)]
    fn descend(&mut self, depth: usize) -> Limited<bool> {
        if depth < self.route.steps.len() {
            return self.step(depth);
        }
        for collector in &mut self.collectors {
            collector.add(&self.registers)?;
        }
        Ok(true)
    }

    fn step(&mut self, depth: usize) -> Limited<bool> {
        let route = self.route;
        let passes = match &route.steps[depth] {
            Step::Find(lookup) => return self.find(depth, lookup),
            Step::Intersect(intersection) => return self.intersect(depth, intersection),
            Step::Recall(live) => return self.recall(depth, live),
            Step::Miss(lookup) => !self.exists(lookup)?,
            Step::Compare(comparison, left, right) => self.compare(*comparison, *left, *right),
            Step::Sift(live) => self.sift(depth, live),
            Step::Calculate(number) => match &mut self.values {
                Values::Growing(calculations) => calculations.apply(*number, self.inputs, &mut self.registers)?,
                Values::Fixed(_) => unreachable!("a plan that calculates may add values"),
            },
        };
        if passes { self.descend(depth + 1) } else { Ok(false) }
    }

    #[inline(always)]
    fn rows_of(&self, probe: &Probe, batch: &Batch) -> Range<usize> {
        batch.starting_with(probe.key.iter().map(|&register| self.registers[register]))
    }

    #[inline(always)]
    fn find(&mut self, depth: usize, lookup: &Lookup) -> Limited<bool> {
        let inputs = self.inputs;
        let mut found = false;
        self.budget.tick()?;
        for batch in &inputs[lookup.probe.source] {
            let rows = self.rows_of(&lookup.probe, batch);
            if rows.is_empty() {
                continue;
            }
            if lookup.once && lookup.checks.is_empty() {
                return self.descend(depth + 1);
            }
            match self.visit(depth, lookup, batch.rows(rows), batch.width())? {
                Visit::Final(is_match) => return Ok(is_match),
                Visit::Open(has_matches) => found |= has_matches,
            }
        }
        Ok(found)
    }

    /// Goes on from each of these rows.
    #[inline(always)]
    fn visit(&mut self, depth: usize, lookup: &Lookup, mut cells: &[u32], width: usize) -> Limited<Visit> {
        let one_is_enough = depth >= self.route.decided;
        if depth + 1 == self.route.steps.len() && lookup.checks.is_empty() && !one_is_enough {
            for collector in &mut self.collectors {
                collector.add_found(&self.registers, cells, width, lookup)?;
            }
            return self.budget.spend(cells.len() / 2).map(|()| Visit::Open(true));
        }
        let mut found = false;
        while let Some((row, rest)) = cells.split_at_checked(width) {
            cells = rest;
            self.budget.tick()?;
            if self.bind(lookup, row) {
                found |= self.descend(depth + 1)?;
                if lookup.once || found && one_is_enough {
                    return Ok(Visit::Final(found));
                }
            }
        }
        Ok(Visit::Open(found))
    }

    /// Says whether the row fits.
    #[inline(always)]
    fn bind(&mut self, lookup: &Lookup, row: &[u32]) -> bool {
        lookup.binds.iter().for_each(|&(place, register)| self.registers[register] = row[place]);
        lookup.checks.iter().all(|&(place, register)| self.registers[register] == row[place])
    }

    #[inline(never)]
    fn exists(&mut self, lookup: &Lookup) -> Limited<bool> {
        let inputs = self.inputs;
        for batch in &inputs[lookup.probe.source] {
            for row in batch.rows(self.rows_of(&lookup.probe, batch)).chunks_exact(batch.width()) {
                self.budget.tick()?;
                if self.bind(lookup, row) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// The probe with the fewest rows proposes values, and the others gallop to each.
    #[inline(never)]
    fn intersect(&mut self, depth: usize, intersection: &Intersection) -> Limited<bool> {
        let Intersection { probes, register, once } = intersection;
        let mut stretches = SmallVec::<[Stretch; 8]>::new();
        let mut proposer = 0;
        let mut fewest = usize::MAX;
        for (number, probe) in probes.iter().enumerate() {
            let mut count = 0;
            for &batch in &self.inputs[probe.source] {
                let rows = self.rows_of(probe, batch);
                count += rows.len();
                if !rows.is_empty() {
                    stretches.push(Stretch { probe: number, batch, cursor: rows.start, rows, place: probe.key.len() });
                }
            }
            if count == 0 {
                return Ok(false);
            } else if count < fewest {
                (proposer, fewest) = (number, count);
            }
        }
        let stretches = &mut stretches[..];
        let mut found = false;
        for own in 0..stretches.len() {
            let Stretch { probe, batch, mut rows, place, .. } = stretches[own].clone();
            if probe != proposer {
                continue;
            }
            stretches.iter_mut().for_each(|stretch| stretch.cursor = stretch.rows.start);
            while let Some(number) = rows.next() {
                let value = batch.value(number, place);
                if place + 1 < batch.width() {
                    rows.start = gallop(rows.start, rows.end, |next| batch.value(next, place) == value);
                }
                self.budget.tick()?;
                let mut of_each_probe = stretches.chunk_by_mut(|a, b| a.probe == b.probe);
                if of_each_probe.all(|own| own[0].probe == proposer || own.iter_mut().any(|own| own.reaches(value))) {
                    self.registers[*register] = value;
                    found |= self.descend(depth + 1)?;
                    if *once || found && depth >= self.route.decided {
                        return Ok(found);
                    }
                }
            }
        }
        Ok(found)
    }

    #[inline(never)]
    fn recall(&mut self, depth: usize, live: &[usize]) -> Limited<bool> {
        const MOST_REMEMBERED: usize = 800_000;
        let key = (depth, live.iter().map(|&register| self.registers[register]).collect());
        if self.exhausted.contains(&key) {
            return Ok(false);
        }
        let found = self.descend(depth + 1)?;
        // Once the outputs are decided, the key leaves them out, so only a failure holds for all of them.
        if !found || depth < self.route.decided {
            if self.exhausted.len() == MOST_REMEMBERED {
                self.exhausted.clear();
            }
            self.exhausted.insert(key);
        }
        Ok(found)
    }

    #[inline(never)]
    fn sift(&mut self, depth: usize, live: &[usize]) -> bool {
        let sieve = &mut self.sieves[depth];
        let registers = &self.registers;
        let passes = match *live {
            [a] => sieve.passes([registers[a]]),
            [a, b] => sieve.passes([registers[a], registers[b]]),
            [a, b, c] => sieve.passes([registers[a], registers[b], registers[c]]),
            [a, b, c, d] => sieve.passes([registers[a], registers[b], registers[c], registers[d]]),
            _ => return true,
        };
        sieve.note(1, live.len());
        passes
    }

    #[inline(never)]
    fn compare(&self, comparison: Comparison, left: usize, right: usize) -> bool {
        let (left, right) = (self.registers[left], self.registers[right]);
        let values: &Dictionary = match &self.values {
            Values::Fixed(values) => values,
            Values::Growing(calculations) => calculations.values,
        };
        match comparison {
            _ if is_unknown(left) || is_unknown(right) => false,
            Comparison::NotEqual => left != right,
            _ => comparison.holds(&values.get(left), &values.get(right)),
        }
    }
}

/// Whether some rows led to a match, and whether further rows could add anything.
enum Visit {
    Open(bool),
    Final(bool),
}
