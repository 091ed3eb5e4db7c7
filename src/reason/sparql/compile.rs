//! From spargebra's algebra to ours, working out for each pattern which of its variables are used
//! outside it, and whether its duplicates count.

use std::sync::Arc;

use indexmap::IndexSet;
use oxrdf::Variable;
use spargebra::algebra::{AggregateExpression, AggregateFunction, Expression, Function, GraphPattern, OrderExpression};
use spargebra::term::{TermPattern, TriplePattern};
use sparopt::algebra::Expression as Library;

use super::algebra::{Aggregate, Expr, Node, Operator, Pairing, Part, Shape, Sparql, argument, term};
use crate::error::{Error, Result};
use crate::knowledge::{KnowledgeBase, Query};
use crate::logic::value::{XSD, XSD_INTEGER, includes};
use crate::logic::{Comparison, Cq, Role, Statement};
use crate::source::Source;
use crate::syntax::rdf::{RELATIVE, from_term};
use crate::syntax::sparql::{iri, parse};

pub(super) struct Compiler<'a> {
    pub kb: &'a mut KnowledgeBase,
    pub source: &'a Arc<Source>,
    /// Variables by name. Blank nodes are among them, under names that no variable can have.
    pub slots: IndexSet<String>,
    pub patterns: Vec<Query>,
    base: Option<oxiri::Iri<String>>,
}

/// What the rest of the query asks of a part.
#[derive(Clone, Default)]
pub(super) struct Context {
    pub used: IndexSet<usize>,
    pub counts: bool,
    /// Whether a LIMIT may well stop it early.
    pub hurried: bool,
}

impl Context {
    pub fn and(&self, more: impl IntoIterator<Item = usize>) -> Context {
        Context { used: self.used.iter().copied().chain(more).collect(), ..*self }
    }
}

fn operands(expression: &Expression) -> Vec<&Expression> {
    use Expression::*;
    match expression {
        Or(a, b)
        | And(a, b)
        | Equal(a, b)
        | SameTerm(a, b)
        | Greater(a, b)
        | GreaterOrEqual(a, b)
        | Less(a, b)
        | LessOrEqual(a, b) => vec![a, b],
        Add(a, b) | Subtract(a, b) | Multiply(a, b) | Divide(a, b) => vec![a, b],
        UnaryPlus(a) | UnaryMinus(a) | Not(a) => vec![a],
        If(a, b, c) => vec![a, b, c],
        In(first, list) => [&**first].into_iter().chain(list).collect(),
        Coalesce(list) | FunctionCall(_, list) => list.iter().collect(),
        NamedNode(_) | Literal(_) | Variable(_) | Exists(_) | Bound(_) => Vec::new(),
    }
}

/// Whether it differs between equal solutions.
fn is_volatile(expression: &Expression) -> bool {
    matches!(
        expression,
        Expression::FunctionCall(Function::Rand | Function::Uuid | Function::StrUuid | Function::BNode, _)
    ) || operands(expression).into_iter().any(is_volatile)
}

/// ASK and CONSTRUCT come wrapped in a projection on all variables, which would count as using them.
fn unprojected(pattern: GraphPattern) -> GraphPattern {
    match pattern {
        GraphPattern::Slice { inner, start, length } => {
            GraphPattern::Slice { inner: Box::new(unprojected(*inner)), start, length }
        }
        GraphPattern::Project { inner, .. } => *inner,
        other => other,
    }
}

pub(crate) fn add_sparql(kb: &mut KnowledgeBase, source: &Arc<Source>, label: Option<String>) -> Result<Query> {
    let query = parse(source, &kb.prefixes)?;
    let base = query.base_iri().filter(|base| !base.starts_with(RELATIVE)).cloned();
    let mut compiler = Compiler { kb, source, slots: IndexSet::new(), patterns: Vec::new(), base };
    if query.dataset().is_some() {
        return Err(compiler.refusal("FROM", "there is one graph: that of the files and the database"));
    }
    let (pattern, result, context) = match query {
        spargebra::Query::Select { pattern, .. } => {
            let mut slots = compiler.visible(&pattern);
            compiler.order_as_written(&mut slots);
            (
                pattern,
                Shape::Rows(slots.clone()),
                Context { used: slots.into_iter().collect(), counts: true, hurried: false },
            )
        }
        spargebra::Query::Ask { pattern, .. } => (unprojected(pattern), Shape::Ask, Context::default()),
        spargebra::Query::Construct { pattern, template, .. } => {
            let triples: Vec<[Part; 3]> = template.iter().map(|triple| compiler.template(triple)).collect();
            let used = triples
                .iter()
                .flatten()
                .filter_map(|part| if let Part::Variable(slot) = part { Some(*slot) } else { None })
                .collect();
            let counts = triples.iter().flatten().any(|part| matches!(part, Part::Fresh(_)));
            (unprojected(pattern), Shape::Triples(triples), Context { used, counts, hurried: false })
        }
        spargebra::Query::Describe { .. } => {
            return Err(compiler.refusal("DESCRIBE", "write CONSTRUCT WHERE { <the IRI> ?p ?o }"));
        }
    };
    let root = compiler.node(&pattern, &context)?;
    let Compiler { slots, patterns, .. } = compiler;
    let columns = match result.slots() {
        Some(columns) => columns.iter().map(|&slot| slots[slot].clone()).collect(),
        None => ["subject", "predicate", "object"].map(str::to_owned).into(),
    };
    let statement = Arc::new(Statement { label, ..Statement::new(Role::Query, source.at(0)) });
    Ok(Query {
        cq: Cq::new([], Vec::new()),
        columns,
        statement,
        sparql: Some(Arc::new(Sparql { root, slots: slots.len(), result, patterns })),
    })
}

