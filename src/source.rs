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

/// The byte at a line and a column, both from 0, as a parser counts them that ends a line only at LF.
pub(crate) fn offset_of(text: &str, line: usize, column: usize) -> usize {
    let start: usize = text.split_inclusive('\n').take(line).map(str::len).sum();
    start + text[start..].chars().take(column).map(char::len_utf8).sum::<usize>()
}

/// The offset after each line's end, which is LF, CRLF or a lone CR.
fn line_ends(text: &str) -> impl Iterator<Item = usize> {
    let bytes = text.as_bytes();
    memchr::memchr2_iter(b'\n', b'\r', bytes).filter(|&at| !bytes[at..].starts_with(b"\r\n")).map(|at| at + 1)
}

/// The lines of a text, each with its end.
pub(crate) fn whole_lines(text: &str) -> impl Iterator<Item = &str> {
    let mut start = 0;
    let lines = line_ends(text).chain([text.len()]).map(move |end| &text[std::mem::replace(&mut start, end)..end]);
    lines.filter(|line| !line.is_empty())
}

/// As [`str::lines`], but a lone CR ends a line too.
pub(crate) fn lines(text: &str) -> impl Iterator<Item = &str> {
    whole_lines(text).map(|line| line.trim_end_matches(['\r', '\n']))
}

/// A place as a message gives it. Lines and columns count from 1.
pub(crate) struct Position<'a> {
    pub line: usize,
    pub column: usize,
    pub text_of_line: &'a str,
}

impl Origin {
    pub fn position(&self) -> Position<'_> {
        let text = &self.source.text;
        let offset = text.floor_char_boundary(self.offset as usize);
        let starts =
            self.source.lines.get_or_init(|| [0].into_iter().chain(line_ends(text).map(|end| end as u32)).collect());
        let line = starts.partition_point(|&start| start as usize <= offset);
        let start = starts[line - 1] as usize;
        let column = text[start..offset].chars().count() + 1;
        let text_of_line = lines(&text[start..]).next().unwrap_or("");
        Position { line: self.source.lines_before + line, column, text_of_line }
    }

    pub fn moved_to(&self, offset: u32) -> Origin {
        self.source.at(offset as usize)
    }
}

impl std::fmt::Display for Origin {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{}", self.source.name, self.position().line)
    }
}
