//! Restricted datatypes, such as `xsd:integer[>= 18]`.
//!
//! A known value is tested. An unknown one has each facet that some axiom asks for and that its own restriction implies.

use super::axioms::{Axioms, Body};
use super::builtins::{call, text};
use super::graph::{Graph, Node};
use crate::logic::names::INTERNAL;
use crate::logic::{Atom, Pred, Term};
use crate::value::xsd::{XSD, XSD_INTEGER, includes};
use crate::value::{Comparison, Formula, Function, Value};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Facet {
    Bound(Comparison, Value<'static>),
    Length(Comparison, Value<'static>),
    Pattern(String),
    Language(String),
}

/// The least and the greatest value of each datatype of some integers.
const RANGES: [(&str, Option<i128>, Option<i128>); 12] = [
    ("long", Some(i64::MIN as i128), Some(i64::MAX as i128)),
    ("int", Some(i32::MIN as i128), Some(i32::MAX as i128)),
    ("short", Some(i16::MIN as i128), Some(i16::MAX as i128)),
    ("byte", Some(i8::MIN as i128), Some(i8::MAX as i128)),
    ("unsignedLong", Some(0), Some(u64::MAX as i128)),
    ("unsignedInt", Some(0), Some(u32::MAX as i128)),
    ("unsignedShort", Some(0), Some(u16::MAX as i128)),
    ("unsignedByte", Some(0), Some(u8::MAX as i128)),
    ("nonNegativeInteger", Some(0), None),
    ("positiveInteger", Some(1), None),
    ("nonPositiveInteger", None, Some(0)),
    ("negativeInteger", None, Some(-1)),
];

fn bound(comparison: Comparison, integer: i128) -> Facet {
    Facet::Bound(comparison, Value::literal(integer.to_string().into(), XSD_INTEGER))
}

impl Facet {
    /// Whether every value that has this facet has the other.
    fn implies(&self, other: &Facet) -> bool {
        use Comparison::{Greater, GreaterOrEqual, Less, LessOrEqual};
        let ((Facet::Bound(own, limit), Facet::Bound(wanted, wider))
        | (Facet::Length(own, limit), Facet::Length(wanted, wider))) = (self, other)
        else {
            return self == other;
        };
        match (own, wanted) {
            (Greater, Greater) | (Greater | GreaterOrEqual, GreaterOrEqual) => GreaterOrEqual.holds(limit, wider),
            (Less, Less) | (Less | LessOrEqual, LessOrEqual) => LessOrEqual.holds(limit, wider),
            (GreaterOrEqual, Greater) | (LessOrEqual, Less) => wanted.holds(limit, wider),
            _ => false,
        }
    }

    /// The same for integers alone, where "over 17" is "at least 18".
    fn among_integers(self) -> Facet {
        match &self {
            Facet::Bound(Comparison::Greater, limit) if let Ok(limit) = limit.text().parse::<i64>() => {
                bound(Comparison::GreaterOrEqual, i128::from(limit) + 1)
            }
            Facet::Bound(Comparison::Less, limit) if let Ok(limit) = limit.text().parse::<i64>() => {
                bound(Comparison::LessOrEqual, i128::from(limit) - 1)
            }
            _ => self,
        }
    }
}

impl Graph<'_> {
    /// The facets that a list puts on a datatype. None if one is not of OWL 2.
    pub fn facets(&self, datatype: Node, list: Node) -> Option<Vec<Facet>> {
        use Comparison::{Greater, GreaterOrEqual, Less, LessOrEqual};
        let mut facets = Vec::new();
        for triple in self.list(list)?.into_iter().flat_map(|member| self.about(member)) {
            let value = self.value(triple.object).to_static();
            match self.word(triple.predicate) {
                "xsd:minInclusive" => facets.push(Facet::Bound(GreaterOrEqual, value)),
                "xsd:minExclusive" => facets.push(Facet::Bound(Greater, value)),
                "xsd:maxInclusive" => facets.push(Facet::Bound(LessOrEqual, value)),
                "xsd:maxExclusive" => facets.push(Facet::Bound(Less, value)),
                "xsd:minLength" => facets.push(Facet::Length(GreaterOrEqual, value)),
                "xsd:maxLength" => facets.push(Facet::Length(LessOrEqual, value)),
                "xsd:length" => {
                    facets.extend([GreaterOrEqual, LessOrEqual].map(|end| Facet::Length(end, value.clone())))
                }
                "xsd:pattern" => {
                    regex_syntax::parse(value.text()).ok()?;
                    facets.push(Facet::Pattern(value.text().to_owned()));
                }
                "rdf:langRange" => facets.push(Facet::Language(value.text().to_owned())),
                "rdf:type" => {}
                _ => return None,
            }
        }
        let name = self.value(datatype);
        if !includes(XSD_INTEGER, name.text()) {
            return Some(facets);
        }
        if let Some((_, least, most)) = RANGES.iter().find(|(local, ..)| name.text().strip_prefix(XSD) == Some(local)) {
            facets.extend(least.map(|least| bound(GreaterOrEqual, least)));
            facets.extend(most.map(|most| bound(LessOrEqual, most)));
        }
        Some(facets.into_iter().map(Facet::among_integers).collect())
    }
}

impl Axioms<'_> {
    /// The ways for `x` to be a value of the datatype that has these facets.
    pub fn restricted_bodies(&mut self, datatype: Node, facets: &[Facet], x: Term) -> Vec<Body> {
        self.asked.datatypes.insert(datatype);
        let name = self.graph.value(datatype);
        // The facets hold the range of a narrower datatype of integers, so any integer in that range will do.
        let name = if includes(XSD_INTEGER, name.text()) { Value::iri(XSD_INTEGER) } else { name };
        let mut by_value = vec![Atom::new(Pred::comparison(Comparison::Is), [x, self.symbols.constant(&name)])];
        let mut by_axiom = vec![self.datatype(datatype, x)];
        for facet in facets {
            self.asked.facets.insert(facet.clone());
            by_value.push(self.facet_test(facet, x));
            by_axiom.push(self.facet(facet, x));
        }
        vec![by_value, by_axiom]
    }

    /// What follows for a value with these facets, as far as any axiom asks.
    pub fn implied_facets(&mut self, facets: &[Facet], x: Term) -> Vec<Atom> {
        let mut implied = self.asked.facets.clone();
        implied.retain(|asked| facets.iter().any(|own| own.implies(asked)));
        implied.iter().map(|facet| self.facet(facet, x)).collect()
    }

    fn facet(&mut self, facet: &Facet, x: Term) -> Atom {
        let (kind, comparison, limit) = match facet {
            Facet::Bound(comparison, limit) => ("value", comparison.symbol(), limit.text()),
            Facet::Length(comparison, limit) => ("length", comparison.symbol(), limit.text()),
            Facet::Pattern(pattern) => ("pattern", "=", pattern.as_str()),
            Facet::Language(range) => ("language", "=", range.as_str()),
        };
        Atom::new(self.symbols.predicate(&format!("{INTERNAL}facet:{kind}{comparison}{limit}"), 1), [x])
    }

    fn facet_test(&mut self, facet: &Facet, x: Term) -> Atom {
        let apply = |name: &str, arguments: &[Formula]| call(name, arguments).expect("it is a function of rules");
        let value = [self.symbols.as_formula(x)];
        let test = match facet {
            Facet::Bound(comparison, limit) => {
                return Atom::new(Pred::comparison(*comparison), [x, self.symbols.constant(limit)]);
            }
            Facet::Length(comparison, limit) => {
                let length = apply("strlen", &[apply("str", &value)]);
                Formula::call(Function::Order(*comparison), [length, Formula::Constant(limit.clone())])
            }
            Facet::Pattern(pattern) => apply("regex", &[apply("str", &value), text(&format!("^({pattern})$"))]),
            Facet::Language(range) => apply("langmatches", &[apply("lang", &value), text(range)]),
        };
        self.symbols.test(test)
    }
}
