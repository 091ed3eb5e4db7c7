//! The arguments that several commands share.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use rustc_hash::FxHashSet;

use crate::chase::Chase;
use crate::error::{Error, Result, choice, nearest};
use crate::knowledge::{KnowledgeBase, Query};
use crate::load::Loader;
use crate::load::sources::TableSource;
use crate::load::text::add_text;
use crate::mapping::DateSpelling;
use crate::reason::{Options, Strategy};
use crate::rewrite::Form;
use crate::rewrite::resolution::Search;
use crate::store::output::refuse_overwriting;

/// Whether the mark is a comma.
const DECIMAL_MARKS: [(&str, bool); 2] = [("comma", true), ("point", false)];
/// Whether the reading is loose.
const NUMBER_READINGS: [(&str, bool); 2] = [("loose", true), ("exact", false)];
const CHASES: [(&str, Chase); 2] = [("restricted", Chase::Restricted), ("skolem", Chase::Skolem)];
const SEARCHES: [(&str, Search); 2] = [("breadth", Search::Breadth), ("depth", Search::Depth)];

#[derive(Args)]
#[command(next_help_heading = "Inputs")]
pub(super) struct Inputs {
    /// Rules and facts (.dlgp, OWL, .obo, RDF, .cg, .cgif, .cogxml), mappings (.map, .obda, R2RML, RML), and queries (.rq, .q)
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// A SQLite or DuckDB file, a .sql script, a Parquet file, a CSV file with a header row, a folder of those, or a
    /// postgres:// or mysql:// URL; with several, a table is NAME.table
    #[arg(long, value_name = "[NAME=]SOURCE")]
    db: Vec<PathBuf>,
    /// A CSV or TSV file without a header, or a folder of them; the file's stem is the predicate
    #[arg(long, value_name = "PATH")]
    facts: Vec<PathBuf>,
    /// The base for relative IRIs in mappings
    #[arg(long, value_name = "IRI")]
    pub base: Option<String>,
    /// The character between CSV cells, or `tab` [default: worked out from each file]
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    delimiter: Option<u8>,
    /// Whether 2,5 in a CSV file is a number (comma) or text (point)
    #[arg(long, value_parser = one_of(&DECIMAL_MARKS), value_name = "MARK")]
    decimal: Option<bool>,
    /// Leave out this many lines at the top of each CSV file
    #[arg(long, value_name = "COUNT")]
    skip_lines: Option<usize>,
    /// How many rows the header of each CSV file takes; the first has the names
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(u16).range(1..))]
    header_rows: Option<u16>,
    /// Leave out this many rows at the end of each CSV file, such as one of totals
    #[arg(long, value_name = "COUNT")]
    skip_last: Option<usize>,
    /// Whether 1,250.75, 1.25E+01 and 12 kg in a CSV column of numbers are numbers (loose) or text (exact)
    #[arg(long, value_parser = one_of(&NUMBER_READINGS), value_name = "READING")]
    numbers: Option<bool>,
    /// How dates are spelt where their column does not show it
    #[arg(long, value_parser = one_of(&DateSpelling::NAMED), value_name = "SPELLING")]
    dates: Option<DateSpelling>,
    /// The encoding of files that are neither UTF-8 nor UTF-16, such as windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Vouch that the rows keep to the declared foreign keys, which saves joins and scans
    #[arg(long)]
    trust_foreign_keys: bool,
    /// Let an equality rule tie two IRIs, as owl:sameAs does, where they would clash
    #[arg(long)]
    no_unique_names: bool,
    /// Answer as if no equality rule could equate two known values
    #[arg(long)]
    ignore_clashes: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Which query (by default, those in the files)")]
