//! Sorts a graph's triples into axioms, facts, and what only describes the ontology.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::graph::{Graph, Node, Triple};
use super::translate::translate;
use crate::error::Result;
use crate::logic::names::in_graphs;
use crate::logic::{Atom, Role, Statement, Symbols, Term};
use crate::syntax::{Declaration, Found, Item};
use crate::value::Kind;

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

/// For each node, whether it is a cell of a list that an axiom uses. Other lists are data.
fn list_cells(graph: &Graph) -> Vec<bool> {
    let mut is_cell = vec![false; graph.node_count()];
    for triple in &graph.triples {
        let word = graph.word(triple.predicate);
        if !word.starts_with("owl:") && !word.starts_with("swrl:") {
            continue;
        }
        let mut cell = triple.object;
        while !is_cell[cell as usize]
            && let Some(rest) = graph.object(cell, "rdf:rest")
        {
            is_cell[cell as usize] = true;
            cell = rest;
        }
    }
    is_cell
}

/// What a triple is to the knowledge base.
enum Meaning {
    Declaration(Declaration),
    /// The subject is a member of the class that the object names.
    Membership,
    /// The property holds between the subject and the object.
    Relation,
    Axiom,
    /// It is an annotation, or it is read with the axiom that it is part of.
    None,
}

/// `is_about_schema` is what [`is_schema`] says of the subject.
fn meaning(graph: &Graph, triple: &Triple, is_about_schema: bool, symbols: &mut Symbols) -> Meaning {
    let name = |node: Node| graph.value(node).to_string();
    let is_declared_property =
        || graph.is_a(triple.predicate, "owl:ObjectProperty") || graph.is_a(triple.predicate, "owl:DatatypeProperty");
    match (graph.word(triple.predicate), graph.word(triple.object)) {
        ("owl:imports", _) => {
            Meaning::Declaration(Declaration::Import(name(triple.object), graph.source.at(triple.offset as usize)))
        }
        ("owl:versionIRI", _) => Meaning::Declaration(Declaration::Ontology(name(triple.object))),
        ("rdf:type", "owl:Ontology") => Meaning::Declaration(Declaration::Ontology(name(triple.subject))),
        ("rdf:type", "owl:ObjectProperty") => Meaning::Declaration(Declaration::ObjectProperty(name(triple.subject))),
        ("rdf:type", "owl:NamedIndividual" | "owl:Thing") if graph.kind(triple.subject) != Kind::Unknown => {
            Meaning::Declaration(Declaration::Individual(symbols.values.intern(&graph.value(triple.subject))))
        }
        (word, _) if PARTS.contains(&word) => Meaning::None,
        ("rdf:type", "") if graph.kind(triple.object) == Kind::Iri => {
            if is_about_schema && graph.is_blank(triple.subject) { Meaning::None } else { Meaning::Membership }
        }
        ("owl:sameAs", _) if triple.subject == triple.object => Meaning::None,
        (word, _) if is_axiom(word) && word != "owl:sameAs" => Meaning::Axiom,
        _ if is_about_schema && !is_declared_property() => Meaning::None,
        _ => Meaning::Relation,
    }
}

/// Says of each triple whether it is the ontology's own, and no fact.
pub(super) fn read(graph: &Graph, symbols: &mut Symbols, found: Found) -> Result<Vec<bool>> {
    for name in graph.triples.iter().filter_map(Triple::named_graph).collect::<IndexSet<Node>>() {
        let exists = Atom::new(symbols.predicate(&in_graphs(GRAPH), 1), [symbols.constant(&graph.value(name))]);
        found(fact(graph, exists, 0), symbols)?;
    }
    let is_cell = list_cells(graph);
    let mut axioms = Vec::new();
    let mut facts =
        Facts { graph, on_unknowns: Statement::new(Role::Fact, graph.source.at(0)), unknowns: FxHashMap::default() };
    let mut is_own = Vec::with_capacity(graph.triples.len());
    for about in graph.triples.chunk_by(|a, b| a.subject == b.subject) {
        if is_cell[about[0].subject as usize] {
            is_own.resize(is_own.len() + about.len(), true);
            continue;
        }
        let is_about_schema = is_schema(graph, about);
        for triple in about {
            let meaning = meaning(graph, triple, is_about_schema, symbols);
            is_own.push(!matches!(meaning, Meaning::Membership | Meaning::Relation));
            match meaning {
                Meaning::Declaration(declaration) => found(Item::Declaration(declaration), symbols)?,
                Meaning::Membership => facts.add(triple.object, &[triple.subject], triple, symbols, found)?,
                Meaning::Relation => {
                    facts.add(triple.predicate, &[triple.subject, triple.object], triple, symbols, found)?;
                }
                Meaning::Axiom => axioms.push(*triple),
                Meaning::None => {}
            }
        }
    }
    if !facts.on_unknowns.head.is_empty() {
        found(Item::Statement(facts.on_unknowns), symbols)?;
    }
    axioms.sort_by_key(|triple| triple.offset);
    translate(graph, &axioms, symbols, found)?;
    Ok(is_own)
}

fn fact(graph: &Graph, atom: Atom, offset: u32) -> Item {
    Item::Statement(Statement { head: vec![atom], ..Statement::new(Role::Fact, graph.source.at(offset as usize)) })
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
    on_unknowns: Statement,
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
                self.on_unknowns.names.push(format!("N{node}").into());
                Term::var(self.on_unknowns.names.len() - 1)
            }),
            value => symbols.constant(&value),
        };
        let atom = Atom::new(pred, nodes.iter().chain(&triple.named_graph()).map(term));
        if atom.vars().next().is_some() {
            self.on_unknowns.head.push(atom);
            return Ok(());
        }
        found(fact(self.graph, atom, triple.offset), symbols)
    }
}
