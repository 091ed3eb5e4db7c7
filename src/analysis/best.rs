//! Finds the predicates of which only the best value matters, as of `route` in
//!
//! ```text
//! route(X,Z,D) :- route(X,Y,A), road(Y,Z,B), D = A + B.
//! ?(Y,M) :- town(Y), M = #min{ D : route(a,Y,D) }.
//! ```
//!
//! Every reader must do at least as well with a better value: it passes the value on through calculations that keep
//! its order, tests it only against a bound, and ends in `#min` or `#max`.

use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::logic::{Atom, Cq, Pred, Rule, Symbols, Term};
use crate::value::{Arithmetic, Comparison, Datum, Formula, Function, Number, Summary, Value};

/// Of the facts that differ only in a number at this place, the one with the least or the greatest is enough.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Best {
    pub pred: Pred,
    pub place: usize,
    pub wants_least: bool,
}

/// How a value changes as another one grows.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Trend {
    Steady,
    Rising,
    Falling,
}

impl Trend {
    fn reversed(self) -> Trend {
        match self {
            Trend::Steady => Trend::Steady,
            Trend::Rising => Trend::Falling,
            Trend::Falling => Trend::Rising,
        }
    }

    /// That of a sum. None if it may go either way.
    fn plus(self, other: Trend) -> Option<Trend> {
        match (self, other) {
            (Trend::Steady, trend) | (trend, Trend::Steady) => Some(trend),
            _ => (self == other).then_some(self),
        }
    }
}

/// Follows one variable through a body.
struct Tracer<'a> {
    body: &'a [Atom],
    symbols: &'a Symbols,
    /// The variables that change with it.
    trends: FxHashMap<Term, Trend>,
}

fn is_at_least_zero(value: Value) -> bool {
    Datum::from(value).number().and_then(|number| number.compare(&Number::from(0))).is_some_and(|order| order.is_ge())
}

impl Tracer<'_> {
    fn of_term(&self, term: Term) -> Trend {
        self.trends.get(&term).copied().unwrap_or(Trend::Steady)
    }

    /// Whether it is a constant that is not negative, or a variable that the body tests for that.
    fn is_never_negative(&self, formula: &Formula, inputs: &[Term]) -> bool {
        let is_such_a_constant = |term: Term| self.symbols.value(term).is_some_and(is_at_least_zero);
        let bounds = |atom: &Atom, term: Term| match (atom.pred.as_comparison(), &atom.terms[..]) {
            (Some(Comparison::Greater | Comparison::GreaterOrEqual), &[greater, less])
            | (Some(Comparison::Less | Comparison::LessOrEqual), &[less, greater]) => {
                greater == term && is_such_a_constant(less)
            }
            _ => false,
        };
        match formula {
            Formula::Constant(value) => is_at_least_zero(value.borrowed()),
            Formula::Input(place) => {
                is_such_a_constant(inputs[*place]) || self.body.iter().any(|atom| bounds(atom, inputs[*place]))
            }
            Formula::Apply(..) => false,
        }
    }

    fn of_formula(&self, formula: &Formula, inputs: &[Term]) -> Option<Trend> {
        let arguments = match formula {
            Formula::Input(place) => return Some(self.of_term(inputs[*place])),
            Formula::Constant(_) => return Some(Trend::Steady),
            Formula::Apply(_, arguments) => arguments,
        };
        let trends: Vec<Trend> =
            arguments.iter().map(|argument| self.of_formula(argument, inputs)).collect::<Option<_>>()?;
        if trends.iter().all(|&trend| trend == Trend::Steady) {
            return Some(Trend::Steady);
        }
        let scales = |place: usize| self.is_never_negative(&arguments[place], inputs);
        match (formula.as_call()?.0, &trends[..]) {
            (Function::Checked(Arithmetic::Add), &[left, right]) => left.plus(right),
            (Function::Checked(Arithmetic::Subtract), &[left, right]) => left.plus(right.reversed()),
            (Function::Checked(Arithmetic::Multiply | Arithmetic::Divide), &[trend, Trend::Steady]) if scales(1) => {
                Some(trend)
            }
            (Function::Checked(Arithmetic::Multiply), &[Trend::Steady, trend]) if scales(0) => Some(trend),
            (Function::UnaryMinus, &[trend]) => Some(trend.reversed()),
            (Function::Order(comparison), &[left, right]) => of_comparison(*comparison, left, right),
            _ => None,
        }
    }

    /// How the truth of a filter changes, where true is more than false.
    fn of_filter(&self, atom: &Atom) -> Option<Trend> {
        if atom.inputs().iter().all(|&term| self.of_term(term) == Trend::Steady) {
            return Some(Trend::Steady);
        }
        match atom.pred.as_comparison() {
            Some(comparison) => of_comparison(comparison, self.of_term(atom.terms[0]), self.of_term(atom.terms[1])),
            None if atom.pred.is_formula() => self.of_formula(self.symbols.formula(atom.pred), atom.inputs()),
            None => None,
        }
    }

    /// Whether just one place of the body gives the variable its value.
    fn is_bound_once(&self, term: Term) -> bool {
        let read = self.body.iter().filter(|atom| !atom.pred.is_filter()).flat_map(|atom| atom.terms.iter().copied());
        let results = self.body.iter().filter_map(Atom::result);
        term.as_var().is_some() && read.chain(results).filter(|&other| other == term).count() == 1
    }

    /// Follows the term. False if a match may be lost when it gets better.
    fn follow(&mut self, term: Term, wants_least: bool) -> bool {
        let harmless = if wants_least { Trend::Falling } else { Trend::Rising };
        let mut news = vec![(term, Trend::Rising)];
        while let Some((term, trend)) = news.pop() {
            if !self.is_bound_once(term) {
                return false;
            }
            self.trends.insert(term, trend);
            for atom in self.body.iter().filter(|atom| atom.inputs().contains(&term)) {
                match (self.of_filter(atom), atom.result()) {
                    (Some(trend), Some(result)) if self.of_term(result) != trend => news.push((result, trend)),
                    (Some(_), Some(_)) => {}
                    (Some(trend), None) if trend == harmless => {}
                    _ => return false,
                }
            }
        }
        true
    }
}

