//! A connection on a thread of its own, so that a limit holds even when the server says nothing.

use std::any::Any;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel, sync_channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::driver::{Canceller, Complaint, Connected, Done, Driver};
use crate::logic::{Budget, Cancel, Limit, threads};
use crate::store::Halt;

/// How often the budget is looked at while nothing comes.
const POLL: Duration = Duration::from_millis(20);
/// How long a server gets to heed a cancellation before the connection is given up.
const GRACE: Duration = Duration::from_secs(2);

type Job<Client> = Box<dyn FnOnce(&mut Client) + Send>;

pub(super) enum Fault {
    Halt(Halt),
    Complaint(Complaint),
    Lost,
}

/// Whatever some work sends. One type serves all work, since a channel is much code to compile for each.
type Item = Box<dyn Any + Send>;

/// It may send items, until they are no longer wanted.
type Work<Client> = Box<dyn FnOnce(&mut Client, &Cancel, &dyn Fn(Item)) -> Done + Send>;

enum Message {
    Item(Item),
    End(Done),
}

pub(super) struct Link<D: Driver> {
    /// None once it is given up.
    jobs: Option<Sender<Job<D::Client>>>,
    canceller: Canceller,
    thread: Option<JoinHandle<()>>,
}

impl<D: Driver> Drop for Link<D> {
    fn drop(&mut self) {
        if D::IS_EMBEDDED
            && let Some(thread) = self.thread.take()
            && let Some(jobs) = self.jobs.take()
        {
            // The thread ends when its queue is closed.
            drop(jobs);
            let _ = thread.join();
        }
    }
}

/// Waits for the next message, as long as the budget lasts.
fn next(receiver: &Receiver<Message>, budget: &Budget) -> Result<Message, Fault> {
    loop {
        budget.check().map_err(|limit| Fault::Halt(limit.into()))?;
        match receiver.recv_timeout(POLL) {
            Err(RecvTimeoutError::Timeout) => {}
            received => return received.map_err(|_| Fault::Lost),
        }
    }
}

/// How the work ended, if it does in time. Its items are thrown away.
fn ending(receiver: &Receiver<Message>, patience: Duration) -> Option<Done> {
    let end = Instant::now() + patience;
    loop {
        let left = end.checked_duration_since(Instant::now())?;
        if let Message::End(done) = receiver.recv_timeout(left).ok()? {
            return Some(done);
        }
    }
}

fn unpacked<T: 'static>(item: Item) -> T {
    *item.downcast().expect("an item is received as the type that it was sent as")
}

impl<D: Driver> Link<D> {
    pub fn open(driver: &D, budget: &Budget) -> Result<Link<D>, Fault> {
        let (jobs, queue) = channel::<Job<D::Client>>();
        let (opened, outcome) = channel();
        let own_driver = driver.clone();
        let thread = threads::start(Box::new(move || match own_driver.connect() {
            Ok(Connected { mut client, canceller }) => {
                let _ = opened.send(Message::Item(Box::new(canceller)));
                queue.into_iter().for_each(|job| job(&mut client));
            }
            Err(complaint) => _ = opened.send(Message::End(Err(complaint))),
        }));
        // A driver's own timeout covers the socket alone, and not the greeting.
        let mut waiting = budget.clone();
        let greeting = driver.patience().and_then(|patience| Instant::now().checked_add(patience + POLL));
        waiting.deadline = budget.deadline.into_iter().chain(greeting).min();
        match next(&outcome, &waiting) {
            Err(Fault::Halt(Halt::Limit(Limit::Time))) if budget.check().is_ok() => Err(Fault::Lost),
            Err(fault) => Err(fault),
            Ok(Message::End(done)) => Err(done.err().map_or(Fault::Lost, Fault::Complaint)),
            Ok(Message::Item(canceller)) => {
                Ok(Link { jobs: Some(jobs), canceller: unpacked(canceller), thread: Some(thread) })
            }
        }
    }

    fn submit(&self, job: Job<D::Client>) -> Result<(), Fault> {
        let jobs = self.jobs.as_ref().ok_or(Fault::Lost)?;
        jobs.send(job).map_err(|_| Fault::Lost)
    }

    /// Runs statements whose result does not matter. A server is not waited for.
    pub fn post(&self, sql: &'static str) {
        let (done, ended) = channel();
        let job = move |client: &mut D::Client| _ = done.send(Message::End(D::execute(client, sql)));
        if self.submit(Box::new(job)).is_ok() && D::IS_EMBEDDED {
            let _ = ended.recv();
        }
    }

    /// Runs `work`, and passes what it sends to `receive`. If that or the budget stops it, so does the server.
    pub fn stream<T: Send + 'static>(
        &mut self,
        budget: &Budget,
        work: impl FnOnce(&mut D::Client, &Cancel, &dyn Fn(T)) -> Done + Send + 'static,
        mut receive: impl FnMut(T) -> Result<(), Halt>,
    ) -> Result<(), Fault> {
        let work: Work<D::Client> =
            Box::new(|client, unwanted, send| work(client, unwanted, &|item| send(Box::new(item))));
        self.stream_items(budget, work, &mut |item| receive(unpacked(item)))
    }

    fn stream_items(
        &mut self,
        budget: &Budget,
        work: Work<D::Client>,
        receive: &mut dyn FnMut(Item) -> Result<(), Halt>,
    ) -> Result<(), Fault> {
        let (sender, receiver) = sync_channel(8);
        let unwanted = Cancel::default();
        let shared = unwanted.clone();
        let job = move |client: &mut D::Client| {
            let done = work(client, &shared, &|item| _ = sender.send(Message::Item(item)));
            let _ = sender.send(Message::End(done));
        };
        self.submit(Box::new(job))?;
        let fault = loop {
            match next(&receiver, budget) {
                Ok(Message::End(done)) => return done.map_err(Fault::Complaint),
                Ok(Message::Item(item)) => {
                    if let Err(halt) = receive(item) {
                        break Fault::Halt(halt);
                    }
                }
                Err(fault) => break fault,
            }
        };
        unwanted.cancel();
        if ending(&receiver, POLL).is_none() {
            self.cancel(&receiver);
        }
        Err(fault)
    }

    fn cancel(&mut self, receiver: &Receiver<Message>) {
        // A request that comes between two statements is ignored, so it is made again.
        for (attempt, patience) in [GRACE / 8, GRACE].into_iter().enumerate() {
            let canceller = self.canceller.clone();
            threads::start(Box::new(move || canceller()));
            match ending(receiver, patience) {
                Some(Err(complaint)) if attempt == 0 && complaint.is_cancellation => return,
                // A request is still under way, and must not hit the next query.
                Some(_) => {
                    if let Some(pause) = D::PAUSE {
                        self.post(pause);
                    }
                    return;
                }
                None => {}
            }
        }
        self.jobs = None;
    }

    /// Runs `work`, and waits for its one result.
    pub fn call<T: Send + 'static>(
        &mut self,
        budget: &Budget,
        work: impl FnOnce(&mut D::Client) -> Done<T> + Send + 'static,
    ) -> Result<T, Fault> {
        let mut result = None;
        let keep = |item| {
            result = Some(item);
            Ok(())
        };
        self.stream(budget, |client, _, send| work(client).map(send), keep)?;
        result.ok_or(Fault::Lost)
    }
}
