//! Drafts an ontology and mappings from a database's tables, keys and foreign keys.
//!
//! A table is a class, a column a property, and a foreign key a property between classes. A table
//! whose key refers to another's is its subclass, and one of just two foreign keys is a property.

use std::fmt::Write;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::{Error, Result};
use crate::export::convert::write_mappings;
use crate::load::Loader;
use crate::load::sources::check_names;
use crate::logic::{Budget, Pred, Symbols};
use crate::mapping::{ColumnName, Engine, ForeignKey, Mapping, Table, Template, TermMap, percent_encode, quote};
use crate::source::{Origin, Source};

use crate::store::Database;
use crate::syntax::rdf::Turtle;
use crate::syntax::{DlgpWriter, Format, Prefixes};

pub(crate) struct Draft {
    pub ontology: String,
    pub mappings: String,
    /// A class to ask for first.
    pub example: String,
}

/// What tells a table's rows apart.
enum Identity {
    Columns(Vec<usize>),
    Expression(String),
}

struct Property {
    name: String,
    domain: usize,
    range: Option<usize>,
}

struct TablePlace {
    dialect: Engine,
    /// The name of its source, if there are several.
    source: Option<String>,
}

struct Drafter<'a> {
    /// One for each table.
    places: Vec<TablePlace>,
    tables: &'a [Table],
    namespace: &'a str,
    identities: Vec<Identity>,
    /// The foreign key that makes a table a subclass.
    parents: Vec<Option<&'a ForeignKey>>,
    classes: Vec<String>,
    properties: Vec<Property>,
    /// How many tables have a column of each name, so that only shared names need their table's.
    uses: FxHashMap<String, usize>,
    taken: FxHashSet<String>,
    symbols: Symbols,
    origin: Origin,
}

/// `order_items`, `Order Items` and `ORDER_ITEMS` all give `OrderItems`.
fn capitalized(name: &str) -> String {
    let word = |word: &str| {
        let rest: String = word.chars().skip(1).collect();
        word.chars().take(1).flat_map(char::to_uppercase).collect::<String>()
            + &if rest.contains(char::is_lowercase) { rest } else { rest.to_lowercase() }
    };
    let name: String = name.split(|c: char| !c.is_alphanumeric()).map(word).collect();
    if name.starts_with(char::is_alphabetic) { name } else { format!("N{name}") }
}

fn uncapitalized(name: &str) -> String {
    name.chars().take(1).flat_map(char::to_lowercase).chain(name.chars().skip(1)).collect()
}

fn is_link(table: &Table) -> bool {
    matches!(&table.references[..], [a, b] if (0..table.columns.len()).all(|column| a.columns.iter().chain(&b.columns).filter(|pair| pair.0 == column).count() == 1))
}

/// A foreign key's name: its column's without `Id`, or else that of the table it refers to.
fn key_name(table: &Table, key: &ForeignKey, tables: &[Table]) -> String {
    let column = capitalized(&table.columns[key.columns[0].0].name);
    let stem = column.strip_suffix("Id").or(column.strip_suffix("ID")).unwrap_or(&column);
    if key.columns.len() > 1 || stem.is_empty() { capitalized(&tables[key.table].name) } else { stem.to_owned() }
}

fn identity(database: &dyn Database, table: &Table, budget: &Budget) -> Result<Identity> {
    // SQLite lets a key hold NULLs, and a row with one would get no IRI.
    for key in [&table.primary].into_iter().chain(&table.keys).filter(|key| !key.is_empty()) {
        let nullable: Vec<String> = key
            .iter()
            .map(|&index| &table.columns[index])
            .filter(|c| c.ty.nullable)
            .map(|c| quote(&c.name) + " IS NULL")
            .collect();
        if nullable.is_empty()
            || !database.has_row(
                &format!(
                    "SELECT 1 FROM {} WHERE {}",
                    table.reference(database.schema().dialect),
                    nullable.join(" OR ")
                ),
                budget,
            )?
        {
            return Ok(Identity::Columns(key.clone()));
        }
    }
    Ok(Identity::Expression(database.row_identity(table)))
}

