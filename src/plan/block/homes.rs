//! The data of all the databases, and which of them a predicate or a program needs.

use super::{Catalog, Data, SqlTerm};
use crate::logic::{Atom, Pred, Program};

/// Where something can be computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Home {
    /// It reads no table.
    Anywhere,
    /// In the database of this number.
    In(usize),
    /// It reads the tables of several databases.
    Spread,
}

impl Home {
    pub fn with(self, other: Home) -> Home {
        match (self, other) {
            (Home::Anywhere, home) | (home, Home::Anywhere) => home,
            _ if self == other => self,
            _ => Home::Spread,
        }
    }

    /// The number of a database that can compute it, if one can.
    pub fn database(self) -> Option<usize> {
        match self {
            Home::Anywhere => Some(0),
            Home::In(number) => Some(number),
            Home::Spread => None,
        }
    }
}

/// It has a part for each database, and one even if there is none.
#[derive(Clone)]
pub(crate) struct AllData {
    pub parts: Vec<Data>,
}

impl Default for AllData {
    fn default() -> AllData {
        AllData { parts: vec![Data::default()] }
    }
}

impl AllData {
    pub fn catalogs(&self) -> Vec<Catalog> {
        self.parts.iter().map(|part| part.catalog.clone()).collect()
    }

    /// One that several databases give comes several times.
    pub fn predicates(&self) -> impl Iterator<Item = Pred> + '_ {
        self.parts.iter().flat_map(Data::predicates)
    }

    pub fn has(&self, pred: Pred) -> bool {
        self.parts.iter().any(|part| part.has(pred))
    }

    pub fn without_predicates(&self) -> AllData {
        AllData { parts: self.parts.iter().map(Data::without_predicates).collect() }
    }

    /// The terms that the data can put at one place of a predicate.
    pub fn terms(&self, pred: Pred, place: usize) -> impl Iterator<Item = &SqlTerm> {
        self.parts.iter().flat_map(move |part| part.terms(pred, place))
    }

    /// The numbers of the databases that give a predicate.
    pub fn givers(&self, pred: Pred) -> impl Iterator<Item = usize> + '_ {
        (0..self.parts.len()).filter(move |&number| self.parts[number].has(pred))
    }

    /// `goals` are the homes of its program's goals.
    pub fn home_of(&self, atom: &Atom, goals: &[Home]) -> Home {
        match atom.pred.as_goal() {
            Some(goal) => goals[goal],
            None if atom.pred.is_builtin() => Home::Anywhere,
            None => self.givers(atom.pred.positive()).map(Home::In).fold(Home::Anywhere, Home::with),
        }
    }

    /// The home of each goal. That of the first is the program's.
    pub fn homes(&self, program: &Program) -> Vec<Home> {
        if self.parts.len() == 1 {
            return vec![Home::In(0); program.goals.len()];
        }
        let mut homes = vec![Home::Anywhere; program.goals.len()];
        for component in program.components() {
            let atoms =
                component.iter().flat_map(|&goal| &program.goals[goal].clauses).flat_map(|clause| &clause.atoms);
            let home = atoms.map(|atom| self.home_of(atom, &homes)).fold(Home::Anywhere, Home::with);
            for goal in component {
                homes[goal] = home;
            }
        }
        homes
    }

    /// Whether some recursion of a program reads several databases, so that none of them can run it.
    pub fn spreads_a_recursion(&self, program: &Program) -> bool {
        let homes = self.homes(program);
        let is_spread = |component: &Vec<usize>| homes[component[0]] == Home::Spread && program.is_recursive(component);
        homes[0] == Home::Spread && program.components().iter().any(is_spread)
    }
}
