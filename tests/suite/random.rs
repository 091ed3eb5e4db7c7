//! Seeded random knowledge bases, small enough for the oracle.

use std::fmt::{self, Write};

use fastrand::Rng;
use piecewise::Loader;

/// Each constant as DLGP writes it, as SQL does, and as an answer shows it.
pub const CONSTANTS: [[&str; 3]; 6] = [
    ["\"a\"", "'a'", "String a"],
    ["\"A\"", "'A'", "String A"],
    ["\"1\"", "'1'", "String 1"],
    ["1", "1", "Integer 1"],
    ["1.0", "1.0", "Double 1.0"],
    ["2", "2", "Integer 2"],
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Term {
    Var(usize),
    Constant(usize),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Atom {
    pub pred: usize,
    pub terms: Vec<Term>,
}

#[derive(Clone, Debug, Default)]
pub struct Rule {
    pub head: Vec<Atom>,
    pub equates: Option<[Term; 2]>,
    pub body: Vec<Atom>,
    pub negated: Vec<Atom>,
    pub differ: Option<[Term; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Acyclic,
    Linear,
    Datalog,
    Existential,
    Equality,
    Stratified,
    Unstratified,
    /// Datalog with one rule of many atoms.
    Long,
}

#[derive(Clone, Debug)]
pub struct Case {
    pub arities: Vec<usize>,
    pub facts: Vec<Atom>,
    pub rules: Vec<Rule>,
    /// Its one head atom holds the answer's terms.
    pub query: Rule,
}

/// More seeds than the default run with `PIECEWISE_SEEDS=5000 cargo test --release`.
pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("PIECEWISE_SEEDS").map_or(usual, |count| count.parse().unwrap())
}

impl Family {
    /// Fewer where each case is slow.
    pub fn seeds(self, usual: u64) -> std::ops::Range<u64> {
        seeds(if self == Family::Long { usual / 3 } else { usual })
    }
}

fn atom(random: &mut Rng, pred: usize, arities: &[usize], terms: &[Term]) -> Atom {
    let term = |_| match random.choice(terms) {
        Some(&term) if random.u8(..12) > 0 => term,
        _ => Term::Constant(random.usize(..CONSTANTS.len())),
    };
    Atom { pred, terms: (0..arities[pred]).map(term).collect() }
}

fn variables(atoms: &[Atom]) -> Vec<Term> {
    atoms.iter().flat_map(|atom| &atom.terms).copied().filter(|term| matches!(term, Term::Var(_))).collect()
}

fn conjunction(random: &mut Rng, most: usize, preds: usize, arities: &[usize], terms: &[Term]) -> Vec<Atom> {
    let one = |random: &mut Rng| {
        let pred = random.usize(..preds);
        atom(random, pred, arities, terms)
    };
    (0..random.usize(1..=most)).map(|_| one(random)).collect()
}

fn rule(random: &mut Rng, family: Family, arities: &[usize]) -> Rule {
    let target = random.usize(1..arities.len());
    let readable = match family {
        Family::Acyclic => target,
        Family::Stratified => target + 1,
        _ => arities.len(),
    };
    let most = if family == Family::Linear { 1 } else { random.usize(1..=3) };
    let body = conjunction(random, most, readable, arities, &[0, 1, 2].map(Term::Var));
    let mut terms = variables(&body);
    let pair = random.choice(&terms).zip(random.choice(&terms)).map(|(&a, &b)| [a, b]).filter(|[a, b]| a != b);
    if family == Family::Equality && pair.is_some() && random.bool() {
        return Rule { body, equates: pair, ..Rule::default() };
    }
    let negates = family == Family::Stratified && random.bool() || family == Family::Unstratified;
    let negatable = if family == Family::Unstratified { arities.len() } else { target };
    let negated = if negates { conjunction(random, 1, negatable, arities, &terms) } else { Vec::new() };
    let invents = !matches!(family, Family::Datalog | Family::Stratified | Family::Unstratified) && random.bool();
    terms.extend(if invents { &[Term::Var(8), Term::Var(8), Term::Var(9)][..] } else { &[] });
    let mut head = vec![atom(random, target, arities, &terms)];
    if invents && random.bool() {
        let other = random.usize(target..arities.len());
        head.push(atom(random, other, arities, &terms));
    }
    Rule {
        head,
        body,
        negated,
        differ: pair.filter(|_| family != Family::Linear && random.u8(..6) == 0),
        equates: None,
    }
}

/// The body is a band of edges, each between near variables, so that a join can drop them as it goes.
fn long_case(random: &mut Rng) -> Case {
    let edge = |pred, terms: [Term; 2]| Atom { pred, terms: terms.to_vec() };
    let pairs = (0..3).flat_map(|pred| (0..9).map(move |n| edge(pred, [n / 3, n % 3].map(Term::Constant))));
    let facts = pairs.filter(|fact| random.u8(..10) < [5, 6, 2][fact.pred]).collect();
    let (length, vars) = (random.usize(9..24), random.usize(6..10));
    let near = |random: &mut Rng, from: usize| [from, from + 1 + usize::from(random.u8(..6) == 0)].map(Term::Var);
    let mut body: Vec<Atom> =
        (0..length).map(|n| edge(if random.u8(..10) == 0 { 1 } else { 3 }, near(random, n * vars / length))).collect();
    random.shuffle(&mut body);
    let terms = variables(&body);
    let pair = |random: &mut Rng| [(); 2].map(|()| *random.choice(&terms).unwrap());
    let long = Rule {
        head: vec![edge(4, pair(random))],
        negated: Vec::from_iter(random.bool().then(|| edge(2, pair(random)))),
        differ: Some(pair(random)).filter(|[a, b]| a != b && random.bool()),
        body,
        equates: None,
    };
    let xy = [0, 1].map(Term::Var);
    let copy = |to, from| Rule { head: vec![edge(to, xy)], body: vec![edge(from, xy)], ..Rule::default() };
    let rules = [long, copy(3, 0)].into_iter().chain(random.bool().then(|| copy(3, 4))).collect();
    Case { arities: vec![2; 5], facts, rules, query: copy(0, 4) }
}

impl Case {
    pub fn new(family: Family, seed: u64) -> Case {
        let random = &mut Rng::with_seed(seed * 16 + family as u64);
        if family == Family::Long {
            return long_case(random);
        }
        let arities: Vec<usize> = (0..random.usize(3..6)).map(|_| [1, 2, 2, 2, 3][random.usize(..5)]).collect();
        let constants: Vec<Term> = (0..4).map(|_| Term::Constant(random.usize(..CONSTANTS.len()))).collect();
        let mut facts: Vec<Atom> =
            (0..3).flat_map(|_| conjunction(random, 5, arities.len(), &arities, &constants)).collect();
        let mut rules: Vec<Rule> = (0..random.usize(1..6)).map(|_| rule(random, family, &arities)).collect();
        if let Some(pred) =
            arities.iter().rposition(|&arity| arity == 2).filter(|_| family == Family::Datalog && random.bool())
        {
            let edge = |a, b| Atom { pred, terms: vec![Term::Var(a), Term::Var(b)] };
            rules.push(Rule { head: vec![edge(0, 2)], body: vec![edge(0, 1), edge(1, 2)], ..Rule::default() });
            // Without a long path or a cycle, transitivity would rarely matter.
            facts.retain(|fact| fact.pred != pred);
            let stop = |number: usize| Term::Constant(number % 4);
            facts.extend((0..random.usize(3..5)).map(|from| Atom { pred, terms: vec![stop(from), stop(from + 1)] }));
        }
        let terms = [Term::Var(0), Term::Var(1), Term::Var(2), Term::Var(3), constants[0]];
        let body = conjunction(random, 3, arities.len(), &arities, &terms);
        let mut answer = variables(&body);
        answer.sort();
        answer.dedup();
        answer.retain(|_| random.bool());
        Case {
            query: Rule { head: vec![Atom { pred: 0, terms: answer }], body, ..Rule::default() },
            arities,
            facts,
            rules,
        }
    }

    pub fn rules_text(&self) -> String {
        self.rules.iter().map(|rule| format!("{rule}\n")).collect()
    }

    pub fn facts_text(&self) -> String {
        self.facts.iter().map(|fact| format!("{fact}.\n")).collect()
    }

    pub fn query_text(&self) -> String {
        self.query.to_string().replacen("p0", "?", 1)
    }

    /// A table for each predicate, whose columns keep every value as it is, and compare it loosely.
    pub fn script(&self) -> String {
        let mut script = String::new();
        for (pred, &arity) in self.arities.iter().enumerate() {
            let columns: Vec<String> =
                (0..arity).map(|place| format!("c{place} {}", ["", "COLLATE NOCASE"][(pred + place) % 2])).collect();
            writeln!(script, "CREATE TABLE p{pred} ({});", columns.join(", ")).unwrap();
        }
        for fact in &self.facts {
            let cell =
                |term: &Term| if let Term::Constant(number) = term { CONSTANTS[*number][1] } else { unreachable!() };
            writeln!(
                script,
                "INSERT INTO p{} VALUES ({});",
                fact.pred,
                fact.terms.iter().map(cell).collect::<Vec<_>>().join(", ")
            )
            .unwrap();
        }
        script
    }

    pub fn loader(&self, in_database: bool) -> Loader {
        let loader = Loader::new().text("rules.dlgp", &self.rules_text());
        if in_database { loader.database_script(&self.script()) } else { loader.text("facts.dlgp", &self.facts_text()) }
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Term::Var(number) => write!(f, "X{number}"),
            Term::Constant(number) => f.write_str(CONSTANTS[*number][0]),
        }
    }
}

impl fmt::Display for Atom {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "p{}({})", self.pred, self.terms.iter().map(Term::to_string).collect::<Vec<_>>().join(","))
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let head = self.head.iter().map(Atom::to_string).chain(self.equates.map(|[a, b]| format!("{a} = {b}")));
        let body = self.body.iter().map(Atom::to_string).chain(self.negated.iter().map(|atom| format!("not {atom}")));
        let body = body.chain(self.differ.map(|[a, b]| format!("{a} != {b}")));
        write!(f, "{} :- {}.", head.collect::<Vec<_>>().join(", "), body.collect::<Vec<_>>().join(", "))
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}{}{}", self.rules_text(), self.facts_text(), self.query_text())
    }
}
