//! Scalar expressions, each with the type that it is known to have.

use std::sync::Arc;

use crate::logic::value::double_text;
pub(crate) use crate::mapping::quote;
use crate::mapping::{Affinity, Classes, Dialect, SqlType, percent_encode};

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Literal {
    Null,
    Integer(i64),
    /// The bits of a double.
    Real(u64),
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
    /// SQL text with a hole between each two pieces, for the arguments in order.
    Sql(Arc<[String]>, SqlType, Meaning),
}

/// What a piece of SQLite's SQL computes, for the engines that must say it otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Meaning {
    /// Every engine takes it as it is, on texts.
    Standard,
    /// Part of a mapping's SQL, on the columns as the engine has them.
    Source,
    /// The argument, as the type of the result holds it.
    Convert,
    /// The same, under that very SQL type.
    Cast,
    /// A decimal's digits, for the store to read.
    Digits,
    Class,
    /// That a text starts with an IRI's scheme.
    HasScheme,
    /// A text that differs for each value, NULL included.
    Quote,
    /// The number that the argument spells.
    Number,
    /// That there is such a number. In a strict engine it is NULL otherwise.
    IsNumber,
    /// The argument as an integer, or as a double, if it can be one; else as it is.
    Integer,
    Double,
    /// A comparison by this operator.
    Numbers(&'static str),
    Texts(&'static str),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Expr {
    Literal(Literal),
    Column(ColumnRef),
    /// An argument that a subquery takes from the block around it.
    Parameter(usize, SqlType),
    Call(Function, Vec<Expr>),
}

impl Literal {
    pub fn real(number: f64) -> Literal {
        Literal::Real((number + 0.0).to_bits())
    }

    pub fn classes(&self) -> Classes {
        match self {
            Literal::Null => Classes::NONE,

            Literal::Integer(_) => Classes::INTEGER,
            Literal::Real(bits) => match f64::from_bits(*bits) {
                // An INTEGER column keeps a real that no integer can hold.
                number if number.fract() == 0.0 && number.abs() < 1e15 => Classes::WHOLE,
                number if number.fract() == 0.0 => Classes::REAL,
                _ => Classes::FRACTION,
            },
            Literal::Text(text) if !text.bytes().any(|b| b.is_ascii_digit()) => Classes::WORDS,
            Literal::Text(text) if text.bytes().all(|b| b.is_ascii_digit()) => Classes::DIGITS,
            Literal::Text(text) if text.contains('\0') || text.trim().parse::<f64>().is_ok() => Classes::TEXT,
            Literal::Text(_) => Classes::WORDS,
            Literal::Blob(_) => Classes::BLOB,
        }
    }

    pub fn text(&self) -> Option<String> {
        match self {
            Literal::Null => None,
            Literal::Integer(number) => Some(number.to_string()),
            Literal::Real(bits) => Some(double_text(f64::from_bits(*bits))),
            Literal::Text(text) | Literal::Blob(text) => Some(text.to_string()),
        }
    }
}

impl std::fmt::Display for Literal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Literal::Null => f.write_str("NULL"),
            Literal::Integer(number) => write!(f, "{number}"),
            Literal::Real(bits) => f.write_str(&double_text(f64::from_bits(*bits)).replace("INF", "9e999")),
            Literal::Text(text) => f.write_str(&Dialect::Sqlite.string(text).unwrap_or_default()),
            Literal::Blob(digits) => write!(f, "x'{digits}'"),
        }
    }
}

impl Expr {
    pub fn text(text: &str) -> Expr {
        Expr::Literal(Literal::Text(text.into()))
    }

    /// Our own SQL, with `{}` for each argument.
    pub fn sql(meaning: Meaning, pattern: &str, ty: SqlType, arguments: Vec<Expr>) -> Expr {
        Expr::Call(Function::Sql(pattern.split("{}").map(str::to_owned).collect(), ty, meaning), arguments)
    }

    /// Our own SQL, with this expression for every `{}`.
    pub fn wrapped(&self, meaning: Meaning, pattern: &str, classes: Classes) -> Expr {
        Expr::sql(meaning, pattern, SqlType::computed(classes), vec![self.clone(); pattern.matches("{}").count()])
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
            None if self.ty().classes.within(Classes::TEXT) || self.ty().affinity == Affinity::Text => self.clone(),
            None => Expr::Call(Function::Text, vec![self.clone()]),
        }
    }

    pub fn encoded(&self) -> Expr {
        match self.as_literal().and_then(Literal::text) {
            Some(text) => Expr::text(&percent_encode(&text)),
            None if self.ty().classes.within(Classes::NUMBER) => self.as_text(),
            None => Expr::Call(Function::Encode, vec![self.clone()]),
        }
    }

    /// The value as a strict engine holds it in a column of this type.
    pub fn converted(&self, meaning: Meaning, ty: SqlType) -> Expr {
        Expr::sql(meaning, "{}", ty, vec![self.clone()])
    }

    /// What SQLite's `typeof` gives.
    pub fn storage_class(&self) -> Expr {
        let names =
            [(Classes::INTEGER, "integer"), (Classes::REAL, "real"), (Classes::TEXT, "text"), (Classes::BLOB, "blob")];
        match names.iter().find(|(classes, _)| self.ty().classes.within(*classes)) {
            Some((_, name)) => Expr::text(name),
            None => self.wrapped(Meaning::Class, "typeof({})", Classes::WORDS),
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
            Expr::Column(ColumnRef { ty, .. }) | Expr::Parameter(_, ty) | Expr::Call(Function::Sql(_, ty, _), _) => *ty,
            Expr::Call(_, arguments) => {
                // `||` and CAST pass on an explicit collation, and CAST that of a column.
                let collation = arguments.iter().map(|argument| argument.ty().collation).max();
                let ty = SqlType::computed(Classes::TEXT);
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
        }
    }

    /// A column with its source renumbered; anything else as it is.
    pub fn moved(&self, f: impl Fn(usize) -> usize) -> Expr {
        self.as_column()
            .map_or_else(|| self.clone(), |column| Expr::Column(ColumnRef { source: f(column.source), ..column }))
    }

    /// Its columns and parameters.
    pub fn leaves(&self) -> Vec<&Expr> {
        match self {
            Expr::Literal(_) => Vec::new(),
            Expr::Column(_) | Expr::Parameter(..) => vec![self],
            Expr::Call(_, arguments) => arguments.iter().flat_map(Expr::leaves).collect(),
        }
    }

    pub fn sources(&self) -> impl Iterator<Item = usize> {
        self.leaves().into_iter().filter_map(Expr::as_column).map(|column| column.source)
    }
}
