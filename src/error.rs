//! Errors and warnings: what went wrong, where, and what to do about it.

use std::fmt;
use std::path::Path;

use crate::logic::Limit;
use crate::source::{Origin, Position};

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// The class of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file, a query or the database cannot be read, or breaks a rule of its format.
    Input,
    /// The request contradicts itself, or leaves out something needed.
    Usage,
    /// The chosen strategy or form cannot express the rules; another may.
    Unsupported,
    /// A limit was reached before there was anything to return.
    Limit,
    /// The facts and rules contradict each other.
    Inconsistent,
    /// The answers could not be written.
    Output,
}

/// A message, with its place in the input and a hint where there are any.
#[derive(Clone, Debug)]
pub struct Diagnostic {
    message: String,
    origin: Option<Origin>,
    hint: Option<String>,
}

/// Why an operation failed. It displays as `file:line:column: message`, the line, and a hint.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    diagnostic: Box<Diagnostic>,
}

impl Diagnostic {
    pub(crate) fn new(origin: Option<&Origin>, message: impl Into<String>) -> Self {
        Diagnostic { message: message.into(), origin: origin.cloned(), hint: None }
    }

    pub(crate) fn hint(mut self, hint: impl Into<Option<String>>) -> Self {
        self.hint = hint.into();
        self
    }

    /// The message alone, without its place and hint.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// What to do about it, if anything is known.
    pub fn advice(&self) -> Option<&str> {
        self.hint.as_deref()
    }

    /// The file's name, then the line and the column, both counted from 1.
    pub fn location(&self) -> Option<(&str, usize, usize)> {
        let origin = self.origin.as_ref()?;
        let Position { line, column, .. } = origin.position();
        Some((&origin.source.name, line, column))
    }
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Error { kind, diagnostic: Box::new(Diagnostic::new(None, message)) }
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Error::new(ErrorKind::Input, message)
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Error::new(ErrorKind::Usage, message)
    }

    pub(crate) fn unsupported(message: impl Into<String>) -> Self {
        Error::new(ErrorKind::Unsupported, message)
    }

    pub(crate) fn at(origin: &Origin, message: impl Into<String>) -> Self {
        Error::input(message).located(origin)
    }

    pub(crate) fn io(path: &Path, error: &std::io::Error) -> Self {
        Error::input(format!("{}: {error}", without_password(&path.to_string_lossy())))
    }

    /// Puts what failed before the reason.
    pub(crate) fn about(mut self, subject: &str) -> Self {
        self.diagnostic.message = format!("{subject}: {}", self.diagnostic.message);
        self
    }

    pub(crate) fn located(mut self, origin: &Origin) -> Self {
        self.diagnostic.origin = Some(origin.clone());
        self
    }

    pub(crate) fn hint(mut self, hint: impl Into<String>) -> Self {
        self.diagnostic.hint = Some(hint.into());
        self
    }

    /// The class of the error.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The message and its place.
    pub fn diagnostic(&self) -> &Diagnostic {
        &self.diagnostic
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        /// How many characters are shown on either side of the place.
        const CONTEXT: usize = 70;
        if let Some(origin) = &self.origin {
            let Position { line, column, text_of_line } = origin.position();
            writeln!(f, "{}:{line}:{column}: {}", origin.source.name, self.message)?;
            let skipped = (column - 1).saturating_sub(CONTEXT);
            let printable = |c: char| if c.is_control() { ' ' } else { c };
            let shown: String = text_of_line.chars().skip(skipped).take(2 * CONTEXT).map(printable).collect();
            write!(f, "  | {shown}\n  | {:>width$}", "^", width = column - skipped)?;
        } else {
            f.write_str(&self.message)?;
        }
        if let Some(hint) = &self.hint {
            write!(f, "\n  hint: {hint}")?;
        }
        Ok(())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.diagnostic.fmt(f)
    }
}

impl std::error::Error for Error {}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Error::new(ErrorKind::Output, format!("cannot write: {error}"))
    }
}

impl From<Limit> for Error {
    fn from(limit: Limit) -> Self {
        Error::new(ErrorKind::Limit, format!("incomplete: {limit}"))
    }
}

/// The choice of this name, or an error that lists them all.
pub(crate) fn choice<T: Copy>(what: &str, name: &str, choices: &[(&str, T)]) -> Result<T> {
    let Some(&(_, chosen)) = choices.iter().find(|(known, _)| *known == name) else {
        let names: Vec<&str> = choices.iter().map(|(known, _)| *known).collect();
        return Err(Error::usage(format!("there is no {what} `{name}`")).hint(format!("try {}", names.join(", "))));
    };
    Ok(chosen)
}

/// The candidate that `name` is most likely a misspelling of.
pub(crate) fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // Only the last segment of an IRI counts, so that a wrong namespace is found too.
    let local = |name: &str| name.rsplit(['/', '#']).next().unwrap_or(name).to_lowercase();
    let wanted = local(name);
    let length = wanted.chars().count();
    let most_edits = (length / 3).clamp(1, 3);
    let distance = |candidate: &str| {
        let short = local(candidate);
        // An edit changes at most four bytes, and comparing long names is slow.
        if short.len().abs_diff(wanted.len()) > 4 * most_edits || short.len() >= 200 {
            return None;
        }
        Some(strsim::osa_distance(&wanted, &short)).filter(|&edits| edits <= most_edits && edits < length)
    };
    let near = candidates.into_iter().filter_map(|candidate| Some((distance(candidate)?, candidate)));
    near.min().map(|(_, candidate)| candidate)
}

/// The first character that passes for a space or a quote, as web pages and word processors leave them, and advice.
pub(crate) fn lookalike(text: &str) -> Option<(usize, String)> {
    let is_blank = |c: char| c.is_whitespace() && !c.is_ascii() || "\u{200b}\u{feff}".contains(c);
    let (offset, found) = text.char_indices().find(|&(_, c)| is_blank(c) || "“”‘’".contains(c))?;
    let plain = if is_blank(found) { "space" } else { "quote" };
    Some((offset, format!("U+{:04X} is not a plain {plain}; type one in its place", u32::from(found))))
}

/// The text with any password hidden, since a database's address may be given where a file belongs.
pub(crate) fn without_password(text: &str) -> std::borrow::Cow<'_, str> {
    let pattern = regex::Regex::new(r"(://[^:/\s]*:).*(@)|(password\s*=)[^\n]*").expect("the pattern is valid");
    pattern.replace_all(text, "$1$3…$2")
}
