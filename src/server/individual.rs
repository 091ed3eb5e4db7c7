//! What is known of one individual: the facts that name it, each stated or derived.
//!
//! What is stated is read from the files and the tables, without reasoning. What else the queries find is derived.
//! Whatever keeps a fact from being found is told, as a gap or on the fact's group.

use std::collections::{BTreeMap, BTreeSet};

use crate::error::Result;
use crate::knowledge::KnowledgeBase;
use crate::knowledge::implicit::any_triple;
use crate::knowledge::normalize::add_statements;
use crate::logic::names::{TRIPLE, TYPE, outer_name, outside_graphs};
use crate::logic::{Atom, Budget, Cq, Pred, Rule, Term};
use crate::plan::block::OneOf;
use crate::reason::fetch::mapped_rows;
use crate::reason::{Options, Session, Strategy};
use crate::store::{Halt, Step};
use crate::value::{Kind, Value};

/// A group holds this many stated facts, and as many derived ones.
const MOST_KEPT: usize = 2000;
/// A query stops after this many answers.
const MOST_READ: usize = 200_000;

/// The terms of a fact. One that has no name is unbound.
pub(super) type Terms = Vec<Value<'static>>;

/// A predicate, and the place in it at which the individual stands. A class is the object of `rdf:type`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Position {
    pub arity: usize,
    pub place: usize,
    pub predicate: String,
}

#[derive(Default)]
pub(super) struct Group {
    pub stated: BTreeSet<Terms>,
    pub derived: BTreeSet<Terms>,
    /// Whether it has more facts than these.
    pub is_cut: bool,
    /// Whether some stated facts were not read, so that the others cannot be told to be derived.
    lacks_stated: bool,
}

pub(super) struct Description {
    individual: Value<'static>,
    pub groups: BTreeMap<Position, Group>,
    /// Each reason why facts may be missing that no group tells of.
    pub gaps: BTreeSet<String>,
}

/// The knowledge base gains the rules that gather all triples.
pub(super) fn describe(
    kb: &mut KnowledgeBase,
    individual: Value<'static>,
    options: &Options,
    budget: &Budget,
) -> Result<Description> {
    let (triple, constant) = (any_triple(kb), kb.symbols.constant(&individual));
    add_statements(kb, Vec::new())?;
    let options = Options { strategy: Strategy::Auto, ..options.clone() };
    let mut session = Session::new(kb, &options, budget.clone(), &[])?;
    let mut description = Description { individual, groups: BTreeMap::new(), gaps: BTreeSet::new() };

    description.read_ontologies(kb);
    let mut stored = Vec::from_iter(kb.stored());
    stored.sort_unstable();
    for pred in stored {
        description.read_stated(kb, pred, constant, &budget.share(0.25));
    }

    let mut atoms = vec![at_place(triple, 3, 0, constant), at_place(triple, 3, 2, constant)];
    for pred in wide_predicates(kb) {
        let arity = kb.symbols.arity(pred);
        atoms.extend((0..arity).map(|place| at_place(pred, arity, place, constant)));
    }
    for atom in atoms {
        // A query that does not end must leave time for the others.
        session.budget = budget.share(0.4);
        if let Err(halt) = description.derive(&mut session, &atom, atom.pred == triple) {
            description.gaps.insert(format!("not all that follows was found: {}", why(halt)));
        }
    }
    Ok(description)
}

fn why(halt: Halt) -> String {
    match halt {
        Halt::Enough => format!("the search stops after {MOST_READ} facts"),
        Halt::Limit(limit) => limit.to_string(),
        Halt::Error(error) => error.diagnostic().message().to_owned(),
    }
}

/// The atom with a constant at one place, and distinct variables at the others.
fn at_place(pred: Pred, arity: usize, place: usize, constant: Term) -> Atom {
    let mut atom = Atom::general(pred, arity);
    atom.terms[place] = constant;
    atom
}

/// The predicates that may have facts, and have too many terms for a triple.
fn wide_predicates(kb: &KnowledgeBase) -> BTreeSet<Pred> {
    let concluded = kb.rules.iter().flat_map(Rule::head_atoms).map(|atom| atom.pred);
    concluded.chain(kb.stored()).filter(|&pred| kb.symbols.is_own(pred) && kb.symbols.arity(pred) > 2).collect()
}

/// A fact under the name that the user knows. Classes and triples are all put as properties.
struct Fact {
    predicate: String,
    terms: Terms,
}

impl Fact {
    fn new<'v>(predicate: &str, terms: impl IntoIterator<Item = Value<'v>>) -> Fact {
        let named = |value: Value| if value.kind() == Kind::Unknown { Value::unbound() } else { value.to_static() };
        let mut terms: Terms = terms.into_iter().map(named).collect();
        match terms.len() {
            1 => {
                terms.push(Value::iri(predicate.to_owned()));
                Fact { predicate: TYPE.to_owned(), terms }
            }
            3 if predicate == TRIPLE => Fact { predicate: terms.remove(1).text().to_owned(), terms },
            _ => Fact { predicate: predicate.to_owned(), terms },
        }
    }

    fn positions_of(&self, individual: &Value) -> Vec<Position> {
        let places = (0..self.terms.len()).filter(|&place| self.terms[place] == *individual);
        places.map(|place| Position { arity: self.terms.len(), place, predicate: self.predicate.clone() }).collect()
    }
}

