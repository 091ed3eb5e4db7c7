//! Suggests axioms that the data bears out, for the predicates of one and of two terms.

use std::collections::BTreeMap;

use super::background::{Background, Relation};
use super::columns::Columns;
use super::implied::Implications;
use super::verify::rows_of;
use super::{Learned, LearnedRule, Learning, chains, text};
use crate::chase::Model;
use crate::knowledge::KnowledgeBase;
use crate::logic::{Arrange, Atom, Budget, Cq, Limit, Limited, Pred, Program, Rule, Term};
use crate::value::{Comparison, Kind};

const DEFAULT_NECESSITY: f64 = 0.9;
const LEAST_SUPPORT: usize = 2;
const MOST_SUGGESTIONS: usize = 200;

/// Among rules that are as sure as each other, the kinds take turns in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Axiom {
    Subclass,
    Chain,
    Inclusion,
    Domain,
    Existence,
    Key,
    Function,
    Disjointness,
}

pub(super) struct Candidate {
    pub axiom: Axiom,
    pub rule: Rule,
    pub support: usize,
    pub cases: usize,
}

pub(super) struct Candidates {
    pub necessity: f64,
    pub found: Vec<Candidate>,
}

impl Candidates {
    pub fn would_take(&self, support: usize, cases: usize) -> bool {
        support >= LEAST_SUPPORT && support as f64 >= self.necessity * cases as f64
    }

    pub fn add(&mut self, axiom: Axiom, head: Vec<Atom>, body: Vec<Atom>, support: usize, cases: usize) {
        if self.would_take(support, cases) {
            self.found.push(Candidate { axiom, rule: Rule::new(head, body, None), support, cases });
        }
    }
}

/// A class, or the subjects or the objects of a property.
#[derive(Clone, Copy)]
struct Concept<'a> {
    relation: &'a Relation,
    place: usize,
    size: usize,
    holds_individuals: bool,
}

impl Concept<'_> {
    fn is_class(&self) -> bool {
        self.relation.arity == 1
    }

    /// That variable 0 is in it. A property's other end is the variable `other`.
    fn atom(&self, other: usize) -> Atom {
        Atom::new(
            self.relation.pred,
            (0..self.relation.arity).map(|place| Term::var(if place == self.place { 0 } else { other })),
        )
    }
}

/// For each two sets that meet, how many members they share. Takes each member with the number of its set.
pub(super) fn overlaps<Member: Ord + Copy>(
    mut members: Vec<(Member, u32)>,
    budget: &Budget,
) -> Limited<BTreeMap<(usize, usize), usize>> {
    members.sort_unstable();
    members.dedup();
    let mut groups = BTreeMap::<Vec<u32>, usize>::new();
    for own in members.chunk_by(|a, b| a.0 == b.0) {
        *groups.entry(own.iter().map(|(_, set)| *set).collect()).or_default() += 1;
    }
    let mut shared = BTreeMap::new();
    for (sets, count) in groups {
        for &a in &sets {
            budget.spend(sets.len())?;
            sets.iter().for_each(|&b| *shared.entry((a as usize, b as usize)).or_default() += count);
        }
    }
    Ok(shared)
}

struct Concepts<'a> {
    all: Vec<Concept<'a>>,
    shared: BTreeMap<(usize, usize), usize>,
}

impl<'a> Concepts<'a> {
    fn new(kb: &KnowledgeBase, background: &'a Background, budget: &Budget) -> Limited<Self> {
        let mut all = Vec::new();
        let mut members = Vec::new();
        for relation in background.relations.iter().filter(|relation| relation.arity <= 2) {
            for place in 0..relation.arity {
                members.extend(relation.rows().map(|row| (row[place], all.len() as u32)));
                let is_individual =
                    |row: &[u32]| matches!(kb.symbols.values.get(row[place]).kind(), Kind::Iri | Kind::Blank);
                all.push(Concept { relation, place, size: 0, holds_individuals: relation.rows().any(is_individual) });
            }
        }
        let shared = overlaps(members, budget)?;
        all.iter_mut().enumerate().for_each(|(number, concept)| concept.size = shared[&(number, number)]);
        Ok(Concepts { all, shared })
    }

    fn shared(&self, a: usize, b: usize) -> usize {
        self.shared.get(&(a, b)).copied().unwrap_or(0)
    }

