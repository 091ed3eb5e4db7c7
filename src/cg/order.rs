//! The order on concept types, or on relation types.

use std::sync::OnceLock;

use indexmap::{IndexMap, IndexSet};
use petgraph::graph::DiGraph;

use super::{BOTTOM, TOP};
use crate::error::{Error, Result};
use crate::logic::UnionFind;
use crate::source::Origin;

/// A partial order on names. A name that was never declared is comparable with itself alone.
#[derive(Clone, Debug, Default)]
pub(crate) struct Order {
    types: IndexMap<String, Type>,
}

#[derive(Clone, Debug, Default)]
struct Type {
    parents: Vec<Parent>,
    /// Found on demand, since all of them together could be quadratic.
    ancestors: OnceLock<IndexSet<usize>>,
}

#[derive(Clone, Debug)]
struct Parent {
    number: usize,
    declared_at: Origin,
}

impl Order {
    /// The name's number. A new name is added.
    fn intern(&mut self, name: &str) -> usize {
        self.types.get_index_of(name).unwrap_or_else(|| self.types.insert_full(name.to_owned(), Type::default()).0)
    }

    pub(super) fn declare(&mut self, name: &str, parents: &[String], origin: &Origin) {
        let number = self.intern(name);
        for parent in parents {
            let parent = Parent { number: self.intern(parent), declared_at: origin.clone() };
            self.types[number].parents.push(parent);
        }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.types.keys().map(String::as_str)
    }

    fn name(&self, number: usize) -> &str {
        self.types.get_index(number).map_or("", |(name, _)| name)
    }

    /// The type itself, then all above it, breadth first.
    fn ancestors(&self, number: usize) -> &IndexSet<usize> {
        self.types[number].ancestors.get_or_init(|| {
            let mut found = IndexSet::from([number]);
            let mut next = 0;
            while let Some(&lower) = found.get_index(next) {
                found.extend(self.types[lower].parents.iter().map(|parent| parent.number));
                next += 1;
            }
            found
        })
    }

    /// The name itself, then all above it.
    pub fn above<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        let others = self.types.get_index_of(name).into_iter().flat_map(|number| self.ancestors(number).iter().skip(1));
        std::iter::once(name).chain(others.map(|&number| self.name(number)))
    }

    pub fn is_below(&self, lower: &str, upper: &str) -> bool {
        if lower == upper || lower == BOTTOM {
            return true;
        }
        match (self.types.get_index_of(lower), self.types.get_index_of(upper)) {
            (Some(lower), Some(upper)) => self.ancestors(lower).contains(&upper),
            _ => false,
        }
    }

    /// Those of the names with no other of them below.
    pub fn least<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> Vec<String> {
        let names: IndexSet<&str> = names.into_iter().filter(|&name| name != TOP).collect();
        let is_least = |name: &str| !names.iter().any(|&other| other != name && self.is_below(other, name));
        names.iter().copied().filter(|name| is_least(name)).map(str::to_owned).collect()
    }

    /// The names in groups that the order connects.
    pub fn families(&self) -> Vec<Vec<&str>> {
        let mut classes = UnionFind::new(self.types.len());
        for (lower, upper) in self.edges() {
            classes.union(lower as usize, upper as usize);
        }
        classes.classes().into_iter().map(|class| class.into_iter().map(|number| self.name(number)).collect()).collect()
    }

    /// From each type to each of its parents.
    fn edges(&self) -> impl Iterator<Item = (u32, u32)> {
        let numbered = self.types.values().zip(0..);
        numbered.flat_map(|(lower, number)| lower.parents.iter().map(move |parent| (number, parent.number as u32)))
    }

    /// The error points at the cycle's last declaration.
    pub(super) fn refuse_cycles(&self) -> Result<()> {
        for component in petgraph::algo::kosaraju_scc(&DiGraph::<(), ()>::from_edges(self.edges())) {
            let members: IndexSet<usize> = component.iter().map(|node| node.index()).collect();
            let parents = members.iter().flat_map(|&member| &self.types[member].parents);
            let in_cycle = parents.filter(|parent| members.contains(&parent.number));
            if let Some(last) = in_cycle.max_by_key(|parent| parent.declared_at.offset) {
                let names: Vec<&str> = members.iter().take(20).map(|&member| self.name(member)).collect();
                let message = format!("this closes a cycle in the order of types, through {}", names.join(", "));
                let error = Error::at(&last.declared_at, message);
                return Err(error.hint("to make two types the same, define one by the other"));
            }
        }
        Ok(())
    }
}
