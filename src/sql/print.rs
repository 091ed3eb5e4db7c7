//! The one printer of SQL: brackets by precedence, line breaks, and nesting that keeps under SQLite's limits.

use super::dialect::{self, Clauses};
use super::tree::{Body, Definition, FromItem, Join, Operator, OrderKey, Precedence, Query, Select, Source, Sql};
use crate::mapping::Engine;

/// These stay below SQLite's 500 terms in a compound, and 1000 levels in an expression.
pub(super) const MOST_TERMS: usize = 400;
const MOST_OPERANDS: usize = 64;
/// A subquery of at most this many nodes stays on one line.
const MOST_INLINE_NODES: usize = 10;
/// Past this depth the indentation stops growing, so that the text stays linear in the tree.
const MOST_INDENT: usize = 20;

pub(super) fn print(query: &Query, engine: Engine) -> String {
    let mut printer =
        Printer { engine, clauses: dialect::of(engine).clauses(), text: String::new(), depth: 0, is_inline: false };
    printer.query(query);
    printer.text
}

struct Printer {
    engine: Engine,
    clauses: Clauses,
    text: String,
    depth: usize,
    is_inline: bool,
}

impl Operator {
    fn symbol(self) -> &'static str {
        match self {
            Operator::Or => "OR",
            Operator::And => "AND",
            Operator::Equal => "=",
            Operator::Concat => "||",
            Operator::Compare(symbol) | Operator::Sum(symbol) | Operator::Product(symbol) => symbol,
        }
    }

    fn precedence(self) -> Precedence {
        match self {
            Operator::Or => Precedence::Or,
            Operator::And => Precedence::And,
            Operator::Equal | Operator::Compare(_) => Precedence::Comparison,
            Operator::Concat => Precedence::Concat,
            Operator::Sum(_) => Precedence::Sum,
            Operator::Product(_) => Precedence::Product,
        }
    }

    /// How tightly an operand must bind to stand without brackets.
    fn demand(self, is_first: bool) -> Precedence {
        match self {
            Operator::Or => Precedence::And,
            Operator::And => Precedence::Not,
            Operator::Equal | Operator::Compare(_) => Precedence::Concat,
            Operator::Sum(_) | Operator::Product(_) if is_first => self.precedence(),
            Operator::Sum(_) => Precedence::Product,
            Operator::Concat | Operator::Product(_) => Precedence::Tight,
        }
    }
}

fn precedence(sql: &Sql) -> Precedence {
    match sql {
        Sql::Token(token) if token.starts_with('-') => Precedence::Sum,
        Sql::Infix(operator, _) => operator.precedence(),
        Sql::Not(_) => Precedence::Not,
        Sql::IsNull(_) | Sql::IsNotNull(_) | Sql::Exists(_) => Precedence::Comparison,
        Sql::Form(form) => form.binds,
        _ => Precedence::Tight,
    }
}

impl Printer {
    fn push(&mut self, text: &str) {
        self.text.push_str(text);
    }

    fn line(&mut self) {
        if self.is_inline {
            self.text.push(' ');
        } else {
            self.text.push('\n');
            self.text.extend(std::iter::repeat_n("  ", self.depth.min(MOST_INDENT)));
        }
    }

    fn indented(&mut self, write: impl FnOnce(&mut Printer)) {
        self.depth += 1;
        write(self);
        self.depth -= 1;
    }

    fn separated<T>(&mut self, items: &[T], mut write: impl FnMut(&mut Printer, usize, &T)) {
        for (index, item) in items.iter().enumerate() {
            if index > 0 {
                self.push(", ");
            }
            write(self, index, item);
        }
    }

    fn list(&mut self, items: &[Sql]) {
        self.push("(");
        self.separated(items, |printer, _, item| printer.expression(item));
        self.push(")");
    }

