//! Writes DLGP, one statement a line, that the reader takes back unchanged.

use std::fmt::Write;
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::logic::names::outer_name;
use crate::logic::{Atom, Cq, Pred, Program, Role, Rule, Statement, Symbols, Term};
use crate::syntax::Prefixes;
use crate::value::xsd::XSD_BOOLEAN;
use crate::value::{Kind, Value};

pub(crate) struct DlgpWriter<'a> {
    pub(in crate::syntax) symbols: &'a Symbols,
    prefixes: &'a Prefixes,
    goal_names: Vec<String>,
    /// Whether the names at hand are those of a statement, which its aggregates share.
    pub(super) is_in_a_statement: bool,
    /// Whether it writes for people, and not to be read back.
    is_for_messages: bool,
    /// Whether it uses a prefix even where only Piecewise's own reader would take the name back.
    shortens: bool,
    pub out: String,
}

impl<'a> DlgpWriter<'a> {
    pub fn new(symbols: &'a Symbols, prefixes: &'a Prefixes) -> Self {
        DlgpWriter {
            symbols,
            prefixes,
            goal_names: Vec::new(),
            is_in_a_statement: false,
            is_for_messages: false,
            shortens: false,
            out: String::new(),
        }
    }

    /// One that shows no name of our own making.
    pub fn for_messages(symbols: &'a Symbols, prefixes: &'a Prefixes) -> Self {
        DlgpWriter { is_for_messages: true, ..DlgpWriter::new(symbols, prefixes) }
    }

    /// One that uses a prefix wherever one fits.
    pub fn shortening(self) -> Self {
        DlgpWriter { shortens: true, ..self }
    }

    /// What `write` writes, as a string of its own.
    pub fn text(&mut self, write: impl FnOnce(&mut Self)) -> String {
        let start = self.out.len();
        write(self);
        self.out.split_off(start)
    }

    pub fn header(&mut self) {
        for (prefix, namespace) in self.prefixes.iter() {
            let _ = write!(self.out, "@prefix {prefix}: ");
            self.bracketed(namespace);
            self.out.push('\n');
        }
    }

    pub fn bracketed(&mut self, iri: &str) {
        self.out.push('<');
        self.escaped_iri(iri);
        self.out.push('>');
    }

    pub(in crate::syntax) fn escaped_iri(&mut self, iri: &str) {
        for c in iri.chars() {
            if c <= ' ' || c.is_control() || "<>\"{}|^`\\".contains(c) {
                let _ = write!(self.out, "\\u{:04X}", u32::from(c));
            } else {
                self.out.push(c);
            }
        }
    }

    pub fn iri(&mut self, iri: &str) {
        let iri = if self.is_for_messages { outer_name(iri) } else { iri };
        let is_bare = iri.starts_with(|c: char| c.is_ascii_lowercase())
            && iri.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_');
        if is_bare && !matches!(iri, "true" | "false" | "not") {
            return self.out.push_str(iri);
        }
        let prefixed = if self.shortens { self.prefixes.shorten(iri) } else { self.prefixes.abbreviate(iri) };
        match prefixed {
            Some((prefix, local)) => self.out.extend([prefix, ":", local]),
            None => self.bracketed(iri),
        }
    }

    pub fn value(&mut self, value: &Value) {
        let text = value.text();
        match value.kind() {
            Kind::Iri | Kind::Blank => return self.iri(text),
            Kind::Unknown => return self.out.extend(["N", text]),
            Kind::Integer | Kind::Double if !text.ends_with("INF") => return self.out.push_str(text),
            _ if value.datatype() == Some(XSD_BOOLEAN) && matches!(text, "true" | "false") => {
                return self.out.push_str(text);
            }
            _ => {}
        }
        self.out.push('"');
        for c in text.chars() {
            match c {
                '"' | '\\' | '\n' | '\r' | '\t' => self.out.extend(c.escape_default()),
                // The last two would pass for line ends in some readers.
                _ if c.is_control() || matches!(c, '\u{2028}' | '\u{2029}') => {
                    _ = write!(self.out, "\\u{:04X}", u32::from(c))
                }
                _ => self.out.push(c),
            }
        }
        self.out.push('"');
        if let Some(language) = value.language() {
            self.out.extend(["@", language]);
        } else if let Some(datatype) = value.datatype() {
            self.out.push_str("^^");
            self.iri(datatype);
        }
    }

