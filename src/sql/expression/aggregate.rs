//! Aggregates. A subquery computes plain totals for each group, and the query around it makes terms of those.

use super::arithmetic::{self, as_double};
use super::binding::Binding;
use super::operand::{self, Operand, Sort, UNBOUNDED};
use super::sort_keys::{families, within_its_sort};
use super::unite::{self, United};
use super::{RowScope, checked, compare, terms};
use crate::logic::Arrange;
use crate::mapping::{Affinity, SqlType, StorageClasses};
use crate::plan::block::{Expr, SqlTerm};
use crate::plan::{Aggregate, Scalar};
use crate::sql::callback::{self, Purpose};
use crate::sql::dialect::Idiom;
use crate::sql::tree::{Alias, Operator, Precedence, Sql, column_name};
use crate::sql::writer::Writer;
use crate::value::xsd::XSD_HEX;
use crate::value::{Aggregation, Arithmetic, Comparison, Datum, Summary};

/// The columns of a grouping subquery.
#[derive(Clone)]
pub(in crate::sql) struct Totals {
    pub alias: Alias,
    pub columns: Vec<Sql>,
    /// Whether a group can be empty, as the one group of a query with no keys can.
    pub may_be_empty: bool,
}

fn count_of_rows() -> Sql {
    Sql::word("count(*)")
}

fn aggregate_call(name: &'static str, is_distinct: bool, argument: Sql) -> Sql {
    Sql::call(name, [if is_distinct { Sql::form("DISTINCT {0}", Precedence::Tight, &[argument]) } else { argument }])
}

fn total(terms: impl IntoIterator<Item = Sql>) -> Sql {
    terms.into_iter().reduce(|sum, next| sum.infix(Operator::Sum("+"), next)).unwrap_or_else(|| Sql::number(0))
}

fn is_positive(count: Sql) -> Sql {
    count.compare(">", Sql::number(0))
}

impl Totals {
    /// Selects a value, and gives the column that it is outside.
    pub fn select(&mut self, sql: Sql) -> Sql {
        let index = self.columns.iter().position(|column| *column == sql).unwrap_or(self.columns.len());
        if index == self.columns.len() {
            self.columns.push(sql);
        }
        Sql::Column(self.alias, column_name(index).into())
    }

    pub fn aggregate(&mut self, scope: RowScope, aggregate: &Aggregate) -> Binding {
        let writer = scope.writer;
        let Some(argument) = &aggregate.argument else {
            let count = if aggregate.is_distinct { distinct_rows(scope) } else { count_of_rows() };
            return Binding::of_operands(writer, vec![Operand::integer(self.select(count), 64)]);
        };
        if !writer.calls_back() {
            return self.own(scope, aggregate, argument);
        }
        let mut trial = self.clone();
        if let Some(binding) = writer.attempt(|| trial.own(scope, aggregate, argument)) {
            *self = trial;
            return binding;
        }
        let purpose =
            Purpose::Aggregate { aggregation: aggregate.aggregation.clone(), is_distinct: aggregate.is_distinct };
        Binding::maybe(vec![callback::packed(writer, self.select(callback::call(scope, purpose, argument)))])
    }

    /// The aggregate with the engine's own functions alone.
    fn own(&mut self, scope: RowScope, aggregate: &Aggregate, argument: &Scalar) -> Binding {
        let writer = scope.writer;
        let operands = match &aggregate.aggregation {
            Aggregation::Count => {
                vec![Operand::integer(self.select(count(writer, &scope.terms(argument), aggregate.is_distinct)), 64)]
            }
            Aggregation::Sum | Aggregation::Average => {
                self.sum(writer, aggregate, scope.operands(argument), count_of_rows())
            }
            Aggregation::InRules(Summary::Min | Summary::Max) => {
                let extreme = self.extreme(scope, aggregate.aggregation.underlying(), argument);
                return extreme.only_where(writer, &self.are_of_one_order(scope, argument));
            }
            Aggregation::InRules(_) => {
                self.sum(writer, aggregate, scope.operands(argument), count(writer, &scope.terms(argument), false))
            }
            Aggregation::Concat { separator } => {
                vec![self.joined(writer, &scope.terms(argument), separator, aggregate.is_distinct)]
            }
            Aggregation::Min | Aggregation::Max | Aggregation::Sample => {
                return self.extreme(scope, &aggregate.aggregation, argument);
            }
        };
        Binding::of_operands(writer, operand::checked(writer, operands))
    }

