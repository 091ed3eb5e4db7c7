//! A query's operators, over numbered variables.

use std::sync::Arc;

use spargebra::algebra::AggregateFunction;

use crate::knowledge::Query;
use crate::logic::{Comparison, Value};

/// A value in the form of [`Value::encode`].
pub(super) type Term = Arc<str>;
/// The value of each variable of the whole query, by its slot.
pub(super) type Solution = Vec<Option<Term>>;

pub(super) fn term(value: &Value) -> Term {
    let mut text = String::new();
    value.encode(&mut text);
    text.into()
}

#[derive(Debug)]
pub(crate) struct Sparql {
    pub(super) root: Node,
    pub(super) slots: usize,
    pub(super) result: Shape,
    /// The query for each basic graph pattern's variables that are used outside it.
    pub patterns: Vec<Query>,
}

#[derive(Debug)]
pub(super) enum Shape {
    Ask,
    Rows(Vec<usize>),
    Triples(Vec<[Part; 3]>),
}

#[derive(Debug)]
pub(super) enum Part {
    Constant(Term),
    Variable(usize),
    /// A new blank node for each solution.
    Fresh(usize),
}

#[derive(Debug)]
pub(super) struct Pattern {
    /// It asks for the variables in `slots`. The others may match unknown individuals.
    pub outer: Query,
    /// Where duplicates count: the same, and then the other variables.
    pub whole: Option<Query>,
    pub slots: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pairing {
    Join,
    Optional,
    Minus,
}

#[derive(Debug)]
pub(super) enum Node {
    Pattern(Box<Pattern>),
    Values(Vec<Vec<(usize, Term)>>),
    Pair(Pairing, Box<[Node; 2]>, Option<Expr>),
    Union(Vec<Node>),
    Filter(Box<Node>, Expr),
    Extend(Box<Node>, usize, Expr),
    Group(Box<Node>, Vec<usize>, Vec<Aggregate>),
    /// Each key, and whether it descends.
    Order(Box<Node>, Vec<(Expr, bool)>),
    Project(Box<Node>, Vec<usize>),
    Distinct(Box<Node>),
    Slice(Box<Node>, usize, Option<usize>),
}

#[derive(Debug)]
pub(super) struct Aggregate {
    pub slot: usize,
    pub function: AggregateFunction,
    /// None for `COUNT(*)`.
    pub argument: Option<Expr>,
    pub distinct: bool,
}

#[derive(Debug)]
pub(super) enum Expr {
    Constant(Term),
    Variable(usize),
    Exists(Box<Node>),
    Call(Operator, Vec<Expr>),
}

#[derive(Debug)]
pub(super) enum Operator {
    Or,
    And,
    Not,
    Bound,
    If,
    Coalesce,
    SameTerm,
    In,
    Compare(Comparison),
    Str,
    Datatype,
    Regex,
    Now,
    /// With the base, if there is one.
    Iri(Option<oxiri::Iri<String>>),
    /// Left to Oxigraph's evaluator: an expression on the variables of [`argument`].
    Library(sparopt::algebra::Expression),
}

/// The variable that stands for an argument of a library call.
pub(super) fn argument(number: usize) -> oxrdf::Variable {
    oxrdf::Variable::new_unchecked(format!("a{number}"))
}

impl Node {
    /// Whether giving some of its variables values does no more than select among its solutions.
    pub fn is_closed(&self) -> bool {
        match self {
            Node::Pair(Pairing::Join, sides, _) => sides.iter().all(Node::is_closed),
            Node::Union(arms) => arms.iter().all(Node::is_closed),
            Node::Pair(..) | Node::Filter(..) | Node::Extend(..) => false,
            _ => true,
        }
    }
}

/// A query that is one pattern, and so is SQL as it stands.
pub(crate) struct Plain<'a> {
    pub outer: &'a Query,
    pub whole: Option<&'a Query>,
    pub offset: usize,
    pub limit: Option<usize>,
}

impl Shape {
    /// Those of its columns, unless it gives triples.
    pub fn slots(&self) -> Option<&[usize]> {
        match self {
            Shape::Ask => Some(&[]),
            Shape::Rows(slots) => Some(slots),
            Shape::Triples(_) => None,
        }
    }
}

impl Sparql {
    pub fn constructs(&self) -> bool {
        matches!(self.result, Shape::Triples(_))
    }

    pub fn asks(&self) -> bool {
        matches!(self.result, Shape::Ask)
    }

    pub fn plain(&self) -> Option<Plain<'_>> {
        let (mut node, mut offset, mut limit) = (&self.root, 0, None);
        if let Node::Slice(inner, start, length) = node {
            (node, offset, limit) = (inner, *start, *length);
        }
        if let Node::Distinct(inner) = node {
            node = inner;
        }
        if let Node::Project(inner, _) = node {
            node = inner;
        }
        match (node, &self.result) {
            (Node::Pattern(pattern), shape) if shape.slots() == Some(&pattern.slots) => {
                Some(Plain { outer: &pattern.outer, whole: pattern.whole.as_ref(), offset, limit })
            }
            _ => None,
        }
    }
}
