//! Finds what can match nothing, in a query and in the rules behind it. An empty answer is
//! otherwise the only sign of a misspelt name.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::{KnowledgeBase, Query};
use crate::analysis::{Position, Producers, producers, productive};
use crate::error::{Diagnostic, nearest};
use crate::logic::names::{AUXILIARY, OWL, RDFS};
use crate::logic::{Atom, Pred};
use crate::source::Origin;
use crate::syntax::DlgpWriter;
use crate::value::rdf::is_absolute;
use crate::value::xsd::XSD_DECIMAL;
use crate::value::{Kind, Value};

/// An ontology has many classes without data. Only this many of each kind of doubt are looked into.
const MOST_DOUBTS: usize = 20;
/// This many predicates are inspected, those nearest to the query first, and as many rules of each.
const MOST_INSPECTED: usize = 20_000;
/// Past this many rules, it is not worked out whether they can fire.
const MOST_TRACED: usize = 200_000;

struct Inspector<'a> {
    kb: &'a KnowledgeBase,
    stored: FxHashSet<Pred>,
    producers: Producers<'a>,
    writer: DlgpWriter<'a>,
}

/// Predicates and constants in or behind the query that can match nothing, each with the reason.
pub(crate) fn warnings(kb: &KnowledgeBase, query: &Query) -> Vec<Diagnostic> {
    let producers = producers(&kb.rules);
    let mut stored = kb.stored();
    stored.extend(kb.names.tables.keys());
    let mut holding = None;
    if kb.rules.len() <= MOST_TRACED {
        holding = Some(FxHashSet::from_iter(productive(&kb.rules, stored.iter().copied()).predicates));
    }
    let mut inspector = Inspector { kb, stored, producers, writer: kb.writer() };
    let mut found = Vec::new();
    for pattern in query.patterns() {
        let mut inspected = Inspected::default();
        found.extend(about_query(&mut inspector, holding.as_ref(), pattern, &mut inspected));
        found.extend(about_rules_behind(&mut inspector, inspected));
    }
    let mut messages = FxHashSet::default();
    found.retain(|warning| messages.insert(warning.message().to_owned()));
    found
}

/// The predicates that have been looked at, those nearest to the query first.
type Inspected = IndexSet<Pred, FxBuildHasher>;

/// `holding` has the predicates that can ever hold, if that was worked out.
fn about_query(
    inspector: &mut Inspector,
    holding: Option<&FxHashSet<Pred>>,
    query: &Query,
    inspected: &mut Inspected,
) -> Vec<Diagnostic> {
    let mut found = Vec::new();
    for statement in inspector.kb.symbols.with_definitions(&query.statement) {
        for (index, atom) in statement.body.iter().enumerate() {
            if atom.pred.is_builtin() || atom.pred.is_calculation() {
                continue;
            }
            let origin = statement.origin_of(index);
            let pred = atom.pred.positive();
            let is_new = inspected.insert(pred);
            if is_new && let Some(warning) = inspector.undefined(pred, &origin) {
                found.push(warning);
            } else if is_new
                && let Some(holding) = holding
                && !holding.contains(&pred)
            {
                found.extend(inspector.starved(pred, holding, &origin));
            } else {
                found.extend(inspector.constants(atom, &origin));
            }
        }
    }
    found
}