    /// Writes something in brackets, on lines of its own.
    fn block(&mut self, write: impl FnOnce(&mut Printer)) {
        self.push("(");
        if self.is_inline {
            write(self);
        } else {
            self.indented(|printer| {
                printer.line();
                write(printer);
            });
            self.line();
        }
        self.push(")");
    }

    fn subquery(&mut self, query: &Query) {
        let was_inline = self.is_inline;
        self.is_inline |= query.size() <= MOST_INLINE_NODES;
        self.block(|printer| printer.query(query));
        self.is_inline = was_inline;
    }

    fn query(&mut self, query: &Query) {
        if !query.with.is_empty() {
            self.push(if query.with.iter().any(|definition| definition.is_recursive) {
                "WITH RECURSIVE "
            } else {
                "WITH "
            });
            for (index, definition) in query.with.iter().enumerate() {
                self.definition(definition);
                self.push(if index + 1 < query.with.len() { "," } else { "" });
                self.line();
            }
        }
        match &query.body {
            Body::Select(select) => self.select(select),
            Body::Union { arms, is_distinct } => self.union(arms, *is_distinct),
            Body::Values(rows) => self.values(rows),
            Body::Verbatim(sql) => self.push(sql),
        }
        if !query.order.is_empty() {
            self.line();
            self.push("ORDER BY ");
            self.separated(&query.order, |printer, _, key| printer.order_key(key));
        }
        let limit = if query.offset > 0 { query.limit.or(self.clauses.endless_limit) } else { query.limit };
        if limit.is_some() || query.offset > 0 {
            self.line();
            let limit = limit.map(|limit| format!("LIMIT {limit}"));
            let offset = (query.offset > 0).then(|| format!("OFFSET {}", query.offset));
            self.push(&limit.into_iter().chain(offset).collect::<Vec<_>>().join(" "));
        }
    }

    fn definition(&mut self, Definition { name, columns, query, .. }: &Definition) {
        self.push(name);
        if !columns.is_empty() {
            self.push(&format!("({})", columns.join(", ")));
        }
        self.push(" AS ");
        self.block(|printer| printer.query(query));
    }

    fn order_key(&mut self, key: &OrderKey) {
        self.expression(&key.value);
        self.push(if key.descends { " DESC" } else { "" });
        if key.may_be_null && !self.clauses.sorts_nulls_first {
            self.push(if key.descends { " NULLS LAST" } else { " NULLS FIRST" });
        }
    }

    fn values(&mut self, rows: &[Vec<Sql>]) {
        if !self.clauses.has_values {
            let arms = rows.iter().map(|row| Select { columns: row.clone(), ..Select::default() }.into());
            return self.union(&arms.collect::<Vec<Query>>(), false);
        }
        self.push("VALUES ");
        for (index, row) in rows.iter().enumerate() {
            if index > 0 {
                self.push(",");
                self.indented(Printer::line);
            }
            self.list(row);
        }
    }

    fn union(&mut self, arms: &[Query], is_distinct: bool) {
        // SQLite lets the last so many arms of a recursion stand in no subquery, so only a longer union is nested.
        let chunk_length =
            if arms.len() > MOST_TERMS + 1 { arms.len().div_ceil(MOST_TERMS).max(MOST_TERMS) } else { 1 };
        for (index, chunk) in arms.chunks(chunk_length).enumerate() {
            if index > 0 {
                self.line();
                self.push(if is_distinct { "UNION" } else { "UNION ALL" });
                self.line();
            }
            match chunk {
                [arm] if arm.with.is_empty() && matches!(arm.body, Body::Select(_)) => self.query(arm),
                [arm] if self.engine != Engine::Sqlite => self.block(|printer| printer.query(arm)),
                _ => {
                    self.push("SELECT * FROM ");
                    self.block(|printer| match chunk {
                        [arm] => printer.query(arm),
                        _ => printer.union(chunk, is_distinct),
                    });
                    self.push(" part");
                }
            }
        }
    }

