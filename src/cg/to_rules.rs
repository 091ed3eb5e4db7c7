//! Sowa's Φ, from sentences to existential rules.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::{BOTTOM, Entry, Graph, Sentence, Sort, TOP, Vocabulary};
use crate::logic::{Atom, Pred, Role, Statement, Symbols, Term};

pub(crate) fn to_statements(entries: &[Entry], vocabulary: &Vocabulary, symbols: &mut Symbols) -> Vec<Statement> {
    let relation_arities = relation_arities(entries, vocabulary, symbols);
    let concept_arities = IndexSet::from([1]);
    let mut statements = Vec::new();
    for entry in entries {
        let spelt_out = match &entry.sentence {
            Sentence::Order(sort, name, parents) => {
                let arities = if *sort == Sort::Concept { &concept_arities } else { &relation_arities[name.as_str()] };
                Some(order_rules(*sort, name, parents, arities))
            }
            other => other.spelt_out(),
        };
        let sentences = spelt_out.as_deref().unwrap_or(std::slice::from_ref(&entry.sentence));
        statements.extend(sentences.iter().filter_map(|sentence| statement(sentence, entry, symbols)));
    }
    statements.extend(bottom_constraint(&statements, symbols));
    statements
}

/// The arities at which each relation's order holds: all that its family is used with, in `symbols` too, or else 2.
fn relation_arities<'a>(
    entries: &[Entry],
    vocabulary: &'a Vocabulary,
    symbols: &Symbols,
) -> FxHashMap<&'a str, IndexSet<usize>> {
    let mut used = FxHashMap::<&str, IndexSet<usize>>::default();
    for relation in entries.iter().flat_map(|entry| entry.sentence.graphs()).flat_map(|graph| &graph.relations) {
        used.entry(&relation.name).or_default().insert(relation.arguments.len());
    }
    for pred in symbols.predicates().filter(|&pred| symbols.arity(pred) > 0) {
        used.entry(symbols.name(pred)).or_default().insert(symbols.arity(pred));
    }
    for (name, places) in &vocabulary.signatures {
        used.entry(name).or_default().insert(places.len());
    }
    let mut arities = FxHashMap::default();
    for family in vocabulary.relations.families() {
        let mut shared: IndexSet<usize> = family.iter().filter_map(|&name| used.get(name)).flatten().copied().collect();
        if shared.is_empty() {
            shared.insert(2);
        }
        arities.extend(family.into_iter().map(|name| (name, shared.clone())));
    }
    arities
}

/// `A < B` as `B(X) :- A(X)`, at each arity.
fn order_rules(sort: Sort, name: &str, parents: &[String], arities: &IndexSet<usize>) -> Vec<Sentence> {
    let mut rules = Vec::new();
    for parent in parents {
        if name == BOTTOM || parent == TOP {
            continue;
        }
        rules.extend(arities.iter().map(|&arity| Sentence::Rule {
            hypothesis: Graph::general_atom(sort, name, arity),
            conclusion: Graph::general_atom(sort, parent, arity),
        }));
    }
    rules
}

/// The constraint that nothing has the bottom type, if some statement concludes that type.
fn bottom_constraint(statements: &[Statement], symbols: &mut Symbols) -> Option<Statement> {
    let is_bottom = |atom: &Atom| atom.pred != Pred::EQUAL && symbols.name(atom.pred) == BOTTOM;
    let first = statements.iter().find(|statement| statement.head.iter().any(is_bottom))?;
    let sentence = Sentence::Constraint(Graph::atom(Sort::Concept, BOTTOM, ["x".to_owned()].into_iter()));
    let entry = Entry { label: Some(BOTTOM.to_owned()), origin: first.origin.clone(), sentence };
    statement(&entry.sentence, &entry, symbols)
}

/// None for a sentence that asserts and asks nothing. `entry` gives the label and the place.
fn statement(sentence: &Sentence, entry: &Entry, symbols: &mut Symbols) -> Option<Statement> {
    let mut translator = Translator { symbols, names: Vec::new(), labels: FxHashMap::default() };
    let mut statement = Statement::new(Role::Fact, entry.origin.clone());
    match sentence {
        Sentence::Fact(graph) => statement.head = translator.atoms(graph),
        Sentence::Rule { hypothesis, conclusion } => {
            statement.role = Role::Rule;
            statement.body = translator.atoms(hypothesis);
            statement.head = translator.atoms(conclusion);
        }
        Sentence::Constraint(graph) => {
            statement.role = Role::Constraint;
            statement.body = translator.atoms(graph);
        }
        Sentence::Query(graph, answer) => {
            statement.role = Role::Query;
            statement.body = translator.atoms(graph);
            statement.answer = answer.iter().map(|label| translator.column(label, &mut statement.body)).collect();
        }
        _ => return None,
    }
    if statement.head.is_empty() && matches!(statement.role, Role::Fact | Role::Rule) {
        return None;
    }
    Some(Statement { label: entry.label.clone(), names: translator.names, ..statement })
}

/// Gives terms to the concepts of one sentence.
struct Translator<'a> {
    symbols: &'a mut Symbols,
    /// The name of each variable so far.
    names: Vec<Box<str>>,
    labels: FxHashMap<&'a str, Term>,
}

impl<'a> Translator<'a> {
    fn variable(&mut self, label: Option<&str>) -> Term {
        let number = self.names.len();
        self.names.push(label.map_or_else(|| format!("V{number}").into(), Box::from));
        Term::var(number)
    }

    /// The variable of an answer column. A concept with a marker gets one too, so that the column keeps its name.
    fn column(&mut self, label: &str, body: &mut Vec<Atom>) -> Term {
        let term = self.labels[label];
        if term.as_var().is_some() {
            return term;
        }
        let variable = self.variable(Some(label));
        body.push(Atom::new(Pred::EQUAL, [variable, term]));
        variable
    }

    fn atoms(&mut self, graph: &'a Graph) -> Vec<Atom> {
        let mut atoms = Vec::new();
        let mut terms = Vec::new();
        for (concept, relations) in graph.concepts.iter().zip(graph.incidence()) {
            let label = concept.label.as_deref();
            let marker = concept.marker.as_ref().map(|marker| self.symbols.constant(marker));
            let coreferent = label.and_then(|label| self.labels.get(label).copied());
            let term = coreferent.or(marker).unwrap_or_else(|| self.variable(label));
            if let Some(label) = label {
                self.labels.insert(label, term);
            }
            if let Some(marker) = marker
                && marker != term
            {
                atoms.push(Atom::new(Pred::EQUAL, [term, marker]));
            }
            atoms.extend(concept.types.iter().map(|name| Atom::new(self.symbols.predicate(name, 1), [term])));
            // The top type needs an atom only where nothing else mentions the concept.
            if concept.types.is_empty() && relations.is_empty() && coreferent.is_none() {
                atoms.push(Atom::new(self.symbols.predicate(TOP, 1), [term]));
            }
            terms.push(term);
        }
        for relation in &graph.relations {
            let pred = self.symbols.predicate(&relation.name, relation.arguments.len());
            atoms.push(Atom::new(pred, relation.arguments.iter().map(|&concept| terms[concept])));
        }
        atoms
    }
}
