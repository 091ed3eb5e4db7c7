//! The expressions that rules calculate with.

use super::{Arithmetic, Function, Value};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Formula {
    /// The value of the variable, or of the atom's term, that has this number.
    Input(usize),
    Constant(Value<'static>),
    Apply(Operation, Vec<Formula>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operation {
    If,
    Coalesce,
    Call(Function),
}

impl Formula {
    pub fn call(function: Function, arguments: impl Into<Vec<Formula>>) -> Formula {
        Formula::Apply(Operation::Call(function), arguments.into())
    }

    pub fn arithmetic(self, operator: Arithmetic, right: Formula) -> Formula {
        Formula::call(Function::Checked(operator), [self, right])
    }

    pub fn as_call(&self) -> Option<(&Function, &[Formula])> {
        match self {
            Formula::Apply(Operation::Call(function), arguments) => Some((function, arguments)),
            _ => None,
        }
    }

    /// Changes every part, each after its arguments.
    pub fn transform(&mut self, change: &mut dyn FnMut(&mut Formula)) {
        if let Formula::Apply(_, arguments) = self {
            for argument in arguments {
                argument.transform(change);
            }
        }
        change(self);
    }

    pub fn depth(&self) -> usize {
        match self {
            Formula::Apply(_, arguments) => 1 + arguments.iter().map(Formula::depth).max().unwrap_or(0),
            _ => 0,
        }
    }
}
