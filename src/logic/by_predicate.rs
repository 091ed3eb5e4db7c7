//! A map from predicates that needs no hashing, for passes over hundreds of thousands of rules.

use super::Pred;

/// Its keys are named predicates and helpers, and none is negated.
#[derive(Clone, Default)]
pub(crate) struct ByPredicate<T> {
    named: Vec<T>,
    helpers: Vec<T>,
}

impl<T: Default> ByPredicate<T> {
    /// A predicate that was never entered has none, or else the default.
    pub fn get(&self, pred: Pred) -> Option<&T> {
        match pred.as_helper() {
            Some(number) => self.helpers.get(number),
            None => self.named.get(pred.index()),
        }
    }

    pub fn copied(&self, pred: Pred) -> T
    where
        T: Copy,
    {
        self.get(pred).copied().unwrap_or_default()
    }

    pub fn entry(&mut self, pred: Pred) -> &mut T {
        let (values, index) = match pred.as_helper() {
            Some(number) => (&mut self.helpers, number),
            None => (&mut self.named, pred.index()),
        };
        if values.len() <= index {
            values.resize_with(index + 1, T::default);
        }
        &mut values[index]
    }
}

impl ByPredicate<bool> {
    /// Marks the predicate, and returns whether that is new.
    pub fn insert(&mut self, pred: Pred) -> bool {
        !std::mem::replace(self.entry(pred), true)
    }
}
