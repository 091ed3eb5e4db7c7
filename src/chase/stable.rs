//! Stable models, by a SAT solver on the completion of what the well-founded model leaves open.
//!
//! A model of the completion may let atoms prove each other in a circle. When one does, a loop
//! formula rules that out and the search goes on (Lin and Zhao).

use batsat::{Callbacks, Lit, Solver, SolverInterface, SolverOpts, lbool};

use super::ground::{Ground, readers};
use crate::logic::{Budget, Limit, Limited};

/// Stops the solver when the budget runs out.
struct Watch<'a>(&'a Budget);

impl Callbacks for Watch<'_> {
    fn stop(&self) -> bool {
        self.0.tick().is_err() || self.0.deadline.is_some() && self.0.check().is_err()
    }
}

/// Clark's completion of a ground program, in a solver.
struct Completion<'a> {
    ground: &'a Ground,
    solver: Solver<Watch<'a>>,
    /// For each atom, the literal that says that it holds.
    atoms: Vec<Lit>,
    /// For each instance, the literal that says that its body holds.
    bodies: Vec<Lit>,
}

impl Ground {
    /// Those of the `asked` atoms that hold in some stable model if `brave`, and else in all. None
    /// if no stable model avoids the `forbidden` atoms. `asked` must ascend.
    pub fn stable(
        &self,
        asked: &[usize],
        forbidden: &[usize],
        brave: bool,
        budget: &Budget,
    ) -> Limited<Option<Vec<usize>>> {
        // A model settles an atom by having it true if `brave`, and else false. Each should settle as many as it can.
        let mut preferences = vec![lbool::UNDEF; self.atoms.len()];
        for &atom in asked {
            preferences[atom] = lbool::new(brave);
        }
        let mut completion = Completion::new(self, preferences, forbidden, budget);
        let readers = readers(self.atoms.len(), self.instances.iter().map(|instance| &instance.positive));
        let mut unsettled = asked.to_vec();
        let mut has_model = false;
        while completion.find_model(budget)? {
            let is_founded = self.least_model(&readers, |instance| completion.holds(completion.bodies[instance]));
            let is_unfounded: Vec<bool> = completion
                .atoms
                .iter()
                .zip(is_founded)
                .map(|(&atom, founded)| completion.holds(atom) && !founded)
                .collect();
            if is_unfounded.contains(&true) {
                completion.add_loop_formula(&is_unfounded);
                continue;
            }
            has_model = true;
            unsettled.retain(|&atom| completion.holds(completion.atoms[atom]) != brave);
            let settles_one_more = unsettled.iter().map(|&atom| completion.literal(atom, brave)).collect();
            completion.add(settles_one_more);
        }
        if !has_model {
            return Ok(None);
        }
        if brave {
            return Ok(Some(asked.iter().copied().filter(|atom| unsettled.binary_search(atom).is_err()).collect()));
        }
        Ok(Some(unsettled))
    }
}

impl<'a> Completion<'a> {
    /// `preferences` has the value that the solver should try first for each atom.
    fn new(ground: &'a Ground, preferences: Vec<lbool>, forbidden: &[usize], budget: &'a Budget) -> Self {
        let mut solver = Solver::new(SolverOpts::default(), Watch(budget));
        let atoms = preferences.into_iter().map(|value| Lit::new(solver.new_var(value, true), true)).collect();
        let bodies = ground.instances.iter().map(|_| Lit::new(solver.new_var_default(), true)).collect();
        let mut completion = Completion { ground, solver, atoms, bodies };
        for (atom, &truth) in ground.truth.iter().enumerate() {
            if let Some(holds) = truth {
                completion.add(vec![completion.literal(atom, holds)]);
            }
        }
        for &atom in forbidden {
            completion.add(vec![completion.literal(atom, false)]);
        }
        completion.add_instances();
        completion
    }

