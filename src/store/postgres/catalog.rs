//! Reads tables, types and keys from PostgreSQL's catalog. A key counts only if every row that a query sees keeps to it.
//!
//! Each statement reads one table of the catalog, since a fresh connection takes longer to plan a join than to send its parts.

use postgres::{Client, SimpleQueryMessage, SimpleQueryRow};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::logic::Arrange;
use crate::mapping::{Column, Engine, ForeignKey, Native, Schema, SqlType, StorageClasses, Table};
use crate::store::server::Done;

/// What users have made is numbered from 16384.
const RELATIONS: &str =
    "FROM pg_class WHERE oid >= 16384 AND NOT relispartition AND relkind IN ('r', 'p', 'v', 'm', 'f')";
/// Types and collations that every server has are numbered below this, and none of them is a domain.
const FIRST_UNFIXED: u32 = 10_000;
const DEFAULT_COLLATION: u32 = 100;

const INDEXES: &str = "
SELECT indrelid, indkey, indnkeyatts, indisunique, indisprimary FROM pg_index
WHERE indrelid >= 16384 AND indisvalid AND indpred IS NULL";
const CONSTRAINTS: &str = "
SELECT oid, conparentid, contype, conrelid, confrelid, conkey, confkey, convalidated, row_security_active(confrelid) FROM pg_constraint
WHERE oid >= 16384";
const DISABLED: &str = "SELECT tgconstraint FROM pg_trigger WHERE tgenabled NOT IN ('O', 'A')";
const DOMAINS: &str = "SELECT oid, typbasetype, format_type(typbasetype, typtypmod) FROM pg_type WHERE typtype = 'd'";
const ENUMS: &str = "SELECT enumtypid, enumlabel FROM pg_enum";
const ENCODING: &str = "SHOW server_encoding";
const INEXACT_COLLATIONS: &str = "SELECT oid FROM pg_collation WHERE NOT collisdeterministic";

/// It changes with any table, column, index, constraint or trigger that users have made.
pub(super) const VERSION: &str = "
SELECT count(*) || ' ' || coalesce(sum(xmin::text::bigint), 0) FROM (
  SELECT xmin FROM pg_class WHERE oid >= 16384 AND relpersistence <> 't'
  UNION ALL SELECT a.xmin FROM pg_attribute a JOIN pg_class c ON c.oid = a.attrelid WHERE c.oid >= 16384 AND relpersistence <> 't'
  UNION ALL SELECT xmin FROM pg_index UNION ALL SELECT xmin FROM pg_constraint UNION ALL SELECT xmin FROM pg_trigger) entries";

/// A row as text.
struct Fields(SimpleQueryRow);

impl Fields {
    fn text(&self, name: &str) -> &str {
        self.0.try_get(name).ok().flatten().unwrap_or("")
    }

    fn holds(&self, name: &str) -> bool {
        self.text(name) == "t"
    }

    fn numbers(&self, name: &str) -> impl Iterator<Item = u32> {
        self.text(name).split([' ', ',', '{', '}']).filter_map(|digits| digits.parse().ok())
    }

    fn number(&self, name: &str) -> u32 {
        self.numbers(name).next().unwrap_or(0)
    }
}

/// The rows of each statement, in one round trip.
fn ask<const N: usize>(client: &mut Client, statements: [&str; N]) -> Done<[Vec<Fields>; N]> {
    let mut messages = client.simple_query(&statements.join(";"))?.into_iter();
    Ok(statements.map(|_| {
        let mut rows = Vec::new();
        for message in messages.by_ref() {
            match message {
                SimpleQueryMessage::Row(row) => rows.push(Fields(row)),
                SimpleQueryMessage::CommandComplete(_) => break,
                _ => {}
            }
        }
        rows
    }))
}

/// What is known of a table beside what the schema holds.
struct Entry {
    /// Its place in the schema.
    place: usize,
    /// The catalog's number for each of its columns.
    numbers: Vec<u32>,
    /// Its keys do not cover the rows of the tables that inherit from it.
    has_heirs: bool,
    /// Whether NOT NULL holds of all its rows.
    keeps_not_null: bool,
}

