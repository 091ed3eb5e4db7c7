//! Inclusions between class expressions, as rules.
//!
//! The left side becomes one body for each of its alternatives. The right side is taken apart
//! until each part is a head, an equality or a contradiction. A part that is none of these is left
//! out and noted, and the rest of the axiom still holds.

use std::sync::Arc;

use indexmap::IndexSet;

use super::class::{Class, Role};
use super::facets::Facet;
use super::graph::{Graph, Node};
use crate::logic::names::{INTERNAL, THING};
use crate::logic::{About, Atom, Pred, Rule, Symbols, Term};
use crate::value::{Comparison, xsd};

const MOST_ALTERNATIVES: usize = 10_000;
/// Pairs of disjoint classes and alternatives grow faster than the file. This many atoms allow for 2,500 such classes.
const MOST_EXTRA_ATOMS: usize = 20_000_000;

pub(super) type Body = Vec<Atom>;

/// What some body asks of a value. Only that is worth concluding.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Asked {
    pub datatypes: IndexSet<Node>,
    pub facets: IndexSet<Facet>,
}

pub(super) struct Axioms<'a> {
    pub graph: &'a Graph<'a>,
    pub symbols: &'a mut Symbols,
    /// One with no head is a constraint, and one with no body a fact. Their equalities are still to be applied.
    pub rules: Vec<Rule>,
    /// Where the axiom at hand stands.
    pub offset: u32,
    /// Why it was not translated whole.
    pub trouble: Option<&'static str>,
    pub asked: Asked,
    pub uses_thing: bool,
    vars: usize,
    helpers: usize,
    /// How many atoms have been made so far, and how many a file of this size may make.
    atoms: usize,
    most_atoms: usize,
}

pub(super) fn binds(atom: &Atom, term: Term) -> bool {
    atom.result() == Some(term) || atom.terms.contains(&term) && (atom.pred == Pred::EQUAL || !atom.pred.is_filter())
}

impl<'a> Axioms<'a> {
    pub fn new(graph: &'a Graph<'a>, symbols: &'a mut Symbols, asked: Asked) -> Self {
        Axioms {
            graph,
            symbols,
            rules: Vec::new(),
            offset: 0,
            trouble: None,
            asked,
            uses_thing: false,
            vars: 0,
            helpers: 0,
            atoms: 0,
            most_atoms: MOST_EXTRA_ATOMS + 20 * graph.triples.len(),
        }
    }

    pub fn begin(&mut self, offset: u32) {
        self.offset = offset;
        self.trouble = None;
        self.vars = 0;
    }

    /// From then on no rule is made, and the file is refused.
    pub fn is_overfull(&self) -> bool {
        self.atoms > self.most_atoms
    }

    /// Counts atoms that are about to be made.
    pub fn has_room_for(&mut self, atoms: usize) -> bool {
        self.atoms = self.atoms.saturating_add(atoms);
        !self.is_overfull()
    }

    pub fn leave_out(&mut self, why: &'static str) {
        self.trouble.get_or_insert(why);
    }

    pub fn var(&mut self) -> Term {
        self.vars += 1;
        Term::var(self.vars - 1)
    }

    /// A new predicate that users do not see.
    pub fn helper(&mut self, arity: usize) -> Pred {
        self.helpers += 1;
        self.symbols.predicate(&format!("{INTERNAL}class:{}:{}", self.graph.scope, self.helpers), arity)
    }

    pub fn constant(&mut self, node: Node) -> Term {
        self.symbols.constant(&self.graph.value(node))
    }

    pub fn atom<const N: usize>(&mut self, name: Node, terms: [Term; N]) -> Atom {
        Atom::new(self.graph.predicate(name, N, self.symbols), terms)
    }

    pub fn edge(&mut self, role: Role, from: Term, to: Term) -> Atom {
        if matches!(self.graph.word(role.property), "owl:topObjectProperty" | "owl:topDataProperty") {
            self.leave_out("the top property");
        }
        self.atom(role.property, if role.inverse { [to, from] } else { [from, to] })
    }

