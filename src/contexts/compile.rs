//! Turns a rule on one individual, or on the two ends of an edge, into axioms.

use smallvec::SmallVec;

use super::axioms::{Axioms, Effect, Gift, Label, Role, Successor};
use crate::localize::parents;
use crate::logic::{Arrange, Atom, Rule, Term};

/// What a body says of variables 0 and 1.
#[derive(Default)]
struct Premises {
    labels: [SmallVec<[Label; 8]>; 2],
    /// From variable 0 to variable 1.
    roles: SmallVec<[Role; 2]>,
}

/// The shapes of atom that a label or a role can stand for.
enum Shape {
    On(usize),
    Between,
    /// A binary atom on a variable and a constant.
    Beside(usize, u32),
    Other,
}

fn shape(atom: &Atom) -> Shape {
    match atom.terms[..] {
        [term, other] | [other, term] if let (Some(v), Some(constant)) = (term.as_var(), other.as_constant()) => {
            Shape::Beside(v, constant)
        }
        _ if atom.terms.iter().any(|term| term.as_var().is_none()) => Shape::Other,
        [first, ref rest @ ..] if rest.iter().all(|&term| term == first) => {
            first.as_var().map_or(Shape::Other, Shape::On)
        }
        [] => Shape::Other,
        _ => Shape::Between,
    }
}

/// Whether its body is on one variable, or on two that one of its atoms joins.
pub(super) fn is_narrow(rule: &Rule) -> bool {
    rule.body_vars == 1 || rule.body_vars == 2 && rule.positive().any(|atom| matches!(shape(atom), Shape::Between))
}

impl Axioms {
    /// Adds a narrow rule. None if it has an atom that no label or role can stand for.
    pub(super) fn add_rule(&mut self, rule: &Rule) -> Option<()> {
        let premises = self.premises(&rule.body)?;
        if let Some((left, right)) = rule.equality() {
            let Shape::Beside(v, constant) = shape(&Atom::new(rule.head[0].pred, [left, right])) else { return None };
            let nominal = self.nominal(constant);
            return self.conclude(&premises, v, nominal);
        }
        if rule.invents() {
            return self.add_inventions(rule, &premises);
        }
        for atom in &rule.head {
            match shape(atom) {
                Shape::On(v) | Shape::Beside(v, _) => {
                    let label = self.concluded_label(atom)?;
                    self.conclude(&premises, v, label)?;
                }
                Shape::Between => self.conclude_role(&premises, atom)?,
                Shape::Other => {
                    let label = self.concluded_label(atom)?;
                    self.conclude(&premises, 0, label)?;
                }
            }
        }
        Some(())
    }

    /// Adds `Y = Z :- f(X,Y), g(X,Z)`.
    pub(super) fn add_merge(&mut self, rule: &Rule) -> Option<()> {
        let [left, right] = &rule.body[..] else { return None };
        let roles = [self.atom_role(left, left.terms[0])?, self.atom_role(right, left.terms[0])?];
        self.equate(roles, rule.describe());
        Some(())
    }

    fn premises(&mut self, body: &[Atom]) -> Option<Premises> {
        let mut premises = Premises::default();
        for atom in body {
            match (shape(atom), atom.pred.is_filter()) {
                _ if atom.pred.is_negated() || atom.result().is_some() => return None,
                (Shape::On(v), false) => premises.labels[v].push(self.predicate_label(atom.pred)),
                (Shape::Between, false) => premises.roles.push(self.atom_role(atom, Term::var(0))?),
                (Shape::Beside(v, constant), false) => {
                    let (role, nominal) = (self.atom_role(atom, Term::var(v))?, self.nominal(constant));
                    premises.labels[v].push(self.has_neighbour(role, Some(nominal)));
                }
                (Shape::On(v) | Shape::Beside(v, _), true) => {
                    let on_the_first = atom.map(|term| if term.as_var().is_some() { Term::var(0) } else { term });
                    premises.labels[v].push(self.test(on_the_first));
                }
                (Shape::Between, true) | (Shape::Other, _) => return None,
            }
        }
        Some(premises)
    }

