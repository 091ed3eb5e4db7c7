//! Runs the operators. Solutions are pushed upwards, so whatever need not be held streams.
//!
//! A pattern that hits a limit stops the whole query. What was passed on before is right, since
//! no operator concludes that something is absent until its input has ended.

use std::cell::{OnceCell, RefCell};
use std::cmp::Reverse;
use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::aggregate::{Accumulator, Rank};
use super::algebra::{Aggregate, Expr, Node, Pairing, Part, Pattern, Shape, Solution, Sparql, Term, term};
use super::expression::{Functions, narrowing};
use super::table::{Table, bytes, merged};
use crate::analysis::Affected;
use crate::error::Result;
use crate::knowledge::Query;
use crate::knowledge::unknowns::{affected_positions, differ_by_unknowns};
use crate::logic::{Budget, Kind, Value};
use crate::reason::Step;
use crate::reason::{Outcome, Session};
use crate::sql::Narrow;
use crate::store::{Distinct, Halt, Row, Sink};

type Emit<'a> = &'a mut dyn FnMut(Solution) -> Step;

pub(super) struct Evaluator<'s, 'kb> {
    session: RefCell<&'s mut Session<'kb>>,
    outcome: RefCell<Outcome>,
    /// The solutions of the closed parts under EXISTS, by their addresses.
    tables: RefCell<FxHashMap<*const Node, Rc<Table>>>,
    affected: OnceCell<Affected>,
    pub functions: Functions,
    budget: Budget,
    slots: usize,
}

/// What the operators above will do with a part's solutions.
#[derive(Clone, Default)]
struct Want<'a> {
    /// They discard those that bind these slots otherwise.
    narrowing: Vec<(usize, Narrow)>,
    /// They take no more than this many.
    most: Option<usize>,
    /// Under EXISTS, the solution that is being tested.
    seed: Option<&'a Solution>,
}

impl<'a> Want<'a> {
    fn all(&self) -> Want<'a> {
        Want { most: None, ..self.clone() }
    }

    fn on(&self, slots: &[usize]) -> Want<'a> {
        Want { narrowing: self.narrowing.iter().filter(|(slot, _)| slots.contains(slot)).cloned().collect(), ..*self }
    }
}

fn fill<'a>(row: &mut Row, terms: impl IntoIterator<Item = &'a Option<Term>>) {
    row.clear();
    terms
        .into_iter()
        .for_each(|term| row.push(&term.as_deref().map_or(Value::new(Kind::Unbound, "", ""), Value::decode)));
}

pub(crate) fn evaluate(session: &mut Session, query: &Sparql, sink: Sink) -> Result<Outcome> {
    let (budget, outcome) =
        (session.budget.clone(), Outcome { reason: "there is no pattern".to_owned(), ..Outcome::default() });
    let (tables, affected) = Default::default();
    let evaluator = Evaluator {
        session: RefCell::new(session),
        outcome: RefCell::new(outcome),
        tables,
        affected,
        functions: Functions::new(),
        budget,
        slots: query.slots,
    };
    let (mut answers, mut row) = (0, Row::default());
    let mut counted = |row: &Row| sink(row).map(|()| answers += 1);
    let result = match &query.result {
        Shape::Ask => evaluator.take(&query.root, &Want { most: Some(1), ..Want::default() }, &mut |_| counted(&row)),
        Shape::Rows(slots) => evaluator.run(&query.root, &Want::default(), &mut |solution| {
            fill(&mut row, slots.iter().map(|&slot| &solution[slot]));
            counted(&row)
        }),
        Shape::Triples(template) => evaluator.construct(&query.root, template, &mut counted),
    };
    let limit = match result {
        Ok(()) | Err(Halt::Enough) => None,
        Err(Halt::Limit(limit)) => Some(limit),
        Err(Halt::Error(error)) => return Err(error),
    };
    Ok(Outcome {
        answers,
        limit,
        malformed: evaluator.functions.malformed.into_inner(),
        ..evaluator.outcome.into_inner()
    })
}

