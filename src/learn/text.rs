//! Writes what was learned as DLGP, with its figures in comments.

use super::LearnedRule;
use super::coverage::Counts;
use crate::knowledge::KnowledgeBase;
use crate::logic::{Atom, Rule};
use crate::syntax::DlgpWriter;

pub(super) fn variable(number: usize) -> String {
    ["X", "Y", "Z", "U", "V", "W"].get(number).map_or_else(|| format!("X{number}"), |&name| name.to_owned())
}

/// The variables are named in the order in which they are read, and one that stands alone in the body is `_`.
pub(super) fn names(rule: &Rule) -> Vec<String> {
    let occurrences: Vec<usize> = rule.head.iter().chain(&rule.body).flat_map(Atom::vars).collect();
    let mut names = vec!["_".to_owned(); rule.vars];
    let mut next = 0;
    for &v in &occurrences {
        let is_alone = v < rule.body_vars && occurrences.iter().filter(|&&other| other == v).count() == 1;
        if names[v] == "_" && !is_alone {
            names[v] = variable(next);
            next += 1;
        }
    }
    names
}

/// With no head, it is a constraint.
pub(super) fn rule(kb: &KnowledgeBase, rule: &Rule) -> String {
    let mut writer = DlgpWriter::new(&kb.symbols, &kb.prefixes);
    let names = names(rule);
    writer.atoms(&rule.head, &names);
    writer.out.push_str(if rule.head.is_empty() { "!" } else { "" });
    writer.out.push_str(if rule.body.is_empty() { "" } else { " :- " });
    writer.atoms(&rule.body, &names);
    writer.out + "."
}

fn file(kb: &KnowledgeBase, summary: &str, rules: &[LearnedRule], comment: impl Fn(&LearnedRule) -> String) -> String {
    let mut writer = DlgpWriter::new(&kb.symbols, &kb.prefixes);
    writer.header();
    let mut text = format!("{}% {summary}\n", writer.out);
    text.extend(rules.iter().map(|rule| format!("\n% {}\n{}\n", comment(rule), rule.text)));
    text
}

/// `negatives` is none where all that is not known to hold is false.
pub(super) fn induced(
    kb: &KnowledgeBase,
    rules: &[LearnedRule],
    together: Counts,
    positives: usize,
    negatives: Option<usize>,
) -> String {
    let covered = |support: usize, errors: usize| match negatives {
        Some(negatives) => format!("{support} of {positives} positive examples, and {errors} of {negatives} negative"),
        None => format!("{support} of {positives} positive examples, and {errors} tuples that are not known to hold"),
    };
    let summary = match rules {
        [] => "No rule was found.".to_owned(),
        _ => format!("In all, the rules cover {}.", covered(together.positive, together.negative)),
    };
    file(kb, &summary, rules, |rule| format!("covers {}", covered(rule.support, rule.errors)))
}

pub(super) fn suggested(kb: &KnowledgeBase, rules: &[LearnedRule]) -> String {
    let summary = if rules.is_empty() { "No rule was found." } else { "Rules that the data bears out, best first." };
    file(kb, summary, rules, |rule| {
        let counterexample =
            rule.counterexample.as_ref().map_or(String::new(), |case| format!(", counterexample: {case}"));
        // Rounding up would make a rule with an exception look certain.
        format!("support {}, confidence {:.3}{counterexample}", rule.support, (rule.confidence() * 1e3).floor() / 1e3)
    })
}
