//! Writes expressions and aggregates, with no more brackets than they need.

use super::functions;
use super::writer::DlgpWriter;
use crate::logic::{Atom, Term};
use crate::value::{Arithmetic, Comparison, Formula, Function, Operation, Summary};

/// How tightly an expression holds together, from the loosest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Precedence {
    Comparison,
    Sum,
    Product,
    Tight,
}

/// An expression with an operator between two others.
struct Infix<'f> {
    symbol: &'static str,
    precedence: Precedence,
    sides: &'f [Formula],
}

fn as_infix(formula: &Formula) -> Option<Infix<'_>> {
    let comparison = |comparison: Comparison, sides| Infix {
        symbol: comparison.symbol(),
        precedence: Precedence::Comparison,
        sides,
    };
    // Between plain terms, `=` would be read back as an equality, which holds of unknown individuals too.
    let calculates = |sides: &[Formula]| sides.iter().all(|side| matches!(side, Formula::Apply(..)));
    match formula.as_call()? {
        (Function::Checked(operator), sides) => {
            let is_a_sum = matches!(operator, Arithmetic::Add | Arithmetic::Subtract);
            let precedence = if is_a_sum { Precedence::Sum } else { Precedence::Product };
            Some(Infix { symbol: operator.symbol(), precedence, sides })
        }
        (Function::Compare(Comparison::Equal), _) => None,
        (Function::Compare(order) | Function::Order(order), sides) => Some(comparison(*order, sides)),
        (Function::SameTerm, sides) if calculates(sides) => Some(comparison(Comparison::Equal, sides)),
        (Function::Not, [test]) if let Some((Function::SameTerm, sides)) = test.as_call() => {
            Some(comparison(Comparison::NotEqual, sides))
        }
        _ => None,
    }
}

impl DlgpWriter<'_> {
    pub(super) fn calculation(&mut self, atom: &Atom, names: &[&str]) {
        if let Some(result) = atom.result() {
            self.terms(&[result], names);
            self.out.push_str(" = ");
        }
        if let Some(summary) = atom.pred.as_aggregate() {
            return self.aggregate(summary, atom, names);
        }
        let formula = self.symbols.formula(atom.pred);
        // Without its brackets, such a comparison would be read back with the wider order of rules.
        let is_bracketed = atom.result().is_some() || matches!(formula.as_call(), Some((Function::Compare(_), _)));
        let least = if is_bracketed { Precedence::Sum } else { Precedence::Comparison };
        self.formula(formula, least, atom.inputs(), names);
    }

    /// It gets brackets if it holds together less tightly than `least`.
    fn formula(&mut self, formula: &Formula, least: Precedence, inputs: &[Term], names: &[&str]) {
        if let Some(Infix { symbol, precedence, sides }) = as_infix(formula) {
            let (of_left, of_right) = match precedence {
                Precedence::Comparison => (Precedence::Sum, Precedence::Sum),
                Precedence::Sum => (Precedence::Sum, Precedence::Product),
                _ => (Precedence::Product, Precedence::Tight),
            };
            self.out.push_str(if precedence < least { "(" } else { "" });
            self.formula(&sides[0], of_left, inputs, names);
            self.out.extend([" ", symbol, " "]);
            self.formula(&sides[1], of_right, inputs, names);
            self.out.push_str(if precedence < least { ")" } else { "" });
            return;
        }
        match formula {
            Formula::Input(place) => self.terms(&[inputs[*place]], names),
            Formula::Constant(value) => self.value(value),
            Formula::Apply(Operation::Call(Function::UnaryMinus), arguments) => {
                let operand = self.text(|writer| writer.formula(&arguments[0], Precedence::Tight, inputs, names));
                if operand.starts_with(|c: char| c.is_ascii_digit() || c == '-') {
                    self.out.extend(["-(", &operand, ")"]);
                } else {
                    self.out.extend(["-", &operand]);
                }
            }
            Formula::Apply(operation, arguments) => self.call(operation, arguments, inputs, names),
        }
    }

    fn call(&mut self, operation: &Operation, arguments: &[Formula], inputs: &[Term], names: &[&str]) {
        let (name, base) = match operation {
            Operation::Call(Function::Iri(base)) => ("iri", base.as_ref()),
            _ => {
                (functions::by_operation(operation).expect("a formula calls only what has a name").name.as_str(), None)
            }
        };
        self.out.extend(["#", name, "("]);
        for (index, argument) in arguments.iter().enumerate() {
            self.out.push_str(if index > 0 { ", " } else { "" });
            self.formula(argument, Precedence::Comparison, inputs, names);
        }
        if let Some(base) = base {
            self.out.push_str(", ");
            self.bracketed(base.as_str());
        }
        self.out.push(')');
    }

    fn aggregate(&mut self, summary: Summary, atom: &Atom, names: &[&str]) {
        let (tuples, group) = (atom.read().expect("an aggregate reads its tuples"), atom.inputs());
        // A program's goal has no definition, and is written as one atom between the braces.
        let general = Atom::general(tuples.pred, tuples.terms.len());
        let (row, body, mut inner): (&[Term], &[Atom], Vec<String>) = match self.symbols.definition(tuples.pred) {
            Some(definition) => {
                let rule = &definition.rule;
                (&rule.answer, &rule.body, super::writer::variable_names(&rule.names))
            }
            None => {
                let numbered = (0..general.terms.len()).map(|place| format!("T{}", place.saturating_sub(group.len())));
                (&general.terms, std::slice::from_ref(&general), numbered.collect())
            }
        };
        for name in inner.iter_mut().filter(|name| !self.is_in_a_statement && *name != "_") {
            while names.contains(&name.as_str()) {
                name.push('_');
            }
        }
        for (own, given) in row.iter().zip(group) {
            let v = own.as_var().expect("a group is of variables");
            inner[v] = self.text(|writer| writer.terms(&[*given], names));
        }
        self.out.extend(["#", summary.name(), "{ "]);
        self.terms(&row[group.len()..], &inner);
        self.out.push_str(" : ");
        self.atoms(body, &inner);
        self.out.push_str(" }");
    }
}
