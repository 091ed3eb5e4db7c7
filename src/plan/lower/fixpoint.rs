//! Goals that calculate and call each other, as one `Fixpoint`.
//!
//! They share its columns. If they are several, a last column says whose row it is.

use super::program::{Column, Need, NoPlan, Planned, Planner, same_term};
use crate::plan::{Plan, Scalar, Slot};
use crate::value::Datum;

fn integer(number: usize) -> Scalar {
    Scalar::Constant(Datum::integer(number as i64))
}

impl Planner<'_> {
    /// A plan for the rows of one goal of a recursion, and a variable for each of its places.
    pub(super) fn recursive_goal(&mut self, number: usize, goal: usize) -> Planned<(Plan, Vec<Slot>)> {
        let component = self.recursions[number].clone();
        let is_shared = component.len() > 1;
        let widest = component.iter().map(|&member| self.program.goals[member].arity).max().unwrap_or(0);
        let slots: Vec<Slot> = (0..widest + usize::from(is_shared)).map(|_| self.fresh()).collect();
        let mut plan = match self.recursing {
            Some(own) if own == number => Plan::Recall(slots.clone()),
            _ => self.fixpoint(number, &slots)?,
        };
        if is_shared {
            plan = plan.filter(same_term(Scalar::Variable(slots[widest]), integer(goal)));
        }
        Ok((plan, slots))
    }

    fn fixpoint(&mut self, number: usize, slots: &[Slot]) -> Planned<Plan> {
        let (program, around) = (self.program, self.recursing.replace(number));
        let mut starts = Vec::new();
        let mut steps = Vec::new();
        for goal in self.recursions[number].clone() {
            let (own, others) = slots.split_at(program.goals[goal].arity);
            let columns: Vec<Column> = own.iter().map(|&slot| Column { slot, need: Need::Anything }).collect();
            for clause in &program.goals[goal].clauses {
                self.count(clause)?;
                let mut arm = self.query(clause.clone(), &columns, false)?;
                for &slot in others {
                    arm = arm.extend(slot, integer(goal));
                }
                match clause.atoms.iter().filter(|atom| self.recursion_of(atom) == Some(number)).count() {
                    0 => starts.push(arm.project(slots.to_vec())),
                    1 => steps.push(arm.project(slots.to_vec())),
                    _ => return Err(NoPlan::Refused),
                }
            }
        }
        self.recursing = around;
        let [start, step] = [starts, steps].map(|arms| Box::new(Plan::Union(arms)));
        Ok(Plan::Fixpoint { slots: slots.to_vec(), start, step })
    }
}