impl Entry {
    /// The places of the columns with these numbers. None if one is no column, as an expression in an index is not.
    fn columns(&self, numbers: impl Iterator<Item = u32>) -> Option<Vec<usize>> {
        numbers.map(|number| self.numbers.binary_search(&number).ok()).collect()
    }
}

#[derive(Default)]
struct Reading {
    tables: Vec<Table>,
    /// By the table's oid.
    entries: FxHashMap<u32, Entry>,
    enums: FxHashMap<u32, Vec<String>>,
    collates: bool,
}

/// The constraints whose triggers are off, on their own table or on any partition below it.
fn unenforced(disabled: &[Fields], constraints: &[Fields]) -> FxHashSet<u32> {
    let parents: FxHashMap<u32, u32> =
        constraints.iter().map(|row| (row.number("oid"), row.number("conparentid"))).collect();
    let with_parents =
        |row: &Fields| std::iter::successors(Some(row.number("tgconstraint")), |oid| parents.get(oid).copied());
    disabled.iter().flat_map(with_parents).collect()
}

pub(super) fn read(client: &mut Client) -> Done<Schema> {
    let relations = format!(
        "SELECT oid, relnamespace, relname, relkind, relhassubclass, pg_table_is_visible(oid) {RELATIONS}
         AND has_any_column_privilege(oid, 'SELECT')"
    );
    let columns = format!(
        "SELECT attrelid, attnum, attname, atttypid, format_type(atttypid, atttypmod), attnotnull, attcollation
         FROM pg_attribute WHERE attrelid = ANY (ARRAY(SELECT oid {RELATIONS})) AND attnum > 0 AND NOT attisdropped"
    );
    let namespaces = "SELECT oid, nspname FROM pg_namespace WHERE has_schema_privilege(oid, 'USAGE')";
    let [namespaces, relations, mut columns, mut indexes, mut constraints, disabled, encoding] =
        ask(client, [namespaces, &relations, &columns, INDEXES, CONSTRAINTS, DISABLED, ENCODING])?;
    // In a fixed order, the same schema gives the same SQL.
    columns.arrange_by_key(|row| row.number("attnum"));
    indexes.arrange_by_key(|row| Vec::from_iter(row.numbers("indkey")));
    constraints.arrange_by_key(|row| row.number("oid"));
    let mut reading = Reading::default();
    reading.add_tables(&namespaces, &relations, &constraints);
    reading.add_columns(&columns, client)?;
    for index in &indexes {
        reading.add_index(index);
    }
    let disabled = unenforced(&disabled, &constraints);
    for key in constraints.iter().filter(|row| row.text("contype") == "f") {
        reading.add_reference(key, &disabled);
    }
    let has_other_encoding = encoding.iter().any(|row| row.text("server_encoding") != "UTF8");
    let Reading { tables, enums, collates, .. } = reading;
    Ok(Schema {
        tables,
        engine: Engine::Postgres,
        has_other_encoding,
        enums,
        collates,
        lists_functions: true,
        ..Schema::default()
    })
}

impl Reading {
    fn add_tables(&mut self, namespaces: &[Fields], relations: &[Fields], constraints: &[Fields]) {
        let namespaces = namespaces.iter().map(|row| (row.number("oid"), row.text("nspname")));
        let namespaces: FxHashMap<u32, &str> =
            namespaces.filter(|(_, name)| !name.starts_with("pg_") && *name != "information_schema").collect();
        // A constraint of the type `n` is a NOT NULL.
        let unchecked = constraints.iter().filter(|row| row.text("contype") == "n" && !row.holds("convalidated"));
        let unchecked: FxHashSet<u32> = unchecked.map(|row| row.number("conrelid")).collect();
        let mut relations: Vec<(&Fields, &str)> =
            relations.iter().filter_map(|row| Some((row, *namespaces.get(&row.number("relnamespace"))?))).collect();
        relations.arrange_by_key(|(row, namespace)| (row.text("relname"), *namespace));
        for (row, namespace) in relations {
            let oid = row.number("oid");
            let name = row.text("relname");
            let is_visible = row.holds("pg_table_is_visible");
            // `r` is an ordinary table, and `f` a foreign one.
            let kind = row.text("relkind");
            let has_heirs = kind == "r" && row.holds("relhassubclass");
            let keeps_not_null = !has_heirs && kind != "f" && !unchecked.contains(&oid);
            self.entries
                .insert(oid, Entry { place: self.tables.len(), numbers: Vec::new(), has_heirs, keeps_not_null });
            self.tables.push(Table {
                name: if is_visible { name.to_owned() } else { format!("{namespace}.{name}") },
                is_qualified: !is_visible,
                namespace: Some(namespace.to_owned()),
                ..Table::default()
            });
        }
    }

