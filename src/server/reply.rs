//! Replies. Each is finished before its first byte is sent, so that its status can tell whether it is complete.

use std::io::{BufWriter, Read, Seek, Write};
use std::pin::Pin;
use std::task::{Context, Poll};

use hyper::body::{Bytes, Frame, SizeHint};
use hyper::header::HeaderValue;
use hyper::{Response, StatusCode};
use serde_json::{Value as Json, json};
use tempfile::SpooledTempFile;

use crate::error::{Diagnostic, Error, ErrorKind};
use crate::reason::Outcome;

/// A longer body waits in a temporary file.
const MOST_HELD: usize = 256 << 10;
const MOST_BYTES: u64 = 1 << 30;
const CHUNK: u64 = 64 << 10;

pub(super) struct Body {
    file: SpooledTempFile,
    /// The bytes written and not yet sent.
    left: u64,
}

pub(super) struct Reply(pub Response<Body>);

pub(super) struct Refusal {
    status: StatusCode,
    error: Error,
}

pub(super) type Replied = Result<Reply, Refusal>;

impl Write for Body {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        if self.left + bytes.len() as u64 > MOST_BYTES {
            return Err(std::io::Error::other("a reply may hold at most 1 GiB; `piecewise query` has no such limit"));
        }
        self.file.write(bytes).inspect(|&written| self.left += written as u64)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

impl hyper::body::Body for Body {
    type Data = Bytes;
    type Error = std::io::Error;

    fn poll_frame(mut self: Pin<&mut Self>, _: &mut Context) -> Poll<Option<std::io::Result<Frame<Bytes>>>> {
        let mut chunk = vec![0; self.left.min(CHUNK) as usize];
        self.left -= chunk.len() as u64;
        if chunk.is_empty() {
            return Poll::Ready(None);
        }
        Poll::Ready(Some(self.file.read_exact(&mut chunk).map(|()| Frame::data(chunk.into()))))
    }

    fn is_end_stream(&self) -> bool {
        self.left == 0
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.left)
    }
}

impl Reply {
    fn new(media: &str, mut body: Body) -> std::io::Result<Reply> {
        body.file.rewind()?;
        Ok(Reply(Response::new(body)).with("content-type", &format!("{media}; charset=utf-8")))
    }

    pub fn written<T>(
        media: &str,
        write: impl FnOnce(&mut dyn Write) -> crate::error::Result<T>,
    ) -> crate::error::Result<(Reply, T)> {
        let mut out = BufWriter::with_capacity(CHUNK as usize, Body { file: SpooledTempFile::new(MOST_HELD), left: 0 });
        let result = write(&mut out)?;
        Ok((Reply::new(media, out.into_inner().map_err(|error| error.into_error())?)?, result))
    }

    pub fn text(status: StatusCode, media: &str, text: &str) -> Reply {
        let mut body = Body { file: SpooledTempFile::new(usize::MAX), left: 0 };
        let mut reply =
            body.write_all(text.as_bytes()).and_then(|()| Reply::new(media, body)).expect("memory takes any write");
        *reply.0.status_mut() = status;
        reply
    }

    pub fn json(value: &impl serde::Serialize) -> Replied {
        let write = |out: &mut dyn Write| Ok(serde_json::to_writer(out, value).map_err(std::io::Error::from)?);
        let (reply, ()) = Reply::written("application/json", write)?;
        Ok(reply)
    }

    /// Adds a header, unless HTTP cannot carry its value.
    pub fn with(mut self, name: &'static str, value: &str) -> Reply {
        if let Ok(value) = HeaderValue::from_str(value) {
            self.0.headers_mut().insert(name, value);
        }
        self
    }

    /// Adds the headers that tell whether these are all the answers.
    pub fn with_completeness(self, outcome: &Outcome) -> Reply {
        let reply = self.with("piecewise-complete", &outcome.limit.is_none().to_string());
        if outcome.undefined > 0 { reply.with("piecewise-undefined", &outcome.undefined.to_string()) } else { reply }
    }
}

pub(super) fn diagnostic_json(diagnostic: &Diagnostic) -> Json {
    let place =
        diagnostic.location().map(|(file, line, column)| json!({ "file": file, "line": line, "column": column }));
    json!({ "error": diagnostic.message(), "hint": diagnostic.advice(), "place": place })
}

impl Refusal {
    pub fn new(status: StatusCode, message: impl Into<String>) -> Refusal {
        Refusal { status, error: Error::usage(message) }
    }

    /// For a query that cannot be read.
    pub fn malformed(error: Error) -> Refusal {
        Refusal { status: StatusCode::BAD_REQUEST, error }
    }

    fn reply(&self, media: &str, text: &str) -> Reply {
        let reply = Reply::text(self.status, media, text);
        match self.error.kind() {
            ErrorKind::Limit => reply.with("piecewise-complete", "false"),
            _ if self.status == StatusCode::SERVICE_UNAVAILABLE => reply.with("retry-after", "1"),
            _ => reply,
        }
    }

    pub fn plain(self) -> Reply {
        self.reply("text/plain", &format!("{}\n", self.error))
    }

    pub fn json(self) -> Reply {
        self.reply("application/json", &diagnostic_json(self.error.diagnostic()).to_string())
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Refusal {
        let status = match error.kind() {
            ErrorKind::Usage | ErrorKind::Unsupported => StatusCode::BAD_REQUEST,
            ErrorKind::Limit => StatusCode::SERVICE_UNAVAILABLE,
            ErrorKind::Input | ErrorKind::Inconsistent | ErrorKind::Output => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Refusal { status, error }
    }
}
