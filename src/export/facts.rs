//! Writes a model's facts in each of `materialize`'s formats.

use std::io::Write;
use std::path::Path;

use rustc_hash::FxHashSet;

use crate::chase::{Model, is_unknown};
use crate::error::{Error, ErrorKind, Result};
use crate::knowledge::KnowledgeBase;
use crate::logic::names::TYPE;
use crate::logic::{Atom, Budget, Pred, Term, UnionFind};
use crate::reason::fetch::mapped_rows;
use crate::store::output::Folder;
use crate::store::{Halt, Row, Rows, Saver};
use crate::syntax::rdf::TripleWriter;
use crate::syntax::{DlgpWriter, csv_writer};
use crate::value::Value;

/// A name for each predicate's table or file, distinct even where case is ignored.
fn short_names(kb: &KnowledgeBase, preds: &[Pred]) -> Vec<String> {
    let mut taken: FxHashSet<String> =
        ["piecewise_predicates", "piecewise_prefixes"].map(str::to_owned).into_iter().collect();
    let short = |&pred: &Pred| {
        let safe = |c: char| if c.is_alphanumeric() || c == '-' { c } else { '_' };
        let stem: String = kb.symbols.local_name(pred).chars().take(60).map(safe).collect();
        let stem =
            if stem.is_empty() || stem.to_lowercase().starts_with("sqlite_") { format!("p{stem}") } else { stem };
        let mut names = std::iter::once(stem.clone()).chain((2..).map(|number| format!("{stem}_{number}")));
        names.find(|name| taken.insert(name.to_lowercase())).unwrap_or_default()
    };
    preds.iter().map(short).collect()
}

fn each_row(
    kb: &KnowledgeBase,
    model: &Model,
    pred: Pred,
    budget: &Budget,
    visit: &mut dyn FnMut(&Row) -> Result<()>,
) -> Result<()> {
    let mut row = Row::default();
    model.try_for_each(pred, kb.symbols.arity(pred), |values| {
        budget.tick()?;
        row.clear();
        values.iter().for_each(|&value| row.push(&model.value(value)));
        visit(&row)
    })
}

pub(super) fn write_csv(
    kb: &KnowledgeBase,
    model: &Model,
    preds: &[Pred],
    folder: Folder,
    budget: &Budget,
) -> Result<()> {
    for (&pred, name) in preds.iter().zip(short_names(kb, preds)) {
        folder.write(&format!("{name}.csv"), |file| {
            each_row(kb, model, pred, budget, &mut |row| Ok(csv_writer::write_row(file, row.values())?))
        })?;
    }
    folder.finish()
}

pub(super) fn write_sqlite(
    kb: &KnowledgeBase,
    model: &Model,
    preds: &[Pred],
    path: &Path,
    out: &Path,
    budget: &Budget,
) -> Result<()> {
    let saver = Saver::create(path, out.display().to_string(), kb.prefixes.iter())?;
    for (&pred, name) in preds.iter().zip(short_names(kb, preds)) {
        // A table's rows with a NULL are no facts, but `_` matches them, so they are kept as they are.
        let mut incomplete = kb.data.without_predicates();
        for bound in kb.names.tables.get(&pred).into_iter().flatten() {
            incomplete.parts[bound.table.database].add_rows_with_nulls(
                pred,
                kb.databases.table(bound.table),
                &bound.places,
            );
        }
        let rows: Rows = &|visit| {
            each_row(kb, model, pred, budget, visit)?;
            mapped_rows(kb, &incomplete, pred, &[], budget, &mut |row| Ok(visit(row)?))
                .map(drop)
                .map_err(Halt::into_error)
        };
        saver.table(kb.symbols.name(pred), &name, kb.symbols.arity(pred), rows)?;
    }
    saver.finish()
}

