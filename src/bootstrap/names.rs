//! The names of the classes and the properties. No two are the same.

use rustc_hash::{FxHashMap, FxHashSet};

use super::tables::Tables;
use crate::mapping::{ForeignKey, Table};

/// Its domain and its range are tables, by their numbers.
pub(super) struct Property {
    pub name: String,
    pub domain: usize,
    /// None if its values are literals.
    pub range: Option<usize>,
}

#[derive(Default)]
pub(super) struct Names<'a> {
    pub namespace: &'a str,
    /// For each table. The name is empty if the table is no class.
    classes: Vec<String>,
    pub properties: Vec<Property>,
    /// How many classes have a column or a key of each name, so that only shared names need their class's.
    uses: FxHashMap<String, usize>,
    taken: FxHashSet<String>,
}

impl<'a> Names<'a> {
    pub fn of_classes(tables: &Tables, namespace: &'a str) -> Self {
        let mut names = Names { namespace, classes: vec![String::new(); tables.len()], ..Names::default() };
        for (number, table) in tables.iter().enumerate() {
            let is_class = table.is_wanted() && !table.is_link() || tables.is_referred_to(number);
            if !is_class {
                continue;
            }
            names.classes[number] = names.unique(class_name(tables, number));
            let columns = table.schema.columns.iter().map(|column| capitalized(&column.name));
            let keys = table.schema.references.iter().map(|key| key_name(&table.schema, key, tables));
            for name in columns.chain(keys).collect::<FxHashSet<_>>() {
                *names.uses.entry(name).or_default() += 1;
            }
        }
        names
    }

    pub fn is_class(&self, table: usize) -> bool {
        !self.classes[table].is_empty()
    }

    pub fn class(&self, table: usize) -> &str {
        &self.classes[table]
    }

    pub fn iri(&self, name: &str) -> String {
        format!("{}{name}", self.namespace)
    }

    /// Names a property that `table` gives, and returns its IRI. `Name` becomes `name`, or `personName` if it is shared.
    pub fn add_property(&mut self, table: usize, name: &str, domain: usize, range: Option<usize>) -> String {
        let own_uses = usize::from(self.is_class(table));
        let is_shared = self.uses.get(name).is_some_and(|&uses| uses > own_uses);
        let class = self.class(domain);
        let name = if is_shared && !name.starts_with(class) { format!("{class}{name}") } else { name.to_owned() };
        let name = self.unique(uncapitalized(&name));
        let iri = self.iri(&name);
        self.properties.push(Property { name, domain, range });
        iri
    }

    /// The name itself, or else the first of `name2`, `name3` and so on that is free.
    fn unique(&mut self, name: String) -> String {
        let mut candidate = name.clone();
        let mut number = 1;
        while !self.taken.insert(candidate.clone()) {
            number += 1;
            candidate = format!("{name}{number}");
        }
        candidate
    }
}

/// A table whose name another source has too is named after its source.
fn class_name(tables: &Tables, number: usize) -> String {
    let table = &tables[number];
    let name = capitalized(&table.schema.name);
    let mut elsewhere = tables.iter().filter(|other| other.source != table.source);
    match &table.source {
        Some(source) if elsewhere.any(|other| capitalized(&other.schema.name) == name) => capitalized(source) + &name,
        _ => name,
    }
}

/// A foreign key's name: its column's without `Id`, or else that of the table it refers to.
pub(super) fn key_name(table: &Table, key: &ForeignKey, tables: &Tables) -> String {
    if let [(own, _)] = key.columns[..] {
        let column = capitalized(&table.columns[own].name);
        let stem = column.strip_suffix("Id").or(column.strip_suffix("ID")).unwrap_or(&column);
        if !stem.is_empty() {
            return stem.to_owned();
        }
    }
    capitalized(&tables[key.table].schema.name)
}

/// `order_items`, `Order Items` and `ORDER_ITEMS` all give `OrderItems`.
pub(super) fn capitalized(name: &str) -> String {
    let mut joined = String::new();
    for word in name.split(|c: char| !c.is_alphanumeric()) {
        let mut letters = word.chars();
        joined.extend(letters.next().into_iter().flat_map(char::to_uppercase));
        match letters.as_str() {
            rest if rest.contains(char::is_lowercase) => joined += rest,
            rest => joined += &rest.to_lowercase(),
        }
    }
    if joined.starts_with(char::is_alphabetic) { joined } else { format!("N{joined}") }
}

fn uncapitalized(name: &str) -> String {
    name.chars().take(1).flat_map(char::to_lowercase).chain(name.chars().skip(1)).collect()
}
