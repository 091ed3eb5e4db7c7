//! Turns each kind of OWL axiom into inclusions between classes or properties, and warns of what no rule can say.

use indexmap::IndexMap;

use super::axioms::{Asked, Axioms};
use super::class::{Class, Role};
use super::graph::{Graph, Node, Triple};
use crate::error::{Diagnostic, Error, Result};
use crate::logic::{Atom, Pred, Rule, Statement, Symbols, Term};
use crate::syntax::{Declaration, Found, Item};
use crate::value::Comparison;

/// Fewer rules go one by one, and so keep their order among all statements.
const LEAST_IN_BULK: usize = 10_000;

/// The axioms that were not translated whole, by the reason.
type Omitted<'t> = IndexMap<&'static str, Vec<&'t Triple>>;

/// Passes on the rules for the axioms that start with these triples.
pub(super) fn translate(graph: &Graph, triples: &[Triple], symbols: &mut Symbols, found: Found) -> Result<()> {
    let (mut axioms, mut omitted) = one_pass(graph, triples, symbols, Asked::default())?;
    // If any body asks for a datatype, a further pass lets the heads before it conclude that.
    let mut asked = Asked::default();
    while axioms.asked != asked {
        asked = axioms.asked;
        (axioms, omitted) = one_pass(graph, triples, symbols, asked.clone())?;
    }
    let Axioms { mut rules, uses_thing, .. } = axioms;
    let is_large = rules.len() >= LEAST_IN_BULK;
    for rule in rules.extract_if(.., |rule| !is_large || !is_simple(rule)) {
        found(Item::Statement(Statement::of_rule(rule)), symbols)?;
    }
    if is_large {
        found(Item::Rules(rules), symbols)?;
    }
    if uses_thing {
        found(Item::Declaration(Declaration::Thing), symbols)?;
    }
    if !omitted.is_empty() {
        found(Item::Warning(warning(graph, &omitted)), symbols)?;
    }
    Ok(())
}

/// Whether it needs no check and no change to be a rule of the knowledge base.
fn is_simple(rule: &Rule) -> bool {
    const MOST_ATOMS: usize = 100;
    let is_simple_side =
        |atoms: &[Atom]| (1..=MOST_ATOMS).contains(&atoms.len()) && atoms.iter().all(|atom| !atom.pred.is_filter());
    is_simple_side(&rule.head) && is_simple_side(&rule.body)
}

fn one_pass<'a, 't>(
    graph: &'a Graph<'a>,
    triples: &'t [Triple],
    symbols: &'a mut Symbols,
    asked: Asked,
) -> Result<(Axioms<'a>, Omitted<'t>)> {
    let mut axioms = Axioms::new(graph, symbols, asked);
    axioms.rules.reserve(2 * triples.len());
    let mut omitted = Omitted::new();
    for triple in triples {
        axioms.begin(triple.offset);
        axioms.axiom(triple);
        if let Some(why) = axioms.trouble {
            omitted.entry(why).or_default().push(triple);
        }
        if axioms.is_overfull() {
            let message = "the axioms up to this one make too many rules for a file of this size";
            return Err(Error::at(&graph.source.at(triple.offset as usize), message)
                .hint("a list of disjoint members makes a rule for each pair, and a union one for each alternative"));
        }
    }
    Ok((axioms, omitted))
}

fn warning(graph: &Graph, omitted: &Omitted) -> Diagnostic {
    const MOST_NAMED: usize = 5;
    let count: usize = omitted.values().map(Vec::len).sum();
    let mut message = format!(
        "{}: no rule can say all of {count} {}, so answers that need what is left out are missing:",
        graph.source.name,
        if count == 1 { "axiom" } else { "axioms" },
    );
    for (why, triples) in omitted {
        let names: Vec<String> = triples.iter().take(MOST_NAMED).map(|triple| axiom_name(graph, triple)).collect();
        message += &format!("\n  {} with {why}: {}", triples.len(), names.join(", "));
        if triples.len() > MOST_NAMED {
            message += ", …";
        }
    }
    Diagnostic::new(None, message)
}

/// The class or property that an axiom is about, if it has a name, and the line.
fn axiom_name(graph: &Graph, triple: &Triple) -> String {
    let line = graph.source.at(triple.offset as usize).position().line;
    let is_the_users = |&node: &Node| !graph.is_blank(node) && graph.word(node).is_empty();
    let Some(node) = [triple.subject, triple.object].into_iter().find(is_the_users) else {
        return format!("line {line}");
    };
    let iri = graph.value(node);
    match graph.prefixes.abbreviate(iri.text()) {
        Some((prefix, local)) => format!("{prefix}:{local} (line {line})"),
        None => format!("<{}> (line {line})", iri.text()),
    }
}

