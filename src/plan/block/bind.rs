//! Binds a mapping to the columns of its SQL, which gives blocks for the predicates of its atoms.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};

use super::expr::{Expr, Function};
use super::findings::{datatype_of, declares_a_number};
use super::{Block, Condition, Data, SqlTerm, literal};
use crate::error::{Error, Result, nearest};
use crate::logic::{Pred, UnionFind};
use crate::mapping::{Column, ColumnName, Mapping, StorageClasses, TermMap};

/// A mapping, with the names in its terms resolved.
struct Bound<'a> {
    mapping: &'a Mapping,
    columns: &'a [Column],
    /// For each atom and each of its terms, the numbers of the columns that it reads.
    reads: Vec<Vec<Vec<usize>>>,
    /// The existential variables, each with the first atom that has it.
    variables: IndexMap<&'a str, usize>,
    /// The atoms, in the groups that those variables tie together.
    pieces: Vec<Vec<usize>>,
}

impl<'a> Bound<'a> {
    fn new(mapping: &'a Mapping, columns: &'a [Column]) -> Result<Self> {
        let mut reads = Vec::new();
        let mut variables = IndexMap::<&str, usize>::new();
        let mut ties = UnionFind::new(mapping.atoms.len());
        for (atom, (_, terms)) in mapping.atoms.iter().enumerate() {
            let mut of_atom = Vec::new();
            for term in terms {
                of_atom.push(term.columns().iter().map(|name| column_index(name, columns)).collect::<Result<_>>()?);
                if let TermMap::Existential(name) = term {
                    ties.union(atom, *variables.entry(name).or_insert(atom));
                }
            }
            reads.push(of_atom);
        }
        Ok(Bound { mapping, columns, reads, variables, pieces: ties.classes() })
    }

    /// An unknown individual stands for all the columns that its piece reads.
    fn identifying_columns(&self, piece: &[usize]) -> IndexSet<usize> {
        piece.iter().flat_map(|&atom| &self.reads[atom]).flatten().copied().collect()
    }
}

/// What one arm of a mapping's SQL makes of one atom.
#[derive(Default)]
struct Instance {
    terms: Vec<SqlTerm>,
    /// A row that fails one of these gives no fact.
    required: Vec<Condition>,
    doubtful_number: Option<DoubtfulNumber>,
}

/// A term that is declared a number, in a column that may hold other texts.
struct DoubtfulNumber {
    place: usize,
    /// A text that is no number keeps the datatype that it was given, and so is a term of this other form.
    as_text: SqlTerm,
}

impl Data {
    /// `columns` are those of the mapping's SQL, as the database describes them.
    pub fn add_mapping(&mut self, mapping: &Mapping, columns: &[Column]) -> Result<()> {
        self.add_atoms(mapping, columns, false)
    }

    /// With `with_rows`, the terms of each atom are followed by the whole row that gave them.
    pub fn add_atoms(&mut self, mapping: &Mapping, columns: &[Column], with_rows: bool) -> Result<()> {
        let bound = Bound::new(mapping, columns)?;
        let arms = self.source(&mapping.sql, columns);
        for piece in &bound.pieces {
            let identifying = bound.identifying_columns(piece);
            for arm in arms.iter() {
                for &atom in piece {
                    let mut instance = self.instance(&bound, atom, arm, &identifying);
                    if with_rows {
                        instance.terms.extend_from_slice(&arm.terms);
                    }
                    let (pred, _) = mapping.atoms[atom];
                    self.add_instance(pred, arm, instance);
                }
            }
        }
        self.skolems += bound.variables.len();
        Ok(())
    }

    fn instance(&mut self, bound: &Bound, atom: usize, arm: &Block, identifying: &IndexSet<usize>) -> Instance {
        let Bound { mapping, columns, .. } = *bound;
        let (_, maps) = &mapping.atoms[atom];
        let mut instance = Instance::default();
        for (place, (map, reads)) in maps.iter().zip(&bound.reads[atom]).enumerate() {
            let mut cells = Vec::new();
            for &index in reads {
                let value = arm.terms[index].value();
                if !matches!(map, TermMap::Anonymous(..)) {
                    instance.required.push(Condition::NotNull(value.clone()));
                }
                let column = &columns[index];
                cells.push((self.respelt(arm, value, datatype_of(mapping, map, column)), column));
            }
            if let TermMap::Template(template, _) = map
                && let [(value, _)] = &cells[..]
                && declares_a_number(mapping, map)
                && template.pieces == ["", ""]
                && (value.ty().classes.within(StorageClasses::TEXT | StorageClasses::BLOB)
                    || self.findings_of(arm, value).has_words)
            {
                let as_text = SqlTerm::Built(Arc::clone(template), vec![value.as_text()]);
                instance.doubtful_number = Some(DoubtfulNumber { place, as_text });
            }
            instance.terms.push(match map {
                TermMap::Constant(constant) => SqlTerm::constant(constant),
                TermMap::Column(_) => literal::term(mapping, None, cells),
                TermMap::Template(template, _) => literal::term(mapping, Some(template), cells),
                TermMap::InLanguage(template, _) => {
                    self.catalog.has_stored_tags = true;
                    literal::in_language(mapping, template, cells)
                }
                TermMap::Anonymous(label, _) => literal::anonymous(label, cells),
                TermMap::Existential(name) => {
                    let variable = bound.variables.get_index_of(name.as_str()).expect("every variable is listed");
                    let parts = identifying.iter().map(|&index| arm.terms[index].value()).collect();
                    SqlTerm::Skolem(self.skolems + variable, parts)
                }
            });
        }
        instance
    }

    /// Adds one block, or with a doubtful number one for the texts and one for the numbers.
    fn add_instance(&mut self, pred: Pred, arm: &Block, instance: Instance) {
        let Instance { terms, mut required, doubtful_number } = instance;
        if let Some(DoubtfulNumber { place, as_text }) = doubtful_number
            && let Some(is_text) = Condition::same(&terms[place].value().apply(Function::Class), &Expr::text("text"))
        {
            let mut with_text = terms.clone();
            with_text[place] = as_text;
            self.add(pred, arm, with_text, required.iter().chain(&is_text).cloned());
            let Some(is_number) = Condition::not(Some(is_text)) else { return };
            required.extend(is_number);
        }
        self.add(pred, arm, terms, required);
    }
}

/// The column of just this name, or else the one whose name differs only in case and quotes.
pub(super) fn column_index(wanted: &ColumnName, columns: &[Column]) -> Result<usize> {
    let name = wanted.name.as_str();
    let unquoted = name.trim().trim_matches('"');
    let mut found: Vec<usize> = (0..columns.len()).filter(|&index| columns[index].name == name).collect();
    if found.is_empty() {
        found.extend((0..columns.len()).filter(|&index| columns[index].name.eq_ignore_ascii_case(unquoted)));
    }
    let names = || columns.iter().map(|column| column.name.as_str());
    match found[..] {
        [index] => Ok(index),
        [] => {
            let hint = match nearest(unquoted.rsplit('.').next().unwrap_or(name), names()) {
                Some(near) => format!("did you mean `{near}`?"),
                None => {
                    format!("it gives {}; name an expression with AS", names().take(30).collect::<Vec<_>>().join(", "))
                }
            };
            Err(Error::at(&wanted.origin, format!("the mapping's SQL gives no column `{name}`")).hint(hint))
        }
        _ => Err(Error::at(&wanted.origin, format!("the mapping's SQL gives two columns named `{name}`"))
            .hint("rename one with AS")),
    }
}
