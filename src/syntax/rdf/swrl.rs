//! SWRL rules.

use rustc_hash::FxHashMap;

use super::axioms::{Axioms, Body, binds};
use super::builtins::{self, Claim};
use super::class::Class;
use super::graph::Node;
use crate::logic::{Atom, Pred, Term};
use crate::value::{Arithmetic, Comparison, Formula, Function, Value};

/// An atom of a SWRL rule.
enum Part {
    Member(Class, Term),
    Plain(Atom),
    Builtin(Builtin),
}

#[derive(Clone)]
struct Builtin {
    name: String,
    arguments: Vec<Term>,
}

impl Axioms<'_> {
    pub fn swrl(&mut self, rule: Node) {
        let mut variables = FxHashMap::default();
        let [Some(body), Some(head)] = ["swrl:body", "swrl:head"].map(|side| self.parts(rule, side, &mut variables))
        else {
            return self.leave_out("a SWRL rule with an ill-formed atom");
        };
        let mut bodies: Vec<Body> = vec![Vec::new()];
        let mut builtins = Vec::new();
        for part in body {
            let more = match part {
                Part::Member(class, x) => self.bodies(&class, x),
                Part::Plain(atom) => vec![vec![atom]],
                Part::Builtin(builtin) => {
                    builtins.push(builtin);
                    continue;
                }
            };
            bodies = self.both(&bodies, &more);
        }
        for mut body in bodies {
            if self.add_builtins(builtins.clone(), &mut body).is_none() {
                return self.leave_out("a SWRL built-in that is unknown, or that lacks the value of an argument");
            }
            self.add_conclusions(&head, &body);
        }
    }

    /// A rule for each part of the head. With no part, the body is a constraint.
    fn add_conclusions(&mut self, head: &[Part], body: &Body) {
        let body_terms: Vec<Term> = body.iter().flat_map(|atom| atom.terms.clone()).collect();
        if head.is_empty() {
            self.rule(Vec::new(), body.clone(), &body_terms);
        }
        for part in head {
            match part {
                Part::Member(class, x) => self.conclude(class, *x, body),
                Part::Builtin(_) => self.leave_out("a SWRL built-in as a conclusion"),
                // To conclude that two individuals differ is to forbid that they are equal.
                Part::Plain(atom) if atom.pred == Pred::comparison(Comparison::NotEqual) => {
                    let mut forbidden = body.clone();
                    forbidden.push(Atom::new(Pred::EQUAL, atom.terms.clone()));
                    self.rule(Vec::new(), forbidden, &body_terms);
                }
                Part::Plain(atom) => {
                    self.rule(vec![atom.clone()], body.clone(), &[&body_terms[..], &atom.terms].concat())
                }
            }
        }
    }

    /// Adds each built-in once the body gives values to all that it needs. None if that never happens for one.
    fn add_builtins(&mut self, mut waiting: Vec<Builtin>, body: &mut Body) -> Option<()> {
        while !waiting.is_empty() {
            let (place, atoms) =
                (0..waiting.len()).find_map(|place| Some((place, self.builtin(&waiting[place], body)?)))?;
            waiting.remove(place);
            body.extend(atoms);
        }
        Some(())
    }

    fn builtin(&mut self, Builtin { name, arguments }: &Builtin, body: &Body) -> Option<Vec<Atom>> {
        let is_bound = |term: Term| term.as_var().is_none() || body.iter().any(|atom| binds(atom, term));
        let formulas: Vec<Formula> = arguments.iter().map(|&term| self.symbols.as_formula(term)).collect();
        let mut atoms = Vec::new();
        let claims = match arguments[..] {
            [_, text, pattern] if name == "tokenize" && is_bound(text) && is_bound(pattern) => {
                let place = self.var();
                atoms.push(self.token_places([text, pattern, place], body)?);
                vec![Claim::Equals(0, self.token([text, pattern, place])?)]
            }
            _ => builtins::claims(name, &formulas, is_bound(*arguments.first()?))?,
        };
        for claim in claims {
            atoms.push(match claim {
                Claim::Holds(test) => self.symbols.test(test),
                // A built-in speaks of values, so 100 is the product of 10.0 and 10.
                Claim::Equals(place, value) if is_bound(arguments[place]) => {
                    let sides = [formulas[place].clone(), value];
                    self.symbols.test(Formula::call(Function::Compare(Comparison::Equal), sides))
                }
                Claim::Equals(place, value) => self.symbols.assignment(arguments[place], value),
            });
        }
        let is_listed = |term: Term| atoms.iter().any(|atom| !atom.pred.is_filter() && atom.terms.contains(&term));
        let has_all_inputs = atoms.iter().flat_map(Atom::inputs).all(|&term| is_bound(term) || is_listed(term));
        if has_all_inputs { Some(atoms) } else { None }
    }

    fn token(&self, terms: [Term; 3]) -> Option<Formula> {
        builtins::call("token", &terms.map(|term| self.symbols.as_formula(term)))
    }

    /// A function has one value and a text has many tokens, so two rules count through their places.
    fn token_places(&mut self, [text, pattern, place]: [Term; 3], body: &Body) -> Option<Atom> {
        let places = self.helper(3);
        let first = self.symbols.constant(&Value::integer(1));
        self.rule(vec![Atom::new(places, [text, pattern, first])], body.clone(), &[]);

        let (next, token) = (self.var(), self.var());
        let successor = self.symbols.as_formula(place).arithmetic(Arithmetic::Add, builtins::integer(1));
        let next_token = self.token([text, pattern, next])?;
        let step = vec![
            Atom::new(places, [text, pattern, place]),
            self.symbols.assignment(next, successor),
            self.symbols.assignment(token, next_token),
        ];
        self.rule(vec![Atom::new(places, [text, pattern, next])], step, &[]);
        Some(Atom::new(places, [text, pattern, place]))
    }

    /// The atoms on one side of a rule. None if one is ill-formed.
    fn parts(&mut self, rule: Node, side: &str, variables: &mut FxHashMap<Node, Term>) -> Option<Vec<Part>> {
        let Some(list) = self.graph.object(rule, side) else { return Some(Vec::new()) };
        self.graph.list(list)?.into_iter().map(|atom| self.part(atom, variables)).collect()
    }

    fn part(&mut self, atom: Node, variables: &mut FxHashMap<Node, Term>) -> Option<Part> {
        let graph = self.graph;
        let mut term = |node: Node| {
            if graph.is_a(node, "swrl:Variable") {
                *variables.entry(node).or_insert_with(|| self.var())
            } else {
                self.constant(node)
            }
        };
        if let Some(builtin) = graph.object(atom, "swrl:builtin") {
            let name = graph.value(builtin).text().trim_start_matches(builtins::NAMESPACE).to_owned();
            let arguments = graph.list(graph.object(atom, "swrl:arguments")?)?.into_iter().map(term).collect();
            return Some(Part::Builtin(Builtin { name, arguments }));
        }
        let first = term(graph.object(atom, "swrl:argument1")?);
        let second = graph.object(atom, "swrl:argument2").map(term);
        if let Some(class) = graph.object(atom, "swrl:classPredicate").or(graph.object(atom, "swrl:dataRange")) {
            return Some(Part::Member(graph.class(class), first));
        }
        let second = second?;
        if let Some(property) = graph.object(atom, "swrl:propertyPredicate") {
            Some(Part::Plain(self.edge(graph.role(property), first, second)))
        } else if graph.is_a(atom, "swrl:SameIndividualAtom") {
            Some(Part::Plain(Atom::new(Pred::EQUAL, [first, second])))
        } else if graph.is_a(atom, "swrl:DifferentIndividualsAtom") {
            Some(Part::Plain(Atom::new(Pred::comparison(Comparison::NotEqual), [first, second])))
        } else {
            None
        }
    }
}
