//! Rolls a body up from its leaves: `r(X,Y), c(Y)` becomes a helper on `X`, until a cycle or one atom's variables are left.

use super::automaton::Role;
use super::bodies::Restater;
use super::paths::Target;
use crate::logic::{Atom, Limited, Term};

/// A filter that does more than test one individual by its value, as a comparison with a constant does.
pub(super) fn is_joint_filter(atom: &Atom) -> bool {
    atom.pred.is_negated() || atom.result().is_some() || atom.pred.is_filter() && atom.vars().count() > 1
}

impl Restater<'_, '_> {
    /// An atom that holds only within a bag, and that has all the variables of these atoms.
    pub(super) fn guard<'a>(&self, atoms: &'a [Atom]) -> Option<&'a Atom> {
        let has_all = |guard: &&Atom| atoms.iter().flat_map(Atom::vars).all(|v| guard.terms.contains(&Term::var(v)));
        atoms.iter().filter(|atom| !atom.pred.is_filter() && !self.is_stretched(atom)).find(has_all)
    }

    /// Whether these atoms can be matched within one bag as they stand.
    pub(super) fn is_plainly_guarded(&self, atoms: &[Atom]) -> bool {
        !atoms.iter().any(|atom| self.is_stretched(atom) || is_joint_filter(atom)) && self.guard(atoms).is_some()
    }

    /// The body without as many variables as can be rolled up, other than those that are `kept`.
    pub(super) fn rolled_up(&mut self, body: &[Atom], kept: &[usize], open: &[bool]) -> Limited<Vec<Atom>> {
        let mut atoms: Vec<Atom> = body.iter().map(|atom| self.without_path_to_a_constant(atom)).collect();
        let mut left: Vec<usize> = (0..open.len()).filter(|v| !kept.contains(v)).collect();
        // The leaves tend to be written last.
        let mut place = left.len();
        while place > 0 && (kept.len() > 1 || !self.is_plainly_guarded(&atoms)) {
            place -= 1;
            self.output.budget.spend(atoms.len())?;
            let has_it = |atom: &Atom| atom.terms.contains(&Term::var(left[place]));
            let own: Vec<Atom> = atoms.iter().filter(|atom| has_it(atom)).cloned().collect();
            if let Some(helper) = self.leaf(left[place], own, open)? {
                atoms.retain(|atom| !has_it(atom));
                atoms.push(helper);
                left.remove(place);
                place = left.len();
            }
        }
        Ok(atoms)
    }

    fn without_path_to_a_constant(&mut self, atom: &Atom) -> Atom {
        let helper = match atom.terms[..] {
            _ if !self.is_stretched(atom) => return atom.clone(),
            [start, end] | [end, start] if end.as_var().is_none() => {
                let role = Role { pred: atom.pred.positive(), ..Role::leaving(atom, start) };
                self.paths.some(role, start, Target::At(end), &mut self.output)
            }
            _ => return atom.clone(),
        };
        Atom { pred: atom.pred.replaced_by(helper.pred), ..helper }
    }

    /// One atom without the variable that says what all its own atoms do, if it is a leaf.
    fn leaf(&mut self, v: usize, own: Vec<Atom>, open: &[bool]) -> Limited<Option<Atom>> {
        if own.iter().any(is_joint_filter) {
            return Ok(None);
        }
        let mut others: Vec<Term> = Vec::new();
        for other in own.iter().flat_map(Atom::vars).map(Term::var) {
            if other != Term::var(v) && !others.contains(&other) {
                others.push(other);
            }
        }
        if self.is_plainly_guarded(&own) {
            let is_local = own.iter().flat_map(Atom::vars).any(|other| open[other]);
            return self.output.define(&others, own, is_local).map(Some);
        }
        let (paths, tests): (Vec<Atom>, Vec<Atom>) = own.into_iter().partition(|atom| self.is_stretched(atom));
        let ([path], [start]) = (&paths[..], &others[..]) else { return Ok(None) };
        if tests.iter().any(|test| test.terms.contains(start)) {
            return Ok(None);
        }
        let at_the_end = |test: &Atom| test.map(|term| if term == Term::var(v) { Term::var(0) } else { term });
        let mut tests: Vec<Atom> = tests.iter().map(at_the_end).collect();
        tests.sort_unstable();
        Ok(Some(self.paths.some(Role::leaving(path, *start), *start, Target::Where(tests), &mut self.output)))
    }
}
