//! Reads Sowa's linear notation, with the rules and queries of Fargues and others.

use std::sync::Arc;

use indexmap::IndexSet;

use super::referent::Lexer;
use super::sheet::{Scope, Sheet, meaningless};
use super::{MOST_DEPTH, too_deep};
use crate::cg::{Definition, Entry, Relation, Sentence, Sort};
use crate::error::{Error, Result};
use crate::source::{Origin, Source};

pub(crate) fn read(source: &Arc<Source>) -> Result<Vec<Entry>> {
    let mut reader = Reader { lexer: Lexer::new(source, false), questions: IndexSet::new(), depth: 0 };
    let mut entries = Vec::new();
    while reader.lexer.next().is_some() {
        let origin = reader.lexer.origin();
        let label = if reader.lexer.take("@") { Some(reader.lexer.name()?) } else { None };
        let sentences = reader.statement(&origin)?;
        if !reader.lexer.accept(".") && reader.lexer.peek().is_some() {
            return Err(reader
                .lexer
                .expected("`.`")
                .hint("every statement ends with a dot, and `and` joins two graphs"));
        }
        if let Some(name) = reader.questions.pop() {
            return Err(Error::at(&origin, format!("?{name} marks an answer column, but this is no query"))
                .hint(format!("start a query with `<=`, or write *{name}")));
        }
        entries.extend(sentences.into_iter().map(|sentence| Entry {
            label: label.clone(),
            origin: origin.clone(),
            sentence,
        }));
    }
    Ok(entries)
}

struct Reader<'a> {
    lexer: Lexer<'a>,
    questions: IndexSet<String>,
    depth: usize,
}

/// A graph while its arcs are read.
#[derive(Default)]
struct Draft {
    sheet: Sheet,
    /// For each relation.
    arcs: Vec<Vec<Edge>>,
}

#[derive(Clone, Copy)]
struct Edge {
    concept: usize,
    number: Option<usize>,
    /// Whether it points away from the relation. A branch may leave that unsaid.
    leaves: Option<bool>,
}

#[derive(Clone, Copy)]
enum End {
    Concept(usize),
    Relation(usize),
    Negation,
}

