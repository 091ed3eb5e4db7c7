//! Linear recursion as one recursive relation.
//!
//! How the terms are laid out in columns depends on what the recursive arms produce, which depends
//! on the layout. So it is widened until the arms fit it. Goals that call each other share the
//! relation: a first column says whose row it is, and each has columns of its own.

use super::catalog::Body;
use super::expr::{Expr, Literal};
use super::pack::{align, arm, column_types, parts, reading, with_helpers};
use super::unfold::Unfolder;
use super::{Block, Condition};
use crate::logic::Limited;
use crate::mapping::Native;

impl Unfolder<'_> {
    pub(super) fn recursive(&mut self, component: &[usize]) -> Limited<()> {
        let mut previous = None;
        loop {
            // The current readings take part in the layout, so that it only ever widens.
            let mut groups = Vec::new();
            for &goal in component {
                let mut group = self.goal(goal)?;
                group.extend(self.goals[goal].clone());
                if !group.is_empty() {
                    align(&mut group);
                    groups.push((goal, group));
                }
            }
            if groups.is_empty() {
                return Ok(());
            }
            let tagged = component.len() > 1;
            let widths: Vec<usize> = groups.iter().map(|(_, group)| parts(&group[0]).len()).collect();
            let row = |number: usize, block: &Block| -> Vec<Expr> {
                let padding = |widths: &[usize]| vec![Expr::Literal(Literal::Null); widths.iter().sum()];
                let tag = Vec::from_iter(tagged.then_some(Expr::Literal(Literal::Integer(number as i64))));
                [tag, padding(&widths[..number]), parts(block), padding(&widths[number + 1..])].concat()
            };
            let rows = |(number, (_, group)): (usize, &(usize, Vec<Block>))| {
                group.iter().map(|block| row(number, block)).collect::<Vec<_>>()
            };
            let mut types = column_types(&groups.iter().enumerate().flat_map(rows).collect::<Vec<_>>());
            // An engine casts each round to the types of the first, which for decimals could cut off digits.
            for ty in types.iter_mut().filter(|ty| ty.is_decimal()) {
                ty.native = Native::Plain;
            }
            let outlines: Vec<Vec<_>> =
                groups.iter().map(|(_, group)| group[0].terms.iter().map(|term| term.outline()).collect()).collect();
            let layout = (types.clone(), outlines);
            if let Some(id) = self.recursing
                && previous.as_ref() == Some(&layout)
            {
                let mut arms = Vec::new();
                for (number, (_, group)) in groups.iter().enumerate() {
                    let produced = &group[..group.len() - 1];
                    arms.extend(
                        produced.iter().map(|block| arm(block, &row(number, block), &types, true, self.catalog)),
                    );
                }
                arms.sort_by_key(|arm| arm.sources.contains(&id));
                self.catalog.redefine(id, Body::Recursive(arms));
                self.recursing = None;
                return Ok(());
            }
            previous = Some(layout);
            let id = self.catalog.define(
                &self.program.goals[component[0]].name,
                with_helpers(&types, true),
                Body::Recursive(Vec::new()),
            );
            self.recursing = Some(id);
            let mut columns = self.catalog.columns(id, 0);
            let tag = tagged.then(|| columns.next()).flatten();
            for (number, (goal, group)) in groups.iter().enumerate() {
                let mut block = reading(id, &group[0].terms, &mut columns);
                block.conditions.extend(
                    tag.clone().map(|tag| Condition::Same(tag, Expr::Literal(Literal::Integer(number as i64)))),
                );
                self.goals[*goal] = vec![block];
            }
        }
    }
}
