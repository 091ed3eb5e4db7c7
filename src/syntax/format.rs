//! Tells a file's format from its extension or, failing that, from its content.

use std::path::Path;
use std::sync::Arc;

use super::{Item, Prefixes, csv, dlgp, map};
use crate::error::{Error, Result};
use crate::logic::Symbols;
use crate::source::Source;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Dlgp,
    Map,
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
            other @ ("owl" | "rdf" | "ttl" | "nt" | "obda" | "rq" | "cg" | "cgif" | "cogxml") => {
                Err(Error::input(format!("{}: .{other} files are not supported", source.name))
                    .hint("rules are read from .dlgp, and mappings from .map"))
            }
            _ if has_sql() => Ok(Format::Map),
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
        match self {
            Format::Dlgp => dlgp::read(source, Prefixes::default(), symbols, found),
            Format::Map => map::read(source, base, symbols, found),
        }
    }
}
