//! Restates each rule by its shape.
//!
//! A rule *stretches* if it may conclude something of individuals that share no bag, as transitivity does. Its head's
//! predicate is then *stretched*: its own facts are only single steps, and each atom on it stands for a path.

use super::automaton::{Role, Step};
use super::directions::Directions;
use super::grammar::Grammar;
use super::held_rule::HeldRule;
use super::openness::Marked;
use super::output::Output;
use super::parts::{Part, Segment, decomposed};
use super::paths::{Paths, Stretch};
use super::roll_up::is_joint_filter;
use super::{Localized, Side};
use crate::logic::{Atom, Budget, ByPredicate, Limited, Rule, Term};

pub(super) struct Restater<'r, 'b> {
    pub output: Output<'r, 'b>,
    pub paths: Paths,
    stretched: ByPredicate<bool>,
    side: Side,
}

pub(super) fn restate<'r>(rules: Vec<Marked<'r>>, side: Side, budget: &Budget) -> Limited<Option<Localized<'r>>> {
    let mut output = Output::new(rules.len(), budget);
    for Marked { rule, open } in &rules {
        if rule.negative().flat_map(Atom::vars).any(|v| open[v]) {
            return Ok(None);
        }
        output.result.negates |= !rule.is_monotonic();
        output.result.calculates |= rule.calculates();
    }
    let mut restater = Restater {
        output,
        paths: Paths::new(Directions::new(&rules, budget)?),
        stretched: ByPredicate::default(),
        side,
    };
    let stretching = restater.find_stretching(&rules)?;
    restater.read_chains(stretching.iter().map(|&number| &rules[number]))?;
    for (number, marked) in rules.into_iter().enumerate() {
        if stretching.binary_search(&number).is_err() {
            restater.restate_rule(marked)?;
        }
    }
    let Restater { mut output, paths, .. } = restater;
    paths.finish(&mut output)?;
    // Under a `not`, what is missing or too much would change sides.
    let is_no_bound = side == Side::Above && output.falls_short || output.result.negates && !output.result.is_exact;
    Ok(if is_no_bound { None } else { Some(output.result) })
}

