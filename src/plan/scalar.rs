//! Expressions on one solution.

use std::sync::Arc;

use super::{Plan, Slot, Slots};
use crate::logic::Arrange;
use crate::value::{Datum, Function, Value};

#[derive(Clone, Debug)]
pub(crate) enum Scalar {
    Constant(Datum<'static>),
    Variable(Slot),
    Bound(Slot),
    /// The variable is one of these very terms, which are sorted.
    OneOf(Slot, Arc<[Value<'static>]>),
    And(Vec<Scalar>),
    Or(Vec<Scalar>),
    /// A test, the value if it holds, and the value if it does not.
    If(Box<[Scalar; 3]>),
    Coalesce(Vec<Scalar>),
    /// The first operand equals one of the others.
    In(Vec<Scalar>),
    Exists(Box<Plan>),
    Call(Function, Vec<Scalar>),
}

impl Scalar {
    pub fn constant(value: &Value) -> Scalar {
        Scalar::Constant(value.to_static().into())
    }

    pub fn one_of(slot: Slot, mut values: Vec<Value<'static>>) -> Scalar {
        values.arrange();
        values.dedup();
        Scalar::OneOf(slot, values.into())
    }

    /// The conjunction of at least one test.
    pub fn all(mut tests: Vec<Scalar>) -> Scalar {
        if tests.len() == 1 { tests.remove(0) } else { Scalar::And(tests) }
    }

    pub fn conjuncts(&self) -> &[Scalar] {
        match self {
            Scalar::And(tests) => tests,
            _ => std::slice::from_ref(self),
        }
    }

    /// The variables that it tests for having a value, in so many words.
    pub fn surely_bound(&self) -> Slots {
        self.conjuncts()
            .iter()
            .filter_map(|test| if let Scalar::Bound(slot) = test { Some(*slot) } else { None })
            .collect()
    }

    pub fn operands(&self) -> &[Scalar] {
        match self {
            Scalar::And(operands) | Scalar::Or(operands) | Scalar::Coalesce(operands) => operands,
            Scalar::In(operands) | Scalar::Call(_, operands) => operands,
            Scalar::If(operands) => &operands[..],
            _ => &[],
        }
    }

    fn operands_mut(&mut self) -> &mut [Scalar] {
        match self {
            Scalar::And(operands) | Scalar::Or(operands) | Scalar::Coalesce(operands) => operands,
            Scalar::In(operands) | Scalar::Call(_, operands) => operands,
            Scalar::If(operands) => &mut operands[..],
            _ => &mut [],
        }
    }

    /// Changes every part, each after its operands. It does not enter an EXISTS.
    pub fn transform(&mut self, change: &mut dyn FnMut(&mut Scalar)) {
        for operand in self.operands_mut() {
            operand.transform(change);
        }
        change(self);
    }

    /// The plans right under its EXISTS.
    pub fn subplans(&self) -> Vec<&Plan> {
        match self {
            Scalar::Exists(plan) => vec![plan],
            _ => self.operands().iter().flat_map(Scalar::subplans).collect(),
        }
    }

    /// The variables whose values it may read.
    pub fn reads(&self) -> Slots {
        match self {
            Scalar::Variable(slot) | Scalar::Bound(slot) | Scalar::OneOf(slot, _) => Slots::from([*slot]),
            Scalar::Exists(plan) => plan.mentions(),
            _ => self.operands().iter().flat_map(Scalar::reads).collect(),
        }
    }

    /// Whether it may differ between equal solutions.
    pub fn is_volatile(&self) -> bool {
        match self {
            Scalar::Call(function, _) if function.is_volatile() => true,
            Scalar::Exists(plan) => plan.operators().into_iter().flat_map(Plan::scalars).any(Scalar::is_volatile),
            _ => self.operands().iter().any(Scalar::is_volatile),
        }
    }
}
