//! A knowledge base that changes, with standing queries whose answers are kept current.

use std::collections::BTreeSet;

use crate::chase::network::Network;
use crate::error::{Error, Result};
use crate::knowledge::normalize::{add_statements, check_statements};
use crate::knowledge::{KnowledgeBase, Query};
use crate::load::text::{add_query, parse_statements};
use crate::logic::index::{Cells, FactId, View, row_of};
use crate::logic::{Budget, Cq, Pred, Role, Rule};
use crate::reason::lookups::Lookups;
use crate::reason::network::load_network;
use crate::reason::task::RuleScope;
use crate::reason::{Options, Session};
use crate::rewrite::demand::Helper;
use crate::syntax::DlgpWriter;
use crate::value::{Kind, Value};

type Rows = BTreeSet<Vec<Value<'static>>>;

/// Takes facts in and out, and reports what each change does to the queries being watched.
///
/// Only what those queries ask for is derived, and a change costs what it touches. Equality rules,
/// aggregates, negation that is not stratified, a chase that may not end and SPARQL are beyond that; with
/// them, the watched queries are answered anew after each change.
///
/// ```
/// use piecewise::{Live, Loader, Options, Subject};
///
/// let kb = Loader::new().text("wires.dlgp", "lit(Y) :- lit(X), wire(X,Y). lit(a).").load()?;
/// let mut live = Live::new(kb, Options::default());
/// live.watch("?(X) :- lit(X).")?;
/// assert!(live.add("wire(a,b).")?[0].gained);
/// let lost = &live.retract("wire(a,b).")?[0];
/// assert!(!lost.gained && matches!(&lost.subject, Subject::Answer(1, row) if row[0].text() == "b"));
/// # Ok::<(), piecewise::Error>(())
/// ```
pub struct Live {
    pub(crate) kb: KnowledgeBase,
    pub(crate) options: Options,
    /// Each with its number and its answers.
    watches: Vec<(usize, Query, Rows)>,
    watched_ever: usize,
    engine: Option<Engine>,
    /// How many rules the engine was built for; none if it must be built again.
    built_for: Option<usize>,
    traces: bool,
}

struct Engine {
    network: Network,
    rules: Vec<Rule>,
    lookups: Lookups,
}

/// Something that came to hold, or ceased to.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// Whether it came.
    pub gained: bool,
    /// What did.
    pub subject: Subject,
}

/// What a [`Change`] is about.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Subject {
    /// An answer to the watch of this number. They count from 1.
    Answer(usize, Vec<Value<'static>>),
    /// A fact, in DLGP. It is reported only while tracing.
    Fact(String),
    /// A goal, with `_` for each unbound argument. It is reported only while tracing.
    Goal(String),
}

impl Live {
    /// The limits in `options` apply to each call by itself.
    pub fn new(kb: KnowledgeBase, options: Options) -> Live {
        Live { kb, options, watches: Vec::new(), watched_ever: 0, engine: None, built_for: None, traces: false }
    }

    /// The knowledge base as it is now, for a query that is asked once.
    pub fn knowledge_base(&mut self) -> &mut KnowledgeBase {
        &mut self.kb
    }

    /// The limits of the next calls.
    pub fn options_mut(&mut self) -> &mut Options {
        &mut self.options
    }

    /// Sets whether changes include the facts and goals that come and go.
    pub fn trace(&mut self, on: bool) {
        self.traces = on;
    }

