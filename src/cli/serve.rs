//! `serve`: a SPARQL endpoint, and a workbench in the browser.

use std::net::{IpAddr, TcpListener};
use std::time::Duration;

use clap::Args;

use super::arguments::{Inputs, Reasoning};
use super::{Console, Status};
use crate::error::{Error, Result};
use crate::load::Pool;
use crate::server::{Guard, Workers, serve};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Args)]
#[command(mut_arg("timeout", |argument| argument.help("Stop each request after this long [default: 30]")))]
pub(super) struct Command {
    /// With 0, a free one is chosen
    #[arg(long, default_value_t = 7878)]
    port: u16,
    /// The address to listen on. There is no login: whoever can reach it can query the database
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1")]
    bind: IpAddr,
    /// Answer requests under this host name too
    #[arg(long, value_name = "NAME")]
    allow_host: Vec<String>,
    /// Let pages from this origin, or from any with `*`, read /sparql
    #[arg(long, value_name = "ORIGIN")]
    cors: Vec<String>,
    /// How many queries run at once; they share --max-memory and --threads equally
    #[arg(long, value_name = "COUNT", default_value_t = 8, value_parser = clap::value_parser!(u16).range(1..=256))]
    workers: u16,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    reasoning: Reasoning,
}

impl Command {
    pub fn run(&self, console: &Console) -> Result<Status> {
        self.inputs.require_some()?;
        let mut options = self.reasoning.options();
        let pool = Pool::new(self.inputs.loader(None)?, &console.budget(&options).without_deadline())?;
        console.warn(pool.original().notes().iter().cloned());
        console.stop();
        (options.timeout, options.cancel) = (options.timeout.or(Some(DEFAULT_TIMEOUT)), console.switch());
        let workers = Workers::new(pool, options, self.workers.into())?;
        let cannot = |error| {
            Error::input(format!("cannot listen on port {} of {}: {error}", self.port, self.bind))
                .hint("choose another with --port")
        };
        let listener = TcpListener::bind((self.bind, self.port)).map_err(cannot)?;
        let address = listener.local_addr().map_err(cannot)?;
        console.print(
            None,
            &format!("The workbench is at http://{address}/ and the endpoint at http://{address}/sparql\n"),
        )?;
        serve(
            listener,
            Guard { hosts: self.allow_host.clone(), origins: self.cors.clone() },
            workers,
            &console.switch(),
        )
        .map_err(cannot)?;
        Ok(Status::Complete)
    }
}
