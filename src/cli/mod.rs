//! The command line: a file for each command, and what they share.

mod analyze;
mod arguments;
mod bootstrap;
mod cg;
mod check;
mod compare;
mod console;
mod convert;
mod explain;
mod learn;
mod manual;
mod materialize;
mod query;
mod rewrite;
#[cfg(feature = "serve")]
mod serve;
mod shell;

use std::borrow::Cow;
use std::ffi::OsString;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::error::{ErrorKind, Result, without_password};
use crate::logic::Limit;
use console::Console;

/// Query existing databases through an ontology.
#[derive(Parser)]
#[command(name = "piecewise", version, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

const AFTER_HELP: &str = "Example:
  piecewise query rules.dlgp mappings.map --db data.db -q '?(X) :- person(X).'

Exit status: 0 done and complete; 1 bad input; 2 bad usage; 3 a limit was reached, so answers may be missing; 4 inconsistent.";

// Building every command's arguments would take longer than a small query.
#[derive(Subcommand)]
#[command(defer = true)]
enum Command {
    /// Print the certain answers to a query
    #[command(
        after_help = "Example:\n  piecewise query rules.dlgp mappings.map --db data.db -q '?(N) :- person(X), name(X,N).'"
    )]
    Query(query::Command),
    /// Print the rewriting of a query, as DLGP
    #[command(after_help = "Example:\n  piecewise rewrite rules.dlgp --form ucq -q '?(X) :- person(X).'")]
    Rewrite(rewrite::Rewrite),
    /// Print SQL that gives a query's answers
    #[command(
        after_help = "Example:\n  piecewise sql rules.dlgp mappings.map --db data.db -q '?(X) :- person(X).' | sqlite3 data.db"
    )]
    Sql(rewrite::Sql),
    /// Apply the rules to all the data, and write the facts
    #[command(after_help = "Example:\n  piecewise materialize rules.dlgp mappings.map --db data.db --out saturated.db")]
    Materialize(materialize::Command),
    /// Run the strategies side by side
    #[command(
        after_help = "Example:\n  piecewise compare rules.dlgp queries.dlgp mappings.map --db data.db --out report.html"
    )]
    Compare(compare::Command),
    /// Show the rules' classes and dependencies, and what is sure to end
    #[command(after_help = "Example:\n  piecewise analyze rules.dlgp --out dependencies.svg")]
    Analyze(analyze::Command),
    /// Validate the inputs against the database, and test the constraints
    #[command(after_help = "Example:\n  piecewise check rules.dlgp mappings.map --db data.db")]
    Check(check::Command),
    /// Show a proof of an answer, or why there is none
    #[command(
        after_help = "Example:\n  piecewise explain rules.dlgp mappings.map --db data.db -q '?(N) :- name(_,N).' --answer Ada"
    )]
    Explain(explain::Command),
    /// Add and retract facts, ask and watch queries, at a prompt or from a script
    #[command(after_help = "Example:\n  echo 'watch ?(X) :- lit(X). wire(a,b).' | piecewise shell rules.dlgp")]
    Shell(shell::Command),
    /// Serve a SPARQL endpoint, and a workbench for the browser
    #[command(after_help = "Example:\n  piecewise serve rules.dlgp mappings.map --db data.db --port 7878")]
    #[cfg(feature = "serve")]
    Serve(serve::Command),
    /// Translate between formats
    #[command(after_help = "Example:\n  piecewise convert rules.dlp --to dlgp")]
    Convert(convert::Command),
    /// Draft an ontology and mappings from a database's schema
    #[command(after_help = "Example:\n  piecewise bootstrap --db shop.db --base http://example.org/shop/")]
    Bootstrap(bootstrap::Command),
    /// Learn rules from examples, or suggest those that the data bears out
    #[command(
        after_help = "Example:\n  piecewise learn --db data.db --target eastbound --positive yes.csv --negative no.csv"
    )]
    Learn(learn::Command),
    /// Operate on conceptual graphs
    #[command(after_help = "Example:\n  piecewise cg project family.cg -g '[PERSON]->(CHILD)->[PERSON]'")]
    Cg(cg::Command),
    /// Print completions for a shell
    #[command(
        after_help = "Example:\n  piecewise completions bash > ~/.local/share/bash-completion/completions/piecewise"
    )]
    Completions(manual::Completions),
    /// Print the man page
    #[command(after_help = "Example:\n  piecewise man --out ~/.local/share/man/man1")]
    Man(manual::Man),
    /// One run of `compare`, in a process of its own
    #[command(hide = true)]
    Measure(compare::Measure),
}

