//! Linear recursion as one recursive relation.
//!
//! How the terms are laid out in columns depends on what the recursive arms produce, which depends
//! on the layout. So it is widened until the arms fit it. Goals that call each other share the
//! relation: a first column says whose row it is, and each has columns of its own.

use super::catalog::Body;
use super::expr::{Expr, Literal};
use super::pack::{align, arm, arm_types, column_types, parts, reading};
use super::unfold::Unfolder;
use super::{Block, Condition, RelationId, SqlTerm};
use crate::logic::{Arrange, Limited};
use crate::mapping::{Native, SqlType};

/// The goals of a recursion, unfolded once over what the relation is so far.
struct Round {
    /// The goals that have rows by now.
    members: Vec<Member>,
    /// Whether a first column says whose row it is.
    is_tagged: bool,
}

struct Member {
    goal: usize,
    /// What its clauses produce, and last the block that reads its rows from the relation, once there is one. That
    /// takes part in the layout, so that the layout only ever widens.
    blocks: Vec<Block>,
    /// How many columns it takes.
    width: usize,
}

#[derive(PartialEq)]
struct Layout {
    types: Vec<SqlType>,
    /// How each member's terms are put together.
    outlines: Vec<Vec<SqlTerm>>,
}

fn tag_of(member: usize) -> Expr {
    Expr::Literal(Literal::Integer(member as i64))
}

impl Round {
    /// The relation's row for a block of one member. It has NULL in the columns of the others.
    fn row(&self, member: usize, block: &Block) -> Vec<Expr> {
        let mut row = Vec::new();
        if self.is_tagged {
            row.push(tag_of(member));
        }
        for (number, other) in self.members.iter().enumerate() {
            if number == member {
                row.extend(parts(block));
            } else {
                row.extend(std::iter::repeat_n(Expr::Literal(Literal::Null), other.width));
            }
        }
        row
    }

    fn layout(&self) -> Layout {
        let mut rows = Vec::new();
        let mut outlines = Vec::new();
        for (number, member) in self.members.iter().enumerate() {
            rows.extend(member.blocks.iter().map(|block| self.row(number, block)));
            outlines.push(member.blocks[0].terms.iter().map(SqlTerm::outline).collect());
        }
        let mut types = column_types(&rows);
        // An engine casts each round to the types of the first, which for decimals could cut off digits.
        for ty in types.iter_mut().filter(|ty| ty.is_decimal()) {
            ty.native = Native::Plain;
        }
        Layout { types, outlines }
    }
}

impl Unfolder<'_> {
    pub(super) fn recursive(&mut self, component: &[usize]) -> Limited<()> {
        let mut previous = None;
        loop {
            let round = self.round(component)?;
            if round.members.is_empty() {
                return Ok(());
            }
            let layout = round.layout();
            if let Some(relation) = self.recursing
                && previous.as_ref() == Some(&layout)
            {
                self.give_arms(relation, &round, &layout);
                return Ok(());
            }
            self.declare(component, &round, &layout);
            previous = Some(layout);
        }
    }

    fn round(&mut self, component: &[usize]) -> Limited<Round> {
        let mut members = Vec::new();
        for &goal in component {
            let mut blocks = self.goal(goal)?;
            blocks.extend_from_slice(&self.goals[goal]);
            if !blocks.is_empty() {
                align(&mut blocks);
                members.push(Member { goal, width: parts(&blocks[0]).len(), blocks });
            }
        }
        Ok(Round { members, is_tagged: component.len() > 1 })
    }

    /// Declares a relation of this layout, with no arms yet, and lets each member read its rows from it.
    fn declare(&mut self, component: &[usize], round: &Round, layout: &Layout) {
        let name = &self.program.goals[component[0]].name;
        let relation = self.catalog.define(name, arm_types(&layout.types, true), Body::Recursive(Vec::new()));
        self.recursing = Some(relation);
        let mut columns = self.catalog.columns(relation, 0);
        let tag_column = if round.is_tagged { columns.next() } else { None };
        for (number, member) in round.members.iter().enumerate() {
            let mut block = reading(relation, &member.blocks[0].terms, &mut columns);
            if let Some(column) = &tag_column {
                block.conditions.push(Condition::Same(column.clone(), tag_of(number)));
            }
            self.goals[member.goal] = vec![block];
        }
    }

    /// Ends the definition of the relation, whose layout the round has left as it was.
    fn give_arms(&mut self, relation: RelationId, round: &Round, layout: &Layout) {
        let mut arms = Vec::new();
        for (number, member) in round.members.iter().enumerate() {
            let produced = &member.blocks[..member.blocks.len() - 1];
            for block in produced {
                arms.push(arm(block, &round.row(number, block), &layout.types, true, self.catalog));
            }
        }
        arms.arrange_by_key(|arm| arm.sources.contains(&relation));
        self.catalog.redefine(relation, Body::Recursive(arms));
        self.recursing = None;
    }
}
