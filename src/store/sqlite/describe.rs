//! Checks a mapping's SQL without running it, and finds its columns.

use sqlparser::ast::{Expr, SelectItem, SetExpr, Statement};
use sqlparser::parser::Parser;

use super::schema::{is_traceable, result_columns};
use super::{Sqlite, message};
use crate::error::{Error, Result};
use crate::mapping::{Column, Engine, Mapping, Schema, SqlType};
use crate::store::database::{Missing, has_parameters, rejection};

impl Sqlite {
    pub(super) fn columns_of(&self, mapping: &Mapping) -> Result<Vec<Column>> {
        // Only a query can stand in a subquery, so nothing else is ever prepared, not even a PRAGMA.
        const OPENING: &str = "SELECT * FROM (";
        let connection = self.connection();
        let sql = &mapping.sql;
        if let Err(error) = connection.prepare(&format!("{OPENING}{}\n)", with_backticks(sql))) {
            // SQL for another engine need not be SQLite's too.
            if self.schema.engine.has_static_types()
                && !is_misspelling(&message(&error))
                && let Some(columns) = parsed_columns(sql, &self.schema)
            {
                return Ok(columns);
            }
            return Err(self.refusal(&error, mapping, OPENING.len()));
        }
        let statement = connection.prepare(sql).map_err(|error| self.refusal(&error, mapping, 0))?;
        if statement.parameter_count() > 0 {
            return Err(has_parameters(mapping));
        }
        Ok(result_columns(&statement, &self.schema, self.views_are_traceable && is_traceable(sql)))
    }

    /// The statement had `opening` bytes before the mapping's own SQL.
    fn refusal(&self, error: &rusqlite::Error, mapping: &Mapping, opening: usize) -> Error {
        let text = message(error);
        let offset = match error {
            rusqlite::Error::SqlInputError { offset, .. } => (*offset as usize).saturating_sub(opening),
            _ => 0,
        };
        // `no such column: "t.nmae" - should this be a string literal?` gives `nmae`.
        let name_after = |prefix: &str| {
            let qualified = text.strip_prefix(prefix)?.split(" - ").next()?;
            qualified.trim_matches('"').rsplit('.').next()
        };
        let table = name_after("no such table: ").map(Missing::Table);
        let column = name_after("no such column: ").map(Missing::Column);
        rejection(mapping, offset, &text, table.or(column), &self.schema)
    }
}

/// The SQL with each `"name"` in backticks, in which a misspelt one cannot pass for a string.
fn with_backticks(sql: &str) -> String {
    let mut text = sql.to_owned();
    if !sql.contains('"') {
        return text;
    }
    for (bytes, word) in Engine::Sqlite.words(sql).into_iter().rev() {
        if word.quote_style == Some('"') {
            text.replace_range(bytes, &format!("`{}`", word.value.replace('`', "``")));
        }
    }
    text
}

/// Whether any engine would refuse the SQL as SQLite has. Only SQLite lacks the schema of `schema.table`.
fn is_misspelling(refusal: &str) -> bool {
    refusal.starts_with("no such column") || refusal.starts_with("no such table") && !refusal.contains('.')
}

/// The columns of a query in the schema's dialect, as far as its text tells them.
fn parsed_columns(sql: &str, schema: &Schema) -> Option<Vec<Column>> {
    let [Statement::Query(query)] = &Parser::parse_sql(schema.engine.grammar(), sql).ok()?[..] else { return None };
    let mut body = &*query.body;
    while let SetExpr::SetOperation { left, .. } = body {
        body = left;
    }
    let SetExpr::Select(select) = body else { return None };
    select.projection.iter().map(|item| parsed_column(item, schema)).collect()
}

/// None for `*`.
fn parsed_column(item: &SelectItem, schema: &Schema) -> Option<Column> {
    let computed = |name: String| Column { name, ty: SqlType::UNKNOWN, datatype: None };
    let stored = |name: &str| Column { datatype: shared_datatype(name, schema), ..computed(name.to_owned()) };
    match item {
        SelectItem::ExprWithAlias { alias, .. } => Some(computed(alias.value.clone())),
        SelectItem::UnnamedExpr(Expr::Identifier(name)) => Some(stored(&name.value)),
        SelectItem::UnnamedExpr(Expr::CompoundIdentifier(names)) => Some(stored(&names.last()?.value)),
        SelectItem::UnnamedExpr(expr) => Some(computed(expr.to_string())),
        _ => None,
    }
}

/// The datatype of the columns of this name, if all tables agree on it.
fn shared_datatype(name: &str, schema: &Schema) -> Option<&'static str> {
    let columns = schema.tables.iter().flat_map(|table| &table.columns);
    let mut datatypes = columns.filter(|column| column.name.eq_ignore_ascii_case(name)).map(|column| column.datatype);
    let first = datatypes.next()?;
    if datatypes.all(|other| other == first) { first } else { None }
}
