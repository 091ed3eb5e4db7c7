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

/// What a label says of an individual's being in the targets.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Promise {
    Nothing,
    /// Its context must be worked out.
    Perhaps,
    /// There is one target, and the label is that or one of its stated subclasses.
    Surely,
}

/// The promise of each label. None if an individual can reach a target without being given any label.
pub(super) fn promises(axioms: &Axioms, targets: &[Label]) -> Option<Vec<Promise>> {
    let mut is_foreign = foreign_labels(axioms);
    let sources = sources(axioms, &mut is_foreign);
    let sources_of = |label: Label| {
        let own = &sources[sources.partition_point(|&(consequence, _)| consequence < label)..];
        own.iter().take_while(move |(consequence, _)| *consequence == label).map(|&(_, source)| source)
    };
    let mut promises = vec![Promise::Nothing; axioms.labels.len()];
    let mut pending = targets.to_vec();
    while let Some(label) = pending.pop() {
        if is_foreign[label as usize] {
            return None;
        }
        if std::mem::replace(&mut promises[label as usize], Promise::Perhaps) == Promise::Nothing {
            pending.extend(sources_of(label));
        }
    }
    if let [target] = *targets {
        pending.push(target);
    }
    while let Some(label) = pending.pop() {
        if std::mem::replace(&mut promises[label as usize], Promise::Surely) != Promise::Surely {
            pending.extend(sources_of(label).filter(|&source| axioms.label(source).implies.contains(&label)));
        }
    }
    Some(promises)
}
