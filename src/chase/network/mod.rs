//! Truth maintenance: facts and goals kept up one change at a time, by delete and rederive.
//!
//! Level by level, whatever a lost fact helped to derive is taken out, what still has a support is
//! put back, and what is new is added. So facts that only support each other go together.

use std::cell::OnceCell;
use std::collections::VecDeque;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::stages::{Stage, stages};
use crate::logic::index::{Cells, FactId, FactIndex, Marks, UNBOUND, View, bind, join_order, row_of, value_of};
use crate::logic::{Atom, Budget, Dictionary, Limit, Limited, Pred, Term};
use crate::rewrite::demand::{Demand, Helper};
use crate::value::Value;

/// A rule with one atom as its head, and no existential variable.
pub(crate) struct Clause {
    head: Atom,
    body: Vec<Atom>,
    pub source: usize,
    /// As in a [`Stage`].
    places: Vec<usize>,
    vars: usize,
    /// The order of the body given each of its atoms, and last given the head.
    orders: Vec<OnceCell<Vec<usize>>>,
}

/// Gives the data that new goals ask for, as rows of the goals' predicate. The results of a calculation are such data.
pub(crate) type Fetch<'a> = &'a mut dyn FnMut(usize, &[Cells], &mut Dictionary) -> Limited<Vec<Cells>>;

pub(crate) struct Network {
    pub facts: FactIndex,
    pub demand: Demand,
    pub clauses: Vec<Clause>,
    levels: FxHashMap<Pred, usize>,
    top: usize,
    producers: FxHashMap<Pred, Vec<usize>>,
    /// By level and predicate: each clause that reads it, and with which atom.
    readers: FxHashMap<(usize, Pred), Vec<(usize, usize)>>,
    /// For each trigger, the predicate that pairs it with the individuals invented for it, and how many those are.
    inventions: FxHashMap<Pred, (Pred, usize)>,
    /// What has changed since the last [`Network::settle`], in order.
    touched: IndexSet<FactId, FxBuildHasher>,
    clock: u32,
    invented: usize,
    is_new: bool,
}

impl Clause {
    fn order(&self, given: Option<usize>) -> &[usize] {
        self.orders[given.unwrap_or(self.body.len())].get_or_init(|| {
            let mut bound = vec![false; self.vars];
            given.map_or(&self.head, |index| &self.body[index]).vars().for_each(|v| bound[v] = true);
            join_order(&self.body, bound, given.filter(|&index| !self.body[index].pred.is_negated()))
        })
    }
}

impl Network {
    /// `demand` must derive what is under a `not` whole. None unless its predicates are stratified.
    pub fn new(demand: Demand) -> Option<Network> {
        let (mut clauses, mut inventions) = (Vec::new(), FxHashMap::default());
        let (mut unguarded, mut helpers) = (0, demand.helpers.len());
        let mut fresh = || {
            helpers += 1;
            Pred::helper(helpers - 1)
        };
        for (number, (rule, source)) in demand.rules.iter().enumerate() {
            for Stage { mut rule, mut places } in stages(rule, &mut fresh) {
                if rule.invents() {
                    let pred = fresh();
                    inventions.insert(rule.body[0].pred, (pred, rule.vars - rule.body_vars));
                    places.push(rule.body.len());
                    rule.body.push(Atom::general(pred, rule.vars));
                }
                clauses.extend(rule.head.iter().map(|head| Clause {
                    head: head.clone(),
                    body: rule.body.clone(),
                    source: *source,
                    places: places.clone(),
                    vars: rule.vars,
                    orders: vec![OnceCell::new(); rule.body.len() + 1],
                }));
            }
            unguarded = if number < demand.unguarded { clauses.len() } else { unguarded };
        }
        let is_whole = |pred: Pred| demand.whole.contains(&pred) || pred.as_helper().is_some();
        let mut levels = strata(clauses[..unguarded].iter().filter(|clause| is_whole(clause.head.pred)))?;
        let top = levels.values().max().map_or(0, |level| level + 1) + usize::from(!demand.whole.is_empty());
        let (mut producers, mut readers) = (FxHashMap::<_, Vec<_>>::default(), FxHashMap::<_, Vec<_>>::default());
        for (number, clause) in clauses.iter().enumerate() {
            let level = *levels.entry(clause.head.pred).or_insert(top);
            producers.entry(clause.head.pred).or_default().push(number);
            for (index, atom) in clause.body.iter().enumerate().filter(|(_, atom)| atom.pred.as_comparison().is_none())
            {
                readers.entry((level, atom.pred)).or_default().push((number, index));
            }
        }
        let (facts, touched) = Default::default();
        Some(Network {
            facts,
            demand,
            clauses,
            levels,
            top,
            producers,
            readers,
            inventions,
            touched,
            clock: 0,
            invented: 0,
            is_new: true,
        })
    }

