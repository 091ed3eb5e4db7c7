//! Runs the parser of an RDF syntax, and tells on which line each triple stands.

use std::borrow::Cow;
use std::cell::Cell;
use std::collections::BTreeMap;
use std::io::Read;
use std::sync::{Arc, mpsc};

use oxrdf::{GraphName, Term};
use oxrdfio::{RdfFormat, RdfParseError, RdfParser};

use crate::error::{Error, Result};
use crate::logic::threads::side_by_side;
use crate::source::Source;
use crate::syntax::xml::with_double_quoted_entities;
use crate::value::rdf::RELATIVE;

/// A text of this many bytes is parsed on a thread of its own.
const LEAST_THREADED: usize = 1 << 20;
const BATCH_SIZE: usize = 2048;

pub(super) struct Parsed {
    pub terms: [Term; 3],
    /// None for the default graph.
    pub graph: Option<Box<Term>>,
    /// That of its line.
    pub offset: usize,
}

type Batch = Vec<Parsed>;

/// The namespace of each prefix. The parser keeps them in no fixed order.
type Namespaces = BTreeMap<String, String>;

/// Gives the parser one line at a time, so that the line of each triple is known.
struct Lines<'a> {
    text: &'a [u8],
    next: usize,
    current: &'a Cell<usize>,
    /// Whether each CRLF is passed on as an LF, as XML requires even inside a literal.
    drops_returns: bool,
}

impl Read for Lines<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let rest = &self.text[self.next..];
        let rest = &rest[..rest.len().min(buffer.len())];
        let mut line = memchr::memchr(b'\n', rest).map_or(rest, |end| &rest[..=end]);
        // The parser scans an unfinished token anew for each line, so a long literal gets larger helpings.
        if self.next - self.current.get() > 1 << 14 {
            line = rest;
        }
        if line.trim_ascii_end().ends_with(b".") || memchr::memchr2(b'<', b':', line).is_some() {
            self.current.set(self.next + line.len() - line.trim_ascii_start().len());
        }
        let start = self.next;
        self.next += line.len();
        if !self.drops_returns || memchr::memchr(b'\r', line).is_none() {
            buffer[..line.len()].copy_from_slice(line);
            return Ok(line.len());
        }
        let mut length = 0;
        for place in start..self.next {
            if !self.text[place..].starts_with(b"\r\n") {
                buffer[length] = self.text[place];
                length += 1;
            }
        }
        // Giving no byte would say that the file has ended.
        if length == 0 { self.read(buffer) } else { Ok(length) }
    }
}

/// Passes on the triples from offset `start` on, in order.
pub(super) fn each_triple(
    source: &Arc<Source>,
    start: usize,
    format: RdfFormat,
    visit: &mut dyn FnMut(&Parsed),
) -> Result<Namespaces> {
    let mut visit_all = |batch: &Batch| batch.iter().for_each(&mut *visit);
    if source.text.len() < LEAST_THREADED {
        return each_batch(source, start, format, &mut |batch| {
            visit_all(&batch);
            batch
        });
    }
    let (full_sender, full_batches) = mpsc::sync_channel::<Batch>(8);
    // Memory is freed fastest by the thread that took it, so each batch goes back.
    let (used_sender, used_batches) = mpsc::channel::<Batch>();
    let parse = move || {
        each_batch(source, start, format, &mut |batch| {
            _ = full_sender.send(batch);
            used_batches.try_recv().unwrap_or_default()
        })
    };
    let receive = || {
        for batch in full_batches {
            visit_all(&batch);
            _ = used_sender.send(batch);
        }
    };
    let (namespaces, ()) = side_by_side(parse, receive);
    namespaces
}

/// `exchange` takes a full batch, and gives one to fill anew.
fn each_batch(
    source: &Arc<Source>,
    start: usize,
    format: RdfFormat,
    exchange: &mut dyn FnMut(Batch) -> Batch,
) -> Result<Namespaces> {
    let text = match format {
        RdfFormat::RdfXml => with_double_quoted_entities(&source.text),
        _ => Cow::Borrowed(&*source.text),
    };
    if matches!(format, RdfFormat::JsonLd { .. }) {
        check_json_depth(source)?;
    }
    let current = Cell::new(start);
    let parser = RdfParser::from_format(format).lenient().with_base_iri(RELATIVE).expect("the base is an IRI");
    let mut parser = parser.for_reader(Lines {
        text: text.as_bytes(),
        next: start,
        current: &current,
        drops_returns: format == RdfFormat::RdfXml,
    });
    let mut batch = Batch::new();
    let mut of_the_root = None;
    while let Some(quad) = parser.next() {
        // The parser forgets the namespaces of an XML element at its end, so they are taken while the root is open.
        if format == RdfFormat::RdfXml && of_the_root.is_none() {
            of_the_root = Some(namespaces(parser.prefixes()));
        }
        let quad = quad.map_err(|error| syntax_error(source, &error, format, current.get()))?;
        let graph = match quad.graph_name {
            GraphName::NamedNode(name) => Some(Box::new(name.into())),
            GraphName::BlankNode(name) => Some(Box::new(name.into())),
            GraphName::DefaultGraph => None,
        };
        batch.push(Parsed {
            terms: [quad.subject.into(), quad.predicate.into(), quad.object],
            graph,
            offset: current.get(),
        });
        if batch.len() == BATCH_SIZE {
            batch = exchange(batch);
            batch.clear();
        }
    }
    exchange(batch);
    Ok(of_the_root.unwrap_or_else(|| namespaces(parser.prefixes())))
}

fn namespaces<'a>(prefixes: impl Iterator<Item = (&'a str, &'a str)>) -> Namespaces {
    prefixes.map(|(prefix, namespace)| (prefix.to_owned(), namespace.to_owned())).collect()
}

/// The parser's memory grows with the square of the depth.
fn check_json_depth(source: &Arc<Source>) -> Result<()> {
    const MOST_DEPTH: usize = 200;
    let mut depth = 0usize;
    let mut is_in_a_string = false;
    let mut bytes = source.text.bytes().enumerate();
    while let Some((offset, byte)) = bytes.next() {
        match byte {
            b'"' => is_in_a_string = !is_in_a_string,
            b'\\' => _ = bytes.next(),
            b'{' | b'[' if !is_in_a_string => depth += 1,
            b'}' | b']' if !is_in_a_string => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > MOST_DEPTH {
            return Err(Error::at(&source.at(offset), format!("JSON-LD may nest at most {MOST_DEPTH} deep")));
        }
    }
    Ok(())
}

fn syntax_error(source: &Arc<Source>, error: &RdfParseError, format: RdfFormat, offset: usize) -> Error {
    let place = if let RdfParseError::Syntax(error) = error { error.location() } else { None };
    let message = error.to_string();
    let message = match message.split_once(": ") {
        Some((start, rest)) if start.starts_with("Parser error") => rest,
        _ => &message,
    };
    let origin = source.at(place.map_or(offset, |place| place.start.offset as usize));
    if matches!(format, RdfFormat::JsonLd { .. }) && message.contains("LoadDocumentCallback") {
        return Error::at(&origin, "this JSON-LD has its context elsewhere, and nothing is fetched")
            .hint("put the context itself under \"@context\"");
    }
    Error::at(&origin, format!("this is not valid {}: {message}", format.name()))
}