/// In a rule, a predicate without data is a doubt only if it resembles another.
fn about_rules_behind(inspector: &mut Inspector, mut inspected: Inspected) -> Vec<Diagnostic> {
    let symbols = &inspector.kb.symbols;
    let mut found = Vec::new();
    let mut doubted_names = 0;
    let mut doubted_constants = 0;
    for next in 0..MOST_INSPECTED {
        let Some(&pred) = inspected.get_index(next) else { break };
        let rules = inspector.producers.get(pred).into_iter().flatten().take(MOST_INSPECTED);
        for rule in Vec::from_iter(rules.copied()) {
            for atom in rule.body.iter().filter(|atom| !atom.pred.is_builtin()) {
                let written = symbols.written(atom.pred);
                let is_new = inspected.insert(written);
                let Some(about) = &rule.about else { continue };
                // A name that an ontology editor wrote is no slip of the pen.
                let may_be_a_slip = || {
                    !is_absolute(symbols.name(written)) || about.origin.source.name.to_lowercase().ends_with(".dlgp")
                };
                if is_new && doubted_names < MOST_DOUBTS && !inspector.is_defined(written) && may_be_a_slip() {
                    doubted_names += 1;
                    if inspector.lookalike(written).is_some() {
                        found.extend(inspector.undefined(written, &about.origin));
                    }
                } else if doubted_constants < MOST_DOUBTS && atom.terms.iter().any(|term| term.as_constant().is_some())
                {
                    doubted_constants += 1;
                    found.extend(inspector.constants(atom, &about.origin));
                }
            }
        }
    }
    found
}

/// Where the values at a position come from.
struct Sources {
    /// The positions whose values can flow there.
    positions: IndexSet<Position>,
    /// The constants that rules put at one of those.
    constants: FxHashSet<u32>,
}

/// The values of each kind that are spelt like this one.
fn other_kinds<'v>(value: &'v Value) -> Vec<Value<'v>> {
    let text = value.text();
    let mut others =
        vec![Value::cell(text), Value::string(text), Value::iri(text), Value::literal(text.into(), XSD_DECIMAL)];
    if value.kind() == Kind::Integer {
        others.push(Value::double(text.parse().unwrap_or(0.0)));
    }
    others.extend(text.strip_suffix(".0").map(Value::cell));
    others
}

