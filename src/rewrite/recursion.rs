//! Makes a recursive program fit for SQL: transitivity becomes linear, and each recursion starts
//! from the query's constants instead of computing its whole relation.

use rustc_hash::FxHashMap;

use super::simplify::simplify;
use crate::logic::{Atom, Cq, Pred, Program, Term};

/// Each call that is seeded copies its goal, so their number is bounded.
const MOST_COPIES: usize = 64;

/// Says whether any recursion starts from a constant now.
pub(crate) fn linearize_and_seed(program: &mut Program) -> bool {
    let components = program.components();
    if !components.iter().any(|component| program.is_recursive(component)) {
        return false;
    }
    let mut seeder = Seeder { program, recursion: FxHashMap::default(), copies: 0, seeded: false };
    components.iter().for_each(|component| seeder.classify(component));
    for goal in components.into_iter().flatten() {
        if matches!(seeder.recursion.get(&goal), Some(Recursion::Below)) {
            let clauses = seeder.program.goals[goal].clauses.clone();
            seeder.program.goals[goal].clauses =
                clauses.into_iter().map(|clause| seeder.seed_calls(clause, None)).collect();
        }
    }
    let seeded = seeder.seeded;
    simplify(program);
    seeded
}

/// A goal with a clause that calls its own component twice, which no recursive CTE can do.
pub(crate) fn nonlinear_goal(program: &Program) -> Option<usize> {
    program.components().into_iter().find_map(|component| {
        let calls = |clause: &Cq| {
            clause.atoms.iter().filter(|a| a.pred.as_goal().is_some_and(|g| component.contains(&g))).count()
        };
        component.iter().copied().find(|&goal| program.goals[goal].clauses.iter().any(|clause| calls(clause) > 1))
    })
}

#[derive(Clone, Copy)]
enum Recursion {
    /// Not recursive itself, but it calls a goal that is.
    Below,
    /// The transitive closure of this goal.
    Closure(usize),
    Linear,
    Other,
}

struct Seeder<'a> {
    program: &'a mut Program,
    recursion: FxHashMap<usize, Recursion>,
    copies: usize,
    seeded: bool,
}

/// The closure `goal` of `edges`, grown at its second place if `forwards`, and else at its first.
fn closure(goal: usize, edges: usize, forwards: bool) -> Vec<Cq> {
    let [x, y, z] = [0, 1, 2].map(Term::var);
    let (first, second) = if forwards { (goal, edges) } else { (edges, goal) };
    let step = vec![Atom::new(Pred::goal(first), [x, y]), Atom::new(Pred::goal(second), [y, z])];
    vec![Cq::atomic(Atom::general(Pred::goal(edges), 2)), Cq::new([x, z], step)]
}

fn pick(terms: &[Term], places: &[usize]) -> Vec<Term> {
    places.iter().map(|&place| terms[place]).collect()
}

/// Those of `atoms` that shared variables tie to `known`, which takes in their variables.
fn tied(atoms: impl Iterator<Item = Atom>, known: &mut Vec<Term>) -> Vec<Atom> {
    let mut rest: Vec<Atom> = atoms.filter(|atom| !atom.pred.is_filter()).collect();
    let mut tied = Vec::new();
    while let Some(index) =
        rest.iter().position(|atom| atom.terms.iter().any(|t| t.as_var().is_none() || known.contains(t)))
    {
        known.extend(&rest[index].terms);
        tied.push(rest.remove(index));
    }
    tied
}

