//! A request's parameters, from its URL and its body, and the format that it asks for.

use std::time::Duration;

use http_body_util::{BodyExt, Limited};
use hyper::body::{Body, Incoming};
use hyper::{Method, Request, StatusCode};
use oxrdf::NamedNode;
use spargebra::algebra::QueryDataset;

use super::PATIENCE;
use super::reply::Refusal;
use crate::reason::{Options, Strategy};
use crate::rewrite::Form;

const MOST_BYTES: usize = 1 << 20;

pub(super) struct Asked {
    parameters: Vec<(String, String)>,
    accept: String,
    /// The language that the client names first.
    pub language: String,
    /// The server's own address, as the client knows it.
    pub site: String,
}

pub(super) fn bad(message: impl Into<String>) -> Refusal {
    Refusal::new(StatusCode::BAD_REQUEST, message)
}

fn text(bytes: &[u8]) -> Result<String, Refusal> {
    Ok(str::from_utf8(bytes).map_err(|_| bad("the request is not UTF-8"))?.to_owned())
}

/// A byte that is no UTF-8 is refused, since a replacement would ask another question.
fn form(encoded: &str) -> Result<Vec<(String, String)>, Refusal> {
    let decoded = |part: &str| text(&Vec::from_iter(percent_encoding::percent_decode_str(&part.replace('+', " "))));
    let pairs = encoded.split('&').map(|pair| pair.split_once('=').unwrap_or((pair, "")));
    pairs.map(|(name, value)| Ok((decoded(name)?, decoded(value)?))).collect()
}

async fn content(body: Incoming) -> Result<String, Refusal> {
    let too_large = || Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, "a request's body may hold at most 1 MiB");
    if body.size_hint().lower() > MOST_BYTES as u64 {
        return Err(too_large());
    }
    match tokio::time::timeout(PATIENCE, Limited::new(body, MOST_BYTES).collect()).await {
        Ok(Ok(collected)) => text(&collected.to_bytes()),
        Ok(Err(error)) if error.is::<http_body_util::LengthLimitError>() => Err(too_large()),
        Ok(Err(_)) => Err(bad("the request's body is damaged")),
        Err(_) => Err(Refusal::new(StatusCode::REQUEST_TIMEOUT, "the request's body did not come in time")),
    }
}

impl Asked {
    pub async fn read(request: Request<Incoming>) -> Result<Asked, Refusal> {
        let (head, body) = request.into_parts();
        let header = |name| {
            head.headers
                .get_all(name)
                .iter()
                .filter_map(|value| value.to_str().ok())
                .collect::<Vec<_>>()
                .join(",")
                .to_ascii_lowercase()
        };
        let mut parameters = form(head.uri.query().unwrap_or(""))?;
        if head.method == Method::POST {
            let media = header("content-type").replace([' ', '\t', '"'], "");
            let is_utf8 = media
                .split(';')
                .filter_map(|part| part.strip_prefix("charset="))
                .all(|name| ["utf-8", "utf8", "us-ascii"].contains(&name));
            match media.split(';').next() {
                Some("application/x-www-form-urlencoded") => parameters.extend(form(&content(body).await?)?),
                Some("application/sparql-query") if is_utf8 => {
                    parameters.push(("query".to_owned(), content(body).await?))
                }
                _ => {
                    return Err(Refusal::new(
                        StatusCode::UNSUPPORTED_MEDIA_TYPE,
                        "post application/sparql-query or application/x-www-form-urlencoded, in UTF-8",
                    ));
                }
            }
        }
        let site = format!("http://{}/", header("host"));
        let site = if NamedNode::new(&site).is_ok() { site } else { "http://localhost/".to_owned() };
        let language = header("accept-language").split([',', ';']).next().unwrap_or("").trim().to_owned();
        Ok(Asked { parameters, accept: header("accept"), language, site })
    }

    pub fn is_bare(&self) -> bool {
        self.parameters.iter().all(|(name, _)| name.is_empty())
    }