pub(super) struct Selection {
    /// A query in DLGP or SPARQL, or a conceptual graph after `<=`; the files' prefixes apply
    #[arg(short, long, value_name = "TEXT", conflicts_with = "label")]
    query: Option<String>,
    /// The query with this label
    #[arg(long, value_name = "NAME")]
    label: Vec<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
pub(super) struct Limits {
    /// Stop the whole command after this long [default: 15 for reasoning that might never end, else none]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Stop the chase after deriving this many facts
    #[arg(long, value_name = "COUNT")]
    max_facts: Option<usize>,
    /// Stop the chase or the rewriting at about this much memory: megabytes, or with K, M or G
    #[arg(long, value_name = "SIZE", value_parser = bytes, default_value = "4G")]
    max_memory: usize,
    /// How many threads work in memory [default: one for each core]
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

#[derive(Args)]
#[command(next_help_heading = "Reasoning")]
pub(super) struct Reasoning {
    /// How to find the answers
    #[arg(long, default_value = "auto", value_parser = strategies())]
    strategy: Strategy,
    /// The shape of the rewriting: a Datalog program, or the minimal union of conjunctive queries
    #[arg(long, default_value = "compact", value_parser = one_of(&Form::NAMED))]
    form: Form,
    /// When a rule invents an individual: only if its head does not hold yet, or for every match
    #[arg(long, default_value = "restricted", value_parser = one_of(&CHASES))]
    chase: Chase,
    /// The order of backward chaining
    #[arg(long, default_value = "breadth", value_parser = one_of(&SEARCHES))]
    search: Search,
    /// Do not prune rules with the graph of rule dependencies
    #[arg(long)]
    no_grd: bool,
    #[command(flatten)]
    limits: Limits,
}

pub(super) fn one_of<T: Copy + Send + Sync + 'static>(
    choices: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    let names = PossibleValuesParser::new(choices.iter().map(|&(name, _)| name));
    names.try_map(|name| choice("value", &name, choices))
}

/// What [`one_of`] reads as this value.
fn name_of<T: PartialEq>(value: Option<T>, choices: &[(&'static str, T)]) -> Option<&'static str> {
    let value = value?;
    choices.iter().find(|(_, choice)| *choice == value).map(|&(name, _)| name)
}

pub(super) fn strategies() -> impl TypedValueParser<Value = Strategy> {
    one_of(&Strategy::NAMED)
}

fn delimiter(text: &str) -> std::result::Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        [byte] if !b"\"\r\n".contains(byte) => Ok(*byte),
        _ => Err("expected one ASCII character, or `tab`"),
    }
}

pub(super) fn seconds(text: &str) -> std::result::Result<Duration, &'static str> {
    match text.parse::<f64>() {
        Ok(seconds) if seconds > 0.0 => Ok(Duration::from_secs_f64(seconds.min(1e9))),
        _ => Err("expected a number of seconds above zero"),
    }
}

/// A number without a unit is of megabytes. `G`, `GB` and `GiB` all mean the same.
fn bytes(text: &str) -> std::result::Result<usize, &'static str> {
    const EXPECTED: &str = "expected a size such as 500M or 8G";
    let upper = text.to_ascii_uppercase();
    let (number, unit) = upper.split_at(upper.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(upper.len()));
    let unit_bytes: u32 = match unit.trim_end_matches(['I', 'B']) {
        _ if unit == "B" => return Err(EXPECTED),
        "K" => 1 << 10,
        "M" | "" => 1 << 20,
        "G" => 1 << 30,
        _ => return Err(EXPECTED),
    };
    match number.trim().parse::<f64>() {
        Ok(count) if count > 0.0 => Ok((count * f64::from(unit_bytes)) as usize),
        _ => Err(EXPECTED),
    }
}

/// `--name=value` for each value.
fn flag<'a>(
    name: &'a str,
    values: impl IntoIterator<Item = impl Into<OsString>> + 'a,
) -> impl Iterator<Item = OsString> + 'a {
    values.into_iter().map(move |value| {
        let mut argument = OsString::from(format!("--{name}="));
        argument.push(value.into());
        argument
    })
}

impl Inputs {
    /// Refuses an `out` that is one of the inputs.
    pub fn loader(&self, out: Option<&Path>) -> Result<Loader> {
        let mut loader = self.files.iter().fold(Loader::new(), Loader::file);
        loader.sources = self.db.iter().map(|argument| TableSource::of_argument(argument)).collect();
        loader = self.facts.iter().fold(loader, Loader::facts);
        if let Some(base) = &self.base {
            loader = loader.base(base);
        }
        if let Some(encoding) = &self.encoding {
            loader = loader.encoding(encoding)?;
        }
        if let Some(spelling) = self.dates {
            loader = loader.dates(spelling);
        }
        if self.trust_foreign_keys {
            loader = loader.trust_foreign_keys();
        }
        if self.no_unique_names {
            loader = loader.no_unique_names();
        }
        if self.ignore_clashes {
            loader = loader.ignore_clashes();
        }
        if let Some(out) = out {
            refuse_overwriting(out, &loader.paths())?;
        }
        Ok(self.with_csv_layout(loader))
    }

    fn with_csv_layout(&self, mut loader: Loader) -> Loader {
        if let Some(delimiter) = self.delimiter {
            loader = loader.delimiter(delimiter);
        }
        if let Some(is_comma) = self.decimal {
            loader = loader.decimal_comma(is_comma);
        }
        if let Some(count) = self.skip_lines {
            loader = loader.skip_lines(count);
        }
        if let Some(count) = self.header_rows {
            loader = loader.header_rows(count.into());
        }
        if let Some(count) = self.skip_last {
            loader = loader.skip_last(count);
        }
        if let Some(is_loose) = self.numbers {
            loader = loader.loose_numbers(is_loose);
        }
        loader
    }

    pub fn require_some(&self) -> Result<()> {
        if self.files.is_empty() && self.db.is_empty() && self.facts.is_empty() {
            return Err(Error::usage("no input was given").hint("name a file of rules; --help shows an example"));
        }
        Ok(())
    }

