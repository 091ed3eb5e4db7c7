//! `cg`: operations on conceptual graphs.

use std::path::PathBuf;

use clap::{Args, Subcommand, ValueEnum};

use super::arguments::{Limits, format_of};
use super::{Console, Status};
use crate::cg::{Entry, Graph, GraphBase, Sentence};
use crate::error::{Error, Result};
use crate::load::Loader;
use crate::logic::Arrange;
use crate::source::Source;
use crate::store::output::refuse_overwriting;
use crate::syntax::graphs::{draw, write_linear};

#[derive(Args)]
pub(super) struct Command {
    #[command(subcommand)]
    operation: Operation,
}

#[derive(Subcommand)]
enum Operation {
    /// Every projection of the first graph into the others, with the part that remains
    #[command(after_help = "Example:\n  piecewise cg project family.cg -g '[PERSON]->(CHILD)->[PERSON]'")]
    Project(Operands),
    /// The other graphs, as each match of the first restricts them
    #[command(after_help = "Example:\n  piecewise cg match family.cg -g '[PERSON]->(CHILD)->[PERSON]'")]
    Match(Operands),
    /// The maximal joins of the graphs, and of the words' canonical graphs and schemata
    #[command(after_help = "Example:\n  piecewise cg join lexicon.cg --word KEY --word OPEN")]
    Join {
        /// A word, whose best-fitting graph is joined
        #[arg(short, long)]
        word: Vec<String>,
        #[command(flatten)]
        operands: Operands,
    },
    /// The least common generalizations of the graphs
    #[command(after_help = "Example:\n  piecewise cg generalize family.cg -g '[GIRL]' -g '[BOY]'")]
    Generalize(Operands),
    /// Replace what a definition describes by its type
    #[command(after_help = "Example:\n  piecewise cg contract family.cg --type MOTHER")]
    Contract(Defined),
    /// Replace a defined type by its definition
    #[command(after_help = "Example:\n  piecewise cg expand family.cg -g '[MOTHER]'")]
    Expand(Defined),
    /// One concept for each individual, and nothing said twice
    #[command(after_help = "Example:\n  piecewise cg normalize family.cg")]
    Normalize(Operands),
    /// Draw the graphs, rules and definitions
    #[command(after_help = "Example:\n  piecewise cg draw family.cg --out family.svg")]
    Draw(Operands),
    /// Count what the files hold
    #[command(after_help = "Example:\n  piecewise cg count family.cogxml")]
    Count(Operands),
}

#[derive(Args)]
struct Defined {
    /// Use only the definition of this type
    #[arg(long = "type", value_name = "NAME")]
    name: Option<String>,
    #[command(flatten)]
    operands: Operands,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Cg,
    Dot,
    Svg,
}

#[derive(Args)]
struct Operands {
    /// The vocabulary, definitions and graphs
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// A graph in the linear notation, or the label of one [default: the files' queries, then their facts]
    #[arg(short, long, value_name = "GRAPH")]
    graph: Vec<String>,
    /// [default: by the extension of --out, else svg for draw, and cg for the rest]
    #[arg(long)]
    format: Option<Format>,
    /// Write to this file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    limits: Limits,
}

/// A sentence to work on, or to print.
struct Labelled {
    label: Option<String>,
    sentence: Sentence,
}

impl Labelled {
    fn of(entry: &Entry) -> Labelled {
        Labelled { label: entry.label.clone(), sentence: entry.sentence.clone() }
    }

    /// A result, with a label such as `join2`.
    fn numbered(name: &str, number: usize, graph: Graph) -> Labelled {
        Labelled { label: Some(format!("{name}{number}")), sentence: Sentence::Fact(graph) }
    }
}

