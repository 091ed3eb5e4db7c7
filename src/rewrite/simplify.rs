//! Tidies a program without changing its answers: no empty, unused or merely renaming goals.

use crate::logic::{Atom, Cq, Goal, Pred, Program};

/// Inlining stops at these sizes, or a deep chain of goals would be copied at every level.
const MOST_ATOMS: usize = 32;
const MOST_CLAUSES: usize = 256;

pub(super) fn simplify(program: &mut Program) {
    drop_empty_goals(program);
    drop_unused_goals(program);
    inline(program);
    drop_unused_goals(program);
}

pub(super) fn negates_in_a_cycle(program: &Program) -> bool {
    program.components().iter().any(|component| {
        let negates_a_member = |atom: &Atom| {
            atom.pred.is_nonmonotonic() && atom.pred.as_goal().is_some_and(|goal| component.contains(&goal))
        };
        let clauses = component.iter().flat_map(|&goal| &program.goals[goal].clauses);
        clauses.flat_map(|clause| &clause.atoms).any(negates_a_member)
    })
}

fn positive_goals(clause: &Cq) -> impl Iterator<Item = usize> + '_ {
    clause.atoms.iter().filter(|atom| !atom.pred.is_filter()).filter_map(|atom| atom.pred.as_goal())
}

/// For each goal, whether some data could give it a row.
fn may_have_rows(program: &Program) -> Vec<bool> {
    let mut has_rows = vec![false; program.goals.len()];
    for component in program.components() {
        let mut has_grown = true;
        while has_grown {
            has_grown = false;
            for &goal in &component {
                let may_match = |clause: &Cq| positive_goals(clause).all(|callee| has_rows[callee]);
                if !has_rows[goal] && program.goals[goal].clauses.iter().any(may_match) {
                    has_rows[goal] = true;
                    has_grown = true;
                }
            }
        }
    }
    has_rows
}

/// Drops the clauses that call an empty goal or that need their own head, and the negations of empty goals.
fn drop_empty_goals(program: &mut Program) {
    let has_rows = may_have_rows(program);
    let always_holds = |atom: &Atom| atom.pred.is_negated() && atom.pred.as_goal().is_some_and(|goal| !has_rows[goal]);
    for (index, goal) in program.goals.iter_mut().enumerate() {
        let is_circular =
            |clause: &Cq| clause.atoms.iter().any(|atom| atom.pred == Pred::goal(index) && atom.terms == clause.answer);
        goal.clauses.retain(|clause| positive_goals(clause).all(|callee| has_rows[callee]) && !is_circular(clause));
        for clause in &mut goal.clauses {
            clause.atoms.retain(|atom| !always_holds(atom));
        }
    }
}

/// Keeps the goals that the query reaches, and numbers them in the order in which it does.
fn drop_unused_goals(program: &mut Program) {
    let mut order = indexmap::IndexSet::<usize>::from([0]);
    let mut next = 0;
    while let Some(&goal) = order.get_index(next) {
        order.extend(program.callees(goal));
        next += 1;
    }
    let mut old: Vec<Option<Goal>> = std::mem::take(&mut program.goals).into_iter().map(Some).collect();
    program.goals = order.iter().filter_map(|&goal| old[goal].take()).collect();
    for atom in program.goals.iter_mut().flat_map(|goal| &mut goal.clauses).flat_map(|clause| &mut clause.atoms) {
        if let Some(new) = atom.pred.as_goal().and_then(|goal| order.get_index_of(&goal)) {
            atom.pred = atom.pred.replaced_by(Pred::goal(new));
        }
    }
}

/// A goal whose clauses are final, and may take the place of a call.
struct Inlinable<'a> {
    clauses: &'a [Cq],
    is_called_once: bool,
}

fn inline(program: &mut Program) {
    let mut calls = vec![0; program.goals.len()];
    for callee in (0..program.goals.len()).flat_map(|goal| program.callees(goal)) {
        calls[callee] += 1;
    }
    let mut is_inlinable = vec![false; program.goals.len()];
    for component in program.components() {
        let is_recursive = program.is_recursive(&component);
        for &goal in &component {
            let mut clauses = Vec::new();
            for clause in std::mem::take(&mut program.goals[goal].clauses) {
                let inlinable = |atom: &Atom| match atom.pred.as_goal() {
                    Some(callee) if is_inlinable[callee] => {
                        Some(Inlinable { clauses: &program.goals[callee].clauses, is_called_once: calls[callee] == 1 })
                    }
                    _ => None,
                };
                inline_calls(clause, inlinable, &mut clauses);
            }
            program.goals[goal].clauses = clauses;
        }
        is_inlinable[component[0]] = !is_recursive;
    }
}

/// Adds to `out` what the clause becomes: one clause, none if a head does not match its call, or those of a union.
fn inline_calls<'a>(mut clause: Cq, inlinable: impl Fn(&Atom) -> Option<Inlinable<'a>>, out: &mut Vec<Cq>) {
    for index in (0..clause.atoms.len()).rev() {
        let call = &clause.atoms[index];
        let Some(Inlinable { clauses, is_called_once }) = inlinable(call) else { continue };
        if call.pred.is_nonmonotonic() {
            if call.pred.is_negated()
                && let Some(renamed) = renamed_predicate(clauses)
            {
                clause.atoms[index].pred = renamed.negated();
            }
        } else if let [only] = clauses
            && (only.atoms.len() <= 1 || is_called_once && only.atoms.len() + clause.atoms.len() <= MOST_ATOMS)
        {
            let Some(resolvent) = clause.resolved(index, only) else { return };
            clause = resolvent;
        } else if clause.atoms.len() == 1 && is_called_once && clauses.len() <= MOST_CLAUSES {
            out.extend(clauses.iter().filter_map(|inner| clause.resolved(0, inner)));
            return;
        }
    }
    out.push(clause);
}

/// The `p` of a goal whose one clause is `goal(X,Y) :- p(X,Y)`.
fn renamed_predicate(clauses: &[Cq]) -> Option<Pred> {
    let [clause] = clauses else { return None };
    match &clause.atoms[..] {
        [atom] if !atom.pred.is_filter() && atom.is_general() && atom.terms == clause.answer => Some(atom.pred),
        _ => None,
    }
}
