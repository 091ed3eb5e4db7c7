//! `shell`: a prompt for adding and retracting facts, asking, and watching.

mod input;

use std::io::Write;

use clap::Args;
use input::{Entry, Input};

use super::arguments::{Inputs, Reasoning};
use super::{Console, Status};
use crate::error::{Error, Result};
use crate::explain::check::require_consistency;
use crate::knowledge::outline::predicate_list;
use crate::live::{Change, Live, Subject};
use crate::reason::Session;
use crate::render::{self, Format};
use crate::syntax::sparql::is_sparql;

const HELP: &str = "\
p(a).  q(X) :- p(X).     add a fact, a rule or a constraint
?(X) :- q(X).            ask a query; SPARQL ends with a line that closes its braces
retract p(a).            take a fact out
watch ?(X) :- q(X).      keep a query standing, and print the answers gained and lost
unwatch 1                drop a standing query
goals                    list the open goals, and what supports them
trace on, trace off      show goals and facts as they come and go
explain ? :- q(a).       a proof, or why there is none
check                    test the constraints
help, quit
";

#[derive(Args)]
pub(super) struct Command {
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    reasoning: Reasoning,
}

impl Command {
    /// In a script, the first thing that went wrong decides the exit status.
    pub fn run(&self, console: &Console) -> Result<Status> {
        let mut options = self.reasoning.options();
        let kb = console.load(&self.inputs.loader(None)?, &console.budget(&options))?;
        console.stop();
        options.cancel = console.switch();
        let (mut live, mut input, mut failure) = (Live::new(kb, options), Input::new()?, None);
        while let Some(Entry { line, text: command }) =
            input.next(|| predicate_list(&live.kb).into_iter().map(|(name, _)| name + "(").collect())?
        {
            if ["quit", "exit"].contains(&command.trim_end_matches('.')) {
                break;
            }
            match console.write(None, |out| execute(&mut live, &command, input.is_terminal(), console, out)) {
                Err(error) if console.is_closed() || !input.is_terminal() && live.options.cancel.is_set() => {
                    return Err(error);
                }
                Err(error) if input.is_terminal() => console.note(&format!("error: {error}")),
                Err(error) => {
                    console.note(&format!("error: in the command at line {line}: {error}"));
                    failure.get_or_insert(error.kind());
                }
                Ok(()) => {}
            }
            live.options.cancel.reset();
        }
        Ok(failure.map_or(Status::Complete, Status::Failed))
    }
}

fn execute(live: &mut Live, command: &str, on_terminal: bool, console: &Console, out: &mut dyn Write) -> Result<()> {
    let (word, rest) = command.split_once(char::is_whitespace).unwrap_or((command.trim_end_matches('.'), ""));
    let (options, argument) = (live.options.clone(), rest.trim().trim_end_matches('.'));
    let after_label =
        command.strip_prefix('[').and_then(|rest| rest.split_once(']')).map_or(command, |parts| parts.1.trim_start());
    let changes = match (word, argument) {
        ("help", "") => return Ok(out.write_all(HELP.as_bytes())?),
        ("trace", "on" | "off") => {
            live.trace(argument == "on");
            Vec::new()
        }
        ("goals", "") => {
            for (goal, supports) in live.goals() {
                writeln!(out, "{goal}")?;
                supports.iter().try_for_each(|support| writeln!(out, "  for {support}"))?;
            }
            return Ok(());
        }
        ("check", "") => {
            require_consistency(&mut Session::new(&live.kb, &options, options.budget(), &live.kb.constraints)?)?;
            return Ok(writeln!(out, "consistent")?);
        }
        ("explain", _) => {
            let query = live.kb.parse_query(rest)?;
            return Ok(write!(out, "{}", live.kb.explain(&query, &[], &options)?)?);
        }
        ("retract", _) => live.retract(rest)?,
        ("unwatch", _) => {
            live.unwatch(argument.parse().map_err(|_| Error::usage("unwatch takes the number of a watch"))?)?
        }
        ("watch", _) => {
            let (number, changes) = live.watch(rest)?;
            let remark = if live.is_incremental() { "" } else { ", answered anew after each change" };
            writeln!(out, "watch {number}{remark}")?;
            changes
        }
        _ if after_label.starts_with('?') || command.starts_with("<=") || is_sparql(command) => {
            return ask(live, command, if on_terminal { Format::Table } else { Format::Tsv }, console, out);
        }
        _ => live.add(command)?,
    };
    changes.into_iter().try_for_each(|change| Ok(writeln!(out, "{}", describe(change))?))
}

fn ask(live: &mut Live, text: &str, format: Format, console: &Console, out: &mut dyn Write) -> Result<()> {
    let query = live.kb.parse_query(text)?;
    console.warn(live.kb.warnings(&query));
    let mut session = Session::new(&live.kb, &live.options, live.options.budget(), &[])?;
    let outcome = render::print(&live.kb, &mut session, &query, format, out)?;
    for caveat in outcome.caveats() {
        console.note(&format!("warning: {caveat}"));
    }
    match outcome.limit {
        Some(limit) => Err(limit.into()),
        None => Ok(()),
    }
}

fn describe(Change { gained, subject }: Change) -> String {
    let (sign, arrow) = if gained { ('+', "==>") } else { ('-', "<==") };
    match subject {
        Subject::Answer(number, row) if row.is_empty() => format!("{sign} watch {number}: holds"),
        Subject::Answer(number, row) => {
            // Control characters are escaped, and quotes are not.
            let shown = |text: &str| text.escape_debug().to_string().replace("\\'", "'").replace("\\\"", "\"");
            let values: Vec<String> = row.iter().map(|value| shown(value.text())).collect();
            format!("{sign} watch {number}: {}", values.join("\t"))
        }
        Subject::Fact(fact) => format!("{arrow} fact {fact}"),
        Subject::Goal(goal) => format!("{arrow} goal {goal}"),
    }
}
