//! Compiles existential rules away, into Datalog with the same answers on every database.
//!
//! For each existential rule it finds all that can hold in a bag that the rule makes, each atom with the conditions on
//! the frontier that it needs. An atom without an invented individual is then a new Datalog rule, which takes part in
//! turn. There are finitely many such atoms, so it ends. This is the hyperresolution of Benedikt, Buron, Germano,
//! Kappelmann and Motik, "Rewriting the infinite chase" (2022), on the rules of `localize`.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::Setting;
use crate::localize::{LocalRule, Side, answer_predicate, localize};
use crate::logic::{Atom, Budget, Cq, Limited, Partition, Pred, Program, Rule, Term, Terms};

/// The invented individuals of a bag are constants from this number on, which no dictionary reaches.
const FIRST_INVENTED: u32 = 1 << 30;

fn is_invented(term: &Term) -> bool {
    term.as_constant().is_some_and(|id| id >= FIRST_INVENTED)
}

/// An existential rule, whose frontier is its first variables.
struct Bag {
    body: Cq,
    frontier: usize,
}

/// An atom that holds in a bag if the conditions hold of its frontier.
#[derive(Clone)]
struct Finding {
    bag: usize,
    /// What each variable of the frontier must equal, if only itself.
    frontier: Terms,
    atom: Atom,
    conditions: Vec<Atom>,
}

impl Finding {
    fn subsumes(&self, other: &Finding) -> bool {
        let placed = |term: Term| term.as_var().map_or(term, |v| other.frontier[v]);
        self.conditions.len() <= other.conditions.len()
            && self.frontier.iter().map(|&term| placed(term)).eq(other.frontier.iter().copied())
            && self.atom.map(placed) == other.atom
            && self.conditions.iter().all(|condition| other.conditions.contains(&condition.map(placed)))
    }
}

/// A rule's match in a bag so far. The rule's variables are numbered after the frontier's.
#[derive(Clone)]
struct Attempt {
    partition: Partition,
    conditions: Vec<Atom>,
}

struct Saturation<'a> {
    bags: Vec<Bag>,
    /// The Datalog rules, given and found.
    rules: Vec<Rule>,
    /// For each predicate, the local rules that read it, each with the place of the atom.
    readers: FxHashMap<Pred, Vec<(usize, usize)>>,
    /// The findings that have been worked in, by their predicate and their bag.
    settled: FxHashMap<Pred, indexmap::IndexMap<usize, Vec<Finding>>>,
    waiting: Vec<Option<Finding>>,
    /// Their numbers. Those with fewer conditions go first, since they may subsume the others.
    queue: BinaryHeap<Reverse<(usize, usize)>>,
    /// The constants that rules put beside invented individuals.
    constants: IndexSet<Term>,
    budget: &'a Budget,
}

/// A program for the query's certain answers. None unless the rules can be localized exactly.
pub(super) fn compiled(query: &Cq, setting: Setting, budget: &Budget) -> Limited<Option<Program>> {
    let rules: Vec<&Rule> = setting.rules.iter().collect();
    let has_data = |pred: Pred| setting.is_stored(pred);
    match localize(&rules, query, &has_data, Side::Below, budget)? {
        Some(localized) if localized.is_exact => {
            let rules = Saturation::new(localized.rules, budget).into_datalog()?;
            Ok(Some(as_program(&rules, query.answer.len(), setting)))
        }
        _ => Ok(None),
    }
}

impl<'a> Saturation<'a> {
    fn new(rules: Vec<LocalRule>, budget: &'a Budget) -> Self {
        let mut saturation = Saturation {
            bags: Vec::new(),
            rules: Vec::new(),
            readers: FxHashMap::default(),
            settled: FxHashMap::default(),
            waiting: Vec::new(),
            queue: BinaryHeap::new(),
            constants: IndexSet::new(),
            budget,
        };
        for LocalRule { rule, is_local } in rules {
            if is_local || rule.invents() {
                let beside_variables = rule.head.iter().filter(|atom| atom.vars().next().is_some());
                saturation
                    .constants
                    .extend(beside_variables.flat_map(|atom| &atom.terms).filter(|term| term.as_var().is_none()));
            }
            if rule.invents() {
                saturation.add_bag(&rule);
            } else {
                saturation.add_rule(rule.into_owned(), is_local);
            }
        }
        saturation
    }

    fn add_bag(&mut self, rule: &Rule) {
        let frontier = rule.frontier();
        let placed = |term: Term| match term.as_var() {
            Some(v) if v >= rule.body_vars => Term::constant(FIRST_INVENTED + v as u32),
            Some(v) => Term::var(frontier.partition_point(|&other| other < v)),
            None => term,
        };
        let body = Cq::new(frontier.iter().copied().map(Term::var), rule.body.clone());
        for atom in &rule.head {
            let bag = self.bags.len();
            let frontier = body.answer.clone();
            self.propose(Finding { bag, frontier, atom: atom.map(placed), conditions: Vec::new() });
        }
        self.bags.push(Bag { body, frontier: frontier.len() });
    }

