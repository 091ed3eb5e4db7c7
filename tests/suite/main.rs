//! The integration tests, in one binary so that they link once.

mod commands;
mod files;
mod graphs;
mod oracle;
mod owl;
mod random;
mod rdf_mappings;
mod sparql;
mod sql;
mod strategies;
mod support;
