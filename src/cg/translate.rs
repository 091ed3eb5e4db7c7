//! Sowa's Φ, from sentences to existential rules, and its inverse.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashMap;

use super::{BOTTOM, Concept, Entry, Graph, Relation, Sentence, Sort, TOP, Vocabulary};
use crate::error::{Error, Result};
use crate::logic::{Atom, Pred, Role, Statement, Symbols, Term};

/// A relation's order holds at each arity that its family is used with, in `symbols` too, or else at 2.
pub(crate) fn to_statements(entries: &[Entry], vocabulary: &Vocabulary, symbols: &mut Symbols) -> Vec<Statement> {
    let mut used = FxHashMap::<String, IndexSet<usize>>::default();
    let written = entries.iter().flat_map(|entry| entry.sentence.graphs()).flat_map(|graph| &graph.relations);
    let known = symbols.predicates().map(|pred| (symbols.name(pred), symbols.arity(pred))).filter(|known| known.1 > 0);
    let declared = vocabulary.signatures.iter().map(|(name, places)| (name.as_str(), places.len()));
    for (name, arity) in
        written.map(|relation| (relation.name.as_str(), relation.arguments.len())).chain(known).chain(declared)
    {
        used.entry(name.to_owned()).or_default().insert(arity);
    }
    let mut arities = FxHashMap::default();
    for family in vocabulary.relations.families() {
        let all: IndexSet<usize> = family.iter().filter_map(|&name| used.get(name)).flatten().copied().collect();
        arities.extend(family.into_iter().map(|name| (name, if all.is_empty() { [2].into() } else { all.clone() })));
    }
    let mut statements = Vec::new();
    for entry in entries {
        let spelt = match &entry.sentence {
            Sentence::Order(sort, name, parents) => {
                let arities = if *sort == Sort::Concept { &[1].into() } else { &arities[name.as_str()] };
                let atom =
                    |name: &str, arity: usize| Graph::atom(*sort, name, (1..=arity).map(|place| format!("x{place}")));
                let pairs = parents
                    .iter()
                    .filter(|&parent| parent != TOP && name != BOTTOM)
                    .flat_map(|parent| arities.iter().map(move |&arity| (parent, arity)));
                Some(
                    pairs
                        .map(|(parent, arity)| Sentence::Rule {
                            hypothesis: atom(name, arity),
                            conclusion: atom(parent, arity),
                        })
                        .collect(),
                )
            }
            other => other.spelt_out(),
        };
        let sentences = spelt.as_deref().unwrap_or(std::slice::from_ref(&entry.sentence));
        statements.extend(sentences.iter().filter_map(|sentence| statement(sentence, entry, symbols)));
    }
    let concludes_bottom = |statement: &&Statement| {
        statement.head.iter().any(|atom| atom.pred != Pred::EQUAL && symbols.name(atom.pred) == BOTTOM)
    };
    if let Some(origin) = statements.iter().find(concludes_bottom).map(|statement| statement.origin.clone()) {
        let sentence = Sentence::Constraint(Graph::atom(Sort::Concept, BOTTOM, ["x".to_owned()].into_iter()));
        let entry = Entry { label: Some(BOTTOM.to_owned()), origin, sentence };
        statements.extend(statement(&entry.sentence, &entry, symbols));
    }
    statements
}

fn statement(sentence: &Sentence, entry: &Entry, symbols: &mut Symbols) -> Option<Statement> {
    let none = Graph::default();
    let (role, body, head, answer) = match sentence {
        Sentence::Fact(graph) => (Role::Fact, &none, graph, &[][..]),
        Sentence::Rule { hypothesis, conclusion } => (Role::Rule, hypothesis, conclusion, &[][..]),
        Sentence::Constraint(graph) => (Role::Constraint, graph, &none, &[][..]),
        Sentence::Query(graph, answer) => (Role::Query, graph, &none, &answer[..]),
        _ => return None,
    };
    let mut translator = Translator { symbols, names: Vec::new(), labels: FxHashMap::default() };
    let (mut body, head) = (translator.atoms(body), translator.atoms(head));
    // A column keeps its name even where its concept has a marker.
    let column = |label: &String| match translator.labels[label.as_str()] {
        term if term.as_var().is_some() => term,
        marker => {
            let variable = translator.variable(Some(label));
            body.push(Atom::new(Pred::EQUAL, [variable, marker]));
            variable
        }
    };
    let answer = answer.iter().map(column).collect();
    let is_empty = head.is_empty() && matches!(role, Role::Fact | Role::Rule);
    (!is_empty).then(|| Statement {
        label: entry.label.clone(),
        head,
        answer,
        body,
        names: translator.names,
        ..Statement::new(role, entry.origin.clone())
    })
}

struct Translator<'a> {
    symbols: &'a mut Symbols,
    names: Vec<Box<str>>,
    labels: FxHashMap<&'a str, Term>,
}

impl<'a> Translator<'a> {
    fn variable(&mut self, label: Option<&String>) -> Term {
        self.names.push(label.cloned().unwrap_or_else(|| format!("V{}", self.names.len())).into());
        Term::var(self.names.len() - 1)
    }

