//! Reads comparisons, expressions and aggregates.
//!
//! An expression becomes one atom on its variables. An aggregate becomes an atom on its group and its result, and what
//! stands between its braces becomes the rule for its tuples.

use indexmap::IndexSet;
use spargebra::algebra::Function as Named;

use super::functions::{self, SIGNATURES, VOLATILE};
use super::{Conjunction, Reader};
use crate::error::{Error, Result, nearest};
use crate::logic::{Atom, Definition, Pred, Role, Statement, Term};
use crate::syntax::cursor::is_name;
use crate::value::{Arithmetic, Calculator, Comparison, Datum, Formula, Function, Kind, Operation, Summary, Value};

/// Brackets, calls and aggregates may nest this deep.
const MOST_NESTING: usize = 40;
/// So many operators may apply one to the result of another.
const MOST_DEPTH: usize = 200;
const MOST_TUPLE_TERMS: usize = 1000;

/// An aggregate whose group is not known yet, since its statement has not ended.
pub(super) struct OpenAggregate {
    /// That of the atom that stands in for it, and has its result.
    place: usize,
    summary: Summary,
    tuple: Vec<Term>,
    body: Conjunction,
}

fn is_a_test(formula: &Formula) -> bool {
    match formula {
        Formula::Apply(Operation::Call(Function::Compare(_)), _) => true,
        Formula::Apply(operation, _) => functions::by_operation(operation).is_some_and(|known| known.may_be_a_test),
        _ => false,
    }
}

/// `=` and `!=` ask for one and the same term, as they do between terms.
fn compared(comparison: Comparison, sides: [Formula; 2], order: fn(Comparison) -> Function) -> Formula {
    match comparison {
        Comparison::Equal => Formula::call(Function::SameTerm, sides),
        Comparison::NotEqual => Formula::call(Function::Not, [Formula::call(Function::SameTerm, sides)]),
        _ => Formula::call(order(comparison), sides),
    }
}

impl Reader<'_, '_> {
    /// Whether what comes next can be an expression, and cannot be a term.
    pub(super) fn is_at_an_expression(&mut self) -> bool {
        self.terms.cursor.skip();
        let mut next = self.terms.cursor.rest().chars();
        match (next.next(), next.next()) {
            (Some('('), _) => true,
            (Some('#'), Some(letter)) => letter.is_alphabetic(),
            (Some('-'), Some(after)) => !after.is_ascii_digit() && after != '.',
            _ => false,
        }
    }

    /// Reads a comparison, or a test that stands alone. `first` is its first term, if that has been read.
    pub(super) fn comparison(
        &mut self,
        first: Option<Term>,
        start: usize,
        into: &mut Conjunction,
    ) -> Result<Option<Atom>> {
        let first = first.map(|term| self.scope.symbols.as_formula(term));
        let left = self.sum(first, into)?;
        let Some(comparison) = self.comparison_symbol() else {
            if is_a_test(&left) {
                return Ok(Some(self.scope.symbols.test(left)));
            }
            return Err(match left {
                Formula::Apply(..) => self.terms.cursor.expected("a comparison").hint("name its value: `Y = X + 1`"),
                _ => self.terms.cursor.expected("`(` or a comparison").hint(
                    "an atom is a predicate with its terms in parentheses; put a name with other characters in <…>",
                ),
            });
        };
        let right = self.sum(None, into)?;
        if comparison == Comparison::Is && !matches!(&right, Formula::Constant(value) if value.kind() == Kind::Iri) {
            let error = self.terms.cursor.error_at(start, "`is` takes a datatype's IRI");
            return Err(error.hint("write `X is xsd:integer`"));
        }
        Ok(match (comparison, self.as_term(&left), self.as_term(&right)) {
            (Comparison::Equal, Some(a), Some(b)) if into.renames_an_aggregate(a, b, start) => None,
            (_, Some(a), Some(b)) => Some(Atom::new(Pred::comparison(comparison), [a, b])),
            (Comparison::Equal, Some(result), None) => Some(self.scope.symbols.assignment(result, right)),
            (Comparison::Equal, None, Some(result)) => Some(self.scope.symbols.assignment(result, left)),
            (Comparison::Is, _, Some(datatype)) => {
                Some(Atom::new(Pred::comparison(comparison), [self.named(left, start, into), datatype]))
            }
            _ => Some(self.scope.symbols.test(compared(comparison, [left, right], Function::Order))),
        })
    }