    fn add_rule(&mut self, rule: Rule, is_local: bool) {
        if is_local {
            for (place, atom) in rule.body.iter().enumerate().filter(|(_, atom)| !atom.pred.is_filter()) {
                self.readers.entry(atom.pred).or_default().push((self.rules.len(), place));
            }
        }
        self.rules.push(rule);
    }

    fn propose(&mut self, finding: Finding) {
        self.queue.push(Reverse((finding.conditions.len(), self.waiting.len())));
        self.waiting.push(Some(finding));
    }

    fn into_datalog(mut self) -> Limited<Vec<Rule>> {
        while let Some(Reverse((_, number))) = self.queue.pop() {
            let Some(finding) = self.waiting[number].take() else { continue };
            self.budget.fits(400 * self.waiting.len())?;
            let alike = self.settled.entry(finding.atom.pred).or_default().entry(finding.bag).or_default();
            self.budget.spend(8 + alike.len())?;
            if alike.iter().any(|known| known.subsumes(&finding)) {
                continue;
            }
            alike.push(finding.clone());
            let mut found = Vec::new();
            if finding.atom.terms.iter().any(is_invented) {
                for &(rule, place) in self.readers.get(&finding.atom.pred).into_iter().flatten() {
                    self.apply(&self.rules[rule], place, &finding, &mut found)?;
                }
            } else {
                let lemma = self.lemma(&finding);
                for (place, atom) in lemma.body.iter().enumerate() {
                    for earlier in self.settled.get(&atom.pred).into_iter().flat_map(|bags| bags.values()).flatten() {
                        self.apply(&lemma, place, earlier, &mut found)?;
                    }
                }
                self.add_rule(lemma, true);
            }
            for finding in found {
                self.propose(finding);
            }
        }
        Ok(self.rules)
    }

    /// The body of a bag's rule, with these terms for its frontier.
    fn trigger(&self, bag: usize, frontier: &[Term]) -> impl Iterator<Item = Atom> {
        let placed = |term: Term| term.as_var().and_then(|v| frontier.get(v).copied()).unwrap_or(term);
        self.bags[bag].body.atoms.iter().map(move |atom| atom.map(placed))
    }

    fn lemma(&self, finding: &Finding) -> Rule {
        let body = self.trigger(finding.bag, &finding.frontier).chain(finding.conditions.iter().cloned()).collect();
        Rule::new(vec![finding.atom.clone()], body, None)
    }

    /// Finds what a rule concludes in a bag, where its atom at this place is the finding.
    fn apply(&self, rule: &Rule, place: usize, finding: &Finding, found: &mut Vec<Finding>) -> Limited<()> {
        let width = self.bags[finding.bag].frontier;
        let start = Attempt { partition: Partition::new(width + rule.vars), conditions: Vec::new() };
        let shifted = |atom: &Atom| atom.map(|term| term.shifted(width));
        self.budget.tick()?;
        let Some(attempt) = matched(&start, &shifted(&rule.body[place]), finding) else { return Ok(()) };
        let others = rule.body.iter().enumerate().filter(|(other, _)| *other != place).map(|(_, atom)| shifted(atom));
        let mut attempts = vec![attempt];
        for atom in others {
            let candidates = self.settled.get(&atom.pred).and_then(|bags| bags.get(&finding.bag));
            let mut extended = Vec::new();
            for mut attempt in attempts {
                self.budget.spend(1 + candidates.map_or(0, Vec::len))?;
                extended.extend(candidates.into_iter().flatten().filter_map(|other| matched(&attempt, &atom, other)));
                if !atom.terms.iter().any(|&term| is_invented(&attempt.partition.find(term))) {
                    attempt.conditions.push(atom.clone());
                    extended.push(attempt);
                }
            }
            attempts = extended;
        }
        let heads: Vec<Atom> = rule.head.iter().map(shifted).collect();
        while let Some(attempt) = attempts.pop() {
            self.budget.spend(8)?;
            let is_unplaced = |term: &Term| attempt.partition.find(*term).as_var().is_some_and(|v| v >= width);
            let Some(unplaced) = (width..width + rule.vars).map(Term::var).find(is_unplaced) else {
                found.extend(heads.iter().filter_map(|head| self.concluded(finding.bag, head, &attempt)));
                continue;
            };
            // A variable that only conditions have may be anything else in the bag.
            for term in (0..width).map(Term::var).chain(self.constants.iter().copied()) {
                let mut further = attempt.clone();
                further.partition.unify(unplaced, term);
                attempts.push(further);
            }
        }
        Ok(())
    }

