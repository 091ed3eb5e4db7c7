//! The named individuals. Each has the context of what the data and its named neighbours say of it.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::axioms::{Axioms, Gift, Label, Pattern, Role};
use super::candidates::Promise;
use super::graph::{ContextId, Edge, Graph};
use super::role_sets::RoleSet;
use crate::chase::is_unknown;
use crate::logic::{Atom, Budget, Dictionary, Limited, Pred};
use crate::plan::Evaluator;

type IndividualId = u32;
type LinkId = u32;

#[derive(Default)]
struct Individual {
    /// Its value, as the chase numbers it.
    cell: u32,
    context: Option<ContextId>,
    /// Labels that its context may lack.
    offered: SmallVec<[Label; 4]>,
    last_link: Option<LinkId>,
    /// Whether its links have changed since it last passed its gifts along them.
    has_news: bool,
    /// Whether the answers can depend on it.
    is_awake: bool,
    is_queued: bool,
}

/// The roles between two individuals.
struct Link {
    ends: [IndividualId; 2],
    /// From the first end to the second.
    roles: RoleSet,
    /// The link before this one at each end.
    earlier: [Option<LinkId>; 2],
}

/// A link as one of its ends sees it.
#[derive(Clone, Copy)]
struct Neighbour {
    individual: IndividualId,
    roles: RoleSet,
}

/// Two constants that would have to be one, and the number of the equality if that is known.
pub(super) struct Conflict {
    pub cells: [u32; 2],
    pub equality: Option<usize>,
}

pub(super) struct Individuals<'a> {
    axioms: &'a Axioms,
    pub graph: Graph<'a>,
    all: Vec<Individual>,
    /// By the cell of a known value. Values are numbered densely, so that takes no hashing.
    known: Vec<Option<IndividualId>>,
    unknown: FxHashMap<u32, Option<IndividualId>>,
    links: Vec<Link>,
    link_between: FxHashMap<[IndividualId; 2], LinkId>,
    queue: VecDeque<IndividualId>,
    /// Whether only those are awake that were woken, and those that they depend on.
    is_focused: bool,
    /// By label. Only a doubtful promise wakes an individual.
    promises: Option<&'a [Promise]>,
    /// The cells that were given a label with a sure promise, since this was last emptied.
    pub sure_members: Vec<u32>,
    pub conflict: Option<Conflict>,
    pub ignores_conflicts: bool,
    /// For the tests that are formulas.
    pub evaluators: FxHashMap<Pred, Evaluator>,
}

impl<'a> Individuals<'a> {
    /// With a focus, only what follows for those individuals is sure to be found. So it is with those that are given a
    /// label that promises something.
    pub fn new(axioms: &'a Axioms, focus: Option<&[u32]>, promises: Option<&'a [Promise]>) -> Self {
        let mut individuals = Individuals {
            axioms,
            graph: Graph::new(axioms),
            all: Vec::new(),
            known: Vec::new(),
            unknown: FxHashMap::default(),
            links: Vec::new(),
            link_between: FxHashMap::default(),
            queue: VecDeque::new(),
            is_focused: focus.is_some() || promises.is_some(),
            promises,
            sure_members: Vec::new(),
            conflict: None,
            ignores_conflicts: false,
            evaluators: FxHashMap::default(),
        };
        for (&constant, &label) in &axioms.nominals {
            let individual = individuals.number(constant);
            individuals.offer(individual, label);
        }
        for &cell in focus.unwrap_or_default() {
            let individual = individuals.number(cell);
            individuals.wake(individual);
        }
        individuals
    }

    pub fn has_work(&self) -> bool {
        !self.queue.is_empty()
    }

    pub fn bytes(&self) -> usize {
        let own = size_of::<Individual>() * self.all.len() + size_of::<Link>() * self.links.len();
        self.graph.bytes() + 2 * own + size_of_val(&self.known[..])
    }

    fn number(&mut self, cell: u32) -> IndividualId {
        let number = if is_unknown(cell) {
            self.unknown.entry(cell).or_default()
        } else {
            if self.known.len() <= cell as usize {
                self.known.resize(cell as usize + 1, None);
            }
            &mut self.known[cell as usize]
        };
        *number.get_or_insert_with(|| {
            self.all.push(Individual { cell, is_awake: !self.is_focused, ..Individual::default() });
            self.all.len() as IndividualId - 1
        })
    }

    fn wake(&mut self, id: IndividualId) {
        if !std::mem::replace(&mut self.all[id as usize].is_awake, true) {
            self.enqueue(id);
        }
    }