impl Operands {
    /// The sentences that -g names, or else all in the files that are suitable.
    fn sentences(&self, base: &GraphBase, is_suitable: impl Fn(&Sentence) -> bool) -> Result<Vec<Labelled>> {
        if self.graph.is_empty() {
            return Ok(base.entries.iter().filter(|entry| is_suitable(&entry.sentence)).map(Labelled::of).collect());
        }
        let named = |text: &String| {
            let label = text.trim_start_matches('@');
            match base.entries.iter().find(|entry| entry.label.as_deref() == Some(label)) {
                Some(entry) if is_suitable(&entry.sentence) => Ok(Labelled::of(entry)),
                _ if text.contains('[') => Ok(Labelled { label: None, sentence: Sentence::Fact(base.parse(text)?) }),
                _ => Err(Error::usage(format!("no graph has the label `{text}`"))
                    .hint("label a statement by starting it with @name")),
            }
        };
        self.graph.iter().map(named).collect()
    }

    /// The graphs that -g names, or else the files' queries and then their facts.
    fn graphs(&self, base: &GraphBase, least: usize) -> Result<Vec<Graph>> {
        let mut chosen =
            self.sentences(base, |sentence| matches!(sentence, Sentence::Fact(_) | Sentence::Query(..)))?;
        if self.graph.is_empty() {
            chosen.arrange_by_key(|labelled| matches!(labelled.sentence, Sentence::Fact(_)));
        }
        if chosen.len() < least {
            return Err(Error::usage(format!("this needs {least} or more graphs, and has {}", chosen.len()))
                .hint("give each with -g '[CAT]->(ON)->[MAT]'"));
        }
        Ok(chosen.iter().flat_map(|labelled| labelled.sentence.graphs()).cloned().collect())
    }

    /// The first graph, and all the others as one. With no others named, they are the files' facts.
    fn pattern_and_target(&self, base: &GraphBase) -> Result<(Graph, Graph)> {
        let graphs = self.graphs(base, if self.graph.is_empty() { 2 } else { 1 })?;
        let has_query = base.entries.iter().any(|entry| matches!(entry.sentence, Sentence::Query(..)));
        let parts: Vec<&Graph> = if graphs.len() == 1 || self.graph.is_empty() && has_query {
            base.facts().map(|(_, fact)| fact).collect()
        } else {
            graphs[1..].iter().collect()
        };
        let mut target = Graph::default();
        for part in parts {
            target.append(part);
        }
        Ok((graphs[0].clone(), target))
    }

    /// Each projection's image, and then its rest, unless that is empty.
    fn projections(&self, base: &GraphBase) -> Result<Vec<Labelled>> {
        let (pattern, target) = self.pattern_and_target(base)?;
        let mut results = Vec::new();
        for (projection, number) in base.project(&pattern, &target)?.into_iter().zip(1..) {
            for (name, graph) in [("projection", projection.image), ("rest", projection.rest)] {
                if !graph.concepts.is_empty() {
                    results.push(Labelled::numbered(name, number, graph));
                }
            }
        }
        Ok(results)
    }

    fn matches(&self, base: &GraphBase) -> Result<Vec<Graph>> {
        let (pattern, target) = self.pattern_and_target(base)?;
        base.matches(&pattern, &target)
    }

    /// A word offers a choice of its graphs, and any other operand is one graph.
    fn joins(&self, base: &GraphBase, words: &[String]) -> Result<Vec<Graph>> {
        let mut choices = Vec::new();
        for word in words {
            let graphs = base.schemata(word);
            if graphs.is_empty() {
                return Err(Error::usage(format!("the word {word} has no canonical graph and no schema")));
            }
            choices.push(graphs);
        }
        if words.is_empty() || !self.graph.is_empty() {
            let graphs = self.graphs(base, 2usize.saturating_sub(words.len()))?;
            choices.extend(graphs.into_iter().map(|graph| vec![graph]));
        }
        base.join(&choices)
    }

    fn generalizations(&self, base: &GraphBase) -> Result<Vec<Graph>> {
        let graphs = self.graphs(base, 2)?;
        let mut found = vec![graphs[0].clone()];
        for next in &graphs[1..] {
            for so_far in std::mem::take(&mut found) {
                found.extend(base.generalize(&so_far, next)?);
            }
        }
        Ok(found)
    }

    fn each(&self, base: &GraphBase, change: impl Fn(&Graph) -> Result<Graph>) -> Result<Vec<Graph>> {
        self.graphs(base, 1)?.iter().map(change).collect()
    }
}