impl Seeder<'_> {
    fn classify(&mut self, component: &[usize]) {
        let goal = component[0];
        let calls = |clause: &Cq| clause.atoms.iter().filter(|atom| atom.pred == Pred::goal(goal)).count();
        let clauses = &self.program.goals[goal].clauses;
        let kind = if !self.program.is_recursive(component) {
            self.program.callees(goal).any(|callee| self.recursion.contains_key(&callee)).then_some(Recursion::Below)
        } else if component.len() > 1 {
            Some(Recursion::Other)
        } else if clauses.iter().all(|clause| calls(clause) <= 1) {
            Some(Recursion::Linear)
        } else if clauses.iter().all(|clause| calls(clause) == 0 || Program::is_transitivity(goal, clause)) {
            let steps = clauses.iter().filter(|clause| calls(clause) == 0).cloned().collect();
            let edges = self.program.add(format!("{}_step", self.program.goals[goal].name), 2, steps);
            self.program.goals[goal].clauses = closure(goal, edges, true);
            Some(Recursion::Closure(edges))
        } else {
            Some(Recursion::Other)
        };
        self.recursion.extend(kind.into_iter().flat_map(|kind| component.iter().map(move |&goal| (goal, kind))));
    }

    fn recursion_of(&self, atom: &Atom) -> Option<Recursion> {
        self.recursion.get(&atom.pred.as_goal()?).copied()
    }

    /// Redirects each call that leads to recursion to a copy restricted to the values that the
    /// clause can pass it. `seed` is an atom of the clause that is known to be small.
    fn seed_calls(&mut self, mut clause: Cq, seed: Option<usize>) -> Cq {
        let has_constant = |atom: &Atom| atom.terms.iter().any(|term| term.as_var().is_none());
        let mut order: Vec<usize> = (0..clause.atoms.len()).filter(|&i| !clause.atoms[i].pred.is_filter()).collect();
        order.sort_by_key(|&index| !has_constant(&clause.atoms[index]));
        for index in order {
            let atom = clause.atoms[index].clone();
            let Some(recursion) = self.recursion_of(&atom).filter(|_| self.copies < MOST_COPIES) else { continue };
            let mut known: Vec<Term> = seed.map_or(Vec::new(), |seed| clause.atoms[seed].terms.to_vec());
            let others = clause.atoms.iter().filter(|other| self.recursion_of(other).is_none());
            let sources = if has_constant(&atom) { Vec::new() } else { tied(others.cloned(), &mut known) };
            let is_bound =
                |term: Term| if has_constant(&atom) { term.as_var().is_none() } else { known.contains(&term) };
            let bound: Vec<usize> = (0..atom.terms.len()).filter(|&place| is_bound(atom.terms[place])).collect();
            if bound.is_empty() {
                continue;
            }
            let start =
                self.program.add("start".to_owned(), bound.len(), vec![Cq::new(pick(&atom.terms, &bound), sources)]);
            if let Some(copy) = self.restricted(atom.pred.index(), recursion, &bound, Pred::goal(start)) {
                clause.atoms[index].pred = Pred::goal(copy);
            }
        }
        clause
    }

    /// A copy of `goal` that has at least its rows whose `bound` places are a row of `start`.
    fn restricted(&mut self, goal: usize, recursion: Recursion, bound: &[usize], start: Pred) -> Option<usize> {
        self.copies += 1;
        let original = self.program.goals[goal].clone();
        let copy = self.program.add(original.name, original.arity, Vec::new());
        let guarded = |clause: Cq| with_atom(&clause, Atom::new(start, pick(&clause.answer, bound)));
        self.program.goals[copy].clauses = match recursion {
            Recursion::Below => {
                original.clauses.into_iter().map(|clause| self.seed_calls(guarded(clause), Some(0))).collect()
            }
            Recursion::Closure(edges) => self.seeded(goal, closure(goal, edges, bound[0] == 0), copy, bound, start)?,
            Recursion::Linear => self.seeded(goal, original.clauses, copy, bound, start)?,
            Recursion::Other => return None,
        };
        self.seeded |= !matches!(recursion, Recursion::Below);
        Some(copy)
    }

    /// The clauses of `copy`, from the linearly recursive `clauses` of `goal`.
    fn seeded(&mut self, goal: usize, clauses: Vec<Cq>, copy: usize, bound: &[usize], start: Pred) -> Option<Vec<Cq>> {
        let mut bases = Vec::new();
        let mut steps = Vec::new();
        for mut clause in clauses {
            match clause.atoms.iter().position(|atom| atom.pred == Pred::goal(goal)) {
                Some(index) => steps.push((Atom { pred: Pred::goal(copy), ..clause.atoms.remove(index) }, clause)),
                None => bases.push(clause),
            }
        }
        let stable = |place: usize| steps.iter().all(|(call, step)| call.terms[place] == step.answer[place]);
        let recursive = steps.iter().map(|(call, step)| with_atom(step, call.clone()));
        // A place that recursion leaves alone can be restricted where recursion starts.
        if bound.iter().any(|&place| stable(place)) {
            let term =
                |base: &Cq, place: usize| if stable(place) { base.answer[place] } else { Term::var(base.vars + place) };
            let guarded = |base: &Cq| with_atom(base, Atom::new(start, bound.iter().map(|&place| term(base, place))));
            return Some(bases.iter().map(guarded).chain(recursive).collect());
        }
        let free: Vec<usize> = (0..self.program.goals[goal].arity).filter(|place| !bound.contains(place)).collect();
        let passes = |(call, step): &(Atom, Cq)| {
            let once = |place: usize| step.answer[place].as_var().is_some_and(|v| step.occurrences()[v] == 1);

            // The walk drops the call, so the rest of the step must say where it leads.
            let mut known = pick(&step.answer, bound);
            known.extend(step.atoms.iter().filter(|atom| !atom.pred.is_filter()).flat_map(|atom| &atom.terms));
            pick(&call.terms, bound).iter().all(|term| term.as_var().is_none() || known.contains(term))
                && free.iter().all(|&place| {
                    stable(place) && once(place) && call.terms.iter().filter(|&&t| t == call.terms[place]).count() == 1
                })
        };
        if steps.iter().all(passes) {
            return Some(self.walk_from(start, &bases, &steps, bound));
        }
        let wanted = self.magic(start, &steps, bound)?;
        let guarded = |clause: Cq| with_atom(&clause, Atom::new(wanted, pick(&clause.answer, bound)));
        Some(bases.iter().cloned().chain(recursive).map(guarded).collect())
    }

    /// For right-linear recursion: walk from each start, and take the base rows of all places reached.
    fn walk_from(&mut self, start: Pred, bases: &[Cq], steps: &[(Atom, Cq)], bound: &[usize]) -> Vec<Cq> {
        let reached = self.program.add("reached".to_owned(), 2 * bound.len(), Vec::new());
        let origin = |clause: &Cq| {
            (0..bound.len()).map(|i| Term::var(clause.vars + clause.answer.len() + i)).collect::<Vec<_>>()
        };
        let from = |clause: &Cq, answer: Vec<Term>| {
            let here = Atom::new(Pred::goal(reached), [origin(clause), pick(&clause.answer, bound)].concat());
            with_atom(&Cq { answer: answer.into(), ..clause.clone() }, here)
        };
        let first = Atom::general(start, bound.len());
        let mut clauses = vec![Cq::new([&first.terms[..], &first.terms].concat(), vec![first])];
        clauses.extend(steps.iter().map(|(call, step)| from(step, [origin(step), pick(&call.terms, bound)].concat())));
        self.program.goals[reached].clauses = clauses;
        let answer = |base: &Cq| {
            let mut answer = base.answer.to_vec();
            bound.iter().zip(origin(base)).for_each(|(&place, term)| answer[place] = term);
            answer
        };
        bases.iter().map(|base| from(base, answer(base))).collect()
    }

    /// The magic set: every tuple that the recursion is asked about. None if a step loses the binding.
    fn magic(&mut self, start: Pred, steps: &[(Atom, Cq)], bound: &[usize]) -> Option<Pred> {
        let wanted =
            self.program.add("wanted".to_owned(), bound.len(), vec![Cq::atomic(Atom::general(start, bound.len()))]);
        for (call, step) in steps {
            let mut known = pick(&step.answer, bound);
            let mut atoms = vec![Atom::new(Pred::goal(wanted), known.clone())];
            atoms.extend(tied(step.atoms.iter().cloned(), &mut known));
            let asked = pick(&call.terms, bound);
            if !asked.iter().all(|term| term.as_var().is_none() || known.contains(term)) {
                return None;
            }
            self.program.goals[wanted].clauses.push(Cq::new(asked, atoms));
        }
        Some(Pred::goal(wanted))
    }
}

fn with_atom(clause: &Cq, first: Atom) -> Cq {
    Cq::new(clause.answer.clone(), std::iter::once(first).chain(clause.atoms.iter().cloned()).collect())
}
