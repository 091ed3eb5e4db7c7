//! What is guaranteed to end, and the order in which the chase takes the rules.
//!
//! A guarantee for every component of the graph of rule dependencies is one for the whole set,
//! even where each component has its own reason (Baget, Leclère, Mugnier and Salvat).

use super::{Affected, Class, Component, Grd};
use crate::logic::{Budget, Limited, Rule};

pub(crate) struct Schedule {
    pub grd: Grd,
    pub components: Vec<Component>,
    /// For each component, whether its chase is sure to end.
    pub finite_chase: Vec<bool>,
    /// For each component, whether every query is sure to have a finite rewriting with it.
    pub finite_rewriting: Vec<bool>,
}

fn is_in_any(classes: &[Class], rules: &[&Rule], budget: &Budget) -> Limited<bool> {
    for class in classes {
        if class.holds(rules, budget)? {
            return Ok(true);
        }
    }
    Ok(false)
}

impl Schedule {
    pub fn new(rules: &[Rule], affected: &Affected, budget: &Budget) -> Limited<Schedule> {
        let grd = Grd::new(rules, affected, budget)?;
        let components = grd.components();
        let mut finite_chase = Vec::new();
        let mut finite_rewriting = Vec::new();
        for component in &components {
            let members: Vec<&Rule> = component.rules.iter().map(|&index| &rules[index]).collect();
            let ends_by = |classes: &[Class]| Ok(!component.cyclic || is_in_any(classes, &members, budget)?);
            let merges = members.iter().any(|rule| affected.merges(rule));
            // No class bounds the values that a recursion computes, or the calculations that its UCQ piles up.
            let computes = component.cyclic && members.iter().any(|rule| rule.computes());
            let calculates = component.cyclic && members.iter().any(|rule| rule.calculates());
            let chase_classes: &[Class] = if merges { &Class::FINITE_CHASE_WITH_MERGES } else { &Class::FINITE_CHASE };
            finite_chase.push(!computes && ends_by(chase_classes)?);
            let is_rewritable = !merges && !calculates && component.negated_in_cycle.is_none();
            finite_rewriting.push(is_rewritable && ends_by(&Class::FINITE_REWRITING)?);
        }
        Ok(Schedule { grd, components, finite_chase, finite_rewriting })
    }

    pub fn chase_ends(&self) -> bool {
        !self.finite_chase.contains(&false)
    }

    /// The same for the rules that `chased` marks, which must be whole components.
    pub fn chase_of_ends(&self, chased: &[bool]) -> bool {
        self.components.iter().zip(&self.finite_chase).all(|(component, &ends)| ends || !chased[component.rules[0]])
    }

    pub fn rewriting_ends(&self) -> bool {
        !self.finite_rewriting.contains(&false)
    }

    /// The groups of rules to saturate, one after another. From a component that may never end
    /// onwards, a stratum is one group: the later rules must get their turn, and may even stop it.
    pub fn groups(&self) -> Vec<Vec<usize>> {
        let mut groups: Vec<Vec<usize>> = Vec::new();
        let mut endless_stratum = None;
        for (component, &finite) in self.components.iter().zip(&self.finite_chase) {
            match groups.last_mut() {
                Some(group) if endless_stratum == Some(component.stratum) => group.extend(&component.rules),
                _ => groups.push(component.rules.clone()),
            }
            if !finite {
                endless_stratum = Some(component.stratum);
            }
        }
        groups
    }

    /// For each rule, whether the mixed strategy must chase it: it leads to a component with no
    /// finite rewriting, to an equality, or to a `not` or an aggregate. No other rule can trigger one of these.
    pub fn must_be_chased(&self, rules: &[Rule]) -> Vec<bool> {
        let endless = self.components.iter().zip(&self.finite_rewriting).filter(|(_, finite)| !**finite);
        let special =
            (0..rules.len()).filter(|&index| rules[index].equality().is_some() || !rules[index].is_monotonic());
        self.grd.ancestors(endless.flat_map(|(component, _)| component.rules.iter().copied()).chain(special))
    }
}