    /// Reads what follows a `not`, where that is a function.
    pub(super) fn negated_test(&mut self, start: usize, into: &mut Conjunction) -> Result<Atom> {
        let test = self.sum(None, into)?;
        if !is_a_test(&test) || self.comparison_symbol().is_some() {
            return Err(self.negated_comparison(start));
        }
        Ok(self.scope.symbols.test(Formula::call(Function::Not, [test])))
    }

    fn comparison_symbol(&mut self) -> Option<Comparison> {
        use Comparison::*;
        let longest_first = [NotEqual, LessOrEqual, GreaterOrEqual, Equal, Less, Greater, Is];
        longest_first.into_iter().find(|comparison| self.terms.cursor.eat(comparison.symbol()))
    }

    fn as_term(&mut self, formula: &Formula) -> Option<Term> {
        match formula {
            Formula::Input(v) => Some(Term::var(*v)),
            Formula::Constant(value) => Some(self.scope.symbols.constant(value)),
            Formula::Apply(..) => None,
        }
    }

    /// A term that has the formula's value.
    fn named(&mut self, formula: Formula, start: usize, into: &mut Conjunction) -> Term {
        self.as_term(&formula).unwrap_or_else(|| {
            let result = self.scope.fresh_variable();
            into.push(self.scope.symbols.assignment(result, formula), start);
            result
        })
    }

    fn operator(&mut self, among: [Arithmetic; 2]) -> Option<Arithmetic> {
        among.into_iter().find(|operator| self.terms.cursor.eat(operator.symbol()))
    }

    fn sum(&mut self, first: Option<Formula>, into: &mut Conjunction) -> Result<Formula> {
        let mut sum = self.product(first, into)?;
        while let Some(operator) = self.operator([Arithmetic::Add, Arithmetic::Subtract]) {
            let right = self.product(None, into)?;
            sum = self.not_too_deep(sum.arithmetic(operator, right))?;
        }
        Ok(sum)
    }

    fn product(&mut self, first: Option<Formula>, into: &mut Conjunction) -> Result<Formula> {
        let mut product = match first {
            Some(first) => first,
            None => self.factor(into)?,
        };
        while let Some(operator) = self.operator([Arithmetic::Multiply, Arithmetic::Divide]) {
            let right = self.factor(into)?;
            product = self.not_too_deep(product.arithmetic(operator, right))?;
        }
        Ok(product)
    }

    fn not_too_deep(&self, formula: Formula) -> Result<Formula> {
        if formula.depth() <= MOST_DEPTH {
            return Ok(formula);
        }
        let message = format!("an expression may chain at most {MOST_DEPTH} operators");
        Err(Error::at(&self.terms.cursor.origin(), message).hint("give a part of it a variable"))
    }

    fn factor(&mut self, into: &mut Conjunction) -> Result<Formula> {
        if !self.is_at_an_expression() {
            let written = self.terms.term("a term")?;
            let term = self.scope.term(written);
            return Ok(self.scope.symbols.as_formula(term));
        }
        if self.nesting == MOST_NESTING {
            let message = format!("brackets, functions and aggregates may nest at most {MOST_NESTING} deep");
            return Err(Error::at(&self.terms.cursor.origin(), message).hint("give a part of it a variable"));
        }
        self.nesting += 1;
        let factor = if self.terms.cursor.take("-") {
            Formula::call(Function::UnaryMinus, [self.factor(into)?])
        } else if self.terms.cursor.take("(") {
            let inner = self.argument(into)?;
            self.terms.cursor.expect(")", "an operator or `)`")?;
            inner
        } else {
            self.call(into)?
        };
        self.nesting -= 1;
        Ok(factor)
    }

