//! Unfolds a program through the mappings, goal by goal and atom by atom.
//!
//! A join is distributed over the arms of a union while that stays small, since keys and templates
//! then remove most of it. Otherwise the union is packed and joined once.

use super::compare::compare;
use super::equate::equate;
use super::join::{On, joining, product, semi_join};
use super::pack::{alike, packed};
use super::union::simplified;
use super::{Block, Catalog, Condition, Data, RelationId, SqlTerm};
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
    /// The blocks of each goal that has been unfolded.
    pub goals: Vec<Vec<Block>>,
    /// The recursive relation being defined, which must stay out of subqueries.
    pub recursing: Option<RelationId>,
    data: &'a Data,
    symbols: &'a Symbols,
    budget: &'a Budget,
}

/// A union of blocks, with the variable that each of their terms stands for.
struct Bindings {
    vars: Vec<usize>,
    blocks: Vec<Block>,
}

impl Bindings {
    /// Drops the terms of the other variables.
    fn keep_only(&mut self, is_kept: impl Fn(usize) -> bool) {
        let places: Vec<usize> = (0..self.vars.len()).filter(|&place| is_kept(self.vars[place])).collect();
        self.vars = places.iter().map(|&place| self.vars[place]).collect();
        for block in &mut self.blocks {
            block.terms = places.iter().map(|&place| block.terms[place].clone()).collect();
        }
    }

    /// The pairs of places at which the two have one variable.
    fn shared_places(&self, right: &Bindings) -> Vec<(usize, usize)> {
        let mut places = Vec::new();
        for (right_place, var) in right.vars.iter().enumerate() {
            if let Some(left_place) = self.vars.iter().position(|own| own == var) {
                places.push((left_place, right_place));
            }
        }
        places
    }
}

/// An atom of a clause that is yet to be joined.
struct Pending<'a> {
    atom: &'a Atom,
    matches: Bindings,
}

