//! Builds the program for a query: one goal for each subquery met, each rewritten once.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::breadth::{Next, Rewriter, Rewritten};
use super::hierarchy::{Hierarchy, Shape, values};
use super::{Form, Refusal, Rewriting, Setting, compact, ucq};
use crate::analysis::Affected;
use crate::logic::{Atom, Budget, Cq, Limit, Pred, Program, Rule, Term};

/// Of an unfinished rewriting, only this many queries of each goal are kept, the simplest ones.
const MOST_KEPT: usize = 2000;

pub(super) struct Builder<'a> {
    rewriter: Rewriter<'a>,
    affected: &'a Affected,
    form: Form,
    budget: &'a Budget,
    program: Program,
    /// The goal of each subquery met so far.
    subqueries: FxHashMap<Cq, usize>,
    /// The goals that are unions of the stored predicates below a shape.
    unions: FxHashMap<Shape, usize>,
    /// The goals that have no clauses yet, each with the query that it stands for.
    pending: VecDeque<(usize, Cq)>,
    bytes: usize,
    limit: Option<Limit>,
}

impl<'a> Builder<'a> {
    pub fn new(
        setting: Setting<'a>,
        hierarchy: &'a Hierarchy<'a>,
        affected: &'a Affected,
        form: Form,
        budget: &'a Budget,
    ) -> Self {
        Builder {
            rewriter: Rewriter::new(setting, hierarchy),
            affected,
            form,
            budget,
            program: Program { goals: Vec::new() },
            subqueries: FxHashMap::default(),
            unions: FxHashMap::default(),
            pending: VecDeque::new(),
            bytes: 0,
            limit: None,
        }
    }

    pub fn build(mut self, query: &Cq) -> Result<Rewriting, Refusal> {
        self.program.add("answer".to_owned(), query.answer.len(), Vec::new());
        match self.rewriter.normalized(query.clone(), self.budget) {
            Ok(Some(query)) if self.form == Form::Ucq => self.pending.push_back((0, query)),
            Ok(Some(query)) => self.program.goals[0].clauses = vec![self.calling_parts(&query)?],
            Ok(None) => {}
            Err(limit) => self.limit = Some(limit),
        }
        while let Some((goal, query)) = self.pending.pop_front() {
            let clauses = self.define(query)?;
            self.bytes += clauses.iter().map(|clause| 4 * clause.bytes()).sum::<usize>();
            self.limit = self.limit.or(self.budget.fits(self.bytes).err());
            self.program.goals[goal].clauses = clauses;
        }
        self.program.goals.iter_mut().flat_map(|goal| &mut goal.clauses).for_each(Cq::name_blanks);
        Ok(Rewriting { program: self.program, limit: self.limit })
    }

    /// The clauses of the goal that stands for this query.
    fn define(&mut self, root: Cq) -> Result<Vec<Cq>, Refusal> {
        if self.limit.is_some() {
            // No budget is left for rewriting, but the query's matches in the data are still answers.
            return Ok(self.over_unions(&root).into_iter().collect());
        }
        match self.form {
            Form::Ucq => self.define_as_ucq(root),
            Form::Compact => self.define_compactly(&root),
        }
    }

    fn define_as_ucq(&mut self, root: Cq) -> Result<Vec<Cq>, Refusal> {
        // The rest of the time is for multiplying the hierarchy out.
        let mut rewritten = self.rewriter.run(root, &self.budget.share(0.8), &|_, _| Next::Explore);
        self.note_limit(&mut rewritten);
        for cq in &rewritten.explored {
            self.check_negations(cq)?;
        }
        let (mut clauses, limit) =
            ucq::unfold(&rewritten.explored, self.rewriter.hierarchy, self.rewriter.setting, self.budget);
        self.limit = self.limit.or(limit);
        for atom in clauses.iter_mut().flat_map(|clause| &mut clause.atoms) {
            if atom.pred.is_nonmonotonic() {
                *atom = self.filter_on_goal(atom);
            }
        }
        Ok(clauses)
    }

