//! The orders on types, the signatures, and what they make of a graph: checks and the normal form.

use std::sync::OnceLock;

use indexmap::{IndexMap, IndexSet};
use petgraph::graph::DiGraph;
use rustc_hash::FxHashMap;

use super::{BOTTOM, Concept, Entry, Graph, Sentence, Sort, TOP, Types};
use crate::error::{Error, Result};
use crate::logic::UnionFind;
use crate::source::Origin;
use crate::value::Value;

/// A partial order on names. A name that was never declared is comparable with itself alone.
#[derive(Clone, Debug, Default)]
pub(crate) struct Order(IndexMap<String, Node>);

#[derive(Clone, Debug, Default)]
struct Node {
    parents: Vec<(usize, Origin)>,
    /// Found on demand, since all of them together could be quadratic.
    ancestors: OnceLock<IndexSet<usize>>,
}

impl Order {
    fn number(&mut self, name: &str) -> usize {
        self.0.get_index_of(name).unwrap_or_else(|| self.0.insert_full(name.to_owned(), Node::default()).0)
    }

    fn declare(&mut self, name: &str, parents: &[String], origin: &Origin) {
        let number = self.number(name);
        let parents: Vec<_> = parents.iter().map(|parent| (self.number(parent), origin.clone())).collect();
        self.0[number].parents.extend(parents);
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    fn name(&self, number: usize) -> &str {
        self.0.get_index(number).map_or("", |(name, _)| name)
    }

    fn ancestors(&self, number: usize) -> &IndexSet<usize> {
        self.0[number].ancestors.get_or_init(|| {
            let (mut found, mut next) = (IndexSet::from([number]), 0);
            while let Some(&lower) = found.get_index(next) {
                found.extend(self.0[lower].parents.iter().map(|parent| parent.0));
                next += 1;
            }
            found
        })
    }

    /// The name itself, then all above it.
    pub fn above<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        let others = self.0.get_index_of(name).into_iter().flat_map(|number| self.ancestors(number).iter().skip(1));
        std::iter::once(name).chain(others.map(|&number| self.name(number)))
    }

    pub fn is_below(&self, lower: &str, upper: &str) -> bool {
        lower == upper
            || lower == BOTTOM
            || self
                .0
                .get_index_of(lower)
                .zip(self.0.get_index_of(upper))
                .is_some_and(|(a, b)| self.ancestors(a).contains(&b))
    }

    /// Those of the names with no other of them below.
    pub fn least<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> Vec<String> {
        let names: IndexSet<&str> = names.into_iter().filter(|&name| name != TOP).collect();
        let is_least = |name: &&&str| !names.iter().any(|other| other != *name && self.is_below(other, name));
        names.iter().filter(is_least).map(|&name| name.to_owned()).collect()
    }

    /// The names in groups that the order connects.
    pub fn families(&self) -> Vec<Vec<&str>> {
        let mut classes = UnionFind::new(self.0.len());
        self.edges().for_each(|(lower, upper)| classes.union(lower as usize, upper as usize));
        classes.classes().into_iter().map(|class| class.into_iter().map(|number| self.name(number)).collect()).collect()
    }

    fn edges(&self) -> impl Iterator<Item = (u32, u32)> {
        self.0
            .values()
            .zip(0..)
            .flat_map(|(node, lower)| node.parents.iter().map(move |parent| (lower, parent.0 as u32)))
    }