/// With `owl`, as OWL and R2RML in Turtle; otherwise as DLGP and `.map`.
pub(crate) fn bootstrap(loader: &Loader, namespace: &str, owl: bool, budget: &Budget) -> Result<Draft> {
    check_names(&loader.sources)?;
    let (mut tables, mut places, mut identities) = (Vec::new(), Vec::new(), Vec::new());
    for source in &loader.sources {
        let mut database = source.open(loader, budget)?;
        database.trust_foreign_keys();
        let (dialect, offset) = (database.schema().dialect, tables.len());
        for table in &database.schema().tables {
            identities.push(identity(&*database, table, budget)?);
            tables.push(table.clone().moved(offset));
            places.push(TablePlace { dialect, source: (loader.sources.len() > 1).then(|| source.name()) });
        }
    }
    let tables = &tables[..];
    let (uses, taken, symbols) = Default::default();
    let origin = Source::new("", "").at(0);
    let mut drafter = Drafter {
        places,
        tables,
        namespace,
        identities,
        parents: Vec::new(),
        classes: Vec::new(),
        properties: Vec::new(),
        uses,
        taken,
        symbols,
        origin,
    };
    let wanted = |table: &Table| !table.name.starts_with("sqlite_") && !table.is_shadow && !table.is_qualified;
    let is_referred_to =
        |number: usize| tables.iter().flat_map(|table| &table.references).any(|key| key.table == number);
    for (number, table) in tables.iter().enumerate() {
        let is_class = wanted(table) && !is_link(table) || is_referred_to(number);
        let class = if is_class { drafter.unique(drafter.class_name(number)) } else { String::new() };
        drafter.classes.push(class);
        drafter.parents.push(table.references.iter().find(|key| drafter.extends(number, key)));
        let keys = table.references.iter().map(|key| key_name(table, key, tables));
        for name in table.columns.iter().map(|column| capitalized(&column.name)).chain(keys).collect::<FxHashSet<_>>() {
            *drafter.uses.entry(name).or_default() += usize::from(is_class);
        }
    }
    // Tables that extend each other in a circle have no first one to take their IRIs from.
    for number in 0..tables.len() {
        if std::iter::successors(drafter.parents[number], |key| drafter.parents[key.table])
            .take(tables.len())
            .any(|key| key.table == number)
        {
            drafter.parents[number] = None;
        }
    }
    let mappings: Vec<Mapping> = (0..tables.len())
        .filter(|&number| wanted(&tables[number]))
        .flat_map(|number| drafter.mappings(number))
        .collect();
    let example = drafter
        .classes
        .iter()
        .find(|class| !class.is_empty())
        .ok_or_else(|| Error::input("the database has no table"))?;
    let mut prefixes = Prefixes::default();
    prefixes.declare("", namespace.to_owned());
    Ok(Draft {
        ontology: if owl { drafter.owl(&prefixes) } else { drafter.dlgp(&prefixes) },
        mappings: write_mappings(&mappings, &drafter.symbols, &prefixes, if owl { Format::Rdf } else { Format::Map })?,
        example: format!(":{example}"),
    })
}

