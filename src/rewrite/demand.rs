//! The demand transformation: Haley's automatic goal generation, known in Datalog as magic sets.
//!
//! A goal is a fact of a helper predicate, one for each set of bound places. A rule fires only for
//! a goal that its head meets, and makes a goal of each atom of its body once the atoms before it hold.

use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::logic::index::join_order;
use crate::logic::{Atom, Cq, Pred, Rule, Term};

/// A predicate that is asked in more ways than this is then asked for whole.
const MOST_PATTERNS: usize = 16;
/// After this many atoms, a goal's rule keeps only those that bind it, or their size would be quadratic.
const MOST_PREFIX: usize = 12;

/// What a helper predicate stands for.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Helper {
    /// The answers to the query of this number.
    Answer(usize),
    /// The values at these places for which a predicate of this arity is asked.
    Goal(Pred, usize, Vec<usize>),
    /// The frontier values for which the existential rule of this number fires. Whichever goals
    /// ask for them, it invents individuals only once.
    Trigger(usize),
    /// The inputs for which the rule of this number needs the results of a calculation.
    Inputs(Pred, usize),
    /// The rows under a `not`, or the groups of an aggregate, that are asked about, and those that are worked out.
    Doubted(Awaited),
    Settled(Awaited),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Awaited {
    pub stratum: usize,
    pred: Pred,
    pub width: usize,
}

impl Helper {
    /// The predicate whose rows must come from outside the rules.
    pub fn asks_for(&self) -> Option<Pred> {
        match self {
            Helper::Goal(pred, ..) | Helper::Inputs(pred, _) => Some(*pred),
            _ => None,
        }
    }
}

/// Goals under a `not` break stratification. There are two ways round that.
#[derive(Clone, Copy)]
pub(crate) enum Negation<'a> {
    /// All that a `not` depends on is derived in full, with no goals. The results of calculations are asked for like data.
    Whole,
    /// A `not` waits until the evaluator declares its row settled, lower strata first (Tekle and
    /// Liu). This holds the stratum of each rule.
    Waiting(&'a [usize]),
}

#[derive(Default)]
pub(crate) struct Demand {
    /// Each with the number of the rule that it comes from; the queries are numbered after the rules.
    pub rules: Vec<(Rule, usize)>,
    /// How many of them come first and need no goals.
    pub unguarded: usize,
    pub helpers: IndexSet<Helper>,
    /// The predicates that have no goals, since all their facts are needed.
    pub whole: IndexSet<Pred>,
    patterns: FxHashMap<Pred, usize>,
    /// The predicates that some rule concludes.
    derived: FxHashSet<Pred>,
}

impl Demand {
    pub fn new(rules: &[Rule], queries: &[&Cq], negation: Negation) -> Demand {
        let mut demand = Demand { helpers: (0..queries.len()).map(Helper::Answer).collect(), ..Demand::default() };
        let mut producers = FxHashMap::<Pred, IndexSet<usize>>::default();
        for (number, rule) in rules.iter().enumerate() {
            rule.head_atoms().iter().for_each(|atom| _ = producers.entry(atom.pred).or_default().insert(number));
        }
        demand.derived = producers.keys().copied().collect();
        let producers = |pred: Pred| producers.get(&pred).into_iter().flatten().copied();
        let mut done = FxHashSet::default();
        if let Negation::Whole = negation {
            let atoms = rules.iter().flat_map(|rule| &rule.body).chain(queries.iter().flat_map(|query| &query.atoms));
            demand.whole.extend(atoms.filter(|atom| atom.pred.is_negated()).map(|atom| atom.pred.positive()));
        }
        let mut next = 0;
        while let Some(&pred) = demand.whole.get_index(next) {
            next += 1;
            for number in producers(pred).filter(|&number| done.insert(number)) {
                let rule = &rules[number];
                let read = rule.body.iter().filter(|atom| !atom.pred.is_builtin() && !atom.pred.is_calculation());
                demand.whole.extend(read.map(|atom| atom.pred.positive()));
                let body = demand.ask(None, &rule.body, rule.body_vars, number, None);
                demand.conclude(rule, number, body);
            }
        }
        demand.unguarded = demand.rules.len();
        let stratum = |number: usize| {
            if let Negation::Waiting(strata) = negation {
                Some(strata.get(number).copied().unwrap_or(usize::MAX))
            } else {
                None
            }
        };
        for (index, query) in queries.iter().enumerate() {
            let number = rules.len() + index;
            let body = demand.ask(None, &query.atoms, query.vars, number, stratum(number));
            demand.add(Atom::new(Pred::helper(index), query.answer.clone()), body, number);
        }
        next = 0;
        while let Some(helper) = demand.helpers.get_index(next).cloned() {
            next += 1;
            let Helper::Goal(pred, _, places) = helper else { continue };
            for number in producers(pred).filter(|number| !done.contains(number)) {
                let rule = &rules[number];
                for head in rule.head.iter().filter(|atom| atom.pred == pred) {
                    let guard = Atom::new(Pred::helper(next - 1), places.iter().map(|&place| head.terms[place]));
                    // An invented value that is known already came with all its facts.
                    if !guard.terms.iter().any(|&term| rule.is_existential(term)) {
                        let body = demand.ask(Some(guard), &rule.body, rule.body_vars, number, stratum(number));
                        demand.conclude(rule, number, body);
                    }
                }
            }
        }
        demand
    }

