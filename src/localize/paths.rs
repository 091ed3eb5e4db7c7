//! Helpers that stand for a path of some role, and the rules that follow it one step at a time.
//!
//! A helper is named when it is asked for, and gets its rules at the end, when the grammar is whole.

use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::automaton::{Automaton, Role, Step, Transition};
use super::directions::{Directions, Ways};
use super::grammar::Grammar;
use super::output::Output;
use crate::logic::{Arrange, Atom, Limited, Pred, Term};

/// The rules for detours grow with the cube of the states, and the square of the transitions.
const MOST_STATES_WITH_DETOURS: usize = 30;
const MOST_TRANSITIONS_WITH_DETOURS: usize = 200;

/// A part of a role's path that takes at least one step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Stretch {
    pub role: Role,
    pub from: usize,
    /// None stands for any final state.
    pub to: Option<usize>,
}

impl Stretch {
    pub fn whole(role: Role) -> Stretch {
        Stretch { role, from: 0, to: None }
    }

    pub fn may_end_at(self, state: usize, automaton: &Automaton) -> bool {
        self.to.map_or(automaton.is_final[state], |to| to == state)
    }
}

/// Where a path must end.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Target {
    /// At an individual of which these atoms on variable 0 hold.
    Where(Vec<Atom>),
    At(Term),
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Request {
    /// The individuals from which a path leads from this state to the target.
    Some { role: Role, state: usize, target: Target },
    /// The pairs that a stretch joins.
    Pairs(Stretch),
}

pub(super) struct Paths {
    pub grammar: Grammar,
    pub directions: Directions,
    requests: IndexMap<Request, Pred, FxBuildHasher>,
    walkers: FxHashMap<Role, Rc<Automaton>>,
}

impl Paths {
    pub fn new(directions: Directions) -> Paths {
        Paths { grammar: Grammar::new(&[]), directions, requests: IndexMap::default(), walkers: FxHashMap::default() }
    }

    fn helper(&mut self, request: Request, output: &mut Output) -> Pred {
        *self.requests.entry(request).or_insert_with(|| output.fresh())
    }

    /// An atom that holds if the role leads from `start` to the target.
    pub fn some(&mut self, role: Role, start: Term, target: Target, output: &mut Output) -> Atom {
        Atom::new(self.helper(Request::Some { role, state: 0, target }, output), [start])
    }

    /// An atom that holds if the stretch joins two individuals of one bag.
    pub fn pairs(&mut self, stretch: Stretch, ends: [Term; 2], output: &mut Output) -> Atom {
        Atom::new(self.helper(Request::Pairs(stretch), output), ends)
    }

    fn ways(&self, step: Step) -> Ways {
        match step {
            Step::Along(role) => self.directions.of(role),
            Step::Test(_) => Ways::default(),
        }
    }

    fn all_ways(&self, automaton: &Automaton) -> Ways {
        automaton.transitions.iter().fold(Ways::default(), |ways, transition| ways.or(self.ways(transition.step)))
    }

    /// Whether a path of the role may leave an individual for an invented one, or the other way, and come back.
    pub fn may_return(&mut self, role: Role, output: &Output) -> Limited<bool> {
        let automaton = self.grammar.automaton(role, output.budget)?;
        let ways = self.all_ways(&automaton);
        Ok(ways.down && ways.up)
    }

    /// The role's automaton, in which each detour that comes back to where it started is one test.
    pub fn walker(&mut self, role: Role, output: &mut Output) -> Limited<Rc<Automaton>> {
        if let Some(walker) = self.walkers.get(&role) {
            return Ok(Rc::clone(walker));
        }
        let mut walker = self.grammar.automaton(role, output.budget)?;
        let ways = self.all_ways(&walker);
        // Such a detour may come back to another individual of the bag.
        if ways.beside_a_constant || self.directions.has_wide_bags && (ways.down || ways.up) {
            output.fall_short();
        }
        if ways.down && ways.up {
            if walker.states().len() <= MOST_STATES_WITH_DETOURS
                && walker.transitions.len() <= MOST_TRANSITIONS_WITH_DETOURS
            {
                walker = Rc::new(self.with_detours(&walker, output)?);
            } else {
                output.fall_short();
            }
        }
        self.walkers.insert(role, Rc::clone(&walker));
        Ok(walker)
    }

