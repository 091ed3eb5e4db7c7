//! A set of queries that can say quickly whether one of them subsumes another query.
//!
//! A query subsumes another only if its predicates are among those that the other entails, so
//! the queries hang in a trie of sorted predicates, and a lookup visits only such subsets.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::hierarchy::Hierarchy;
use crate::logic::homomorphism::{Entailment, Plain, subsumes};
use crate::logic::{Budget, Cq, Limited, Pred};

type Signature = SmallVec<[Pred; 16]>;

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
    children: FxHashMap<(u32, Pred), u32>,
    /// For each node of the trie: its queries, and whether it has children.
    nodes: Vec<(SmallVec<[u32; 2]>, bool)>,
    bytes: usize,
}

impl<'a, O: Order> Cover<'a, O> {
    pub fn new(order: &'a O) -> Self {
        Cover { order, queries: Vec::new(), children: FxHashMap::default(), nodes: vec![Default::default()], bytes: 0 }
    }

    pub fn len(&self) -> usize {
        self.queries.len()
    }

    pub fn get(&self, index: usize) -> Option<&Cq> {
        self.queries[index].as_ref()
    }

    /// Whether a query in the cover, other than number `except`, subsumes `cq`.
    pub fn subsumes(&self, cq: &Cq, except: Option<usize>, budget: &Budget) -> Limited<bool> {
        let wanted = signature(cq, self.order);
        let mut stack: SmallVec<[(u32, usize); 16]> = smallvec::smallvec![(0, 0)];
        while let Some((node, from)) = stack.pop() {
            let (members, branches) = &self.nodes[node as usize];
            for index in members.iter().map(|&index| index as usize).filter(|&index| Some(index) != except) {
                if let Some(general) = self.get(index)
                    && subsumes(general, cq, self.order, budget)?
                {
                    return Ok(true);
                }
            }
            if *branches {
                budget.tick()?;
                stack.extend(
                    (from..wanted.len()).filter_map(|i| Some((*self.children.get(&(node, wanted[i]))?, i + 1))),
                );
            }
        }
        Ok(false)
    }

    pub fn insert(&mut self, cq: Cq, budget: &Budget) -> Limited<()> {
        let mut node = 0;
        for pred in signature(&cq, &Plain) {
            self.nodes[node as usize].1 = true;
            node = *self.children.entry((node, pred)).or_insert_with(|| {
                self.nodes.push(Default::default());
                self.nodes.len() as u32 - 1
            });
        }
        self.nodes[node as usize].0.push(self.queries.len() as u32);
        // The trie and the allocator take about as much again.
        self.bytes += 2 * cq.bytes();
        self.queries.push(Some(cq));
        budget.fits(self.bytes)
    }

    /// Retires the query if another subsumes it, and says whether it is gone.
    pub fn retire_if_subsumed(&mut self, index: usize, budget: &Budget) -> Limited<bool> {
        if let Some(cq) = self.get(index)
            && self.subsumes(cq, Some(index), budget)?
        {
            self.queries[index] = None;
        }
        Ok(self.queries[index].is_none())
    }

    pub fn minimize(&mut self, budget: &Budget) -> Limited<()> {
        (0..self.len()).try_for_each(|index| self.retire_if_subsumed(index, budget).map(drop))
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
        let subsumed = |parity: usize, budget: &Budget| {
            let test = |index: usize| {
                Some(self.subsumes(self.get(index)?, Some(index), budget).map(|gone| gone.then_some(index)))
            };
            (parity..self.len())
                .step_by(2)
                .filter_map(test)
                .filter_map(Result::transpose)
                .collect::<Limited<Vec<usize>>>()
        };
        let own = budget.clone();
        let (even, odd) = std::thread::scope(|threads| {
            let odd = threads.spawn(move || subsumed(1, &own));
            (subsumed(0, budget), odd.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        });
        even?.into_iter().chain(odd?).for_each(|index| self.queries[index] = None);
        Ok(())
    }
}