impl Evaluator<'_, '_> {
    fn construct(&self, root: &Node, template: &[[Part; 3]], sink: Sink) -> Step {
        let (mut distinct, mut row, mut number) = (Distinct::default(), Row::default(), 0);
        self.run(root, &Want::default(), &mut |solution| {
            number += 1;
            for triple in template {
                let terms = triple.each_ref().map(|part| match part {
                    Part::Constant(term) => Some(term.clone()),
                    Part::Variable(slot) => solution[*slot].clone(),
                    Part::Fresh(slot) => Some(term(&Value::blank(&format!("new{number}_{slot}")))),
                });
                if let [Some(Kind::Iri | Kind::Blank), Some(Kind::Iri), Some(_)] =
                    terms.each_ref().map(|term| term.as_deref().map(|term| Value::decode(term).kind()))
                {
                    fill(&mut row, &terms);
                    distinct.push(&row, sink)?;
                }
            }
            Ok(())
        })?;
        distinct.finish(&self.budget, sink)
    }

    /// Runs a part until it has given as many solutions as are wanted.
    fn take(&self, node: &Node, want: &Want, emit: Emit) -> Step {
        let mut left = want.most.unwrap_or(usize::MAX);
        let mut counted = |solution| {
            emit(solution)?;
            left -= 1;
            if left == 0 { Err(Halt::Enough) } else { Ok(()) }
        };
        match if want.most == Some(0) { Ok(()) } else { self.run(node, want, &mut counted) } {
            Err(Halt::Enough) if left == 0 => Ok(()),
            result => result,
        }
    }

    fn collect(&self, node: &Node, want: &Want) -> Step<Table> {
        let mut table = Table::default();
        self.take(node, want, &mut |solution| {
            table.push(solution);
            Ok(self.budget.fits(table.bytes)?)
        })?;
        Ok(table)
    }

    fn table(&self, node: &Node) -> Step<Rc<Table>> {
        if let Some(table) = self.tables.borrow().get(&std::ptr::from_ref(node)) {
            return Ok(Rc::clone(table));
        }
        let table = Rc::new(self.collect(node, &Want::default())?);
        self.tables.borrow_mut().insert(node, Rc::clone(&table));
        Ok(table)
    }

    /// Answers the patterns under an expression's EXISTS now, as none can be while another streams.
    fn prepare(&self, expr: &Expr) -> Step {
        match expr {
            Expr::Exists(node) => self.prepare_part(node),
            Expr::Call(_, arguments) => arguments.iter().try_for_each(|argument| self.prepare(argument)),
            _ => Ok(()),
        }
    }

    fn prepare_part(&self, node: &Node) -> Step {
        let (parts, expr): (&[Node], _) = match node {
            _ if node.is_closed() => return self.table(node).map(drop),
            Node::Pair(_, sides, test) => (&sides[..], test.as_ref()),
            Node::Union(arms) => (arms, None),
            Node::Filter(inner, expr) | Node::Extend(inner, _, expr) => (std::slice::from_ref(inner), Some(expr)),
            _ => (&[], None),
        };
        parts.iter().try_for_each(|part| self.prepare_part(part))?;
        expr.map_or(Ok(()), |expr| self.prepare(expr))
    }

    pub fn exists(&self, node: &Node, solution: &Solution) -> Step<bool> {
        Ok(!self.collect(node, &Want { narrowing: Vec::new(), most: Some(1), seed: Some(solution) })?.rows.is_empty())
    }

