//! Writes what a knowledge base holds or implies: facts, rewritings, SQL, views, and its files in other formats.

pub(crate) mod convert;
mod facts;
pub(crate) mod materialize;
pub(crate) mod outline;
pub(crate) mod rewritings;
pub(crate) mod statements;
pub(crate) mod views;

use crate::error::Result;
use crate::logic::Limit;

/// The text, unless a limit cut short what it was written from.
pub(crate) fn complete((text, limit): (String, Option<Limit>)) -> Result<String> {
    match limit {
        Some(limit) => Err(limit.into()),
        None => Ok(text),
    }
}
