//! The triples maps of R2RML and of RML, as mappings.

mod atoms;
mod term_maps;

use std::path::PathBuf;

pub(in crate::syntax) use atoms::atom_in;
use atoms::{MappedAtom, atoms_in};
use indexmap::IndexSet;
use rustc_hash::FxHashSet;
use term_maps::Place;
pub(in crate::syntax) use term_maps::template;

use super::graph::{Graph, Node};
use super::rml::{LogicalSource, logical_source};
use crate::error::{Error, Result, nearest};
use crate::logic::Symbols;
use crate::logic::names::TYPE;
use crate::mapping::{Mapping, Template, TermMap, quote};
use crate::source::Origin;
use crate::syntax::{Found, Item, csv};
use crate::value::xsd::XSD_STRING;
use crate::value::{Kind, Value};

const PROPERTIES: [&str; 25] = [
    "rr:logicalTable",
    "rr:tableName",
    "rr:sqlQuery",
    "rr:sqlVersion",
    "rr:subject",
    "rr:subjectMap",
    "rr:class",
    "rr:predicateObjectMap",
    "rr:predicate",
    "rr:predicateMap",
    "rr:object",
    "rr:objectMap",
    "rr:graph",
    "rr:graphMap",
    "rr:constant",
    "rr:column",
    "rr:template",
    "rr:termType",
    "rr:language",
    "rr:datatype",
    "rr:inverseExpression",
    "rr:parentTriplesMap",
    "rr:joinCondition",
    "rr:child",
    "rr:parent",
];

/// A predicate-object map stands for each choice of its predicates, objects and graphs.
const MOST_CHOICES: usize = 100_000;

struct Reader<'a> {
    graph: &'a Graph<'a>,
    base: Option<&'a str>,
}

/// What a triples map reads.
struct LogicalTable {
    /// The table's name, or the query in parentheses.
    from: String,
    /// The query for all its rows.
    sql: String,
    origin: Origin,
}

/// A triples map while it is read.
struct TriplesMap {
    table: LogicalTable,
    subject: TermMap,
    subject_graphs: Vec<TermMap>,
    /// The atoms that its own table gives.
    atoms: Vec<MappedAtom>,
    joins: Vec<Join>,
}

/// Atoms that need a row of a parent's table too.
struct Join {
    atoms: Vec<MappedAtom>,
    sql: String,
}

/// Passes on the mappings, and takes their triples out of the graph.
pub(super) fn read(graph: &mut Graph, base: Option<&str>, symbols: &mut Symbols, found: Found) -> Result<()> {
    refuse_misspellings(graph)?;
    let described = mapping_nodes(graph);
    let reader = Reader { graph, base };
    let mut maps: Vec<Node> = described.iter().copied().filter(|&node| reader.is_triples_map(node)).collect();
    maps.sort_unstable();
    let mut mappings = Vec::new();
    for &map in &maps {
        mappings.extend(reader.mappings(map, symbols)?);
    }
    let has_only_the_prefix =
        graph.triples.is_empty() && graph.prefixes.iter().any(|(_, namespace)| namespace.ends_with("/r2rml#"));
    if mappings.is_empty() && (has_only_the_prefix || !described.is_empty()) {
        return Err(Error::at(&graph.source.at(0), "this file yields no mapping")
            .hint("a triples map needs a class, or a predicate and an object"));
    }
    for mapping in mappings {
        found(Item::Mapping(mapping), symbols)?;
    }
    for &map in &maps {
        if let Some(path) = reader.csv_file(map)? {
            found(Item::Table(path), symbols)?;
        }
    }
    if !described.is_empty() {
        graph.triples.retain(|triple| !described.contains(&triple.subject));
        graph.index();
    }
    Ok(())
}

/// The nodes that are parts of mappings, and so no data.
fn mapping_nodes(graph: &Graph) -> FxHashSet<Node> {
    let mut nodes = FxHashSet::default();
    for triple in &graph.triples {
        let word = graph.word(triple.predicate);
        if word.starts_with("rr:") || word.starts_with("rml:") || graph.word(triple.object).starts_with("rr:") {
            nodes.insert(triple.subject);
        }
        // What is said of a database, its password included, is no data.
        if word == "rml:source" {
            nodes.insert(triple.object);
        }
    }
    nodes
}

/// A misspelt property or namespace would lose part of a mapping in silence.
fn refuse_misspellings(graph: &Graph) -> Result<()> {
    let mut seen = FxHashSet::default();
    for triple in graph.triples.iter().filter(|triple| seen.insert(triple.predicate)) {
        let word = graph.word(triple.predicate);
        if PROPERTIES.contains(&word) || word.starts_with("rml:") {
            continue;
        }
        let origin = graph.source.at(triple.offset as usize);
        if let Some(local) = word.strip_prefix("rr:") {
            let error = Error::at(&origin, format!("neither R2RML nor RML over tables has a property {local}"));
            return Err(match nearest(word, PROPERTIES) {
                Some(near) => error.hint(format!("did you mean {near}?")),
                None => error,
            });
        }
        let name = graph.value(triple.predicate);
        if ["logicalTable", "logicalSource", "subjectMap"].iter().any(|local| name.text().ends_with(local)) {
            let message = format!("<{name}> is neither R2RML nor RML, so this file yields no mapping");
            return Err(Error::at(&origin, message)
                .hint("R2RML's namespace is http://www.w3.org/ns/r2rml#, and RML's is http://w3id.org/rml/"));
        }
    }
    Ok(())
}

