//! Where and how to connect, from a URL whose parameters have the names of the `mysql` client's options.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use mysql::{ClientIdentity, Opts, OptsBuilder, SslOpts};

use crate::error::{Error, Result};
use crate::store::server::{Scheme, Url, decoded};

pub(crate) static SCHEME: Scheme = Scheme {
    names: &["mysql", "mariadb"],
    parameters: || vec!["user", "password", "socket", "connect-timeout", "ssl-mode", "ssl-ca", "ssl-cert", "ssl-key"],
};

#[derive(Clone)]
pub(super) struct Settings {
    pub options: Opts,
    /// What to try if the server has no TLS, where that is allowed.
    pub without_tls: Option<Opts>,
}

type Given<'a> = BTreeMap<&'a str, String>;

fn number<T: std::str::FromStr>(given: &Given, key: &str, default: T) -> Result<T> {
    match given.get(key) {
        Some(digits) => digits.parse().map_err(|_| Error::input(format!("the URL's {key} is no number in its range"))),
        None => Ok(default),
    }
}

fn file(given: &Given, key: &str) -> Result<Option<PathBuf>> {
    let Some(path) = given.get(key).map(PathBuf::from) else { return Ok(None) };
    path.metadata().map_err(|error| Error::io(&path, &error))?;
    Ok(Some(path))
}

fn tls(given: &Given, mode: &str) -> Result<Option<SslOpts>> {
    let identity = match (file(given, "ssl-cert")?, file(given, "ssl-key")?) {
        (Some(certificate), Some(key)) => Some(ClientIdentity::new(certificate, key)),
        (None, None) => None,
        _ => return Err(Error::input("ssl-cert and ssl-key go together")),
    };
    let issuer = file(given, "ssl-ca")?;
    let has_issuer = issuer.is_some();
    let tls = SslOpts::default().with_client_identity(identity).with_root_cert_path(issuer);
    match mode {
        "DISABLED" => Ok(None),
        "PREFERRED" | "REQUIRED" if !has_issuer => Ok(Some(tls.with_danger_accept_invalid_certs(true))),
        // The driver also trusts the public issuers, so a certificate proves something only with its name.
        "PREFERRED" | "REQUIRED" | "VERIFY_CA" | "VERIFY_IDENTITY" => Ok(Some(tls)),
        _ => Err(Error::input("ssl-mode must be DISABLED, PREFERRED, REQUIRED, VERIFY_CA or VERIFY_IDENTITY")),
    }
}

impl Settings {
    pub fn new(url: &Url) -> Result<Settings> {
        let parts = url.parts();
        let [(host, port)] = parts.places().collect::<Vec<_>>()[..] else {
            return Err(Error::input("a mysql:// URL names one host"));
        };
        let mut given = Given::new();
        given.extend(std::env::var("MYSQL_PWD").map(|password| ("password", password)));
        let placed = [
            ("user", parts.user),
            ("password", parts.password),
            ("host", host),
            ("port", port),
            ("database", parts.database),
        ];
        for (key, value) in placed.into_iter().chain(url.parameters()?).filter(|(_, value)| !value.is_empty()) {
            given.insert(key, decoded(value));
        }
        if !given.contains_key("database") {
            return Err(Error::input("the URL names no database").hint("write mysql://USER@HOST/DATABASE"));
        }
        let seconds = number(&given, "connect-timeout", 20)?;
        let plain = OptsBuilder::new()
            .user(given.get("user").cloned().or_else(|| whoami::username().ok()))
            .pass(given.get("password"))
            .ip_or_hostname(given.get("host"))
            .tcp_port(number(&given, "port", 3306)?)
            .db_name(given.get("database"))
            .socket(given.get("socket"))
            .prefer_socket(false)
            .stmt_cache_size(0)
            .max_allowed_packet(Some(1 << 30))
            .tcp_keepalive_time_ms(Some(60_000))
            .tcp_connect_timeout((seconds > 0).then(|| Duration::from_secs(seconds)));
        let mode = given.get("ssl-mode").map_or("PREFERRED".to_owned(), |mode| mode.to_ascii_uppercase());
        let tls = tls(&given, &mode)?;
        let tls = if given.contains_key("socket") { None } else { tls };
        let may_be_plain = mode == "PREFERRED" && !given.contains_key("ssl-ca");
        Ok(Settings { options: plain.clone().ssl_opts(tls).into(), without_tls: may_be_plain.then(|| plain.into()) })
    }
}
