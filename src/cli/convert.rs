//! `convert`: translates between formats.

use std::path::PathBuf;

use clap::Args;

use super::arguments::{Inputs, one_of};
use super::{Console, Status};
use crate::error::Result;
use crate::export::convert::convert;
use crate::syntax::Format;

const FORMATS: [(&str, Format); 7] = [
    ("dlgp", Format::Dlgp),
    ("map", Format::Map),
    ("r2rml", Format::Rdf),
    ("obda", Format::Obda),
    ("cg", Format::Linear),
    ("cgif", Format::Cgif),
    ("cogxml", Format::Cogxml),
];

#[derive(Args)]
pub(super) struct Command {
    /// The format to write
    #[arg(long, value_name = "FORMAT", value_parser = one_of(&FORMATS))]
    to: Format,
    /// Write to this file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    inputs: Inputs,
}

impl Command {
    pub fn run(&self, console: &Console) -> Result<Status> {
        self.inputs.require_some()?;
        let (text, notes) = convert(&self.inputs.loader(self.out.as_deref())?, self.to)?;
        console.warn(notes);
        console.print(self.out.as_deref(), &text)?;
        Ok(Status::Complete)
    }
}
