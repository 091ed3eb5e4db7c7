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
}

impl Negation<'_> {
    /// The stratum in which a `not` of this rule waits, if it waits. The queries come after all strata.
    fn stratum(self, source: usize) -> Option<usize> {
        match self {
            Negation::Whole => None,
            Negation::Waiting(strata) => Some(strata.get(source).copied().unwrap_or(usize::MAX)),
        }
    }
}

impl Demand {
    pub fn new(rules: &[Rule], queries: &[&Cq], negation: Negation) -> Demand {
        let mut producers = FxHashMap::<Pred, IndexSet<usize>>::default();
        for (number, rule) in rules.iter().enumerate() {
            for atom in rule.head_atoms() {
                producers.entry(atom.pred).or_default().insert(number);
            }
        }
        let mut transformation = Transformation {
            rules,
            negation,
            producers: &producers,
            unguarded_rules: FxHashSet::default(),
            patterns: FxHashMap::default(),
            demand: Demand { helpers: (0..queries.len()).map(Helper::Answer).collect(), ..Demand::default() },
        };
        if let Negation::Whole = negation {
            transformation.derive_negated_whole(queries);
        }
        transformation.ask_queries(queries);
        transformation.meet_goals();
        transformation.demand
    }

    pub fn kind(&self, pred: Pred) -> Option<&Helper> {
        self.helpers.get_index(pred.as_helper()?)
    }
}

/// A [`Demand`] while it is being built.
struct Transformation<'a> {
    rules: &'a [Rule],
    negation: Negation<'a>,
    /// The numbers of the rules that conclude each predicate.
    producers: &'a FxHashMap<Pred, IndexSet<usize>>,
    /// The rules that fire without any goal.
    unguarded_rules: FxHashSet<usize>,
    /// In how many ways each predicate has been asked.
    patterns: FxHashMap<Pred, usize>,
    demand: Demand,
}

/// What is known at some atom of a body, from the guard and the atoms that are joined before it.
struct Prefix {
    atoms: Vec<Atom>,
    is_bound: Vec<bool>,
    /// For each variable, whether a calculation gave it its value, and no fact has confirmed it.
    is_computed: Vec<bool>,
    /// Whether a goal's value or a constant restricts the matches.
    is_narrow: bool,
}

impl Prefix {
    fn new(guard: Option<&Atom>, vars: usize) -> Prefix {
        let mut is_bound = vec![false; vars];
        for v in guard.into_iter().flat_map(Atom::vars) {
            is_bound[v] = true;
        }
        Prefix {
            atoms: guard.into_iter().cloned().collect(),
            is_bound,
            is_computed: vec![false; vars],
            is_narrow: guard.is_some_and(|guard| !guard.terms.is_empty()),
        }
    }

    fn push(&mut self, atom: &Atom) {
        for v in atom.vars() {
            self.is_computed[v] = atom.pred.is_filter() && (self.is_computed[v] || !self.is_bound[v]);
            self.is_bound[v] = true;
        }
        self.is_narrow |= !atom.pred.is_filter() && atom.vars().count() < atom.terms.len();
        self.atoms.push(atom.clone());
    }

    /// The body of the rule for an atom's goal: all these atoms, or of very many just those that bind it.
    fn support(&self, atom: &Atom) -> Vec<Atom> {
        if self.atoms.len() <= MOST_PREFIX || self.atoms.iter().any(|earlier| earlier.result().is_some()) {
            return self.atoms.clone();
        }
        let first_with = |v: usize| self.atoms.iter().find(|earlier| earlier.vars().any(|own| own == v));
        atom.vars().filter_map(first_with).cloned().collect()
    }
}

