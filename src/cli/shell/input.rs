//! The shell's commands, from a line editor or from a script on standard input.

use std::io::{BufRead, IsTerminal};
use std::path::PathBuf;

use rustyline::error::ReadlineError;
use rustyline::history::DefaultHistory;
use rustyline::{Context, Editor};

use crate::error::{Error, Result};
use crate::syntax::sparql::{code, is_sparql};

/// The commands that end with their line.
const LINE_WORDS: [&str; 7] = ["goals", "trace", "unwatch", "check", "help", "quit", "exit"];
/// The commands that a statement or a query follows.
const STATEMENT_WORDS: [&str; 3] = ["retract", "watch", "explain"];

/// A command, with the number of its last line.
pub(super) struct Entry {
    pub line: usize,
    pub text: String,
}

struct Names(Vec<String>);

impl rustyline::completion::Completer for Names {
    type Candidate = String;

    fn complete(&self, line: &str, at: usize, _: &Context) -> rustyline::Result<(usize, Vec<String>)> {
        let start = line[..at].rfind([' ', ',', '(', '\t']).map_or(0, |before| before + 1);
        let mut names = Vec::new();
        if start == 0 {
            names.extend(LINE_WORDS.into_iter().chain(STATEMENT_WORDS));
        }
        names.extend(self.0.iter().map(String::as_str));
        let fitting = names.into_iter().filter(|name| name.starts_with(&line[start..at]));
        Ok((start, fitting.map(str::to_owned).collect()))
    }
}

impl rustyline::hint::Hinter for Names {
    type Hint = String;
}
impl rustyline::highlight::Highlighter for Names {}
impl rustyline::validate::Validator for Names {}
impl rustyline::Helper for Names {}

pub(super) struct Input {
    editor: Option<Editor<Names, DefaultHistory>>,
    history: Option<PathBuf>,
    /// What has been read and is no whole command yet.
    pending: String,
    lines: usize,
}

/// The length of the first whole command, if there is one.
fn first_command(text: &str) -> Option<usize> {
    let (word, rest) = text.split_once(char::is_whitespace)?;
    if LINE_WORDS.contains(&word.trim_end_matches('.')) && !rest.trim_start_matches(' ').starts_with('(') {
        return text.find('\n');
    }
    if is_sparql(if STATEMENT_WORDS.contains(&word) { rest } else { text }) {
        let code = code(text);
        let is_closed = code.contains('{') && code.matches('{').count() <= code.matches('}').count();
        return if is_closed { Some(text.len()) } else { None };
    }
    first_statement(text)
}

/// The length up to the first dot that ends a statement: one outside strings, comments and IRIs.
fn first_statement(text: &str) -> Option<usize> {
    let (mut closing, mut is_escaped) = (None, false);
    for (at, c) in text.char_indices() {
        let after = &text[at + c.len_utf8()..];
        let is_iri = || after.split(['>', ' ', '\n']).next().is_some_and(|iri| after[iri.len()..].starts_with('>'));
        match (closing, c) {
            _ if is_escaped => is_escaped = false,
            (Some('"' | '\''), '\\') => is_escaped = true,
            (Some(end), _) if c == end => closing = None,
            // An open quote ends with its line, so that one slip does not swallow what follows.
            (Some(_), '\n') if !text.contains("\"\"\"") => closing = None,
            (Some(_), _) => {}
            (None, '"' | '\'') => closing = Some(c),
            (None, '%') if !text[..at].ends_with(char::is_alphanumeric) => closing = Some('\n'),
            (None, '<') if is_iri() => closing = Some('>'),
            (None, '.') if after.starts_with(char::is_whitespace) || text[..at].ends_with(')') => return Some(at + 1),
            (None, _) => {}
        }
    }
    None
}

impl Input {
    pub fn new() -> Result<Input> {
        let history = std::env::home_dir().map(|home| home.join(".piecewise_history"));
        let mut input = Input { editor: None, history, pending: String::new(), lines: 0 };
        if std::io::stdin().is_terminal() {
            let mut editor =
                Editor::new().map_err(|error| Error::input(format!("cannot use the terminal: {error}")))?;
            if let Some(path) = &input.history {
                // There is none the first time.
                let _ = editor.load_history(path);
            }
            input.editor = Some(editor);
        }
        Ok(input)
    }

    pub fn is_terminal(&self) -> bool {
        self.editor.is_some()
    }

    fn read_line(&mut self, names: &impl Fn() -> Vec<String>) -> Result<Option<String>> {
        let unreadable = |error: &dyn std::fmt::Display| {
            Error::input(format!("cannot read standard input: {error}")).hint("a script must be UTF-8")
        };
        let Some(editor) = &mut self.editor else {
            return std::io::stdin().lock().lines().next().transpose().map_err(|error| unreadable(&error));
        };
        editor.set_helper(Some(Names(names())));
        match editor.readline(if self.pending.is_empty() { "piecewise> " } else { "       ... " }) {
            Ok(line) => {
                // A history that cannot be saved is no reason to stop.
                let _ = editor
                    .add_history_entry(&line)
                    .and_then(|_| self.history.as_ref().map_or(Ok(()), |path| editor.append_history(path)));
                Ok(Some(line))
            }
            Err(ReadlineError::Interrupted) => {
                self.pending.clear();
                Ok(Some(String::new()))
            }
            Err(ReadlineError::Eof) => Ok(None),
            Err(error) => Err(unreadable(&error)),
        }
    }

    fn take(&mut self, length: usize) -> Entry {
        Entry { line: self.lines, text: self.pending.drain(..length).as_str().trim().to_owned() }
    }

    /// The next command. `names` are offered for completion.
    pub fn next(&mut self, names: impl Fn() -> Vec<String>) -> Result<Option<Entry>> {
        loop {
            let start = self.pending.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
            self.pending =
                if start.starts_with('%') { start.split_once('\n').map_or("", |parts| parts.1) } else { start }
                    .to_owned();
            if let Some(length) = first_command(&self.pending) {
                return Ok(Some(self.take(length)));
            }
            let Some(line) = self.read_line(&names)? else {
                let rest = self.take(self.pending.len());
                return Ok(if rest.text.is_empty() { None } else { Some(rest) });
            };
            self.lines += 1;
            self.pending.extend([&line, "\n"]);
        }
    }
}
