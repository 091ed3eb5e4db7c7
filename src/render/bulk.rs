//! Prints many answers as TSV or CSV. Threads spell the next stretches of rows while this one writes the last.

use std::io::Write;

use super::{Format, tsv};
use crate::chase::Answers;
use crate::logic::Budget;
use crate::logic::threads::{Queue, with_helpers};
use crate::store::Step;
use crate::syntax::csv_writer;

const STRETCH_ROWS: usize = 1 << 12;
const STRETCHES_FOR_A_THREAD: usize = 8;

#[derive(Clone, Default)]
struct Page {
    text: Vec<u8>,
    rows: usize,
}

impl Page {
    fn fill(&mut self, answers: &Answers, format: Format) {
        self.text.clear();
        self.rows = 0;
        for row in answers.rows() {
            self.rows += 1;
            if format == Format::Csv {
                let values = row.iter().map(|&cell| answers.values.get(cell));
                csv_writer::write_row(&mut self.text, values).expect("memory takes every byte");
            } else {
                self.push_tsv(row, |cell, text| answers.values.push_text(cell, text));
            }
        }
        // Few values need escaping, so the page is spelt again only if it has more special bytes than separators.
        if format == Format::Tsv && tsv::special_bytes(&self.text) > self.rows * answers.arity {
            self.text.clear();
            for row in answers.rows() {
                self.push_tsv(row, |cell, text| text.extend(tsv::escaped(answers.values.get(cell).text()).bytes()));
            }
        }
    }

    #[inline(always)]
    fn push_tsv(&mut self, row: &[u32], push: impl Fn(u32, &mut Vec<u8>)) {
        for (column, &cell) in row.iter().enumerate() {
            push(cell, &mut self.text);
            self.text.push(if column + 1 < row.len() { b'\t' } else { b'\n' });
        }
    }
}

/// Returns the number of rows.
pub(super) fn write(answers: &Answers, format: Format, budget: &Budget, out: &mut dyn Write) -> Step<usize> {
    let stretches: Vec<&[u32]> = answers.cells.chunks(STRETCH_ROWS * answers.arity).collect();
    let (mut spelt, mut next, mut rows) = (Vec::<Page>::new(), Vec::new(), 0);
    // The last wave is empty, and only writes.
    for wave in stretches.chunks(STRETCHES_FOR_A_THREAD * budget.threads()).chain([&[][..]]) {
        // The answers are all there, so only Ctrl-C is a reason to stop.
        budget.without_deadline().check()?;
        next.resize(wave.len(), Page::default());
        let queue = Queue::new(wave.iter().zip(&mut next).collect());
        let spell = || {
            while let Some((cells, page)) = queue.take() {
                page.fill(&Answers { cells, ..*answers }, format);
            }
        };
        let mut written = Ok(());
        with_helpers(budget.threads().min(wave.len()), &spell, &mut || {
            written = spelt.iter().try_for_each(|page| out.write_all(&page.text));
            spell();
        });
        written?;
        rows += spelt.iter().map(|page| page.rows).sum::<usize>();
        drop(queue);
        std::mem::swap(&mut spelt, &mut next);
    }
    Ok(rows)
}
