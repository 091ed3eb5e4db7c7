//! What the linear notation and CGIF share: names, comments, and the inside of a concept.

use std::sync::Arc;

use super::sheet::{Node, meaningless};
use crate::cg::{Concept, TOP, Types};
use crate::error::{Error, Result};
use crate::logic::Symbols;
use crate::source::Source;
use crate::syntax::cursor::{Cursor, is_name};
use crate::syntax::terms::{TermReader, Written};
use crate::syntax::{DlgpWriter, Prefixes};
use crate::value::{Kind, Value};

pub(super) struct Lexer<'a> {
    terms: TermReader<'a>,
    /// Whether `;` opens a comment that the next one closes, as in CGIF, or one that the line does.
    is_cgif: bool,
}

/// `*x` defines a label. `?x` refers to one in CGIF, and asks for one in the linear notation.
pub(super) struct Label<'a> {
    pub name: &'a str,
    pub is_question: bool,
}

impl<'a> std::ops::Deref for Lexer<'a> {
    type Target = Cursor<'a>;

    fn deref(&self) -> &Cursor<'a> {
        &self.terms.cursor
    }
}

impl std::ops::DerefMut for Lexer<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.terms.cursor
    }
}

impl<'a> Lexer<'a> {
    pub fn new(source: &'a Arc<Source>, is_cgif: bool) -> Self {
        Lexer {
            terms: TermReader {
                cursor: Cursor::new(source),
                prefixes: Prefixes::default(),
                in_mapping: false,
                in_tuple: false,
            },
            is_cgif,
        }
    }

    /// Skips white space and comments, and returns what follows. An unclosed comment is not skipped.
    pub fn next(&mut self) -> Option<char> {
        loop {
            let first = self.skip();
            let rest = self.rest();
            let length = match rest.as_bytes() {
                [b'/', b'*', ..] => rest[2..].find("*/").map(|at| at + 4),
                [b';', ..] if self.is_cgif => {
                    rest[1..].find([';', ']', ')']).map(|at| at + 1 + usize::from(rest[at + 1..].starts_with(';')))
                }
                [b';', b';', ..] | [b'/', b'/', ..] => Some(rest.find('\n').unwrap_or(rest.len())),
                _ => None,
            };
            let Some(length) = length else { return first };
            self.offset += length;
        }
    }

    pub fn accept(&mut self, token: &str) -> bool {
        self.next();
        self.take(token)
    }

    pub fn require(&mut self, token: &str) -> Result<()> {
        if self.accept(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    /// Letters and digits, with hyphens between them.
    pub fn word(&mut self) -> &'a str {
        let start = self.offset;
        while !self.take_while(is_name).is_empty()
            && self.rest().strip_prefix('-').is_some_and(|after| after.starts_with(is_name))
        {
            self.bump();
        }
        self.since(start)
    }

    /// The name of a type: a word, or any text in `<…>` or, in CGIF, in double quotes.
    pub fn name(&mut self) -> Result<String> {
        match self.next() {
            Some('⊤') => Ok(self.bump().map_or("", |_| TOP).to_owned()),
            Some(c) if c == '<' || c == '"' && self.is_cgif => Ok(self.value()?.text().to_owned()),
            Some(c) if is_name(c) => Ok(self.word().to_owned()),
            _ => Err(self.expected("the name of a type")),
        }
    }

    pub fn types(&mut self) -> Result<Types> {
        let mut types = vec![self.name()?];
        while self.accept("&") {
            types.push(self.name()?);
        }
        Ok(Concept::of(types).types)
    }

    /// A marker: quoted or bare text, `#` and a name, a number, or an IRI in `<…>`.
    pub fn value(&mut self) -> Result<Value<'static>> {
        let (first, origin) = (self.next(), self.origin());
        if self.take("#") {
            return match self.word() {
                "" | "this" | "that" | "I" | "you" | "here" | "now" => {
                    Err(meaningless(&origin, "an indexical referent").hint("name the individual that it points to"))
                }
                word => Ok(Value::string(format!("#{word}"))),
            };
        }
        if first.is_some_and(|c| c.is_alphabetic() || c == '_') {
            self.word();
            self.take_while(|c| is_name(c) || c == '!' || c == '#');
            return match self.since(origin.offset as usize) {
                "lambda" => Err(meaningless(&origin, "a `lambda` parameter outside a named definition")),
                word => Ok(Value::string(word.to_owned())),
            };
        }
        match first
            .filter(|c| "'\"<+-.".contains(*c) || c.is_ascii_digit())
            .map(|_| self.terms.term("a referent"))
            .transpose()?
        {
            Some(Written::Iri(iri)) => Ok(Value::iri(iri.into_owned())),
            Some(Written::Literal(value)) => Ok(value.to_static()),
            _ => Err(self.expected("a referent")),
        }
    }