    /// The same arguments again, for another process. They must come last.
    pub fn arguments(&self) -> Vec<OsString> {
        let delimiter = self.delimiter.map(|byte| char::from(byte).to_string());
        let flags = flag("db", &self.db)
            .chain(flag("facts", &self.facts))
            .chain(flag("base", &self.base))
            .chain(flag("delimiter", delimiter))
            .chain(flag("decimal", name_of(self.decimal, &DECIMAL_MARKS)))
            .chain(flag("skip-lines", self.skip_lines.map(|count| count.to_string())))
            .chain(flag("header-rows", self.header_rows.map(|count| count.to_string())))
            .chain(flag("skip-last", self.skip_last.map(|count| count.to_string())))
            .chain(flag("numbers", name_of(self.numbers, &NUMBER_READINGS)))
            .chain(flag("dates", name_of(self.dates, &DateSpelling::NAMED)))
            .chain(flag("encoding", &self.encoding));
        flags
            .chain(self.trust_foreign_keys.then(|| "--trust-foreign-keys".into()))
            .chain(self.no_unique_names.then(|| "--no-unique-names".into()))
            .chain(self.ignore_clashes.then(|| "--ignore-clashes".into()))
            .chain(["--".into()])
            .chain(self.files.iter().map(Into::into))
            .collect()
    }
}

impl Selection {
    pub fn queries(&self, kb: &mut KnowledgeBase) -> Result<Vec<Query>> {
        let mut queries = match &self.query {
            Some(text) => add_text(kb, "-q", text)?,
            None => kb.queries().to_vec(),
        };
        for label in &self.label {
            if queries.iter().all(|query| query.label() != Some(label)) {
                return Err(unknown_label(label, &queries));
            }
        }
        if queries.is_empty() {
            return Err(
                Error::usage("there is no query").hint("give one with -q '?(X) :- p(X).', or put one in a file")
            );
        }
        if !self.label.is_empty() {
            queries.retain(|query| self.label.iter().any(|label| query.label() == Some(label)));
        }
        Ok(queries)
    }

    pub fn arguments(&self) -> Vec<OsString> {
        flag("query", &self.query).chain(flag("label", &self.label)).collect()
    }
}

fn unknown_label(label: &str, queries: &[Query]) -> Error {
    const MOST_LISTED: usize = 20;
    let labels: Vec<&str> = queries.iter().filter_map(Query::label).collect();
    let hint = if labels.is_empty() {
        "no query in the files has a label".to_owned()
    } else if labels.len() > MOST_LISTED
        && let Some(near) = nearest(label, labels.iter().copied())
    {
        format!("did you mean `{near}`?")
    } else {
        format!("the labels are {}", labels[..labels.len().min(MOST_LISTED)].join(", "))
    };
    Error::usage(format!("no query has the label `{label}`")).hint(hint)
}

/// A distinct name for each query that is safe as a file's: its label, or `q` and its number.
pub(super) fn query_names(queries: &[Query]) -> Vec<String> {
    let safe = |c: char| if c.is_control() || "/\\:*?\"<>|".contains(c) { '_' } else { c };
    let labels: FxHashSet<&str> = queries.iter().filter_map(Query::label).collect();
    // In lower case, since some file systems ignore the case of a name.
    let mut taken = FxHashSet::default();
    let mut names = Vec::new();
    for (query, number) in queries.iter().zip(1..) {
        let mut name: String = query.label().unwrap_or("").trim_start_matches('.').chars().take(60).map(safe).collect();
        if name.is_empty() {
            name = format!("q{number}");
        }
        let belongs_to_another = |name: &str| query.label() != Some(name) && labels.contains(name);
        while belongs_to_another(&name) || !taken.insert(name.to_lowercase()) {
            name = format!("{name}_{number}");
        }
        names.push(name);
    }
    names
}

impl Limits {
    pub fn options(&self) -> Options {
        Options {
            timeout: self.timeout,
            max_facts: self.max_facts,
            max_memory: self.max_memory,
            threads: self.threads.map_or(0, usize::from),
            ..Options::default()
        }
    }

    pub fn size_arguments(&self) -> Vec<OsString> {
        flag("max-facts", self.max_facts.map(|n| n.to_string()))
            .chain(flag("max-memory", [format!("{}K", self.max_memory.div_ceil(1024))]))
            .chain(flag("threads", self.threads.map(|count| count.to_string())))
            .collect()
    }
}

impl Reasoning {
    pub fn options(&self) -> Options {
        Options {
            strategy: self.strategy,
            form: self.form,
            chase: self.chase,
            search: self.search,
            use_dependencies: !self.no_grd,
            ..self.limits.options()
        }
    }
}

/// The format that an output file's extension names, if it is one of these.
pub(super) fn format_of<T: clap::ValueEnum>(path: Option<&Path>) -> Option<T> {
    T::from_str(&path?.extension()?.to_string_lossy(), true).ok()
}
