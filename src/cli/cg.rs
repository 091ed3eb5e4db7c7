//! `cg`: operations on conceptual graphs.

use std::path::PathBuf;

use clap::{Args, Subcommand, ValueEnum};

use super::arguments::{Limits, format_of};
use super::{Console, Status};
use crate::cg::{Entry, Graph, GraphBase, Sentence};
use crate::error::{Error, Result};
use crate::load::Loader;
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

impl Operands {
    /// The sentences that -g names, or else those that pass.
    fn sentences(
        &self,
        base: &GraphBase,
        usual: impl Fn(&Sentence) -> bool,
    ) -> Result<Vec<(Option<String>, Sentence)>> {
        let pair = |entry: &Entry| (entry.label.clone(), entry.sentence.clone());
        if self.graph.is_empty() {
            return Ok(base.entries.iter().filter(|entry| usual(&entry.sentence)).map(pair).collect());
        }
        let chosen = |text: &String| match base
            .entries
            .iter()
            .find(|entry| entry.label.as_deref() == Some(text.trim_start_matches('@')))
        {
            Some(entry) if usual(&entry.sentence) => Ok(pair(entry)),
            _ if text.contains('[') => Ok((None, Sentence::Fact(base.parse(text)?))),
            _ => Err(Error::usage(format!("no graph has the label `{text}`"))
                .hint("label a statement by starting it with @name")),
        };
        self.graph.iter().map(chosen).collect()
    }

    fn graphs(&self, base: &GraphBase, least: usize) -> Result<Vec<Graph>> {
        let mut sentences =
            self.sentences(base, |sentence| matches!(sentence, Sentence::Fact(_) | Sentence::Query(..)))?;
        sentences.sort_by_key(|(_, sentence)| self.graph.is_empty() && matches!(sentence, Sentence::Fact(_)));
        if sentences.len() < least {
            return Err(Error::usage(format!("this needs {least} or more graphs, and has {}", sentences.len()))
                .hint("give each with -g '[CAT]->(ON)->[MAT]'"));
        }
        Ok(sentences.iter().flat_map(|(_, sentence)| sentence.graphs()).cloned().collect())
    }

    /// The first graph, and all the others as one. With no others named, they are the files' facts.
    fn pattern_and_target(&self, base: &GraphBase) -> Result<(Graph, Graph)> {
        let graphs = self.graphs(base, if self.graph.is_empty() { 2 } else { 1 })?;
        let has_query = base.entries.iter().any(|entry| matches!(entry.sentence, Sentence::Query(..)));
        let mut target = Graph::default();
        if graphs.len() == 1 || self.graph.is_empty() && has_query {
            base.facts().for_each(|(_, fact)| _ = target.append(fact));
        } else {
            graphs[1..].iter().for_each(|graph| _ = target.append(graph));
        }
        Ok((graphs[0].clone(), target))
    }
}

