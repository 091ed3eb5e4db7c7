//! What a file says of its vocabulary and of itself, kept as it was read until a query asks for some of it.

use super::graph::Triple;
use crate::logic::Dictionary;
use crate::value::{Kind, Value};

pub(crate) struct OwnTriples {
    pub(super) terms: Dictionary,
    pub(super) triples: Vec<Triple>,
}

impl OwnTriples {
    /// Those that have these terms, each with its named graph if it is in one.
    pub fn matching<'a>(
        &'a self,
        wanted: &[Option<Value>; 3],
    ) -> impl Iterator<Item = ([Value<'a>; 3], Option<Value<'a>>)> + use<'a> {
        let nodes = wanted.each_ref().map(|value| value.as_ref().map(|value| self.terms.find(value)));
        let candidates = if nodes.contains(&Some(None)) { &[] } else { &self.triples[..] };
        let parts = |triple: &Triple| [triple.subject, triple.predicate, triple.object];
        let fits = move |triple: &&Triple| {
            parts(triple).iter().zip(nodes).all(|(&own, node)| node.is_none_or(|node| node == Some(own)))
        };
        let value = |node| self.terms.get(node);
        candidates.iter().filter(fits).map(move |triple| (parts(triple).map(value), triple.named_graph().map(value)))
    }

    pub fn has_blank_nodes(&self) -> bool {
        self.triples.iter().any(|triple| self.terms.get(triple.object).kind() == Kind::Blank)
    }
}
