//! Reads CGIF: the core of ISO 24707 with `If`/`Then` and `@every`, and the drafts before it.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::lexer::{Label, Lexer, Notation};
use super::meaning::{Denial, Expansion, LabelScope};
use super::sheet::{Node, Sheet, meaningless};
use super::{MOST_DEPTH, too_deep};
use crate::cg::{Entry, Graph, Relation, Sentence, Sort};
use crate::error::{Error, Result};
use crate::logic::Arrange;
use crate::source::Source;

pub(crate) fn read(source: &Arc<Source>) -> Result<Vec<Entry>> {
    let mut reader = Reader { lexer: Lexer::new(source, Notation::Cgif), labels: Labels::default() };
    let expansion = Expansion::default();
    let mut entries = Vec::new();
    while reader.lexer.next().is_some() {
        let sheet = reader.sheet(0)?;
        if !reader.lexer.accept(".") && reader.lexer.peek().is_some() {
            return Err(reader.lexer.expected("a concept, a relation or a negation"));
        }
        let undefined = std::mem::take(&mut reader.labels).undefined;
        if let Some((name, offset)) = undefined.into_iter().min_by_key(|&(_, offset)| offset) {
            return Err(Error::at(&source.at(offset), format!("no concept defines the label ?{name}"))
                .hint(format!("write *{name} in one")));
        }
        entries.extend(sheet_entries(&sheet, &expansion)?);
    }
    Ok(entries)
}

/// What an outermost graph says, in the order of the file.
fn sheet_entries(sheet: &Sheet, expansion: &Expansion) -> Result<Vec<Entry>> {
    let scope = LabelScope::of([sheet], expansion);
    let mut entries = Vec::new();
    for part in sheet.parts() {
        entries.extend(part_entries(&part, &scope)?);
    }
    for Denial { origin, sentence } in scope.denials(sheet)? {
        entries.push(Entry { label: None, origin, sentence });
    }
    entries.arrange_by_key(|entry| entry.origin.offset);
    Ok(entries)
}

/// What one connected part of an outermost graph says.
fn part_entries(part: &Sheet, scope: &LabelScope) -> Result<Vec<Entry>> {
    let entry = |sentence| Entry { label: None, origin: part.nodes[0].origin.clone(), sentence };
    Ok(match (&part.nodes[..], &part.relations[..]) {
        // (GT [TypeLabel: "Pet"] [TypeLabel: {"Cat", "Dog"}])
        ([first, second], [order])
            if let Some(sort) = declared_sort(first)
                && ["GT", "LT"].contains(&order.name.as_str())
                && order.arguments == [0, 1] =>
        {
            let (upper, lower) = if order.name == "GT" { (first, second) } else { (second, first) };
            names(lower).into_iter().map(|name| entry(Sentence::Order(sort, name, names(upper)))).collect()
        }
        ([node], []) if let Some(sort) = declared_sort(node) => {
            names(node).into_iter().map(|name| entry(Sentence::Order(sort, name, Vec::new()))).collect()
        }
        ([node @ Node { context: Some(sheet), .. }], []) if node.is("Schema") => {
            vec![entry(Sentence::Schema(names(node).concat(), scope.graph(sheet)?))]
        }
        ([node @ Node { context: Some(sheet), .. }], []) if node.is("Query") => {
            vec![Entry { label: names(node).pop(), ..entry(query(scope.graph(sheet)?)) }]
        }
        _ => vec![entry(scope.assertion(part)?)],
    })
}

/// The text of a node's marker, or of the members of its set.
fn names(node: &Node) -> Vec<String> {
    node.members.iter().chain(&node.concept.marker).map(|name| name.text().to_owned()).collect()
}

/// The sort of the types that a node names, if it names types.
fn declared_sort(node: &Node) -> Option<Sort> {
    if node.is("TypeLabel") {
        Some(Sort::Concept)
    } else if node.is("RelationLabel") {
        Some(Sort::Relation)
    } else {
        None
    }
}

/// The relation `(Query ?x ?y)` lists the answer columns.
fn query(mut graph: Graph) -> Sentence {
    let lists = graph.relations.extract_if(.., |relation| relation.name == "Query");
    let columns: Vec<usize> = lists.flat_map(|relation| relation.arguments).collect();
    let mut answer = Vec::new();
    for concept in columns {
        // The mark that kept the label apart from its namesakes does not belong in a heading.
        let label = graph.concepts[concept].label.as_deref().unwrap_or("c");
        let plain = label.split_once('·').map_or(label, |(plain, _)| plain).to_owned();
        let label = if graph.labelled(&plain).is_none() {
            graph.concepts[concept].label.insert(plain)
        } else {
            graph.concepts[concept].label.get_or_insert(format!("c·{concept}"))
        };
        answer.push(label.clone());
    }
    Sentence::Query(graph, answer)
}