    /// The other concepts that share members with this one, each with their number.
    fn meeting(&self, own: usize) -> impl Iterator<Item = (usize, usize)> {
        self.shared
            .range((own, 0)..(own + 1, 0))
            .map(|(pair, &count)| (pair.1, count))
            .filter(move |(other, _)| *other != own)
    }

    /// The classes that hold all of a concept and more, or as much if it is no class.
    fn above(&self, own: usize) -> Vec<usize> {
        let concept = &self.all[own];
        let is_above = |&(other, count): &(usize, usize)| {
            self.all[other].is_class() && count == concept.size && (self.all[other].size > count || !concept.is_class())
        };
        self.meeting(own).filter(is_above).map(|(other, _)| other).collect()
    }

    fn narrowest_above(&self, own: usize) -> Option<usize> {
        self.above(own).into_iter().min_by_key(|&other| self.all[other].size)
    }

    fn add_inclusions(&self, candidates: &mut Candidates) {
        for (own, concept) in self.all.iter().enumerate() {
            let above = self.above(own);
            for (other, count) in self.meeting(own) {
                let wider = &self.all[other];
                let body = vec![concept.atom(1)];
                if wider.is_class() {
                    // It follows from two suggestions with a class in between.
                    let is_between = |&middle: &usize| middle != other && self.above(middle).contains(&other);
                    if !above.iter().any(is_between) {
                        let axiom = if concept.is_class() { Axiom::Subclass } else { Axiom::Domain };
                        candidates.add(axiom, vec![wider.atom(1)], body, count, concept.size);
                    }
                } else if concept.is_class()
                    && !above.iter().any(|&upper| self.shared(upper, other) == self.all[upper].size)
                {
                    let far_end = if wider.place == 0 { other + 1 } else { other - 1 };
                    let filler = self
                        .narrowest_above(far_end)
                        .map(|class| Atom::new(self.all[class].relation.pred, [Term::var(1)]));
                    candidates.add(
                        Axiom::Existence,
                        [wider.atom(1)].into_iter().chain(filler).collect(),
                        body,
                        count,
                        concept.size,
                    );
                }
            }
        }
    }

    /// Only classes right under the same one are said to be disjoint, since the rest follows.
    fn add_disjointness(&self, candidates: &mut Candidates, budget: &Budget) -> Limited<()> {
        let mut siblings = BTreeMap::<Option<usize>, Vec<usize>>::new();
        for own in (0..self.all.len()).filter(|&own| self.all[own].is_class()) {
            siblings.entry(self.narrowest_above(own)).or_default().push(own);
        }
        for mut classes in siblings.into_values() {
            classes.arrange_by_key(|&class| std::cmp::Reverse(self.all[class].size));
            classes.truncate(MOST_SUGGESTIONS / 4);
            for (place, &larger) in classes.iter().enumerate() {
                for &smaller in &classes[place + 1..] {
                    budget.tick()?;
                    let cases = self.all[smaller].size;
                    let body = vec![self.all[larger].atom(1), self.all[smaller].atom(1)];
                    candidates.add(Axiom::Disjointness, Vec::new(), body, cases - self.shared(larger, smaller), cases);
                }
            }
        }
        Ok(())
    }

    fn add_keys(&self, candidates: &mut Candidates) {
        for concept in self.all.iter().filter(|concept| !concept.is_class()) {
            let mut values: Vec<u32> = concept.relation.rows().map(|row| row[concept.place]).collect();
            values.sort_unstable();
            let single = values.chunk_by(|a, b| a == b).filter(|same| same.len() == 1).count();
            let axiom = if concept.place == 0 { Axiom::Function } else { Axiom::Key };
            let head = vec![Atom::new(Pred::EQUAL, [Term::var(1), Term::var(2)])];
            candidates.add(axiom, head, vec![concept.atom(1), concept.atom(2)], single, concept.size);
        }
    }
}

