//! Homomorphisms between conjunctive queries, subsumption, and cores.
//!
//! The search is generic in how one atom entails another, so it serves both plain queries and
//! queries read modulo a compiled hierarchy.

use smallvec::{SmallVec, smallvec};

use super::{Atom, Budget, Cq, Limited, Term, Terms};

pub(crate) trait Entailment {
    /// Calls `found` with the terms of each atom on `pattern`'s predicate that `target` entails.
    fn images(&self, pattern: &Atom, target: &Atom, found: impl FnMut(&[Term]));
}

/// An atom entails itself alone.
pub(crate) struct Plain;

impl Entailment for Plain {
    #[inline]
    fn images(&self, pattern: &Atom, target: &Atom, mut found: impl FnMut(&[Term])) {
        if pattern.pred == target.pred {
            found(&target.terms);
        }
    }
}

/// The image of each variable; [`Term::ANY`] while it has none.
pub(crate) type Binding = SmallVec<[Term; 16]>;

/// Extends the binding, and notes the variables that it binds on the trail.
fn bind(pattern: &[Term], image: &[Term], binding: &mut Binding, trail: &mut SmallVec<[u32; 16]>) -> bool {
    pattern.iter().zip(image).all(|(&term, &image)| match term.as_var() {
        // A blank in the target promises no particular value, so only a blank may map to it.
        Some(v) if binding[v] == Term::ANY && image != Term::ANY => {
            binding[v] = image;
            trail.push(v as u32);
            true
        }
        Some(v) => binding[v] == image && image != Term::ANY,
        None => term == Term::ANY || term == image,
    })
}

fn unbind(binding: &mut Binding, trail: &mut SmallVec<[u32; 16]>, mark: usize) {
    trail.drain(mark..).for_each(|v| binding[v as usize] = Term::ANY);
}

/// Calls `visit` with each extension of `binding` that maps `pattern` into `target`, until it
/// returns true. Says whether it did.
pub(crate) fn search<'a>(
    pattern: &[Atom],
    target: impl Iterator<Item = &'a Atom> + Clone,
    mut binding: Binding,
    entailment: &impl Entailment,
    budget: &Budget,
    mut visit: impl FnMut(&Binding) -> bool,
) -> Limited<bool> {
    let mut trail = SmallVec::new();
    let mut images = SmallVec::<[Terms; 12]>::new();
    let mut ranges = SmallVec::<[(usize, usize, usize); 8]>::new();
    for (index, atom) in pattern.iter().enumerate() {
        let start = images.len();
        for candidate in target.clone() {
            entailment.images(atom, candidate, |image| {
                if bind(&atom.terms, image, &mut binding, &mut trail) {
                    images.push(Terms::from_slice(image));
                }
                unbind(&mut binding, &mut trail, 0);
            });
        }
        budget.spend(1 + target.size_hint().1.unwrap_or(0) / 4)?;
        if images.len() == start {
            return Ok(false);
        }
        ranges.push((index, start, images.len()));
    }
    order(pattern, &mut ranges, &binding);

    // For each level: the next image to try, and the trail's length on entry.
    let mut stack = SmallVec::<[(usize, usize); 8]>::new();
    stack.push((ranges.first().map_or(0, |range| range.1), 0));
    while let Some(&(next, mark)) = stack.last() {
        budget.tick()?;
        let level = stack.len() - 1;
        unbind(&mut binding, &mut trail, mark);
        if level == ranges.len() && visit(&binding) {
            return Ok(true);
        }
        if ranges.get(level).is_none_or(|range| next == range.2) {
            stack.pop();
            continue;
        }
        stack[level].0 += 1;
        if bind(&pattern[ranges[level].0].terms, &images[next], &mut binding, &mut trail) {
            stack.push((ranges.get(level + 1).map_or(0, |range| range.1), trail.len()));
        }
    }
    Ok(false)
}