    /// Adds facts, rules and constraints, in DLGP.
    ///
    /// # Errors
    /// If the text is anything else, and then nothing is added. After any other error the change
    /// stands, and the next call reports what it did.
    pub fn add(&mut self, text: &str) -> Result<Vec<Change>> {
        let statements = parse_statements(&mut self.kb, "the statement", text)?;
        if let Some(query) = statements.iter().find(|statement| statement.role == Role::Query) {
            return Err(Error::at(&query.origin, "a query cannot be added").hint("watch it, or ask it"));
        }
        check_statements(&mut self.kb, &statements)?;
        let preds: indexmap::IndexSet<Pred> =
            statements.iter().flat_map(|statement| &statement.head).map(|atom| atom.pred).collect();
        let before: Vec<usize> = preds.iter().map(|&pred| self.kb.facts.cells(pred).1.len()).collect();
        let empty: Vec<Pred> = statements
            .iter()
            .filter(|fact| fact.role == Role::Fact)
            .flat_map(|fact| &fact.head)
            .filter(|atom| atom.terms.is_empty())
            .map(|atom| atom.pred)
            .collect();
        add_statements(&mut self.kb, statements)?;
        let fresh = |(&pred, start): (&Pred, usize)| {
            let (count, cells) = self.kb.facts.cells(pred);
            cells
                .get(start..)
                .unwrap_or_default()
                .chunks((cells.len() / count.max(1)).max(1))
                .map(move |row| (pred, Cells::from_slice(row)))
        };
        let facts = preds
            .iter()
            .zip(before)
            .flat_map(fresh)
            .chain(empty.into_iter().map(|pred| (pred, Cells::new())))
            .collect();
        // The facts have gone where those under other names come from.
        if self.kb.identity.is_active() {
            self.built_for = None;
        }
        self.update(facts, true)
    }

    /// Takes out facts that the files or [`Live::add`] gave.
    ///
    /// # Errors
    /// If one is not such a fact, and then none is taken out. Otherwise as for [`Live::add`].
    pub fn retract(&mut self, text: &str) -> Result<Vec<Change>> {
        let mut facts = Vec::new();
        for statement in parse_statements(&mut self.kb, "the statement", text)? {
            if statement.role != Role::Fact || !statement.names.is_empty() {
                return Err(Error::at(&statement.origin, "only a fact without variables can be retracted"));
            }
            for atom in &statement.head {
                let (pred, row) = (self.kb.identity.stated(atom.pred), row_of(atom, &[]));
                if self.kb.facts.remove(pred, &row) {
                    facts.push((pred, row));
                } else if !facts.contains(&(pred, row)) {
                    facts.into_iter().for_each(|(pred, row)| self.kb.facts.push(pred, row));
                    let error = Error::at(&statement.origin, "this is not among the facts that were given");
                    return Err(
                        error.hint("what rules derive goes with its support, and the database is never changed")
                    );
                }
            }
        }
        // The database may give the same fact, and only building again can tell.
        if facts.iter().any(|(pred, _)| self.kb.data.has(*pred)) {
            self.built_for = None;
        }
        self.update(facts, false)
    }

    /// Keeps a query standing. Returns its number, and its answers as changes.
    ///
    /// # Errors
    /// If it cannot be read or answered, and then it is not watched.
    pub fn watch(&mut self, query: &str) -> Result<(usize, Vec<Change>)> {
        self.watches.push((self.watched_ever + 1, add_query(&mut self.kb, query)?, Rows::new()));
        self.built_for = None;
        let changes = self.update(Vec::new(), true).inspect_err(|_| _ = self.watches.pop())?;
        self.watched_ever += 1;
        Ok((self.watched_ever, changes))
    }

    /// Drops a standing query, and with it the goals that only it supported.
    ///
    /// # Errors
    /// If no watch has this number. Otherwise as for [`Live::add`].
    pub fn unwatch(&mut self, number: usize) -> Result<Vec<Change>> {
        self.watches.remove(
            self.watches
                .iter()
                .position(|watch| watch.0 == number)
                .ok_or_else(|| Error::usage(format!("there is no watch {number}")))?,
        );
        self.built_for = None;
        self.update(Vec::new(), true)
    }

