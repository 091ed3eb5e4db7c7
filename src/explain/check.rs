//! Tests the negative constraints, each as the query for its witnesses.

use std::fmt;
use std::sync::Arc;

use super::Explanation;
use super::proof::prove;
use crate::analysis::Affected;
use crate::error::{Error, ErrorKind, Result};
use crate::knowledge::unknowns::affected_positions;
use crate::knowledge::{KnowledgeBase, Query};
use crate::logic::{Arrange, Atom, Cq, Limit, Pred, Role, Statement, Term};
use crate::reason::Session;
use crate::store::Halt;
use crate::value::Comparison;

/// A broken constraint.
pub(crate) struct Violation {
    /// Its label, place and text.
    pub constraint: String,
    /// The first few matches, each as `X = a, Y = b`.
    pub witnesses: Vec<String>,
    pub has_more: bool,
    /// A proof of one match, if one could be found.
    pub proof: Option<String>,
}

#[derive(Default)]
pub(crate) struct Verdict {
    pub tested: usize,
    pub violations: Vec<Violation>,
    /// The limit that kept some constraint from being tested fully.
    pub limit: Option<Limit>,
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "broken: {}", self.constraint)?;
        for witness in &self.witnesses {
            write!(f, "\n  {witness}")?;
        }
        if self.has_more {
            f.write_str("\n  and more")?;
        }
        self.proof.iter().flat_map(|proof| proof.lines()).try_for_each(|line| write!(f, "\n  {line}"))
    }
}

impl Verdict {
    /// The error for a command that needs a consistent knowledge base.
    pub fn inconsistency(&self) -> Option<Error> {
        if self.violations.is_empty() {
            return None;
        }
        let listed: Vec<String> = self.violations.iter().map(ToString::to_string).collect();
        Some(Error::new(ErrorKind::Inconsistent, format!("inconsistent:\n{}", listed.join("\n"))))
    }
}

pub(crate) fn require_consistency(session: &mut Session) -> Result<()> {
    let verdict = check(session, 5)?;
    match (verdict.inconsistency(), verdict.limit) {
        (Some(error), _) => Err(error),
        (None, Some(limit)) => Err(limit.into()),
        (None, None) => Ok(()),
    }
}

/// Lists at most `most` witnesses for each constraint. A clash of constants is the error.
pub(crate) fn check(session: &mut Session, most: usize) -> Result<Verdict> {
    let kb = session.scope.kb;
    let mut verdict = Verdict { tested: kb.constraints.len() + session.scope.equalities.len(), ..Verdict::default() };
    if !session.scope.equalities.is_empty() {
        // Answering any query tests the equality rules. This one always holds, so it must not be
        // Boolean, or its one row would hide that the test was cut short.
        verdict.limit = session.answer_cq(&Cq::new([Term::constant(0)], Vec::new()), &mut |_| Ok(()))?.limit;
    }
    let affected = if kb.constraints.is_empty() { Affected::default() } else { affected_positions(kb) };
    for constraint in &kb.constraints {
        // An unknown individual breaks a constraint too, though it is never an answer. So the
        // variables that cannot be one decide, and the others are shown if they can be.
        let harmful = affected.harmful(&constraint.cq.atoms, constraint.cq.vars);
        let all: Vec<usize> = (0..constraint.columns.len()).collect();
        let sure: Vec<usize> = all
            .iter()
            .copied()
            .filter(|&place| constraint.cq.answer[place].as_var().is_none_or(|v| !harmful[v]))
            .collect();
        let (mut witnesses, limit) = find_witnesses(session, constraint, &sure, most + 1)?;
        verdict.limit = verdict.limit.or(limit);
        if witnesses.is_empty() {
            continue;
        }
        if sure.len() < all.len() {
            let (fuller, _) = find_witnesses(session, constraint, &all, most + 1)?;
            witnesses.retain(|partial| !fuller.iter().any(|full| partial.iter().all(|binding| full.contains(binding))));
            witnesses.splice(0..0, fuller);
        }
        let mut writer = kb.writer();
        writer.statement(&Statement { role: Role::Constraint, label: None, ..Statement::clone(&constraint.statement) });
        let show = |bindings: &Vec<String>| match constraint.columns.len() - bindings.len() {
            0 if bindings.is_empty() => "its body holds".to_owned(),
            0 => bindings.join(", "),
            _ if bindings.is_empty() => "by an unknown individual".to_owned(),
            _ => format!("{}, with an unknown individual", bindings.join(", ")),
        };
        let mut shown: Vec<String> = witnesses.iter().take(most).map(show).collect();
        shown.arrange();
        let proof = proof_of(session, constraint, &sure).map(|proof| proof.to_string());
        let text = format!("the constraint {}: {}", constraint.about(), writer.out.trim_end());
        verdict.violations.push(Violation {
            constraint: text,
            witnesses: shown,
            has_more: witnesses.len() > most,
            proof,
        });
    }
    Ok(verdict)
}

