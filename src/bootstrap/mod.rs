//! Drafts an ontology and mappings from a database's tables, keys and foreign keys.
//!
//! A table is a class, a column a property, and a foreign key a property between classes. A table
//! whose key refers to another's is its subclass, and one of just two foreign keys is a property.

mod mappings;
mod names;
mod ontology;
mod tables;

use mappings::Drafter;
use names::Names;
use ontology::Ontology;
use tables::Tables;

use crate::error::{Error, Result};
use crate::export::convert::write_mappings;
use crate::load::Loader;
use crate::logic::Budget;
use crate::mapping::Mapping;
use crate::syntax::{Format, Prefixes};

pub(crate) struct Draft {
    pub ontology: String,
    pub mappings: String,
    /// A class to ask for first.
    pub example: String,
}

/// With `owl`, as OWL and R2RML in Turtle; otherwise as DLGP and `.map`.
pub(crate) fn bootstrap(loader: &Loader, namespace: &str, owl: bool, budget: &Budget) -> Result<Draft> {
    let tables = Tables::read(loader, budget)?;
    let mut drafter = Drafter::new(&tables, Names::of_classes(&tables, namespace));
    let mappings: Vec<Mapping> = (0..tables.len())
        .filter(|&table| tables[table].is_wanted())
        .flat_map(|table| drafter.mappings(table))
        .collect();
    let Drafter { names, symbols, .. } = drafter;
    let Some(example) = (0..tables.len()).find(|&table| names.is_class(table)) else {
        return Err(Error::input("the database has no table"));
    };
    let mut prefixes = Prefixes::default();
    prefixes.declare("", namespace.to_owned());
    let ontology = Ontology { tables: &tables, names: &names, prefixes: &prefixes };
    Ok(Draft {
        ontology: if owl { ontology.owl() } else { ontology.dlgp(&symbols) },
        mappings: write_mappings(&mappings, &symbols, &prefixes, if owl { Format::Rdf } else { Format::Map })?,
        example: format!(":{}", names.class(example)),
    })
}
