//! Brings the watches up to date after a change: through the network if it is current, and else by starting anew.

use super::{Change, Fact, Live, Maintained, Rows, Subject};
use crate::chase::Chase;
use crate::error::{Error, Result};
use crate::logic::index::{Cells, FactId};
use crate::logic::{Budget, Cq, Dictionary, Pred};
use crate::reason::lookups::Lookups;
use crate::reason::network::load_network;
use crate::reason::task::RuleScope;
use crate::reason::{Options, Session};

impl Live {
    /// Reports what follows from these facts having been gained or lost. The knowledge base has the change already.
    pub(super) fn update(&mut self, facts: &[Fact], gained: bool) -> Result<Vec<Change>> {
        let budget = self.options.budget();
        if let Some(Maintained { network, .. }) = &mut self.maintained
            && self.built_for == Some(self.kb.rules.len())
        {
            for Fact { pred, row } in facts {
                network.give(*pred, row, gained);
            }
            return self.propagate(&budget);
        }
        let mut changes = Vec::new();
        if self.traces {
            let subjects = facts.iter().filter_map(|fact| self.subject(fact.pred, &fact.row));
            changes.extend(subjects.map(|subject| Change { gained, subject }));
        }
        let mut consequences = self.rebuild(&budget)?;
        consequences.retain(|change| !changes.contains(change));
        changes.append(&mut consequences);
        Ok(changes)
    }

    /// Works through what the network has been given.
    fn propagate(&mut self, budget: &Budget) -> Result<Vec<Change>> {
        let mut changes = Vec::new();
        for (fact @ (pred, _), gained) in self.settle(budget)? {
            // The first helpers hold the answers to the watches.
            let is_answer = pred.as_helper().is_some_and(|helper| helper < self.watches.len());
            if !is_answer && !self.traces {
                continue;
            }
            let Some(subject) = self.subject_of(fact) else { continue };
            if let Subject::Answer(number, row) = &subject
                && let Some(watch) = self.watches.iter_mut().find(|watch| watch.number == *number)
            {
                if gained {
                    watch.answers.insert(row.clone());
                } else {
                    watch.answers.remove(row);
                }
            }
            changes.push(Change { gained, subject });
        }
        Ok(changes)
    }

    /// A network that has failed takes no more changes, so it is dropped.
    fn settle(&mut self, budget: &Budget) -> Result<Vec<(FactId, bool)>> {
        let Some(Maintained { network, lookups, .. }) = &mut self.maintained else { return Ok(Vec::new()) };
        let helpers = network.demand.helpers.clone();
        // The dictionary grows while the rest of the knowledge base is being read.
        let mut values = std::mem::take(&mut self.kb.symbols.values);
        let mut fetch = |goal: usize, keys: &[Cells], values: &mut Dictionary| {
            lookups.rows(&self.kb, &helpers[goal], keys, values, budget)
        };
        let settled = network.settle(&mut values, &mut fetch, None, budget);
        self.kb.symbols.values = values;
        let settled = lookups.take_failure().and(settled.map_err(Error::from));
        if settled.is_err() {
            self.drop_network();
        }
        settled
    }

    fn drop_network(&mut self) {
        self.maintained = None;
        self.built_for = None;
    }

    /// Answers every watch anew, and returns the differences.
    fn rebuild(&mut self, budget: &Budget) -> Result<Vec<Change>> {
        let before = self.traced();
        self.drop_network();
        self.maintained = self.build(budget)?;
        self.settle(budget)?;
        if let Some(Maintained { network, .. }) = &self.maintained {
            network.warm();
        }
        let after = self.traced();
        let answers: Vec<Rows> =
            (0..self.watches.len()).map(|index| self.answers(index, budget)).collect::<Result<_>>()?;

        let mut changes = Vec::new();
        changes.extend(before.difference(&after).map(|subject| Change { gained: false, subject: subject.clone() }));
        changes.extend(after.difference(&before).map(|subject| Change { gained: true, subject: subject.clone() }));
        for (watch, new) in self.watches.iter_mut().zip(answers) {
            for row in watch.answers.symmetric_difference(&new) {
                changes.push(Change { gained: new.contains(row), subject: Subject::Answer(watch.number, row.clone()) });
            }
            watch.answers = new;
        }
        self.built_for = Some(self.kb.rules.len());
        Ok(changes)
    }

    /// None if there is no watch, or if the rules or the watches are beyond a network.
    fn build(&mut self, budget: &Budget) -> Result<Option<Maintained>> {
        let options = Options { chase: Chase::Skolem, ..self.options.clone() };
        let scope = RuleScope::for_any_data(&self.kb, &options);
        let queries: Vec<&Cq> = self.watches.iter().map(|watch| &watch.query.cq).collect();
        let task = scope.task(&queries, false, budget)?;
        let has_sparql = self.watches.iter().any(|watch| watch.query.sparql.is_some());
        let has_aggregates = task.reads.iter().any(|&pred| self.kb.symbols.definition(pred).is_some());
        if queries.is_empty()
            || has_sparql
            || has_aggregates
            || !scope.equalities.is_empty()
            || !task.schedule(budget)?.chase_ends()
        {
            return Ok(None);
        }
        let mut values = std::mem::take(&mut self.kb.symbols.values);
        let network = load_network(&self.kb, &task.rules, &queries, &task.reads, &mut values, budget);
        self.kb.symbols.values = values;
        Ok(network?.map(|network| Maintained { network, rules: task.rules, lookups: Lookups::default() }))
    }

    /// All answers to the watch at this index, from the network if there is one.
    fn answers(&self, index: usize, budget: &Budget) -> Result<Rows> {
        let mut rows = Rows::new();
        if let Some(Maintained { network, .. }) = &self.maintained {
            for fact in network.facts.holding(Pred::helper(index)) {
                if let Some(Subject::Answer(_, row)) = self.subject_of(fact) {
                    rows.insert(row);
                }
            }
            return Ok(rows);
        }
        let mut session = Session::new(&self.kb, &self.options, budget.clone(), &[])?;
        let outcome = session.answer(&self.watches[index].query, &mut |row| {
            rows.insert(row.values().map(|value| value.to_static()).collect());
            Ok(())
        })?;
        match outcome.limit {
            Some(limit) => Err(limit.into()),
            None => Ok(rows),
        }
    }
}
