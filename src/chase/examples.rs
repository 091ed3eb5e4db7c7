//! Turns a few lines of DLGP into a model for the tests of this folder, and its facts back into DLGP.

#![cfg(test)]

use super::{Chase, Model, Stopped};
use crate::Loader;
use crate::analysis::{Affected, Schedule};
use crate::knowledge::KnowledgeBase;
use crate::logic::{Budget, Pred};

pub(super) fn load(text: &str) -> KnowledgeBase {
    Loader::new().text("example.dlgp", text).load().unwrap()
}

/// A model of the facts alone.
pub(super) fn model_of(kb: &KnowledgeBase) -> Model<'_> {
    let mut model = Model::new(&kb.symbols);
    for pred in kb.facts.predicates() {
        let (rows, cells) = kb.facts.cells(pred);
        model.load(pred, kb.symbols.arity(pred), rows, cells.to_vec(), 1);
    }
    model
}

/// An invented individual is `N` and a number.
pub(super) fn written(kb: &KnowledgeBase, model: &Model, pred: Pred, row: &[u32]) -> String {
    kb.writer().text(|writer| writer.fact(pred, row.iter().map(|&cell| model.value(cell))))
}

/// All facts after the chase, in alphabetical order, with a space between them.
pub(super) fn chased(chase: Chase, text: &str) -> Result<String, Stopped> {
    let kb = load(text);
    let mut budget = Budget::default();
    budget.most_facts = Some(100);
    let groups = Schedule::new(&kb.rules, &Affected::new(&kb.rules, []), &budget)?.groups();
    let mut model = model_of(&kb);
    model.chase(&kb.rules, &groups, chase, &budget)?;
    let mut facts = Vec::new();
    for pred in kb.symbols.own_predicates() {
        let rows = model.table_of(pred).into_iter().flat_map(|table| table.rows());
        facts.extend(rows.map(|row| written(&kb, &model, pred, row)));
    }
    facts.sort();
    Ok(facts.join(" "))
}

#[track_caller]
pub(super) fn assert_chase(chase: Chase, text: &str, expected: &str) {
    assert_eq!(chased(chase, text).ok().as_deref(), Some(expected));
}
