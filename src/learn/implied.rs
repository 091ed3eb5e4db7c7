//! Whether the rules already imply a suggestion: its body is taken for facts, chased, and asked for its head.

use rustc_hash::{FxHashMap, FxHashSet};

use super::verify::rows_of;
use crate::chase::{Chase, Model, Stopped, stand_in};
use crate::knowledge::KnowledgeBase;
use crate::logic::{Atom, Budget, Cq, Limit, Limited, Pred, Program, Rule, Term};

/// The chase may not end. What it has not found by then is taken to be new.
const MOST_TICKS: u64 = 300_000;

pub(super) struct Implications<'a> {
    kb: &'a KnowledgeBase,
    /// The rules without `not` that read each predicate.
    readers: FxHashMap<Pred, Vec<usize>>,
}

impl<'a> Implications<'a> {
    pub fn new(kb: &'a KnowledgeBase) -> Self {
        let mut readers = FxHashMap::<Pred, Vec<usize>>::default();
        for (number, rule) in kb.rules.iter().enumerate().filter(|(_, rule)| rule.is_monotonic()) {
            rule.positive().for_each(|atom| readers.entry(atom.pred).or_default().push(number));
        }
        Implications { kb, readers }
    }

    /// The rules that facts of these atoms may set off, and the predicates that may then have facts.
    fn reached(&self, body: &[Atom]) -> (Vec<usize>, FxHashSet<Pred>) {
        let mut open: Vec<Pred> = body.iter().map(|atom| atom.pred).collect();
        let mut preds = FxHashSet::default();
        let mut rules = Vec::new();
        while let Some(pred) = open.pop() {
            if !preds.insert(pred) {
                continue;
            }
            for &number in self.readers.get(&pred).into_iter().flatten() {
                let rule = &self.kb.rules[number];
                if rule.positive().all(|atom| preds.contains(&atom.pred)) && rules.last() != Some(&number) {
                    rules.push(number);
                    open.extend(rule.head_atoms().iter().map(|atom| atom.pred));
                }
            }
        }
        (rules, preds)
    }

    pub fn follows(&mut self, rule: &Rule, budget: &Budget) -> Limited<bool> {
        let (mut model, (numbers, preds)) = (Model::new(&self.kb.symbols), self.reached(&rule.body));
        for atom in &rule.body {
            model.load(atom.pred, atom.terms.len(), 1, atom.vars().map(stand_in).collect(), 1);
        }
        // A mark on each stand-in finds it again after a merge.
        let mark = |v: usize| Pred::named(self.kb.symbols.predicate_count() + v);
        (0..rule.body_vars).for_each(|v| model.load(mark(v), 1, 1, vec![stand_in(v)], 1));
        match model.chase(&self.kb.rules, &[numbers], Chase::Restricted, &budget.with_ticks(MOST_TICKS)) {
            Err(Stopped::Clash(_)) => return Ok(true),
            Err(Stopped::Limit(Limit::Cancelled)) => return Err(Limit::Cancelled),
            _ => {}
        }
        let marked = |v: usize, term: usize| Atom::new(mark(v), [Term::var(term)]);
        let mut clauses = Vec::new();
        if let Some((a, b)) = rule.equality() {
            clauses.push(Cq::new([], [a, b].iter().filter_map(|side| side.as_var()).map(|v| marked(v, 0)).collect()));
        } else if !rule.head.is_empty() {
            let marks = rule.frontier().into_iter().map(|v| marked(v, v));
            clauses.push(Cq::new([], marks.chain(rule.head.iter().cloned()).collect()));
        }
        let may_be_broken = |constraint: &&Cq| {
            constraint.is_monotonic()
                && constraint.atoms.iter().all(|atom| atom.pred.is_filter() || preds.contains(&atom.pred))
        };
        let constraints = self.kb.constraints.iter().map(|constraint| &constraint.cq).filter(may_be_broken);
        clauses.extend(constraints.map(|constraint| Cq::new([], constraint.atoms.clone())));
        let mut program = Program { goals: Vec::new() };
        let mut holds = false;
        program.add(String::new(), 0, clauses);
        rows_of(&mut model, &program, budget, &mut |_| holds = true)?;
        Ok(holds)
    }
}
