//! Applies one group of rules until nothing is new.
//!
//! A rule that invents individuals is split in two. Its body fills a table of triggers like any
//! Datalog rule; the new triggers are fired, one rule at a time and in turn, only when the Datalog
//! and equality rules have nothing left to do.

use std::collections::{BTreeMap, VecDeque};

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::calculate::Calculations;
use super::collect::Usage;
use super::derive::{Targets, derive};
use super::equality::Merges;
use super::horizon::{Fate, Horizon};
use super::join::{Join, Values, inputs};
use super::model::is_whole;
use super::plan::{Plan, Request};
use super::ranking::Ranking;
use super::replan::KeptPlan;
use super::table::{Pending, Table, Version};
use super::{Chase, Model};
use crate::logic::index::value_of;
use crate::logic::{Atom, Budget, Limit, Limited, Pred, Rule, Term};
use crate::value::Value;

/// An equality rule that equates two constants.
#[derive(Clone, Debug)]
pub(crate) struct Clash {
    pub rule: String,
    pub values: [Value<'static>; 2],
}

pub(crate) enum Stopped {
    Limit(Limit),
    Clash(Box<Clash>),
}

impl From<Limit> for Stopped {
    fn from(limit: Limit) -> Self {
        Stopped::Limit(limit)
    }
}

struct Compiled<'r> {
    rule: &'r Rule,
    /// The table that takes the matches, for a rule that invents or equates.
    scratch: Option<usize>,
    /// The table of each atom of the head.
    heads: Vec<usize>,
    /// By the atom that reads recent rows.
    plans: FxHashMap<Option<usize>, KeptPlan>,
    /// The plan that tests whether the head holds already, for the restricted chase.
    head_check: Option<Plan>,
    /// Whether it is among those to fire or to merge.
    is_queued: bool,
}

impl<'r> Compiled<'r> {
    fn new(rule: &'r Rule, model: &mut Model) -> Self {
        let scratch = if rule.equality().is_some() {
            Some(model.scratch_table(2))
        } else if rule.invents() {
            Some(model.scratch_table(rule.frontier().len()))
        } else {
            None
        };
        let heads = rule.head_atoms().iter().map(|atom| model.table(atom.pred, atom.terms.len())).collect();
        Compiled { rule, scratch, heads, plans: FxHashMap::default(), head_check: None, is_queued: false }
    }
}

/// An atom of a rule's body, by their numbers.
#[derive(Clone, Copy)]
struct Reader {
    rule: usize,
    atom: usize,
}

struct Run<'a, 'm, 'r> {
    model: &'a mut Model<'m>,
    rules: Vec<Compiled<'r>>,
    /// By the table that they read.
    readers: FxHashMap<usize, Vec<Reader>>,
    /// The tables with pending or recent rows.
    active: IndexSet<usize, FxBuildHasher>,
    /// The existential rules with new triggers.
    to_fire: VecDeque<usize>,
    /// The equality rules with new pairs.
    to_merge: Vec<usize>,
    bytes: usize,
    chase: Chase,
    budget: &'a Budget,
    /// For each table that a supplier watches, its number there.
    watched: FxHashMap<usize, usize>,
    /// The rows that the supplier has not been shown yet, by that number.
    requests: BTreeMap<usize, Vec<u32>>,
    /// By the table whose rows it holds back.
    rankings: BTreeMap<usize, Ranking>,
}

/// Adds rows from outside the rules, in answer to the new rows of some predicates.
pub(crate) trait RowSupplier {
    /// The predicates with their arities, in the order to serve them.
    fn watched(&self) -> &[(Pred, usize)];
    /// How many of them are served at once. The others wait until the rules have nothing left to do.
    fn served_at_once(&self) -> usize;
    fn serve(&mut self, number: usize, cells: Vec<u32>, model: &mut Model) -> Limited<Supplied>;
}

pub(crate) struct Supplied {
    pub pred: Pred,
    pub arity: usize,
    /// An empty row has one cell.
    pub cells: Vec<u32>,
}

pub(super) fn saturate(
    model: &mut Model,
    rules: Vec<&Rule>,
    chase: Chase,
    supplier: Option<&mut dyn RowSupplier>,
    budget: &Budget,
) -> Result<(), Stopped> {
    let mut watched = FxHashMap::default();
    if let Some(supplier) = &supplier {
        for (number, &(pred, arity)) in supplier.watched().iter().enumerate() {
            watched.insert(model.table(pred, arity), number);
        }
    }
    let mut run = Run {
        bytes: model.bytes,
        model,
        rules: Vec::new(),
        readers: FxHashMap::default(),
        active: IndexSet::default(),
        to_fire: VecDeque::new(),
        to_merge: Vec::new(),
        chase,
        budget,
        watched,
        requests: BTreeMap::new(),
        rankings: BTreeMap::new(),
    };
    for rule in rules {
        run.add_rule(rule);
    }
    run.start_rankings();
    let result = run.until_fixpoint(supplier);
    run.close();
    result
}

