//! SWRL rules without built-ins.

use rustc_hash::FxHashMap;

use super::axioms::{Axioms, Body};
use super::class::Class;
use super::graph::Node;
use crate::logic::{Atom, Pred, Term};
use crate::value::Comparison;

enum Part {
    Member(Class, Term),
    Plain(Atom),
}

impl Axioms<'_> {
    pub fn swrl(&mut self, rule: Node) {
        let mut variables = FxHashMap::default();
        let [Some(body), Some(head)] = ["swrl:body", "swrl:head"].map(|side| self.parts(rule, side, &mut variables))
        else {
            return self.leave_out("a SWRL rule with a built-in or an ill-formed atom");
        };
        let mut bodies: Vec<Body> = vec![Vec::new()];
        for part in body {
            let more = match part {
                Part::Member(class, x) => self.bodies(&class, x),
                Part::Plain(atom) => vec![vec![atom]],
            };
            bodies = self.both(&bodies, &more);
        }
        for body in bodies {
            let tested: Vec<Term> = body.iter().flat_map(|atom| atom.terms.clone()).collect();
            if head.is_empty() {
                self.rule(Vec::new(), body.clone(), &tested);
            }
            for part in &head {
                match part {
                    Part::Member(class, x) => self.conclude(class, *x, &body),
                    Part::Plain(atom) if atom.pred == Pred::comparison(Comparison::NotEqual) => {
                        self.rule(
                            Vec::new(),
                            [&body[..], &[Atom::new(Pred::EQUAL, atom.terms.clone())]].concat(),
                            &tested,
                        );
                    }
                    Part::Plain(atom) => {
                        self.rule(vec![atom.clone()], body.clone(), &[&tested[..], &atom.terms].concat())
                    }
                }
            }
        }
    }

    fn parts(&mut self, rule: Node, side: &str, variables: &mut FxHashMap<Node, Term>) -> Option<Vec<Part>> {
        let graph = self.graph;
        let part = |atom: Node| {
            let mut argument = |word: &str| {
                let node = graph.object(atom, word)?;
                Some(if graph.is_a(node, "swrl:Variable") {
                    *variables.entry(node).or_insert_with(|| self.var())
                } else {
                    self.constant(node)
                })
            };
            let (first, second) = (argument("swrl:argument1")?, argument("swrl:argument2"));
            if let Some(class) = graph.object(atom, "swrl:classPredicate").or(graph.object(atom, "swrl:dataRange")) {
                return Some(Part::Member(graph.class(class), first));
            }
            Some(Part::Plain(match graph.object(atom, "swrl:propertyPredicate") {
                Some(property) => self.edge(graph.role(property), first, second?),
                None if graph.is_a(atom, "swrl:SameIndividualAtom") => Atom::new(Pred::EQUAL, [first, second?]),
                None if graph.is_a(atom, "swrl:DifferentIndividualsAtom") => {
                    Atom::new(Pred::comparison(Comparison::NotEqual), [first, second?])
                }
                None => return None,
            }))
        };
        graph.object(rule, side).map_or(Some(Vec::new()), |list| graph.list(list))?.into_iter().map(part).collect()
    }
}
