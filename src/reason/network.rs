//! Loads a network: the form of the rules that keeps each fact's supports, for proofs and standing queries.

use indexmap::IndexSet;

use super::fetch::each_fact;
use crate::chase::network::Network;
use crate::error::Result;
use crate::knowledge::KnowledgeBase;
use crate::logic::{Budget, Cq, Dictionary, Pred, Rule};
use crate::rewrite::demand::{Demand, Negation};
use crate::store::Halt;

/// A network for the queries with its data in it, not yet settled. None unless its predicates are stratified.
pub(crate) fn load_network(
    kb: &KnowledgeBase,
    rules: &[Rule],
    queries: &[&Cq],
    reads: &IndexSet<Pred>,
    values: &mut Dictionary,
    budget: &Budget,
) -> Result<Option<Network>> {
    let Some(mut network) = Network::new(Demand::new(rules, queries, Negation::Whole)) else { return Ok(None) };
    for &pred in reads {
        let is_whole = network.demand.whole.contains(&pred);
        let add = |row: &[u32]| {
            network.give(pred, row, true);
            network.facts.bytes
        };
        each_fact(kb, pred, is_whole, values, budget, add).map_err(Halt::into_error)?;
    }
    Ok(Some(network))
}
