//! Proofs. The answer is derived again as a goal, each fact with the moment it came, so that every
//! derived fact has a support among earlier ones.

use indexmap::IndexSet;

use super::explanation::{Cited, Explanation, Field, Reason, Step};
use super::phrase::Phrase;
use super::totals::Totals;
use crate::chase::Chase;
use crate::chase::network::Network;
use crate::error::{Error, Result};
use crate::knowledge::{Attached, KnowledgeBase, Query};
use crate::logic::index::{Cells, Visibility, row_of};
use crate::logic::names::outer_name;
use crate::logic::{Atom, Budget, Cq, Dictionary, Partition, Pred, Rule, Term};
use crate::plan::block::OneOf;
use crate::reason::fetch::mapped_rows;
use crate::reason::lookups::Lookups;
use crate::reason::negation::{WellFounded, well_founded};
use crate::reason::network::load_network;
use crate::reason::task::{RuleScope, Task};
use crate::reason::{Options, Outcome, Strategy};
use crate::rewrite::demand::Helper;
use crate::store::Halt;
use crate::value::{Kind, Value};

/// Far past the helpers that a demand makes: equality, and the stand-ins for predicates under a `not`.
const FIRST_OWN: usize = 1 << 27;

/// The query with these values for its answer terms. None if they do not fit its constants or its repeats.
pub(super) fn instantiated(query: &Cq, answer: &[u32]) -> Option<Cq> {
    let mut partition = Partition::new(query.vars);
    if !partition.unify_all(&query.answer, answer.iter().map(|&cell| Term::constant(cell))) {
        return None;
    }
    Some(Cq::new([], query.atoms.iter().map(|atom| atom.map(|term| partition.find(term))).collect()))
}

/// Equality rules conclude a predicate of our own, under which every fact has copies.
fn with_equality_axioms(task: &Task) -> Vec<Rule> {
    let same = |a: usize, b: usize| Atom::new(Pred::helper(FIRST_OWN), [a, b].map(Term::var));
    let mut rules = task.rules.clone();
    for rule in rules.iter_mut().filter(|rule| rule.equality().is_some()) {
        rule.head[0].pred = Pred::helper(FIRST_OWN);
    }
    let atoms: IndexSet<Atom> = task
        .rules
        .iter()
        .flat_map(Rule::positive)
        .chain(task.rules.iter().flat_map(Rule::head_atoms))
        .map(|atom| Atom::general(atom.pred, atom.terms.len()))
        .collect();
    rules.push(Rule::new(vec![same(1, 0)], vec![same(0, 1)], None));
    for atom in atoms {
        let other = atom.terms.len();
        let copy = |place: usize| {
            Rule::new(
                vec![atom.map(|term| if term == Term::var(place) { Term::var(other) } else { term })],
                vec![atom.clone(), same(place, other)],
                None,
            )
        };
        rules.extend((0..other).map(copy));
    }
    rules
}

struct Prover<'a> {
    kb: &'a KnowledgeBase,
    rules: Vec<Rule>,
    network: Network,
    totals: Totals<'a>,
    values: Dictionary,
    budget: &'a Budget,
}

pub(super) fn cite(kb: &KnowledgeBase, rule: &Rule) -> Cited {
    let Some(about) = &rule.about else { return Cited::default() };
    let text = kb.writer().text(|writer| writer.rule(rule));
    Cited { label: about.label.clone(), place: Some(about.origin.to_string()), text }
}

/// A proof that the query has this answer, which it must have.
pub(super) fn prove(
    kb: &KnowledgeBase,
    query: &Cq,
    answer: &[Value],
    title: Phrase,
    options: &Options,
    budget: &Budget,
) -> Result<Explanation> {
    let options = Options { chase: Chase::Skolem, ..options.clone() };
    let (scope, mut values) = (RuleScope::new(kb, &options), kb.symbols.values.clone());
    let mut goal =
        instantiated(query, &answer.iter().map(|value| values.intern(value)).collect::<Cells>()).ok_or_else(lost)?;
    let task = scope.task(&[query], scope.merging.is_some(), budget)?;
    let mut rules = if scope.merging.is_some() { with_equality_axioms(&task) } else { task.rules.clone() };
    let is_sure_to_end = scope.merging.is_none() && task.schedule(budget)?.chase_ends();
    let budget = &if is_sure_to_end { budget.clone() } else { budget.bounded() };
    let mut network = match load_network(kb, &rules, &[&goal], &task.reads, &mut values, budget)? {
        Some(network) => network,
        None => unstratified_network(&scope, &task, &mut rules, &mut goal, &mut values, budget)?,
    };
    let (helpers, mut lookups) = (network.demand.helpers.clone(), Lookups::default());
    // Only by goals are the tuples of a shortest path found without all the longer ones.
    let strategy = if task.best.is_empty() { Strategy::Auto } else { Strategy::Goal };
    let mut totals =
        Totals { kb, options: Options { strategy, ..options.clone() }, budget, tuples: Default::default() };
    let mut fetch = |goal: usize, keys: &[Cells], values: &mut Dictionary| match helpers[goal] {
        Helper::Inputs(pred, _) if pred.as_aggregate().is_some() => {
            totals.rows(pred, keys, values).map_err(|error| lookups.fail(error))
        }
        _ => lookups.rows(kb, &helpers[goal], keys, values, budget),
    };
    let settled = network.settle(&mut values, &mut fetch, Some(Pred::helper(0)), budget);
    lookups.take_failure()?;
    settled?;
    network.facts.holding(Pred::helper(0)).next().ok_or_else(lost)?;
    // They are cited as the user wrote them.
    rules[..task.rules.len()].clone_from_slice(&task.rules);
    Prover { kb, rules, network, totals, values, budget }.steps(title)
}

