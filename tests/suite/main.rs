//! The integration tests, in one binary so that they link once.

mod commands;
mod files;
mod graphs;
mod oracle;
mod random;
mod sql;
mod strategies;
mod support;