    /// Adds or takes away a fact of the data. Nothing follows from that before [`Network::settle`].
    pub fn give(&mut self, pred: Pred, row: &[u32], given: bool) {
        let fact = self.facts.entry(pred, row);
        if std::mem::replace(&mut self.facts.mark(fact).given, given) != given {
            self.set(fact, given);
        }
    }

    /// Says whether that is a change.
    fn set(&mut self, fact: FactId, holds: bool) -> bool {
        let marks = self.facts.mark(fact);
        if marks.holds == holds {
            return false;
        }
        self.clock += 1;
        (marks.holds, marks.stamp) = (holds, self.clock);
        self.touched.insert(fact);
        true
    }

    /// The heads at a level of the matches that use the fact, under a `not` or not.
    fn consequences(&self, level: usize, fact: FactId, negated: bool, view: View) -> Limited<Vec<(Pred, Cells)>> {
        let mut heads = Vec::new();
        for &(number, index) in
            self.readers.get(&(level, if negated { fact.0.negated() } else { fact.0 })).into_iter().flatten()
        {
            let clause = &self.clauses[number];
            let mut binding: smallvec::SmallVec<[u32; 16]> = smallvec::smallvec![UNBOUND; clause.vars];
            if bind(&clause.body[index].terms, self.facts.row(fact), &mut binding) {
                self.facts.search(&clause.body, clause.order(Some(index)), &mut binding, view, &mut |binding| {
                    heads.push((clause.head.pred, row_of(&clause.head, binding)));
                    view.budget.fits(48 * heads.len()).is_err()
                })?;
            }
        }
        view.budget.fits(48 * heads.len()).map(|()| heads)
    }

