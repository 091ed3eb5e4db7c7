//! The shell's commands, from a line editor or from a script on standard input.

use std::io::{BufRead, IsTerminal};
use std::path::PathBuf;

use rustyline::error::ReadlineError;
use rustyline::history::DefaultHistory;
use rustyline::{Context, Editor};

use crate::error::{Error, Result};
use crate::syntax::sparql::{code, is_sparql};

const WORDS: [&str; 10] = ["goals", "trace", "unwatch", "check", "help", "quit", "exit", "retract", "watch", "explain"];
/// The first so many of those end with their line.
const ONE_LINE: usize = 7;

struct Names(Vec<String>);

impl rustyline::completion::Completer for Names {
    type Candidate = String;

    fn complete(&self, line: &str, at: usize, _: &Context) -> rustyline::Result<(usize, Vec<String>)> {
        let start = line[..at].rfind([' ', ',', '(', '\t']).map_or(0, |before| before + 1);
        let words = WORDS.iter().filter(|_| start == 0).map(|&word| word.to_owned());
        Ok((start, words.chain(self.0.iter().cloned()).filter(|name| name.starts_with(&line[start..at])).collect()))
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
    if WORDS[..ONE_LINE].contains(&word.trim_end_matches('.')) && !rest.trim_start_matches(' ').starts_with('(') {
        return text.find('\n');
    }
    if is_sparql(if WORDS.contains(&word) { rest } else { text }) {
        let code = code(text);
        return (code.contains('{') && code.matches('{').count() <= code.matches('}').count()).then_some(text.len());
    }
    let (mut closing, mut escaped) = (None, false);
    text.char_indices().find_map(|(at, c)| {
        let after = &text[at + c.len_utf8()..];
        let is_iri = || after.split(['>', ' ', '\n']).next().is_some_and(|iri| after[iri.len()..].starts_with('>'));
        match (closing, c) {
            _ if std::mem::take(&mut escaped) => {}
            (Some('"' | '\''), '\\') => escaped = true,
            // An open quote ends with its line, so that one slip does not swallow what follows.
            (Some(end), _) => closing = (c != end && (c != '\n' || text.contains("\"\"\""))).then_some(end),
            (_, '"' | '\'') => closing = Some(c),
            (_, '%') if !text[..at].ends_with(char::is_alphanumeric) => closing = Some('\n'),
            (_, '<') if is_iri() => closing = Some('>'),
            (_, '.') if after.starts_with(char::is_whitespace) || text[..at].ends_with(')') => return Some(at + 1),
            _ => {}
        }
        None
    })
}

impl Input {
    pub fn new() -> Result<Input> {
        let mut editor = std::io::stdin()
            .is_terminal()
            .then(Editor::new)
            .transpose()
            .map_err(|error| Error::input(format!("cannot use the terminal: {error}")))?;
        let history = std::env::home_dir().map(|home| home.join(".piecewise_history"));
        // There is none the first time.
        let _ = editor.as_mut().zip(history.as_ref()).map(|(editor, path)| editor.load_history(path));
        Ok(Input { editor, history, pending: String::new(), lines: 0 })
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

    /// The next command, with the number of its last line. `names` are offered for completion.
    pub fn next(&mut self, names: impl Fn() -> Vec<String>) -> Result<Option<(usize, String)>> {
        loop {
            let start = self.pending.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
            self.pending =
                if start.starts_with('%') { start.split_once('\n').map_or("", |parts| parts.1) } else { start }
                    .to_owned();
            if let Some(length) = first_command(&self.pending) {
                return Ok(Some((self.lines, self.pending.drain(..length).collect::<String>().trim().to_owned())));
            }
            let Some(line) = self.read_line(&names)? else {
                return Ok(Some((self.lines, std::mem::take(&mut self.pending).trim().to_owned()))
                    .filter(|(_, rest)| !rest.is_empty()));
            };
            self.lines += 1;
            self.pending.extend([&line, "\n"]);
        }
    }
}
