//! Tests as the conditions of a WHERE or an ON, where false and NULL are alike and an index may serve.

use super::compare::as_pair;
use super::{RowScope, alternatives, moments};
use crate::logic::Arrange;
use crate::plan::Scalar;
use crate::plan::block::SqlTerm;
use crate::sql::block::gathered;
use crate::sql::callback::{self, Purpose};
use crate::sql::tree::Sql;
use crate::sql::writer::Writer;
use crate::value::{Comparison, Function};

/// Tests that SQLite computes exactly itself, except on the rows in which one of the `outliers` holds.
struct Usual<'a> {
    outliers: Vec<Sql>,
    tests: Vec<Sql>,
    scalars: Vec<&'a Scalar>,
}

/// One of `<`, `<=`, `>` and `>=` in a rule.
pub(in crate::sql) fn order_in_rules(writer: &Writer, comparison: Comparison, terms: [SqlTerm; 2]) -> Sql {
    let side = |slot: usize| terms[slot].as_constant().map_or(Scalar::Variable(slot), |value| Scalar::constant(&value));
    let test = Scalar::Call(Function::Order(comparison), vec![side(0), side(1)]);
    let subquery = |writer: &Writer, _: &_, _: &_| writer.refuse("a subquery in a rule");
    Sql::all(RowScope { writer, bindings: &as_pair(terms), subquery }.conditions(&test))
}

impl RowScope<'_> {
    pub fn conditions(self, test: &Scalar) -> Vec<Sql> {
        if !self.writer.calls_back() {
            return gathered(self.holds(test).conjuncts());
        }
        // SQLite runs the tests in the order written, so the cheap ones go first.
        let mut exact = Vec::new();
        let mut usual = Vec::<Usual>::new();
        let mut called = Vec::new();
        for scalar in test.conjuncts() {
            if let Some(sql) = self.writer.attempt(|| self.holds(scalar)) {
                exact.push(sql);
            } else if scalar.subplans().is_empty()
                && let Some((sql, outliers)) = self.writer.attempt_but_for_outliers(|| self.holds(scalar))
            {
                match usual.iter_mut().find(|earlier| earlier.outliers == outliers) {
                    Some(earlier) => {
                        earlier.tests.push(sql);
                        earlier.scalars.push(scalar);
                    }
                    None => usual.push(Usual { outliers, tests: vec![sql], scalars: vec![scalar] }),
                }
                exact.extend(moments::day_range(self, scalar));
            } else {
                exact.extend(moments::day_range(self, scalar));
                called.push(self.truth(scalar));
            }
        }
        usual.arrange_by_key(|usual| usual.outliers.iter().any(|outlier| matches!(outlier, Sql::Call(..))));
        let usual = usual.into_iter().map(|usual| self.with_outliers(usual));
        gathered(Sql::all(exact.into_iter().chain(usual).chain(called)).conjuncts())
    }

    fn with_outliers(self, Usual { outliers, tests, scalars }: Usual) -> Sql {
        let exactly = callback::call(self, Purpose::Truth, &Scalar::all(scalars.into_iter().cloned().collect()));
        let is_indexed =
            |outlier: &Sql| outlier.compared_column().is_some_and(|column| self.writer.indexed(column).is_some());
        let has_an_index = outliers.iter().all(is_indexed);
        let is_outlier = Sql::any(outliers);
        let usually = Sql::all(tests);
        if has_an_index {
            Sql::all([Sql::any([usually, is_outlier.clone()]), Sql::any([is_outlier.not(), exactly])])
        } else {
            Sql::case([[is_outlier, exactly]], usually)
        }
    }

    /// SQL that is true exactly where the test is, with the engine's own functions alone.
    fn holds(self, test: &Scalar) -> Sql {
        match test {
            Scalar::And(tests) => Sql::all(tests.iter().map(|test| self.holds(test))),
            Scalar::Or(tests) => Sql::factored(tests.iter().map(|test| self.holds(test)).collect()),
            Scalar::In(all) => Sql::factored(alternatives(all).iter().map(|test| self.holds(test)).collect()),
            _ => {
                let range = moments::year_range(self, test);
                if let Some(moments::YearRange { tests, is_exact: true }) = &range {
                    return Sql::all(tests.iter().map(|test| self.holds(test)));
                }
                let hints = range.into_iter().flat_map(|range| range.tests).map(|test| self.holds(&test));
                let cases = self.truths(test).into_iter().map(|truth| Sql::all([truth.sql, truth.guard]));
                Sql::all(hints.chain([Sql::any(cases)]))
            }
        }
    }
}