    /// The graphs that the protocol's parameters name, if they name any.
    pub fn dataset(&self) -> Result<Option<QueryDataset>, Refusal> {
        let graphs = |name: &str| -> Result<Vec<NamedNode>, Refusal> {
            let iris = self.all(name).into_iter().filter(|iri| !iri.is_empty());
            iris.map(|iri| NamedNode::new(iri).map_err(|_| bad(format!("`{name}` must be a whole IRI")))).collect()
        };
        let (default, named) = (graphs("default-graph-uri")?, graphs("named-graph-uri")?);
        if default.is_empty() && named.is_empty() {
            return Ok(None);
        }
        Ok(Some(QueryDataset { default, named: Some(named) }))
    }

    pub fn all(&self, name: &str) -> Vec<&str> {
        self.parameters.iter().filter(|(own, _)| own == name).map(|(_, value)| value.as_str()).collect()
    }

    pub fn get(&self, name: &str) -> Result<Option<&str>, Refusal> {
        match self.all(name)[..] {
            [] => Ok(None),
            [value] => Ok(Some(value)),
            _ => Err(bad(format!("`{name}` is given more than once"))),
        }
    }

    pub fn query(&self) -> Result<&str, Refusal> {
        self.get("query")?
            .map(|text| text.trim_start_matches('\u{feff}'))
            .ok_or_else(|| bad("the parameter `query` is missing"))
    }

    pub fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<Option<T>, Refusal> {
        let Some(wanted) = self.get(name)? else { return Ok(None) };
        match choices.iter().find(|(known, _)| *known == wanted) {
            Some(&(_, choice)) => Ok(Some(choice)),
            None => Err(bad(format!("`{name}` must be one of {}", names_of(choices)))),
        }
    }

    /// A request may shorten the server's time limit, and never lengthen it.
    pub fn options(&self, usual: &Options) -> Result<Options, Refusal> {
        let seconds = |text: &str| {
            text.parse()
                .ok()
                .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
                .ok_or_else(|| bad("`timeout` must be a number of seconds"))
        };
        let timeout = self.get("timeout")?.map(seconds).transpose()?.filter(|timeout| !timeout.is_zero());
        Ok(Options {
            strategy: self.choice("strategy", &Strategy::NAMED)?.unwrap_or(usual.strategy),
            form: self.choice("form", &Form::NAMED)?.unwrap_or(usual.form),
            timeout: timeout.into_iter().chain(usual.timeout).min(),
            ..usual.clone()
        })
    }

    /// The offer that the client likes best, and the earliest among equals.
    pub fn negotiate<T: Copy>(&self, offers: &[(&'static str, T)]) -> Result<(&'static str, T), Refusal> {
        let accept =
            if self.accept.trim().is_empty() { "*/*".to_owned() } else { self.accept.replace([' ', '\t'], "") };
        // Of equal items, `max_by_key` gives the last.
        match offers.iter().rev().max_by_key(|(media, _)| liking(&accept, media)) {
            Some(&(media, format)) if liking(&accept, media).is_some() => Ok((media, format)),
            _ => Err(Refusal::new(StatusCode::NOT_ACCEPTABLE, format!("this result comes as {}", names_of(offers)))),
        }
    }
}

fn names_of<T>(choices: &[(&str, T)]) -> String {
    choices.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ")
}

/// How much a client wants a media type.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Liking {
    /// In thousandths.
    weight: u32,
    /// It is 0 for `*/*`, 1 for `text/*`, and 2 for `text/csv`.
    specificity: usize,
}

/// The most specific range that fits gives the weight. None if the client does not take the media type.
fn liking(accept: &str, media: &str) -> Option<Liking> {
    let ranges = ["*/*", &format!("{}/*", media.split('/').next().unwrap_or("")), media];
    let fit = |item: &str| {
        let specificity = ranges.iter().position(|range| item.split(';').next() == Some(range))?;
        let weight = item.split(';').find_map(|part| part.strip_prefix("q=")?.parse::<f64>().ok()).unwrap_or(1.0);
        Some(Liking { weight: (weight * 1000.0) as u32, specificity })
    };
    let closest = accept.split(',').filter_map(fit).max_by_key(|liking| (liking.specificity, liking.weight))?;
    if closest.weight > 0 { Some(closest) } else { None }
}