impl Drafter<'_> {
    /// A table whose name another source has too is named after its source.
    fn class_name(&self, number: usize) -> String {
        let (name, own) = (capitalized(&self.tables[number].name), &self.places[number].source);
        let mut others = self.tables.iter().zip(&self.places).filter(|(_, place)| place.source != *own);
        match own {
            Some(source) if others.any(|(table, _)| capitalized(&table.name) == name) => capitalized(source) + &name,
            _ => name,
        }
    }

    /// What a mapping's SQL calls a table.
    fn reference(&self, number: usize) -> String {
        let TablePlace { dialect, source } = &self.places[number];
        let own = self.tables[number].reference(*dialect);
        source.as_ref().map_or(own.clone(), |source| format!("{}.{own}", dialect.identifier(source)))
    }

    fn unique(&mut self, name: String) -> String {
        let mut names = std::iter::once(name.clone()).chain((2..).map(|number| format!("{name}{number}")));
        names.find(|name| self.taken.insert(name.clone())).unwrap_or_default()
    }

    fn iri(&self, name: &str) -> String {
        format!("{}{name}", self.namespace)
    }

    fn predicate(&mut self, name: &str, arity: usize) -> Pred {
        self.symbols.predicate(&self.iri(name), arity)
    }

    /// The child's columns that spell the parent's IRI, if the key refers to just what identifies the parent.
    fn spelling(&self, key: &ForeignKey) -> Option<Vec<usize>> {
        let Identity::Columns(identity) = &self.identities[key.table] else { return None };
        let own = identity.iter().map(|&wanted| key.columns.iter().find(|pair| pair.1 == wanted).map(|pair| pair.0));
        own.collect::<Option<_>>().filter(|_| identity.len() == key.columns.len())
    }

    fn extends(&self, table: usize, key: &ForeignKey) -> bool {
        key.table != table
            && matches!((&self.identities[table], self.spelling(key)), (Identity::Columns(own), Some(spelt)) if *own == spelt)
    }

    fn column(&self, name: &str) -> ColumnName {
        ColumnName { name: name.to_owned(), is_quoted: false, origin: self.origin.clone() }
    }

    fn individual(&self, table: usize, columns: &[String]) -> TermMap {
        let root =
            std::iter::successors(Some(table), |&table| Some(self.parents[table]?.table)).last().unwrap_or(table);
        let mut pieces = vec!["/".to_owned(); columns.len() + 1];
        (pieces[0], pieces[columns.len()]) =
            (self.iri(&format!("{}/", percent_encode(&self.classes[root]))), String::new());
        TermMap::Template(Template::iri(pieces), columns.iter().map(|name| self.column(name)).collect())
    }

    /// A row's IRI, for a table under an alias. What it needs is added to `selected`.
    fn row(&self, table: usize, alias: &str, selected: &mut Vec<String>) -> TermMap {
        let dialect = self.places[table].dialect;
        let parts = match &self.identities[table] {
            Identity::Columns(key) => key
                .iter()
                .map(|&index| format!("{alias}.{}", dialect.identifier(&self.tables[table].columns[index].name)))
                .collect(),
            Identity::Expression(expression) => vec![expression.replace('\0', &format!("{alias}."))],
        };
        let names: Vec<String> = (1..=parts.len()).map(|number| format!("{alias}_key{number}")).collect();
        selected.extend(parts.iter().zip(&names).map(|(part, name)| format!("{part} AS {name}")));
        self.individual(table, &names)
    }

    fn property(&mut self, table: usize, name: &str, domain: usize, range: Option<usize>) -> Pred {
        let is_shared = self.uses.get(name).is_some_and(|&uses| uses > usize::from(!self.classes[table].is_empty()));
        let name = if is_shared && !name.starts_with(&self.classes[domain]) {
            format!("{}{name}", self.classes[domain])
        } else {
            name.to_owned()
        };
        let name = self.unique(uncapitalized(&name));
        self.properties.push(Property { name: name.clone(), domain, range });
        self.predicate(&name, 2)
    }

    /// The IRI that a foreign key of `t` refers to. If only the parent's row can tell, a join is added to `from`.
    fn referred(&self, table: &Table, key: &ForeignKey, selected: &mut Vec<String>, from: &mut String) -> TermMap {
        let dialect = self.places[key.table].dialect;
        if let Some(columns) = self.spelling(key) {
            let names: Vec<String> = columns.iter().map(|&index| table.columns[index].name.clone()).collect();
            selected.extend(names.iter().map(|name| format!("t.{}", dialect.identifier(name))));
            return self.individual(key.table, &names);
        }
        let (parent, alias) = (&self.tables[key.table], format!("p{}", selected.len()));
        let equal = |&(own, other): &(usize, usize)| {
            format!(
                "{alias}.{} = t.{}",
                dialect.identifier(&parent.columns[other].name),
                dialect.identifier(&table.columns[own].name)
            )
        };
        let _ = write!(
            from,
            " JOIN {} {alias} ON {}",
            self.reference(key.table),
            key.columns.iter().map(equal).collect::<Vec<_>>().join(" AND ")
        );
        self.row(key.table, &alias, selected)
    }

    fn mappings(&mut self, number: usize) -> Vec<Mapping> {
        let (table, tables, reference, origin) =
            (&self.tables[number], self.tables, self.reference(number), self.origin.clone());
        let mapping = |label: String, atoms, sql| Mapping {
            natural: true,
            ..Mapping::new(Some(label), atoms, sql, origin.clone())
        };
        let start = || (Vec::new(), format!("{reference} t"));
        if let ([first, second], "") = (&table.references[..], self.classes[number].as_str()) {
            let [first, second] =
                if first.columns[0].0 < second.columns[0].0 { [first, second] } else { [second, first] };
            let ((mut selected, mut from), name) = (start(), capitalized(&table.name));
            let terms = [first, second].map(|key| self.referred(table, key, &mut selected, &mut from));
            let atoms = vec![(self.property(number, &name, first.table, Some(second.table)), terms.into())];
            return vec![mapping(name, atoms, format!("SELECT {} FROM {from}", selected.join(", ")))];
        }
        let (class, mut extra) = (self.classes[number].clone(), Vec::new());
        let subject = match &self.identities[number] {
            Identity::Columns(key) => {
                self.individual(number, &key.iter().map(|&index| table.columns[index].name.clone()).collect::<Vec<_>>())
            }
            Identity::Expression(_) => self.row(number, "t", &mut extra),
        };
        let (mut atoms, mut joins) = (vec![(self.predicate(&class, 1), vec![subject.clone()])], Vec::new());
        for (index, column) in table.columns.iter().enumerate() {
            if table.references.iter().flat_map(|key| &key.columns).all(|pair| pair.0 != index) {
                let value = TermMap::Column(self.column(&column.name));
                atoms.push((
                    self.property(number, &capitalized(&column.name), number, None),
                    vec![subject.clone(), value],
                ));
            }
        }
        let parent = self.parents[number];
        for key in table.references.iter().filter(|&key| parent.is_none_or(|parent| !std::ptr::eq(parent, key))) {
            let ((mut selected, mut from), name) = (start(), key_name(table, key, tables));
            let (pred, object) = (
                self.property(number, &name, number, Some(key.table)),
                self.referred(table, key, &mut selected, &mut from),
            );
            if self.spelling(key).is_some() {
                atoms.push((pred, vec![subject.clone(), object]));
            } else {
                let terms = vec![self.row(number, "t", &mut selected), object];
                joins.push(mapping(
                    format!("{class}{name}"),
                    vec![(pred, terms)],
                    format!("SELECT {} FROM {from}", selected.join(", ")),
                ));
            }
        }
        let sql = extra
            .pop()
            .map_or(format!("SELECT * FROM {reference}"), |key| format!("SELECT {key}, t.* FROM {}", start().1));
        [vec![mapping(class, atoms, sql)], joins].concat()
    }

    fn subclasses(&self) -> impl Iterator<Item = (&String, &String)> {
        self.classes
            .iter()
            .zip(&self.parents)
            .filter_map(|(class, parent)| Some((class, &self.classes[parent.as_ref()?.table])))
    }

    fn dlgp(&self, prefixes: &Prefixes) -> String {
        let mut writer = DlgpWriter::new(&self.symbols, prefixes);
        writer.out.push_str(
            "% A first ontology, from the tables and their foreign keys. Add what the database leaves unsaid.\n",
        );
        writer.header();
        let mut out = std::mem::take(&mut writer.out);
        let mut name = |name: &str| writer.text(|writer| writer.iri(&self.iri(name)));
        self.subclasses().for_each(|(class, parent)| _ = write!(out, "\n{}(X) :- {}(X).", name(parent), name(class)));
        for group in self.properties.chunk_by(|a, b| a.domain == b.domain) {
            out.push('\n');
            for Property { name: property, domain, range } in group {
                let range = range.map_or(String::new(), |range| format!(", {}(Y)", name(&self.classes[range])));
                let _ = writeln!(out, "{}(X){range} :- {}(X, Y).", name(&self.classes[*domain]), name(property));
            }
        }
        out
    }

    fn owl(&self, prefixes: &Prefixes) -> String {
        let mut turtle = Turtle::new(prefixes);
        turtle.header();
        let name = |name: &str| turtle.iri(&self.iri(name));
        let mut out = format!("{}\n<{}> a owl:Ontology .\n\n", turtle.out, self.namespace.trim_end_matches(['#', '/']));
        for (class, table) in self.classes.iter().zip(self.tables).filter(|(class, _)| !class.is_empty()) {
            let _ = writeln!(out, "{} a owl:Class ; rdfs:label {} .", name(class), Turtle::string(&table.name));
        }
        self.subclasses()
            .for_each(|(class, parent)| _ = writeln!(out, "{} rdfs:subClassOf {} .", name(class), name(parent)));
        out.push('\n');
        for Property { name: property, domain, range } in &self.properties {
            let (kind, range) = range.map_or(("Datatype", String::new()), |range| {
                ("Object", format!(" ; rdfs:range {}", name(&self.classes[range])))
            });
            let _ = writeln!(
                out,
                "{} a owl:{kind}Property ; rdfs:domain {}{range} .",
                name(property),
                name(&self.classes[*domain])
            );
        }
        out
    }
}
