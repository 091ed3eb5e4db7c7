//! Seeded tables with NULLs, and analytical SPARQL over them whose answers the standard leaves no choice in.
//!
//! Numbers are small, and decimals and doubles are multiples of a quarter, so that sums and products are
//! exact in any engine and any order. A quotient is only ever a last result, never a key or an operand.

use fastrand::Rng;

pub const MAPPINGS: &str = "@prefix : <http://shop.example/>
@natural
:Shop(:shop/{id}), :name(:shop/{id}, {name}), :city(:shop/{id}, {city}), :opened(:shop/{id}, {opened}),
  :active(:shop/{id}, {active}), :staff(:shop/{id}, {staff}), :parent(:shop/{id}, :shop/{parent})
  <- SELECT * FROM shop;
:Sale(:sale/{id}), :shop(:sale/{id}, :shop/{shop}), :units(:sale/{id}, {units}), :price(:sale/{id}, {price}),
  :weight(:sale/{id}, {weight}), :day(:sale/{id}, {sold}), :stamp(:sale/{id}, {stamp}), :paid(:sale/{id}, {paid}),
  :note(:sale/{id}, {note})
  <- SELECT * FROM sale;
:tag(:shop/{shop}, {tag}) <- SELECT * FROM tag;
";

pub const RULES: &str = "@prefix : <http://shop.example/>
:label(X, L) :- :name(X, L).
:label(X, L) :- :tag(X, L).
:Seller(S) :- :shop(X, S).
";

const INTEGERS: &[&str] = &["0", "1", "2", "2", "3", "10", "-4"];
const DECIMALS: &[&str] = &["0.25", "1.5", "2.0", "2.5", "-2.5", "10.75"];
const DOUBLES: &[&str] = &["0.5e0", "2e0", "2.5e0", "-1.5e0", "9e0"];
const WORDS: &[&str] = &["ash", "Ash", "ash tree", "birch", "b", "10", "9", "a_%", "élm", ""];
const DAYS: &[&str] = &["1999-12-31", "2023-02-28", "2024-02-29", "2024-03-01", "2024-11-05"];
const MOMENTS: &[&str] = &["2023-12-31 23:59:59", "2024-03-01 00:00:00", "2024-03-01 09:30:00", "2024-03-01 10:05:07"];
const TRUTHS: &[&str] = &["true", "false"];
const SHOPS: usize = 6;
const SALES: usize = 14;

fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

/// A script that every engine can run.
pub fn tables(seed: u64) -> String {
    let mut script = "
        CREATE TABLE shop (id INTEGER PRIMARY KEY, name TEXT NOT NULL, city VARCHAR(20), opened DATE, active BOOLEAN,
          staff INTEGER, parent INTEGER);
        CREATE TABLE sale (id INTEGER PRIMARY KEY, shop INTEGER, units INTEGER, price NUMERIC(8,2),
          weight DOUBLE PRECISION, sold DATE, stamp TIMESTAMP, paid BOOLEAN, note TEXT);
        CREATE TABLE tag (shop INTEGER, tag TEXT);\n"
        .to_owned();
    // An index changes how dates are tested, and which groups are computed.
    if seed % 2 == 1 {
        script += "CREATE INDEX sale_shop ON sale (shop); CREATE INDEX sale_sold ON sale (sold);\n";
    }
    let mut random = Rng::with_seed(seed);
    let shops = ["1", "2", "2", "3", "4"];
    let row = |random: &mut Rng, columns: &[&[&str]]| {
        let cell = |values: &&[&str]| match pick(random, values) {
            _ if random.u8(..5) == 0 => "NULL".to_owned(),
            text if [WORDS, DAYS, MOMENTS].contains(values) => format!("'{text}'"),
            other => other.to_owned(),
        };
        columns.iter().map(cell).collect::<Vec<_>>().join(", ")
    };
    for id in 1..=SHOPS {
        let name = pick(&mut random, WORDS);
        let cells = row(&mut random, &[WORDS, DAYS, TRUTHS, INTEGERS, &shops]);
        script += &format!("INSERT INTO shop VALUES ({id}, '{name}', {cells});\n");
    }
    for id in 1..=SALES {
        let cells = row(&mut random, &[&shops, INTEGERS, DECIMALS, DOUBLES, DAYS, MOMENTS, TRUTHS, WORDS]);
        script += &format!("INSERT INTO sale VALUES ({id}, {cells});\n");
    }
    for _ in 0..SALES {
        script += &format!("INSERT INTO tag VALUES ({});\n", row(&mut random, &[&shops, WORDS]));
    }
    script
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Shop,
    Sale,
    Integer,
    Decimal,
    Double,
    Text,
    Day,
    Moment,
    Truth,
}
use Kind::*;

