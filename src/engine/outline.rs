//! What a knowledge base holds, as text for browsing.

use serde::Serialize;

use super::KnowledgeBase;
use super::load::Attached;
use crate::analysis::Grd;
use crate::logic::{Budget, Limited, Pred, Rule};
use crate::syntax::DlgpWriter;

#[derive(Serialize)]
pub(crate) struct Labelled {
    label: Option<String>,
    text: String,
}

#[derive(Serialize)]
pub(crate) struct MappingInfo {
    label: Option<String>,
    place: String,
    predicates: Vec<String>,
    /// As in a `.map` file, or the SQL alone where that cannot hold it.
    text: String,
}

impl KnowledgeBase {
    fn writer(&self) -> DlgpWriter<'_> {
        DlgpWriter::new(&self.symbols, &self.prefixes)
    }

    fn spelt(&self, pred: Pred) -> String {
        self.writer().text(|writer| writer.iri(self.symbols.name(pred)))
    }

    pub(crate) fn query_list(&self) -> Vec<Labelled> {
        let text = |query: &super::Query| match query.sparql {
            Some(_) => query.statement.origin.source.text.clone(),
            None => self.writer().text(|writer| writer.statement(&query.statement)),
        };
        self.queries
            .iter()
            .map(|query| Labelled { label: query.statement.label.clone(), text: text(query).trim().to_owned() })
            .collect()
    }

    pub(crate) fn mapping_list(&self) -> Vec<MappingInfo> {
        let info = |Attached { mapping, .. }: &Attached| {
            let mut writer = self.writer();
            MappingInfo {
                label: mapping.label.clone(),
                place: mapping.origin.to_string(),
                predicates: mapping.atoms.iter().map(|(pred, _)| self.spelt(*pred)).collect(),
                text: writer.mapping(mapping).map_or(mapping.sql.clone(), |()| writer.out),
            }
        };
        self.mappings.iter().map(info).collect()
    }

    /// Each predicate that a rule puts right below another, with that one and their arity.
    pub(crate) fn inclusions(&self) -> Vec<(String, String, usize)> {
        let is_own = |pred: Pred| self.symbols.is_own(pred);
        let mut pairs = Vec::new();
        for rule in self.rules.iter().filter(|rule| rule.about.is_some()) {
            let [Some(lower), None] = [rule.body.first(), rule.body.get(1)] else { continue };
            if !lower.pred.is_filter() && lower.is_general() && is_own(lower.pred) {
                let uppers = Rule::head_atoms(rule)
                    .iter()
                    .filter(|upper| upper.terms == lower.terms && upper.pred != lower.pred && is_own(upper.pred));
                pairs.extend(uppers.map(|upper| (self.spelt(lower.pred), self.spelt(upper.pred), lower.terms.len())));
            }
        }
        pairs
    }

    pub(crate) fn dependencies(&self, budget: &Budget) -> Limited<Grd> {
        Grd::new(&self.rules, &self.affected(), budget)
    }

    pub(crate) fn rule_count(&self) -> usize {
        self.rules.len()
    }
}
