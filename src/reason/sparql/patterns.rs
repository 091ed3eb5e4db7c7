//! Basic graph patterns and property paths, as conjunctive queries and rules.

use indexmap::IndexSet;
use spargebra::algebra::{GraphPattern, PropertyPathExpression as Path};
use spargebra::term::{NamedNodePattern, TermPattern};

use super::algebra::{Expr, Node, Pattern, term};
use super::compile::{Compiler, Context};
use crate::error::{Error, Result};
use crate::knowledge::implicit::{any_triple, triple_predicates};
use crate::knowledge::normalize::{add_statements, atomic_query};
use crate::logic::names::{AUXILIARY, THING, TYPE};
use crate::logic::{Atom, Comparison, Cq, Pred, Role, Statement, Term, Value};
use crate::syntax::rdf::from_term;
use crate::syntax::sparql::iri;

/// An alternative in a path multiplies the conjunction that holds it. Past this many, that is refused.
const MOST_ALTERNATIVES: usize = 512;

/// Variables are numbered by their slots.
#[derive(Clone, Default)]
struct Conjunction<'p> {
    atoms: Vec<Atom>,
    /// The paths that have no duplicates, and are defined by rules.
    closures: Vec<(Term, &'p Path, Term)>,
}

/// The leaves of a join of triples and paths, if that is all there is.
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

fn may_be_empty(path: &Path) -> bool {
    match path {
        Path::ZeroOrMore(_) | Path::ZeroOrOne(_) => true,
        Path::Reverse(inner) | Path::OneOrMore(inner) => may_be_empty(inner),
        Path::Sequence(a, b) => may_be_empty(a) && may_be_empty(b),
        Path::Alternative(a, b) => may_be_empty(a) || may_be_empty(b),
        Path::NamedNode(_) | Path::NegatedPropertySet(_) => false,
    }
}

