//! The columns that hold one variable for several arms of a union, or for a DISTINCT or a GROUP BY.

use indexmap::IndexMap;

use super::binding::{Binding, part_where, presence, with_a_part};
use super::equality::as_packed;
use crate::logic::{Arrange, UnionFind};
use crate::mapping::{Affinity, Native, Shape, SqlType, StorageClasses, Template};
use crate::plan::block::{Expr, Function, Literal, SqlTerm, column_types, equate};
use crate::sql::tree::Sql;
use crate::sql::writer::Writer;

/// With more variants than this, those of one kind are spelt out and share a column.
const MOST_VARIANTS: usize = 12;

pub(in crate::sql) struct United {
    /// The variants, whose parts are parameters that number the columns. A constant needs no column.
    variants: Vec<SqlTerm>,
    is_certain: bool,
    /// The columns of each arm.
    pub rows: Vec<Vec<Sql>>,
}

/// A variant of one arm's binding.
#[derive(Clone)]
struct Member {
    arm: usize,
    term: SqlTerm,
}

/// How a strict engine stores a part. Parts that agree on this share a column with no conversion.
#[derive(PartialEq, Eq, Hash)]
enum Storage {
    Any,
    Exact,
    Shaped(Shape, Native),
}

/// The text of a part. SQLite's `Affinity::Text` promises it of a column, and of nothing computed from that.
pub(super) fn textual(part: &Expr) -> Expr {
    part.as_text()
}

fn storage(writer: &Writer, term: &SqlTerm, ty: SqlType) -> Storage {
    if writer.is_sqlite() {
        Storage::Any
    } else if ty.is_decimal() || term.is_number() && ty.shape() == Shape::Integer {
        Storage::Exact
    } else {
        Storage::Shaped(ty.shape(), Native::common([ty].into_iter()))
    }
}

/// The type of the column that holds the part at this index of each member.
fn column_type(writer: &Writer, members: &[Member], index: usize) -> SqlType {
    let parts: Vec<Vec<Expr>> = members.iter().map(|member| vec![member.term.parts()[index].clone()]).collect();
    let affinity = parts[0][0].ty().affinity;
    let keeps_affinity = |part: &Expr| part.ty().affinity == affinity && matches!(writer.raw(part), Sql::Column(..));
    let shares_an_arm = members.windows(2).any(|pair| pair[0].arm == pair[1].arm);
    let ty = SqlType { nullable: true, ..column_types(&parts)[0] };
    if affinity != Affinity::Unknown && !shares_an_arm && parts.iter().flatten().all(keeps_affinity) {
        return SqlType { affinity, ..ty };
    }
    ty
}

fn representative(writer: &Writer, members: &[Member]) -> SqlTerm {
    let mut index = 0;
    members[0].term.with_parts(|_| {
        index += 1;
        Expr::Parameter(index, column_type(writer, members, index - 1))
    })
}

/// Puts the members together alike, so that equal terms have equal parts.
fn align(writer: &Writer, members: &mut [Member]) {
    let first = members[0].term.clone();
    let has_one_outline = members.iter().all(|member| member.term.outline() == first.outline());
    if has_one_outline && representative(writer, members).reveals_parts() {
        return;
    }
    let has_one_kind =
        members.iter().all(|member| matches!(member.term, SqlTerm::Built(..)) && member.term.tag() == first.tag());
    let has_packed = members.iter().any(|member| matches!(member.term, SqlTerm::Packed(_)));
    for Member { term, .. } in members {
        *term = match &first {
            SqlTerm::Built(template, _) if has_one_outline && template.is_injective() => term.with_parts(textual),
            SqlTerm::Built(template, _) if has_one_kind => {
                SqlTerm::Built(Template::verbatim(template.kind, &template.qualifier), vec![term.value()])
            }
            _ if has_packed => as_packed(writer, term),
            _ => {
                let tagged = term.tagged();
                writer.note_tag(&term.tag());
                SqlTerm::Tagged([part_where(writer, &tagged.tag(), &presence(writer, term)), tagged.value()])
            }
        };
    }
}

/// The members in classes that each share their columns. If `is_canonical`, no term can be in two classes.
fn classes(writer: &Writer, members: Vec<Member>, is_canonical: bool) -> Vec<Vec<Member>> {
    let mut groups = IndexMap::<_, Vec<Member>>::new();
    for member in members {
        let storages: Vec<Storage> =
            member.term.parts().iter().map(|part| storage(writer, &member.term, part.ty())).collect();
        groups.entry((member.term.outline(), storages)).or_default().push(member);
    }
    let groups: Vec<Vec<Member>> = groups.into_values().collect();
    let is_crowded = groups.len() > MOST_VARIANTS;
    if !is_canonical && !is_crowded {
        return groups;
    }
    let terms: Vec<SqlTerm> = groups.iter().map(|group| representative(writer, group)).collect();
    let mut overlaps = UnionFind::new(groups.len());
    for (i, a) in terms.iter().enumerate() {
        for (j, b) in terms[..i].iter().enumerate() {
            let is_packed = matches!(a, SqlTerm::Packed(_)) || matches!(b, SqlTerm::Packed(_));
            if is_crowded && a.tag() == b.tag() || is_canonical && (is_packed || equate(a, b).is_some()) {
                overlaps.union(i, j);
            }
        }
    }
    let aligned = |class: Vec<usize>| {
        let mut members: Vec<Member> = class.into_iter().flat_map(|group| groups[group].clone()).collect();
        members.arrange_by_key(|member| member.arm);
        align(writer, &mut members);
        members
    };
    overlaps.classes().into_iter().map(aligned).collect()
}

