//! The graphs of some files with their vocabulary, and the operations on them.

use super::graph::NODE_BYTES;
use super::overlap::{Best, Size};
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
        self.entries.iter().filter_map(|entry| match &entry.sentence {
            Sentence::Fact(graph) => Some((entry.label.as_deref(), graph)),
            _ => None,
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
        let normalized = |operand: &Vec<Graph>| operand.iter().map(|graph| self.normalize(graph)).collect::<Vec<_>>();
        let Some((first, others)) = operands.split_first() else { return Ok(Vec::new()) };
        // Each join of the operands so far, with the total size of its overlaps.
        let mut joins: Vec<(Size, Graph)> =
            normalized(first).into_iter().map(|graph| (Size::default(), graph)).collect();
        for choices in others.iter().map(normalized) {
            for (so_far, graph) in std::mem::take(&mut joins) {
                for choice in &choices {
                    let Best { size, graphs } = self.vocabulary.joins(&graph, choice, &budget)?;
                    joins.extend(graphs.into_iter().map(|joined| (so_far + size, joined)));
                }
            }
        }
        let mut best = Best::default();
        for (size, graph) in joins {
            best.offer(size, graph);
        }
        Ok(best.graphs)
    }

    /// The least common generalizations on the largest overlaps; none if only `[UNIV]` is one.
    pub fn generalize(&self, a: &Graph, b: &Graph) -> Result<Vec<Graph>> {
        Ok(self.vocabulary.generalizations(&self.normalize(a), &self.normalize(b), &self.budget.bounded())?)
    }

    /// Replaces what a definition describes by its type. With no `name`, every definition has a turn.
    pub fn contract(&self, graph: &Graph, name: Option<&str>) -> Result<Graph> {
        let budget = self.budget.bounded();
        let mut graph = self.normalize(graph);
        for definition in self.definitions(name)? {
            graph = self.vocabulary.contracted(graph, definition, &budget)?;
        }
        Ok(graph)
    }

    /// Replaces a defined type by its definition. With no `name`, every definition has a turn, last first.
    pub fn expand(&self, graph: &Graph, name: Option<&str>) -> Result<Graph> {
        let budget = self.budget.bounded();
        let mut graph = self.normalize(graph);
        for definition in self.definitions(name)?.into_iter().rev() {
            budget.check()?;
            budget.fits(NODE_BYTES * graph.concepts.len() * definition.body.concepts.len())?;
            graph = self.vocabulary.expanded(&graph, definition);
        }
        Ok(graph)
    }

    /// The definitions of `name`, or all of them.
    fn definitions(&self, name: Option<&str>) -> Result<Vec<&Definition>> {
        let all = self.entries.iter().filter_map(|entry| match &entry.sentence {
            Sentence::Definition(definition) => Some(definition),
            _ => None,
        });
        let Some(name) = name else { return Ok(all.collect()) };
        let chosen: Vec<&Definition> = all.clone().filter(|definition| definition.name == name).collect();
        if chosen.is_empty() {
            let hint = match nearest(name, all.map(|definition| &*definition.name)) {
                Some(near) => format!("did you mean `{near}`?"),
                None => "write `type NAME(*x) is GRAPH.`".to_owned(),
            };
            return Err(Error::usage(format!("{name} has no definition")).hint(hint));
        }
        Ok(chosen)
    }
}