/// The name by which the user knows the facts of a stored predicate, if they are the user's.
fn stated_name(kb: &KnowledgeBase, pred: Pred) -> Option<&str> {
    let name = kb.symbols.name(pred);
    let holds_triples = |triples: Pred| kb.identity.stated(triples) == pred;
    if kb.symbols.as_projection(pred).is_some() {
        None
    } else if let Some(name) = outside_graphs(name) {
        Some(name)
    } else if kb.symbols.find_predicate(TRIPLE, 3).is_some_and(holds_triples) {
        Some(TRIPLE)
    } else {
        let outer = kb.symbols.find_predicate(outer_name(name), kb.symbols.arity(pred))?;
        if pred == outer || pred == kb.identity.stated(outer) { Some(kb.symbols.name(outer)) } else { None }
    }
}

impl Description {
    fn add_stated(&mut self, fact: &Fact) {
        for position in fact.positions_of(&self.individual) {
            let group = self.groups.entry(position).or_default();
            if group.stated.len() < MOST_KEPT {
                group.stated.insert(fact.terms.clone());
            } else if !group.stated.contains(&fact.terms) {
                (group.is_cut, group.lacks_stated) = (true, true);
            }
        }
    }

    /// Whether the fact has groups, and each is known to have more stated facts than it can hold.
    fn overflows(&self, fact: &Fact) -> bool {
        let positions = fact.positions_of(&self.individual);
        !positions.is_empty() && positions.iter().all(|position| self.groups[position].lacks_stated)
    }

    fn add_derived(&mut self, fact: Fact) {
        for position in fact.positions_of(&self.individual) {
            let group = self.groups.entry(position).or_default();
            if group.lacks_stated || group.stated.contains(&fact.terms) {
                continue;
            }
            if group.derived.len() < MOST_KEPT {
                group.derived.insert(fact.terms.clone());
            } else if !group.derived.contains(&fact.terms) {
                group.is_cut = true;
            }
        }
    }

    fn read_ontologies(&mut self, kb: &KnowledgeBase) {
        let individual = Some(self.individual.clone());
        for pattern in [[individual.clone(), None, None], [None, None, individual]] {
            for (triple, _) in kb.own_triples.iter().flat_map(|own| own.matching(&pattern)) {
                self.add_stated(&Fact::new(TRIPLE, triple));
            }
        }
    }

    fn read_stated(&mut self, kb: &KnowledgeBase, pred: Pred, constant: Term, budget: &Budget) {
        let Some(name) = stated_name(kb, pred) else { return };
        // The last term of a fact in a named graph is that graph.
        let arity = kb.symbols.arity(pred) - usize::from(outside_graphs(kb.symbols.name(pred)).is_some());
        let is_its_class = arity == 1 && name == self.individual.text();
        for row in kb.facts.rows(pred) {
            if is_its_class || row.iter().any(|&cell| Term::constant(cell) == constant) {
                self.add_stated(&Fact::new(name, row[..arity].iter().map(|&cell| kb.symbols.values.get(cell))));
            }
        }
        if !kb.data.has(pred) {
            return;
        }
        for place in 0..arity {
            let narrowing = [OneOf { place, values: vec![self.individual.clone()] }];
            let narrowing = if is_its_class { &[] } else { &narrowing[..] };
            let read = mapped_rows(kb, &kb.data, pred, narrowing, budget, &mut |row| {
                let fact = Fact::new(name, row.values().take(arity));
                self.add_stated(&fact);
                // The triples of a mapping that takes its property from a column fill many groups.
                if name != TRIPLE && self.overflows(&fact) { Err(Halt::Enough) } else { Ok(()) }
            });
            if let Err(halt @ (Halt::Limit(_) | Halt::Error(_))) = read {
                let doubt = "so a fact that is stated may be missing, or be shown as derived";
                self.gaps.insert(format!("not all rows were read, {doubt}: {}", why(halt)));
            }
        }
    }

    /// Adds the facts that match an atom. For a group that has none of those, it adds one with unknown individuals.
    fn derive(&mut self, session: &mut Session, atom: &Atom, is_triple: bool) -> Step {
        let name = if is_triple { TRIPLE } else { session.scope.kb.symbols.name(atom.pred) };
        let variables: Vec<Term> = atom.vars().map(Term::var).collect();
        self.each_match(session, atom, &variables, |description, terms| {
            description.add_derived(Fact::new(name, terms));
        })?;
        let property = if is_triple { &atom.terms[1..2] } else { &[] };
        self.each_match(session, atom, property, |description, terms| {
            let fact = Fact::new(name, terms);
            let positions = fact.positions_of(&description.individual);
            if !positions.iter().any(|position| description.groups.contains_key(position)) {
                description.add_derived(fact);
            }
        })
    }

    /// Passes on the terms of each match. The variables that are not `asked` for stay unbound.
    fn each_match(
        &mut self,
        session: &mut Session,
        atom: &Atom,
        asked: &[Term],
        take: impl Fn(&mut Description, Terms),
    ) -> Step {
        let mut count = 0;
        let outcome = session.answer_cq(&Cq::new(asked.iter().copied(), vec![atom.clone()]), &mut |row| {
            count += 1;
            if count > MOST_READ {
                return Err(Halt::Enough);
            }
            let values: Vec<Value> = row.values().collect();
            let value_of = |term: &Term| match asked.iter().position(|other| other == term) {
                Some(column) => values[column].to_static(),
                None if term.as_constant().is_some() => self.individual.clone(),
                None => Value::unbound(),
            };
            let terms = atom.terms.iter().map(value_of).collect();
            take(self, terms);
            Ok(())
        })?;
        if outcome.undefined > 0 {
            self.gaps.insert("some facts are undefined, neither true nor false, and are left out".to_owned());
        }
        match outcome.limit {
            Some(limit) => Err(limit.into()),
            None if count > MOST_READ => Err(Halt::Enough),
            None => Ok(()),
        }
    }
}
