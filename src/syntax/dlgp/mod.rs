//! Reads DLGP 2.1, with `not`, comparisons, calculations and `_`.

mod calculation;
mod calculation_writer;
pub(super) mod functions;
mod writer;

use std::sync::Arc;

use calculation::OpenAggregate;
use rustc_hash::FxHashMap;
pub(crate) use writer::DlgpWriter;

use super::cursor::is_name;
use super::terms::{TermReader, Written};
use super::{Found, Item, Prefixes};
use crate::error::{Error, Result};
use crate::logic::{Atom, Pred, Role, Statement, Symbols, Term, Terms};
use crate::source::Source;
use crate::value::Value;

/// Passes each item to `found`, and returns the prefixes in force at the end.
pub(crate) fn read(source: &Arc<Source>, prefixes: Prefixes, symbols: &mut Symbols, found: Found) -> Result<Prefixes> {
    let terms = TermReader::new(source, prefixes);
    let scope = Variables { symbols, names: Vec::new(), numbers: FxHashMap::default() };
    let mut reader = Reader { terms, scope, nesting: 0 };
    while reader.terms.cursor.skip().is_some() {
        if !reader.terms.cursor.take("@") {
            found(Item::Statement(reader.statement()?), reader.scope.symbols)?;
        } else if let Some(top) = reader.terms.directive()? {
            found(Item::Top(top), reader.scope.symbols)?;
        }
    }
    Ok(reader.terms.prefixes)
}

struct Reader<'a, 's> {
    terms: TermReader<'a>,
    scope: Variables<'a, 's>,
    /// How many brackets, functions and aggregates are open.
    nesting: usize,
}

#[derive(Default)]
struct Conjunction {
    atoms: Vec<Atom>,
    /// Where each atom starts.
    offsets: Vec<u32>,
    aggregates: Vec<OpenAggregate>,
}

impl Conjunction {
    fn push(&mut self, atom: Atom, offset: usize) {
        self.atoms.push(atom);
        self.offsets.push(offset as u32);
    }
}

/// The variables of one statement.
struct Variables<'a, 's> {
    symbols: &'s mut Symbols,
    names: Vec<Box<str>>,
    numbers: FxHashMap<&'a str, usize>,
}

impl<'a> Variables<'a, '_> {
    /// A variable for a value that the user gave none.
    fn fresh_variable(&mut self) -> Term {
        self.names.push("Value".into());
        Term::var(self.names.len() - 1)
    }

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
            statement.head = self.head()?;
        }
        if self.terms.cursor.eat(":-") {
            if statement.role == Role::Fact {
                statement.role = Role::Rule;
            }
            if !self.is_at_the_final_dot() {
                self.body(&mut statement)?;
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

    /// A body may be empty, or start with a number such as `.5`.
    fn is_at_the_final_dot(&mut self) -> bool {
        self.terms.cursor.skip();
        self.terms.cursor.rest().strip_prefix('.').is_some_and(|after| !after.starts_with(|c: char| c.is_ascii_digit()))
    }

    fn unfinished(&self, role: Role) -> Error {
        let cursor = &self.terms.cursor;
        cursor.expected(if role == Role::Fact { "`,`, `:-` or `.`" } else { "`,` or `.`" }).hint(match cursor.peek() {
            Some('|' | ';') => "there is no disjunction: in a body, write one rule for each alternative",
            _ if cursor.rest().starts_with("<-") => "a rule is written with `:-`; mappings belong in a .map file",
            _ => "every statement ends with a dot",
        })
    }

    fn head(&mut self) -> Result<Vec<Atom>> {
        let mut head = Conjunction { atoms: Vec::with_capacity(1), ..Conjunction::default() };
        self.conjunction(&mut head)?;
        // An equality has two terms, and what stands in for an aggregate has one.
        let is_an_equality = |atom: &Atom| atom.pred == Pred::EQUAL && atom.terms.len() == 2;
        let Some(index) = head.atoms.iter().position(|atom| atom.pred.is_filter() && !is_an_equality(atom)) else {
            return Ok(head.atoms);
        };
        let cursor = &self.terms.cursor;
        let offset = head.offsets[index] as usize;
        if head.atoms[index].pred.is_formula() || !head.aggregates.is_empty() {
            return Err(cursor
                .error_at(offset, "a calculation belongs in a body")
                .hint("write `q(Y) :- p(X), Y = X + 1.`"));
        }
        let error = cursor.error_at(offset, "`not` and comparisons belong in a body");
        Err(error.hint("to forbid something, write a constraint: `! :- ….`"))
    }

    fn body(&mut self, statement: &mut Statement) -> Result<()> {
        let mut body = Conjunction::default();
        self.conjunction(&mut body)?;
        if !body.aggregates.is_empty() {
            let terms = statement.head.iter().flat_map(|atom| &atom.terms).chain(&statement.answer);
            let outside: Vec<usize> = terms.filter_map(|term| term.as_var()).collect();
            self.close_aggregates(&mut body, &outside, statement);
        }
        statement.body = body.atoms;
        statement.offsets = body.offsets;
        Ok(())
    }

    fn conjunction(&mut self, into: &mut Conjunction) -> Result<()> {
        loop {
            self.terms.cursor.skip();
            let start = self.terms.cursor.offset;
            if let Some(atom) = self.literal(start, into)? {
                into.push(atom, start);
            }
            if !self.terms.cursor.eat(",") {
                return Ok(());
            }
        }
    }

    /// None if all that it says has gone into the conjunction already.
    fn literal(&mut self, start: usize, into: &mut Conjunction) -> Result<Option<Atom>> {
        if !self.take_not() {
            return self.atom(into);
        }
        if self.is_at_an_expression() {
            return self.negated_test(start, into).map(Some);
        }
        match self.atom(into)? {
            Some(atom) if !atom.pred.is_filter() => Ok(Some(Atom { pred: atom.pred.negated(), ..atom })),
            _ => Err(self.negated_comparison(start)),
        }
    }

    /// Takes the keyword `not`. In `not(X)` and `not = X` it is a name like any other.
    fn take_not(&mut self) -> bool {
        let mut ahead = self.terms.cursor.clone();
        let is_word = ahead.take("not") && ahead.peek().is_some_and(|c| c.is_whitespace() || c == '<');
        let is_keyword = is_word && ahead.skip().is_some_and(|c| is_name(c) || matches!(c, '<' | ':' | '#'));
        if is_keyword {
            self.terms.cursor = ahead;
        }
        is_keyword
    }

    fn negated_comparison(&self, start: usize) -> Error {
        self.terms.cursor.error_at(start, "`not` takes an atom, not a comparison").hint("use the opposite comparison")
    }

    fn atom(&mut self, into: &mut Conjunction) -> Result<Option<Atom>> {
        let start = self.terms.cursor.offset;
        if self.is_at_an_expression() {
            return self.comparison(None, start, into);
        }
        let first = self.terms.term("an atom")?;
        if !self.terms.cursor.eat("(") {
            let first = self.scope.term(first);
            return self.comparison(Some(first), start, into);
        }
        let name = self.terms.predicate(first, start)?;
        let mut terms = Terms::new();
        self.terms.arguments(|term| terms.push(self.scope.term(term)))?;
        Ok(Some(Atom { pred: self.scope.symbols.predicate(&name, terms.len()), terms }))
    }
}
