//! Basic graph patterns, as conjunctive queries.

use std::sync::Arc;

use indexmap::IndexSet;
use spargebra::algebra::GraphPattern;
use spargebra::term::{TermPattern, TriplePattern};

use super::graphs::Active;
use super::paths::Conjunction;
use super::{Context, Lowering};
use crate::error::Result;
use crate::logic::names::{THING, TYPE};
use crate::logic::{Atom, Cq, Role, Statement, Term};
use crate::plan::{Match, Plan, Scalar, Slot};
use crate::value::Value;
use crate::value::rdf::{from_term, relative};

/// Finds the leaves of a join of triples and paths, and says whether that is all there is.
fn leaves<'p>(pattern: &'p GraphPattern, found: &mut Vec<&'p GraphPattern>) -> bool {
    match pattern {
        GraphPattern::Join { left, right } => leaves(left, found) && leaves(right, found),
        GraphPattern::Bgp { .. } | GraphPattern::Path { .. } => {
            found.push(pattern);
            true
        }
        _ => false,
    }
}

impl Lowering<'_> {
    /// The slots of a leaf's blank nodes, which the parser may share with the next leaf.
    pub(super) fn blanks(&mut self, pattern: &GraphPattern) -> Vec<Slot> {
        let ends: Vec<&TermPattern> = match pattern {
            GraphPattern::Bgp { patterns } => {
                patterns.iter().flat_map(|triple| [&triple.subject, &triple.object]).collect()
            }
            GraphPattern::Path { subject, object, .. } => vec![subject, object],
            _ => Vec::new(),
        };
        let blanks = ends.into_iter().filter(|end| matches!(end, TermPattern::BlankNode(_)));
        blanks.map(|end| self.slot(&end.to_string())).collect()
    }

    fn term(&mut self, pattern: &TermPattern) -> Term {
        match pattern {
            TermPattern::Variable(variable) => Term::var(self.slot(variable.as_str())),
            TermPattern::BlankNode(node) => Term::var(self.slot(&node.to_string())),
            TermPattern::NamedNode(node) => self.named(node.as_str()),
            TermPattern::Literal(literal) => self.host.symbols().constant(&from_term(&literal.clone().into())),
        }
    }

    pub(super) fn named(&mut self, iri: &str) -> Term {
        self.host.symbols().constant(&Value::iri(relative(iri)))
    }

    pub(super) fn fresh_slot(&mut self) -> Slot {
        self.slot(&format!("_:-{}", self.names.len()))
    }

    pub(super) fn fresh(&mut self) -> Term {
        Term::var(self.fresh_slot())
    }

    /// An ontology's own triples answer only a pattern that names their subject, their property, or their class.
    pub(super) fn triple(&mut self, subject: Term, property: Term, object: Term) -> Atom {
        let data = self.data_triple(subject, property, object);
        let names_something = match self.host.symbols().value(property) {
            Some(property) if property.text() == TYPE => object.as_constant().is_some(),
            property => property.is_some(),
        };
        if names_something || subject.as_constant().is_some() {
            self.host.with_own_triples([subject, property, object], data)
        } else {
            data
        }
    }

    fn data_triple(&mut self, subject: Term, property: Term, object: Term) -> Atom {
        let symbols = self.host.symbols();
        match [property, object].map(|term| symbols.value(term).map(|value| value.to_string())) {
            [Some(property), _] if property != TYPE => Atom::new(symbols.predicate(&property, 2), [subject, object]),
            [Some(_), Some(class)] => {
                let atom = Atom::new(symbols.predicate(&class, 1), [subject]);
                if class == THING {
                    self.host.want_thing();
                }
                atom
            }
            _ => Atom::new(self.host.any_triple(), [subject, property, object]),
        }
    }

    fn written_triple(&mut self, triple: &TriplePattern) -> Atom {
        let property = TermPattern::from(triple.predicate.clone());
        let [subject, property, object] = [&triple.subject, &property, &triple.object].map(|part| self.term(part));
        self.triple(subject, property, object)
    }

    /// The statement on these atoms, with its variables numbered afresh.
    pub(super) fn statement(&mut self, role: Role, first: &[Term], body: &[Atom]) -> Statement {
        let terms = first.iter().chain(body.iter().flat_map(|atom| &atom.terms));
        let slots: IndexSet<Slot> = terms.filter_map(|term| term.as_var()).collect();
        let Cq { answer, atoms, .. } = Cq::new(first.iter().copied(), body.to_vec());
        let names = slots.iter().map(|&slot| self.names[slot].replace("_:", "_").replace('-', "").into()).collect();
        let symbols = self.host.symbols();
        let offset = |atom: &Atom| {
            let found =
                if atom.pred.is_builtin() { None } else { self.source.text.find(symbols.local_name(atom.pred)) };
            found.unwrap_or(0) as u32
        };
        let offsets = atoms.iter().map(offset).collect();
        Statement { answer: answer.to_vec(), body: atoms, names, offsets, ..Statement::new(role, self.source.at(0)) }
    }

    fn pattern(&mut self, atoms: &[Atom], context: &Context) -> Result<Match> {
        let all: IndexSet<Slot> = atoms.iter().flat_map(Atom::vars).collect();
        let slots: Vec<Slot> = context.used.iter().copied().filter(|slot| all.contains(slot)).collect();
        let mut asked: Vec<Term> = slots.iter().copied().map(Term::var).collect();
        let mut statements = vec![self.statement(Role::Query, &asked, atoms)];
        if context.counts && slots.len() < all.len() {
            asked.extend(all.iter().filter(|slot| !slots.contains(slot)).map(|&slot| Term::var(slot)));
            statements.push(self.statement(Role::Query, &asked, atoms));
        }
        let mut queries = self.host.add_pattern(statements)?;
        let outer = queries.remove(0);
        Ok(Match { slots, outer, whole: queries.pop(), counts: context.counts, piecemeal: None })
    }

    pub(super) fn matching(&mut self, atoms: &[Atom], context: &Context) -> Result<Plan> {
        Ok(Plan::Match(Arc::new(self.pattern(atoms, context)?)))
    }

    /// `?s ?p ?o` under a LIMIT asks about one predicate after another, so that the first few settle it.
    fn each_predicate(&mut self, [subject, property, object]: [Slot; 3]) -> Plan {
        let mut arms = Vec::new();
        for pred in self.host.triple_predicates() {
            let symbols = self.host.symbols();
            let name = Scalar::constant(&Value::iri(symbols.name(pred)));
            let arity = symbols.arity(pred);
            let slots = if arity == 3 { vec![subject, property, object] } else { [subject, object][..arity].to_vec() };
            let outer = Cq::atomic(Atom::general(pred, arity));
            let found = Plan::Match(Arc::new(Match { slots, outer, whole: None, counts: false, piecemeal: None }));
            arms.push(match arity {
                1 => found.extend(object, name).extend(property, Scalar::constant(&Value::iri(TYPE))),
                2 => found.extend(property, name),
                _ => found,
            });
        }
        // A mapping that takes its property from a column may repeat another's triples.
        Plan::Distinct(Box::new(Plan::Union(arms)))
    }

    /// None unless the pattern is only triples and paths.
    pub(super) fn conjunction(&mut self, pattern: &GraphPattern, context: &Context) -> Result<Option<Plan>> {
        let mut parts = Vec::new();
        if !leaves(pattern, &mut parts) {
            return Ok(None);
        }
        let mut alternatives = vec![Conjunction::default()];
        for part in parts {
            let more = match part {
                GraphPattern::Path { subject, path, object } => {
                    let [from, to] = [subject, object].map(|end| self.term(end));
                    self.alternatives(from, path, to)?
                }
                GraphPattern::Bgp { patterns } => {
                    let atoms = patterns.iter().map(|triple| self.written_triple(triple)).collect();
                    vec![Conjunction { atoms, closures: Vec::new() }]
                }
                _ => Vec::new(),
            };
            alternatives = self.product(&alternatives, &more)?;
        }
        let mut arms = Vec::new();
        for Conjunction { mut atoms, closures } in alternatives {
            for closure in closures {
                atoms.extend(self.closure(closure, &atoms)?);
            }
            if atoms.is_empty() {
                arms.push(self.for_each_graph(Plan::default())?);
                continue;
            }
            let atoms = self.in_active_graph(atoms);
            let mut pattern = self.pattern(&atoms, &context.and(self.graph_slot()))?;
            if let [atom] = &atoms[..]
                && matches!(self.active, Active::Default)
                && context.is_limited
                && pattern.slots.len() == 3
                && let Ok(slots) = atom.vars().collect::<Vec<_>>().try_into()
            {
                pattern.piecemeal = Some(self.each_predicate(slots));
            }
            arms.push(Plan::Match(Arc::new(pattern)));
        }
        Ok(Some(if arms.len() == 1 { arms.remove(0) } else { Plan::Union(arms) }))
    }
}
