//! Homomorphisms between conjunctive queries, subsumption, and cores.
//!
//! The search is generic in how one atom entails another, so it serves both plain queries and
//! queries read modulo a compiled hierarchy.

use smallvec::{SmallVec, smallvec};

use super::{Atom, Budget, Cq, Limited, Term, Terms};

pub(crate) trait Entailment {
    /// Calls `found` with the terms of each atom on `pattern`'s predicate that one of the targets entails.
    fn images<'a>(&self, pattern: &Atom, targets: impl Iterator<Item = &'a Atom>, found: impl FnMut(&[Term]));
}

/// An atom entails itself alone.
pub(crate) struct Plain;

impl Entailment for Plain {
    #[inline]
    fn images<'a>(&self, pattern: &Atom, targets: impl Iterator<Item = &'a Atom>, mut found: impl FnMut(&[Term])) {
        for target in targets {
            if pattern.pred == target.pred {
                found(&target.terms);
            }
        }
    }
}

/// The image of each variable; [`Term::ANY`] while it has none.
pub(crate) type Binding = SmallVec<[Term; 16]>;

/// The variables that have been bound, in order, so that a search can take its steps back.
type Trail = SmallVec<[u32; 16]>;

/// Extends the binding, and notes the variables that it binds on the trail.
fn bind(pattern: &[Term], image: &[Term], binding: &mut Binding, trail: &mut Trail) -> bool {
    pattern.iter().zip(image).all(|(&term, &image)| match term.as_var() {
        // A blank in the target promises no particular value, so only a blank may map to it.
        Some(_) if image == Term::ANY => false,
        Some(v) if binding[v] == Term::ANY => {
            binding[v] = image;
            trail.push(v as u32);
            true
        }
        Some(v) => binding[v] == image,
        None => term == Term::ANY || term == image,
    })
}

/// Frees the variables that were bound after the trail had this length.
fn unbind(binding: &mut Binding, trail: &mut Trail, length: usize) {
    trail.drain(length..).for_each(|v| binding[v as usize] = Term::ANY);
}

/// An atom of the pattern, and where its possible images lie in the list of all images.
#[derive(Clone, Copy)]
struct Level {
    atom: usize,
    start: usize,
    end: usize,
}

impl Level {
    fn choices(self) -> usize {
        self.end - self.start
    }
}

/// How far the search has come at one level.
#[derive(Clone, Copy)]
struct Frame {
    next_image: usize,
    /// The length of the trail when the level was entered.
    trail_length: usize,
}

/// Calls `visit` with each extension of `binding` that maps `pattern` into `target`, until it
/// returns true. Says whether it did.
pub(crate) fn search<'a>(
    pattern: &[Atom],
    target: impl Iterator<Item = &'a Atom> + Clone,
    mut binding: Binding,
    entailment: &impl Entailment,
    budget: &Budget,
    visit: impl FnMut(&Binding) -> bool,
) -> Limited<bool> {
    let mut trail = Trail::new();
    let mut images = SmallVec::<[Terms; 12]>::new();
    let mut levels = SmallVec::<[Level; 8]>::new();
    for (index, atom) in pattern.iter().enumerate() {
        let start = images.len();
        entailment.images(atom, target.clone(), |image| {
            if bind(&atom.terms, image, &mut binding, &mut trail) {
                images.push(Terms::from_slice(image));
            }
            unbind(&mut binding, &mut trail, 0);
        });
        budget.spend(1 + target.size_hint().1.unwrap_or(0) / 4)?;
        match &images[start..] {
            [] => return Ok(false),
            // Every homomorphism takes this image, so it narrows the choices of the later atoms at once.
            [only] => {
                bind(&atom.terms, only, &mut binding, &mut trail);
                trail.clear();
                images.pop();
                budget.tick()?;
            }
            _ => levels.push(Level { atom: index, start, end: images.len() }),
        }
    }
    order(pattern, &mut levels, &binding);
    backtrack(pattern, &levels, &images, &mut binding, &mut trail, budget, visit)
}

