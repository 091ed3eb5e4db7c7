//! The public methods of [`GraphBase`] that read a notation.

use crate::cg::{Graph, GraphBase, Sentence};
use crate::error::{Error, Result};
use crate::source::Source;
use crate::syntax::graphs::read_linear;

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
