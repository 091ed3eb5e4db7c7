//! Input text, decoded as people save it, and places within it.

use std::io::Read;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use encoding_rs::Encoding;

use crate::error::{Error, Result};

/// Offsets are 32 bits wide, and a text file is held whole.
const MOST_BYTES: u64 = 2 << 30;

#[derive(Debug)]
pub(crate) struct Source {
    pub name: String,
    pub text: String,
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
        let text = text.trim_start_matches('\u{feff}').to_owned();
        Arc::new(Source { name: name.to_owned(), text, lines: OnceLock::new() })
    }

    /// `legacy` is the encoding of a file that is neither UTF-8 nor UTF-16.
    pub fn read(path: &Path, legacy: Option<&'static Encoding>) -> Result<Arc<Source>> {
        let name = path.display().to_string();
        let failed = |error| Error::io(path, &error);
        let file = std::fs::File::open(path).map_err(failed)?;
        let (size, mut bytes) = (file.metadata().map_err(failed)?.len(), Vec::new());
        // A pipe or a device tells no size.
        if size <= MOST_BYTES {
            bytes.reserve_exact(size as usize + 1);
            file.take(MOST_BYTES + 1).read_to_end(&mut bytes).map_err(failed)?;
        }
        if size.max(bytes.len() as u64) > MOST_BYTES {
            return Err(Error::input(format!("{name}: a text file may hold at most 2 GiB"))
                .hint("split it, or load the data into SQLite and pass that with --db"));
        }
        let mut text = decode(&name, bytes, legacy)?;
        if text.starts_with('\u{feff}') {
            text = text.trim_start_matches('\u{feff}').to_owned();
        }
        // Classic Mac OS ends lines with a lone CR, which would make a comment swallow the file.
        if !text.contains('\n') && text.contains('\r') {
            text = text.replace('\r', "\n");
        }
        Ok(Arc::new(Source { name, text, lines: OnceLock::new() }))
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
        (line, text[start..offset].chars().count() + 1, text[start..].lines().next().unwrap_or(""))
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

fn decode(name: &str, bytes: Vec<u8>, legacy: Option<&'static Encoding>) -> Result<String> {
    let refuse = |cause: &str| Error::input(format!("{name}: {cause}")).hint("save the file as UTF-8");
    let wide = match bytes.as_slice() {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] | [_, 0, 0, 0, ..] | [0, 0, 0, _, ..] => {
            return Err(refuse("the file is UTF-32 or binary"));
        }
        [0x1f, 0x8b, ..] | [b'P', b'K', 3, 4, ..] => {
            return Err(Error::input(format!("{name}: the file is compressed")).hint("unpack it first"));
        }
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => Some(encoding_rs::UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => Some(encoding_rs::UTF_16BE),
        _ => None,
    };
    if let Some(encoding) = wide {
        let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes);
        return text.map(Into::into).ok_or_else(|| refuse("the file is damaged UTF-16"));
    }
    if let Some(encoding) = declared_encoding(&bytes).or(legacy).filter(|_| str::from_utf8(&bytes).is_err())
        && let Some(text) = encoding.decode_without_bom_handling_and_without_replacement(&bytes)
    {
        return Ok(text.into_owned());
    }
    String::from_utf8(bytes).map_err(|error| {
        let offset = error.utf8_error().valid_up_to();
        let text = String::from_utf8_lossy(error.as_bytes()).into_owned();
        let source = Arc::new(Source { name: name.to_owned(), text, lines: OnceLock::new() });
        Error::at(&source.at(offset), "this is not UTF-8: the file's encoding may be Windows-1252 or Latin-1")
            .hint("name it, as in --encoding windows-1252, or save the file as UTF-8")
    })
}

/// The legacy encoding that an XML declaration names.
fn declared_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let start = String::from_utf8_lossy(bytes.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?);
    let label = start.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    Encoding::for_label(label.as_bytes()).filter(|encoding| encoding.output_encoding() != encoding_rs::UTF_8)
}
