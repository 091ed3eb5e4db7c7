//! A view for each predicate, so that any SQL client can query the ontology.

use rustc_hash::FxHashSet;

use super::statements::lone_select;
use crate::error::{Error, ErrorKind, Result};
use crate::knowledge::KnowledgeBase;
use crate::knowledge::normalize::atomic_query;
use crate::logic::{Atom, Budget, Pred, Rule};
use crate::reason::Options;
use crate::source::Source;

/// PostgreSQL cuts a name at 63 bytes, and a suffix needs room.
const MOST_NAME_BYTES: usize = 50;

/// The CREATE VIEW statements, and an error for each predicate that has none.
pub(crate) fn write_views(kb: &KnowledgeBase, options: &Options, budget: &Budget) -> Result<(String, Vec<Error>)> {
    kb.require_database()?;
    if kb.databases.has_several_sources() {
        return Err(Error::unsupported("views are made in one database, and cannot read the other sources")
            .hint("give one --db"));
    }
    let concluded = kb.rules.iter().flat_map(Rule::head_atoms).map(|atom| atom.pred);
    let defined: FxHashSet<Pred> = concluded.chain(kb.facts.predicates()).chain(kb.mapped.iter().copied()).collect();
    let tables = kb.databases.iter().flat_map(|database| &database.schema().tables);
    let mut taken: FxHashSet<String> = tables.map(|table| table.name.to_lowercase()).collect();
    let (engine, origin) = (kb.data.parts[0].engine(), Source::new("", "").at(0));
    let (mut script, mut refusals) = (crate::sql::preamble(engine).to_owned(), Vec::new());

    for pred in kb.symbols.own_predicates().filter(|pred| defined.contains(pred)) {
        let local = kb.symbols.local_name(pred).to_lowercase().replace(|c: char| !c.is_alphanumeric(), "_");
        let stem = &local[..local.floor_char_boundary(MOST_NAME_BYTES)];
        let stem = if stem.is_empty() || stem.starts_with("sqlite_") { format!("p_{stem}") } else { stem.to_owned() };
        let mut names = [stem.clone(), format!("{stem}_view")]
            .into_iter()
            .chain((2..).map(|number| format!("{stem}_view{number}")));
        let name = names.find(|name| taken.insert(name.clone())).unwrap_or_default();
        let arity = kb.symbols.arity(pred);
        let columns: Vec<String> = (1..=arity).map(|number| format!("c{number}")).collect();
        let title = format!("{}/{arity}", kb.symbols.name(pred)).replace(char::is_control, " ");
        match lone_select(kb, &atomic_query(Atom::general(pred, arity), origin.clone()), &columns, options, budget) {
            Ok(select) => script += &format!("-- {title}\nCREATE VIEW {} AS\n{select};\n\n", engine.identifier(&name)),
            Err(error) if error.kind() == ErrorKind::Unsupported => {
                refusals.push(error.about(&format!("{title} has no view")))
            }
            Err(error) => return Err(error),
        }
    }
    Ok((script, refusals))
}
