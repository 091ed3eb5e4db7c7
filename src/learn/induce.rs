//! Learns a target from its examples. The search works on a window of them, to which those that its rules get wrong
//! are added, as in Quinlan's windowing.

use super::background::{Background, Relation};
use super::bindings::Language;
use super::columns::{Columns, Survey};
use super::coverage::Counts;
use super::covering::search;
use super::examples::{Examples, Rows, Window, drawn};
use super::features::Features;
use super::recursion::{Clause, Judge};
use super::theory::{Criteria, Theory};
use super::verify::Verifier;
use super::{Learned, LearnedRule, Learning, text};
use crate::knowledge::KnowledgeBase;
use crate::logic::{Atom, Budget, Cq, Dictionary, Limit, Limited, Rule};

/// The rows that a search may go through, in all and for each example. That takes a few seconds.
const MOST_WORK: usize = 400_000_000;
const MOST_WORK_FOR_AN_EXAMPLE: usize = 4_000_000;
const MOST_WINDOWS: usize = 6;
const ADDED_TO_A_WINDOW: usize = 200;
const DEFAULT_MOST_ATOMS: usize = 9;
/// The steps to one feature, unless the user allows longer rules.
const DEFAULT_MOST_STEPS: usize = 6;
const DEFAULT_NECESSITY: f64 = 0.5;
/// Deriving all that rules imply stops at this size.
const MOST_DERIVED_BYTES: usize = 400 << 20;

struct Inducer<'a> {
    background: &'a Background,
    examples: &'a Examples,
    /// All the examples, as one window.
    everything: Window,
    /// The background's relations, and then the positive examples.
    relations: Vec<Relation>,
    columns: Columns,
    /// Whether recursive rules are worth trying.
    may_recur: bool,
    criteria: Criteria,
    most_steps: usize,
    verifier: Verifier<'a>,
    work_left: usize,
    /// The best so far.
    rules: Vec<Clause>,
}

pub(super) fn induce(
    kb: &KnowledgeBase,
    background: &Background,
    examples: &Examples,
    learning: &Learning,
    budget: &Budget,
) -> Limited<Learned> {
    budget.progress.enter("learn");
    let mut budget = budget.clone();
    budget.most_bytes = budget.most_bytes.map(|most| most.min(MOST_DERIVED_BYTES));
    let relations = relations_with_target(background, examples, budget.threads());
    let mut random = fastrand::Rng::with_seed(1);
    let (window, columns) = first_window(&relations, examples, &kb.symbols.values, &mut random);
    let mut inducer = Inducer::new(kb, background, examples, learning, relations, columns);
    let mut notes = Vec::new();
    // The rest of the time is for counting what the rules cover.
    match inducer.run(window, &mut random, &budget.share(0.85)) {
        Err(Limit::Cancelled) => return Err(Limit::Cancelled),
        Err(limit) => notes.push(format!("{limit}, so these are the best rules so far")),
        Ok(()) => {}
    }
    inducer.report(kb, notes, &budget.without_deadline())
}

/// The background's relations, and then all that is known to hold of the target.
fn relations_with_target(background: &Background, examples: &Examples, threads: usize) -> Vec<Relation> {
    let granted = examples.granted.iter().flat_map(|granted| granted.rows().flatten());
    let cells = examples.positive.iter().flatten().chain(granted).copied().collect();
    let mut relations = background.relations.clone();
    relations.push(Relation::new(examples.target, examples.arity, cells, threads));
    relations
}

/// The examples that the search starts with, and the columns of `relations`, whose last one is the target.
fn first_window(
    relations: &[Relation],
    examples: &Examples,
    values: &Dictionary,
    random: &mut fastrand::Rng,
) -> (Window, Columns) {
    let survey = Survey::new(&relations[..relations.len() - 1], values);
    // The target's columns hold the examples of both signs, since an atom may fit only the negative ones.
    let columns_with = |negative: &Rows| {
        let cells = examples.positive.iter().chain(negative).flatten().copied().collect();
        survey.with(&Relation::new(examples.target, examples.arity, cells, 1))
    };
    if let Some(negative) = &examples.negative {
        return (examples.first_window(&[], random), columns_with(negative));
    }
    let window = examples.first_window(&domains(relations, &columns_with(&Rows::default())), random);
    let columns = columns_with(&window.negative);
    (window, columns)
}

/// For each place of the target, which is the last relation, the values of its sort.
fn domains(relations: &[Relation], columns: &Columns) -> Vec<Vec<u32>> {
    let target = relations.len() - 1;
    let domain = |head_place: usize| {
        let mut values = Vec::new();
        for (number, relation) in relations.iter().enumerate() {
            for place in 0..relation.arity {
                if columns.can_join(columns.id(target, head_place), columns.id(number, place)) {
                    values.extend(relation.rows().map(|row| row[place]));
                }
            }
        }
        crate::chase::sort(&mut values, 1, 1);
        values
    };
    (0..relations[target].arity).map(domain).collect()
}