const NUMBERS: [Kind; 3] = [Integer, Decimal, Double];
const LITERALS: [Kind; 7] = [Integer, Decimal, Double, Text, Day, Moment, Truth];

/// The properties of a shop or a sale, each with the kind of its values.
fn properties(kind: Kind) -> &'static [(&'static str, Kind)] {
    match kind {
        Shop => &[
            (":name", Text),
            (":city", Text),
            (":tag", Text),
            (":label", Text),
            (":opened", Day),
            (":active", Truth),
            (":staff", Integer),
            (":parent", Shop),
            ("^:shop", Sale),
            ("^:shop", Sale),
        ],
        _ => &[
            (":shop", Shop),
            (":units", Integer),
            (":price", Decimal),
            (":price", Decimal),
            (":weight", Double),
            (":day", Day),
            (":stamp", Moment),
            (":paid", Truth),
            (":note", Text),
        ],
    }
}

#[derive(Clone)]
struct Variable {
    name: String,
    kind: Kind,
    /// Whether every solution binds it.
    is_certain: bool,
}

/// A query, and whether its ORDER BY fixes the order of all its rows.
pub struct Generated {
    pub text: String,
    pub is_ordered: bool,
}

pub struct Generator {
    random: Rng,
    variables_named: usize,
}

impl Generator {
    pub fn new(seed: u64) -> Generator {
        Generator { random: Rng::with_seed(seed), variables_named: 0 }
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        pick(&mut self.random, choices)
    }

    fn one_in(&mut self, count: u8) -> bool {
        self.random.u8(..count) == 0
    }

    fn fresh(&mut self, kind: Kind, is_certain: bool) -> Variable {
        self.variables_named += 1;
        Variable { name: format!("?v{}", self.variables_named), kind, is_certain }
    }

    fn variable(&mut self, scope: &[Variable], test: impl Fn(&Variable) -> bool) -> Option<Variable> {
        let fitting: Vec<&Variable> = scope.iter().filter(|variable| test(variable)).collect();
        self.random.choice(fitting).cloned()
    }

    /// A shop or a sale that every solution has. Each scope starts with one.
    fn subject(&mut self, scope: &[Variable]) -> Variable {
        self.variable(scope, |variable| variable.is_certain && matches!(variable.kind, Shop | Sale)).unwrap()
    }

    fn constant(&mut self, kind: Kind) -> String {
        match kind {
            Shop => format!("<http://shop.example/shop/{}>", self.random.usize(1..=SHOPS)),
            Sale => format!("<http://shop.example/sale/{}>", self.random.usize(1..=SALES)),
            Integer => self.pick(INTEGERS).to_owned(),
            Decimal => self.pick(&["0.25", "1.5", "2.5", "-2.5", "10.75"]).to_owned(),
            Double => self.pick(DOUBLES).to_owned(),
            Text => format!("\"{}\"", self.pick(WORDS)),
            Day => format!("\"{}\"^^xsd:date", self.pick(DAYS)),
            Moment => format!("\"{}\"^^xsd:dateTime", self.pick(MOMENTS).replace(' ', "T")),
            Truth => self.pick(TRUTHS).to_owned(),
        }
    }

    /// An expression whose values, where it has any, are all of this kind.
    fn expression(&mut self, kind: Kind, scope: &[Variable], depth: usize) -> String {
        if depth == 0 || self.one_in(3) {
            return match self.variable(scope, |variable| variable.kind == kind) {
                Some(variable) => variable.name,
                None => self.constant(kind),
            };
        }
        // Each letter after a `%` stands for an operand: `k` one of this kind, `c` a constant of it, and `?` a test.
        let own: &[&str] = match kind {
            Integer => &[
                "(%k + %c)",
                "(%k - %k)",
                "(%k * %c)",
                "ABS(%k)",
                "STRLEN(%s)",
                "YEAR(%d)",
                "MONTH(%m)",
                "DAY(%d)",
                "HOURS(%m)",
            ],
            Decimal => &["(%k + %i)", "(%k - %k)", "(%k * %i)", "ABS(%k)", "ROUND(%k)", "FLOOR(%k)", "CEIL(%k)"],
            Double => &["(%k + %i)", "(%k - %c)", "ABS(%k)"],
            Text => &[
                "CONCAT(%k, %c)",
                "CONCAT(%k, %k)",
                "SUBSTR(%k, 2)",
                "SUBSTR(%k, 1, 2)",
                "STR(%i)",
                "STR(%d)",
                "STRBEFORE(%k, \"h\")",
                "STRAFTER(%k, \"a\")",
            ],
            Truth => &["%?"],
            Shop | Sale | Day | Moment => &[],
        };
        let shape = self.pick(&[own, &["COALESCE(%k, %c)", "IF(%?, %k, %c)"]].concat());
        self.filled(shape, kind, scope, depth - 1)
    }

