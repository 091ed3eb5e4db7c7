//! Expressions on a solution in memory, and the EXISTS in them.
//!
//! No part can be answered while another streams, so those under an EXISTS are read into tables beforehand.

use std::cell::Cell;
use std::rc::Rc;

use super::Executor;
use super::solution::Solution;
use super::table::Table;
use super::want::Want;
use crate::plan::{Bindings, Plan, Scalar, Slot, Slots};
use crate::store::{Halt, Step};
use crate::value::{Datum, Value};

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

    /// The solutions of a part under an EXISTS, unless they depend on the solution that is tested.
    pub(super) fn prepared(&self, plan: &Plan) -> Option<Rc<Table>> {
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