    fn enqueue(&mut self, id: IndividualId) {
        let individual = &mut self.all[id as usize];
        if individual.is_awake && !std::mem::replace(&mut individual.is_queued, true) {
            self.queue.push_back(id);
        }
    }

    fn offer(&mut self, id: IndividualId, label: Label) {
        const LEAST_TIDIED: usize = 256;
        let Individual { context, offered, .. } = &mut self.all[id as usize];
        if context.is_some_and(|context| self.graph.labels(context).contains(&label)) {
            return;
        }
        // An individual with very many neighbours is offered the same labels again and again.
        if offered.len() == offered.capacity() && offered.len() >= LEAST_TIDIED {
            offered.sort_unstable();
            offered.dedup();
            offered.reserve(offered.len());
        }
        offered.push(label);
        match self.promises.map(|promises| promises[label as usize]) {
            Some(Promise::Perhaps) => self.wake(id),
            Some(Promise::Surely) => self.sure_members.push(self.all[id as usize].cell),
            Some(Promise::Nothing) | None => {}
        }
        self.enqueue(id);
    }

    /// Takes a fact in, if it is a label. If `reads_pairs`, it may be a role too.
    pub fn assert(&mut self, pred: Pred, row: &[u32], reads_pairs: bool) {
        if let Some((pattern, cells)) = Pattern::of(pred, row) {
            if reads_pairs && let Some(&role) = self.axioms.role_of.get(&pattern) {
                let [from, to] = cells.map(|cell| self.number(cell));
                let roles = self.graph.role_sets.with(RoleSet::EMPTY, role);
                self.link(from, to, roles);
            }
        } else if let (Some(label), [first, rest @ ..]) = (self.axioms.label_of.copied(pred), row)
            && rest.iter().all(|cell| cell == first)
        {
            let individual = self.number(*first);
            self.offer(individual, label);
        }
    }

    fn link(&mut self, from: IndividualId, to: IndividualId, roles: RoleSet) {
        if from == to {
            for label in self.graph.role_sets.loop_labels(roles) {
                self.offer(from, label);
            }
            return;
        }
        let (ends, roles) = if from < to { ([from, to], roles) } else { ([to, from], roles.inverse()) };
        let id = *self.link_between.entry(ends).or_insert_with(|| {
            let id = self.links.len() as LinkId;
            let earlier = ends.map(|end| self.all[end as usize].last_link.replace(id));
            self.links.push(Link { ends, roles: RoleSet::EMPTY, earlier });
            id
        });
        let before = self.links[id as usize].roles;
        let roles = if before == RoleSet::EMPTY { roles } else { self.graph.role_sets.union(before, roles) };
        if roles == before {
            return;
        }
        self.links[id as usize].roles = roles;
        for (end, inward) in ends.into_iter().zip([roles.inverse(), roles]) {
            for place in 0..self.graph.role_sets[inward].range.len() {
                self.offer(end, self.graph.role_sets[inward].range[place]);
            }
            self.all[end as usize].has_news = true;
            self.enqueue(end);
        }
    }

    fn neighbours(&self, id: IndividualId) -> Vec<Neighbour> {
        let (mut found, mut next) = (Vec::new(), self.all[id as usize].last_link);
        while let Some(Link { ends, roles, earlier }) = next.map(|link| &self.links[link as usize]) {
            let own = usize::from(ends[1] == id);
            found.push(Neighbour { individual: ends[1 - own], roles: if own == 0 { *roles } else { roles.inverse() } });
            next = earlier[own];
        }
        found
    }

    /// Draws all consequences, or stops at a conflict.
    pub fn saturate(&mut self, values: &Dictionary, budget: &Budget) -> Limited<()> {
        loop {
            while let Some(id) = self.queue.pop_front() {
                self.all[id as usize].is_queued = false;
                self.update(id, values, budget)?;
                if let Some(cells) = self.graph.clash {
                    self.conflict.get_or_insert(Conflict { cells, equality: None });
                }
                if self.ignores_conflicts {
                    self.conflict = None;
                }
                if self.conflict.is_some() {
                    return Ok(());
                }
            }
            budget.fits(self.bytes())?;
            if !self.graph.share_among_namesakes() {
                return Ok(());
            }
            self.graph.saturate(budget)?;
            for id in 0..self.all.len() as IndividualId {
                self.all[id as usize].has_news = true;
                self.enqueue(id);
            }
        }
    }

