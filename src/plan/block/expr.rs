//! Scalar expressions, each with the type that it is known to have.

use std::sync::Arc;

use super::Condition;
use crate::mapping::{Affinity, SqlType, StorageClasses, percent_encode};
use crate::value::double_text;

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Literal {
    Null,
    Integer(i64),
    /// The bits of a double.
    Real(u64),
    /// The digits of a number that is neither a 64-bit integer nor a double.
    Long(Arc<str>),
    Text(Arc<str>),
    /// Upper-case hexadecimal digits.
    Blob(Arc<str>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct ColumnRef {
    /// The place of its relation among the block's sources.
    pub source: usize,
    pub index: usize,
    pub ty: SqlType,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Function {
    /// A value's canonical text.
    Text,
    /// That text, percent-encoded.
    Encode,
    Concat,
    /// Part of a mapping's SQL, with a hole between each two pieces for the arguments in order.
    Source(Arc<[String]>, SqlType),
    /// The argument as a column of this type holds it.
    Held(SqlType),
    /// The same stored value, which this type reads in another way.
    Retyped(SqlType),
    /// The [`Tag`](super::Tag) of a natural term.
    Class,
    /// A natural term's value beside its tag, where a long number is its text.
    BesideTag,
    /// The first character.
    Initial,
    /// A text that differs for each value, NULL included.
    Quote,
    /// `true` for 1, `false` for 0, and else the argument's text.
    Truth,
    /// A timestamp with `T` for its space. One that `is_completed` gets the time or the seconds that it lacks.
    DateTime {
        is_completed: bool,
    },
    /// The first argument if it is an absolute IRI, and else the second argument before it.
    Resolved,
    /// The argument as an integer, or as a double, if it can be one; else as it is.
    AsInteger(SqlType),
    AsDouble(SqlType),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Expr {
    Literal(Literal),
    Column(ColumnRef),
    /// A value from outside: an argument of a subquery, or a piece of SQL that has been written already.
    Parameter(usize, SqlType),
    Call(Function, Vec<Expr>),
    /// The expression where the conditions hold, and NULL elsewhere.
    When(Vec<Condition>, Box<Expr>),
}

impl Literal {
    pub fn real(number: f64) -> Literal {
        // Adding zero turns -0 into 0, so that the two are one literal.
        Literal::Real((number + 0.0).to_bits())
    }

    pub fn classes(&self) -> StorageClasses {
        match self {
            Literal::Null => StorageClasses::NONE,
            Literal::Long(_) => StorageClasses::LONG,
            Literal::Integer(_) => StorageClasses::INTEGER,
            Literal::Real(bits) => match f64::from_bits(*bits) {
                // An INTEGER column keeps a real that no integer can hold.
                number if number.fract() == 0.0 && number.abs() < 1e15 => StorageClasses::WHOLE,
                number if number.fract() == 0.0 => StorageClasses::REAL,
                _ => StorageClasses::FRACTION,
            },
            Literal::Text(text) if !text.bytes().any(|b| b.is_ascii_digit()) => StorageClasses::WORDS,
            Literal::Text(text) if text.bytes().all(|b| b.is_ascii_digit()) => StorageClasses::DIGITS,
            Literal::Text(text) if text.contains('\0') || text.trim().parse::<f64>().is_ok() => StorageClasses::TEXT,
            Literal::Text(_) => StorageClasses::WORDS,
            Literal::Blob(_) => StorageClasses::BLOB,
        }
    }

    pub fn text(&self) -> Option<String> {
        match self {
            Literal::Null => None,
            Literal::Integer(number) => Some(number.to_string()),
            Literal::Real(bits) => Some(double_text(f64::from_bits(*bits))),
            Literal::Long(text) | Literal::Text(text) | Literal::Blob(text) => Some(text.to_string()),
        }
    }
}

impl Expr {
    pub fn text(text: &str) -> Expr {
        Expr::Literal(Literal::Text(text.into()))
    }

    /// SQL in the source's dialect, with `{}` for each argument.
    pub fn source(pattern: &str, ty: SqlType, arguments: Vec<Expr>) -> Expr {
        Expr::Call(Function::Source(pattern.split("{}").map(str::to_owned).collect(), ty), arguments)
    }

    pub fn apply(&self, function: Function) -> Expr {
        Expr::Call(function, vec![self.clone()])
    }

    pub fn concat(mut parts: Vec<Expr>) -> Expr {
        parts.retain(|part| *part != Expr::text(""));
        let literals: Option<String> = parts.iter().map(|part| part.as_literal()?.text()).collect();
        match literals {
            Some(text) => Expr::text(&text),
            None if parts.len() == 1 => parts.remove(0),
            None => Expr::Call(Function::Concat, parts),
        }
    }

    pub fn as_text(&self) -> Expr {
        match self.as_literal().and_then(Literal::text) {
            Some(text) => Expr::text(&text),
            None if self.ty().classes.within(StorageClasses::TEXT) || self.ty().affinity == Affinity::Text => {
                self.clone()
            }
            None => Expr::Call(Function::Text, vec![self.clone()]),
        }
    }

    pub fn encoded(&self) -> Expr {
        match self.as_literal().and_then(Literal::text) {
            Some(text) => Expr::text(&percent_encode(&text)),
            None if self.ty().classes.within(StorageClasses::NUMBER) => self.as_text(),
            None => Expr::Call(Function::Encode, vec![self.clone()]),
        }
    }

    /// What SQLite's `typeof` gives.
    pub fn storage_class(&self) -> Expr {
        let names = [
            (StorageClasses::INTEGER, "integer"),
            (StorageClasses::REAL, "real"),
            (StorageClasses::TEXT, "text"),
            (StorageClasses::BLOB, "blob"),
        ];
        match names.iter().find(|(classes, _)| self.ty().classes.within(*classes)) {
            Some((_, name)) => Expr::text(name),
            None => self.apply(Function::Class),
        }
    }

    pub fn as_literal(&self) -> Option<&Literal> {
        if let Expr::Literal(literal) = self { Some(literal) } else { None }
    }

    pub fn as_column(&self) -> Option<ColumnRef> {
        if let Expr::Column(column) = self { Some(*column) } else { None }
    }

    pub fn ty(&self) -> SqlType {
        match self {
            Expr::Literal(literal) => {
                SqlType { nullable: *literal == Literal::Null, ..SqlType::computed(literal.classes()) }
            }
            Expr::Column(ColumnRef { ty, .. }) | Expr::Parameter(_, ty) => *ty,
            Expr::When(_, inner) => SqlType { nullable: true, affinity: Affinity::None, ..inner.ty() },
            Expr::Call(Function::Source(_, ty) | Function::Held(ty) | Function::Retyped(ty), _) => *ty,
            Expr::Call(Function::AsInteger(ty) | Function::AsDouble(ty), _) => *ty,
            Expr::Call(Function::Class, _) => SqlType::computed(StorageClasses::WORDS),
            Expr::Call(Function::BesideTag, _) => SqlType::computed(StorageClasses::ALL),
            Expr::Call(Function::Quote, _) => SqlType::computed(StorageClasses::TEXT),
            Expr::Call(_, arguments) => {
                // `||` and CAST pass on an explicit collation, and CAST that of a column.
                let collation = arguments.iter().map(|argument| argument.ty().collation).max();
                let ty = SqlType::computed(StorageClasses::TEXT);
                SqlType { collation: collation.unwrap_or(ty.collation), ..ty }
            }
        }
    }

    /// Replaces each column and parameter by what `f` gives for it.
    pub fn map(&self, f: &impl Fn(&Expr) -> Expr) -> Expr {
        match self {
            Expr::Literal(_) => self.clone(),
            Expr::Column(_) | Expr::Parameter(..) => f(self),
            Expr::Call(function, arguments) => {
                Expr::Call(function.clone(), arguments.iter().map(|a| a.map(f)).collect())
            }
            Expr::When(conditions, inner) => {
                Expr::When(conditions.iter().map(|condition| condition.map(f)).collect(), Box::new(inner.map(f)))
            }
        }
    }

    /// A column with its source renumbered; anything else as it is.
    pub fn moved(&self, f: impl Fn(usize) -> usize) -> Expr {
        match self {
            Expr::Column(column) => Expr::Column(ColumnRef { source: f(column.source), ..*column }),
            _ => self.clone(),
        }
    }

    /// Its columns and parameters.
    pub fn leaves(&self) -> Vec<&Expr> {
        match self {
            Expr::Literal(_) => Vec::new(),
            Expr::Column(_) | Expr::Parameter(..) => vec![self],
            Expr::Call(_, arguments) => arguments.iter().flat_map(Expr::leaves).collect(),
            Expr::When(conditions, inner) => {
                conditions.iter().flat_map(Condition::leaves).chain(inner.leaves()).collect()
            }
        }
    }

    pub fn sources(&self) -> impl Iterator<Item = usize> {
        self.leaves().into_iter().filter_map(Expr::as_column).map(|column| column.source)
    }

    /// Whether it is a column of this source.
    pub(super) fn is_column_of(&self, source: usize) -> bool {
        self.as_column().is_some_and(|column| column.source == source)
    }
}
