//! Shows each operator of a plan as one line.

use super::block::{Block, Catalog};
use super::{Aggregate, Blocks, Match, Plan, Scalar, Slot, SortKey};
use crate::logic::names::outer_name;
use crate::logic::{Atom, Pred, Symbols, Term};
use crate::value::xsd::{XSD, is_numeric};
use crate::value::{Function, Kind, Summary, Value};

/// Longer lists are cut.
const MOST_LISTED: usize = 6;

pub(crate) struct Outline<'a> {
    /// The name of each variable.
    pub names: &'a [String],
    pub symbols: &'a Symbols,
    /// One for each database.
    pub catalogs: &'a [Catalog],
    pub naming: Naming,
}

/// How a pattern's predicates are written.
#[derive(Clone, Copy)]
pub(crate) enum Naming {
    Local,
    /// As whole IRIs, for a reader that shows them by their labels or prefixes.
    Full,
}

fn listed(items: impl ExactSizeIterator<Item = String>, separator: &str) -> String {
    let more = items.len().saturating_sub(MOST_LISTED);
    let shown = items.take(MOST_LISTED).collect::<Vec<_>>().join(separator);
    if more > 0 { format!("{shown}{separator}and {more} more") } else { shown }
}

fn constant(value: &Value) -> String {
    match value.kind() {
        Kind::Iri => format!("<{}>", value.text().escape_debug()),
        Kind::String => format!("{:?}", value.text()),
        Kind::LangString => format!("{:?}@{}", value.text(), value.qualifier()),
        Kind::Typed if !is_numeric(Kind::Typed, value.qualifier()) => {
            format!("{:?}^^{}", value.text(), value.qualifier().replace(XSD, "xsd:").escape_debug())
        }
        _ => value.text().escape_debug().to_string(),
    }
}

