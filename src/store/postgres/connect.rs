//! Tries each host in turn, with and without TLS as `sslmode` allows, until one is of the kind that is wanted.

use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use postgres::config::SslMode;
use postgres::{Client, Config};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::passwords::{Passwords, SOCKET_FOLDERS};
use super::settings::Settings;
use super::tls;
use crate::error::{Error, Result};
use crate::logic::Arrange;
use crate::store::server::{Complaint, Connected, Done};

/// The crate reads these as libpq does.
const PASSED_ON: [&str; 9] = [
    "dbname",
    "options",
    "application_name",
    "connect_timeout",
    "sslnegotiation",
    "channel_binding",
    "keepalives",
    "keepalives_idle",
    "keepalives_interval",
];
const IS_STANDBY: &str = "pg_is_in_recovery()";
const IS_READ_ONLY: &str = "current_setting('transaction_read_only') = 'on'";

#[derive(Clone)]
pub(super) struct Route {
    /// One for each host.
    hosts: Vec<Config>,
    is_shuffled: bool,
    /// The modes to try on a host that is no socket.
    modes: &'static [SslMode],
    tls: MakeRustlsConnect,
    /// The name of `target_session_attrs`, and the tests that a server must pass, the preferred one first.
    target: String,
    tests: Vec<Option<String>>,
    unused_passwords: Option<String>,
}

fn modes(settings: &Settings) -> Result<&'static [SslMode]> {
    match settings.ssl_mode() {
        "disable" => Ok(&[SslMode::Disable]),
        "allow" | "prefer" if settings.get("sslrootcert") != Some("system") => Ok(&[SslMode::Prefer, SslMode::Disable]),
        "allow" | "prefer" | "require" | "verify-ca" | "verify-full" => Ok(&[SslMode::Require]),
        _ => Err(Error::input("sslmode must be disable, allow, prefer, require, verify-ca or verify-full")),
    }
}

fn tests(target: &str) -> Result<Vec<Option<String>>> {
    Ok(match target {
        "any" => vec![None],
        "read-write" => vec![Some(format!("NOT ({IS_READ_ONLY})"))],
        "read-only" => vec![Some(IS_READ_ONLY.to_owned())],
        "primary" => vec![Some(format!("NOT {IS_STANDBY}"))],
        "standby" => vec![Some(IS_STANDBY.to_owned())],
        "prefer-standby" => vec![Some(IS_STANDBY.to_owned()), None],
        _ => {
            let known = "any, read-write, read-only, primary, standby or prefer-standby";
            return Err(Error::input(format!("target_session_attrs must be {known}")));
        }
    })
}

fn usual_host(port: &str) -> &'static str {
    let has_socket = |folder: &&str| Path::new(folder).join(format!(".s.PGSQL.{port}")).exists();
    SOCKET_FOLDERS.into_iter().find(has_socket).unwrap_or("localhost")
}

fn hosts(settings: &Settings, passwords: &Passwords) -> Result<Vec<Config>> {
    let list = |key: &str| -> Vec<&str> { settings.get(key).map_or(Vec::new(), |list| list.split(',').collect()) };
    let (names, addresses, ports) = (list("host"), list("hostaddr"), list("port"));
    let count = names.len().max(addresses.len()).max(1);
    if ports.len() > 1 && ports.len() != count
        || !names.is_empty() && !addresses.is_empty() && names.len() != addresses.len()
    {
        return Err(Error::input("the lists of hosts, addresses and ports differ in length"));
    }
    let user = match settings.get("user") {
        Some(user) => user.to_owned(),
        None => whoami::username().map_err(|error| Error::input(format!("no user is named: {error}")))?,
    };
    let database = settings.get("dbname").unwrap_or(&user);
    let mut configs = Vec::new();
    for number in 0..count {
        let is_given = |text: &&str| !text.is_empty();
        let port = ports.get(number).or(ports.first()).copied().filter(is_given).unwrap_or("5432");
        let address = addresses.get(number).copied().filter(is_given);
        let host = names.get(number).copied().filter(is_given).or(address).unwrap_or_else(|| usual_host(port));
        let own = [("user", Some(user.as_str())), ("host", Some(host)), ("hostaddr", address), ("port", Some(port))];
        let mut text = String::new();
        for (key, value) in own.into_iter().chain(PASSED_ON.map(|key| (key, settings.get(key)))) {
            text.extend(value.map(|value| format!("{key}='{}' ", value.replace('\\', r"\\").replace('\'', r"\'"))));
        }
        let mut config: Config = text.parse().map_err(|error| Error::input(Complaint::from(error).message))?;
        if let Some(password) = settings.get("password").or_else(|| passwords.find(host, port, database, &user)) {
            config.password(password);
        }
        configs.push(config);
    }
    Ok(configs)
}