/// Tries each image of each level in turn. Below the last level, the binding is a homomorphism.
#[inline]
fn backtrack(
    pattern: &[Atom],
    levels: &[Level],
    images: &[Terms],
    binding: &mut Binding,
    trail: &mut Trail,
    budget: &Budget,
    mut visit: impl FnMut(&Binding) -> bool,
) -> Limited<bool> {
    let first_image = |depth: usize| levels.get(depth).map_or(0, |level| level.start);
    let mut stack = SmallVec::<[Frame; 8]>::new();
    stack.push(Frame { next_image: first_image(0), trail_length: 0 });
    while let Some(&Frame { next_image, trail_length }) = stack.last() {
        budget.tick()?;
        let depth = stack.len() - 1;
        unbind(binding, trail, trail_length);
        match levels.get(depth) {
            Some(level) if next_image < level.end => {
                stack[depth].next_image += 1;
                if bind(&pattern[level.atom].terms, &images[next_image], binding, trail) {
                    stack.push(Frame { next_image: first_image(depth + 1), trail_length: trail.len() });
                }
            }
            None if visit(binding) => return Ok(true),
            _ => stack.truncate(depth),
        }
    }
    Ok(false)
}

/// How late an atom should be mapped. The earlier fields weigh more.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Cost {
    is_unconnected: bool,
    choices: usize,
}

/// Puts first the atoms that are tied to earlier ones, so that a failure shows early.
fn order(pattern: &[Atom], levels: &mut [Level], binding: &Binding) {
    if levels.len() < 3 {
        return;
    }
    let mut is_bound: SmallVec<[bool; 32]> = binding.iter().map(|&image| image != Term::ANY).collect();
    for done in 0..levels.len() {
        let cost = |level: Level| Cost {
            is_unconnected: !pattern[level.atom].vars().any(|v| is_bound[v]),
            choices: level.choices(),
        };
        let best = (done..levels.len()).min_by_key(|&index| cost(levels[index])).unwrap_or(done);
        levels.swap(done, best);
        pattern[levels[done].atom].vars().for_each(|v| is_bound[v] = true);
    }
}

/// Whether every answer of `specific` is one of `general`.
pub(crate) fn subsumes(general: &Cq, specific: &Cq, entailment: &impl Entailment, budget: &Budget) -> Limited<bool> {
    let mut binding = smallvec![Term::ANY; general.vars];
    if !bind(&general.answer, &specific.answer, &mut binding, &mut Trail::new()) {
        return Ok(false);
    }
    search(&general.atoms, specific.atoms.iter(), binding, entailment, budget, |_| true)
}

/// Removes the atoms that add nothing, which leaves the core.
pub(crate) fn reduce_to_core(cq: &mut Cq, entailment: &impl Entailment, budget: &Budget) -> Limited<()> {
    // For a query of so few atoms, pinning costs more than it spares.
    const MOST_UNPINNED: usize = 6;
    let mut fixed: Binding = smallvec![Term::ANY; cq.vars];
    for v in cq.answer.iter().filter_map(|term| term.as_var()) {
        fixed[v] = Term::var(v);
    }
    let mut is_pinned = false;
    for index in (0..cq.atoms.len()).rev() {
        let others = cq.atoms[..index].iter().chain(&cq.atoms[index + 1..]);
        // Most atoms do not map into the others even by themselves, which is quick to find out.
        let alone = std::slice::from_ref(&cq.atoms[index]);
        if !search(alone, others.clone(), fixed.clone(), entailment, budget, |_| true)? {
            continue;
        }
        if !is_pinned && cq.atoms.len() > MOST_UNPINNED {
            pin_rigid_variables(&cq.atoms, &mut fixed, entailment, budget)?;
            is_pinned = true;
        }
        let is_redundant = if is_pinned {
            // An atom on pinned variables maps to itself, so it can be left out of the search.
            let is_movable = |atom: &&Atom| atom.vars().any(|v| fixed[v] == Term::ANY);
            let moving: Vec<Atom> = alone.iter().chain(others.clone().filter(is_movable)).cloned().collect();
            search(&moving, others, fixed.clone(), entailment, budget, |_| true)?
        } else {
            search(&cq.atoms, others, fixed.clone(), entailment, budget, |_| true)?
        };
        if is_redundant {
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
        let unfixed: SmallVec<[usize; 4]> = atom.vars().filter(|&v| fixed[v] == Term::ANY).collect();
        if unfixed.is_empty() {
            continue;
        }
        let moves_one = |binding: &Binding| unfixed.iter().any(|&v| binding[v] != Term::var(v));
        if search(std::slice::from_ref(atom), atoms.iter(), fixed.clone(), entailment, budget, moves_one)? {
            continue;
        }
        for &v in &unfixed {
            fixed[v] = Term::var(v);
        }
        pending.extend(atoms.iter().filter(|other| other.vars().any(|v| unfixed.contains(&v))));
    }
    Ok(())
}
