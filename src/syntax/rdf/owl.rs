//! Sorts a graph's triples into axioms, facts, and what only describes the ontology.

use std::cell::Cell;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashMap;

use super::axioms::{Asked, Axioms};
use super::class::{Class, Role};
use super::graph::{Graph, Node, Triple};
use crate::error::{Diagnostic, Result};
use crate::logic::names::in_graphs;
use crate::logic::{self, Atom, Pred, Statement, Symbols, Term};
use crate::syntax::{Declaration, Found, Item};
use crate::value::{Comparison, Kind};

/// With a graph as its one term, it says that the graph holds something.
const GRAPH: &str = "urn:piecewise:graph";

/// A triple on one of these is part of a larger whole, and is read with that.
const PARTS: [&str; 25] = [
    "owl:onProperty",
    "owl:onProperties",
    "owl:someValuesFrom",
    "owl:allValuesFrom",
    "owl:hasValue",
    "owl:hasSelf",
    "owl:onClass",
    "owl:onDataRange",
    "owl:minCardinality",
    "owl:maxCardinality",
    "owl:cardinality",
    "owl:minQualifiedCardinality",
    "owl:maxQualifiedCardinality",
    "owl:qualifiedCardinality",
    "owl:onDatatype",
    "owl:withRestrictions",
    "owl:datatypeComplementOf",
    "owl:members",
    "owl:distinctMembers",
    "owl:sourceIndividual",
    "owl:assertionProperty",
    "owl:targetIndividual",
    "owl:targetValue",
    "owl:annotatedSource",
    "owl:differentFrom",
];

/// What a graph says of the vocabulary, and of itself, is no fact about individuals.
fn is_schema(graph: &Graph, about: &[Triple]) -> bool {
    let mut schema = false;
    for triple in about {
        match (graph.word(triple.predicate), graph.word(triple.object)) {
            ("rdf:type", "owl:NamedIndividual") => return false,
            (
                "rdf:type",
                "" | "owl:Thing" | "rdfs:Resource" | "rdf:Statement" | "rdf:List" | "rdf:Bag" | "rdf:Seq" | "rdf:Alt",
            ) => {}
            ("rdf:type", _)
            | ("rdfs:subClassOf" | "rdfs:subPropertyOf" | "rdfs:domain" | "rdfs:range" | "owl:imports", _) => {
                schema = true
            }
            (word, _) => schema |= word.starts_with("xsd:") || word.starts_with("swrl:"),
        }
    }
    schema
}

/// The cells of the lists that axioms use. Other lists are data.
fn list_cells(graph: &Graph) -> IndexSet<Node> {
    let of_axiom =
        |triple: &&Triple| ["owl:", "swrl:"].iter().any(|start| graph.word(triple.predicate).starts_with(start));
    let mut cells = IndexSet::new();
    for triple in graph.triples.iter().filter(of_axiom) {
        let mut cell = triple.object;
        while let Some(rest) = graph.object(cell, "rdf:rest").filter(|_| cells.insert(cell)) {
            cell = rest;
        }
    }
    cells
}