    /// None if a condition is on an invented individual after all, or if the conclusion is known beforehand.
    fn concluded(&self, bag: usize, head: &Atom, attempt: &Attempt) -> Option<Finding> {
        let resolved = |atom: &Atom| atom.map(|term| attempt.partition.find(term));
        let frontier: Terms = (0..self.bags[bag].frontier).map(|v| attempt.partition.find(Term::var(v))).collect();
        let atom = resolved(head);
        let mut conditions: Vec<Atom> = attempt.conditions.iter().map(resolved).collect();
        let given: Vec<Atom> = self.trigger(bag, &frontier).collect();
        if conditions.iter().flat_map(|atom| &atom.terms).any(is_invented)
            || conditions.contains(&atom)
            || given.contains(&atom)
        {
            return None;
        }
        conditions.retain(|condition| !given.contains(condition));
        conditions.sort_unstable();
        conditions.dedup();
        Some(Finding { bag, frontier, atom, conditions })
    }
}

/// The attempt with one more atom matched, by a finding on an invented individual.
fn matched(attempt: &Attempt, atom: &Atom, finding: &Finding) -> Option<Attempt> {
    let mut partition = attempt.partition.clone();
    let frontier = || (0..finding.frontier.len()).map(Term::var);
    let fits = finding.atom.terms.iter().any(is_invented)
        && partition.unify_all(&atom.terms, finding.atom.terms.iter().copied())
        && partition.unify_all(&finding.frontier, frontier())
        && !frontier().any(|term| is_invented(&partition.find(term)));
    fits.then(|| Attempt { partition, conditions: [&attempt.conditions[..], &finding.conditions].concat() })
}

/// Each predicate that a rule concludes or reads becomes a goal, which also holds its stored facts.
fn as_program(rules: &[Rule], arity: usize, setting: Setting) -> Program {
    let mut program = Program { goals: Vec::new() };
    let mut goals = FxHashMap::from_iter([(answer_predicate(), program.add("answer".to_owned(), arity, Vec::new()))]);
    let mut goal_of = |atom: &Atom, program: &mut Program| {
        let (pred, arity) = (atom.pred.positive(), atom.terms.len());
        *goals.entry(pred).or_insert_with(|| match pred.as_helper() {
            Some(_) => program.add("step".to_owned(), arity, Vec::new()),
            None => {
                let stored = setting.is_stored(pred).then(|| Cq::atomic(Atom::general(pred, arity)));
                program.add(setting.symbols.local_name(pred).to_owned(), arity, Vec::from_iter(stored))
            }
        })
    };
    for rule in rules {
        let mut body = rule.body.clone();
        for atom in body.iter_mut().filter(|atom| !atom.pred.is_builtin()) {
            atom.pred = atom.pred.replaced_by(Pred::goal(goal_of(atom, &mut program)));
        }
        for head in &rule.head {
            let goal = goal_of(head, &mut program);
            let mut clause = Cq::new(head.terms.clone(), body.clone());
            if clause.settle_comparisons(setting.symbols) {
                program.goals[goal].clauses.push(clause);
            }
        }
    }
    for goal in &mut program.goals {
        goal.clauses = IndexSet::<Cq>::from_iter(std::mem::take(&mut goal.clauses)).into_iter().collect();
    }
    program
}

#[cfg(test)]
mod tests {
    use crate::logic::Budget;
    use crate::rewrite::compile;
    use crate::rewrite::examples::Example;

    fn compiled(text: &str) -> Vec<String> {
        let example = Example::new(text);
        let rewriting = compile(example.query(), example.setting(), &Budget::default()).unwrap().unwrap();
        example.lines(&rewriting.program)
    }

    #[test]
    fn what_an_unknown_individual_passes_back_becomes_a_rule_on_the_frontier() {
        let rules = "teaches(X,Y), course(Y) :- professor(X). busy(X) :- teaches(X,Y), course(Y).";
        assert_eq!(compiled(&format!("{rules} professor(ann). ?(X) :- busy(X).")), ["?(X) :- professor(X)."]);
    }

    #[test]
    fn what_it_needs_of_the_frontier_stays_as_a_condition() {
        let rules =
            "owns(X,Y) :- farmer(X). certified(Y) :- owns(X,Y), organic(X). paid(X) :- owns(X,Y), certified(Y).";
        assert_eq!(
            compiled(&format!("{rules} farmer(ann). organic(ann). ?(X) :- paid(X).")),
            ["?(X) :- farmer(X), organic(X)."]
        );
    }
}