fn pairs<T>(items: &[T]) -> impl Iterator<Item = (&T, &T)> {
    items.iter().enumerate().flat_map(|(index, first)| items[index + 1..].iter().map(move |second| (first, second)))
}

impl Axioms<'_> {
    fn axiom(&mut self, triple: &Triple) {
        let graph = self.graph;
        let Triple { subject, predicate, object, .. } = *triple;
        let role = || graph.role(subject);
        match graph.word(predicate) {
            "rdf:type" => self.typed(subject, object),
            "rdfs:subClassOf" => self.subclass(&graph.class(subject), &graph.class(object)),
            // A datatype's definition is read wherever the datatype is used.
            "owl:equivalentClass"
                if graph.is_a(subject, "rdfs:Datatype") && graph.restriction_of(subject).is_some() => {}
            "owl:equivalentClass" => self.equivalent(&graph.class(subject), &graph.class(object)),
            "owl:disjointWith" => self.disjoint(&[graph.class(subject), graph.class(object)]),
            // An anonymous expression is read with the axiom that it is part of.
            "owl:intersectionOf" | "owl:unionOf" | "owl:complementOf" | "owl:oneOf" | "owl:inverseOf"
                if graph.is_blank(subject) => {}
            "owl:intersectionOf" | "owl:unionOf" | "owl:complementOf" | "owl:oneOf" => {
                self.equivalent(&graph.class(subject), &graph.definition(subject));
            }
            "owl:disjointUnionOf" => {
                let parts: Vec<Class> = self.members(Some(object)).into_iter().map(|node| graph.class(node)).collect();
                self.disjoint(&parts);
                self.equivalent(&graph.class(subject), &Class::Or(parts));
            }
            "rdfs:domain" | "rdfs:range" | "rdfs:subPropertyOf" if graph.is_a(subject, "owl:AnnotationProperty") => {}
            "rdfs:domain" => self.subclass(&Class::some(role(), Class::Any), &graph.class(object)),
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
            "owl:propertyDisjointWith" => self.disjoint_roles(&[role(), graph.role(object)]),
            "owl:hasKey" => self.key(&graph.class(subject), object),
            _ => self.leave_out("a term that OWL 2 does not have"),
        }
    }

    fn typed(&mut self, subject: Node, class: Node) {
        let graph = self.graph;
        let role = graph.role(subject);
        let at_most_one = |role| Class::AtMost(1, role, Box::new(Class::Any));
        match graph.word(class) {
            "owl:TransitiveProperty" => self.chain(&[role, role], role),
            "owl:SymmetricProperty" => self.chain(&[role.inverted()], role),
            "owl:AsymmetricProperty" => self.disjoint_roles(&[role, role.inverted()]),
            "owl:ReflexiveProperty" => self.subclass(&Class::Any, &Class::Loop(role)),
            "owl:IrreflexiveProperty" => self.subclass(&Class::Loop(role), &Class::Nothing),
            "owl:FunctionalProperty" => self.subclass(&Class::Any, &at_most_one(role)),
            "owl:InverseFunctionalProperty" => self.subclass(&Class::Any, &at_most_one(role.inverted())),
            "owl:AllDisjointClasses" => {
                let members = self.members(graph.object(subject, "owl:members"));
                self.disjoint(&members.into_iter().map(|node| graph.class(node)).collect::<Vec<_>>());
            }
            "owl:AllDisjointProperties" => {
                let members = self.members(graph.object(subject, "owl:members"));
                self.disjoint_roles(&members.into_iter().map(|node| graph.role(node)).collect::<Vec<_>>());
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
        if !self.has_room_for(classes.len().pow(2) / 2) {
            return;
        }
        for (a, b) in pairs(classes) {
            self.subclass(&Class::And(vec![a.clone(), b.clone()]), &Class::Nothing);
        }
    }

    fn disjoint_roles(&mut self, roles: &[Role]) {
        if !self.has_room_for(roles.len().pow(2) / 2) {
            return;
        }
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
            let role = self.graph.role(property);
            let value = self.var();
            shared.extend([self.edge(role, x, value), self.edge(role, y, value)]);
        }
        let (first, second) = (self.bodies(class, x), self.bodies(class, y));
        let members = self.both(&first, &second);
        for body in self.both(&members, &[shared]) {
            self.rule(Vec::new(), body, &[x, y]);
        }
    }
}