/// Says of each triple whether it is the ontology's own, and no fact.
pub(super) fn read(graph: &Graph, symbols: &mut Symbols, found: Found) -> Result<Vec<bool>> {
    let cells = list_cells(graph);
    let (mut axioms, mut facts) = (
        Vec::new(),
        Facts { graph, open: Statement::new(logic::Role::Fact, graph.source.at(0)), unknowns: FxHashMap::default() },
    );
    for name in graph.triples.iter().filter_map(Triple::named_graph).collect::<IndexSet<Node>>() {
        let exists = Atom::new(symbols.predicate(&in_graphs(GRAPH), 1), [symbols.constant(&graph.value(name))]);
        found(
            Item::Statement(Statement { head: vec![exists], ..Statement::new(logic::Role::Fact, graph.source.at(0)) }),
            symbols,
        )?;
    }
    let mut is_own = Vec::with_capacity(graph.triples.len());
    for about in graph.triples.chunk_by(|a, b| a.subject == b.subject) {
        let start = is_own.len();
        is_own.resize(start + about.len(), true);
        if cells.contains(&about[0].subject) {
            continue;
        }
        let schema = is_schema(graph, about);
        for (triple, is_own) in about.iter().zip(&mut is_own[start..]) {
            let (subject, origin) = (graph.value(triple.subject), || graph.source.at(triple.offset as usize));
            let is_declared =
                || ["owl:ObjectProperty", "owl:DatatypeProperty"].iter().any(|kind| graph.is_a(triple.predicate, kind));
            let declaration = match (graph.word(triple.predicate), graph.word(triple.object)) {
                ("owl:imports", _) => Declaration::Import(graph.value(triple.object).to_string(), origin()),
                ("owl:versionIRI", _) => Declaration::Ontology(graph.value(triple.object).to_string()),
                ("rdf:type", "owl:Ontology") => Declaration::Ontology(subject.to_string()),
                ("rdf:type", "owl:ObjectProperty") => Declaration::ObjectProperty(subject.to_string()),
                ("rdf:type", "owl:NamedIndividual" | "owl:Thing") if subject.kind() != Kind::Unknown => {
                    Declaration::Individual(symbols.values.intern(&subject))
                }
                (word, _) if PARTS.contains(&word) => continue,
                ("rdf:type", "") if graph.kind(triple.object) == Kind::Iri => {
                    if !(schema && graph.is_blank(triple.subject)) {
                        facts.add(triple.object, &[triple.subject], triple, symbols, found)?;
                        *is_own = false;
                    }
                    continue;
                }
                ("owl:sameAs", _) if triple.subject == triple.object => continue,
                (word, _) if is_axiom(word) && word != "owl:sameAs" => {
                    axioms.push(*triple);
                    continue;
                }
                _ if schema && !is_declared() => continue,
                _ => {
                    facts.add(triple.predicate, &[triple.subject, triple.object], triple, symbols, found)?;
                    *is_own = false;
                    continue;
                }
            };
            found(Item::Declaration(declaration), symbols)?;
        }
    }
    if !facts.open.head.is_empty() {
        found(Item::Statement(facts.open), symbols)?;
    }
    axioms.sort_by_key(|triple| triple.offset);
    translate(graph, &axioms, symbols).try_for_each(|item| found(item, symbols))?;
    Ok(is_own)
}

fn is_axiom(word: &str) -> bool {
    let annotations =
        ["owl:versionInfo", "owl:deprecated", "owl:priorVersion", "owl:backwardCompatibleWith", "owl:incompatibleWith"];
    matches!(word, "rdf:type" | "rdfs:subClassOf" | "rdfs:subPropertyOf" | "rdfs:domain" | "rdfs:range")
        || word.starts_with("owl:") && !annotations.contains(&word) && !word.starts_with("owl:annotated")
}

struct Facts<'a> {
    graph: &'a Graph<'a>,
    /// A variable lasts for one statement, so all facts on unknown individuals form one.
    open: Statement,
    unknowns: FxHashMap<Node, Term>,
}

impl Facts<'_> {
    fn add(&mut self, name: Node, nodes: &[Node], triple: &Triple, symbols: &mut Symbols, found: Found) -> Result<()> {
        let pred = match triple.named_graph() {
            Some(_) => symbols.predicate(&in_graphs(self.graph.value(name).text()), nodes.len() + 1),
            None => self.graph.predicate(name, nodes.len(), symbols),
        };
        let term = |&node: &Node| match self.graph.value(node) {
            value if value.kind() == Kind::Unknown => *self.unknowns.entry(node).or_insert_with(|| {
                self.open.names.push(format!("N{node}").into());
                Term::var(self.open.names.len() - 1)
            }),
            value => symbols.constant(&value),
        };
        let atom = Atom::new(pred, nodes.iter().chain(&triple.named_graph()).map(term));
        if atom.vars().next().is_some() {
            self.open.head.push(atom);
            return Ok(());
        }
        found(
            Item::Statement(Statement {
                head: vec![atom],
                ..Statement::new(logic::Role::Fact, self.graph.source.at(triple.offset as usize))
            }),
            symbols,
        )
    }
}

fn translate(graph: &Graph, triples: &[Triple], symbols: &mut Symbols) -> impl Iterator<Item = Item> + use<> {
    let mut asked = Asked::default();
    // If any body asks for a datatype, a second pass lets the heads before it conclude that.
    loop {
        let mut axioms = Axioms::new(graph, symbols, asked.clone());
        axioms.statements.reserve(2 * triples.len());
        let mut omitted = IndexMap::<&str, Vec<&Triple>>::new();
        for triple in triples {
            axioms.begin(triple.offset);
            axioms.axiom(triple);
            axioms.trouble.into_iter().for_each(|why| omitted.entry(why).or_default().push(triple));
        }
        if axioms.asked != asked {
            asked = axioms.asked;
            continue;
        }
        let thing = axioms.uses_thing.then_some(Item::Declaration(Declaration::Thing));
        return axioms
            .statements
            .into_iter()
            .map(Item::Statement)
            .chain(thing)
            .chain(warning(graph, &omitted).map(Item::Warning));
    }
}