    pub(super) fn terms(&mut self, terms: &[Term], names: &[impl AsRef<str>]) {
        for (index, &term) in terms.iter().enumerate() {
            self.out.push_str(if index > 0 { "," } else { "" });
            match self.symbols.value(term) {
                Some(value) => self.value(&value),
                None => self.out.push_str(term.as_var().map_or("_", |v| names[v].as_ref())),
            }
        }
    }

    pub fn atom(&mut self, atom: &Atom, names: &[impl AsRef<str>]) {
        if atom.pred.is_calculation() {
            return self.calculation(atom, &names.iter().map(AsRef::as_ref).collect::<Vec<_>>());
        }
        if let Some(comparison) = atom.pred.as_comparison() {
            self.terms(&atom.terms[..1], names);
            self.out.extend([" ", comparison.symbol(), " "]);
            return self.terms(&atom.terms[1..], names);
        }
        self.out.push_str(if atom.pred.is_negated() { "not " } else { "" });
        let mut terms = atom.terms.clone();
        if let Some(goal) = atom.pred.as_goal() {
            self.out.push_str(&self.goal_names[goal]);
            // DLGP 2.1 has no predicate without terms.
            if terms.is_empty() {
                return self.out.push_str("(true)");
            }
        } else {
            self.iri(self.symbols.name(atom.pred));
            if let Some(projection) = self.symbols.as_projection(atom.pred) {
                terms = smallvec::smallvec![Term::ANY; self.symbols.arity(projection.of)];
                projection.kept.iter().zip(&atom.terms).for_each(|(&place, &term)| terms[place] = term);
            }
        }
        self.out.push('(');
        self.terms(&terms, names);
        self.out.push(')');
    }

    pub fn atoms(&mut self, atoms: &[Atom], names: &[impl AsRef<str>]) {
        for (index, atom) in atoms.iter().enumerate() {
            self.out.push_str(if index > 0 { ", " } else { "" });
            self.atom(atom, names);
        }
    }

    pub fn label(&mut self, label: Option<&str>) {
        if let Some(label) = label {
            self.out.extend(["[", &label.replace([']', '\n', '\r'], " "), "] "]);
        }
    }

    fn query_head(&mut self, answer: &[Term], names: &[impl AsRef<str>]) {
        self.out.push_str("?(");
        self.terms(answer, names);
        self.out.push(')');
    }

    fn body(&mut self, atoms: &[Atom], names: &[impl AsRef<str>]) {
        self.out.push_str(" :- ");
        self.atoms(atoms, names);
        self.out.push_str(".\n");
    }

    pub fn statement(&mut self, statement: &Statement) {
        self.label(statement.label.as_deref());
        let names = &variable_names(&statement.names);
        match statement.role {
            Role::Fact | Role::Rule => self.atoms(&statement.head, names),
            Role::Constraint => self.out.push('!'),
            Role::Query => self.query_head(&statement.answer, names),
        }
        self.is_in_a_statement = true;
        if statement.role == Role::Fact {
            self.out.push_str(".\n")
        } else {
            self.body(&statement.body, names)
        }
        self.is_in_a_statement = false;
    }

    /// Writes a rule without a line break, with names made up for its variables.
    pub fn rule(&mut self, rule: &Rule) {
        let names: Vec<String> = (0..rule.vars)
            .map(|v| if v < rule.body_vars { format!("X{v}") } else { format!("Z{}", v - rule.body_vars) })
            .collect();
        self.atoms(&rule.head, &names);
        self.body(&rule.body, &names);
        self.out.pop();
    }

