//! Regular expressions for other engines.
//!
//! A pattern is parsed as the value layer parses it, and written again in the few constructs that mean the same everywhere.

use regex_syntax::ParserBuilder;
use regex_syntax::hir::{Class, ClassUnicode, Hir, HirKind, Look, Repetition};

use crate::sql::dialect::Idiom;
use crate::sql::tree::Sql;
use crate::sql::writer::Writer;

/// PostgreSQL counts no further than this.
const MOST_REPEATS: u32 = 255;

pub(super) struct Pattern(Hir);

/// The text, if it stands for itself in a LIKE.
pub(super) fn like_literal(text: &str) -> Option<&str> {
    (!text.contains(['%', '_', '\\', '\0'])).then_some(text)
}

fn literal(hir: &Hir) -> Option<&str> {
    match hir.kind() {
        HirKind::Literal(literal) => std::str::from_utf8(&literal.0).ok(),
        HirKind::Empty => Some(""),
        _ => None,
    }
}

fn class(hir: &Hir) -> Option<ClassUnicode> {
    match hir.kind() {
        HirKind::Class(Class::Unicode(class)) => Some(class.clone()),
        HirKind::Class(Class::Bytes(class)) => class.to_unicode_class(),
        _ => None,
    }
}

/// A class in brackets, with `spell` for each character. One that reaches the last character is written as what it lacks.
fn bracketed(mut class: ClassUnicode, spell: &dyn Fn(char) -> Option<String>) -> Option<String> {
    let is_negated = class.ranges().last()?.end() == char::MAX;
    if is_negated {
        class.negate();
    }
    let mut text = String::new();
    // No engine's text holds a NUL.
    for range in class.ranges().iter().filter(|range| range.end() != '\0') {
        let start = range.start().max('\u{1}');
        text += &spell(start)?;
        if range.end() > start {
            text += &format!("-{}", spell(range.end())?);
        }
    }
    match (text.is_empty(), is_negated) {
        (true, true) => Some(format!("[{}-{}]", spell('\u{1}')?, spell(char::MAX)?)),
        (true, false) => None,
        (false, _) => Some(format!("[{}{text}]", if is_negated { "^" } else { "" })),
    }
}

/// The pattern in the engine's syntax. None if that has no sure way to say it.
fn spelt(writer: &Writer, hir: &Hir) -> Option<String> {
    let spell = |character: char| match character {
        '\0' => None,
        _ if character.is_ascii_alphanumeric() || character == ' ' => Some(character.to_string()),
        _ => Some(writer.dialect.regex_escape(character)),
    };
    let all = |parts: &[Hir]| parts.iter().map(|part| spelt(writer, part)).collect::<Option<Vec<String>>>();
    match hir.kind() {
        HirKind::Empty | HirKind::Literal(_) => literal(hir)?.chars().map(spell).collect(),
        HirKind::Class(_) => bracketed(class(hir)?, &spell),
        HirKind::Look(Look::Start) => Some("^".to_owned()),
        HirKind::Look(Look::End) => Some(writer.dialect.regex_end().to_owned()),
        HirKind::Look(_) => None,
        HirKind::Capture(capture) => Some(format!("({})", spelt(writer, &capture.sub)?)),
        HirKind::Concat(parts) => Some(all(parts)?.concat()),
        HirKind::Alternation(parts) => Some(format!("(?:{})", all(parts)?.join("|"))),
        HirKind::Repetition(Repetition { min, max, greedy, sub }) => {
            let count = match (min, max) {
                _ if max.unwrap_or(*min) > MOST_REPEATS => return None,
                (0, None) => "*".to_owned(),
                (_, None) => format!("{{{min},}}"),
                (_, Some(max)) => format!("{{{min},{max}}}"),
            };
            let repeated = spelt(writer, sub)?;
            let repeated = if class(sub).is_some() { repeated } else { format!("(?:{repeated})") };
            Some(format!("{repeated}{count}{}", if *greedy { "" } else { "?" }))
        }
    }
}

/// What a sequence is made of, and whether it must start and end where the text does.
struct Sequence<'a> {
    parts: &'a [Hir],
    is_at_start: bool,
    is_at_end: bool,
}

