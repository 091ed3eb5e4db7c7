//! Reads Sowa's linear notation, with the rules and queries of Fargues and others.

use std::sync::Arc;

use indexmap::IndexSet;

use super::arcs::{self, Direction};
use super::lexer::{Lexer, Notation};
use super::meaning::{Expansion, LabelScope, whole_graph};
use super::sheet::{Sheet, meaningless};
use super::{MOST_DEPTH, too_deep};
use crate::cg::{Definition, Entry, Graph, Relation, Sentence, Sort};
use crate::error::{Error, Result};
use crate::source::{Origin, Source};

pub(crate) fn read(source: &Arc<Source>) -> Result<Vec<Entry>> {
    let mut reader = Reader {
        lexer: Lexer::new(source, Notation::Linear),
        questions: IndexSet::new(),
        depth: 0,
        expansion: Expansion::default(),
    };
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
    /// The labels that the statement so far has written with `?`.
    questions: IndexSet<String>,
    /// How many contexts and lists of branches are open.
    depth: usize,
    expansion: Expansion,
}

/// A graph while its arcs are read.
#[derive(Default)]
struct Draft {
    sheet: Sheet,
    /// The arcs of each relation.
    arcs: Vec<Vec<arcs::Arc>>,
}

impl Draft {
    fn into_sheet(mut self) -> Result<Sheet> {
        for (relation, own_arcs) in self.sheet.relations.iter_mut().zip(&self.arcs) {
            relation.arguments = arcs::arguments(relation, own_arcs)?;
        }
        Ok(self.sheet)
    }
}

/// `->` or `<-`, and the number before it.
#[derive(Clone, Copy)]
struct Arrow {
    number: Option<usize>,
    points_right: bool,
}

/// What stands at one end of an arrow.
#[derive(Clone, Copy)]
enum End {
    Concept(usize),
    Relation(usize),
    Negation,
}

