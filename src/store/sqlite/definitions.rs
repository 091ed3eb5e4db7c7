//! The tables of another engine, from its CREATE TABLE statements, as an empty database in memory.

use std::sync::Arc;

use indexmap::IndexMap;
use sqlparser::ast::{self, AlterTableOperation, ColumnOption, Statement, TableConstraint};
use sqlparser::dialect::SparkSqlDialect;
use sqlparser::parser::Parser;

use super::script::statement_end;
use super::{Sqlite, failure};
use crate::error::{Error, Result};
use crate::logic::Budget;
use crate::mapping::{Engine, quote};
use crate::source::{Origin, Source};

/// The parts of a CREATE TABLE statement, in SQLite's SQL.
#[derive(Default)]
struct Definition {
    name: String,
    columns: Vec<String>,
    constraints: Vec<String>,
}

/// Without its schema, and still in quotes if it was.
fn local(name: &ast::ObjectName) -> String {
    name.0.last().map(ToString::to_string).unwrap_or_default()
}

fn list(names: &[impl ToString]) -> String {
    names.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
}

fn references(key: &ast::ForeignKeyConstraint) -> String {
    let columns =
        if key.referred_columns.is_empty() { String::new() } else { format!("({})", list(&key.referred_columns)) };
    format!(" REFERENCES {}{columns}", local(&key.foreign_table))
}

impl Definition {
    fn add_column(&mut self, column: &ast::ColumnDef) {
        let option = |option: &ast::ColumnOptionDef| match &option.option {
            ColumnOption::NotNull => " NOT NULL".to_owned(),
            ColumnOption::PrimaryKey(_) => " PRIMARY KEY".to_owned(),
            ColumnOption::Unique(_) => " UNIQUE".to_owned(),
            ColumnOption::ForeignKey(key) => references(key),
            ColumnOption::Collation(_) => " COLLATE NOCASE".to_owned(),
            _ => String::new(),
        };
        let is_quoted = column.name.quote_style.is_some();
        let name = if is_quoted { column.name.value.clone() } else { column.name.value.to_ascii_lowercase() };
        let options: String = column.options.iter().map(option).collect();
        self.columns.push(format!("{} {}{options}", quote(&name), quote(&column.data_type.to_string())));
    }

    fn add_constraint(&mut self, constraint: &TableConstraint) {
        let sql = match constraint {
            TableConstraint::PrimaryKey(key) => format!("PRIMARY KEY ({})", list(&key.columns)),
            TableConstraint::Unique(key) => format!("UNIQUE ({})", list(&key.columns)),
            TableConstraint::ForeignKey(key) => format!("FOREIGN KEY ({}){}", list(&key.columns), references(key)),
            _ => return,
        };
        self.constraints.push(sql);
    }

    /// An operation that takes something away or changes it is refused, since passing over it would mislead.
    fn alter(&mut self, operation: &AlterTableOperation, origin: &Origin) -> Result<()> {
        match operation {
            AlterTableOperation::AddConstraint { constraint, .. } => self.add_constraint(constraint),
            AlterTableOperation::AddColumn { column_def, .. } => self.add_column(column_def),
            other => {
                let text = other.to_string();
                if ["DROP ", "RENAME ", " TYPE "].iter().any(|word| text.contains(word)) {
                    return Err(
                        Error::at(origin, format!("`{text}` is not read")).hint("give the tables as they are now")
                    );
                }
            }
        }
        Ok(())
    }

    fn into_sql(self) -> String {
        let name = if self.name.starts_with(['"', '`']) { self.name } else { quote(&self.name.to_ascii_lowercase()) };
        format!("CREATE TABLE {name} ({})", [self.columns, self.constraints].concat().join(", "))
    }
}

/// Takes in one statement, if it creates or alters a table. `tables` goes by the names in lower case.
fn add_statement(tables: &mut IndexMap<String, Definition>, text: &str, engine: Engine, origin: &Origin) -> Result<()> {
    let key = |name: &ast::ObjectName| local(name).trim_matches(['"', '`']).to_lowercase();
    let grammar = if engine == Engine::Spark { &SparkSqlDialect {} } else { engine.grammar() };
    let statement = match Parser::parse_sql(grammar, text) {
        Ok(mut statements) => statements.pop(),
        Err(error) if creates_a_table(text, engine) => {
            return Err(Error::at(origin, format!("this table cannot be read: {error}")));
        }
        Err(_) => None,
    };
    match statement {
        Some(Statement::CreateTable(table)) if !table.columns.is_empty() => {
            let mut definition = Definition { name: local(&table.name), ..Definition::default() };
            table.columns.iter().for_each(|column| definition.add_column(column));
            table.constraints.iter().for_each(|constraint| definition.add_constraint(constraint));
            if tables.insert(key(&table.name), definition).is_some() {
                return Err(Error::at(origin, format!("a second table is named {}", local(&table.name)))
                    .hint("give the tables of one schema"));
            }
            Ok(())
        }
        Some(Statement::AlterTable(change)) if let Some(table) = tables.get_mut(&key(&change.name)) => {
            change.operations.iter().try_for_each(|operation| table.alter(operation, origin))
        }
        _ => Ok(()),
    }
}

fn creates_a_table(statement: &str, engine: Engine) -> bool {
    let words: Vec<String> =
        engine.words(statement).into_iter().take(4).map(|(_, word)| word.value.to_ascii_uppercase()).collect();
    words.first().is_some_and(|word| word == "CREATE") && words.iter().any(|word| word == "TABLE")
}

/// The text after the blank lines, the comments and psql's own commands that a dump has before a statement.
fn without_preamble(text: &str) -> &str {
    let is_preamble = |line: &&str| line.trim().is_empty() || line.starts_with('\\') || line.starts_with("--");
    &text[text.split_inclusive('\n').take_while(is_preamble).map(str::len).sum()..]
}

impl Sqlite {
    /// Reads what defines tables and keys, as in a dump of a schema, and passes over the other statements.
    pub fn from_definitions(source: &Arc<Source>, engine: Engine, budget: &Budget) -> Result<Sqlite> {
        let mut tables = IndexMap::new();
        let mut start = 0;
        while start < source.text.len() {
            budget.check()?;
            let end = statement_end(&source.text, start);
            let statement = without_preamble(&source.text[start..end]);
            add_statement(&mut tables, statement, engine, &source.at(end - statement.len()))?;
            start = end;
        }
        Sqlite::in_memory(&source.name, budget, |connection| {
            for table in tables.into_values() {
                connection.execute_batch(&table.into_sql()).map_err(|error| failure(&source.name, &error))?;
            }
            Ok(())
        })
    }
}
