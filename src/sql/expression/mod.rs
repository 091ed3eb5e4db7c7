//! Scalars as SQL.
//!
//! A value has two forms here. A [`Binding`] says which term it is, in parts, and serves identity and output. Its
//! [`Operand`]s say what it is to operators, one for each sort that it may have. An error is NULL in both.
//!
//! What SQLite would not compute exactly becomes one [`callback`] for the whole expression.

mod aggregate;
mod arithmetic;
mod binding;
mod casts;
mod checked;
mod compare;
mod conditions;
mod equality;
mod moments;
mod operand;
mod regex;
mod sort_keys;
mod strings;
mod terms;
mod unite;

use std::collections::BTreeMap;

use spargebra::algebra::Function as Named;

pub(super) use aggregate::Totals;
pub(super) use binding::{Binding, Bindings};
pub(super) use compare::by_bytes;
pub(super) use conditions::order_in_rules;
pub(super) use equality::same_term;
pub(super) use operand::{Operand, Sort, Zone};
pub(super) use unite::United;

use super::callback::{self, Purpose};
use super::tree::Sql;
use super::writer::Writer;
use crate::plan::{Plan, Scalar, Slot};
use crate::value::{Calculator, Comparison, Datum, Function};

/// Operands of several sorts multiply from one operator to the next.
const MOST_COMBINATIONS: usize = 400;

/// Writes the test that a plan has a solution that agrees with these bindings.
pub(super) type Subquery = fn(&Writer, &Plan, &Bindings) -> Sql;

/// The variables of one row.
#[derive(Clone, Copy)]
pub(super) struct RowScope<'s> {
    pub writer: &'s Writer<'s>,
    pub bindings: &'s BTreeMap<Slot, Binding>,
    pub subquery: Subquery,
}

impl RowScope<'_> {
    pub fn variable(self, slot: Slot) -> Binding {
        self.bindings.get(&slot).cloned().unwrap_or_default()
    }

    /// The term that the scalar gives.
    pub fn binding(self, scalar: &Scalar) -> Binding {
        if !self.writer.calls_back() {
            return self.terms(scalar);
        }
        self.writer.attempt(|| self.terms(scalar)).unwrap_or_else(|| {
            Binding::maybe(vec![callback::packed(self.writer, callback::call(self, Purpose::Term, scalar))])
        })
    }

    /// Its effective Boolean value, or NULL.
    pub fn truth(self, scalar: &Scalar) -> Sql {
        if !self.writer.calls_back() || matches!(scalar, Scalar::Exists(_)) {
            return self.own_truth(scalar);
        }
        self.writer.attempt(|| self.own_truth(scalar)).unwrap_or_else(|| callback::call(self, Purpose::Truth, scalar))
    }

    /// The same with the engine's own functions alone.
    fn own_truth(self, scalar: &Scalar) -> Sql {
        Sql::coalesce(self.truths(scalar).iter().map(Operand::value))
    }

    fn truths(self, scalar: &Scalar) -> Vec<Operand> {
        self.operands(scalar).iter().filter_map(|operand| operand.effective_truth(self.writer)).collect()
    }

    fn terms(self, scalar: &Scalar) -> Binding {
        let writer = self.writer;
        match scalar {
            Scalar::Constant(datum) => Binding::constant(&datum.value()),
            Scalar::Variable(slot) => self.variable(*slot),
            Scalar::If(_) | Scalar::Coalesce(_) => {
                let mut variants = Vec::new();
                let mut is_certain = true;
                let Choices { branches, is_exhaustive } = self.choices(scalar);
                for (test, branch) in branches {
                    let binding = self.terms(branch);
                    is_certain &= binding.is_certain || matches!(scalar, Scalar::Coalesce(_));
                    variants.extend(binding.only_where(writer, &test).variants);
                }
                let binding = Binding { variants, is_certain: is_certain && is_exhaustive, computed: None };
                unite::compacted(writer, binding)
            }
            Scalar::Call(function, arguments) if terms::makes_a_term(function) => {
                terms::call(self, function, arguments)
            }
            _ => Binding::of_operands(writer, self.operands(scalar)),
        }
    }

    fn operands(self, scalar: &Scalar) -> Vec<Operand> {
        let writer = self.writer;
        let connected = |tests: &[Scalar], connect: fn(Vec<Sql>) -> Sql| {
            let truths: Vec<Vec<Operand>> = tests.iter().map(|test| self.truths(test)).collect();
            let sql = connect(truths.iter().map(|truth| Sql::coalesce(truth.iter().map(Operand::value))).collect());
            vec![Operand { is_partial: !truths.iter().all(|truth| operand::are_total(truth)), ..Operand::truth(sql) }]
        };
        let operands = match scalar {
            Scalar::Constant(datum) => Vec::from_iter(Operand::constant(writer, datum)),
            Scalar::Variable(slot) => self.variable(*slot).operands(writer),
            Scalar::Bound(slot) => vec![Operand::truth(self.variable(*slot).is_bound(writer))],
            Scalar::OneOf(slot, values) => equality::one_of(writer, &self.variable(*slot), values),
            Scalar::And(tests) => connected(tests, Sql::all),
            Scalar::Or(tests) => connected(tests, Sql::any),
            Scalar::In(all) => connected(&alternatives(all), Sql::any),
            Scalar::If(_) | Scalar::Coalesce(_) => {
                let branches = self.choices(scalar).branches.into_iter();
                let guarded = |(test, branch): (Sql, &Scalar)| {
                    self.operands(branch).into_iter().map(move |operand| operand.guarded(test.clone()))
                };
                branches.flat_map(guarded).collect()
            }
            Scalar::Exists(plan) => vec![Operand::truth((self.subquery)(writer, plan, self.bindings))],
            Scalar::Call(Function::Not, arguments) => {
                let negated = |truth: Operand| Operand { sql: truth.sql.not(), constant: None, ..truth };
                self.truths(&arguments[0]).into_iter().map(negated).collect()
            }
            Scalar::Call(Function::SameTerm, sides) => {
                equality::identical(writer, &self.terms(&sides[0]), &self.terms(&sides[1]))
            }
            Scalar::Call(Function::Compare(comparison @ (Comparison::Equal | Comparison::NotEqual)), sides) => {
                equality::compare(self, *comparison, &sides[0], &sides[1])
            }
            Scalar::Call(function, arguments) if terms::makes_a_term(function) => {
                terms::call(self, function, arguments).operands(writer)
            }
            Scalar::Call(Function::Is(datatype), arguments) => {
                terms::is_of(writer, &self.terms(&arguments[0]), datatype)
            }
            Scalar::Call(function, arguments) if terms::inspects_a_term(function) => {
                terms::inspect(writer, function, &self.terms(&arguments[0]))
            }
            Scalar::Call(function, arguments) => self.call(function, arguments),
        };
        operand::checked(writer, operands)
    }

    /// The branches of an IF or a COALESCE, each under the test for taking it.
    fn choices(self, scalar: &Scalar) -> Choices<'_> {
        if let Scalar::If(operands) = scalar {
            let [test, then, otherwise] = &**operands;
            let truths = self.truths(test);
            let truth = Sql::coalesce(truths.iter().map(Operand::value));
            let branches = vec![(truth.clone(), then), (truth.not(), otherwise)];
            return Choices { branches, is_exhaustive: operand::are_total(&truths) };
        }
        let mut none_so_far = Sql::Truth(true);
        let mut branches = Vec::new();
        for branch in scalar.operands() {
            branches.push((none_so_far.clone(), branch));
            none_so_far = self.writer.bounded(Sql::all([none_so_far, self.terms(branch).is_bound(self.writer).not()]));
        }
        Choices { branches, is_exhaustive: none_so_far == Sql::Truth(false) }
    }

    /// Applies a function to each combination of its arguments' operands.
    fn call(self, function: &Function, arguments: &[Scalar]) -> Vec<Operand> {
        let mut combinations = vec![Vec::new()];
        for argument in arguments {
            let operands = operand::merged(self.operands(argument));
            if combinations.len() * operands.len() > MOST_COMBINATIONS {
                self.writer.refuse("an expression on values of so many kinds");
                return Vec::new();
            }
            let extended = |earlier: &Vec<Operand>| -> Vec<Vec<Operand>> {
                operands.iter().map(|operand| [earlier.as_slice(), std::slice::from_ref(operand)].concat()).collect()
            };
            combinations = combinations.iter().flat_map(extended).collect();
        }
        let mut results = Vec::new();
        for operands in combinations {
            for result in apply(self.writer, function, &operands) {
                results.push(result.after(&operands));
            }
        }
        results
    }
}