    fn run(&self, node: &Node, want: &Want, emit: Emit) -> Step {
        self.budget.tick()?;
        if let Some(seed) = want.seed.filter(|_| node.is_closed()) {
            let table = self.table(node)?;
            return table.each_match(seed, |row| emit(merged(seed, &table.rows[row])));
        }
        let prepare = |expr: &Expr| if want.seed.is_none() { self.prepare(expr) } else { Ok(()) };
        match node {
            Node::Pattern(pattern) => self.pattern(pattern, want, emit),
            Node::Values(rows) => rows.iter().try_for_each(|row| {
                let mut solution = vec![None; self.slots];
                row.iter().for_each(|(slot, term)| solution[*slot] = Some(term.clone()));
                emit(solution)
            }),
            Node::Pair(pairing, sides, test) => {
                test.iter().try_for_each(prepare).and_then(|()| self.pair(*pairing, sides, test.as_ref(), want, emit))
            }
            Node::Union(arms) => arms.iter().try_for_each(|arm| self.run(arm, want, emit)),
            Node::Filter(inner, test) => {
                prepare(test)?;
                let mut want = want.all();
                want.narrowing.extend(if want.seed.is_none() { narrowing(test) } else { Vec::new() });
                self.run(inner, &want, &mut |solution| {
                    if self.holds(test, &solution)? == Some(true) { emit(solution) } else { Ok(()) }
                })
            }
            Node::Extend(inner, slot, expr) => prepare(expr).and_then(|()| {
                self.run(inner, &if want.seed.is_some() { want.all() } else { want.clone() }, &mut |mut solution| {
                    match (self.value(expr, &solution)?, &mut solution[*slot]) {
                        (Some(value), Some(seeded)) if value != *seeded => return Ok(()),
                        (value, slot) => *slot = value.or(slot.take()),
                    }
                    emit(solution)
                })
            }),
            Node::Group(inner, keys, aggregates) => self.group(inner, keys, aggregates, &want.all().on(keys), emit),
            Node::Order(inner, keys) => self.order(inner, keys, want, emit),
            Node::Project(inner, slots) => self.run(inner, &want.on(slots), &mut |mut solution| {
                solution
                    .iter_mut()
                    .enumerate()
                    .filter(|(slot, _)| !slots.contains(slot))
                    .for_each(|(_, term)| *term = None);
                emit(solution)
            }),
            Node::Distinct(inner) => {
                let (mut seen, mut size) = (FxHashSet::default(), 0);
                self.run(inner, &want.all(), &mut |solution| {
                    if !seen.insert(solution.clone()) {
                        return Ok(());
                    }
                    size += bytes(&solution);
                    self.budget.fits(size)?;
                    emit(solution)
                })
            }
            Node::Slice(inner, start, length) => {
                let mut skipped = 0..*start;
                let want = Want { most: length.map(|length| length.saturating_add(*start)), ..Want::default() };
                self.take(inner, &want, &mut |solution| if skipped.next().is_some() { Ok(()) } else { emit(solution) })
            }
        }
    }

    fn answer(&self, query: &Query, narrowing: &[(usize, Narrow)], sink: Sink) -> Step {
        let mut enough = false;
        let mut watched = |row: &Row| sink(row).inspect_err(|halt| enough = matches!(halt, Halt::Enough));
        let outcome = self.session.borrow_mut().answer_narrowed(&query.cq, narrowing, &mut watched)?;
        self.outcome.borrow_mut().absorb(&outcome);
        if enough { Err(Halt::Enough) } else { outcome.limit.map_or(Ok(()), |limit| Err(limit.into())) }
    }

    /// One solution for each match on known values, and one for each that needs an unknown individual.
    fn pattern(&self, Pattern { outer, whole, slots }: &Pattern, want: &Want, emit: Emit) -> Step {
        let place =
            |(slot, narrow): &(usize, Narrow)| Some((slots.iter().position(|own| own == slot)?, narrow.clone()));
        let narrowing: Vec<(usize, Narrow)> = want.narrowing.iter().filter_map(place).collect();
        let solution = |row: &Row| {
            let mut solution = vec![None; self.slots];
            slots.iter().zip(row.encoded()).for_each(|(&slot, term)| solution[slot] = Some(term.into()));
            solution
        };
        let Some(whole) = whole else { return self.answer(outer, &narrowing, &mut |row| emit(solution(row))) };
        let kb = self.session.borrow().scope.kb;
        if !differ_by_unknowns(kb, outer, whole, self.affected.get_or_init(|| affected_positions(kb))) {
            return self.answer(whole, &narrowing, &mut |row| emit(solution(row)));
        }
        let (mut seen, mut size) = (FxHashSet::default(), 0);
        self.answer(whole, &narrowing, &mut |row| {
            let solution = solution(row);
            size += if seen.insert(solution.clone()) { bytes(&solution) } else { 0 };
            self.budget.fits(size)?;
            emit(solution)
        })?;
        self.answer(outer, &narrowing, &mut |row| {
            Some(solution(row)).filter(|solution| !seen.contains(solution)).map_or(Ok(()), &mut *emit)
        })
    }