    /// Calls `visit` with each clause and match that gives the fact, until it returns true. Says whether it did.
    pub fn supports(&self, fact: FactId, view: View, visit: &mut dyn FnMut(usize, &[u32]) -> bool) -> Limited<bool> {
        for &number in self.producers.get(&fact.0).into_iter().flatten() {
            let clause = &self.clauses[number];
            let mut binding = vec![UNBOUND; clause.vars];
            if bind(&clause.head.terms, self.facts.row(fact), &mut binding)
                && self.facts.search(&clause.body, clause.order(None), &mut binding, view, &mut |binding| {
                    visit(number, binding)
                })?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The first clause and match of [`Network::supports`].
    pub fn first_support(&self, fact: FactId, view: View) -> Limited<Option<(usize, Vec<u32>)>> {
        let mut found = None;
        self.supports(fact, view, &mut |number, binding| {
            found = Some((number, binding.to_vec()));
            true
        })?;
        Ok(found)
    }

    /// The body of the whole rule under a match of its last stage, in the order written.
    pub fn premises(&self, number: usize, binding: &[u32], view: View) -> Limited<Vec<Atom>> {
        let (mut next, mut premises) = (Some((number, binding.to_vec())), Vec::new());
        while let Some((number, binding)) = next.take() {
            let clause = &self.clauses[number];
            let (earlier, own) = clause.body.split_at(clause.body.len() - clause.places.len());
            let instance = |atom: &Atom| atom.map(|term| Term::constant(value_of(term, &binding)));
            premises.extend(clause.places.iter().zip(own.iter().map(instance)));
            let Some(stage) = earlier.first() else { break };
            let Some(fact) = self.facts.matching(stage.pred, &row_of(stage, &binding)).next() else { break };
            next = self.first_support(fact, view)?;
        }
        premises.sort_unstable();
        Ok(premises.into_iter().map(|(_, atom)| atom).collect())
    }

    /// Works through the changes, and returns each fact that came or went, in order. It stops early
    /// once `wanted` has a fact. After that, or after an error, the network takes no more changes.
    pub fn settle(
        &mut self,
        values: &mut Dictionary,
        fetch: Fetch,
        wanted: Option<Pred>,
        budget: &Budget,
    ) -> Limited<Vec<(FactId, bool)>> {
        for level in 0..=self.top {
            let changes: Vec<(FactId, Marks)> = self
                .touched
                .iter()
                .map(|&fact| (fact, self.facts.marks(fact)))
                .filter(|(_, marks)| marks.holds != marks.held)
                .collect();
            let doubtful = if self.is_new { Vec::new() } else { self.overdelete(level, &changes, values, budget)? };
            let mut heads = if self.is_new { self.unconditional(level, values, budget)? } else { Vec::new() };
            for fact in doubtful {
                if self.supports(fact, View::present(values, budget), &mut |_, _| true)? {
                    heads.push((fact.0, Cells::from_slice(self.facts.row(fact))));
                }
            }
            let changes = changes.into_iter().map(|(fact, marks)| (fact, !marks.holds)).collect();
            self.insert(level, heads, changes, (values, &mut *fetch), wanted, budget)?;
        }
        self.is_new = false;
        let mut changes = Vec::new();
        for fact in std::mem::take(&mut self.touched) {
            let marks = self.facts.mark(fact);
            changes.extend(
                (std::mem::replace(&mut marks.held, marks.holds) != marks.holds).then_some((fact, marks.holds)),
            );
        }
        Ok(changes)
    }

    /// The heads of the clauses that no fact sets off.
    fn unconditional(&self, level: usize, values: &Dictionary, budget: &Budget) -> Limited<Vec<(Pred, Cells)>> {
        let mut heads = Vec::new();
        for clause in self.clauses.iter().filter(|clause| {
            self.levels[&clause.head.pred] == level
                && clause.body.iter().all(|atom| atom.pred.is_filter() && !atom.pred.is_calculation())
        }) {
            if self.facts.search(
                &clause.body,
                clause.order(None),
                &mut [],
                View::present(values, budget),
                &mut |_| true,
            )? {
                heads.push((clause.head.pred, row_of(&clause.head, &[])));
            }
        }
        Ok(heads)
    }

    /// Takes out all that had a match which the changes break, and returns what may deserve to stay.
    fn overdelete(
        &mut self,
        level: usize,
        changes: &[(FactId, Marks)],
        values: &Dictionary,
        budget: &Budget,
    ) -> Limited<Vec<FactId>> {
        let past = View { admits: &|marks| marks.held, denies: &|marks| marks.held, values, budget };
        let mut pending: VecDeque<(FactId, bool)> = changes.iter().map(|&(fact, marks)| (fact, marks.holds)).collect();
        let mut doubtful: Vec<FactId> = changes
            .iter()
            .filter(|(fact, marks)| !marks.holds && self.levels.get(&fact.0) == Some(&level))
            .map(|change| change.0)
            .collect();
        while let Some((fact, negated)) = pending.pop_front() {
            for (pred, row) in self.consequences(level, fact, negated, past)? {
                let head = self.facts.entry(pred, &row);
                if !self.facts.marks(head).given && self.set(head, false) {
                    doubtful.push(head);
                    pending.push_back((head, false));
                }
            }
        }
        Ok(doubtful)
    }

    /// Adds the heads and all that follows from them and from `pending`, oldest first, so that proofs are short.
    fn insert(
        &mut self,
        level: usize,
        mut heads: Vec<(Pred, Cells)>,
        mut pending: VecDeque<(FactId, bool)>,
        (values, fetch): (&mut Dictionary, Fetch),
        wanted: Option<Pred>,
        budget: &Budget,
    ) -> Limited<()> {
        let mut goals = indexmap::IndexMap::<usize, Vec<Cells>>::new();
        for round in 1usize.. {
            for (pred, row) in heads.drain(..) {
                let fact = self.facts.entry(pred, &row);
                if !self.set(fact, true) {
                    continue;
                }
                if Some(pred) == wanted {
                    return Ok(());
                }
                pending.push_back((fact, false));
                self.invent(pred, &row, values);
                if self.demand.kind(pred).and_then(Helper::asks_for).is_some() {
                    goals.entry(pred.as_helper().unwrap_or(0)).or_default().push(row);
                }
            }
            budget.fits(self.facts.bytes)?;
            if budget.most_facts.is_some_and(|most| self.clock as usize > most) {
                return Err(Limit::Facts);
            }
            // Goals wait for a batch, though not for rules that never rest.
            for (number, rows) in
                goals.drain(..if pending.is_empty() || round.is_multiple_of(1 << 14) { goals.len() } else { 0 })
            {
                let Some(pred) = self.demand.helpers[number].asks_for() else { continue };
                for row in fetch(number, &rows, values)? {
                    let fact = self.facts.entry(pred, &row);
                    self.facts.mark(fact).given = true;
                    pending.extend(self.set(fact, true).then_some((fact, false)));
                }
            }
            let Some((fact, negated)) = pending.pop_front() else { break };
            // A fact that was withdrawn may have been derived again since.
            if negated != self.facts.marks(fact).holds {
                heads = self.consequences(level, fact, negated, View::present(values, budget))?;
            }
        }
        Ok(())
    }

    /// A trigger keeps its individuals for good, so they are the same if it comes back.
    fn invent(&mut self, trigger: Pred, row: &[u32], values: &mut Dictionary) {
        let Some(&(pred, count)) = self.inventions.get(&trigger) else { return };
        let mut cells: Cells = row.iter().copied().chain(std::iter::repeat_n(UNBOUND, count)).collect();
        if self.facts.matching(pred, &cells).next().is_none() {
            for cell in &mut cells[row.len()..] {
                self.invented += 1;
                *cell = values.intern(&Value::unknown(self.invented.to_string()));
            }
            let fact = self.facts.entry(pred, &cells);
            *self.facts.mark(fact) = Marks { holds: true, held: true, given: true, stamp: 0 };
        }
    }

    /// Builds every index that a change could need, so that the first change is as quick as the rest.
    pub fn warm(&self) {
        for clause in &self.clauses {
            for given in (0..clause.body.len()).map(Some).chain([None]) {
                let mut binding = vec![UNBOUND; clause.vars];
                given.map_or(&clause.head, |index| &clause.body[index]).vars().for_each(|v| binding[v] = 0);
                for atom in clause.order(given).iter().map(|&index| &clause.body[index]) {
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

/// How many negations lie below each head, or none if one lies in a cycle.
fn strata<'a>(clauses: impl Iterator<Item = &'a Clause>) -> Option<FxHashMap<Pred, usize>> {
    let (mut graph, mut nodes) = (petgraph::graph::DiGraph::<Pred, bool>::new(), FxHashMap::default());
    let mut heads = Vec::new();
    for clause in clauses {
        let mut node = |graph: &mut petgraph::graph::DiGraph<_, _>, pred| {
            *nodes.entry(pred).or_insert_with(|| graph.add_node(pred))
        };
        let head = node(&mut graph, clause.head.pred);
        heads.push(head);
        for atom in &clause.body {
            let below = node(&mut graph, atom.pred.positive());
            graph.add_edge(head, below, atom.pred.is_negated());
        }
    }
    let mut levels = vec![None; graph.node_count()];
    for component in petgraph::algo::kosaraju_scc(&graph) {
        let mut level = 0;
        for edge in component.iter().flat_map(|&node| graph.edges(node)) {
            match levels[petgraph::visit::EdgeRef::target(&edge).index()] {
                None if *edge.weight() => return None,
                below => level = level.max(below.map_or(0, |below| below + usize::from(*edge.weight()))),
            }
        }
        component.iter().for_each(|node| levels[node.index()] = Some(level));
    }
    heads.into_iter().map(|node| Some((graph[node], levels[node.index()]?))).collect()
}