    fn define_compactly(&mut self, root: &Cq) -> Result<Vec<Cq>, Refusal> {
        let hierarchy = self.rewriter.hierarchy;
        let decide = |rule: &Rule, rewriting: &Cq| compact::decide(root, rule, rewriting, self.affected, hierarchy);
        let mut rewritten = self.rewriter.run(root.clone(), self.budget, &decide);
        self.note_limit(&mut rewritten);
        let mut clauses = Vec::new();
        for cq in &rewritten.explored {
            clauses.extend(self.over_unions(cq));
        }
        for cq in &rewritten.left {
            clauses.push(self.calling_parts(cq)?);
        }
        Ok(clauses)
    }

    /// If the rewriting is unfinished, notes why, and keeps only its simplest queries.
    fn note_limit(&mut self, rewritten: &mut Rewritten) {
        if rewritten.limit.is_some() {
            self.limit = rewritten.limit;
            rewritten.explored.truncate(MOST_KEPT);
            rewritten.left.truncate(MOST_KEPT);
        }
    }

    /// Rewriting never binds a negated variable to an unknown individual, so none may need it.
    fn check_negations(&self, cq: &Cq) -> Result<(), Refusal> {
        let mut negated = cq.atoms.iter().filter(|atom| atom.pred.is_negated());
        match negated.find(|atom| atom.vars().any(|v| compact::harmful(cq, self.affected)[v])) {
            Some(atom) => Err(Refusal::NegatedUnknown(atom.pred.positive())),
            None => Ok(()),
        }
    }

    fn goal_for(&mut self, subquery: Cq) -> Pred {
        Pred::goal(*self.subqueries.entry(subquery).or_insert_with_key(|subquery| {
            let symbols = self.rewriter.setting.symbols;
            let names: Vec<&str> = subquery.atoms.iter().take(3).map(|atom| symbols.local_name(atom.pred)).collect();
            let goal = self.program.add(names.join("_"), subquery.answer.len(), Vec::new());
            self.pending.push_back((goal, subquery.clone()));
            goal
        }))
    }

    /// A comparison or a formula stays as it is. A negation or an aggregate looks at all that is derived of its predicate.
    fn filter_on_goal(&mut self, atom: &Atom) -> Atom {
        let Some(read) = atom.read() else { return atom.clone() };
        let goal = self.goal_for(Cq::atomic(Atom::general(read.pred, read.terms.len())));
        Atom { pred: atom.pred.replaced_by(goal), terms: atom.terms.clone() }
    }

    /// The clause that joins the answers of the query's parts.
    fn calling_parts(&mut self, cq: &Cq) -> Result<Cq, Refusal> {
        self.check_negations(cq)?;
        let occurrences = cq.occurrences();
        let mut calls = Vec::new();
        for part in compact::parts(cq, self.affected) {
            let first = &cq.atoms[part[0]];
            if first.pred.is_filter() {
                calls.push(self.filter_on_goal(first));
            } else {
                let (subquery, terms) = compact::subquery(cq, &part, &occurrences);
                calls.push(Atom { pred: self.goal_for(subquery), terms });
            }
        }
        Ok(Cq::new(cq.answer.clone(), calls))
    }

    /// The clause that matches the query in the data, modulo the hierarchy. None if no data could.
    fn over_unions(&mut self, cq: &Cq) -> Option<Cq> {
        let mut atoms = Vec::new();
        for atom in &cq.atoms {
            let goal = self.union_below(atom);
            if self.program.goals[goal].clauses.is_empty() {
                return None;
            }
            atoms.push(Atom::new(Pred::goal(goal), values(atom)));
        }
        Some(Cq::new(cq.answer.clone(), atoms))
    }

    /// The goal that has a clause for each stored predicate below the atom.
    fn union_below(&mut self, atom: &Atom) -> usize {
        let setting = self.rewriter.setting;
        let below = self.rewriter.hierarchy.below(atom);
        *self.unions.entry(Shape::of(atom)).or_insert_with(|| {
            let arity = below.top().places.len();
            let head = || (0..arity).map(Term::var);
            let clause = |shape: &Shape| Cq::new(head(), vec![shape.atom(setting.symbols.arity(shape.pred), head())]);
            let clauses = below.shapes.iter().filter(|shape| setting.is_stored(shape.pred)).map(clause).collect();
            self.program.add(setting.symbols.local_name(atom.pred).to_owned(), arity, clauses)
        })
    }
}
