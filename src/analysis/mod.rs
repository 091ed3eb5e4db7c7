//! What can be known from the rules alone: dependencies, classes, and what a query needs.

mod affected;
mod best;
mod classes;
mod grd;
mod keys;
mod schedule;
mod slice;

pub(crate) use affected::{Affected, Position};
pub(crate) use best::{Best, best_places};
pub(crate) use classes::{Class, inventing_cycle};
pub(crate) use grd::{Component, Grd, Neighbour};
pub(crate) use keys::Keys;
pub(crate) use schedule::Schedule;
pub(crate) use slice::{Producers, producers, productive, relevant};