    /// Whether one order holds all the values that the group has.
    fn are_of_one_order(&mut self, scope: RowScope, argument: &Scalar) -> Sql {
        let rows = count(scope.writer, &scope.terms(argument), false);
        let mut operands = operand::merged(scope.operands(argument));
        operands.retain(|operand| operand.sort != Sort::Other(XSD_HEX.to_owned()));
        operands.arrange_by(|a, b| a.sort.cmp(&b.sort));
        let families = operands.chunk_by(|a, b| a.sort.is_like(&b.sort));
        Sql::any(families.map(|family| self.are_complete(family, rows.clone())))
    }

    /// Whether the group has so many rows with one of these values.
    fn are_complete(&mut self, values: &[Operand], rows: Sql) -> Sql {
        if matches!(values, [only] if only.is_present() == Sql::Truth(true)) {
            return Sql::Truth(true);
        }
        let counts = values.iter().map(|value| Sql::call("count", [value.value()]));
        self.select(total(counts)).equals(self.select(rows))
    }

    /// `rows` counts the rows that must have a number.
    fn sum(&mut self, writer: &Writer, aggregate: &Aggregate, mut operands: Vec<Operand>, rows: Sql) -> Vec<Operand> {
        operands.retain(|operand| operand.sort.is_number());
        let mut numbers = operand::merged(operands);
        if numbers.len() > 1 || aggregate.is_distinct {
            numbers = operand::merged(numbers.into_iter().flat_map(Operand::settled).collect());
        }
        numbers.arrange_by(|a, b| a.sort.cmp(&b.sort));
        if writer.is_sqlite() && numbers.iter().any(|number| number.sort != Sort::Integer || number.bits > 32) {
            writer.approximate("exact arithmetic");
        }
        let are_complete = self.are_complete(&numbers, rows.clone());
        let mut sums: Vec<Operand> =
            numbers.iter().map(|number| self.sum_of_one_sort(writer, number, aggregate.is_distinct)).collect();
        if sums.len() > 1 {
            sums = promoted(writer, &sums);
        }
        let is_in_rules = matches!(aggregate.aggregation, Aggregation::InRules(_));
        let is_a_mean = *aggregate.aggregation.underlying() == Aggregation::Average;
        if is_a_mean {
            let count = match &numbers[..] {
                _ if aggregate.is_distinct => {
                    total(numbers.iter().map(|number| aggregate_call("count", true, number.value())))
                }
                _ => rows.clone(),
            };
            let divide = if is_in_rules { checked::binary } else { arithmetic::binary };
            let count = Operand::integer(self.select(count), 64);
            let mean =
                |sum: &Operand| Some(divide(writer, Arithmetic::Divide, sum, &count)?.after(std::slice::from_ref(sum)));
            sums = sums.iter().filter_map(mean).collect();
        } else if is_in_rules {
            sums = sums.into_iter().map(|sum| checked::within_range(writer, sum)).collect();
        }
        let mut results: Vec<Operand> = sums.into_iter().map(|sum| sum.guarded(are_complete.clone())).collect();
        if (self.may_be_empty || rows != count_of_rows()) && !(is_in_rules && is_a_mean) {
            let is_empty = self.select(rows).equals(Sql::number(0));
            results.extend(Operand::constant(writer, &Datum::integer(0)).map(|zero| zero.guarded(is_empty)));
        }
        results
    }

