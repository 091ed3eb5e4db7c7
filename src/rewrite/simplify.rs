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
        let atoms = component.iter().flat_map(|&goal| &program.goals[goal].clauses).flat_map(|clause| &clause.atoms);
        atoms
            .filter(|atom| atom.pred.is_nonmonotonic())
            .any(|atom| atom.pred.as_goal().is_some_and(|goal| component.contains(&goal)))
    })
}

fn positive_goals(clause: &Cq) -> impl Iterator<Item = usize> + '_ {
    clause.atoms.iter().filter(|atom| !atom.pred.is_filter()).filter_map(|atom| atom.pred.as_goal())
}

fn drop_empty_goals(program: &mut Program) {
    let mut holds = vec![false; program.goals.len()];
    for component in program.components() {
        let size = |holds: &[bool]| component.iter().filter(|&&goal| holds[goal]).count();
        loop {
            let before = size(&holds);
            for &goal in &component {
                holds[goal] |=
                    program.goals[goal].clauses.iter().any(|clause| positive_goals(clause).all(|callee| holds[callee]));
            }
            if size(&holds) == before {
                break;
            }
        }
    }
    for (index, goal) in program.goals.iter_mut().enumerate() {
        let circular =
            |clause: &Cq| clause.atoms.iter().any(|atom| atom.pred == Pred::goal(index) && atom.terms == clause.answer);
        goal.clauses.retain(|clause| positive_goals(clause).all(|callee| holds[callee]) && !circular(clause));
        for clause in &mut goal.clauses {
            clause
                .atoms
                .retain(|atom| !atom.pred.is_negated() || atom.pred.as_goal().is_none_or(|callee| holds[callee]));
        }
    }
}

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

fn inline(program: &mut Program) {
    let mut uses = vec![0; program.goals.len()];
    (0..program.goals.len()).flat_map(|goal| program.callees(goal)).for_each(|callee| uses[callee] += 1);
    let mut ready = vec![false; program.goals.len()];
    for component in program.components() {
        let recursive = program.is_recursive(&component);
        for &goal in &component {
            let mut clauses = Vec::new();
            for clause in std::mem::take(&mut program.goals[goal].clauses) {
                let definition = |atom: &Atom| {
                    atom.pred.as_goal().filter(|&g| ready[g]).map(|g| (&program.goals[g].clauses, uses[g]))
                };
                inline_into(clause, definition, &mut clauses);
            }
            program.goals[goal].clauses = clauses;
        }
        ready[component[0]] = !recursive;
    }
}

fn inline_into<'a>(mut clause: Cq, definition: impl Fn(&Atom) -> Option<(&'a Vec<Cq>, usize)>, out: &mut Vec<Cq>) {
    for index in (0..clause.atoms.len()).rev() {
        let atom = &clause.atoms[index];
        let Some((clauses, uses)) = definition(atom) else { continue };
        match clauses.as_slice() {
            [only] if atom.pred.is_negated() => {
                if let [inner] = only.atoms.as_slice()
                    && !inner.pred.is_filter()
                    && inner.is_general()
                    && inner.terms == only.answer
                {
                    clause.atoms[index].pred = inner.pred.negated();
                }
            }
            _ if atom.pred.is_nonmonotonic() => {}
            [only] if only.atoms.len() <= 1 || uses == 1 && only.atoms.len() + clause.atoms.len() <= MOST_ATOMS => {
                let Some(resolvent) = clause.resolved(index, only) else { return };
                clause = resolvent;
            }
            _ if clause.atoms.len() == 1 && uses == 1 && clauses.len() <= MOST_CLAUSES => {
                return out.extend(clauses.iter().filter_map(|inner| clause.resolved(0, inner)));
            }
            _ => {}
        }
    }
    out.push(clause);
}
