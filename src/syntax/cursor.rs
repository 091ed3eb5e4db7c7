//! A place in a text, and the small steps that the hand-written parsers take from it.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::source::{Origin, Source};

#[derive(Clone)]
pub(super) struct Cursor<'a> {
    source: &'a Arc<Source>,
    pub offset: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(source: &'a Arc<Source>) -> Self {
        Cursor { source, offset: 0 }
    }

    pub fn rest(&self) -> &'a str {
        &self.source.text[self.offset..]
    }

    pub fn since(&self, start: usize) -> &'a str {
        &self.source.text[start..self.offset]
    }

    pub fn peek(&self) -> Option<char> {
        self.rest().chars().next()
    }

    pub fn bump(&mut self) -> Option<char> {
        let c = self.peek()?;
        self.offset += c.len_utf8();
        Some(c)
    }

    pub fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let length = rest.find(|c| !wanted(c)).unwrap_or(rest.len());
        self.offset += length;
        &rest[..length]
    }

    /// Skips white space and `%` comments, and returns what follows.
    pub fn skip(&mut self) -> Option<char> {
        loop {
            // Files joined end to end carry byte-order marks in the middle, and DOS ends one with Ctrl-Z.
            self.take_while(|c| c.is_whitespace() || matches!(c, '\u{feff}' | '\x1a'));
            if self.peek() != Some('%') {
                return self.peek();
            }
            self.take_while(|c| c != '\n' && c != '\r');
        }
    }

    /// Takes `token` if it stands exactly here.
    pub fn take(&mut self, token: &str) -> bool {
        let found = self.rest().starts_with(token);
        if found {
            self.offset += token.len();
        }
        found
    }

    /// Takes `token` if it comes next after white space.
    pub fn eat(&mut self, token: &str) -> bool {
        self.skip();
        self.take(token)
    }

    pub fn expect(&mut self, token: &str, wanted: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(wanted)) }
    }

    pub fn origin(&self) -> Origin {
        self.source.at(self.offset)
    }

    pub fn error_at(&self, offset: usize, message: impl Into<String>) -> Error {
        Error::at(&self.source.at(offset), message)
    }

    /// The error that something else stands here.
    pub fn expected(&self, wanted: &str) -> Error {
        let Some(first) = self.peek() else {
            let end = self.source.text.trim_end().len();
            return self.error_at(end, format!("expected {wanted}, but the text ends"));
        };
        let word: String = self.rest().chars().take_while(|c| c.is_alphanumeric()).take(30).collect();
        let found = if word.is_empty() { first.escape_debug().to_string().replace("\\\"", "\"") } else { word };
        let error = self.error_at(self.offset, format!("expected {wanted}, found `{found}`"));
        if "“”‘’".contains(first) { error.hint("use straight quotes: \"…\"") } else { error }
    }

    /// A `[label]`, if one comes next.
    pub fn label(&mut self) -> Result<Option<String>> {
        if !self.eat("[") {
            return Ok(None);
        }
        let label = self.take_while(|c| !matches!(c, ']' | '\n' | '\r')).trim();
        if !self.take("]") {
            return Err(self.expected("`]` to close the label"));
        }
        Ok(if label.is_empty() { None } else { Some(label.to_owned()) })
    }
}

pub(super) fn is_name(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '_' | '\u{b7}' | '\u{300}'..='\u{36f}')
}