    fn update(&mut self, id: IndividualId, values: &Dictionary, budget: &Budget) -> Limited<()> {
        let individual = &mut self.all[id as usize];
        let (cell, before, mut labels) =
            (individual.cell, individual.context, std::mem::take(&mut individual.offered).into_vec());
        if before.is_none() && !is_unknown(cell) {
            labels.extend(
                self.axioms
                    .tests
                    .iter()
                    .filter(|(test, _)| passes(test, self.evaluators.get(&test.pred), cell, values))
                    .map(|(_, label)| label),
            );
        }
        budget.spend(1 + labels.len())?;
        if before.is_none()
            && let Some(&first) = labels.iter().min()
        {
            self.graph.prepare_lineage(first, budget)?;
        }
        let context = self.graph.extended(before, labels);
        individual.context = Some(context);
        let has_news = std::mem::take(&mut individual.has_news);
        self.graph.saturate(budget)?;
        if has_news || before != Some(context) {
            budget.spend(self.tell_neighbours(id, context))?;
        }
        Ok(())
    }

    /// Returns roughly the work that it took.
    fn tell_neighbours(&mut self, id: IndividualId, context: ContextId) -> usize {
        let cell = self.all[id as usize].cell;
        if let Some(constant) = self.graph.nominal(context)
            && constant != cell
        {
            self.conflict.get_or_insert(Conflict { cells: [cell, constant], equality: None });
        }
        if !self.axioms.nominals.is_empty() {
            for edge in Vec::from_iter(self.graph.edges(context)) {
                if let Some(constant) = self.graph.nominal(edge.to) {
                    let other = self.number(constant);
                    self.link(id, other, edge.roles);
                }
            }
        }
        let neighbours = self.neighbours(id);
        let (mut gifts, mut work) = (Vec::new(), neighbours.len());
        for &Neighbour { individual, roles } in &neighbours {
            if self.graph.role_sets[roles.inverse()].carries {
                self.wake(individual);
            }
            gifts.clear();
            gifts.extend_from_slice(self.graph.gifts(context, roles));
            work += gifts.len();
            for &gift in &gifts {
                match gift {
                    Gift::Label(label) => self.offer(individual, label),
                    Gift::Role(role) => {
                        let wider = self.graph.role_sets.with(roles, role);
                        self.link(id, individual, wider);
                    }
                }
            }
        }
        if !self.axioms.equalities.is_empty() {
            self.apply_equalities(id, context, &neighbours);
        }
        work
    }

    /// A successor that must be a named neighbour gives that neighbour all it has. Two named ones are a conflict.
    fn apply_equalities(&mut self, id: IndividualId, context: ContextId, neighbours: &[Neighbour]) {
        let successors: Vec<Edge> =
            self.graph.edges(context).filter(|edge| !self.graph.role_sets[edge.roles].functional.is_empty()).collect();
        let mut met = FxHashMap::<Role, IndividualId>::default();
        for &Neighbour { individual, roles } in neighbours {
            let functional = self.graph.role_sets[roles].functional.clone();
            let rivals = functional.iter().flat_map(|&role| &self.axioms.role(role).rivals);
            for (other, &equality) in rivals.filter_map(|(rival, equality)| Some((*met.get(rival)?, equality))) {
                let cells = [other, individual].map(|id| self.all[id as usize].cell);
                self.conflict.get_or_insert(Conflict { cells, equality: Some(equality) });
            }
            met.extend(functional.into_iter().map(|role| (role, individual)));
            for edge in &successors {
                let Some(equality) = self.graph.role_sets.merging(roles, edge.roles) else { continue };
                if edge.is_loop {
                    let cells = [id, individual].map(|id| self.all[id as usize].cell);
                    self.conflict.get_or_insert(Conflict { cells, equality: Some(equality) });
                }
                for label in self.graph.core(edge.to).to_vec() {
                    self.offer(individual, label);
                }
                self.link(id, individual, edge.roles);
            }
        }
    }

    /// Each individual that has been worked on, with its context.
    pub fn typed(&self) -> impl Iterator<Item = (u32, ContextId)> {
        self.all.iter().filter_map(|individual| Some((individual.cell, individual.context?)))
    }

    /// Each link, with the roles from its first end to its second.
    pub fn linked(&self) -> impl Iterator<Item = ([u32; 2], RoleSet)> {
        self.links.iter().map(|link| (link.ends.map(|end| self.all[end as usize].cell), link.roles))
    }
}

/// Whether a comparison or a formula holds with this value for its variable.
fn passes(test: &Atom, evaluator: Option<&Evaluator>, cell: u32, values: &Dictionary) -> bool {
    let value = |place: usize| values.get(test.terms[place].as_constant().unwrap_or(cell));
    match test.pred.as_comparison() {
        Some(comparison) => comparison.holds(&value(0), &value(1)),
        None => evaluator.is_some_and(|evaluator| evaluator.holds((0..test.terms.len()).map(value))),
    }
}