/// A proof is a help, so one that takes long is done without.
fn proof_of(session: &mut Session, constraint: &Query, places: &[usize]) -> Option<Explanation> {
    const MOST_TICKS: u64 = 20_000_000;
    let mut first = Vec::new();
    let query = query_for(constraint, places);
    let answered = session.answer_cq(&query, &mut |row| {
        first.extend(row.values().map(|value| value.to_static()));
        Err(Halt::Enough)
    });
    answered.ok()?;
    let (kb, options) = (session.scope.kb, session.scope.options);
    let proof = prove(kb, &query, &first, "its body".into(), options, &session.budget.with_ticks(MOST_TICKS)).ok()?;
    Some(proof.labelled(kb, options, &session.budget))
}

/// The query for the constraint's variables at these places.
fn query_for(constraint: &Query, places: &[usize]) -> Cq {
    Cq::new(places.iter().map(|&place| constraint.cq.answer[place]), constraint.cq.atoms.clone())
}

/// Up to `most` matches, each as its bindings of the variables at these places.
fn find_witnesses(
    session: &mut Session,
    constraint: &Query,
    places: &[usize],
    most: usize,
) -> Result<(Vec<Vec<String>>, Option<Limit>)> {
    let kb = session.scope.kb;
    let mut writer = kb.writer();
    let mut found = Vec::new();
    let outcome = session.answer_cq(&query_for(constraint, places), &mut |row| {
        let binding = |(&place, value)| {
            format!(
                "{} = {}",
                constraint.columns.get(place).map_or("", String::as_str),
                writer.text(|w| w.value(&value))
            )
        };
        found.push(places.iter().zip(row.values()).map(binding).collect());
        if found.len() < most { Ok(()) } else { Err(Halt::Enough) }
    })?;
    Ok((found, outcome.limit))
}

/// Turns each equality rule into the constraint that its sides are no two known values, so that [`check`] can show
/// where and why it clashes.
pub(crate) fn constrain_equalities(kb: &mut KnowledgeBase) {
    kb.symbols.ignores_clashes = true;
    for rule in &kb.rules {
        let (Some((a, b)), Some(about)) = (rule.equality(), &rule.about) else { continue };
        let mut body = rule.body.clone();
        body.push(Atom::new(Pred::comparison(Comparison::NotEqual), [a, b]));
        let columns: Vec<String> =
            (0..rule.vars).map(|v| ["X", "Y", "Z"].get(v).map_or(format!("X{v}"), |&name| name.to_owned())).collect();
        let statement = Statement {
            label: about.label.clone(),
            body: body.clone(),
            names: columns.iter().map(|name| name.as_str().into()).collect(),
            ..Statement::new(Role::Constraint, about.origin.clone())
        };
        let cq = Cq::new((0..rule.vars).map(Term::var), body);
        kb.constraints.push(Query { cq, columns, statement: Arc::new(statement), sparql: None });
    }
}
