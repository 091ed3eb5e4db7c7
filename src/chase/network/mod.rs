//! Truth maintenance: facts and goals kept up one change at a time.
//!
//! A network holds the facts, and can say what supports each. `clauses` prepares its rules, and `settle` works through
//! the changes.

mod clauses;
mod settle;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use self::clauses::{Clause, Compiled, Invention, Start, compile, strata};
use crate::logic::index::{FactId, FactIndex, UNBOUND, Visibility, bind, row_of, value_of};
use crate::logic::{Atom, Limited, Pred, Term};
use crate::rewrite::demand::Demand;

pub(crate) struct Network {
    pub facts: FactIndex,
    pub demand: Demand,
    pub clauses: Vec<Clause>,
    /// The level at which each head is derived. What stands under a `not` is complete at a lower one.
    levels: FxHashMap<Pred, usize>,
    /// The highest level, which has all that waits for goals.
    top: usize,
    /// The numbers of the clauses that conclude each predicate.
    producers: FxHashMap<Pred, Vec<usize>>,
    /// By the level of the clause, and the predicate that it reads.
    readers: FxHashMap<(usize, Pred), Vec<Reader>>,
    /// By the predicate of the trigger.
    inventions: FxHashMap<Pred, Invention>,
    /// What has changed since the last [`Network::settle`], in order.
    touched: IndexSet<FactId, FxBuildHasher>,
    /// How often a fact has come or gone.
    clock: u32,
    /// How many individuals have been invented.
    invented: usize,
    /// Whether it has never been settled.
    is_new: bool,
}

/// An atom of a clause's body, by their numbers.
struct Reader {
    clause: usize,
    atom: usize,
}

impl Network {
    /// `demand` must derive what is under a `not` whole. None unless its predicates are stratified.
    pub fn new(demand: Demand) -> Option<Network> {
        let Compiled { clauses, unguarded, inventions } = compile(&demand);
        let is_whole = |pred: Pred| demand.whole.contains(&pred) || pred.as_helper().is_some();
        let mut levels = strata(clauses[..unguarded].iter().filter(|clause| is_whole(clause.head.pred)))?;
        let top = levels.values().max().map_or(0, |level| level + 1) + usize::from(!demand.whole.is_empty());
        let mut producers = FxHashMap::<_, Vec<_>>::default();
        let mut readers = FxHashMap::<_, Vec<_>>::default();
        for (number, clause) in clauses.iter().enumerate() {
            let level = *levels.entry(clause.head.pred).or_insert(top);
            producers.entry(clause.head.pred).or_default().push(number);
            for (index, atom) in clause.body.iter().enumerate() {
                if atom.pred.as_comparison().is_none() {
                    readers.entry((level, atom.pred)).or_default().push(Reader { clause: number, atom: index });
                }
            }
        }
        Some(Network {
            facts: FactIndex::default(),
            demand,
            clauses,
            levels,
            top,
            producers,
            readers,
            inventions,
            touched: IndexSet::default(),
            clock: 0,
            invented: 0,
            is_new: true,
        })
    }

    /// Adds or takes away a fact of the data. Nothing follows from that before [`Network::settle`].
    pub fn give(&mut self, pred: Pred, row: &[u32], given: bool) {
        let fact = self.facts.entry(pred, row);
        let marks = self.facts.marks_mut(fact);
        if marks.given != given {
            marks.given = given;
            self.set(fact, given);
        }
    }

    /// Makes a fact hold or not, and says whether that is a change.
    fn set(&mut self, fact: FactId, holds: bool) -> bool {
        let marks = self.facts.marks_mut(fact);
        if marks.holds == holds {
            return false;
        }
        self.clock += 1;
        marks.holds = holds;
        marks.stamp = self.clock;
        self.touched.insert(fact);
        true
    }

    /// Calls `visit` with each clause and match that gives the fact, until it returns true. Says whether it did.
    pub fn supports(
        &self,
        fact: FactId,
        visibility: Visibility,
        visit: &mut dyn FnMut(usize, &[u32]) -> bool,
    ) -> Limited<bool> {
        for &number in self.producers.get(&fact.0).into_iter().flatten() {
            let clause = &self.clauses[number];
            let mut binding = vec![UNBOUND; clause.vars];
            let mut visit_match = |binding: &[u32]| visit(number, binding);
            if bind(&clause.head.terms, self.facts.row(fact), &mut binding)
                && self.facts.search(
                    &clause.body,
                    clause.order(Start::Head),
                    &mut binding,
                    visibility,
                    &mut visit_match,
                )?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The first clause and match of [`Network::supports`].
    pub fn first_support(&self, fact: FactId, visibility: Visibility) -> Limited<Option<(usize, Vec<u32>)>> {
        let mut found = None;
        self.supports(fact, visibility, &mut |number, binding| {
            found = Some((number, binding.to_vec()));
            true
        })?;
        Ok(found)
    }

    /// The body of the whole rule under a match of its last stage, in the order written.
    pub fn premises(&self, number: usize, binding: &[u32], visibility: Visibility) -> Limited<Vec<Atom>> {
        let mut premises = Vec::new();
        let mut next_stage = Some((number, binding.to_vec()));
        while let Some((number, binding)) = next_stage {
            let clause = &self.clauses[number];
            let (earlier, own) = clause.body.split_at(clause.body.len() - clause.places.len());
            let instance = |atom: &Atom| atom.map(|term| Term::constant(value_of(term, &binding)));
            premises.extend(clause.places.iter().zip(own.iter().map(instance)));
            let Some(stage) = earlier.first() else { break };
            let Some(fact) = self.facts.matching(stage.pred, &row_of(stage, &binding)).next() else { break };
            next_stage = self.first_support(fact, visibility)?;
        }
        premises.sort_unstable();
        Ok(premises.into_iter().map(|(_, atom)| atom).collect())
    }

    /// Builds every index that a change could need, so that the first change is as quick as the rest.
    pub fn warm(&self) {
        for clause in &self.clauses {
            for start in (0..clause.body.len()).map(Start::Body).chain([Start::Head]) {
                // Which index serves an atom depends only on which variables are bound, so any value will do.
                let mut binding = vec![UNBOUND; clause.vars];
                clause.atom(start).vars().for_each(|v| binding[v] = 0);
                for atom in clause.order(start).iter().map(|&index| &clause.body[index]) {
                    drop(self.facts.matching(atom.pred.positive(), &row_of(atom, &binding)));
                    atom.vars().for_each(|v| binding[v] = 0);
                }
            }
        }
    }

    pub fn derives(&self, pred: Pred) -> bool {
        self.producers.contains_key(&pred)
    }
}
