//! Makes a recursive program fit for SQL: transitivity becomes linear, and each recursion starts
//! from the query's constants instead of computing its whole relation.

use rustc_hash::FxHashMap;

use super::simplify::simplify;
use crate::logic::{Arrange, Atom, Cq, Pred, Program, Term};

/// Each call that is seeded copies its goal, so their number is bounded.
const MOST_COPIES: usize = 64;

/// Says whether any recursion starts from a constant now.
pub(crate) fn linearize_and_seed(program: &mut Program) -> bool {
    let components = program.components();
    if !components.iter().any(|component| program.is_recursive(component)) {
        return false;
    }
    let mut seeder = Seeder { program, recursion: FxHashMap::default(), copies: 0, has_seeded: false };
    for component in &components {
        seeder.classify(component);
    }
    for goal in components.into_iter().flatten() {
        if matches!(seeder.recursion.get(&goal), Some(Recursion::Below)) {
            let clauses = seeder.program.goals[goal].clauses.clone();
            seeder.program.goals[goal].clauses =
                clauses.into_iter().map(|clause| seeder.seed_calls(clause, None)).collect();
        }
    }
    let has_seeded = seeder.has_seeded;
    simplify(program);
    has_seeded
}

/// A goal with a clause that calls its own component twice, which no recursive CTE can do.
pub(crate) fn nonlinear_goal(program: &Program) -> Option<usize> {
    program.components().into_iter().find_map(|component| {
        let is_recursive_call = |atom: &&Atom| atom.pred.as_goal().is_some_and(|goal| component.contains(&goal));
        let is_nonlinear = |clause: &Cq| clause.atoms.iter().filter(is_recursive_call).count() > 1;
        component.iter().copied().find(|&goal| program.goals[goal].clauses.iter().any(is_nonlinear))
    })
}

#[derive(Clone, Copy)]
enum Recursion {
    /// Not recursive itself, but it calls a goal that is.
    Below,
    /// The transitive closure of this goal.
    Closure(usize),
    /// One goal, which each of its clauses calls once at most.
    Linear,
    /// Mutual or nonlinear recursion, which is left as it is.
    Other,
}

struct Seeder<'a> {
    program: &'a mut Program,
    /// A goal that leads to no recursion has no entry.
    recursion: FxHashMap<usize, Recursion>,
    copies: usize,
    has_seeded: bool,
}

/// The only values for which a goal is called.
#[derive(Clone, Copy)]
struct Seed<'a> {
    /// The goal that has them as its rows.
    start: Pred,
    /// The places of the call at which they stand.
    bound: &'a [usize],
}

/// A clause of a linear recursion that calls its own goal.
struct Step {
    call: Atom,
    /// The clause without that call.
    rest: Cq,
}

/// The end at which the paths of a transitive closure grow.
#[derive(Clone, Copy)]
enum Growth {
    Forwards,
    Backwards,
}

/// The clauses that make `goal` the transitive closure of `edges`.
fn closure(goal: usize, edges: usize, growth: Growth) -> Vec<Cq> {
    let [x, y, z] = [0, 1, 2].map(Term::var);
    let (first, second) = match growth {
        Growth::Forwards => (goal, edges),
        Growth::Backwards => (edges, goal),
    };
    let step = vec![Atom::new(Pred::goal(first), [x, y]), Atom::new(Pred::goal(second), [y, z])];
    vec![Cq::atomic(Atom::general(Pred::goal(edges), 2)), Cq::new([x, z], step)]
}

fn pick(terms: &[Term], places: &[usize]) -> Vec<Term> {
    places.iter().map(|&place| terms[place]).collect()
}

fn has_constant(atom: &Atom) -> bool {
    atom.terms.iter().any(|term| term.as_var().is_none())
}

/// Whether the term is a constant, or one of the `known` variables.
fn has_value(term: &Term, known: &[Term]) -> bool {
    term.as_var().is_none() || known.contains(term)
}

/// Those of `atoms` that have a constant, or that shared variables tie to one or to `known`, which takes in their variables.
fn tied(atoms: impl Iterator<Item = Atom>, known: &mut Vec<Term>) -> Vec<Atom> {
    let mut rest: Vec<Atom> = atoms.filter(|atom| !atom.pred.is_filter()).collect();
    let mut tied = Vec::new();
    while let Some(index) = rest.iter().position(|atom| atom.terms.iter().any(|term| has_value(term, known))) {
        known.extend(&rest[index].terms);
        tied.push(rest.remove(index));
    }
    tied
}

