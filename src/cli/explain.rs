//! `explain`: a proof of an answer, or why there is none.

use std::path::PathBuf;

use clap::Args;

use super::analyze::Format;
use super::arguments::{Inputs, Reasoning, Selection, format_of};
use super::{Console, Status};
use crate::error::{Error, Result};
use crate::explain::explain;

#[derive(Args)]
pub(super) struct Command {
    /// The value in one column of the tuple to explain; give it once for each [default: the first answer]
    #[arg(short, long, value_name = "VALUE", allow_hyphen_values = true)]
    answer: Vec<String>,
    /// [default: by the extension of --out, else text]
    #[arg(long)]
    format: Option<Format>,
    /// Write to this file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    reasoning: Reasoning,
}

impl Command {
    pub fn run(&self, console: &Console) -> Result<Status> {
        let (options, out) = (self.reasoning.options(), self.out.as_deref());
        let budget = console.budget(&options);
        let mut kb = console.load(&self.inputs.loader(out)?, &budget)?;
        let [query] = &self.selection.queries(&mut kb)?[..] else {
            return Err(Error::usage("explain takes one query").hint("choose it with --label NAME, or give it with -q"));
        };
        console.warn(kb.warnings(query));
        let explanation =
            explain(&mut kb, query, &self.answer.iter().map(String::as_str).collect::<Vec<_>>(), &options, &budget)?;
        let text = match self.format.or(format_of(out)).unwrap_or(Format::Text) {
            Format::Text => explanation.to_string(),
            Format::Json => explanation.to_json() + "\n",
            Format::Dot => explanation.diagram().dot(),
            Format::Svg => explanation.diagram().svg(),
        };
        console.print(out, &text).map(|()| Status::Complete)
    }
}