    fn atoms(&mut self, graph: &'a Graph) -> Vec<Atom> {
        let (mut atoms, mut terms) = (Vec::new(), Vec::new());
        for (concept, relations) in graph.concepts.iter().zip(graph.incidence()) {
            let marker = concept.marker.as_ref().map(|marker| self.symbols.constant(marker));
            let known = concept.label.as_deref().and_then(|label| self.labels.get(label).copied());
            let term = known.or(marker).unwrap_or_else(|| self.variable(concept.label.as_ref()));
            self.labels.extend(concept.label.as_deref().map(|label| (label, term)));
            atoms.extend(marker.filter(|&marker| marker != term).map(|marker| Atom::new(Pred::EQUAL, [term, marker])));
            // The top type needs an atom only where nothing else mentions the concept.
            let top = (concept.types.is_empty() && relations.is_empty() && known.is_none()).then_some(TOP);
            atoms.extend(
                concept
                    .types
                    .iter()
                    .map(String::as_str)
                    .chain(top)
                    .map(|name| Atom::new(self.symbols.predicate(name, 1), [term])),
            );
            terms.push(term);
        }
        for relation in &graph.relations {
            let pred = self.symbols.predicate(&relation.name, relation.arguments.len());
            atoms.push(Atom::new(pred, relation.arguments.iter().map(|&concept| terms[concept])));
        }
        atoms
    }
}

/// Unary predicates become concept types, and `top` the top one.
pub(crate) fn from_statement(statement: &Statement, symbols: &Symbols, top: Option<&str>) -> Result<Entry> {
    let refuse = |what: &str| Err(Error::at(&statement.origin, format!("a conceptual graph cannot express {what}")));
    for atom in statement.head.iter().chain(&statement.body) {
        match atom.pred {
            pred if pred.is_negated() => return refuse("`not`"),
            pred if pred.is_calculation() => return refuse("a calculation"),
            pred if pred.is_filter() => return refuse("an equality or a comparison"),
            _ if atom.terms.is_empty() => return refuse("a predicate without terms"),
            _ => {}
        }
    }
    let asked: IndexSet<usize> = statement
        .answer
        .iter()
        .filter_map(|term| term.as_var())
        .filter(|&v| statement.body.iter().any(|atom| atom.vars().any(|other| other == v)))
        .collect();
    if asked.len() < statement.answer.len() {
        return refuse("an answer column that is a constant, is repeated, or is in no atom");
    }
    let vars = |atoms: &[Atom]| atoms.iter().flat_map(Atom::vars).collect::<IndexSet<usize>>();
    let shared = &(&vars(&statement.head) & &vars(&statement.body)) | &asked;
    let graph = |atoms: &[Atom]| {
        let (mut concepts, mut relations) = (IndexMap::<Term, Concept>::new(), Vec::new());
        for atom in atoms {
            let mut node = |&term: &Term| {
                let label = term.as_var().filter(|v| shared.contains(v)).map(|v| statement.names[v].to_string());
                let entry = concepts.entry(term);
                let number = entry.index();
                entry.or_insert(Concept {
                    marker: symbols.value(term).map(|value| value.to_static()),
                    label,
                    ..Concept::default()
                });
                number
            };
            match (symbols.name(atom.pred), atom.terms.iter().map(&mut node).collect::<Vec<_>>()) {
                (name, arguments) if arguments.len() > 1 => relations.push(Relation::new(name, arguments)),
                (name, _) if Some(name) == top => {}
                (name, arguments) => concepts[arguments[0]].absorb(&Concept::of(vec![name.to_owned()])),
            }
        }
        Graph { concepts: concepts.into_values().collect(), relations }
    };
    let (head, body) = (graph(&statement.head), graph(&statement.body));
    let sentence = match statement.role {
        Role::Rule if let Some(order) = subtyping(statement, symbols, top) => order,
        Role::Rule if !statement.body.is_empty() => Sentence::Rule { hypothesis: body, conclusion: head },
        Role::Fact | Role::Rule => Sentence::Fact(head),
        Role::Constraint => Sentence::Constraint(body),
        Role::Query => Sentence::Query(body, asked.iter().map(|&v| statement.names[v].to_string()).collect()),
    };
    Ok(Entry { label: statement.label.clone(), origin: statement.origin.clone(), sentence })
}

/// `B(X) :- A(X)` as `A < B`.
fn subtyping(rule: &Statement, symbols: &Symbols, top: Option<&str>) -> Option<Sentence> {
    let ([head], [body]) = (&rule.head[..], &rule.body[..]) else { return None };
    let [upper, lower] = [head, body].map(|atom| symbols.name(atom.pred));
    let is_order = head.terms == body.terms
        && head.terms.len() == 1
        && head.is_general()
        && ![Some(TOP), top].contains(&Some(lower));
    is_order.then(|| Sentence::Order(Sort::Concept, lower.to_owned(), vec![upper.to_owned()]))
}
