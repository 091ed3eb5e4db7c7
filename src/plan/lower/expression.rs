//! SPARQL's expressions as scalars.

use spargebra::algebra::{Expression, Function as Named};

use super::{Context, Lowering};
use crate::error::Result;
use crate::plan::{Scalar, Slot};
use crate::value::rdf::{from_term, relative};
use crate::value::xsd::{CASTS, XSD, XSD_INTEGER, includes};
use crate::value::{Arithmetic, Comparison, Function};

/// A run of `&&` or of `||` counts as one operator.
fn operands(expression: &Expression) -> Vec<&Expression> {
    use Expression::*;
    match expression {
        Or(..) | And(..) => {
            let mut found = Vec::new();
            let mut pending = vec![expression];
            while let Some(part) = pending.pop() {
                match (expression, part) {
                    (Or(..), Or(a, b)) | (And(..), And(a, b)) => pending.extend([&**b, &**a]),
                    _ => found.push(part),
                }
            }
            found
        }
        Equal(a, b) | SameTerm(a, b) | Greater(a, b) | GreaterOrEqual(a, b) | Less(a, b) | LessOrEqual(a, b) => {
            vec![a, b]
        }
        Add(a, b) | Subtract(a, b) | Multiply(a, b) | Divide(a, b) => vec![a, b],
        UnaryPlus(a) | UnaryMinus(a) | Not(a) => vec![a],
        If(a, b, c) => vec![a, b, c],
        In(first, list) => [&**first].into_iter().chain(list).collect(),
        Coalesce(list) | FunctionCall(_, list) => list.iter().collect(),
        NamedNode(_) | Literal(_) | Variable(_) | Exists(_) | Bound(_) => Vec::new(),
    }
}

/// Whether it may differ between equal solutions.
pub(super) fn is_volatile(expression: &Expression) -> bool {
    matches!(expression, Expression::FunctionCall(named, _) if Function::Named(named.clone()).is_volatile())
        || operands(expression).into_iter().any(is_volatile)
}

impl Lowering<'_> {
    /// The variables that an expression may read.
    pub(super) fn read(&mut self, expression: &Expression) -> Vec<Slot> {
        match expression {
            Expression::Variable(variable) | Expression::Bound(variable) => vec![self.slot(variable.as_str())],
            Expression::Exists(pattern) => self.mentioned(pattern),
            _ => operands(expression).into_iter().flat_map(|operand| self.read(operand)).collect(),
        }
    }

    /// `around` are the variables that the solution at hand may bind.
    pub(super) fn scalar(&mut self, expression: &Expression, around: &[Slot]) -> Result<Scalar> {
        use Expression::*;
        let mut arguments = Vec::new();
        for operand in operands(expression) {
            arguments.push(self.scalar(operand, around)?);
        }
        let function = match expression {
            NamedNode(node) => return Ok(Scalar::constant(&from_term(&node.clone().into()))),
            Literal(literal) => return Ok(Scalar::constant(&from_term(&literal.clone().into()))),
            Variable(variable) => return Ok(Scalar::Variable(self.slot(variable.as_str()))),
            Bound(variable) => return Ok(Scalar::Bound(self.slot(variable.as_str()))),
            Exists(pattern) => {
                let enclosing = self.given.len();
                self.given.extend(around);
                self.given.extend(self.graph_slot());
                let plan = self.plan(pattern, &Context::default().and(self.given.iter().copied()));
                self.given.truncate(enclosing);
                return Ok(Scalar::Exists(Box::new(plan?)));
            }
            Or(..) => return Ok(Scalar::Or(arguments)),
            And(..) => return Ok(Scalar::And(arguments)),
            Coalesce(_) => return Ok(Scalar::Coalesce(arguments)),
            In(..) => return Ok(Scalar::In(arguments)),
            If(..) => return Ok(Scalar::If(arguments.try_into().expect("IF has three operands"))),
            Not(_) => Function::Not,
            SameTerm(..) => Function::SameTerm,
            Equal(..) => Function::Compare(Comparison::Equal),
            Greater(..) => Function::Compare(Comparison::Greater),
            GreaterOrEqual(..) => Function::Compare(Comparison::GreaterOrEqual),
            Less(..) => Function::Compare(Comparison::Less),
            LessOrEqual(..) => Function::Compare(Comparison::LessOrEqual),
            Add(..) => Function::Arithmetic(Arithmetic::Add),
            Subtract(..) => Function::Arithmetic(Arithmetic::Subtract),
            Multiply(..) => Function::Arithmetic(Arithmetic::Multiply),
            Divide(..) => Function::Arithmetic(Arithmetic::Divide),
            UnaryPlus(_) => Function::UnaryPlus,
            UnaryMinus(_) => Function::UnaryMinus,
            FunctionCall(named, _) => self.function(named)?,
        };
        Ok(Scalar::Call(function, arguments))
    }

    /// A function that we lack would fail on every row without a word, so it is refused here.
    fn function(&self, function: &Named) -> Result<Function> {
        let name = match function {
            Named::Iri => return Ok(Function::Iri(self.base.clone())),
            Named::Custom(name) => name.as_str(),
            _ => return Ok(Function::Named(function.clone())),
        };
        if name.strip_prefix(XSD).is_some_and(|local| CASTS.contains(&local)) {
            return Ok(Function::Named(function.clone()));
        }
        if includes(XSD_INTEGER, name) {
            return Ok(Function::Named(Named::Custom(oxrdf::NamedNode::new_unchecked(XSD_INTEGER))));
        }
        let local = relative(name).rsplit(['#', '/']).next().unwrap_or("");
        Err(self.refusal(local, "the functions are those of SPARQL 1.1, and the casts to XSD's datatypes"))
    }
}
