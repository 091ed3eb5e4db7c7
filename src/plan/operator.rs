//! The operators of a plan, over numbered variables.

use std::sync::Arc;

use super::Scalar;
use super::block::{Block, Home};
use crate::logic::Cq;
use crate::value::{Aggregation, Value};

/// The number of a variable within its query.
pub(crate) type Slot = usize;

/// A whole query.
#[derive(Clone, Debug)]
pub(crate) struct QueryPlan {
    pub root: Plan,
    /// The name of each variable.
    pub names: Vec<String>,
    pub output: Output,
}

/// What a query makes of its solutions.
#[derive(Clone, Debug)]
pub(crate) enum Output {
    /// Whether there is one.
    Verdict,
    Rows(Vec<Slot>),
    Triples(Vec<[Part; 3]>),
}

/// A term in the template of a CONSTRUCT.
#[derive(Clone, Debug)]
pub(crate) enum Part {
    Constant(Value<'static>),
    Variable(Slot),
    /// A new blank node for each solution.
    Fresh(Slot),
}

#[derive(Clone, Debug)]
pub(crate) enum Plan {
    Match(Arc<Match>),
    Blocks(Blocks),
    Values(Arc<Values>),
    Join {
        left: Box<Plan>,
        right: Box<Plan>,
    },
    LeftJoin {
        left: Box<Plan>,
        right: Box<Plan>,
        test: Option<Scalar>,
    },
    /// The left solutions that agree with no right one with which they share a variable.
    Minus {
        left: Box<Plan>,
        right: Box<Plan>,
    },
    Union(Vec<Plan>),
    Filter {
        input: Box<Plan>,
        test: Scalar,
    },
    Extend {
        input: Box<Plan>,
        slot: Slot,
        value: Scalar,
    },
    Group {
        input: Box<Plan>,
        keys: Vec<Slot>,
        aggregates: Vec<Aggregate>,
    },
    Sort {
        input: Box<Plan>,
        keys: Vec<SortKey>,
    },
    Project {
        input: Box<Plan>,
        slots: Vec<Slot>,
    },
    Distinct(Box<Plan>),
    Slice {
        input: Box<Plan>,
        offset: usize,
        limit: Option<usize>,
    },
    /// A slice of the solutions that have each value of a variable.
    SliceEach {
        input: Box<Plan>,
        key: Slot,
        offset: usize,
        limit: Option<usize>,
    },
    /// The least set that holds the solutions of `start`, and those that `step` makes of its own. Only SQL runs it.
    Fixpoint {
        slots: Vec<Slot>,
        start: Box<Plan>,
        step: Box<Plan>,
    },
    /// In a step, the solutions of the innermost fixpoint, with these variables in place of its own.
    Recall(Vec<Slot>),
}

/// A conjunction of atoms, answered with reasoning.
#[derive(Clone, Debug)]
pub(crate) struct Match {
    pub slots: Vec<Slot>,
    /// It asks for the variables in `slots`. The others may match unknown individuals.
    pub outer: Cq,
    /// Where duplicates count: the same, and then the other variables. Each of its answers is one solution,
    /// and so is each answer of `outer` that is part of none.
    pub whole: Option<Cq>,
    /// Whether the query can tell how often a solution comes.
    pub counts: bool,
    /// A plan for the same solutions that gives the first few much sooner.
    pub piecemeal: Option<Plan>,
}

/// What the mappings make of a [`Match`]: one solution for each distinct tuple of terms in a union of blocks.
#[derive(Clone, Debug)]
pub(crate) struct Blocks {
    /// The number of the database whose catalog they read.
    pub database: usize,
    pub blocks: Vec<Block>,
    /// The variable of each term. A term without one only tells solutions apart.
    pub slots: Vec<Option<Slot>>,
    /// How many terms, from the first, are always bound. The others follow from those, and may be NULL.
    pub required: usize,
    /// Whether a tuple may come twice where the query could tell.
    pub needs_distinct: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Values {
    pub slots: Vec<Slot>,
    pub rows: Vec<Vec<Option<Value<'static>>>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Aggregate {
    pub slot: Slot,
    pub aggregation: Aggregation,
    /// None for `COUNT(*)`.
    pub argument: Option<Scalar>,
    pub is_distinct: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct SortKey {
    pub value: Scalar,
    pub descends: bool,
}

impl QueryPlan {
    /// The plan of a query in DLGP or of a conceptual graph.
    pub fn conjunctive(query: &Cq, columns: &[String]) -> QueryPlan {
        let slots: Vec<Slot> = (0..query.answer.len()).collect();
        let output = if slots.is_empty() { Output::Verdict } else { Output::Rows(slots.clone()) };
        let root =
            Plan::Match(Arc::new(Match { slots, outer: query.clone(), whole: None, counts: true, piecemeal: None }));
        QueryPlan { root, names: columns.to_vec(), output }
    }

    /// Its one pattern, if it does no more than list, thin out or cut short that pattern's answers.
    pub fn lone_pattern(&self) -> Option<&Match> {
        let mut plan = &self.root;
        while let Plan::Slice { input, .. } | Plan::Distinct(input) | Plan::Project { input, .. } = plan {
            plan = input;
        }
        match plan {
            Plan::Match(pattern) if self.output.slots() == Some(&pattern.slots) => Some(pattern),
            _ => None,
        }
    }
}

impl Output {
    /// Those of its columns, unless it gives triples.
    pub fn slots(&self) -> Option<&[Slot]> {
        match self {
            Output::Verdict => Some(&[]),
            Output::Rows(slots) => Some(slots),
            Output::Triples(_) => None,
        }
    }

    /// The variables that it reads.
    pub fn variables(&self) -> Vec<Slot> {
        let Output::Triples(template) = self else { return self.slots().unwrap_or_default().to_vec() };
        let mut slots = Vec::new();
        for part in template.iter().flatten() {
            if let Part::Variable(slot) = part
                && !slots.contains(slot)
            {
                slots.push(*slot);
            }
        }
        slots
    }
}

impl Default for Plan {
    /// The one solution that binds nothing.
    fn default() -> Plan {
        Plan::Values(Arc::new(Values { slots: Vec::new(), rows: vec![Vec::new()] }))
    }
}

impl Plan {
    pub fn join(self, right: Plan) -> Plan {
        Plan::Join { left: Box::new(self), right: Box::new(right) }
    }

    pub fn filter(self, test: Scalar) -> Plan {
        Plan::Filter { input: Box::new(self), test }
    }

    pub fn extend(self, slot: Slot, value: Scalar) -> Plan {
        Plan::Extend { input: Box::new(self), slot, value }
    }

    pub fn project(self, slots: Vec<Slot>) -> Plan {
        Plan::Project { input: Box::new(self), slots }
    }

    /// The plans that it takes its solutions from. Those under an EXISTS are not among them.
    pub fn inputs(&self) -> Vec<&Plan> {
        match self {
            Plan::Match(_) | Plan::Blocks(_) | Plan::Values(_) | Plan::Recall(_) => Vec::new(),
            Plan::Fixpoint { start, step, .. } => vec![start, step],
            Plan::Join { left, right } | Plan::LeftJoin { left, right, .. } | Plan::Minus { left, right } => {
                vec![left, right]
            }
            Plan::Union(arms) => arms.iter().collect(),
            Plan::Filter { input, .. }
            | Plan::Extend { input, .. }
            | Plan::Group { input, .. }
            | Plan::Sort { input, .. }
            | Plan::Project { input, .. }
            | Plan::Distinct(input)
            | Plan::Slice { input, .. }
            | Plan::SliceEach { input, .. } => vec![input],
        }
    }

    pub fn inputs_mut(&mut self) -> Vec<&mut Plan> {
        match self {
            Plan::Match(_) | Plan::Blocks(_) | Plan::Values(_) | Plan::Recall(_) => Vec::new(),
            Plan::Fixpoint { start, step, .. } => vec![start, step],
            Plan::Join { left, right } | Plan::LeftJoin { left, right, .. } | Plan::Minus { left, right } => {
                vec![left, right]
            }
            Plan::Union(arms) => arms.iter_mut().collect(),
            Plan::Filter { input, .. }
            | Plan::Extend { input, .. }
            | Plan::Group { input, .. }
            | Plan::Sort { input, .. }
            | Plan::Project { input, .. }
            | Plan::Distinct(input)
            | Plan::Slice { input, .. }
            | Plan::SliceEach { input, .. } => vec![input],
        }
    }

    /// The expressions of this operator alone.
    pub fn scalars(&self) -> Vec<&Scalar> {
        match self {
            Plan::LeftJoin { test, .. } => test.iter().collect(),
            Plan::Filter { test: scalar, .. } | Plan::Extend { value: scalar, .. } => vec![scalar],
            Plan::Group { aggregates, .. } => {
                aggregates.iter().filter_map(|aggregate| aggregate.argument.as_ref()).collect()
            }
            Plan::Sort { keys, .. } => keys.iter().map(|key| &key.value).collect(),
            _ => Vec::new(),
        }
    }

    pub fn scalars_mut(&mut self) -> Vec<&mut Scalar> {
        match self {
            Plan::LeftJoin { test, .. } => test.iter_mut().collect(),
            Plan::Filter { test: scalar, .. } | Plan::Extend { value: scalar, .. } => vec![scalar],
            Plan::Group { aggregates, .. } => {
                aggregates.iter_mut().filter_map(|aggregate| aggregate.argument.as_mut()).collect()
            }
            Plan::Sort { keys, .. } => keys.iter_mut().map(|key| &mut key.value).collect(),
            _ => Vec::new(),
        }
    }

    /// Every operator in it, those under an EXISTS too.
    pub fn operators(&self) -> Vec<&Plan> {
        let mut found = vec![self];
        let mut next = 0;
        while let Some(&plan) = found.get(next) {
            found.extend(plan.inputs());
            found.extend(plan.scalars().into_iter().flat_map(Scalar::subplans));
            next += 1;
        }
        found
    }

    pub fn home(&self) -> Home {
        let own = |plan: &Plan| if let Plan::Blocks(leaf) = plan { Home::In(leaf.database) } else { Home::Anywhere };
        self.operators().into_iter().map(own).fold(Home::Anywhere, Home::with)
    }

    /// Changes every operator, each after those below it, and those under an EXISTS too.
    pub fn transform(&mut self, change: &mut dyn FnMut(&mut Plan)) {
        for input in self.inputs_mut() {
            input.transform(change);
        }
        for scalar in self.scalars_mut() {
            scalar.transform(&mut |scalar| {
                if let Scalar::Exists(plan) = scalar {
                    plan.transform(change);
                }
            });
        }
        change(self);
    }
}