/// The first place at which the atom has the term that it has at this one.
fn first_place(atom: &Atom, place: usize) -> usize {
    atom.terms[..place].iter().position(|&term| term == atom.terms[place]).unwrap_or(place)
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
        match atom.pred.as_goal() {
            Some(goal) => &self.program.goals[goal].name,
            None => self.symbols.local_name(atom.pred),
        }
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

    /// The rows of a block that have the atom's constants and its repeated variables, with their terms at these places.
    fn selected(&self, block: &Block, atom: &Atom, places: &[usize]) -> Option<Block> {
        let mut required = Vec::new();
        for (place, &term) in atom.terms.iter().enumerate() {
            let first = first_place(atom, place);
            if let Some(value) = self.symbols.value(term) {
                required.extend(equate(&block.terms[place], &SqlTerm::constant(&value))?);
            } else if first != place {
                required.extend(equate(&block.terms[place], &block.terms[first])?);
            }
        }
        Some(Block {
            sources: block.sources.clone(),
            conditions: block.conditions.iter().cloned().chain(required).collect(),
            terms: places.iter().map(|&place| block.terms[place].clone()).collect(),
        })
    }

    /// The matches of one atom, on those of its variables that are used elsewhere.
    fn matches(&mut self, atom: &Atom, occurrences: &[u32]) -> Limited<Bindings> {
        let is_used_elsewhere = |v: usize| atom.vars().filter(|&other| other == v).count() < occurrences[v] as usize;
        let is_kept = |&place: &usize| {
            first_place(atom, place) == place && atom.terms[place].as_var().is_some_and(is_used_elsewhere)
        };
        let places: Vec<usize> = (0..atom.terms.len()).filter(is_kept).collect();
        let all = match atom.pred.as_goal() {
            Some(goal) => &self.goals[goal],
            None => self.data.blocks(atom.pred.positive()),
        };
        let selected = all.iter().filter_map(|block| self.selected(block, atom, &places)).collect();
        let mut blocks = simplified(selected, self.catalog, self.budget)?;
        let name = self.name(atom).to_owned();
        for block in &mut blocks {
            if block.depth() >= self.catalog.most_depth() || block.sources.len() > MOST_SOURCES {
                *block = packed(vec![std::mem::take(block)], &name, true, self.catalog);
            }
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
            pending.push(Pending { atom, matches });
        }
        let mut so_far = Bindings { vars: Vec::new(), blocks: vec![Block::default()] };
        while let Some(index) = next_atom(&pending, &so_far.vars) {
            let Pending { atom, mut matches } = pending.remove(index);
            if clause.atoms.len() > 1 && !atom.pred.is_builtin() {
                let name = self.name(atom).to_owned();
                matches.blocks = self.without_many_subqueries(matches.blocks, &name);
                so_far.blocks = self.without_many_subqueries(so_far.blocks, "joined");
            }
            so_far = self.with_atom(so_far, atom, matches)?;
            so_far.keep_only(|v| {
                clause.answer.contains(&Term::var(v)) || pending.iter().any(|later| later.matches.vars.contains(&v))
            });
            so_far.blocks = simplified(so_far.blocks, self.catalog, self.budget)?;
            if !pending.is_empty() {
                self.pack_long_joins(&mut so_far.blocks);
            }
        }
        let answer = |block: &Block| clause.answer.iter().map(|&term| self.term(term, &so_far.vars, block)).collect();
        Ok(so_far.blocks.iter().map(|block| Block { terms: answer(block), ..block.clone() }).collect())
    }

    fn pack_long_joins(&mut self, blocks: &mut [Block]) {
        for block in blocks {
            if block.sources.len() > MOST_SOURCES && !self.is_recursing(std::slice::from_ref(block)) {
                *block = packed(vec![std::mem::take(block)], "joined", true, self.catalog);
            }
        }
    }

    /// The bindings so far with one more atom, which either joins them or filters them.
    fn with_atom(&mut self, mut so_far: Bindings, atom: &Atom, matches: Bindings) -> Limited<Bindings> {
        let on = so_far.shared_places(&matches);
        // With one partner for each block, a join leaves the engine free to start from either side.
        let has_several_partners =
            |block: &Block| matches.blocks.iter().filter(|other| joining(block, other, &on).is_some()).nth(1).is_some();
        let binds_nothing = on.len() == matches.vars.len();
        if atom.pred.is_filter() || binds_nothing && so_far.blocks.iter().any(has_several_partners) {
            return self.filtered(so_far, atom, matches.blocks, &on);
        }
        let mut blocks = self.join(&so_far.blocks, matches.blocks, &on, atom)?;
        let is_new = |place: &usize| on.iter().all(|(_, shared)| shared != place);
        let new: Vec<usize> = (0..matches.vars.len()).filter(is_new).collect();
        for block in &mut blocks {
            let right = block.terms.split_off(so_far.vars.len());
            block.terms.extend(new.iter().map(|&place| right[place].clone()));
        }
        so_far.vars.extend(new.iter().map(|&place| matches.vars[place]));
        Ok(Bindings { vars: so_far.vars, blocks })
    }

    /// Gives each block the conditions under which an atom holds that binds no new variable.
    fn filtered(&mut self, so_far: Bindings, atom: &Atom, matches: Vec<Block>, on: On) -> Limited<Bindings> {
        let most_pairs = so_far.blocks.len().max(SLACK) * 64;
        let matches = self.within_bounds(&so_far.blocks, matches, on, atom, most_pairs)?;
        let mut blocks = Vec::new();
        for mut block in so_far.blocks {
            self.budget.spend(16 * matches.len())?;
            let partners = matches.iter().map(|right| semi_join(&block, right, on, self.catalog));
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
        let products = |right: &[Block], catalog: &Catalog| -> Limited<Vec<Block>> {
            self.budget.spend(left.len() * right.len())?;
            let pairs = left.iter().flat_map(|l| right.iter().filter_map(move |r| product(l, r, on)));
            Ok(pairs.filter_map(|block| block.normalized(catalog)).collect())
        };
        // Keys and containment often shrink a product back, which only trying can show.
        if left.len() * right.len() <= 8 * MOST_BLOCKS {
            let blocks = simplified(products(&right, self.catalog)?, self.catalog, self.budget)?;
            if blocks.len() <= most {
                return Ok(blocks);
            }
        }
        let right = self.within_bounds(left, right, on, atom, most)?;
        products(&right, self.catalog)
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
        if exceeds(&groups, most.max(MOST_BLOCKS))? {
            return Ok(vec![packed(right, &name, false, self.catalog)]);
        }
        Ok(groups)
    }
}

/// Atoms that only filter come as soon as they can; a union comes after the atoms that could
/// turn it into a filter; and the join stays connected.
fn next_atom(pending: &[Pending], bound: &[usize]) -> Option<usize> {
    let rank = |Pending { atom, matches }: &Pending| {
        let unbound = matches.vars.iter().filter(|v| !bound.contains(v)).count();
        let covers = |other: &Pending| {
            !other.atom.pred.is_filter()
                && other.matches.vars.len() > matches.vars.len()
                && matches.vars.iter().all(|v| other.matches.vars.contains(v))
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

#[cfg(test)]
mod tests {
    use crate::plan::examples::{Example, sql};

    #[test]
    fn a_null_gives_no_fact() {
        assert_eq!(sql("?(C) :- :city(S,C)."), "SELECT DISTINCT t1.city AS C FROM shop t1 WHERE t1.city IS NOT NULL;");
    }

    #[test]
    fn terms_of_one_template_are_joined_on_their_raw_columns() {
        assert_eq!(
            sql("?(N,T) :- :name(S,N), :tag(S,T)."),
            r#"SELECT DISTINCT t1.name AS N, t2."tag" AS T FROM shop t1, "tag" t2 WHERE t2.shop = t1.id;"#
        );
    }

    #[test]
    fn a_constant_is_read_back_into_the_column_of_its_template() {
        assert_eq!(sql("?(N) :- :name(<http://e/shop/7>,N)."), "SELECT t1.name AS N FROM shop t1 WHERE t1.id = 7;");
    }

    #[test]
    fn terms_of_different_templates_never_join() {
        Example::unfolded("SELECT ?x { ?x :name ?n ; :units ?u }").is("
            Project ?x
              Blocks ?x, distinct: no row");
    }
}