    /// Within brackets a comparison is a value. Like any other, it has none on values of the wrong kinds.
    fn argument(&mut self, into: &mut Conjunction) -> Result<Formula> {
        let left = self.sum(None, into)?;
        let start = self.terms.cursor.offset;
        match self.comparison_symbol() {
            None => Ok(left),
            Some(Comparison::Is) => {
                Err(self.terms.cursor.error_at(start, "`is` cannot stand in an expression").hint("use #datatype"))
            }
            Some(comparison) => Ok(compared(comparison, [left, self.sum(None, into)?], Function::Compare)),
        }
    }

    fn call(&mut self, into: &mut Conjunction) -> Result<Formula> {
        let start = self.terms.cursor.offset;
        self.terms.cursor.bump();
        let name = self.terms.cursor.take_while(is_name);
        if let Some(summary) = Summary::ALL.into_iter().find(|summary| summary.name() == name) {
            return self.aggregate(summary, start, into);
        }
        let Some(signature) = functions::by_name(name) else { return Err(self.unknown_function(name, start)) };
        self.terms.cursor.expect("(", &format!("`(` after #{name}"))?;
        let mut arguments = Vec::new();
        while !self.terms.cursor.eat(")") {
            if !arguments.is_empty() {
                self.terms.cursor.expect(",", "`,` or `)`")?;
            }
            arguments.push(self.argument(into)?);
        }
        let problem = match (&signature.operation, &arguments[..]) {
            _ if !signature.arguments.contains(&arguments.len()) => {
                format!("#{name} takes {}, not {}", signature.arity(), arguments.len())
            }
            (Operation::Call(Function::Iri(_)), [text, base @ ..]) => return self.iri_call(text, base.first(), start),
            (Operation::Call(Function::Named(Named::Regex)), [_, pattern, flags @ ..])
            | (Operation::Call(Function::Named(Named::Replace)), [_, pattern, _, flags @ ..])
                if is_invalid_regex(pattern, flags) =>
            {
                format!("#{name} is given no valid regular expression, or flags other than s, m, i, x and q")
            }
            _ => return Ok(Formula::Apply(signature.operation.clone(), arguments)),
        };
        Err(self.terms.cursor.error_at(start, problem))
    }

    /// A relative IRI is resolved against the second argument, or else against `@base`.
    fn iri_call(&self, text: &Formula, base: Option<&Formula>, start: usize) -> Result<Formula> {
        let parsed = |base: &str| oxiri::Iri::parse(base.to_owned()).ok();
        let base = match base {
            None => self.terms.prefixes.base.as_deref().and_then(parsed),
            Some(Formula::Constant(value)) if let Some(base) = parsed(value.text()) => Some(base),
            Some(_) => return Err(self.terms.cursor.error_at(start, "the base of #iri must be an absolute IRI")),
        };
        Ok(Formula::call(Function::Iri(base), [text.clone()]))
    }

    fn unknown_function(&mut self, name: &str, start: usize) -> Error {
        let is_called = matches!(self.terms.cursor.skip(), Some('(' | '{'));
        let cursor = &self.terms.cursor;
        if VOLATILE.contains(&name) {
            return cursor.error_at(start, format!("a rule cannot use #{name}, whose value differs from call to call"));
        }
        let functions = SIGNATURES.iter().map(|signature| signature.name.as_str());
        let near = nearest(&name.to_lowercase(), functions.chain(Summary::ALL.map(Summary::name)));
        cursor.error_at(start, format!("there is no function #{name}")).hint(match near {
            _ if !is_called => "a comment starts with `%`".to_owned(),
            Some(near) => format!("did you mean #{near}?"),
            None => "the functions are SPARQL's, in lower case, with #div, #mod and #pow".to_owned(),
        })
    }

