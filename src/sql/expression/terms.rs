//! The functions that look at a term itself, or that make one: its kind, its datatype and its text.

use spargebra::algebra::Function as Named;

use super::binding::Binding;
use super::operand::{self, Operand, Sort};
use super::{RowScope, unite};
use crate::mapping::{SqlType, StorageClasses, Template};
use crate::plan::Scalar;
use crate::plan::block::compare;
use crate::plan::block::{Expr, SqlTerm};
use crate::sql::block::conjunction;
use crate::sql::tree::Sql;
use crate::sql::writer::Writer;
use crate::value::Comparison;
use crate::value::xsd::{LANG_STRING, XSD_DECIMAL, XSD_DOUBLE, XSD_HEX, XSD_INTEGER, XSD_STRING};
use crate::value::{Calculator, Datum, Function, Kind, Value};

pub(super) fn makes_a_term(function: &Function) -> bool {
    match function {
        Function::Iri(_) | Function::Named(Named::Str | Named::StrDt | Named::StrLang) => true,
        Function::Named(Named::Custom(datatype)) => datatype.as_str() == XSD_STRING,
        _ => false,
    }
}

pub(super) fn inspects_a_term(function: &Function) -> bool {
    let Function::Named(named) = function else { return false };
    matches!(named, Named::IsIri | Named::IsBlank | Named::IsLiteral | Named::IsNumeric | Named::Lang | Named::Datatype)
}

/// The text of a term. None for a blank node.
pub(super) fn text_of(writer: &Writer, term: &SqlTerm) -> Option<Expr> {
    match term {
        SqlTerm::Built(template, _) if template.kind == Kind::Blank => return None,
        SqlTerm::Built(template, _) if template.qualifier == XSD_DECIMAL => writer.approximate("the text of a decimal"),
        _ => {}
    }
    Some(term.as_constant().map_or_else(|| term.value().as_text(), |value| Expr::text(&value.lexical())))
}

pub(super) fn call(scope: RowScope, function: &Function, arguments: &[Scalar]) -> Binding {
    let writer = scope.writer;
    let argument = scope.terms(&arguments[0]);
    let kinds = argument.kinds(writer);
    let verbatim =
        |kind: Kind, qualifier: &str, text: Expr| SqlTerm::Built(Template::verbatim(kind, qualifier), vec![text]);
    let from_strings = |make: &dyn Fn(Expr) -> SqlTerm| -> Vec<SqlTerm> {
        let strings = argument.operands(writer).into_iter().filter(|operand| operand.sort == Sort::String);
        strings
            .map(|string| {
                make(
                    writer
                        .handle(string.value(), SqlType { nullable: true, ..SqlType::computed(StorageClasses::TEXT) }),
                )
            })
            .collect()
    };
    let variants = match (function, arguments) {
        (Function::Named(named @ (Named::Str | Named::Custom(_))), _) => {
            if *named != Named::Str
                && argument
                    .operands(writer)
                    .iter()
                    .any(|operand| !operand.sort.is_text() && operand.sort != Sort::Integer)
            {
                writer.approximate("a cast to a string");
            }
            let variants: Vec<SqlTerm> =
                kinds.iter().filter_map(|(term, _)| text_of(writer, term)).map(SqlTerm::Natural).collect();
            let is_certain = argument.is_certain && variants.len() == kinds.len();
            return unite::compacted(writer, Binding { variants, is_certain, computed: None });
        }
        (Function::Iri(base), _) => {
            if base.is_some() {
                writer.refuse("an IRI relative to a base");
            }
            let iris = kinds.iter().map(|(term, _)| term.clone()).filter(|term| Sort::of(term) == Sort::Iri);
            iris.chain(from_strings(&|text| verbatim(Kind::Iri, "", text))).collect()
        }
        // The value layer knows how the datatype or the language is spelt, and whether it is valid.
        (_, [_, Scalar::Constant(qualifier)]) => {
            let sample = Calculator::default().apply(function, &[Value::string("?").into(), qualifier.clone()]);
            match sample.as_ref().map(Datum::value) {
                Some(sample) if sample.kind() == Kind::String => from_strings(&SqlTerm::Natural),
                Some(sample) => {
                    if !Sort::named(sample.kind(), sample.qualifier()).is_string() {
                        writer.approximate("a literal that is made from text");
                    }
                    from_strings(&|text| verbatim(sample.kind(), sample.qualifier(), text))
                }
                None => Vec::new(),
            }
        }
        _ => {
            writer.refuse("a datatype or a language that is not a constant");
            Vec::new()
        }
    };
    unite::compacted(writer, Binding::maybe(variants))
}

