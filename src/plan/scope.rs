//! Which variables a plan binds, and which it reads.

use std::collections::BTreeSet;

use super::{Plan, Scalar, Slot};

pub(crate) type Slots = BTreeSet<Slot>;

impl Plan {
    /// The variables that some solution may bind.
    pub fn scope(&self) -> Slots {
        let mut slots = match self {
            Plan::Match(pattern) => return pattern.slots.iter().copied().collect(),
            Plan::Blocks(leaf) => return leaf.slots.iter().flatten().copied().collect(),
            Plan::Values(values) => return values.slots.iter().copied().collect(),
            Plan::Project { slots, .. } | Plan::Fixpoint { slots, .. } | Plan::Recall(slots) => {
                return slots.iter().copied().collect();
            }
            Plan::Group { keys, aggregates, .. } => {
                return keys.iter().copied().chain(aggregates.iter().map(|aggregate| aggregate.slot)).collect();
            }
            Plan::Minus { left, .. } => return left.scope(),
            _ => self.inputs().into_iter().map(Plan::scope).reduce(united).unwrap_or_default(),
        };
        if let Plan::Extend { slot, .. } = self {
            slots.insert(*slot);
        }
        slots
    }

    /// The variables that every solution binds.
    pub fn certain(&self) -> Slots {
        match self {
            Plan::Match(_) | Plan::Fixpoint { .. } | Plan::Recall(_) => self.scope(),
            Plan::Blocks(leaf) => leaf.slots[..leaf.required].iter().flatten().copied().collect(),
            Plan::Values(values) => {
                let places =
                    (0..values.slots.len()).filter(|&place| values.rows.iter().all(|row| row[place].is_some()));
                places.map(|place| values.slots[place]).collect()
            }
            Plan::Join { left, right } => united(left.certain(), right.certain()),
            Plan::Union(arms) => arms.iter().map(Plan::certain).reduce(|all, next| &all & &next).unwrap_or_default(),
            Plan::Group { input, keys: kept, .. } | Plan::Project { input, slots: kept } => {
                let mut slots = input.certain();
                slots.retain(|slot| kept.contains(slot));
                slots
            }
            // Under an EXISTS, a variable that the input lacks may be bound from outside.
            Plan::Filter { input, test } => match test.surely_bound() {
                bound if bound.is_empty() => input.certain(),
                bound => united(input.certain(), &bound & &input.scope()),
            },
            Plan::LeftJoin { left: input, .. }
            | Plan::Minus { left: input, .. }
            | Plan::Extend { input, .. }
            | Plan::Sort { input, .. }
            | Plan::Distinct(input)
            | Plan::Slice { input, .. }
            | Plan::SliceEach { input, .. } => input.certain(),
        }
    }

    /// The variables that could take a value from outside, in its expressions too. A subquery shows only its results.
    pub fn mentions(&self) -> Slots {
        match self {
            Plan::Join { .. }
            | Plan::LeftJoin { .. }
            | Plan::Minus { .. }
            | Plan::Union(_)
            | Plan::Filter { .. }
            | Plan::Extend { .. } => {
                let read = self.scalars().into_iter().map(Scalar::reads);
                let mut slots =
                    self.inputs().into_iter().map(Plan::mentions).chain(read).reduce(united).unwrap_or_default();
                if let Plan::Extend { slot, .. } = self {
                    slots.insert(*slot);
                }
                slots
            }
            _ => self.scope(),
        }
    }

    /// Whether giving values to some of the `outer` variables, as EXISTS does, only selects among its solutions.
    pub fn is_independent_of(&self, outer: &Slots) -> bool {
        let binds_itself = |read: Slots, input: &Plan| {
            let mut given = read.intersection(outer).peekable();
            given.peek().is_none() || {
                let certain = input.certain();
                given.all(|slot| certain.contains(slot))
            }
        };
        let is_own = match self {
            Plan::Join { .. } | Plan::Union(_) => true,
            Plan::Filter { input, test: scalar } | Plan::Extend { input, value: scalar, .. } => {
                binds_itself(scalar.reads(), input)
            }
            Plan::LeftJoin { left, right, test } => {
                binds_itself(test.iter().map(Scalar::reads).fold(right.mentions(), united), left)
            }
            Plan::Minus { right, .. } => right.mentions().is_disjoint(outer),
            _ => return true,
        };
        is_own && self.inputs().into_iter().all(|input| input.is_independent_of(outer))
    }
}

fn united(mut slots: Slots, more: Slots) -> Slots {
    slots.extend(more);
    slots
}