impl<'r> Restater<'r, '_> {
    pub(super) fn is_stretched(&self, atom: &Atom) -> bool {
        !atom.pred.is_builtin() && !atom.pred.is_calculation() && self.stretched.copied(atom.pred.positive())
    }

    /// Marks the stretched predicates, and returns the numbers of the rules that stretch, in order.
    fn find_stretching(&mut self, rules: &[Marked]) -> Limited<Vec<usize>> {
        let mut candidates = Vec::new();
        for (number, Marked { rule, open }) in rules.iter().enumerate() {
            if rule.equality().is_some() || rule.head.iter().all(|atom| atom.terms.len() < 2) && !rule.invents() {
                continue;
            }
            let frontier = rule.frontier();
            if frontier.len() > 1 && frontier.iter().any(|&v| open[v]) {
                candidates.push((number, frontier));
            }
        }
        let mut stretching = Vec::new();
        loop {
            self.output.budget.spend(candidates.len())?;
            let before = stretching.len();
            for (number, frontier) in std::mem::take(&mut candidates) {
                let rule = &rules[number].rule;
                let guards = |atom: &Atom| frontier.iter().all(|&v| atom.terms.contains(&Term::var(v)));
                if rule.positive().any(|atom| guards(atom) && !self.is_stretched(atom)) {
                    candidates.push((number, frontier));
                    continue;
                }
                stretching.push(number);
                if !rule.invents() && rule.head[0].terms.len() == 2 {
                    *self.stretched.entry(rule.head[0].pred) = true;
                }
            }
            if stretching.len() == before {
                stretching.sort_unstable();
                return Ok(stretching);
            }
        }
    }

    /// Makes the grammar of the stretching rules that are chains. The others see only one bag at a time.
    fn read_chains<'m>(&mut self, rules: impl Iterator<Item = &'m Marked<'r>>) -> Limited<()>
    where
        'r: 'm,
    {
        let (mut chains, mut sources, mut unruly) = (Vec::new(), Vec::new(), Vec::new());
        for Marked { rule, open } in rules {
            let body = self.rolled_up(&rule.body, &rule.frontier(), open)?;
            let steps = match rule.head[0].terms[..] {
                [start, end] if !rule.invents() => self.steps(body.clone(), start, end)?,
                _ => None,
            };
            match steps {
                Some(steps) => {
                    chains.push((Role { pred: rule.head[0].pred, is_inverse: false }, steps));
                    sources.push((rule, body));
                }
                None => unruly.push((rule, body)),
            }
        }
        let irregular = Grammar::new(&chains).irregular_chains();
        self.output.result.is_exact &= irregular.is_empty();
        let mut kept = Vec::new();
        for (number, (chain, source)) in chains.into_iter().zip(sources).enumerate() {
            if self.side == Side::Below && irregular.contains(&number) {
                unruly.push(source);
            } else {
                kept.push(chain);
            }
        }
        self.paths.grammar = Grammar::new(&kept);
        for (rule, body) in unruly {
            self.keep_unruly(rule, &body, true)?;
        }
        Ok(())
    }

    fn keep_unruly(&mut self, rule: &Rule, body: &[Atom], is_local: bool) -> Limited<()> {
        self.output.fall_short();
        let body = body.iter().map(|atom| self.within_a_bag(atom)).collect();
        self.output.keep(HeldRule::owned(Rule::new(rule.head.clone(), body, rule.about.clone())), is_local)
    }

    /// The atom, or for a stretched one the helper for its paths.
    fn within_a_bag(&mut self, atom: &Atom) -> Atom {
        if !self.is_stretched(atom) {
            return atom.clone();
        }
        let Segment { stretch, ends } = segment(atom);
        let helper = self.paths.pairs(stretch, ends, &mut self.output);
        Atom { pred: atom.pred.replaced_by(helper.pred), ..helper }
    }

    /// The steps of a body that is one path between two variables.
    fn steps(&mut self, mut atoms: Vec<Atom>, start: Term, end: Term) -> Limited<Option<Vec<Step>>> {
        if atoms.iter().any(|atom| atom.pred.is_filter()) {
            return Ok(None);
        }
        let (mut steps, mut here) = (Vec::new(), start);
        loop {
            let own: Vec<Atom> = atoms.extract_if(.., |atom| atom.terms.contains(&here)).collect();
            let beyond = |atom: &Atom| atom.vars().map(Term::var).find(|&term| term != here);
            let (mut hop, tests): (Vec<Atom>, Vec<Atom>) = own.into_iter().partition(|atom| beyond(atom).is_some());
            match &tests[..] {
                [] => {}
                _ if tests.iter().any(|test| self.is_stretched(test)) => return Ok(None),
                [class] if class.terms.len() == 1 => steps.push(Step::Test(class.pred)),
                _ => steps.push(Step::Test(self.output.define(&[here], tests, true)?.pred)),
            }
            let Some(next) = hop.first().and_then(beyond) else {
                return Ok((here == end && atoms.is_empty()).then_some(steps));
            };
            if here == end || hop.iter().flat_map(Atom::vars).any(|v| ![here, next].contains(&Term::var(v))) {
                return Ok(None);
            }
            if hop.len() > 1 && hop.iter().any(|atom| self.is_stretched(atom)) {
                if self.side == Side::Below {
                    return Ok(None);
                }
                // Two paths between the same ends are at least one.
                self.output.result.is_exact = false;
                hop.truncate(1);
            }
            let atom = if hop.len() == 1 && hop[0].terms.len() == 2 {
                hop.remove(0)
            } else {
                self.output.define(&[here, next], hop, true)?
            };
            steps.push(Step::Along(Role::leaving(&atom, here)));
            here = next;
        }
    }

    fn restate_rule(&mut self, Marked { rule, open }: Marked<'r>) -> Limited<()> {
        let merges = rule.equality().is_some() && rule.frontier().len() > 1 && rule.frontier().iter().any(|&v| open[v]);
        if !merges && self.is_plainly_guarded(&rule.body) {
            return self.keep_guarded(rule, &open);
        }
        let frontier = rule.frontier();
        let mut body = self.rolled_up(&rule.body, &frontier, &open)?;
        if merges {
            return self.restate_merge(&rule, body, [frontier[0], frontier[1]]);
        }
        let is_at_the_root = !frontier.iter().any(|&v| open[v]);
        let is_inner = |v: &usize| if is_at_the_root { open[*v] } else { !frontier.contains(v) };
        let occurs = |v: &usize| body.iter().any(|atom| atom.terms.contains(&Term::var(*v)));
        let inner: Vec<usize> = (0..open.len()).filter(is_inner).filter(occurs).collect();
        let is_guarded = self.guard(&body).is_some() && !body.iter().any(|atom| self.is_stretched(atom));
        if !is_guarded {
            if body.iter().filter(|atom| is_joint_filter(atom)).flat_map(Atom::vars).any(|v| inner.contains(&v)) {
                return self.keep_unruly(&rule, &body, true);
            }
            body = self.without_inner(body, inner, &open, rule.vars)?;
        }
        let is_local = body.iter().flat_map(Atom::vars).any(|v| open[v]);
        if needs_a_helper(&rule, &body, is_local, is_at_the_root) {
            return self.keep_through_a_helper(&rule, body, is_local);
        }
        self.output.keep(HeldRule::owned(Rule::new(rule.head.clone(), body, rule.about.clone())), is_local)
    }

    fn keep_guarded(&mut self, rule: HeldRule<'r>, open: &[bool]) -> Limited<()> {
        let is_local = open.contains(&true);
        let is_at_the_root = !rule.head.iter().flat_map(Atom::vars).any(|v| v < rule.body_vars && open[v]);
        if needs_a_helper(&rule, &rule.body, is_local, is_at_the_root) {
            return self.keep_through_a_helper(&rule, rule.body.clone(), is_local);
        }
        self.output.keep(rule, is_local)
    }

    /// Keeps a rule whose frontier is closed, as one that finds the frontier and one that concludes from it.
    fn keep_through_a_helper(&mut self, rule: &Rule, body: Vec<Atom>, is_local: bool) -> Limited<()> {
        let frontier: Vec<Term> = rule.frontier().into_iter().map(Term::var).collect();
        let helper = self.output.define(&frontier, body, is_local)?;
        self.output.keep(HeldRule::owned(Rule::new(rule.head.clone(), vec![helper], rule.about.clone())), false)
    }

    fn without_inner(&mut self, body: Vec<Atom>, inner: Vec<usize>, open: &[bool], vars: usize) -> Limited<Vec<Atom>> {
        let (inside, outside): (Vec<Atom>, Vec<Atom>) =
            body.into_iter().partition(|atom| atom.vars().any(|v| inner.contains(&v)));
        let (paths, atoms): (Vec<Atom>, Vec<Atom>) = inside.into_iter().partition(|atom| self.is_stretched(atom));
        let is_beside_a_constant = |atom: &Atom| {
            atom.vars().count() > 1
                && self.paths.directions.of(Role { pred: atom.pred, is_inverse: false }).beside_a_constant
        };
        self.output.result.needs_constants |= atoms.iter().any(is_beside_a_constant);
        let part = Part { inner, atoms, segments: paths.iter().map(segment).collect() };
        let mut body = decomposed(&part, vars, &mut self.paths, &mut self.output)?;
        for atom in outside {
            // Such a path could make its way round a cycle in the data, which no detour does.
            if self.is_stretched(&atom)
                && atom.vars().any(|v| open[v])
                && self.paths.may_return(segment(&atom).stretch.role, &self.output)?
            {
                self.output.fall_short();
            }
            body.push(self.within_a_bag(&atom));
        }
        Ok(body)
    }

    /// An equality of two neighbours of one individual becomes `Y = Z :- f(X,Y), g(X,Z)`.
    fn restate_merge(&mut self, rule: &Rule, body: Vec<Atom>, [y, z]: [usize; 2]) -> Limited<()> {
        let (right, left): (Vec<Atom>, Vec<Atom>) =
            body.iter().cloned().partition(|atom| atom.terms.contains(&Term::var(z)));
        let Some(centre) = left.iter().flat_map(Atom::vars).find(|&v| v != y) else {
            return self.keep_unruly(rule, &body, false);
        };
        let is_an_edge = |atoms: &[Atom], end: usize| {
            let has = |v: usize| atoms.iter().any(|atom| atom.terms.contains(&Term::var(v)));
            let has_others = atoms.iter().flat_map(Atom::vars).any(|v| v != centre && v != end);
            has(centre) && has(end) && !has_others && self.is_plainly_guarded(atoms)
        };
        // What is said of the centre alone goes with both sides, so that a symmetric rule gets one helper.
        let tests = left.iter().filter(|atom| !atom.terms.contains(&Term::var(y))).cloned();
        let right: Vec<Atom> = tests.chain(right).collect();
        if !is_an_edge(&left, y) || !is_an_edge(&right, z) {
            return self.keep_unruly(rule, &body, false);
        }
        let mut edges = Vec::new();
        for (atoms, end) in [(left, y), (right, z)] {
            edges.push(self.output.define(&[centre, end].map(Term::var), atoms, true)?);
        }
        self.output.keep(HeldRule::owned(Rule::new(rule.head.clone(), edges, rule.about.clone())), true)
    }
}

/// Whether one side of a rule belongs in a bag, and the other has what only the root needs to know of.
fn needs_a_helper(rule: &Rule, body: &[Atom], is_local: bool, is_at_the_root: bool) -> bool {
    let has_a_constant = |atom: &Atom| atom.vars().count() < atom.terms.len();
    if rule.invents() {
        !is_local && (body.len() > 1 || body.iter().any(|atom| atom.terms.len() > 2 || has_a_constant(atom)))
    } else {
        is_local && is_at_the_root && (rule.equality().is_some() || rule.head.iter().any(has_a_constant))
    }
}

fn segment(atom: &Atom) -> Segment {
    let role = Role { pred: atom.pred.positive(), is_inverse: false };
    Segment { stretch: Stretch::whole(role), ends: [atom.terms[0], atom.terms[1]] }
}