impl Inspector<'_> {
    fn is_defined(&self, pred: Pred) -> bool {
        self.stored.contains(&pred) || self.producers.get(pred).is_some_and(|rules| !rules.is_empty())
    }

    fn name(&mut self, pred: Pred) -> String {
        self.writer.text(|writer| writer.iri(self.kb.symbols.name(pred)))
    }

    /// A hint about the defined predicate or the table that this one resembles.
    fn lookalike(&mut self, pred: Pred) -> Option<String> {
        let symbols = &self.kb.symbols;
        let tables = super::tables::predicate_tables(self.kb);
        let defined =
            symbols.predicates().filter(|&other| self.is_defined(other) && symbols.as_projection(other).is_none());
        let known: Vec<(&str, usize)> = defined
            .map(|p| (symbols.name(p), symbols.arity(p)))
            .chain(tables.iter().map(|table| (&*table.name, table.arity)))
            .collect();
        let near = nearest(symbols.name(pred), known.iter().map(|entry| entry.0))?;
        let arity = known.iter().find(|entry| entry.0 == near)?.1;
        let name = self.writer.text(|writer| writer.iri(near));
        Some(if arity == symbols.arity(pred) {
            format!("did you mean `{name}`?")
        } else {
            format!("`{name}` takes {arity} terms, not {}", symbols.arity(pred))
        })
    }

    fn undefined(&mut self, pred: Pred, origin: &Origin) -> Option<Diagnostic> {
        if self.is_defined(pred) {
            return None;
        }
        let message = format!("`{}` matches nothing: no fact, rule, mapping or table defines it", self.name(pred));
        let no_data = match self.kb.symbols.name(pred) {
            name if name.starts_with(OWL) || name.starts_with(RDFS) => {
                Some("only SPARQL's patterns see what an ontology says of its classes and properties".to_owned())
            }
            _ if !self.kb.has_data() => Some("no data was given: add facts, --db or --facts".to_owned()),
            _ => None,
        };
        Some(Diagnostic::new(Some(origin), message).hint(self.lookalike(pred).or(no_data)))
    }

    /// For a predicate whose every rule waits for something that never comes.
    fn starved(&mut self, pred: Pred, holding: &FxHashSet<Pred>, origin: &Origin) -> Vec<Diagnostic> {
        let mut missing = IndexSet::from([pred]);
        let mut next = 0;
        while let Some(pred) = missing.get_index(next) {
            let rules = self.producers.get(*pred).into_iter().flatten();
            missing.extend(
                rules.flat_map(|rule| rule.positive()).map(|atom| atom.pred).filter(|pred| !holding.contains(pred)),
            );
            next += 1;
        }
        missing.retain(|&pred| !self.is_defined(pred));
        // A predicate that stands for a path has no name that the user knows, so its steps are named.
        if self.kb.symbols.name(pred).starts_with(AUXILIARY) && !missing.is_empty() {
            return missing.iter().take(5).filter_map(|&step| self.undefined(step, origin)).collect();
        }
        let names: Vec<String> = missing.iter().take(5).map(|&pred| format!("`{}`", self.name(pred))).collect();
        let reason = if names.is_empty() {
            "its rules only feed each other".to_owned()
        } else {
            format!("its rules need {}, which nothing defines", names.join(" or "))
        };
        vec![Diagnostic::new(Some(origin), format!("`{}` matches nothing: {reason}", self.name(pred)))]
    }

    /// None if a calculation may give any value there.
    fn sources(&self, position: Position) -> Option<Sources> {
        let mut positions = IndexSet::from([position]);
        let mut constants = FxHashSet::default();
        let mut next = 0;
        while let Some(&(pred, place)) = positions.get_index(next) {
            next += 1;
            for rule in self.producers.get(pred).into_iter().flatten() {
                for term in rule.head.iter().filter(|atom| atom.pred == pred).map(|atom| atom.terms[place]) {
                    if rule.body.iter().any(|atom| atom.result() == Some(term)) {
                        return None;
                    }
                    constants.extend(term.as_constant());
                    for atom in rule.positive() {
                        for (place, &other) in atom.terms.iter().enumerate() {
                            if other == term && term.as_var().is_some() {
                                positions.insert((atom.pred, place));
                            }
                        }
                    }
                }
            }
        }
        Some(Sources { positions, constants })
    }

    fn constants(&mut self, atom: &Atom, origin: &Origin) -> Vec<Diagnostic> {
        let kb = self.kb;
        let mut found = Vec::new();
        if kb.symbols.is_internal(atom.pred) {
            return found;
        }
        let written = atom.terms.iter().enumerate();
        for (place, id) in written.filter_map(|(place, term)| Some((place, term.as_constant()?))) {
            let Some(Sources { positions, constants }) = self.sources((atom.pred.positive(), place)) else { continue };
            let terms = || positions.iter().flat_map(|&(pred, place)| kb.data.terms(pred, place));
            let cells = || {
                positions
                    .iter()
                    .flat_map(|&(pred, place)| kb.facts.rows(pred).map(move |row| row[place]))
                    .chain(constants.iter().copied())
            };
            let value = kb.symbols.values.get(id);
            if terms().any(|term| term.could_be(&value)) || cells().any(|cell| cell == id) {
                continue;
            }
            let fits = |other: &Value| {
                terms().any(|term| term.could_be(other))
                    || kb.symbols.values.find(other).is_some_and(|id| cells().any(|cell| cell == id))
            };
            let other = other_kinds(&value).into_iter().find(fits);
            // A value that is merely absent from the facts is no mistake.
            if other.is_none() && (terms().next().is_none() || cells().next().is_some()) {
                continue;
            }
            let hint = match other {
                Some(other) => format!(
                    "IRIs, strings, integers and doubles are different kinds: write {}",
                    self.writer.text(|writer| writer.value(&other))
                ),
                None => "no mapping builds a term of this form there".to_owned(),
            };
            let (shown, name) = (self.writer.text(|writer| writer.value(&value)), self.name(atom.pred));
            found.push(
                Diagnostic::new(Some(origin), format!("{shown} matches nothing as term {} of `{name}`", place + 1))
                    .hint(hint),
            );
        }
        found
    }
}
