//! Explains a tuple: by a proof if it is an answer, and else by the rules that come nearest.

use std::cmp::Reverse;

use indexmap::IndexSet;

use super::explanation::{Explanation, Reason, Step};
use super::phrase::Phrase;
use super::proof::{cite, explainable, instantiated, prove};
use crate::error::{Error, Result};
use crate::knowledge::{KnowledgeBase, Query};
use crate::logic::index::join_order;
use crate::logic::unifier::{Unification, plain_choices};
use crate::logic::{Arrange, Atom, Budget, Cq, Term};
use crate::plan::block::OneOf;
use crate::reason::{Options, Session};
use crate::store::Halt;
use crate::value::Value;
use crate::value::rdf::is_absolute;

/// How many rules are tried for an atom, how many of them are shown, and how deep this goes.
const MOST_TRIED: usize = 40;
const MOST_SHOWN: usize = 3;
const MOST_DEPTH: usize = 3;

/// How far a conjunction gets: the atoms that hold together, and the first that cannot join them.
struct Attempt {
    holding: Vec<Atom>,
    failing: Option<Atom>,
    size: usize,
}

struct Inquiry<'a> {
    kb: &'a mut KnowledgeBase,
    options: &'a Options,
    budget: &'a Budget,
    steps: Vec<Step>,
}

/// Each value that prints as this text.
fn readings(text: &str, kb: &KnowledgeBase) -> Vec<Value<'static>> {
    let expanded = text
        .split_once(':')
        .and_then(|(prefix, local)| Some(Value::iri(format!("{}{local}", kb.prefixes.namespace(prefix)?))));
    let quoted = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map(Value::string);
    let bracketed = text.strip_prefix('<').and_then(|rest| rest.strip_suffix('>')).map(Value::iri);
    let plain = if is_absolute(text) {
        [Value::iri(text), Value::string(text), Value::cell(text)]
    } else {
        [Value::cell(text), Value::string(text), Value::iri(text)]
    };
    quoted.into_iter().chain(bracketed).chain(expanded).chain(plain).map(|value| value.to_static()).collect()
}

pub(crate) fn explain(
    kb: &mut KnowledgeBase,
    query: &Query,
    answer: &[&str],
    options: &Options,
    budget: &Budget,
) -> Result<Explanation> {
    Ok(explain_without_labels(kb, query, answer, options, budget)?.labelled(kb, options, budget))
}

pub(crate) fn explain_without_labels(
    kb: &mut KnowledgeBase,
    query: &Query,
    answer: &[&str],
    options: &Options,
    budget: &Budget,
) -> Result<Explanation> {
    let query = explainable(query)?;
    if !answer.is_empty() && answer.len() != query.columns.len() {
        return Err(Error::usage(format!(
            "the query has {} columns, and {} values were given",
            query.columns.len(),
            answer.len()
        ))
        .hint("give --answer once for each column"));
    }
    let readings: Vec<Vec<Value>> = answer.iter().map(|text| readings(text, kb)).collect();
    let fits = |row: &[Value]| {
        row.iter()
            .zip(answer)
            .zip(&readings)
            .all(|((value, text), readings)| value.text() == *text || readings.contains(value))
    };
    let narrowing: Vec<_> =
        readings.iter().cloned().enumerate().map(|(place, values)| OneOf { place, values }).collect();
    let mut inquiry = Inquiry { kb, options, budget, steps: Vec::new() };
    // A value with a language or a datatype is none of the readings, so the second search is not narrowed.
    let found = match inquiry.first(&query.cq, &narrowing, &fits)? {
        None if !answer.is_empty() => inquiry.first(&query.cq, &[], &fits)?,
        found => found,
    };
    let kb = &mut *inquiry.kb;
    let likeliest = |readings: &Vec<Value<'static>>| {
        readings.iter().find(|value| kb.symbols.values.find(value).is_some()).unwrap_or(&readings[0]).clone()
    };
    let values = found.clone().unwrap_or_else(|| readings.iter().map(likeliest).collect());
    let mut title = Phrase::from("?(");
    if values.is_empty() {
        title.push_words(&query.columns.join(","));
    }
    title.append(&Phrase::terms(kb, &values));
    title.push_words(")");
    if found.is_some() {
        return prove(kb, &query.cq, &values, title, options, budget);
    }
    let goal = instantiated(&query.cq, &values.iter().map(|value| kb.symbols.values.intern(value)).collect::<Vec<_>>());
    let root =
        inquiry.add(title, Reason::Fails(if answer.is_empty() { "has no answer" } else { "is not an answer" }), None);
    if let Some(goal) = goal {
        let attempt = inquiry.attempt(goal)?;
        inquiry.report(attempt, root, &mut Vec::new())?;
    }
    Ok(Explanation::new(false, inquiry.steps))
}

