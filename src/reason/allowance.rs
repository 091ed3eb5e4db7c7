//! Shares a budget between reasoning that might not end and the use of what it leaves.

use crate::logic::Budget;

pub(crate) struct Allowance {
    pub reasoning: Budget,
    /// What is left for using the result, if the reasoning is cut short.
    pub if_unfinished: Budget,
}

impl Allowance {
    /// `ends` says whether the reasoning is sure to end. If it is not, the default limit applies.
    pub fn new(budget: &Budget, ends: bool) -> Allowance {
        if ends {
            Allowance { reasoning: budget.share(0.9), if_unfinished: budget.clone() }
        } else {
            let bounded = budget.bounded();
            Allowance { reasoning: bounded.share(0.7), if_unfinished: bounded }
        }
    }
}