    fn refuse_cycles(&self) -> Result<()> {
        for cycle in petgraph::algo::kosaraju_scc(&DiGraph::<(), ()>::from_edges(self.edges())) {
            let members: IndexSet<usize> = cycle.iter().map(|node| node.index()).collect();
            let closing =
                members.iter().flat_map(|&member| &self.0[member].parents).filter(|parent| members.contains(&parent.0));
            if let Some((_, origin)) = closing.max_by_key(|parent| parent.1.offset) {
                let names: Vec<&str> = members.iter().take(20).map(|&member| self.name(member)).collect();
                return Err(Error::at(
                    origin,
                    format!("this closes a cycle in the order of types, through {}", names.join(", ")),
                )
                .hint("to make two types the same, define one by the other"));
            }
        }
        Ok(())
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Vocabulary {
    pub concepts: Order,
    pub relations: Order,
    pub signatures: FxHashMap<String, Vec<Types>>,
    pub individuals: IndexMap<Value<'static>, Types>,
    banned: Vec<Types>,
}

impl Vocabulary {
    /// Gathers the vocabulary, and checks every graph against it.
    pub fn of(entries: &[Entry]) -> Result<Vocabulary> {
        let mut vocabulary = Vocabulary::default();
        entries.iter().try_for_each(|entry| vocabulary.declare(entry))?;
        vocabulary.concepts.refuse_cycles()?;
        vocabulary.relations.refuse_cycles()?;
        entries.iter().try_for_each(|entry| vocabulary.check(&entry.sentence.graphs(), &entry.origin))?;
        Ok(vocabulary)
    }

    fn declare(&mut self, Entry { sentence, origin, .. }: &Entry) -> Result<()> {
        match sentence {
            Sentence::Order(Sort::Concept, name, parents) if name == TOP && !parents.is_empty() => {
                return Err(Error::at(origin, format!("{TOP} is the top, so {TOP} < {} is a cycle", parents[0])));
            }
            Sentence::Order(Sort::Concept, name, parents) => self.concepts.declare(name, parents, origin),
            Sentence::Order(Sort::Relation, name, parents) => self.relations.declare(name, parents, origin),
            Sentence::Signature(name, places) => {
                self.relations.number(name);
                if self.signatures.insert(name.clone(), places.clone()).is_some_and(|other| other != *places) {
                    return Err(Error::at(origin, format!("the relation {name} has another signature already")));
                }
            }
            Sentence::Conformity(marker, types) => {
                self.individuals.entry(marker.clone()).or_default().extend_from_slice(types)
            }
            Sentence::Banned(types) => self.banned.push(types.clone()),
            Sentence::Definition(definition) if definition.sort == Sort::Concept => self.concepts.declare(
                &definition.name,
                &definition.body.concepts[definition.parameters[0]].types,
                origin,
            ),
            _ => {}
        }
        Ok(())
    }

    /// Tests the signatures on the graphs of one sentence. All that they say of an individual counts.
    pub fn check(&self, graphs: &[&Graph], origin: &Origin) -> Result<()> {
        if self.signatures.is_empty() {
            return Ok(());
        }
        let keys =
            |concept: &Concept| [concept.label.clone().map(Ok), concept.marker.clone().map(Err)].into_iter().flatten();
        let mut said = FxHashMap::<_, Concept>::default();
        for concept in graphs.iter().flat_map(|graph| &graph.concepts) {
            keys(concept).for_each(|key| said.entry(key).or_default().absorb(concept));
        }
        for (graph, relation) in
            graphs.iter().flat_map(|graph| graph.relations.iter().map(move |relation| (graph, relation)))
        {
            let refuse = |message: String| Error::at(relation.origin.as_ref().unwrap_or(origin), message);
            for (name, places) in
                self.relations.above(&relation.name).filter_map(|name| self.signatures.get_key_value(name))
            {
                if places.len() != relation.arguments.len() {
                    return Err(refuse(format!(
                        "the signature of {name} has {} places, but this relation is on {} concepts",
                        places.len(),
                        relation.arguments.len()
                    )));
                }
                for ((wanted, &argument), place) in places.iter().zip(&relation.arguments).zip(1..) {
                    let mut concept = graph.concepts[argument].clone();
                    keys(&graph.concepts[argument]).for_each(|key| concept.absorb(&said[&key]));
                    if !self.implies(&self.types_of(&concept), wanted) {
                        let (found, wanted) = (
                            if concept.types.is_empty() { TOP.to_owned() } else { concept.types.join(" & ") },
                            wanted.join(" & "),
                        );
                        let error = refuse(format!(
                            "this breaks the signature of {name}: its concept {place} must be {wanted}, not {found}"
                        ));
                        return Err(error.hint(format!("turn the arrows round, or declare `{found} < {wanted}.`")));
                    }
                }
            }
        }
        Ok(())
    }

    /// Its own types, and those that its individual conforms to.
    pub fn types_of(&self, concept: &Concept) -> Types {
        let conformity = concept.marker.iter().filter_map(|marker| self.individuals.get(marker)).flatten();
        concept.types.iter().chain(conformity).cloned().collect()
    }

    pub fn implies(&self, specific: &[String], general: &[String]) -> bool {
        general.iter().all(|upper| specific.iter().any(|lower| self.concepts.is_below(lower, upper)))
    }

    pub fn restricts(&self, specific: &Concept, general: &Concept) -> bool {
        (general.marker.is_none() || general.marker == specific.marker)
            && self.implies(&self.types_of(specific), &general.types)
    }

    pub fn is_absurd(&self, types: &[String]) -> bool {
        types.iter().any(|name| self.concepts.is_below(name, BOTTOM))
            || self.banned.iter().any(|banned| self.implies(types, banned))
    }

    /// The greatest common specialization, if the concepts are compatible. Where several types
    /// are greatest, it is the conjunction.
    pub fn meet(&self, a: &Concept, b: &Concept) -> Option<Concept> {
        let mut both = a.may_be(b).then(|| a.clone())?;
        both.absorb(b);
        if !self.implies(&self.types_of(a), &b.types) && !self.implies(&self.types_of(b), &a.types) {
            let is_common = |name: &&str| {
                both.types.iter().all(|upper| self.concepts.is_below(name, upper))
                    && !self.is_absurd(&[(*name).to_owned()])
            };
            let common: Vec<&str> = self.concepts.names().filter(is_common).collect();
            common.first()?;
            both.types.extend(
                common
                    .iter()
                    .find(|upper| common.iter().all(|lower| self.concepts.is_below(lower, upper)))
                    .map(|&name| name.to_owned()),
            );
        }
        (!self.is_absurd(&self.types_of(&both))).then_some(both)
    }

    /// One node for each individual, no type implied by another, and no relation implied by a twin.
    pub fn normalized(&self, graph: &Graph) -> Graph {
        let mut classes = IndexMap::<_, Vec<usize>>::new();
        for (number, concept) in graph.concepts.iter().enumerate() {
            classes.entry(concept.marker.as_ref().ok_or(number)).or_default().push(number);
        }
        let mut normal = graph.merged(&Vec::from_iter(classes.into_values()));
        for concept in &mut normal.concepts {
            concept.types = self.concepts.least(concept.types.iter().map(String::as_str));
        }
        let mut twins = FxHashMap::<Vec<usize>, Vec<String>>::default();
        normal
            .relations
            .iter()
            .for_each(|relation| twins.entry(relation.arguments.clone()).or_default().push(relation.name.clone()));
        twins.values_mut().for_each(|names| *names = self.relations.least(names.iter().map(String::as_str)));
        normal.relations.retain(|relation| {
            twins
                .get_mut(&relation.arguments)
                .is_some_and(|names| names.extract_if(.., |name| *name == relation.name).count() > 0)
        });
        normal
    }
}
