//! Reads `.map` files: `[label] atoms <- SELECT …;`.

use std::sync::Arc;

use super::cursor::Cursor;
use super::terms::{TermReader, Written};
use super::{Found, Item, Prefixes};
use crate::error::{Error, Result};
use crate::logic::Symbols;
use crate::logic::names::RESOURCE;
use crate::mapping::{Mapping, Template, TermMap};
use crate::source::Source;
use crate::value::{Kind, Value};

/// `base` goes before the relative IRIs among the terms. Predicates keep their names, to meet the rules.
pub(crate) fn read(source: &Arc<Source>, base: Option<&str>, symbols: &mut Symbols, found: Found) -> Result<Prefixes> {
    let mut reader = TermReader { in_mapping: true, ..TermReader::new(source, Prefixes::default()) };
    let base = Prefixes::with_base(base.map(str::to_owned));
    let mut natural = false;
    while reader.cursor.skip().is_some() {
        if reader.cursor.take("@natural") {
            reader.cursor.eat(".");
            natural = true;
        } else if reader.cursor.take("@") {
            if let Some(top) = reader.directive()? {
                found(Item::Top(top), symbols)?;
            }
        } else if reader.cursor.take("--") {
            // A SQL comment after the semicolon.
            reader.cursor.take_while(|c| c != '\n' && c != '\r');
        } else {
            let mapping = Mapping { natural, base: base.base.clone(), ..mapping(&mut reader, &base, symbols)? };
            found(Item::Mapping(mapping), symbols)?;
        }
    }
    Ok(reader.prefixes)
}

fn mapping(reader: &mut TermReader, base: &Prefixes, symbols: &mut Symbols) -> Result<Mapping> {
    const SHAPE: &str = "a mapping reads `p({id}), q({id}, {name}) <- SELECT id, name FROM t;`";
    let label = reader.cursor.label()?;
    let mut atoms = Vec::new();
    let mut nameless = 0;
    loop {
        reader.cursor.skip();
        let start = reader.cursor.offset;
        let first = reader.term("an atom")?;
        reader.cursor.expect("(", "`(`").map_err(|error| error.hint(SHAPE))?;
        let name = reader.predicate(first, start)?;
        let mut terms = Vec::new();
        reader.arguments(|term| terms.push(term_map(term, base, &mut nameless)))?;
        atoms.push((symbols.predicate(&name, terms.len()), terms));
        if !reader.cursor.eat(",") {
            break;
        }
    }
    reader.cursor.expect("<-", "`,` or `<-`").map_err(|error| error.hint(SHAPE))?;
    reader.cursor.skip();
    let origin = reader.cursor.origin();
    let sql = sql(&mut reader.cursor)?.trim_end().replace("\r\n", "\n");
    if sql.is_empty() {
        return Err(Error::at(&origin, "this mapping has no SQL").hint(SHAPE));
    }
    Ok(Mapping::new(label, atoms, sql, origin))
}

/// `nameless` counts the mapping's `_`, each of which is a variable of its own.
fn term_map(term: Written, base: &Prefixes, nameless: &mut usize) -> TermMap {
    match term {
        Written::Variable("_") => {
            *nameless += 1;
            TermMap::Existential(format!("_{nameless}_"))
        }
        Written::Variable(name) => TermMap::Existential(name.to_owned()),
        Written::Iri(iri) => TermMap::Constant(Value::iri(base.resolve(iri).into_owned())),
        Written::Literal(value) => TermMap::Constant(value.to_static()),
        Written::Mapped(TermMap::Template(template, columns)) if template.kind == Kind::Iri => {
            let mut pieces = template.pieces.clone();
            pieces[0] = base.resolve(template.pieces[0].as_str().into()).into_owned();
            TermMap::Template(Template::iri(pieces), columns)
        }
        // `{column}^^rdfs:Resource` says that the column holds a whole IRI.
        Written::Mapped(TermMap::Template(template, columns)) if template.qualifier == RESOURCE => {
            TermMap::Template(Template::verbatim(Kind::Iri, ""), columns)
        }
        Written::Mapped(term) => term,
    }
}

/// The text up to the first `;` outside quotes and comments, or up to the end.
fn sql<'a>(cursor: &mut Cursor<'a>) -> Result<&'a str> {
    let start = cursor.offset;
    loop {
        cursor.take_while(|c| !matches!(c, ';' | '\'' | '"' | '`' | '[' | '-' | '/'));
        let text = cursor.since(start);
        let opened = cursor.offset;
        let closing = match cursor.bump() {
            None | Some(';') => return Ok(text),
            Some('-') if cursor.take("-") => {
                cursor.take_while(|c| c != '\n');
                continue;
            }
            Some('/') if cursor.take("*") => "*/",
            Some('-' | '/') => continue,
            Some('[') => "]",
            // A quote is closed by another like it.
            Some(_) => cursor.since(opened),
        };
        let unclosed = || cursor.error_at(opened, "this is not closed").hint(format!("end it with {closing}"));
        cursor.offset += cursor.rest().find(closing).ok_or_else(unclosed)? + closing.len();
    }
}
