//! Prints answers as they come, in each format.

mod bulk;
mod table;

use std::cell::RefCell;
use std::io::{Result, Write};

use clap::ValueEnum;
use oxrdfio::{JsonLdProfileSet, RdfFormat};
pub(crate) use table::Table;

use crate::chase::Answers;
use crate::knowledge::outline::query_graph;
use crate::knowledge::{KnowledgeBase, Query};
use crate::logic::Budget;
use crate::reason::{Outcome, Session};
use crate::store::{Row, Step};
use crate::syntax::csv_writer;
use crate::syntax::rdf::TripleWriter;
use crate::value::{Kind, Value};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum Format {
    /// Aligned columns
    Table,
    /// Plain values between tabs
    Tsv,
    /// RFC 4180, safe to open in a spreadsheet
    Csv,
    /// SPARQL 1.1 results, with the kind of every term
    Json,
    /// The query as a conceptual graph, filled in with each answer
    Cg,
    /// N-Triples, for CONSTRUCT
    Nt,
    /// Turtle, for CONSTRUCT
    Ttl,
    /// JSON-LD, for CONSTRUCT
    Jsonld,
}

impl Format {
    pub fn extension(self) -> &'static str {
        ["txt", "tsv", "csv", "json", "cg", "nt", "ttl", "jsonld"][self as usize]
    }
}

/// Prints one query's answers as they are found.
pub(crate) fn print(
    kb: &KnowledgeBase,
    session: &mut Session,
    query: &Query,
    format: Format,
    out: &mut dyn Write,
) -> crate::error::Result<Outcome> {
    let syntax = match format {
        Format::Nt => Some(RdfFormat::NTriples),
        Format::Ttl => Some(RdfFormat::Turtle),
        Format::Jsonld => Some(RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() }),
        _ => None,
    };
    if let Some(syntax) = syntax {
        if !query.constructs() {
            return Err(crate::error::Error::usage("only a CONSTRUCT or a DESCRIBE query gives triples"));
        }
        return triples(session, query, kb.triple_writer(out, syntax));
    }
    let mut printer = Printer::new(out, format, query);
    if format == Format::Cg {
        printer.graph = query_graph(kb, query)?;
    }
    let (printer, budget) = (RefCell::new(printer), session.budget.clone());
    let mut many = |answers: Answers| printer.borrow_mut().many(&answers, &budget);
    let bulk = if matches!(format, Format::Tsv | Format::Csv) { Some(&mut many as _) } else { None };
    let outcome = session.answer_in_bulk(query, &mut |row| Ok(printer.borrow_mut().row(row)?), bulk)?;
    printer.into_inner().finish(outcome.limit.is_none())?;
    Ok(outcome)
}

/// Writes the triples of a CONSTRUCT.
pub(crate) fn triples(session: &mut Session, query: &Query, mut writer: TripleWriter) -> crate::error::Result<Outcome> {
    let outcome = session.answer(query, &mut |row| match &row.values().collect::<Vec<_>>()[..] {
        [subject, predicate, object] => Ok(writer.write([subject, predicate, object], None)?),
        _ => Ok(()),
    })?;
    writer.finish().map(|()| outcome)
}

/// It writes nothing before the first row, so that an error leaves no header behind.
struct Printer<'a> {
    out: &'a mut dyn Write,
    format: Format,
    columns: &'a [String],
    /// Whether it prints `true` or `false`, and no rows.
    is_boolean: bool,
    rows: usize,
    table: Table,
    line: String,
    /// For [`Format::Cg`]: the query, and the concept of each column.
    pub graph: (crate::cg::Graph, Vec<usize>),
}

impl<'a> Printer<'a> {
    pub fn new(out: &'a mut dyn Write, format: Format, query: &'a Query) -> Self {
        let columns = query.columns();
        let is_boolean = if format == Format::Json { query.asks() } else { columns.is_empty() };
        Printer {
            out,
            format,
            columns,
            is_boolean,
            rows: 0,
            table: Table::default(),
            line: String::new(),
            graph: Default::default(),
        }
    }

    fn header(&mut self) -> Result<()> {
        match self.format {
            Format::Table => self.table.push(self.columns.iter().map(String::as_str), self.out),
            Format::Tsv => writeln!(self.out, "{}", self.columns.join("\t")),
            Format::Cg | Format::Nt | Format::Ttl | Format::Jsonld => Ok(()),
            Format::Csv => csv_writer::write_row(self.out, self.columns.iter().map(Value::string)),
            Format::Json => write!(
                self.out,
                "{{\"head\":{{\"vars\":{}}},\"results\":{{\"bindings\":[",
                serde_json::json!(self.columns)
            ),
        }
    }

