//! The graph of contexts, saturated by work lists.
//!
//! A context's labels hold of every individual that has its core, whoever its parent is. So a label that a parent
//! passes down is never added to the child's context: the edge moves to the context of the larger core.
//! Each context is made for an individual that exists, so what one says of a constant is true.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::axioms::{Axioms, Effect, Gift, Label, Role};
use super::role_sets::{RoleSet, RoleSets};
use crate::logic::{Budget, Limited};

pub(super) type ContextId = u32;
type EdgeId = u32;

#[derive(Clone, Copy)]
pub(super) struct Edge {
    from: ContextId,
    pub to: ContextId,
    pub roles: RoleSet,
    /// How many gifts have gone down it, and how many have come up.
    given: [u32; 2],
    /// Whether both its ends are one individual, and not only alike.
    pub is_loop: bool,
    /// Whether a sibling has taken its place.
    is_merged: bool,
    is_stale: bool,
}

/// What a context passes along edges with some roles.
struct Outlet {
    roles: RoleSet,
    /// How many of the context's givers have been asked.
    asked: usize,
    gifts: Vec<Gift>,
}

#[derive(Default)]
struct Context {
    labels: FxHashSet<Label>,
    /// The labels whose consequences are yet to be drawn.
    fresh: Vec<Label>,
    /// The labels that have flows.
    givers: Vec<Label>,
    outlets: Vec<Outlet>,
    edges: Vec<EdgeId>,
    /// Some may have moved on since.
    incoming: Vec<EdgeId>,
    nominal: Option<u32>,
}

impl Context {
    /// A start for a context that is sure to get all these labels. It lacks the edges, so they must have done their part.
    fn heir(&self) -> Context {
        Context { labels: self.labels.clone(), givers: self.givers.clone(), ..Context::default() }
    }
}

/// The contexts that are all one constant, and so share what their cores say.
#[derive(Default)]
struct Namesakes {
    /// Each with how many of the labels it has been given.
    contexts: Vec<(ContextId, usize)>,
    labels: IndexSet<Label>,
}

pub(super) struct Graph<'a> {
    axioms: &'a Axioms,
    pub role_sets: RoleSets<'a>,
    cores: IndexSet<Box<[Label]>, FxBuildHasher>,
    contexts: Vec<Context>,
    /// How many of them were there when all consequences had last been drawn.
    saturated: usize,
    /// For each label, the context whose core it is alone.
    singletons: Vec<Option<ContextId>>,
    edges: Vec<Edge>,
    /// The contexts with fresh labels.
    busy: Vec<ContextId>,
    stale: Vec<EdgeId>,
    namesakes: IndexMap<u32, Namesakes>,
    /// The numbers of the ground atoms that have come to hold.
    pub facts: IndexSet<u32>,
    /// Two constants that would have to be one.
    pub clash: Option<[u32; 2]>,
    /// Whether an equality has asked for a merge that the graph cannot show.
    has_missed_a_merge: bool,
    bytes: usize,
}

