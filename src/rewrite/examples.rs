//! Turns a few lines of DLGP into what the tests of this folder need, and their results back into DLGP.

#![cfg(test)]

use rustc_hash::FxHashSet;

use super::{Form, Refusal, Setting, rewrite};
use crate::Loader;
use crate::knowledge::KnowledgeBase;
use crate::logic::{Budget, Cq, Pred, Program};

pub(super) struct Example {
    pub kb: KnowledgeBase,
    stored: FxHashSet<Pred>,
}

impl Example {
    /// If the text has facts, only their predicates have data. Otherwise all have.
    pub fn new(text: &str) -> Example {
        let kb = Loader::new().text("example.dlgp", text).load().unwrap();
        Example { stored: kb.stored(), kb }
    }

    pub fn query(&self) -> &Cq {
        &self.kb.queries[0].cq
    }

    pub fn setting(&self) -> Setting<'_> {
        let stored = if self.stored.is_empty() { None } else { Some(&self.stored) };
        Setting { rules: &self.kb.rules, symbols: &self.kb.symbols, stored, use_dependencies: true }
    }

    pub fn rewritten(&self, form: Form) -> Result<Program, Refusal> {
        let rewriting = rewrite(self.query(), self.setting(), form, &Budget::default())?;
        assert_eq!(rewriting.limit, None);
        Ok(rewriting.program)
    }

    /// The clauses in alphabetical order. The name of each goal starts with `all_`.
    pub fn lines(&self, program: &Program) -> Vec<String> {
        let text = self.kb.writer().text(|writer| writer.program(program, &self.kb.queries[0].columns, None));
        let mut lines: Vec<String> = text.lines().map(str::to_owned).collect();
        lines.sort();
        lines
    }
}

/// The rewriting of the text's query with the text's rules.
pub(super) fn rewriting(form: Form, text: &str) -> Vec<String> {
    let example = Example::new(text);
    example.lines(&example.rewritten(form).unwrap())
}
