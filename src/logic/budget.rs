//! Limits on a run. Every loop that may be long calls [`Budget::tick`].

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

/// Why a run stopped before it had every answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// The time ran out.
    Time,
    /// It was cancelled, as Ctrl-C does.
    Cancelled,
    /// It derived as many facts as were allowed.
    Facts,
    /// It used as much memory as was allowed.
    Memory,
    /// The rewriting outgrew the work allowed for it.
    Size,
}

impl std::fmt::Display for Limit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Limit::Time => "the time limit was reached",
            Limit::Cancelled => "the run was interrupted",
            Limit::Facts => "the limit on facts was reached",
            Limit::Memory => "the memory limit was reached",
            Limit::Size => "the rewriting grew too large",
        })
    }
}

pub(crate) type Limited<T> = Result<T, Limit>;

/// Stops a run from another thread. Clones share one switch.
#[derive(Clone, Debug, Default)]
pub struct Cancel(pub(crate) Arc<AtomicBool>);

impl Cancel {
    /// Asks every run that holds this switch to stop.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub(crate) fn reset(&self) {
        self.0.store(false, Ordering::Relaxed);
    }

    pub(crate) fn is_set(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// What a run is doing, for another thread to show.
#[derive(Debug, Default)]
pub(crate) struct Progress {
    phase: Mutex<&'static str>,
    count: AtomicUsize,
}

impl Progress {
    pub fn enter(&self, phase: &'static str) {
        *self.phase.lock().unwrap_or_else(PoisonError::into_inner) = phase;
        self.count(0);
    }

    pub fn count(&self, count: usize) {
        self.count.store(count, Ordering::Relaxed);
    }

    pub fn read(&self) -> (&'static str, usize) {
        (*self.phase.lock().unwrap_or_else(PoisonError::into_inner), self.count.load(Ordering::Relaxed))
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Budget {
    pub deadline: Option<Instant>,
    pub switches: Vec<Cancel>,
    pub most_facts: Option<usize>,
    pub most_bytes: Option<usize>,
    pub progress: Arc<Progress>,
    /// How many threads a step may use. With 0 it uses one.
    pub most_threads: usize,
    /// A limit in ticks, which unlike time is the same on every run.
    most_ticks: Option<u64>,
    ticks: Cell<u64>,
}

impl Budget {
    /// Reading the clock costs as much as some twenty cheap steps.
    const STRIDE: u64 = 1024;

    /// A budget with no limit, whose steps may use every core.
    pub fn on_all_cores() -> Budget {
        Budget { most_threads: super::threads::cores(), ..Budget::default() }
    }

    #[inline]
    pub fn tick(&self) -> Limited<()> {
        self.spend(1)
    }

    #[inline]
    pub fn spend(&self, ticks: usize) -> Limited<()> {
        let before = self.ticks.replace(self.ticks.get() + ticks as u64);
        let is_in_the_same_stride = before / Self::STRIDE == self.ticks.get() / Self::STRIDE;
        if is_in_the_same_stride { Ok(()) } else { self.check() }
    }

    pub fn check(&self) -> Limited<()> {
        if self.switches.iter().any(Cancel::is_set) {
            Err(Limit::Cancelled)
        } else if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            Err(Limit::Time)
        } else if self.most_ticks.is_some_and(|most| self.ticks.get() > most) {
            Err(Limit::Size)
        } else {
            Ok(())
        }
    }

    pub fn ticks(&self) -> u64 {
        self.ticks.get()
    }

    /// Ticks are counted for each thread, so work that they limit stays on one.
    pub fn threads(&self) -> usize {
        if self.most_ticks.is_some() { 1 } else { self.most_threads.max(1) }
    }

    pub fn fits(&self, bytes: usize) -> Limited<()> {
        if self.most_bytes.is_some_and(|most| bytes > most) { Err(Limit::Memory) } else { Ok(()) }
    }

    /// A budget that ends after this fraction of the time left, so that a later phase has the rest.
    pub fn share(&self, fraction: f64) -> Budget {
        let now = Instant::now();
        let deadline = self.deadline.map(|end| now + end.saturating_duration_since(now).mul_f64(fraction));
        Budget { deadline, ..self.clone() }
    }

    /// For work that nothing guarantees to end: with no deadline, it gets the default one.
    pub fn bounded(&self) -> Budget {
        const DEFAULT_LIMIT: std::time::Duration = std::time::Duration::from_secs(15);
        Budget { deadline: self.deadline.or_else(|| Some(Instant::now() + DEFAULT_LIMIT)), ..self.clone() }
    }

    pub fn without_deadline(&self) -> Budget {
        Budget { deadline: None, ..self.clone() }
    }

    pub fn with_ticks(&self, ticks: u64) -> Budget {
        Budget { most_ticks: Some(ticks), ticks: Cell::new(0), ..self.clone() }
    }
}
