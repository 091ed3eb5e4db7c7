//! Compiles a conjunction to a sequence of index lookups that fill registers.
//!
//! Where a body closes a cycle, the atoms that share the next variable are intersected on it, as in a generic join
//! (Ngo, Ré and Rudra, 2013). So the triangles of a graph do not cost as much as its paths of two edges.

use super::Model;
use super::shortcuts::add_shortcuts;
use super::table::Version;
use crate::logic::{Atom, Term};
use crate::plan::Evaluator;
use crate::value::{Comparison, Summary};

/// Looking for cycles in a longer body would make its planning cubic.
const MOST_INTERSECTED: usize = 64;

/// The rows that a step reads.
#[derive(Clone, Copy)]
pub(super) struct Source {
    pub table: usize,
    pub index: usize,
    pub version: Version,
}

/// The rows of a source that start with the values of some registers.
pub(super) struct Probe {
    pub source: usize,
    pub key: Vec<usize>,
}

pub(super) struct Lookup {
    pub probe: Probe,
    /// A place in the row, and the register that it fills.
    pub binds: Vec<(usize, usize)>,
    /// Places that must equal a register that this very row filled.
    pub checks: Vec<(usize, usize)>,
    /// Whether one row is as good as all, because nothing reads what it binds.
    pub once: bool,
    /// Whether several rows may bind the same values.
    pub repeats: bool,
}

/// Gives a register each value that follows the key in all the probes.
pub(super) struct Intersection {
    pub probes: Vec<Probe>,
    pub register: usize,
    pub once: bool,
}

pub(super) enum Step {
    Find(Lookup),
    Miss(Lookup),
    Intersect(Intersection),
    Compare(Comparison, usize, usize),
    /// The number of a [`Calculation`].
    Calculate(usize),
    /// Stops if the later steps have been through these registers' values, and can add nothing.
    Recall(Vec<usize>),
    /// The same, but it remembers only the latest values, and at almost no cost.
    Sift(Vec<usize>),
}

pub(super) struct Calculation {
    pub method: Method,
    pub inputs: Vec<usize>,
    pub outcome: Outcome,
}

pub(super) enum Method {
    Formula(Evaluator),
    /// It ranges over the rows of this source that start with its inputs.
    Aggregate(Summary, usize),
}

/// What becomes of a calculation's value.
#[derive(Clone, Copy)]
pub(super) enum Outcome {
    MustBeTrue,
    MustEqual(usize),
    Fills(usize),
}

/// The part of a plan that threads can share.
#[derive(Default)]
pub(super) struct Route {
    pub steps: Vec<Step>,
    /// The variables, then the constants.
    pub registers: Vec<u32>,
    /// From this step on nothing that the head needs is bound, so one match is enough.
    pub decided: usize,
    /// The registers of each row to derive.
    pub outputs: Vec<Vec<usize>>,
}

#[derive(Default)]
pub(super) struct Plan {
    pub route: Route,
    pub sources: Vec<Source>,
    pub calculations: Vec<Calculation>,
}

pub(super) struct Request<'a> {
    pub body: &'a [Atom],
    pub vars: usize,
    pub outputs: &'a [&'a [Term]],
    /// The variables that have values from the start.
    pub given: &'a [usize],
    /// The atom that reads only recent rows. Those before it read only stable ones.
    pub delta: Option<usize>,
}

impl Request<'_> {
    pub fn version(&self, atom: usize) -> Version {
        match self.delta {
            Some(delta) if atom == delta => Version::Recent,
            Some(delta) if atom < delta && !self.body[atom].pred.is_negated() => Version::Stable,
            _ => Version::All,
        }
    }
}

struct Planner<'a, 'm> {
    request: &'a Request<'a>,
    model: &'a mut Model<'m>,
    plan: Plan,
    /// The numbers of the atoms that have no step yet.
    pending: Vec<usize>,
    bound: Vec<bool>,
    wanted: Vec<bool>,
    /// How often each variable occurs in the pending atoms.
    uses: Vec<usize>,
}