    /// With no head, it is a constraint. A variable of `about` that the body leaves free ranges over all individuals.
    pub fn rule(&mut self, mut head: Vec<Atom>, mut body: Body, about: &[Term]) {
        if !self.has_room_for(head.len() + body.len()) {
            return;
        }
        for &term in about {
            if term.as_var().is_some() && !body.iter().any(|atom| binds(atom, term)) {
                self.uses_thing = true;
                body.push(Atom::new(self.symbols.predicate(THING, 1), [term]));
            }
        }
        let is_bottom = |atom: &Atom| {
            atom.terms.len() == 2
                && atom.pred != Pred::EQUAL
                && self.symbols.name(atom.pred).starts_with("http://www.w3.org/2002/07/owl#bottom")
        };
        if head.iter().any(is_bottom) {
            head.clear();
        }
        // Most rules have an atom or two, and later passes are quick only if those lie close together.
        head.shrink_to_fit();
        body.shrink_to_fit();
        let about = About { label: None, origin: self.graph.source.at(self.offset as usize) };
        self.rules.push(Rule::new(head, body, Some(Arc::new(about))));
    }

    pub fn subclass(&mut self, lower: &Class, upper: &Class) {
        let x = self.var();
        for body in self.bodies(lower, x) {
            self.conclude(upper, x, &body);
        }
    }

    /// Each alternative of `first` with each of `second`.
    pub fn both(&mut self, first: &[Body], second: &[Body]) -> Vec<Body> {
        if first.len() * second.len() > MOST_ALTERNATIVES {
            self.leave_out("too many alternatives");
            return Vec::new();
        }
        let atoms = |bodies: &[Body]| bodies.iter().map(Vec::len).sum::<usize>();
        if !self.has_room_for(atoms(first) * second.len() + first.len() * atoms(second)) {
            return Vec::new();
        }
        first.iter().flat_map(|a| second.iter().map(move |b| [&a[..], b].concat())).collect()
    }

    /// The ways for `x` to be in the class.
    pub fn bodies(&mut self, class: &Class, x: Term) -> Vec<Body> {
        let why = match class {
            Class::Any | Class::AtLeast(0, ..) => return vec![Vec::new()],
            Class::Nothing => return Vec::new(),
            Class::Named(name) => return vec![vec![self.atom(*name, [x])]],
            Class::One(individual) => return vec![vec![Atom::new(Pred::EQUAL, [x, self.constant(*individual)])]],
            Class::Loop(role) => return vec![vec![self.edge(*role, x, x)]],
            Class::Datatype(name) => {
                self.asked.datatypes.insert(*name);
                let by_value = Atom::new(Pred::comparison(Comparison::Is), [x, self.constant(*name)]);
                return vec![vec![by_value], vec![self.datatype(*name, x)]];
            }
            Class::Restricted(datatype, facets) => return self.restricted_bodies(*datatype, facets, x),
            Class::Or(classes) => return classes.iter().flat_map(|class| self.bodies(class, x)).collect(),
            Class::And(classes) => {
                let mut all = vec![Vec::new()];
                for class in classes {
                    let more = self.bodies(class, x);
                    all = self.both(&all, &more);
                }
                return all;
            }
            Class::AtLeast(1, role, filler) => {
                let y = self.var();
                let edge = self.edge(*role, x, y);
                let fillers = self.bodies(filler, y);
                return self.both(&[vec![edge]], &fillers);
            }
            Class::AtLeast(..) | Class::AtMost(..) => "a cardinality as a condition",
            Class::All(..) => "allValuesFrom as a condition",
            Class::Not(_) => "a complement as a condition",
            Class::Beyond(why) => why,
        };
        self.leave_out(why);
        Vec::new()
    }

    /// That a value, perhaps an unknown one, is said to be of a datatype.
    pub fn datatype(&mut self, name: Node, x: Term) -> Atom {
        Atom::new(self.symbols.predicate(&format!("{INTERNAL}datatype:{}", self.graph.value(name)), 1), [x])
    }