impl Reader<'_> {
    fn statement(&mut self, origin: &Origin) -> Result<Vec<Sentence>> {
        if self.lexer.accept("!") {
            if !self.lexer.accept("<=") {
                return Err(self.lexer.expected("`<=`").hint("a constraint reads `! <= GRAPH.`"));
            }
            return Ok(vec![Sentence::Constraint(self.sought_graph(origin)?)]);
        }
        if self.lexer.accept("<=") {
            let graph = self.sought_graph(origin)?;
            return Ok(vec![Sentence::Query(graph, self.questions.drain(..).collect())]);
        }
        match self.declaration()? {
            Some(declaration) => Ok(vec![declaration]),
            None => self.rule_or_assertions(),
        }
    }

    /// The graph of a query or of a constraint.
    fn sought_graph(&mut self, origin: &Origin) -> Result<Graph> {
        let graph = whole_graph(&self.sheet()?, &self.expansion)?;
        if let Some(label) = self.questions.iter().find(|label| graph.labelled(label).is_none()) {
            let message = format!("?{label} is a set, or in a nested context, so it cannot be an answer column");
            return Err(Error::at(origin, message));
        }
        Ok(graph)
    }

    fn rule_or_assertions(&mut self) -> Result<Vec<Sentence>> {
        let first = self.sheet()?;
        if self.lexer.accept("<=") && self.lexer.next() != Some('.') {
            let second = self.sheet()?;
            let scope = LabelScope::of([&first, &second], &self.expansion);
            return Ok(vec![Sentence::Rule { hypothesis: scope.graph(&second)?, conclusion: scope.graph(&first)? }]);
        }
        let scope = LabelScope::of([&first], &self.expansion);
        let mut sentences = Vec::new();
        if !first.nodes.is_empty() {
            sentences.push(scope.assertion(&first)?);
        }
        sentences.extend(scope.denials(&first)?.into_iter().map(|denial| denial.sentence));
        Ok(sentences)
    }

    fn type_name(&mut self, sort: Sort) -> Result<String> {
        if sort == Sort::Concept {
            return self.lexer.name();
        }
        self.lexer.require("(")?;
        let name = self.lexer.name()?;
        self.lexer.require(")")?;
        Ok(name)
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
        let origin = self.lexer.origin();
        let sort = match self.lexer.peek() {
            Some('[' | '~') => return Ok(None),
            Some('(') => Sort::Relation,
            _ => Sort::Concept,
        };
        let word = self.type_name(sort)?;
        if self.is_at_less_than(sort) {
            self.lexer.bump();
            return Ok(Some(Sentence::Order(sort, word, self.list(|reader| reader.type_name(sort))?)));
        }
        if sort == Sort::Relation {
            // It is a graph that starts with a relation.
            self.lexer.offset = origin.offset as usize;
            return Ok(None);
        }
        Ok(Some(match word.to_lowercase().as_str() {
            "type" => self.definition(Sort::Concept)?,
            "relation" => self.definition(Sort::Relation)?,
            "banned" => Sentence::Banned(self.lexer.types()?),
            "individual" => {
                let marker = self.lexer.value()?;
                self.require_is()?;
                Sentence::Conformity(marker, self.lexer.types()?)
            }
            keyword @ ("schema" | "canonical" | "selecting-graph") => self.schema(keyword)?,
            _ => {
                return Err(Error::at(&origin, format!("expected `<` after `{word}`, or else a graph")).hint(
                    "a statement is a graph such as `[CAT]->(ON)->[MAT].`, an order such as `CAT < PET.`, \
                     or starts with type, relation, individual, banned, schema or canonical",
                ));
            }
        }))
    }

    /// Whether the `<` of an order comes next. It is not that of an arrow, nor of the name in `type <urn:cat>`.
    fn is_at_less_than(&mut self, sort: Sort) -> bool {
        self.lexer.next();
        let Some(after) = self.lexer.rest().strip_prefix('<') else { return false };
        if after.starts_with('-') {
            return false;
        }
        let adjoining = after.split(char::is_whitespace).next().unwrap_or("");
        let opens_a_name = adjoining.contains('>') && !adjoining.starts_with('<');
        sort == Sort::Relation || !opens_a_name
    }

    /// The selecting graph of a relation gives it the types of its concepts as a signature.
    fn schema(&mut self, keyword: &str) -> Result<Sentence> {
        let name = self.lexer.name()?;
        if self.lexer.accept("(") {
            self.parameters()?;
        }
        let graph = self.defining_graph()?;
        if keyword == "selecting-graph"
            && let Some(relation) = graph.relations.iter().find(|relation| relation.name == name)
        {
            let places = relation.arguments.iter().map(|&concept| graph.concepts[concept].types.clone());
            return Ok(Sentence::Signature(name, places.collect()));
        }
        Ok(Sentence::Schema(name, graph))
    }

    /// `is GRAPH`.
    fn defining_graph(&mut self) -> Result<Graph> {
        self.require_is()?;
        whole_graph(&self.sheet()?, &self.expansion)
    }

    fn require_is(&mut self) -> Result<()> {
        if self.lexer.accept("is") || self.lexer.take("IS") { Ok(()) } else { Err(self.lexer.expected("`is`")) }
    }

    /// `*x, *y)`, or the types of a signature.
    fn parameters(&mut self) -> Result<Vec<Vec<String>>> {
        let parameters = self.list(|reader| match reader.lexer.label() {
            Some(label) => Ok(vec![label.name.to_owned()]),
            None => reader.lexer.types(),
        })?;
        self.lexer.require(")")?;
        Ok(parameters)
    }

    fn definition(&mut self, sort: Sort) -> Result<Sentence> {
        let name = self.lexer.name()?;
        let origin = self.lexer.origin();
        if !self.lexer.accept("(") {
            return Ok(Sentence::Order(sort, name, Vec::new()));
        }
        let is_signature = sort == Sort::Relation && self.lexer.next() != Some('*');
        let labels = self.parameters()?;
        if is_signature && self.lexer.next() == Some('.') {
            return Ok(Sentence::Signature(name, labels));
        }
        let body = self.defining_graph()?;
        let find = |label: &Vec<String>| {
            body.labelled(&label.concat()).ok_or_else(|| {
                Error::at(&origin, format!("no concept of the definition has the label *{}", label.concat()))
            })
        };
        let parameters: IndexSet<usize> = labels.iter().map(find).collect::<Result<_>>()?;
        if parameters.len() < labels.len() || sort == Sort::Concept && labels.len() > 1 {
            return Err(Error::at(&origin, "a type has one parameter, and a relation has distinct ones"));
        }
        // Read both ways, `type T(*x) is [UNIV:*x]` would make everything a T, so it only declares the type.
        let says_nothing = match &body.concepts[..] {
            [only] => body.relations.is_empty() && only.types.is_empty() && only.marker.is_none(),
            _ => false,
        };
        if sort == Sort::Concept && says_nothing {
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
                return draft.into_sheet();
            }
            // Outside a context, two graphs side by side more likely lack a dot than an `and`.
            if !joined && self.depth == 0 {
                return Err(self.lexer.expected("`.` or `and`"));
            }
        }
    }

    fn node(&mut self, draft: &mut Draft) -> Result<End> {
        let first = self.lexer.next();
        let origin = self.lexer.origin();
        if first == Some('(') {
            let name = self.type_name(Sort::Relation)?;
            draft.sheet.relations.push(Relation { name, arguments: Vec::new(), origin: Some(origin) });
            draft.arcs.push(Vec::new());
            return Ok(End::Relation(draft.arcs.len() - 1));
        }
        if first == Some('<') && !self.lexer.rest().starts_with("<-") {
            return Err(meaningless(&origin, "an actor").hint("compute the value in a mapping's SQL"));
        }
        let is_negated = self.lexer.take("~");
        if !self.lexer.accept("[") {
            return Err(self.lexer.expected("a concept in […] or a relation in (…)"));
        }
        let mut node = self.lexer.concept(|label, _| {
            if label.is_question {
                self.questions.insert(label.name.to_owned());
            }
            label.name.to_owned()
        })?;
        if self.lexer.next().is_some_and(|c| c != ']') {
            node.context = Some(self.deeper(Self::sheet)?);
        }
        self.lexer.require("]")?;
        if is_negated {
            draft.sheet.negate(origin, node);
            return Ok(End::Negation);
        }
        Ok(draft.sheet.add(node).map_or(End::Negation, End::Concept))
    }

    fn arrow(&mut self) -> Option<Arrow> {
        self.lexer.next();
        let start = self.lexer.offset;
        let number = self.lexer.take_while(|c| c.is_ascii_digit()).parse().ok();
        if self.lexer.take("->") || self.lexer.take("→") {
            return Some(Arrow { number, points_right: true });
        }
        if self.lexer.take("<-") || self.lexer.take("←") {
            return Some(Arrow { number, points_right: false });
        }
        self.lexer.offset = start;
        None
    }

    /// The column of what comes next, if it starts a line.
    fn indentation(&mut self) -> Option<usize> {
        self.lexer.next();
        let before = self.lexer.since(0);
        let text = before.trim_end_matches([' ', '\t']);
        if !text.ends_with(['\n', '\r']) {
            return None;
        }
        Some(before[text.len()..].chars().map(|c| if c == '\t' { 8 } else { 1 }).sum())
    }

    /// Follows arcs from a node. Within a list of branches, which stands at `list_column`, a new line ends the chain.
    fn chain(&mut self, mut from: End, list_column: Option<usize>, draft: &mut Draft) -> Result<()> {
        while list_column.is_none() || self.indentation().is_none() {
            if let Some(arrow) = self.arrow() {
                from = self.link(from, Some(arrow), draft)?;
            } else if self.lexer.take("-") {
                return self.deeper(|reader| reader.branches(from, list_column, draft));
            } else {
                break;
            }
        }
        Ok(())
    }

    fn starts_branch(&mut self) -> bool {
        let first = self.lexer.next();
        let start = self.lexer.offset;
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
            let has_comma = self.lexer.accept(",");
            let after = self.lexer.offset;
            let indentation = self.indentation();
            let goes_on = match outer {
                None => true,
                Some(outer) if has_comma => indentation == Some(column) && column > outer,
                Some(_) => indentation.is_none_or(|indentation| indentation >= column),
            };
            if !(goes_on && self.starts_branch()) {
                // Before another graph, the comma is the `and` between the two.
                self.lexer.offset = if has_comma && self.lexer.next() == Some('[') { after - 1 } else { after };
                return Ok(());
            }
        }
    }

    /// Reads the node after an arrow, and adds the arc.
    fn link(&mut self, from: End, arrow: Option<Arrow>, draft: &mut Draft) -> Result<End> {
        let origin = self.lexer.origin();
        let to = self.node(draft)?;
        let (concept, relation) = match (from, to) {
            (End::Concept(concept), End::Relation(relation)) | (End::Relation(relation), End::Concept(concept)) => {
                (concept, relation)
            }
            (End::Negation, _) | (_, End::Negation) => return Err(meaningless(&origin, "a relation on a negation")),
            _ => return Err(Error::at(&origin, "an arc joins a concept and a relation, not two of a kind")),
        };
        let is_concept_on_the_right = matches!(to, End::Concept(_));
        let direction = match arrow {
            None => Direction::Unsaid,
            Some(arrow) if arrow.points_right == is_concept_on_the_right => Direction::Leaving,
            Some(_) => Direction::Entering,
        };
        draft.arcs[relation].push(arcs::Arc { concept, number: arrow.and_then(|arrow| arrow.number), direction });
        Ok(to)
    }
}