    /// It is NULL if the group has no such number.
    fn sum_of_one_sort(&mut self, writer: &Writer, number: &Operand, is_distinct: bool) -> Operand {
        let mut sql = self.select(aggregate_call("sum", is_distinct, number.value()));
        let mut is_double = Sql::Truth(false);
        if number.is_double != Sql::Truth(false) {
            is_double = self.select(Sql::call("max", [number.is_double.clone()]));
        }
        if number.sort == Sort::Integer && !writer.is_sqlite() {
            sql = writer.idiom(Idiom::Widened, &[sql]);
        }
        let (places, may_be_nan) = (number.places, number.may_be_nan);
        let is_partial = self.may_be_empty || number.is_present() != Sql::Truth(true);
        let bits = if writer.is_sqlite() { 64 } else { UNBOUNDED };
        Operand { is_double, bits, places, may_be_nan, is_partial, ..Operand::new(number.sort.clone(), sql) }
    }

    fn joined(&mut self, writer: &Writer, binding: &Binding, separator: &str, is_distinct: bool) -> Operand {
        let kinds = binding.kinds(writer);
        if is_distinct && kinds.len() > 1 {
            writer.approximate("DISTINCT in a GROUP_CONCAT of terms of several kinds");
        }
        let texts: Vec<Expr> = kinds.iter().filter_map(|(term, _)| terms::text_of(writer, term)).collect();
        let is_partial = !binding.is_certain || texts.len() < kinds.len();
        let text = Sql::coalesce(
            texts.iter().map(|text| writer.dialect.held(writer, text, SqlType::computed(StorageClasses::TEXT))),
        );
        let text = if text == Sql::Null {
            text.cast(writer.dialect.type_name(SqlType::computed(StorageClasses::TEXT)))
        } else {
            text
        };
        let are_complete =
            self.are_complete(&[Operand { is_partial, ..Operand::new(Sort::String, text.clone()) }], count_of_rows());
        let joined = writer
            .idiom(if is_distinct { Idiom::JoinedDistinct } else { Idiom::Joined }, &[text, writer.text(separator)]);
        Operand::new(Sort::String, Sql::coalesce([self.select(joined), Sql::text("")])).guarded(are_complete)
    }

    /// A sample is the least value.
    fn extreme(&mut self, scope: RowScope, aggregation: &Aggregation, argument: &Scalar) -> Binding {
        let writer = scope.writer;
        let name = if *aggregation == Aggregation::Max { "max" } else { "min" };
        if let Some((term, part)) = scope.ordered_part(argument)
            && !writer.catalog.has_other_encoding
            && !(writer.calls_back() && term.parts()[0].ty().confuses_numbers())
        {
            let column = self.select(Sql::call(name, [part]));
            let ty = SqlType { nullable: true, affinity: Affinity::None, ..term.parts()[0].ty() };
            let is_certain = !self.may_be_empty && scope.terms(argument).is_certain;
            return Binding {
                is_certain,
                ..Binding::maybe(vec![term.with_parts(|_| writer.handle(column.clone(), ty))])
            };
        }
        // An operand keeps the value of a literal, and neither its spelling nor a derived datatype.
        let is_respelt = |term: &SqlTerm| {
            matches!(term, SqlTerm::Built(..)) && term.is_number() || matches!(term, SqlTerm::Tagged(_))
        };
        if writer.is_sqlite()
            || writer.catalog.has_other_encoding
            || !matches!(argument, Scalar::Call(..)) && scope.terms(argument).variants.iter().any(is_respelt)
        {
            writer.approximate("the least or the greatest of such values");
        }
        let mut families = families(writer, scope.operands(argument).into_iter().flat_map(Operand::settled).collect());
        if name == "max" {
            families.reverse();
        }
        let mut results = Vec::new();
        let mut none_before = Sql::Truth(true);
        for family in families {
            let extremes: Vec<Operand> =
                family.iter().map(|operand| self.extreme_of_one_sort(writer, name, operand)).collect();
            for (index, extreme) in extremes.iter().enumerate() {
                results.push(
                    extreme
                        .clone()
                        .guarded(Sql::all([none_before.clone(), is_unbeaten(writer, name, &extremes, index)])),
                );
            }
            none_before = Sql::all(extremes.iter().map(|extreme| extreme.sql.clone().null_test()).chain([none_before]));
        }
        Binding::of_operands(writer, results)
    }

