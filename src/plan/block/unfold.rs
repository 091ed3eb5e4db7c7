//! Unfolds a program through the mappings, goal by goal and atom by atom.
//!
//! A join is distributed over the arms of a union while that stays small, since keys and templates
//! then remove most of it. Otherwise the union is packed and joined once.

use super::compare::compare;
use super::equate::equate;
use super::join::{On, joining, product, semi_join};
use super::pack::{alike, packed};
use super::union::simplified;
use super::{Block, Catalog, Condition, Data, SqlTerm};
use crate::logic::{Atom, Budget, Cq, Limited, Program, Symbols, Term};

/// A join may add this many blocks before its union is packed.
const SLACK: usize = 8;
/// Past this many blocks, a union is packed even if its terms must be spelt out for that.
const MOST_BLOCKS: usize = 200;
/// SQLite joins 64 relations at most, counted after it has flattened the views.
pub(super) const MOST_SOURCES: usize = 24;
/// Each join copies the subqueries of both sides. Past this many, a side is computed apart, once.
const MOST_SUBQUERIES: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unknowns {
    Keep,
    Drop,
}

pub(crate) struct Unfolder<'a> {
    pub program: &'a Program,
    pub catalog: &'a mut Catalog,
    pub goals: Vec<Vec<Block>>,
    /// The recursive relation being defined, which must stay out of subqueries.
    pub recursing: Option<usize>,
    data: &'a Data,
    symbols: &'a Symbols,
    budget: &'a Budget,
}

/// A union of blocks, with the variable that each of their terms stands for.
struct Bindings {
    vars: Vec<usize>,
    blocks: Vec<Block>,
}

/// How late an atom should join the others. The earlier fields weigh more.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    /// It is a comparison or a negation, and one of its variables is not bound yet.
    lacks_a_value: bool,
    /// It is a union, and another atom binds all its variables.
    may_become_a_filter: bool,
    is_unconnected: bool,
    multiplies_blocks: bool,
    binds: bool,
    blocks: usize,
}

/// The blocks whose union is the program's answers. Recursion in `program` must be linear, and it may not calculate.
/// The relations that they need are added to `catalog`, which extends that of `data`.
pub(crate) fn unfold(
    program: &Program,
    data: &Data,
    catalog: &mut Catalog,
    symbols: &Symbols,
    unknowns: Unknowns,
    budget: &Budget,
) -> Limited<Vec<Block>> {
    let mut unfolder = Unfolder::new(program, data, catalog, symbols, budget);
    for component in program.components() {
        unfolder.component(&component)?;
    }
    let blocks = unfolder.goals.swap_remove(0);
    Ok(match unknowns {
        Unknowns::Keep => blocks,
        Unknowns::Drop => blocks.into_iter().filter_map(Block::without_unknowns).collect(),
    })
}

impl Block {
    /// The rows in which no term is an unknown individual, if it can have any.
    pub(crate) fn without_unknowns(mut self) -> Option<Block> {
        self.conditions.extend(Condition::all(self.terms.iter().map(SqlTerm::known))?);
        Some(self)
    }
}

impl<'a> Unfolder<'a> {
    pub fn new(
        program: &'a Program,
        data: &'a Data,
        catalog: &'a mut Catalog,
        symbols: &'a Symbols,
        budget: &'a Budget,
    ) -> Self {
        let goals = vec![Vec::new(); program.goals.len()];
        Unfolder { program, catalog, goals, recursing: None, data, symbols, budget }
    }

    /// Unfolds goals that call each other, and otherwise only goals that have been unfolded.
    pub fn component(&mut self, component: &[usize]) -> Limited<()> {
        if self.program.is_recursive(component) {
            return self.recursive(component);
        }
        self.goals[component[0]] = self.goal(component[0])?;
        Ok(())
    }

    pub(super) fn goal(&mut self, goal: usize) -> Limited<Vec<Block>> {
        let mut blocks = Vec::new();
        for clause in &self.program.goals[goal].clauses {
            blocks.extend(self.clause(clause)?);
            self.budget.fits(blocks.len() * 2048)?;
        }
        simplified(blocks, self.catalog, self.budget)
    }

    fn name(&self, atom: &Atom) -> &str {
        atom.pred.as_goal().map_or_else(|| self.symbols.local_name(atom.pred), |goal| &self.program.goals[goal].name)
    }

    fn is_recursing(&self, blocks: &[Block]) -> bool {
        self.recursing.is_some_and(|id| blocks.iter().any(|block| block.sources.contains(&id)))
    }

    fn term(&self, term: Term, vars: &[usize], block: &Block) -> SqlTerm {
        match self.symbols.value(term) {
            Some(value) => SqlTerm::constant(&value),
            None => block.terms[vars.iter().position(|&v| term == Term::var(v)).expect("clauses are safe")].clone(),
        }
    }

