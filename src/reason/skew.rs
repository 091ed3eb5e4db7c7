//! Asks the database whether a cyclic join would meet skewed data.
//!
//! A SQL engine joins two tables at a time, so it goes through every path of two edges to find the triangles. In memory
//! the edges are intersected. That is worth reading the tables for once the paths far outnumber the rows.

use rustc_hash::FxHashMap;

use super::unfolding::unfold_program;
use crate::knowledge::KnowledgeBase;
use crate::logic::{Budget, Cq, Limited, Program, cyclic_core};
use crate::plan::block::{StoredColumn, cycles};

/// A column is crowded if its join with itself has this many rows, in all and for each of its own.
const LEAST_PATHS: usize = 200_000;
const LEAST_PATHS_FOR_A_ROW: usize = 16;
/// A longer join is judged by its branchings.
const MOST_ATOMS: usize = 32;

/// A constant lets the engine start from a few rows, so only clauses without one count.
fn is_a_whole_cycle(clause: &Cq) -> bool {
    let atoms: Vec<_> = clause.atoms.iter().filter(|atom| !atom.pred.is_filter()).collect();
    (3..=MOST_ATOMS).contains(&atoms.len())
        && atoms.iter().flat_map(|atom| &atom.terms).all(|term| term.as_var().is_some())
        && cyclic_core(atoms.iter().map(|atom| atom.vars().collect()).collect()).iter().any(|atom| !atom.is_empty())
}

/// Whether the program has a cycle in which every join of two tables is between crowded columns.
pub(super) fn has_a_crowded_cycle(kb: &KnowledgeBase, program: &Program, budget: &Budget) -> Limited<bool> {
    // One row settles a Boolean query, and an engine mostly finds that soon.
    if program.goals[0].arity == 0 || program.calculates() || !program.clauses().any(is_a_whole_cycle) {
        return Ok(false);
    }
    let Some(number) = kb.data.homes(program)[0].database() else { return Ok(false) };
    let (database, leaf) = (&kb.databases.members[number].database, unfold_program(kb, number, program, &[], budget)?);
    let mut known = FxHashMap::default();
    let mut is_crowded = |stored: &StoredColumn| {
        *known.entry(*stored).or_insert_with(|| {
            let (table, engine) = (&leaf.catalog[stored.relation].table, leaf.catalog.engine);
            let (from, column) = (table.reference(engine), engine.identifier(&table.columns[stored.column].name));
            let question = format!(
                "SELECT 1 FROM (SELECT sum(1.0 * n1 * n1) AS p1, sum(n1) AS r1 \
                 FROM (SELECT count(*) AS n1 FROM {from} WHERE {column} IS NOT NULL GROUP BY {column}) g1) s1 \
                 WHERE p1 > {LEAST_PATHS} AND p1 > {LEAST_PATHS_FOR_A_ROW} * r1"
            );
            // Either place gives the same answers, and a database that fails here will say so when it is read.
            database.has_row(&question, budget).unwrap_or(false)
        })
    };
    for cycle in cycles(&leaf.blocks, &leaf.catalog) {
        let mut is_heavy = |meeting: &Vec<Vec<StoredColumn>>| {
            meeting.iter().filter(|side| side.iter().any(&mut is_crowded)).nth(1).is_some()
        };
        if cycle.meetings.iter().all(&mut is_heavy) {
            return Ok(true);
        }
    }
    budget.check().map(|()| false)
}
