//! Compiles a conjunction to a sequence of index lookups that fill registers.

use super::Model;
use crate::logic::{Atom, Term};
use crate::plan::Evaluator;
use crate::value::{Comparison, Summary};

/// Which rows of its table a step reads, as semi-naive evaluation needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Version {
    Recent,
    Stable,
    All,
}

pub(super) struct Lookup {
    pub table: usize,
    pub index: usize,
    pub version: Version,
    /// The registers that the row starts with.
    pub key: Vec<usize>,
    /// A place in the row, and the register that it fills.
    pub binds: Vec<(usize, usize)>,
    /// Places that must equal a register that this very row filled.
    pub checks: Vec<(usize, usize)>,
    /// Whether one row is as good as all, because nothing reads what it binds.
    pub once: bool,
}

pub(super) enum Step {
    Find(Lookup),
    Miss(Lookup),
    Compare(Comparison, usize, usize),
    Calculate(Box<Calculation>),
    /// Stops if the later steps have been through these registers' values, and can add nothing.
    Recall(Vec<usize>),
}

pub(super) struct Calculation {
    pub method: Method,
    pub inputs: Vec<usize>,
    pub outcome: Outcome,
}

pub(super) enum Method {
    Formula(Evaluator),
    /// It ranges over the rows of this table that start with its inputs.
    Aggregate(Summary, usize),
}

/// What becomes of a calculation's value.
#[derive(Clone, Copy)]
pub(super) enum Outcome {
    MustBeTrue,
    MustEqual(usize),
    Fills(usize),
}

pub(super) struct Plan {
    pub steps: Vec<Step>,
    /// The variables, then the constants.
    pub registers: Vec<u32>,
    /// From this step on nothing that the head needs is bound, so one match is enough.
    pub decided: usize,
    /// The registers of each row to derive.
    pub outputs: Vec<Vec<usize>>,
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

impl Plan {
    pub fn new(request: Request, model: &mut Model) -> Plan {
        let Request { body, vars, outputs, given, delta } = request;
        let mut plan = Plan { steps: Vec::new(), registers: vec![0; vars], decided: 0, outputs: Vec::new() };
        let mut bound = vec![false; vars];
        given.iter().for_each(|&v| bound[v] = true);
        let mut wanted = vec![false; vars];
        outputs.iter().copied().flatten().filter_map(|term| term.as_var()).for_each(|v| wanted[v] = true);
        let mut uses = vec![0; vars];
        body.iter().flat_map(Atom::vars).for_each(|v| uses[v] += 1);

        let mut pending: Vec<usize> = (0..body.len()).collect();
        while !pending.is_empty() {
            let cost = |&atom: &usize| {
                if delta == Some(atom) { -2.0 } else { cost(&body[atom], &bound, &uses, &wanted, model) }
            };
            let next = (0..pending.len()).min_by(|&a, &b| cost(&pending[a]).total_cmp(&cost(&pending[b]))).unwrap_or(0);
            let number = pending.remove(next);
            let atom = &body[number];
            atom.vars().for_each(|v| uses[v] -= 1);
            let version = match delta {
                Some(delta) if number == delta => Version::Recent,
                Some(delta) if number < delta && !atom.pred.is_negated() => Version::Stable,
                _ => Version::All,
            };
            if atom.vars().any(|v| wanted[v] && !bound[v]) {
                plan.decided = plan.steps.len() + 1;
            }
            let step = match atom.pred.as_comparison() {
                Some(comparison) => {
                    Step::Compare(comparison, plan.register(atom.terms[0]), plan.register(atom.terms[1]))
                }
                None if atom.pred.is_calculation() => plan.calculation(atom, &mut bound, model),
                None => {
                    let lookup = plan.lookup(atom, version, &mut bound, |v| wanted[v] || uses[v] > 0, model);
                    if atom.pred.is_negated() { Step::Miss(lookup) } else { Step::Find(lookup) }
                }
            };
            plan.steps.push(step);
        }
        let zero = [Term::constant(0)];
        let row = |terms: &&[Term]| {
            (if terms.is_empty() { &zero[..] } else { terms }).iter().map(|&term| plan.register(term)).collect()
        };
        plan.outputs = outputs.iter().map(row).collect();
        plan.add_recalls(given, &wanted);
        plan
    }