    /// Writes one atom. An unknown individual becomes a variable.
    pub fn fact<'v>(&mut self, pred: Pred, values: impl Iterator<Item = Value<'v>>) {
        self.iri(self.symbols.name(pred));
        self.out.push('(');
        for (index, value) in values.enumerate() {
            self.out.push_str(if index > 0 { "," } else { "" });
            self.value(&value);
        }
        self.out.push(')');
    }

    /// Writes an atom of any sort on values.
    pub fn instance<'v>(&mut self, pred: Pred, values: impl Iterator<Item = Option<Value<'v>>>) {
        let names: Vec<String> =
            values.map(|value| self.text(|writer| writer.term_of_instance(value.as_ref()))).collect();
        self.atom(&Atom::general(pred, names.len()), &names);
    }

    /// Writes `_` where there is no value. An unknown individual is `N` and a number.
    pub fn term_of_instance(&mut self, value: Option<&Value>) {
        let Some(value) = value else { return self.out.push('_') };
        if value.kind() == Kind::Unknown && !value.text().bytes().all(|byte| byte.is_ascii_alphanumeric()) {
            let _ = write!(self.out, "N{:08x}", FxBuildHasher.hash_one(value.text()) as u32);
        } else {
            self.value(value);
        }
    }

    /// Writes the rules, then the queries, whose answer variables keep the names in `columns`.
    pub fn program(&mut self, program: &Program, columns: &[String], label: Option<&str>) {
        self.name_goals(program);
        let most = program.clauses().map(|clause| clause.vars).max().unwrap_or(0);
        let plain: Vec<String> =
            (0..).map(|n| format!("V{n}")).filter(|name| !columns.contains(name)).take(most).collect();
        let names_in = |clause: &Cq| plain[..clause.vars].iter().map(String::as_str).collect::<Vec<_>>();
        for (index, goal) in program.goals.iter().enumerate().skip(1) {
            for clause in &goal.clauses {
                self.atom(&Atom { pred: Pred::goal(index), terms: clause.answer.clone() }, &plain);
                self.body(&clause.atoms, &plain);
            }
        }
        for clause in &program.goals[0].clauses {
            let mut names = names_in(clause);
            for (term, column) in clause.answer.iter().zip(columns).rev() {
                if let Some(v) = term.as_var()
                    && column.starts_with(char::is_uppercase)
                {
                    names[v] = column;
                }
            }
            self.label(label);
            self.query_head(&clause.answer, &names);
            self.body(&clause.atoms, &names);
        }
    }

    /// Gives each goal a name that no predicate has, nor any goal written before.
    fn name_goals(&mut self, program: &Program) {
        let before = std::mem::take(&mut self.goal_names);
        if program.goals.len() == 1 {
            self.goal_names = before;
            return;
        }
        let symbols = self.symbols;
        let mut taken: FxHashSet<String> =
            symbols.predicates().map(|p| symbols.name(p).to_lowercase()).chain(before.clone()).collect();
        let mut clashes = 1;
        for goal in &program.goals {
            let stem: String = goal.name.chars().filter(|&c| c.is_ascii_alphanumeric() || c == '_').take(60).collect();
            let mut name = format!("all_{stem}");
            while !taken.insert(name.to_lowercase()) {
                clashes += 1;
                name = format!("all_{stem}_{clashes}");
            }
            self.goal_names.push(name);
        }
        self.goal_names.extend(before.into_iter().map(|name| name.to_lowercase()));
    }
}

/// Other formats name variables in ways that DLGP would take for constants, or for each other.
pub(super) fn variable_names(names: &[Box<str>]) -> Vec<String> {
    let mut taken = FxHashSet::default();
    let valid = |name: &str| {
        let mut name = if name.starts_with(|c: char| c.is_uppercase() || c == '_') {
            name.to_owned()
        } else if name.starts_with(|c: char| c.is_ascii_lowercase()) {
            name[..1].to_ascii_uppercase() + &name[1..]
        } else {
            format!("V{name}")
        };
        while name != "_" && !taken.insert(name.clone()) {
            name.push('_');
        }
        name
    };
    names.iter().map(|name| &**name).map(valid).collect()
}