/// The datatypes of a natural term, each with its test.
fn natural_datatypes(writer: &Writer, expr: &Expr) -> Vec<(&'static str, Sql)> {
    let classes = [
        (StorageClasses::INTEGER, "integer", XSD_INTEGER),
        (StorageClasses::REAL, "real", XSD_DOUBLE),
        (StorageClasses::TEXT, "text", XSD_STRING),
        (StorageClasses::BLOB, "blob", XSD_HEX),
    ];
    let long = [XSD_INTEGER, XSD_DECIMAL].map(|datatype| (StorageClasses::LONG, format!("^^{datatype}"), datatype));
    let all = classes.into_iter().map(|(classes, tag, datatype)| (classes, tag.to_owned(), datatype)).chain(long);
    let test = |tag: &str| match expr.storage_class() {
        Expr::Literal(_) => Sql::Truth(true),
        class => writer.raw(&class).equals(Sql::text(tag)),
    };
    all.filter(|(classes, ..)| expr.ty().classes.meets(*classes))
        .map(|(_, tag, datatype)| (datatype, test(&tag)))
        .collect()
}

pub(super) fn inspect(writer: &Writer, function: &Function, binding: &Binding) -> Vec<Operand> {
    let mut results = Vec::new();
    for (term, present) in binding.kinds(writer) {
        let constant = |datum: Datum| Operand::constant(writer, &datum).map(|operand| operand.guarded(present.clone()));
        let datatype = |datatype: &str| constant(Value::iri(datatype).into());
        let sort = Sort::of(&term);
        let is_literal = !matches!(sort, Sort::Iri | Sort::Blank);
        match (function, &term) {
            (Function::Named(Named::IsIri), _) => results.extend(constant(Datum::Boolean(sort == Sort::Iri))),
            (Function::Named(Named::IsBlank), _) => results.extend(constant(Datum::Boolean(sort == Sort::Blank))),
            (Function::Named(Named::IsLiteral), _) => results.extend(constant(Datum::Boolean(is_literal))),
            (Function::Named(Named::IsNumeric), SqlTerm::Built(..)) if !sort.is_number() => {
                results.extend(constant(Datum::Boolean(false)))
            }
            (Function::Named(Named::IsNumeric), _) => {
                let numbers = operand::of_term(writer, &term, &Sql::Truth(true))
                    .into_iter()
                    .filter(|operand| operand.sort.is_number());
                let is_number = Sql::any(numbers.map(|number| number.finite(writer).is_present()));
                results.push(
                    Operand::truth(Sql::case([[is_number, Sql::Truth(true)]], Sql::Truth(false)))
                        .guarded(present.clone()),
                );
            }
            _ if !is_literal => {}
            (Function::Named(Named::Lang), _) => {
                let language = if let Sort::Language(language) = &sort { language.as_str() } else { "" };
                results.extend(constant(Value::string(language).into()));
            }
            (_, SqlTerm::Built(template, _)) => results.extend(datatype(match template.kind {
                Kind::String => XSD_STRING,
                Kind::LangString => LANG_STRING,
                _ => &template.qualifier,
            })),
            _ => {
                for (name, test) in natural_datatypes(writer, &term.value()) {
                    results.extend(datatype(name).map(|operand| operand.guarded(test)));
                }
            }
        }
    }
    results
}

/// A rule's `is`.
pub(super) fn is_of(writer: &Writer, binding: &Binding, datatype: &str) -> Vec<Operand> {
    let datatype = SqlTerm::constant(&Value::iri(datatype));
    let test = |(term, present): (SqlTerm, Sql)| {
        let holds =
            compare(Comparison::Is, &term, &datatype).map_or(Sql::Truth(false), |all| conjunction(writer, &all));
        Operand::truth(holds).guarded(present)
    };
    binding.kinds(writer).into_iter().map(test).collect()
}
