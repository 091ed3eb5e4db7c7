//! `check`: validates the inputs, and tests the constraints.

use clap::Args;

use super::arguments::{Inputs, Reasoning};
use super::{Console, Status};
use crate::error::{ErrorKind, Result};
use crate::explain::check::{check, constrain_equalities};
use crate::knowledge::KnowledgeBase;
use crate::reason::Session;
use crate::reason::chasing::WHERE_TO_LOOK;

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
        console.warn_of_queries(&kb, kb.queries());
        let verdict_on = |kb: &KnowledgeBase| {
            check(&mut Session::new(kb, &options, budget.clone(), &kb.constraints)?, self.witnesses as usize)
        };
        let verdict = match verdict_on(&kb) {
            Err(clash) if clash.kind() == ErrorKind::Inconsistent => {
                // The chase stops at the first clash. As constraints, the equality rules show all of theirs.
                constrain_equalities(&mut kb);
                let violations = lines(&verdict_on(&kb)?.violations);
                let ways_round = clash.diagnostic().advice().unwrap_or_default().trim_start_matches(WHERE_TO_LOOK);
                console.note(&format!("inconsistent: an equality rule is broken; {ways_round}"));
                console.print(None, &format!("{}\n{violations}", clash.diagnostic().message()))?;
                return Ok(Status::Failed(ErrorKind::Inconsistent));
            }
            result => result?,
        };
        let (broken, tested) = (verdict.violations.len(), verdict.tested);
        if broken > 0 {
            let untested = verdict.limit.map_or(String::new(), |limit| format!("; more may be, as {limit}"));
            console.note(&format!("inconsistent: {broken} of {tested} constraints are broken{untested}"));
            console.print(None, &lines(&verdict.violations))?;
            return Ok(Status::Failed(ErrorKind::Inconsistent));
        }
        if verdict.limit.is_some() {
            console.print(None, "no broken constraint was found in the time allowed\n")?;
        } else {
            let report = format!("consistent: the inputs are valid, and {tested} of {tested} constraints hold\n");
            console.print(None, &report)?;
        }
        Ok(verdict.limit.into())
    }
}

fn lines(items: &[impl std::fmt::Display]) -> String {
    items.iter().map(|item| format!("{item}\n")).collect()
}