    fn aggregate(&mut self, summary: Summary, start: usize, into: &mut Conjunction) -> Result<Formula> {
        let example = |error: Error| error.hint(format!("write `N = #{}{{ X, Y : p(X, Y) }}`", summary.name()));
        self.terms.cursor.expect("{", "`{`").map_err(example)?;
        let mut tuple = Vec::new();
        let mut body = Conjunction::default();
        let was_in_tuple = std::mem::replace(&mut self.terms.in_tuple, true);
        loop {
            let term = self.sum(None, &mut body)?;
            tuple.push(self.named(term, start, &mut body));
            if tuple.len() > MOST_TUPLE_TERMS {
                return Err(self.terms.cursor.error_at(start, format!("a tuple may have {MOST_TUPLE_TERMS} terms")));
            }
            if !self.terms.cursor.eat(",") {
                break;
            }
        }
        self.terms.cursor.expect(":", "`,` or `:`").map_err(example)?;
        self.terms.in_tuple = false;
        self.conjunction(&mut body)?;
        self.terms.in_tuple = was_in_tuple;
        self.terms.cursor.expect("}", "`,` or `}`")?;
        let result = self.scope.fresh_variable();
        into.aggregates.push(OpenAggregate { place: into.atoms.len(), summary, tuple, body });
        into.push(Atom::new(Pred::EQUAL, [result]), start);
        Ok(self.scope.symbols.as_formula(result))
    }

    /// Puts each aggregate in its place. `outside` are the variables that stand around the conjunction.
    pub(super) fn close_aggregates(&mut self, conjunction: &mut Conjunction, outside: &[usize], statement: &Statement) {
        let mut shared = outside.to_vec();
        shared.extend(conjunction.atoms.iter().flat_map(Atom::vars));
        for OpenAggregate { place, summary, tuple, mut body } in std::mem::take(&mut conjunction.aggregates) {
            let of_tuple: Vec<usize> = tuple.iter().filter_map(|term| term.as_var()).collect();
            self.close_aggregates(&mut body, &[&shared[..], &of_tuple].concat(), statement);
            let inside = body.atoms.iter().flat_map(Atom::vars).chain(of_tuple);
            let group: IndexSet<Term> = inside.filter(|v| shared.contains(v)).map(Term::var).collect();
            let rule = Statement {
                label: statement.label.clone(),
                answer: group.iter().chain(&tuple).copied().collect(),
                body: body.atoms,
                offsets: body.offsets,
                names: self.scope.names.clone(),
                ..Statement::new(Role::Rule, statement.origin.moved_to(conjunction.offsets[place]))
            };
            let definition = Definition { summary, group: group.len(), rule };
            let tuples = self.scope.symbols.define_tuples(definition, statement.role == Role::Query);
            let result = conjunction.atoms[place].terms[0];
            conjunction.atoms[place] =
                Atom::new(tuples.aggregated(summary, tuple.len()), group.into_iter().chain([result]));
        }
    }
}

fn is_invalid_regex(pattern: &Formula, flags: &[Formula]) -> bool {
    let mut arguments = vec![Datum::from(Value::string(""))];
    for argument in [pattern].into_iter().chain(flags) {
        let Formula::Constant(value) = argument else { return false };
        arguments.push(value.borrowed().into());
    }
    Calculator::default().apply(&Function::Named(Named::Regex), &arguments).is_none()
}

impl Conjunction {
    /// In `N = #count{…}`, which begins at `start`, the aggregate takes `N` for its result. Says whether that is so.
    fn renames_an_aggregate(&mut self, left: Term, right: Term, start: usize) -> bool {
        let Some(&OpenAggregate { place, .. }) = self.aggregates.last() else { return false };
        let result = &mut self.atoms[place].terms[0];
        if (self.offsets[place] as usize) < start || ![left, right].contains(result) {
            return false;
        }
        *result = if *result == left { right } else { left };
        true
    }
}