impl Plan {
    /// Joins the positive atoms in this order. With none, it starts from the recent rows and goes on greedily.
    pub fn new(request: &Request, order: &[usize], model: &mut Model) -> Plan {
        let mut planner = Planner::new(request, model);
        while let Some(number) = planner.next_atom(order) {
            if !planner.try_intersection(number) {
                planner.add_step(number);
            }
        }
        let zero = [Term::constant(0)];
        for terms in request.outputs {
            let terms = if terms.is_empty() { &zero[..] } else { terms };
            let output = terms.iter().map(|&term| planner.register(term)).collect();
            planner.plan.route.outputs.push(output);
        }
        add_shortcuts(&mut planner.plan, request.given, &planner.wanted);
        planner.plan
    }
}

impl<'a, 'm> Planner<'a, 'm> {
    fn new(request: &'a Request<'a>, model: &'a mut Model<'m>) -> Self {
        let Request { body, vars, outputs, given, .. } = *request;
        let mut bound = vec![false; vars];
        let mut wanted = vec![false; vars];
        let mut uses = vec![0; vars];
        given.iter().for_each(|&v| bound[v] = true);
        outputs.iter().copied().flatten().filter_map(|term| term.as_var()).for_each(|v| wanted[v] = true);
        body.iter().flat_map(Atom::vars).for_each(|v| uses[v] += 1);
        let plan = Plan { route: Route { registers: vec![0; vars], ..Route::default() }, ..Plan::default() };
        Planner { request, model, plan, pending: (0..body.len()).collect(), bound, wanted, uses }
    }

