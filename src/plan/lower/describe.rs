//! DESCRIBE: the triples with that subject, and those of the blank nodes that they lead to.

use spargebra::algebra::{Expression, Function as Named, GraphPattern};

use super::paths::Definition;
use super::{Context, Lowering};
use crate::error::Result;
use crate::logic::names::AUXILIARY;
use crate::logic::{Atom, Pred, Term};
use crate::plan::{Plan, Scalar, Slot};
use crate::value::{Formula, Function, Operation};

/// The IRI that the parser has bound to a variable of its own, with the pattern below that.
fn named_directly(pattern: &GraphPattern) -> Vec<(&oxrdf::Variable, &str)> {
    match pattern {
        GraphPattern::Slice { inner, .. }
        | GraphPattern::Project { inner, .. }
        | GraphPattern::OrderBy { inner, .. } => named_directly(inner),
        GraphPattern::Extend { inner, variable, expression: Expression::NamedNode(iri) } => {
            [named_directly(inner), vec![(variable, iri.as_str())]].concat()
        }
        _ => Vec::new(),
    }
}

impl Lowering<'_> {
    /// Its solutions bind `triple`.
    pub(super) fn describe(&mut self, pattern: &GraphPattern, triple: [Slot; 3]) -> Result<Plan> {
        let mut variables = self.visible(pattern);
        let mut arms = Vec::new();
        // An IRI that is written after DESCRIBE is described whether or not the pattern has a solution.
        for (variable, iri) in named_directly(pattern) {
            if !self.source.text.contains(variable.as_str()) {
                let (slot, subject) = (self.slot(variable.as_str()), self.named(iri));
                variables.retain(|&other| other != slot);
                arms.push(self.description(subject, triple)?);
            }
        }
        if !variables.is_empty() {
            let solutions = self.plan(pattern, &Context::default().and(variables.iter().copied()))?;
            let resource = self.fresh_slot();
            let values = variables.iter().map(|&slot| solutions.clone().extend(resource, Scalar::Variable(slot)));
            let bound = Plan::Union(values.collect()).filter(Scalar::Bound(resource)).project(vec![resource]);
            arms.push(Plan::Distinct(Box::new(bound)).join(self.description(Term::var(resource), triple)?));
        }
        Ok(Plan::Union(arms))
    }

    /// Any triple, an ontology's own included.
    fn any_statement(&mut self, triple: [Term; 3]) -> Atom {
        let data = Atom::new(self.host.any_triple(), triple);
        self.host.with_own_triples(triple, data)
    }

    fn description(&mut self, resource: Term, triple: [Slot; 3]) -> Result<Plan> {
        let [subject, property, object] = triple.map(Term::var);
        let context = Context::default().and(triple.into_iter().chain(resource.as_var()));
        let mut bodies =
            vec![vec![self.any_statement([resource, property, object]), Atom::new(Pred::EQUAL, [subject, resource])]];
        if self.host.has_blank_nodes() {
            let reached = Atom::new(self.blank_nodes_reached()?, [resource, subject]);
            bodies.push(vec![reached, self.any_statement([subject, property, object])]);
        }
        let mut arms = Vec::new();
        for body in bodies {
            let atoms = self.in_active_graph(body);
            arms.push(self.matching(&atoms, &context)?);
        }
        Ok(Plan::Union(arms))
    }

    fn blank_nodes_reached(&mut self) -> Result<Pred> {
        let name = format!("{AUXILIARY}blank");
        if let Some(pred) = self.host.symbols().find_predicate(&name, 2) {
            return Ok(pred);
        }
        let pred = self.host.symbols().predicate(&name, 2);
        let [start, between, property, end] = [(); 4].map(|()| self.fresh());
        let symbols = self.host.symbols();
        let is_blank = symbols
            .test(Formula::Apply(Operation::Call(Function::Named(Named::IsBlank)), vec![symbols.as_formula(end)]));
        let first = vec![self.any_statement([start, property, end]), is_blank.clone()];
        let further = vec![Atom::new(pred, [start, between]), self.any_statement([between, property, end]), is_blank];
        self.define([first, further].map(|body| Definition { head: Atom::new(pred, [start, end]), body }).into())?;
        Ok(pred)
    }
}
