//! From SPARQL's algebra to a plan. `program` does the same for rules that calculate.
//!
//! It works out for each basic graph pattern which of its variables are used outside it, and whether its duplicates count.

mod describe;
mod expression;
mod fixpoint;
mod graphs;
mod operators;
mod paths;
mod patterns;
pub(crate) mod program;

use std::sync::Arc;

use graphs::Active;
use indexmap::IndexSet;
use spargebra::algebra::{GraphPattern, QueryDataset};
use spargebra::term::{TermPattern, TriplePattern};

use super::{Output, Part, QueryPlan, Slot};
use crate::error::{Error, Result};
use crate::logic::{Arrange, Atom, Cq, Pred, Statement, Symbols, Term, View};
use crate::source::Source;
use crate::value::rdf::{RELATIVE, from_term};

/// What lowering asks of the knowledge base that the query is for.
pub(crate) trait Host {
    fn symbols(&mut self) -> &mut Symbols;

    /// Notes that `owl:Thing` must hold of every individual.
    fn want_thing(&mut self);

    /// The predicate of all triples.
    fn any_triple(&mut self) -> Pred;

    /// The predicates that give triples.
    fn triple_predicates(&self) -> Vec<Pred>;

    /// An atom that holds where `data` does, and where an ontology has this triple itself.
    fn with_own_triples(&mut self, triple: [Term; 3], data: Atom) -> Atom;

    fn has_blank_nodes(&self) -> bool;

    /// The predicate of the named graphs.
    fn graph_names(&mut self) -> Pred;

    /// What a predicate is within some named graphs.
    fn seen_in(&mut self, view: &View, pred: Pred) -> Pred;

    fn add_rules(&mut self, rules: Vec<Statement>) -> Result<()>;

    /// Checks a pattern's queries, and gives each in normal form. The first is the one to show to users.
    fn add_pattern(&mut self, queries: Vec<Statement>) -> Result<Vec<Cq>>;
}

struct Lowering<'a> {
    host: &'a mut dyn Host,
    source: &'a Arc<Source>,
    /// Variables by name. Blank nodes are among them, under names that no variable can have.
    names: IndexSet<String>,
    base: Option<oxiri::Iri<String>>,
    /// The variables that may have a value from the solution of any EXISTS around the part at hand.
    given: Vec<Slot>,
    active: Active,
    /// The numbers of the names that FROM NAMED gives. Without a dataset, every graph is named.
    named_graphs: Option<IndexSet<u32>>,
}

/// What the rest of the query asks of a part.
#[derive(Clone, Default)]
struct Context {
    used: IndexSet<Slot>,
    /// Whether it can tell how often a solution comes.
    counts: bool,
    /// Whether a LIMIT may well stop it early.
    is_limited: bool,
}

impl Context {
    fn and(&self, more: impl IntoIterator<Item = Slot>) -> Context {
        Context { used: self.used.iter().copied().chain(more).collect(), ..*self }
    }
}

/// A dataset takes the place of the one that the query names.
pub(crate) fn sparql(
    query: spargebra::Query,
    dataset: Option<&QueryDataset>,
    source: &Arc<Source>,
    host: &mut dyn Host,
) -> Result<QueryPlan> {
    let base = query.base_iri().filter(|base| !base.starts_with(RELATIVE)).cloned();
    let mut lowering = Lowering {
        host,
        source,
        names: IndexSet::new(),
        base,
        given: Vec::new(),
        active: Active::Default,
        named_graphs: None,
    };
    if let Some(dataset) = dataset.or(query.dataset()) {
        lowering.use_dataset(dataset);
    }
    let mut context = Context::default();
    let (pattern, output) = match query {
        spargebra::Query::Select { pattern, .. } => {
            let mut slots = lowering.visible(&pattern);
            lowering.order_as_written(&mut slots);
            context.used.extend(&slots);
            context.counts = true;
            (pattern, Output::Rows(slots))
        }
        spargebra::Query::Ask { pattern, .. } => (unprojected(pattern), Output::Verdict),
        spargebra::Query::Construct { pattern, template, .. } => {
            let triples: Vec<[Part; 3]> = template.iter().map(|triple| lowering.template(triple)).collect();
            for part in triples.iter().flatten() {
                match part {
                    Part::Variable(slot) => context.used.extend([slot]),
                    Part::Fresh(_) => context.counts = true,
                    Part::Constant(_) => {}
                }
            }
            (unprojected(pattern), Output::Triples(triples))
        }
        spargebra::Query::Describe { pattern, .. } => {
            let triple = [(); 3].map(|()| lowering.fresh_slot());
            let root = lowering.describe(&pattern, triple)?;
            let output = Output::Triples(vec![triple.map(Part::Variable)]);
            return Ok(QueryPlan { root, names: lowering.names.into_iter().collect(), output });
        }
    };
    let root = lowering.plan(&pattern, &context)?;
    Ok(QueryPlan { root, names: lowering.names.into_iter().collect(), output })
}

