//! The rewritings and the SQL of earlier queries, for a process that answers many.
//!
//! Neither depends on the database's rows, so only a change of rules, facts or schema outdates them.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;

use super::Options;
use crate::logic::{Cq, Program};
use crate::rewrite::{Form, Rewriting};
use crate::sql::Script;

/// Past about this size, all is forgotten.
const MOST_BYTES: usize = 16 << 20;

#[derive(Default)]
struct Entries {
    rewritings: FxHashMap<(Cq, Form, bool), Program>,
    scripts: FxHashMap<Program, Arc<Script>>,
    bytes: usize,
}

/// The default one keeps nothing.
#[derive(Default)]
pub(super) struct Cache(Option<Mutex<Entries>>);

fn size(program: &Program) -> usize {
    program.clauses().map(|clause| 200 + 64 * clause.atoms.len()).sum()
}

impl Entries {
    fn make_room(&mut self, bytes: usize) -> &mut Entries {
        if self.bytes + bytes > MOST_BYTES {
            *self = Entries::default();
        }
        self.bytes += bytes;
        self
    }
}

impl Cache {
    pub fn keeping() -> Cache {
        Cache(Some(Mutex::default()))
    }

    fn entries(&self) -> Option<MutexGuard<'_, Entries>> {
        self.0.as_ref().map(|entries| entries.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Only a complete rewriting is kept.
    pub fn rewriting<E>(
        &self,
        query: &Cq,
        form: Form,
        options: &Options,
        rewrite: impl FnOnce() -> Result<Rewriting, E>,
    ) -> Result<Rewriting, E> {
        let key = || (query.clone(), form, options.use_dependencies);
        if let Some(program) = self.entries().and_then(|entries| entries.rewritings.get(&key()).cloned()) {
            return Ok(Rewriting { program, limit: None });
        }
        let rewriting = rewrite()?;
        if let Some(mut entries) = self.entries().filter(|_| rewriting.limit.is_none()) {
            entries.make_room(size(&rewriting.program)).rewritings.insert(key(), rewriting.program.clone());
        }
        Ok(rewriting)
    }

    pub fn script<E>(&self, program: &Program, unfold: impl FnOnce() -> Result<Script, E>) -> Result<Arc<Script>, E> {
        if let Some(script) = self.entries().and_then(|entries| entries.scripts.get(program).cloned()) {
            return Ok(script);
        }
        let script = Arc::new(unfold()?);
        if let Some(mut entries) = self.entries() {
            entries.make_room(size(program) + 2 * script.bytes()).scripts.insert(program.clone(), Arc::clone(&script));
        }
        Ok(script)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Loader;

    #[test]
    fn a_query_is_rewritten_and_unfolded_once() {
        let mut kb = Loader::new()
            .text("kb.dlgp", "q(X) :- t(X).")
            .database_script("CREATE TABLE t (a); INSERT INTO t VALUES (1);")
            .load()
            .unwrap();
        let (query, options) = (kb.parse_query("?(X) :- q(X).").unwrap(), Options::default());
        kb.cache = Cache::keeping();
        assert_eq!(kb.answers(&query, &options).unwrap().rows.len(), 1);
        let rewriting = kb.cache.rewriting(&query.cq, Form::Compact, &options, || Err("rewritten again")).unwrap();
        kb.cache.script(&rewriting.program, || Err("unfolded again")).unwrap();
    }
}
