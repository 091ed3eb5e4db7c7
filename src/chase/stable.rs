//! Stable models, by a SAT solver on the completion of what the well-founded model leaves open.
//!
//! A model of the completion may let atoms prove each other in a circle. When one does, a loop
//! formula rules that out and the search goes on (Lin and Zhao).

use batsat::{Callbacks, Lit, Solver, SolverInterface, SolverOpts, lbool};

use super::ground::{Ground, readers};
use crate::logic::{Budget, Limit, Limited};

struct Watch<'a>(&'a Budget);

impl Callbacks for Watch<'_> {
    fn stop(&self) -> bool {
        self.0.tick().is_err() || self.0.deadline.is_some() && self.0.check().is_err()
    }
}

impl Ground {
    /// Those of the `asked` atoms that hold in some stable model if `brave`, and else in all. None
    /// if no stable model avoids the `forbidden` atoms.
    pub fn stable(
        &self,
        asked: &[usize],
        forbidden: &[usize],
        brave: bool,
        budget: &Budget,
    ) -> Limited<Option<Vec<usize>>> {
        let mut solver = Solver::new(SolverOpts::default(), Watch(budget));
        // Each model should settle as many of the atoms as it can.
        let mut preference = vec![lbool::UNDEF; self.atoms.len()];
        asked.iter().for_each(|&atom| preference[atom] = lbool::new(brave));
        let atoms: Vec<Lit> = preference.into_iter().map(|sign| Lit::new(solver.new_var(sign, true), true)).collect();
        let bodies: Vec<Lit> = self.instances.iter().map(|_| Lit::new(solver.new_var_default(), true)).collect();
        let mut supports: Vec<Vec<Lit>> = atoms.iter().map(|&atom| vec![!atom]).collect();
        let mut clauses: Vec<Vec<Lit>> = atoms
            .iter()
            .zip(&self.truth)
            .filter_map(|(&atom, truth)| Some(vec![if (*truth)? { atom } else { !atom }]))
            .collect();
        clauses.extend(forbidden.iter().map(|&atom| vec![!atoms[atom]]));
        for (instance, &body) in self.instances.iter().zip(&bodies) {
            let literals = || {
                instance
                    .positive
                    .iter()
                    .map(|&atom| atoms[atom])
                    .chain(instance.negative.iter().map(|&atom| !atoms[atom]))
            };
            clauses.extend(literals().map(|literal| vec![!body, literal]));
            clauses.extend([
                literals().map(|literal| !literal).chain([body]).collect(),
                vec![!body, atoms[instance.head]],
            ]);
            supports[instance.head].push(body);
        }
        clauses.append(&mut supports);
        let readers = readers(atoms.len(), self.instances.iter().map(|instance| &instance.positive));
        let (mut open, mut has_model) = (asked.to_vec(), false);
        loop {
            clauses.drain(..).for_each(|mut clause| _ = solver.add_clause_reuse(&mut clause));
            match solver.solve_limited(&[]) {
                result if result == lbool::FALSE => break,
                result if result == lbool::TRUE => budget.spend(self.instances.len())?,
                _ => return Err(budget.check().err().unwrap_or(Limit::Time)),
            }
            let holds = |literal: Lit| solver.value_lit(literal) == lbool::TRUE;
            let founded = self.least_model(&readers, |instance| holds(bodies[instance]));
            let is_unfounded: Vec<bool> =
                atoms.iter().zip(founded).map(|(&atom, founded)| holds(atom) && !founded).collect();
            if is_unfounded.contains(&true) {
                let supported = Lit::new(solver.new_var_default(), true);
                let outside = self.instances.iter().zip(&bodies).filter(|(instance, _)| {
                    is_unfounded[instance.head] && !instance.positive.iter().any(|&atom| is_unfounded[atom])
                });
                clauses.push(outside.map(|(_, &body)| body).chain([!supported]).collect());
                clauses.extend(
                    atoms
                        .iter()
                        .zip(is_unfounded)
                        .filter(|(_, unfounded)| *unfounded)
                        .map(|(&atom, _)| vec![!atom, supported]),
                );
            } else {
                has_model = true;
                open.retain(|&atom| holds(atoms[atom]) != brave);
                clauses.push(open.iter().map(|&atom| if brave { atoms[atom] } else { !atoms[atom] }).collect());
            }
        }
        Ok(has_model.then(|| {
            if brave { asked.iter().copied().filter(|atom| open.binary_search(atom).is_err()).collect() } else { open }
        }))
    }
}
