//! Templates: text with holes for column values, as in R2RML.

use std::borrow::Cow;
use std::fmt::Write;
use std::sync::Arc;

use crate::value::Kind;

#[derive(Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Template {
    pub kind: Kind,
    /// The language or the datatype.
    pub qualifier: String,
    /// The text around the holes: one more than there are holes.
    pub pieces: Vec<String>,
    /// Whether the values are percent-encoded.
    pub encoded: bool,
}

/// A stretch of an encoded template between two characters that no encoded value can hold.
/// Two templates spell one IRI exactly when their delimiters agree and each pair of segments does.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Segment<'a> {
    pub pieces: Vec<&'a str>,
    /// The index of its first hole within the template.
    pub first_hole: usize,
    pub delimiter: Option<char>,
}

impl Template {
    pub fn iri(pieces: Vec<String>) -> Arc<Template> {
        Arc::new(Template { kind: Kind::Iri, qualifier: String::new(), pieces, encoded: true })
    }

    /// One value's text as it stands.
    pub fn verbatim(kind: Kind, qualifier: &str) -> Arc<Template> {
        Arc::new(Template { kind, qualifier: qualifier.to_owned(), pieces: vec![String::new(); 2], encoded: false })
    }

    /// Whether it is one hole, with no text around it.
    pub fn is_one_hole(&self) -> bool {
        self.pieces == ["", ""]
    }

    pub fn segments(pieces: &[String]) -> Vec<Segment<'_>> {
        let mut segments = Vec::new();
        let mut open = Segment::default();
        for (hole, piece) in pieces.iter().enumerate() {
            let mut start = 0;
            for (at, delimiter) in piece.char_indices().filter(|&(_, c)| is_delimiter(c)) {
                open.pieces.push(&piece[start..at]);
                open.delimiter = Some(delimiter);
                segments.push(std::mem::replace(&mut open, Segment { first_hole: hole, ..Segment::default() }));
                start = at + delimiter.len_utf8();
            }
            open.pieces.push(&piece[start..]);
        }
        segments.push(open);
        segments
    }

    /// Whether the result tells which text filled each hole. `{a}-{b}` does not.
    pub fn is_injective(&self) -> bool {
        let between = self.pieces.get(1..self.pieces.len() - 1).unwrap_or_default();
        between.iter().all(|piece| self.encoded && piece.contains(is_delimiter))
    }
}

/// Text as it is written in a template, or in the name of a column there.
pub(crate) fn escape_braces(text: &str) -> String {
    text.replace('\\', "\\\\").replace('{', "\\{").replace('}', "\\}")
}

fn is_delimiter(c: char) -> bool {
    c != '%' && !is_unreserved(c)
}

/// `iunreserved` of RFC 3987.
fn is_unreserved(c: char) -> bool {
    match u32::from(c) {
        0..0x80 => c.is_ascii_alphanumeric() || matches!(c, '-' | '.' | '_' | '~'),
        0xa0..=0xd7ff | 0xf900..=0xfdcf | 0xfdf0..=0xffef => true,
        code @ (0x10000..=0xdffff | 0xe1000..=0xeffff) => code & 0xffff <= 0xfffd,
        _ => false,
    }
}

pub(crate) fn percent_encode(text: &str) -> Cow<'_, str> {
    if text.chars().all(is_unreserved) {
        return text.into();
    }
    let mut out = String::with_capacity(text.len() + 8);
    for c in text.chars() {
        if is_unreserved(c) {
            out.push(c);
        } else {
            for byte in c.encode_utf8(&mut [0; 4]).bytes() {
                let _ = write!(out, "%{byte:02X}");
            }
        }
    }
    out.into()
}

/// The text that encodes to exactly this, if there is one: `%41` and `%2f` come from none.
pub(crate) fn percent_decode(encoded: &str) -> Option<String> {
    let mut parts = encoded.split('%');
    let mut bytes = parts.next()?.as_bytes().to_vec();
    for part in parts {
        bytes.push(u8::from_str_radix(part.get(..2)?, 16).ok()?);
        bytes.extend(&part.as_bytes()[2..]);
    }
    String::from_utf8(bytes).ok().filter(|text| percent_encode(text) == encoded)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decoding_accepts_only_what_encoding_gives() {
        assert_eq!(percent_encode("Le Mans/Est 100% é"), "Le%20Mans%2FEst%20100%25%20é");
        assert_eq!(percent_decode("Le%20Mans%2FEst%20100%25%20é").as_deref(), Some("Le Mans/Est 100% é"));
        for stray in ["%41", "%2f", "%C3%A9", "a/b", "%", "%é"] {
            assert_eq!(percent_decode(stray), None, "{stray}");
        }
    }

    #[test]
    fn a_template_is_injective_when_delimiters_part_its_holes() {
        let template = |text: &str| Template::iri(text.split("{}").map(str::to_owned).collect());
        assert!(template("http://e/{}/x{}").is_injective());
        assert!(!template("http://e/{}-{}").is_injective());
        assert!(!template("http://e/{}{}").is_injective());
    }
}