    fn select(&mut self, select: &Select) {
        self.push(if select.is_distinct { "SELECT DISTINCT " } else { "SELECT " });
        self.push(if select.columns.is_empty() { "1" } else { "" });
        self.separated(&select.columns, |printer, index, column| {
            printer.expression(column);
            if let Some(name) = select.names.get(index) {
                printer.push(&format!(" AS {}", printer.engine.identifier(name)));
            } else if printer.clauses.names_every_column && *column != Sql::word("*") {
                printer.push(&format!(" AS v{index}"));
            }
        });
        if !select.from.is_empty() {
            self.line();
            self.push("FROM ");
            self.sources(&select.from, false);
        } else if let Some(table) = self.clauses.one_row_table
            && !select.conditions.is_empty()
        {
            self.push(&format!(" FROM {table}"));
        }
        if !select.conditions.is_empty() {
            self.line();
            self.push("WHERE ");
            self.indented(|printer| printer.chain(Operator::And, &select.conditions, true));
        }
        if select.keys > 0 {
            self.line();
            self.push("GROUP BY ");
            self.push(&(1..=select.keys).map(|place| place.to_string()).collect::<Vec<_>>().join(", "));
        }
    }

    fn sources(&mut self, sources: &[Source], is_nested: bool) {
        // Outside SQLite a comma binds more loosely than JOIN, and would hide tables from a later ON.
        let has_joins = is_nested || sources.iter().any(|source| source.join != Join::Inner);
        let takes_commas = self.engine == Engine::Sqlite || !has_joins;
        for (index, source) in sources.iter().enumerate() {
            match &source.join {
                _ if index == 0 => {}
                Join::Inner if takes_commas => self.push(", "),
                Join::Inner | Join::Ordered => self.push(" CROSS JOIN "),
                Join::Left(_) => {
                    self.line();
                    self.push("LEFT JOIN ");
                }
            }
            self.table(&source.table);
            if let Join::Left(conditions) = &source.join {
                self.push(" ON ");
                self.indented(|printer| match &conditions[..] {
                    [] => printer.expression(&Sql::Truth(true)),
                    _ => printer.chain(Operator::And, conditions, true),
                });
            }
        }
    }

    fn table(&mut self, table: &FromItem) {
        match table {
            FromItem::Relation { name, alias: None, .. } | FromItem::Named(name) => self.push(name),
            FromItem::Relation { name, alias: Some(alias), .. } | FromItem::Recalled { name, alias } => {
                self.push(&format!("{name} t{alias}"))
            }
            FromItem::Derived(query, alias) => {
                self.subquery(query);
                self.push(&format!(" t{alias}"));
            }
            FromItem::Nested(sources) => {
                self.push("(");
                self.indented(|printer| printer.sources(sources, true));
                self.push(")");
            }
        }
    }

    /// Writes operands with an operator between them. A long run is bracketed in parts, since SQLite limits the depth.
    fn chain(&mut self, operator: Operator, operands: &[Sql], breaks_lines: bool) {
        let chunk_length =
            if operands.len() > MOST_OPERANDS { operands.len().div_ceil(MOST_OPERANDS).max(MOST_OPERANDS) } else { 1 };
        for (index, chunk) in operands.chunks(chunk_length).enumerate() {
            if index > 0 {
                if breaks_lines {
                    self.line();
                } else {
                    self.push(" ");
                }
                self.push(operator.symbol());
                self.push(" ");
            }
            match chunk {
                [operand] if operands.len() == 1 => self.expression(operand),
                [operand] => self.operand(operand, operator.demand(index == 0)),
                _ => {
                    self.push("(");
                    self.chain(operator, chunk, breaks_lines);
                    self.push(")");
                }
            }
        }
    }

    fn operand(&mut self, sql: &Sql, demand: Precedence) {
        let needs_brackets = precedence(sql) < demand;
        self.push(if needs_brackets { "(" } else { "" });
        self.expression(sql);
        self.push(if needs_brackets { ")" } else { "" });
    }

