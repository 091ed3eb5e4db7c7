//! R2RML's term maps: constants, columns and templates.

use std::sync::Arc;

use super::Reader;
use crate::error::{Error, Result};
use crate::mapping::{ColumnName, Template, TermMap, escape_braces};
use crate::source::Origin;
use crate::syntax::rdf::graph::Node;
use crate::value::rdf::is_absolute;
use crate::value::xsd::XSD_STRING;
use crate::value::{Kind, Value};

/// Where in a quad a term stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    Subject,
    Predicate,
    Object,
    Graph,
}

/// What a term map makes its term of.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Constant,
    Column,
    Template,
}

fn column(name: &str, origin: &Origin) -> ColumnName {
    let name = name.trim();
    match name.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        // `"t"."c"` is two names, and stays as it is written.
        Some(quoted) if !quoted.contains("\".\"") => {
            ColumnName { name: quoted.replace("\"\"", "\""), is_quoted: true, origin: origin.clone() }
        }
        _ => ColumnName { name: name.to_owned(), is_quoted: false, origin: origin.clone() },
    }
}

/// Text with `{column}` in it, where a backslash makes the next character plain. `base` goes before a relative IRI.
pub(in crate::syntax) fn template(
    text: &str,
    kind: Kind,
    qualifier: &str,
    base: Option<&str>,
    origin: &Origin,
) -> Result<TermMap> {
    let (mut pieces, columns) = pieces_and_columns(text, origin)?;
    match kind {
        Kind::Iri if !is_absolute(&pieces.join("x")) => pieces[0].insert_str(0, base.unwrap_or("")),
        Kind::Blank => pieces[0].insert_str(0, "_:"),
        _ => {}
    }
    if !columns.is_empty() {
        let template = Template { kind, qualifier: qualifier.to_owned(), pieces, encoded: kind == Kind::Iri };
        return Ok(TermMap::Template(Arc::new(template), columns));
    }
    Ok(TermMap::Constant(match kind {
        Kind::Typed => Value::literal(pieces.remove(0).into(), qualifier),
        _ => Value::new(kind, qualifier.to_owned(), pieces.remove(0)),
    }))
}

fn pieces_and_columns(text: &str, origin: &Origin) -> Result<(Vec<String>, Vec<ColumnName>)> {
    let unbalanced = || {
        Error::at(origin, format!("the braces in the template `{text}` do not pair up"))
            .hint("write a plain brace as `\\{` or `\\}`")
    };
    let (mut pieces, mut columns) = (Vec::new(), Vec::new());
    let mut since_brace = String::new();
    let mut chars = text.chars();
    while let Some(c) = chars.next() {
        let in_braces = pieces.len() > columns.len();
        match c {
            '\\' => since_brace.extend(chars.next()),
            '{' if !in_braces => pieces.push(std::mem::take(&mut since_brace)),
            '}' if in_braces => columns.push(column(&std::mem::take(&mut since_brace), origin)),
            '{' | '}' => return Err(unbalanced()),
            _ => since_brace.push(c),
        }
    }
    if pieces.len() > columns.len() {
        return Err(unbalanced());
    }
    pieces.push(since_brace);
    Ok((pieces, columns))
}

