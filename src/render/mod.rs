//! Prints answers as they come, in each format.

mod table;

use std::io::{Result, Write};

use clap::ValueEnum;
use oxrdfio::RdfFormat;
pub(crate) use table::Table;

use crate::engine::{KnowledgeBase, Outcome, Query, Session};
use crate::logic::{Kind, Value};
use crate::store::Row;
use crate::syntax::csv_writer;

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
        return triples(
            kb,
            session,
            query,
            if format == Format::Ttl { RdfFormat::Turtle } else { RdfFormat::NTriples },
            out,
        );
    }
    let mut printer = Printer::new(out, format, query.columns());
    if format == Format::Cg {
        printer.graph = kb.query_graph(query)?;
    }
    let outcome = session.answer(query, &mut |row| Ok(printer.row(row)?))?;
    printer.finish(outcome.limit.is_none())?;
    Ok(outcome)
}

/// Writes the triples of a CONSTRUCT.
pub(crate) fn triples(
    kb: &KnowledgeBase,
    session: &mut Session,
    query: &Query,
    format: RdfFormat,
    out: &mut dyn Write,
) -> crate::Result<Outcome> {
    let mut writer = kb.triple_writer(out, format);
    let outcome = session.answer(query, &mut |row| match &row.values().collect::<Vec<_>>()[..] {
        [subject, predicate, object] => Ok(writer.write([subject, predicate, object])?),
        _ => Ok(()),
    })?;
    writer.finish().map(|()| outcome)
}

/// It writes nothing before the first row, so that an error leaves no header behind.
struct Printer<'a> {
    out: &'a mut dyn Write,
    format: Format,
    columns: &'a [String],
    rows: usize,
    table: Table,
    /// For [`Format::Cg`]: the query, and the concept of each column.
    pub graph: (crate::cg::Graph, Vec<usize>),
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
        if self.columns.is_empty() && self.format != Format::Cg {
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
pub(crate) fn sort_and_text<'a>(value: &'a Value) -> (&'static str, std::borrow::Cow<'a, str>) {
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

/// What a reader of the answers should know about `not`.
pub(crate) fn caveats(outcome: &Outcome) -> Vec<String> {
    let unstable = outcome
        .no_stable_model
        .then(|| "there is no stable model, so these are the answers of the well-founded model".to_owned());
    let undefined = (outcome.undefined > 0)
        .then(|| format!("undefined answers, neither true nor false: {}; --undefined lists them", outcome.undefined));
    unstable.into_iter().chain(undefined).collect()
}