impl<'a> Transformation<'a> {
    fn producers_of(&self, pred: Pred) -> impl Iterator<Item = usize> + use<'a> {
        self.producers.get(&pred).into_iter().flatten().copied()
    }

    /// Adds, with no guard, the rules for each negated predicate and for all that it depends on.
    fn derive_negated_whole(&mut self, queries: &[&Cq]) {
        let rules = self.rules;
        let atoms = rules.iter().flat_map(|rule| &rule.body).chain(queries.iter().flat_map(|query| &query.atoms));
        self.demand.whole.extend(atoms.filter(|atom| atom.pred.is_negated()).map(|atom| atom.pred.positive()));
        let mut next = 0;
        while let Some(&pred) = self.demand.whole.get_index(next) {
            next += 1;
            for number in self.producers_of(pred) {
                if !self.unguarded_rules.insert(number) {
                    continue;
                }
                let rule = &rules[number];
                let read = rule.body.iter().filter(|atom| !atom.pred.is_builtin() && !atom.pred.is_calculation());
                self.demand.whole.extend(read.map(|atom| atom.pred.positive()));
                let body = self.ask(None, &rule.body, rule.body_vars, number);
                self.conclude(number, body);
            }
        }
        self.demand.unguarded = self.demand.rules.len();
    }

    fn ask_queries(&mut self, queries: &[&Cq]) {
        for (index, query) in queries.iter().enumerate() {
            let source = self.rules.len() + index;
            let body = self.ask(None, &query.atoms, query.vars, source);
            self.add(Atom::new(Pred::helper(index), query.answer.clone()), body, source);
        }
    }

    /// Adds a guarded copy of each rule for each goal that its head meets. The copies make further goals.
    fn meet_goals(&mut self) {
        let rules = self.rules;
        let mut next = 0;
        while let Some(helper) = self.demand.helpers.get_index(next).cloned() {
            let goal = Pred::helper(next);
            next += 1;
            let Helper::Goal(pred, _, places) = helper else { continue };
            for number in self.producers_of(pred) {
                if self.unguarded_rules.contains(&number) {
                    continue;
                }
                let rule = &rules[number];
                for head in rule.head.iter().filter(|atom| atom.pred == pred) {
                    let guard = Atom::new(goal, places.iter().map(|&place| head.terms[place]));
                    // An invented value that is known already came with all its facts.
                    if !guard.terms.iter().any(|&term| rule.is_existential(term)) {
                        let body = self.ask(Some(guard), &rule.body, rule.body_vars, number);
                        self.conclude(number, body);
                    }
                }
            }
        }
    }

    fn helper(&mut self, helper: Helper, terms: impl IntoIterator<Item = Term>) -> Atom {
        Atom::new(Pred::helper(self.demand.helpers.insert_full(helper).0), terms)
    }

    fn add(&mut self, head: Atom, body: Vec<Atom>, source: usize) {
        self.demand.rules.push((Rule::new(vec![head], body, None), source));
    }

    /// Adds the rule of this number with another body. An existential rule fires through its trigger.
    fn conclude(&mut self, number: usize, body: Vec<Atom>) {
        let rule = &self.rules[number];
        if !rule.invents() {
            self.demand.rules.push((Rule::new(rule.head.clone(), body, None), number));
            return;
        }
        let is_new = !self.demand.helpers.contains(&Helper::Trigger(number));
        let trigger = self.helper(Helper::Trigger(number), rule.frontier().into_iter().map(Term::var));
        if is_new {
            self.demand.rules.push((Rule::new(rule.head.clone(), vec![trigger.clone()], None), number));
        }
        self.add(trigger, body, number);
    }

    /// Adds the rules for a body's goals, and returns the body under its guard.
    fn ask(&mut self, guard: Option<Atom>, atoms: &[Atom], vars: usize, source: usize) -> Vec<Atom> {
        let stratum = self.negation.stratum(source);
        let mut prefix = Prefix::new(guard.as_ref(), vars);
        let mut body: Vec<Atom> = guard.into_iter().chain(atoms.iter().cloned()).collect();
        for index in join_order(atoms, prefix.is_bound.clone(), None) {
            let atom = &atoms[index];
            if atom.pred.is_calculation() && stratum.is_none() {
                let inputs = self.helper(Helper::Inputs(atom.pred, source), atom.inputs().iter().copied());
                self.add(inputs, prefix.atoms.clone(), source);
            } else if let Some(read) = atom.read()
                && !self.demand.whole.contains(&read.pred)
            {
                let support = prefix.support(atom);
                self.add_goal(&read, self.given_places(atom, &read, &prefix), &support, source);
                if let Some(stratum) = stratum
                    && atom.pred.is_nonmonotonic()
                {
                    let awaited = Awaited { stratum, pred: read.pred, width: atom.inputs().len() };
                    let doubted = self.helper(Helper::Doubted(awaited), atom.inputs().iter().copied());
                    let settled = self.helper(Helper::Settled(awaited), atom.inputs().iter().copied());
                    self.add(doubted, support, source);
                    body.push(settled.clone());
                    prefix.atoms.push(settled);
                }
            }
            prefix.push(atom);
        }
        body
    }

    /// The places at which the goal for an atom has values. `read` is the pattern of the facts that the atom looks at.
    fn given_places(&self, atom: &Atom, read: &Atom, prefix: &Prefix) -> Vec<usize> {
        let is_known = |v: usize| match atom.pred.as_aggregate() {
            // Asking for every group one by one is slower than asking for all at once.
            Some(_) => prefix.is_narrow,
            // Goals on computed values could go on for ever, though the facts are few.
            None => prefix.is_bound[v] && !(prefix.is_computed[v] && self.producers.contains_key(&atom.pred)),
        };
        let is_given = |term: Term| term != Term::ANY && term.as_var().is_none_or(is_known);
        (0..read.terms.len()).filter(|&place| is_given(read.terms[place])).collect()
    }

    /// Asks for the atom with its values at these places, wherever the support holds.
    fn add_goal(&mut self, atom: &Atom, mut places: Vec<usize>, support: &[Atom], source: usize) {
        if !self.demand.helpers.contains(&Helper::Goal(atom.pred, atom.terms.len(), places.clone())) {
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rewrite::examples::Example;

    /// The transformed rules, in order. `want_p_0` holds the first terms for which `p` is asked.
    fn transformed(text: &str, negation: Negation) -> Vec<String> {
        let mut example = Example::new(text);
        let demand = Demand::new(&example.kb.rules, &[example.query()], negation);
        let mut lines = Vec::new();
        for (mut rule, _) in demand.rules.clone() {
            let symbols = &mut example.kb.symbols;
            for atom in rule.head.iter_mut().chain(&mut rule.body) {
                let name = match demand.kind(atom.pred) {
                    None => continue,
                    Some(Helper::Answer(_)) => "answer".to_owned(),
                    Some(Helper::Goal(pred, _, places)) => {
                        format!(
                            "want_{}_{}",
                            symbols.name(*pred),
                            String::from_iter(places.iter().map(usize::to_string))
                        )
                    }
                    Some(Helper::Trigger(_)) => "trigger".to_owned(),
                    Some(Helper::Inputs(..)) => "inputs".to_owned(),
                    Some(Helper::Doubted(_)) => "doubted".to_owned(),
                    Some(Helper::Settled(_)) => "settled".to_owned(),
                };
                atom.pred = symbols.predicate(&name, atom.terms.len());
            }
            lines.push(example.kb.writer().text(|writer| writer.rule(&rule)));
        }
        lines
    }

    #[test]
    fn a_constant_is_passed_along_a_recursion() {
        assert_eq!(
            transformed("lit(Y) :- wire(X,Y), lit(X). ?() :- lit(lamp).", Negation::Whole),
            [
                "want_lit_0(lamp) :- .",
                "answer() :- lit(lamp).",
                "want_wire_1(X0) :- want_lit_0(X0).",
                "want_lit_0(X1) :- want_lit_0(X0), wire(X1,X0).",
                "lit(X0) :- want_lit_0(X0), wire(X1,X0), lit(X1).",
            ]
        );
    }

    #[test]
    fn an_existential_rule_fires_through_its_trigger() {
        assert_eq!(
            transformed("owns(X,Y) :- farmer(X). ?() :- owns(ann,Y).", Negation::Whole),
            [
                "want_owns_0(ann) :- .",
                "answer() :- owns(ann,X0).",
                "want_farmer_0(X0) :- want_owns_0(X0).",
                "owns(X0,Z0) :- trigger(X0).",
                "trigger(X0) :- want_owns_0(X0), farmer(X0).",
            ]
        );
    }

    const NEGATING: &str = "pet(X) :- cat(X). ?(X) :- animal(X), not pet(X).";

    #[test]
    fn what_is_negated_is_derived_whole() {
        assert_eq!(
            transformed(NEGATING, Negation::Whole),
            ["pet(X0) :- cat(X0).", "want_animal_() :- .", "answer(X0) :- animal(X0), not pet(X0)."]
        );
    }

    #[test]
    fn a_negation_may_wait_for_its_row_instead() {
        assert_eq!(
            transformed(NEGATING, Negation::Waiting(&[0])),
            [
                "want_animal_() :- .",
                "want_pet_0(X0) :- animal(X0).",
                "doubted(X0) :- animal(X0).",
                "answer(X0) :- animal(X0), not pet(X0), settled(X0).",
                "want_cat_0(X0) :- want_pet_0(X0).",
                "pet(X0) :- want_pet_0(X0), cat(X0).",
            ]
        );
    }
}
