//! Builds the program for a query: one goal for each subquery met, each rewritten once.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::breadth::{Next, Rewriter};
use super::hierarchy::{Hierarchy, Shape, values};
use super::{Form, Refusal, Rewriting, Setting, compact, ucq};
use crate::analysis::Affected;
use crate::logic::{Atom, Budget, Cq, Limit, Pred, Program, Term};

/// Of an unfinished rewriting, only this many queries of each goal are kept, the simplest ones.
const MOST_KEPT: usize = 2000;

pub(super) struct Builder<'a> {
    rewriter: Rewriter<'a>,
    affected: &'a Affected,
    form: Form,
    budget: &'a Budget,
    program: Program,
    subqueries: FxHashMap<Cq, usize>,
    /// The goals that are unions of the stored predicates below a shape.
    unions: FxHashMap<Shape, usize>,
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
        let (subqueries, unions, pending) = Default::default();
        let (rewriter, program) = (Rewriter::new(setting, hierarchy), Program { goals: Vec::new() });
        Builder { rewriter, affected, form, budget, program, subqueries, unions, pending, bytes: 0, limit: None }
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

    fn define(&mut self, root: Cq) -> Result<Vec<Cq>, Refusal> {
        let (affected, hierarchy) = (self.affected, self.rewriter.hierarchy);
        let mut rewritten = match self.form {
            _ if self.limit.is_some() => return Ok(self.over_unions(&root).into_iter().collect()),
            Form::Ucq => self.rewriter.run(root, &self.budget.share(0.8), &|_, _| Next::Explore),
            Form::Compact => self
                .rewriter
                .run(root.clone(), self.budget, &|rule, cq| compact::next(&root, rule, cq, affected, hierarchy)),
        };
        self.limit = rewritten.limit;
        if self.limit.is_some() {
            rewritten.explored.truncate(MOST_KEPT);
            rewritten.left.truncate(MOST_KEPT);
        }
        let mut clauses = Vec::new();
        if self.form == Form::Ucq {
            rewritten.explored.iter().try_for_each(|cq| self.check_negations(cq))?;
            let limit;
            (clauses, limit) = ucq::unfold(&rewritten.explored, hierarchy, self.rewriter.setting, self.budget);
            self.limit = self.limit.or(limit);
            for atom in
                clauses.iter_mut().flat_map(|clause| &mut clause.atoms).filter(|atom| atom.pred.is_nonmonotonic())
            {
                *atom = self.filter(atom);
            }
        } else {
            for cq in &rewritten.explored {
                clauses.extend(self.over_unions(cq));
            }
            for cq in &rewritten.left {
                clauses.push(self.calling_parts(cq)?);
            }
        }
        Ok(clauses)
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
    fn filter(&mut self, atom: &Atom) -> Atom {
        let Some(read) = atom.read() else { return atom.clone() };
        let goal = self.goal_for(Cq::atomic(Atom::general(read.pred, read.terms.len())));
        Atom { pred: atom.pred.replaced_by(goal), terms: atom.terms.clone() }
    }

    /// The clause that joins the answers of the query's parts.
    fn calling_parts(&mut self, cq: &Cq) -> Result<Cq, Refusal> {
        self.check_negations(cq)?;
        let (parts, occurrences) = (compact::parts(cq, self.affected), cq.occurrences());
        let call = |part: Vec<usize>| {
            if cq.atoms[part[0]].pred.is_filter() {
                return self.filter(&cq.atoms[part[0]]);
            }
            let (subquery, terms) = compact::subquery(cq, &part, &occurrences);
            Atom { pred: self.goal_for(subquery), terms }
        };
        Ok(Cq::new(cq.answer.clone(), parts.into_iter().map(call).collect()))
    }

    /// The clause that matches the query in the data, modulo the hierarchy. None if no data could.
    fn over_unions(&mut self, cq: &Cq) -> Option<Cq> {
        let setting = self.rewriter.setting;
        let mut atoms = Vec::new();
        for atom in &cq.atoms {
            let below = self.rewriter.hierarchy.below(atom);
            let goal = *self.unions.entry(Shape::of(atom)).or_insert_with(|| {
                let arity = below.shapes[0].places.len();
                let head = || (0..arity).map(Term::var);
                let stored = below.shapes.iter().filter(|shape| setting.is_stored(shape.pred));
                let clauses =
                    stored.map(|shape| Cq::new(head(), vec![shape.atom(setting.symbols.arity(shape.pred), head())]));
                self.program.add(setting.symbols.local_name(atom.pred).to_owned(), arity, clauses.collect())
            });
            if self.program.goals[goal].clauses.is_empty() {
                return None;
            }
            atoms.push(Atom::new(Pred::goal(goal), values(atom)));
        }
        Some(Cq::new(cq.answer.clone(), atoms))
    }
}