struct Choices<'a> {
    branches: Vec<(Sql, &'a Scalar)>,
    /// Whether one of the tests always holds.
    is_exhaustive: bool,
}

/// The equalities that an IN stands for.
fn alternatives(operands: &[Scalar]) -> Vec<Scalar> {
    let equals =
        |other: &Scalar| Scalar::Call(Function::Compare(Comparison::Equal), vec![operands[0].clone(), other.clone()]);
    operands[1..].iter().map(equals).collect()
}

/// What a function gives where all these operands are present.
fn apply(writer: &Writer, function: &Function, operands: &[Operand]) -> Vec<Operand> {
    let constants: Option<Vec<Datum>> = operands.iter().map(|operand| operand.constant.clone()).collect();
    if let Some(constants) = constants
        && !function.is_volatile()
        && *function != Function::Named(Named::Now)
    {
        let result = Calculator::default().apply(function, &constants);
        return Vec::from_iter(result.and_then(|result| Operand::constant(writer, &result)));
    }
    let result = match (function, operands) {
        (Function::Compare(comparison), [left, right]) => compare::in_sparql(writer, *comparison, left, right),
        (Function::Order(comparison), [left, right]) => compare::in_rules(writer, *comparison, left, right),
        (Function::Arithmetic(operator), [left, right]) => arithmetic::binary(writer, *operator, left, right),
        (Function::Checked(operator), [left, right]) => checked::binary(writer, *operator, left, right),
        (Function::Math(function), _) => checked::math(writer, *function, operands),
        (Function::Extension(_), _) => {
            writer.refuse("this function");
            None
        }
        (Function::UnaryPlus | Function::UnaryMinus, [number]) => arithmetic::unary(writer, function, number),
        (Function::Named(Named::Abs | Named::Ceil | Named::Floor | Named::Round), [number]) => {
            arithmetic::unary(writer, function, number)
        }
        (Function::Named(Named::Rand), []) => Some(arithmetic::random(writer)),
        (Function::Named(Named::Now), []) => Some(moments::now(writer)),
        (Function::Named(field @ (Named::Year | Named::Month | Named::Day)), [moment]) => {
            moments::field(writer, field, moment)
        }
        (Function::Named(field @ (Named::Hours | Named::Minutes | Named::Seconds)), [moment]) => {
            moments::field(writer, field, moment)
        }
        (Function::Named(Named::Custom(datatype)), [value]) => return casts::cast(writer, datatype.as_str(), value),
        (Function::Named(named), _) => return strings::call(writer, named, operands),
        _ => None,
    };
    Vec::from_iter(result)
}