    fn extreme_of_one_sort(&mut self, writer: &Writer, name: &'static str, operand: &Operand) -> Operand {
        let mut extreme = |value: Sql| self.select(Sql::call(name, [value]));
        let sql = match operand.sort {
            // PostgreSQL has no least of truth values.
            Sort::Boolean => extreme(operand.value().cast(writer.dialect.short_integer())).equals(Sql::number(1)),
            _ => extreme(within_its_sort(writer, &operand.finite(writer))),
        };
        let text = operand.text.clone().map(|text| extreme(text.only_if(operand.is_present())));
        Operand {
            bits: operand.bits,
            places: operand.places,
            zone: operand.zone,
            text,
            ..Operand::new(operand.sort.clone(), sql).partial()
        }
    }
}

/// Whether the extreme at this index is that of them all. Among equals, the first is.
fn is_unbeaten(writer: &Writer, name: &str, extremes: &[Operand], index: usize) -> Sql {
    let [strictly, or_equal] = if name == "min" {
        [Comparison::Less, Comparison::LessOrEqual]
    } else {
        [Comparison::Greater, Comparison::GreaterOrEqual]
    };
    let mut tests = Vec::new();
    for (other, rival) in extremes.iter().enumerate().filter(|(other, _)| *other != index) {
        let beats = compare::in_rules(writer, if other < index { or_equal } else { strictly }, rival, &extremes[index]);
        tests.extend(beats.map(|beats| writer.unless(beats.value())));
    }
    Sql::all(tests)
}

/// The total of sums of ascending sorts, which has the highest sort that the group has.
fn promoted(writer: &Writer, sums: &[Operand]) -> Vec<Operand> {
    let mut totals = Vec::new();
    for (index, highest) in sums.iter().enumerate() {
        let term = |sum: &Operand| {
            Sql::coalesce([
                if highest.sort == Sort::Double { as_double(writer, sum) } else { sum.sql.clone() },
                Sql::number(0),
            ])
        };
        let sql = total([highest.sql.clone()].into_iter().chain(sums[..index].iter().map(term)));
        let is_highest = Sql::all(sums[index + 1..].iter().map(|higher| higher.sql.clone().null_test()));
        let are_finite = Sql::all(
            sums[..index].iter().map(|lower| Sql::any([lower.sql.clone().null_test(), lower.is_finite(writer)])),
        );
        totals.push(Operand { sql, ..highest.clone() }.partial().guarded(Sql::all([is_highest, are_finite])));
    }
    totals
}

fn count(writer: &Writer, binding: &Binding, is_distinct: bool) -> Sql {
    if is_distinct {
        if binding.variants.iter().any(|term| term.as_constant().is_some()) {
            return Sql::case([[is_positive(count_of_rows()), Sql::number(1)]], Sql::number(0));
        }
        return total(
            unite::identities(writer, binding).into_iter().map(|identity| aggregate_call("count", true, identity)),
        );
    }
    match binding.is_bound(writer) {
        Sql::Truth(true) => count_of_rows(),
        Sql::IsNotNull(part) => Sql::call("count", [*part]),
        is_bound => Sql::call("count", [Sql::number(1).only_if(is_bound).cast(writer.dialect.short_integer())]),
    }
}

fn distinct_rows(scope: RowScope) -> Sql {
    let writer = scope.writer;
    let mut parts = Vec::new();
    for binding in scope.bindings.values() {
        let united = United::of(writer, std::slice::from_ref(binding), true);
        parts.extend(
            united
                .read(writer, |number| united.rows[0][number].clone())
                .variants
                .iter()
                .flat_map(SqlTerm::parts)
                .cloned(),
        );
    }
    aggregate_call("count", true, unite::quoted(writer, &parts))
}
