//! `analyze`: the rules' classes and dependencies, and what is sure to end.

use std::fmt::Write;
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use indexmap::IndexSet;
use serde_json::json;

use super::arguments::{Inputs, Limits, format_of};
use super::{Console, Status};
use crate::error::{Error, Result};
use crate::knowledge::hypergraph::hypergraph;
use crate::knowledge::report::{Classes, ComponentInfo, Report, report_on};
use crate::logic::Arrange;

/// The text lists this many components, and this many rules of each. JSON has them all.
const MOST_LISTED: usize = 30;

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum Format {
    Text,
    Json,
    /// The graph, for Graphviz
    Dot,
    /// The same, drawn
    Svg,
}

#[derive(Args)]
pub(super) struct Command {
    /// [default: by the extension of --out, else text]
    #[arg(long)]
    format: Option<Format>,
    /// Show the predicates and the rules between them, instead of the rules and their dependencies
    #[arg(long)]
    hypergraph: bool,
    /// Write to this file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    limits: Limits,
}

impl Command {
    pub fn run(&self, console: &Console) -> Result<Status> {
        self.inputs.require_some()?;
        let budget = console.budget(&self.limits.options());
        let out = self.out.as_deref();
        let kb = console.load(&self.inputs.loader(out)?, &budget)?;
        budget.progress.enter("analyze");
        let format = self.format.or(format_of(out));
        let rendered = if self.hypergraph {
            match format.unwrap_or(Format::Svg) {
                Format::Dot => hypergraph(&kb).dot(),
                Format::Svg => hypergraph(&kb).svg(),
                Format::Text | Format::Json => {
                    return Err(Error::usage("the hypergraph is a picture").hint("use --format dot or svg"));
                }
            }
        } else {
            let report = report_on(&kb, &budget)?;
            match format.unwrap_or(Format::Text) {
                Format::Text => text(&report),
                Format::Json => json(&report),
                Format::Dot => report.diagram().dot(),
                Format::Svg => report.diagram().svg(),
            }
        };
        console.print(out, &rendered)?;
        Ok(Status::Complete)
    }
}

/// The names of the classes that the rules are in, or of those that they are not in.
fn names(classes: &Classes, is_in: bool) -> String {
    let names: Vec<&str> = classes.iter().filter(|&&(_, member)| member == is_in).map(|&(name, _)| name).collect();
    if names.is_empty() { "none".to_owned() } else { names.join(", ") }
}

fn text(report: &Report) -> String {
    let mut cyclic: Vec<&ComponentInfo> = report.components.iter().filter(|component| component.cyclic).collect();
    let mut out = format!("rules: {}\ndependencies: {}\n", report.rules.len(), report.edges.len());
    let _ = writeln!(out, "components: {}, of which {} with a cycle", report.components.len(), cyclic.len());
    let _ = writeln!(out, "classes: {}\nnot in: {}\n", names(&report.classes, true), names(&report.classes, false));
    let verdicts = [
        ("rewriting (the UCQ)", report.rewriting_ends),
        ("materializing (the chase)", report.chase_ends),
        ("mixed (one, then the other)", report.mixed_ends),
        ("types of individual (auto, for a query of one atom)", report.types_suffice),
        ("compiling to Datalog (the compact form, for a query of one atom)", report.compiles),
    ];
    for (strategy, ends) in verdicts {
        let _ = writeln!(out, "{strategy}: {}", if ends { "guaranteed to end" } else { "no guarantee" });
    }
    if !report.stratified {
        out.push_str("negation: not stratified\n");
    }
    // Those that may not end come first.
    cyclic.arrange_by_key(|component| (component.chase_cycle.is_empty(), component.rewriting_cycle.is_empty()));
    for component in cyclic.iter().take(MOST_LISTED) {
        describe(component, report, &mut out);
    }
    if cyclic.len() > MOST_LISTED {
        out.push_str("\n…; --format json lists every component\n");
    }
    out
}

/// A component's classes, its troublesome cycles, and its rules, with those of the cycles first.
fn describe(component: &ComponentInfo, report: &Report, out: &mut String) {
    let _ = writeln!(out, "\na component of size {}: {}", component.rules.len(), names(&component.classes, true));
    let endless =
        if component.computes { "arithmetic in the recursion: the chase may not end" } else { "the chase may not end" };
    let cycles = [
        (&component.chase_cycle, endless),
        (&component.rewriting_cycle, "the UCQ may not end"),
        (&component.negation_cycle, "`not` depends on itself"),
    ];
    for (cycle, trouble) in cycles.iter().filter(|(cycle, _)| !cycle.is_empty()) {
        let path: Vec<&str> = cycle.iter().chain(cycle.first()).map(|&rule| report.rules[rule].name.as_str()).collect();
        let _ = writeln!(out, "  {trouble}, through the cycle {}", path.join(" -> "));
    }
    let rules: IndexSet<usize> = cycles.iter().flat_map(|(cycle, _)| *cycle).chain(&component.rules).copied().collect();
    for &rule in rules.iter().take(MOST_LISTED) {
        let _ = writeln!(out, "  [{}] {}", report.rules[rule].name, report.rules[rule].text);
    }
    if component.rules.len() > MOST_LISTED {
        out.push_str("  …\n");
    }
}

fn json(report: &Report) -> String {
    let classes = |classes: &Classes| {
        classes.iter().map(|&(name, member)| (name.replace('-', "_"), json!(member))).collect::<serde_json::Map<_, _>>()
    };
    let component = |component: &ComponentInfo| {
        json!({
            "rules": component.rules,
            "cyclic": component.cyclic,
            "classes": classes(&component.classes),
            "computes": component.computes,
            "chase_cycle": component.chase_cycle,
            "rewriting_cycle": component.rewriting_cycle,
            "negation_cycle": component.negation_cycle,
        })
    };
    let document = json!({
        "version": 1,
        "rules": report.rules.iter().map(|rule| json!({ "name": rule.name, "text": rule.text })).collect::<Vec<_>>(),
        "edges": report.edges,
        "classes": classes(&report.classes),
        "stratified": report.stratified,
        "guaranteed": { "rewrite": report.rewriting_ends, "materialize": report.chase_ends, "mixed": report.mixed_ends },
        "guaranteed_for_atomic_queries": { "types": report.types_suffice, "datalog": report.compiles },
        "components": report.components.iter().map(component).collect::<Vec<_>>(),
    });
    format!("{document}\n")
}
