//! `bootstrap`: drafts an ontology and mappings from a database.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::arguments::{Inputs, Limits};
use super::{Console, Status};
use crate::bootstrap::bootstrap;
use crate::error::{Error, Result};
use crate::load::sources::TableSource;
use crate::mapping::percent_encode;
use crate::value::rdf::is_absolute;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    /// NAME.dlgp and NAME.map
    Dlgp,
    /// NAME.ttl and NAME.r2rml.ttl
    Owl,
}

#[derive(Args)]
pub(super) struct Command {
    /// The formats to write, where NAME is the database's
    #[arg(long, default_value = "dlgp")]
    format: Format,
    /// The folder for the two files, which must not exist yet
    #[arg(long, value_name = "DIR", default_value = ".")]
    out: PathBuf,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    limits: Limits,
}

impl Command {
    pub fn run(&self, console: &Console) -> Result<Status> {
        let loader = self.inputs.loader(None)?;
        if loader.sources.is_empty() {
            return Err(Error::usage("bootstrap needs a database").hint("name it with --db"));
        }
        let name = loader.sources.iter().map(TableSource::name).collect::<Vec<_>>().join("-");
        let namespace =
            self.inputs.base.clone().unwrap_or_else(|| format!("http://example.org/{}/", percent_encode(&name)));
        if !is_absolute(&namespace) || oxrdf::NamedNode::new(&namespace).is_err() {
            return Err(Error::usage("--base must be a whole IRI").hint("for instance http://example.org/shop/"));
        }
        let owl = self.format == Format::Owl;
        let paths = if owl { ["ttl", "r2rml.ttl"] } else { ["dlgp", "map"] }
            .map(|extension| self.out.join(format!("{name}.{extension}")));
        if let Some(path) = paths.iter().find(|path| path.exists()) {
            return Err(Error::input(format!("{} exists, and may hold your own work", path.display()))
                .hint("choose another --out, or remove it first"));
        }
        let draft = bootstrap(&loader, &namespace, owl, &console.budget(&self.limits.options()))?;
        console.print(Some(&paths[0]), &draft.ontology)?;
        console.print(Some(&paths[1]), &draft.mappings).inspect_err(|_| _ = std::fs::remove_file(&paths[0]))?;
        let word = |text: &str| {
            if text.chars().all(|c| c.is_alphanumeric() || "/._-=".contains(c)) {
                text.to_owned()
            } else {
                format!("'{}'", text.replace('\'', "'\\''"))
            }
        };
        let [ontology, mappings] = paths.map(|path| word(&path.strip_prefix(".").unwrap_or(&path).to_string_lossy()));
        let query = format!("SELECT * {{ ?x a {} ; ?property ?value }} LIMIT 10", draft.example);
        console.print(
            None,
            &format!(
                "Wrote {ontology} and {mappings}. Try:\n  piecewise query {ontology} {mappings} {} -q '{query}'\n",
                loader
                    .sources
                    .iter()
                    .map(|source| format!("--db {}", word(&source.shown())))
                    .collect::<Vec<_>>()
                    .join(" ")
            ),
        )?;
        Ok(Status::Complete)
    }
}
