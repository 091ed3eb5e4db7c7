//! Facts from CSV files. One thread reads and splits them while another numbers their values.

use std::path::{Path, PathBuf};
use std::sync::mpsc::sync_channel;

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use crate::chase;
use crate::error::{Diagnostic, Result};
use crate::knowledge::KnowledgeBase;
use crate::logic::threads::side_by_side;
use crate::logic::{Budget, Limit};
use crate::store::Row;
use crate::syntax::csv::{self, Csv};
use crate::syntax::csv_windows;
use crate::value::Value;

const BATCH_CELLS: usize = 1 << 12;
/// A larger file of facts comes from a program rather than a spreadsheet, and is read only once.
const MOST_INSPECTED_BYTES: usize = 256 << 10;

/// What the reader tells of the file at hand.
enum Message {
    Cells(Row),
    /// The file is read again from its start.
    Restart,
    /// Its rows had this width.
    End {
        file: usize,
        width: usize,
    },
}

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
    let read = |send: &mut dyn FnMut(Message) -> Result<()>| -> Result<Vec<Diagnostic>> {
        let mut doubts = Vec::new();
        for (number, file) in files.iter().enumerate() {
            doubts.extend(read_file(file, number, layout, &arities[&csv::stem(file)], send)?);
        }
        Ok(doubts)
    };
    let (mut ids, mut preds) = (Vec::new(), IndexSet::new());
    let mut take = |message: Message| -> Result<()> {
        match message {
            Message::Cells(cells) => ids.extend(cells.encoded().map(|cell| kb.symbols.values.intern_encoded(cell))),
            Message::Restart => ids.clear(),
            Message::End { file, width } => {
                let pred = kb.symbols.predicate(&csv::stem(&files[file]), width);
                kb.facts.append(pred, ids.len() / width.max(1), std::mem::take(&mut ids));
                preds.insert(pred);
            }
        }
        Ok(budget.check()?)
    };
    let doubts = if budget.threads() == 1 {
        read(&mut take)?
    } else {
        let (sender, messages) = sync_channel(16);
        let send_all = move || read(&mut |message| Ok(sender.send(message).map_err(|_| Limit::Cancelled)?));
        let (doubts, taken) = side_by_side(send_all, || messages.into_iter().try_for_each(&mut take));
        taken?;
        doubts?
    };
    kb.notes.extend(doubts);
    // The chase reads sorted facts where they are, and must copy any others.
    for pred in preds {
        kb.facts.rearrange(pred, |cells, width| chase::sort(cells, width, budget.threads()));
    }
    Ok(())
}

fn read_file(
    path: &Path,
    file: usize,
    layout: csv::Layout,
    arities: &[usize],
    send: &mut dyn FnMut(Message) -> Result<()>,
) -> Result<Vec<Diagnostic>> {
    let (mut batches, mut doubts) = (Batches { cells: Row::default(), width: None, send }, Vec::new());
    if !csv_windows::each_row(path, layout, arities, &mut |row| batches.push(row)) {
        batches.restart()?;
        let csv = Csv::open(path, layout, arities, false)?;
        if csv.source.text.len() <= MOST_INSPECTED_BYTES {
            doubts = csv.doubts(false)?;
        }
        csv.each_row(|row| batches.push(row))?;
    }
    let Batches { cells, width, send } = batches;
    send(Message::Cells(cells))?;
    // An empty file still says that its predicate is known, and has no facts.
    for width in width.map_or(arities.to_vec(), |width| vec![width]) {
        send(Message::End { file, width })?;
    }
    Ok(doubts)
}

struct Batches<'a> {
    cells: Row,
    width: Option<usize>,
    send: &'a mut dyn FnMut(Message) -> Result<()>,
}

impl Batches<'_> {
    fn push(&mut self, row: &[&str]) -> Result<()> {
        row.iter().for_each(|cell| self.cells.push(&Value::cell(cell)));
        self.width = Some(row.len());
        if self.cells.encoded().len() < BATCH_CELLS {
            return Ok(());
        }
        let empty = self.cells.with_same_room();
        (self.send)(Message::Cells(std::mem::replace(&mut self.cells, empty)))
    }

    fn restart(&mut self) -> Result<()> {
        self.cells.clear();
        self.width = None;
        (self.send)(Message::Restart)
    }
}
