//! The triples maps of R2RML and of RML, as mappings.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::graph::{Graph, Node};
use super::rml::{LogicalSource, logical_source};
use crate::error::{Error, Result, nearest};
use crate::logic::names::{TRIPLE, TYPE, in_graphs};
use crate::logic::{Pred, Symbols};
use crate::mapping::{ColumnName, Mapping, Template, TermMap, quote};
use crate::source::Origin;
use crate::syntax::{Found, Item, csv};
use crate::value::rdf::is_absolute;
use crate::value::xsd::XSD_STRING;
use crate::value::{Kind, Value};

const DEFAULT_GRAPHS: [&str; 2] = ["http://www.w3.org/ns/r2rml#defaultGraph", "http://w3id.org/rml/defaultGraph"];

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

/// A triple of term maps as an atom: on its class or property, unless that comes from a column.
fn atom([subject, predicate, object]: [TermMap; 3], symbols: &mut Symbols) -> (Pred, Vec<TermMap>) {
    match (&predicate, &object) {
        (TermMap::Constant(property), _) if property.text() != TYPE => {
            (symbols.predicate(property.text(), 2), vec![subject, object])
        }
        (TermMap::Constant(_), TermMap::Constant(class)) if class.kind() == Kind::Iri => {
            (symbols.predicate(class.text(), 1), vec![subject])
        }
        _ => (symbols.predicate(TRIPLE, 3), vec![subject, predicate, object]),
    }
}

/// The same in a graph. R2RML has a name for the default one.
pub(in crate::syntax) fn atom_in(
    triple: [TermMap; 3],
    graph: Option<&TermMap>,
    symbols: &mut Symbols,
) -> (Pred, Vec<TermMap>) {
    let is_default =
        |graph: &&TermMap| matches!(graph, TermMap::Constant(name) if DEFAULT_GRAPHS.contains(&name.text()));
    let (pred, mut terms) = atom(triple, symbols);
    let Some(graph) = graph.filter(|graph| !is_default(graph)) else { return (pred, terms) };
    terms.push(graph.clone());
    let name = in_graphs(symbols.name(pred));
    (symbols.predicate(&name, terms.len()), terms)
}

/// An atom for each graph. With none, the triple is in the default one.
fn atoms_in(triple: [TermMap; 3], graphs: &[TermMap], symbols: &mut Symbols) -> Vec<(Pred, Vec<TermMap>)> {
    if graphs.is_empty() {
        return vec![atom(triple, symbols)];
    }
    graphs.iter().map(|graph| atom_in(triple.clone(), Some(graph), symbols)).collect()
}

fn column(name: &str, origin: &Origin) -> ColumnName {
    let inner =
        name.trim().strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).filter(|inner| !inner.contains("\".\""));
    ColumnName {
        name: inner.map_or(name.trim().to_owned(), |inner| inner.replace("\"\"", "\"")),
        is_quoted: inner.is_some(),
        origin: origin.clone(),
    }
}

/// Text with `{column}` in it, where a backslash makes the next character plain. `base` goes before a relative IRI.
pub(in crate::syntax) fn template(
    text: &str,
    kind: Kind,
    qualifier: &str,
    base: Option<&str>,
    origin: &Origin,
) -> Result<TermMap> {
    let (mut pieces, mut columns, mut open, mut chars) = (Vec::new(), Vec::new(), String::new(), text.chars());
    let unbalanced = || {
        Error::at(origin, format!("the braces in the template `{text}` do not pair up"))
            .hint("write a plain brace as `\\{` or `\\}`")
    };
    while let Some(c) = chars.next() {
        match (c, pieces.len() > columns.len()) {
            ('\\', _) => open.extend(chars.next()),
            ('{', false) => pieces.push(std::mem::take(&mut open)),
            ('}', true) => columns.push(column(&std::mem::take(&mut open), origin)),
            ('{' | '}', _) => return Err(unbalanced()),
            _ => open.push(c),
        }
    }
    if pieces.len() > columns.len() {
        return Err(unbalanced());
    }
    pieces.push(open);
    match kind {
        Kind::Iri if !is_absolute(&pieces.join("x")) => pieces[0].insert_str(0, base.unwrap_or("")),
        Kind::Blank => pieces[0].insert_str(0, "_:"),
        _ => {}
    }
    Ok(match kind {
        _ if !columns.is_empty() => TermMap::Template(
            Arc::new(Template { kind, qualifier: qualifier.to_owned(), pieces, encoded: kind == Kind::Iri }),
            columns,
        ),
        Kind::Typed => TermMap::Constant(Value::literal(pieces.remove(0).into(), qualifier)),
        _ => TermMap::Constant(Value::new(kind, qualifier.to_owned(), pieces.remove(0))),
    })
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Subject,
    Predicate,
    Object,
    Graph,
}

