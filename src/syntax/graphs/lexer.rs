//! What the linear notation and CGIF share: names, comments, and the inside of a concept.

use std::sync::Arc;

use super::sheet::{Node, meaningless};
use crate::cg::{Concept, TOP, Types};
use crate::error::{Error, Result};
use crate::source::{Origin, Source};
use crate::syntax::Prefixes;
use crate::syntax::cursor::{Cursor, is_name};
use crate::syntax::terms::{TermReader, Written};
use crate::value::Value;

/// The types of a concept are compared with each other.
const MOST_TYPES: usize = 2000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Notation {
    Linear,
    Cgif,
}

pub(super) struct Lexer<'a> {
    terms: TermReader<'a>,
    notation: Notation,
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
    pub fn new(source: &'a Arc<Source>, notation: Notation) -> Self {
        Lexer { terms: TermReader::new(source, Prefixes::default()), notation }
    }

    /// Skips white space and comments, and returns what follows. An unclosed comment is not skipped.
    pub fn next(&mut self) -> Option<char> {
        loop {
            let first = self.skip();
            let Some(length) = self.comment_length() else { return first };
            self.offset += length;
        }
    }

    /// The length of the comment that starts here, if one does and it is closed.
    fn comment_length(&self) -> Option<usize> {
        let rest = self.rest();
        match rest.as_bytes() {
            [b'/', b'*', ..] => Some(rest[2..].find("*/")? + "/**/".len()),
            // In CGIF a comment ends with the next `;`, or before the bracket that closes its node.
            [b';', ..] if self.notation == Notation::Cgif => {
                let end = 1 + rest[1..].find([';', ']', ')'])?;
                Some(if rest[end..].starts_with(';') { end + 1 } else { end })
            }
            [b';', b';', ..] | [b'/', b'/', ..] => Some(rest.find(['\n', '\r']).unwrap_or(rest.len())),
            _ => None,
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
            Some('⊤') => {
                self.bump();
                Ok(TOP.to_owned())
            }
            Some('<') => Ok(self.value()?.text().to_owned()),
            Some('"') if self.notation == Notation::Cgif => Ok(self.value()?.text().to_owned()),
            Some(c) if is_name(c) => Ok(self.word().to_owned()),
            _ => Err(self.expected("the name of a type")),
        }
    }

    pub fn types(&mut self) -> Result<Types> {
        let mut types = vec![self.name()?];
        while self.accept("&") {
            if types.len() == MOST_TYPES {
                return Err(Error::at(&self.origin(), format!("a conjunction may have at most {MOST_TYPES} types")));
            }
            types.push(self.name()?);
        }
        Ok(Concept::of(types).types)
    }

    /// A marker: quoted or bare text, `#` and a name, a number, or an IRI in `<…>`.
    pub fn value(&mut self) -> Result<Value<'static>> {
        let first = self.next();
        let origin = self.origin();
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
        if !first.is_some_and(|c| "'\"<+-.".contains(c) || c.is_ascii_digit()) {
            return Err(self.expected("a referent"));
        }
        match self.terms.term("a referent")? {
            Written::Iri(iri) => Ok(Value::iri(iri.into_owned())),
            Written::Literal(value) => Ok(value.to_static()),
            _ => Err(self.expected("a referent")),
        }
    }

    pub fn label(&mut self) -> Option<Label<'a>> {
        let is_question = match self.next()? {
            '*' => false,
            '?' => true,
            _ => return None,
        };
        self.bump();
        Some(Label { name: self.take_while(is_name), is_question })
    }

    /// Reads from after `[` up to `]` or a nested graph. `resolve` gives a label its final name.
    pub fn concept(&mut self, mut resolve: impl FnMut(Label<'a>, usize) -> String) -> Result<Node> {
        let mut node = Node::new(self.origin().moved_to(self.offset as u32 - 1));
        if self.is_at_a_type() {
            node.concept.types = self.types()?;
        }
        if node.is("LambdaExpression") {
            return Err(meaningless(&node.origin, "a lambda expression in a string")
                .hint("write the definition in a .cg file: `type T(*x) is GRAPH.`"));
        }
        loop {
            let next = self.next();
            let origin = self.origin();
            let twice = |what: &str| Err(Error::at(&origin, format!("a concept has at most one {what}")));
            match next {
                None | Some(']' | '[' | '(' | '~') => return Ok(node),
                Some(':') => _ = self.bump(),
                Some('=') => {
                    return Err(meaningless(&origin, "`=` in a referent")
                        .hint("give coreferent concepts one label, such as *x"));
                }
                Some('∀') => {
                    self.bump();
                    node.is_universal = true;
                }
                Some('@') => self.quantifier(&mut node, &origin)?,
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
                    }
                    if node.concept.marker.is_some() {
                        return twice("marker: quote a name that has spaces or signs in it");
                    }
                    node.concept.marker = Some(marker);
                }
            }
        }
    }

    /// In CGIF, quoted text is a type in `["Cat": Tom]`, and a marker in `["Tom"]`.
    fn is_at_a_type(&mut self) -> bool {
        match self.next() {
            Some('"') if self.notation == Notation::Cgif => {
                let start = self.offset;
                let has_colon = self.value().is_ok() && self.accept(":");
                self.offset = start;
                has_colon
            }
            Some(c) => is_name(c) || c == '<' || c == '⊤',
            None => false,
        }
    }

    /// Reads `@every`, or a word such as `@dist` before a set, which changes nothing.
    fn quantifier(&mut self, node: &mut Node, origin: &Origin) -> Result<()> {
        self.bump();
        match self.word().to_lowercase().as_str() {
            "every" => node.is_universal = true,
            "col" | "dist" | "set" if self.next() == Some('{') => {}
            other => return Err(meaningless(origin, &format!("the quantifier or measure `@{other}`"))),
        }
        Ok(())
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
            }
            if !self.accept(",") {
                self.require("}")?;
                return Ok(members);
            }
        }
    }
}
