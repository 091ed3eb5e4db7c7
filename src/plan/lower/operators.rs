//! SPARQL's operators on graph patterns.

use std::sync::Arc;

use indexmap::IndexSet;
use oxrdf::Variable;
use spargebra::algebra::{AggregateExpression, AggregateFunction, Expression, GraphPattern, OrderExpression};
use spargebra::term::GroundTerm;

use super::expression::is_volatile;
use super::{Context, Lowering};
use crate::error::Result;
use crate::logic::Arrange;
use crate::plan::{Aggregate, Plan, Scalar, Slot, SortKey, Values};
use crate::value::Aggregation;
use crate::value::rdf::from_term;

/// The two sides of a join of any kind, and its test.
struct Sides {
    left: Box<Plan>,
    right: Box<Plan>,
    test: Option<Scalar>,
}

impl Lowering<'_> {
    pub(super) fn visible(&mut self, pattern: &GraphPattern) -> Vec<Slot> {
        let mut slots = IndexSet::new();
        pattern.on_in_scope_variable(|variable| slots.extend([self.slot(variable.as_str())]));
        slots.into_iter().collect()
    }

    /// Every variable that could take a value from outside, in its expressions too.
    pub(super) fn mentioned(&mut self, pattern: &GraphPattern) -> Vec<Slot> {
        use GraphPattern::*;
        let (parts, expression): (Vec<&GraphPattern>, _) = match pattern {
            Join { left, right } | Union { left, right } | Minus { left, right } => (vec![left, right], None),
            LeftJoin { left, right, expression } => (vec![left, right], expression.as_ref()),
            Filter { inner, expr: expression } | Extend { inner, expression, .. } => (vec![inner], Some(expression)),
            Graph { inner, .. } => return [self.visible(pattern), self.mentioned(inner)].concat(),
            _ => return [self.visible(pattern), self.blanks(pattern)].concat(),
        };
        let mut slots: Vec<Slot> = parts.into_iter().flat_map(|part| self.mentioned(part)).collect();
        if let Some(expression) = expression {
            slots.extend(self.read(expression));
        }
        if let Extend { variable, .. } = pattern {
            slots.push(self.slot(variable.as_str()));
        }
        slots
    }

    fn slots(&mut self, variables: &[Variable]) -> Vec<Slot> {
        variables.iter().map(|variable| self.slot(variable.as_str())).collect()
    }

    pub(super) fn plan(&mut self, pattern: &GraphPattern, context: &Context) -> Result<Plan> {
        use GraphPattern::*;
        if let Some(plan) = self.conjunction(pattern, context)? {
            return Ok(plan);
        }
        let unlimited = || Context { is_limited: false, ..context.clone() };
        match pattern {
            Join { left, right } => {
                let Sides { left, right, .. } = self.sides([left, right], None, context, &unlimited())?;
                Ok(Plan::Join { left, right })
            }
            LeftJoin { left, right, expression } => {
                let Sides { left, right, test } =
                    self.sides([left, right], expression.as_ref(), context, &unlimited())?;
                Ok(Plan::LeftJoin { left, right, test })
            }
            Minus { left, right } => {
                let Sides { left, right, .. } = self.sides([left, right], None, context, &Context::default())?;
                self.minus(left, right)
            }
            Union { left, right } => {
                let mut arms = match self.plan(left, context)? {
                    Plan::Union(arms) => arms,
                    other => vec![other],
                };
                arms.push(self.plan(right, context)?);
                Ok(Plan::Union(arms))
            }
            Filter { expr, inner } => {
                let (input, mut tests) = self.with_scalars(inner, &[expr], context)?;
                Ok(input.filter(tests.remove(0)))
            }
            Extend { inner, variable, expression } => {
                let (input, mut values) = self.with_scalars(inner, &[expression], context)?;
                Ok(input.extend(self.slot(variable.as_str()), values.remove(0)))
            }
            Values { variables, bindings } => {
                let values = self.values(variables, bindings);
                self.for_each_graph(values)
            }
            OrderBy { inner, expression } => self.sort(inner, expression, &unlimited()),
            Project { inner, variables } => {
                let mut slots = self.slots(variables);
                slots.arrange_by_key(|slot| context.used.get_index_of(slot));
                slots.extend(self.graph_slot());
                Ok(self.plan(inner, &Context { used: slots.iter().copied().collect(), ..*context })?.project(slots))
            }
            Distinct { inner } | Reduced { inner } => {
                Ok(Plan::Distinct(Box::new(self.plan(inner, &Context { counts: false, ..context.clone() })?)))
            }
            Slice { inner, start, length } => {
                let input =
                    self.plan(inner, &Context { counts: true, is_limited: length.is_some(), ..context.clone() })?;
                let input = Box::new(input);
                let offset = *start;
                let limit = *length;
                Ok(match self.graph_slot() {
                    Some(key) => Plan::SliceEach { input, key, offset, limit },
                    None => Plan::Slice { input, offset, limit },
                })
            }
            Group { inner, variables, aggregates } => self.group(inner, variables, aggregates),
            Graph { name, inner } => self.graph(name, inner, context),
            _ => Err(self.refusal("SERVICE", "Piecewise calls no other endpoint")),
        }
    }

    /// A part, and expressions on its solutions.
    fn with_scalars(
        &mut self,
        inner: &GraphPattern,
        expressions: &[&Expression],
        context: &Context,
    ) -> Result<(Plan, Vec<Scalar>)> {
        let mut context = context.clone();
        for expression in expressions {
            context.used.extend(self.read(expression));
            context.counts |= is_volatile(expression);
        }
        let input = self.plan(inner, &context)?;
        let around = self.mentioned(inner);
        let scalars = expressions.iter().map(|expression| self.scalar(expression, &around)).collect::<Result<_>>()?;
        Ok((input, scalars))
    }

    fn sides(
        &mut self,
        [left, right]: [&GraphPattern; 2],
        test: Option<&Expression>,
        for_left: &Context,
        for_right: &Context,
    ) -> Result<Sides> {
        let tested = test.map(|test| self.read(test)).unwrap_or_default();
        let [in_left, in_right] = [left, right].map(|side| self.mentioned(side));
        Ok(Sides {
            left: Box::new(self.plan(left, &for_left.and([&in_right[..], &tested].concat()))?),
            right: Box::new(self.plan(right, &for_right.and([&in_left[..], &tested].concat()))?),
            test: test.map(|test| self.scalar(test, &[in_left, in_right].concat())).transpose()?,
        })
    }

    fn values(&mut self, variables: &[Variable], bindings: &[Vec<Option<GroundTerm>>]) -> Plan {
        let cell = |cell: &Option<GroundTerm>| Some(from_term(&cell.clone()?.into()).to_static());
        let rows = bindings.iter().map(|row| row.iter().map(cell).collect()).collect();
        Plan::Values(Arc::new(Values { slots: self.slots(variables), rows }))
    }

    fn sort(&mut self, inner: &GraphPattern, order: &[OrderExpression], context: &Context) -> Result<Plan> {
        let expressions: Vec<_> =
            order.iter().map(|(OrderExpression::Asc(key) | OrderExpression::Desc(key))| key).collect();
        let (input, values) = self.with_scalars(inner, &expressions, context)?;
        let key = |(value, written)| SortKey { value, descends: matches!(written, &OrderExpression::Desc(_)) };
        Ok(Plan::Sort { input: Box::new(input), keys: values.into_iter().zip(order).map(key).collect() })
    }

    fn group(
        &mut self,
        inner: &GraphPattern,
        keys: &[Variable],
        written: &[(Variable, AggregateExpression)],
    ) -> Result<Plan> {
        let keys = self.slots(keys);
        let mut context = Context::default().and(keys.iter().copied());
        let mut aggregates = Vec::new();
        let mut expressions = Vec::new();
        for (variable, aggregate) in written {
            let (aggregation, is_distinct) = match aggregate {
                AggregateExpression::CountSolutions { distinct } => {
                    if *distinct {
                        context.used.extend(self.visible(inner));
                    }
                    (Aggregation::Count, *distinct)
                }
                AggregateExpression::FunctionCall { name, expr, distinct } => {
                    expressions.push(expr);
                    (self.aggregation(name)?, *distinct)
                }
            };
            context.counts |=
                !is_distinct && !matches!(aggregation, Aggregation::Min | Aggregation::Max | Aggregation::Sample);
            aggregates.push(Aggregate { slot: self.slot(variable.as_str()), aggregation, argument: None, is_distinct });
        }
        let (input, arguments) = self.with_scalars(inner, &expressions, &context)?;
        let mut arguments = arguments.into_iter();
        for (aggregate, (_, written)) in aggregates.iter_mut().zip(written) {
            if let AggregateExpression::FunctionCall { .. } = written {
                aggregate.argument = arguments.next();
            }
        }
        self.grouped(input, keys, aggregates)
    }

    fn aggregation(&self, function: &AggregateFunction) -> Result<Aggregation> {
        Ok(match function {
            AggregateFunction::Count => Aggregation::Count,
            AggregateFunction::Sum => Aggregation::Sum,
            AggregateFunction::Avg => Aggregation::Average,
            AggregateFunction::Min => Aggregation::Min,
            AggregateFunction::Max => Aggregation::Max,
            AggregateFunction::Sample => Aggregation::Sample,
            AggregateFunction::GroupConcat { separator } => {
                Aggregation::Concat { separator: separator.as_deref().unwrap_or(" ").to_owned() }
            }
            AggregateFunction::Custom(name) => {
                return Err(self.refusal(name.as_str(), "the aggregates are those of SPARQL 1.1"));
            }
        })
    }
}