impl Compiler<'_> {
    pub fn slot(&mut self, name: &str) -> usize {
        self.slots.get_index_of(name).unwrap_or_else(|| self.slots.insert_full(name.to_owned()).0)
    }

    fn refusal(&self, construct: &str, hint: &str) -> Error {
        let offset = self.source.text.to_ascii_uppercase().find(&construct.to_ascii_uppercase()).unwrap_or(0);
        Error::unsupported(format!("{construct} is not supported")).located(&self.source.at(offset)).hint(hint)
    }

    /// The parser sorts the variables of `SELECT *` by name.
    fn order_as_written(&self, slots: &mut [usize]) {
        let text = &self.source.text;
        let selection = text
            .split('{')
            .next()
            .unwrap_or("")
            .lines()
            .filter(|line| !line.trim_start().starts_with('#'))
            .collect::<String>();
        if selection.contains('*') && !selection.contains(['?', '$']) {
            let names = |at: usize| text[at + 1..].split(|c: char| !c.is_alphanumeric() && c != '_').next();
            slots.sort_by_cached_key(|&slot| {
                text.match_indices(['?', '$'])
                    .find(|(at, _)| names(*at) == Some(&self.slots[slot]))
                    .map(|found| found.0)
            });
        }
    }

    fn template(&mut self, triple: &TriplePattern) -> [Part; 3] {
        [triple.subject.clone(), triple.predicate.clone().into(), triple.object.clone()].map(|part| match part {
            TermPattern::Variable(variable) => Part::Variable(self.slot(variable.as_str())),
            TermPattern::BlankNode(node) => Part::Fresh(self.slot(&node.to_string())),
            TermPattern::NamedNode(node) => Part::Constant(term(&from_term(&node.into()))),
            TermPattern::Literal(literal) => Part::Constant(term(&from_term(&literal.into()))),
        })
    }

    fn visible(&mut self, pattern: &GraphPattern) -> Vec<usize> {
        let mut slots = IndexSet::new();
        pattern.on_in_scope_variable(|variable| _ = slots.insert(self.slot(variable.as_str())));
        slots.into_iter().collect()
    }

    /// Every variable that could take a value from outside, in its expressions too.
    fn mentioned(&mut self, pattern: &GraphPattern) -> Vec<usize> {
        use GraphPattern::*;
        let (parts, expression, own): (Vec<&GraphPattern>, _, _) = match pattern {
            Join { left, right } | Union { left, right } | Minus { left, right } => (vec![left, right], None, None),
            LeftJoin { left, right, expression } => (vec![left, right], expression.as_ref(), None),
            Filter { inner, expr } => (vec![inner], Some(expr), None),
            Extend { inner, variable, expression } => {
                (vec![inner], Some(expression), Some(self.slot(variable.as_str())))
            }
            _ => return [self.visible(pattern), self.blanks(pattern)].concat(),
        };
        let read = expression.map(|expression| self.read(expression)).unwrap_or_default();
        parts.into_iter().flat_map(|part| self.mentioned(part)).chain(read).chain(own).collect()
    }

    fn read(&mut self, expression: &Expression) -> Vec<usize> {
        match expression {
            Expression::Variable(variable) | Expression::Bound(variable) => vec![self.slot(variable.as_str())],
            Expression::Exists(pattern) => self.mentioned(pattern),
            _ => operands(expression).into_iter().flat_map(|operand| self.read(operand)).collect(),
        }
    }

    fn slots(&mut self, variables: &[Variable]) -> Vec<usize> {
        variables.iter().map(|variable| self.slot(variable.as_str())).collect()
    }

    /// A part, and expressions on its solutions.
    fn with_expressions(
        &mut self,
        inner: &GraphPattern,
        expressions: &[&Expression],
        context: &Context,
    ) -> Result<(Box<Node>, Vec<Expr>)> {
        let mut context =
            context.and(expressions.iter().flat_map(|expression| self.read(expression)).collect::<Vec<_>>());
        context.counts |= expressions.iter().any(|expression| is_volatile(expression));
        let (node, around) = (self.node(inner, &context)?, self.mentioned(inner));
        Ok((
            Box::new(node),
            expressions.iter().map(|expression| self.expression(expression, &around)).collect::<Result<_>>()?,
        ))
    }

    fn pair(
        &mut self,
        pairing: Pairing,
        sides: [&GraphPattern; 2],
        test: Option<&Expression>,
        context: &Context,
    ) -> Result<Node> {
        let tested = test.map(|test| self.read(test)).unwrap_or_default();
        let [first, second] = sides.map(|side| self.mentioned(side));
        let left = self.node(sides[0], &context.and([&second[..], &tested].concat()))?;
        let outside =
            if pairing == Pairing::Minus { Context::default() } else { Context { hurried: false, ..context.clone() } };
        let right = self.node(sides[1], &outside.and([&first[..], &tested].concat()))?;
        let test = test.map(|test| self.expression(test, &[first, second].concat())).transpose()?;
        // The left side narrows the right, so a list of values goes first.
        let swaps = pairing == Pairing::Join && matches!(right, Node::Values(_));
        Ok(Node::Pair(pairing, Box::new(if swaps { [right, left] } else { [left, right] }), test))
    }

    pub fn node(&mut self, pattern: &GraphPattern, context: &Context) -> Result<Node> {
        use GraphPattern::*;
        if let Some(node) = self.conjunction(pattern, context)? {
            return Ok(node);
        }
        Ok(match pattern {
            Join { left, right } => self.pair(Pairing::Join, [left, right], None, context)?,
            LeftJoin { left, right, expression } => {
                self.pair(Pairing::Optional, [left, right], expression.as_ref(), context)?
            }
            Minus { left, right } => self.pair(Pairing::Minus, [left, right], None, context)?,
            Union { left, right } => {
                let mut arms = match self.node(left, context)? {
                    Node::Union(arms) => arms,
                    other => vec![other],
                };
                arms.push(self.node(right, context)?);
                Node::Union(arms)
            }
            Filter { expr, inner } => self
                .with_expressions(inner, &[expr], context)
                .map(|(inner, mut test)| Node::Filter(inner, test.remove(0)))?,
            Extend { inner, variable, expression } => {
                let (inner, mut value) = self.with_expressions(inner, &[expression], context)?;
                Node::Extend(inner, self.slot(variable.as_str()), value.remove(0))
            }
            Values { variables, bindings } => {
                let slots = self.slots(variables);
                let cell = |(&slot, value): (&usize, &Option<spargebra::term::GroundTerm>)| {
                    Some((slot, term(&from_term(&value.clone()?.into()))))
                };
                Node::Values(bindings.iter().map(|row| slots.iter().zip(row).filter_map(cell).collect()).collect())
            }
            OrderBy { inner, expression } => {
                let keys: Vec<&Expression> =
                    expression.iter().map(|(OrderExpression::Asc(key) | OrderExpression::Desc(key))| key).collect();
                let (inner, keys) =
                    self.with_expressions(inner, &keys, &Context { hurried: false, ..context.clone() })?;
                Node::Order(
                    inner,
                    keys.into_iter()
                        .zip(expression.iter().map(|key| matches!(key, OrderExpression::Desc(_))))
                        .collect(),
                )
            }
            Project { inner, variables } => {
                let mut slots = self.slots(variables);
                slots.sort_by_key(|slot| context.used.get_index_of(slot));
                Node::Project(
                    Box::new(self.node(inner, &Context { used: slots.iter().copied().collect(), ..*context })?),
                    slots,
                )
            }
            Distinct { inner } | Reduced { inner } => {
                Node::Distinct(Box::new(self.node(inner, &Context { counts: false, ..context.clone() })?))
            }
            Slice { inner, start, length } => Node::Slice(
                Box::new(self.node(inner, &Context { counts: true, hurried: length.is_some(), ..context.clone() })?),
                *start,
                *length,
            ),
            Group { inner, variables, aggregates } => self.group(inner, variables, aggregates)?,
            Graph { .. } => return Err(self.refusal("GRAPH", "there is one graph: that of the files and the database")),
            _ => return Err(self.refusal("SERVICE", "Piecewise calls no other endpoint")),
        })
    }

    fn group(
        &mut self,
        inner: &GraphPattern,
        keys: &[Variable],
        aggregates: &[(Variable, AggregateExpression)],
    ) -> Result<Node> {
        let keys = self.slots(keys);
        let mut context = Context::default().and(keys.iter().copied());
        let (mut compiled, mut arguments) = (Vec::new(), Vec::new());
        for (variable, aggregate) in aggregates {
            let (function, argument, distinct) = match aggregate {
                AggregateExpression::CountSolutions { distinct } => (AggregateFunction::Count, None, *distinct),
                AggregateExpression::FunctionCall { name, expr, distinct } => (name.clone(), Some(expr), *distinct),
            };
            context.counts |= !distinct
                && !matches!(function, AggregateFunction::Min | AggregateFunction::Max | AggregateFunction::Sample);
            context.used.extend(if argument.is_none() && distinct { self.visible(inner) } else { Vec::new() });
            compiled.push(Aggregate { slot: self.slot(variable.as_str()), function, argument: None, distinct });
            arguments.push(argument);
        }
        let (inner, values) =
            self.with_expressions(inner, &arguments.iter().flatten().copied().collect::<Vec<_>>(), &context)?;
        let takers = compiled.iter_mut().zip(arguments).filter(|(_, argument)| argument.is_some());
        takers.zip(values).for_each(|((aggregate, _), value)| aggregate.argument = Some(value));
        Ok(Node::Group(inner, keys, compiled))
    }

    /// `around` are the variables that the solution at hand may bind.
    fn expression(&mut self, expression: &Expression, around: &[usize]) -> Result<Expr> {
        use Expression::*;
        let mut arguments = operands(expression)
            .into_iter()
            .map(|operand| self.expression(operand, around))
            .collect::<Result<Vec<_>>>()?;
        let at = |number| Box::new(Library::Variable(argument(number)));
        let operator = match expression {
            NamedNode(node) => return Ok(Expr::Constant(term(&from_term(&node.clone().into())))),
            Literal(literal) => return Ok(Expr::Constant(term(&from_term(&literal.clone().into())))),
            Variable(variable) => return Ok(Expr::Variable(self.slot(variable.as_str()))),
            Exists(pattern) => {
                return Ok(Expr::Exists(Box::new(
                    self.node(pattern, &Context::default().and(around.iter().copied()))?,
                )));
            }
            Bound(variable) => {
                arguments.push(Expr::Variable(self.slot(variable.as_str())));
                Operator::Bound
            }
            Or(..) => Operator::Or,
            And(..) => Operator::And,
            Not(_) => Operator::Not,
            If(..) => Operator::If,
            Coalesce(_) => Operator::Coalesce,
            SameTerm(..) => Operator::SameTerm,
            In(..) => Operator::In,
            Equal(..) => Operator::Compare(Comparison::Equal),
            Greater(..) => Operator::Compare(Comparison::Greater),
            GreaterOrEqual(..) => Operator::Compare(Comparison::GreaterOrEqual),
            Less(..) => Operator::Compare(Comparison::Less),
            LessOrEqual(..) => Operator::Compare(Comparison::LessOrEqual),
            Add(..) => Operator::Library(Library::Add(at(0), at(1))),
            Subtract(..) => Operator::Library(Library::Subtract(at(0), at(1))),
            Multiply(..) => Operator::Library(Library::Multiply(at(0), at(1))),
            Divide(..) => Operator::Library(Library::Divide(at(0), at(1))),
            UnaryPlus(_) => Operator::Library(Library::UnaryPlus(at(0))),
            UnaryMinus(_) => Operator::Library(Library::UnaryMinus(at(0))),
            FunctionCall(Function::Str, _) => Operator::Str,
            FunctionCall(Function::Datatype, _) => Operator::Datatype,
            FunctionCall(Function::Regex, _) => Operator::Regex,
            FunctionCall(Function::Now, _) => Operator::Now,
            FunctionCall(Function::Iri, _) => Operator::Iri(self.base.clone()),
            FunctionCall(function, list) => Operator::Library(Library::FunctionCall(
                self.function(function)?,
                (0..list.len()).map(|number| *at(number)).collect(),
            )),
        };
        Ok(Expr::Call(operator, arguments))
    }

    /// A function that the library lacks would fail on every row without a word.
    fn function(&self, function: &Function) -> Result<Function> {
        const CASTS: &str = "string boolean integer decimal float double date time dateTime duration dayTimeDuration yearMonthDuration gDay gMonth gMonthDay gYear gYearMonth";
        let Function::Custom(name) = function else { return Ok(function.clone()) };
        match name.as_str().strip_prefix(XSD) {
            Some(local) if CASTS.split(' ').any(|cast| cast == local) => Ok(function.clone()),
            _ if includes(XSD_INTEGER, name.as_str()) => {
                Ok(Function::Custom(oxrdf::NamedNode::new_unchecked(XSD_INTEGER)))
            }
            _ => Err(self.refusal(
                iri(name).rsplit(['#', '/']).next().unwrap_or(""),
                "the functions are those of SPARQL 1.1, and the casts to XSD's datatypes",
            )),
        }
    }
}
