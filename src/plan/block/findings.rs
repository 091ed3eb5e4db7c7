//! What is known of the values in SQLite's columns, and the columns for which that matters.

use super::expr::{Expr, Function};
use super::{Block, Body, Data, RelationId};
use crate::mapping::{Column, ColumnName, DateSpelling, Engine, Mapping, SqlType, StorageClasses, TermMap};
use crate::value::xsd::{XSD_DATE, XSD_DATE_TIME, XSD_DOUBLE, XSD_INTEGER};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct StoredColumn {
    pub table: RelationId,
    pub index: usize,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Findings {
    pub dates: Option<DateSpelling>,
    /// Whether text was seen in it.
    pub has_words: bool,
}

/// A column that a mapping takes for dates, or that R2RML's `rr:datatype` takes for numbers.
pub(crate) struct TypedColumn<'a> {
    pub column: StoredColumn,
    pub is_date: bool,
    pub name: &'a ColumnName,
}

/// The datatype that a term gives to its one column.
pub(super) fn datatype_of<'a>(mapping: &Mapping, term: &'a TermMap, column: &Column) -> Option<&'a str> {
    match term {
        TermMap::Template(template, _) if template.pieces == ["", ""] => Some(&template.qualifier),
        TermMap::Column(_) if mapping.natural => column.datatype,
        _ => None,
    }
}

/// Whether a term says that it is a number, and would lose its datatype if it were none.
pub(super) fn declares_a_number(mapping: &Mapping, term: &TermMap) -> bool {
    mapping.natural
        && matches!(term, TermMap::Template(template, _) if [XSD_INTEGER, XSD_DOUBLE].contains(&template.qualifier.as_str()))
}

impl Data {
    pub(super) fn stored_column(&self, arm: &Block, value: &Expr) -> Option<StoredColumn> {
        let column = value.as_column()?;
        let table = arm.sources[column.source];
        matches!(self.catalog[table].body, Body::Stored).then_some(StoredColumn { table, index: column.index })
    }

    pub(super) fn findings_of(&self, arm: &Block, value: &Expr) -> Findings {
        self.stored_column(arm, value).and_then(|column| self.findings.get(&column).copied()).unwrap_or_default()
    }

    pub fn typed_columns<'m>(&mut self, mapping: &'m Mapping, columns: &[Column]) -> Vec<TypedColumn<'m>> {
        let mut typed = Vec::new();
        if self.engine() != Engine::Sqlite {
            return typed;
        }
        let arms = self.source(&mapping.sql, columns);
        for term in mapping.atoms.iter().flat_map(|(_, terms)| terms) {
            let [name] = term.columns() else { continue };
            let Ok(index) = super::bind::column_index(name, columns) else { continue };
            let is_date = matches!(datatype_of(mapping, term, &columns[index]), Some(XSD_DATE | XSD_DATE_TIME));
            if is_date || declares_a_number(mapping, term) {
                let stored = arms.iter().filter_map(|arm| self.stored_column(arm, &arm.terms[index].value()));
                // A view may take long to give its first rows.
                let tables = stored.filter(|column| self.catalog[column.table].table.view.is_none());
                typed.extend(tables.map(|column| TypedColumn { column, is_date, name }));
            }
        }
        typed
    }

    /// A column's value, with ISO's spelling if it is a date that has another.
    pub(super) fn respelt(&self, arm: &Block, value: Expr, datatype: Option<&str>) -> Expr {
        let (Some(XSD_DATE | XSD_DATE_TIME), Some(spelling)) = (datatype, self.findings_of(arm, &value).dates) else {
            return value;
        };
        let pieces: Vec<String> =
            spelling.sql(datatype == Some(XSD_DATE_TIME)).split("{}").map(str::to_owned).collect();
        let arguments = vec![value; pieces.len() - 1];
        Expr::Call(
            Function::Source(pieces.into(), SqlType { nullable: true, ..SqlType::computed(StorageClasses::ALL) }),
            arguments,
        )
    }
}