fn warning(graph: &Graph, omitted: &IndexMap<&str, Vec<&Triple>>) -> Option<Diagnostic> {
    const MOST_NAMED: usize = 5;
    let name = |triple: &&Triple| {
        let named = [triple.subject, triple.object]
            .into_iter()
            .find(|&node| !graph.is_blank(node) && graph.word(node).is_empty());
        let line = format!("line {}", graph.source.at(triple.offset as usize).position().0);
        let short = |iri: &str| {
            graph.prefixes.abbreviate(iri).map_or(format!("<{iri}>"), |(prefix, local)| format!("{prefix}:{local}"))
        };
        named.map_or(line.clone(), |node| format!("{} ({line})", short(graph.value(node).text())))
    };
    let kind = |(why, triples): (&&str, &Vec<&Triple>)| {
        let names: Vec<String> = triples.iter().take(MOST_NAMED).map(name).collect();
        format!(
            "\n  {} with {why}: {}{}",
            triples.len(),
            names.join(", "),
            if triples.len() > MOST_NAMED { ", …" } else { "" }
        )
    };
    let count: usize = omitted.values().map(Vec::len).sum();
    let message = format!(
        "{}: no rule can say all of {count} {}, so answers that need what is left out are missing:{}",
        graph.source.name,
        if count == 1 { "axiom" } else { "axioms" },
        omitted.iter().map(kind).collect::<String>()
    );
    (count > 0).then(|| Diagnostic::new(None, message))
}

fn pairs<T>(items: &[T]) -> impl Iterator<Item = (&T, &T)> {
    items.iter().enumerate().flat_map(|(index, first)| items[index + 1..].iter().map(move |second| (first, second)))
}

