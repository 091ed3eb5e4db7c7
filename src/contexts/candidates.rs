//! Finds the labels of which an individual must be given one to become a member of a class. The others need no context.
//!
//! A conjunction needs all its labels, so it is enough to follow one: the genus of a definition, where it has one.

use super::axioms::{Axioms, Effect, Gift, Label};

/// For each label, whether an individual can get it other than from the data or from its own labels.
fn foreign_labels(axioms: &Axioms) -> Vec<bool> {
    let mut is_foreign = vec![false; axioms.labels.len()];
    for (label, known) in axioms.labels.iter().enumerate() {
        is_foreign[label] |= matches!(known.effect, Effect::Loop(_));
        for (_, gift) in &known.flows {
            if let Gift::Label(given) = gift {
                is_foreign[*given as usize] = true;
            }
        }
    }
    for &label in axioms.roles.iter().flat_map(|role| &role.range).chain(axioms.tests.values()) {
        is_foreign[label as usize] = true;
    }
    is_foreign
}

/// Pairs of a label and one that can lead to it, sorted. A conjunction of two foreign labels becomes foreign.
fn sources(axioms: &Axioms, is_foreign: &mut [bool]) -> Vec<(Label, Label)> {
    let mut conjunctions: Vec<(Label, [Label; 2])> =
        axioms.conjunction_of.iter().map(|(&pair, &both)| (both, pair)).collect();
    conjunctions.sort_unstable();
    let mut sources = Vec::new();
    for (both, pair) in conjunctions {
        match pair.into_iter().find(|&label| !is_foreign[label as usize]) {
            Some(label) => sources.push((both, label)),
            None => is_foreign[both as usize] = true,
        }
    }
    for (known, label) in axioms.labels.iter().zip(0..) {
        sources.extend(known.implies.iter().map(|&consequence| (consequence, label)));
    }
    sources.sort_unstable();
    sources
}

/// For each label, whether it can lead to a target. None if an individual can reach one without being given any.
pub(super) fn promising_labels(axioms: &Axioms, targets: Vec<Label>) -> Option<Vec<bool>> {
    let mut is_foreign = foreign_labels(axioms);
    let sources = sources(axioms, &mut is_foreign);
    let (mut is_promising, mut pending) = (vec![false; axioms.labels.len()], targets);
    while let Some(label) = pending.pop() {
        if is_foreign[label as usize] {
            return None;
        }
        if !std::mem::replace(&mut is_promising[label as usize], true) {
            let own = &sources[sources.partition_point(|&(consequence, _)| consequence < label)..];
            pending.extend(own.iter().take_while(|(consequence, _)| *consequence == label).map(|(_, source)| source));
        }
    }
    Some(is_promising)
}
