//! Reads DLGP 2.1, with `not`, comparisons and `_`.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::cursor::{Cursor, is_name};
use super::terms::{TermReader, Written};
use super::{Found, Item, Prefixes};
use crate::error::{Error, Result};
use crate::logic::{Atom, Pred, Role, Statement, Symbols, Term, Terms};
use crate::source::Source;
use crate::value::{Comparison, Value};

/// Passes each item to `found`, and returns the prefixes in force at the end.
pub(crate) fn read(source: &Arc<Source>, prefixes: Prefixes, symbols: &mut Symbols, found: Found) -> Result<Prefixes> {
    let terms = TermReader { cursor: Cursor::new(source), prefixes, in_mapping: false };
    let mut reader = Reader { terms, scope: Scope { symbols, names: Vec::new(), numbers: FxHashMap::default() } };
    while reader.terms.cursor.skip().is_some() {
        let item = if reader.terms.cursor.take("@") {
            reader.terms.directive()?.map(Item::Top)
        } else {
            Some(Item::Statement(reader.statement()?))
        };
        item.map(|item| found(item, reader.scope.symbols)).transpose()?;
    }
    Ok(reader.terms.prefixes)
}

struct Reader<'a, 's> {
    terms: TermReader<'a>,
    scope: Scope<'a, 's>,
}

/// The variables of one statement.
struct Scope<'a, 's> {
    symbols: &'s mut Symbols,
    names: Vec<Box<str>>,
    numbers: FxHashMap<&'a str, usize>,
}

impl<'a> Scope<'a, '_> {
    fn term(&mut self, written: Written<'a>) -> Term {
        match written {
            Written::Variable(name) => {
                let fresh = self.names.len();
                let number = if name == "_" { fresh } else { *self.numbers.entry(name).or_insert(fresh) };
                if number == fresh {
                    self.names.push(name.into());
                }
                Term::var(number)
            }
            Written::Iri(iri) if iri.starts_with("_:") => self.symbols.constant(&Value::blank(&iri[2..])),
            Written::Iri(iri) => self.symbols.constant(&Value::iri(iri)),
            Written::Literal(value) => self.symbols.constant(&value),
            Written::Mapped(_) => unreachable!("columns are read only in mappings"),
        }
    }
}

impl Reader<'_, '_> {
    fn statement(&mut self) -> Result<Statement> {
        let mut statement = Statement::new(Role::Fact, self.terms.cursor.origin());
        statement.label = self.terms.cursor.label()?;
        if self.terms.cursor.eat("?") {
            statement.role = Role::Query;
            if self.terms.cursor.eat("(") {
                self.terms.arguments(|term| statement.answer.push(self.scope.term(term)))?;
            }
        } else if self.terms.cursor.eat("!") {
            statement.role = Role::Constraint;
        } else {
            let mut offsets = Vec::new();
            statement.head = self.conjunction(&mut offsets)?;
            if let Some(index) =
                statement.head.iter().position(|atom| atom.pred.is_filter() && atom.pred != Pred::EQUAL)
            {
                let error =
                    self.terms.cursor.error_at(offsets[index] as usize, "`not` and comparisons belong in a body");
                return Err(error.hint("to forbid something, write a constraint: `! :- ….`"));
            }
        }
        if self.terms.cursor.eat(":-") {
            if statement.role == Role::Fact {
                statement.role = Role::Rule;
            }
            let rest = self.terms.cursor.skip().map_or("", |_| self.terms.cursor.rest());
            if rest.strip_prefix('.').is_none_or(|after| after.starts_with(|c: char| c.is_ascii_digit())) {
                statement.body = self.conjunction(&mut statement.offsets)?;
            }
        } else if statement.role != Role::Fact {
            return Err(self
                .terms
                .cursor
                .expected("`:-`")
                .hint("a query reads `?(X) :- p(X).`, and a constraint `! :- p(X), q(X).`"));
        }
        if !self.terms.cursor.eat(".") {
            return Err(self.unfinished(statement.role));
        }
        self.scope.numbers.clear();
        statement.names = std::mem::take(&mut self.scope.names);
        Ok(statement)
    }

    fn unfinished(&self, role: Role) -> Error {
        let cursor = &self.terms.cursor;
        cursor.expected(if role == Role::Fact { "`,`, `:-` or `.`" } else { "`,` or `.`" }).hint(match cursor.peek() {
            Some('|' | ';') => "there is no disjunction: in a body, write one rule for each alternative",
            _ if cursor.rest().starts_with("<-") => "a rule is written with `:-`; mappings belong in a .map file",
            _ => "every statement ends with a dot",
        })
    }

    fn conjunction(&mut self, offsets: &mut Vec<u32>) -> Result<Vec<Atom>> {
        let mut atoms = Vec::with_capacity(1);
        loop {
            self.terms.cursor.skip();
            offsets.push(self.terms.cursor.offset as u32);
            atoms.push(self.literal()?);
            if !self.terms.cursor.eat(",") {
                return Ok(atoms);
            }
        }
    }

    fn literal(&mut self) -> Result<Atom> {
        let start = self.terms.cursor.offset;
        let mut ahead = self.terms.cursor.clone();
        let keyword = ahead.take("not") && ahead.peek().is_some_and(|c| c.is_whitespace() || c == '<');
        if !(keyword && ahead.skip().is_some_and(|c| is_name(c) || c == '<' || c == ':')) {
            return self.atom();
        }
        self.terms.cursor = ahead;
        let atom = self.atom()?;
        if atom.pred.is_filter() {
            return Err(self
                .terms
                .cursor
                .error_at(start, "`not` takes an atom, not a comparison")
                .hint("use the opposite comparison"));
        }
        Ok(Atom { pred: atom.pred.negated(), ..atom })
    }

    fn atom(&mut self) -> Result<Atom> {
        let start = self.terms.cursor.offset;
        let first = self.terms.term("an atom")?;
        if self.terms.cursor.eat("(") {
            let name = self.terms.predicate(first, start)?;
            let mut terms = Terms::new();
            self.terms.arguments(|term| terms.push(self.scope.term(term)))?;
            return Ok(Atom { pred: self.scope.symbols.predicate(&name, terms.len()), terms });
        }
        use Comparison::*;
        let longest_first = [NotEqual, LessOrEqual, GreaterOrEqual, Equal, Less, Greater, Is];
        let Some(comparison) = longest_first.into_iter().find(|c| self.terms.cursor.take(c.symbol())) else {
            let hint = "an atom is a predicate with its terms in parentheses; put a name with other characters in <…>";
            return Err(self.terms.cursor.expected("`(` or a comparison").hint(hint));
        };
        let second = self.terms.term("a term")?;
        if comparison == Is && !matches!(second, Written::Iri(_)) {
            return Err(self
                .terms
                .cursor
                .error_at(start, "`is` takes a datatype's IRI")
                .hint("write `X is xsd:integer`"));
        }
        Ok(Atom::new(Pred::comparison(comparison), [self.scope.term(first), self.scope.term(second)]))
    }
}
