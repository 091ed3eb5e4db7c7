//! Where and how to connect: from a URL, then the `PG*` variables, then the password file, as libpq has it.

use std::collections::BTreeMap;
use std::path::PathBuf;

use postgres::Config;

use crate::error::{Error, Result};

/// Each parameter, with its variable.
const PARAMETERS: [(&str, &str); 22] = [
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("port", "PGPORT"),
    ("dbname", "PGDATABASE"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    ("sslnegotiation", "PGSSLNEGOTIATION"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("load_balance_hosts", "PGLOADBALANCEHOSTS"),
    ("service", "PGSERVICE"),
    ("keepalives", ""),
    ("keepalives_idle", ""),
    ("keepalives_interval", ""),
];

/// A `postgres://` URL. It may hold a password, so it never prints.
#[derive(Clone)]
pub(crate) struct Url(String);

impl std::fmt::Debug for Url {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("postgres://…")
    }
}

pub(super) struct Settings(BTreeMap<String, String>);

fn decoded(text: &str) -> String {
    percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned()
}

fn is_parameter(key: &str) -> bool {
    PARAMETERS.iter().any(|known| known.0 == key)
}

impl Url {
    pub fn new(text: &str) -> Option<Url> {
        let (scheme, rest) = text.split_once("://")?;
        ["postgres", "postgresql"].contains(&scheme.to_ascii_lowercase().as_str()).then(|| Url(rest.to_owned()))
    }

    /// The name and password, the hosts, the database, and the parameters.
    fn parts(&self) -> [&str; 4] {
        // People leave `/`, `?` and `@` unescaped in passwords, and no piece of one may pass for a host.
        let starts_query = |&at: &usize| self.0[at + 1..].split_once('=').is_some_and(|(key, _)| is_parameter(key));
        let query = self.0.match_indices('?').map(|found| found.0).find(starts_query).unwrap_or(self.0.len());
        let (credentials, rest) =
            self.0[..query].rfind('@').map_or(("", &self.0[..]), |at| (&self.0[..at], &self.0[at + 1..]));
        let (place, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (hosts, database) = place.split_once('/').unwrap_or((place, ""));
        [credentials, hosts, database, query]
    }

    /// The database's name, and the URL without its password.
    pub fn names(&self) -> (String, String) {
        let [credentials, hosts, database, query] = self.parts();
        let user = credentials
            .split(':')
            .next()
            .filter(|user| !user.is_empty())
            .map_or(String::new(), |user| format!("{user}@"));
        let is_harmless =
            |pair: &&str| pair.split_once('=').is_some_and(|(key, _)| key != "password" && is_parameter(key));
        let query = query.split('&').filter(is_harmless).collect::<Vec<_>>().join("&");
        let shown = format!("postgres://{user}{hosts}/{database}{}{query}", if query.is_empty() { "" } else { "?" });
        (if database.is_empty() { "postgres".to_owned() } else { decoded(database) }, shown)
    }
}

impl Settings {
    pub fn new(url: &Url) -> Result<Settings> {
        let [credentials, hosts, database, query] = url.parts();
        let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
        let (hosts, ports): (Vec<&str>, Vec<&str>) = hosts
            .split(',')
            .map(|place| {
                let (host, port) = place.rsplit_once(':').filter(|_| !place.ends_with(']')).unwrap_or((place, ""));
                (host.trim_matches(['[', ']']), port)
            })
            .unzip();
        let (hosts, ports) = (hosts.join(","), ports.join(","));
        let mut given =
            vec![("user", user), ("password", password), ("host", &hosts), ("port", &ports), ("dbname", database)];
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            // What is not a parameter may be the rest of a password, so it is not shown.
            given.push(pair.split_once('=').filter(|pair| is_parameter(pair.0)).ok_or_else(|| {
                Error::input("the URL has a parameter that is not known")
                    .hint(format!("those known are {}", PARAMETERS.map(|known| known.0).join(", ")))
            })?);
        }
        let defaults = [
            ("application_name", "piecewise"),
            ("connect_timeout", "20"),
            ("keepalives_idle", "60"),
            ("sslmode", "prefer"),
        ];
        let variables = PARAMETERS
            .iter()
            .filter(|known| !known.1.is_empty())
            .filter_map(|&(key, name)| Some((key, std::env::var(name).ok()?)));
        let all = defaults
            .map(|(key, value)| (key, value.to_owned()))
            .into_iter()
            .chain(variables)
            .chain(given.into_iter().map(|(key, value)| (key, decoded(value))));
        let settings =
            Settings(all.filter(|(_, value)| !value.is_empty()).map(|(key, value)| (key.to_owned(), value)).collect());
        if settings.get("service").is_some() {
            return Err(Error::input("a connection service file is not read")
                .hint("unset PGSERVICE, and put the host and the database in the URL"));
        }
        Ok(settings)
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str)
    }

    /// The file that a parameter names, or else the one in the home folder, if it is there.
    pub fn file(&self, key: &str, usual: &str) -> Option<PathBuf> {
        self.get(key)
            .map(PathBuf::from)
            .or_else(|| Some(std::env::home_dir()?.join(usual)).filter(|path| path.exists()))
    }

    fn stored_password(&self) -> Option<String> {
        let text = std::fs::read_to_string(self.file("passfile", ".pgpass")?).ok()?;
        let user = self.get("user").map(str::to_owned).or_else(|| std::env::var("USER").ok()).unwrap_or_default();
        let host =
            self.get("host").or(self.get("hostaddr")).filter(|host| !host.starts_with('/')).unwrap_or("localhost");
        let wanted = [host, self.get("port").unwrap_or("5432"), self.get("dbname").unwrap_or(&user), &user];
        text.lines().find_map(|line| {
            let line = line.replace(r"\\", "\u{1}").replace(r"\:", "\u{2}");
            let mut fields = line.splitn(5, ':').map(|field| field.replace('\u{1}', r"\").replace('\u{2}', ":"));
            wanted
                .iter()
                .all(|wanted| fields.next().is_some_and(|field| field == "*" || field == *wanted))
                .then(|| fields.next())
                .flatten()
        })
    }

    pub fn config(&self) -> Result<Config> {
        let mode = match self.get("sslmode") {
            Some("disable") => "disable",
            Some("allow" | "prefer") if self.get("sslrootcert") != Some("system") => "prefer",
            Some("allow" | "prefer" | "require" | "verify-ca" | "verify-full") => "require",
            _ => return Err(Error::input("sslmode must be disable, allow, prefer, require, verify-ca or verify-full")),
        };
        let passed = self.0.iter().filter(|(key, _)| {
            !["sslmode", "sslrootcert", "sslcert", "sslkey", "passfile", "password"].contains(&key.as_str())
        });
        let text: String = passed
            .map(|(key, value)| format!("{key}='{}' ", value.replace('\\', r"\\").replace('\'', r"\'")))
            .collect();
        let mut config: Config =
            format!("{text}sslmode={mode}").parse().map_err(|error| Error::input(super::message(&error)))?;
        if let Some(password) = self.get("password").map(str::to_owned).or_else(|| self.stored_password()) {
            config.password(password);
        }
        if self.get("host").or(self.get("hostaddr")).is_none() {
            let socket = |folder: &&str| {
                PathBuf::from(folder).join(format!(".s.PGSQL.{}", self.get("port").unwrap_or("5432"))).exists()
            };
            config.host(["/var/run/postgresql", "/tmp"].into_iter().find(socket).unwrap_or("localhost"));
        }
        Ok(config)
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
            let url = Url::new(&format!("postgresql://{url}")).unwrap();
            assert_eq!(url.names(), ("shop".to_owned(), "postgres://ann@db:7/shop".to_owned()));
            assert_eq!(Settings::new(&url).unwrap().get("password"), Some(password));
        }
    }
}