    fn helper(&mut self, helper: Helper, terms: impl IntoIterator<Item = Term>) -> Atom {
        Atom::new(Pred::helper(self.helpers.insert_full(helper).0), terms)
    }

    pub fn kind(&self, pred: Pred) -> Option<&Helper> {
        self.helpers.get_index(pred.as_helper()?)
    }

    fn add(&mut self, head: Atom, body: Vec<Atom>, source: usize) {
        self.rules.push((Rule::new(vec![head], body, None), source));
    }

    fn conclude(&mut self, rule: &Rule, number: usize, body: Vec<Atom>) {
        if !rule.invents() {
            return self.rules.push((Rule::new(rule.head.clone(), body, None), number));
        }
        let is_new = !self.helpers.contains(&Helper::Trigger(number));
        let trigger = self.helper(Helper::Trigger(number), rule.frontier().into_iter().map(Term::var));
        self.rules.extend(is_new.then(|| (Rule::new(rule.head.clone(), vec![trigger.clone()], None), number)));
        self.add(trigger, body, number);
    }

    /// Adds the rules for a body's goals, and returns the body under its guard.
    fn ask(
        &mut self,
        guard: Option<Atom>,
        atoms: &[Atom],
        vars: usize,
        source: usize,
        stratum: Option<usize>,
    ) -> Vec<Atom> {
        let mut bound = vec![false; vars];
        guard.iter().flat_map(Atom::vars).for_each(|v| bound[v] = true);
        let mut is_computed = vec![false; vars];
        let mut is_narrow = guard.as_ref().is_some_and(|guard| !guard.terms.is_empty());
        let (mut prefix, mut body) = (Vec::from_iter(guard.clone()), [Vec::from_iter(guard), atoms.to_vec()].concat());
        for atom in join_order(atoms, bound.clone(), None).into_iter().map(|index| &atoms[index]) {
            if atom.pred.is_calculation() && stratum.is_none() {
                let inputs = self.helper(Helper::Inputs(atom.pred, source), atom.inputs().iter().copied());
                self.add(inputs, prefix.clone(), source);
            } else if let Some(read) = atom.read().filter(|read| !self.whole.contains(&read.pred)) {
                let is_known = |v: usize| match atom.pred.as_aggregate() {
                    // Asking for every group one by one is slower than asking for all at once.
                    Some(_) => is_narrow,
                    // Goals on computed values could go on for ever, though the facts are few.
                    None => bound[v] && !(is_computed[v] && self.derived.contains(&atom.pred)),
                };
                let is_given = |term: Term| term != Term::ANY && term.as_var().is_none_or(is_known);
                let places = (0..read.terms.len()).filter(|&place| is_given(read.terms[place])).collect();
                let support = support(&prefix, atom);
                self.add_goal(&read, places, &support, source);
                if let Some(stratum) = stratum.filter(|_| atom.pred.is_nonmonotonic()) {
                    let awaited = Awaited { stratum, pred: read.pred, width: atom.inputs().len() };
                    let [doubted, settled] = [Helper::Doubted, Helper::Settled]
                        .map(|kind| self.helper(kind(awaited), atom.inputs().iter().copied()));
                    self.add(doubted, support, source);
                    body.push(settled.clone());
                    prefix.push(settled);
                }
            }
            for v in atom.vars() {
                is_computed[v] = atom.pred.is_filter() && (is_computed[v] || !bound[v]);
                bound[v] = true;
            }
            is_narrow |= !atom.pred.is_filter() && atom.vars().count() < atom.terms.len();
            prefix.push(atom.clone());
        }
        body
    }

    /// Asks for the atom with its values at these places, wherever the support holds.
    fn add_goal(&mut self, atom: &Atom, mut places: Vec<usize>, support: &[Atom], source: usize) {
        if !self.helpers.contains(&Helper::Goal(atom.pred, atom.terms.len(), places.clone())) {
            let count = self.patterns.entry(atom.pred).or_default();
            *count += 1;
            if *count > MOST_PATTERNS {
                places.clear();
            }
        }
        let terms: Vec<Term> = places.iter().map(|&place| atom.terms[place]).collect();
        let goal = self.helper(Helper::Goal(atom.pred, atom.terms.len(), places), terms);
        if !support.contains(&goal) {
            self.add(goal, support.to_vec(), source);
        }
    }
}

/// The atoms before this one, or of very many just those that bind it.
fn support(prefix: &[Atom], atom: &Atom) -> Vec<Atom> {
    if prefix.len() <= MOST_PREFIX || prefix.iter().any(|earlier| earlier.result().is_some()) {
        return prefix.to_vec();
    }
    atom.vars().filter_map(|v| prefix.iter().find(|other| other.vars().any(|own| own == v)).cloned()).collect()
}
