//! Reads Ontop's `.obda` files: prefixes, then mappings, each with a target like Turtle and a source.

mod target;

use std::ops::Range;
use std::sync::Arc;

use super::rdf::atom_in;
use super::{Found, Item, Prefixes};
use crate::error::{Error, Result};
use crate::logic::Symbols;
use crate::mapping::Mapping;
use crate::source::{Source, whole_lines};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Keyword {
    MappingId,
    Target,
    Source,
}

/// The bytes of the file that each keyword of one mapping has as its value.
#[derive(Default)]
struct Fields {
    label: Option<Range<usize>>,
    target: Option<Range<usize>>,
    sql: Option<Range<usize>>,
}

impl Fields {
    fn field(&mut self, keyword: Keyword) -> &mut Option<Range<usize>> {
        match keyword {
            Keyword::MappingId => &mut self.label,
            Keyword::Target => &mut self.target,
            Keyword::Source => &mut self.sql,
        }
    }
}

/// What the lines so far have said.
#[derive(Default)]
struct Outline<'a> {
    prefixes: Prefixes,
    mappings: Vec<Fields>,
    /// The heading of the section, such as `[PrefixDeclaration]`.
    section: &'a str,
    /// The last keyword, unless its section has ended.
    open: Option<Keyword>,
}

pub(super) fn read(source: &Arc<Source>, base: Option<&str>, symbols: &mut Symbols, found: Found) -> Result<Prefixes> {
    let mut outline = Outline::default();
    let mut line_start = 0;
    for line in whole_lines(&source.text) {
        let indentation = line.len() - line.trim_start().len();
        outline.add_line(source, line.trim(), line_start + indentation)?;
        line_start += line.len();
    }
    for fields in outline.mappings {
        let (Some(target), Some(sql)) = (fields.target.clone(), fields.sql.clone()) else {
            let start = fields.label.or(fields.target).or(fields.sql).map_or(0, |bytes| bytes.start);
            return Err(Error::at(&source.at(start), "this mapping lacks its target or its source").hint(target::SHAPE));
        };
        let quads = target::read(source, target, &outline.prefixes, base)?;
        let atoms = quads.into_iter().map(|quad| atom_in(quad.triple, quad.graph.as_ref(), symbols)).collect();
        let label = fields.label.map(|bytes| source.text[bytes].trim().to_owned());
        let text = source.text[sql.clone()].trim_start();
        let origin = source.at(sql.end - text.len());
        let mapping = Mapping::new(label, atoms, text.trim_end_matches([';', ' ']).replace("\r\n", "\n"), origin);
        found(Item::Mapping(Mapping { natural: true, base: base.map(str::to_owned), ..mapping }), symbols)?;
    }
    Ok(outline.prefixes)
}

impl<'a> Outline<'a> {
    /// `text` is a line without the white space around it, and `start` is where that stands.
    fn add_line(&mut self, source: &Arc<Source>, text: &'a str, start: usize) -> Result<()> {
        let is_comment = text.starts_with(';') && text.len() > 1;
        if text.is_empty() || is_comment {
            return Ok(());
        }
        let word = text.split_whitespace().next().unwrap_or("");
        let end = start + text.len();
        if text == "]]" {
            self.open = None;
        } else if word.starts_with('[') && word.contains("Declaration]") {
            self.section = word;
            self.open = None;
        } else if self.section == "[PrefixDeclaration]"
            && let Some((prefix, namespace)) = text.split_once(':')
        {
            self.prefixes.declare(prefix.trim(), namespace.trim().trim_matches(['<', '>']).to_owned());
        } else if self.section.starts_with("[Mapping")
            && let Some(keyword) = self.keyword(word)
        {
            self.start_field(keyword, start + word.len()..end);
        } else if let Some(keyword @ (Keyword::Target | Keyword::Source)) = self.open
            && let Some(bytes) = self.last_field(keyword)
        {
            bytes.end = end;
        } else if self.section != "[SourceDeclaration]" {
            let message = "expected a prefix, a mapping, or a section such as [MappingDeclaration]";
            return Err(Error::at(&source.at(start), message).hint(target::SHAPE));
        }
        Ok(())
    }

    fn keyword(&mut self, word: &str) -> Option<Keyword> {
        let keyword = match word {
            "mappingId" => return Some(Keyword::MappingId),
            "target" => Keyword::Target,
            "source" => Keyword::Source,
            _ => return None,
        };
        // In a source that spans lines, a second `source` or `target` is a column.
        if self.open.is_some() && self.last_field(keyword).is_some() { None } else { Some(keyword) }
    }

    fn last_field(&mut self, keyword: Keyword) -> Option<&mut Range<usize>> {
        self.mappings.last_mut()?.field(keyword).as_mut()
    }

    /// A keyword that the last mapping already has starts the next.
    fn start_field(&mut self, keyword: Keyword, bytes: Range<usize>) {
        if self.mappings.is_empty() || self.last_field(keyword).is_some() {
            self.mappings.push(Fields::default());
        }
        let last = self.mappings.len() - 1;
        *self.mappings[last].field(keyword) = Some(bytes);
        self.open = Some(keyword);
    }
}
