//! Contraction and expansion: a defined type for its definition, and back.

use super::projection::{Map, each_map};
use super::{Definition, Graph, Relation, Sort, Vocabulary};
use crate::logic::{Budget, Limited, UnionFind};

impl Vocabulary {
    /// Contracts every occurrence of the definition in a graph in normal form.
    pub(super) fn contracted(&self, mut graph: Graph, definition: &Definition, budget: &Budget) -> Limited<Graph> {
        let name = std::slice::from_ref(&definition.name);
        loop {
            let mut found = None;
            let arguments =
                |map: &Map| definition.parameters.iter().map(|&parameter| map.concepts[parameter]).collect::<Vec<_>>();
            each_map(
                self,
                [&definition.body, &graph],
                |a, b| self.restricts(a, b),
                budget,
                |map| {
                    // An occurrence is a copy of the definition, so no two of its concepts fall together.
                    let is_copy =
                        map.concepts.iter().enumerate().all(|(index, image)| !map.concepts[..index].contains(image));
                    let is_done = !is_copy
                        || match definition.sort {
                            Sort::Concept => self.implies(&graph.concepts[arguments(&map)[0]].types, name),
                            Sort::Relation => graph
                                .relations
                                .iter()
                                .any(|other| other.name == name[0] && other.arguments == arguments(&map)),
                        };
                    found = (!is_done).then_some(map);
                    !is_done
                },
            )?;
            let Some(map) = found else { return Ok(graph) };
            let (concepts, relations) = self.covered(&graph, definition, &map);
            match definition.sort {
                Sort::Concept => graph.concepts[arguments(&map)[0]].types.extend_from_slice(name),
                Sort::Relation => graph.relations.push(Relation::new(&name[0], arguments(&map))),
            }
            graph = self.normalized(
                &graph.part(|relation| !relations.contains(&relation), |concept| !concepts.contains(&concept)),
            );
        }
    }

    /// The concepts and relations that the defined type replaces. Where the graph says more than
    /// the definition, that stays, with all that ties it to the parameters.
    fn covered(
        &self,
        graph: &Graph,
        Definition { parameters, body, .. }: &Definition,
        map: &Map,
    ) -> (Vec<usize>, Vec<usize>) {
        let mut incidence = graph.incidence();
        let is_exact = |number: usize| {
            let image = map.concepts[number];
            !parameters.contains(&number)
                && self.restricts(&body.concepts[number], &graph.concepts[image])
                && graph.concepts[image].context.is_none()
        };
        let exact: Vec<usize> =
            (0..body.concepts.len()).filter(|&number| is_exact(number)).map(|number| map.concepts[number]).collect();
        let same: Vec<usize> = body
            .relations
            .iter()
            .zip(&map.relations)
            .filter(|(own, image)| own.name == graph.relations[**image].name)
            .map(|(_, &image)| image)
            .collect();
        let is_inner = |concept: &usize| incidence[*concept].iter().all(|relation| same.contains(relation));
        if exact.len() + parameters.len() == body.concepts.len() && exact.iter().all(is_inner) {
            return (exact, same);
        }
        let (mut concepts, mut relations) = (Vec::new(), Vec::new());
        while let Some(&leaf) = exact.iter().find(|&&concept| matches!(incidence[concept][..], [only] if same.contains(&only) && graph.relations[only].arguments.len() <= 2)) {
            let relation = incidence[leaf][0];
            graph.relations[relation].arguments.iter().for_each(|&concept| incidence[concept].retain(|&other| other != relation));
            concepts.push(leaf);
            relations.push(relation);
        }
        (concepts, relations)
    }

    /// Replaces each use of the defined type by the definition, once, so that a recursive one ends.
    /// A use on an individual other than the one that the definition names stays as it is.
    pub(super) fn expanded(&self, graph: &Graph, Definition { sort, name, parameters, body }: &Definition) -> Graph {
        let mut expanded = graph.clone();
        let fits = |arguments: &[usize]| {
            arguments.len() == parameters.len()
                && arguments.iter().zip(parameters).all(|(&a, &p)| graph.concepts[a].may_be(&body.concepts[p]))
        };
        let uses: Vec<Vec<usize>> = match sort {
            Sort::Relation => expanded
                .relations
                .extract_if(.., |relation| relation.name == *name && fits(&relation.arguments))
                .map(|relation| relation.arguments)
                .collect(),
            Sort::Concept => (0..graph.concepts.len())
                .filter(|&c| fits(&[c]) && expanded.concepts[c].types.extract_if(.., |own| own == name).count() > 0)
                .map(|c| vec![c])
                .collect(),
        };
        let mut classes = UnionFind::new(graph.concepts.len() + uses.len() * body.concepts.len());
        for arguments in uses {
            let offset = expanded.append(body);
            arguments
                .iter()
                .zip(parameters)
                .for_each(|(&argument, &parameter)| classes.union(argument, parameter + offset));
        }
        self.normalized(&expanded.merged(&classes.classes()))
    }
}
