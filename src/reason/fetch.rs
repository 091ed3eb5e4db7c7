//! Brings the facts and the mapped rows of predicates into memory.

use indexmap::IndexSet;

use super::Step;
use super::rewriting::as_program;
use super::unfolding::unfold_over;
use crate::chase::{Lasting, Model};
use crate::error::Result;
use crate::knowledge::KnowledgeBase;
use crate::knowledge::normalize::add_statements;
use crate::logic::index::Cells;
use crate::logic::names::{TRIPLE, TYPE, in_graphs};
use crate::logic::{Atom, Budget, Cq, Dictionary, Pred};
use crate::plan::block::{AllData, OneOf, Unknowns};
use crate::sql::refused;
use crate::store::{Halt, Sink};
use crate::value::Value;

/// Streams what `data` gives a predicate, with unknown individuals and duplicates. Says whether an index served it.
pub(crate) fn mapped_rows(
    kb: &KnowledgeBase,
    data: &AllData,
    pred: Pred,
    narrowing: &[OneOf],
    budget: &Budget,
    sink: Sink,
) -> Step<bool> {
    let mut is_lookup = true;
    for (database, data) in kb.databases.iter().zip(&data.parts) {
        let Some(width) = data.width(pred) else { continue };
        let everything = as_program(&Cq::atomic(Atom::general(pred, width)));
        let leaf = unfold_over(kb, data, &everything, Unknowns::Keep, narrowing, budget)?;
        let script = leaf.script(database, budget).map_err(|refusal| refused(refusal, leaf.catalog.engine))?;
        database.run(&script, budget, sink)?;
        is_lookup &= script.is_lookup;
    }
    Ok(is_lookup)
}

/// A model of the facts of these predicates, and of the rows that `data` gives them.
pub(super) fn model<'kb>(
    kb: &'kb KnowledgeBase,
    preds: &IndexSet<Pred>,
    data: &AllData,
    budget: &Budget,
) -> Step<Model<'kb>> {
    let mut model = Model::new(&kb.symbols);
    let mut cells_loaded = 0;
    for &pred in preds {
        let (mut rows, facts) = kb.facts.cells(pred);
        if kb.unknowns == 0
            && !data.has(pred)
            && let Some(shared) = kb.facts.shared(pred)
        {
            let sort = || Lasting::new(shared, facts.len() / rows, budget.threads());
            model.load_lasting(pred, kb.cache.facts(pred, shared, sort));
            cells_loaded += facts.len();
            budget.tick()?;
            continue;
        }
        let mut cells = facts.to_vec();
        if data.has(pred) {
            mapped_rows(kb, data, pred, &[], budget, &mut |row| {
                let values = model.values.to_mut();
                cells.extend(row.encoded().map(|value| values.intern_encoded(value)));
                rows += 1;
                Ok(budget.fits(values.bytes() + 8 * (cells_loaded + cells.len()))?)
            })?;
        }
        cells_loaded += cells.len();
        budget.spend(rows)?;
        if rows > 0 {
            let arity = kb.symbols.arity(pred);
            let mut mapped_terms = (0..arity).flat_map(|place| kb.data.terms(pred, place));
            if kb.unknowns > 0 || mapped_terms.any(|term| term.could_be_unknown()) {
                cells.iter_mut().for_each(|cell| *cell = model.cell_of(*cell));
            }
            model.load(pred, arity, rows, cells, budget.threads());
        }
    }
    Ok(model)
}

/// Calls `add` with each fact of a predicate, and with each of its mapped rows if `mapped`.
/// `add` returns how many bytes it holds by then.
pub(crate) fn each_fact(
    kb: &KnowledgeBase,
    pred: Pred,
    mapped: bool,
    values: &mut Dictionary,
    budget: &Budget,
    mut add: impl FnMut(&[u32]) -> usize,
) -> Step {
    for row in kb.facts.rows(pred) {
        budget.fits(add(row))?;
    }
    if mapped {
        mapped_rows(kb, &kb.data, pred, &[], budget, &mut |row| {
            let cells: Cells = row.encoded().map(|value| values.intern_encoded(value)).collect();
            Ok(budget.fits(add(&cells))?)
        })?;
    }
    Ok(())
}

/// Makes a predicate of each class and property that a mapping takes from a column.
pub(crate) fn name_mapped_predicates(kb: &mut KnowledgeBase, budget: &Budget) -> Result<()> {
    let Some(mapped) = kb.symbols.find_predicate(TRIPLE, 3) else { return Ok(()) };
    let mut names = std::collections::BTreeSet::new();
    for stored in [kb.identity.stated(mapped)].into_iter().chain(kb.symbols.find_predicate(&in_graphs(TRIPLE), 4)) {
        mapped_rows(kb, &kb.data, stored, &[], budget, &mut |row| {
            let terms: Vec<Value> = row.values().collect();
            names.insert(if terms[1].text() == TYPE { (terms[2].to_string(), 1) } else { (terms[1].to_string(), 2) });
            Ok(())
        })
        .map_err(Halt::into_error)?;
    }
    names.iter().for_each(|(name, arity)| _ = kb.symbols.predicate(name, *arity));
    add_statements(kb, Vec::new()).map(drop)
}