    /// Each open goal, with up to five of the matches that support it.
    pub fn goals(&self) -> Vec<(String, Vec<String>)> {
        const MOST_SUPPORTS: usize = 5;
        let Some(Engine { network, rules, .. }) = &self.engine else { return Vec::new() };
        let unlimited = Budget::default();
        let view = View::present(&self.kb.symbols.values, &unlimited);
        let goal = |fact: FactId| {
            let Subject::Goal(goal) = self.subject(fact.0, network.facts.row(fact))? else { return None };
            let mut supports = Vec::new();
            let _ = network.supports(fact, view, &mut |number, binding| {
                let clause = &network.clauses[number];
                let named = |rule: &Rule| {
                    rule.about.as_ref().map_or("a definition".to_owned(), |about| format!("the rule {about}"))
                };
                let source = rules
                    .get(clause.source)
                    .map_or_else(|| format!("watch {}", self.watches[clause.source - rules.len()].0), named);
                let shown = |atom: &crate::logic::Atom| match self.subject(atom.pred, &row_of(atom, &[]))? {
                    Subject::Goal(text) => Some(format!("goal {text}")),
                    Subject::Fact(text) => Some(text),
                    Subject::Answer(..) => None,
                };
                let atoms: Vec<String> =
                    network.premises(number, binding, view).iter().flatten().filter_map(shown).collect();
                supports.push(if atoms.is_empty() { source } else { format!("{source}: {}", atoms.join(", ")) });
                supports.len() == MOST_SUPPORTS
            });
            Some((goal, supports))
        };
        (0..network.demand.helpers.len())
            .flat_map(|number| network.facts.holding(Pred::helper(number)))
            .filter_map(goal)
            .collect()
    }

    /// What a row of the network is to the user. Goals that only data could meet are not shown.
    fn subject(&self, pred: Pred, row: &[u32]) -> Option<Subject> {
        let (symbols, engine) = (&self.kb.symbols, self.engine.as_ref());
        let values = || row.iter().map(|&cell| symbols.values.get(cell));
        let mut writer = DlgpWriter::new(symbols, &self.kb.prefixes);
        if pred.is_calculation() {
            return None;
        }
        if pred.as_helper().is_none() {
            return Some(Subject::Fact(writer.text(|writer| writer.instance(pred, values().map(Some)))));
        }
        match engine?.network.demand.kind(pred)? {
            Helper::Goal(pred, arity, places) if engine?.network.derives(*pred) => {
                let values = (0..*arity)
                    .map(|place| Some(symbols.values.get(row[places.iter().position(|&bound| bound == place)?])));
                Some(Subject::Goal(writer.text(|writer| writer.instance(*pred, values))))
            }
            Helper::Answer(index) if values().all(|value| value.kind() != Kind::Unknown) => {
                Some(Subject::Answer(self.watches.get(*index)?.0, values().map(|value| value.to_static()).collect()))
            }
            _ => None,
        }
    }

    fn settle(&mut self, budget: &Budget) -> Result<Vec<(FactId, bool)>> {
        let Some(Engine { network, lookups, .. }) = &mut self.engine else { return Ok(Vec::new()) };
        let (helpers, mut values) = (network.demand.helpers.clone(), std::mem::take(&mut self.kb.symbols.values));
        let settled = network.settle(
            &mut values,
            &mut |goal, keys, values| lookups.rows(&self.kb, &helpers[goal], keys, values, budget),
            None,
            budget,
        );
        self.kb.symbols.values = values;
        let settled = lookups.take_failure().and(settled.map_err(Error::from));
        settled.inspect_err(|_| (self.engine, self.built_for) = (None, None))
    }

    fn update(&mut self, facts: Vec<(Pred, Cells)>, gained: bool) -> Result<Vec<Change>> {
        let budget = self.options.budget();
        let is_current = self.built_for == Some(self.kb.rules.len());
        let (Some(engine), true) = (&mut self.engine, is_current) else {
            let traced = if self.traces { &facts[..] } else { &[] };
            let given = traced.iter().filter_map(|(pred, row)| self.subject(*pred, row));
            let mut changes: Vec<Change> = given.map(|subject| Change { gained, subject }).collect();
            let more: Vec<Change> =
                self.rebuild(&budget)?.into_iter().filter(|change| !changes.contains(change)).collect();
            changes.extend(more);
            return Ok(changes);
        };
        facts.iter().for_each(|(pred, row)| engine.network.give(*pred, row, gained));
        let mut changes = Vec::new();
        for (fact, gained) in self.settle(&budget)? {
            let is_wanted = self.traces || fact.0.as_helper().is_some_and(|number| number < self.watches.len());
            if !is_wanted {
                continue;
            }
            let row = self.engine.as_ref().map(|engine| engine.network.facts.row(fact));
            let Some(subject) = row.and_then(|row| self.subject(fact.0, row)) else { continue };
            if let Subject::Answer(number, row) = &subject {
                let rows = self.watches.iter_mut().filter(|watch| watch.0 == *number).map(|watch| &mut watch.2);
                for rows in rows {
                    if gained {
                        rows.insert(row.clone());
                    } else {
                        rows.remove(row);
                    }
                }
            }
            changes.push(Change { gained, subject });
        }
        Ok(changes)
    }