    fn next_atom(&self, order: &[usize]) -> Option<usize> {
        let cost = |number: usize| match order.iter().position(|&listed| listed == number) {
            // Tests cost less than 1, so each comes as soon as it can.
            Some(rank) => 1.0 + rank as f64,
            None if self.request.delta == Some(number) => -2.0,
            None => self.fan_out(&self.request.body[number]),
        };
        let costs = self.pending.iter().map(|&number| (cost(number), number));
        costs.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, number)| number)
    }

    /// A guess at how many rows the atom gives for each match so far, as if values were spread evenly.
    fn fan_out(&self, atom: &Atom) -> f64 {
        let Planner { bound, wanted, uses, .. } = self;
        let free = atom.vars().filter(|&v| !bound[v]).count();
        if !atom.is_ready(bound) {
            return f64::INFINITY;
        }
        // A calculation costs more than a test, and gives one row at most.
        if atom.pred.is_calculation() {
            return 0.5;
        }
        if free == 0 {
            return -1.0;
        }
        if atom.vars().all(|v| bound[v] || uses[v] == 1 && !wanted[v]) {
            return 0.0;
        }
        let rows = self.model.count(atom.pred) as f64 + 1.0;
        let is_product = free == atom.terms.len() && bound.contains(&true);
        rows.powf(0.5f64.powi((atom.terms.len() - free).min(8) as i32)) * if is_product { 1e12 } else { 1.0 }
    }

    fn finish_atom(&mut self, number: usize) {
        self.pending.retain(|&other| other != number);
        self.request.body[number].vars().for_each(|v| self.uses[v] -= 1);
    }

    fn is_needed(&self, v: usize) -> bool {
        self.wanted[v] || self.uses[v] > 0
    }

    fn add_step(&mut self, number: usize) {
        let atom = &self.request.body[number];
        self.finish_atom(number);
        if atom.vars().any(|v| self.wanted[v] && !self.bound[v]) {
            self.plan.route.decided = self.plan.route.steps.len() + 1;
        }
        let step = match atom.pred.as_comparison() {
            Some(comparison) => Step::Compare(comparison, self.register(atom.terms[0]), self.register(atom.terms[1])),
            None if atom.pred.is_calculation() => self.calculation(atom),
            None if atom.pred.is_negated() => Step::Miss(self.lookup(number)),
            None => Step::Find(self.lookup(number)),
        };
        self.plan.route.steps.push(step);
    }

    /// Whether the atom leads from the match so far to the variable.
    fn leads_to(&self, number: usize, v: usize) -> bool {
        let atom = &self.request.body[number];
        !atom.pred.is_filter()
            && atom.vars().filter(|&other| other == v).count() == 1
            && atom.vars().any(|other| self.bound[other])
    }

    fn leading_to(&self, v: usize) -> impl Iterator<Item = usize> {
        self.pending.iter().copied().filter(move |&number| self.leads_to(number, v))
    }

    /// Binds one variable of the atom by an intersection, if other atoms lead to it as well.
    fn try_intersection(&mut self, number: usize) -> bool {
        let body = self.request.body;
        if body.len() > MOST_INTERSECTED {
            return false;
        }
        let candidates = body[number].vars().filter(|&v| !self.bound[v] && self.leads_to(number, v));
        let Some(v) =
            candidates.filter(|&v| self.leading_to(v).count() > 1).max_by_key(|&v| self.leading_to(v).count())
        else {
            return false;
        };
        let atoms: Vec<usize> = self.leading_to(v).collect();
        let column = |number: usize| body[number].terms.iter().position(|term| term.as_var() == Some(v));
        let probes = atoms.iter().map(|&number| self.probe(number, column(number))).collect();
        self.bound[v] = true;
        for number in atoms {
            if body[number].vars().all(|v| self.bound[v] || self.uses[v] == 1 && !self.wanted[v]) {
                self.finish_atom(number);
            }
        }
        if self.wanted[v] {
            self.plan.route.decided = self.plan.route.steps.len() + 1;
        }
        let once = !self.is_needed(v);
        self.plan.route.steps.push(Step::Intersect(Intersection { probes, register: v, once }));
        true
    }

    fn calculation(&mut self, atom: &Atom) -> Step {
        let method = match atom.pred.as_aggregate().zip(atom.read()) {
            Some((summary, tuples)) => {
                let table = self.model.table(tuples.pred, tuples.terms.len());
                Method::Aggregate(summary, self.source(Source { table, index: 0, version: Version::All }))
            }
            None => Method::Formula(self.model.evaluator(atom.pred)),
        };
        let outcome = match atom.result() {
            None => Outcome::MustBeTrue,
            Some(result) => match result.as_var() {
                Some(v) if !std::mem::replace(&mut self.bound[v], true) => Outcome::Fills(v),
                _ => Outcome::MustEqual(self.register(result)),
            },
        };
        let inputs = atom.inputs().iter().map(|&term| self.register(term)).collect();
        self.plan.calculations.push(Calculation { method, inputs, outcome });
        Step::Calculate(self.plan.calculations.len() - 1)
    }

    fn register(&mut self, term: Term) -> usize {
        let registers = &mut self.plan.route.registers;
        term.as_var().unwrap_or_else(|| {
            registers.extend(term.as_constant());
            registers.len() - 1
        })
    }

    fn source(&mut self, source: Source) -> usize {
        self.plan.sources.push(source);
        self.plan.sources.len() - 1
    }

    /// Finds the atom's rows by all that is known of it. The column `next` follows the key.
    fn probe(&mut self, number: usize, next: Option<usize>) -> Probe {
        let atom = &self.request.body[number];
        let is_known = |column: &usize| atom.terms[*column].as_var().is_none_or(|v| self.bound[v]);
        let known: Vec<usize> = (0..atom.terms.len()).filter(is_known).collect();
        let table = self.model.table(atom.pred.positive(), atom.terms.len());
        let index = self.model.tables[table].index_on(&known, next);
        let key = (0..known.len()).map(|place| {
            let column = self.model.tables[table].column(index, place);
            self.register(atom.terms[column])
        });
        Probe {
            key: key.collect(),
            source: self.source(Source { table, index, version: self.request.version(number) }),
        }
    }

    fn lookup(&mut self, number: usize) -> Lookup {
        let atom = &self.request.body[number];
        let probe = self.probe(number, None);
        let Source { table, index, .. } = self.plan.sources[probe.source];
        let mut lookup = Lookup { probe, binds: Vec::new(), checks: Vec::new(), once: true, repeats: false };
        for place in lookup.probe.key.len()..atom.terms.len() {
            let register = self.register(atom.terms[self.model.tables[table].column(index, place)]);
            if std::mem::replace(&mut self.bound[register], true) {
                lookup.checks.push((place, register));
            } else if self.is_needed(register) || atom.vars().filter(|&v| v == register).count() > 1 {
                lookup.binds.push((place, register));
                lookup.once &= !self.is_needed(register);
            } else {
                lookup.repeats = true;
            }
        }
        lookup
    }
}
