//! The notations for conceptual graphs.

mod arcs;
mod cgif;
mod cgif_writer;
mod cogxml;
mod cogxml_writer;
mod drawing;
mod lexer;
mod linear;
mod linear_writer;
mod meaning;
mod sheet;
mod spelling;

pub(crate) use cgif::read as read_cgif;
pub(crate) use cgif_writer::write as write_cgif;
pub(crate) use cogxml::read as read_cogxml;
pub(crate) use cogxml_writer::write as write_cogxml;
pub(crate) use drawing::draw;
pub(crate) use linear::read as read_linear;
pub(crate) use linear_writer::write as write_linear;

/// How deep contexts and lists of branches may nest.
const MOST_DEPTH: usize = 50;

fn too_deep(origin: &crate::source::Origin) -> crate::error::Error {
    crate::error::Error::at(origin, format!("graphs may nest at most {MOST_DEPTH} deep"))
}
