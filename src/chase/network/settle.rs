//! Works through the changes to a network, by delete and rederive.
//!
//! Level by level, whatever a lost fact helped to derive is taken out, what still has a support is
//! put back, and what is new is added. So facts that only support each other go together.

use std::collections::VecDeque;

use indexmap::IndexMap;
use smallvec::{SmallVec, smallvec};

use super::clauses::{Invention, Start};
use super::{Network, Reader};
use crate::logic::index::{Cells, FactId, Marks, UNBOUND, Visibility, bind, row_of};
use crate::logic::{Budget, Dictionary, Limit, Limited, Pred};
use crate::rewrite::demand::Helper;
use crate::value::Value;

/// Goals wait for a batch until the rules rest, but no longer than for this many steps, since they may never rest.
const STEPS_BETWEEN_FETCHES: usize = 1 << 14;
const BYTES_FOR_A_HEAD: usize = 48;

/// Gives the data that new goals ask for, as rows of the goals' predicate. The results of a calculation are such data.
pub(crate) type Fetch<'a> = &'a mut dyn FnMut(usize, &[Cells], &mut Dictionary) -> Limited<Vec<Cells>>;

/// A fact or its negation, as the body of a clause may have it.
#[derive(Clone, Copy)]
struct Literal {
    fact: FactId,
    is_negated: bool,
}

impl Literal {
    fn positive(fact: FactId) -> Literal {
        Literal { fact, is_negated: false }
    }

    fn opposite(self) -> Literal {
        Literal { is_negated: !self.is_negated, ..self }
    }
}

/// The head of a clause under a match of its body.
struct Head {
    pred: Pred,
    row: Cells,
}

/// What one call of [`Network::settle`] works with.
struct Settling<'a> {
    values: &'a mut Dictionary,
    fetch: Fetch<'a>,
    wanted: Option<Pred>,
    budget: &'a Budget,
}

impl Settling<'_> {
    fn present(&self) -> Visibility<'_> {
        Visibility::present(self.values, self.budget)
    }

    /// The facts as they were before the changes.
    fn past(&self) -> Visibility<'_> {
        Visibility {
            admits: &|marks| marks.held,
            denies: &|marks| marks.held,
            values: self.values,
            budget: self.budget,
        }
    }
}

impl Network {
    /// Works through the changes, and returns each fact that came or went, in order. It stops early
    /// once `wanted` has a fact. After that, or after an error, the network takes no more changes.
    pub fn settle(
        &mut self,
        values: &mut Dictionary,
        fetch: Fetch,
        wanted: Option<Pred>,
        budget: &Budget,
    ) -> Limited<Vec<(FactId, bool)>> {
        let mut settling = Settling { values, fetch, wanted, budget };
        for level in 0..=self.top {
            let changes = self.newly_true();
            let heads = if self.is_new {
                self.unconditional(level, settling.present())?
            } else {
                let doubtful = self.overdelete(level, &changes, settling.past())?;
                self.rederive(doubtful, settling.present())?
            };
            self.insert(level, heads, changes.into(), &mut settling)?;
        }
        self.is_new = false;
        let mut changes = Vec::new();
        for fact in std::mem::take(&mut self.touched) {
            let marks = self.facts.marks_mut(fact);
            if marks.held != marks.holds {
                marks.held = marks.holds;
                changes.push((fact, marks.holds));
            }
        }
        Ok(changes)
    }

    /// Each fact that has come, and the negation of each that has gone.
    fn newly_true(&self) -> Vec<Literal> {
        let mut literals = Vec::new();
        for &fact in &self.touched {
            let marks = self.facts.marks(fact);
            if marks.holds != marks.held {
                literals.push(Literal { fact, is_negated: !marks.holds });
            }
        }
        literals
    }

    /// The heads at a level of the matches that use the literal.
    fn consequences(
        &self,
        level: usize,
        Literal { fact, is_negated }: Literal,
        visibility: Visibility,
    ) -> Limited<Vec<Head>> {
        let (pred, _) = fact;
        let read = if is_negated { pred.negated() } else { pred };
        let mut heads = Vec::new();
        for &Reader { clause, atom } in self.readers.get(&(level, read)).into_iter().flatten() {
            let clause = &self.clauses[clause];
            let mut binding: SmallVec<[u32; 16]> = smallvec![UNBOUND; clause.vars];
            if bind(&clause.body[atom].terms, self.facts.row(fact), &mut binding) {
                self.facts.search(
                    &clause.body,
                    clause.order(Start::Body(atom)),
                    &mut binding,
                    visibility,
                    &mut |binding| {
                        heads.push(Head { pred: clause.head.pred, row: row_of(&clause.head, binding) });
                        visibility.budget.fits(BYTES_FOR_A_HEAD * heads.len()).is_err()
                    },
                )?;
            }
        }
        visibility.budget.fits(BYTES_FOR_A_HEAD * heads.len())?;
        Ok(heads)
    }