impl Command {
    pub fn run(&self, console: &Console) -> Result<Status> {
        use Operation::*;
        let (Project(operands)
        | Match(operands)
        | Join { operands, .. }
        | Generalize(operands)
        | Normalize(operands)
        | Draw(operands)
        | Count(operands)
        | Contract(Defined { operands, .. })
        | Expand(Defined { operands, .. })) = &self.operation;
        let (loader, out) = (operands.files.iter().fold(Loader::new(), Loader::file), operands.out.as_deref());
        out.map(|out| refuse_overwriting(out, &loader.paths())).transpose()?;
        let base = GraphBase { budget: console.budget(&operands.limits.options()), ..loader.graphs()? };
        let each = |change: &dyn Fn(&Graph) -> Result<Graph>| {
            operands.graphs(&base, 1)?.iter().map(change).collect::<Result<Vec<_>>>()
        };
        let numbered = |name: &str, graphs: Vec<Graph>| {
            graphs
                .into_iter()
                .zip(1..)
                .map(|(graph, number)| (Some(format!("{name}{number}")), Sentence::Fact(graph)))
                .collect::<Vec<_>>()
        };
        let results = match &self.operation {
            Project(_) => {
                let (pattern, target) = operands.pattern_and_target(&base)?;
                let (images, rests) =
                    base.project(&pattern, &target)?.into_iter().map(|found| (found.image, found.rest)).unzip();
                let pairs = numbered("projection", images).into_iter().zip(numbered("rest", rests));
                pairs.flat_map(<[_; 2]>::from).filter(|(_, sentence)| sentence.graphs()[0].size().0 > 0).collect()
            }
            Match(_) => numbered(
                "match",
                operands.pattern_and_target(&base).and_then(|(pattern, target)| base.matches(&pattern, &target))?,
            ),
            Join { word, .. } => {
                let cluster = |word: &String| {
                    Some(base.schemata(word))
                        .filter(|graphs| !graphs.is_empty())
                        .ok_or_else(|| Error::usage(format!("the word {word} has no canonical graph and no schema")))
                };
                let mut all = word.iter().map(cluster).collect::<Result<Vec<_>>>()?;
                if word.is_empty() || !operands.graph.is_empty() {
                    all.extend(
                        operands.graphs(&base, 2usize.saturating_sub(word.len()))?.into_iter().map(|graph| vec![graph]),
                    );
                }
                numbered("join", base.join(&all)?)
            }
            Generalize(_) => {
                let graphs = operands.graphs(&base, 2)?;
                let step = |found: Vec<Graph>, next: &Graph| {
                    found
                        .iter()
                        .map(|graph| base.generalize(graph, next))
                        .collect::<Result<Vec<_>>>()
                        .map(|all| all.concat())
                };
                numbered("generalization", graphs[1..].iter().try_fold(graphs[..1].to_vec(), step)?)
            }
            Contract(defined) => numbered("contraction", each(&|graph| base.contract(graph, defined.name.as_deref()))?),
            Expand(defined) => numbered("expansion", each(&|graph| base.expand(graph, defined.name.as_deref()))?),
            Normalize(_) => numbered("normal", each(&|graph| Ok(base.normalize(graph)))?),
            Draw(_) => operands.sentences(&base, |sentence| !sentence.graphs().is_empty())?,
            Count(_) => return console.print(out, &counts(&base)).map(|()| Status::Complete),
        };
        if results.is_empty() {
            console.note("there is no result");
        }
        let diagram = || draw(results.iter().map(|(label, sentence)| (label.as_deref(), sentence)));
        let origin = crate::source::Source::new("", "").at(0);
        let text = match operands.format.or(format_of(out)).unwrap_or(if matches!(self.operation, Draw(_)) {
            Format::Svg
        } else {
            Format::Cg
        }) {
            Format::Dot => diagram().dot(),
            Format::Svg => diagram().svg(),
            Format::Cg => write_linear(
                &results
                    .into_iter()
                    .map(|(label, sentence)| Entry { label, origin: origin.clone(), sentence })
                    .collect::<Vec<_>>(),
            ),
        };
        console.print(out, &text).map(|()| Status::Complete)
    }
}

fn counts(base: &GraphBase) -> String {
    let sentences = |test: fn(&Sentence) -> bool| base.entries.iter().filter(|entry| test(&entry.sentence)).count();
    let sizes = || base.entries.iter().flat_map(|entry| entry.sentence.graphs()).map(Graph::size);
    let counts = [
        ("concept types", base.vocabulary.concepts.names().count()),
        ("relation types", base.vocabulary.relations.names().count()),
        ("individuals", base.vocabulary.individuals.len()),
        ("facts", base.facts().count()),
        ("rules", sentences(|sentence| matches!(sentence, Sentence::Rule { .. }))),
        ("constraints", sentences(|sentence| matches!(sentence, Sentence::Constraint(_) | Sentence::Banned(_)))),
        ("definitions", sentences(|sentence| matches!(sentence, Sentence::Definition(_)))),
        ("queries", sentences(|sentence| matches!(sentence, Sentence::Query(..)))),
        ("concept nodes", sizes().map(|size| size.0).sum()),
        ("relation nodes", sizes().map(|size| size.1).sum()),
    ];
    counts.map(|(name, count)| format!("{name}: {count}\n")).concat()
}
