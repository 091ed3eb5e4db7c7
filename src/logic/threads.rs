//! Shares tasks among threads. Nothing that is computed may depend on which thread takes which task.

use std::sync::{LazyLock, Mutex, PoisonError};

/// How many threads this process can run at once.
pub(crate) fn cores() -> usize {
    static CORES: LazyLock<usize> = LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

/// Tasks that wait for a thread.
pub(crate) struct Queue<T>(Mutex<std::vec::IntoIter<T>>);

impl<T> Queue<T> {
    pub fn new(tasks: Vec<T>) -> Queue<T> {
        Queue(Mutex::new(tasks.into_iter()))
    }

    pub fn take(&self) -> Option<T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).next()
    }
}

/// Runs `own` on this thread, and `help` on each of `threads - 1` others, and waits for all.
///
/// The system may refuse a thread, so `own` must finish whatever the helpers leave.
pub(crate) fn with_helpers(threads: usize, help: &(dyn Fn() + Sync), own: &mut dyn FnMut()) {
    if threads <= 1 {
        return own();
    }
    std::thread::scope(|scope| {
        for _ in 1..threads {
            if std::thread::Builder::new().spawn_scoped(scope, help).is_err() {
                break;
            }
        }
        own();
    });
}

pub(crate) fn for_each<T: Send>(threads: usize, tasks: &mut [T], work: &(dyn Fn(&mut T) + Sync)) {
    if threads <= 1 || tasks.len() <= 1 {
        return tasks.iter_mut().for_each(work);
    }
    let (threads, queue) = (threads.min(tasks.len()), Queue::new(tasks.iter_mut().collect()));
    let drain = || {
        while let Some(task) = queue.take() {
            work(task);
        }
    };
    with_helpers(threads, &drain, &mut || drain());
}
