//! The names of the functions in rules.

use std::ops::RangeInclusive;
use std::sync::LazyLock;

use spargebra::algebra::Function as Named;

use crate::value::xsd::{CASTS, XSD};
use crate::value::{Comparison, Extension, Function, Math, Operation};

pub(in crate::syntax) struct Signature {
    /// What follows the `#`.
    pub name: String,
    pub operation: Operation,
    pub arguments: RangeInclusive<usize>,
    /// Whether it may give a truth value, and so stand alone.
    pub may_be_a_test: bool,
}

/// SPARQL's functions whose value differs from call to call. With them, no two strategies would agree.
pub(super) const VOLATILE: [&str; 4] = ["rand", "uuid", "struuid", "bnode"];

const ANY_NUMBER: RangeInclusive<usize> = 0..=usize::MAX;

const TESTS: [(Named, RangeInclusive<usize>); 9] = [
    (Named::IsIri, 1..=1),
    (Named::IsBlank, 1..=1),
    (Named::IsLiteral, 1..=1),
    (Named::IsNumeric, 1..=1),
    (Named::LangMatches, 2..=2),
    (Named::Contains, 2..=2),
    (Named::StrStarts, 2..=2),
    (Named::StrEnds, 2..=2),
    (Named::Regex, 2..=3),
];

const ON_ONE_VALUE: [Named; 24] = [
    Named::Str,
    Named::Lang,
    Named::Datatype,
    Named::Abs,
    Named::Ceil,
    Named::Floor,
    Named::Round,
    Named::StrLen,
    Named::UCase,
    Named::LCase,
    Named::EncodeForUri,
    Named::Year,
    Named::Month,
    Named::Day,
    Named::Hours,
    Named::Minutes,
    Named::Seconds,
    Named::Timezone,
    Named::Tz,
    Named::Md5,
    Named::Sha1,
    Named::Sha256,
    Named::Sha384,
    Named::Sha512,
];

const OTHERS: [(Named, RangeInclusive<usize>); 8] = [
    (Named::Concat, ANY_NUMBER),
    (Named::SubStr, 2..=3),
    (Named::Replace, 3..=4),
    (Named::StrBefore, 2..=2),
    (Named::StrAfter, 2..=2),
    (Named::StrLang, 2..=2),
    (Named::StrDt, 2..=2),
    (Named::Now, 0..=0),
];

const MATH: [(&str, Math, usize); 9] = [
    ("div", Math::Div, 2),
    ("mod", Math::Mod, 2),
    ("pow", Math::Pow, 2),
    ("sqrt", Math::Sqrt, 1),
    ("exp", Math::Exp, 1),
    ("log", Math::Log, 1),
    ("sin", Math::Sin, 1),
    ("cos", Math::Cos, 1),
    ("tan", Math::Tan, 1),
];

const EXTENSIONS: [(&str, Extension, usize); 5] = [
    ("translate", Extension::Translate, 3),
    ("token", Extension::Token, 3),
    ("totalmonths", Extension::TotalMonths, 1),
    ("totalseconds", Extension::TotalSeconds, 1),
    ("monthsbetween", Extension::MonthsBetween, 2),
];

/// Of two names for one function, the first is written.
pub(super) static SIGNATURES: LazyLock<Vec<Signature>> = LazyLock::new(|| {
    let mut all = Vec::new();
    let mut add = |name: &str, operation: Operation, arguments: RangeInclusive<usize>, may_be_a_test: bool| {
        all.push(Signature { name: name.to_lowercase(), operation, arguments, may_be_a_test });
    };
    let named = |function: Named| Operation::Call(Function::Named(function));
    for (function, arguments) in TESTS {
        add(&function.to_string(), named(function), arguments, true);
    }
    for (function, arguments) in ON_ONE_VALUE.map(|function| (function, 1..=1)).into_iter().chain(OTHERS) {
        add(&function.to_string(), named(function), arguments, false);
    }
    for (name, function, arguments) in MATH {
        add(name, Operation::Call(Function::Math(function)), arguments..=arguments, false);
    }
    for (name, function, arguments) in EXTENSIONS {
        add(name, Operation::Call(Function::Extension(function)), arguments..=arguments, false);
    }
    for name in CASTS {
        let datatype = oxrdf::NamedNode::new_unchecked(format!("{XSD}{name}"));
        add(name, named(Named::Custom(datatype)), 1..=1, name == "boolean");
    }
    add("if", Operation::If, 3..=3, true);
    add("coalesce", Operation::Coalesce, 1..=usize::MAX, true);
    add("not", Operation::Call(Function::Not), 1..=1, true);
    add("sameterm", Operation::Call(Function::SameTerm), 2..=2, true);
    add("equal", Operation::Call(Function::Compare(Comparison::Equal)), 2..=2, true);
    add("iri", Operation::Call(Function::Iri(None)), 1..=2, false);
    add("uri", Operation::Call(Function::Iri(None)), 1..=2, false);
    add("isuri", named(Named::IsIri), 1..=1, true);
    all
});

pub(in crate::syntax) fn by_name(name: &str) -> Option<&'static Signature> {
    SIGNATURES.iter().find(|signature| signature.name == name)
}

pub(super) fn by_operation(operation: &Operation) -> Option<&'static Signature> {
    SIGNATURES.iter().find(|signature| signature.operation == *operation)
}

impl Signature {
    /// How many arguments it takes, in words.
    pub(super) fn arity(&self) -> String {
        match (*self.arguments.start(), *self.arguments.end()) {
            (0, 0) => "no argument".to_owned(),
            (1, 1) => "1 argument".to_owned(),
            (1, usize::MAX) => "at least 1 argument".to_owned(),
            (least, most) if least == most => format!("{least} arguments"),
            (least, most) => format!("{least} or {most} arguments"),
        }
    }
}