impl Axioms<'_> {
    fn axiom(&mut self, triple: &Triple) {
        let (graph, Triple { subject, predicate, object, .. }) = (self.graph, *triple);
        let (role, any) = (|| graph.role(subject), || Box::new(Class::Any));
        match graph.word(predicate) {
            "rdf:type" => self.typed(subject, object),
            "rdfs:subClassOf" => self.subclass(&graph.class(subject), &graph.class(object)),
            "owl:equivalentClass"
                if graph.is_a(subject, "rdfs:Datatype") && graph.restriction_of(subject).is_some() => {}
            "owl:equivalentClass" => self.equivalent(&graph.class(subject), &graph.class(object)),
            "owl:disjointWith" => self.disjoint(&[graph.class(subject), graph.class(object)]),
            "owl:intersectionOf" | "owl:unionOf" | "owl:complementOf" | "owl:oneOf" | "owl:inverseOf"
                if graph.is_blank(subject) => {}
            "owl:intersectionOf" | "owl:unionOf" | "owl:complementOf" | "owl:oneOf" => {
                let definition = graph
                    .described(subject, 0, &Cell::new(0))
                    .unwrap_or(Class::Beyond("an ill-formed class expression"));
                self.equivalent(&graph.class(subject), &definition);
            }
            "owl:disjointUnionOf" => {
                let parts: Vec<Class> = self.members(Some(object)).into_iter().map(|node| graph.class(node)).collect();
                self.disjoint(&parts);
                self.equivalent(&graph.class(subject), &Class::Or(parts));
            }
            "rdfs:domain" | "rdfs:range" | "rdfs:subPropertyOf" if graph.is_a(subject, "owl:AnnotationProperty") => {}
            "rdfs:domain" => self.subclass(&Class::AtLeast(1, role(), any()), &graph.class(object)),
            "rdfs:range" => self.subclass(&Class::Any, &Class::All(role(), Box::new(graph.class(object)))),
            "rdfs:subPropertyOf" if graph.word(object).starts_with("owl:top") => {}
            "rdfs:subPropertyOf" => self.chain(&[role()], graph.role(object)),
            word @ ("owl:equivalentProperty" | "owl:inverseOf") => {
                let other = if word == "owl:inverseOf" { graph.role(object).inverted() } else { graph.role(object) };
                self.chain(&[role()], other);
                self.chain(&[other], role());
            }
            "owl:propertyChainAxiom" => {
                let steps: Vec<Role> = self.members(Some(object)).into_iter().map(|node| graph.role(node)).collect();
                self.chain(&steps, role());
            }
            "owl:propertyDisjointWith" => self.apart(&[role(), graph.role(object)]),
            "owl:hasKey" => self.key(&graph.class(subject), object),
            _ => self.leave_out("a term that OWL 2 does not have"),
        }
    }

    fn typed(&mut self, subject: Node, class: Node) {
        let graph = self.graph;
        let (role, any) = (graph.role(subject), Box::new(Class::Any));
        match graph.word(class) {
            "owl:TransitiveProperty" => self.chain(&[role, role], role),
            "owl:SymmetricProperty" => self.chain(&[role.inverted()], role),
            "owl:AsymmetricProperty" => self.apart(&[role, role.inverted()]),
            "owl:ReflexiveProperty" => self.subclass(&Class::Any, &Class::Loop(role)),
            "owl:IrreflexiveProperty" => self.subclass(&Class::Loop(role), &Class::Nothing),
            "owl:FunctionalProperty" => self.subclass(&Class::Any, &Class::AtMost(1, role, any)),
            "owl:InverseFunctionalProperty" => self.subclass(&Class::Any, &Class::AtMost(1, role.inverted(), any)),
            "owl:AllDisjointClasses" => {
                let members = self.members(graph.object(subject, "owl:members"));
                self.disjoint(&members.into_iter().map(|node| graph.class(node)).collect::<Vec<_>>());
            }
            "owl:AllDisjointProperties" => {
                let members = self.members(graph.object(subject, "owl:members"));
                self.apart(&members.into_iter().map(|node| graph.role(node)).collect::<Vec<_>>());
            }
            "owl:NegativePropertyAssertion" => {
                let part = |word| graph.object(subject, word);
                let parts = [
                    part("owl:sourceIndividual"),
                    part("owl:assertionProperty"),
                    part("owl:targetIndividual").or(part("owl:targetValue")),
                ];
                let [Some(source), Some(property), Some(target)] = parts else {
                    return self.leave_out("an ill-formed assertion");
                };
                let (from, to) = (self.constant(source), self.constant(target));
                let edge = self.edge(graph.role(property), from, to);
                self.rule(Vec::new(), vec![edge], &[]);
            }
            "swrl:Imp" => self.swrl(subject),
            "" | "owl:Nothing" => {
                let individual = self.constant(subject);
                self.conclude(&graph.class(class), individual, &Vec::new());
            }
            _ => {}
        }
    }

    fn members(&mut self, list: Option<Node>) -> Vec<Node> {
        let members = list.and_then(|list| self.graph.list(list)).unwrap_or_default();
        if members.is_empty() {
            self.leave_out("an ill-formed list");
        }
        members
    }

    fn equivalent(&mut self, a: &Class, b: &Class) {
        self.subclass(a, b);
        self.subclass(b, a);
    }

    fn disjoint(&mut self, classes: &[Class]) {
        for (a, b) in pairs(classes) {
            self.subclass(&Class::And(vec![a.clone(), b.clone()]), &Class::Nothing);
        }
    }

    fn apart(&mut self, roles: &[Role]) {
        let (x, y) = (self.var(), self.var());
        for (a, b) in pairs(roles) {
            let body = vec![self.edge(*a, x, y), self.edge(*b, x, y)];
            self.rule(Vec::new(), body, &[]);
        }
    }

    fn chain(&mut self, steps: &[Role], whole: Role) {
        let stops: Vec<Term> = (0..=steps.len()).map(|_| self.var()).collect();
        let body: Vec<Atom> =
            steps.iter().zip(stops.windows(2)).map(|(&step, ends)| self.edge(step, ends[0], ends[1])).collect();
        let head = self.edge(whole, stops[0], stops[steps.len()]);
        if !body.is_empty() {
            self.rule(vec![head], body, &[]);
        }
    }

    /// A key speaks of named individuals only, and those are distinct, so it is a constraint.
    fn key(&mut self, class: &Class, list: Node) {
        let (x, y) = (self.var(), self.var());
        let mut shared = vec![Atom::new(Pred::comparison(Comparison::NotEqual), [x, y])];
        for property in self.members(Some(list)) {
            let (role, value) = (self.graph.role(property), self.var());
            shared.extend([self.edge(role, x, value), self.edge(role, y, value)]);
        }
        let (first, second) = (self.bodies(class, x), self.bodies(class, y));
        let members = self.both(&first, &second);
        self.both(&members, &[shared]).into_iter().for_each(|body| self.rule(Vec::new(), body, &[x, y]));
    }
}
