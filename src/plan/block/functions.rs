//! What the functions in a mapping's SQL do to its rows.
//!
//! Only a scalar function may move from the mapping's select into ours. An aggregate or a function
//! that returns a set would change the rows there, and a volatile one would differ at each mention.

use rustc_hash::FxHashMap;
use sqlparser::ast::{self, FunctionArguments};

use super::source_syntax::{folded, last_part, parse};
use super::walk::calls;
use crate::mapping::Engine;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Behaviour {
    /// It gives one value for one row, the same throughout a statement.
    Scalar,
    Aggregate,
    /// It gives one value, which may depend on other rows or differ from call to call.
    SingleValued,
    /// It may even return a set.
    Unknown,
}

/// SQLite has only the functions that it was built with, so all that are in none of the first three lists are scalar.
const AGGREGATES: &str = "array_agg avg bool_and bool_or count group_concat json_agg json_group_array \
    json_group_object jsonb_agg jsonb_group_array jsonb_group_object max median min percentile percentile_cont \
    percentile_disc string_agg sum total";
const VOLATILE: &str =
    "changes clock_timestamp gen_random_uuid last_insert_rowid rand random randomblob total_changes uuid";
/// These work only in the select that has their MATCH.
const FULL_TEXT: &str = "bm25 highlight matchinfo offsets snippet";
/// These cannot fail on a value of the type that they take.
const TOTAL: &str = "abs btrim char char_length coalesce concat concat_ws current_date current_time \
    current_timestamp greatest hex ifnull iif initcap instr least left length localtime localtimestamp lower lpad \
    ltrim md5 now nullif nvl replace reverse right round rpad rtrim sign starts_with strpos translate trunc typeof \
    unicode upper";
/// What else is scalar in every strict engine that has it.
const PARTIAL: &str = "age array array_length array_to_string ascii cardinality chr date date_format date_part \
    date_trunc datetime day exp format get_json_object json_array_length json_extract json_extract_path \
    json_extract_path_text json_extract_string json_typeof json_valid jsonb_array_length jsonb_extract_path \
    jsonb_extract_path_text jsonb_typeof julianday ln log make_date mod month power printf regexp_extract \
    regexp_replace row split_part sqrt strftime time to_char to_date to_json to_jsonb to_number to_timestamp year";

fn is_among(name: &str, list: &str) -> bool {
    list.split(' ').any(|other| other == name)
}

/// The name of a function that may be built in.
fn built_in_name(function: &ast::Function) -> Option<String> {
    let name = last_part(&function.name)?.value.to_ascii_lowercase();
    match &function.name.0[..] {
        [_] => Some(name),
        [schema, _] if folded(schema.as_ident()?) == "pg_catalog" => Some(name),
        _ => None,
    }
}

fn built_in(function: &ast::Function, engine: Engine) -> Behaviour {
    if function.over.is_some() {
        return Behaviour::SingleValued;
    }
    let Some(name) = built_in_name(function) else { return Behaviour::Unknown };
    let is_sqlite = engine == Engine::Sqlite;
    let has_several_arguments = matches!(&function.args, FunctionArguments::List(list) if list.args.len() > 1);
    if is_sqlite && has_several_arguments && is_among(&name, "max min") {
        Behaviour::Scalar
    } else if is_among(&name, AGGREGATES) {
        Behaviour::Aggregate
    } else if is_volatile(function) || is_among(&name, FULL_TEXT) {
        Behaviour::SingleValued
    } else if is_sqlite || is_among(&name, TOTAL) || is_among(&name, PARTIAL) {
        Behaviour::Scalar
    } else {
        Behaviour::Unknown
    }
}

/// Whether it is a built-in function that may differ from call to call.
pub(super) fn is_volatile(function: &ast::Function) -> bool {
    built_in_name(function).is_some_and(|name| is_among(&name, VOLATILE))
}

/// Whether some value may make a scalar function raise an error.
pub(super) fn can_fail(function: &ast::Function, engine: Engine) -> bool {
    match built_in_name(function) {
        Some(name) if engine == Engine::Sqlite => name.starts_with("json"),
        Some(name) => !is_among(&name, TOTAL),
        None => true,
    }
}

/// What a server has said of the functions that are in no list above, by name.
#[derive(Clone, Default)]
pub(crate) struct Functions(FxHashMap<String, Behaviour>);

impl Functions {
    pub(super) fn behaviour(&self, function: &ast::Function, engine: Engine) -> Behaviour {
        match (built_in(function, engine), last_part(&function.name)) {
            (Behaviour::Unknown, Some(name)) => self.0.get(&folded(name)).copied().unwrap_or(Behaviour::Unknown),
            (behaviour, _) => behaviour,
        }
    }

    /// Asks PostgreSQL about the unknown functions of a query. All that share a name must behave alike.
    pub fn learn<E>(&mut self, sql: &str, has_row: impl Fn(&str) -> Result<bool, E>) -> Result<(), E> {
        let Some(query) = parse(sql, Engine::Postgres) else { return Ok(()) };
        let mut names = Vec::new();
        calls(&query, |function| {
            if built_in(function, Engine::Postgres) == Behaviour::Unknown {
                names.extend(last_part(&function.name).map(folded));
            }
            false
        });
        for name in names {
            let Some(literal) = Engine::Postgres.string(&name) else { continue };
            if self.0.contains_key(&name) {
                continue;
            }
            let all = |test: &str| {
                has_row(&format!("SELECT 1 FROM pg_catalog.pg_proc WHERE proname = {literal} HAVING bool_and({test})"))
            };
            let behaviour = if all("prokind = 'f' AND provolatile <> 'v' AND NOT proretset")? {
                Behaviour::Scalar
            } else if all("NOT proretset")? {
                Behaviour::SingleValued
            } else {
                Behaviour::Unknown
            };
            self.0.insert(name, behaviour);
        }
        Ok(())
    }
}
