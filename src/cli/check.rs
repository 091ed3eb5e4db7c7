//! `check`: validates the inputs, and tests the constraints.

use clap::Args;

use super::arguments::{Inputs, Reasoning};
use super::{Console, Status};
use crate::error::{ErrorKind, Result};
use crate::explain::check::{check, constrain_equalities};
use crate::knowledge::KnowledgeBase;
use crate::reason::Session;

#[derive(Args)]
pub(super) struct Command {
    /// How many witnesses to list for each broken constraint
    #[arg(long, value_name = "COUNT", default_value_t = 20, value_parser = clap::value_parser!(u32).range(1..))]
    witnesses: u32,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    reasoning: Reasoning,
}

impl Command {
    pub fn run(&self, console: &Console) -> Result<Status> {
        self.inputs.require_some()?;
        let options = self.reasoning.options();
        let budget = console.budget(&options);
        let mut kb = console.load(&self.inputs.loader(None)?, &budget)?;
        kb.queries().iter().filter(|_| kb.has_data()).for_each(|query| console.warn(kb.warnings(query)));
        let verdict_on = |kb: &KnowledgeBase| {
            check(&mut Session::new(kb, &options, budget.clone(), &kb.constraints)?, self.witnesses as usize)
        };
        let (report, status) = match verdict_on(&kb) {
            Err(clash) if clash.kind() == ErrorKind::Inconsistent => {
                constrain_equalities(&mut kb);
                let mut report = format!("{}\n", clash.diagnostic().message());
                report.extend(verdict_on(&kb)?.violations.iter().map(|violation| format!("{violation}\n")));
                console.note("inconsistent: an equality rule is broken; --ignore-clashes answers all the same");
                (report, Status::Failed(ErrorKind::Inconsistent))
            }
            Err(error) => return Err(error),
            Ok(verdict) if !verdict.violations.is_empty() => {
                let untested = verdict.limit.map_or(String::new(), |limit| format!("; more may be, as {limit}"));
                console.note(&format!(
                    "inconsistent: {} of {} constraints are broken{untested}",
                    verdict.violations.len(),
                    verdict.tested
                ));
                (
                    verdict.violations.iter().map(|violation| format!("{violation}\n")).collect(),
                    Status::Failed(ErrorKind::Inconsistent),
                )
            }
            Ok(verdict) if verdict.limit.is_some() => {
                ("no broken constraint was found in the time allowed\n".to_owned(), verdict.limit.into())
            }
            Ok(verdict) => (
                format!("consistent: the inputs are valid, and {} of {0} constraints hold\n", verdict.tested),
                Status::Complete,
            ),
        };
        console.print(None, &report)?;
        Ok(status)
    }
}
