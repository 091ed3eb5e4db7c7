//! Shares tasks among threads. Nothing that is computed may depend on which thread takes which task.

use std::sync::{LazyLock, Mutex, PoisonError};
use std::thread::JoinHandle;

/// How many threads this process can run at once.
pub(crate) fn cores() -> usize {
    static CORES: LazyLock<usize> = LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

/// Starts a thread. A boxed task spares each caller its own copy of the code for that.
pub(crate) fn start(task: Box<dyn FnOnce() + Send>) -> JoinHandle<()> {
    std::thread::spawn(task)
}

/// Runs `other` on a thread of its own while this one runs `own`, and waits for both.
pub(crate) fn side_by_side<A: Send, B>(other: impl FnOnce() -> A + Send, own: impl FnOnce() -> B) -> (A, B) {
    let mut others_result = None;
    let mut own_result = None;
    run_both(Box::new(|| others_result = Some(other())), Box::new(|| own_result = Some(own())));
    others_result.zip(own_result).expect("a task that does not panic leaves its result")
}

fn run_both(other: Box<dyn FnOnce() + Send + '_>, own: Box<dyn FnOnce() + '_>) {
    std::thread::scope(|scope| {
        let thread = scope.spawn(other);
        own();
        if let Err(panic) = thread.join() {
            std::panic::resume_unwind(panic);
        }
    });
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