    fn expression(&mut self, sql: &Sql) {
        match sql {
            Sql::Null => self.push("NULL"),
            // To SQLite, TRUE is a column if there is one of that name.
            Sql::Truth(truth) if self.engine == Engine::Sqlite => self.push(if *truth { "1" } else { "0" }),
            Sql::Truth(truth) => self.push(if *truth { "TRUE" } else { "FALSE" }),
            Sql::Token(token) => self.push(token),
            Sql::Text(text) => self.push(&self.engine.string(text).unwrap_or_else(|| "NULL".to_owned())),
            Sql::Column(alias, name) => self.push(&format!("t{alias}.{}", self.engine.identifier(name))),
            Sql::Call(name, arguments) => {
                self.push(name);
                self.list(arguments);
            }
            Sql::Cast(inner, type_name) => {
                self.push("CAST(");
                self.expression(inner);
                self.push(&format!(" AS {type_name})"));
            }
            Sql::Infix(operator, operands) => {
                self.chain(*operator, operands, *operator == Operator::Or && operands.len() > 3)
            }
            Sql::Not(inner) => {
                self.push("NOT ");
                self.operand(
                    inner,
                    if matches!(**inner, Sql::Exists(_)) { Precedence::Not } else { Precedence::Tight },
                );
            }
            Sql::IsNull(inner) | Sql::IsNotNull(inner) => {
                self.operand(inner, Precedence::Tight);
                self.push(if matches!(sql, Sql::IsNull(_)) { " IS NULL" } else { " IS NOT NULL" });
            }
            Sql::Case(branches, otherwise) => self.case(branches, otherwise.as_deref()),
            Sql::List(items) => self.list(items),
            Sql::Subquery(query) => self.subquery(query),
            Sql::Exists(query) => {
                self.push("EXISTS ");
                self.subquery(query);
            }
            Sql::RowNumber(keys) => {
                self.push("row_number() OVER (ORDER BY ");
                self.separated(keys, |printer, _, key| printer.order_key(key));
                self.push(")");
            }
            Sql::Form(form) => {
                self.push(&form.pieces[0]);
                for (operand, piece) in form.operands.iter().zip(&form.pieces[1..]) {
                    self.operand(operand, Precedence::Tight);
                    self.push(piece);
                }
            }
        }
    }

