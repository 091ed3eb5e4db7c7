//! The integration tests, in one binary so that they link once.

mod commands;
mod engines;
mod files;
mod graphs;
mod http;
mod live;
mod negation;
mod oracle;
mod owl;
mod postgres;
mod proofs;
mod random;
mod rdf_mappings;
mod serve;
mod sparql;
mod sql;
mod strategies;
mod support;