    /// The goals and derived facts, oldest first, if they are being traced.
    fn derived(&self) -> indexmap::IndexSet<Subject> {
        let (Some(Engine { network: Network { facts, .. }, .. }), true) = (&self.engine, self.traces) else {
            return Default::default();
        };
        let mut all: Vec<FactId> =
            facts.predicates().flat_map(|pred| facts.holding(pred)).filter(|&fact| !facts.marks(fact).given).collect();
        all.sort_unstable_by_key(|&fact| facts.marks(fact).stamp);
        all.into_iter()
            .filter_map(|fact| self.subject(fact.0, facts.row(fact)))
            .filter(|subject| !matches!(subject, Subject::Answer(..)))
            .collect()
    }

    fn build(&mut self, budget: &Budget) -> Result<Option<Engine>> {
        let options = Options { chase: crate::chase::Chase::Skolem, ..self.options.clone() };
        let (scope, queries): (_, Vec<&Cq>) =
            (RuleScope::for_any_data(&self.kb, &options), self.watches.iter().map(|watch| &watch.1.cq).collect());
        let task = scope.task(&queries, false, budget)?;
        let is_plain = scope.equalities.is_empty() && self.watches.iter().all(|watch| watch.1.sparql.is_none());
        let aggregates = task.reads.iter().any(|&pred| self.kb.symbols.definition(pred).is_some());
        if queries.is_empty() || !is_plain || aggregates || !task.schedule(budget)?.chase_ends() {
            return Ok(None);
        }
        let mut values = std::mem::take(&mut self.kb.symbols.values);
        let network = load_network(&self.kb, &task.rules, &queries, &task.reads, &mut values, budget);
        self.kb.symbols.values = values;
        Ok(network?.map(|network| Engine { network, rules: task.rules, lookups: Lookups::default() }))
    }

    fn answers(&self, index: usize, budget: &Budget) -> Result<Rows> {
        let mut rows = Rows::new();
        if let Some(Engine { network, .. }) = &self.engine {
            let answers = network
                .facts
                .holding(Pred::helper(index))
                .filter_map(|fact| self.subject(fact.0, network.facts.row(fact)));
            rows.extend(
                answers.filter_map(|subject| if let Subject::Answer(_, row) = subject { Some(row) } else { None }),
            );
            return Ok(rows);
        }
        let outcome =
            Session::new(&self.kb, &self.options, budget.clone(), &[])?.answer(&self.watches[index].1, &mut |row| {
                rows.insert(row.values().map(|value| value.to_static()).collect());
                Ok(())
            })?;
        outcome.limit.map_or(Ok(rows), |limit| Err(limit.into()))
    }

    fn rebuild(&mut self, budget: &Budget) -> Result<Vec<Change>> {
        let before = self.derived();
        (self.engine, self.built_for) = (None, None);
        self.engine = self.build(budget)?;
        self.settle(budget)?;
        self.engine.iter().for_each(|engine| engine.network.warm());
        let (after, answers) = (
            self.derived(),
            (0..self.watches.len()).map(|index| self.answers(index, budget)).collect::<Result<Vec<_>>>()?,
        );
        let mut changes: Vec<Change> =
            before.difference(&after).map(|subject| Change { gained: false, subject: subject.clone() }).collect();
        changes.extend(after.difference(&before).map(|subject| Change { gained: true, subject: subject.clone() }));
        for ((number, _, old), new) in self.watches.iter_mut().zip(answers) {
            changes.extend(
                old.symmetric_difference(&new)
                    .map(|row| Change { gained: new.contains(row), subject: Subject::Answer(*number, row.clone()) }),
            );
            *old = new;
        }
        self.built_for = Some(self.kb.rules.len());
        Ok(changes)
    }

    /// Whether changes are worked through one by one, rather than by answering anew.
    pub(crate) fn is_incremental(&self) -> bool {
        self.engine.is_some()
    }
}