impl<'r> Run<'_, '_, 'r> {
    fn add_rule(&mut self, rule: &'r Rule) {
        for (index, atom) in rule.body.iter().enumerate().filter(|(_, atom)| !atom.pred.is_filter()) {
            let table = self.model.table(atom.pred, atom.terms.len());
            self.readers.entry(table).or_default().push(Reader { rule: self.rules.len(), atom: index });
        }
        self.rules.push(Compiled::new(rule, self.model));
    }
    /// Only the rows of a recursion are worth ranking.
    fn start_rankings(&mut self) {
        for best in self.model.best.clone() {
            let mut heads = self.rules.iter().flat_map(|compiled| compiled.rule.head.iter().zip(&compiled.heads));
            let Some((_, &table)) = heads.find(|(atom, _)| atom.pred == best.pred) else { continue };
            if self.readers.contains_key(&table) {
                let ranking = self.rankings.entry(table).or_insert(Ranking::new(best));
                self.model.tables[table].rows().for_each(|row| ranking.note(row, &self.model.values));
            }
        }
    }

    fn has_waiting_rows(&self) -> bool {
        self.rankings.values().any(Ranking::has_waiting_rows)
    }

    fn until_fixpoint(&mut self, mut supplier: Option<&mut dyn RowSupplier>) -> Result<(), Stopped> {
        for rule in 0..self.rules.len() {
            if !self.try_sharing(rule)? {
                self.apply(rule, None)?;
            }
        }
        loop {
            if !self.active.is_empty() {
                self.round()?;
            } else if !self.to_merge.is_empty() {
                self.merge()?;
            } else if let Some(supplier) = &mut supplier
                && let Some((number, cells)) = self.take_due_request(*supplier)
            {
                let Supplied { pred, arity, mut cells } = supplier.serve(number, cells, self.model)?;
                let table = self.model.table(pred, arity);
                self.model.pending[table].cells.append(&mut cells);
                self.active.insert(table);
            } else if let Some(rule) = self.to_fire.pop_front() {
                self.fire(rule)?;
            } else if self.has_waiting_rows() {
                for (&table, ranking) in &mut self.rankings {
                    ranking.release();
                    self.active.insert(table);
                }
            } else {
                return Ok(());
            }
        }
    }

    /// The number and the cells of the first request, unless it must wait for the rules.
    fn take_due_request(&mut self, supplier: &dyn RowSupplier) -> Option<(usize, Vec<u32>)> {
        let (&number, _) = self.requests.first_key_value()?;
        if number >= supplier.served_at_once() && (!self.to_fire.is_empty() || self.has_waiting_rows()) {
            return None;
        }
        self.requests.pop_first()
    }

    /// A rule that only renames a predicate need copy nothing, if its rows are the first and nobody waits for them.
    fn try_sharing(&mut self, number: usize) -> Limited<bool> {
        let Compiled { rule, scratch: None, heads, .. } = &self.rules[number] else { return Ok(false) };
        let [body] = &rule.body[..] else { return Ok(false) };
        let [target] = heads[..] else { return Ok(false) };
        let head = &rule.head[0];
        let is_awaited = self.readers.contains_key(&target) || self.watched.contains_key(&target);
        let is_untouched = self.model.tables[target].len == 0 && self.model.pending[target].is_empty();
        if is_awaited || !is_untouched || head.terms != body.terms || !is_whole(body) {
            return Ok(false);
        }
        let source = self.model.table(body.pred, body.terms.len());
        let Ok([source, target]) = self.model.tables.get_disjoint_mut([source, target]) else { return Ok(false) };
        target.share(source);
        self.model.derived += target.len;
        self.budget.tick()?;
        Usage { facts: self.model.derived, bytes: self.bytes }.check(self.budget)?;
        Ok(true)
    }

