//! The comparisons, as rules read them and as SPARQL does.

use std::cmp::Ordering;

use super::order::{self, Relation};
use super::xsd::belongs;
use super::{Datum, Kind, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    /// The left side is of the datatype that the right side names.
    Is,
}

impl Comparison {
    pub const ALL: [Comparison; 7] =
        [Self::Equal, Self::NotEqual, Self::Less, Self::LessOrEqual, Self::Greater, Self::GreaterOrEqual, Self::Is];

    pub fn symbol(self) -> &'static str {
        ["=", "!=", "<", "<=", ">", ">=", "is"][self as usize]
    }

    /// The same comparison with its sides exchanged.
    pub fn mirrored(self) -> Comparison {
        match self {
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
            other => other,
        }
    }

    /// Whether it holds of two values that are in this order.
    pub fn accepts(self, order: Ordering) -> bool {
        match self {
            Self::Equal => order.is_eq(),
            Self::NotEqual => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::LessOrEqual => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::GreaterOrEqual => order.is_ge(),
            Self::Is => false,
        }
    }

    /// The comparison in a rule, where `=` means one and the same term.
    pub fn holds(self, left: &Value, right: &Value) -> bool {
        match self {
            Self::Equal => left == right,
            Self::NotEqual => left != right && left.kind() != Kind::Unknown && right.kind() != Kind::Unknown,
            Self::Is => belongs(left.kind(), left.qualifier(), right.text()),
            _ => self.orders(&left.borrowed().into(), &right.borrowed().into()),
        }
    }

    /// One of `<`, `<=`, `>` and `>=` in a rule.
    pub fn orders(self, left: &Datum, right: &Datum) -> bool {
        order::in_rules(left, right).is_some_and(|order| self.accepts(order))
    }

    /// The comparison in SPARQL, where `=` means an equal value, and unlike values give an error.
    pub fn evaluate(self, left: &Datum, right: &Datum) -> Option<bool> {
        match self {
            Self::Equal => order::equal(left, right),
            Self::NotEqual => order::equal(left, right).map(|is_equal| !is_equal),
            _ => match order::relation(left, right) {
                Relation::Ordered(order) => Some(self.accepts(order)),
                Relation::Unordered => Some(false),
                Relation::Unlike if left.is(Kind::Typed) && left.as_term() == right.as_term() => {
                    Some(self.accepts(Ordering::Equal))
                }
                Relation::Undecided | Relation::Unlike => None,
            },
        }
    }
}
