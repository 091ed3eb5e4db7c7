//! Property paths, as atoms and the rules that define them.

use spargebra::algebra::PropertyPathExpression as Path;

use super::Lowering;
use crate::error::{Error, Result};
use crate::logic::names::AUXILIARY;
use crate::logic::{Atom, Pred, Role, Statement, Term};
use crate::value::Comparison;

/// An alternative in a path multiplies the conjunction that holds it. Past this many, that is refused.
const MOST_ALTERNATIVES: usize = 512;

/// Variables are numbered by their slots.
#[derive(Clone, Default)]
pub(super) struct Conjunction<'p> {
    pub atoms: Vec<Atom>,
    pub closures: Vec<Closure<'p>>,
}

/// A path with `*`, `+` or `?`. It has no duplicates, and rules define it.
#[derive(Clone, Copy)]
pub(super) struct Closure<'p> {
    from: Term,
    path: &'p Path,
    to: Term,
}

pub(super) struct Definition {
    pub head: Atom,
    pub body: Vec<Atom>,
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

impl Lowering<'_> {
    /// The ways to match a path, each of which counts as SPARQL says.
    pub(super) fn alternatives<'p>(&mut self, from: Term, path: &'p Path, to: Term) -> Result<Vec<Conjunction<'p>>> {
        match path {
            Path::Reverse(inner) => self.alternatives(to, inner, from),
            Path::Alternative(a, b) => Ok([self.alternatives(from, a, to)?, self.alternatives(from, b, to)?].concat()),
            Path::Sequence(a, b) => {
                let middle = self.fresh();
                let first = self.alternatives(from, a, middle)?;
                let second = self.alternatives(middle, b, to)?;
                self.product(&first, &second)
            }
            Path::NamedNode(_) | Path::NegatedPropertySet(_) => {
                Ok(vec![Conjunction { atoms: self.step(from, path, to)?, closures: Vec::new() }])
            }
            _ => Ok(vec![Conjunction { atoms: Vec::new(), closures: vec![Closure { from, path, to }] }]),
        }
    }

    pub(super) fn product<'p>(
        &self,
        first: &[Conjunction<'p>],
        second: &[Conjunction<'p>],
    ) -> Result<Vec<Conjunction<'p>>> {
        if first.len() * second.len() > MOST_ALTERNATIVES {
            let message = format!("the `|` of a pattern's paths may make at most {MOST_ALTERNATIVES} combinations");
            return Err(Error::at(&self.source.at(0), message));
        }
        let both = |a: &Conjunction<'p>, b: &Conjunction<'p>| Conjunction {
            atoms: [&a.atoms[..], &b.atoms].concat(),
            closures: [&a.closures[..], &b.closures].concat(),
        };
        Ok(first.iter().flat_map(|a| second.iter().map(move |b| both(a, b))).collect())
    }

    /// Atoms that hold if the path leads from one term to the other in at least one step.
    fn step(&mut self, from: Term, path: &Path, to: Term) -> Result<Vec<Atom>> {
        let name = match path {
            Path::NamedNode(property) => {
                let property = self.named(property.as_str());
                return Ok(vec![self.triple(from, property, to)]);
            }
            Path::NegatedPropertySet(others) => {
                let property = self.fresh();
                let mut atoms = vec![self.triple(from, property, to)];
                for other in others {
                    atoms.push(Atom::new(
                        Pred::comparison(Comparison::NotEqual),
                        [property, self.named(other.as_str())],
                    ));
                }
                return Ok(atoms);
            }
            Path::Reverse(inner) => return self.step(to, inner, from),
            Path::ZeroOrOne(inner) => return self.step(from, inner, to),
            Path::ZeroOrMore(inner) | Path::OneOrMore(inner) => format!("{AUXILIARY}{inner}+/path"),
            Path::Sequence(..) | Path::Alternative(..) => format!("{AUXILIARY}{path}/path"),
        };
        let is_new = self.host.symbols().find_predicate(&name, 2).is_none();
        let pred = self.host.symbols().predicate(&name, 2);
        if is_new {
            self.define_path(pred, path)?;
        }
        Ok(vec![Atom::new(pred, [from, to])])
    }

    fn define_path(&mut self, pred: Pred, path: &Path) -> Result<()> {
        let [x, y, z] = [self.fresh(), self.fresh(), self.fresh()];
        let mut bodies = Vec::new();
        match path {
            Path::ZeroOrMore(inner) | Path::OneOrMore(inner) => {
                bodies.push(self.step(x, inner, z)?);
                bodies.push(vec![Atom::new(pred, [x, y]), Atom::new(pred, [y, z])]);
            }
            Path::Alternative(a, b) => bodies.extend([self.step(x, a, z)?, self.step(x, b, z)?]),
            Path::Sequence(a, b) => {
                for (alone, other) in [(a, b), (b, a)] {
                    if may_be_empty(other) {
                        bodies.push(self.step(x, alone, z)?);
                    }
                }
                bodies.push([self.step(x, a, y)?, self.step(y, b, z)?].concat());
            }
            _ => {}
        }
        self.define(bodies.into_iter().map(|body| Definition { head: Atom::new(pred, [x, z]), body }).collect())
    }

    pub(super) fn define(&mut self, definitions: Vec<Definition>) -> Result<()> {
        let mut rules = Vec::new();
        for Definition { head, body } in definitions {
            let statement = self.statement(Role::Rule, &head.terms, &body);
            let head = vec![Atom::new(head.pred, statement.answer.iter().copied())];
            rules.push(Statement { head, answer: Vec::new(), ..statement });
        }
        self.host.add_rules(rules)
    }

    /// The atoms for a closure. `others` are the atoms of the conjunction so far.
    pub(super) fn closure(&mut self, Closure { from, path, to }: Closure, others: &[Atom]) -> Result<Vec<Atom>> {
        if !may_be_empty(path) {
            return self.step(from, path, to);
        }
        // A path of no steps leads from a constant, or from any node of the graph, to itself.
        // Where another atom binds an end, its values are all the nodes that matter.
        let binder = |end: Term| others.iter().find(|atom| !atom.pred.is_filter() && atom.terms.contains(&end));
        let nodes = if let Some(constant) = [from, to].into_iter().find(|end| end.as_var().is_none()) {
            vec![(constant, Vec::new())]
        } else if let Some((end, atom)) = [from, to].into_iter().find_map(|end| Some((end, binder(end)?))) {
            vec![(end, vec![atom.clone()])]
        } else {
            let [subject, property, object] = [self.fresh(), self.fresh(), self.fresh()];
            let any = self.triple(subject, property, object);
            vec![(subject, vec![any.clone()]), (object, vec![any])]
        };
        let steps = self.step(from, path, to)?;
        let symbols = self.host.symbols();
        let pred = symbols.predicate(&format!("{AUXILIARY}{}/reach", symbols.predicate_count()), 2);
        let stays = nodes.into_iter().map(|(node, body)| Definition { head: Atom::new(pred, [node, node]), body });
        self.define(stays.chain([Definition { head: Atom::new(pred, [from, to]), body: steps }]).collect())?;
        Ok(vec![Atom::new(pred, [from, to])])
    }
}
