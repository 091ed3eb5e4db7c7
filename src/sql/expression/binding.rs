//! Which term a variable has in a row.

use std::collections::BTreeMap;

use super::operand::{self, Operand};
use super::unite;
use crate::mapping::{Affinity, SqlType, Template};
use crate::plan::Slot;
use crate::plan::block::{Expr, Literal, SqlTerm, Tag};
use crate::sql::tree::Sql;
use crate::sql::writer::Writer;
use crate::value::xsd::{XSD_DECIMAL, XSD_INTEGER};
use crate::value::{Kind, Value};

pub(in crate::sql) type Bindings = BTreeMap<Slot, Binding>;

/// In each row at most one variant is present, and the parts of the others are NULL.
#[derive(Clone, Debug, Default)]
pub(in crate::sql) struct Binding {
    pub variants: Vec<SqlTerm>,
    /// Whether every row has one.
    pub is_certain: bool,
    /// The operands that it was computed as, which know more than its terms do.
    pub computed: Option<Vec<Operand>>,
}

/// Whether this variant is the one that a row has.
pub(super) fn presence(writer: &Writer, term: &SqlTerm) -> Sql {
    // The tag of a natural term is never NULL, so the last part decides.
    match term.parts().iter().rfind(|part| part.as_literal().is_none()) {
        Some(part) => writer.raw(part).not_null_test(),
        None => Sql::Truth(true),
    }
}

/// The part where the test holds, and NULL elsewhere.
pub(super) fn part_where(writer: &Writer, part: &Expr, test: &Sql) -> Expr {
    let ty = SqlType { nullable: true, affinity: Affinity::None, ..part.ty() };
    let part = if writer.is_sqlite() && part.ty().affinity == Affinity::Text { &unite::textual(part) } else { part };
    writer.handle(writer.raw(part).only_if(test.clone()), ty)
}

/// The same term with a part that can be NULL, which a constant lacks.
pub(super) fn with_a_part(writer: &Writer, term: &SqlTerm) -> SqlTerm {
    match term {
        SqlTerm::Built(template, parts) if parts.is_empty() => {
            let typed = term.as_constant().and_then(|value| writer.dialect.typed_constant(writer, &value));
            SqlTerm::Built(
                Template::verbatim(template.kind, &template.qualifier),
                vec![typed.unwrap_or_else(|| term.value())],
            )
        }
        _ => term.clone(),
    }
}

/// The terms of one kind each that a tagged term may be.
fn untagged(writer: &Writer, [tag, value]: &[Expr; 2]) -> Vec<SqlTerm> {
    let has_tag = |names: &[&str]| Sql::any(names.iter().map(|name| writer.raw(tag).equals(Sql::text(name))));
    let mut terms = vec![SqlTerm::Natural(part_where(writer, value, &has_tag(&["integer", "real", "text", "blob"])))];
    let mut names = writer.tags();
    names.extend(tag.as_literal().and_then(Literal::text));
    if !writer.is_sqlite() {
        // A NUMERIC that no machine number holds gets its tag from the engine.
        names.extend([XSD_INTEGER, XSD_DECIMAL].map(|datatype| Tag::of(Kind::Typed, datatype)));
    }
    for name in names {
        if let Some((kind, qualifier)) = Tag::parse(&name) {
            let text = part_where(writer, &value.as_text(), &has_tag(&[&name]));
            terms.push(SqlTerm::Built(Template::verbatim(kind, qualifier), vec![text]));
        }
    }
    terms
}

impl Binding {
    pub fn certain(term: SqlTerm) -> Binding {
        Binding { variants: vec![term], is_certain: true, computed: None }
    }

    pub fn maybe(mut variants: Vec<SqlTerm>) -> Binding {
        variants.retain(|term| !term.parts().contains(&Expr::Literal(Literal::Null)));
        Binding { variants, is_certain: false, computed: None }
    }

    pub fn constant(value: &Value) -> Binding {
        Binding::certain(SqlTerm::constant(value))
    }

    pub fn of_truth(writer: &Writer, sql: Sql) -> Binding {
        Binding::of_operands(writer, vec![Operand::truth(sql).partial()])
    }

    pub fn of_operands(writer: &Writer, operands: Vec<Operand>) -> Binding {
        let variants = operand::merged(operands.clone()).iter().flat_map(|operand| operand.terms(writer)).collect();
        Binding { variants, is_certain: operand::are_total(&operands), computed: Some(operands) }
    }

    /// Whether its one variant is present in every row.
    fn is_fixed(&self) -> bool {
        self.is_certain && self.variants.len() == 1
    }

    pub fn is_bound(&self, writer: &Writer) -> Sql {
        if self.is_certain {
            Sql::Truth(true)
        } else {
            Sql::any(self.variants.iter().map(|term| presence(writer, term)))
        }
    }

    /// The same where the test holds, and unbound elsewhere.
    pub fn only_where(&self, writer: &Writer, test: &Sql) -> Binding {
        self.nulled(writer, test, |_| false)
    }

    /// The same, where the parts that `is_null_already` accepts are NULL wherever the test fails.
    pub fn nulled(&self, writer: &Writer, test: &Sql, is_null_already: impl Fn(&Sql) -> bool) -> Binding {
        match test {
            Sql::Truth(true) => return self.clone(),
            Sql::Truth(false) | Sql::Null => return Binding::default(),
            _ => {}
        }
        let nulled = |part: &Expr| {
            if is_null_already(&writer.raw(part)) { part.clone() } else { part_where(writer, part, test) }
        };
        Binding::maybe(self.variants.iter().map(|term| with_a_part(writer, term).with_parts(nulled)).collect())
    }

    /// This where it is bound, and else the other.
    pub fn or(&self, writer: &Writer, other: &Binding) -> Binding {
        let rest = other.only_where(writer, &self.is_bound(writer).not());
        if rest.variants.is_empty() {
            return self.clone();
        }
        let variants = [self.variants.clone(), rest.variants].concat();
        unite::compacted(writer, Binding { variants, is_certain: other.is_certain, computed: None })
    }

    /// Its variants, each of one kind, with the test for its presence.
    pub(super) fn kinds(&self, writer: &Writer) -> Vec<(SqlTerm, Sql)> {
        let mut kinds = Vec::new();
        for term in &self.variants {
            match term {
                SqlTerm::Natural(_) | SqlTerm::Built(..) if self.is_fixed() => {
                    kinds.push((term.clone(), Sql::Truth(true)))
                }
                SqlTerm::Natural(_) | SqlTerm::Built(..) => kinds.push((term.clone(), presence(writer, term))),
                SqlTerm::Tagged(parts) if !writer.calls_back() => {
                    kinds.extend(
                        untagged(writer, parts).into_iter().map(|term| (term.clone(), presence(writer, &term))),
                    );
                }
                SqlTerm::Tagged(_) | SqlTerm::Packed(_) | SqlTerm::Skolem(..) => {
                    writer.refuse("a value of any kind");
                }
            }
        }
        kinds
    }

    pub(super) fn operands(&self, writer: &Writer) -> Vec<Operand> {
        if let Some(computed) = &self.computed {
            return computed.clone();
        }
        self.kinds(writer).iter().flat_map(|(term, present)| operand::of_term(writer, term, present)).collect()
    }
}
