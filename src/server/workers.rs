//! Runs requests on a bounded number of threads, each with a replica of the knowledge base.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use hyper::StatusCode;
use tokio::sync::Semaphore;

use super::reply::{Refusal, Replied};
use super::request::Asked;
use crate::analysis::Grd;
use crate::error::Result;
use crate::knowledge::{KnowledgeBase, Query};
use crate::load::{Pool, Replica};
use crate::logic::{Budget, Cancel};
use crate::reason::{Options, Session};

const MOST_WAITING: usize = 64;

/// The files as they were read, and what is worked out from them once.
pub(super) struct Loaded {
    pub kb: Arc<KnowledgeBase>,
    pub dependencies: OnceLock<Grd>,
}

pub(crate) struct Workers {
    pub(super) options: Options,
    pub(super) count: usize,
    pool: Pool,
    loaded: Mutex<Arc<Loaded>>,
    admitted: Arc<Semaphore>,
    running: Arc<Semaphore>,
}

/// What one request works with.
pub(super) struct Work<'a> {
    pub asked: &'a Asked,
    pub replica: &'a mut Replica,
    pub loaded: &'a Loaded,
    pub options: &'a Options,
    pub budget: &'a Budget,
}

struct CancelOnDrop(Cancel);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

impl Work<'_> {
    pub fn query(&mut self) -> std::result::Result<Query, Refusal> {
        self.replica.query(self.asked.query()?, self.asked.dataset()?).map_err(Refusal::malformed)
    }

    pub fn session(&self) -> Result<Session<'_>> {
        Session::new(&self.replica.kb, self.options, self.budget.clone(), &[])
    }
}

impl Workers {
    pub fn new(pool: Pool, mut options: Options, count: usize) -> Result<Workers> {
        options.max_memory /= count;
        let kb = pool.original();
        kb.require_database()?;
        pool.lease_within(&options.budget())?;
        let loaded = Mutex::new(Arc::new(Loaded { kb, dependencies: OnceLock::new() }));
        let [admitted, running] = [count + MOST_WAITING, count].map(|permits| Arc::new(Semaphore::new(permits)));
        Ok(Workers { options, count, pool, loaded, admitted, running })
    }

    /// What is known of the knowledge base that the replica is a copy of.
    fn loaded(&self, replica: &Replica) -> Arc<Loaded> {
        let mut loaded = self.loaded.lock().unwrap_or_else(PoisonError::into_inner);
        if !Arc::ptr_eq(&loaded.kb, &replica.original) {
            *loaded = Arc::new(Loaded { kb: Arc::clone(&replica.original), dependencies: OnceLock::new() });
        }
        Arc::clone(&loaded)
    }

    /// The time limit includes the wait for a worker. Dropping the future cancels the job.
    pub(super) async fn run(self: &Arc<Self>, asked: Asked, job: fn(Work) -> Replied) -> Replied {
        let busy = || Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "the server is busy with other queries; try again");
        let (options, switch) = (asked.options(&self.options)?, CancelOnDrop(Cancel::default()));
        let mut budget = options.budget();
        budget.switches.push(switch.0.clone());
        let admission = Arc::clone(&self.admitted).try_acquire_owned().map_err(|_| busy())?;
        let turn = tokio::time::timeout(options.timeout.unwrap_or_default(), Arc::clone(&self.running).acquire_owned());
        let (turn, workers) = (turn.await.map_err(|_| busy())?, Arc::clone(self));
        let busy_workers = self.count - self.running.available_permits();
        budget.most_threads /= busy_workers.max(1);
        let work = move || {
            let _permits = (admission, turn);
            let mut lease = workers.pool.lease_within(&budget)?;
            let loaded = workers.loaded(lease.replica());
            job(Work { asked: &asked, replica: lease.replica(), loaded: &loaded, options: &options, budget: &budget })
        };
        let failed = |_| Err(Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, "the query met a fault in Piecewise"));
        tokio::task::spawn_blocking(work).await.unwrap_or_else(failed)
    }
}
