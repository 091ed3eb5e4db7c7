//! A connection on a thread of its own, so that a limit holds even when the server says nothing.

use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel, sync_channel};
use std::time::{Duration, Instant};

use postgres::error::SqlState;
use postgres::{CancelToken, Client, Config};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::logic::{Budget, Cancel, Limit};
use crate::store::Halt;

/// How often the budget is looked at while nothing comes.
const POLL: Duration = Duration::from_millis(20);
/// How long a server gets to heed a cancellation before the connection is given up.
const GRACE: Duration = Duration::from_secs(2);

type Job = Box<dyn FnOnce(&mut Client) + Send>;
pub(super) type Done<T = ()> = Result<T, postgres::Error>;

pub(super) enum Fault {
    Halt(Halt),
    Server(postgres::Error),
    Lost,
}

enum Message<T> {
    Item(T),
    End(Done),
}

pub(super) struct Link {
    /// None once it is given up.
    jobs: Option<Sender<Job>>,
    token: CancelToken,
    tls: MakeRustlsConnect,
}

fn next<T>(receiver: &Receiver<T>, budget: &Budget) -> Result<T, Fault> {
    loop {
        budget.check().map_err(|limit| Fault::Halt(limit.into()))?;
        match receiver.recv_timeout(POLL) {
            Err(RecvTimeoutError::Timeout) => {}
            received => return received.map_err(|_| Fault::Lost),
        }
    }
}

/// How the work ended, if it does in time. Its items are thrown away.
fn ending<T>(receiver: &Receiver<Message<T>>, patience: Duration) -> Option<Done> {
    let end = Instant::now() + patience;
    loop {
        if let Message::End(done) = receiver.recv_timeout(end.checked_duration_since(Instant::now())?).ok()? {
            return Some(done);
        }
    }
}

impl Link {
    pub fn open(config: &Config, tls: &MakeRustlsConnect, budget: &Budget) -> Result<Link, Fault> {
        let ((jobs, queue), (opened, token)) = (channel::<Job>(), channel());
        let (own_config, own_tls) = (config.clone(), tls.clone());
        std::thread::spawn(move || match own_config.connect(own_tls) {
            Ok(mut client) => {
                let _ = opened.send(Ok(client.cancel_token()));
                queue.into_iter().for_each(|job| job(&mut client));
            }
            Err(error) => _ = opened.send(Err(error)),
        });
        // The crate's own timeout covers the socket alone, and not the greeting.
        let mut waiting = budget.clone();
        let hosts = config.get_hosts().len().max(1) as u32;
        let greeting =
            config.get_connect_timeout().and_then(|timeout| Instant::now().checked_add(*timeout * hosts + POLL));
        waiting.deadline = budget.deadline.into_iter().chain(greeting).min();
        match next(&token, &waiting) {
            Err(Fault::Halt(Halt::Limit(Limit::Time))) if budget.check().is_ok() => Err(Fault::Lost),
            token => Ok(Link { jobs: Some(jobs), token: token?.map_err(Fault::Server)?, tls: tls.clone() }),
        }
    }

    /// Queues statements whose result does not matter.
    pub fn post(&self, sql: &'static str) {
        let _ = self.jobs.as_ref().map(|jobs| jobs.send(Box::new(move |client| _ = client.batch_execute(sql))));
    }

    /// Runs `work`, and passes what it sends to `receive`. If that or the budget stops it, so does the server.
    pub fn stream<T: Send + 'static>(
        &mut self,
        budget: &Budget,
        work: impl FnOnce(&mut Client, &Cancel, &dyn Fn(T)) -> Done + Send + 'static,
        mut receive: impl FnMut(T) -> Result<(), Halt>,
    ) -> Result<(), Fault> {
        let ((sender, receiver), unwanted) = (sync_channel(8), Cancel::default());
        let shared = unwanted.clone();
        let job = move |client: &mut Client| {
            let done = work(client, &shared, &|item| _ = sender.send(Message::Item(item)));
            let _ = sender.send(Message::End(done));
        };
        self.jobs.as_ref().and_then(|jobs| jobs.send(Box::new(job)).ok()).ok_or(Fault::Lost)?;
        let fault = loop {
            match next(&receiver, budget) {
                Ok(Message::End(done)) => return done.map_err(Fault::Server),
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

    fn cancel<T>(&mut self, receiver: &Receiver<Message<T>>) {
        // A request that comes between two statements is ignored, so it is made again.
        for (attempt, patience) in [GRACE / 8, GRACE].into_iter().enumerate() {
            let (token, tls) = (self.token.clone(), self.tls.clone());
            std::thread::spawn(move || token.cancel_query(tls));
            match ending(receiver, patience) {
                Some(Err(error)) if attempt == 0 && error.code() == Some(&SqlState::QUERY_CANCELED) => return,
                // A request is still under way, and must not hit the next query.
                Some(_) => return self.post("SELECT pg_sleep(0.25)"),
                None => {}
            }
        }
        self.jobs = None;
    }

    pub fn call<T: Send + 'static>(
        &mut self,
        budget: &Budget,
        work: impl FnOnce(&mut Client) -> Done<T> + Send + 'static,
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
