//! A Datalog program that calculates, or reads several databases, as a plan.
//!
//! The atoms that need no calculation become blocks, as those of any other program do, apart for each database. Formulas become `Extend` and
//! `Filter` above them, an aggregate becomes a `Group` that is joined on its keys, and linear recursion a `Fixpoint`.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::graphs::no_solution;
use crate::logic::{Atom, Cq, Limit, Pred, Program, Symbols, Term, UnionFind};
use crate::plan::block::{AllData, Block, Home, Unfolder, has_no_duplicates};
use crate::plan::{Aggregate, Blocks, Plan, Scalar, Slot};
use crate::value::{Aggregation, Comparison, Datum, Function, Summary};

/// A goal is written out for each call, which could double the plan again and again.
const MOST_ATOMS: usize = 400;

pub(crate) enum NoPlan {
    Limit(Limit),
    /// The program must run in memory.
    Refused,
}

impl From<Limit> for NoPlan {
    fn from(limit: Limit) -> NoPlan {
        NoPlan::Limit(limit)
    }
}

pub(super) type Planned<T> = Result<T, NoPlan>;

/// What the reader of a column needs of its values.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Need {
    /// It takes unknown individuals too, which no operator can pass on.
    Anything,
    Known,
    /// It passes over a solution that has no value there, so none need be filtered out.
    KnownIfAny,
}

/// Where an answer's term goes.
#[derive(Clone, Copy)]
pub(super) struct Column {
    pub slot: Slot,
    pub need: Need,
}

pub(super) struct Planner<'a> {
    /// One for each database.
    unfolders: Vec<Unfolder<'a>>,
    data: &'a AllData,
    /// That of each goal.
    homes: Vec<Home>,
    pub program: &'a Program,
    symbols: &'a Symbols,
    /// The name of each variable of the whole query.
    names: &'a mut Vec<String>,
    /// For each goal, whether it is spread over databases, has a calculation, or calls one that has.
    calculates: Vec<bool>,
    /// The groups of such goals that call each other.
    pub recursions: Vec<Vec<usize>>,
    /// The number of the recursion whose steps are being planned.
    pub recursing: Option<usize>,
    atoms: usize,
}

/// A plan for some atoms of a clause.
struct Source {
    plan: Plan,
    vars: Vec<usize>,
}

/// The variables of the clause at hand.
struct Variables {
    slots: Vec<Slot>,
    is_bound: Vec<bool>,
    /// Whether a match counts only if the variable is no unknown individual.
    must_be_known: Vec<bool>,
    /// The variable that may be left without a value.
    optional: Option<usize>,
}

/// The solutions bind `slots` to the first terms of each answer. If `counts`, each answer is just one solution.
pub(crate) fn plan_program<'a>(
    program: &'a Program,
    unfolders: Vec<Unfolder<'a>>,
    data: &'a AllData,
    symbols: &'a Symbols,
    names: &'a mut Vec<String>,
    slots: &[Slot],
    counts: bool,
) -> Planned<Plan> {
    if data.spreads_a_recursion(program) {
        return Err(NoPlan::Refused);
    }
    let calculates = vec![false; program.goals.len()];
    let homes = data.homes(program);
    let mut planner = Planner {
        unfolders,
        data,
        homes,
        program,
        symbols,
        names,
        calculates,
        recursions: Vec::new(),
        recursing: None,
        atoms: 0,
    };
    for component in program.components() {
        let clauses = component.iter().flat_map(|&goal| &program.goals[goal].clauses);
        let home = planner.homes[component[0]];
        if home != Home::Spread && !clauses.flat_map(|clause| &clause.atoms).any(|atom| planner.calculates(atom)) {
            for (number, unfolder) in planner.unfolders.iter_mut().enumerate() {
                if home.with(Home::In(number)) != Home::Spread {
                    unfolder.component(&component)?;
                }
            }
            continue;
        }
        for &goal in &component {
            planner.calculates[goal] = true;
        }
        if program.is_recursive(&component) {
            planner.recursions.push(component);
        }
    }
    let arity = program.goals[0].arity;
    let mut all = slots.to_vec();
    all.resize_with(arity, || planner.fresh());
    let columns: Vec<Column> = all.into_iter().map(|slot| Column { slot, need: Need::Known }).collect();
    let plan = planner.query(Cq::atomic(Atom::general(Pred::goal(0), arity)), &columns, counts)?;
    Ok(plan.project(slots.to_vec()))
}

