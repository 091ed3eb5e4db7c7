//! A set of queries that can say quickly whether one of them subsumes another query.
//!
//! A query subsumes another only if its predicates are among those that the other entails, so
//! the queries hang in a trie of sorted predicates, and a lookup visits only such subsets.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::hierarchy::Hierarchy;
use crate::logic::homomorphism::{Entailment, Plain, subsumes};
use crate::logic::threads::side_by_side;
use crate::logic::{Budget, Cq, Limited, Pred};

/// The predicates that the atoms of a query entail, in order.
type Signature = SmallVec<[Pred; 16]>;

/// An entailment between atoms that can also list what lies above a predicate.
pub(super) trait Order: Entailment {
    fn add_entailed(&self, pred: Pred, signature: &mut Signature);
}

impl Order for Plain {
    fn add_entailed(&self, pred: Pred, signature: &mut Signature) {
        signature.push(pred);
    }
}

impl Order for Hierarchy<'_> {
    fn add_entailed(&self, pred: Pred, signature: &mut Signature) {
        signature.extend_from_slice(&self.above(pred));
    }
}

fn signature(cq: &Cq, order: &impl Order) -> Signature {
    let mut signature = Signature::new();
    cq.atoms.iter().for_each(|atom| order.add_entailed(atom.pred, &mut signature));
    signature.sort_unstable();
    signature.dedup();
    signature
}

pub(super) struct Cover<'a, O> {
    order: &'a O,
    /// In the order of insertion; none where a query was retired.
    queries: Vec<Option<Cq>>,
    /// The trie, with its root first.
    nodes: Vec<Node>,
    /// The node that a predicate leads to from a node.
    children: FxHashMap<(u32, Pred), u32>,
    bytes: usize,
}

#[derive(Default)]
struct Node {
    /// The numbers of the queries whose predicates are just those on the way here.
    queries: SmallVec<[u32; 2]>,
    has_children: bool,
}

impl<'a, O: Order> Cover<'a, O> {
    pub fn new(order: &'a O) -> Self {
        Cover { order, queries: Vec::new(), nodes: vec![Node::default()], children: FxHashMap::default(), bytes: 0 }
    }

    pub fn len(&self) -> usize {
        self.queries.len()
    }

    pub fn get(&self, index: usize) -> Option<&Cq> {
        self.queries[index].as_ref()
    }

    /// Whether a query in the cover, other than number `except`, subsumes `cq`.
    pub fn subsumes(&self, cq: &Cq, except: Option<usize>, budget: &Budget) -> Limited<bool> {
        let entailed = signature(cq, self.order);
        // Each node to visit comes with the first place in `entailed` that may lead on from it.
        let mut stack: SmallVec<[(u32, usize); 16]> = smallvec::smallvec![(0, 0)];
        while let Some((number, first_place)) = stack.pop() {
            let node = &self.nodes[number as usize];
            for index in node.queries.iter().map(|&index| index as usize) {
                if Some(index) != except
                    && let Some(general) = self.get(index)
                    && subsumes(general, cq, self.order, budget)?
                {
                    return Ok(true);
                }
            }
            if node.has_children {
                budget.tick()?;
                for (place, &pred) in entailed.iter().enumerate().skip(first_place) {
                    if let Some(&child) = self.children.get(&(number, pred)) {
                        stack.push((child, place + 1));
                    }
                }
            }
        }
        Ok(false)
    }

    pub fn insert(&mut self, cq: Cq, budget: &Budget) -> Limited<()> {
        let mut node = 0;
        for pred in signature(&cq, &Plain) {
            self.nodes[node as usize].has_children = true;
            node = *self.children.entry((node, pred)).or_insert_with(|| {
                self.nodes.push(Node::default());
                self.nodes.len() as u32 - 1
            });
        }
        self.nodes[node as usize].queries.push(self.queries.len() as u32);
        // The trie and the allocator take about as much again.
        self.bytes += 2 * cq.bytes();
        self.queries.push(Some(cq));
        budget.fits(self.bytes)
    }

    /// Retires the query if another subsumes it.
    pub fn retire_if_subsumed(&mut self, index: usize, budget: &Budget) -> Limited<()> {
        if self.is_subsumed(index, budget)? {
            self.queries[index] = None;
        }
        Ok(())
    }

    /// Whether the query is still in the cover, and another subsumes it.
    fn is_subsumed(&self, index: usize, budget: &Budget) -> Limited<bool> {
        match self.get(index) {
            Some(cq) => self.subsumes(cq, Some(index), budget),
            None => Ok(false),
        }
    }

    pub fn minimize(&mut self, budget: &Budget) -> Limited<()> {
        (0..self.len()).try_for_each(|index| self.retire_if_subsumed(index, budget))
    }

    pub fn into_queries(self) -> Vec<Cq> {
        self.queries.into_iter().flatten().collect()
    }
}

impl Cover<'_, Plain> {
    /// As [`Cover::minimize`], on two threads. No two members may subsume each other, which holds
    /// if each was tested before it was inserted; so the order of the tests does not matter.
    pub fn minimize_in_halves(&mut self, budget: &Budget) -> Limited<()> {
        const LEAST_SHARED: usize = 2000;
        if self.len() < LEAST_SHARED {
            return self.minimize(budget);
        }
        let subsumed = |parity: usize, budget: &Budget| -> Limited<Vec<usize>> {
            let mut found = Vec::new();
            for index in (parity..self.len()).step_by(2) {
                if self.is_subsumed(index, budget)? {
                    found.push(index);
                }
            }
            Ok(found)
        };
        let second_budget = budget.clone();
        let (odd, even) = side_by_side(move || subsumed(1, &second_budget), || subsumed(0, budget));
        for index in even?.into_iter().chain(odd?) {
            self.queries[index] = None;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rewrite::examples::Example;

    /// The numbers of the text's queries that are left in a minimal cover of them all, modulo the text's rules.
    fn kept(text: &str) -> Vec<usize> {
        let kb = Example::new(text).kb;
        let hierarchy = Hierarchy::new(&kb.rules);
        let mut cover = Cover::new(&hierarchy);
        for query in &kb.queries {
            cover.insert(query.cq.clone(), &Budget::default()).unwrap();
        }
        cover.minimize(&Budget::default()).unwrap();
        (0..cover.len()).filter(|&index| cover.get(index).is_some()).collect()
    }

    #[test]
    fn the_most_general_queries_stay() {
        assert_eq!(kept("?(X) :- p(X,Y), q(Y). ?(X) :- p(X,Y). ?(X) :- p(X,X). ?(X) :- p(Y,X)."), [1, 3]);
    }

    #[test]
    fn of_two_equivalent_queries_one_stays() {
        assert_eq!(kept("?(X) :- p(X,Y), p(X,Z). ?(X) :- p(X,Y)."), [1]);
    }

    #[test]
    fn a_class_subsumes_its_subclasses() {
        assert_eq!(kept("animal(X) :- cat(X). ?(X) :- cat(X). ?(X) :- animal(X). ?(X) :- plant(X)."), [1, 2]);
    }
}
