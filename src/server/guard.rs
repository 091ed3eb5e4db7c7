//! Who may ask. There is no login, so a page from elsewhere must not get at the server through its visitor's browser.

use std::net::IpAddr;

use hyper::{Request, StatusCode};

use super::reply::Refusal;

pub(crate) struct Guard {
    /// Beside `localhost` and plain addresses, which nobody's DNS can point here.
    pub hosts: Vec<String>,
    pub origins: Vec<String>,
}

fn header<'a, B>(request: &'a Request<B>, name: &str) -> Option<&'a str> {
    request.headers().get(name).map(|value| value.to_str().unwrap_or("?"))
}

fn without_port(host: &str) -> &str {
    match host.rsplit_once(':') {
        Some((name, port)) if port.bytes().all(|byte| byte.is_ascii_digit()) => name,
        _ => host,
    }
}

impl Guard {
    /// The origin of a page from elsewhere that may read the reply.
    pub(super) fn reader<B>(&self, request: &Request<B>) -> Option<String> {
        let origin = header(request, "origin")?;
        let allows = |allowed: &String| allowed == "*" || allowed.trim_end_matches('/').eq_ignore_ascii_case(origin);
        if request.uri().path() == "/sparql" && self.origins.iter().any(allows) {
            Some(origin.to_owned())
        } else {
            None
        }
    }

    pub(super) fn admit<B>(&self, request: &Request<B>) -> Result<(), Refusal> {
        let host = header(request, "host")
            .ok_or_else(|| Refusal::new(StatusCode::BAD_REQUEST, "the Host header is missing"))?;
        let name = without_port(host);
        let is_listed = self
            .hosts
            .iter()
            .map(|allowed| without_port(allowed))
            .chain(["localhost"])
            .any(|allowed| allowed.eq_ignore_ascii_case(name));
        if !is_listed && name.trim_matches(['[', ']']).parse::<IpAddr>().is_err() {
            return Err(Refusal::new(
                StatusCode::FORBIDDEN,
                "this server does not answer under that host name; --allow-host adds one",
            ));
        }
        let is_foreign = match header(request, "origin") {
            Some(origin) => origin.split_once("://").is_none_or(|(_, place)| !place.eq_ignore_ascii_case(host)),
            // An image's request has no Origin. A link is the visitor's own doing.
            None => {
                matches!(header(request, "sec-fetch-site"), Some("cross-site" | "same-site"))
                    && header(request, "sec-fetch-dest") != Some("document")
            }
        };
        if is_foreign && self.reader(request).is_none() {
            return Err(Refusal::new(
                StatusCode::FORBIDDEN,
                "pages from other origins may not ask; --cors lets one use /sparql",
            ));
        }
        Ok(())
    }
}

/// What every reply carries.
pub(super) fn headers(reader: Option<&str>) -> Vec<(&'static str, &str)> {
    let mut headers = vec![
        (
            "content-security-policy",
            "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
        ),
        ("x-content-type-options", "nosniff"),
        ("referrer-policy", "same-origin"),
        ("cache-control", "no-store"),
        ("vary", "Accept, Origin"),
    ];
    if let Some(origin) = reader {
        headers.extend([
            ("access-control-allow-origin", origin),
            ("access-control-allow-methods", "GET, POST"),
            ("access-control-allow-headers", "Accept, Content-Type"),
            ("access-control-expose-headers", "Piecewise-Complete, Piecewise-Undefined"),
        ]);
    }
    headers
}