pub(super) fn slots_of(columns: &[Column]) -> Vec<Slot> {
    columns.iter().map(|column| column.slot).collect()
}

pub(super) fn same_term(a: Scalar, b: Scalar) -> Scalar {
    Scalar::Call(Function::SameTerm, vec![a, b])
}

fn joined(plan: Option<Plan>, other: Plan) -> Plan {
    match plan {
        Some(plan) => plan.join(other),
        None => other,
    }
}

impl Planner<'_> {
    pub fn fresh(&mut self) -> Slot {
        self.names.push(format!("_{}", self.names.len()));
        self.names.len() - 1
    }

    fn calculates(&self, atom: &Atom) -> bool {
        atom.pred.is_calculation() || atom.pred.as_goal().is_some_and(|goal| self.calculates[goal])
    }

    pub fn recursion_of(&self, atom: &Atom) -> Option<usize> {
        let goal = atom.pred.as_goal()?;
        self.recursions.iter().position(|component| component.contains(&goal))
    }

    /// The clauses that the atom can be replaced by.
    fn clauses_of(&self, atom: &Atom) -> Option<&[Cq]> {
        let is_open = !atom.pred.is_filter() && self.calculates(atom) && self.recursion_of(atom).is_none();
        is_open.then(|| &self.program.goals[atom.pred.index()].clauses[..])
    }

    /// A plan that binds the columns to the query's answers, and perhaps variables of its own.
    pub fn query(&mut self, mut query: Cq, columns: &[Column], wants_a_set: bool) -> Planned<Plan> {
        // With its callees written out, a clause's tables are joined in one block, where keys remove most of them.
        while let Some(place) = query.atoms.iter().position(|atom| matches!(self.clauses_of(atom), Some([_]))) {
            let clause = &self.program.goals[query.atoms[place].pred.index()].clauses[0];
            self.count(clause)?;
            let Some(resolved) = query.resolved(place, clause) else { return Ok(no_solution()) };
            query = resolved;
        }
        let clauses = match &query.atoms[..] {
            [atom] if self.clauses_of(atom).is_some() => &self.program.goals[atom.pred.index()].clauses,
            _ => return self.conjunction(&query, columns, wants_a_set),
        };
        let mut arms = Vec::new();
        for resolved in clauses.iter().filter_map(|clause| query.resolved(0, clause)) {
            self.count(&resolved)?;
            arms.push(self.query(resolved, columns, false)?.project(slots_of(columns)));
        }
        Ok(if wants_a_set { Plan::Distinct(Box::new(Plan::Union(arms))) } else { Plan::Union(arms) })
    }

    pub fn count(&mut self, clause: &Cq) -> Planned<()> {
        self.atoms += clause.atoms.len();
        if self.atoms > MOST_ATOMS { Err(NoPlan::Refused) } else { Ok(()) }
    }

    fn variables(&mut self, query: &Cq, columns: &[Column]) -> Variables {
        let column_of = |v: usize| query.answer.iter().position(|&term| term == Term::var(v));
        let slots = (0..query.vars).map(|v| column_of(v).map_or_else(|| self.fresh(), |place| columns[place].slot));
        let mut variables = Variables {
            slots: slots.collect(),
            is_bound: vec![false; query.vars],
            must_be_known: vec![false; query.vars],
            optional: None,
        };
        let tested = query.atoms.iter().filter(|atom| atom.pred.is_filter() && !atom.pred.is_negated());
        for v in tested.flat_map(Atom::vars) {
            variables.must_be_known[v] = true;
        }
        for (term, column) in query.answer.iter().zip(columns) {
            let Some(v) = term.as_var() else { continue };
            variables.must_be_known[v] |= column.need != Need::Anything;
            if column.need == Need::KnownIfAny && query.occurrences()[v] == 2 {
                variables.optional = Some(v);
            }
        }
        variables
    }

    fn conjunction(&mut self, query: &Cq, columns: &[Column], wants_a_set: bool) -> Planned<Plan> {
        let mut variables = self.variables(query, columns);
        let (mut sources, mut filters) = self.sources(query, &variables)?;
        let is_a_set = wants_a_set && self.make_a_set(&mut sources, query);
        let mut plan = None;
        loop {
            let connected = sources.iter().position(|source| source.vars.iter().any(|&v| variables.is_bound[v]));
            let ready = filters.iter().position(|atom| atom.is_ready(&variables.is_bound));
            plan = Some(match (connected, ready) {
                (None, Some(place)) => self.filtered(plan, filters.remove(place), &mut variables)?,
                _ if sources.is_empty() => break,
                _ => {
                    let source = sources.remove(connected.unwrap_or(0));
                    for v in source.vars {
                        variables.is_bound[v] = true;
                    }
                    joined(plan, source.plan)
                }
            });
        }
        let mut plan = plan.unwrap_or_default();
        for (&term, column) in query.answer.iter().zip(columns) {
            if term.as_var().is_none_or(|v| variables.slots[v] != column.slot) {
                plan = plan.extend(column.slot, self.scalar(term, &variables));
            }
        }
        Ok(if wants_a_set && !is_a_set { Plan::Distinct(Box::new(plan.project(slots_of(columns)))) } else { plan })
    }

    /// Says whether each answer now comes once. A calculation has one result at most, so only the sources matter.
    fn make_a_set(&self, sources: &mut [Source], query: &Cq) -> bool {
        let [Source { plan: Plan::Blocks(leaf), vars }] = sources else { return sources.is_empty() };
        let answered: Vec<usize> =
            (0..vars.len()).filter(|&place| query.answer.contains(&Term::var(vars[place]))).collect();
        if answered.len() == vars.len() {
            leaf.needs_distinct = true;
            return true;
        }
        let listed = |block: &Block| Block {
            terms: answered.iter().map(|&place| block.terms[place].clone()).collect(),
            ..block.clone()
        };
        has_no_duplicates(&leaf.blocks.iter().map(listed).collect::<Vec<_>>(), self.unfolders[leaf.database].catalog)
    }

    /// The plans for the positive atoms, and the filters that none of those applies.
    fn sources<'q>(&mut self, query: &'q Cq, variables: &Variables) -> Planned<(Vec<Source>, Vec<&'q Atom>)> {
        let (mut filters, positive): (Vec<&Atom>, Vec<&Atom>) =
            query.atoms.iter().partition(|atom| atom.pred.is_filter());
        let (calls, plain): (Vec<&Atom>, Vec<&Atom>) = positive.into_iter().partition(|atom| self.calculates(atom));
        let mut sources = Vec::new();
        for atom in calls {
            sources.push(self.call(atom, &query.occurrences(), variables)?);
        }
        let (spread, plain): (Vec<&Atom>, Vec<&Atom>) =
            plain.into_iter().partition(|atom| self.home(atom) == Home::Spread);
        for atom in spread {
            sources.push(self.union_of_databases(atom, &query.occurrences(), variables)?);
        }
        let databases: Vec<usize> = plain.iter().map(|atom| self.database_for(atom, &plain)).collect();
        let mut parts = UnionFind::new(plain.len());
        let mut first = FxHashMap::default();
        for (place, atom) in plain.iter().enumerate() {
            for v in atom.vars() {
                parts.union(place, *first.entry((v, databases[place])).or_insert(place));
            }
        }
        for part in parts.classes() {
            let database = databases[part[0]];
            let mut atoms: Vec<Atom> = part.into_iter().map(|place| plain[place].clone()).collect();
            let vars: IndexSet<usize> = atoms.iter().flat_map(Atom::vars).collect();
            let is_own = |atom: &mut &Atom| {
                let is_at_home = self.home(atom).with(Home::In(database)) != Home::Spread;
                is_at_home && !self.calculates(atom) && atom.vars().all(|v| vars.contains(&v))
            };
            atoms.extend(filters.extract_if(.., is_own).cloned());
            sources.push(self.leaf(atoms, database, &query.occurrences(), variables)?);
        }
        Ok((sources, filters))
    }

    fn home(&self, atom: &Atom) -> Home {
        self.data.home_of(atom, &self.homes)
    }

    /// An atom that reads no table goes where one that it joins is.
    fn database_for(&self, atom: &Atom, others: &[&Atom]) -> usize {
        let neighbours = others.iter().copied().filter(|other| other.vars().any(|v| atom.vars().any(|own| own == v)));
        let mut homes = std::iter::once(atom).chain(neighbours).map(|atom| self.home(atom)).chain([self.homes[0]]);
        homes.find_map(|home| if let Home::In(number) = home { Some(number) } else { None }).unwrap_or(0)
    }

    /// The matches of an atom whose predicate several databases give.
    fn union_of_databases(&mut self, atom: &Atom, occurrences: &[u32], variables: &Variables) -> Planned<Source> {
        let mut arms = Vec::new();
        for database in self.data.givers(atom.pred) {
            arms.push(self.leaf(vec![atom.clone()], database, occurrences, variables)?.plan);
        }
        Ok(Source { plan: Plan::Union(arms), vars: shared_variables(std::slice::from_ref(atom), occurrences) })
    }

    fn leaf(
        &mut self,
        atoms: Vec<Atom>,
        database: usize,
        occurrences: &[u32],
        variables: &Variables,
    ) -> Planned<Source> {
        let vars = shared_variables(&atoms, occurrences);
        let mut blocks = Vec::new();
        for block in self.unfolders[database].clause(&Cq::new(vars.iter().copied().map(Term::var), atoms))? {
            let may_stay_unknown = |(term, &v): (&crate::plan::block::SqlTerm, &usize)| {
                !variables.must_be_known[v] && term.could_be_unknown()
            };
            if block.terms.iter().zip(&vars).any(may_stay_unknown) {
                return Err(NoPlan::Refused);
            }
            blocks.extend(block.without_unknowns());
        }
        let slots = vars.iter().map(|&v| Some(variables.slots[v])).collect();
        Ok(Source {
            plan: Plan::Blocks(Blocks { database, blocks, slots, required: vars.len(), needs_distinct: false }),
            vars,
        })
    }

    fn call(&mut self, atom: &Atom, occurrences: &[u32], variables: &Variables) -> Planned<Source> {
        let vars = shared_variables(std::slice::from_ref(atom), occurrences);
        let column = |&v: &usize| Column {
            slot: variables.slots[v],
            need: if variables.must_be_known[v] { Need::Known } else { Need::Anything },
        };
        let columns: Vec<Column> = vars.iter().map(column).collect();
        let plan = match self.recursion_of(atom) {
            Some(number) => {
                let (mut plan, places) = self.recursive_goal(number, atom.pred.index())?;
                for (place, (&term, &slot)) in atom.terms.iter().zip(&places).enumerate() {
                    plan = match term.as_var() {
                        Some(v) if !atom.terms[..place].contains(&term) => {
                            plan.extend(variables.slots[v], Scalar::Variable(slot))
                        }
                        _ => plan.filter(same_term(Scalar::Variable(slot), self.scalar(term, variables))),
                    };
                }
                plan
            }
            None => self.query(Cq::new(vars.iter().copied().map(Term::var), vec![atom.clone()]), &columns, false)?,
        };
        Ok(Source { plan: plan.project(slots_of(&columns)), vars })
    }

    fn scalar(&self, term: Term, variables: &Variables) -> Scalar {
        match self.symbols.value(term) {
            Some(value) => Scalar::constant(&value),
            None => Scalar::Variable(variables.slots[term.as_var().expect("a program has no blanks")]),
        }
    }

    /// The plan with one more filter, whose inputs it binds.
    fn filtered(&mut self, plan: Option<Plan>, atom: &Atom, variables: &mut Variables) -> Planned<Plan> {
        let input = |place: usize| self.scalar(atom.terms[place], variables);
        let (plan, value) = if let Some(summary) = atom.pred.as_aggregate() {
            self.aggregate(plan, summary, atom, variables)?
        } else if atom.pred.is_formula() {
            (plan.unwrap_or_default(), Scalar::of_formula(self.symbols.formula(atom.pred), &input))
        } else if let Some(comparison) = atom.pred.as_comparison() {
            (plan.unwrap_or_default(), compared(comparison, input(0), input(1)))
        } else {
            let (vars, columns) = known_columns(&atom.terms, variables);
            let denied = Cq::new(vars, vec![Atom { pred: atom.pred.positive(), ..atom.clone() }]);
            let exists = Scalar::Exists(Box::new(self.query(denied, &columns, false)?.project(slots_of(&columns))));
            (plan.unwrap_or_default(), Scalar::Call(Function::Not, vec![exists]))
        };
        let Some(result) = atom.result() else { return Ok(plan.filter(value)) };
        Ok(match result.as_var() {
            Some(v) if !std::mem::replace(&mut variables.is_bound[v], true) => {
                let extended = plan.extend(variables.slots[v], value);
                if variables.optional == Some(v) {
                    extended
                } else {
                    extended.filter(Scalar::Bound(variables.slots[v]))
                }
            }
            _ => plan.filter(same_term(value, self.scalar(result, variables))),
        })
    }

    /// The plan joined with the aggregate's groups, and the aggregate's value in it.
    fn aggregate(
        &mut self,
        plan: Option<Plan>,
        summary: Summary,
        atom: &Atom,
        variables: &Variables,
    ) -> Planned<(Plan, Scalar)> {
        let (mut answer, mut columns) = known_columns(atom.inputs(), variables);
        let keys = slots_of(&columns);
        let mut tuples = atom.read().expect("an aggregate reads its tuples");
        for (index, term) in tuples.terms[atom.inputs().len()..].iter_mut().enumerate() {
            *term = Term::var(variables.slots.len() + index);
            answer.push(*term);
            columns.push(Column { slot: self.fresh(), need: if index == 0 { Need::KnownIfAny } else { Need::Known } });
        }
        let input = Box::new(self.query(Cq::new(answer, vec![tuples]), &columns, true)?);
        let result = self.fresh();
        let argument = Some(Scalar::Variable(columns[keys.len()].slot));
        let mut aggregates =
            vec![Aggregate { slot: result, aggregation: summary.aggregation(), argument, is_distinct: false }];
        if keys.is_empty() || !matches!(summary, Summary::Count | Summary::Sum) {
            return Ok((joined(plan, Plan::Group { input, keys, aggregates }), Scalar::Variable(result)));
        }
        // A group without tuples gives zero. A sum that fails has no value either, so a count tells the two apart.
        let mut marker = result;
        if summary == Summary::Sum {
            marker = self.fresh();
            let aggregation = Aggregation::Count;
            aggregates.push(Aggregate { slot: marker, aggregation, argument: None, is_distinct: false });
        }
        let (left, right) = (Box::new(plan.unwrap_or_default()), Box::new(Plan::Group { input, keys, aggregates }));
        let choice = [Scalar::Bound(marker), Scalar::Variable(result), Scalar::Constant(Datum::integer(0))];
        Ok((Plan::LeftJoin { left, right, test: None }, Scalar::If(Box::new(choice))))
    }
}