impl Compiler<'_> {
    /// The slots of a leaf's blank nodes, which the parser may share with the next leaf.
    pub fn blanks(&mut self, pattern: &GraphPattern) -> Vec<usize> {
        let ends: Vec<&TermPattern> = match pattern {
            GraphPattern::Bgp { patterns } => {
                patterns.iter().flat_map(|triple| [&triple.subject, &triple.object]).collect()
            }
            GraphPattern::Path { subject, object, .. } => vec![subject, object],
            _ => Vec::new(),
        };
        ends.into_iter()
            .filter(|end| matches!(end, TermPattern::BlankNode(_)))
            .map(|end| self.slot(&end.to_string()))
            .collect()
    }

    fn term(&mut self, pattern: &TermPattern) -> Term {
        match pattern {
            TermPattern::Variable(variable) => Term::var(self.slot(variable.as_str())),
            TermPattern::BlankNode(node) => Term::var(self.slot(&node.to_string())),
            TermPattern::NamedNode(node) => self.named(iri(node)),
            TermPattern::Literal(literal) => self.kb.symbols.constant(&from_term(&literal.clone().into())),
        }
    }

    fn named(&mut self, iri: &str) -> Term {
        self.kb.symbols.constant(&Value::iri(iri))
    }

    fn fresh(&mut self) -> Term {
        Term::var(self.slot(&format!("_:-{}", self.slots.len())))
    }

    fn triple(&mut self, subject: Term, property: Term, object: Term) -> Atom {
        let name = |term| self.kb.symbols.value(term).map(|value| value.to_string());
        match (name(property), name(object)) {
            (Some(property), _) if property != TYPE => {
                Atom::new(self.kb.symbols.predicate(&property, 2), [subject, object])
            }
            (Some(_), Some(class)) => {
                self.kb.implicit.wants_thing |= class == THING;
                Atom::new(self.kb.symbols.predicate(&class, 1), [subject])
            }
            _ => Atom::new(any_triple(self.kb), [subject, property, object]),
        }
    }

    /// The ways to match a path, each of which counts as SPARQL says.
    fn alternatives<'p>(&mut self, from: Term, path: &'p Path, to: Term) -> Result<Vec<Conjunction<'p>>> {
        let atoms = match path {
            Path::Reverse(inner) => return self.alternatives(to, inner, from),
            Path::Alternative(a, b) => {
                return Ok([self.alternatives(from, a, to)?, self.alternatives(from, b, to)?].concat());
            }
            Path::Sequence(a, b) => {
                let middle = self.fresh();
                let (first, second) = (self.alternatives(from, a, middle)?, self.alternatives(middle, b, to)?);
                return self.product(&first, &second);
            }
            Path::NamedNode(_) | Path::NegatedPropertySet(_) => self.step(from, path, to)?,
            _ => return Ok(vec![Conjunction { atoms: Vec::new(), closures: vec![(from, path, to)] }]),
        };
        Ok(vec![Conjunction { atoms, closures: Vec::new() }])
    }

    fn product<'p>(&self, first: &[Conjunction<'p>], second: &[Conjunction<'p>]) -> Result<Vec<Conjunction<'p>>> {
        if first.len() * second.len() > MOST_ALTERNATIVES {
            return Err(Error::at(
                &self.source.at(0),
                format!("the `|` of a pattern's paths may make at most {MOST_ALTERNATIVES} combinations"),
            ));
        }
        let both = |a: &Conjunction<'p>, b: &Conjunction<'p>| Conjunction {
            atoms: [&a.atoms[..], &b.atoms].concat(),
            closures: [&a.closures[..], &b.closures].concat(),
        };
        Ok(first.iter().flat_map(|a| second.iter().map(move |b| both(a, b))).collect())
    }

    /// Atoms that hold if the path leads from one term to the other in at least one step.
    fn step(&mut self, from: Term, path: &Path, to: Term) -> Result<Vec<Atom>> {
        let (a, b) = match path {
            Path::NamedNode(property) => {
                let property = self.named(iri(property));
                return Ok(vec![self.triple(from, property, to)]);
            }
            Path::NegatedPropertySet(properties) => {
                let property = self.fresh();
                let mut atoms = vec![self.triple(from, property, to)];
                atoms.extend(properties.iter().map(|other| {
                    Atom::new(Pred::comparison(Comparison::NotEqual), [property, self.named(iri(other))])
                }));
                return Ok(atoms);
            }
            Path::Reverse(inner) => return self.step(to, inner, from),
            Path::ZeroOrOne(inner) => return self.step(from, inner, to),
            Path::ZeroOrMore(inner) | Path::OneOrMore(inner) => (inner, None),
            Path::Sequence(a, b) | Path::Alternative(a, b) => (a, Some(b)),
        };
        let name =
            format!("{AUXILIARY}{}{}/path", if b.is_some() { path } else { a }, if b.is_some() { "" } else { "+" });
        let is_new = self.kb.symbols.find_predicate(&name, 2).is_none();
        let pred = self.kb.symbols.predicate(&name, 2);
        if is_new {
            let [x, y, z] = [self.fresh(), self.fresh(), self.fresh()];
            let is_sequence = matches!(path, Path::Sequence(..));
            let mut bodies = Vec::new();
            match b {
                None => bodies.extend([self.step(x, a, z)?, vec![Atom::new(pred, [x, y]), Atom::new(pred, [y, z])]]),
                Some(b) => {
                    for (alone, _) in
                        [(a, b), (b, a)].into_iter().filter(|(_, other)| !is_sequence || may_be_empty(other))
                    {
                        bodies.push(self.step(x, alone, z)?);
                    }
                    if is_sequence {
                        bodies.push([self.step(x, a, y)?, self.step(y, b, z)?].concat());
                    }
                }
            }
            self.define(bodies.into_iter().map(|body| (Atom::new(pred, [x, z]), body)).collect())?;
        }
        Ok(vec![Atom::new(pred, [from, to])])
    }

    /// The statement on these atoms, with its variables numbered afresh.
    fn statement(&self, role: Role, first: &[Term], body: &[Atom]) -> Statement {
        let slots: IndexSet<usize> =
            first.iter().chain(body.iter().flat_map(|atom| &atom.terms)).filter_map(|term| term.as_var()).collect();
        let Cq { answer, atoms, .. } = Cq::new(first.iter().copied(), body.to_vec());
        let names = slots.iter().map(|&slot| self.slots[slot].replace("_:", "_").replace('-', "").into()).collect();
        let place = |atom: &Atom| {
            atom.pred.as_comparison().is_none().then(|| self.source.text.find(self.kb.symbols.local_name(atom.pred)))?
        };
        let offsets = atoms.iter().map(|atom| place(atom).unwrap_or(0) as u32).collect();
        Statement { answer: answer.to_vec(), body: atoms, names, offsets, ..Statement::new(role, self.source.at(0)) }
    }

    fn define(&mut self, rules: Vec<(Atom, Vec<Atom>)>) -> Result<()> {
        let rule = |(head, body): (Atom, Vec<Atom>)| {
            let statement = self.statement(Role::Rule, &head.terms, &body);
            Statement {
                head: vec![Atom::new(head.pred, statement.answer.iter().copied())],
                answer: Vec::new(),
                ..statement
            }
        };
        let statements = rules.into_iter().map(rule).collect();
        add_statements(self.kb, statements).map(drop)
    }

    /// The atoms for a path with `*`, `+` or `?`. `others` are the atoms of the conjunction so far.
    fn closure(&mut self, (from, path, to): (Term, &Path, Term), others: &[Atom]) -> Result<Vec<Atom>> {
        if !may_be_empty(path) {
            return self.step(from, path, to);
        }
        // A path of no steps leads from a constant, or from any node of the graph, to itself.
        // Where another atom binds an end, its values are all the nodes that matter.
        let binder = [from, to].into_iter().find_map(|end| {
            Some((end, others.iter().find(|atom| !atom.pred.is_filter() && atom.terms.contains(&end))?))
        });
        let selves = match ([from, to].into_iter().find(|end| end.as_var().is_none()), binder) {
            (Some(constant), _) => vec![(constant, Vec::new())],
            (_, Some((end, atom))) => vec![(end, vec![atom.clone()])],
            _ => {
                let [subject, property, object] = [self.fresh(), self.fresh(), self.fresh()];
                let any = self.triple(subject, property, object);
                vec![(subject, vec![any.clone()]), (object, vec![any])]
            }
        };
        let steps = self.step(from, path, to)?;
        let pred = self.kb.symbols.predicate(&format!("{AUXILIARY}{}/reach", self.kb.symbols.predicate_count()), 2);
        let stays = selves.into_iter().map(|(end, body)| (Atom::new(pred, [end, end]), body));
        self.define(stays.chain([(Atom::new(pred, [from, to]), steps)]).collect())?;
        Ok(vec![Atom::new(pred, [from, to])])
    }

    fn pattern(&mut self, atoms: &[Atom], context: &Context) -> Result<Node> {
        let all: IndexSet<usize> = atoms.iter().flat_map(Atom::vars).collect();
        let slots: Vec<usize> = context.used.iter().copied().filter(|slot| all.contains(slot)).collect();
        let local: Vec<usize> = all.iter().copied().filter(|slot| context.counts && !slots.contains(slot)).collect();
        let asked = [Some(slots.clone()), (!local.is_empty()).then(|| [&slots[..], &local].concat())];
        let query = |slots: Vec<usize>| {
            self.statement(Role::Query, &slots.into_iter().map(Term::var).collect::<Vec<_>>(), atoms)
        };
        let statements = asked.into_iter().flatten().map(query).collect();
        let mut queries = add_statements(self.kb, statements)?;
        let outer = queries.remove(0);
        self.patterns.push(outer.clone());
        Ok(Node::Pattern(Box::new(Pattern { outer, whole: queries.pop(), slots })))
    }

    /// `?s ?p ?o` under a LIMIT asks about one predicate after another, so that the first few settle it.
    fn each_predicate(&mut self, [subject, property, object]: [usize; 3], context: &Context) -> Result<Node> {
        let mut arms = Vec::new();
        for pred in triple_predicates(self.kb) {
            let (name, arity) =
                (Expr::Constant(term(&Value::iri(self.kb.symbols.name(pred)))), self.kb.symbols.arity(pred));
            let ends = if arity == 3 { vec![subject, property, object] } else { [subject, object][..arity].to_vec() };
            let atom = Atom::new(pred, ends.iter().copied().map(Term::var));
            let outer = atomic_query(atom, self.source.at(0));
            let found = Box::new(Node::Pattern(Box::new(Pattern { outer, whole: None, slots: ends })));
            arms.push(match arity {
                1 => Node::Extend(
                    Box::new(Node::Extend(found, object, name)),
                    property,
                    Expr::Constant(term(&Value::iri(TYPE))),
                ),
                2 => Node::Extend(found, property, name),
                _ => *found,
            });
        }
        let whole = Atom::new(any_triple(self.kb), [subject, property, object].map(Term::var));
        self.pattern(&[whole], context)?;
        // A mapping that takes its property from a column may repeat another's triples.
        Ok(Node::Distinct(Box::new(Node::Union(arms))))
    }

    /// None unless the pattern is only triples and paths.
    pub fn conjunction(&mut self, pattern: &GraphPattern, context: &Context) -> Result<Option<Node>> {
        let mut parts = Vec::new();
        if !leaves(pattern, &mut parts) {
            return Ok(None);
        }
        let mut alternatives = vec![Conjunction::default()];
        for part in parts {
            let more = match part {
                GraphPattern::Path { subject, path, object } => {
                    let (from, to) = (self.term(subject), self.term(object));
                    self.alternatives(from, path, to)?
                }
                GraphPattern::Bgp { patterns } => {
                    let atom = |triple: &spargebra::term::TriplePattern| {
                        let property = TermPattern::from(NamedNodePattern::clone(&triple.predicate));
                        let [subject, property, object] =
                            [&triple.subject, &property, &triple.object].map(|part| self.term(part));
                        self.triple(subject, property, object)
                    };
                    vec![Conjunction { atoms: patterns.iter().map(atom).collect(), closures: Vec::new() }]
                }
                _ => Vec::new(),
            };
            alternatives = self.product(&alternatives, &more)?;
        }
        let mut arms = Vec::new();
        for Conjunction { mut atoms, closures } in alternatives {
            for closure in closures {
                let more = self.closure(closure, &atoms)?;
                atoms.extend(more);
            }
            arms.push(match &atoms[..] {
                [] => Node::Values(vec![Vec::new()]),
                [atom]
                    if context.hurried
                        && atom.is_general()
                        && atom.vars().all(|slot| context.used.contains(&slot))
                        && let Ok(slots) = atom.vars().collect::<Vec<_>>().try_into() =>
                {
                    self.each_predicate(slots, context)?
                }
                _ => self.pattern(&atoms, context)?,
            });
        }
        Ok(Some(if arms.len() == 1 { arms.remove(0) } else { Node::Union(arms) }))
    }
}