impl Reader<'_> {
    fn statement(&mut self, origin: &Origin) -> Result<Vec<Sentence>> {
        let is_constraint = self.lexer.accept("!");
        if self.lexer.accept("<=") {
            let sheet = self.sheet()?;
            let graph = Scope::of([&sheet]).graph(&sheet)?;
            if let Some(set) = self.questions.iter().find(|label| graph.labelled(label).is_none()) {
                return Err(Error::at(
                    origin,
                    format!("?{set} is a set, or in a nested context, so it cannot be an answer column"),
                ));
            }
            return Ok(vec![if is_constraint {
                Sentence::Constraint(graph)
            } else {
                Sentence::Query(graph, self.questions.drain(..).collect())
            }]);
        } else if is_constraint {
            return Err(self.lexer.expected("`<=`").hint("a constraint reads `! <= GRAPH.`"));
        } else if let Some(declaration) = self.declaration()? {
            return Ok(vec![declaration]);
        }
        let first = self.sheet()?;
        if self.lexer.accept("<=") && self.lexer.next() != Some('.') {
            let second = self.sheet()?;
            let scope = Scope::of([&first, &second]);
            return Ok(vec![Sentence::Rule { hypothesis: scope.graph(&second)?, conclusion: scope.graph(&first)? }]);
        }
        let scope = Scope::of([&first]);
        let assertion = (!first.nodes.is_empty()).then(|| scope.assertion(&first)).transpose()?;
        Ok(assertion.into_iter().chain(scope.denials(&first)?.into_iter().map(|denial| denial.1)).collect())
    }

    fn type_name(&mut self, sort: Sort) -> Result<String> {
        if sort == Sort::Concept {
            return self.lexer.name();
        }
        self.lexer.require("(")?;
        self.lexer.name().and_then(|name| self.lexer.require(")").map(|()| name))
    }

    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.lexer.accept(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// A statement that is not a graph, if one comes next.
    fn declaration(&mut self) -> Result<Option<Sentence>> {
        let (start, origin) = (self.lexer.offset, self.lexer.origin());
        let sort = match self.lexer.peek() {
            Some('[' | '~') => return Ok(None),
            Some('(') => Sort::Relation,
            _ => Sort::Concept,
        };
        let word = self.type_name(sort)?;
        let is_keyword = sort == Sort::Concept && {
            let rest = self.lexer.next().map_or("", |_| self.lexer.rest());
            !rest.starts_with('<')
                || rest[1..]
                    .split(char::is_whitespace)
                    .next()
                    .is_some_and(|iri| iri.contains('>') && !iri.starts_with('<'))
        };
        if !is_keyword && self.lexer.next() == Some('<') && !self.lexer.rest().starts_with("<-") {
            self.lexer.bump();
            return Ok(Some(Sentence::Order(sort, word, self.list(|reader| reader.type_name(sort))?)));
        }
        Ok(Some(match word.to_lowercase().as_str() {
            _ if sort == Sort::Relation => {
                self.lexer.offset = start;
                return Ok(None);
            }
            "type" => self.definition(Sort::Concept)?,
            "relation" => self.definition(Sort::Relation)?,
            "banned" => Sentence::Banned(self.lexer.types()?),
            "individual" => Sentence::Conformity(self.lexer.value()?, self.is().and_then(|()| self.lexer.types())?),
            keyword @ ("schema" | "canonical" | "selecting-graph") => {
                let name = self.lexer.name()?;
                let _ = self.lexer.accept("(").then(|| self.parameters()).transpose()?;
                let sheet = self.is().and_then(|()| self.sheet())?;
                let graph = Scope::of([&sheet]).graph(&sheet)?;
                match graph.relations.iter().find(|relation| keyword == "selecting-graph" && relation.name == name) {
                    Some(relation) => Sentence::Signature(name, relation.arguments.iter().map(|&concept| graph.concepts[concept].types.clone()).collect()),
                    None => Sentence::Schema(name, graph),
                }
            }
            _ => return Err(Error::at(&origin, format!("expected `<` after `{word}`, or else a graph")).hint("a statement is a graph such as `[CAT]->(ON)->[MAT].`, an order such as `CAT < PET.`, or starts with type, relation, individual, banned, schema or canonical")),
        }))
    }

    fn is(&mut self) -> Result<()> {
        if self.lexer.accept("is") || self.lexer.take("IS") { Ok(()) } else { Err(self.lexer.expected("`is`")) }
    }

    /// `*x, *y)`, or the types of a signature.
    fn parameters(&mut self) -> Result<Vec<Vec<String>>> {
        let parameters = self.list(|reader| {
            reader.lexer.label().map_or_else(|| reader.lexer.types(), |label| Ok(vec![label.name.to_owned()]))
        })?;
        self.lexer.require(")").map(|()| parameters)
    }

    fn definition(&mut self, sort: Sort) -> Result<Sentence> {
        let (name, origin) = (self.lexer.name()?, self.lexer.origin());
        if !self.lexer.accept("(") {
            return Ok(Sentence::Order(sort, name, Vec::new()));
        }
        let is_signature = sort == Sort::Relation && self.lexer.next() != Some('*');
        let labels = self.parameters()?;
        if is_signature && self.lexer.next() == Some('.') {
            return Ok(Sentence::Signature(name, labels));
        }
        let sheet = self.is().and_then(|()| self.sheet())?;
        let body = Scope::of([&sheet]).graph(&sheet)?;
        let find = |label: &Vec<String>| {
            body.labelled(&label.concat()).ok_or_else(|| {
                Error::at(&origin, format!("no concept of the definition has the label *{}", label.concat()))
            })
        };
        let parameters: IndexSet<usize> = labels.iter().map(find).collect::<Result<_>>()?;
        if parameters.len() < labels.len() || sort == Sort::Concept && labels.len() > 1 {
            return Err(Error::at(&origin, "a type has one parameter, and a relation has distinct ones"));
        }
        // Read both ways, this would make everything an instance, so it only declares the type.
        if sort == Sort::Concept
            && body.size() == (1, 0)
            && body.concepts[0].types.is_empty()
            && body.concepts[0].marker.is_none()
        {
            return Ok(Sentence::Order(sort, name, Vec::new()));
        }
        Ok(Sentence::Definition(Definition { sort, name, parameters: parameters.into_iter().collect(), body }))
    }

    fn deeper<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        let result = if self.depth > MOST_DEPTH { Err(too_deep(&self.lexer.origin())) } else { read(self) };
        self.depth -= 1;
        result
    }

    fn sheet(&mut self) -> Result<Sheet> {
        let mut draft = Draft::default();
        loop {
            let first = self.node(&mut draft)?;
            self.chain(first, None, &mut draft)?;
            let joined = self.lexer.accept("and") || self.lexer.take("AND") || self.lexer.take(",");
            if !joined && !matches!(self.lexer.next(), Some('[' | '~' | '(')) {
                return draft.finish();
            }
            // Outside a context, two graphs side by side more likely lack a dot than an `and`.
            if !joined && self.depth == 0 {
                return Err(self.lexer.expected("`.` or `and`"));
            }
        }
    }

    fn node(&mut self, draft: &mut Draft) -> Result<End> {
        let (first, origin) = (self.lexer.next(), self.lexer.origin());
        if first == Some('(') {
            let name = self.type_name(Sort::Relation)?;
            draft.sheet.relations.push(Relation { name, arguments: Vec::new(), origin: Some(origin) });
            draft.arcs.push(Vec::new());
            return Ok(End::Relation(draft.arcs.len() - 1));
        } else if first == Some('<') && !self.lexer.rest().starts_with("<-") {
            return Err(meaningless(&origin, "an actor").hint("compute the value in a mapping's SQL"));
        }
        let is_negated = self.lexer.take("~");
        if !self.lexer.accept("[") {
            return Err(self.lexer.expected("a concept in […] or a relation in (…)"));
        }
        let mut node = self.lexer.concept(|label, _| {
            self.questions.extend(label.is_question.then(|| label.name.to_owned()));
            label.name.to_owned()
        })?;
        if self.lexer.next().is_some_and(|c| c != ']') {
            node.context = Some(self.deeper(Self::sheet)?);
        }
        self.lexer.require("]")?;
        if is_negated {
            let negated = node.context.take().unwrap_or_else(|| Sheet { nodes: vec![node], ..Sheet::default() });
            draft.sheet.negations.push((origin, negated));
            return Ok(End::Negation);
        }
        Ok(draft.sheet.add(node).map_or(End::Negation, End::Concept))
    }

    /// An arrow with the number before it, and whether it points to the right.
    fn arrow(&mut self) -> Option<(Option<usize>, bool)> {
        let start = self.lexer.next().map(|_| self.lexer.offset)?;
        let number = self.lexer.take_while(|c| c.is_ascii_digit()).parse().ok();
        let found =
            [("->", true), ("→", true), ("<-", false), ("←", false)].into_iter().find(|arrow| self.lexer.take(arrow.0));
        self.lexer.offset = if found.is_some() { self.lexer.offset } else { start };
        found.map(|(_, rightwards)| (number, rightwards))
    }

    /// The column of what comes next, if it starts a line.
    fn indentation(&mut self) -> Option<usize> {
        self.lexer.next();
        let before = self.lexer.since(0);
        let text = before.trim_end_matches([' ', '\t']);
        text.ends_with('\n').then(|| before[text.len()..].chars().map(|c| if c == '\t' { 8 } else { 1 }).sum())
    }

    /// Follows arcs from a node. In a list of branches, whose column is `list`, a new line ends that.
    fn chain(&mut self, mut from: End, list: Option<usize>, draft: &mut Draft) -> Result<()> {
        while list.is_none() || self.indentation().is_none() {
            if let Some(arrow) = self.arrow() {
                from = self.link(from, Some(arrow), draft)?;
            } else if self.lexer.take("-") {
                return self.deeper(|reader| reader.branches(from, list, draft));
            } else {
                break;
            }
        }
        Ok(())
    }

    fn starts_branch(&mut self) -> bool {
        let (first, start) = (self.lexer.next(), self.lexer.offset);
        let found = self.arrow().is_some() || first == Some('(');
        self.lexer.offset = start;
        found
    }

    /// A list inside another ends at a comma, or where the lines are indented less.
    fn branches(&mut self, from: End, outer: Option<usize>, draft: &mut Draft) -> Result<()> {
        let column = self.indentation().or(outer).unwrap_or(0);
        if !self.starts_branch() {
            let is_amine = self.lexer.rest().trim_start_matches('-').starts_with(char::is_alphabetic);
            let error = if is_amine {
                Error::at(&self.lexer.origin(), "a relation without parentheses is Amine's dialect, which is not read")
            } else {
                self.lexer.expected("a branch")
            };
            return Err(error.hint("a branch reads `->(RELATION)->[CONCEPT]`"));
        }
        loop {
            let arrow = self.arrow();
            let next = self.link(from, arrow, draft)?;
            self.chain(next, Some(column), draft)?;
            let (comma, after) = (self.lexer.accept(","), self.lexer.offset);
            let indentation = self.indentation();
            let goes_on = match outer {
                None => true,
                Some(outer) if comma => indentation == Some(column) && column > outer,
                Some(_) => indentation.is_none_or(|indentation| indentation >= column),
            };
            if !(goes_on && self.starts_branch()) {
                // Before another graph, the comma is the `and` between the two.
                self.lexer.offset = if comma && self.lexer.next() == Some('[') { after - 1 } else { after };
                return Ok(());
            }
        }
    }

    fn link(&mut self, from: End, arrow: Option<(Option<usize>, bool)>, draft: &mut Draft) -> Result<End> {
        let origin = self.lexer.origin();
        let to = self.node(draft)?;
        let (number, rightwards) = arrow.map_or((None, None), |(number, rightwards)| (number, Some(rightwards)));
        match (from, to) {
            (End::Concept(concept), End::Relation(relation)) => {
                draft.arcs[relation].push(Edge { concept, number, leaves: rightwards.map(|right| !right) })
            }
            (End::Relation(relation), End::Concept(concept)) => {
                draft.arcs[relation].push(Edge { concept, number, leaves: rightwards })
            }
            (End::Negation, _) | (_, End::Negation) => return Err(meaningless(&origin, "a relation on a negation")),
            _ => return Err(Error::at(&origin, "an arc joins a concept and a relation, not two of a kind")),
        }
        Ok(to)
    }
}

