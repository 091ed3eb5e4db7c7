//! Input text, and places within it.

use std::sync::{Arc, OnceLock};

#[derive(Debug)]
pub(crate) struct Source {
    pub name: String,
    pub text: String,
    /// How many lines of its file come before the text.
    lines_before: usize,
    /// Where each line starts, once a place has been asked for.
    lines: OnceLock<Vec<u32>>,
}

/// A byte offset in a source.
#[derive(Clone, Debug)]
pub(crate) struct Origin {
    pub source: Arc<Source>,
    pub offset: u32,
}

impl Source {
    pub fn new(name: &str, text: &str) -> Arc<Source> {
        Source::verbatim(name, text.trim_start_matches('\u{feff}').to_owned())
    }

    /// Takes the text as it is, even with a byte-order mark.
    pub fn verbatim(name: &str, text: String) -> Arc<Source> {
        Source::excerpt(name, text, 0)
    }

    /// Some lines of a file, whose places are told as in the whole file.
    pub fn excerpt(name: &str, text: String, lines_before: usize) -> Arc<Source> {
        Arc::new(Source { name: name.to_owned(), text, lines_before, lines: OnceLock::new() })
    }

    /// Lines and columns count from 0.
    pub fn at_line(self: &Arc<Self>, line: usize, column: usize) -> Origin {
        self.at(offset_of(&self.text, line, column))
    }

    pub fn at(self: &Arc<Self>, offset: usize) -> Origin {
        Origin { source: Arc::clone(self), offset: offset as u32 }
    }
}

/// The byte at a line and a column, both from 0.
pub(crate) fn offset_of(text: &str, line: usize, column: usize) -> usize {
    let start: usize = text.split_inclusive('\n').take(line).map(str::len).sum();
    start + text[start..].chars().take(column).map(char::len_utf8).sum::<usize>()
}

impl Origin {
    /// The line and the column, from 1, and the text of that line.
    pub fn position(&self) -> (usize, usize, &str) {
        let text = &self.source.text;
        let offset = text.floor_char_boundary(self.offset as usize);
        let starts = self.source.lines.get_or_init(|| {
            [0].into_iter().chain(memchr::memchr_iter(b'\n', text.as_bytes()).map(|at| at as u32 + 1)).collect()
        });
        let line = starts.partition_point(|&start| start as usize <= offset);
        let start = starts[line - 1] as usize;
        let column = text[start..offset].chars().count() + 1;
        (self.source.lines_before + line, column, text[start..].lines().next().unwrap_or(""))
    }

    pub fn moved_to(&self, offset: u32) -> Origin {
        self.source.at(offset as usize)
    }
}

impl std::fmt::Display for Origin {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{}", self.source.name, self.position().0)
    }
}