    fn case(&mut self, branches: &[[Sql; 2]], otherwise: Option<&Sql>) {
        self.push("CASE");
        for [test, result] in branches {
            self.push(" WHEN ");
            self.expression(test);
            self.push(" THEN ");
            self.expression(result);
        }
        if let Some(otherwise) = otherwise {
            self.push(" ELSE ");
            self.expression(otherwise);
        }
        self.push(" END");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn printed(sql: Sql) -> String {
        print(&Select { columns: vec![sql], ..Select::default() }.into(), Engine::Postgres).replace("SELECT ", "")
    }

    fn from(table: &str) -> Select {
        Select { from: vec![FromItem::Named(table.to_owned()).into()], ..Select::default() }
    }

    #[test]
    fn each_clause_and_each_condition_has_a_line() {
        let [a, b, c] = ["a", "b", "c"].map(Sql::word);
        let conditions = vec![Sql::any([b, c]), a.clone().not_null_test()];
        let select = Select { columns: vec![a], conditions, keys: 1, ..from("t") };
        assert_eq!(
            print(&select.into(), Engine::Sqlite),
            "SELECT a\nFROM t\nWHERE (b OR c)\n  AND a IS NOT NULL\nGROUP BY 1"
        );
    }

    #[test]
    fn a_name_is_quoted_only_where_the_engine_would_misread_it() {
        let columns = ["city", "City", "order", "a\"b`c"].map(|name| Sql::Column(1, name.into())).to_vec();
        let query = Select { columns, ..Select::default() }.into();
        assert_eq!(print(&query, Engine::Sqlite), r#"SELECT t1.city, t1.City, t1."order", t1."a""b`c""#);
        assert_eq!(print(&query, Engine::Postgres), r#"SELECT t1.city, t1."City", t1."order", t1."a""b`c""#);
        assert_eq!(print(&query, Engine::Spark), r#"SELECT t1.city, t1.City, t1.`order`, t1.`a"b``c`"#);
    }

    #[test]
    fn a_text_cannot_end_its_own_literal() {
        let query = Select { columns: vec![Sql::text(r"a\'b")], ..Select::default() }.into();
        assert_eq!(print(&query, Engine::Sqlite), r"SELECT 'a\''b'");
        assert_eq!(print(&query, Engine::Postgres), r"SELECT E'a\\''b'");
    }

    #[test]
    fn null_sorts_first_and_an_offset_needs_no_limit_in_any_engine() {
        let order = vec![OrderKey { value: Sql::word("a"), descends: false, may_be_null: true }];
        let query = Query { order, offset: 5, ..from("t").into() };
        assert_eq!(print(&query, Engine::Sqlite), "SELECT 1\nFROM t\nORDER BY a\nLIMIT -1 OFFSET 5");
        assert_eq!(print(&query, Engine::Postgres), "SELECT 1\nFROM t\nORDER BY a NULLS FIRST\nOFFSET 5");
    }

    #[test]
    fn outside_sqlite_no_comma_stands_before_a_left_join() {
        let mut select = from("a");
        select.from.push(FromItem::Named("b".to_owned()).into());
        select.from.push(Source { join: Join::Left(Vec::new()), table: FromItem::Named("c".to_owned()) });
        let query = select.into();
        assert_eq!(print(&query, Engine::Sqlite), "SELECT 1\nFROM a, b\nLEFT JOIN c ON 1");
        assert_eq!(print(&query, Engine::Postgres), "SELECT 1\nFROM a CROSS JOIN b\nLEFT JOIN c ON TRUE");
    }

    #[test]
    fn a_long_run_of_operands_is_bracketed_in_parts() {
        let sum = |count: usize| vec!["a"; count].join(" + ");
        let long = Sql::Infix(Operator::Sum("+"), vec![Sql::word("a"); MOST_OPERANDS + 2]);
        assert_eq!(printed(long), format!("({}) + ({})", sum(MOST_OPERANDS), sum(2)));
    }

    #[test]
    fn products_bind_before_sums_and_comparisons_do_not_chain() {
        let [a, b, c] = ["a", "b", "c"].map(Sql::word);
        let sum = a.clone().infix(Operator::Sum("+"), b.clone());
        let product = a.clone().infix(Operator::Product("*"), b.clone());
        assert_eq!(printed(sum.clone().infix(Operator::Product("*"), c.clone())), "(a + b) * c");
        assert_eq!(printed(product.infix(Operator::Sum("+"), c.clone())), "a * b + c");
        assert_eq!(printed(sum.null_test()), "(a + b) IS NULL");
        assert_eq!(printed(a.compare("<", b).equals(c)), "(a < b) = c");
    }

    #[test]
    fn brackets_follow_the_tree() {
        let [a, b, c] = ["a", "b", "c"].map(Sql::word);
        let minus = |left: &Sql, right: &Sql| left.clone().infix(Operator::Sum("-"), right.clone());
        assert_eq!(printed(minus(&minus(&a, &b), &c)), "a - b - c");
        assert_eq!(printed(minus(&a, &minus(&b, &Sql::number(-1)))), "a - (b - (-1))");
        assert_eq!(printed(Sql::concat(vec![minus(&a, &b), Sql::text("it's")])), "(a - b) || 'it''s'");
        assert_eq!(printed(Sql::all([Sql::any([a.clone(), b.clone()]), c.not()])), "(a OR b) AND NOT c");
        assert_eq!(printed(Sql::any([1, 2].map(|number| a.clone().equals(Sql::number(number))))), "a IN (1, 2)");
    }
}
