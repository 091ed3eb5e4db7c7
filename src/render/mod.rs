//! Prints answers as they come, in each format.

mod bulk;
mod json;
mod table;
mod tsv;

use std::cell::RefCell;
use std::io::{Result, Write};

use oxrdfio::{JsonLdProfileSet, RdfFormat};
pub(crate) use table::TextTable;

use crate::chase::Answers;
use crate::knowledge::outline::{QueryGraph, query_graph};
use crate::knowledge::{KnowledgeBase, Query};
use crate::logic::Budget;
use crate::reason::{Outcome, Session};
use crate::store::{Row, Step};
use crate::syntax::csv_writer;
use crate::syntax::rdf::TripleWriter;
use crate::value::Value;

#[derive(Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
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
        match self {
            Format::Table => "txt",
            Format::Tsv => "tsv",
            Format::Csv => "csv",
            Format::Json => "json",
            Format::Cg => "cg",
            Format::Nt => "nt",
            Format::Ttl => "ttl",
            Format::Jsonld => "jsonld",
        }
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
    table: TextTable,
    line: String,
    /// Only [`Format::Cg`] has one.
    graph: QueryGraph,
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
            table: TextTable::default(),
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
                let QueryGraph { graph, columns } = &mut self.graph;
                for (&concept, value) in columns.iter().zip(row.values()) {
                    graph.concepts[concept].marker = Some(value.to_static());
                }
                writeln!(self.out, "{graph}.")
            }
            Format::Tsv | Format::Nt | Format::Ttl | Format::Jsonld => {
                tsv::spell_row(row, &mut self.line);
                self.out.write_all(self.line.as_bytes())
            }
            Format::Json => {
                self.out.write_all(if self.rows == 1 { b"\n" } else { b",\n" })?;
                json::write_solution(self.out, self.columns, row)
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
        let has_rows = self.rows > 0;
        if self.format == Format::Cg {
            return Ok(());
        }
        if self.is_boolean {
            return match self.format {
                _ if !has_rows && !complete => Ok(()),
                Format::Json => writeln!(self.out, "{{\"head\":{{}},\"boolean\":{has_rows}}}"),
                _ => writeln!(self.out, "{has_rows}"),
            };
        }
        if !has_rows {
            self.header()?;
        }
        match self.format {
            Format::Table => self.table.flush(self.out),
            Format::Json => self.out.write_all(b"\n]}}\n"),
            _ => Ok(()),
        }
    }
}