fn lost() -> Error {
    Error::unsupported("no proof was found; the data may have changed meanwhile")
}

/// Where `not` is not stratified, each negated predicate gives way to a stand-in. That holds of all that the
/// well-founded model leaves possible.
fn unstratified_network(
    scope: &RuleScope,
    task: &Task,
    rules: &mut [Rule],
    goal: &mut Cq,
    values: &mut Dictionary,
    budget: &Budget,
) -> Result<Network> {
    let stand_in = |pred: Pred| Pred::helper(FIRST_OWN + 1 + pred.index());
    let mut negated = IndexSet::new();
    for atom in rules.iter_mut().flat_map(|rule| &mut rule.body).chain(&mut goal.atoms) {
        if atom.pred.is_negated() {
            negated.insert(atom.pred.positive());
            atom.pred = stand_in(atom.pred).negated();
        }
    }
    let queries: Vec<Cq> =
        negated.iter().map(|&pred| Cq::atomic(Atom::general(pred, scope.kb.symbols.arity(pred)))).collect();
    let WellFounded { chased, ground } =
        well_founded(scope, task, &Vec::from_iter(&queries), budget, &mut Outcome::default())
            .map_err(Halt::into_error)?;
    let mut network = load_network(scope.kb, rules, &[goal], &task.reads, values, budget)?.ok_or_else(lost)?;
    for ((pred, cells), truth) in ground.atoms.iter().zip(&ground.truth) {
        let Some(number) = pred.as_helper() else { continue };
        if *truth == Some(false) {
            continue;
        }
        let row: Option<Cells> =
            cells.iter().map(|&cell| Some(values.intern(&chased.model.stored_value(cell)?))).collect();
        let Some(row) = row else {
            return Err(Error::unsupported(
                "there are no proofs through a `not` that is not stratified and meets invented individuals",
            ));
        };
        network.give(stand_in(negated[number]), &row, true);
    }
    Ok(network)
}

/// The conjunctive query that an explanation is about.
pub(super) fn explainable(query: &Query) -> Result<&Query> {
    let Some(sparql) = &query.sparql else { return Ok(query) };
    match (sparql.plan.lone_pattern(), &sparql.patterns[..]) {
        (Some(_), [pattern]) => Ok(pattern),
        _ => Err(Error::unsupported("only a query that is one graph pattern has proofs")
            .hint("ask for the pattern alone, without its filters and operators")),
    }
}

/// What a derived atom rests on.
struct Support {
    /// The number of the rule. That of the query is past the rules.
    rule: usize,
    premises: Vec<Atom>,
}

