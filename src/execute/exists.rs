//! Expressions on a solution in memory, and the EXISTS in them.
//!
//! No part can be answered while another streams, so those under an EXISTS are read into tables beforehand.

use std::cell::Cell;
use std::rc::Rc;

use super::Executor;
use super::held::Solutions;
use super::join::Pairing;
use super::solution::{Emit, Solution};
use super::want::Want;
use crate::plan::{Bindings, Plan, Scalar, Slot, Slots};
use crate::store::{Halt, Step};
use crate::value::{Datum, Function, Value};

struct InMemory<'a> {
    executor: &'a Executor<'a>,
    solution: &'a Solution,
    /// What stopped an EXISTS.
    halt: Cell<Option<Halt>>,
}

impl Bindings for InMemory<'_> {
    fn value(&self, slot: Slot) -> Option<Datum<'_>> {
        Some(Value::decode(self.solution[slot].as_ref()?).into())
    }

    fn exists(&self, plan: &Plan) -> Option<bool> {
        let want = Want { most: Some(1), seed: Some(self.solution), ..Want::of(Slots::new()) };
        match self.executor.collect(plan, &want) {
            Ok(found) => Some(!found.rows.is_empty()),
            Err(halt) => {
                self.halt.set(Some(halt));
                None
            }
        }
    }
}

fn as_pairing(test: &Scalar) -> Option<(Pairing, &Plan)> {
    match (test, test.operands()) {
        (Scalar::Exists(inner), _) => Some((Pairing::Exists, inner)),
        (Scalar::Call(Function::Not, _), [Scalar::Exists(inner)]) => Some((Pairing::NotExists, inner)),
        _ => None,
    }
}

impl Executor<'_> {
    /// What `read` makes of an expression's value.
    pub(super) fn with_value<T>(
        &self,
        scalar: &Scalar,
        solution: &Solution,
        read: impl FnOnce(Option<Datum>) -> T,
    ) -> Step<T> {
        let bindings = InMemory { executor: self, solution, halt: Cell::new(None) };
        let value = scalar.evaluate(&bindings, &self.calculator);
        match bindings.halt.take() {
            Some(halt) => Err(halt),
            None => Ok(read(value)),
        }
    }

    pub(super) fn holds(&self, test: &Scalar, solution: &Solution) -> Step<bool> {
        self.with_value(test, solution, |datum| datum.and_then(|datum| datum.truth()) == Some(true))
    }

    /// Runs a test for a match in another database as a join, so that only the keys travel. None if it is no such test.
    pub(super) fn filter_across(&self, plan: &Plan, want: &Want, emit: Emit) -> Option<Step> {
        let Plan::Filter { input, test } = plan else { return None };
        let mut others = test.conjuncts().to_vec();
        let is_joinable = |test: &Scalar| {
            as_pairing(test)
                .is_some_and(|(_, inner)| self.is_across([input, inner]) && inner.is_independent_of(&input.scope()))
        };
        let test = others.remove(others.iter().position(is_joinable)?);
        let (pairing, inner) = as_pairing(&test)?;
        let mut left = (**input).clone();
        if !others.is_empty() {
            left = left.filter(Scalar::all(others));
        }
        // The tables of EXISTS go by the addresses of their plans, which a later copy could take again.
        let tables = self.tables.borrow().clone();
        let result = self.pair(pairing, [&left, inner], None, want, emit);
        self.tables.replace(tables);
        Some(result)
    }

    /// The solutions of a part under an EXISTS, unless they depend on the solution that is tested.
    pub(super) fn prepared(&self, plan: &Plan) -> Option<Rc<Solutions>> {
        self.tables.borrow().get(&std::ptr::from_ref(plan)).cloned()
    }

    pub(super) fn prepare_scalars(&self, plan: &Plan) -> Step {
        plan.scalars().into_iter().flat_map(Scalar::subplans).try_for_each(|part| self.prepare(part))
    }

    fn prepare(&self, plan: &Plan) -> Step {
        if !plan.is_independent_of(&plan.mentions()) {
            plan.inputs().into_iter().try_for_each(|input| self.prepare(input))?;
            return self.prepare_scalars(plan);
        }
        if self.prepared(plan).is_none() {
            let table = Rc::new(self.collect(plan, &Want::of(plan.scope()))?);
            self.tables.borrow_mut().insert(plan, table);
        }
        Ok(())
    }
}