    pub fn row(&mut self, row: &Row) -> Result<()> {
        self.rows += 1;
        if self.is_boolean && self.format != Format::Cg {
            return Ok(());
        }
        if self.rows == 1 {
            self.header()?;
        }
        match self.format {
            Format::Table => self.table.push(row.values().collect::<Vec<_>>().iter().map(Value::text), self.out),
            Format::Csv => csv_writer::write_row(self.out, row.values()),
            Format::Cg => {
                let (graph, columns) = &mut self.graph;
                columns
                    .iter()
                    .zip(row.values())
                    .for_each(|(&concept, value)| graph.concepts[concept].marker = Some(value.to_static()));
                writeln!(self.out, "{graph}.")
            }
            Format::Tsv | Format::Nt | Format::Ttl | Format::Jsonld => {
                tab_separated(row, &mut self.line);
                self.out.write_all(self.line.as_bytes())
            }
            Format::Json => {
                self.out.write_all(if self.rows == 1 { b"\n{" } else { b",\n{" })?;
                let bound = self.columns.iter().zip(row.values()).filter(|(_, value)| value.kind() != Kind::Unbound);
                for (index, (column, value)) in bound.enumerate() {
                    write_member(self.out, if index == 0 { "" } else { "," }, column)?;
                    write_term(self.out, &value)?;
                }
                self.out.write_all(b"}")
            }
        }
    }

    fn many(&mut self, answers: &Answers, budget: &Budget) -> Step<usize> {
        if answers.rows().next().is_none() {
            return Ok(0);
        }
        if self.rows == 0 {
            self.header()?;
        }
        let count = bulk::write(answers, self.format, budget, self.out)?;
        self.rows += count;
        Ok(count)
    }

    /// A Boolean query that is not `complete` and has no row gets no verdict, since `false` might be wrong.
    pub fn finish(mut self, complete: bool) -> Result<()> {
        let truth = self.rows > 0;
        match (self.is_boolean, self.format) {
            (true, _) if !truth && !complete => return Ok(()),
            (_, Format::Cg) => {}
            (true, Format::Json) => return writeln!(self.out, "{{\"head\":{{}},\"boolean\":{truth}}}"),
            (true, _) => return writeln!(self.out, "{truth}"),
            (false, _) if !truth => self.header()?,
            (false, _) => {}
        }
        match self.format {
            Format::Table => self.table.flush(self.out),
            Format::Json => self.out.write_all(b"\n]}}\n"),
            _ => Ok(()),
        }
    }
}

/// Counts the bytes that TSV may have to escape. One pass over much text is vectorized, and mostly finds only separators.
fn special_bytes(text: &[u8]) -> usize {
    let count = |chunk: &[u8]| chunk.iter().map(|&byte| u8::from((byte <= b'\r') | (byte == b'\\'))).sum::<u8>();
    text.chunks(128).map(|chunk| usize::from(count(chunk))).sum()
}

fn escaped_for_tsv(text: &str) -> String {
    text.replace('\\', r"\\").replace('\t', r"\t").replace('\n', r"\n").replace('\r', r"\r")
}

fn tab_separated(row: &Row, line: &mut String) {
    line.clear();
    row.values().for_each(|value| line.extend([value.text(), "\t"]));
    if special_bytes(line.as_bytes()) > row.encoded().len() {
        *line = row.values().map(|value| escaped_for_tsv(value.text()) + "\t").collect();
    }
    line.pop();
    line.push('\n');
}

fn write_member(out: &mut dyn Write, before: &str, name: &str) -> Result<()> {
    out.write_all(before.as_bytes())?;
    serde_json::to_writer(&mut *out, name)?;
    out.write_all(b":")
}

/// A term as SPARQL's results have it.
fn write_term(out: &mut dyn Write, value: &Value) -> Result<()> {
    let (kind, text) = match value.kind() {
        Kind::Iri => ("uri", value.lexical()),
        Kind::Blank => ("bnode", value.text()["_:".len()..].into()),
        _ => ("literal", value.lexical()),
    };
    let members =
        [("type", Some(kind)), ("value", Some(&*text)), ("datatype", value.datatype()), ("xml:lang", value.language())];
    for (name, text) in members.into_iter().filter_map(|(name, text)| Some((name, text?))) {
        write_member(out, if name == "type" { "{" } else { "," }, name)?;
        serde_json::to_writer(&mut *out, text)?;
    }
    out.write_all(b"}")
}