struct Reader<'a> {
    graph: &'a Graph<'a>,
    base: Option<&'a str>,
}

/// Passes on the mappings, and takes their triples out of the graph.
pub(super) fn read(graph: &mut Graph, base: Option<&str>, symbols: &mut Symbols, found: Found) -> Result<()> {
    let mut described = FxHashSet::default();
    let mut seen = FxHashSet::default();
    for triple in &graph.triples {
        let (word, origin) = (graph.word(triple.predicate), || graph.source.at(triple.offset as usize));
        if word.starts_with("rr:") || word.starts_with("rml:") || graph.word(triple.object).starts_with("rr:") {
            described.insert(triple.subject);
        }
        // What is said of a database, its password included, is no data.
        if word == "rml:source" {
            described.insert(triple.object);
        }
        let name = graph.value(triple.predicate);
        if !seen.insert(triple.predicate) || PROPERTIES.contains(&word) || word.starts_with("rml:") {
        } else if let Some(local) = word.strip_prefix("rr:") {
            let error = Error::at(&origin(), format!("neither R2RML nor RML over tables has a property {local}"));
            return Err(nearest(word, PROPERTIES)
                .into_iter()
                .fold(error, |error, near| error.hint(format!("did you mean {near}?"))));
        } else if ["logicalTable", "logicalSource", "subjectMap"].iter().any(|local| name.text().ends_with(local)) {
            let error =
                Error::at(&origin(), format!("<{name}> is neither R2RML nor RML, so this file yields no mapping"));
            return Err(
                error.hint("R2RML's namespace is http://www.w3.org/ns/r2rml#, and RML's is http://w3id.org/rml/")
            );
        }
    }
    let reader = Reader { graph, base };
    let is_map = |&node: &Node| {
        graph.is_a(node, "rr:TriplesMap")
            || ["rr:logicalTable", "rr:subjectMap", "rr:subject", "rr:predicateObjectMap"]
                .iter()
                .any(|word| graph.object(node, word).is_some())
    };
    let mut maps: Vec<Node> = described.iter().copied().filter(is_map).collect();
    maps.sort_unstable();
    let only_prefix =
        graph.triples.is_empty() && graph.prefixes.iter().any(|(_, namespace)| namespace.ends_with("/r2rml#"));
    let mut mappings = Vec::new();
    maps.iter().try_for_each(|&map| reader.triples_map(map, symbols, &mut mappings))?;
    if mappings.is_empty() && (only_prefix || !described.is_empty()) {
        return Err(Error::at(&graph.source.at(0), "this file yields no mapping")
            .hint("a triples map needs a class, or a predicate and an object"));
    }
    mappings.into_iter().try_for_each(|mapping| found(Item::Mapping(mapping), symbols))?;
    for &map in &maps {
        reader.csv_file(map)?.map(|path| found(Item::Table(path), symbols)).transpose()?;
    }
    if !described.is_empty() {
        graph.triples.retain(|triple| !described.contains(&triple.subject));
        graph.index();
    }
    Ok(())
}