    fn without_many_subqueries(&mut self, blocks: Vec<Block>, name: &str) -> Vec<Block> {
        if blocks.iter().map(Block::subquery_count).sum::<usize>() <= MOST_SUBQUERIES || self.is_recursing(&blocks) {
            return blocks;
        }
        alike(blocks).into_iter().map(|group| packed(group, name, true, self.catalog)).collect()
    }

    /// The matches of one atom, on those of its variables that are used elsewhere.
    fn matches(&mut self, atom: &Atom, occurrences: &[u32]) -> Limited<Bindings> {
        let first = |term: Term| atom.terms.iter().position(|&other| other == term).unwrap_or(0);
        let shared = |v: usize| atom.vars().filter(|&other| other == v).count() < occurrences[v] as usize;
        let places = (0..atom.terms.len()).filter(|&place| first(atom.terms[place]) == place);
        let places: Vec<usize> = places.filter(|&place| atom.terms[place].as_var().is_some_and(shared)).collect();
        let select = |block: &Block| {
            let conditions =
                Condition::all(atom.terms.iter().enumerate().map(|(place, &term)| match self.symbols.value(term) {
                    Some(value) => equate(&block.terms[place], &SqlTerm::constant(&value)),
                    None if first(term) == place => Some(Vec::new()),
                    None => equate(&block.terms[place], &block.terms[first(term)]),
                }))?;
            let terms = places.iter().map(|&place| block.terms[place].clone()).collect();
            Some(Block {
                sources: block.sources.clone(),
                conditions: [block.conditions.clone(), conditions].concat(),
                terms,
            })
        };
        let all = atom.pred.as_goal().map_or_else(|| self.data.blocks(atom.pred.positive()), |goal| &self.goals[goal]);
        let mut blocks = simplified(all.iter().filter_map(select).collect(), self.catalog, self.budget)?;
        let (name, most_depth) = (self.name(atom).to_owned(), self.catalog.most_depth());
        for block in blocks.iter_mut().filter(|block| block.depth() >= most_depth || block.sources.len() > MOST_SOURCES)
        {
            *block = packed(vec![std::mem::take(block)], &name, true, self.catalog);
        }
        Ok(Bindings { vars: places.iter().filter_map(|&place| atom.terms[place].as_var()).collect(), blocks })
    }

    pub fn clause(&mut self, clause: &Cq) -> Limited<Vec<Block>> {
        let occurrences = clause.occurrences();
        let mut pending = Vec::new();
        for atom in &clause.atoms {
            let matches = match atom.pred.as_comparison() {
                Some(_) => Bindings { vars: atom.vars().collect(), blocks: Vec::new() },
                None => self.matches(atom, &occurrences)?,
            };
            if matches.blocks.is_empty() && !atom.pred.is_filter() {
                return Ok(Vec::new());
            }
            pending.push((atom, matches));
        }
        let mut so_far = Bindings { vars: Vec::new(), blocks: vec![Block::default()] };
        while let Some(index) = self.next_atom(&pending, &so_far.vars) {
            let (atom, mut matches) = pending.remove(index);
            if clause.atoms.len() > 1 && !atom.pred.is_builtin() {
                let name = self.name(atom).to_owned();
                matches.blocks = self.without_many_subqueries(matches.blocks, &name);
                so_far.blocks = self.without_many_subqueries(so_far.blocks, "joined");
            }
            so_far = self.apply(so_far, atom, matches)?;
            let live = |v: usize| {
                clause.answer.contains(&Term::var(v)) || pending.iter().any(|(_, later)| later.vars.contains(&v))
            };
            let places: Vec<usize> = (0..so_far.vars.len()).filter(|&place| live(so_far.vars[place])).collect();
            so_far.vars = places.iter().map(|&place| so_far.vars[place]).collect();
            so_far
                .blocks
                .iter_mut()
                .for_each(|block| block.terms = places.iter().map(|&place| block.terms[place].clone()).collect());
            so_far.blocks = simplified(so_far.blocks, self.catalog, self.budget)?;
            for block in
                so_far.blocks.iter_mut().filter(|block| block.sources.len() > MOST_SOURCES && !pending.is_empty())
            {
                if !self.is_recursing(std::slice::from_ref(block)) {
                    *block = packed(vec![std::mem::take(block)], "joined", true, self.catalog);
                }
            }
        }
        let answer = |block: &Block| clause.answer.iter().map(|&term| self.term(term, &so_far.vars, block)).collect();
        Ok(so_far.blocks.iter().map(|block| Block { terms: answer(block), ..block.clone() }).collect())
    }