    /// The label that makes an atom with at most one variable hold.
    fn concluded_label(&mut self, atom: &Atom) -> Option<Label> {
        match shape(atom) {
            Shape::On(_) => Some(self.predicate_label(atom.pred)),
            Shape::Beside(v, constant) => {
                let roles = SmallVec::from_elem(self.atom_role(atom, Term::var(v))?, 1);
                let core = SmallVec::from_elem(self.nominal(constant), 1);
                Some(self.successor(Successor { roles, core }))
            }
            Shape::Other if atom.vars().next().is_none() => {
                self.facts.push(atom.clone());
                Some(self.new_label(Effect::Fact(self.facts.len() as u32 - 1)))
            }
            Shape::Between | Shape::Other => None,
        }
    }

    /// Gives a label to one variable of each match.
    fn conclude(&mut self, premises: &Premises, v: usize, label: Label) -> Option<()> {
        let mut own = premises.labels[v].clone();
        if let Some(role) = self.all_roles(&premises.roles) {
            let outward = if v == 0 { role } else { role.inverse() };
            let other = self.all_labels(&premises.labels[1 - v]);
            if own.is_empty() {
                self.flow(other, outward.inverse(), Gift::Label(label));
                return Some(());
            }
            own.push(self.has_neighbour(outward, other));
        }
        let all = self.all_labels(&own)?;
        self.imply(all, label);
        Some(())
    }

    fn conclude_role(&mut self, premises: &Premises, atom: &Atom) -> Option<()> {
        let mut role = self.all_roles(&premises.roles)?;
        if let Some(label) = self.all_labels(&premises.labels[1]) {
            let narrower = self.new_role();
            self.flow(Some(label), role.inverse(), Gift::Role(narrower.inverse()));
            role = narrower;
        }
        let (label, concluded) = (self.all_labels(&premises.labels[0]), self.atom_role(atom, Term::var(0))?);
        self.flow(label, role, Gift::Role(concluded));
        Some(())
    }

    /// Adds a head that is a tree, from its leaves up.
    fn add_inventions(&mut self, rule: &Rule, premises: &Premises) -> Option<()> {
        let parents = parents(rule)?;
        let mut cores = SmallVec::<[SmallVec<[Label; 2]>; 4]>::from_elem(SmallVec::new(), rule.vars);
        let mut roles = SmallVec::<[SmallVec<[Role; 2]>; 4]>::from_elem(SmallVec::new(), rule.vars);
        // A head without a frontier hangs from any individual of the body, by no role.
        let root = rule.frontier().first().copied().unwrap_or(0);
        for atom in &rule.head {
            match shape(atom) {
                Shape::On(v) | Shape::Beside(v, _) => cores[v].push(self.concluded_label(atom)?),
                Shape::Other => cores[root].push(self.concluded_label(atom)?),
                Shape::Between => {
                    let child = atom
                        .vars()
                        .find(|&v| parents[v].is_some_and(|parent| atom.terms.contains(&Term::var(parent))))?;
                    roles[child].push(self.atom_role(atom, Term::var(child))?.inverse());
                }
            }
        }
        let mut invented: Vec<usize> = (rule.body_vars..rule.vars).collect();
        invented.arrange_by_key(|&v| std::iter::successors(Some(v), |&v| parents[v]).count());
        for &v in invented.iter().rev() {
            let label =
                self.successor(Successor { roles: std::mem::take(&mut roles[v]), core: std::mem::take(&mut cores[v]) });
            cores[parents[v].unwrap_or(root)].push(label);
        }
        for label in std::mem::take(&mut cores[root]) {
            self.conclude(premises, root, label)?;
        }
        Some(())
    }
}