    /// The left side is held, and its values narrow the SQL of the right side, which streams past it.
    fn pair(&self, pairing: Pairing, [left, right]: &[Node; 2], test: Option<&Expr>, want: &Want, emit: Emit) -> Step {
        let table = self.collect(left, &if pairing == Pairing::Optional { want.clone() } else { want.all() })?;
        let mut matched = vec![false; table.rows.len()];
        let mut meet = |row: usize, other: &Solution| {
            self.budget.tick()?;
            let own = &table.rows[row];
            if pairing == Pairing::Minus {
                let is_free = |slot: usize| want.seed.is_none_or(|seed| seed[slot].is_none());
                matched[row] |=
                    (0..self.slots).any(|slot| own[slot].is_some() && other[slot].is_some() && is_free(slot));
                return Ok(());
            }
            let both = merged(own, other);
            if test.map_or(Ok(Some(true)), |test| self.holds(test, &both))? != Some(true) {
                return Ok(());
            }
            matched[row] = true;
            emit(both)
        };
        if want.seed.is_some() && right.is_closed() {
            let others = self.table(right)?;
            (0..table.rows.len())
                .try_for_each(|row| others.each_match(&table.rows[row], |other| meet(row, &others.rows[other])))?;
        } else if !table.rows.is_empty() {
            let mut narrowed = Want { narrowing: table.narrowing(), most: None, seed: want.seed };
            narrowed.narrowing.extend(
                if pairing == Pairing::Join { want.narrowing.clone() } else { test.map(narrowing).unwrap_or_default() }
                    .into_iter()
                    .filter(|(slot, _)| {
                        // A test on a variable that the left side binds says nothing of the right side's value.
                        pairing == Pairing::Join || table.rows.iter().all(|row| row[*slot].is_none())
                    }),
            );
            self.run(right, &narrowed, &mut |other| table.each_match(&other, |row| meet(row, &other)))?;
        }
        let unmatched = table.rows.into_iter().zip(matched).filter(|(_, matched)| pairing != Pairing::Join && !matched);
        unmatched.map(|(row, _)| row).try_for_each(emit)
    }

    fn group(&self, inner: &Node, keys: &[usize], aggregates: &[Aggregate], want: &Want, emit: Emit) -> Step {
        aggregates
            .iter()
            .filter_map(|aggregate| aggregate.argument.as_ref())
            .try_for_each(|argument| self.prepare(argument))?;
        let start = || aggregates.iter().map(|_| Accumulator::default()).collect::<Vec<_>>();
        let mut groups =
            IndexMap::<Solution, _, FxBuildHasher>::from_iter(keys.is_empty().then(|| (Vec::new(), start())));
        let mut size = 0;
        self.run(inner, want, &mut |solution| {
            let accumulators =
                groups.entry(keys.iter().map(|&slot| solution[slot].clone()).collect()).or_insert_with_key(|key| {
                    size += bytes(key) + size_of::<Accumulator>() * aggregates.len();
                    start()
                });
            for (aggregate, accumulator) in aggregates.iter().zip(accumulators) {
                size += match &aggregate.argument {
                    Some(argument) => accumulator.add(aggregate, &[self.value(argument, &solution)?], &self.functions),
                    None => accumulator.add(aggregate, &solution, &self.functions),
                };
            }
            Ok(self.budget.fits(size)?)
        })?;
        groups.into_iter().try_for_each(|(key, accumulators)| {
            let mut solution = vec![None; self.slots];
            keys.iter().zip(key).for_each(|(&slot, term)| solution[slot] = term);
            aggregates.iter().zip(accumulators).for_each(|(aggregate, accumulator)| {
                solution[aggregate.slot] = accumulator.finish(&aggregate.function, &self.functions)
            });
            emit(solution)
        })
    }

    fn order(&self, inner: &Node, keys: &[(Expr, bool)], want: &Want, emit: Emit) -> Step {
        keys.iter().try_for_each(|(key, _)| self.prepare(key))?;
        let (mut rows, most) =
            (Vec::<(Vec<std::result::Result<Rank, Reverse<Rank>>>, Solution)>::new(), want.most.unwrap_or(usize::MAX));
        self.run(inner, &want.all(), &mut |solution| {
            let rank = |(key, descends): &(Expr, bool)| {
                let rank = Rank::of(self.value(key, &solution)?).by_value();
                Ok(if *descends { Err(Reverse(rank)) } else { Ok(rank) })
            };
            self.budget.fits(rows.len() * (bytes(&solution) + 64 * keys.len()))?;
            rows.push((keys.iter().map(rank).collect::<Step<_>>()?, solution));
            if rows.len() / 4 > most.max(256) {
                rows.sort_by(|a, b| a.0.cmp(&b.0));
                rows.truncate(most);
            }
            Ok(())
        })?;
        rows.sort_by(|a, b| a.0.cmp(&b.0));
        rows.into_iter().try_for_each(|(_, solution)| emit(solution))
    }
}
