//! Reads an OPTIONAL from the row at hand, where a key shows that it could match no other (Xiao et al., ISWC 2018).
//!
//! ```text
//! LeftJoin                      Blocks ?o, optional ?clerk: orders
//!   Blocks ?o: orders
//!   Blocks ?o ?clerk: orders
//! ```

use super::merge_joins::shared_places;
use super::stem_for;
use crate::mapping::Template;
use crate::plan::block::{Block, Catalog, Condition, Expr, Literal, SqlTerm, product, same_row};
use crate::plan::{Blocks, Plan};

pub(super) fn apply(plan: &mut Plan, catalog: &Catalog) {
    let Plan::LeftJoin { left, right, test: None } = plan else { return };
    let Plan::Blocks(optional) = &**right else { return };
    if let Some(Plan::Blocks(stem)) = stem_for(left, right)
        && optional.required == optional.slots.len()
        && let Some(merged) = merged(stem, optional, catalog)
    {
        *stem = merged;
        *plan = std::mem::take(left);
    }
}

fn merged(stem: &Blocks, optional: &Blocks, catalog: &Catalog) -> Option<Blocks> {
    let on = shared_places(stem, optional);
    let is_new = |place: &usize| optional.slots[*place].is_some() && on.iter().all(|(_, shared)| shared != place);
    let new: Vec<usize> = (0..optional.slots.len()).filter(is_new).collect();
    let mut merged = stem.clone();
    for block in &mut merged.blocks {
        let can_join = |other: &&Block| product(block, other, &on).and_then(|both| both.normalized(catalog)).is_some();
        let terms: Vec<SqlTerm> = match optional.blocks.iter().filter(can_join).collect::<Vec<_>>()[..] {
            [] => vec![SqlTerm::Natural(Expr::Literal(Literal::Null)); new.len()],
            [partner] => {
                let row = same_row(block, partner, &on, catalog)?;
                if row.conditions.iter().any(|condition| !condition.subqueries().is_empty()) {
                    return None;
                }
                new.iter().map(|&place| only_when(&row.conditions, &row.terms[place])).collect()
            }
            _ => return None,
        };
        block.terms.extend(terms);
    }
    merged.slots.extend(new.iter().map(|&place| optional.slots[place]));
    Some(merged)
}

/// The term with all its parts NULL where the conditions fail.
fn only_when(conditions: &[Condition], term: &SqlTerm) -> SqlTerm {
    let when = |part: &Expr| Expr::When(conditions.to_vec(), Box::new(part.clone()));
    match (conditions, term) {
        ([], _) => term.clone(),
        ([Condition::NotNull(tested)], _) if term.parts() == [tested.clone()] => term.clone(),
        (_, SqlTerm::Built(template, parts)) if parts.is_empty() => {
            SqlTerm::Built(Template::verbatim(template.kind, &template.qualifier), vec![when(&term.value())])
        }
        _ => term.with_parts(when),
    }
}

#[cfg(test)]
mod tests {
    use super::apply;
    use crate::plan::examples::Example;

    #[test]
    fn an_optional_column_is_read_from_the_same_row() {
        Example::unfolded("SELECT * { ?s :name ?n OPTIONAL { ?s :city ?c } }")
            .is("
                Project ?s ?n ?c
                  LeftJoin
                    Blocks ?s ?n, distinct: shop
                    Blocks ?s ?c, distinct: shop")
            .after(|plan, catalog| apply(plan, catalog))
            .is("
                Project ?s ?n ?c
                  Blocks ?s ?n, optional ?c, distinct: shop");
    }

    #[test]
    fn rows_of_another_table_need_their_join() {
        Example::unfolded("SELECT * { ?s :name ?n OPTIONAL { ?s :tag ?t } }")
            .stays_under(|plan, catalog| apply(plan, catalog));
    }
}
