//! Reads a text file, decoded as people save it.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use encoding_rs::Encoding;

use crate::error::{Error, Result};
use crate::source::Source;

/// Offsets are 32 bits wide, and a text file is held whole.
pub(crate) const MOST_BYTES: u64 = 2 << 30;

/// `legacy` is the encoding of a file that is neither UTF-8 nor UTF-16.
pub(crate) fn read(path: &Path, legacy: Option<&'static Encoding>) -> Result<Arc<Source>> {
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
    // Classic Mac OS ends lines with a lone CR, which would make a comment swallow the file. An editor may add a last LF.
    if !text.trim_end().contains('\n') && text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    Ok(Source::verbatim(&name, text))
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
    if let Some(encoding) = declared_encoding(&bytes).or(legacy)
        && str::from_utf8(&bytes).is_err()
        && let Some(text) = encoding.decode_without_bom_handling_and_without_replacement(&bytes)
    {
        return Ok(text.into_owned());
    }
    String::from_utf8(bytes).map_err(|error| {
        let offset = error.utf8_error().valid_up_to();
        let text = String::from_utf8_lossy(error.as_bytes()).into_owned();
        let source = Source::verbatim(name, text);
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