    /// A body holds exactly if all its literals do, and an atom exactly if one of its bodies does.
    fn add_instances(&mut self) {
        let mut false_or_supported: Vec<Vec<Lit>> = self.atoms.iter().map(|&atom| vec![!atom]).collect();
        for (number, instance) in self.ground.instances.iter().enumerate() {
            let body = self.bodies[number];
            let positive = instance.positive.iter().map(|&atom| self.atoms[atom]);
            let negative = instance.negative.iter().map(|&atom| !self.atoms[atom]);
            let literals: Vec<Lit> = positive.chain(negative).collect();
            for &literal in &literals {
                self.add(vec![!body, literal]);
            }
            self.add(literals.into_iter().map(|literal| !literal).chain([body]).collect());
            self.add(vec![!body, self.atoms[instance.head]]);
            false_or_supported[instance.head].push(body);
        }
        for clause in false_or_supported {
            self.add(clause);
        }
    }

    /// An atom of the unfounded set may hold only if some body that needs none of them supports the set.
    fn add_loop_formula(&mut self, is_unfounded: &[bool]) {
        let is_supported = Lit::new(self.solver.new_var_default(), true);
        let mut clause = Vec::new();
        for (instance, &body) in self.ground.instances.iter().zip(&self.bodies) {
            if is_unfounded[instance.head] && !instance.positive.iter().any(|&atom| is_unfounded[atom]) {
                clause.push(body);
            }
        }
        clause.push(!is_supported);
        self.add(clause);
        for atom in (0..self.atoms.len()).filter(|&atom| is_unfounded[atom]) {
            self.add(vec![!self.atoms[atom], is_supported]);
        }
    }

    fn literal(&self, atom: usize, holds: bool) -> Lit {
        if holds { self.atoms[atom] } else { !self.atoms[atom] }
    }

    fn add(&mut self, mut clause: Vec<Lit>) {
        self.solver.add_clause_reuse(&mut clause);
    }

    /// Says whether the clauses so far have a model.
    fn find_model(&mut self, budget: &Budget) -> Limited<bool> {
        let result = self.solver.solve_limited(&[]);
        if result == lbool::FALSE {
            return Ok(false);
        }
        if result != lbool::TRUE {
            budget.check()?;
            return Err(Limit::Time);
        }
        budget.spend(self.ground.instances.len())?;
        Ok(true)
    }

    /// Whether the literal is true in the model that was found last.
    fn holds(&self, literal: Lit) -> bool {
        self.solver.value_lit(literal) == lbool::TRUE
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::chase::examples::{load, model_of, written};

    /// The derived atoms that hold in some stable model, and those that hold in all. None if there is no such model.
    fn brave_and_cautious(text: &str) -> Option<[String; 2]> {
        let kb = load(text);
        let mut model = model_of(&kb);
        let ground = model.well_founded(&kb.rules, 0, &Budget::default()).ok().unwrap();
        let all = Vec::from_iter(0..ground.atoms.len());
        let consequences = |brave: bool| {
            let mut atoms = Vec::new();
            for atom in ground.stable(&all, &[], brave, &Budget::default()).unwrap()? {
                let (pred, row) = &ground.atoms[atom];
                atoms.push(written(&kb, &model, *pred, row));
            }
            atoms.sort();
            Some(atoms.join(" "))
        };
        Some([consequences(true)?, consequences(false)?])
    }

    const CHOICE: &str = "guest(a). tea(X) :- guest(X), not coffee(X). coffee(X) :- guest(X), not tea(X).";

    #[test]
    fn what_follows_from_either_choice_is_certain() {
        let text = format!("{CHOICE} cup(X) :- tea(X). cup(X) :- coffee(X).");
        assert_eq!(brave_and_cautious(&text).unwrap(), ["coffee(a) cup(a) tea(a)", "cup(a)"]);
    }

    #[test]
    fn atoms_may_not_prove_each_other_in_a_circle() {
        // The completion has a model with coffee, pot and warm, which would give `odd`.
        let text =
            format!("{CHOICE} pot(X) :- tea(X). pot(X) :- warm(X). warm(X) :- pot(X). odd(X) :- coffee(X), pot(X).");
        assert_eq!(brave_and_cautious(&text).unwrap(), ["coffee(a) pot(a) tea(a) warm(a)", ""]);
    }

    #[test]
    fn an_atom_that_needs_its_own_negation_leaves_no_model() {
        assert_eq!(brave_and_cautious("person(a). liar(X) :- person(X), not liar(X)."), None);
    }
}