impl Sequence<'_> {
    fn of(hir: &Hir) -> Sequence<'_> {
        let mut parts = if let HirKind::Concat(parts) = hir.kind() { parts } else { std::slice::from_ref(hir) };
        let is_at_start = parts.first().is_some_and(|part| *part.kind() == HirKind::Look(Look::Start));
        parts = &parts[usize::from(is_at_start)..];
        let is_at_end = parts.last().is_some_and(|part| *part.kind() == HirKind::Look(Look::End));
        Sequence { parts: &parts[..parts.len() - usize::from(is_at_end)], is_at_start, is_at_end }
    }

    fn between(&self, wildcard: &str, middle: &str) -> String {
        format!(
            "{}{middle}{}",
            if self.is_at_start { "" } else { wildcard },
            if self.is_at_end { "" } else { wildcard }
        )
    }

    /// A LIKE that every match passes, and that is much quicker to fail.
    fn like(&self) -> Option<String> {
        let pieces: Vec<Option<&str>> = self.parts.iter().map(|part| like_literal(literal(part)?)).collect();
        let middle: String = pieces.iter().map(|piece| piece.unwrap_or("%")).collect();
        pieces.iter().any(Option::is_some).then(|| self.between("%", &middle))
    }

    /// The same as a GLOB of SQLite's, but that its `*` also passes a line break.
    fn glob(&self) -> Option<String> {
        let in_brackets = |character: char| (!matches!(character, ']' | '^' | '-')).then(|| character.to_string());
        let piece = |part: &Hir| match part.kind() {
            HirKind::Repetition(Repetition { min: 0, max: None, sub, .. }) => {
                let mut lacking = class(sub)?;
                lacking.negate();
                lacking
                    .ranges()
                    .iter()
                    .all(|range| range.start() == '\n' && range.end() == '\n')
                    .then(|| "*".to_owned())
            }
            HirKind::Class(_) => bracketed(class(part)?, &in_brackets),
            _ => Some(literal(part)?.replace('[', "[[]").replace('*', "[*]").replace('?', "[?]")),
        };
        Some(self.between("*", &self.parts.iter().map(piece).collect::<Option<String>>()?))
    }
}

impl Pattern {
    /// None if it is invalid.
    pub fn parse(pattern: &str, flags: &str) -> Option<Pattern> {
        if !flags.chars().all(|flag| "smixq".contains(flag)) {
            return None;
        }
        let mut parser = ParserBuilder::new();
        parser.dot_matches_new_line(flags.contains('s')).multi_line(flags.contains('m'));
        parser.case_insensitive(flags.contains('i')).ignore_whitespace(flags.contains('x'));
        let pattern = if flags.contains('q') { regex_syntax::escape(pattern) } else { pattern.to_owned() };
        parser.build().parse(&pattern).ok().map(Pattern)
    }

    fn text(&self, writer: &Writer) -> Sql {
        if writer.catalog.has_other_encoding {
            writer.approximate(Idiom::Matches.describe());
        }
        spelt(writer, &self.0).map_or_else(|| writer.refuse(Idiom::Matches.describe()), |text| Sql::text(&text))
    }

    pub fn matches(&self, writer: &Writer, text: &Sql) -> Sql {
        if writer.is_sqlite() {
            writer.approximate(Idiom::Matches.describe());
            let alternatives =
                if let HirKind::Alternation(parts) = self.0.kind() { parts } else { std::slice::from_ref(&self.0) };
            let test = |hir: &Hir| match Sequence::of(hir).glob() {
                Some(glob) => text.clone().compare("GLOB", writer.text(&glob)),
                None => writer.refuse(Idiom::Matches.describe()),
            };
            return Sql::any(alternatives.iter().map(test));
        }
        let quickly = Sequence::of(&self.0).like().map(|like| text.clone().compare("LIKE", writer.text(&like)));
        Sql::all(quickly.into_iter().chain([writer.idiom(Idiom::Matches, &[text.clone(), self.text(writer)])]))
    }

    pub fn replace(&self, writer: &Writer, text: &Sql, replacement: &str) -> Sql {
        if replacement.contains(['$', '\\']) {
            return writer.refuse("a replacement that refers to a group");
        }
        match literal(&self.0) {
            Some(found) if !found.is_empty() && !found.contains('\0') => {
                Sql::call("replace", [text.clone(), writer.text(found), writer.text(replacement)])
            }
            _ => writer.idiom(Idiom::ReplaceMatches, &[text.clone(), self.text(writer), writer.text(replacement)]),
        }
    }
}
