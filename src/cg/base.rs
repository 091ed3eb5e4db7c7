//! The graphs of some files with their vocabulary, and the operations on them.

use super::overlap::Best;
use super::{Definition, Entry, Graph, Projection, Sentence, Vocabulary};
use crate::error::{Error, Result, nearest};
use crate::logic::Budget;

/// A vocabulary, definitions and graphs. [`Loader::graphs`](crate::Loader::graphs) makes one.
///
/// ```
/// let base = piecewise::Loader::new().text("pets.cg", "CAT < PET. DOG < PET.").graphs()?;
/// let cat = base.parse("[CAT:'Tom']->(ON)->[MAT]")?;
/// let dog = base.parse("[DOG:'Rex']->(ON)->[MAT]")?;
/// assert_eq!(base.generalize(&cat, &dog)?[0].to_string(), "[PET]->(ON)->[MAT]");
/// # Ok::<(), piecewise::Error>(())
/// ```
///
/// The searches can take exponential time, so each fails with
/// [`ErrorKind::Limit`](crate::ErrorKind::Limit) after 15 seconds.
#[derive(Debug)]
pub struct GraphBase {
    pub(crate) vocabulary: Vocabulary,
    pub(crate) entries: Vec<Entry>,
    pub(crate) budget: Budget,
}

impl GraphBase {
    /// The facts, each with its label if it has one.
    pub fn facts(&self) -> impl Iterator<Item = (Option<&str>, &Graph)> {
        self.entries.iter().filter_map(|entry| {
            if let Sentence::Fact(graph) = &entry.sentence { Some((entry.label.as_deref(), graph)) } else { None }
        })
    }

    /// The canonical graphs and the schemata of a word.
    pub fn schemata(&self, word: &str) -> Vec<Graph> {
        let of_word = |entry: &Entry| match &entry.sentence {
            Sentence::Schema(name, graph) if name == word => Some(graph.clone()),
            _ => None,
        };
        self.entries.iter().filter_map(of_word).collect()
    }

    /// The graph with one concept for each individual, and no type or relation that another implies.
    pub fn normalize(&self, graph: &Graph) -> Graph {
        self.vocabulary.normalized(graph)
    }

    /// Every projection of `pattern` into the normal form of `target`.
    pub fn project(&self, pattern: &Graph, target: &Graph) -> Result<Vec<Projection>> {
        Ok(self.vocabulary.projections(pattern, target, &self.budget.bounded())?)
    }

    /// `target` as each match of `pattern` restricts it. Unlike a projection, a match needs the
    /// concepts only to be compatible.
    pub fn matches(&self, pattern: &Graph, target: &Graph) -> Result<Vec<Graph>> {
        Ok(self.vocabulary.matches(pattern, target, &self.budget.bounded())?)
    }

    /// The maximal joins, in order, of one graph from each operand: those that overlap most in all.
    pub fn join(&self, operands: &[Vec<Graph>]) -> Result<Vec<Graph>> {
        let budget = self.budget.bounded();
        let normal = |operand: &Vec<Graph>| operand.iter().map(|graph| self.normalize(graph)).collect::<Vec<_>>();
        let mut partial: Vec<_> = operands.iter().take(1).flat_map(normal).map(|graph| ((0, 0), graph)).collect();
        for choices in operands.iter().skip(1).map(normal) {
            for (so_far, graph) in std::mem::take(&mut partial) {
                for choice in &choices {
                    let Best { size, graphs } = self.vocabulary.joins(&graph, choice, &budget)?;
                    partial.extend(graphs.into_iter().map(|joined| ((so_far.0 + size.0, so_far.1 + size.1), joined)));
                }
            }
        }
        let mut best = Best::default();
        partial.into_iter().for_each(|(size, graph)| _ = best.offer(size, Some(graph)));
        Ok(best.graphs)
    }

    /// The least common generalizations on the largest overlaps; none if only `[UNIV]` is one.
    pub fn generalize(&self, a: &Graph, b: &Graph) -> Result<Vec<Graph>> {
        Ok(self.vocabulary.generalizations(&self.normalize(a), &self.normalize(b), &self.budget.bounded())?)
    }

    /// Replaces what a definition describes by its type. With no `name`, every definition has a turn.
    pub fn contract(&self, graph: &Graph, name: Option<&str>) -> Result<Graph> {
        let budget = self.budget.bounded();
        Ok(self.definitions(name)?.into_iter().try_fold(self.normalize(graph), |graph, definition| {
            self.vocabulary.contracted(graph, definition, &budget)
        })?)
    }

    /// Replaces a defined type by its definition. With no `name`, every definition has a turn, last first.
    pub fn expand(&self, graph: &Graph, name: Option<&str>) -> Result<Graph> {
        let budget = self.budget.bounded();
        self.definitions(name)?.into_iter().rev().try_fold(self.normalize(graph), |graph, definition| {
            budget.check()?;
            budget.fits(300 * graph.concepts.len() * definition.body.concepts.len())?;
            Ok(self.vocabulary.expanded(&graph, definition))
        })
    }

    fn definitions(&self, name: Option<&str>) -> Result<Vec<&Definition>> {
        let all = || {
            self.entries.iter().filter_map(|entry| {
                if let Sentence::Definition(definition) = &entry.sentence { Some(definition) } else { None }
            })
        };
        let chosen: Vec<&Definition> =
            all().filter(|definition| name.is_none_or(|name| name == definition.name)).collect();
        match name.filter(|_| chosen.is_empty()) {
            Some(name) => Err(Error::usage(format!("{name} has no definition")).hint(
                nearest(name, all().map(|definition| &*definition.name))
                    .map_or("write `type NAME(*x) is GRAPH.`".to_owned(), |near| format!("did you mean `{near}`?")),
            )),
            None => Ok(chosen),
        }
    }
}