    fn filled(&mut self, shape: &str, kind: Kind, scope: &[Variable], depth: usize) -> String {
        let mut parts = shape.split('%');
        let mut text = parts.next().unwrap().to_owned();
        for part in parts {
            let (letter, rest) = part.split_at(1);
            text += &match letter {
                "k" => self.expression(kind, scope, depth),
                "c" => self.constant(kind),
                "i" => self.expression(Integer, scope, 0),
                "s" => self.expression(Text, scope, depth),
                "d" => self.expression(Day, scope, depth),
                "m" => self.expression(Moment, scope, depth),
                _ => self.test(scope, depth),
            };
            text += rest;
        }
        text
    }

    fn test(&mut self, scope: &[Variable], depth: usize) -> String {
        let variable = self.variable(scope, |_| true).unwrap();
        let Variable { name, kind, .. } = &variable;
        let operator = self.pick(&["<", "<=", ">", ">=", "=", "!="]);
        let shape = match (self.random.u8(..10), kind) {
            (0, _) if depth > 0 => self.pick(&["(%? && %?)", "(%? || %?)", "(!%?)"]).to_owned(),
            (1, _) if !variable.is_certain => format!("({}BOUND({name}))", self.pick(&["", "!"])),
            (2, _) => format!("({name} {} (%c, %c, %c))", self.pick(&["IN", "NOT IN"])),
            (_, Shop | Sale) => format!("({name} {} %c)", self.pick(&["=", "!=", "!="])),
            (_, Truth) => format!("({})", self.pick(&["%k", "!%k", "%k = %c", "%k != %k"])),
            (3..6, Text) => format!("{}(%k, %c)", self.pick(&["CONTAINS", "STRSTARTS", "STRENDS"])),
            (3..6, Day | Moment) => format!("({name} >= %c && {name} < %c || {name} = %c)"),
            (3..6, _) => {
                let other = self.pick(&NUMBERS);
                format!("(%k {operator} {})", self.constant(other))
            }
            (6, _) => format!("({name} {operator} %k)"),
            _ => format!("(%k {operator} %c)"),
        };
        self.filled(&shape, *kind, scope, depth.saturating_sub(1))
    }

    /// A triple about something in the scope, whose object joins the scope.
    fn triple(&mut self, scope: &mut Vec<Variable>) -> String {
        let subject = self.subject(scope);
        let (property, kind) = self.pick(properties(subject.kind));
        let object = self.fresh(kind, true);
        let text = format!("{} {property} {} .", subject.name, object.name);
        scope.push(object);
        text
    }

    /// A group about one subject of the scope, and the variables that it adds to that.
    fn branch(&mut self, scope: &[Variable], depth: usize) -> (String, Vec<Variable>) {
        let mut inner = vec![self.subject(scope)];
        let mut text = self.triple(&mut inner);
        for _ in 0..self.random.usize(..=depth) {
            text += &format!(" {}", self.element(&mut inner, depth - 1));
        }
        (text, inner.split_off(1))
    }

    fn element(&mut self, scope: &mut Vec<Variable>, depth: usize) -> String {
        let uncertain = |variable: Variable| Variable { is_certain: false, ..variable };
        match self.random.u8(..if depth == 0 { 5 } else { 13 }) {
            0 | 1 => self.triple(scope),
            2 => format!("FILTER({})", self.test(scope, 2)),
            3 => {
                let kind = self.pick(&LITERALS);
                let expression = self.expression(kind, scope, 2);
                let bound = self.fresh(kind, false);
                let text = format!("BIND({expression} AS {})", bound.name);
                scope.push(bound);
                text
            }
            4 => {
                let key = self.variable(scope, |variable| variable.is_certain && variable.kind != Decimal).unwrap();
                let extra = self.fresh(Integer, false);
                let [a, b] = [(); 2].map(|()| self.constant(key.kind));
                let text = format!("VALUES ({} {}) {{ ({a} 1) ({b} UNDEF) ({b} 2) (UNDEF 3) }}", key.name, extra.name);
                scope.push(extra);
                text
            }
            5..=7 => {
                let (mut text, added) = self.branch(scope, depth);
                scope.extend(added.into_iter().map(uncertain));
                // This filter sees the variables outside the OPTIONAL too.
                if self.one_in(3) {
                    text += &format!(" FILTER({})", self.test(scope, 1));
                }
                format!("OPTIONAL {{ {text} }}")
            }
            8 => {
                let (left, added_left) = self.branch(scope, depth);
                let (mut right, added_right) = self.branch(scope, depth);
                if added_left[0].kind == added_right[0].kind {
                    right += &format!(" BIND({} AS {})", added_right[0].name, added_left[0].name);
                }
                scope.extend(added_left.into_iter().chain(added_right).map(uncertain));
                format!("{{ {left} }} UNION {{ {right} }}")
            }
            9 => {
                let (text, added) = self.branch(scope, depth);
                format!("MINUS {{ {text} FILTER({}) }}", self.test(&added, 1))
            }
            10 => {
                let mut inner = vec![self.subject(scope)];
                let text = self.triple(&mut inner);
                let not = self.pick(&["", "NOT "]);
                format!("FILTER {not}EXISTS {{ {text} FILTER({}) }}", self.test(&inner, 1))
            }
            _ => self.subquery(scope, depth),
        }
    }

