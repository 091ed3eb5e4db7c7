//! `shell`: a prompt for adding and retracting facts, asking, and watching.

mod input;

use std::io::Write;

use clap::Args;
use input::Input;

use super::arguments::{Inputs, Reasoning};
use crate::explain::check::check;
use crate::knowledge::outline::predicate_list;
use crate::render::{self, Format};

use super::{Console, Status};
use crate::error::{Error, ErrorKind, Result};
use crate::live::{Change, Live, Subject};
use crate::reason::Session;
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
        while let Some((line, command)) =
            input.next(|| predicate_list(&live.kb).into_iter().map(|(name, _)| name + "(").collect())?
        {
            if ["quit", "exit"].contains(&command.trim_end_matches('.')) {
                break;
            }
            match console.write(None, |out| execute(&mut live, &command, input.is_terminal(), console, out)) {
                Err(error) if console.is_closed() || !input.is_terminal() && live.options.cancel.is_set() => {
                    return Err(error);
                }
                Err(error) => {
                    console.note(&if input.is_terminal() {
                        format!("error: {error}")
                    } else {
                        format!("error: in the command at line {line}: {error}")
                    });
                    failure = failure.or((!input.is_terminal()).then_some(error.kind()));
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
            let lines = live.goals().into_iter().map(|(goal, supports)| {
                format!("{goal}\n{}", supports.iter().map(|support| format!("  for {support}\n")).collect::<String>())
            });
            return Ok(out.write_all(lines.collect::<String>().as_bytes())?);
        }
        ("check", "") => {
            let verdict = check(&mut Session::new(&live.kb, &options, options.budget(), &live.kb.constraints)?, 5)?;
            return verdict
                .inconsistency()
                .or(verdict.limit.map(Error::from))
                .map_or_else(|| Ok(writeln!(out, "consistent")?), Err);
        }
        ("explain", _) => {
            let query = live.kb.parse_query(rest)?;
            return Ok(write!(out, "{}", live.kb.explain(&query, &[], &options)?)?);
        }
        ("retract", _) => live.retract(rest)?,
        ("unwatch", _) => live.unwatch(
            argument.parse().map_err(|_| Error::new(ErrorKind::Usage, "unwatch takes the number of a watch"))?,
        )?,
        ("watch", _) => {
            let (number, changes) = live.watch(rest)?;
            writeln!(
                out,
                "watch {number}{}",
                if live.is_incremental() { "" } else { ", answered anew after each change" }
            )?;
            changes
        }
        _ if after_label.starts_with('?') || command.starts_with("<=") || is_sparql(command) => {
            let query = live.kb.parse_query(command)?;
            console.warn(live.kb.warnings(&query));
            let mut session = Session::new(&live.kb, &options, options.budget(), &[])?;
            let outcome = render::print(
                &live.kb,
                &mut session,
                &query,
                if on_terminal { Format::Table } else { Format::Tsv },
                out,
            )?;
            outcome.caveats().iter().for_each(|caveat| console.note(&format!("warning: {caveat}")));
            return outcome.limit.map_or(Ok(()), |limit| Err(limit.into()));
        }
        _ => live.add(command)?,
    };
    for Change { gained, subject } in changes {
        match subject {
            Subject::Answer(number, row) => {
                let values: Vec<String> = row
                    .iter()
                    .map(|value| value.text().escape_debug().to_string().replace("\\'", "'").replace("\\\"", "\""))
                    .collect();
                writeln!(
                    out,
                    "{} watch {number}: {}",
                    if gained { '+' } else { '-' },
                    if row.is_empty() { "holds".to_owned() } else { values.join("\t") }
                )?;
            }
            Subject::Fact(fact) => writeln!(out, "{} fact {fact}", if gained { "==>" } else { "<==" })?,
            Subject::Goal(goal) => writeln!(out, "{} goal {goal}", if gained { "==>" } else { "<==" })?,
        }
    }
    Ok(())
}
