//! Facts from CSV files. One thread reads and splits them while another numbers their values.

use std::path::PathBuf;
use std::sync::mpsc::sync_channel;

use rustc_hash::FxHashMap;

use crate::error::{Diagnostic, Result};
use crate::knowledge::KnowledgeBase;
use crate::logic::{Budget, Limit};
use crate::store::Row;
use crate::syntax::csv::{self, Csv};
use crate::value::Value;

const BATCH_CELLS: usize = 1 << 12;
/// A larger file of facts comes from a program rather than a spreadsheet, and is read only once.
const MOST_INSPECTED_BYTES: usize = 256 << 10;

/// Cells from the file of this number, in rows of this width.
struct Batch(usize, usize, Row);

pub(super) fn add_csv_facts(
    kb: &mut KnowledgeBase,
    paths: &[PathBuf],
    layout: csv::Layout,
    budget: &Budget,
) -> Result<()> {
    let files = &paths.iter().map(|path| csv::files(path)).collect::<Result<Vec<_>>>()?.concat();
    if files.is_empty() {
        return Ok(());
    }
    let mut arities =
        FxHashMap::<String, Vec<usize>>::from_iter(files.iter().map(|file| (csv::stem(file), Vec::new())));
    for pred in kb.symbols.predicates() {
        arities.get_mut(kb.symbols.name(pred)).into_iter().for_each(|known| known.push(kb.symbols.arity(pred)));
    }
    let (sender, batches) = sync_channel(16);
    let read = move || -> Result<Vec<Diagnostic>> {
        let mut doubts = Vec::new();
        let send = |batch| sender.send(batch).map_err(|_| Limit::Cancelled);
        for (number, file) in files.iter().enumerate() {
            let (expected, mut cells, mut width) = (&arities[&csv::stem(file)], Row::default(), None);
            let csv = Csv::open(file, layout, expected, false)?;
            if csv.source.text.len() <= MOST_INSPECTED_BYTES {
                doubts.extend(csv.doubts(false)?);
            }
            csv.each_row(|row| {
                row.iter().for_each(|cell| cells.push(&Value::cell(cell)));
                width = Some(row.len());
                if cells.encoded().len() >= BATCH_CELLS {
                    send(Batch(number, row.len(), std::mem::take(&mut cells)))?;
                }
                Ok(())
            })?;
            // An empty file still says that its predicate is known, and has no facts.
            for width in width.map_or(expected.clone(), |width| vec![width]) {
                send(Batch(number, width, std::mem::take(&mut cells)))?;
            }
        }
        Ok(doubts)
    };
    std::thread::scope(|threads| {
        let reader = threads.spawn(read);
        for Batch(number, width, cells) in batches {
            budget.check()?;
            let (pred, values) = (kb.symbols.predicate(&csv::stem(&files[number]), width), &mut kb.symbols.values);
            let ids: Vec<u32> = cells.encoded().map(|cell| values.intern_encoded(cell)).collect();
            kb.facts.append(pred, ids.len() / width.max(1), ids);
        }
        kb.notes.extend(reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
        Ok(())
    })
}
