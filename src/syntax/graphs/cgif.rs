//! Reads CGIF: the core of ISO 24707 with `If`/`Then` and `@every`, and the drafts before it.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::referent::{Label, Lexer};
use super::sheet::{Node, Scope, Sheet, meaningless};
use super::{MOST_DEPTH, too_deep};
use crate::cg::{Entry, Relation, Sentence, Sort};
use crate::error::{Error, Result};
use crate::source::Source;

pub(crate) fn read(source: &Arc<Source>) -> Result<Vec<Entry>> {
    let mut reader = Reader { lexer: Lexer::new(source, true), labels: Labels::default() };
    let mut entries = Vec::new();
    while reader.lexer.next().is_some() {
        let sheet = reader.sheet(0)?;
        if !reader.lexer.accept(".") && reader.lexer.peek().is_some() {
            return Err(reader.lexer.expected("a concept, a relation or a negation"));
        }
        if let Some((name, offset)) =
            std::mem::take(&mut reader.labels).undefined.into_iter().min_by_key(|label| label.1)
        {
            return Err(Error::at(&source.at(offset), format!("no concept defines the label ?{name}"))
                .hint(format!("write *{name} in one")));
        }
        let scope = Scope::of([&sheet]);
        let mut found = Vec::new();
        for part in sheet.parts() {
            let origin = &part.nodes[0].origin;
            let entry = |(label, sentence)| Entry { label, origin: origin.clone(), sentence };
            found.extend(sentences(&part, &scope)?.into_iter().map(entry));
        }
        found.extend(scope.denials(&sheet)?.into_iter().map(|(origin, sentence)| Entry {
            label: None,
            origin,
            sentence,
        }));
        found.sort_by_key(|entry| entry.origin.offset);
        entries.extend(found);
    }
    Ok(entries)
}

/// What one connected part of the outermost graph says, with a label if it has one.
fn sentences(part: &Sheet, scope: &Scope) -> Result<Vec<(Option<String>, Sentence)>> {
    let names = |node: &Node| {
        node.members.iter().chain(&node.concept.marker).map(|name| name.text().to_owned()).collect::<Vec<_>>()
    };
    let sort = |node: &Node| {
        [("TypeLabel", Sort::Concept), ("RelationLabel", Sort::Relation)]
            .into_iter()
            .find(|(name, _)| node.is(name))
            .map(|found| found.1)
    };
    Ok(match (&part.nodes[..], &part.relations[..]) {
        ([first, second], [order])
            if let Some(sort) = sort(first)
                && ["GT", "LT"].contains(&order.name.as_str())
                && order.arguments == [0, 1] =>
        {
            let (upper, lower) = if order.name == "GT" { (first, second) } else { (second, first) };
            names(lower).into_iter().map(|name| (None, Sentence::Order(sort, name, names(upper)))).collect()
        }
        ([node], []) if let Some(sort) = sort(node) => {
            names(node).into_iter().map(|name| (None, Sentence::Order(sort, name, Vec::new()))).collect()
        }
        ([node @ Node { context: Some(sheet), .. }], []) if node.is("Schema") => {
            vec![(None, Sentence::Schema(names(node).concat(), scope.graph(sheet)?))]
        }
        ([node @ Node { context: Some(sheet), .. }], []) if node.is("Query") => {
            let mut graph = scope.graph(sheet)?;
            let columns: Vec<usize> = graph
                .relations
                .extract_if(.., |relation| relation.name == "Query")
                .flat_map(|relation| relation.arguments)
                .collect();
            let mut answer = Vec::new();
            for concept in columns {
                // The mark that kept the label apart from its namesakes does not belong in a heading.
                let plain = graph.concepts[concept]
                    .label
                    .as_deref()
                    .map_or("c", |label| label.split('·').next().unwrap_or(label))
                    .to_owned();
                let label = if graph.labelled(&plain).is_none() {
                    graph.concepts[concept].label.insert(plain)
                } else {
                    graph.concepts[concept].label.get_or_insert(format!("c·{concept}"))
                };
                answer.push(label.clone());
            }
            vec![(names(node).pop(), Sentence::Query(graph, answer))]
        }
        _ => vec![(None, scope.assertion(part)?)],
    })
}

/// Real files define one label many times, so `?x` means the latest `*x` in scope, or else the next.
#[derive(Default)]
struct Labels<'a> {
    visible: FxHashMap<&'a str, String>,
    /// What each definition in the open contexts hides.
    hidden: Vec<(&'a str, Option<String>)>,
    counts: FxHashMap<&'a str, usize>,
    undefined: FxHashMap<&'a str, usize>,
}

impl<'a> Labels<'a> {
    fn resolve(&mut self, Label { name, is_question }: Label<'a>, offset: usize) -> String {
        let count = self.counts.entry(name).or_default();
        let next = if *count == 0 { name.to_owned() } else { format!("{name}·{count}") };
        if is_question {
            return self.visible.get(name).cloned().unwrap_or_else(|| {
                self.undefined.entry(name).or_insert(offset);
                next
            });
        }
        *count += 1;
        self.undefined.remove(name);
        self.hidden.push((name, self.visible.insert(name, next.clone())));
        next
    }

    fn close(&mut self, mark: usize) {
        for (name, earlier) in self.hidden.drain(mark..).rev() {
            self.visible.remove(name);
            self.visible.extend(earlier.map(|earlier| (name, earlier)));
        }
    }
}

struct Reader<'a> {
    lexer: Lexer<'a>,
    labels: Labels<'a>,
}

impl Reader<'_> {
    fn sheet(&mut self, depth: usize) -> Result<Sheet> {
        let (mut sheet, mark) = (Sheet::default(), self.labels.hidden.len());
        loop {
            let (next, origin) = (self.lexer.next(), self.lexer.origin());
            match next {
                _ if depth > MOST_DEPTH => return Err(too_deep(&origin)),
                Some('[') => _ = sheet.add(self.concept(depth)?),
                Some('(') => self.relation(&mut sheet, depth)?,
                Some('~') => {
                    self.lexer.bump();
                    let mut node = self.concept(depth)?;
                    sheet.negations.push((
                        origin,
                        node.context.take().unwrap_or_else(|| Sheet { nodes: vec![node], ..Sheet::default() }),
                    ));
                }
                Some('<') => return Err(meaningless(&origin, "an actor")),
                _ => {
                    self.labels.close(mark);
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
        self.lexer.require("]").map(|()| node)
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
