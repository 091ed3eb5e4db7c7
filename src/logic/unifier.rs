//! Most general piece unifiers of a query with a rule, their aggregation, and the rewriting step.
//!
//! After König, Leclère, Mugnier and Thomazo, "Sound, complete and minimal UCQ-rewriting for
//! existential rules". The rule's variables are numbered after the query's.

use std::ops::{ControlFlow, Range};

use smallvec::SmallVec;

use super::{Budget, Cq, Limited, Partition, Rule, Term, Terms};

/// A way to prove one atom of the query by the rule: the head's terms at that atom's places.
pub(crate) struct Choice {
    pub atom: usize,
    pub head: Terms,
}

#[derive(Clone)]
pub(crate) struct Unifier {
    /// The atoms of the query that the head proves, in order.
    piece: SmallVec<[usize; 4]>,
    partition: Partition,
    /// The variables of the rule that were unified. Each of the others is alone in its class.
    met: Terms,
}

pub(crate) struct Unification<'a> {
    pub query: &'a Cq,
    pub rule: &'a Rule,
    pub choices: &'a [Choice],
}

/// The choices that come from equal predicates.
pub(crate) fn plain_choices(query: &Cq, rule: &Rule) -> Vec<Choice> {
    let mut choices = Vec::new();
    for (index, atom) in query.atoms.iter().enumerate() {
        let heads = rule.head_atoms().iter().filter(|head| head.pred == atom.pred);
        choices.extend(heads.map(|head| Choice { atom: index, head: head.terms.clone() }));
    }
    choices
}

/// Whether applying `rule` can give `query` a new match: the edge of the graph of rule dependencies.
pub(crate) fn triggers(rule: &Rule, query: &Cq, budget: &Budget) -> Limited<bool> {
    Unification { query, rule, choices: &plain_choices(query, rule) }.exists(budget)
}