impl Reader<'_> {
    fn error(&self, node: Node, message: impl Into<String>) -> Error {
        Error::at(&self.graph.origin(node), message)
    }

    /// The one value of one of these properties, and which it is.
    fn sole<'w>(&self, node: Node, words: &[&'w str]) -> Result<(&'w str, Node)> {
        let all: Vec<(&str, Node)> =
            words.iter().flat_map(|&word| self.graph.objects(node, word).map(move |object| (word, object))).collect();
        match all[..] {
            [only] => Ok(only),
            _ => Err(self.error(node, format!("this needs exactly one {}, and has {}", words.join(" or "), all.len()))),
        }
    }

    fn source(&self, table: Node) -> Result<LogicalSource> {
        let words = ["rr:tableName", "rr:sqlQuery"];
        let has = |word: &str| self.graph.object(table, word).is_some();
        if has("rml:source") && !words.into_iter().any(has) {
            return logical_source(self.graph, table);
        }
        let (word, text) = self.sole(table, &words)?;
        let text = self.graph.value(text).to_string();
        Ok(if word == "rr:sqlQuery" { LogicalSource::Query(text) } else { LogicalSource::Table(text) })
    }

    fn csv_file(&self, map: Node) -> Result<Option<std::path::PathBuf>> {
        let source = self.source(self.sole(map, &["rr:logicalTable"])?.1)?;
        Ok(if let LogicalSource::Csv(path) = source { Some(path) } else { None })
    }

    /// The table's name or the query in parentheses, and where it stands.
    fn table(&self, map: Node) -> Result<(String, Origin)> {
        let table = self.sole(map, &["rr:logicalTable"])?.1;
        let (text, is_query) = match self.source(table)? {
            LogicalSource::Csv(path) => (quote(&csv::stem(&path)), false),
            LogicalSource::Table(name) => (name, false),
            LogicalSource::Query(sql) => (sql, true),
        };
        let text = text.trim().trim_end_matches(';').replace("\r\n", "\n");
        let is_plain = !text.contains(['"', '`', '[', '.']);
        let from = if is_query {
            format!("({text}\n)")
        } else if is_plain {
            quote(&text.to_lowercase())
        } else {
            text
        };
        Ok((from, self.graph.origin(table)))
    }

    fn subject(&self, map: Node) -> Result<TermMap> {
        let (word, node) = self.sole(map, &["rr:subjectMap", "rr:subject"])?;
        self.term(node, word == "rr:subject", Place::Subject)
    }

    fn terms(&self, node: Node, shortcut: &str, place: Place) -> Result<Vec<TermMap>> {
        let long = format!("{shortcut}Map");
        let maps =
            self.graph.objects(node, &long).filter(|&map| self.graph.object(map, "rr:parentTriplesMap").is_none());
        let constants = self.graph.objects(node, shortcut).map(|constant| self.term(constant, true, place));
        constants.chain(maps.map(|map| self.term(map, false, place))).collect()
    }

    fn term(&self, node: Node, is_constant: bool, place: Place) -> Result<TermMap> {
        let term = self.unqualified_term(node, is_constant, place)?;
        let by_column = |word: &str| {
            self.graph.object(node, word).filter(|&map| !is_constant && self.graph.object(map, "rr:constant").is_none())
        };
        if by_column("rml:datatypeMap").is_some() {
            return Err(self.error(node, "a datatype cannot come from a column"));
        }
        let Some(map) = by_column("rml:languageMap") else { return Ok(term) };
        let language = column(self.graph.value(self.sole(map, &["rr:column"])?.1).text(), &self.graph.origin(map));
        term.in_language(language).ok_or_else(|| self.error(node, "only a literal takes a language"))
    }

    fn unqualified_term(&self, node: Node, is_constant: bool, place: Place) -> Result<TermMap> {
        let (word, content) = if is_constant {
            ("rr:constant", node)
        } else {
            self.sole(node, &["rr:constant", "rr:column", "rr:template"])?
        };
        let (graph, origin) = (self.graph, self.graph.origin(node));
        let content = graph.value(content);
        let options = ["rr:termType", "rr:language", "rr:datatype"];
        if let Some(word) = options.iter().find(|word| !is_constant && graph.objects(node, word).count() > 1) {
            return Err(self.error(node, format!("a term map takes at most one {word}")));
        }
        let option = |word| graph.object(node, word).filter(|_| !is_constant);
        let qualifier = |word, map| {
            let node = option(word).or_else(|| graph.object(option(map)?, "rr:constant"))?;
            Some(graph.value(node).to_string())
        };
        let (language, datatype) =
            (qualifier("rr:language", "rml:languageMap"), qualifier("rr:datatype", "rml:datatypeMap"));
        let is_qualified = language.is_some() || datatype.is_some() || option("rml:languageMap").is_some();
        let kind = match option("rr:termType").map(|node| graph.word(node)) {
            _ if word == "rr:constant" => content.kind(),
            Some("rr:IRI") => Kind::Iri,
            Some("rr:BlankNode") => Kind::Blank,
            Some("rr:Literal") => Kind::Typed,
            Some(_) => return Err(self.error(node, "rr:termType is rr:IRI, rr:BlankNode or rr:Literal")),
            None if place == Place::Object && (word == "rr:column" || is_qualified) => Kind::Typed,
            None => Kind::Iri,
        };
        if !(kind == Kind::Iri || place == Place::Object || place == Place::Subject && kind == Kind::Blank) {
            return Err(
                self.error(node, "only an object can be a literal, and only a subject or an object a blank node")
            );
        }
        let is_literal = !matches!(kind, Kind::Iri | Kind::Blank);
        let (kind, qualifier) = match (language, datatype) {
            (None, None) if word == "rr:constant" && kind == Kind::Iri && !is_absolute(content.text()) => {
                return Ok(TermMap::Constant(Value::iri(format!("{}{content}", self.base.unwrap_or("")))));
            }
            (None, None) if word == "rr:constant" => return Ok(TermMap::Constant(content.to_static())),
            (None, None) if is_literal && word == "rr:column" => {
                return Ok(TermMap::Column(column(content.text(), &origin)));
            }
            (None, None) => (kind, if is_literal { XSD_STRING } else { "" }.to_owned()),
            (Some(tag), None) if is_literal && is_language(&tag) => (Kind::LangString, tag.to_ascii_lowercase()),
            (Some(tag), None) if is_literal => {
                return Err(self
                    .error(node, format!("`{tag}` is not a language tag"))
                    .hint("for instance `en` or `en-GB`"));
            }
            (None, Some(datatype)) if is_literal => (Kind::Typed, datatype.replace(' ', "%20")),
            _ => {
                return Err(
                    self.error(node, "only a literal takes rr:language or rr:datatype, and it takes one of them")
                );
            }
        };
        let plain = content.text().replace('\\', "\\\\").replace('{', "\\{").replace('}', "\\}");
        match word {
            "rr:column" if kind == Kind::Iri => {
                Ok(TermMap::Template(Template::verbatim(kind, ""), vec![column(content.text(), &origin)]))
            }
            "rr:column" => template(&format!("{{{plain}}}"), kind, &qualifier, None, &origin),
            "rr:constant" => template(&plain, kind, &qualifier, None, &origin),
            _ => template(content.text(), kind, &qualifier, self.base, &origin),
        }
    }

    fn triples_map(&self, map: Node, symbols: &mut Symbols, mappings: &mut Vec<Mapping>) -> Result<()> {
        let (graph, (from, origin), subject) = (self.graph, self.table(map)?, self.subject(map)?);
        let label =
            (!graph.is_blank(map)).then(|| graph.value(map).text().rsplit(['/', '#']).next().unwrap_or("").to_owned());
        let mapping = |atoms, sql| Mapping {
            natural: true,
            base: self.base.map(str::to_owned),
            ..Mapping::new(label.clone(), atoms, sql, origin.clone())
        };
        let (mut atoms, mut joins, mut subject_graphs) = (Vec::new(), Vec::new(), Vec::new());
        for subject_map in graph.objects(map, "rr:subjectMap") {
            subject_graphs = self.terms(subject_map, "rr:graph", Place::Graph)?;
            for class in graph.objects(subject_map, "rr:class") {
                atoms.extend(atoms_in(
                    [subject.clone(), TermMap::Constant(Value::iri(TYPE)), self.term(class, true, Place::Predicate)?],
                    &subject_graphs,
                    symbols,
                ));
            }
        }
        for pair in graph.objects(map, "rr:predicateObjectMap") {
            let graphs = [subject_graphs.clone(), self.terms(pair, "rr:graph", Place::Graph)?].concat();
            let (predicates, mut objects) =
                (self.terms(pair, "rr:predicate", Place::Predicate)?, self.terms(pair, "rr:object", Place::Object)?);
            // To RML, every cell of a CSV file is a string.
            if self.csv_file(map)?.is_some() {
                for object in &mut objects {
                    if let TermMap::Column(column) = object {
                        *object = TermMap::Template(Template::verbatim(Kind::Typed, XSD_STRING), vec![column.clone()]);
                    }
                }
            }
            let references: Vec<Node> = graph
                .objects(pair, "rr:objectMap")
                .filter(|&node| graph.object(node, "rr:parentTriplesMap").is_some())
                .collect();
            if predicates.is_empty() || objects.is_empty() && references.is_empty() {
                return Err(self.error(pair, "a predicate-object map needs a predicate and an object"));
            }
            for predicate in &predicates {
                for object in &objects {
                    atoms.extend(atoms_in([subject.clone(), predicate.clone(), object.clone()], &graphs, symbols));
                }
                for &reference in &references {
                    let mut terms = [
                        subject.clone(),
                        predicate.clone(),
                        self.subject(self.sole(reference, &["rr:parentTriplesMap"])?.1)?,
                    ];
                    let mut graphs = graphs.clone();
                    match self.join(reference, &from, &mut terms, &mut graphs)? {
                        Some(sql) => joins.push(mapping(atoms_in(terms, &graphs, symbols), sql)),
                        None => atoms.extend(atoms_in(terms, &graphs, symbols)),
                    }
                }
            }
        }
        let sql = from
            .strip_prefix('(')
            .and_then(|rest| rest.strip_suffix("\n)"))
            .map_or_else(|| format!("SELECT * FROM {from}"), str::to_owned);
        mappings.extend((!atoms.is_empty()).then(|| mapping(atoms, sql)).into_iter().chain(joins));
        Ok(())
    }

    /// The SQL that joins a child to its parent, if they need a join. The terms' columns are renamed for it.
    fn join(
        &self,
        reference: Node,
        child: &str,
        terms: &mut [TermMap; 3],
        graphs: &mut [TermMap],
    ) -> Result<Option<String>> {
        let parent = self.table(self.sole(reference, &["rr:parentTriplesMap"])?.1)?.0;
        let side = |condition: Node, side: &str| -> Result<String> {
            let name = self.graph.value(match self.graph.object(condition, &format!("rml:{side}Map")) {
                Some(map) => self.sole(map, &["rr:column"])?.1,
                None => self.sole(condition, &[&format!("rr:{side}")])?.1,
            });
            Ok(format!("{side}.{}", written(name.text())))
        };
        let equality = |condition| Ok(format!("{} = {}", side(condition, "child")?, side(condition, "parent")?));
        let conditions = self.graph.objects(reference, "rr:joinCondition").map(equality).collect::<Result<Vec<_>>>()?;
        if conditions.is_empty() {
            return if parent == child {
                Ok(None)
            } else {
                Err(self.error(reference, "a parent on another table needs an rr:joinCondition"))
            };
        }
        let mut selected = indexmap::IndexSet::new();
        let of_graphs = graphs.iter_mut().map(|graph| (graph, "child"));
        for (term, side) in terms.iter_mut().zip(["child", "child", "parent"]).chain(of_graphs) {
            for column in if let TermMap::Template(_, columns) = term { &mut columns[..] } else { &mut [] } {
                let alias = format!("{side}_{}", column.name);
                selected.insert(format!(
                    "{side}.{} AS {}",
                    if column.is_quoted { quote(&column.name) } else { written(&column.name) },
                    quote(&alias)
                ));
                column.name = alias;
            }
        }
        let list = if selected.is_empty() { "1".to_owned() } else { Vec::from_iter(selected).join(", ") };
        Ok(Some(format!("SELECT {list} FROM {child} AS child, {parent} AS parent WHERE {}", conditions.join(" AND "))))
    }
}

/// A column as SQL names it. Without quotes, its case is left for the database to fold.
fn written(name: &str) -> String {
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    let inner = name.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map(|inner| inner.replace("\"\"", "\""));
    quote(&inner.unwrap_or_else(|| if is_plain { name.to_lowercase() } else { name.to_owned() }))
}

/// No registered language has a first subtag of more than three letters.
fn is_language(tag: &str) -> bool {
    oxrdf::Literal::new_language_tagged_literal("", tag).is_ok()
        && tag.split('-').next().is_some_and(|first| first.len() <= 3)
}