/// How a command that did its work ended.
enum Status {
    Complete,
    Incomplete(Limit),
    /// It has said why already.
    Failed(ErrorKind),
}

impl From<Option<Limit>> for Status {
    fn from(limit: Option<Limit>) -> Self {
        limit.map_or(Status::Complete, Status::Incomplete)
    }
}

fn run(command: &Command, console: &Console) -> Result<Status> {
    match command {
        Command::Query(command) => command.run(console),
        Command::Rewrite(command) => command.run(console),
        Command::Sql(command) => command.run(console),
        Command::Materialize(command) => command.run(console),
        Command::Compare(command) => command.run(console),
        Command::Analyze(command) => command.run(console),
        Command::Check(command) => command.run(console),
        Command::Convert(command) => command.run(console),
        Command::Bootstrap(command) => command.run(console),
        Command::Explain(command) => command.run(console),
        Command::Shell(command) => command.run(console),
        Command::Learn(command) => command.run(console),
        Command::Cg(command) => command.run(console),
        #[cfg(feature = "serve")]
        Command::Serve(command) => command.run(console),
        Command::Completions(command) => command.run(console),
        Command::Man(command) => command.run(console),
        Command::Measure(command) => command.run(console),
    }
}

/// Runs the `piecewise` command on the process's arguments.
pub fn main() -> ExitCode {
    ExitCode::from(run_arguments(Vec::new(), std::env::args_os().skip(1).collect()))
}

/// Runs the command and gives its exit status. `launcher` is the command line that starts it again, unless this
/// process's own program does.
pub fn run_arguments(launcher: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    let command = parse_or_exit(arguments);
    let console = Console::start(launcher);
    let result = run(&command, &console);
    console.stop();
    let kind = match result {
        Ok(Status::Complete) => return 0,
        // The reader, such as `head`, has all it wants.
        Err(_) if console.is_closed() => return 0,
        Ok(Status::Incomplete(limit)) => {
            console
                .note(&format!("incomplete: {limit}; what was printed is right, but more may exist{}", advice(limit)));
            ErrorKind::Limit
        }
        Ok(Status::Failed(kind)) => kind,
        Err(error) => {
            console.note(&format!("error: {error}"));
            error.kind()
        }
    };
    match kind {
        ErrorKind::Input | ErrorKind::Unsupported | ErrorKind::Output => 1,
        ErrorKind::Usage => 2,
        ErrorKind::Limit => 3,
        ErrorKind::Inconsistent => 4,
    }
}

/// Exits after printing the help or a usage error. The error may quote an argument, but never with its password.
fn parse_or_exit(arguments: Vec<OsString>) -> Command {
    let error = match Cli::try_parse_from(std::iter::once("piecewise".into()).chain(arguments)) {
        Ok(cli) => return cli.command,
        Err(error) => error,
    };
    if error.use_stderr()
        && let Cow::Owned(message) = without_password(&error.to_string())
    {
        eprint!("{message}");
        std::process::exit(error.exit_code());
    }
    error.exit()
}

fn advice(limit: Limit) -> &'static str {
    match limit {
        Limit::Time | Limit::Size => {
            "\n  hint: --timeout gives more time, and `analyze` says which strategies are sure to end"
        }
        Limit::Facts => "\n  hint: --max-facts allows more",
        Limit::Memory => "\n  hint: --max-memory allows more, and `analyze` says which strategies are sure to end",
        Limit::Cancelled => "",
    }
}
