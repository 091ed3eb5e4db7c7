//! Writes mappings in the `.map` format.

use super::DlgpWriter;
use crate::error::{Error, Result};
use crate::logic::names::RESOURCE;
use crate::mapping::{ColumnName, Mapping, TermMap, escape_braces};
use crate::value::Kind;

fn can_be_written(term: &TermMap) -> bool {
    match term {
        TermMap::Template(template, _) | TermMap::InLanguage(template, _) => {
            template.kind == Kind::Iri || template.is_one_hole()
        }
        TermMap::Anonymous(..) => false,
        TermMap::Constant(_) | TermMap::Column(_) | TermMap::Existential(_) => true,
    }
}

impl DlgpWriter<'_> {
    pub fn mapping(&mut self, mapping: &Mapping) -> Result<()> {
        if !mapping.atoms.iter().flat_map(|(_, terms)| terms).all(can_be_written) {
            let error = Error::at(&mapping.origin, "a .map file has no template for a blank node or a literal");
            return Err(error.hint("keep this mapping in its own format; files of all formats work together"));
        }
        self.label(mapping.label.as_deref());
        for (index, (pred, terms)) in mapping.atoms.iter().enumerate() {
            self.out.push_str(if index > 0 { ", " } else { "" });
            self.iri(self.symbols.name(*pred));
            self.out.push('(');
            for (index, term) in terms.iter().enumerate() {
                self.out.push_str(if index > 0 { ", " } else { "" });
                self.term_map(term);
            }
            self.out.push(')');
        }
        // A final comment would swallow the semicolon.
        let end = if mapping.sql.lines().last().is_some_and(|line| line.contains("--")) { "\n;\n" } else { ";\n" };
        self.out.extend(["\n  <- ", &mapping.sql, end]);
        Ok(())
    }

    fn column(&mut self, column: &ColumnName) {
        self.out.extend(["{", &escape_braces(&column.name), "}"]);
    }

    fn term_map(&mut self, term: &TermMap) {
        match term {
            TermMap::Constant(value) => self.value(value),
            TermMap::Existential(name) => self.out.push_str(name),
            TermMap::Column(column) => self.column(column),
            TermMap::Anonymous(..) => unreachable!("it has been refused"),
            TermMap::InLanguage(_, columns) => {
                self.column(&columns[0]);
                self.out.push('@');
                self.column(&columns[1]);
            }
            TermMap::Template(template, columns) if template.encoded => {
                self.out.push('<');
                self.escaped_iri(&template.pieces[0]);
                for (column, piece) in columns.iter().zip(&template.pieces[1..]) {
                    self.column(column);
                    self.escaped_iri(piece);
                }
                self.out.push('>');
            }
            TermMap::Template(template, columns) => {
                self.column(&columns[0]);
                if template.kind == Kind::LangString {
                    self.out.extend(["@", &template.qualifier]);
                } else {
                    self.out.push_str("^^");
                    self.iri(if template.kind == Kind::Iri { RESOURCE } else { &template.qualifier });
                }
            }
        }
    }
}
