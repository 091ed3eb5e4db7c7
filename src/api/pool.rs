//! The public methods of [`Pool`] and [`Lease`].

use std::path::Path;

use crate::error::Result;
use crate::knowledge::{KnowledgeBase, Query};
use crate::load::{Lease, Pool};
use crate::reason::Options;
use crate::store::output::refuse_overwriting;

impl Pool {
    /// Borrows an idle copy, or makes one.
    ///
    /// ```
    /// let options = piecewise::Options::default();
    /// let pool = piecewise::Loader::new().text("kb.dlgp", "cat(tom).").pool(&options)?;
    /// let mut lease = pool.lease(&options)?;
    /// let query = lease.parse_query("?(X) :- cat(X).")?;
    /// assert_eq!(lease.knowledge_base().answers(&query, &options)?.rows.len(), 1);
    /// # Ok::<(), piecewise::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a database cannot be reached, or has changed so that the mappings no longer fit.
    pub fn lease(&self, options: &Options) -> Result<Lease<'_>> {
        self.lease_within(&options.budget())
    }

    /// Guards the inputs against an output.
    ///
    /// # Errors
    /// If writing there would replace a file that was read.
    pub fn refuse_overwriting(&self, out: impl AsRef<Path>) -> Result<()> {
        refuse_overwriting(out.as_ref(), &self.loader.paths())
    }
}

impl Lease<'_> {
    /// Reads a query, which is valid until the next is read.
    ///
    /// # Errors
    /// As for [`KnowledgeBase::parse_query`].
    pub fn parse_query(&mut self, text: &str) -> Result<Query> {
        self.replica().query(text, None)
    }

    /// The copy, for answering the query that was read last, or one of the files' queries.
    pub fn knowledge_base(&mut self) -> &KnowledgeBase {
        &self.replica().kb
    }

    /// Runs work that may add to the knowledge base, on a copy that knows nothing of other work.
    pub fn apart<T>(&mut self, work: impl FnOnce(&mut KnowledgeBase) -> T) -> T {
        let replica = self.replica();
        replica.reset();
        let result = work(&mut replica.kb);
        replica.reset();
        result
    }
}
