//! The mappings of each table. Its properties are named as they are mapped.

use std::fmt::Write;

use super::names::{Names, capitalized, key_name};
use super::tables::{Identity, SourceTable, Tables};
use crate::logic::{Arrange, Pred, Symbols};
use crate::mapping::{ColumnName, ForeignKey, Mapping, Template, TermMap, percent_encode};
use crate::source::{Origin, Source};

/// A query on one table, which goes by `t`, while its columns and joins are added.
struct Select {
    columns: Vec<String>,
    from: String,
}

impl Select {
    fn on(table: &SourceTable) -> Select {
        Select { columns: Vec::new(), from: format!("{} t", table.reference()) }
    }

    fn sql(&self) -> String {
        format!("SELECT {} FROM {}", self.columns.join(", "), self.from)
    }
}

pub(super) struct Drafter<'a> {
    tables: &'a Tables,
    pub names: Names<'a>,
    pub symbols: Symbols,
    /// A drafted mapping stands in no file.
    nowhere: Origin,
}

impl<'a> Drafter<'a> {
    pub fn new(tables: &'a Tables, names: Names<'a>) -> Self {
        Drafter { tables, names, symbols: Symbols::default(), nowhere: Source::new("", "").at(0) }
    }

    pub fn mappings(&mut self, table: usize) -> Vec<Mapping> {
        match &self.tables[table].schema.references[..] {
            [first, second] if !self.names.is_class(table) => vec![self.link_mapping(table, [first, second])],
            _ => self.class_mappings(table),
        }
    }

    /// The property leads from the key that comes first among the columns.
    fn link_mapping(&mut self, number: usize, mut keys: [&ForeignKey; 2]) -> Mapping {
        let table = &self.tables[number];
        keys.arrange_by_key(|key| key.columns[0]);
        let mut select = Select::on(table);
        let terms = keys.map(|key| self.referred(table, key, &mut select));
        let name = capitalized(&table.schema.name);
        let pred = self.property(number, &name, keys[0].table, Some(keys[1].table));
        self.mapping(name, vec![(pred, terms.into())], select.sql())
    }

    /// One mapping for all that a row says by itself, then one for each foreign key that needs a join.
    fn class_mappings(&mut self, number: usize) -> Vec<Mapping> {
        let table = &self.tables[number];
        let class = self.names.class(number).to_owned();
        let (subject, sql) = self.subject_and_sql(number);
        let mut atoms = vec![(self.symbols.predicate(&self.names.iri(&class), 1), vec![subject.clone()])];
        for (index, column) in table.schema.columns.iter().enumerate() {
            let is_in_a_key = table.schema.references.iter().flat_map(|key| &key.columns).any(|&(own, _)| own == index);
            if !is_in_a_key {
                let pred = self.property(number, &capitalized(&column.name), number, None);
                atoms.push((pred, vec![subject.clone(), TermMap::Column(self.column(&column.name))]));
            }
        }
        let mut mappings = Vec::new();
        for (index, key) in table.schema.references.iter().enumerate() {
            if table.parent_key == Some(index) {
                continue;
            }
            let name = key_name(&table.schema, key, self.tables);
            let pred = self.property(number, &name, number, Some(key.table));
            let mut select = Select::on(table);
            let object = self.referred(table, key, &mut select);
            if self.tables.identifying_columns(key).is_some() {
                atoms.push((pred, vec![subject.clone(), object]));
            } else {
                let terms = vec![self.row(number, "t", &mut select), object];
                mappings.push(self.mapping(format!("{class}{name}"), vec![(pred, terms)], select.sql()));
            }
        }
        mappings.insert(0, self.mapping(class, atoms, sql));
        mappings
    }

    /// The IRI of a table's row, and the query for that and all the columns.
    fn subject_and_sql(&self, number: usize) -> (TermMap, String) {
        let table = &self.tables[number];
        if let Identity::Columns(key) = &table.identity {
            return (
                self.individual(number, &column_names(table, key)),
                format!("SELECT * FROM {}", table.reference()),
            );
        }
        let mut select = Select::on(table);
        let subject = self.row(number, "t", &mut select);
        select.columns.push("t.*".to_owned());
        (subject, select.sql())
    }

    fn mapping(&self, label: String, atoms: Vec<(Pred, Vec<TermMap>)>, sql: String) -> Mapping {
        Mapping { natural: true, ..Mapping::new(Some(label), atoms, sql, self.nowhere.clone()) }
    }

    fn property(&mut self, table: usize, name: &str, domain: usize, range: Option<usize>) -> Pred {
        self.symbols.predicate(&self.names.add_property(table, name, domain, range), 2)
    }

    fn column(&self, name: &str) -> ColumnName {
        ColumnName { name: name.to_owned(), is_quoted: false, origin: self.nowhere.clone() }
    }

    /// The IRI `Class/{a}/{b}`. A subclass has the IRIs of its topmost ancestor, since it has the same individuals.
    fn individual(&self, table: usize, columns: &[String]) -> TermMap {
        let root = self.tables.ancestors(table).last().unwrap_or(table);
        let mut pieces = vec![self.names.iri(&format!("{}/", percent_encode(self.names.class(root))))];
        pieces.resize(columns.len(), "/".to_owned());
        pieces.push(String::new());
        TermMap::Template(Template::iri(pieces), columns.iter().map(|name| self.column(name)).collect())
    }

    /// A row's IRI, for a table under an alias. What that needs is selected.
    fn row(&self, number: usize, alias: &str, select: &mut Select) -> TermMap {
        let table = &self.tables[number];
        let parts = match &table.identity {
            Identity::Columns(key) => key.iter().map(|&column| table.column_sql(alias, column)).collect(),
            Identity::Expression(expression) => vec![expression.replace('\0', &format!("{alias}."))],
        };
        let names: Vec<String> = (1..=parts.len()).map(|number| format!("{alias}_key{number}")).collect();
        select.columns.extend(parts.iter().zip(&names).map(|(part, name)| format!("{part} AS {name}")));
        self.individual(number, &names)
    }

    /// The IRI that a foreign key of `table` refers to. If only the row referred to can tell, that is joined.
    fn referred(&self, table: &SourceTable, key: &ForeignKey, select: &mut Select) -> TermMap {
        if let Some(columns) = self.tables.identifying_columns(key) {
            select.columns.extend(columns.iter().map(|&column| table.column_sql("t", column)));
            return self.individual(key.table, &column_names(table, &columns));
        }
        let other = &self.tables[key.table];
        let alias = format!("p{}", select.columns.len());
        let equality = |&(own, referred): &(usize, usize)| {
            format!("{} = {}", other.column_sql(&alias, referred), table.column_sql("t", own))
        };
        let condition = key.columns.iter().map(equality).collect::<Vec<_>>().join(" AND ");
        let _ = write!(select.from, " JOIN {} {alias} ON {condition}", other.reference());
        self.row(key.table, &alias, select)
    }
}

fn column_names(table: &SourceTable, columns: &[usize]) -> Vec<String> {
    columns.iter().map(|&column| table.schema.columns[column].name.clone()).collect()
}
