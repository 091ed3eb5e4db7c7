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
        let extensions = if owl { ["ttl", "r2rml.ttl"] } else { ["dlgp", "map"] };
        let paths = extensions.map(|extension| self.out.join(format!("{name}.{extension}")));
        if let Some(path) = paths.iter().find(|path| path.exists()) {
            return Err(Error::input(format!("{} exists, and may hold your own work", path.display()))
                .hint("choose another --out, or remove it first"));
        }
        let draft = bootstrap(&loader, &namespace, owl, &console.budget(&self.limits.options()))?;
        let [ontology, mappings] = &paths;
        console.print(Some(ontology), &draft.ontology)?;
        if let Err(error) = console.print(Some(mappings), &draft.mappings) {
            // One file alone would stand in the way of another try.
            let _ = std::fs::remove_file(ontology);
            return Err(error);
        }
        console.print(None, &first_step(&paths, &loader.sources, &draft.example))?;
        Ok(Status::Complete)
    }
}

/// Says what was written, with a command that asks for some instances of `class`.
fn first_step(paths: &[PathBuf; 2], sources: &[TableSource], class: &str) -> String {
    let [ontology, mappings] =
        paths.each_ref().map(|path| shell_word(&path.strip_prefix(".").unwrap_or(path).to_string_lossy()));
    let databases: Vec<String> = sources.iter().map(|source| format!("--db {}", shell_word(&source.shown()))).collect();
    let databases = databases.join(" ");
    let query = format!("SELECT * {{ ?x a {class} ; ?property ?value }} LIMIT 10");
    format!("Wrote {ontology} and {mappings}. Try:\n  piecewise query {ontology} {mappings} {databases} -q '{query}'\n")
}

/// The text, in quotes if a shell needs them.
fn shell_word(text: &str) -> String {
    if text.chars().all(|c| c.is_alphanumeric() || "/._-=".contains(c)) {
        return text.to_owned();
    }
    format!("'{}'", text.replace('\'', "'\\''"))
}