/// A variable lasts for one statement, so the facts that share unknown individuals form one.
pub(super) fn write_dlgp(
    kb: &KnowledgeBase,
    model: &Model,
    preds: &[Pred],
    file: &mut dyn Write,
    budget: &Budget,
) -> Result<()> {
    let mut writer = DlgpWriter::new(&kb.symbols, &kb.prefixes);
    writer.header();
    let write_atom = |writer: &mut DlgpWriter,
                      pred: Pred,
                      values: &mut dyn Iterator<Item = u32>,
                      end: &str,
                      file: &mut dyn Write|
     -> Result<()> {
        budget.tick()?;
        writer.fact(pred, values.map(|value| model.value(value)));
        writer.out.push_str(end);
        file.write_all(writer.out.as_bytes())?;
        writer.out.clear();
        Ok(())
    };
    let mut open: Vec<Atom> = Vec::new();
    let mut unknowns = indexmap::IndexMap::<u32, usize>::new();
    for &pred in preds {
        model.try_for_each(pred, kb.symbols.arity(pred), |values| {
            if !values.iter().any(|&value| is_unknown(value)) {
                return write_atom(&mut writer, pred, &mut values.iter().copied(), ".\n", file);
            }
            let mut variable = |value: u32| Term::var(unknowns.insert_full(value, open.len()).0);
            let atom = Atom::new(
                pred,
                values.iter().map(|&value| if is_unknown(value) { variable(value) } else { Term::constant(value) }),
            );
            open.push(atom);
            Ok(())
        })?;
    }
    let mut statements = UnionFind::new(open.len());
    open.iter().enumerate().for_each(|(index, atom)| atom.vars().for_each(|v| statements.union(index, unknowns[v])));
    let value = |term: &Term| term.as_constant().or_else(|| Some(*unknowns.get_index(term.as_var()?)?.0)).unwrap_or(0);
    for statement in statements.classes() {
        for (count, atom) in (1..).zip(statement.iter().map(|&index| &open[index])) {
            write_atom(
                &mut writer,
                atom.pred,
                &mut atom.terms.iter().map(value),
                if count == statement.len() { ".\n" } else { ", " },
                file,
            )?;
        }
    }
    Ok(file.write_all(writer.out.as_bytes())?)
}

/// Writes facts as RDF.
pub(super) struct RdfOutput<'a, 'w> {
    pub kb: &'a KnowledgeBase,
    pub model: &'a Model<'a>,
    pub writer: TripleWriter<'w>,
    /// A fact that is no triple of RDF is counted here, or without that is an error.
    pub skipped: Option<&'a mut usize>,
    pub budget: &'a Budget,
}

impl RdfOutput<'_, '_> {
    fn write(&mut self, pred: Pred, values: &[Value], graph: Option<&Value>) -> Result<()> {
        let name = Value::iri(self.kb.symbols.name(pred));
        let written = match values {
            [subject] => self.writer.write([subject, &Value::iri(TYPE), &name], graph),
            [subject, object] => self.writer.write([subject, &name, object], graph),
            values => Err(Error::input(format!("RDF cannot hold `{name}`, which has {} terms", values.len()))),
        };
        match (written, self.skipped.as_deref_mut()) {
            (Err(error), Some(count)) if error.kind() == ErrorKind::Input => *count += 1,
            (Err(error), None) if error.kind() == ErrorKind::Input => {
                return Err(Error::input(format!(
                    "{error}\n  hint: nothing was written; --skip-invalid leaves such facts out"
                )));
            }
            (written, _) => written?,
        }
        Ok(())
    }

    /// `in_graphs` is the predicate as each named graph has it. The default graph gets what is stated there, and what
    /// no named one has.
    pub fn write_predicate(&mut self, pred: Pred, in_graphs: Option<Pred>) -> Result<()> {
        let RdfOutput { kb, model, budget, .. } = *self;
        let mut only_named = FxHashSet::<Vec<Value>>::default();
        if let Some(in_graphs) = in_graphs {
            each_row(kb, model, in_graphs, budget, &mut |row| {
                let mut values: Vec<Value> = row.values().map(|value| value.to_static()).collect();
                let graph = values.pop();
                self.write(pred, &values, graph.as_ref())?;
                only_named.insert(values);
                Ok(())
            })?;
            let stated = kb.identity.stated(pred);
            for row in kb.facts.rows(stated) {
                only_named.remove(&Vec::from_iter(row.iter().map(|&id| kb.symbols.values.get(id).to_static())));
            }
            let fetched = mapped_rows(kb, &kb.data, stated, &[], budget, &mut |row| {
                only_named.remove(&Vec::from_iter(row.values().map(|value| value.to_static())));
                Ok(())
            });
            fetched.map_err(Halt::into_error)?;
        }
        each_row(kb, model, pred, budget, &mut |row| {
            let values: Vec<Value> = row.values().collect();
            let is_only_named =
                !only_named.is_empty() && only_named.contains(&Vec::from_iter(values.iter().map(Value::to_static)));
            if is_only_named { Ok(()) } else { self.write(pred, &values, None) }
        })
    }
}