/// The variables of these atoms that their clause uses elsewhere too.
fn shared_variables(atoms: &[Atom], occurrences: &[u32]) -> Vec<usize> {
    let all = || atoms.iter().flat_map(Atom::vars);
    let distinct: IndexSet<usize> = all().collect();
    distinct.into_iter().filter(|&v| all().filter(|&other| other == v).count() < occurrences[v] as usize).collect()
}

/// The distinct variables among the terms, and a column for each.
fn known_columns(terms: &[Term], variables: &Variables) -> (Vec<Term>, Vec<Column>) {
    let vars: IndexSet<usize> = terms.iter().filter_map(|term| term.as_var()).collect();
    vars.into_iter().map(|v| (Term::var(v), Column { slot: variables.slots[v], need: Need::Known })).unzip()
}

fn compared(comparison: Comparison, left: Scalar, right: Scalar) -> Scalar {
    match (comparison, &right) {
        (Comparison::Equal, _) => same_term(left, right),
        (Comparison::NotEqual, _) => Scalar::Call(Function::Not, vec![same_term(left, right)]),
        (Comparison::Is, Scalar::Constant(datatype)) => {
            Scalar::Call(Function::Is(datatype.value().text().to_owned()), vec![left])
        }
        _ => Scalar::Call(Function::Order(comparison), vec![left, right]),
    }
}
