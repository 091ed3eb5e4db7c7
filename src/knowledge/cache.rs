//! The rewritings, the SQL and the sorted facts of earlier queries, for a process that answers many.
//!
//! None depends on the database's rows, so only a change of rules, facts or schema outdates them.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;

use crate::chase::Lasting;
use crate::logic::{Cq, Pred, Program};
use crate::rewrite::{Form, Rewriting};
use crate::sql::Script;

/// Past about this size, all is forgotten.
const MOST_BYTES: usize = 16 << 20;

#[derive(PartialEq, Eq, Hash)]
struct RewritingKey {
    query: Cq,
    form: Form,
    use_dependencies: bool,
}

#[derive(Default)]
struct Entries {
    rewritings: FxHashMap<RewritingKey, Program>,
    scripts: FxHashMap<Program, Arc<Script>>,
    branchings: FxHashMap<Program, usize>,
    facts: FxHashMap<Pred, Arc<Lasting>>,
    bytes: usize,
}

/// The default one keeps nothing.
#[derive(Default)]
pub(crate) struct Cache(Option<Mutex<Entries>>);

fn size(program: &Program) -> usize {
    program.clauses().map(|clause| 200 + 64 * clause.atoms.len()).sum()
}

impl Entries {
    fn make_room(&mut self, bytes: usize) {
        if self.bytes + bytes > MOST_BYTES {
            *self = Entries { facts: std::mem::take(&mut self.facts), ..Entries::default() };
        }
        self.bytes += bytes;
    }
}

impl Cache {
    pub fn keeping() -> Cache {
        Cache(Some(Mutex::default()))
    }

    fn entries(&self) -> Option<MutexGuard<'_, Entries>> {
        self.0.as_ref().map(|entries| entries.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// The rewriting that was kept, or else what `rewrite` gives. Only a complete one is kept.
    pub fn rewriting<E>(
        &self,
        query: &Cq,
        form: Form,
        use_dependencies: bool,
        rewrite: impl FnOnce() -> Result<Rewriting, E>,
    ) -> Result<Rewriting, E> {
        let key = RewritingKey { query: query.clone(), form, use_dependencies };
        if let Some(entries) = self.entries()
            && let Some(program) = entries.rewritings.get(&key)
        {
            return Ok(Rewriting { program: program.clone(), limit: None });
        }
        let rewriting = rewrite()?;
        if rewriting.limit.is_none()
            && let Some(mut entries) = self.entries()
        {
            entries.make_room(size(&rewriting.program));
            entries.rewritings.insert(key, rewriting.program.clone());
        }
        Ok(rewriting)
    }

    /// The SQL that was kept for a program, or else what `unfold` gives.
    pub fn script<E>(&self, program: &Program, unfold: impl FnOnce() -> Result<Script, E>) -> Result<Arc<Script>, E> {
        if let Some(entries) = self.entries()
            && let Some(script) = entries.scripts.get(program)
        {
            return Ok(Arc::clone(script));
        }
        let script = Arc::new(unfold()?);
        if !script.rests_on_rows
            && let Some(mut entries) = self.entries()
        {
            entries.make_room(size(program) + 2 * script.bytes());
            entries.scripts.insert(program.clone(), Arc::clone(&script));
        }
        Ok(script)
    }

    /// The facts as they were sorted before, if their cells are still the same, or else what `sort` gives.
    pub fn facts(&self, pred: Pred, cells: &Arc<Vec<u32>>, sort: impl FnOnce() -> Lasting) -> Arc<Lasting> {
        let Some(mut entries) = self.entries() else { return Arc::new(sort()) };
        if !entries.facts.get(&pred).is_some_and(|kept| kept.is_made_of(cells)) {
            entries.facts.insert(pred, Arc::new(sort()));
        }
        Arc::clone(&entries.facts[&pred])
    }

    /// How often a program's SQL was found to branch, or else what `count` gives.
    pub fn branchings<E>(&self, program: &Program, count: impl FnOnce() -> Result<usize, E>) -> Result<usize, E> {
        if let Some(entries) = self.entries()
            && let Some(&branchings) = entries.branchings.get(program)
        {
            return Ok(branchings);
        }
        let branchings = count()?;
        if let Some(mut entries) = self.entries() {
            entries.make_room(size(program));
            entries.branchings.insert(program.clone(), branchings);
        }
        Ok(branchings)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Loader, Options};

    #[test]
    fn a_query_is_rewritten_and_unfolded_once() {
        let mut kb = Loader::new()
            .text("kb.dlgp", "q(X) :- t(X).")
            .database_script("CREATE TABLE t (a); INSERT INTO t VALUES (1);")
            .load()
            .unwrap();
        let query = kb.parse_query("?(X) :- q(X).").unwrap();
        kb.cache = Cache::keeping();
        assert_eq!(kb.answers(&query, &Options::default()).unwrap().rows.len(), 1);
        let rewriting = kb.cache.rewriting(&query.cq, Form::Compact, true, || Err("rewritten again")).unwrap();
        kb.cache.script(&rewriting.program, || Err("unfolded again")).unwrap();
    }
}
