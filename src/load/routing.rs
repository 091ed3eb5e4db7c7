//! Tells which database a mapping's SQL is for, by the tables that it names.

use std::ops::Range;

use crate::error::{Error, Result, nearest};
use crate::mapping::{Mapping, NamePart, Table, dotted_names, table_references};
use crate::store::{Databases, TableIndex};

pub(super) struct Router<'a> {
    databases: &'a Databases,
    index: TableIndex,
}

fn dotted(parts: &[NamePart]) -> String {
    parts.iter().map(|part| part.text.to_lowercase()).collect::<Vec<_>>().join(".")
}

impl<'a> Router<'a> {
    pub fn new(databases: &'a Databases) -> Router<'a> {
        Router { databases, index: databases.index() }
    }

    /// The number of the database, and the SQL without the source's name where that database does not know it.
    pub fn route(&self, mapping: &Mapping) -> Result<(usize, String)> {
        let sql = &mapping.sql;
        if !self.databases.has_several_sources() && !self.may_name_the_source(sql) {
            return Ok((0, sql.clone()));
        }
        let references = table_references(sql);
        let mut first: Option<(usize, String)> = None;
        for reference in &references {
            let Some(number) = self.database_of(&reference.parts, mapping)? else { continue };
            let (chosen, earlier) = first.get_or_insert_with(|| (number, dotted(&reference.parts)));
            if *chosen != number {
                let message = format!("`{earlier}` and `{}` are in different databases", dotted(&reference.parts));
                return Err(Error::at(&mapping.origin_at(reference.parts[0].bytes.start), message).hint(
                    "a mapping's SQL runs in one; map each table by itself, and join them in a rule or in the query",
                ));
            }
        }
        let number = match (first, references.first()) {
            (Some((number, _)), _) => number,
            (None, Some(unknown)) if self.databases.members.len() > 1 => {
                return Err(self.unknown(&unknown.parts, mapping));
            }
            (None, _) => 0,
        };
        let columns = dotted_names(sql).into_iter().filter(|parts| parts.len() > 2);
        let names = references.into_iter().map(|reference| reference.parts).chain(columns);
        Ok((number, blanked(sql, names.filter_map(|parts| self.source_prefix(&parts, number)))))
    }

    fn may_name_the_source(&self, sql: &str) -> bool {
        let (sql, source) = (sql.to_lowercase(), self.databases.name(0).to_lowercase());
        sql.match_indices(&source)
            .any(|(at, _)| sql[at + source.len()..].trim_start_matches(['"', '`', ']', ' ']).starts_with('.'))
    }

    fn member_named(&self, source: &NamePart) -> Option<usize> {
        let is_named = |name: &String| name.to_lowercase() == source.text.to_lowercase();
        self.databases.members.iter().position(|member| member.sources.iter().any(is_named))
    }

    /// None if no source is known to have the table.
    fn database_of(&self, parts: &[NamePart], mapping: &Mapping) -> Result<Option<usize>> {
        let name = dotted(parts);
        if let Some(tables) = self.index.get(&name) {
            return match self.databases.rivals(tables) {
                Some([one, other]) => {
                    let message = format!("several sources have a table `{name}`");
                    Err(Error::at(&mapping.origin_at(parts[0].bytes.start), message)
                        .hint(format!("write {one} or {other}")))
                }
                None => Ok(Some(tables[0].database)),
            };
        }
        let by_schema = || {
            let mut having =
                self.databases.table_ids().filter(|&id| self.is_in_schema(self.databases.table(id), parts));
            having.next().map(|id| id.database).filter(|&first| having.all(|id| id.database == first))
        };
        Ok(if parts.len() > 1 { self.member_named(&parts[0]).or_else(by_schema) } else { None })
    }

    /// Whether a name starts with the table's own schema and name, as `public.person` may.
    fn is_in_schema(&self, table: &Table, parts: &[NamePart]) -> bool {
        table.namespace.as_ref().is_some_and(|namespace| namespace.eq_ignore_ascii_case(&parts[0].text))
            && table.local_name().eq_ignore_ascii_case(&parts[1].text)
    }

    /// The bytes of the source's name and its dot, if the name starts with those and the database must not see them.
    fn source_prefix(&self, parts: &[NamePart], number: usize) -> Option<Range<usize>> {
        let [source, next, ..] = parts else { return None };
        let member = &self.databases.members[number];
        let tables = &member.database.schema().tables;
        let is_the_database_s_own =
            member.sources.len() > 1 || tables.iter().any(|table| self.is_in_schema(table, parts));
        (self.member_named(source) == Some(number) && !is_the_database_s_own)
            .then_some(source.bytes.start..next.bytes.start)
    }

    fn unknown(&self, parts: &[NamePart], mapping: &Mapping) -> Error {
        let name = dotted(parts);
        let error = Error::at(&mapping.origin_at(parts[0].bytes.start), format!("no source has a table `{name}`"));
        let mut known: Vec<&str> = self.index.keys().map(String::as_str).collect();
        known.sort_unstable();
        error.hint(match nearest(&name, known) {
            Some(near) => format!("did you mean `{near}`?"),
            None => {
                let sources = (0..self.databases.members.len()).map(|number| self.databases.name(number));
                format!("the sources are {}", sources.collect::<Vec<_>>().join(", "))
            }
        })
    }
}

/// Blanks keep the place of everything else, for the database's errors to point at.
fn blanked(sql: &str, ranges: impl Iterator<Item = Range<usize>>) -> String {
    let mut text = sql.to_owned();
    for range in ranges {
        text.replace_range(range.clone(), &" ".repeat(range.len()));
    }
    text
}
