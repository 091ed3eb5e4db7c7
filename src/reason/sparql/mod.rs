//! SPARQL. Each basic graph pattern is a conjunctive query, answered with reasoning by any
//! strategy; the operators around the patterns are evaluated here, on their answers.

mod aggregate;
mod algebra;
mod compile;
mod evaluate;
mod exact;
mod expression;
mod patterns;
mod table;

pub(crate) use algebra::Sparql;
pub(crate) use compile::add_sparql;
pub(super) use evaluate::evaluate;