impl Inquiry<'_> {
    /// The first answer that fits.
    fn first(
        &self,
        query: &Cq,
        narrowing: &[OneOf],
        fits: &dyn Fn(&[Value]) -> bool,
    ) -> Result<Option<Vec<Value<'static>>>> {
        let mut found = None;
        let mut session = Session::new(self.kb, self.options, self.budget.clone(), &[])?;
        let outcome = session.answer_narrowed(query, narrowing, &mut |row| {
            let values: Vec<Value> = row.values().map(|value| value.to_static()).collect();
            if !fits(&values) {
                return Ok(());
            }
            found = Some(values);
            Err(Halt::Enough)
        })?;
        match outcome.limit {
            Some(limit) => Err(limit.into()),
            None => Ok(found),
        }
    }

    fn holds(&self, atoms: &[Atom]) -> Result<bool> {
        Ok(self.first(&Cq::new([], atoms.to_vec()), &[], &|_| true)?.is_some())
    }

    fn add(&mut self, atom: Phrase, reason: Reason, parent: Option<usize>) -> usize {
        self.steps.push(Step { atom, reason, premises: Vec::new() });
        let number = self.steps.len() - 1;
        if let Some(parent) = parent {
            self.steps[parent].premises.push(number);
        }
        number
    }

    /// Adds atoms while they hold together, and then fills in one example of values.
    fn attempt(&mut self, goal: Cq) -> Result<Attempt> {
        let order = join_order(&goal.atoms, vec![false; goal.vars], None);
        let mut atoms: Vec<Atom> = order.into_iter().map(|index| goal.atoms[index].clone()).collect();
        let mut count = 0;
        while count < atoms.len() && self.holds(&atoms[..=count])? {
            count += 1;
        }
        let vars: IndexSet<usize> = atoms[..count].iter().flat_map(Atom::vars).collect();
        for v in vars {
            if let Some(example) = self.first(&Cq::new([Term::var(v)], atoms[..count].to_vec()), &[], &|_| true)? {
                let constant = self.kb.symbols.constant(&example[0]);
                atoms = atoms
                    .iter()
                    .map(|atom| atom.map(|term| if term == Term::var(v) { constant } else { term }))
                    .collect();
            }
        }
        Ok(Attempt { holding: atoms[..count].to_vec(), failing: atoms.get(count).cloned(), size: atoms.len() })
    }

    fn shown(&self, atom: &Atom) -> Phrase {
        let values = atom.terms.iter().map(|&term| self.kb.symbols.value(term));
        Phrase::atom(self.kb, atom.pred, &Vec::from_iter(values))
    }

    /// `above` are the atoms whose failure this one explains.
    fn report(&mut self, attempt: Attempt, parent: usize, above: &mut Vec<Phrase>) -> Result<()> {
        for atom in &attempt.holding {
            self.add(self.shown(atom), Reason::Holds, Some(parent));
        }
        let Some(atom) = attempt.failing else { return Ok(()) };
        let (name, alone) = (self.shown(&atom), Cq::new([], vec![atom.clone()]));
        let mut bodies = Vec::new();
        for (number, rule) in self.kb.rules.iter().enumerate() {
            let unification = Unification { query: &alone, rule, choices: &plain_choices(&alone, rule) };
            if let Some(unifier) = unification.single_pieces(self.budget)?.first() {
                bodies.push((number, unification.rewriting(unifier)));
            }
        }
        let holds_alone = !atom.pred.is_filter() && self.holds(&alone.atoms)?;
        let why = if atom.pred.is_negated() {
            "fails: what it denies holds, or is undefined"
        } else if atom.result().is_some() {
            "fails: it has another value, or none"
        } else if holds_alone {
            "fails: it holds, but not of the same unknown individual"
        } else if atom.pred.is_filter() || !bodies.is_empty() {
            "fails"
        } else if self.kb.data.has(atom.pred) {
            "fails: no row of the database gives it"
        } else {
            "fails: no fact or rule gives it"
        };
        let step = self.add(name.clone(), Reason::Fails(why), Some(parent));
        if holds_alone || above.len() == MOST_DEPTH || above.contains(&name) {
            return Ok(());
        }
        let mut attempts = Vec::new();
        for (number, body) in bodies.into_iter().take(MOST_TRIED) {
            attempts.push((number, self.attempt(body)?));
        }
        attempts.arrange_by_key(|(_, attempt)| (Reverse(attempt.holding.len()), attempt.size));
        above.push(name.clone());
        for (number, attempt) in attempts.into_iter().take(MOST_SHOWN) {
            let tried = self.add(name.clone(), Reason::Tried(cite(self.kb, &self.kb.rules[number])), Some(step));
            self.report(attempt, tried, above)?;
        }
        above.pop();
        Ok(())
    }
}
