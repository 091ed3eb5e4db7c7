//! Turns the patterns of a plan into blocks, so that the operators above them can become SQL too.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::rewriting::named_predicates;
use crate::error::Result;
use crate::knowledge::KnowledgeBase;
use crate::knowledge::unknowns::{affected_positions, differ_by_unknowns};
use crate::logic::{Budget, Cq, Limited, Program};
use crate::plan::block::{AllData, Block, Catalog, Data, OneOf, Unfolder, Unknowns, narrowed, unfold};
use crate::plan::lower::program::{NoPlan, plan_program};
use crate::plan::{Blocks, Match, Plan, QueryPlan, Scalar, optimize};
use crate::sql::{self, Refusal, Script};
use crate::store::Database;
use crate::value::Function;

/// A plan, and the relations that its blocks read.
pub(crate) struct Unfolded {
    pub query: QueryPlan,
    /// One for each database.
    pub catalogs: Vec<Catalog>,
}

/// Gives the program, with linear recursion, that answers a query of a pattern. With none, the pattern stays as it is.
pub(crate) type Rewriter<'a> = &'a mut dyn FnMut(&Match, &Cq) -> Result<Option<Program>>;

/// The programs behind a pattern.
enum Programs {
    /// Each answer is one solution.
    One(Program),
    /// Each answer of `whole` is one, and so is each answer of `outer` that is part of none.
    Two { whole: Program, outer: Program },
}

/// Unfolds and optimizes a plan.
pub(crate) fn unfold_plan(
    kb: &KnowledgeBase,
    query: &QueryPlan,
    rewriter: Rewriter,
    budget: &Budget,
) -> Result<Unfolded> {
    let affected = OnceCell::new();
    let mut patterns: FxHashMap<*const Match, Programs> = FxHashMap::default();
    let mut data = Cow::Borrowed(&kb.data);
    let mut all = Vec::new();
    for plan in query.root.operators() {
        let Plan::Match(pattern) = plan else { continue };
        let Some(first) = rewriter(pattern, pattern.whole.as_ref().unwrap_or(&pattern.outer))? else { continue };
        all.push(first.clone());
        let programs = match &pattern.whole {
            Some(whole)
                if differ_by_unknowns(kb, &pattern.outer, whole, affected.get_or_init(|| affected_positions(kb))) =>
            {
                let Some(outer) = rewriter(pattern, &pattern.outer)? else { continue };
                all.push(outer.clone());
                Programs::Two { whole: first, outer }
            }
            _ => Programs::One(first),
        };
        patterns.insert(Arc::as_ptr(pattern), programs);
    }
    add_facts(kb, &all, &mut data, budget)?;

    let QueryPlan { mut root, names, output } = query.clone();
    let mut unfolder = Leaves { kb, catalogs: data.catalogs(), names, data: &data, budget };
    let mut limit = None;
    root.transform(&mut |plan| {
        if let Plan::Match(pattern) = plan
            && let Some(programs) = patterns.get(&Arc::as_ptr(pattern))
            && limit.is_none()
        {
            match unfolder.pattern(pattern, programs) {
                Ok(unfolded) => *plan = unfolded,
                Err(NoPlan::Limit(reached)) => limit = Some(reached),
                Err(NoPlan::Refused) => {}
            }
        }
    });
    if let Some(limit) = limit {
        return Err(limit.into());
    }
    let Leaves { mut catalogs, names, .. } = unfolder;
    let mut query = QueryPlan { root, names, output };
    optimize::fix_the_time(&mut query.root);
    optimize::after_reasoning(&mut query.root, &mut catalogs);
    Ok(Unfolded { query, catalogs })
}

struct Leaves<'a> {
    kb: &'a KnowledgeBase,
    /// It has the facts too, in every part.
    data: &'a AllData,
    catalogs: Vec<Catalog>,
    /// Those of the query's variables, to which a calculation adds its own.
    names: Vec<String>,
    budget: &'a Budget,
}