    fn with_detours(&self, automaton: &Automaton, output: &mut Output) -> Limited<Automaton> {
        let [here, there] = [0, 1].map(Term::var);
        let mut walker = automaton.clone();
        let mut detours = FxHashMap::default();
        for from in automaton.states() {
            for to in automaton.reachable_from(from) {
                let class = output.fresh();
                detours.insert((from, to), class);
                walker.transitions.push(Transition { from, step: Step::Test(class), to });
            }
        }
        walker.transitions.arrange();
        let detour = |from: usize, to: usize, at: Term| detours.get(&(from, to)).map(|&class| Atom::new(class, [at]));
        let mut conclude =
            |from: usize, to: usize, body: Vec<Atom>| output.add(Atom::new(detours[&(from, to)], [here]), body, true);
        for out in &automaton.transitions {
            conclude(out.from, out.to, vec![out.step.taken(here, here).0])?;
            for back in &automaton.transitions {
                let (outward, homeward) = (self.ways(out.step), self.ways(back.step));
                if !(outward.down && homeward.up || outward.up && homeward.down) {
                    continue;
                }
                let there_and_back = vec![out.step.taken(here, there).0, back.step.taken(there, here).0];
                if let Some(further) = detour(out.to, back.from, there) {
                    conclude(out.from, back.to, [there_and_back.clone(), vec![further]].concat())?;
                }
                if out.to == back.from {
                    conclude(out.from, back.to, there_and_back)?;
                }
            }
        }
        for from in automaton.states() {
            for via in automaton.states() {
                for to in automaton.states() {
                    if let (Some(first), Some(second)) = (detour(from, via, here), detour(via, to, here)) {
                        conclude(from, to, vec![first, second])?;
                    }
                }
            }
        }
        Ok(walker)
    }

    /// Gives every helper its rules.
    pub fn finish(mut self, output: &mut Output) -> Limited<()> {
        let mut done = 0;
        while let Some((request, &pred)) = self.requests.get_index(done) {
            done += 1;
            match request.clone() {
                Request::Some { role, state, target } => self.define_some(pred, role, state, target, output)?,
                Request::Pairs(stretch) => self.define_pairs(pred, stretch, output)?,
            }
        }
        Ok(())
    }

    fn define_some(
        &mut self,
        pred: Pred,
        role: Role,
        state: usize,
        target: Target,
        output: &mut Output,
    ) -> Limited<()> {
        let automaton = self.grammar.automaton(role, output.budget)?;
        let [here, there] = [0, 1].map(Term::var);
        for transition in automaton.leaving(state) {
            let (step, next) = transition.step.taken(here, there);
            if automaton.is_final[transition.to] {
                match &target {
                    Target::At(constant) => {
                        let placed = |term: Term| if term == next { *constant } else { term };
                        output.add(Atom::new(pred, [placed(here)]), vec![step.map(placed)], true)?;
                    }
                    Target::Where(tests) => {
                        let tests = tests.iter().map(|test| test.map(|term| if term == here { next } else { term }));
                        output.add(Atom::new(pred, [here]), tests.chain([step.clone()]).collect(), true)?;
                    }
                }
            }
            let is_met = automaton.is_final[transition.to] && target == Target::Where(Vec::new());
            if !is_met && !automaton.leaving(transition.to).is_empty() {
                let rest = self.helper(Request::Some { role, state: transition.to, target: target.clone() }, output);
                output.add(Atom::new(pred, [here]), vec![step, Atom::new(rest, [next])], true)?;
            }
        }
        Ok(())
    }

    fn define_pairs(&mut self, pred: Pred, stretch: Stretch, output: &mut Output) -> Limited<()> {
        let walker = self.walker(stretch.role, output)?;
        let [here, there, end] = [0, 1, 2].map(Term::var);
        for transition in walker.leaving(stretch.from) {
            let (step, next) = transition.step.taken(here, there);
            if stretch.may_end_at(transition.to, &walker) {
                output.add(Atom::new(pred, [here, next]), vec![step.clone()], true)?;
            }
            if !walker.leaving(transition.to).is_empty() {
                let rest = self.pairs(Stretch { from: transition.to, ..stretch }, [next, end], output);
                output.add(Atom::new(pred, [here, end]), vec![step, rest], true)?;
            }
        }
        Ok(())
    }
}