fn of_comparison(comparison: Comparison, left: Trend, right: Trend) -> Option<Trend> {
    match comparison {
        Comparison::Greater | Comparison::GreaterOrEqual => left.plus(right.reversed()),
        Comparison::Less | Comparison::LessOrEqual => right.plus(left.reversed()),
        _ => None,
    }
}

/// What `#min` or `#max` wants of its tuples, if they are read with a group of this size.
fn wanted_by(summary: Summary, tuples: Pred, group: usize) -> Option<Best> {
    match summary {
        Summary::Min | Summary::Max => Some(Best { pred: tuples, place: group, wants_least: summary == Summary::Min }),
        _ => None,
    }
}

fn wanted_by_atom(atom: &Atom) -> Option<Best> {
    wanted_by(atom.pred.as_aggregate()?, atom.pred.positive(), atom.inputs().len())
}

/// What must hold of a rule's head, if this is to hold of an atom in its body. None if it cannot hold.
fn conditions(best: Best, atom: &Atom, rule: &Rule, symbols: &Symbols) -> Option<Vec<Best>> {
    if atom.pred.is_filter() {
        return (wanted_by_atom(atom) == Some(best)).then(Vec::new);
    }
    let mut tracer = Tracer { body: &rule.body, symbols, trends: FxHashMap::default() };
    if !tracer.follow(atom.terms[best.place], best.wants_least) {
        return None;
    }
    let mut conditions = Vec::new();
    for head in &rule.head {
        for (place, &term) in head.terms.iter().enumerate() {
            match tracer.of_term(term) {
                Trend::Steady => {}
                _ if rule.invents() => return None,
                trend => {
                    let wants_least = best.wants_least == (trend == Trend::Rising);
                    conditions.push(Best { pred: head.pred, place, wants_least });
                }
            }
        }
    }
    Some(conditions)
}

/// It finds none unless a rule computes a value, since the facts are finitely many otherwise.
pub(crate) fn best_places(rules: &[Rule], queries: &[&Cq], symbols: &Symbols) -> Vec<Best> {
    if !symbols.has_aggregates() || !rules.iter().any(Rule::computes) {
        return Vec::new();
    }
    let mut wanted = IndexSet::new();
    let mut as_rules = Vec::new();
    for query in queries {
        // Only a proof asks for an aggregate's tuples, and it wants just those that the aggregate needs.
        if let [atom] = &query.atoms[..]
            && !atom.pred.is_filter()
            && let Some(definition) = symbols.definition(atom.pred)
            && let Some(best) = wanted_by(definition.summary, atom.pred, definition.group)
        {
            wanted.insert(best);
        } else {
            as_rules.push(Rule::new(vec![Atom::new(Pred::helper(0), query.answer.clone())], query.atoms.clone(), None));
        }
    }
    let all = || rules.iter().chain(&as_rules);
    wanted.extend(all().flat_map(|rule| &rule.body).filter_map(wanted_by_atom));

    let producers = rules.iter().flat_map(|rule| rule.head.iter().map(move |head| (head.pred, rule)));
    let producers: FxHashMap<Pred, Vec<&Rule>> = grouped(producers);
    let mut next = 0;
    while let Some(&above) = wanted.get_index(next) {
        next += 1;
        for rule in producers.get(&above.pred).into_iter().flatten() {
            for atom in rule.positive() {
                for (place, wants_least) in (0..atom.terms.len()).flat_map(|place| [(place, true), (place, false)]) {
                    let best = Best { pred: atom.pred, place, wants_least };
                    if conditions(best, atom, rule, symbols).is_some_and(|conditions| conditions.contains(&above)) {
                        wanted.insert(best);
                    }
                }
            }
        }
    }

    let readers =
        grouped(all().flat_map(|rule| rule.body.iter().map(move |atom| (atom.pred.positive(), (rule, atom)))));
    loop {
        let is_safe = |best: &&Best| {
            readers.get(&best.pred).into_iter().flatten().all(|(rule, atom)| {
                conditions(**best, atom, rule, symbols).is_some_and(|all| all.iter().all(|own| wanted.contains(own)))
            })
        };
        let safe: IndexSet<Best> = wanted.iter().filter(is_safe).copied().collect();
        if safe.len() == wanted.len() {
            let mut seen = FxHashSet::default();
            return safe.into_iter().filter(|best| seen.insert(best.pred)).collect();
        }
        wanted = safe;
    }
}

fn grouped<T>(pairs: impl Iterator<Item = (Pred, T)>) -> FxHashMap<Pred, Vec<T>> {
    let mut groups = FxHashMap::<Pred, Vec<T>>::default();
    for (pred, item) in pairs {
        groups.entry(pred).or_default().push(item);
    }
    groups
}