/// The surest first. Among equals each kind has its turn, from the best supported down.
fn ranked(mut candidates: Vec<Candidate>, implications: &mut Implications, budget: &Budget) -> Limited<Vec<Candidate>> {
    let confidence = |candidate: &Candidate| candidate.support as f64 / candidate.cases as f64;
    candidates.arrange_by(|a, b| confidence(b).total_cmp(&confidence(a)).then(b.support.cmp(&a.support)));
    let mut turns = BTreeMap::<Axiom, usize>::new();
    let mut kept = Vec::new();
    for candidate in candidates {
        let turn = turns.entry(candidate.axiom).or_default();
        if *turn < MOST_SUGGESTIONS / 4 && !implications.follows(&candidate.rule, budget)? {
            *turn += 1;
            kept.push((*turn, candidate));
        }
    }
    kept.arrange_by(|(one, a), (other, b)| {
        confidence(b).total_cmp(&confidence(a)).then((one, a.axiom).cmp(&(other, b.axiom)))
    });
    Ok(kept.into_iter().take(MOST_SUGGESTIONS).map(|(_, candidate)| candidate).collect())
}

/// One match of the body at which the head fails, as the atoms that hold there.
fn counterexample(kb: &KnowledgeBase, rule: &Rule, model: &mut Model, budget: &Budget) -> Limited<Option<String>> {
    let mut atoms = rule.body.clone();
    let frontier = Vec::from_iter(rule.frontier().into_iter().map(Term::var));
    let mut program = Program { goals: Vec::new() };
    program.add(String::new(), rule.body_vars, Vec::new());
    if let Some((a, b)) = rule.equality() {
        atoms.push(Atom::new(Pred::comparison(Comparison::NotEqual), [a, b]));
    } else if !rule.head.is_empty() {
        let holding = program.add(String::new(), frontier.len(), vec![Cq::new(frontier.clone(), rule.head.clone())]);
        atoms.push(Atom::new(Pred::goal(holding).negated(), frontier));
    }
    program.goals[0].clauses.push(Cq::new((0..rule.body_vars).map(Term::var), atoms));
    let mut first = None;
    rows_of(model, &program, budget, &mut |row| {
        if first.is_none() {
            first = Some(row.to_vec());
        }
    })?;
    Ok(first.map(|row| {
        let ground = |atom: &Atom| atom.map(|term| term.as_var().map_or(term, |v| Term::constant(row[v])));
        kb.writer().text(|writer| writer.atoms(&Vec::from_iter(rule.body.iter().map(ground)), &[""]))
    }))
}

pub(super) fn suggest(
    kb: &KnowledgeBase,
    background: &Background,
    learning: &Learning,
    budget: &Budget,
) -> Limited<Learned> {
    budget.progress.enter("suggest");
    let mut candidates = Candidates { necessity: learning.necessity.unwrap_or(DEFAULT_NECESSITY), found: Vec::new() };
    let mut model = background.model(&kb.symbols);
    let mut notes = Vec::new();
    let mut gather = |budget: &Budget| {
        let concepts = Concepts::new(kb, background, budget)?;
        concepts.add_inclusions(&mut candidates);
        concepts.add_keys(&mut candidates);
        concepts.add_disjointness(&mut candidates, budget)?;
        // Where individuals have names of their own, a path through a literal is a coincidence.
        let has_names = concepts.all.iter().any(|concept| concept.holds_individuals);
        let may_link = |relation: &Relation, place: usize| {
            let is_it = |concept: &&Concept| concept.relation.pred == relation.pred && concept.place == place;
            !has_names || concepts.all.iter().find(is_it).is_some_and(|concept| concept.holds_individuals)
        };
        let columns = Columns::new(&background.relations, &kb.symbols.values);
        chains::add_all(background, &columns, &may_link, &mut model, &mut candidates, budget)
    };
    match gather(&budget.share(0.7)) {
        Err(Limit::Cancelled) => return Err(Limit::Cancelled),
        Err(limit) => notes.push(format!("{limit}, so these are the suggestions so far")),
        Ok(()) => {}
    }
    candidates.found.retain(|candidate| learning.max_atoms.is_none_or(|most| candidate.rule.body.len() <= most));
    let budget = &budget.without_deadline();
    let mut rules = Vec::new();
    for Candidate { rule, support, cases, .. } in ranked(candidates.found, &mut Implications::new(kb), budget)? {
        let counterexample = if support < cases { counterexample(kb, &rule, &mut model, budget)? } else { None };
        rules.push(LearnedRule { text: text::rule(kb, &rule), support, errors: cases - support, counterexample });
    }
    if rules.is_empty() {
        notes.push(
            "no rule was found that the data bears out and that is new; a lower --necessity may find some".to_owned(),
        );
    }
    Ok(Learned { text: text::suggested(kb, &rules), rules, notes })
}
