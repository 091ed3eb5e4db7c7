//! Tells how `query` would answer: the plan, where each part of it runs and why, and the engine's own plans.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::execute::{Backend, Delegation, Site, site};
use crate::knowledge::{KnowledgeBase, Query};
use crate::logic::Budget;
use crate::plan::{Match, Naming, Outline, Plan, Scalar, Slot};
use crate::reason::unfolding::Unfolded;
use crate::reason::{Options, Outcome, Session, planning};
use crate::store::Databases;

/// An operator of a plan, with the place where it runs.
pub(crate) struct Stage {
    pub operator: String,
    pub place: Place,
    /// Those under an EXISTS come last.
    pub inputs: Vec<Stage>,
}

pub(crate) enum Place {
    /// A database runs it, and all that stands below it.
    Database(Delegation),
    /// It is part of the operator above it.
    WithTheAbove,
    Memory {
        /// The words that follow "in memory,", if there is more to say.
        why: Option<String>,
    },
    /// The strategy answers this pattern by itself.
    Reasoning { pattern: Arc<Match>, why: String },
}

/// Finds the place of each operator, by the questions that the executor would ask.
struct Placer<'a> {
    printer: Outline<'a>,
    backend: Backend<'a>,
    /// Why each pattern stays out of SQL.
    reasons: FxHashMap<*const Match, String>,
    budget: &'a Budget,
}

/// The plan by which the session would answer the query.
pub(crate) fn outline(session: &mut Session, query: &Query, naming: Naming) -> Result<Stage> {
    let mut reasons = FxHashMap::default();
    let mut kept = |pattern: &Match, reason: String| reasons.extend([(std::ptr::from_ref(pattern), reason)]);
    let Unfolded { query, catalogs } = planning::unfold(session, &query.plan(), &mut Outcome::default(), &mut kept)?;
    let kb = session.scope.kb;
    let placer = Placer {
        printer: Outline { names: &query.names, symbols: &kb.symbols, catalogs: &catalogs, naming },
        backend: Backend { databases: &kb.databases, catalogs: &catalogs },
        reasons,
        budget: &session.budget,
    };
    Ok(placer.stage(&query.root, placer.place(&query.root, &query.output.variables())))
}

impl Placer<'_> {
    fn stage(&self, plan: &Plan, place: Place) -> Stage {
        let inputs_run_apart = matches!(place, Place::Memory { .. }) && !self.backend.databases.is_empty();
        let mut inputs = Vec::new();
        for input in plan.inputs().into_iter().chain(plan.scalars().into_iter().flat_map(Scalar::subplans)) {
            let place =
                if inputs_run_apart { self.place(input, &Vec::from_iter(input.scope())) } else { Place::WithTheAbove };
            inputs.push(self.stage(input, place));
        }
        Stage { operator: self.printer.operator(plan).trim_end().to_owned(), place, inputs }
    }

    /// `slots` are the variables that are read from the operator.
    fn place(&self, plan: &Plan, slots: &[Slot]) -> Place {
        if let Plan::Match(pattern) = plan {
            let why = self.reasons.get(&Arc::as_ptr(pattern)).map_or("a limit was reached", String::as_str);
            return Place::Reasoning { pattern: Arc::clone(pattern), why: why.to_owned() };
        }
        if self.backend.databases.is_empty() {
            return Place::Memory { why: Some("as there is no database".to_owned()) };
        }
        match site(plan, slots, self.backend, self.budget) {
            Site::Database(delegation) => Place::Database(delegation),
            Site::Memory => Place::Memory { why: None },
            Site::Refused(refusal) => Place::Memory { why: Some(format!("for {refusal}")) },
        }
    }
}

impl Stage {
    /// This one and all below it, each with its depth and before its inputs.
    fn descendants(&self) -> Vec<(usize, &Stage)> {
        let (mut found, mut pending) = (Vec::new(), vec![(0, self)]);
        while let Some((depth, stage)) = pending.pop() {
            found.push((depth, stage));
            pending.extend(stage.inputs.iter().rev().map(|input| (depth + 1, input)));
        }
        found
    }

    fn line(&self, databases: &Databases) -> String {
        let place = match &self.place {
            Place::WithTheAbove => return self.operator.clone(),
            Place::Database(_) if databases.members.len() == 1 => "in the database".to_owned(),
            Place::Database(delegation) => format!("in {}", databases.name(delegation.database)),
            Place::Memory { why: None } => "in memory".to_owned(),
            Place::Memory { why: Some(why) } => format!("in memory, {why}"),
            Place::Reasoning { why, .. } => format!("by itself, as {why}"),
        };
        format!("{}  [{place}]", self.operator)
    }
}

/// It is all SQL comments. `printed` is the plan behind the statement that `sql` prints.
pub(super) fn explanation(
    kb: &KnowledgeBase,
    query: &Query,
    printed: Option<&Unfolded>,
    options: &Options,
    budget: &Budget,
) -> Result<String> {
    let mut session = Session::new(kb, options, budget.clone(), std::slice::from_ref(query))?;
    let root = outline(&mut session, query, Naming::Local)?;
    let (databases, stages) = (&kb.databases, root.descendants());
    let mut text = String::new();
    for (depth, stage) in &stages {
        for line in stage.line(databases).lines() {
            text += &format!("-- {}{line}\n", "  ".repeat(*depth));
        }
    }
    let plan_of = |part: &Delegation| databases.members[part.database].database.explain(&part.script, budget);
    for (_, stage) in &stages {
        if let Place::Database(delegation) = &stage.place {
            text += "--\n";
            text += &plan_of(delegation)?;
        }
    }
    // Where `query` goes another way, those who run the statement themselves still want its plan.
    if stages.iter().any(|(_, stage)| matches!(stage.place, Place::Reasoning { .. }))
        && !databases.is_empty()
        && let Some(Unfolded { query, catalogs }) = printed
        && let Site::Database(delegation) =
            site(&query.root, &query.output.variables(), Backend { databases, catalogs }, budget)
    {
        text += "--\n-- As one statement:\n";
        text += &plan_of(&delegation)?;
    }
    Ok(text)
}