impl Draft {
    /// Numbered arcs take their places; then come those that point at the relation, and last the one that leaves it.
    fn finish(mut self) -> Result<Sheet> {
        for (relation, mut arcs) in self.sheet.relations.iter_mut().zip(self.arcs) {
            let refuse = |message: &str| {
                relation
                    .origin
                    .iter()
                    .fold(Error::input(format!("({}) {message}", relation.name)), Error::located)
                    .hint("write [A]->(R)->[B], or number the arcs: (R)- 1<-[A] 2<-[B] 3->[C]")
            };
            let mut places = vec![None; arcs.len()];
            for arc in arcs.extract_if(.., |arc| arc.number.is_some()) {
                match arc.number.and_then(|number| places.get_mut(number.checked_sub(1)?)) {
                    Some(place @ None) => *place = Some(arc.concept),
                    _ => return Err(refuse("has arcs whose numbers do not run from 1")),
                }
            }
            let leaving = arcs.iter().filter(|arc| arc.leaves == Some(true)).count();
            arcs.sort_by_key(|arc| arc.leaves.unwrap_or(leaving == 0));
            if places.is_empty()
                || leaving > 1
                || arcs.len() == 2 && places.len() == 2 && arcs.iter().all(|arc| arc.leaves == Some(false))
            {
                return Err(refuse("needs exactly one arc that points away from it"));
            }
            let mut rest = arcs.iter().map(|arc| arc.concept);
            relation.arguments = places.into_iter().filter_map(|place| place.or_else(|| rest.next())).collect();
        }
        Ok(self.sheet)
    }
}
