//! What is declared of types and individuals, and what that makes of a graph: checks and the normal form.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::order::Order;
use super::{BOTTOM, Concept, Entry, Graph, Relation, Sentence, Sort, TOP, Types, classes_by_key};
use crate::error::{Error, Result};
use crate::source::Origin;
use crate::value::Value;

/// What shows that two concepts of a sentence stand for one individual.
#[derive(PartialEq, Eq, Hash)]
enum Identity<'a> {
    Label(&'a str),
    Marker(&'a Value<'static>),
}

fn identities(concept: &Concept) -> impl Iterator<Item = Identity<'_>> {
    let label = concept.label.as_deref().map(Identity::Label);
    label.into_iter().chain(concept.marker.as_ref().map(Identity::Marker))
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
                self.relations.declare(name, &[], origin);
                if self.signatures.insert(name.clone(), places.clone()).is_some_and(|other| other != *places) {
                    return Err(Error::at(origin, format!("the relation {name} has another signature already")));
                }
            }
            Sentence::Conformity(marker, types) => {
                self.individuals.entry(marker.clone()).or_default().extend_from_slice(types)
            }
            Sentence::Banned(types) => self.banned.push(types.clone()),
            Sentence::Definition(definition) if definition.sort == Sort::Concept => {
                self.concepts.declare(&definition.name, definition.genus(), origin)
            }
            _ => {}
        }
        Ok(())
    }

    /// Tests the signatures on the graphs of one sentence. All that they say of an individual counts.
    pub fn check(&self, graphs: &[&Graph], origin: &Origin) -> Result<()> {
        if self.signatures.is_empty() {
            return Ok(());
        }
        let mut said = FxHashMap::<Identity, Concept>::default();
        for concept in graphs.iter().flat_map(|graph| &graph.concepts) {
            for identity in identities(concept) {
                said.entry(identity).or_default().absorb(concept);
            }
        }
        for graph in graphs {
            let all_said_of = |number: usize| {
                let mut concept = graph.concepts[number].clone();
                for identity in identities(&graph.concepts[number]) {
                    concept.absorb(&said[&identity]);
                }
                concept
            };
            for relation in &graph.relations {
                self.check_relation(relation, all_said_of, relation.origin.as_ref().unwrap_or(origin))?;
            }
        }
        Ok(())
    }

    /// A relation must keep to the signature of its type, and of each type above that.
    fn check_relation(&self, relation: &Relation, concept: impl Fn(usize) -> Concept, origin: &Origin) -> Result<()> {
        for name in self.relations.above(&relation.name) {
            let Some(places) = self.signatures.get(name) else { continue };
            if places.len() != relation.arguments.len() {
                let (wanted, found) = (places.len(), relation.arguments.len());
                let message =
                    format!("the signature of {name} has {wanted} places, but this relation is on {found} concepts");
                return Err(Error::at(origin, message));
            }
            for ((wanted, &argument), place) in places.iter().zip(&relation.arguments).zip(1..) {
                let argument = concept(argument);
                if self.implies(&self.types_of(&argument), wanted) {
                    continue;
                }
                let found = if argument.types.is_empty() { TOP.to_owned() } else { argument.types.join(" & ") };
                let wanted = wanted.join(" & ");
                let message =
                    format!("this breaks the signature of {name}: its concept {place} must be {wanted}, not {found}");
                let hint = format!("turn the arrows round, or declare `{found} < {wanted}.`");
                return Err(Error::at(origin, message).hint(hint));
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
        if !a.may_be(b) {
            return None;
        }
        let mut both = a.clone();
        both.absorb(b);
        let are_comparable = self.implies(&self.types_of(a), &b.types) || self.implies(&self.types_of(b), &a.types);
        if !are_comparable {
            let subtypes = self.common_subtypes(&both.types);
            if subtypes.is_empty() {
                return None;
            }
            let is_greatest = |upper: &str| subtypes.iter().all(|lower| self.concepts.is_below(lower, upper));
            if let Some(&greatest) = subtypes.iter().find(|name| is_greatest(name)) {
                both.types.push(greatest.to_owned());
            }
        }
        if self.is_absurd(&self.types_of(&both)) { None } else { Some(both) }
    }

    /// The declared types that are below all of these, and are not absurd.
    fn common_subtypes(&self, types: &[String]) -> Vec<&str> {
        let is_below_all = |name: &str| types.iter().all(|upper| self.concepts.is_below(name, upper));
        self.concepts.names().filter(|&name| is_below_all(name) && !self.is_absurd(&[name.to_owned()])).collect()
    }

    /// One node for each individual, no type implied by another, and no relation implied by a twin.
    pub fn normalized(&self, graph: &Graph) -> Graph {
        let mut normal = graph.merged(&classes_by_key(graph.concepts.iter().map(|concept| concept.marker.as_ref())));
        for concept in &mut normal.concepts {
            concept.types = self.concepts.least(concept.types.iter().map(String::as_str));
        }
        self.drop_implied_twins(&mut normal.relations);
        normal
    }

    /// Twins are relations on the same concepts. Of those, the first of each least type stays.
    fn drop_implied_twins(&self, relations: &mut Vec<Relation>) {
        let mut wanted = FxHashMap::<Vec<usize>, Vec<String>>::default();
        for relation in relations.iter() {
            wanted.entry(relation.arguments.clone()).or_default().push(relation.name.clone());
        }
        for names in wanted.values_mut() {
            *names = self.relations.least(names.iter().map(String::as_str));
        }
        relations.retain(|relation| {
            let Some(names) = wanted.get_mut(&relation.arguments) else { return false };
            let is_wanted = names.contains(&relation.name);
            names.retain(|name| *name != relation.name);
            is_wanted
        });
    }
}