    fn add_columns(&mut self, columns: &[Fields], client: &mut Client) -> Done {
        let collation =
            |row: &Fields| Some(row.number("attcollation")).filter(|oid| ![0, DEFAULT_COLLATION].contains(oid));
        let is_usual = |row: &Fields| row.number("atttypid") < FIRST_UNFIXED && collation(row).is_none();
        let [domains, inexact, labels] = if columns.iter().all(is_usual) {
            Default::default()
        } else {
            ask(client, [DOMAINS, INEXACT_COLLATIONS, ENUMS])?
        };
        for label in labels {
            self.enums.entry(label.number("enumtypid")).or_default().push(label.text("enumlabel").to_owned());
        }
        let domains: FxHashMap<u32, &Fields> = domains.iter().map(|row| (row.number("oid"), row)).collect();
        for row in columns {
            let Some(entry) = self.entries.get_mut(&row.number("attrelid")) else { continue };
            // A domain may be over another domain.
            let mut declared = row.text("format_type");
            let mut type_oid = row.number("atttypid");
            while let Some(domain) = domains.get(&type_oid) {
                declared = domain.text("format_type");
                type_oid = domain.number("typbasetype");
            }
            let mut column = Column::of_postgres(row.text("attname").to_owned(), declared);
            if self.enums.contains_key(&row.number("atttypid")) {
                column.ty = SqlType::of_native(Native::Enum(row.number("atttypid")), StorageClasses::TEXT);
            }
            if let Some(oid) = collation(row) {
                self.collates = true;
                let is_exact = inexact.iter().all(|other| other.number("oid") != oid);
                column.ty = column.ty.collated(if is_exact { Native::Collated(oid) } else { Native::Folded(oid) });
            }
            column.ty.nullable = !(entry.keeps_not_null && row.holds("attnotnull"));
            entry.numbers.push(row.number("attnum"));
            self.tables[entry.place].columns.push(column);
        }
        Ok(())
    }

    fn add_index(&mut self, row: &Fields) {
        let Some(entry) = self.entries.get(&row.number("indrelid")) else { return };
        let table = &mut self.tables[entry.place];
        table.indexed.extend(entry.columns(row.numbers("indkey").take(1)).into_iter().flatten());
        if let Some(key) = entry.columns(row.numbers("indkey").take(row.number("indnkeyatts") as usize))
            && row.holds("indisunique")
            && !entry.has_heirs
        {
            if row.holds("indisprimary") {
                table.primary = key.clone();
            }
            table.keys.push(key);
        }
    }

    /// A key on a table that cannot be read is left out.
    fn add_reference(&mut self, row: &Fields, disabled: &FxHashSet<u32>) {
        let Some(child) = self.entries.get(&row.number("conrelid")) else { return };
        let Some(parent) = self.entries.get(&row.number("confrelid")) else { return };
        let Some(own) = child.columns(row.numbers("conkey")) else { return };
        let Some(referred) = parent.columns(row.numbers("confkey")) else { return };
        let key = ForeignKey { table: parent.place, columns: own.into_iter().zip(referred).collect() };
        // A policy may hide the row referred to.
        let is_enforced = row.holds("convalidated")
            && !row.holds("row_security_active")
            && !disabled.contains(&row.number("oid"))
            && !child.has_heirs;
        let table = &mut self.tables[child.place];
        if is_enforced {
            table.references.push(key.clone());
        }
        table.declared_references.push(key);
    }
}
