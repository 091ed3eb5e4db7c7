//! Reads tables, types and keys from PostgreSQL's catalog. A key counts only if every row that a query sees keeps to it.

use postgres::Client;
use rustc_hash::FxHashMap;

use super::link::Done;
use crate::mapping::{Column, Dialect, ForeignKey, Native, Schema, Table};

/// The keys of a table that others inherit from do not cover their rows.
const COLUMNS: &str = "
WITH RECURSIVE domains(oid, base, modifier) AS (
  SELECT oid, typbasetype, typtypmod FROM pg_type WHERE typtype = 'd'
  UNION ALL SELECT d.oid, t.typbasetype, t.typtypmod FROM domains d JOIN pg_type t ON t.oid = d.base AND t.typtype = 'd')
SELECT c.oid, n.nspname::text, c.relname::text, pg_table_is_visible(c.oid), c.relkind IN ('v', 'f'),
  c.relkind = 'r' AND c.relhassubclass, a.attnum, a.attname::text,
  format_type(coalesce(d.base, a.atttypid), coalesce(d.modifier, a.atttypmod)),
  a.attnotnull AND c.relkind <> 'f' AND NOT EXISTS (
    SELECT FROM pg_constraint k WHERE k.conrelid = c.oid AND k.contype = 'n' AND NOT k.convalidated),
  CASE WHEN l.collname <> 'default' THEN l.oid END, l.collisdeterministic
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
  LEFT JOIN domains d ON d.oid = a.atttypid AND d.base NOT IN (SELECT oid FROM domains)
  LEFT JOIN pg_collation l ON l.oid = a.attcollation
WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT c.relispartition AND n.nspname !~ '^(pg_|information_schema$)'
  AND has_schema_privilege(n.oid, 'USAGE') AND has_any_column_privilege(c.oid, 'SELECT')
ORDER BY c.relname, n.nspname, a.attnum";

const INDEXES: &str = "
SELECT indrelid, (indkey::int2[])[0:indnkeyatts - 1], indisunique, indisprimary
FROM pg_index WHERE indisvalid AND indpred IS NULL ORDER BY indexrelid";

/// A policy may hide the row referred to.
const REFERENCES: &str = "
SELECT k.conrelid, k.confrelid, k.conkey, k.confkey, k.convalidated AND NOT row_security_active(k.confrelid)
  AND k.oid NOT IN (SELECT tgconstraint FROM pg_trigger WHERE tgenabled NOT IN ('O', 'A'))
FROM pg_constraint k WHERE k.contype = 'f' ORDER BY k.oid";

/// It changes with any table, column, index, constraint or trigger that users have made.
pub(super) const VERSION: &str = "
SELECT count(*) || ' ' || coalesce(sum(xmin::text::bigint), 0) FROM (
  SELECT xmin FROM pg_class WHERE oid >= 16384 AND relpersistence <> 't'
  UNION ALL SELECT a.xmin FROM pg_attribute a JOIN pg_class c ON c.oid = a.attrelid WHERE c.oid >= 16384 AND relpersistence <> 't'
  UNION ALL SELECT xmin FROM pg_index UNION ALL SELECT xmin FROM pg_constraint UNION ALL SELECT xmin FROM pg_trigger) entries";

/// A table's place in the schema, the catalog's number for each of its columns, and whether it has heirs.
struct Entry {
    place: usize,
    numbers: Vec<i16>,
    has_heirs: bool,
}

impl Entry {
    fn columns(&self, numbers: &[i16]) -> Option<Vec<usize>> {
        numbers.iter().map(|number| self.numbers.binary_search(number).ok()).collect()
    }
}

/// Also says whether any column has a collation of its own.
pub(super) fn read(client: &mut Client) -> Done<(Schema, bool)> {
    let (mut tables, mut entries, mut collates) = (Vec::<Table>::new(), FxHashMap::<u32, Entry>::default(), false);
    for row in client.query_typed(COLUMNS, &[])? {
        let entry = entries.entry(row.try_get(0)?).or_insert(Entry {
            place: tables.len(),
            numbers: Vec::new(),
            has_heirs: row.try_get(5)?,
        });
        if entry.numbers.is_empty() {
            let (namespace, name, is_visible): (String, String, bool) =
                (row.try_get(1)?, row.try_get(2)?, row.try_get(3)?);
            tables.push(Table {
                name: if is_visible { name } else { format!("{namespace}.{name}") },
                is_shadow: !is_visible,
                namespace: Some(namespace),
                // PostgreSQL flattens its views itself, so their text is left out.
                view: row.try_get::<_, bool>(4)?.then(String::new),
                ..Table::default()
            });
        }
        entry.numbers.push(row.try_get(6)?);
        let mut column = Column::of_postgres(row.try_get(7)?, row.try_get(8)?);
        if let Some(collation) = row.try_get(10)? {
            column.ty = column.ty.collated(if row.try_get(11)? { Native::Collated(collation) } else { Native::Other });
            collates = true;
        }
        column.ty.nullable = entry.has_heirs || !row.try_get::<_, bool>(9)?;
        tables[entry.place].columns.push(column);
    }
    for row in client.query_typed(INDEXES, &[])? {
        let (Some(entry), numbers) = (entries.get(&row.try_get(0)?), row.try_get::<_, Vec<i16>>(1)?) else { continue };
        let table = &mut tables[entry.place];
        table.indexed.extend(numbers.get(..1).and_then(|first| entry.columns(first)).into_iter().flatten());
        if let Some(key) = entry.columns(&numbers).filter(|_| !entry.has_heirs)
            && row.try_get(2)?
        {
            if row.try_get(3)? {
                table.primary = key.clone();
            }
            table.keys.push(key);
        }
    }
    for row in client.query_typed(REFERENCES, &[])? {
        let Some((child, parent)) = entries.get(&row.try_get(0)?).zip(entries.get(&row.try_get(1)?)) else { continue };
        let columns =
            child.columns(&row.try_get::<_, Vec<i16>>(2)?).zip(parent.columns(&row.try_get::<_, Vec<i16>>(3)?));
        let Some((own, other)) = columns else { continue };
        let key = ForeignKey { table: parent.place, columns: own.into_iter().zip(other).collect() };
        let is_enforced = row.try_get(4)? && !child.has_heirs;
        tables[child.place].references.extend(is_enforced.then(|| key.clone()));
        tables[child.place].declared_references.push(key);
    }
    tables.iter_mut().for_each(Table::drop_inexact_keys);
    Ok((Schema { tables, dialect: Dialect::Postgres, is_utf16: false }, collates))
}
