//! Without mappings, a table is the predicate of its name.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::KnowledgeBase;
use crate::error::{Error, Result};
use crate::logic::{Pred, Rule, Statement};
use crate::plan::block::Stored;
use crate::store::{Databases, TableId, TableIndex};

#[derive(Clone)]
pub(crate) struct BoundTable {
    pub table: TableId,
    pub places: Vec<Stored>,
}

/// The cell of a NULL.
pub(crate) const NULL: u32 = u32::MAX;

/// The rows of a table in memory that have a NULL. They are no facts, but some of their projections are.
pub(crate) struct GappedRows {
    pub cells: Vec<u32>,
    /// For each column.
    pub has_null: Vec<bool>,
}

/// What predicates' names mean beyond the statements that use them.
#[derive(Clone, Default)]
pub(crate) struct Names {
    /// The tables that are predicates.
    index: Arc<TableIndex>,
    /// The tables behind a predicate. It has several only if `materialize` wrote them.
    pub tables: FxHashMap<Pred, Vec<BoundTable>>,
    pub gapped: FxHashMap<Pred, Arc<GappedRows>>,
    /// The predicates that are named as tables of several sources are, with two of those.
    pub(super) ambiguous: FxHashMap<Pred, [String; 2]>,
    /// How many predicates have been looked for among the tables.
    looked_up: usize,
    /// The projections that lack the rule from their whole predicate, because only a table feeds that.
    pub(super) unlinked: Vec<Pred>,
}

/// A table, under the shortest name that means just that one.
pub(crate) struct NamedTable {
    pub id: TableId,
    pub name: String,
    pub arity: usize,
}

impl Names {
    /// Makes the tables of the databases of these numbers predicates.
    pub fn take_tables(&mut self, databases: &Databases, numbers: &[usize]) {
        if numbers.is_empty() {
            return;
        }
        let mut index = databases.index();
        index.retain(|_, tables| {
            tables.retain(|id| numbers.contains(&id.database));
            !tables.is_empty()
        });
        self.index = Arc::new(index);
    }
}

/// A view that cannot be read counts as having one column.
pub(crate) fn predicate_tables(kb: &KnowledgeBase) -> Vec<NamedTable> {
    let (databases, index) = (&kb.databases, &kb.names.index);
    let is_predicate =
        |id: &TableId| index.get(&databases.short_name(*id).to_lowercase()).is_some_and(|all| all.contains(id));
    let named = |id: TableId| {
        let arity = if databases.is_broken(id) { 1 } else { databases.table(id).columns.len() };
        NamedTable { id, name: databases.unique_name(id, index), arity }
    };
    databases.table_ids().filter(is_predicate).map(named).collect()
}

/// Gives each new predicate that is named as a table is the rows of that table.
pub(crate) fn bind_tables(kb: &mut KnowledgeBase) {
    let KnowledgeBase { databases, names, symbols, prefixes, data, .. } = kb;
    if names.index.is_empty() {
        return;
    }
    for pred in symbols.predicates().skip(names.looked_up).filter(|&pred| symbols.as_projection(pred).is_none()) {
        let (name, arity) = (symbols.name(pred), symbols.arity(pred));
        let name = prefixes.base.as_deref().and_then(|base| name.strip_prefix(base)).unwrap_or(name);
        let Some(tables) = names.index.get(&name.to_lowercase()) else { continue };
        let fits = |id: &&TableId| databases.is_broken(**id) || databases.table(**id).columns.len() == arity;
        let Some(&id) = tables.iter().rfind(fits) else { continue };
        if let Some(rivals) = databases.rivals(tables) {
            names.ambiguous.insert(pred, rivals);
        } else if databases.is_broken(id) {
            data.parts[id.database].add_broken_view(pred, databases.table(id), arity);
        } else {
            let places: Vec<Stored> = (0..arity).map(Stored::Natural).collect();
            data.parts[id.database].add_table(pred, databases.table(id), &places);
            names.tables.insert(pred, vec![BoundTable { table: id, places }]);
        }
    }
    names.looked_up = symbols.predicate_count();
}

/// A name that several sources have means none of their tables, so something else must define it.
pub(super) fn refuse_ambiguous_tables(kb: &KnowledgeBase, statements: &[Statement]) -> Result<()> {
    if kb.names.ambiguous.is_empty() {
        return Ok(());
    }
    let heads =
        statements.iter().flat_map(|statement| &statement.head).chain(kb.rules.iter().flat_map(Rule::head_atoms));
    let defined: FxHashSet<Pred> = heads.map(|atom| atom.pred).chain(kb.facts.predicates()).collect();
    for statement in statements {
        for pred in statement.body.iter().map(|atom| atom.pred.positive()).filter(|pred| !defined.contains(pred)) {
            if let Some([one, other]) = kb.names.ambiguous.get(&pred) {
                let message = format!("several sources have a table `{}`", kb.symbols.name(pred));
                return Err(Error::at(&statement.origin, message).hint(format!("write <{one}> or <{other}>")));
            }
        }
    }
    Ok(())
}