impl Operation {
    fn operands(&self) -> &Operands {
        match self {
            Operation::Project(operands)
            | Operation::Match(operands)
            | Operation::Join { operands, .. }
            | Operation::Generalize(operands)
            | Operation::Normalize(operands)
            | Operation::Draw(operands)
            | Operation::Count(operands) => operands,
            Operation::Contract(defined) | Operation::Expand(defined) => &defined.operands,
        }
    }

    /// What the operation prints.
    fn output(&self, base: &GraphBase, console: &Console) -> Result<String> {
        let operands = self.operands();
        let results = match self {
            Operation::Project(_) => operands.projections(base)?,
            Operation::Match(_) => numbered("match", operands.matches(base)?),
            Operation::Join { word, .. } => numbered("join", operands.joins(base, word)?),
            Operation::Generalize(_) => numbered("generalization", operands.generalizations(base)?),
            Operation::Contract(Defined { name, .. }) => {
                numbered("contraction", operands.each(base, |graph| base.contract(graph, name.as_deref()))?)
            }
            Operation::Expand(Defined { name, .. }) => {
                numbered("expansion", operands.each(base, |graph| base.expand(graph, name.as_deref()))?)
            }
            Operation::Normalize(_) => numbered("normal", operands.each(base, |graph| Ok(base.normalize(graph)))?),
            Operation::Draw(_) => operands.sentences(base, |sentence| !sentence.graphs().is_empty())?,
            Operation::Count(_) => return Ok(counts(base)),
        };
        if results.is_empty() {
            console.note("there is no result");
        }
        let usual = if matches!(self, Operation::Draw(_)) { Format::Svg } else { Format::Cg };
        Ok(rendered(results, operands.format.or(format_of(operands.out.as_deref())).unwrap_or(usual)))
    }
}

impl Command {
    pub fn run(&self, console: &Console) -> Result<Status> {
        let operands = self.operation.operands();
        let loader = operands.files.iter().fold(Loader::new(), Loader::file);
        if let Some(out) = &operands.out {
            refuse_overwriting(out, &loader.paths())?;
        }
        let base = GraphBase { budget: console.budget(&operands.limits.options()), ..loader.graphs()? };
        console.print(operands.out.as_deref(), &self.operation.output(&base, console)?)?;
        Ok(Status::Complete)
    }
}

fn numbered(name: &str, graphs: Vec<Graph>) -> Vec<Labelled> {
    graphs.into_iter().zip(1..).map(|(graph, number)| Labelled::numbered(name, number, graph)).collect()
}

fn rendered(results: Vec<Labelled>, format: Format) -> String {
    let diagram = || draw(results.iter().map(|result| (result.label.as_deref(), &result.sentence)));
    match format {
        Format::Dot => diagram().dot(),
        Format::Svg => diagram().svg(),
        Format::Cg => {
            let nowhere = Source::new("", "").at(0);
            let entry = |Labelled { label, sentence }| Entry { label, origin: nowhere.clone(), sentence };
            write_linear(&results.into_iter().map(entry).collect::<Vec<_>>())
        }
    }
}

fn counts(base: &GraphBase) -> String {
    let sentences = |test: fn(&Sentence) -> bool| base.entries.iter().filter(|entry| test(&entry.sentence)).count();
    let graphs = || base.entries.iter().flat_map(|entry| entry.sentence.graphs());
    let counts = [
        ("concept types", base.vocabulary.concepts.names().count()),
        ("relation types", base.vocabulary.relations.names().count()),
        ("individuals", base.vocabulary.individuals.len()),
        ("facts", base.facts().count()),
        ("rules", sentences(|sentence| matches!(sentence, Sentence::Rule { .. }))),
        ("constraints", sentences(|sentence| matches!(sentence, Sentence::Constraint(_) | Sentence::Banned(_)))),
        ("definitions", sentences(|sentence| matches!(sentence, Sentence::Definition(_)))),
        ("queries", sentences(|sentence| matches!(sentence, Sentence::Query(..)))),
        ("concept nodes", graphs().map(|graph| graph.concepts.len()).sum()),
        ("relation nodes", graphs().map(|graph| graph.relations.len()).sum()),
    ];
    counts.map(|(name, count)| format!("{name}: {count}\n")).concat()
}