impl Step {
    /// Whether the head has the call's own term at this place.
    fn keeps(&self, place: usize) -> bool {
        self.call.terms[place] == self.rest.answer[place]
    }

    /// Whether it only leads from one value of the bound places to another, and hands the others through unread.
    /// With the first place bound, `p(X,Z) :- e(X,Y), p(Y,Z)` does.
    fn is_right_linear(&self, bound: &[usize]) -> bool {
        let Step { call, rest } = self;
        // The walk drops the call, so the rest of the step must say where it leads.
        let mut known = pick(&rest.answer, bound);
        known.extend(rest.atoms.iter().filter(|atom| !atom.pred.is_filter()).flat_map(|atom| &atom.terms));
        let says_where = bound.iter().all(|&place| has_value(&call.terms[place], &known));
        let is_handed_through = |place: usize| {
            let term = call.terms[place];
            self.keeps(place)
                && term.as_var().is_some_and(|v| rest.occurrences()[v] == 1)
                && call.terms.iter().filter(|&&other| other == term).count() == 1
        };
        says_where && (0..call.terms.len()).filter(|place| !bound.contains(place)).all(is_handed_through)
    }
}

impl Seeder<'_> {
    /// Notes how a component recurs, and makes transitivity linear. Its callees must have been classified.
    fn classify(&mut self, component: &[usize]) {
        let goal = component[0];
        let calls = |clause: &Cq| clause.atoms.iter().filter(|atom| atom.pred == Pred::goal(goal)).count();
        let clauses = &self.program.goals[goal].clauses;
        let recursion = if !self.program.is_recursive(component) {
            if !self.program.callees(goal).any(|callee| self.recursion.contains_key(&callee)) {
                return;
            }
            Recursion::Below
        } else if component.len() > 1 {
            Recursion::Other
        } else if clauses.iter().all(|clause| calls(clause) <= 1) {
            Recursion::Linear
        } else if clauses.iter().all(|clause| calls(clause) == 0 || Program::is_transitivity(goal, clause)) {
            let bases = clauses.iter().filter(|clause| calls(clause) == 0).cloned().collect();
            let edges = self.program.add(format!("{}_step", self.program.goals[goal].name), 2, bases);
            self.program.goals[goal].clauses = closure(goal, edges, Growth::Forwards);
            Recursion::Closure(edges)
        } else {
            Recursion::Other
        };
        self.recursion.extend(component.iter().map(|&goal| (goal, recursion)));
    }

    fn recursion_of(&self, atom: &Atom) -> Option<Recursion> {
        self.recursion.get(&atom.pred.as_goal()?).copied()
    }

    /// Redirects each call that leads to recursion to a copy restricted to the values that the
    /// clause can pass it. `small` is an atom of the clause that is known to have few rows.
    fn seed_calls(&mut self, mut clause: Cq, small: Option<usize>) -> Cq {
        let mut order: Vec<usize> = (0..clause.atoms.len()).filter(|&i| !clause.atoms[i].pred.is_filter()).collect();
        order.arrange_by_key(|&index| !has_constant(&clause.atoms[index]));
        for index in order {
            if self.copies >= MOST_COPIES {
                break;
            }
            let call = &clause.atoms[index];
            let Some(recursion) = self.recursion_of(call) else { continue };
            // A call with a constant starts from that alone. Any other starts from the atoms that narrow it down.
            let mut known = Vec::new();
            let mut sources = Vec::new();
            if !has_constant(call) {
                if let Some(small) = small {
                    known.extend(&clause.atoms[small].terms);
                }
                let others = clause.atoms.iter().filter(|other| self.recursion_of(other).is_none());
                sources = tied(others.cloned(), &mut known);
            }
            let bound: Vec<usize> =
                (0..call.terms.len()).filter(|&place| has_value(&call.terms[place], &known)).collect();
            if bound.is_empty() {
                continue;
            }
            let start =
                self.program.add("start".to_owned(), bound.len(), vec![Cq::new(pick(&call.terms, &bound), sources)]);
            let seed = Seed { start: Pred::goal(start), bound: &bound };
            if let Some(copy) = self.restricted(call.pred.index(), recursion, seed) {
                clause.atoms[index].pred = Pred::goal(copy);
            }
        }
        clause
    }

    /// A copy of `goal` that has at least those of its rows that the seed asks for.
    fn restricted(&mut self, goal: usize, recursion: Recursion, seed: Seed) -> Option<usize> {
        self.copies += 1;
        let original = self.program.goals[goal].clone();
        let copy = self.program.add(original.name, original.arity, Vec::new());
        self.program.goals[copy].clauses = match recursion {
            Recursion::Below => {
                let guarded = |clause: &Cq| with_atom(clause, Atom::new(seed.start, pick(&clause.answer, seed.bound)));
                original.clauses.iter().map(|clause| self.seed_calls(guarded(clause), Some(0))).collect()
            }
            Recursion::Closure(edges) => {
                let growth = if seed.bound[0] == 0 { Growth::Forwards } else { Growth::Backwards };
                self.seeded_clauses(goal, closure(goal, edges, growth), copy, seed)?
            }
            Recursion::Linear => self.seeded_clauses(goal, original.clauses, copy, seed)?,
            Recursion::Other => return None,
        };
        self.has_seeded |= !matches!(recursion, Recursion::Below);
        Some(copy)
    }

    /// The clauses of `copy`, from the linearly recursive `clauses` of `goal`.
    fn seeded_clauses(&mut self, goal: usize, clauses: Vec<Cq>, copy: usize, seed: Seed) -> Option<Vec<Cq>> {
        let mut bases = Vec::new();
        let mut steps = Vec::new();
        for mut clause in clauses {
            match clause.atoms.iter().position(|atom| atom.pred == Pred::goal(goal)) {
                Some(index) => {
                    let call = Atom { pred: Pred::goal(copy), ..clause.atoms.remove(index) };
                    steps.push(Step { call, rest: clause });
                }
                None => bases.push(clause),
            }
        }
        let recursive = steps.iter().map(|step| with_atom(&step.rest, step.call.clone()));
        // A place that recursion leaves alone can be restricted where recursion starts.
        let is_kept = |place: usize| steps.iter().all(|step| step.keeps(place));
        if seed.bound.iter().any(|&place| is_kept(place)) {
            let guarded = |base: &Cq| {
                let term =
                    |&place: &usize| if is_kept(place) { base.answer[place] } else { Term::var(base.vars + place) };
                with_atom(base, Atom::new(seed.start, seed.bound.iter().map(term)))
            };
            return Some(bases.iter().map(guarded).chain(recursive).collect());
        }
        if steps.iter().all(|step| step.is_right_linear(seed.bound)) {
            return Some(self.walk_from(seed, &bases, &steps));
        }
        let wanted = self.magic_set(seed, &steps)?;
        let guarded = |clause: Cq| with_atom(&clause, Atom::new(wanted, pick(&clause.answer, seed.bound)));
        Some(bases.iter().cloned().chain(recursive).map(guarded).collect())
    }

    /// For right-linear recursion: walk from each start, and take the base rows of all places reached.
    ///
    /// ```text
    /// reached(S,S) :- start(S).    reached(S,Y) :- reached(S,X), e(X,Y).    p(S,Z) :- reached(S,X), base(X,Z).
    /// ```
    fn walk_from(&mut self, Seed { start, bound }: Seed, bases: &[Cq], steps: &[Step]) -> Vec<Cq> {
        let reached = self.program.add("reached".to_owned(), 2 * bound.len(), Vec::new());
        // New variables, for where the walk has started.
        let origin = |clause: &Cq| -> Vec<Term> {
            (0..bound.len()).map(|number| Term::var(clause.vars + clause.answer.len() + number)).collect()
        };
        let once_reached = |clause: &Cq, head: Vec<Term>| {
            let here = Atom::new(Pred::goal(reached), [origin(clause), pick(&clause.answer, bound)].concat());
            with_atom(&Cq { answer: head.into(), ..clause.clone() }, here)
        };
        let first = Atom::general(start, bound.len());
        let mut walk = vec![Cq::new([&first.terms[..], &first.terms].concat(), vec![first])];
        for Step { call, rest } in steps {
            walk.push(once_reached(rest, [origin(rest), pick(&call.terms, bound)].concat()));
        }
        self.program.goals[reached].clauses = walk;
        let mut clauses = Vec::new();
        for base in bases {
            let mut head = base.answer.to_vec();
            for (&place, term) in bound.iter().zip(origin(base)) {
                head[place] = term;
            }
            clauses.push(once_reached(base, head));
        }
        clauses
    }

    /// The goal for every tuple that the recursion is asked about. None if a step loses the binding.
    fn magic_set(&mut self, Seed { start, bound }: Seed, steps: &[Step]) -> Option<Pred> {
        let wanted =
            self.program.add("wanted".to_owned(), bound.len(), vec![Cq::atomic(Atom::general(start, bound.len()))]);
        for Step { call, rest } in steps {
            let mut known = pick(&rest.answer, bound);
            let mut atoms = vec![Atom::new(Pred::goal(wanted), known.clone())];
            atoms.extend(tied(rest.atoms.iter().cloned(), &mut known));
            let asked = pick(&call.terms, bound);
            if !asked.iter().all(|term| has_value(term, &known)) {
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rewrite::Form;
    use crate::rewrite::examples::Example;

    const PATHS: &str = "edge(a,b). path(X,Y) :- edge(X,Y). path(X,Z) :- path(X,Y), path(Y,Z).";

    fn for_sql(text: &str) -> Vec<String> {
        let example = Example::new(text);
        let mut program = example.rewritten(Form::Compact).unwrap();
        linearize_and_seed(&mut program);
        assert_eq!(nonlinear_goal(&program), None);
        example.lines(&program)
    }

    #[test]
    fn transitivity_becomes_linear() {
        assert_eq!(
            for_sql(&format!("{PATHS} ?(X,Y) :- path(X,Y).")),
            [
                "?(X,Y) :- all_path(X,Y).",
                "all_path(V0,V1) :- all_path(V0,V2), edge(V2,V1).",
                "all_path(V0,V1) :- edge(V0,V1).",
            ]
        );
    }

    #[test]
    fn a_closure_grows_away_from_the_constant() {
        assert_eq!(
            for_sql(&format!("{PATHS} ?(Y) :- path(a,Y).")),
            [
                "?(Y) :- all_path(a,Y).",
                "all_path(V0,V1) :- all_path(V0,V2), edge(V2,V1).",
                "all_path(a,V0) :- edge(a,V0).",
            ]
        );
        assert_eq!(
            for_sql(&format!("{PATHS} ?(X) :- path(X,b).")),
            [
                "?(X) :- all_path(X,b).",
                "all_path(V0,V1) :- all_path(V2,V1), edge(V0,V2).",
                "all_path(V0,b) :- edge(V0,b).",
            ]
        );
    }

    #[test]
    fn a_right_linear_recursion_walks_from_the_constant() {
        let rules = "road(a,b). shop(b,tea). offers(X,Z) :- shop(X,Z). offers(X,Z) :- road(X,Y), offers(Y,Z).";
        assert_eq!(
            for_sql(&format!("{rules} ?(Z) :- offers(a,Z).")),
            [
                "?(Z) :- all_reached(a,V1), shop(V1,Z).",
                "all_reached(V0,V1) :- all_reached(V0,V2), road(V2,V1).",
                "all_reached(a,a) :- .",
            ]
        );
    }

    #[test]
    fn any_other_linear_recursion_gets_a_magic_set() {
        let rules =
            "up(a,b). flat(b,c). down(c,d). peer(X,Y) :- flat(X,Y). peer(X,Y) :- up(X,U), peer(U,W), down(W,Y).";
        assert_eq!(
            for_sql(&format!("{rules} ?(Y) :- peer(a,Y).")),
            [
                "?(Y) :- all_peer(a,Y).",
                "all_peer(V0,V1) :- all_wanted(V0), all_peer(V2,V3), up(V0,V2), down(V3,V1).",
                "all_peer(V0,V1) :- all_wanted(V0), flat(V0,V1).",
                "all_wanted(V0) :- all_wanted(V1), up(V1,V0).",
                "all_wanted(a) :- .",
            ]
        );
    }
}
