//! The operations that each engine spells in its own way.

use crate::sql::tree::Precedence;

/// In a pattern, `{0}`, `{1}` and so on stand for the arguments.
#[derive(Clone, Copy)]
pub(in crate::sql) struct Spelling {
    pub pattern: &'static str,
    pub binds: Precedence,
    /// Whether it gives just what the value layer does.
    pub is_exact: bool,
}

impl Spelling {
    /// A pattern that needs no brackets around it, such as a call.
    pub(super) fn tight(pattern: &'static str) -> Option<Spelling> {
        Some(Spelling { pattern, binds: Precedence::Tight, is_exact: true })
    }

    pub(super) fn test(pattern: &'static str) -> Option<Spelling> {
        Some(Spelling { pattern, binds: Precedence::Comparison, is_exact: true })
    }

    /// A tight pattern that differs from the value layer in corners, such as the case of rare letters.
    pub(super) fn near(pattern: &'static str) -> Option<Spelling> {
        Some(Spelling { pattern, binds: Precedence::Tight, is_exact: false })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::sql) enum Idiom {
    IsNotTrue,
    /// `true` or `false`, if a cast to text does not give that.
    TruthText,
    /// The third argument, in which the second names the first.
    Let,
    /// The lower-case name of a value's type.
    TypeName,

    /// The canonical text of a double.
    DoubleText,
    /// A decimal's digits, with no zero at the end of a fraction.
    DecimalText,
    /// Whether a decimal with a fraction is the shortest digits of a double.
    IsShort,
    /// Whether a decimal is neither NaN nor infinite. An engine whose decimals are always finite has no spelling.
    IsFinite,
    /// An integer, in a type that does not overflow.
    Widened,
    ToDecimal,
    Floor,
    Ceiling,
    /// The quotient of exact numbers, and NULL for a division by zero. The dividend has at most 18 places.
    Quotient,
    /// The same by an integer, if the engine has a way only for that.
    QuotientByInteger,
    /// The same for any dividend.
    LongQuotient,
    DoubleQuotient,
    /// Of two integers, cut toward zero. The first has been widened, and the second is not zero.
    WholeQuotient,
    Remainder,
    Random,

    Hex,
    Unhex,
    /// Any value, as text that is equal only byte for byte.
    Uncollated,
    /// Text that is ordered by its bytes.
    ByBytes,
    /// The same for text that is not stored as UTF-8.
    ByUtf8,
    /// R2RML's encoding. The other arguments match the hexadecimal digits of characters: ASCII that is kept, and what is not.
    PercentEncoded,
    Length,
    /// From a place, counted from 1.
    Suffix,
    Substring,
    /// Where the second text starts in the first, counted from 1, or else 0.
    Position,
    StartsWith,
    EndsWith,
    Upper,
    Lower,
    Matches,
    /// Replaces every match of the second argument by the third.
    ReplaceMatches,
    Md5,
    Sha1,
    Sha256,
    /// Joins a group's texts with the second argument between them.
    Joined,
    JoinedDistinct,

    /// A timestamp's text, with no zero at the end of its fraction, if a cast does not give that.
    TimestampText,
    /// Whether a date has a month and a day. An engine whose dates always do has no spelling.
    IsRealDay,
    /// The text of an instant in UTC, before `+00:00`.
    InUtc,
    /// A valid timestamp's text as a timestamp in UTC, taking no zone for UTC.
    ParseTimestamp,
    Year,
    Month,
    Day,
    Hour,
    Minute,
    Second,
    Now,
}

impl Idiom {
    /// What a user would call it.
    pub fn describe(self) -> &'static str {
        match self {
            Idiom::Upper | Idiom::Lower => "Unicode's upper and lower case",
            Idiom::Matches | Idiom::ReplaceMatches => "this regular expression",
            Idiom::Md5 | Idiom::Sha1 | Idiom::Sha256 => "this hash function",
            Idiom::Random => "a function whose value differs from call to call",
            Idiom::ByUtf8 => "the order of text in a database that is not UTF-8",
            Idiom::Floor | Idiom::Ceiling | Idiom::Quotient | Idiom::LongQuotient | Idiom::DoubleQuotient => {
                "exact arithmetic"
            }
            Idiom::ToDecimal | Idiom::ParseTimestamp => "a number or a date that is stored as text",
            _ => "this function",
        }
    }
}
