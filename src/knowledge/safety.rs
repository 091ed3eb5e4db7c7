//! Every variable that is tested, calculated with or answered must get its values from an atom.

use crate::error::{Error, Result};
use crate::logic::{Atom, Partition, Pred, Statement, Term};
use crate::source::Origin;

struct Safety<'a> {
    statement: &'a Statement,
    /// The variables that the body's equalities make one.
    partition: &'a Partition,
    is_bound: Vec<bool>,
}

/// `counts` says how often each variable occurs.
pub(super) fn check_safety(statement: &Statement, partition: &Partition, counts: &[usize]) -> Result<()> {
    let mut safety = Safety { statement, partition, is_bound: vec![false; counts.len()] };
    for atom in statement.body.iter().filter(|atom| !atom.pred.is_filter()) {
        safety.bind(&atom.terms);
    }
    safety.check_calculations()?;
    for (index, atom) in statement.body.iter().enumerate().filter(|(_, atom)| atom.pred.is_filter()) {
        for v in atom.vars().filter(|&v| safety.is_loose(Term::var(v))) {
            let role = match atom.pred {
                Pred::EQUAL if statement.head.iter().flat_map(Atom::vars).any(|other| other == v) => "concluded",
                Pred::EQUAL => continue,
                pred if pred.is_negated() && counts[v] > 1 => "under `not` and used again",
                pred if pred.is_negated() => continue,
                _ => "compared",
            };
            return Err(safety.refusal(v, &statement.origin_of(index), role));
        }
    }
    match safety.first_loose(&statement.answer) {
        Some(v) => Err(safety.refusal(v, &statement.origin, "asked for")),
        None => Ok(()),
    }
}

impl Safety<'_> {
    fn bind(&mut self, terms: &[Term]) {
        for class in terms.iter().filter_map(|&term| self.partition.find(term).as_var()) {
            self.is_bound[class] = true;
        }
    }

    fn is_loose(&self, term: Term) -> bool {
        self.partition.find(term).as_var().is_some_and(|class| !self.is_bound[class])
    }

    fn first_loose(&self, terms: &[Term]) -> Option<usize> {
        terms.iter().find(|&&term| self.is_loose(term))?.as_var()
    }

    /// Binds the result of each calculation, once its inputs are bound.
    fn check_calculations(&mut self) -> Result<()> {
        let body = &self.statement.body;
        let mut waiting: Vec<usize> = (0..body.len()).filter(|&index| body[index].pred.is_calculation()).collect();
        while let Some(place) = waiting.iter().position(|&index| self.first_loose(body[index].inputs()).is_none()) {
            self.bind(&body[waiting.remove(place)].terms);
        }
        let loose_inputs =
            waiting.iter().flat_map(|&index| body[index].inputs().iter().map(move |&term| (index, term)));
        // A variable that another calculation would bind is seldom the cause.
        let is_a_result = |term: Term| waiting.iter().any(|&index| body[index].result() == Some(term));
        let culprit = loose_inputs.filter(|&(_, term)| self.is_loose(term)).min_by_key(|&(_, term)| is_a_result(term));
        let Some((index, Some(v))) = culprit.map(|(index, term)| (index, term.as_var())) else { return Ok(()) };
        let (origin, name) = (self.statement.origin_of(index), &self.statement.names[v]);
        if body[index].pred.as_aggregate().is_none() {
            return Err(self.refusal(v, &origin, "calculated with"));
        }
        let message = format!("{name} stands both inside and outside the braces, but no atom outside gives it a value");
        Err(Error::at(&origin, message).hint(format!("add an atom that lists the values of {name} to group by")))
    }

    fn refusal(&self, v: usize, origin: &Origin, role: &str) -> Error {
        let name = &self.statement.names[v];
        Error::at(origin, format!("{name} is {role}, but no atom of the body gives it a value")).hint(format!(
            "add an atom on {name}; if it is meant as a constant, write it in lower case, in quotes or in <…>"
        ))
    }
}