    /// A figure for each value of one subject, or the first few subjects.
    fn subquery(&mut self, scope: &mut Vec<Variable>, depth: usize) -> String {
        let subject = self.subject(scope);
        let (text, added) = self.branch(std::slice::from_ref(&subject), depth);
        let name = &subject.name;
        if self.one_in(3) {
            return format!("{{ SELECT DISTINCT {name} {{ {text} }} ORDER BY DESC({name}) LIMIT 4 }}");
        }
        let (aggregate, kind) = self.aggregate(&added);
        let figure = self.fresh(kind, false);
        let text = format!("{{ SELECT {name} ({aggregate} AS {}) {{ {text} }} GROUP BY {name} }}", figure.name);
        scope.push(figure);
        text
    }

    /// An aggregate with an exact result, and the kind of that.
    fn aggregate(&mut self, scope: &[Variable]) -> (String, Kind) {
        let Variable { name, kind, is_certain } = self.variable(scope, |_| true).unwrap();
        let distinct = self.pick(&["", "", "DISTINCT "]);
        match self.random.u8(..6) {
            0..3 if NUMBERS.contains(&kind) => (format!("SUM({distinct}{name})"), kind),
            // The standard leaves open what the least of values is when some are unbound.
            0..4 if is_certain && LITERALS.contains(&kind) => (format!("{}({name})", self.pick(&["MIN", "MAX"])), kind),
            0 | 4 => ("COUNT(*)".to_owned(), Integer),
            _ => (format!("COUNT({distinct}{name})"), Integer),
        }
    }

    pub fn query(&mut self) -> Generated {
        self.variables_named = 0;
        let (class, kind) = self.pick(&[(":Shop", Shop), (":Seller", Shop), (":Sale", Sale), (":Sale", Sale)]);
        let mut scope = vec![self.fresh(kind, true)];
        let mut pattern = format!("{} a {class} . ", scope[0].name);
        pattern += &self.triple(&mut scope);
        for _ in 0..self.random.usize(1..4) {
            pattern += &format!("\n  {}", self.element(&mut scope, 2));
        }

        let mut shuffled: Vec<String> = scope.iter().map(|variable| variable.name.clone()).collect();
        self.random.shuffle(&mut shuffled);
        let is_grouped = self.random.bool();
        shuffled.truncate(if is_grouped { self.random.usize(..3) } else { self.random.usize(1..5) });
        let mut columns = shuffled;
        let mut list = columns.join(" ");
        let mut modifiers = String::new();
        if is_grouped {
            if !columns.is_empty() {
                modifiers += &format!("GROUP BY {list} ");
            }
            if self.one_in(4) {
                modifiers += &format!("HAVING (COUNT(*) {} 1) ", self.pick(&[">", "="]));
            }
            for _ in 0..self.random.usize(1..3) {
                let (aggregate, kind) = self.aggregate(&scope);
                let name = self.fresh(kind, false).name;
                list += &format!(" ({aggregate} AS {name})");
                columns.push(name);
            }
            if let Some(number) = self.variable(&scope, |variable| NUMBERS.contains(&variable.kind)) {
                list += &format!(" (AVG({}) AS ?mean)", number.name);
            }
        } else if self.one_in(3) {
            list = format!("DISTINCT {list}");
        } else if let Some(number) =
            self.variable(&scope, |variable| columns.contains(&variable.name) && NUMBERS.contains(&variable.kind))
        {
            list += &format!(" ({} / {} AS ?share)", number.name, self.pick(&["3", "4", "0.5"]));
        }
        // Rows that tie on all these columns are equal, so a LIMIT has no choice.
        let is_ordered = self.random.bool();
        if is_ordered {
            self.random.shuffle(&mut columns);
            modifiers += "ORDER BY";
            for column in columns {
                modifiers += &format!(" {}({column})", self.pick(&["ASC", "DESC"]));
            }
            modifiers += self.pick(&["", " LIMIT 3", " LIMIT 5", " LIMIT 4 OFFSET 1"]);
        }
        Generated { text: format!("SELECT {list} {{\n  {pattern}\n}} {modifiers}"), is_ordered }
    }
}
