//! Says which Parquet files make which tables.
//!
//! A file is a table. So is a folder of parts, as Spark and Hive write them. Any other folder holds several tables.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::logic::Arrange;
use crate::mapping::{Engine, quote};
use crate::syntax::csv;

/// Links could lead in a circle.
const MOST_DEPTH: usize = 16;

fn name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn is_named_so(path: &Path) -> bool {
    path.extension()
        .is_some_and(|extension| ["parquet", "parq", "pq"].iter().any(|own| extension.eq_ignore_ascii_case(own)))
}

/// Writers leave files such as `_SUCCESS` and `.part-0.crc` beside the data.
fn entries(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut entries = folder.read_dir()?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
    entries.retain(|path| !name(path).starts_with(['.', '_']));
    entries.arrange();
    Ok(entries)
}

fn files(path: &Path, depth: usize) -> std::io::Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(if is_named_so(path) { vec![path.to_owned()] } else { Vec::new() });
    }
    if depth == MOST_DEPTH {
        return Err(std::io::Error::other(format!("its folders nest over {MOST_DEPTH} deep")));
    }
    let mut found = Vec::new();
    for entry in entries(path)? {
        found.extend(files(&entry, depth + 1)?);
    }
    Ok(found)
}

/// A folder with a CSV file is one of CSV files.
pub(super) fn is_source(path: &Path) -> bool {
    if !path.is_dir() {
        return is_named_so(path);
    }
    let has_csv = entries(path).is_ok_and(|entries| entries.iter().any(|entry| csv::is_table(entry)));
    !has_csv && files(path, 0).is_ok_and(|files| !files.is_empty())
}

fn is_part(path: &Path) -> bool {
    let name = name(path);
    let after_a_word = ["part-", "part.", "part_", "data_"].iter().find_map(|word| name.strip_prefix(word));
    path.is_dir() && name.contains('=') || after_a_word.unwrap_or(&name).starts_with(|c: char| c.is_ascii_digit())
}

/// DuckDB takes every name for a pattern.
fn literal(path: &Path) -> String {
    let escaped = path.to_string_lossy().replace('[', "[[]").replace('*', "[*]").replace('?', "[?]");
    Engine::DuckDb.string(&escaped).unwrap_or_default()
}

/// The statement that makes a view for each table.
pub(super) fn views(path: &Path) -> Result<Vec<String>> {
    let failed = |error: std::io::Error| Error::io(path, &error);
    path.metadata().map_err(failed)?;
    let mut tables = vec![path.to_owned()];
    if path.is_dir() && !is_named_so(path) {
        let mut inside = entries(path).map_err(failed)?;
        inside.retain(|entry| entry.is_dir() || is_named_so(entry));
        if !inside.iter().all(|entry| is_part(entry)) {
            tables = inside;
        }
    }
    let mut views = Vec::new();
    for table in tables {
        let files = files(&table, 0).map_err(failed)?;
        if files.is_empty() {
            continue;
        }
        // The folders above a table are no columns of it, even if their names hold `=`.
        let is_partitioned = files.iter().any(|file| file.parent() != Some(&table) && table.is_dir());
        let list: Vec<String> = files.iter().map(|file| literal(file)).collect();
        views.push(format!(
            "CREATE VIEW {} AS FROM read_parquet([{}], union_by_name = true, hive_partitioning = {is_partitioned})",
            quote(&csv::stem(&table)),
            list.join(", ")
        ));
    }
    Ok(views)
}
