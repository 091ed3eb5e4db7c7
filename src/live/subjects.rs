//! Says what the rows of a network are to the user: answers, facts and goals, and what supports a goal.

use indexmap::IndexSet;

use super::{Live, Maintained, Subject};
use crate::logic::index::{FactId, Visibility, row_of};
use crate::logic::{Arrange, Atom, Budget, Pred};
use crate::rewrite::demand::Helper;
use crate::syntax::DlgpWriter;
use crate::value::Kind;

impl Live {
    /// Each open goal, with up to five of the matches that support it.
    pub fn goals(&self) -> Vec<(String, Vec<String>)> {
        let Some(maintained) = &self.maintained else { return Vec::new() };
        let network = &maintained.network;
        let mut goals = Vec::new();
        for helper in 0..network.demand.helpers.len() {
            for fact in network.facts.holding(Pred::helper(helper)) {
                if let Some(Subject::Goal(goal)) = self.subject_of(fact) {
                    goals.push((goal, self.supports(maintained, fact)));
                }
            }
        }
        goals
    }

    /// A line for each of the first few matches that give a fact: where it comes from, and its premises.
    fn supports(&self, maintained: &Maintained, fact: FactId) -> Vec<String> {
        const MOST_SUPPORTS: usize = 5;
        let network = &maintained.network;
        let unlimited = Budget::default();
        let visibility = Visibility::present(&self.kb.symbols.values, &unlimited);
        let mut supports = Vec::new();
        // Only a limit could make this fail.
        let _ = network.supports(fact, visibility, &mut |clause, binding| {
            let source = self.source(maintained, network.clauses[clause].source);
            let premises = network.premises(clause, binding, visibility).unwrap_or_default();
            let shown: Vec<String> = premises.iter().filter_map(|premise| self.premise(premise)).collect();
            supports.push(if shown.is_empty() { source } else { format!("{source}: {}", shown.join(", ")) });
            supports.len() == MOST_SUPPORTS
        });
        supports
    }

    /// Names the rule of this number. The watches are numbered after the rules.
    fn source(&self, maintained: &Maintained, number: usize) -> String {
        let Some(rule) = maintained.rules.get(number) else {
            return format!("watch {}", self.watches[number - maintained.rules.len()].number);
        };
        match &rule.about {
            Some(about) => format!("the rule {about}"),
            None => "a definition".to_owned(),
        }
    }

    fn premise(&self, atom: &Atom) -> Option<String> {
        match self.subject(atom.pred, &row_of(atom, &[]))? {
            Subject::Goal(text) => Some(format!("goal {text}")),
            Subject::Fact(text) => Some(text),
            Subject::Answer(..) => None,
        }
    }

    pub(super) fn subject_of(&self, fact @ (pred, _): FactId) -> Option<Subject> {
        self.subject(pred, self.maintained.as_ref()?.network.facts.row(fact))
    }

    /// What a row of the network is to the user. Goals that only data could meet are not shown.
    pub(super) fn subject(&self, pred: Pred, row: &[u32]) -> Option<Subject> {
        if pred.is_calculation() {
            return None;
        }
        let symbols = &self.kb.symbols;
        let values = || row.iter().map(|&cell| symbols.values.get(cell));
        let mut writer = DlgpWriter::new(symbols, &self.kb.prefixes);
        if pred.as_helper().is_none() {
            return Some(Subject::Fact(writer.text(|writer| writer.instance(pred, values().map(Some)))));
        }
        let network = &self.maintained.as_ref()?.network;
        match network.demand.kind(pred)? {
            Helper::Goal(asked, arity, places) if network.derives(*asked) => {
                let value_at = |place: usize| {
                    let column = places.iter().position(|&bound| bound == place)?;
                    Some(symbols.values.get(row[column]))
                };
                Some(Subject::Goal(writer.text(|writer| writer.instance(*asked, (0..*arity).map(value_at)))))
            }
            Helper::Answer(index) if values().all(|value| value.kind() != Kind::Unknown) => {
                let watch = self.watches.get(*index)?;
                Some(Subject::Answer(watch.number, values().map(|value| value.to_static()).collect()))
            }
            _ => None,
        }
    }

    /// The goals and derived facts, oldest first, if they are being traced.
    pub(super) fn traced(&self) -> IndexSet<Subject> {
        let facts = match &self.maintained {
            Some(maintained) if self.traces => &maintained.network.facts,
            _ => return IndexSet::new(),
        };
        let mut derived: Vec<FactId> = facts.predicates().flat_map(|pred| facts.holding(pred)).collect();
        derived.retain(|&fact| !facts.marks(fact).given);
        derived.arrange_by_key(|&fact| facts.marks(fact).stamp);
        let subjects = derived.into_iter().filter_map(|fact| self.subject_of(fact));
        subjects.filter(|subject| !matches!(subject, Subject::Answer(..))).collect()
    }
}