    /// The heads of the clauses that no fact sets off.
    fn unconditional(&self, level: usize, visibility: Visibility) -> Limited<Vec<Head>> {
        let mut heads = Vec::new();
        for clause in self.clauses.iter().filter(|clause| self.levels[&clause.head.pred] == level) {
            let only_tests = clause.body.iter().all(|atom| atom.pred.is_filter() && !atom.pred.is_calculation());
            if only_tests
                && self.facts.search(&clause.body, clause.order(Start::Head), &mut [], visibility, &mut |_| true)?
            {
                heads.push(Head { pred: clause.head.pred, row: row_of(&clause.head, &[]) });
            }
        }
        Ok(heads)
    }

    /// Takes out all that had a match which the changes break, and returns what may deserve to stay.
    fn overdelete(&mut self, level: usize, changes: &[Literal], past: Visibility) -> Limited<Vec<FactId>> {
        let mut broken: VecDeque<Literal> = changes.iter().map(|literal| literal.opposite()).collect();
        // A fact that the data has lost may still follow from the rules of this level.
        let mut doubtful: Vec<FactId> = changes.iter().filter(|lost| lost.is_negated).map(|lost| lost.fact).collect();
        doubtful.retain(|(pred, _)| self.levels.get(pred) == Some(&level));
        while let Some(literal) = broken.pop_front() {
            for Head { pred, row } in self.consequences(level, literal, past)? {
                let fact = self.facts.entry(pred, &row);
                if !self.facts.marks(fact).given && self.set(fact, false) {
                    doubtful.push(fact);
                    broken.push_back(Literal::positive(fact));
                }
            }
        }
        Ok(doubtful)
    }

    /// Those of the facts that still have a support.
    fn rederive(&self, doubtful: Vec<FactId>, visibility: Visibility) -> Limited<Vec<Head>> {
        let mut heads = Vec::new();
        for fact @ (pred, _) in doubtful {
            if self.supports(fact, visibility, &mut |_, _| true)? {
                heads.push(Head { pred, row: Cells::from_slice(self.facts.row(fact)) });
            }
        }
        Ok(heads)
    }

    /// Adds the heads and all that follows from them and from `pending`, oldest first, so that proofs are short.
    fn insert(
        &mut self,
        level: usize,
        mut heads: Vec<Head>,
        mut pending: VecDeque<Literal>,
        settling: &mut Settling,
    ) -> Limited<()> {
        // The new rows of each helper that asks for data, by its number.
        let mut goals = IndexMap::<usize, Vec<Cells>>::new();
        for step in 1usize.. {
            for Head { pred, row } in heads.drain(..) {
                let fact = self.facts.entry(pred, &row);
                if !self.set(fact, true) {
                    continue;
                }
                if Some(pred) == settling.wanted {
                    return Ok(());
                }
                pending.push_back(Literal::positive(fact));
                self.invent(pred, &row, settling.values);
                if let Some(helper) = pred.as_helper()
                    && self.demand.kind(pred).and_then(Helper::asks_for).is_some()
                {
                    goals.entry(helper).or_default().push(row);
                }
            }
            settling.budget.fits(self.facts.bytes)?;
            if settling.budget.most_facts.is_some_and(|most| self.clock as usize > most) {
                return Err(Limit::Facts);
            }
            if pending.is_empty() || step.is_multiple_of(STEPS_BETWEEN_FETCHES) {
                for (helper, rows) in goals.drain(..) {
                    self.fetch(helper, &rows, &mut pending, settling)?;
                }
            }
            let Some(literal) = pending.pop_front() else { break };
            // A fact that was withdrawn may have been derived again since.
            let is_still_true = self.facts.marks(literal.fact).holds != literal.is_negated;
            if is_still_true {
                heads = self.consequences(level, literal, settling.present())?;
            }
        }
        Ok(())
    }