/// Puts first the atoms that are forced or tied to earlier ones, so that a failure shows early.
fn order(pattern: &[Atom], ranges: &mut [(usize, usize, usize)], binding: &Binding) {
    if ranges.len() < 3 || ranges.iter().all(|range| range.2 - range.1 == 1) {
        return;
    }
    let mut bound: SmallVec<[bool; 32]> = binding.iter().map(|&image| image != Term::ANY).collect();
    for done in 0..ranges.len() {
        let cost = |&(atom, start, end): &(usize, usize, usize)| {
            let tied = pattern[atom].vars().any(|v| bound[v]);
            (end - start > 1, !tied, end - start)
        };
        let best = (done..ranges.len()).min_by_key(|&i| cost(&ranges[i])).unwrap_or(done);
        ranges.swap(done, best);
        pattern[ranges[done].0].vars().for_each(|v| bound[v] = true);
    }
}

/// Whether every answer of `specific` is one of `general`.
pub(crate) fn subsumes(general: &Cq, specific: &Cq, entailment: &impl Entailment, budget: &Budget) -> Limited<bool> {
    let mut binding = smallvec![Term::ANY; general.vars];
    if !bind(&general.answer, &specific.answer, &mut binding, &mut SmallVec::new()) {
        return Ok(false);
    }
    search(&general.atoms, specific.atoms.iter(), binding, entailment, budget, |_| true)
}

/// Removes the atoms that add nothing, which leaves the core.
pub(crate) fn reduce_to_core(cq: &mut Cq, entailment: &impl Entailment, budget: &Budget) -> Limited<()> {
    let mut fixed: Binding = smallvec![Term::ANY; cq.vars];
    cq.answer.iter().filter_map(|t| t.as_var()).for_each(|v| fixed[v] = Term::var(v));
    let mut pinned = false;
    for index in (0..cq.atoms.len()).rev() {
        let others = cq.atoms[..index].iter().chain(&cq.atoms[index + 1..]);
        let alone = std::slice::from_ref(&cq.atoms[index]);
        if !search(alone, others.clone(), fixed.clone(), entailment, budget, |_| true)? {
            continue;
        }
        if !pinned && cq.atoms.len() > 6 {
            pin_rigid_variables(&cq.atoms, &mut fixed, entailment, budget)?;
            pinned = true;
        }
        let movable = |atom: &&Atom| atom.vars().any(|v| fixed[v] == Term::ANY);
        let redundant = if pinned {
            // An atom on pinned variables maps to itself, so it can be left out of the search.
            let moving: Vec<Atom> = alone.iter().chain(others.clone().filter(movable)).cloned().collect();
            search(&moving, others, fixed.clone(), entailment, budget, |_| true)?
        } else {
            search(&cq.atoms, others, fixed.clone(), entailment, budget, |_| true)?
        };
        if redundant {
            cq.atoms.remove(index);
        }
    }
    Ok(())
}

/// Fixes the variables that every endomorphism must leave in place, which spares a long rigid
/// query one full search for each atom.
fn pin_rigid_variables(
    atoms: &[Atom],
    fixed: &mut Binding,
    entailment: &impl Entailment,
    budget: &Budget,
) -> Limited<()> {
    let mut pending: Vec<&Atom> = atoms.iter().rev().collect();
    while let Some(atom) = pending.pop() {
        let loose: SmallVec<[usize; 4]> = atom.vars().filter(|&v| fixed[v] == Term::ANY).collect();
        let moves = |binding: &Binding| loose.iter().any(|&v| binding[v] != Term::var(v));
        if loose.is_empty()
            || search(std::slice::from_ref(atom), atoms.iter(), fixed.clone(), entailment, budget, moves)?
        {
            continue;
        }
        loose.iter().for_each(|&v| fixed[v] = Term::var(v));
        pending.extend(atoms.iter().filter(|other| other.vars().any(|v| loose.contains(&v))));
    }
    Ok(())
}
