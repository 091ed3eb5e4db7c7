//! The integration tests, in one binary so that they link once.

mod aliases;
mod chains;
mod commands;
mod databases;
mod engines;
mod files;
mod graphs;
mod http;
mod layers;
mod limits;
mod live;
mod manual;
mod negation;
mod oracle;
mod owl;
mod postgres;
mod proofs;
mod random;
mod rdf_mappings;
mod serve;
mod sources;
mod sparql;
mod sql;
mod strategies;
mod support;