    pub fn label(&mut self) -> Option<Label<'a>> {
        let is_question = self.next().filter(|&c| c == '*' || c == '?')? == '?';
        self.bump();
        Some(Label { name: self.take_while(is_name), is_question })
    }

    /// Reads from after `[` up to `]` or a nested graph. `resolve` gives a label its final name.
    pub fn concept(&mut self, mut resolve: impl FnMut(Label<'a>, usize) -> String) -> Result<Node> {
        let mut node = Node::new(self.origin().moved_to(self.offset as u32 - 1));
        let first = self.next();
        let is_quoted_type = self.is_cgif && first == Some('"') && {
            let start = self.offset;
            let is_type = self.value().is_ok() && self.accept(":");
            self.offset = start;
            is_type
        };
        if is_quoted_type || first.is_some_and(|c| is_name(c) || c == '<' || c == '⊤') {
            node.concept.types = self.types()?;
        }
        if node.is("LambdaExpression") {
            return Err(meaningless(&node.origin, "a lambda expression in a string")
                .hint("write the definition in a .cg file: `type T(*x) is GRAPH.`"));
        }
        loop {
            let (next, origin) = (self.next(), self.origin());
            let twice = |what: &str| Err(Error::at(&origin, format!("a concept has at most one {what}")));
            match next {
                None | Some(']' | '[' | '(' | '~') => return Ok(node),
                Some(':') => _ = self.bump(),
                Some('=') => {
                    return Err(meaningless(&origin, "`=` in a referent")
                        .hint("give coreferent concepts one label, such as *x"));
                }
                Some('∀') => node.is_universal = self.take("∀"),
                Some('@') => match self.bump().map_or("", |_| self.word()).to_lowercase().as_str() {
                    "every" => node.is_universal = true,
                    "col" | "dist" | "set" if self.next() == Some('{') => {}
                    other => return Err(meaningless(&origin, &format!("the quantifier or measure `@{other}`"))),
                },
                Some('{') => node.members = self.set()?,
                Some(_) if let Some(label) = self.label() => match label.name {
                    "" => {}
                    _ if node.concept.label.is_some() => return twice("label"),
                    _ => node.concept.label = Some(resolve(label, origin.offset as usize)),
                },
                Some(_) => {
                    let marker = self.value()?;
                    if self.peek() == Some('{') {
                        return Err(meaningless(&origin, &format!("the set `{marker}{{…}}`")));
                    } else if node.concept.marker.replace(marker).is_some() {
                        return twice("marker: quote a name that has spaces or signs in it");
                    }
                }
            }
        }
    }

    /// `{*}` has no members that are named, and so reads as some individual.
    fn set(&mut self) -> Result<Vec<Value<'static>>> {
        let mut members = Vec::new();
        self.bump();
        loop {
            if !self.accept("*") {
                members.push(self.value()?);
            }
            if self.next() == Some('|') {
                return Err(meaningless(&self.origin(), "a disjunctive set"));
            } else if !self.accept(",") {
                return self.require("}").map(|()| members);
            }
        }
    }
}

pub(super) fn is_word(name: &str) -> bool {
    name.split('-').all(|part| !part.is_empty() && part.chars().all(is_name))
}

fn in_dlgp(write: impl FnOnce(&mut DlgpWriter)) -> String {
    DlgpWriter::new(&Symbols::default(), &Prefixes::default()).text(write)
}

pub(super) fn name_text(name: &str) -> String {
    if is_word(name) { name.to_owned() } else { in_dlgp(|writer| writer.bracketed(name)) }
}

/// What [`Lexer::value`] reads back.
pub(super) fn marker_text(marker: &Value) -> String {
    let text = marker.text();
    match marker.kind() {
        Kind::Iri => in_dlgp(|writer| writer.bracketed(text)),
        Kind::String if !text.contains(|c: char| c.is_control() || c == '\'' || c == '\\') && !text.is_empty() => {
            format!("'{text}'")
        }
        Kind::Typed => in_dlgp(|writer| {
            writer.value(&Value::string(text));
            writer.out.push_str("^^");
            writer.bracketed(marker.qualifier());
        }),
        _ => in_dlgp(|writer| writer.value(marker)),
    }
}
