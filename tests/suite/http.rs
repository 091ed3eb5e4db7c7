//! A running `piecewise serve`, and a bare HTTP client for it. The load benchmark uses them too.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};

pub struct Served {
    pub child: Child,
    pub address: String,
}

#[derive(Debug)]
pub struct Response {
    pub status: u16,
    /// In lower case.
    pub head: String,
    pub body: String,
}

pub fn encoded(text: &str) -> String {
    percent_encoding::utf8_percent_encode(text, percent_encoding::NON_ALPHANUMERIC).to_string()
}

impl Served {
    pub fn start(mut serve: Command) -> Served {
        let (mut child, mut line) = (serve.arg("--port=0").stdout(Stdio::piped()).spawn().unwrap(), String::new());
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        Served { address: line.split('/').nth(2).expect("it prints its address").to_owned(), child }
    }

    /// `line` is the method and the target. Each of the `headers` ends its line.
    pub fn open(&self, line: &str, headers: &str, body: &str) -> TcpStream {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        let host = if headers.contains("Host:") { String::new() } else { format!("Host: {}\r\n", self.address) };
        let length = if body.is_empty() { String::new() } else { format!("Content-Length: {}\r\n", body.len()) };
        stream
            .write_all(format!("{line} HTTP/1.1\r\n{host}{headers}{length}Connection: close\r\n\r\n{body}").as_bytes())
            .unwrap();
        stream
    }

    pub fn send(&self, line: &str, headers: &str, body: &str) -> Response {
        let mut text = String::new();
        self.open(line, headers, body).read_to_string(&mut text).unwrap();
        let (head, body) = text.split_once("\r\n\r\n").unwrap();
        Response { status: head[9..12].parse().unwrap(), head: head.to_lowercase(), body: body.to_owned() }
    }

    /// Asks for CSV. `more` are further parameters, each after an `&`.
    pub fn ask(&self, query: &str, more: &str) -> Response {
        self.send(&format!("GET /sparql?query={}{more}", encoded(query)), "Accept: text/csv\r\n", "")
    }
}

impl Response {
    /// The sorted rows of a complete answer.
    #[track_caller]
    pub fn rows(&self) -> Vec<&str> {
        assert!(self.status == 200 && self.head.contains("piecewise-complete: true"), "{self:?}");
        let mut rows: Vec<&str> = self.body.lines().skip(1).collect();
        rows.sort_unstable();
        rows
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