impl Outline<'_> {
    fn variable(&self, slot: Slot) -> String {
        match self.names.get(slot) {
            // The parser names aggregates and blank nodes with 128 random bits.
            Some(name) if name.len() < 24 && !name.starts_with("_:") => format!("?{name}"),
            _ => format!("?_{slot}"),
        }
    }

    fn variables<'s>(&self, slots: impl IntoIterator<Item = &'s Slot>) -> String {
        slots.into_iter().map(|&slot| self.variable(slot)).collect::<Vec<_>>().join(" ")
    }

    /// The operator alone, without its inputs.
    pub fn operator(&self, plan: &Plan) -> String {
        match plan {
            Plan::Match(pattern) => format!("Match {}", self.atoms(pattern)),
            Plan::Blocks(leaf) => self.blocks(leaf),
            Plan::Values(values) => format!("Values {}: {} rows", self.variables(&values.slots), values.rows.len()),
            Plan::Join { .. } => "Join".to_owned(),
            Plan::LeftJoin { test, .. } => {
                format!("LeftJoin {}", test.as_ref().map_or(String::new(), |test| self.scalar(test)))
            }
            Plan::Minus { .. } => "Minus".to_owned(),
            Plan::Union(_) => "Union".to_owned(),
            Plan::Filter { test, .. } => format!("Filter {}", self.scalar(test)),
            Plan::Extend { slot, value, .. } => format!("Extend {} = {}", self.variable(*slot), self.scalar(value)),
            Plan::Group { keys, aggregates, .. } => {
                let aggregates = listed(aggregates.iter().map(|aggregate| self.aggregate(aggregate)), ", ");
                format!("Group ({}) {aggregates}", self.variables(keys))
            }
            Plan::Sort { keys, .. } => {
                let key = |key: &SortKey| self.scalar(&key.value) + if key.descends { " descending" } else { "" };
                format!("Sort {}", listed(keys.iter().map(key), ", "))
            }
            Plan::Project { slots, .. } => format!("Project {}", self.variables(slots)),
            Plan::Distinct(_) => "Distinct".to_owned(),
            Plan::Fixpoint { slots, .. } => format!("Fixpoint {}", self.variables(slots)),
            Plan::Recall(slots) => format!("Recall {}", self.variables(slots)),
            Plan::Slice { offset, limit: Some(limit), .. } => format!("Slice {limit} after {offset}"),
            Plan::SliceEach { key, .. } => format!("Slice for each {}", self.variable(*key)),
            Plan::Slice { offset, limit: None, .. } => format!("Slice all after {offset}"),
        }
    }

    fn atoms(&self, pattern: &Match) -> String {
        let term = |term: &Term| match (
            self.symbols.value(*term),
            pattern.outer.answer.iter().position(|other| other == term),
        ) {
            (Some(value), _) => constant(&value),
            (None, Some(place)) => self.variable(pattern.slots[place]),
            (None, None) => format!("_{}", term.as_var().unwrap_or(0)),
        };
        let atom = |atom: &Atom| {
            let terms: Vec<String> = atom.terms.iter().map(term).collect();
            match atom.pred.as_comparison() {
                Some(comparison) => terms.join(&format!(" {} ", comparison.symbol())),
                None if atom.pred.is_calculation() => {
                    format!("#{}({})", atom.pred.as_aggregate().map_or("formula", Summary::name), terms.join(", "))
                }
                None => {
                    let sign = if atom.pred.is_negated() { "not " } else { "" };
                    format!("{sign}{}({})", self.predicate(atom.pred), terms.join(", "))
                }
            }
        };
        listed(pattern.outer.atoms.iter().map(atom), ", ")
    }

    fn predicate(&self, pred: Pred) -> String {
        match self.naming {
            Naming::Local => self.symbols.local_name(pred).escape_debug().to_string(),
            Naming::Full => format!("<{}>", outer_name(self.symbols.name(pred)).escape_debug()),
        }
    }

    fn blocks(&self, leaf: &Blocks) -> String {
        let (required, optional) = leaf.slots.split_at(leaf.required);
        let mut text = format!("Blocks {}", self.variables(required.iter().flatten())).trim_end().to_owned();
        if !optional.is_empty() {
            text += &format!(", optional {}", self.variables(optional.iter().flatten()));
        }
        if leaf.needs_distinct {
            text += ", distinct";
        }
        let relations = |block: &Block| {
            let mut names = Vec::new();
            block.each_relation(&mut |id| {
                names.push(self.catalogs[leaf.database][id].table.name.escape_debug().to_string())
            });
            if names.is_empty() { "one row".to_owned() } else { listed(names.into_iter(), ", ") }
        };
        if leaf.blocks.is_empty() {
            return text + ": no row";
        }
        format!("{text}: {}", listed(leaf.blocks.iter().map(relations), " | "))
    }

    fn aggregate(&self, Aggregate { slot, aggregation, argument, is_distinct }: &Aggregate) -> String {
        let argument = argument.as_ref().map_or("*".to_owned(), |argument| self.scalar(argument));
        format!("{} = {aggregation}({}{argument})", self.variable(*slot), if *is_distinct { "DISTINCT " } else { "" })
    }

    fn scalar(&self, scalar: &Scalar) -> String {
        let operands = || scalar.operands().iter().map(|operand| self.scalar(operand));
        match scalar {
            Scalar::Constant(datum) => constant(&datum.value()),
            Scalar::Variable(slot) => self.variable(*slot),
            Scalar::Bound(slot) => format!("BOUND({})", self.variable(*slot)),
            Scalar::OneOf(slot, values) => {
                format!("{} is one of ({})", self.variable(*slot), listed(values.iter().map(constant), ", "))
            }
            Scalar::And(_) => format!("({})", listed(operands(), " && ")),
            Scalar::Or(_) => format!("({})", listed(operands(), " || ")),
            Scalar::If(_) => format!("IF({})", listed(operands(), ", ")),
            Scalar::Coalesce(_) => format!("COALESCE({})", listed(operands(), ", ")),
            Scalar::In(all) => format!("{} IN ({})", self.scalar(&all[0]), listed(operands().skip(1), ", ")),
            Scalar::Exists(_) => "EXISTS".to_owned(),
            Scalar::Call(
                operator @ (Function::Compare(_) | Function::Order(_) | Function::Arithmetic(_) | Function::Checked(_)),
                _,
            ) => {
                format!("({})", listed(operands(), &format!(" {operator} ")))
            }
            Scalar::Call(function, _) => format!("{function}({})", listed(operands(), ", ")),
        }
    }
}
