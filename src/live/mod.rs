//! A knowledge base that changes, with standing queries whose answers are kept current.

mod subjects;
mod update;

use std::collections::BTreeSet;

use indexmap::IndexMap;

use crate::chase::network::Network;
use crate::error::{Error, Result};
use crate::knowledge::normalize::{add_statements, check_statements};
use crate::knowledge::{KnowledgeBase, Query};
use crate::load::text::{add_query, parse_statements};
use crate::logic::index::{Cells, row_of};
use crate::logic::{Pred, Role, Rule, Statement};
use crate::reason::Options;
use crate::reason::lookups::Lookups;
use crate::value::Value;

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
    watches: Vec<Watch>,
    /// How many watches there have been, so that no number is given twice.
    watched_ever: usize,
    /// None if the watches are answered anew after each change.
    maintained: Option<Maintained>,
    /// How many rules the network was built for; none if it must be built again.
    built_for: Option<usize>,
    traces: bool,
}

struct Watch {
    number: usize,
    query: Query,
    answers: Rows,
}

/// What keeps the answers current, one change at a time.
struct Maintained {
    network: Network,
    /// The rules that the network was made of.
    rules: Vec<Rule>,
    lookups: Lookups,
}

#[derive(PartialEq, Eq)]
struct Fact {
    pred: Pred,
    row: Cells,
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
        Live { kb, options, watches: Vec::new(), watched_ever: 0, maintained: None, built_for: None, traces: false }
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
        let facts = self.add_and_list_facts(statements)?;
        // The facts have gone where those under other names come from.
        if self.kb.identity.is_active() {
            self.built_for = None;
        }
        self.update(&facts, true)
    }

    /// Adds the statements to the knowledge base, and returns their facts as it has stored them.
    fn add_and_list_facts(&mut self, statements: Vec<Statement>) -> Result<Vec<Fact>> {
        let mut cells_before = IndexMap::<Pred, usize>::new();
        // A fact without terms leaves no cell by which to find it afterwards.
        let mut without_terms = Vec::new();
        for statement in &statements {
            for atom in &statement.head {
                let (_, cells) = self.kb.facts.cells(atom.pred);
                cells_before.insert(atom.pred, cells.len());
                if statement.role == Role::Fact && atom.terms.is_empty() {
                    without_terms.push(Fact { pred: atom.pred, row: Cells::new() });
                }
            }
        }
        add_statements(&mut self.kb, statements)?;
        let mut facts = Vec::new();
        for (pred, before) in cells_before {
            let (rows, cells) = self.kb.facts.cells(pred);
            if cells.len() > before {
                let added = cells[before..].chunks(cells.len() / rows);
                facts.extend(added.map(|row| Fact { pred, row: Cells::from_slice(row) }));
            }
        }
        facts.append(&mut without_terms);
        Ok(facts)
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
                let fact = Fact { pred: self.kb.identity.stated(atom.pred), row: row_of(atom, &[]) };
                if self.kb.facts.remove(fact.pred, &fact.row) {
                    facts.push(fact);
                } else if !facts.contains(&fact) {
                    self.put_back(facts);
                    let error = Error::at(&statement.origin, "this is not among the facts that were given");
                    return Err(
                        error.hint("what rules derive goes with its support, and the database is never changed")
                    );
                }
            }
        }
        // The database may give the same fact, and only building again can tell.
        if facts.iter().any(|fact| self.kb.data.has(fact.pred)) {
            self.built_for = None;
        }
        self.update(&facts, false)
    }

    fn put_back(&mut self, facts: Vec<Fact>) {
        for Fact { pred, row } in facts {
            self.kb.facts.push(pred, row);
        }
    }

    /// Keeps a query standing. Returns its number, and its answers as changes.
    ///
    /// # Errors
    /// If it cannot be read or answered, and then it is not watched.
    pub fn watch(&mut self, query: &str) -> Result<(usize, Vec<Change>)> {
        let number = self.watched_ever + 1;
        let query = add_query(&mut self.kb, query)?;
        self.watches.push(Watch { number, query, answers: Rows::new() });
        self.built_for = None;
        match self.update(&[], true) {
            Ok(changes) => {
                self.watched_ever = number;
                Ok((number, changes))
            }
            Err(error) => {
                self.watches.pop();
                Err(error)
            }
        }
    }

    /// Drops a standing query, and with it the goals that only it supported.
    ///
    /// # Errors
    /// If no watch has this number. Otherwise as for [`Live::add`].
    pub fn unwatch(&mut self, number: usize) -> Result<Vec<Change>> {
        let Some(index) = self.watches.iter().position(|watch| watch.number == number) else {
            return Err(Error::usage(format!("there is no watch {number}")));
        };
        self.watches.remove(index);
        self.built_for = None;
        self.update(&[], true)
    }

    /// Whether changes are worked through one by one, rather than by answering anew.
    pub(crate) fn is_incremental(&self) -> bool {
        self.maintained.is_some()
    }
}
