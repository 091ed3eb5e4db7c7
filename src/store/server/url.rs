//! The URL of a server. It may hold a password, so it never prints.

use crate::error::{Error, Result};

/// A kind of URL.
pub(crate) struct Scheme {
    /// The first is the one that is shown.
    pub names: &'static [&'static str],
    pub parameters: fn() -> Vec<&'static str>,
}

#[derive(Clone)]
pub(crate) struct Url {
    scheme: &'static Scheme,
    /// What follows `://`.
    rest: String,
}

/// They are as written, with their percent signs.
pub(in crate::store) struct Parts<'a> {
    pub user: &'a str,
    pub password: &'a str,
    hosts: &'a str,
    pub database: &'a str,
    query: &'a str,
}

impl std::fmt::Debug for Url {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}://…", self.scheme.names[0])
    }
}

pub(in crate::store) fn decoded(text: &str) -> String {
    percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned()
}

impl<'a> Parts<'a> {
    /// Each host with its port. Either may be empty.
    pub fn places(&self) -> impl Iterator<Item = (&'a str, &'a str)> {
        self.hosts.split(',').map(|place| match place.rsplit_once(':') {
            Some((host, port)) if !place.ends_with(']') => (host.trim_matches(['[', ']']), port),
            _ => (place.trim_matches(['[', ']']), ""),
        })
    }
}

impl Url {
    pub fn new(text: &str, scheme: &'static Scheme) -> Option<Url> {
        let (name, rest) = text.split_once("://")?;
        if !scheme.names.contains(&name.to_ascii_lowercase().as_str()) {
            return None;
        }
        Some(Url { scheme, rest: rest.to_owned() })
    }

    fn is_parameter(&self, key: &str) -> bool {
        (self.scheme.parameters)().contains(&key)
    }

    pub(in crate::store) fn parts(&self) -> Parts<'_> {
        let text = self.rest.as_str();
        // People leave `/`, `?` and `@` unescaped in passwords, and no piece of one may pass for a host.
        let starts_query = |&at: &usize| text[at + 1..].split_once('=').is_some_and(|(key, _)| self.is_parameter(key));
        let query = text.match_indices('?').map(|(at, _)| at).find(starts_query).unwrap_or(text.len());
        let (credentials, rest) = match text[..query].rfind('@') {
            Some(at) => (&text[..at], &text[at + 1..]),
            None => ("", text),
        };
        let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
        let (place, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (hosts, database) = place.split_once('/').unwrap_or((place, ""));
        Parts { user, password, hosts, database, query }
    }

    /// Each key with its value, as written.
    pub(in crate::store) fn parameters(&self) -> Result<Vec<(&str, &str)>> {
        let mut parameters = Vec::new();
        for pair in self.parts().query.split('&').filter(|pair| !pair.is_empty()) {
            match pair.split_once('=') {
                Some((key, value)) if self.is_parameter(key) => parameters.push((key, value)),
                // What is not a parameter may be the rest of a password, so it is not shown.
                _ => {
                    return Err(Error::input("the URL has a parameter that is not known")
                        .hint(format!("those known are {}", (self.scheme.parameters)().join(", "))));
                }
            }
        }
        Ok(parameters)
    }

    /// The name of the database, or else that of the scheme.
    pub fn stem(&self) -> String {
        match self.parts().database {
            "" => self.scheme.names[0].to_owned(),
            database => decoded(database),
        }
    }

    /// The URL without its password.
    pub fn shown(&self) -> String {
        let Parts { user, hosts, database, query, .. } = self.parts();
        let is_harmless = |pair: &&str| {
            pair.split_once('=').is_some_and(|(key, _)| !key.ends_with("password") && self.is_parameter(key))
        };
        let query = query.split('&').filter(is_harmless).collect::<Vec<_>>().join("&");
        let at = if user.is_empty() { "" } else { "@" };
        let mark = if query.is_empty() { "" } else { "?" };
        format!("{}://{user}{at}{hosts}/{database}{mark}{query}", self.scheme.names[0])
    }
}