    /// Atoms that only filter come as soon as they can; a union comes after the atoms that could
    /// turn it into a filter; and the join stays connected.
    fn next_atom(&self, pending: &[(&Atom, Bindings)], bound: &[usize]) -> Option<usize> {
        let rank = |(atom, matches): &(&Atom, Bindings)| {
            let unbound = matches.vars.iter().filter(|v| !bound.contains(v)).count();
            let covers = |(other, wider): &(&Atom, Bindings)| {
                !other.pred.is_filter()
                    && wider.vars.len() > matches.vars.len()
                    && matches.vars.iter().all(|v| wider.vars.contains(v))
            };
            let is_union = matches.blocks.len() > 1;
            Rank {
                lacks_a_value: unbound > 0 && atom.pred.is_filter(),
                may_become_a_filter: unbound > 0 && is_union && pending.iter().any(covers),
                is_unconnected: unbound > 0 && unbound == matches.vars.len(),
                multiplies_blocks: is_union && unbound > 0,
                binds: unbound > 0,
                blocks: matches.blocks.len(),
            }
        };
        (0..pending.len()).min_by_key(|&index| rank(&pending[index]))
    }

    fn apply(&mut self, mut so_far: Bindings, atom: &Atom, matches: Bindings) -> Limited<Bindings> {
        let place_of = |(right, v): (usize, &usize)| Some((so_far.vars.iter().position(|other| other == v)?, right));
        let on: Vec<(usize, usize)> = matches.vars.iter().enumerate().filter_map(place_of).collect();
        // With one partner for each block, a join leaves the engine free to start from either side.
        let has_partners =
            |block: &Block| matches.blocks.iter().filter(|other| joining(block, other, &on).is_some()).nth(1).is_some();
        let only_filters = on.len() == matches.vars.len() && so_far.blocks.iter().any(has_partners);
        if !atom.pred.is_filter() && !only_filters {
            let mut blocks = self.join(&so_far.blocks, matches.blocks, &on, atom)?;
            let new: Vec<usize> =
                (0..matches.vars.len()).filter(|place| on.iter().all(|pair| pair.1 != *place)).collect();
            for block in &mut blocks {
                let right = block.terms.split_off(so_far.vars.len());
                block.terms.extend(new.iter().map(|&place| right[place].clone()));
            }
            so_far.vars.extend(new.iter().map(|&place| matches.vars[place]));
            return Ok(Bindings { vars: so_far.vars, blocks });
        }
        let right =
            self.within_bounds(&so_far.blocks, matches.blocks, &on, atom, so_far.blocks.len().max(SLACK) * 64)?;
        let mut blocks = Vec::new();
        for mut block in so_far.blocks {
            self.budget.spend(16 * right.len())?;
            let partners = right.iter().map(|right| semi_join(&block, right, &on, self.catalog));
            let conditions = match atom.pred.as_comparison() {
                Some(comparison) => {
                    let [a, b] = [0, 1].map(|place| self.term(atom.terms[place], &so_far.vars, &block));
                    compare(comparison, &a, &b)
                }
                None if atom.pred.is_negated() => Condition::all(partners.map(Condition::not)),
                None => Condition::any(partners.flatten()),
            };
            if let Some(conditions) = conditions {
                block.conditions.extend(conditions);
                blocks.push(block);
            }
        }
        Ok(Bindings { vars: so_far.vars, blocks })
    }

    fn join(&mut self, left: &[Block], right: Vec<Block>, on: On, atom: &Atom) -> Limited<Vec<Block>> {
        let most = left.len().max(right.len()) + SLACK;
        let all = |right: &[Block], catalog: &Catalog| -> Limited<Vec<Block>> {
            self.budget.spend(left.len() * right.len())?;
            let pairs = left.iter().flat_map(|l| right.iter().filter_map(move |r| product(l, r, on)));
            Ok(pairs.filter_map(|block| block.normalized(catalog)).collect())
        };
        // Keys and containment often shrink a product back, which only trying can show.
        if left.len() * right.len() <= 8 * MOST_BLOCKS {
            let blocks = simplified(all(&right, self.catalog)?, self.catalog, self.budget)?;
            if blocks.len() <= most {
                return Ok(blocks);
            }
        }
        let right = self.within_bounds(left, right, on, atom, most)?;
        all(&right, self.catalog)
    }

    /// Packs the right side as far as it takes for its pairs with the left to be few enough.
    fn within_bounds(
        &mut self,
        left: &[Block],
        right: Vec<Block>,
        on: On,
        atom: &Atom,
        most: usize,
    ) -> Limited<Vec<Block>> {
        let exceeds = |right: &[Block], most: usize| -> Limited<bool> {
            self.budget.spend(left.len() * right.len())?;
            Ok(left.iter().flat_map(|l| right.iter().filter(move |r| joining(l, r, on).is_some())).nth(most).is_some())
        };
        if right.len() <= 1 || !exceeds(&right, most)? {
            return Ok(right);
        }
        let name = self.name(atom).to_owned();
        let pack = |mut group: Vec<Block>| {
            if group.len() == 1 { group.remove(0) } else { packed(group, &name, false, self.catalog) }
        };
        let groups: Vec<Block> = alike(right.clone()).into_iter().map(pack).collect();
        Ok(if exceeds(&groups, most.max(MOST_BLOCKS))? {
            vec![packed(right, &name, false, self.catalog)]
        } else {
            groups
        })
    }
}
