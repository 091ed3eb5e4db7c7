//! Prints answers as they come, in each format.

use std::io::{Result, Write};

use clap::ValueEnum;
use unicode_width::UnicodeWidthStr;

use crate::engine::{KnowledgeBase, Outcome, Query, Session};
use crate::logic::{Kind, Value};
use crate::store::Row;
use crate::syntax::csv;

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
}

impl Format {
    pub fn extension(self) -> &'static str {
        ["txt", "tsv", "csv", "json", "cg", "nt", "ttl"][self as usize]
    }
}

/// Prints one query's answers as they are found.
pub(crate) fn print(
    kb: &KnowledgeBase,
    session: &mut Session,
    query: &Query,
    format: Format,
    out: &mut dyn Write,
) -> crate::Result<Outcome> {
    if matches!(format, Format::Nt | Format::Ttl) {
        if !query.constructs() {
            return Err(crate::Error::usage("only a CONSTRUCT query gives triples"));
        }
        let mut writer = kb.triple_writer(out, format == Format::Ttl);
        let outcome = session.answer(query, &mut |row| match &row.values().collect::<Vec<_>>()[..] {
            [subject, predicate, object] => Ok(writer.write([subject, predicate, object])?),
            _ => Ok(()),
        })?;
        return writer.finish().map(|()| outcome);
    }
    let mut printer = Printer::new(out, format, query.columns());
    if format == Format::Cg {
        printer.graph = kb.query_graph(query)?;
    }
    let outcome = session.answer(query, &mut |row| Ok(printer.row(row)?))?;
    printer.finish(outcome.limit.is_none())?;
    Ok(outcome)
}

/// A table takes its widths from this many rows, so that it too can stream.
const MEASURED_ROWS: usize = 1000;

/// It writes nothing before the first row, so that an error leaves no header behind.
pub(super) struct Printer<'a> {
    out: &'a mut dyn Write,
    format: Format,
    columns: &'a [String],
    rows: usize,
    table: Table,
    /// For [`Format::Cg`]: the query, and the concept of each column.
    pub graph: (crate::cg::Graph, Vec<usize>),
}

/// Rows of text in aligned columns, under a header.
#[derive(Default)]
pub(super) struct Table {
    held: Vec<Vec<String>>,
    widths: Option<Vec<usize>>,
}

impl Table {
    /// The first row is the header.
    pub fn push<'t>(&mut self, cells: impl Iterator<Item = &'t str>, out: &mut dyn Write) -> Result<()> {
        // A control character from the data must not steer the terminal.
        let visible = |c: char| if c.is_control() { c.escape_default().collect() } else { c.to_string() };
        let cell = |text: &str| {
            if text.contains(char::is_control) { text.chars().map(visible).collect() } else { text.to_owned() }
        };
        self.held.push(cells.map(cell).collect());
        if self.widths.is_some() || self.held.len() > MEASURED_ROWS { self.flush(out) } else { Ok(()) }
    }

    pub fn flush(&mut self, out: &mut dyn Write) -> Result<()> {
        let widths = self.widths.get_or_insert_with(|| {
            let widest = |column: usize| self.held.iter().map(|row| row[column].width()).max().unwrap_or(0).min(120);
            let widths: Vec<usize> = (0..self.held[0].len()).map(widest).collect();
            self.held.insert(1, widths.iter().map(|&width| "-".repeat(width)).collect());
            widths
        });
        for row in self.held.drain(..) {
            let padded =
                |(cell, width): (&String, &usize)| format!("{cell}{:1$}", "", width.saturating_sub(cell.width()) + 2);
            writeln!(out, "{}", row.iter().zip(&*widths).map(padded).collect::<String>().trim_end())?;
        }
        Ok(())
    }
}

impl<'a> Printer<'a> {
    pub fn new(out: &'a mut dyn Write, format: Format, columns: &'a [String]) -> Self {
        Printer { out, format, columns, rows: 0, table: Table::default(), graph: Default::default() }
    }

    fn header(&mut self) -> Result<()> {
        match self.format {
            Format::Table => self.table.push(self.columns.iter().map(String::as_str), self.out),
            Format::Tsv => writeln!(self.out, "{}", self.columns.join("\t")),
            Format::Cg | Format::Nt | Format::Ttl => Ok(()),
            Format::Csv => csv::write_row(self.out, self.columns.iter().map(Value::string)),
            Format::Json => write!(
                self.out,
                "{{\"head\":{{\"vars\":{}}},\"results\":{{\"bindings\":[",
                serde_json::json!(self.columns)
            ),
        }
    }

    pub fn row(&mut self, row: &Row) -> Result<()> {
        self.rows += 1;
        if self.columns.is_empty() && self.format != Format::Cg {
            return Ok(());
        }
        if self.rows == 1 {
            self.header()?;
        }
        match self.format {
            Format::Table => self.table.push(row.values().collect::<Vec<_>>().iter().map(Value::text), self.out),
            Format::Csv => csv::write_row(self.out, row.values()),
            Format::Cg => {
                let (graph, columns) = &mut self.graph;
                columns
                    .iter()
                    .zip(row.values())
                    .for_each(|(&concept, value)| graph.concepts[concept].marker = Some(value.to_static()));
                writeln!(self.out, "{graph}.")
            }
            Format::Tsv | Format::Nt | Format::Ttl => {
                for (value, number) in row.values().zip(1..) {
                    write_escaped(self.out, value.text())?;
                    self.out.write_all(if number == self.columns.len() { b"\n" } else { b"\t" })?;
                }
                Ok(())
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

    /// A Boolean query that is not `complete` and has no row gets no verdict, since `false` might be wrong.
    pub fn finish(mut self, complete: bool) -> Result<()> {
        let truth = self.rows > 0;
        match (self.columns.is_empty(), self.format) {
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

fn write_escaped(out: &mut dyn Write, text: &str) -> Result<()> {
    // With no early exit, this loop is vectorized.
    if !text.bytes().fold(false, |found, byte| found | (byte <= b'\r') | (byte == b'\\')) {
        return out.write_all(text.as_bytes());
    }
    out.write_all(text.replace('\\', "\\\\").replace('\t', "\\t").replace('\n', "\\n").replace('\r', "\\r").as_bytes())
}

fn write_member(out: &mut dyn Write, before: &str, name: &str) -> Result<()> {
    out.write_all(before.as_bytes())?;
    serde_json::to_writer(&mut *out, name)?;
    out.write_all(b":")
}

/// A term as SPARQL's result formats have it.
fn sort_and_text<'a>(value: &'a Value) -> (&'static str, std::borrow::Cow<'a, str>) {
    match value.kind() {
        Kind::Iri => ("uri", value.lexical()),
        Kind::Blank => ("bnode", value.text().trim_start_matches("_:").into()),
        _ => ("literal", value.lexical()),
    }
}

fn write_term(out: &mut dyn Write, value: &Value) -> Result<()> {
    let (kind, text) = sort_and_text(value);
    let members =
        [("type", Some(kind)), ("value", Some(&*text)), ("datatype", value.datatype()), ("xml:lang", value.language())];
    for (name, text) in members.into_iter().filter_map(|(name, text)| Some((name, text?))) {
        write_member(out, if name == "type" { "{" } else { "," }, name)?;
        serde_json::to_writer(&mut *out, text)?;
    }
    out.write_all(b"}")
}
