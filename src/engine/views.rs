//! A view for each predicate, so that any SQL client can query the ontology.

use rustc_hash::FxHashSet;

use super::{KnowledgeBase, Options};
use crate::error::{Error, ErrorKind, Result};
use crate::logic::{Atom, Budget, Pred, Rule};
use crate::source::Source;

/// PostgreSQL cuts a name at 63 bytes, and a suffix needs room.
const MOST_NAME_BYTES: usize = 50;

impl KnowledgeBase {
    /// The CREATE VIEW statements, and an error for each predicate that has none.
    pub(crate) fn write_views(&self, options: &Options, budget: &Budget) -> Result<(String, Vec<Error>)> {
        self.require_database()?;
        let concluded = self.rules.iter().flat_map(Rule::head_atoms).map(|atom| atom.pred);
        let defined: FxHashSet<Pred> =
            concluded.chain(self.facts.predicates()).chain(self.mapped.iter().copied()).collect();
        let tables = self.database.iter().flat_map(|database| &database.schema().tables);
        let mut taken: FxHashSet<String> = tables.map(|table| table.name.to_lowercase()).collect();
        let (dialect, origin) = (self.data.dialect(), Source::new("", "").at(0));
        let (mut script, mut refusals) = (String::new(), Vec::new());

        for pred in self.symbols.own_predicates().filter(|pred| defined.contains(pred)) {
            let local = self.symbols.local_name(pred).to_lowercase().replace(|c: char| !c.is_alphanumeric(), "_");
            let stem = &local[..local.floor_char_boundary(MOST_NAME_BYTES)];
            let stem =
                if stem.is_empty() || stem.starts_with("sqlite_") { format!("p_{stem}") } else { stem.to_owned() };
            let mut names = [stem.clone(), format!("{stem}_view")]
                .into_iter()
                .chain((2..).map(|number| format!("{stem}_view{number}")));
            let name = names.find(|name| taken.insert(name.clone())).unwrap_or_default();
            let arity = self.symbols.arity(pred);
            let columns: Vec<String> = (1..=arity).map(|number| format!("c{number}")).collect();
            let title = format!("{}/{arity}", self.symbols.name(pred)).replace(char::is_control, " ");
            match self.lone_select(
                &self.atomic_query(Atom::general(pred, arity), origin.clone()),
                &columns,
                options,
                budget,
            ) {
                Ok(select) => {
                    script += &format!("-- {title}\nCREATE VIEW {} AS\n{select};\n\n", dialect.identifier(&name))
                }
                Err(error) if error.kind() == ErrorKind::Unsupported => {
                    refusals.push(error.about(&format!("{title} has no view")))
                }
                Err(error) => return Err(error),
            }
        }
        Ok((script, refusals))
    }
}