impl<'a> Graph<'a> {
    pub fn new(axioms: &'a Axioms) -> Self {
        Graph {
            axioms,
            role_sets: RoleSets::new(axioms),
            cores: IndexSet::default(),
            contexts: Vec::new(),
            saturated: 0,
            singletons: vec![None; axioms.labels.len()],
            edges: Vec::new(),
            busy: Vec::new(),
            stale: Vec::new(),
            namesakes: IndexMap::new(),
            facts: IndexSet::new(),
            clash: None,
            has_missed_a_merge: false,
            bytes: 0,
        }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn len(&self) -> usize {
        self.contexts.len()
    }

    pub fn labels(&self, context: ContextId) -> &FxHashSet<Label> {
        &self.contexts[context as usize].labels
    }

    pub fn core(&self, context: ContextId) -> &[Label] {
        &self.cores[context as usize]
    }

    pub fn nominal(&self, context: ContextId) -> Option<u32> {
        self.contexts[context as usize].nominal
    }

    pub fn edges(&self, context: ContextId) -> impl Iterator<Item = Edge> {
        self.contexts[context as usize]
            .edges
            .iter()
            .map(|&edge| self.edges[edge as usize])
            .filter(|edge| !edge.is_merged)
    }

    /// The context of an individual that has all that `context` starts with, if any, and these labels.
    pub fn extended(&mut self, context: Option<ContextId>, mut labels: Vec<Label>) -> ContextId {
        if let Some(context) = context {
            labels.retain(|label| !self.labels(context).contains(label));
            if labels.is_empty() {
                return context;
            }
            labels.extend(self.core(context));
        }
        labels.sort_unstable();
        labels.dedup();
        if let Some(known) = self.cores.get_index_of(&labels[..]) {
            return known as ContextId;
        }
        let new = self.contexts.len() as ContextId;
        let elder = context.into_iter().chain(self.elders(&labels)).find(|&elder| self.can_be_inherited(elder));
        let start = elder.map_or_else(Context::default, |elder| self.contexts[elder as usize].heir());
        self.bytes += size_of::<Context>() + 40 + 4 * labels.len() + 12 * start.labels.len();
        self.contexts.push(start);
        if let [only] = labels[..] {
            self.singletons[only as usize] = Some(new);
        }
        for &label in &labels {
            self.add(new, label);
        }
        self.cores.insert(labels.into());
        new
    }

    /// The contexts of the first label and of the labels above it, as far as there are any.
    fn elders(&self, labels: &[Label]) -> impl Iterator<Item = ContextId> {
        let lineage = labels.first().into_iter().flat_map(|&label| self.axioms.lineage(label));
        lineage.filter_map(|label| self.singletons[label as usize])
    }

    /// Whether its labels are final, and its successors would do nothing else for an individual with more labels.
    fn can_be_inherited(&self, id: ContextId) -> bool {
        let is_inert = |edge: Edge| {
            let roles = &self.role_sets[edge.roles];
            !edge.is_loop && !roles.carries && roles.functional.is_empty()
        };
        self.axioms.nominals.is_empty() && (id as usize) < self.saturated && self.edges(id).all(is_inert)
    }

    /// Saturates the contexts of a label's lineage from the top down, so that each starts with all of the one above.
    pub fn prepare_lineage(&mut self, label: Label, budget: &Budget) -> Limited<()> {
        if !self.axioms.nominals.is_empty() {
            return Ok(());
        }
        let is_missing = |&label: &Label| self.singletons[label as usize].is_none();
        for label in Vec::from_iter(self.axioms.lineage(label).take_while(is_missing)).into_iter().rev() {
            self.extended(None, vec![label]);
            self.saturate(budget)?;
        }
        Ok(())
    }

    #[inline]
    fn add(&mut self, id: ContextId, label: Label) {
        let context = &mut self.contexts[id as usize];
        if context.labels.insert(label) {
            if context.fresh.is_empty() {
                self.busy.push(id);
            }
            context.fresh.push(label);
        }
    }

    /// Draws all consequences, but for what the contexts of one constant tell each other.
    pub fn saturate(&mut self, budget: &Budget) -> Limited<()> {
        let mut gifts = Vec::new();
        loop {
            if let Some(context) = self.busy.pop() {
                budget.spend(self.close(context))?;
                budget.fits(self.bytes)?;
            } else if let Some(edge) = self.stale.pop() {
                self.edges[edge as usize].is_stale = false;
                self.follow(edge, &mut gifts);
                budget.spend(1 + gifts.len())?;
            } else {
                self.saturated = self.contexts.len();
                return Ok(());
            }
        }
    }

    /// Draws the consequences of a context's fresh labels within it. Returns how many labels that took.
    fn close(&mut self, id: ContextId) -> usize {
        let axioms = self.axioms;
        let Context { labels, fresh, givers, .. } = &mut self.contexts[id as usize];
        let (mut fresh, mut effects, givers_before, mut count) = (std::mem::take(fresh), Vec::new(), givers.len(), 0);
        while let Some(label) = fresh.pop() {
            count += 1;
            let known = axioms.label(label);
            let start = fresh.len();
            fresh.extend_from_slice(&known.implies);
            // A class near the top is part of very many definitions, and then the context's own labels are fewer to try.
            // Each of those tries costs more, since it looks into the table of all conjunctions.
            if known.conjunctions.len() <= 6 * labels.len() {
                fresh.extend(
                    known.conjunctions.iter().filter(|[other, _]| labels.contains(other)).map(|[_, both]| both),
                );
            } else {
                fresh.extend(
                    labels.iter().filter_map(|&other| axioms.conjunction_of.get(&[label.min(other), label.max(other)])),
                );
            }
            let mut kept = start;
            for place in start..fresh.len() {
                if labels.insert(fresh[place]) {
                    fresh[kept] = fresh[place];
                    kept += 1;
                }
            }
            fresh.truncate(kept);
            if !known.flows.is_empty() {
                givers.push(label);
            }
            if !matches!(known.effect, Effect::None) {
                effects.push(known.effect);
            }
        }
        if givers.len() > givers_before {
            self.disturb_incoming(id);
            for place in 0..self.contexts[id as usize].edges.len() {
                let edge = self.contexts[id as usize].edges[place];
                if self.role_sets[self.edges[edge as usize].roles].carries {
                    self.disturb(edge);
                }
            }
        }
        for effect in effects {
            self.bring_about(id, effect);
        }
        self.bytes += 12 * count;
        count
    }

    fn bring_about(&mut self, id: ContextId, effect: Effect) {
        let axioms = self.axioms;
        match effect {
            Effect::None => {}
            Effect::Fact(number) => _ = self.facts.insert(number),
            Effect::Successor(number) => {
                let successor = &axioms.successors[number as usize];
                let roles = successor.roles.iter().fold(RoleSet::EMPTY, |set, &role| self.role_sets.with(set, role));
                let child = self.extended(None, [&successor.core[..], &self.role_sets[roles].range].concat());
                let edge = self.new_edge(id, child, false);
                self.widen(edge, roles, Vec::new());
            }
            Effect::Loop(pred) => {
                let own =
                    self.contexts[id as usize].edges.iter().copied().find(|&edge| self.edges[edge as usize].is_loop);
                let edge = own.unwrap_or_else(|| self.new_edge(id, id, true));
                let before = self.edges[edge as usize].roles;
                let roles = axioms.roles_of[&pred].iter().fold(before, |set, &role| self.role_sets.with(set, role));
                self.widen(edge, roles, Vec::new());
            }
            Effect::Nominal(constant) => {
                if let Some(other) = self.contexts[id as usize].nominal.replace(constant) {
                    self.clash.get_or_insert([other, constant]);
                }
                let namesakes = self.namesakes.entry(constant).or_default();
                namesakes.contexts.push((id, 0));
                namesakes.labels.extend(&self.cores[id as usize]);
            }
        }
    }

    fn new_edge(&mut self, from: ContextId, to: ContextId, is_loop: bool) -> EdgeId {
        let id = self.edges.len() as EdgeId;
        self.edges.push(Edge {
            from,
            to,
            roles: RoleSet::EMPTY,
            given: [0; 2],
            is_loop,
            is_merged: false,
            is_stale: false,
        });
        self.contexts[from as usize].edges.push(id);
        self.contexts[to as usize].incoming.push(id);
        self.bytes += size_of::<Edge>() + 16;
        id
    }

    fn disturb(&mut self, edge: EdgeId) {
        if !std::mem::replace(&mut self.edges[edge as usize].is_stale, true) {
            self.stale.push(edge);
        }
    }

    fn disturb_incoming(&mut self, id: ContextId) {
        let mut incoming = std::mem::take(&mut self.contexts[id as usize].incoming);
        incoming.retain(|&edge| self.edges[edge as usize].to == id);
        for &edge in &incoming {
            self.disturb(edge);
        }
        self.contexts[id as usize].incoming = incoming;
    }

    /// All that a context passes along an edge with these roles. The list only ever grows at its end.
    pub fn gifts(&mut self, id: ContextId, roles: RoleSet) -> &[Gift] {
        let members = &self.role_sets[roles];
        if !members.carries {
            return &[];
        }
        let Context { givers, outlets, .. } = &mut self.contexts[id as usize];
        let place = outlets.iter().position(|outlet| outlet.roles == roles).unwrap_or_else(|| {
            outlets.push(Outlet { roles, asked: 0, gifts: Vec::new() });
            outlets.len() - 1
        });
        let outlet = &mut outlets[place];
        let (flows, before) =
            (givers[outlet.asked..].iter().flat_map(|&label| &self.axioms.label(label).flows), outlet.gifts.len());
        outlet.gifts.extend(flows.filter(|(role, _)| members.has(*role)).map(|(_, gift)| gift));
        outlet.asked = givers.len();
        self.bytes += 2 * size_of::<Gift>() * (outlet.gifts.len() - before);
        &outlet.gifts
    }

    /// Passes the new gifts along an edge, both ways. `gifts` is only a buffer.
    fn follow(&mut self, id: EdgeId, gifts: &mut Vec<Gift>) {
        let edge = self.edges[id as usize];
        if edge.is_merged {
            return;
        }
        gifts.clear();
        gifts.extend_from_slice(&self.gifts(edge.from, edge.roles)[edge.given[0] as usize..]);
        let going_down = gifts.len();
        gifts.extend_from_slice(&self.gifts(edge.to, edge.roles.inverse())[edge.given[1] as usize..]);
        self.edges[id as usize].given =
            [edge.given[0] + going_down as u32, edge.given[1] + (gifts.len() - going_down) as u32];

        let (mut roles, mut for_the_child) = (edge.roles, Vec::new());
        for (place, &gift) in gifts.iter().enumerate() {
            match (gift, place < going_down) {
                (Gift::Label(label), true) => for_the_child.push(label),
                (Gift::Label(label), false) => self.add(edge.from, label),
                (Gift::Role(role), true) => roles = self.role_sets.with(roles, role),
                (Gift::Role(role), false) => roles = self.role_sets.with(roles, Role::inverse(role)),
            }
        }
        if !edge.is_loop && !self.role_sets[edge.roles.inverse()].functional.is_empty() {
            roles = self.absorb_grandchildren(edge, roles);
        }
        self.widen(id, roles, for_the_child);
    }

    /// Where an equality says that a successor of the child is its parent, the parent takes on what that successor has.
    /// The child's context keeps it, for its other parents. Returns `roles` and those that the edge gains.
    fn absorb_grandchildren(&mut self, edge: Edge, mut roles: RoleSet) -> RoleSet {
        let is_the_parent = |onward: &Edge| self.role_sets.merging(edge.roles.inverse(), onward.roles).is_some();
        for onward in Vec::from_iter(self.edges(edge.to).filter(is_the_parent)) {
            if onward.is_loop {
                self.has_missed_a_merge = true;
                continue;
            }
            for label in self.core(onward.to).to_vec() {
                self.add(edge.from, label);
            }
            roles = self.role_sets.union(roles, onward.roles.inverse());
        }
        roles
    }

    /// Gives an edge these roles, which include its own, and its child these labels.
    fn widen(&mut self, id: EdgeId, mut roles: RoleSet, mut labels: Vec<Label>) {
        let edge = self.edges[id as usize];
        if roles != edge.roles {
            // Closing a set under the axioms may add roles whose inverses are still missing.
            while edge.is_loop
                && let both_ways = self.role_sets.union(roles, roles.inverse())
                && both_ways != roles
            {
                roles = both_ways;
            }
            if edge.is_loop {
                labels.extend(self.role_sets.loop_labels(roles));
            }
            labels.extend(&self.role_sets[roles].range);
            for place in 0..self.role_sets[roles.inverse()].range.len() {
                self.add(edge.from, self.role_sets[roles.inverse()].range[place]);
            }
            self.edges[id as usize] = Edge { roles, given: [0; 2], ..edge };
        }
        let mut child = edge.to;
        if edge.is_loop {
            for label in labels {
                self.add(edge.from, label);
            }
        } else if !labels.is_empty() {
            child = self.extended(Some(child), labels);
        }
        if child != edge.to {
            self.edges[id as usize].to = child;
            self.edges[id as usize].given[1] = 0;
            self.contexts[child as usize].incoming.push(id);
        } else if roles == edge.roles {
            return;
        }
        self.disturb(id);
        if !self.role_sets[roles].functional.is_empty() {
            self.disturb_incoming(edge.from);
            self.merge_with_a_sibling(id);
        }
    }

    fn merge_with_a_sibling(&mut self, id: EdgeId) {
        let edge = self.edges[id as usize];
        let is_rival = |&other: &EdgeId| {
            let sibling = self.edges[other as usize];
            other != id && !sibling.is_merged && self.role_sets.merging(edge.roles, sibling.roles).is_some()
        };
        let Some(rival) = self.contexts[edge.from as usize].edges.iter().copied().find(is_rival) else { return };
        let (kept, gone) = if edge.is_loop { (id, rival) } else { (rival, id) };
        self.edges[gone as usize].is_merged = true;
        let Edge { roles, to, .. } = self.edges[gone as usize];
        let roles = self.role_sets.union(self.edges[kept as usize].roles, roles);
        self.widen(kept, roles, self.core(to).to_vec());
        // It may have further rivals, even if it has gained nothing.
        if !self.edges[kept as usize].is_merged {
            self.merge_with_a_sibling(kept);
        }
    }

    /// Gives each context of a constant what the others know. Returns whether any learnt something.
    pub fn share_among_namesakes(&mut self) -> bool {
        let mut namesakes = std::mem::take(&mut self.namesakes);
        for Namesakes { contexts, labels } in namesakes.values_mut() {
            for (context, given) in contexts {
                for &label in &labels[std::mem::replace(given, labels.len())..] {
                    self.add(*context, label);
                }
            }
        }
        self.namesakes = namesakes;
        !self.busy.is_empty()
    }

    /// Whether every merge that the equalities ask for has been made. Invented individuals in different trees may
    /// have to be one, if each has an edge to a constant that allows only one such neighbour.
    pub fn is_complete(&self) -> bool {
        let may_have_a_twin = |edge: &Edge| {
            let parent = &self.contexts[edge.from as usize];
            !edge.is_merged
                && self.nominal(edge.to).is_some()
                && !self.role_sets[edge.roles.inverse()].functional.is_empty()
                && parent.nominal.is_none()
                && !parent.incoming.is_empty()
        };
        !self.has_missed_a_merge && !self.edges.iter().any(may_have_a_twin)
    }
}