fn is_socket(config: &Config) -> bool {
    config.get_hostaddrs().is_empty() && !matches!(config.get_hosts(), [postgres::config::Host::Tcp(_)])
}

impl Route {
    pub fn new(settings: &Settings) -> Result<Route> {
        let passwords =
            if settings.get("password").is_some() { Passwords::default() } else { Passwords::read(settings) };
        let target = settings.get("target_session_attrs").unwrap_or("any");
        let hosts = hosts(settings, &passwords)?;
        Ok(Route {
            is_shuffled: settings.get("load_balance_hosts") == Some("random"),
            modes: modes(settings)?,
            tls: tls::connector(settings, !hosts.iter().all(is_socket))?,
            hosts,
            target: target.to_owned(),
            tests: tests(target)?,
            unused_passwords: passwords.objection,
        })
    }

    pub fn patience(&self) -> Option<Duration> {
        Some(*self.hosts[0].get_connect_timeout()? * (self.hosts.len() * self.tests.len()) as u32)
    }

    pub fn connect(&self) -> Done<Connected<Client>> {
        let mut order: Vec<usize> = (0..self.hosts.len()).collect();
        if self.is_shuffled {
            let random = RandomState::new();
            order.arrange_by_key(|number| random.hash_one(number));
        }
        let mut complaints = indexmap::IndexSet::new();
        for test in &self.tests {
            for &number in &order {
                match self.reach(&self.hosts[number]).and_then(|client| self.tested(client, test.as_deref())) {
                    Ok(client) => {
                        let (token, tls) = (client.cancel_token(), self.tls.clone());
                        let canceller = Arc::new(move || _ = token.cancel_query(tls.clone()));
                        return Ok(Connected { client, canceller });
                    }
                    Err(complaint) => _ = complaints.insert(complaint.message),
                }
            }
        }
        complaints.extend(self.unused_passwords.clone());
        Err(Complaint::new(Vec::from_iter(complaints).join("; ")))
    }

    /// TLS is never used on a socket, whatever the mode.
    fn reach(&self, host: &Config) -> Done<Client> {
        let with = |mode: SslMode| host.clone().ssl_mode(mode).connect(self.tls.clone());
        let modes = if is_socket(host) { &[SslMode::Disable] } else { self.modes };
        match (with(modes[0]), modes.get(1)) {
            (Err(error), Some(&fallback)) if may_be_due_to_tls(&error) => Ok(with(fallback).map_err(|_| error)?),
            (result, _) => Ok(result?),
        }
    }

    fn tested(&self, mut client: Client, test: Option<&str>) -> Done<Client> {
        if let Some(test) = test
            && client.query_typed(&format!("SELECT 1 WHERE {test}"), &[])?.is_empty()
        {
            return Err(Complaint::new(format!("the server does not fit target_session_attrs={}", self.target)));
        }
        Ok(client)
    }
}

/// The handshake failed, or `pg_hba.conf` has no line for the connection. A wrong password is not sent again in the clear.
fn may_be_due_to_tls(error: &postgres::Error) -> bool {
    match error.code() {
        Some(code) => *code == postgres::error::SqlState::INVALID_AUTHORIZATION_SPECIFICATION,
        None => error.to_string().contains("TLS"),
    }
}
