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
    head_check: Option<Plan>,
    queued: bool,
}

struct Run<'a, 'm, 'r> {
    model: &'a mut Model<'m>,
    rules: Vec<Compiled<'r>>,
    /// For each table, the rules that read it, and with which atom.
    readers: FxHashMap<usize, Vec<(usize, usize)>>,
    /// The tables with pending or recent rows.
    active: IndexSet<usize, FxBuildHasher>,
    to_fire: VecDeque<usize>,
    to_merge: Vec<usize>,
    bytes: usize,
    chase: Chase,
    budget: &'a Budget,
    /// For each table that a server watches, its number there; and the rows not yet shown, by that number.
    watched: FxHashMap<usize, usize>,
    requests: BTreeMap<usize, Vec<u32>>,
    /// By the table whose rows it holds back.
    rankings: BTreeMap<usize, Ranking>,
}

/// Adds rows from outside the rules, in answer to the new rows of some predicates.
pub(crate) trait Server {
    /// The predicates with their arities, in the order to serve them, and how many of them are
    /// served at once. The others wait until the rules have nothing left to do.
    fn watched(&self) -> (&[(Pred, usize)], usize);
    /// Returns a predicate, its arity, and the cells of rows for it. An empty row has one cell.
    fn serve(&mut self, number: usize, cells: Vec<u32>, model: &mut Model) -> Limited<(Pred, usize, Vec<u32>)>;
}

pub(super) fn saturate(
    model: &mut Model,
    rules: Vec<&Rule>,
    chase: Chase,
    server: Option<&mut dyn Server>,
    budget: &Budget,
) -> Result<(), Stopped> {
    let (readers, active, to_fire, to_merge, requests, rankings) = Default::default();
    let watched = server
        .iter()
        .flat_map(|server| server.watched().0)
        .zip(0..)
        .map(|(&(pred, arity), number)| (model.table(pred, arity), number))
        .collect();
    let mut run = Run {
        bytes: model.bytes,
        model,
        rules: Vec::new(),
        readers,
        active,
        to_fire,
        to_merge,
        chase,
        budget,
        watched,
        requests,
        rankings,
    };
    for (number, rule) in rules.into_iter().enumerate() {
        for (index, atom) in rule.body.iter().enumerate().filter(|(_, atom)| !atom.pred.is_filter()) {
            run.readers.entry(run.model.table(atom.pred, atom.terms.len())).or_default().push((number, index));
        }
        let width = if rule.equality().is_some() { Some(2) } else { rule.invents().then(|| rule.frontier().len()) };
        let scratch = width.map(|width| run.model.scratch_table(width));
        let heads = rule.head_atoms().iter().map(|atom| run.model.table(atom.pred, atom.terms.len())).collect();
        run.rules.push(Compiled { rule, scratch, heads, plans: FxHashMap::default(), head_check: None, queued: false });
    }
    run.start_rankings();
    let result = run.until_fixpoint(server);
    run.close();
    result
}

