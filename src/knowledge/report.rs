//! What `analyze` says about the rules: their dependencies, their classes, and what is sure to end.

use super::KnowledgeBase;
use super::unknowns::{affected_positions, unknown_positions};
use crate::analysis::{Class, Neighbour, Schedule, inventing_cycle};
use crate::contexts::Division;
use crate::localize::localize_for_atoms;
use crate::logic::{Budget, Limited, Rule};
use crate::syntax::diagram::{Diagram, Edge, Node, Shape, Tone};

pub(crate) struct Report {
    pub rules: Vec<RuleInfo>,
    pub edges: Vec<Dependency>,
    pub classes: Classes,
    pub components: Vec<ComponentInfo>,
    pub stratified: bool,
    pub chase_ends: bool,
    pub rewriting_ends: bool,
    pub mixed_ends: bool,
    /// For each query of one atom, whether the graph of contexts gives all answers.
    pub types_suffice: bool,
    /// And whether the rules compile to Datalog.
    pub compiles: bool,
}

#[derive(serde::Serialize)]
pub(crate) struct RuleInfo {
    /// Its label, or else `r` and its number.
    pub name: String,
    pub text: String,
}

/// An edge from a rule to one that depends on it.
#[derive(Clone, Copy, serde::Serialize)]
pub(crate) struct Dependency {
    pub from: usize,
    pub to: usize,
    pub negated: bool,
}

/// Each class by name, and whether the rules are in it.
pub(crate) type Classes = Vec<(&'static str, bool)>;

pub(crate) struct ComponentInfo {
    pub rules: Vec<usize>,
    pub cyclic: bool,
    pub classes: Classes,
    /// A cycle that may make the chase infinite; empty if it is finite.
    pub chase_cycle: Vec<usize>,
    /// Whether that is because it computes values.
    pub computes: bool,
    /// The same for the UCQ.
    pub rewriting_cycle: Vec<usize>,
    /// A cycle through a `not`.
    pub negation_cycle: Vec<usize>,
}

fn classes(rules: &[&Rule], acyclic: bool, budget: &Budget) -> Limited<Classes> {
    let mut classes = Classes::new();
    for class in Class::ALL {
        classes.push((class.name(), class.holds(rules, budget)?));
    }
    classes.push(("acyclic-grd", acyclic));
    Ok(classes)
}

pub(crate) fn rule_list(kb: &KnowledgeBase) -> Vec<RuleInfo> {
    let mut writer = kb.writer();
    let info = |(rule, number): (&Rule, usize)| RuleInfo {
        name: rule.about.as_ref().and_then(|about| about.label.clone()).unwrap_or_else(|| format!("r{number}")),
        text: writer.text(|writer| writer.rule(rule)),
    };
    kb.rules.iter().zip(1..).map(info).collect()
}

fn component_info(rules: &[Rule], schedule: &Schedule, number: usize, budget: &Budget) -> Limited<ComponentInfo> {
    let component = &schedule.components[number];
    let members: Vec<&Rule> = component.rules.iter().map(|&index| &rules[index]).collect();
    let computing = component.rules.iter().copied().find(|&index| component.cyclic && rules[index].computes());
    let chase_cycle = match computing {
        _ if schedule.finite_chase[number] => Vec::new(),
        Some(rule) => schedule.grd.cycle_through(rule),
        None => inventing_cycle(&members).into_iter().map(|index| component.rules[index]).collect(),
    };
    let mut rewriting_cycle = Vec::new();
    if !schedule.finite_rewriting[number] {
        // A join is what makes a rewriting grow, so a rule with one is blamed first.
        let joining = component.rules.iter().find(|&&index| rules[index].positive().count() > 1);
        let blamed = *joining.unwrap_or(&component.rules[0]);
        rewriting_cycle = schedule.grd.cycle_through(blamed);
        if rewriting_cycle.is_empty() {
            rewriting_cycle.push(blamed);
        }
    }
    Ok(ComponentInfo {
        rules: component.rules.clone(),
        cyclic: component.cyclic,
        classes: classes(&members, !component.cyclic, budget)?,
        chase_cycle,
        computes: computing.is_some(),
        rewriting_cycle,
        negation_cycle: component.negated_in_cycle.map_or(Vec::new(), |rule| schedule.grd.cycle_through(rule)),
    })
}

pub(crate) fn report_on(kb: &KnowledgeBase, budget: &Budget) -> Limited<Report> {
    let rules = &kb.rules;
    let affected = affected_positions(kb);
    let schedule = Schedule::new(rules, &affected, budget)?;
    let mut components = Vec::new();
    for number in 0..schedule.components.len() {
        components.push(component_info(rules, &schedule, number, budget)?);
    }
    let mut edges = Vec::new();
    for from in 0..rules.len() {
        let successors = schedule.grd.successors(from);
        budget.spend(successors.len())?;
        edges.extend(successors.into_iter().map(|Neighbour { rule, negated }| Dependency { from, to: rule, negated }));
        budget.fits(edges.len() * 100)?;
    }
    let stratified = components.iter().all(|component| component.negation_cycle.is_empty());
    let localized = localize_for_atoms(&Vec::from_iter(rules), budget)?;
    let has_equalities = rules.iter().any(|rule| rule.equality().is_some());
    let mut types_suffice = false;
    if let Some(localized) = &localized
        && !localized.needs_constants
        && !components.iter().any(|component| component.computes)
        && (!has_equalities || unknown_positions(kb).is_empty())
    {
        types_suffice = Division::new(localized, budget)?.is_some_and(|division| division.misses_no_merge(localized));
    }
    Ok(Report {
        types_suffice,
        compiles: localized.is_some() && !has_equalities && stratified && !rules.iter().any(Rule::calculates),
        rules: rule_list(kb),
        edges,
        classes: classes(&Vec::from_iter(rules), components.iter().all(|component| !component.cyclic), budget)?,
        stratified,
        components,
        chase_ends: schedule.chase_ends(),
        rewriting_ends: schedule.rewriting_ends(),
        mixed_ends: schedule.chase_of_ends(&schedule.must_be_chased(rules)),
    })
}

impl Report {
    pub fn diagram(&self) -> Diagram {
        let short = |text: &str| {
            if text.chars().count() > 48 { text.chars().take(47).chain(['…']).collect() } else { text.to_owned() }
        };
        let node = |rule: &RuleInfo| {
            let (head, body) = rule.text.split_once(" :- ").unwrap_or((&rule.text, ""));
            Node {
                label: format!("[{}]\n{}\n:- {}", short(&rule.name), short(head), short(body)),
                shape: Shape::Box,
                tone: Tone::Plain,
                panel: 0,
            }
        };
        let mut nodes: Vec<Node> = self.rules.iter().map(node).collect();
        for component in self.components.iter().filter(|component| component.cyclic) {
            for &rule in &component.rules {
                nodes[rule].tone = Tone::Marked;
            }
            for &rule in component.chase_cycle.iter().chain(&component.negation_cycle) {
                nodes[rule].tone = Tone::Alarming;
            }
        }
        let edge = |&Dependency { from, to, negated }| Edge {
            from,
            to,
            label: if negated { "not" } else { "" }.to_owned(),
            dashed: negated,
        };
        Diagram { panels: vec![String::new()], nodes, edges: self.edges.iter().map(edge).collect() }
    }
}