/// A recursive rule needs an atom that leads from one value of the target's sorts to another.
fn may_recur(background: &Background, arity: usize, columns: &Columns) -> bool {
    let target = background.relations.len();
    let is_of_head = |column: usize| (0..arity).any(|place| columns.can_join(columns.id(target, place), column));
    background.relations.iter().enumerate().any(|(number, relation)| {
        (0..relation.arity).filter(|&place| is_of_head(columns.id(number, place))).count() > 1
    })
}

impl<'a> Inducer<'a> {
    fn new(
        kb: &'a KnowledgeBase,
        background: &'a Background,
        examples: &'a Examples,
        learning: &Learning,
        relations: Vec<Relation>,
        columns: Columns,
    ) -> Self {
        let criteria = Criteria {
            sufficiency: learning.sufficiency,
            necessity: learning.necessity.unwrap_or(DEFAULT_NECESSITY),
            most_atoms: learning.max_atoms.unwrap_or(DEFAULT_MOST_ATOMS),
        };
        // A constant is a step, and no atom.
        let most_steps = match learning.max_atoms {
            Some(most) if most > DEFAULT_MOST_STEPS => most,
            Some(most) => (most + 2).min(DEFAULT_MOST_STEPS),
            None => DEFAULT_MOST_STEPS,
        };
        let verifier = Verifier::new(background, &kb.symbols, examples);
        Inducer {
            background,
            examples,
            everything: Window {
                positive: examples.positive.clone(),
                negative: examples.negative.clone().unwrap_or_default(),
            },
            relations,
            may_recur: may_recur(background, examples.arity, &columns),
            columns,
            criteria,
            most_steps,
            verifier,
            work_left: MOST_WORK,
            rules: Vec::new(),
        }
    }

    fn head_column(&self, place: usize) -> usize {
        self.columns.id(self.background.relations.len(), place)
    }

