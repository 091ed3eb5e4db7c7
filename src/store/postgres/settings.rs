//! The parameters of a connection: from a URL, and else from the `PG*` variables, as libpq has it.

use std::collections::BTreeMap;
use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::store::server::{Scheme, Url, decoded};

pub(crate) static SCHEME: Scheme =
    Scheme { names: &["postgres", "postgresql"], parameters: || PARAMETERS.iter().map(|&(key, _)| key).collect() };

/// Each parameter, with its environment variable if it has one.
const PARAMETERS: &[(&str, &str)] = &[
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("port", "PGPORT"),
    ("dbname", "PGDATABASE"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("fallback_application_name", ""),
    ("client_encoding", "PGCLIENTENCODING"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("sslmode", "PGSSLMODE"),
    ("requiressl", "PGREQUIRESSL"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    ("sslpassword", ""),
    ("sslcertmode", "PGSSLCERTMODE"),
    ("sslcrl", "PGSSLCRL"),
    ("sslcrldir", "PGSSLCRLDIR"),
    ("sslsni", "PGSSLSNI"),
    ("sslcompression", "PGSSLCOMPRESSION"),
    ("sslnegotiation", "PGSSLNEGOTIATION"),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION"),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("gssencmode", "PGGSSENCMODE"),
    ("require_auth", "PGREQUIREAUTH"),
    ("requirepeer", "PGREQUIREPEER"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("load_balance_hosts", "PGLOADBALANCEHOSTS"),
    ("service", "PGSERVICE"),
    ("keepalives", ""),
    ("keepalives_idle", ""),
    ("keepalives_interval", ""),
];

const DEFAULTS: [(&str, &str); 3] =
    [("application_name", "piecewise"), ("connect_timeout", "20"), ("keepalives_idle", "60")];

pub(super) struct Settings(BTreeMap<String, String>);

impl Settings {
    pub fn new(url: &Url) -> Result<Settings> {
        let mut settings = Settings(BTreeMap::new());
        for (key, value) in DEFAULTS {
            settings.set(key, value.to_owned());
        }
        for &(key, variable) in PARAMETERS.iter().filter(|(_, variable)| !variable.is_empty()) {
            settings.set(key, std::env::var(variable).unwrap_or_default());
        }
        let parts = url.parts();
        let (hosts, ports): (Vec<&str>, Vec<&str>) = parts.places().unzip();
        let (hosts, ports) = (hosts.join(","), ports.join(","));
        let given = [
            ("user", parts.user),
            ("password", parts.password),
            ("host", &hosts),
            ("port", &ports),
            ("dbname", parts.database),
        ];
        for (key, value) in given.into_iter().chain(url.parameters()?) {
            settings.set(key, decoded(value));
        }
        settings.refuse_what_cannot_be_honoured()?;
        Ok(settings)
    }

    /// An empty value sets nothing, and neither does a list of empty values.
    fn set(&mut self, key: &str, value: String) {
        let is_empty = if key == "port" { value.chars().all(|c| c == ',') } else { value.is_empty() };
        if !is_empty {
            self.0.insert(key.to_owned(), value);
        }
    }

    fn refuse_what_cannot_be_honoured(&self) -> Result<()> {
        if self.get("service").is_some() {
            return Err(Error::input("a connection service file is not read")
                .hint("unset PGSERVICE, and put the host and the database in the URL"));
        }
        let honoured: [(&str, &[&str]); 4] = [
            ("gssencmode", &["disable", "prefer"]),
            ("sslcertmode", &["disable", "allow"]),
            ("require_auth", &[]),
            ("requirepeer", &[]),
        ];
        for (key, values) in honoured {
            if let Some(value) = self.get(key).filter(|value| !values.contains(value)) {
                let variable = PARAMETERS.iter().find(|(known, _)| *known == key).map_or("", |(_, variable)| variable);
                return Err(Error::input(format!("the security setting {key}={value} cannot be honoured")).hint(
                    format!("take it out of the URL or unset {variable}; sslmode=verify-full proves who the server is"),
                ));
            }
        }
        Ok(())
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str)
    }

    /// The file that a parameter names, or else the one in the home folder, if it is there.
    pub fn file(&self, key: &str, usual: &str) -> Option<PathBuf> {
        if let Some(path) = self.get(key) {
            return Some(PathBuf::from(path));
        }
        std::env::home_dir().map(|home| home.join(usual)).filter(|path| path.exists())
    }

    pub fn ssl_mode(&self) -> &str {
        match self.get("sslmode") {
            Some(mode) => mode,
            None if self.get("sslrootcert") == Some("system") => "verify-full",
            None if self.get("requiressl") == Some("1") => "require",
            None => "prefer",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_piece_of_a_password_shows() {
        for (url, password) in [
            ("ann:s/e?c@ret@db:7/shop", "s/e?c@ret"),
            ("ann:a%20b@db:7/shop", "a b"),
            ("ann@db:7/shop?password=x@y", "x@y"),
        ] {
            let url = Url::new(&format!("postgresql://{url}"), &SCHEME).unwrap();
            assert_eq!([url.stem(), url.shown()], ["shop", "postgres://ann@db:7/shop"]);
            assert_eq!(Settings::new(&url).unwrap().get("password"), Some(password));
        }
    }
}