impl Prover<'_> {
    fn shown(&self, atom: &Atom) -> Phrase {
        let pred = match atom.pred.positive().as_helper() {
            Some(FIRST_OWN) => Pred::EQUAL,
            Some(number) => Pred::named(number - FIRST_OWN - 1).negated(),
            None => atom.pred,
        };
        let values = atom.terms.iter().map(|term| term.as_constant().map(|id| self.values.get(id)));
        Phrase::atom(self.kb, pred, &Vec::from_iter(values))
    }

    /// None unless the atom is derived. A trigger stands for the body of its rule.
    fn support(&self, atom: &Atom) -> Result<Option<Support>> {
        if atom.pred.is_filter() {
            return Ok(None);
        }
        let (facts, row) = (&self.network.facts, row_of(atom, &[]));
        let Some(fact) = facts.matching(atom.pred, &row).next().filter(|&fact| !facts.marks(fact).given) else {
            return Ok(None);
        };
        let stamp = facts.marks(fact).stamp;
        let visibility = Visibility {
            admits: &|marks| marks.holds && marks.stamp < stamp,
            ..Visibility::present(&self.values, self.budget)
        };
        let found = self.network.first_support(fact, visibility)?;
        let (number, binding) =
            found.ok_or_else(|| Error::unsupported("a derived fact has no support, which is a fault in Piecewise"))?;
        let mut premises = self.network.premises(number, &binding, visibility)?;
        if let Some(Helper::Trigger(_)) = premises.first().and_then(|first| self.network.demand.kind(first.pred)) {
            return self.support(&premises[0]);
        }
        premises.retain(|premise| premise.pred.positive().as_helper().is_none_or(|number| number >= FIRST_OWN));
        Ok(Some(Support { rule: self.network.clauses[number].source, premises }))
    }

    /// A step of ours that only hands a fact on tells nothing, so the fact that it starts from stands in its place.
    fn without_copies(&self, mut atom: Atom) -> Result<Atom> {
        while let Some(Support { rule, mut premises }) = self.support(&atom)?
            && self.rules.get(rule).is_some_and(|rule| rule.about.is_none())
            && matches!(&premises[..], [only] if self.shown(only) == self.shown(&atom) || self.is_any_triple(&atom))
        {
            atom = premises.remove(0);
        }
        Ok(atom)
    }

    fn is_any_triple(&self, atom: &Atom) -> bool {
        atom.pred.as_helper().is_none()
            && outer_name(self.kb.symbols.name(atom.pred)) == "triple"
            && self.kb.symbols.is_internal(atom.pred)
    }

    fn steps(&self, title: Phrase) -> Result<Explanation> {
        let (mut atoms, mut steps) = (IndexSet::from([Atom::new(Pred::helper(0), [])]), Vec::new());
        while let Some(atom) = atoms.get_index(steps.len()).cloned() {
            let mut premises = Vec::new();
            let reason = match self.support(&atom)? {
                Some(support) => {
                    for premise in support.premises {
                        let (number, _) = atoms.insert_full(self.without_copies(premise)?);
                        premises.push(number);
                    }
                    self.rules.get(support.rule).map_or(Reason::Query, |rule| Reason::Rule(cite(self.kb, rule)))
                }
                None if atom.pred.as_aggregate().is_some() => self.tuples(&atom),
                None if atom.pred.is_filter() => Reason::Test,
                None => self.origin(&atom)?,
            };
            steps.push(Step {
                atom: if steps.is_empty() { title.clone() } else { self.shown(&atom) },
                reason,
                premises,
            });
        }
        Ok(Explanation::new(true, steps))
    }

    fn tuples(&self, aggregate: &Atom) -> Reason {
        let group = aggregate.inputs().iter().filter_map(|term| term.as_constant()).collect();
        let tuples = self.totals.tuples.get(&(aggregate.pred, group)).cloned().unwrap_or_default();
        let shown = |tuple: &[Value]| tuple.chunks(1).map(|term| Phrase::terms(self.kb, term)).collect();
        Reason::Aggregate { count: tuples.count, first: tuples.first.iter().map(|tuple| shown(&tuple.terms)).collect() }
    }

    /// Where a fact of the data comes from.
    fn origin(&self, atom: &Atom) -> Result<Reason> {
        let kb = self.kb;
        let cells = row_of(atom, &[]);
        if !kb.data.has(atom.pred) || kb.facts.rows(atom.pred).any(|row| *row == *cells) {
            return Ok(Reason::Fact);
        }
        if let Some(tables) = kb.names.tables.get(&kb.symbols.written(atom.pred)) {
            let names = tables.iter().map(|bound| kb.databases.shown_name(bound.table));
            return Ok(Reason::Table(names.collect::<Vec<_>>().join(" or ")));
        }
        let wanted: Vec<Value> = cells.iter().map(|&cell| self.values.get(cell)).collect();
        let known = wanted.iter().enumerate().filter(|(_, value)| value.kind() != Kind::Unknown);
        let narrowing: Vec<_> = known.map(|(place, value)| OneOf { place, values: vec![value.to_static()] }).collect();
        let mut writer = kb.writer();
        let concludes = |attached: &&Attached| attached.mapping.atoms.iter().any(|(pred, _)| *pred == atom.pred);
        for Attached { mapping, database, columns, skolems } in kb.mappings.iter().filter(concludes) {
            let (mut data, mut found) = (kb.data.without_predicates(), Vec::new());
            data.parts[*database].skolems = *skolems;
            data.parts[*database].add_atoms(mapping, columns, true)?;
            let fetched = mapped_rows(kb, &data, atom.pred, &narrowing, self.budget, &mut |row| {
                if !row.values().zip(&wanted).all(|(value, wanted)| value == *wanted) {
                    return Ok(());
                }
                for (column, value) in columns.iter().zip(row.values().skip(wanted.len())) {
                    let is_null = value.kind() == Kind::Unknown;
                    let value = if is_null { None } else { Some(writer.text(|writer| writer.value(&value))) };
                    found.push(Field { column: column.name.clone(), value });
                }
                Err(Halt::Enough)
            });
            match fetched {
                Err(Halt::Enough) => {
                    let place = Some(mapping.origin.to_string());
                    let cited = Cited { label: mapping.label.clone(), place, text: mapping.sql.clone() };
                    return Ok(Reason::Mapping(cited, found));
                }
                Err(halt) => return Err(halt.into_error()),
                Ok(_) => {}
            }
        }
        Ok(Reason::Fact)
    }
}
