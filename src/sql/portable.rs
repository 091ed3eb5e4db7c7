//! SQL for people to read and run: plain values, each answer once, and no function of ours.

use super::expr::{Expr, Meaning};
use super::print::{Printer, compound, indented};
use super::script::{Layout, Recursion, Temporary, references};
use super::view::{column_types, exact};
use super::{Block, Plan, SqlTerm};
use crate::error::Result;
use crate::mapping::{Affinity, Classes, Dialect, Native, Shape, SqlType};

pub(crate) struct Portable {
    /// What SQLite needs first.
    pub temporaries: Vec<Temporary>,
    /// What Spark needs first.
    pub recursions: Vec<Recursion>,
    /// With no columns, it gives `true` or `false`.
    pub select: String,
}

/// With `as_text`, a strict engine's columns are all text, so that two selects can be combined.
pub(crate) fn portable(plan: &Plan, columns: &[String], as_text: bool) -> Result<Portable> {
    let layout = Layout::new(plan, true);
    let body = |printer: &Printer| {
        if columns.is_empty() {
            let selects: Vec<String> = plan.blocks.iter().map(|block| printer.select(block, &[], false)).collect();
            let truth = format!(
                "CASE WHEN EXISTS ({}) THEN 'true' ELSE 'false' END",
                indented(&compound(selects, "UNION ALL"))
            );
            return format!("SELECT {} AS answer", if plan.blocks.is_empty() { "'false'" } else { &truth });
        }
        if plan.blocks.is_empty() {
            let list: Vec<String> = columns.iter().map(|name| format!("'' AS {}", printer.identifier(name))).collect();
            return format!("SELECT {} WHERE 1 = 0", list.join(", "));
        }
        answers(plan, columns, as_text, printer)
    };
    let (temporaries, recursions) = match plan.catalog.dialect {
        Dialect::Spark => (Vec::new(), layout.recursions()),
        _ => (layout.temporaries(), Vec::new()),
    };
    let select = layout.statement(references(&plan.blocks), None, body);
    layout.refusal().map(|()| Portable { temporaries, recursions, select })
}

/// Gives the values at one place a single type: their own if they share it, and else text.
fn unify(rows: &mut [Vec<Expr>], place: usize, as_text: bool) {
    let first = rows[0][place].ty();
    let reads_well = first.is_decimal() || matches!(first.native, Native::Date | Native::Timestamp | Native::Uuid);
    let keeps = !as_text && reads_well && rows.iter().all(|row| row[place].ty().compares_natively(first));
    let shares =
        !as_text && first.shape() != Shape::Mixed && rows.iter().all(|row| row[place].ty().shape() == first.shape());
    for expr in rows.iter_mut().map(|row| &mut row[place]) {
        if keeps {
            *expr = expr.converted(Meaning::Source, SqlType::computed(Classes::TEXT));
        } else if !shares {
            *expr = expr.as_text();
        }
    }
}

fn answers(plan: &Plan, columns: &[String], as_text: bool, printer: &Printer) -> String {
    let mut rows: Vec<Vec<Expr>> =
        plan.blocks.iter().map(|block| block.terms.iter().map(SqlTerm::value).collect()).collect();
    let (types, strict) = (column_types(&rows), plan.catalog.dialect.is_strict());
    // Where equal values may be different terms, their tags keep them apart until the last step.
    let needs_tag = |place: &usize| {
        let terms = || plan.blocks.iter().map(|block| &block.terms[*place]);
        let first = plan.blocks[0].terms[*place].tag();
        let one_tag = first.as_literal().is_some() && terms().all(|term| term.tag() == first);
        let natural = terms().all(|term| matches!(term, SqlTerm::Natural(_)));
        !plan.distinct
            && !one_tag
            && (strict || !natural && types[*place].classes.meets(Classes::TEXT) || types[*place].confuses_numbers())
    };
    let tagged: Vec<usize> = (0..columns.len()).filter(needs_tag).collect();
    let nests = plan.blocks.len() > 1 && (!tagged.is_empty() || plan.blocks.len() > 100);
    (0..columns.len()).filter(|_| strict).for_each(|place| unify(&mut rows, place, as_text));
    for (row, block) in rows.iter_mut().zip(&plan.blocks).filter(|_| nests || !plan.distinct) {
        row.iter_mut()
            .zip(&types)
            .filter(|_| !strict)
            .for_each(|(expr, ty)| *expr = exact(expr, if nests { ty.affinity } else { Affinity::Unknown }));
        row.extend(tagged.iter().map(|&place| block.terms[place].tag()));
    }
    let inner: Vec<String> = (1..=columns.len() + tagged.len()).map(|n| format!("c{n}")).collect();
    let names = if tagged.is_empty() && !nests { columns } else { &inner };
    let select = |(block, row): (&Block, Vec<Expr>)| {
        let named: Vec<_> = row.into_iter().zip(names).map(|(expr, name)| (expr, Some(name.as_str()))).collect();
        printer.select(block, &named, !plan.distinct && plan.blocks.len() == 1)
    };
    let union =
        compound(plan.blocks.iter().zip(rows).map(select).collect(), if plan.distinct { "UNION ALL" } else { "UNION" });
    if tagged.is_empty() && !nests {
        return union;
    }
    let list: Vec<String> =
        inner.iter().zip(columns).map(|(inner, name)| format!("{inner} AS {}", printer.identifier(name))).collect();
    format!("SELECT {} FROM ({}) answers", list.join(", "), indented(&union))
}