    /// The rules that put `x` in the class wherever `body` holds.
    pub fn conclude(&mut self, class: &Class, x: Term, body: &Body) {
        if self.is_overfull() {
            return;
        }
        match class {
            Class::Nothing => self.rule(Vec::new(), body.clone(), &[x]),
            Class::And(classes) => classes.iter().for_each(|class| self.conclude(class, x, body)),
            Class::Or(classes) if classes.len() <= 1 => {
                self.conclude(classes.first().unwrap_or(&Class::Nothing), x, body)
            }
            Class::Or(_) => self.leave_out("a union as a conclusion"),
            Class::Not(class) => {
                let contraries = self.bodies(class, x);
                for body in self.both(std::slice::from_ref(body), &contraries) {
                    self.rule(Vec::new(), body, &[x]);
                }
            }
            Class::One(individual) => {
                let equality = Atom::new(Pred::EQUAL, [x, self.constant(*individual)]);
                self.rule(vec![equality], body.clone(), &[x]);
            }
            Class::All(role, filler) => {
                let y = self.var();
                let body = [body.clone(), vec![self.edge(*role, x, y)]].concat();
                self.conclude(filler, y, &body);
            }
            Class::AtMost(0, role, filler) => {
                self.conclude(&Class::Not(Box::new(Class::some(*role, (**filler).clone()))), x, body)
            }
            Class::AtMost(1, role, filler) => {
                let values = [self.var(), self.var()];
                let mut bodies = vec![body.clone()];
                for y in values {
                    let edge = self.edge(*role, x, y);
                    let fillers = self.bodies(filler, y);
                    for body in &mut bodies {
                        body.push(edge.clone());
                    }
                    bodies = self.both(&bodies, &fillers);
                }
                for body in bodies {
                    self.rule(vec![Atom::new(Pred::EQUAL, values)], body, &[]);
                }
            }
            Class::AtMost(..) => self.leave_out("a cardinality above one"),
            Class::Beyond(why) => self.leave_out(why),
            _ => {
                let mut head = Vec::new();
                self.head(class, x, &mut head);
                if !head.is_empty() {
                    self.rule(head, body.clone(), &[x]);
                }
            }
        }
    }

    /// Adds the atoms that put `x` in the class.
    fn head(&mut self, class: &Class, x: Term, head: &mut Vec<Atom>) {
        match class {
            Class::Any | Class::AtLeast(0, ..) => {}
            Class::Named(name) => head.push(self.atom(*name, [x])),
            Class::Datatype(name) => {
                let own = self.graph.value(*name);
                for asked in self.asked.datatypes.clone() {
                    if asked == *name || xsd::includes(self.graph.value(asked).text(), own.text()) {
                        head.push(self.datatype(asked, x));
                    }
                }
            }
            Class::Restricted(datatype, facets) => {
                self.head(&Class::Datatype(*datatype), x, head);
                head.extend(self.implied_facets(facets, x));
            }
            Class::Loop(role) => head.push(self.edge(*role, x, x)),
            Class::And(classes) => classes.iter().for_each(|class| self.head(class, x, head)),
            Class::AtLeast(count, role, filler) => {
                if *count > 1 {
                    self.leave_out("a cardinality above one");
                }
                let y = if let Class::One(individual) = **filler { self.constant(individual) } else { self.var() };
                head.push(self.edge(*role, x, y));
                if y.as_var().is_some() {
                    self.head(filler, y, head);
                }
            }
            // No atom can say this of an unknown individual, so it is put in a helper class, and further rules say it of that.
            _ => {
                let helper = self.helper(1);
                let rules_before = self.rules.len();
                let y = self.var();
                self.conclude(class, y, &vec![Atom::new(helper, [y])]);
                if self.rules.len() > rules_before {
                    head.push(Atom::new(helper, [x]));
                }
            }
        }
    }
}