/// ASK and CONSTRUCT come wrapped in a projection on all variables, which would count as using them.
fn unprojected(pattern: GraphPattern) -> GraphPattern {
    match pattern {
        GraphPattern::Slice { inner, start, length } => {
            GraphPattern::Slice { inner: Box::new(unprojected(*inner)), start, length }
        }
        GraphPattern::Project { inner, .. } => *inner,
        other => other,
    }
}

impl Lowering<'_> {
    fn slot(&mut self, name: &str) -> Slot {
        self.names.get_index_of(name).unwrap_or_else(|| self.names.insert_full(name.to_owned()).0)
    }

    fn refusal(&self, construct: &str, hint: &str) -> Error {
        let offset = self.source.text.to_ascii_uppercase().find(&construct.to_ascii_uppercase()).unwrap_or(0);
        Error::unsupported(format!("{construct} is not supported")).located(&self.source.at(offset)).hint(hint)
    }

    /// The parser sorts the variables of `SELECT *` by name.
    fn order_as_written(&self, slots: &mut [Slot]) {
        let text = &self.source.text;
        let head = text.split('{').next().unwrap_or("");
        let selection: String = head.lines().filter(|line| !line.trim_start().starts_with('#')).collect();
        if selection.contains('*') && !selection.contains(['?', '$']) {
            let name_at = |at: usize| text[at + 1..].split(|c: char| !c.is_alphanumeric() && c != '_').next();
            slots.arrange_by_key(|&slot| {
                let mut places = text.match_indices(['?', '$']).map(|(at, _)| at);
                places.find(|&at| name_at(at) == Some(&self.names[slot]))
            });
        }
    }

    fn template(&mut self, triple: &TriplePattern) -> [Part; 3] {
        [triple.subject.clone(), triple.predicate.clone().into(), triple.object.clone()].map(|part| match part {
            TermPattern::Variable(variable) => Part::Variable(self.slot(variable.as_str())),
            TermPattern::BlankNode(node) => Part::Fresh(self.slot(&node.to_string())),
            TermPattern::NamedNode(node) => Part::Constant(from_term(&node.into()).to_static()),
            TermPattern::Literal(literal) => Part::Constant(from_term(&literal.into()).to_static()),
        })
    }
}

#[cfg(test)]
mod tests {
    use crate::plan::examples::Example;

    #[test]
    fn a_pattern_is_one_match_that_hides_the_variables_used_only_in_it() {
        Example::lowered("SELECT ?n { ?s a :Shop ; :name ?n }").is("
            Project ?n
              Match Shop(_1), name(_1, ?n)");
    }

    #[test]
    fn a_filter_within_an_optional_is_the_test_of_its_join() {
        Example::lowered("SELECT ?s ?c { ?s :name ?n OPTIONAL { ?s :city ?c FILTER (?c > ?n) } }").is("
            Project ?s ?c
              LeftJoin (?c > ?n)
                Match name(?s, ?n)
                Match city(?s, ?c)");
    }

    #[test]
    fn modifiers_stand_in_the_order_in_which_they_apply() {
        Example::lowered("SELECT DISTINCT ?c { ?s :city ?c } ORDER BY DESC(?c) LIMIT 3 OFFSET 1").is("
            Slice 3 after 1
              Distinct
                Project ?c
                  Sort ?c descending
                    Match city(_1, ?c)");
    }

    #[test]
    fn a_sequence_path_is_a_join_within_the_match() {
        Example::lowered("SELECT ?x ?c { ?x :shop/:city ?c }").is("
            Project ?x ?c
              Match shop(?x, _2), city(_2, ?c)");
    }
}
