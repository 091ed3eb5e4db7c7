//! The syntax tree of SQL. It holds no brackets and no layout, which are the printer's business.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;

use crate::plan::block::RelationId;

/// The number of a table within its statement, which calls it `t1`, `t2` and so on.
pub(super) type Alias = usize;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Sql {
    Null,
    Truth(bool),
    /// A number or a word, as it is spelt.
    Token(Cow<'static, str>),
    Text(Arc<str>),
    Column(Alias, Arc<str>),
    Call(Cow<'static, str>, Vec<Sql>),
    Cast(Box<Sql>, &'static str),
    /// An operator between two or more operands.
    Infix(Operator, Vec<Sql>),
    Not(Box<Sql>),
    IsNull(Box<Sql>),
    IsNotNull(Box<Sql>),
    Case(Vec<[Sql; 2]>, Option<Box<Sql>>),
    List(Vec<Sql>),
    Subquery(Box<Query>),
    Exists(Box<Query>),
    /// The place of a row in this order, from 1.
    RowNumber(Vec<OrderKey>),
    /// Syntax that the tree does not know: an idiom of one engine, or part of a mapping's SQL.
    Form(Form),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Form {
    /// The text around the operands.
    pub pieces: Vec<Cow<'static, str>>,
    pub operands: Vec<Sql>,
    pub binds: Precedence,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Operator {
    Or,
    And,
    Equal,
    /// `<`, `IN`, `IS` and the like, by its spelling.
    Compare(&'static str),
    Concat,
    Sum(&'static str),
    Product(&'static str),
}

/// How tightly an expression holds together, from the loosest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Precedence {
    Unknown,
    Or,
    And,
    Not,
    Comparison,
    /// Engines rank `||` differently against arithmetic, but all above comparisons.
    Concat,
    Sum,
    Product,
    Tight,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Query {
    pub with: Vec<Definition>,
    pub body: Body,
    pub order: Vec<OrderKey>,
    pub limit: Option<i64>,
    pub offset: i64,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Definition {
    pub name: String,
    pub columns: Vec<String>,
    pub query: Query,
    pub is_recursive: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Body {
    Select(Box<Select>),
    Union {
        arms: Vec<Query>,
        is_distinct: bool,
    },
    Values(Vec<Vec<Sql>>),
    /// A mapping's SQL, as it was written.
    Verbatim(String),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct OrderKey {
    pub value: Sql,
    pub descends: bool,
    /// Whether to say that NULL is least, which only some engines assume.
    pub may_be_null: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Select {
    pub is_distinct: bool,
    pub columns: Vec<Sql>,
    /// The names of the first so many columns.
    pub names: Vec<String>,
    pub from: Vec<Source>,
    pub conditions: Vec<Sql>,
    /// How many columns, from the first, are the keys of GROUP BY.
    pub keys: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Source {
    pub join: Join,
    pub table: FromItem,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Join {
    Inner,
    /// An inner join that SQLite runs in the order written.
    Ordered,
    Left(Vec<Sql>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum FromItem {
    Relation {
        id: RelationId,
        name: String,
        alias: Option<Alias>,
    },
    /// A definition of the query at hand.
    Named(String),
    /// A recursive definition, within itself.
    Recalled {
        name: String,
        alias: Alias,
    },
    Derived(Box<Query>, Alias),
    Nested(Vec<Source>),
}

impl Default for Body {
    fn default() -> Body {
        Body::Select(Box::default())
    }
}

impl From<Select> for Query {
    fn from(select: Select) -> Query {
        Query { body: Body::Select(Box::new(select)), ..Query::default() }
    }
}

impl From<FromItem> for Source {
    fn from(table: FromItem) -> Source {
        Source { join: Join::Inner, table }
    }
}

impl Query {
    /// The union of at least one query.
    pub fn union(mut arms: Vec<Query>, is_distinct: bool) -> Query {
        if arms.len() > 1 {
            return Query { body: Body::Union { arms, is_distinct }, ..Query::default() };
        }
        let mut query = arms.remove(0);
        if let Body::Select(select) = &mut query.body {
            select.is_distinct |= is_distinct;
        }
        query
    }

    /// `SELECT * FROM table`.
    pub fn all_of(table: FromItem) -> Query {
        Select { columns: vec![Sql::word("*")], from: vec![table.into()], ..Select::default() }.into()
    }
}

/// The name of a column of a subquery of ours, by its index.
pub(super) fn column_name(index: usize) -> String {
    format!("c{}", index + 1)
}

impl Sql {
    pub fn word(word: &'static str) -> Sql {
        Sql::Token(word.into())
    }

    pub fn number(digits: impl ToString) -> Sql {
        Sql::Token(digits.to_string().into())
    }

    pub fn text(text: &str) -> Sql {
        Sql::Text(text.into())
    }

    pub fn call(name: &'static str, arguments: impl Into<Vec<Sql>>) -> Sql {
        Sql::Call(name.into(), arguments.into())
    }

    /// Fills a pattern in which `{0}`, `{1}` and so on stand for the arguments.
    pub fn form(pattern: &'static str, binds: Precedence, arguments: &[Sql]) -> Sql {
        let mut form = Form { pieces: Vec::new(), operands: Vec::new(), binds };
        let mut start = 0;
        for (at, hole) in pattern.as_bytes().windows(3).enumerate() {
            if let [b'{', digit @ b'0'..=b'9', b'}'] = hole {
                form.pieces.push(pattern[start..at].into());
                form.operands.push(arguments[usize::from(digit - b'0')].clone());
                start = at + hole.len();
            }
        }
        form.pieces.push(pattern[start..].into());
        Sql::Form(form)
    }

    pub fn infix(self, operator: Operator, right: Sql) -> Sql {
        Sql::Infix(operator, vec![self, right])
    }

    pub fn equals(self, right: Sql) -> Sql {
        self.infix(Operator::Equal, right)
    }

    pub fn compare(self, symbol: &'static str, right: Sql) -> Sql {
        self.infix(if symbol == "=" { Operator::Equal } else { Operator::Compare(symbol) }, right)
    }

    pub fn concat(mut parts: Vec<Sql>) -> Sql {
        if parts.len() == 1 { parts.remove(0) } else { Sql::Infix(Operator::Concat, parts) }
    }

    pub fn cast(self, type_name: &'static str) -> Sql {
        Sql::Cast(Box::new(self), type_name)
    }

    pub fn null_test(self) -> Sql {
        self.not_null_test().not()
    }

    pub fn not_null_test(self) -> Sql {
        match self {
            Sql::Null => Sql::Truth(false),
            Sql::Text(_) | Sql::Truth(_) => Sql::Truth(true),
            _ => Sql::IsNotNull(Box::new(self)),
        }
    }

    pub fn not(self) -> Sql {
        match self {
            Sql::Null => Sql::Null,
            Sql::Truth(truth) => Sql::Truth(!truth),
            Sql::Not(inner) => *inner,
            Sql::IsNull(inner) => Sql::IsNotNull(inner),
            Sql::IsNotNull(inner) => Sql::IsNull(inner),
            _ => Sql::Not(Box::new(self)),
        }
    }

    pub fn all(tests: impl IntoIterator<Item = Sql>) -> Sql {
        Sql::connect(Operator::And, tests)
    }

    /// A disjunction. One column's equalities with constants become an IN.
    pub fn any(tests: impl IntoIterator<Item = Sql>) -> Sql {
        let disjunction = Sql::connect(Operator::Or, tests);
        let Sql::Infix(Operator::Or, alternatives) = &disjunction else { return disjunction };
        let mut column = None;
        let mut list = Vec::new();
        for alternative in alternatives {
            match alternative.as_equality() {
                Some([left, right]) if right.is_literal() && *column.get_or_insert(left) == left => {
                    list.push(right.clone())
                }
                _ => return disjunction,
            }
        }
        column.map_or(Sql::Truth(false), |column| column.clone().compare("IN", Sql::List(list)))
    }

    /// A disjunction whose common conjuncts stand outside it, where a planner can use them.
    pub fn factored(alternatives: Vec<Sql>) -> Sql {
        let possible = alternatives.into_iter().filter(|test| *test != Sql::Truth(false));
        let mut alternatives: Vec<Vec<Sql>> = possible.map(Sql::conjuncts).collect();
        let mut common = alternatives.first().cloned().unwrap_or_default();
        common.retain(|test| alternatives.iter().all(|tests| tests.contains(test)));
        for tests in &mut alternatives {
            tests.retain(|test| !common.contains(test));
        }
        Sql::all([Sql::any(alternatives.into_iter().map(Sql::all))].into_iter().chain(common))
    }

    fn connect(operator: Operator, tests: impl IntoIterator<Item = Sql>) -> Sql {
        let neutral = operator == Operator::And;
        let mut operands = indexmap::IndexSet::<Sql, rustc_hash::FxBuildHasher>::default();
        for test in tests {
            match test {
                Sql::Truth(truth) if truth == neutral => {}
                Sql::Truth(_) => return test,
                Sql::Infix(inner, more) if inner == operator => operands.extend(more),
                _ => operands.extend([test]),
            }
        }
        match operands.len() {
            0 | 1 => operands.pop().unwrap_or(Sql::Truth(neutral)),
            _ => Sql::Infix(operator, operands.into_iter().collect()),
        }
    }

    pub fn conjuncts(self) -> Vec<Sql> {
        match self {
            Sql::Truth(true) => Vec::new(),
            Sql::Infix(Operator::And, tests) => tests,
            _ => vec![self],
        }
    }

    /// The first result whose test holds, and else `otherwise`.
    pub fn case(branches: impl IntoIterator<Item = [Sql; 2]>, mut otherwise: Sql) -> Sql {
        let mut kept = Vec::new();
        for [test, result] in branches {
            match test {
                Sql::Null | Sql::Truth(false) => {}
                Sql::Truth(true) => {
                    otherwise = result;
                    break;
                }
                _ => kept.push([test, result]),
            }
        }
        while kept.last().is_some_and(|[_, result]| *result == otherwise) {
            kept.pop();
        }
        match otherwise {
            _ if kept.is_empty() => otherwise,
            Sql::Null => Sql::Case(kept, None),
            _ => Sql::Case(kept, Some(Box::new(otherwise))),
        }
    }

    /// This where the test holds, and NULL elsewhere.
    pub fn only_if(self, test: Sql) -> Sql {
        Sql::case([[test, self]], Sql::Null)
    }

    pub fn coalesce(values: impl IntoIterator<Item = Sql>) -> Sql {
        let mut values: Vec<Sql> = values.into_iter().filter(|value| *value != Sql::Null).collect();
        if values.len() > 1 { Sql::call("coalesce", values) } else { values.pop().unwrap_or(Sql::Null) }
    }

    pub fn is_literal(&self) -> bool {
        match self {
            Sql::Null | Sql::Truth(_) | Sql::Token(_) | Sql::Text(_) => true,
            Sql::Cast(inner, _) => inner.is_literal(),
            _ => false,
        }
    }

    pub fn as_equality(&self) -> Option<[&Sql; 2]> {
        match self {
            Sql::Infix(Operator::Equal, sides) => Some([&sides[0], &sides[1]]),
            _ => None,
        }
    }

    /// Whether it is `value IN (list)`.
    pub fn is_membership(&self) -> bool {
        matches!(self, Sql::Infix(Operator::Compare("IN"), sides) if matches!(sides[1], Sql::List(_)))
    }

    /// The column on the left of one of `<`, `<=`, `>` and `>=`.
    pub fn compared_column(&self) -> Option<&Sql> {
        match self {
            Sql::Infix(Operator::Compare("<" | "<=" | ">" | ">="), sides) if matches!(sides[0], Sql::Column(..)) => {
                Some(&sides[0])
            }
            _ => None,
        }
    }

    /// The tables whose columns it reads, but for those of its own subqueries.
    pub fn aliases(&self) -> BTreeSet<Alias> {
        let mut read = BTreeSet::new();
        let mut own = BTreeSet::new();
        self.walk(&mut |node| match node {
            Node::Sql(Sql::Column(alias, _)) => read.extend([*alias]),
            Node::Table(table) => own.extend(table.aliases()),
            Node::Sql(_) => {}
        });
        &read - &own
    }

    /// How many nodes it has.
    pub fn size(&self) -> usize {
        let mut size = 0;
        self.walk(&mut |_| size += 1);
        size
    }
}

impl FromItem {
    pub fn aliases(&self) -> Vec<Alias> {
        match self {
            FromItem::Relation { alias, .. } => alias.iter().copied().collect(),
            FromItem::Named(_) => Vec::new(),
            FromItem::Derived(_, alias) | FromItem::Recalled { alias, .. } => vec![*alias],
            FromItem::Nested(sources) => sources.iter().flat_map(|source| source.table.aliases()).collect(),
        }
    }
}

pub(super) enum Node<'a> {
    Sql(&'a Sql),
    Table(&'a FromItem),
}

type Visit<'v> = &'v mut dyn FnMut(Node);

fn walk_all<'a>(all: impl IntoIterator<Item = &'a Sql>, visit: Visit) {
    for sql in all {
        sql.walk(visit);
    }
}

impl Sql {
    pub fn walk(&self, visit: Visit) {
        visit(Node::Sql(self));
        match self {
            Sql::Null | Sql::Truth(_) | Sql::Token(_) | Sql::Text(_) | Sql::Column(..) => {}
            Sql::Call(_, all) | Sql::Infix(_, all) | Sql::List(all) | Sql::Form(Form { operands: all, .. }) => {
                walk_all(all, visit)
            }
            Sql::Cast(inner, _) | Sql::Not(inner) | Sql::IsNull(inner) | Sql::IsNotNull(inner) => inner.walk(visit),
            Sql::Case(branches, otherwise) => walk_all(branches.iter().flatten().chain(otherwise.as_deref()), visit),
            Sql::Subquery(query) | Sql::Exists(query) => query.walk(visit),
            Sql::RowNumber(keys) => walk_all(keys.iter().map(|key| &key.value), visit),
        }
    }
}

impl Source {
    fn walk(&self, visit: Visit) {
        visit(Node::Table(&self.table));
        match &self.table {
            FromItem::Relation { .. } | FromItem::Named(_) | FromItem::Recalled { .. } => {}
            FromItem::Derived(query, _) => query.walk(visit),
            FromItem::Nested(sources) => sources.iter().for_each(|source| source.walk(visit)),
        }
        if let Join::Left(conditions) = &self.join {
            walk_all(conditions, visit);
        }
    }
}

impl Query {
    /// Visits all of it but its plain definitions.
    pub fn walk(&self, visit: Visit) {
        for definition in self.with.iter().filter(|definition| definition.is_recursive) {
            definition.query.walk(visit);
        }
        match &self.body {
            Body::Select(select) => {
                select.from.iter().for_each(|source| source.walk(visit));
                walk_all(select.columns.iter().chain(&select.conditions), visit);
            }
            Body::Union { arms, .. } => arms.iter().for_each(|arm| arm.walk(visit)),
            Body::Values(rows) => walk_all(rows.iter().flatten(), visit),
            Body::Verbatim(_) => {}
        }
        walk_all(self.order.iter().map(|key| &key.value), visit);
    }

    pub fn size(&self) -> usize {
        let mut size = 0;
        self.walk(&mut |_| size += 1);
        size
    }
}