    /// Leaves no row recent or pending, and frees the triggers.
    fn close(mut self) {
        // After a limit there is no time to sort much, but a little may well hold answers.
        const MOST_KEPT: usize = 1 << 20;
        for table in std::mem::take(&mut self.active) {
            let pending = &mut self.model.pending[table];
            let mut room = MOST_KEPT * self.model.tables[table].width;
            for cells in std::iter::once(&mut pending.cells).chain(&mut pending.runs) {
                cells.truncate(room);
                room -= cells.len();
            }
            self.model.derived += self.advance(table);
            // The rows that have just become recent become stable.
            self.advance(table);
        }
        for table in self.rules.iter().filter_map(|rule| rule.scratch) {
            self.bytes = self.bytes.saturating_sub(self.model.tables[table].bytes());
            self.model.tables[table] = Table::new(0);
            self.model.pending[table] = Pending::default();
        }
        self.model.bytes = self.bytes;
    }

    /// Makes a table's recent rows stable, and its pending rows recent. Returns how many of those are new.
    fn advance(&mut self, table: usize) -> usize {
        let before = self.model.tables[table].bytes();
        let mut pending = std::mem::take(&mut self.model.pending[table]);
        let threads = self.budget.threads();
        if let Some(ranking) = self.rankings.get_mut(&table) {
            // What a ranking holds back depends on the order of the rows, which must not depend on the threads.
            let mut cells = pending.into_cells();
            let width = self.model.tables[table].width;
            super::sort(&mut cells, width, threads);
            self.model.tables[table].subtract_from(&mut cells);
            pending = Pending::of(ranking.sift(&cells, width, &self.model.values));
        }
        self.model.tables[table].advance(pending, threads);
        self.bytes = (self.bytes + self.model.tables[table].bytes()).saturating_sub(before);
        self.recent(table)
    }

    fn recent(&self, table: usize) -> usize {
        self.model.tables[table].count(Version::Recent)
    }

    /// One round of semi-naive evaluation: the pending rows become recent, and each rule is applied to them.
    fn round(&mut self) -> Limited<()> {
        let tables: Vec<usize> = self.active.iter().copied().collect();
        for &table in &tables {
            let work = self.model.pending[table].len();
            let new_rows = self.advance(table);
            self.model.derived += new_rows;
            if new_rows > 0
                && let Some(&number) = self.watched.get(&table)
            {
                self.requests.entry(number).or_default().extend(self.model.tables[table].recent().cells());
            }
            self.budget.spend(16 + work)?;
        }
        self.active.retain(|&table| self.model.tables[table].count(Version::Recent) > 0);
        let held_back: usize = self.rankings.values().map(Ranking::bytes).sum();
        Usage { facts: self.model.derived, bytes: self.bytes + held_back }.check(self.budget)?;
        self.budget.progress.count(self.model.derived);
        self.apply_readers(&tables)
    }

    /// Applies each rule that reads recent rows of these tables.
    fn apply_readers(&mut self, tables: &[usize]) -> Limited<()> {
        let mut applied_whole = FxHashSet::default();
        for &table in tables {
            if self.recent(table) == 0 {
                continue;
            }
            for Reader { rule, atom } in self.readers.get(&table).cloned().unwrap_or_default() {
                if applied_whole.contains(&rule) {
                    continue;
                }
                if self.is_flooded(rule) {
                    applied_whole.insert(rule);
                    self.apply(rule, None)?;
                } else {
                    self.apply(rule, Some(atom))?;
                }
            }
        }
        Ok(())
    }

    /// Whether so many of a rule's atoms have recent rows that one whole join is cheaper than one from each.
    fn is_flooded(&self, number: usize) -> bool {
        const MOST_DELTAS: usize = 16;
        let rule = self.rules[number].rule;
        let is_recent =
            |atom: &&Atom| self.model.table_of(atom.pred).is_some_and(|table| table.count(Version::Recent) > 0);
        rule.body.len() > MOST_DELTAS && rule.positive().filter(is_recent).count() > MOST_DELTAS
    }

