//! Tells how `query` would answer: the plan, where each part of it runs and why, and the engine's own plans.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::execute::{Backend, Delegation, Site, site};
use crate::knowledge::{KnowledgeBase, Query};
use crate::logic::Budget;
use crate::plan::{Match, Outline, Plan};
use crate::reason::unfolding::Unfolded;
use crate::reason::{Options, Outcome, Session, planning};

/// It is all SQL comments. `printed` is the plan behind the statement that `sql` prints.
pub(super) fn explanation(
    kb: &KnowledgeBase,
    query: &Query,
    printed: Option<&Unfolded>,
    options: &Options,
    budget: &Budget,
) -> Result<String> {
    let mut session = Session::new(kb, options, budget.clone(), std::slice::from_ref(query))?;
    let mut reasons: FxHashMap<*const Match, String> = FxHashMap::default();
    let mut kept = |pattern: &Match, reason: String| reasons.extend([(std::ptr::from_ref(pattern), reason)]);
    let Unfolded { query, catalogs } =
        planning::unfold(&mut session, &query.plan(), &mut Outcome::default(), &mut kept)?;

    let databases = &kb.databases;
    let scripts = RefCell::new(Vec::new());
    let remark = |plan: &Plan| {
        if let Plan::Match(pattern) = plan {
            let reason = reasons.get(&std::sync::Arc::as_ptr(pattern)).map_or("a limit was reached", String::as_str);
            return (format!("by itself, as {reason}"), false);
        }
        if databases.is_empty() {
            return ("in memory, as there is no database".to_owned(), false);
        }
        let slots =
            if std::ptr::eq(plan, &query.root) { query.output.variables() } else { Vec::from_iter(plan.scope()) };
        match site(plan, &slots, Backend { databases, catalogs: &catalogs }, budget) {
            Site::Database(delegation) => {
                let place = if databases.members.len() > 1 {
                    databases.name(delegation.database)
                } else {
                    "the database".to_owned()
                };
                scripts.borrow_mut().push(delegation);
                (format!("in {place}"), false)
            }
            Site::Memory => ("in memory".to_owned(), true),
            Site::Refused(refusal) => (format!("in memory, for {refusal}"), true),
        }
    };
    let outline =
        Outline { names: &query.names, symbols: &kb.symbols, catalogs: &catalogs }.of(&query.root, Some(&remark));
    let mut text: String = outline.lines().map(|line| format!("-- {line}\n")).collect();
    let plan_of = |Delegation { database, script }| databases.members[database].database.explain(&script, budget);
    for delegation in scripts.into_inner() {
        text += "--\n";
        text += &plan_of(delegation)?;
    }
    // Where `query` goes another way, those who run the statement themselves still want its plan.
    if !reasons.is_empty()
        && !databases.is_empty()
        && let Some(Unfolded { query, catalogs }) = printed
        && let Site::Database(delegation) =
            site(&query.root, &query.output.variables(), Backend { databases, catalogs }, budget)
    {
        text += "--\n-- As one statement:\n";
        text += &plan_of(delegation)?;
    }
    Ok(text)
}