    /// A long join meets the same values along exponentially many paths, unless it remembers them.
    fn add_recalls(&mut self, given: &[usize], wanted: &[bool]) {
        const MOST_UNAIDED: usize = 8;
        // More values than this rarely come again together.
        const MOST_RECALLED: usize = 8;
        if self.steps.len() <= MOST_UNAIDED {
            return;
        }
        let mut last_read = vec![0; self.registers.len()];
        for (depth, step) in self.steps.iter().enumerate() {
            match step {
                Step::Find(lookup) | Step::Miss(lookup) => lookup.key.iter().for_each(|&read| last_read[read] = depth),
                Step::Compare(_, left, right) => (last_read[*left], last_read[*right]) = (depth, depth),
                Step::Calculate(calculation) => {
                    for &read in &calculation.inputs {
                        last_read[read] = depth;
                    }
                    if let Outcome::MustEqual(read) = calculation.outcome {
                        last_read[read] = depth;
                    }
                }
                Step::Recall(_) => {}
            }
        }
        let (decided, mut live, mut dropped) = (self.decided, given.to_vec(), 0);
        for (depth, step) in std::mem::take(&mut self.steps).into_iter().enumerate() {
            let before = live.len();
            live.retain(|&register| last_read[register] >= depth || wanted[register] && depth < decided);
            dropped += before - live.len();
            if let Step::Find(lookup @ Lookup { once: false, .. }) = &step {
                if dropped > 1 && live.len() <= MOST_RECALLED {
                    self.steps.push(Step::Recall(live.clone()));
                    self.decided += usize::from(depth < decided);
                    dropped = 0;
                }
                live.extend(lookup.binds.iter().map(|&(_, register)| register));
            }
            if let Step::Calculate(calculation) = &step
                && let Outcome::Fills(register) = calculation.outcome
            {
                live.push(register);
            }
            self.steps.push(step);
        }
    }

    fn calculation(&mut self, atom: &Atom, bound: &mut [bool], model: &mut Model) -> Step {
        let method = match atom.pred.as_aggregate().zip(atom.read()) {
            Some((summary, tuples)) => Method::Aggregate(summary, model.table(tuples.pred, tuples.terms.len())),
            None => Method::Formula(model.evaluator(atom.pred)),
        };
        let outcome = match atom.result() {
            None => Outcome::MustBeTrue,
            Some(result) => match result.as_var() {
                Some(v) if !std::mem::replace(&mut bound[v], true) => Outcome::Fills(v),
                _ => Outcome::MustEqual(self.register(result)),
            },
        };
        let inputs = atom.inputs().iter().map(|&term| self.register(term)).collect();
        Step::Calculate(Box::new(Calculation { method, inputs, outcome }))
    }

    fn register(&mut self, term: Term) -> usize {
        term.as_var().unwrap_or_else(|| {
            self.registers.extend(term.as_constant());
            self.registers.len() - 1
        })
    }

    fn lookup(
        &mut self,
        atom: &Atom,
        version: Version,
        bound: &mut [bool],
        needed: impl Fn(usize) -> bool,
        model: &mut Model,
    ) -> Lookup {
        let known: Vec<usize> =
            (0..atom.terms.len()).filter(|&column| atom.terms[column].as_var().is_none_or(|v| bound[v])).collect();
        let table = model.table(atom.pred.positive(), atom.terms.len());
        let index = model.tables[table].index_on(&known);
        let mut lookup =
            Lookup { table, index, version, key: Vec::new(), binds: Vec::new(), checks: Vec::new(), once: true };
        for (place, &column) in model.tables[table].indexes[index].order.iter().enumerate().take(atom.terms.len()) {
            let register = self.register(atom.terms[column]);
            if place < known.len() {
                lookup.key.push(register);
            } else if std::mem::replace(&mut bound[register], true) {
                lookup.checks.push((place, register));
            } else if needed(register) || atom.vars().filter(|&v| v == register).count() > 1 {
                lookup.binds.push((place, register));
                lookup.once &= !needed(register);
            }
        }
        lookup
    }
}

/// A guess at how many rows the atom gives for each match so far, as if values were spread evenly.
fn cost(atom: &Atom, bound: &[bool], uses: &[usize], wanted: &[bool], model: &Model) -> f64 {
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
    let rows = model.count(atom.pred) as f64 + 1.0;
    let is_product = free == atom.terms.len() && bound.contains(&true);
    rows.powf(0.5f64.powi((atom.terms.len() - free).min(8) as i32)) * if is_product { 1e12 } else { 1.0 }
}