    /// Joins a rule's body, in which the atom `delta`, if there is one, reads only recent rows.
    fn apply(&mut self, number: usize, delta: Option<usize>) -> Limited<()> {
        let compiled = &mut self.rules[number];
        let rule = compiled.rule;
        let model = &mut *self.model;
        if reads_an_empty_table(rule, delta, model) {
            return Ok(());
        }
        // Making a plan takes the square of the body's length.
        let length = rule.body.len();
        self.budget.spend(if compiled.plans.contains_key(&delta) { length } else { length * length })?;
        let frontier: Vec<Term> =
            if rule.invents() { rule.frontier().into_iter().map(Term::var).collect() } else { Vec::new() };
        let outputs: SmallVec<[&[Term]; 2]> = if rule.invents() {
            smallvec![&frontier[..]]
        } else {
            rule.head.iter().map(|atom| &atom.terms[..]).collect()
        };
        let request = Request { body: &rule.body, vars: rule.body_vars, outputs: &outputs, given: &[], delta };
        let kept = compiled.plans.entry(delta).and_modify(|kept| kept.refresh(&request, model));
        let plan = &kept.or_insert_with(|| KeptPlan::new(&request, model)).plan;
        self.bytes += model.prepare(plan, self.budget.threads());

        let targets = if compiled.scratch.is_some() { compiled.scratch.as_slice() } else { &compiled.heads };
        let equates = rule.equality().is_some();
        let usage = Usage { facts: model.derived, bytes: self.bytes };
        let Model { tables, values, pending, .. } = model;
        let result = derive(plan, Targets { tables, numbers: targets, equates, usage }, values, pending, self.budget);
        for &table in targets.iter().filter(|&&table| !model.pending[table].is_empty()) {
            if compiled.scratch.is_none() {
                self.active.insert(table);
            } else if !compiled.is_queued {
                compiled.is_queued = true;
                if equates { self.to_merge.push(number) } else { self.to_fire.push_back(number) }
            }
        }
        result
    }

    /// Adds the head of an existential rule for each of its new triggers, with new individuals.
    fn fire(&mut self, number: usize) -> Limited<()> {
        let Some(scratch) = self.rules[number].scratch else { return Ok(()) };
        let triggers = self.advance(scratch);
        let compiled = &mut self.rules[number];
        compiled.is_queued = false;
        let model = &mut *self.model;
        let rule = compiled.rule;
        let frontier = rule.frontier();
        let head_cells: usize = rule.head.iter().map(|atom| atom.terms.len()).sum();
        Usage { facts: model.derived, bytes: self.bytes + 4 * triggers * head_cells }.check(self.budget)?;
        let could_hold =
            self.chase == Chase::Restricted && compiled.heads.iter().all(|&table| model.tables[table].len > 0);
        if could_hold && compiled.head_check.is_none() {
            let request = Request { body: &rule.head, vars: rule.vars, outputs: &[], given: &frontier, delta: None };
            compiled.head_check = Some(Plan::new(&request, &[], model));
        }
        let head_check = compiled.head_check.as_ref();
        self.bytes += head_check.map_or(0, |plan| model.prepare(plan, self.budget.threads()));
        let sources = head_check.map(|plan| inputs(plan, &model.tables)).unwrap_or_default();
        let mut check = head_check.map(|plan| {
            let values = Values::Growing(Calculations::new(&plan.calculations, &mut model.values, self.budget));
            Join::new(&plan.route, &sources, values, self.budget)
        });
        let mut registers = vec![0; rule.vars];
        self.active.extend(&compiled.heads);
        let mut fired = 0;
        for trigger in model.tables[scratch].recent().cells().chunks_exact(model.tables[scratch].width) {
            self.budget.tick()?;
            frontier.iter().zip(trigger).for_each(|(&v, &value)| registers[v] = value);
            if let Some(check) = &mut check {
                frontier.iter().zip(trigger).for_each(|(&v, &value)| check.registers[v] = value);
                if check.run()? {
                    continue;
                }
            }
            Usage { facts: model.derived + fired, bytes: 0 }.check(self.budget)?;
            let invented = &mut registers[rule.body_vars..rule.vars];
            let fate = |horizon: &mut Horizon| horizon.fate(number, &trigger[..frontier.len()], invented.len());
            let first = match model.horizon.as_mut().map_or(Fate::Invents, fate) {
                Fate::Waits => continue,
                Fate::Reuses(first) => first,
                Fate::Invents => {
                    let next = model.next_unknown.checked_add(invented.len() as u32).ok_or(Limit::Facts)?;
                    std::mem::replace(&mut model.next_unknown, next)
                }
            };
            fired += 1;
            for (register, individual) in invented.iter_mut().zip(first..) {
                *register = individual;
            }
            for (atom, &table) in rule.head.iter().zip(&compiled.heads) {
                let cells = &mut model.pending[table].cells;
                cells.extend(atom.terms.iter().map(|&term| value_of(term, &registers)));
                // A row without terms still takes one cell.
                if atom.terms.is_empty() {
                    cells.push(0);
                }
            }
        }
        Ok(())
    }

