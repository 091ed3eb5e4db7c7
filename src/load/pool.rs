//! One knowledge base for many threads, each of which borrows a replica.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::replica::Replica;
use super::{Loader, load};
use crate::error::Result;
use crate::knowledge::KnowledgeBase;
use crate::logic::Budget;

/// A knowledge base that answers many queries, from any number of threads. [`Loader::pool`] makes one.
///
/// Each thread works on a copy with its own connections, which remembers its rewritings, SQL and indexes.
/// No answer depends on what was asked before. If a database's schema changes, everything is read again.
pub struct Pool {
    pub(crate) loader: Loader,
    current: Mutex<Arc<KnowledgeBase>>,
    /// The last one used is on top, so that one thread alone keeps to one replica and its cache.
    idle: Mutex<Vec<Replica>>,
}

/// A copy of a [`Pool`]'s knowledge base. Dropping it gives it back.
pub struct Lease<'a> {
    pool: &'a Pool,
    /// It is none only while it is dropped.
    replica: Option<Replica>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Pool {
    pub(crate) fn new(mut loader: Loader, budget: &Budget) -> Result<Pool> {
        loader.is_served = true;
        let current = Mutex::new(Arc::new(load(&loader, budget)?));
        Ok(Pool { loader, current, idle: Mutex::default() })
    }

    /// The knowledge base as it was last read, with its queries and its notes.
    pub fn original(&self) -> Arc<KnowledgeBase> {
        Arc::clone(&lock(&self.current))
    }

    /// Plans rest on a database's keys and types, so a change of those outdates all replicas.
    pub(crate) fn lease_within(&self, budget: &Budget) -> Result<Lease<'_>> {
        loop {
            budget.check()?;
            let current = self.original();
            let idle = lock(&self.idle).pop().filter(|replica| Arc::ptr_eq(&replica.original, &current));
            let replica = idle.map_or_else(|| Replica::new(Arc::clone(&current), budget), Ok)?;
            if !replica.is_outdated(budget)? {
                return Ok(Lease { pool: self, replica: Some(replica) });
            }
            let mut slot = lock(&self.current);
            if Arc::ptr_eq(&slot, &current) {
                *slot = Arc::new(load(&self.loader, budget)?);
                lock(&self.idle).clear();
            }
        }
    }
}

impl Lease<'_> {
    pub(crate) fn replica(&mut self) -> &mut Replica {
        self.replica.as_mut().expect("a lease has its replica until it is dropped")
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        // A panic may have left it half changed.
        if !std::thread::panicking() {
            lock(&self.pool.idle).extend(self.replica.take());
        }
    }
}