    /// Adds the data that some goals of one helper ask for.
    fn fetch(
        &mut self,
        helper: usize,
        goals: &[Cells],
        pending: &mut VecDeque<Literal>,
        settling: &mut Settling,
    ) -> Limited<()> {
        let Some(pred) = self.demand.helpers[helper].asks_for() else { return Ok(()) };
        for row in (settling.fetch)(helper, goals, settling.values)? {
            let fact = self.facts.entry(pred, &row);
            self.facts.marks_mut(fact).given = true;
            if self.set(fact, true) {
                pending.push_back(Literal::positive(fact));
            }
        }
        Ok(())
    }

    /// A trigger keeps its individuals for good, so they are the same if it comes back.
    fn invent(&mut self, trigger: Pred, row: &[u32], values: &mut Dictionary) {
        let Some(&Invention { pred, individuals }) = self.inventions.get(&trigger) else { return };
        let mut cells: Cells = row.iter().copied().chain(std::iter::repeat_n(UNBOUND, individuals)).collect();
        if self.facts.matching(pred, &cells).next().is_none() {
            for cell in &mut cells[row.len()..] {
                self.invented += 1;
                *cell = values.intern(&Value::unknown(self.invented.to_string()));
            }
            let fact = self.facts.entry(pred, &cells);
            *self.facts.marks_mut(fact) = Marks { holds: true, held: true, given: true, stamp: 0 };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::chase::examples::load;
    use crate::knowledge::KnowledgeBase;
    use crate::load::text::parse_statements;
    use crate::rewrite::demand::{Demand, Negation};

    /// A network for the rules of a text, and its query with one column.
    struct Example {
        kb: KnowledgeBase,
        network: Network,
    }

    impl Example {
        fn new(text: &str) -> Example {
            let kb = load(text);
            let network = Network::new(Demand::new(&kb.rules, &[&kb.queries[0].cq], Negation::Whole)).unwrap();
            Example { kb, network }
        }

        fn give(&mut self, facts: &str) -> Vec<String> {
            self.change(facts, true)
        }

        fn take(&mut self, facts: &str) -> Vec<String> {
            self.change(facts, false)
        }

        /// The answers that come and go, in order.
        fn change(&mut self, facts: &str, given: bool) -> Vec<String> {
            for atom in parse_statements(&mut self.kb, "facts", facts).unwrap().iter().flat_map(|fact| &fact.head) {
                self.network.give(atom.pred, &row_of(atom, &[]), given);
            }
            let values = &mut self.kb.symbols.values;
            let mut changes =
                self.network.settle(values, &mut |_, _, _| Ok(Vec::new()), None, &Budget::default()).unwrap();
            changes.retain(|&((pred, _), _)| pred == Pred::helper(0));
            let shown = |(fact, holds): (FactId, bool)| {
                format!("{}{}", if holds { '+' } else { '-' }, values.get(self.network.facts.row(fact)[0]).text())
            };
            changes.into_iter().map(shown).collect()
        }
    }

    const WIRES: &str = "lit(Y) :- lit(X), wire(X,Y). ?(X) :- lit(X).";

    #[test]
    fn a_fact_stays_while_it_has_another_support() {
        let mut example = Example::new(WIRES);
        assert_eq!(example.give("lit(a). wire(a,b). wire(b,c)."), ["+a", "+b", "+c"]);
        assert!(example.give("wire(a,c).").is_empty());
        assert_eq!(example.take("wire(a,b)."), ["-b"]);
    }

    #[test]
    fn facts_that_only_support_each_other_go_together() {
        let mut example = Example::new(WIRES);
        assert_eq!(example.give("lit(a). wire(a,b). wire(b,c). wire(c,b)."), ["+a", "+b", "+c"]);
        assert_eq!(example.take("wire(a,b)."), ["-b", "-c"]);
    }

    #[test]
    fn under_a_negation_a_new_fact_takes_an_answer_away() {
        let mut example = Example::new("pet(X) :- cat(X). ?(X) :- animal(X), not pet(X).");
        assert_eq!(example.give("animal(tom)."), ["+tom"]);
        assert_eq!(example.give("cat(tom)."), ["-tom"]);
        assert_eq!(example.take("cat(tom)."), ["+tom"]);
    }

    #[test]
    fn a_trigger_that_comes_back_has_the_same_individual() {
        let mut example = Example::new("owns(X,Y) :- farmer(X). ?(Y) :- owns(X,Y).");
        assert_eq!(example.give("farmer(ann)."), ["+1"]);
        assert_eq!(example.take("farmer(ann)."), ["-1"]);
        assert_eq!(example.give("farmer(bob)."), ["+2"]);
        assert_eq!(example.give("farmer(ann)."), ["+1"]);
    }
}
