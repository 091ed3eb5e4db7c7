//! `completions` and `man`: the help texts, for shells and for `man`.

use std::path::PathBuf;

use clap::{Args, CommandFactory};

use super::{Cli, Console, Status};
use crate::error::Result;

#[derive(Args)]
pub(super) struct Completions {
    shell: clap_complete::Shell,
}

#[derive(Args)]
pub(super) struct Man {
    /// Write it to this folder, with a page for each command
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Completions {
    pub fn run(&self, console: &Console) -> Result<Status> {
        // The generator panics if it cannot write.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "piecewise", &mut script);
        console.write(None, |out| Ok(out.write_all(&script)?))?;
        Ok(Status::Complete)
    }
}

impl Man {
    pub fn run(&self, console: &Console) -> Result<Status> {
        let mut root = Cli::command().disable_help_subcommand(true);
        root.build();
        let mut pending = vec![root];
        while let Some(command) = pending.pop() {
            if self.out.is_some() {
                pending.extend(command.get_subcommands().filter(|inner| !inner.is_hide_set()).cloned());
            }
            let page = clap_mangen::Man::new(command);
            let path = self.out.as_ref().map(|folder| folder.join(page.get_filename()));
            console.write(path.as_deref(), |out| Ok(page.render(out)?))?;
        }
        Ok(Status::Complete)
    }
}
