//! The tables of another engine, from its CREATE TABLE statements, as an empty database in memory.

use std::sync::Arc;

use indexmap::IndexMap;
use sqlparser::ast::{self, AlterTableOperation, ColumnOption, Expr, SelectItem, SetExpr, Statement, TableConstraint};
use sqlparser::dialect::SparkSqlDialect;
use sqlparser::parser::Parser;

use super::script::statement_end;
use super::{Sqlite, failure};
use crate::error::{Error, Result};
use crate::logic::Budget;
use crate::mapping::{Column, Engine, Schema, SqlType, quote};
use crate::source::Source;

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
    fn column(&mut self, column: &ast::ColumnDef) {
        let option = |option: &ast::ColumnOptionDef| match &option.option {
            ColumnOption::NotNull => " NOT NULL".to_owned(),
            ColumnOption::PrimaryKey(_) => " PRIMARY KEY".to_owned(),
            ColumnOption::Unique(_) => " UNIQUE".to_owned(),
            ColumnOption::ForeignKey(key) => references(key),
            ColumnOption::Collation(_) => " COLLATE NOCASE".to_owned(),
            _ => String::new(),
        };
        let name =
            if is_word(&column.name) { column.name.value.to_ascii_lowercase() } else { column.name.value.clone() };
        self.columns.push(format!(
            "{} {}{}",
            quote(&name),
            quote(&column.data_type.to_string()),
            column.options.iter().map(option).collect::<String>()
        ));
    }

    fn constraint(&mut self, constraint: &TableConstraint) {
        self.constraints.extend(match constraint {
            TableConstraint::PrimaryKey(key) => Some(format!("PRIMARY KEY ({})", list(&key.columns))),
            TableConstraint::Unique(key) => Some(format!("UNIQUE ({})", list(&key.columns))),
            TableConstraint::ForeignKey(key) => {
                Some(format!("FOREIGN KEY ({}){}", list(&key.columns), references(key)))
            }
            _ => None,
        });
    }
}

fn is_word(name: &ast::Ident) -> bool {
    name.quote_style.is_none()
}

impl Sqlite {
    /// Reads what defines tables and keys, as in a dump of a schema, and passes over the other statements.
    pub fn from_definitions(source: &Arc<Source>, dialect: Engine, budget: &Budget) -> Result<Sqlite> {
        let grammar = if dialect == Engine::Spark { &SparkSqlDialect {} } else { dialect.grammar() };
        let (mut tables, mut start) = (IndexMap::<String, Definition>::new(), 0);
        let key = |name: &ast::ObjectName| local(name).trim_matches(['"', '`']).to_lowercase();
        while start < source.text.len() {
            budget.check()?;
            let end = statement_end(&source.text, start);
            // A dump has psql's own commands between its statements.
            let lines = source.text[start..end]
                .split_inclusive('\n')
                .skip_while(|line| line.trim().is_empty() || line.starts_with('\\') || line.starts_with("--"));
            let text: String = lines.collect();
            let refuse = |cause: String| Error::at(&source.at(end - text.len()), cause);
            let words: Vec<String> =
                dialect.words(&text).into_iter().take(4).map(|(_, word)| word.value.to_ascii_uppercase()).collect();
            let creates =
                words.first().is_some_and(|word| word == "CREATE") && words.iter().any(|word| word == "TABLE");
            match Parser::parse_sql(grammar, &text).map(|mut statements| statements.pop()) {
                Ok(Some(Statement::CreateTable(table))) if !table.columns.is_empty() => {
                    let mut definition = Definition { name: local(&table.name), ..Definition::default() };
                    table.columns.iter().for_each(|column| definition.column(column));
                    table.constraints.iter().for_each(|constraint| definition.constraint(constraint));
                    if tables.insert(key(&table.name), definition).is_some() {
                        return Err(refuse(format!("a second table is named {}", local(&table.name)))
                            .hint("give the tables of one schema"));
                    }
                }
                Ok(Some(Statement::AlterTable(change))) if let Some(table) = tables.get_mut(&key(&change.name)) => {
                    for operation in &change.operations {
                        match operation {
                            AlterTableOperation::AddConstraint { constraint, .. } => table.constraint(constraint),
                            AlterTableOperation::AddColumn { column_def, .. } => table.column(column_def),
                            other
                                if ["DROP ", "RENAME ", " TYPE "]
                                    .iter()
                                    .any(|word| other.to_string().contains(word)) =>
                            {
                                return Err(
                                    refuse(format!("`{other}` is not read")).hint("give the tables as they are now")
                                );
                            }
                            _ => {}
                        }
                    }
                }
                Err(error) if creates => return Err(refuse(format!("this table cannot be read: {error}"))),
                _ => {}
            }
            start = end;
        }
        Sqlite::in_memory(&source.name, budget, |connection| {
            tables.into_values().try_for_each(|Definition { name, columns, constraints }| {
                let name = if name.starts_with(['"', '`']) { name } else { quote(&name.to_ascii_lowercase()) };
                connection
                    .execute_batch(&format!("CREATE TABLE {name} ({})", [columns, constraints].concat().join(", ")))
                    .map_err(|error| failure(&source.name, &error))
            })
        })
    }
}

/// The columns of a query in another engine's dialect, which SQLite has refused for this reason.
pub(super) fn foreign_columns(sql: &str, refusal: &str, schema: &Schema) -> Option<Vec<Column>> {
    let is_misspelt =
        refusal.starts_with("no such column") || refusal.starts_with("no such table") && !refusal.contains('.');
    (schema.dialect.is_strict() && !is_misspelt).then_some(())?;
    let [Statement::Query(query)] = &Parser::parse_sql(schema.dialect.grammar(), sql).ok()?[..] else { return None };
    let mut body = &*query.body;
    while let SetExpr::SetOperation { left, .. } = body {
        body = left;
    }
    let SetExpr::Select(select) = body else { return None };
    let column = |item: &SelectItem| {
        let (name, is_column) = match item {
            SelectItem::ExprWithAlias { alias, .. } => (alias.value.clone(), false),
            SelectItem::UnnamedExpr(Expr::Identifier(name)) => (name.value.clone(), true),
            SelectItem::UnnamedExpr(Expr::CompoundIdentifier(names)) => (names.last()?.value.clone(), true),
            SelectItem::UnnamedExpr(expr) => (expr.to_string(), false),
            _ => return None,
        };
        let all = schema.tables.iter().flat_map(|table| &table.columns);
        let mut datatypes =
            all.filter(|column| is_column && column.name.eq_ignore_ascii_case(&name)).map(|column| column.datatype);
        let datatype = datatypes.next().filter(|&first| datatypes.all(|other| other == first)).flatten();
        Some(Column { name, ty: SqlType::UNKNOWN, datatype })
    };
    select.projection.iter().map(column).collect()
}