    fn language(&self, window: &Window, is_recursive: bool) -> Language<'_> {
        let relations = &self.relations[..self.background.relations.len() + usize::from(is_recursive)];
        Language {
            relations,
            columns: &self.columns,
            target: self.examples.target,
            head: (0..self.examples.arity).map(|place| self.head_column(place)).collect(),
            all: window.all(),
            // One of the predicates, and a bit for its arguments.
            atom_bits: (self.relations.len() as f64).log2() + 1.0,
        }
    }

    fn clauses(&self) -> Vec<Cq> {
        self.rules.iter().map(|rule| rule.clause.clone()).collect()
    }

    fn run(&mut self, mut window: Window, random: &mut fastrand::Rng, budget: &Budget) -> Limited<()> {
        for _ in 0..MOST_WINDOWS {
            let mut rules = std::mem::take(&mut self.rules);
            let mut work = 0;
            let searched = self.search_window(&window, &mut rules, &mut work, budget);
            self.rules = rules;
            self.work_left = self.work_left.saturating_sub(work).max(MOST_WORK / 10);
            searched?;
            let Window { positive, negative } = self.errors_outside(&window, random, budget)?;
            if positive.is_empty() && negative.is_empty() {
                break;
            }
            window.positive.extend(positive);
            window.negative.extend(negative);
        }
        Ok(())
    }

    fn search_window(
        &self,
        window: &Window,
        rules: &mut Vec<Clause>,
        work: &mut usize,
        budget: &Budget,
    ) -> Limited<()> {
        let most_work = self.work_left.min(MOST_WORK_FOR_AN_EXAMPLE * (window.positive.len() + window.negative.len()));
        let language = self.language(window, false);
        let mut theory = Theory::default();
        let mut features = Features::new(&language, window.numbered(), self.criteria.most_atoms, self.most_steps);
        // No search without recursion would settle on a recursive target, so recursion is tried early, and again at the end.
        let stages = if self.may_recur { vec![most_work / 64, most_work] } else { vec![most_work] };
        for stage in stages {
            let searched = search(&mut features, &mut theory, &self.criteria, stage, &budget.share(0.9));
            if searched.is_ok() || !theory.rules.is_empty() {
                *rules = Clause::all_of(&theory, &features);
            }
            *work = features.work;
            let is_plain = theory.rules.len() == 1 && theory.is_exact(&language.all);
            if self.may_recur && !is_plain && self.try_recursion(window, &theory, rules, stage / 8, budget)? {
                return Ok(());
            }
            searched?;
        }
        Ok(())
    }

    /// Says whether it has made the rules shorter, and exact.
    fn try_recursion(
        &self,
        window: &Window,
        theory: &Theory,
        rules: &mut Vec<Clause>,
        most_work: usize,
        budget: &Budget,
    ) -> Limited<bool> {
        const MOST_STEPS: usize = 4;
        let language = self.language(window, true);
        let steps = self.most_steps.min(MOST_STEPS);
        let mut features = Features::new(&language, window.numbered(), self.criteria.most_atoms, steps);
        let open = [language.all.without_positives_of(&theory.coverage(&language.all, |number| number == 0))];
        for width in [4, 16] {
            features.sweep(&open, width, most_work, budget)?;
        }
        Judge { verifier: &self.verifier, window, budget }.improve(rules, &features, &self.criteria)
    }

    /// Some of the examples that the rules get wrong, and that the window lacks.
    fn errors_outside(&self, window: &Window, random: &mut fastrand::Rng, budget: &Budget) -> Limited<Window> {
        let clauses = self.clauses();
        let mut errors = Window { positive: Rows::default(), negative: Rows::default() };
        let inside = self.verifier.coverage(&clauses, &clauses, window, budget)?.counts();
        let is_exact = inside == Counts { positive: window.positive.len(), negative: 0 };
        // On noisy data, a window of errors would hold mostly noise.
        if is_exact {
            let everything = &self.everything;
            let covered = self.verifier.coverage(&clauses, &clauses, everything, budget)?;
            let rows = everything.positive.iter().chain(&everything.negative);
            for (example, row) in everything.all().examples().zip(rows) {
                if covered.is_positive(example) && !covered.has(example) {
                    errors.positive.insert(row.clone());
                } else if !covered.is_positive(example) && covered.has(example) {
                    errors.negative.insert(row.clone());
                }
            }
        }
        if self.examples.negative.is_none() {
            let (count, sample) = self.verifier.unfounded(&clauses, &clauses, ADDED_TO_A_WINDOW, budget)?;
            // The window must hold about as many false tuples for each true one as the rules derive.
            let in_proportion = count * window.positive.len() / self.examples.positive.len();
            if is_exact || in_proportion > 2 * inside.negative + 1 {
                errors.negative = sample
                    .into_iter()
                    .take(in_proportion.max(1))
                    .filter(|row| !window.negative.contains(row))
                    .collect();
            }
        }
        let Window { positive, negative } = errors;
        Ok(Window {
            positive: drawn(&positive, ADDED_TO_A_WINDOW, random),
            negative: drawn(&negative, ADDED_TO_A_WINDOW, random),
        })
    }

    /// What some of the theory's rules cover, of all examples. None if they derive too much to count.
    fn counts(&self, rules: &[Cq], theory: &[Cq], budget: &Budget) -> Limited<Option<Counts>> {
        let count = || {
            let mut counts = self.verifier.coverage(rules, theory, &self.everything, budget)?.counts();
            if self.examples.negative.is_none() {
                counts.negative = self.verifier.unfounded(rules, theory, 0, budget)?.0;
            }
            Ok(counts)
        };
        match count() {
            Err(Limit::Memory) => Ok(None),
            counts => counts.map(Some),
        }
    }

    /// Drops the rules that fall short on all the examples, which the window may have flattered. Counts the others.
    fn sift(&self, theory: &mut Vec<Cq>, budget: &Budget) -> Limited<Vec<Counts>> {
        let is_recursive = |clause: &Cq| clause.atoms.iter().any(|atom| atom.pred == self.examples.target);
        let mut counted = Vec::new();
        while let Some(clause) = theory.get(counted.len()) {
            match self.counts(std::slice::from_ref(clause), theory, budget)? {
                Some(counts) if counts.positive > 0 && counts.precision() >= self.criteria.necessity => {
                    counted.push(counts)
                }
                _ => {
                    theory.remove(counted.len());
                    // Without this rule, a recursive one may cover less, and must be counted again.
                    if let Some(first) = theory.iter().position(is_recursive) {
                        counted.truncate(first);
                    }
                }
            }
        }
        Ok(counted)
    }

    fn report(&self, kb: &KnowledgeBase, mut notes: Vec<String>, budget: &Budget) -> Limited<Learned> {
        let mut theory = self.clauses();
        let counted = self.sift(&mut theory, budget)?;
        let rule = |(clause, counts): (&Cq, &Counts)| LearnedRule {
            text: text::rule(
                kb,
                &Rule::new(vec![Atom::new(self.examples.target, clause.answer.clone())], clause.atoms.clone(), None),
            ),
            support: counts.positive,
            errors: counts.negative,
            counterexample: None,
        };
        let rules: Vec<LearnedRule> = theory.iter().zip(&counted).map(rule).collect();
        let together = self.counts(&theory, &theory, budget)?.ok_or(Limit::Memory)?;
        let positives = self.examples.positive.len();
        let negatives = self.examples.negative.as_ref().map(Rows::len);
        if rules.is_empty() {
            notes.push(
                "no rule was found that tells the examples apart; try more background, --max-atoms or --necessity"
                    .into(),
            );
        } else if self.criteria.sufficiency.is_some_and(|share| (together.positive as f64) < share * positives as f64) {
            notes.push(format!("the rules cover only {} of the {positives} positive examples", together.positive));
        }
        Ok(Learned { text: text::induced(kb, &rules, together, positives, negatives), rules, notes })
    }
}
