//! Conceptual graphs from the files, and answers as graphs.

use super::convert::Document;
use super::{KnowledgeBase, Loader, Options, Query};
use crate::cg::{Graph, GraphBase, Sentence, Vocabulary, from_statement};
use crate::error::{Error, Result};
use crate::source::Source;
use crate::syntax::graphs::read_linear;

impl Loader {
    /// Reads the files as conceptual graphs, to operate on. DLGP statements become graphs too.
    ///
    /// # Errors
    /// If a file cannot be read, a graph breaks a signature, or an order of types has a cycle.
    pub fn graphs(&self) -> Result<GraphBase> {
        let entries = Document::read(self)?.into_graphs()?;
        Ok(GraphBase { vocabulary: Vocabulary::of(&entries)?, entries, budget: Options::default().budget() })
    }
}

impl GraphBase {
    /// Reads one graph in the linear notation.
    ///
    /// # Errors
    /// If the text is anything else, or breaks a signature.
    pub fn parse(&self, text: &str) -> Result<Graph> {
        match &read_linear(&Source::new("the graph", text))?[..] {
            [entry] if let Sentence::Fact(graph) | Sentence::Query(graph, _) = &entry.sentence => {
                self.vocabulary.check(&[graph], &entry.origin).map(|()| graph.clone())
            }
            _ => Err(Error::input("expected one graph, and nothing else").hint("`and` joins two graphs")),
        }
    }
}

impl KnowledgeBase {
    /// The query as a graph without labels, and the concept of each column.
    pub(crate) fn query_graph(&self, query: &Query) -> Result<(Graph, Vec<usize>)> {
        if query.sparql.is_some() {
            return Err(Error::usage("the answers to a SPARQL query cannot be shown as conceptual graphs"));
        }
        let top = self.implicit.top.map(|top| self.symbols.name(top));
        let Sentence::Query(mut graph, answer) = from_statement(&query.statement, &self.symbols, top)?.sentence else {
            return Err(Error::input("only a query has answers to draw"));
        };
        let columns = answer.iter().filter_map(|label| graph.labelled(label)).collect();
        graph.concepts.iter_mut().for_each(|concept| concept.label = None);
        Ok((graph, columns))
    }
}
