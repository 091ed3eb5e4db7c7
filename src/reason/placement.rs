//! Decides whether a rewriting runs as SQL or in memory.

use std::fmt;

use super::Strategy;
use super::rewriting::named_predicates;
use super::skew::has_a_crowded_cycle;
use super::task::RuleScope;
use super::unfolding::unfold_program;
use crate::chase::best_goals;
use crate::knowledge::KnowledgeBase;
use crate::logic::{Budget, Cq, Limited, Program, Symbols};
use crate::plan::block::branchings;
use crate::rewrite::recursion::{linearize_and_seed, nonlinear_goal};
use crate::sql::Refusal;

/// A SQL engine follows each path of a join, and each branching multiplies the paths to one answer.
/// Reports over a schema with keys have one or two. A chain of six edges has four.
const MOST_BRANCHINGS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Placement {
    Sql,
    Memory(WhyInMemory),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WhyInMemory {
    NonlinearRecursion,
    KeepsTheBest,
    SpreadRecursion,
    NoTables,
    UnseededRecursion,
    Branching,
    Skew,
    Refused(Refusal),
}

impl WhyInMemory {
    /// Whether SQL can still take over, if the data does not fit in memory.
    pub fn allows_sql(self) -> bool {
        !matches!(
            self,
            WhyInMemory::NonlinearRecursion
                | WhyInMemory::KeepsTheBest
                | WhyInMemory::SpreadRecursion
                | WhyInMemory::Refused(_)
        )
    }
}

impl fmt::Display for WhyInMemory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            WhyInMemory::NonlinearRecursion => "its recursion is not linear",
            WhyInMemory::KeepsTheBest => "its recursion keeps only the best value",
            WhyInMemory::SpreadRecursion => "its recursion reads several databases",
            WhyInMemory::NoTables => "its facts are there already",
            WhyInMemory::UnseededRecursion => "no constant narrows its recursion",
            WhyInMemory::Branching => "SQL would follow every path of a long join that no key bounds",
            WhyInMemory::Skew => "SQL would follow every path around a cycle over skewed data",
            WhyInMemory::Refused(refusal) => return write!(f, "SQL cannot express {refusal}"),
        })
    }
}

/// Makes the program's recursion linear where that can be done, and says where it should then run.
pub(crate) fn place(scope: &RuleScope, program: &mut Program, budget: &Budget) -> Limited<Placement> {
    let is_recursive = has_recursion(program);
    let is_seeded = linearize_and_seed(program);
    Ok(if nonlinear_goal(program).is_some() {
        Placement::Memory(WhyInMemory::NonlinearRecursion)
    } else if goal_with_a_best_value(program, &scope.kb.symbols).is_some() {
        Placement::Memory(WhyInMemory::KeepsTheBest)
    } else if scope.kb.data.spreads_a_recursion(program) {
        Placement::Memory(WhyInMemory::SpreadRecursion)
    } else if scope.options.strategy != Strategy::Auto {
        Placement::Sql
    } else if !reads_tables(scope.kb, program) {
        Placement::Memory(WhyInMemory::NoTables)
    } else if is_recursive && !is_seeded {
        Placement::Memory(WhyInMemory::UnseededRecursion)
    } else if branches_too_often(scope.kb, program, budget)? {
        Placement::Memory(WhyInMemory::Branching)
    } else if has_a_crowded_cycle(scope.kb, program, budget)? {
        Placement::Memory(WhyInMemory::Skew)
    } else {
        Placement::Sql
    })
}

/// A goal whose recursion may end only because it drops all values but the best, which no recursive CTE can do.
pub(crate) fn goal_with_a_best_value(program: &Program, symbols: &Symbols) -> Option<usize> {
    let best: Vec<usize> = best_goals(program, symbols).iter().filter_map(|best| best.pred.as_goal()).collect();
    if best.is_empty() {
        return None;
    }
    let endless = program.components().into_iter().filter(|component| program.may_not_end(component));
    endless.flatten().find(|goal| best.contains(goal))
}

pub(super) fn has_recursion(program: &Program) -> bool {
    program.components().iter().any(|component| program.is_recursive(component))
}

pub(super) fn reads_tables(kb: &KnowledgeBase, program: &Program) -> bool {
    named_predicates(program).iter().any(|&pred| kb.data.has(pred))
}

/// Whether the SQL of a program, whose recursion is linear, may take time exponential in its length.
pub(super) fn branches_too_often(kb: &KnowledgeBase, program: &Program, budget: &Budget) -> Limited<bool> {
    // Only the unfolded program shows the keys. Most programs are too short to need that look.
    if most_hidden_variables(program) <= MOST_BRANCHINGS || program.calculates() {
        return Ok(false);
    }
    let Some(database) = kb.data.homes(program)[0].database() else { return Ok(false) };
    let count =
        || unfold_program(kb, database, program, &[], budget).map(|leaf| branchings(&leaf.blocks, &leaf.catalog));
    Ok(kb.cache.branchings(program, count)? > MOST_BRANCHINGS)
}

/// The most variables that one join projects away, once the goals that it calls are written out in it.
fn most_hidden_variables(program: &Program) -> usize {
    let mut of_goal = vec![0; program.goals.len()];
    for goal in program.components().into_iter().flatten() {
        for clause in &program.goals[goal].clauses {
            let callees = clause.atoms.iter().filter_map(|atom| atom.pred.as_goal());
            let hidden = callees.map(|callee| of_goal[callee]).fold(hidden_variables(clause), usize::saturating_add);
            of_goal[goal] = of_goal[goal].max(hidden);
        }
    }
    of_goal.into_iter().max().unwrap_or(0)
}

fn hidden_variables(clause: &Cq) -> usize {
    let mut is_hidden = vec![true; clause.vars];
    for v in clause.answer.iter().filter_map(|term| term.as_var()) {
        is_hidden[v] = false;
    }
    is_hidden.into_iter().filter(|&hidden| hidden).count()
}