impl Leaves<'_> {
    fn pattern(&mut self, pattern: &Match, programs: &Programs) -> std::result::Result<Plan, NoPlan> {
        match programs {
            Programs::One(program) => self.leaf(pattern, program),
            Programs::Two { whole, outer } => {
                let known = self.leaf(pattern, whole)?;
                let is_new = Scalar::Call(Function::Not, vec![Scalar::Exists(Box::new(known.clone()))]);
                Ok(Plan::Union(vec![known, self.leaf(pattern, outer)?.filter(is_new)]))
            }
        }
    }

    fn leaf(&mut self, pattern: &Match, program: &Program) -> std::result::Result<Plan, NoPlan> {
        let symbols = &self.kb.symbols;
        let Some(database) = database_for_blocks(self.kb, program) else {
            let parts = self.data.parts.iter().zip(&mut self.catalogs);
            let unfolders =
                parts.map(|(data, catalog)| Unfolder::new(program, data, catalog, symbols, self.budget)).collect();
            return plan_program(
                program,
                unfolders,
                &self.kb.data,
                symbols,
                &mut self.names,
                &pattern.slots,
                pattern.counts,
            );
        };
        let (data, catalog) = (&self.data.parts[database], &mut self.catalogs[database]);
        let blocks = unfold(program, data, catalog, symbols, Unknowns::Drop, self.budget)?;
        let required = program.goals[0].arity;
        let slots = (0..required).map(|place| pattern.slots.get(place).copied()).collect();
        Ok(Plan::Blocks(Blocks { database, blocks, slots, required, needs_distinct: pattern.counts }))
    }
}

/// Adds the facts that some programs read to the data, as rows written into the SQL.
fn add_facts(kb: &KnowledgeBase, programs: &[Program], data: &mut Cow<AllData>, budget: &Budget) -> Limited<()> {
    let preds: IndexSet<_> = programs.iter().flat_map(named_predicates).collect();
    for pred in preds {
        let distinct: FxHashSet<&[u32]> = kb.facts.rows(pred).collect();
        if distinct.is_empty() {
            continue;
        }
        let mut rows = Vec::from_iter(distinct);
        rows.sort_unstable();
        for part in &mut data.to_mut().parts {
            let values = rows.iter().map(|row| row.iter().map(|&id| kb.symbols.values.get(id)).collect());
            part.add_facts(pred, kb.symbols.local_name(pred), values);
        }
        budget.check()?;
    }
    Ok(())
}

/// The answers of one program, ready for SQL.
pub(crate) struct Leaf {
    pub blocks: Vec<Block>,
    pub needs_distinct: bool,
    pub catalog: Catalog,
}

/// Unfolds a program over one database and the facts together.
pub(crate) fn unfold_program(
    kb: &KnowledgeBase,
    database: usize,
    program: &Program,
    narrowing: &[OneOf],
    budget: &Budget,
) -> Limited<Leaf> {
    let mut data = Cow::Borrowed(&kb.data);
    add_facts(kb, std::slice::from_ref(program), &mut data, budget)?;
    unfold_over(kb, &data.parts[database], program, Unknowns::Drop, narrowing, budget)
}

pub(super) fn unfold_over(
    kb: &KnowledgeBase,
    data: &Data,
    program: &Program,
    unknowns: Unknowns,
    narrowing: &[OneOf],
    budget: &Budget,
) -> Limited<Leaf> {
    let mut catalog = data.catalog.clone();
    let blocks = unfold(program, data, &mut catalog, &kb.symbols, unknowns, budget)?;
    let blocks = blocks.into_iter().filter_map(|block| narrowed(block, narrowing)).collect();
    let required = program.goals[0].arity;
    let mut leaf = Blocks { database: 0, blocks, slots: vec![None; required], required, needs_distinct: true };
    optimize::finish(&mut leaf, &mut catalog);
    Ok(Leaf { blocks: leaf.blocks, needs_distinct: leaf.needs_distinct, catalog })
}

impl Leaf {
    pub fn script(&self, database: &dyn Database, budget: &Budget) -> std::result::Result<Script, Refusal> {
        sql::leaf_script(&self.blocks, self.needs_distinct, &self.catalog, &|table, column| {
            database.survey(table, column, budget)
        })
    }
}

/// The one database in which a program runs as blocks. None if it reads several or calculates, and so needs operators.
pub(super) fn database_for_blocks(kb: &KnowledgeBase, program: &Program) -> Option<usize> {
    if program.calculates() { None } else { kb.data.homes(program)[0].database() }
}