impl United {
    /// If `is_canonical`, two rows agree on the columns exactly when they have one term.
    pub fn of(writer: &Writer, bindings: &[Binding], is_canonical: bool) -> United {
        let is_certain = bindings.iter().all(|binding| binding.is_certain);
        let mut united = United { variants: Vec::new(), is_certain, rows: vec![Vec::new(); bindings.len()] };
        if let Some([term]) = bindings.first().map(|binding| &binding.variants[..])
            && term.as_constant().is_some()
            && bindings.iter().all(|binding| binding.variants == [term.clone()])
        {
            united.variants.push(term.clone());
            return united;
        }
        let mut members = Vec::new();
        for (arm, binding) in bindings.iter().enumerate() {
            members.extend(binding.variants.iter().map(|term| Member { arm, term: with_a_part(writer, term) }));
        }
        for class in classes(writer, members, is_canonical) {
            united.add(writer, &class, is_canonical);
        }
        united
    }

    fn add(&mut self, writer: &Writer, members: &[Member], is_canonical: bool) {
        let start = self.rows[0].len();
        let mut types = Vec::new();
        let variant = members[0].term.with_parts(|_| {
            let ty = column_type(writer, members, types.len());
            types.push(ty);
            Expr::Parameter(start + types.len() - 1, ty)
        });
        for (index, ty) in types.iter().enumerate() {
            let mut cells = vec![Vec::new(); self.rows.len()];
            for Member { arm, term } in members {
                cells[*arm].push(writer.dialect.held(writer, &term.parts()[index], *ty));
            }
            for (row, cell) in self.rows.iter_mut().zip(cells) {
                let absent = || writer.dialect.held(writer, &Expr::Literal(Literal::Null), *ty);
                row.push(if cell.is_empty() { absent() } else { Sql::coalesce(cell) });
            }
        }
        // Without its storage class beside it, SQLite would merge 1 with 1.0.
        for (index, ty) in types.iter().enumerate() {
            if is_canonical && writer.is_sqlite() && ty.confuses_numbers() && !matches!(variant, SqlTerm::Tagged(_)) {
                for row in &mut self.rows {
                    row.push(Sql::call("typeof", [row[start + index].clone()]));
                }
            }
        }
        self.variants.push(variant);
    }

    pub fn is_laid_out_like(&self, other: &United) -> bool {
        self.variants == other.variants && self.is_certain == other.is_certain
    }

    /// The type of each column, in an engine that needs no storage class beside any.
    pub fn types(&self) -> impl Iterator<Item = SqlType> {
        self.variants.iter().flat_map(SqlTerm::parts).filter(|part| matches!(part, Expr::Parameter(..))).map(Expr::ty)
    }

    /// The binding that reads the columns, which `column` gives by their numbers.
    pub fn read(&self, writer: &Writer, column: impl Fn(usize) -> Sql) -> Binding {
        let handle = |part: &Expr| match part {
            Expr::Parameter(number, ty) => writer.handle(column(*number), *ty),
            _ => part.clone(),
        };
        let variants = self.variants.iter().map(|term| term.with_parts(handle)).collect();
        Binding { variants, is_certain: self.is_certain, computed: None }
    }
}

/// The same binding, in which the variants that are put together alike are one.
pub(super) fn compacted(writer: &Writer, binding: Binding) -> Binding {
    if binding.variants.len() < 2 {
        return binding;
    }
    let united = United::of(writer, &[binding], false);
    united.read(writer, |number| united.rows[0][number].clone())
}

/// SQL that differs between any two terms and is NULL for none, for each of some sets of terms that have none in common.
pub(super) fn identities(writer: &Writer, binding: &Binding) -> Vec<Sql> {
    let united = United::of(writer, std::slice::from_ref(binding), true);
    let identity = |term: &SqlTerm| match term.parts() {
        [part] if !(writer.is_sqlite() && part.ty().confuses_numbers()) => writer.raw(part),
        parts => quoted(writer, parts).only_if(presence(writer, term)),
    };
    united.read(writer, |number| united.rows[0][number].clone()).variants.iter().map(identity).collect()
}

/// One text that differs for each row of values.
pub(super) fn quoted(writer: &Writer, parts: &[Expr]) -> Sql {
    let quoted = parts.iter().flat_map(|part| [part.apply(Function::Quote), Expr::text(",")]);
    writer.dialect.held(writer, &Expr::concat(quoted.collect()), SqlType::computed(StorageClasses::TEXT))
}