/// Real files define one label many times, so `?x` means the latest `*x` in scope, or else the next.
/// Each definition gets a name of its own: `x`, `x·1`, `x·2`.
#[derive(Default)]
struct Labels<'a> {
    /// The name that each label has here.
    visible: FxHashMap<&'a str, String>,
    /// The definitions in the contexts that are open.
    open: Vec<LabelDefinition<'a>>,
    /// How often each label has been defined.
    counts: FxHashMap<&'a str, usize>,
    /// The labels that wait for a definition, and where each was first used.
    undefined: FxHashMap<&'a str, usize>,
}

struct LabelDefinition<'a> {
    label: &'a str,
    /// The name that the label had before.
    hidden: Option<String>,
}

impl<'a> Labels<'a> {
    fn resolve(&mut self, Label { name, is_question }: Label<'a>, offset: usize) -> String {
        let count = self.counts.entry(name).or_default();
        let next = if *count == 0 { name.to_owned() } else { format!("{name}·{count}") };
        if !is_question {
            *count += 1;
            self.undefined.remove(name);
            let hidden = self.visible.insert(name, next.clone());
            self.open.push(LabelDefinition { label: name, hidden });
        } else if let Some(visible) = self.visible.get(name) {
            return visible.clone();
        } else {
            self.undefined.entry(name).or_insert(offset);
        }
        next
    }

    /// Ends the scope of all but the first `outer` definitions.
    fn close(&mut self, outer: usize) {
        for LabelDefinition { label, hidden } in self.open.drain(outer..).rev() {
            match hidden {
                Some(earlier) => self.visible.insert(label, earlier),
                None => self.visible.remove(label),
            };
        }
    }
}

struct Reader<'a> {
    lexer: Lexer<'a>,
    labels: Labels<'a>,
}

impl Reader<'_> {
    fn sheet(&mut self, depth: usize) -> Result<Sheet> {
        let mut sheet = Sheet::default();
        let outer_definitions = self.labels.open.len();
        loop {
            let next = self.lexer.next();
            let origin = self.lexer.origin();
            match next {
                _ if depth > MOST_DEPTH => return Err(too_deep(&origin)),
                Some('[') => _ = sheet.add(self.concept(depth)?),
                Some('(') => self.relation(&mut sheet, depth)?,
                Some('~') => {
                    self.lexer.bump();
                    sheet.negate(origin, self.concept(depth)?);
                }
                Some('<') => return Err(meaningless(&origin, "an actor")),
                _ => {
                    self.labels.close(outer_definitions);
                    return Ok(sheet);
                }
            }
        }
    }

    fn concept(&mut self, depth: usize) -> Result<Node> {
        self.lexer.require("[")?;
        let mut node = self.lexer.concept(|label, offset| self.labels.resolve(label, offset))?;
        if ["Either", "Or", "Equiv", "Iff"].iter().any(|name| node.is(name)) {
            return Err(meaningless(&node.origin, &format!("the context `{}`", node.concept.types[0])));
        }
        if self.lexer.next().is_some_and(|c| c != ']') {
            node.context = Some(self.sheet(depth + 1)?);
        }
        self.lexer.require("]")?;
        Ok(node)
    }

    fn relation(&mut self, sheet: &mut Sheet, depth: usize) -> Result<()> {
        let origin = self.lexer.origin();
        self.lexer.bump();
        if matches!(self.lexer.next(), Some('#' | '?')) {
            return Err(meaningless(&origin, "a relation whose type is a variable"));
        }
        let mut relation = Relation { name: self.lexer.name()?, arguments: Vec::new(), origin: Some(origin.clone()) };
        while !self.lexer.accept(")") {
            let mut node = Node::new(self.lexer.origin());
            match self.lexer.peek() {
                Some('[') => node = self.concept(depth + 1)?,
                Some('|') => return Err(meaningless(&origin, "an actor")),
                Some('~') => return Err(meaningless(&node.origin, "a relation on a negation")),
                _ if let Some(label) = self.lexer.label() => {
                    node.concept.label = Some(self.labels.resolve(label, node.origin.offset as usize))
                }
                _ => node.concept.marker = Some(self.lexer.value()?),
            }
            relation.arguments.push(sheet.add(node).ok_or_else(|| meaningless(&origin, "a relation on a rule"))?);
        }
        if relation.arguments.is_empty() {
            return Err(Error::at(&origin, "a relation must be on at least one concept"));
        }
        sheet.relations.push(relation);
        Ok(())
    }
}
