//! The arguments that several commands share.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::chase::Chase;
use crate::error::{Error, Result, nearest};
use crate::knowledge::{KnowledgeBase, Query};
use crate::load::Loader;
use crate::load::sources::TableSource;
use crate::load::text::add_text;
use crate::mapping::DateSpelling;
use crate::reason::{Options, Strategy};
use crate::rewrite::Form;
use crate::rewrite::resolution::Search;
use crate::store::output::refuse_overwriting;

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
    #[arg(long, value_parser = one_of(&[("comma", true), ("point", false)]), value_name = "MARK")]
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
    #[arg(long, value_parser = one_of(&[("loose", true), ("exact", false)]), value_name = "READING")]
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
    #[arg(long, default_value = "restricted", value_parser = one_of(&[("restricted", Chase::Restricted), ("skolem", Chase::Skolem)]))]
    chase: Chase,
    /// The order of backward chaining
    #[arg(long, default_value = "breadth", value_parser = one_of(&[("breadth", Search::Breadth), ("depth", Search::Depth)]))]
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
    let chosen = |name: String| choices.iter().find(|choice| choice.0 == name).unwrap_or(&choices[0]).1;
    PossibleValuesParser::new(choices.iter().map(|choice| choice.0)).map(chosen)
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
    let positive = text.parse().ok().filter(|&seconds: &f64| seconds > 0.0);
    positive.map(|seconds| Duration::from_secs_f64(seconds.min(1e9))).ok_or("expected a number of seconds above zero")
}

fn bytes(text: &str) -> std::result::Result<usize, &'static str> {
    let upper = text.to_ascii_uppercase();
    let (number, unit) = upper.split_at(upper.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(upper.len()));
    let unit = [("K", 10), ("", 20), ("M", 20), ("G", 30)]
        .into_iter()
        .find(|known| known.0 == unit.trim_end_matches(['I', 'B']) && unit != "B");
    let size = number.trim().parse().ok().filter(|&size: &f64| size > 0.0).zip(unit);
    size.map(|(size, (_, bits))| (size * (1u64 << bits) as f64) as usize).ok_or("expected a size such as 500M or 8G")
}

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
        loader = self.base.iter().fold(loader, |loader, base| loader.base(base));
        loader = self.delimiter.into_iter().fold(loader, Loader::delimiter);
        loader = self.decimal.into_iter().fold(loader, Loader::decimal_comma);
        loader = self.skip_lines.into_iter().fold(loader, Loader::skip_lines);
        loader = self.encoding.as_deref().into_iter().try_fold(loader, Loader::encoding)?;
        loader = if self.trust_foreign_keys { loader.trust_foreign_keys() } else { loader };
        loader = self.header_rows.map(usize::from).into_iter().fold(loader, Loader::header_rows);
        loader = self.skip_last.into_iter().fold(loader, Loader::skip_last);
        loader = self.numbers.into_iter().fold(loader, Loader::loose_numbers);
        loader = self.dates.into_iter().fold(loader, Loader::dates);
        loader = if self.no_unique_names { loader.no_unique_names() } else { loader };
        loader = if self.ignore_clashes { loader.ignore_clashes() } else { loader };
        out.map(|out| refuse_overwriting(out, &loader.paths())).transpose()?;
        Ok(loader)
    }

    pub fn require_some(&self) -> Result<()> {
        let none = self.files.is_empty() && self.db.is_empty() && self.facts.is_empty();
        if none {
            Err(Error::usage("no input was given").hint("name a file of rules; --help shows an example"))
        } else {
            Ok(())
        }
    }

    /// The same arguments again, for another process. They must come last.
    pub fn arguments(&self) -> Vec<OsString> {
        let delimiter = self.delimiter.map(|byte| char::from(byte).to_string());
        let flags = flag("db", &self.db)
            .chain(flag("facts", &self.facts))
            .chain(flag("base", &self.base))
            .chain(flag("delimiter", delimiter))
            .chain(flag("decimal", self.decimal.map(|comma| if comma { "comma" } else { "point" })))
            .chain(flag("skip-lines", self.skip_lines.map(|count| count.to_string())))
            .chain(flag("header-rows", self.header_rows.map(|count| count.to_string())))
            .chain(flag("skip-last", self.skip_last.map(|count| count.to_string())))
            .chain(flag("numbers", self.numbers.map(|is_loose| if is_loose { "loose" } else { "exact" })))
            .chain(flag(
                "dates",
                DateSpelling::NAMED.iter().find(|named| Some(named.1) == self.dates).map(|named| named.0),
            ))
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
        let queries = match &self.query {
            Some(text) => add_text(kb, "-q", text)?,
            None => kb.queries().to_vec(),
        };
        if let Some(missing) = self.label.iter().find(|&label| queries.iter().all(|query| query.label() != Some(label)))
        {
            let labels = || queries.iter().filter_map(Query::label);
            let hint = match nearest(missing, labels()) {
                _ if labels().next().is_none() => "no query in the files has a label".to_owned(),
                Some(near) if labels().count() > 20 => format!("did you mean `{near}`?"),
                _ => format!("the labels are {}", labels().take(20).collect::<Vec<_>>().join(", ")),
            };
            return Err(Error::usage(format!("no query has the label `{missing}`")).hint(hint));
        }
        if queries.is_empty() {
            return Err(
                Error::usage("there is no query").hint("give one with -q '?(X) :- p(X).', or put one in a file")
            );
        }
        Ok(queries
            .into_iter()
            .filter(|query| self.label.is_empty() || self.label.iter().any(|label| query.label() == Some(label)))
            .collect())
    }

    pub fn arguments(&self) -> Vec<OsString> {
        flag("query", &self.query).chain(flag("label", &self.label)).collect()
    }
}

/// A distinct name for each query that is safe as a file's: its label, or `q` and its number.
pub(super) fn query_names(queries: &[Query]) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for (query, number) in queries.iter().zip(1..) {
        let safe = |c: char| if c.is_control() || "/\\:*?\"<>|".contains(c) { '_' } else { c };
        let label =
            query.label().map(|label| label.trim_start_matches('.').chars().take(60).map(safe).collect::<String>());
        let mut name = label.filter(|label| !label.is_empty()).unwrap_or_else(|| format!("q{number}"));
        let later_label =
            |name: &str| query.label() != Some(name) && queries.iter().any(|other| other.label() == Some(name));
        while later_label(&name) || names.iter().any(|other| other.to_lowercase() == name.to_lowercase()) {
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