impl Reader<'_> {
    fn error(&self, node: Node, message: impl Into<String>) -> Error {
        Error::at(&self.graph.origin(node), message)
    }

    fn has(&self, node: Node, word: &str) -> bool {
        self.graph.object(node, word).is_some()
    }

    fn is_triples_map(&self, node: Node) -> bool {
        let properties = ["rr:logicalTable", "rr:subjectMap", "rr:subject", "rr:predicateObjectMap"];
        self.graph.is_a(node, "rr:TriplesMap") || properties.iter().any(|word| self.has(node, word))
    }

    /// Whether an object map refers to the subject of another triples map.
    fn is_reference(&self, object_map: Node) -> bool {
        self.has(object_map, "rr:parentTriplesMap")
    }

    /// The one value of this property.
    fn sole(&self, node: Node, word: &str) -> Result<Node> {
        let (_, value) = self.sole_of(node, &[word])?;
        Ok(value)
    }

    /// Which of these properties the node has, and the one value.
    fn sole_of<'w>(&self, node: Node, words: &[&'w str]) -> Result<(&'w str, Node)> {
        let all: Vec<(&str, Node)> =
            words.iter().flat_map(|&word| self.graph.objects(node, word).map(move |object| (word, object))).collect();
        match all[..] {
            [only] => Ok(only),
            _ => Err(self.error(node, format!("this needs exactly one {}, and has {}", words.join(" or "), all.len()))),
        }
    }

    fn source(&self, table: Node) -> Result<LogicalSource> {
        let words = ["rr:tableName", "rr:sqlQuery"];
        if self.has(table, "rml:source") && !words.iter().any(|word| self.has(table, word)) {
            return logical_source(self.graph, table);
        }
        let (word, text) = self.sole_of(table, &words)?;
        let text = self.graph.value(text).to_string();
        Ok(if word == "rr:sqlQuery" { LogicalSource::Query(text) } else { LogicalSource::Table(text) })
    }

    fn csv_file(&self, map: Node) -> Result<Option<PathBuf>> {
        match self.source(self.sole(map, "rr:logicalTable")?)? {
            LogicalSource::Csv(path) => Ok(Some(path)),
            _ => Ok(None),
        }
    }

    fn table(&self, map: Node) -> Result<LogicalTable> {
        let node = self.sole(map, "rr:logicalTable")?;
        let origin = self.graph.origin(node);
        let tidied = |text: &str| text.trim().trim_end_matches(';').replace("\r\n", "\n");
        let name = match self.source(node)? {
            LogicalSource::Csv(path) => tidied(&quote(&csv::stem(&path))),
            LogicalSource::Table(name) => tidied(&name),
            LogicalSource::Query(sql) => {
                let sql = tidied(&sql);
                // The line break ends any comment before the parenthesis.
                return Ok(LogicalTable { from: format!("({sql}\n)"), sql, origin });
            }
        };
        let from = if name.contains(['"', '`', '[', '.']) { name } else { quote(&name.to_lowercase()) };
        Ok(LogicalTable { sql: format!("SELECT * FROM {from}"), from, origin })
    }

    /// A mapping on the triples map's own table, and one for each join.
    fn mappings(&self, node: Node, symbols: &mut Symbols) -> Result<Vec<Mapping>> {
        let mut map = TriplesMap {
            table: self.table(node)?,
            subject: self.subject(node)?,
            subject_graphs: Vec::new(),
            atoms: Vec::new(),
            joins: Vec::new(),
        };
        if let Some(subject_map) = self.graph.object(node, "rr:subjectMap") {
            map.subject_graphs = self.terms(subject_map, "rr:graph", Place::Graph)?;
            for class in self.graph.objects(subject_map, "rr:class") {
                // A class must be an IRI, as a predicate must.
                let class = self.shortcut(class, Place::Predicate)?;
                let triple = [map.subject.clone(), TermMap::Constant(Value::iri(TYPE)), class];
                map.atoms.extend(atoms_in(triple, &map.subject_graphs, symbols));
            }
        }
        let is_on_csv = self.csv_file(node)?.is_some();
        for pair in self.graph.objects(node, "rr:predicateObjectMap") {
            self.add_predicate_object_map(&mut map, pair, is_on_csv, symbols)?;
        }
        let mapping = |atoms, sql| Mapping {
            natural: true,
            base: self.base.map(str::to_owned),
            ..Mapping::new(self.label(node), atoms, sql, map.table.origin.clone())
        };
        let mut mappings = Vec::new();
        if !map.atoms.is_empty() {
            mappings.push(mapping(map.atoms, map.table.sql));
        }
        mappings.extend(map.joins.into_iter().map(|join| mapping(join.atoms, join.sql)));
        Ok(mappings)
    }

    /// The last segment of a triples map's IRI.
    fn label(&self, map: Node) -> Option<String> {
        if self.graph.is_blank(map) {
            return None;
        }
        self.graph.value(map).text().rsplit(['/', '#']).next().map(str::to_owned)
    }

    fn add_predicate_object_map(
        &self,
        map: &mut TriplesMap,
        pair: Node,
        is_on_csv: bool,
        symbols: &mut Symbols,
    ) -> Result<()> {
        let graphs = [map.subject_graphs.clone(), self.terms(pair, "rr:graph", Place::Graph)?].concat();
        let predicates = self.terms(pair, "rr:predicate", Place::Predicate)?;
        let mut objects = self.terms(pair, "rr:object", Place::Object)?;
        for object in &mut objects {
            // To RML, every cell of a CSV file is a string.
            if is_on_csv && let TermMap::Column(column) = object {
                *object = TermMap::Template(Template::verbatim(Kind::Typed, XSD_STRING), vec![column.clone()]);
            }
        }
        let references: Vec<Node> =
            self.graph.objects(pair, "rr:objectMap").filter(|&node| self.is_reference(node)).collect();
        let choices = predicates.len().saturating_mul(objects.len() + references.len());
        if choices == 0 {
            return Err(self.error(pair, "a predicate-object map needs a predicate and an object"));
        }
        if choices.saturating_mul(graphs.len().max(1)) > MOST_CHOICES {
            let message = format!("a predicate-object map may stand for at most {MOST_CHOICES} triples of a row");
            return Err(self.error(pair, message));
        }
        for predicate in &predicates {
            for object in &objects {
                map.atoms.extend(atoms_in([map.subject.clone(), predicate.clone(), object.clone()], &graphs, symbols));
            }
            for &reference in &references {
                self.add_reference(map, reference, predicate, graphs.clone(), symbols)?;
            }
        }
        Ok(())
    }

    /// Adds the triple whose object is the subject of a parent triples map.
    fn add_reference(
        &self,
        map: &mut TriplesMap,
        reference: Node,
        predicate: &TermMap,
        mut graphs: Vec<TermMap>,
        symbols: &mut Symbols,
    ) -> Result<()> {
        let parent_map = self.sole(reference, "rr:parentTriplesMap")?;
        let mut triple = [map.subject.clone(), predicate.clone(), self.subject(parent_map)?];
        let (child, parent) = (&map.table.from, &self.table(parent_map)?.from);
        let mut conditions = Vec::new();
        for condition in self.graph.objects(reference, "rr:joinCondition") {
            conditions.push(format!("{} = {}", self.operand(condition, "child")?, self.operand(condition, "parent")?));
        }
        if conditions.is_empty() {
            if parent != child {
                return Err(self.error(reference, "a parent on another table needs an rr:joinCondition"));
            }
            map.atoms.extend(atoms_in(triple, &graphs, symbols));
            return Ok(());
        }
        let mut selected = IndexSet::new();
        for (term, side) in triple.iter_mut().zip(["child", "child", "parent"]) {
            select_columns(term, side, &mut selected);
        }
        for graph in &mut graphs {
            select_columns(graph, "child", &mut selected);
        }
        let list = if selected.is_empty() { "1".to_owned() } else { Vec::from_iter(selected).join(", ") };
        let sql = format!("SELECT {list} FROM {child} AS child, {parent} AS parent WHERE {}", conditions.join(" AND "));
        map.joins.push(Join { atoms: atoms_in(triple, &graphs, symbols), sql });
        Ok(())
    }

    /// The SQL for one side of a join condition, which is `child` or `parent`.
    fn operand(&self, condition: Node, side: &str) -> Result<String> {
        let name = match self.graph.object(condition, &format!("rml:{side}Map")) {
            Some(map) => self.sole(map, "rr:column")?,
            None => self.sole(condition, &format!("rr:{side}"))?,
        };
        Ok(format!("{side}.{}", sql_name(self.graph.value(name).text())))
    }
}

/// Selects a term's columns from one side of a join. They are renamed, since the other side may have their names.
fn select_columns(term: &mut TermMap, side: &str, selected: &mut IndexSet<String>) {
    let TermMap::Template(_, columns) = term else { return };
    for column in columns {
        let name = if column.is_quoted { quote(&column.name) } else { sql_name(&column.name) };
        let alias = format!("{side}_{}", column.name);
        selected.insert(format!("{side}.{name} AS {}", quote(&alias)));
        column.name = alias;
    }
}

/// A column as SQL names it. Without quotes, its case is left for the database to fold.
fn sql_name(name: &str) -> String {
    if let Some(quoted) = name.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        quote(&quoted.replace("\"\"", "\""))
    } else if name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') {
        quote(&name.to_lowercase())
    } else {
        quote(name)
    }
}