impl Reader<'_> {
    pub(super) fn subject(&self, map: Node) -> Result<TermMap> {
        match self.sole_of(map, &["rr:subjectMap", "rr:subject"])? {
            ("rr:subject", constant) => self.shortcut(constant, Place::Subject),
            (_, term_map) => self.term_map(term_map, Place::Subject),
        }
    }

    /// The terms that a property such as `rr:object` gives, and then those of `rr:objectMap`, without references.
    pub(super) fn terms(&self, node: Node, shortcut: &str, place: Place) -> Result<Vec<TermMap>> {
        let mut terms = Vec::new();
        for constant in self.graph.objects(node, shortcut) {
            terms.push(self.shortcut(constant, place)?);
        }
        for map in self.graph.objects(node, &format!("{shortcut}Map")).filter(|&map| !self.is_reference(map)) {
            terms.push(self.term_map(map, place)?);
        }
        Ok(terms)
    }

    /// A constant that stands in the place of a term map.
    pub(super) fn shortcut(&self, constant: Node, place: Place) -> Result<TermMap> {
        let value = self.graph.value(constant);
        self.check_place(constant, value.kind(), place)?;
        Ok(self.constant(&value))
    }

    fn constant(&self, value: &Value) -> TermMap {
        if value.kind() == Kind::Iri && !is_absolute(value.text()) {
            return TermMap::Constant(Value::iri(format!("{}{value}", self.base.unwrap_or(""))));
        }
        TermMap::Constant(value.to_static())
    }

    fn check_place(&self, node: Node, kind: Kind, place: Place) -> Result<()> {
        match (place, kind) {
            (Place::Object, _) | (_, Kind::Iri) | (Place::Subject, Kind::Blank) => Ok(()),
            _ => Err(self.error(node, "only an object can be a literal, and only a subject or an object a blank node")),
        }
    }

    fn term_map(&self, node: Node, place: Place) -> Result<TermMap> {
        let term = self.without_language_column(node, place)?;
        let from_column = |word: &str| self.graph.object(node, word).filter(|&map| !self.has(map, "rr:constant"));
        if from_column("rml:datatypeMap").is_some() {
            return Err(self.error(node, "a datatype cannot come from a column"));
        }
        let Some(map) = from_column("rml:languageMap") else { return Ok(term) };
        let language = column(self.graph.value(self.sole(map, "rr:column")?).text(), &self.graph.origin(map));
        term.in_language(language).ok_or_else(|| self.error(node, "only a literal takes a language"))
    }

    /// The term of a term map, with its language or its datatype if that is a constant.
    fn without_language_column(&self, node: Node, place: Place) -> Result<TermMap> {
        let (form, content) = match self.sole_of(node, &["rr:constant", "rr:column", "rr:template"])? {
            ("rr:constant", content) => (Form::Constant, self.graph.value(content)),
            ("rr:column", content) => (Form::Column, self.graph.value(content)),
            (_, content) => (Form::Template, self.graph.value(content)),
        };
        for word in ["rr:termType", "rr:language", "rr:datatype"] {
            if self.graph.objects(node, word).count() > 1 {
                return Err(self.error(node, format!("a term map takes at most one {word}")));
            }
        }
        let language = self.constant_option(node, "rr:language", "rml:languageMap");
        let datatype = self.constant_option(node, "rr:datatype", "rml:datatypeMap");
        let is_qualified = language.is_some() || datatype.is_some() || self.has(node, "rml:languageMap");
        let kind = if form == Form::Constant {
            content.kind()
        } else if let Some(kind) = self.term_type(node)? {
            kind
        } else if place == Place::Object && (form == Form::Column || is_qualified) {
            Kind::Typed
        } else {
            Kind::Iri
        };
        self.check_place(node, kind, place)?;
        let origin = self.graph.origin(node);
        let is_literal = !matches!(kind, Kind::Iri | Kind::Blank);
        let (kind, qualifier) = match (language, datatype) {
            (None, None) if form == Form::Constant => return Ok(self.constant(&content)),
            (None, None) if is_literal && form == Form::Column => {
                return Ok(TermMap::Column(column(content.text(), &origin)));
            }
            (None, None) if is_literal => (kind, XSD_STRING.to_owned()),
            (None, None) => (kind, String::new()),
            (Some(tag), None) if is_literal && is_language(&tag) => (Kind::LangString, tag.to_ascii_lowercase()),
            (Some(tag), None) if is_literal => {
                let error = self.error(node, format!("`{tag}` is not a language tag"));
                return Err(error.hint("for instance `en` or `en-GB`"));
            }
            (None, Some(datatype)) if is_literal => (Kind::Typed, datatype.replace(' ', "%20")),
            _ => {
                let message = "only a literal takes rr:language or rr:datatype, and it takes one of them";
                return Err(self.error(node, message));
            }
        };
        let text = content.text();
        match form {
            Form::Column if kind == Kind::Iri => {
                Ok(TermMap::Template(Template::verbatim(kind, ""), vec![column(text, &origin)]))
            }
            Form::Column => template(&format!("{{{}}}", escape_braces(text)), kind, &qualifier, None, &origin),
            Form::Constant => template(&escape_braces(text), kind, &qualifier, None, &origin),
            Form::Template => template(text, kind, &qualifier, self.base, &origin),
        }
    }

    /// The value of R2RML's property, or else the constant in RML's map for the same.
    fn constant_option(&self, node: Node, property: &str, map: &str) -> Option<String> {
        let value = match self.graph.object(node, property) {
            Some(value) => value,
            None => self.graph.object(self.graph.object(node, map)?, "rr:constant")?,
        };
        Some(self.graph.value(value).to_string())
    }

    fn term_type(&self, node: Node) -> Result<Option<Kind>> {
        match self.graph.object(node, "rr:termType").map(|term_type| self.graph.word(term_type)) {
            None => Ok(None),
            Some("rr:IRI") => Ok(Some(Kind::Iri)),
            Some("rr:BlankNode") => Ok(Some(Kind::Blank)),
            Some("rr:Literal") => Ok(Some(Kind::Typed)),
            Some(_) => Err(self.error(node, "rr:termType is rr:IRI, rr:BlankNode or rr:Literal")),
        }
    }
}

/// No registered language has a first subtag of more than three letters.
fn is_language(tag: &str) -> bool {
    oxrdf::Literal::new_language_tagged_literal("", tag).is_ok()
        && tag.split('-').next().is_some_and(|first| first.len() <= 3)
}