impl Unification<'_> {
    pub fn exists(&self, budget: &Budget) -> Limited<bool> {
        Ok(self.each_single_piece(budget, |_| ControlFlow::Break(()))?.is_break())
    }

    fn extended(&self, unifier: &Unifier, choice: &Choice) -> Option<Unifier> {
        let mut next = unifier.clone();
        let head = choice.head.iter().map(|term| term.shifted(self.query.vars));
        next.piece.insert(next.piece.partition_point(|&atom| atom < choice.atom), choice.atom);
        for &term in choice.head.iter().filter(|term| term.as_var().is_some()) {
            if !next.met.contains(&term) {
                next.met.push(term);
            }
        }
        let unified = next.partition.unify_all(&self.query.atoms[choice.atom].terms, head);
        (unified && self.is_admissible(&next)).then_some(next)
    }

    fn existentials(&self, unifier: &Unifier) -> impl Iterator<Item = Term> {
        unifier.met.iter().copied().filter(|&term| self.rule.is_existential(term))
    }

    fn existential_classes(&self, unifier: &Unifier) -> Terms {
        self.existentials(unifier).map(|term| unifier.partition.find(term.shifted(self.query.vars))).collect()
    }

    /// An existential variable meets no constant, no answer variable, and no other variable of the rule.
    fn is_admissible(&self, unifier: &Unifier) -> bool {
        let (classes, partition) = (self.existential_classes(unifier), &unifier.partition);
        let body = unifier
            .met
            .iter()
            .filter(|&&term| !self.rule.is_existential(term))
            .map(|term| term.shifted(self.query.vars));
        classes.is_empty()
            || classes.iter().enumerate().all(|(i, class)| class.as_var().is_some() && !classes[..i].contains(class))
                && !body.chain(self.query.answer.iter().copied()).any(|term| classes.contains(&partition.find(term)))
    }

    /// An atom outside the piece, its place that is unified with an existential variable, and that variable.
    fn stuck_atom(&self, unifier: &Unifier) -> Option<(usize, usize, Term)> {
        let classes = self.existential_classes(unifier);
        let tied = |term: Term| {
            let class = unifier.partition.find(term);
            self.existentials(unifier).nth(classes.iter().position(|&other| other == class)?)
        };
        let sticks = |atom: usize| {
            self.query.atoms[atom].terms.iter().enumerate().find_map(|(place, &term)| Some((atom, place, tied(term)?)))
        };
        let atoms = if classes.is_empty() { 0 } else { self.query.atoms.len() };
        (0..atoms).filter(|atom| !unifier.piece.contains(atom)).find_map(sticks)
    }

    fn each_single_piece(
        &self,
        budget: &Budget,
        mut visit: impl FnMut(Unifier) -> ControlFlow<()>,
    ) -> Limited<ControlFlow<()>> {
        let empty = Unifier {
            piece: SmallVec::new(),
            partition: Partition::new(self.query.vars + self.rule.vars),
            met: Terms::new(),
        };
        let mut stack = Vec::new();
        for first in self.choices {
            stack.extend(self.extended(&empty, first));
            while let Some(unifier) = stack.pop() {
                budget.spend(self.query.atoms.len())?;
                match self.stuck_atom(&unifier) {
                    Some((atom, place, existential)) => {
                        // Any other term there is inadmissible, and trying it would copy the partition.
                        let fits = |head: &[Term]| [existential, Term::ANY].contains(&head[place]);
                        let choices = self.choices.iter().filter(|choice| choice.atom == atom && fits(&choice.head));
                        stack.extend(choices.filter_map(|choice| self.extended(&unifier, choice)));
                    }
                    None if visit(unifier).is_break() => return Ok(ControlFlow::Break(())),
                    None => {}
                }
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    /// The most general single-piece unifiers.
    pub fn single_pieces(&self, budget: &Budget) -> Limited<Vec<Unifier>> {
        let mut found: Vec<Unifier> = Vec::new();
        let all = || (0..self.query.vars + self.rule.vars).map(Term::var);
        let _ = self.each_single_piece(budget, |new| {
            let same =
                |old: &Unifier| old.piece == new.piece && all().all(|t| old.partition.find(t) == new.partition.find(t));
            if !found.iter().any(same) {
                found.push(new);
            }
            ControlFlow::Continue(())
        })?;
        Ok(found)
    }

    /// Calls `visit` with the rewriting by each set of compatible single-piece unifiers, smaller
    /// sets first, and with where the rule's body stands in it. Single pieces alone lose answers
    /// once subsumed rewritings are pruned.
    pub fn each_rewriting(
        &self,
        singles: &[Unifier],
        budget: &Budget,
        mut visit: impl FnMut(Cq, Range<usize>) -> Limited<()>,
    ) -> Limited<()> {
        let mut level: Vec<(usize, Unifier)> = singles.iter().cloned().enumerate().collect();
        while !level.is_empty() {
            let mut next = Vec::new();
            for (last, unifier) in &level {
                visit(self.rewriting(unifier), unifier.piece[0]..unifier.piece[0] + self.rule.body.len())?;
                for (index, single) in singles.iter().enumerate().skip(last + 1) {
                    budget.tick()?;
                    next.extend(aggregate(unifier, single).map(|both| (index, both)));
                }
                budget.fits(next.len() * (size_of::<Unifier>() + 4 * self.query.vars))?;
            }
            level = next;
        }
        Ok(())
    }

    pub fn rewriting(&self, unifier: &Unifier) -> Cq {
        let image = |term| unifier.partition.find(term);
        let kept = self.query.atoms.iter().enumerate().filter(|(index, _)| !unifier.piece.contains(index));
        let mut atoms: Vec<_> = kept.map(|(_, atom)| atom.map(image)).collect();
        // The body takes the piece's place, so that the rewriting reads like the query.
        let place = unifier.piece[0];
        atoms.splice(place..place, self.rule.body.iter().map(|atom| atom.map(|t| image(t.shifted(self.query.vars)))));
        Cq::new(self.query.answer.iter().copied().map(image), atoms)
    }
}

fn aggregate(a: &Unifier, b: &Unifier) -> Option<Unifier> {
    if b.piece.iter().any(|atom| a.piece.contains(atom)) {
        return None;
    }
    let mut both = a.clone();
    both.piece.extend_from_slice(&b.piece);
    both.piece.sort_unstable();
    both.partition.join(&b.partition).then_some(both)
}