    /// Applies the merges that the equality rules have asked for.
    fn merge(&mut self) -> Result<(), Stopped> {
        let mut merges = self.take_merges()?;
        for table in self.model.predicate_tables() {
            let moved = self.extract_merged(table, &mut merges)?;
            // The facts that change come back as new ones.
            if !moved.is_empty() {
                self.model.derived = self.model.derived.saturating_sub(moved.len() / self.model.tables[table].width);
                self.model.pending[table] = Pending::of(moved);
                self.active.insert(table);
            }
        }
        for rule in 0..self.rules.len() {
            let Some(triggers) = self.rules[rule].scratch else { continue };
            // A trigger that has fired must not fire again under its new name.
            let moved = self.extract_merged(triggers, &mut merges)?;
            self.model.tables[triggers].advance(Pending::of(moved), self.budget.threads());
        }
        Ok(())
    }

    fn take_merges(&mut self) -> Result<Merges, Stopped> {
        let mut merges = Merges::default();
        for number in std::mem::take(&mut self.to_merge) {
            let compiled = &mut self.rules[number];
            compiled.is_queued = false;
            let Some(scratch) = compiled.scratch else { continue };
            let mut pairs = std::mem::take(&mut self.model.pending[scratch]).into_cells();
            // The first clash that is met must not depend on the threads.
            super::sort(&mut pairs, 2, self.budget.threads());
            for pair in pairs.chunks_exact(2) {
                if let Err((a, b)) = merges.merge(pair[0], pair[1])
                    && !self.model.ignores_clashes()
                {
                    let values = [a, b].map(|value| self.model.value(value).to_static());
                    return Err(Stopped::Clash(Box::new(Clash { rule: compiled.rule.describe(), values })));
                }
            }
        }
        Ok(merges)
    }

    /// Takes out the rows that the merges change, and returns them renamed. Pending rows are renamed where they are.
    fn extract_merged(&mut self, table: usize, merges: &mut Merges) -> Limited<Vec<u32>> {
        self.budget.spend(self.model.tables[table].len)?;
        let mut pending = std::mem::take(&mut self.model.pending[table]).into_cells();
        let rows = &mut self.model.tables[table];
        rows.advance(Pending::default(), self.budget.threads());
        let mut moved = rows.extract(|value| merges.is_stale(value));
        for value in moved.iter_mut().chain(&mut pending) {
            *value = merges.find(*value);
        }
        self.model.pending[table] = Pending::of(pending);
        Ok(moved)
    }
}

/// Whether some atom has no row to match. Those before `delta` read only stable rows.
fn reads_an_empty_table(rule: &Rule, delta: Option<usize>, model: &Model) -> bool {
    rule.body.iter().enumerate().filter(|(_, atom)| !atom.pred.is_filter()).any(|(index, atom)| {
        let version = if delta.is_some_and(|delta| index < delta) { Version::Stable } else { Version::All };
        model.table_of(atom.pred).is_none_or(|table| table.count(version) == 0)
    })
}

#[cfg(test)]
mod tests {
    use super::Chase::{Restricted, Skolem};
    use super::*;
    use crate::chase::examples::{assert_chase, chased};

    #[test]
    fn rules_are_applied_until_nothing_is_new() {
        let text = "lit(a). wire(a,b). wire(b,c). wire(d,a). lit(Y) :- lit(X), wire(X,Y).";
        assert_chase(Restricted, text, "lit(a) lit(b) lit(c) wire(a,b) wire(b,c) wire(d,a)");
    }

    #[test]
    fn a_negation_waits_for_the_stratum_below() {
        let text = "dark(X) :- lamp(X), not lit(X). lit(Y) :- lit(X), wire(X,Y). lamp(b). lamp(c). lit(a). wire(a,b).";
        assert_chase(Restricted, text, "dark(c) lamp(b) lamp(c) lit(a) lit(b) wire(a,b)");
    }

    #[test]
    fn only_the_skolem_chase_invents_where_the_head_holds_already() {
        let text = "farmer(ann). owns(ann,mill). owns(X,Y) :- farmer(X).";
        assert_chase(Restricted, text, "farmer(ann) owns(ann,mill)");
        assert_chase(Skolem, text, "farmer(ann) owns(ann,N1) owns(ann,mill)");
    }

    #[test]
    fn matches_that_agree_on_the_frontier_are_one_trigger() {
        let text = "sells(ann,eggs). sells(ann,milk). owns(X,Y), shop(Y) :- sells(X,Z).";
        assert_chase(Skolem, text, "owns(ann,N1) sells(ann,eggs) sells(ann,milk) shop(N1)");
    }

    #[test]
    fn datalog_goes_first_which_may_end_the_chase() {
        let text = "knows(a,b). knows(Y,Z) :- knows(X,Y). knows(Y,X) :- knows(X,Y).";
        assert_chase(Restricted, text, "knows(a,b) knows(b,a)");
        assert!(matches!(chased(Skolem, text), Err(Stopped::Limit(Limit::Facts))));
    }
}
