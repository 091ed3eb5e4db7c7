//! The terms and directives that DLGP and `.map` share. IRIs and literals are written as in Turtle.

use std::borrow::Cow;
use std::sync::Arc;

use super::Prefixes;
use super::cursor::{Cursor, is_name};
use crate::error::{Error, Result, nearest};
use crate::mapping::{ColumnName, Template, TermMap};
use crate::source::Source;
use crate::value::xsd::{XSD_BOOLEAN, XSD_DECIMAL, XSD_INTEGER};
use crate::value::{Kind, Value};

/// Reasoning compares the terms of an atom with each other, which takes the square of their number.
const MOST_TERMS: usize = 10_000;

/// A term as the text has it.
pub(super) enum Written<'a> {
    /// `_` is a new variable each time that it is written.
    Variable(&'a str),
    Iri(Cow<'a, str>),
    Literal(Value<'a>),
    /// A term with `{column}` in it.
    Mapped(TermMap),
}

pub(super) struct TermReader<'a> {
    pub cursor: Cursor<'a>,
    pub prefixes: Prefixes,
    /// Whether `{column}` may appear.
    pub in_mapping: bool,
    /// Whether a colon may end an aggregate's tuple.
    pub in_tuple: bool,
}

/// An IRI while it is read: the text before each hole so far, the holes, and the text since.
#[derive(Default)]
struct Spelling {
    pieces: Vec<String>,
    columns: Vec<ColumnName>,
    text: String,
}

impl<'a> TermReader<'a> {
    pub fn new(source: &'a Arc<Source>, prefixes: Prefixes) -> Self {
        TermReader { cursor: Cursor::new(source), prefixes, in_mapping: false, in_tuple: false }
    }

    /// Reads the directive after an `@`. Returns the predicate that an `@top` names.
    pub fn directive(&mut self) -> Result<Option<String>> {
        const SECTIONS: [&str; 5] = ["facts", "rules", "constraints", "queries", "una"];
        let start = self.cursor.offset - 1;
        let word = self.cursor.take_while(is_name);
        let mut top = None;
        match word.to_lowercase().as_str() {
            "base" => self.prefixes.base = Some(self.iri("the base IRI")?.into_owned()),
            "top" => top = Some(self.iri("the name of the top predicate")?.into_owned()),
            "prefix" => {
                self.cursor.skip();
                let prefix = self.cursor.take_while(|c| is_name(c) || c == '-' || c == '.');
                self.cursor
                    .expect(":", "`:` after the prefix")
                    .map_err(|e| e.hint("write `@prefix ex: <http://example.org/>`"))?;
                let namespace = self.iri("the prefix's IRI, in <…>")?.into_owned();
                self.prefixes.declare(prefix, namespace);
            }
            section if SECTIONS.contains(&section) => {}
            _ => {
                let error = self.cursor.error_at(start, format!("unknown directive `@{word}`"));
                return Err(
                    error.hint("DLGP has @base, @prefix, @top, @una, @facts, @rules, @constraints and @queries")
                );
            }
        }
        self.cursor.eat(".");
        Ok(top)
    }

    fn iri(&mut self, wanted: &str) -> Result<Cow<'a, str>> {
        self.cursor.skip();
        let start = self.cursor.clone();
        // Only these can start an IRI, which also keeps a datatype from nesting literals.
        if !self.cursor.peek().is_some_and(|c| c == '<' || c == ':' || c.is_alphabetic()) {
            return Err(start.expected(wanted));
        }
        match self.term(wanted)? {
            Written::Iri(iri) => Ok(iri),
            _ => Err(start.expected(wanted)),
        }
    }

    /// The name of a predicate, from the term that stands before `(`.
    pub fn predicate(&self, term: Written<'a>, start: usize) -> Result<Cow<'a, str>> {
        let (what, hint) = match term {
            Written::Iri(name) => return Ok(name),
            Written::Variable(name) => ("a variable", format!("start it with a small letter, or write `<{name}>`")),
            Written::Literal(value) => ("a literal", format!("write `<{value}>`")),
            Written::Mapped(_) => ("a column", "write one mapping for each predicate".to_owned()),
        };
        Err(self.cursor.error_at(start, format!("a predicate cannot be {what}")).hint(hint))
    }

    /// Reads `term, …)` after the opening parenthesis.
    pub fn arguments(&mut self, mut each: impl FnMut(Written<'a>)) -> Result<()> {
        let start = self.cursor.offset;
        if self.cursor.eat(")") {
            return Ok(());
        }
        for _ in 0..MOST_TERMS {
            each(self.term("a term")?);
            if self.cursor.eat(")") {
                return Ok(());
            }
            let hint = match self.cursor.peek() {
                Some('+' | '*') => "an atom takes no expression: give it a variable in the body, as in `Y = X + 1`",
                Some('(') => "terms do not nest: for an unknown individual, put a new variable in a rule's head",
                _ => "quote text (\"two words\"), and put an IRI with other characters in <…>",
            };
            self.cursor.expect(",", "`,` or `)`").map_err(|error| error.hint(hint))?;
        }
        Err(self.cursor.error_at(start, format!("an atom or an answer may have at most {MOST_TERMS} terms")))
    }

    pub fn term(&mut self, wanted: &str) -> Result<Written<'a>> {
        match self.cursor.skip() {
            Some('<') => self.bracketed(),
            Some(quote @ ('"' | '\'')) => self.string(quote),
            Some('{') if self.in_mapping => self.column_term(),
            Some('0'..='9' | '+' | '-' | '.') => self.number().ok_or_else(|| self.not_a_term(wanted)),
            Some(':') if !self.cursor.rest().starts_with(":-") => self.name(),
            Some(c) if is_name(c) => self.name(),
            _ => Err(self.not_a_term(wanted)),
        }
    }

    fn not_a_term(&self, wanted: &str) -> Error {
        let error = self.cursor.expected(wanted);
        match self.cursor.peek() {
            Some('“' | '”' | '‘' | '’') => error,
            Some('?') => error.hint("a variable starts with a capital, with no `?`"),
            Some('#' | '/') => error.hint("a comment starts with `%`"),
            _ => error.hint("atoms look like `p(X, ann, \"text\", 7, <http://example.org/a>)`"),
        }
    }

    /// Reads a variable, a truth value, a bare name or a prefixed one.
    fn name(&mut self) -> Result<Written<'a>> {
        let start = self.cursor.offset;
        let word = self.cursor.take_while(is_name);
        let at_colon = |cursor: &Cursor| cursor.rest().starts_with(':') && !cursor.rest().starts_with(":-");
        // A declared prefix may hold `-` and `.`, which end any other name.
        let mut longer = self.cursor.clone();
        longer.take_while(|c| is_name(c) || c == '-' || c == '.');
        if at_colon(&longer) && self.prefixes.namespace(longer.since(start)).is_some() {
            self.cursor = longer;
        }
        let ends_a_tuple = self.in_tuple && self.prefixes.namespace(self.cursor.since(start)).is_none();
        if at_colon(&self.cursor) && !ends_a_tuple {
            return self.prefixed(start);
        }
        Ok(match word {
            "true" | "false" => Written::Literal(Value::new(Kind::Typed, XSD_BOOLEAN, word)),
            _ if word.starts_with(|c: char| c.is_uppercase() || c == '_') => Written::Variable(word),
            _ => Written::Iri(self.prefixes.resolve(word.into())),
        })
    }

    /// The namespace of the prefix that has been read since `start`.
    fn namespace(&self, start: usize) -> Result<&str> {
        let prefix = self.cursor.since(start);
        if self.prefixes.is_disputed(prefix) {
            let error = self.cursor.error_at(start, format!("the files declare the prefix `{prefix}:` differently"));
            return Err(error.hint(format!("start the query with `@prefix {prefix}: <…>`, or write the whole IRI")));
        }
        self.prefixes.namespace(prefix).ok_or_else(|| {
            let hint = match nearest(prefix, self.prefixes.iter().map(|(known, _)| known)) {
                Some(known) => format!("did you mean `{known}:`?"),
                None => format!("each file declares its own: `@prefix {prefix}: <…>`"),
            };
            self.cursor.error_at(start, format!("the prefix `{prefix}:` is not declared")).hint(hint)
        })
    }

    fn prefixed(&mut self, start: usize) -> Result<Written<'a>> {
        let mut spelling = Spelling { text: self.namespace(start)?.to_owned(), ..Spelling::default() };
        self.cursor.bump();
        let plain = |c: char| is_name(c) || matches!(c, '-' | '/' | '#' | '~');
        loop {
            spelling.text.push_str(self.cursor.take_while(plain));
            let rest = self.cursor.rest();
            let continues = |after: &str| after.starts_with(|c| plain(c) || c == '{');
            // How many further bytes belong to the name.
            let length = match rest.as_bytes() {
                [b'{', ..] if self.in_mapping => {
                    self.hole(&mut spelling)?;
                    continue;
                }
                [b'\\', b'!'..=b'~', ..] => {
                    self.cursor.bump();
                    1
                }
                [b'%', a, b, ..] if a.is_ascii_hexdigit() && b.is_ascii_hexdigit() => 3,
                [b':', ..] if !rest.starts_with(":-") => 1,
                [b'.', ..] if continues(rest.trim_start_matches('.')) => {
                    rest.len() - rest.trim_start_matches('.').len()
                }
                _ => return Ok(self.spelt(spelling)),
            };
            spelling.text.push_str(&self.cursor.rest()[..length]);
            self.cursor.offset += length;
        }
    }

    fn bracketed(&mut self) -> Result<Written<'a>> {
        let start = self.cursor.offset;
        self.cursor.bump();
        let mut spelling = Spelling::default();
        let in_mapping = self.in_mapping;
        loop {
            let is_special = |c: char| matches!(c, '<' | '>' | '\\') || c.is_control() || c == '{' && in_mapping;
            let text = self.cursor.take_while(|c| !is_special(c));
            // Most IRIs have no escape and no hole, and need no copy.
            if spelling.text.is_empty() && spelling.pieces.is_empty() && self.cursor.take(">") {
                return Ok(Written::Iri(self.prefixes.resolve(text.into())));
            }
            spelling.text.push_str(text);
            match self.cursor.peek() {
                Some('{') => self.hole(&mut spelling)?,
                Some('\\') => spelling.text.push(self.escape()?),
                _ if self.cursor.take(">") => return Ok(self.spelt(spelling)),
                _ => {
                    return Err(self
                        .cursor
                        .error_at(start, "this IRI is not closed")
                        .hint("end it with `>` on the same line"));
                }
            }
        }
    }

    fn spelt(&self, Spelling { mut pieces, columns, text }: Spelling) -> Written<'a> {
        if pieces.is_empty() {
            return Written::Iri(self.prefixes.resolve(text.into()));
        }
        pieces.push(text);
        pieces[0] = self.prefixes.resolve(pieces[0].as_str().into()).into_owned();
        Written::Mapped(TermMap::Template(Template::iri(pieces), columns))
    }

    fn hole(&mut self, spelling: &mut Spelling) -> Result<()> {
        spelling.pieces.push(std::mem::take(&mut spelling.text));
        spelling.columns.push(self.column()?);
        Ok(())
    }

    fn column(&mut self) -> Result<ColumnName> {
        self.cursor.bump();
        let origin = self.cursor.origin();
        let mut name = String::new();
        loop {
            match self.cursor.bump() {
                Some('}') if !name.is_empty() => return Ok(ColumnName { name, is_quoted: false, origin }),
                Some('\\') => name.extend(self.cursor.bump()),
                Some(c) if !matches!(c, '{' | '}' | '\n') => name.push(c),
                _ => {
                    return Err(Error::at(&origin, "expected a column's name and `}`").hint("write `{column}`"));
                }
            }
        }
    }

    fn column_term(&mut self) -> Result<Written<'a>> {
        let column = self.column()?;
        if self.cursor.rest().starts_with("@{") {
            self.cursor.bump();
            let text = TermMap::Column(column).in_language(self.column()?);
            return Ok(Written::Mapped(text.expect("a column can be a literal")));
        }
        Ok(Written::Mapped(match self.qualifier()? {
            Some((kind, qualifier)) => TermMap::Template(Template::verbatim(kind, &qualifier), vec![column]),
            None => TermMap::Column(column),
        }))
    }

    /// The `@language` or `^^datatype` after a literal's text.
    fn qualifier(&mut self) -> Result<Option<(Kind, Cow<'a, str>)>> {
        let start = self.cursor.offset;
        if self.cursor.take("@") {
            let tag = self.cursor.take_while(|c| c.is_ascii_alphanumeric() || c == '-');
            if !tag.starts_with(|c: char| c.is_ascii_alphabetic()) {
                return Err(self
                    .cursor
                    .error_at(start, "expected a language tag after `@`")
                    .hint("for instance `@en` or `@en-GB`"));
            }
            return Ok(Some((Kind::LangString, tag.to_ascii_lowercase().into())));
        }
        if !self.cursor.eat("^^") {
            return Ok(None);
        }
        let datatype = self.iri("a datatype")?;
        if datatype.contains(' ') {
            return Err(self.cursor.error_at(start, "a datatype's IRI cannot hold a space").hint("write `%20`"));
        }
        Ok(Some((Kind::Typed, datatype)))
    }

    fn escape(&mut self) -> Result<char> {
        let start = self.cursor.offset;
        self.cursor.bump();
        let escaped = match self.cursor.bump() {
            Some('t') => Some('\t'),
            Some('n') => Some('\n'),
            Some('r') => Some('\r'),
            Some('b') => Some('\x08'),
            Some('f') => Some('\x0c'),
            Some(letter @ ('u' | 'U')) => {
                let digits = self.cursor.rest().get(..if letter == 'u' { 4 } else { 8 }).unwrap_or("");
                self.cursor.offset += digits.len();
                u32::from_str_radix(digits, 16).ok().and_then(char::from_u32)
            }
            other => other.filter(char::is_ascii_punctuation),
        };
        escaped.ok_or_else(|| self.cursor.error_at(start, "this is not an escape").hint("write a backslash as `\\\\`"))
    }

    fn string(&mut self, quote: char) -> Result<Written<'a>> {
        let start = self.cursor.offset;
        let triple = if quote == '"' { "\"\"\"" } else { "'''" };
        let long = self.cursor.take(triple);
        let closing = if long { triple } else { &triple[..1] };
        self.cursor.offset = start + closing.len();
        let plain = |c: char| c != quote && !matches!(c, '\\' | '\n' | '\r');
        let mut text = Cow::from(self.cursor.take_while(plain));
        while !self.cursor.take(closing) {
            let next = match self.cursor.peek() {
                Some('\\') => self.escape()?,
                // A text means the same whichever line ends its file was saved with.
                Some(_) if long && self.cursor.take("\r\n") => '\n',
                Some(c) if long => self.cursor.bump().unwrap_or(c),
                _ => {
                    return Err(self
                        .cursor
                        .error_at(start, "this string is not closed")
                        .hint(format!("end it with {closing}")));
                }
            };
            text.to_mut().push(next);
            text.to_mut().push_str(self.cursor.take_while(plain));
        }
        Ok(Written::Literal(match self.qualifier()? {
            None => Value::string(text),
            Some((Kind::Typed, datatype)) => Value::literal(text, &datatype),
            Some((kind, language)) => Value::new(kind, language, text),
        }))
    }

    /// The cursor moves only if a number comes next.
    fn number(&mut self) -> Option<Written<'a>> {
        let start = self.cursor.offset;
        let mut end = self.cursor.clone();
        let has_whole = take_signed_digits(&mut end);
        // A dot that no digit or exponent follows ends the statement.
        let mut ahead = end.clone();
        let has_fraction = ahead.take(".") && take_digits(&mut ahead);
        if has_fraction {
            end = ahead.clone();
        }
        let has_exponent = (ahead.take("e") || ahead.take("E")) && take_signed_digits(&mut ahead);
        if has_exponent {
            end = ahead;
        }
        if !has_whole && !has_fraction {
            return None;
        }
        self.cursor = end;
        let text = self.cursor.since(start);
        if !has_fraction && !has_exponent {
            return Some(Written::Literal(Value::literal(text.into(), XSD_INTEGER)));
        }
        // A decimal is read as a double, so that it meets a REAL column, unless that would lose digits.
        let significant = text.trim_matches(['0', '.', '+', '-']).replace('.', "").len();
        Some(Written::Literal(match text.parse() {
            Ok(number) if has_exponent || significant <= 17 => Value::double(number),
            _ => Value::literal(text.into(), XSD_DECIMAL),
        }))
    }
}

/// Whether there were any.
fn take_digits(cursor: &mut Cursor) -> bool {
    !cursor.take_while(|c| c.is_ascii_digit()).is_empty()
}

fn take_signed_digits(cursor: &mut Cursor) -> bool {
    if !cursor.take("+") {
        cursor.take("-");
    }
    take_digits(cursor)
}
