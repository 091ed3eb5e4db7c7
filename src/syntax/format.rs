//! Tells a file's format from its extension or, failing that, from its content.

use std::path::Path;
use std::sync::Arc;

use super::{Item, Prefixes, csv, dlgp, graphs, map};
use crate::error::{Error, Result};
use crate::logic::Symbols;
use crate::source::Source;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Dlgp,
    Map,
    Linear,
    Cgif,
    Cogxml,
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

impl Format {
    /// Data given where rules are expected is a slip that deserves its own message.
    pub fn refuse_data(path: &Path) -> Result<()> {
        let hint = match extension(path).as_str() {
            "db" | "sqlite" | "sqlite3" | "sql" => "pass it with --db",
            _ if csv::is_table(path) || path.is_dir() => {
                "pass CSV with --db if it has a header row, and with --facts if not"
            }
            _ => return Ok(()),
        };
        Err(Error::input(format!("{} is not a file of rules or mappings", path.display())).hint(hint))
    }

    pub fn of(source: &Source) -> Result<Format> {
        let has_sql = || {
            source
                .text
                .split("<-")
                .skip(1)
                .any(|after| after.trim_start().get(..6).is_some_and(|word| word.eq_ignore_ascii_case("select")))
        };
        match extension(Path::new(&source.name)).as_str() {
            "dlgp" | "dlp" => Ok(Format::Dlgp),
            "map" => Ok(Format::Map),
            "cg" | "lnf" => Ok(Format::Linear),
            "cgif" | "cgf" => Ok(Format::Cgif),
            "cogxml" => Ok(Format::Cogxml),
            other @ ("owl" | "rdf" | "ttl" | "nt" | "obda" | "rq") => {
                Err(Error::input(format!("{}: .{other} files are not supported", source.name))
                    .hint("rules are read from .dlgp, and mappings from .map"))
            }
            _ if source.text.contains("<cogxml") => Ok(Format::Cogxml),
            _ if has_sql() => Ok(Format::Map),
            _ if [")->[", ")<-["].iter().any(|arc| source.text.contains(arc)) => Ok(Format::Linear),
            _ => Ok(Format::Dlgp),
        }
    }

    /// Passes each item to `found`, and returns the file's prefixes. `base` is for mappings.
    pub fn read(
        self,
        source: &Arc<Source>,
        base: Option<&str>,
        symbols: &mut Symbols,
        found: &mut dyn FnMut(Item, &mut Symbols) -> Result<()>,
    ) -> Result<Prefixes> {
        let entries = match self {
            Format::Dlgp => return dlgp::read(source, Prefixes::default(), symbols, found),
            Format::Map => return map::read(source, base, symbols, found),
            Format::Linear => graphs::read_linear(source)?,
            Format::Cgif => graphs::read_cgif(source)?,
            Format::Cogxml => graphs::read_cogxml(source)?,
        };
        entries.into_iter().try_for_each(|entry| found(Item::Graph(Box::new(entry)), symbols))?;
        Ok(Prefixes::default())
    }
}