impl Run<'_, '_, '_> {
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

    fn until_fixpoint(&mut self, mut server: Option<&mut dyn Server>) -> Result<(), Stopped> {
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
            } else if let Some((server, request)) = server.as_mut().zip(self.requests.first_entry())
                && (*request.key() < server.watched().1
                    || self.to_fire.is_empty() && !self.rankings.values().any(Ranking::has_waiting_rows))
            {
                let (number, cells) = request.remove_entry();
                let (pred, arity, mut cells) = server.serve(number, cells, self.model)?;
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

    /// A rule that only renames a predicate need copy nothing, if its rows are the first and nobody waits for them.
    fn try_sharing(&mut self, number: usize) -> Limited<bool> {
        let Compiled { rule, scratch: None, heads, .. } = &self.rules[number] else { return Ok(false) };
        let ([head], [body], &[target]) = (&rule.head[..], &rule.body[..], &heads[..]) else { return Ok(false) };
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
        within(self.budget, self.model.derived, self.bytes).map(|()| true)
    }

    /// Leaves no row recent or pending, and frees the triggers.
    fn close(mut self) {
        // After a limit there is no time to sort much, but a little may well hold answers.
        const MOST_KEPT: usize = 1 << 20;
        for table in std::mem::take(&mut self.active) {
            let (pending, mut room) = (&mut self.model.pending[table], MOST_KEPT * self.model.tables[table].width);
            for cells in std::iter::once(&mut pending.cells).chain(&mut pending.runs) {
                cells.truncate(room);
                room -= cells.len();
            }
            self.model.derived += self.advance(table);
            self.advance(table);
        }
        for table in self.rules.iter().filter_map(|rule| rule.scratch) {
            self.bytes = self.bytes.saturating_sub(self.model.tables[table].bytes());
            (self.model.tables[table], self.model.pending[table]) = (Table::new(0), Default::default());
        }
        self.model.bytes = self.bytes;
    }

    /// Returns how many rows are new.
    fn advance(&mut self, table: usize) -> usize {
        let before = self.model.tables[table].bytes();
        let (mut pending, threads) = (std::mem::take(&mut self.model.pending[table]), self.budget.threads());
        if let Some(ranking) = self.rankings.get_mut(&table) {
            // What a ranking holds back depends on the order of the rows, which must not depend on the threads.
            let (mut cells, width) = (pending.into_cells(), self.model.tables[table].width);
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

    fn round(&mut self) -> Limited<()> {
        let tables: Vec<usize> = self.active.iter().copied().collect();
        for &table in &tables {
            let work = self.model.pending[table].len();
            self.model.derived += self.advance(table);
            if let Some(&number) = self.watched.get(&table).filter(|_| self.recent(table) > 0) {
                self.requests.entry(number).or_default().extend(self.model.tables[table].recent().cells());
            }
            self.budget.spend(16 + work)?;
        }
        self.active.retain(|&table| self.model.tables[table].count(Version::Recent) > 0);
        within(
            self.budget,
            self.model.derived,
            self.bytes + self.rankings.values().map(Ranking::bytes).sum::<usize>(),
        )?;
        self.budget.progress.count(self.model.derived);
        let mut applied_whole = FxHashSet::default();
        for table in tables {
            let readers = self.readers.get(&table).filter(|_| self.recent(table) > 0).cloned();
            for (rule, atom) in readers.into_iter().flatten() {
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

    fn apply(&mut self, number: usize, delta: Option<usize>) -> Limited<()> {
        let compiled = &mut self.rules[number];
        let (rule, model) = (compiled.rule, &mut *self.model);
        for (index, atom) in rule.body.iter().enumerate().filter(|(_, atom)| !atom.pred.is_filter()) {
            let version = if delta.is_some_and(|delta| index < delta) { Version::Stable } else { Version::All };
            if model.table_of(atom.pred).is_none_or(|table| table.count(version) == 0) {
                return Ok(());
            }
        }
        self.budget.spend(rule.body.len().pow(if compiled.plans.contains_key(&delta) { 1 } else { 2 }))?;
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
        let (equates, usage) = (rule.equality().is_some(), Usage { facts: model.derived, bytes: self.bytes });
        let Model { tables, values, pending, .. } = model;
        let result = derive(plan, Targets { tables, numbers: targets, equates, usage }, values, pending, self.budget);
        for &table in targets.iter().filter(|&&table| !model.pending[table].is_empty()) {
            if compiled.scratch.is_none() {
                self.active.insert(table);
            } else if !std::mem::replace(&mut compiled.queued, true) {
                if equates { self.to_merge.push(number) } else { self.to_fire.push_back(number) }
            }
        }
        result
    }

    fn fire(&mut self, number: usize) -> Limited<()> {
        let Some(scratch) = self.rules[number].scratch else { return Ok(()) };
        let count = self.advance(scratch);
        let (compiled, model) = (&mut self.rules[number], &mut *self.model);
        compiled.queued = false;
        let (rule, frontier) = (compiled.rule, compiled.rule.frontier());
        within(
            self.budget,
            model.derived,
            self.bytes + 4 * count * rule.head.iter().map(|atom| atom.terms.len()).sum::<usize>(),
        )?;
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
            within(self.budget, model.derived + fired, 0)?;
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
                let values = atom
                    .terms
                    .iter()
                    .map(|term| term.as_constant().unwrap_or_else(|| registers[term.as_var().unwrap_or(0)]));
                model.pending[table].cells.extend(values.chain(atom.terms.is_empty().then_some(0)));
            }
        }
        Ok(())
    }

    /// Applies the merges asked for. Rows that change are taken out and come back as new.
    fn merge(&mut self) -> Result<(), Stopped> {
        let mut merges = Merges::default();
        for number in std::mem::take(&mut self.to_merge) {
            let compiled = &mut self.rules[number];
            compiled.queued = false;
            let mut pairs = compiled
                .scratch
                .map(|table| std::mem::take(&mut self.model.pending[table]).into_cells())
                .unwrap_or_default();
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
        let triggers: Vec<usize> = self.rules.iter().filter_map(|rule| rule.scratch).collect();
        for table in self.model.predicate_tables().into_iter().chain(triggers.iter().copied()) {
            self.budget.spend(self.model.tables[table].len)?;
            let (rows, threads) = (&mut self.model.tables[table], self.budget.threads());
            let mut pending = std::mem::take(&mut self.model.pending[table]).into_cells();
            rows.advance(Pending::default(), threads);
            let mut moved = rows.extract(|value| merges.is_stale(value));
            moved.iter_mut().chain(pending.iter_mut()).for_each(|value| *value = merges.find(*value));
            if triggers.contains(&table) {
                // A trigger that has fired must not fire again under its new name.
                rows.advance(Pending::of(moved), threads);
            } else if !moved.is_empty() {
                self.model.derived = self.model.derived.saturating_sub(moved.len() / rows.width);
                pending = moved;
                self.active.insert(table);
            }
            self.model.pending[table] = Pending::of(pending);
        }
        Ok(())
    }
}

fn within(budget: &Budget, facts: usize, bytes: usize) -> Limited<()> {
    Usage { facts, bytes }.check(budget)
}
