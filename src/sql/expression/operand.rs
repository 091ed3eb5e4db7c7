//! What a value is to operators.

use crate::mapping::{Native, SqlType, StorageClasses, Template};
use crate::plan::block::{Expr, Function, Literal, SqlTerm};
use crate::sql::dialect::Idiom;
use crate::sql::tree::Sql;
use crate::sql::writer::Writer;
use crate::value::xsd::{
    XSD_BOOLEAN, XSD_DATE, XSD_DATE_TIME, XSD_DECIMAL, XSD_DOUBLE, XSD_FLOAT, XSD_HEX, is_numeric,
};
use crate::value::{Datum, Exact, Kind, Number};

/// A number of bits or places that has no bound.
pub(in crate::sql) const UNBOUNDED: u32 = u32::MAX;

/// The sorts of value, in the order of ORDER BY.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::sql) enum Sort {
    Blank,
    Iri,
    Integer,
    Decimal,
    Double,
    DateTime,
    Date,
    Boolean,
    String,
    Language(String),
    /// A literal of this datatype, known only by its text.
    Other(String),
}

/// What a date or a timestamp says of its time zone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::sql) enum Zone {
    Absent,
    Utc,
    /// It was read from text, and taken for UTC if it had none.
    Ignored,
}

/// A value of one sort. It is present where its guard holds and its SQL is not NULL.
#[derive(Clone, Debug)]
pub(in crate::sql) struct Operand {
    pub sort: Sort,
    pub sql: Sql,
    pub guard: Sql,
    /// Whether the SQL can be NULL.
    pub is_partial: bool,
    /// Where an integer or a decimal is a double after all, as only SQLite's can be.
    pub is_double: Sql,
    /// How many bits an integer needs at most, and how many places a decimal.
    pub bits: u32,
    pub places: u32,
    /// Whether a decimal may be PostgreSQL's NaN or infinity, which is no value.
    pub may_be_nan: bool,
    pub zone: Zone,
    /// The spelling of a moment that is stored as text.
    pub text: Option<Sql>,
    /// The column that a string is the text of.
    pub origin: Option<Expr>,
    pub constant: Option<Datum<'static>>,
}

impl Sort {
    /// That of a built term.
    pub fn of(term: &SqlTerm) -> Sort {
        match term {
            SqlTerm::Built(template, _) => Sort::named(template.kind, &template.qualifier),
            _ => Sort::String,
        }
    }

    pub fn named(kind: Kind, qualifier: &str) -> Sort {
        match (kind, qualifier) {
            (Kind::Iri, _) => Sort::Iri,
            (Kind::Blank | Kind::Unknown | Kind::Unbound, _) => Sort::Blank,
            (Kind::String, _) => Sort::String,
            (Kind::LangString, language) => Sort::Language(language.to_owned()),
            (Kind::Double, _) | (Kind::Typed, XSD_DOUBLE | XSD_FLOAT) => Sort::Double,
            (Kind::Typed, XSD_DECIMAL) => Sort::Decimal,
            (Kind::Typed, XSD_BOOLEAN) => Sort::Boolean,
            (Kind::Typed, XSD_DATE) => Sort::Date,
            (Kind::Typed, XSD_DATE_TIME) => Sort::DateTime,
            _ if is_numeric(kind, qualifier) => Sort::Integer,
            _ => Sort::Other(qualifier.to_owned()),
        }
    }

    pub fn is_number(&self) -> bool {
        matches!(self, Sort::Integer | Sort::Decimal | Sort::Double)
    }

    pub fn is_moment(&self) -> bool {
        matches!(self, Sort::Date | Sort::DateTime)
    }

    pub fn is_string(&self) -> bool {
        matches!(self, Sort::String | Sort::Language(_))
    }

    /// Whether its operands are just their text.
    pub fn is_text(&self) -> bool {
        self.is_string() || matches!(self, Sort::Blank | Sort::Iri | Sort::Other(_))
    }

    /// Whether values of the two stand in one order.
    pub fn is_like(&self, other: &Sort) -> bool {
        self == other || self.is_number() && other.is_number()
    }

    /// Notes that SQL knows the values of such a datatype only by their text.
    pub(super) fn note_if_opaque(&self, writer: &Writer) {
        match self {
            Sort::Other(datatype) if datatype.ends_with("uration") => {
                writer.refuse("the value of a duration");
            }
            Sort::Other(datatype) if datatype != XSD_HEX => {
                writer.approximate("the value of a literal of this datatype")
            }
            _ => {}
        }
    }
}

impl Operand {
    pub fn new(sort: Sort, sql: Sql) -> Operand {
        Operand {
            sort,
            sql,
            guard: Sql::Truth(true),
            is_partial: false,
            is_double: Sql::Truth(false),
            bits: UNBOUNDED,
            places: UNBOUNDED,
            may_be_nan: false,
            zone: Zone::Absent,
            text: None,
            origin: None,
            constant: None,
        }
    }

    pub fn integer(sql: Sql, bits: u32) -> Operand {
        Operand { bits, places: 0, ..Operand::new(Sort::Integer, sql) }
    }

    pub fn truth(sql: Sql) -> Operand {
        Operand::new(Sort::Boolean, sql)
    }

    pub fn partial(self) -> Operand {
        Operand { is_partial: true, ..self }
    }

    pub fn guarded(self, test: Sql) -> Operand {
        Operand { guard: Sql::all([self.guard, test]), ..self }
    }

    /// None for a malformed literal.
    pub(super) fn constant(writer: &Writer, datum: &Datum) -> Option<Operand> {
        let value = datum.value();
        let sort = Sort::named(value.kind(), value.qualifier());
        let operand = if datum.is_malformed() {
            writer.approximate("a malformed literal");
            return None;
        } else if let Some(number) = datum.number() {
            number_literal(writer, &number)
        } else if let Some(truth) = datum.boolean() {
            Operand::truth(Sql::Truth(truth))
        } else if sort.is_moment() {
            let moment = datum.moment()?;
            let zone = if moment.zone.is_some() { Zone::Utc } else { Zone::Absent };
            let sql = writer.dialect.moment(writer, &moment.in_utc(), zone == Zone::Utc);
            Operand { zone, text: Some(writer.text(value.text())), ..Operand::new(sort, sql) }
        } else {
            Operand::new(sort, writer.text(value.text()))
        };
        Some(Operand { constant: Some(datum.to_static()), ..operand })
    }

    /// A function's result, which is present only where its arguments are.
    pub(super) fn after(self, arguments: &[Operand]) -> Operand {
        if self.constant.is_some() || self.sql.is_literal() {
            return self.guarded(Sql::all(arguments.iter().map(Operand::is_present)));
        }
        let guards = arguments.iter().map(|argument| argument.guard.clone());
        let is_partial = self.is_partial || arguments.iter().any(|argument| argument.is_partial);
        Operand { guard: Sql::all(guards.chain([self.guard])), is_partial, ..self }
    }

    /// It is never NULL if the guard is not.
    pub(super) fn is_present(&self) -> Sql {
        let is_not_null = if self.is_partial { self.sql.clone().not_null_test() } else { Sql::Truth(true) };
        Sql::all([self.guard.clone(), is_not_null])
    }

    /// It is NULL where the operand is absent.
    pub(super) fn value(&self) -> Sql {
        self.sql.clone().only_if(self.guard.clone())
    }

    /// The test that it is not NaN or infinite, if it may be.
    pub(super) fn is_finite(&self, writer: &Writer) -> Sql {
        if self.may_be_nan { writer.idiom(Idiom::IsFinite, std::slice::from_ref(&self.sql)) } else { Sql::Truth(true) }
    }

    /// The same, absent where it is NaN or infinite.
    pub(super) fn finite(&self, writer: &Writer) -> Operand {
        Operand { may_be_nan: false, ..self.clone().guarded(self.is_finite(writer)) }
    }

    /// The same as operands whose sorts do not depend on the row.
    pub(super) fn settled(self) -> Vec<Operand> {
        if self.is_double == Sql::Truth(false) {
            return vec![self];
        }
        let (is_double, plain) = (self.is_double.clone(), Operand { is_double: Sql::Truth(false), ..self });
        vec![plain.clone().guarded(is_double.clone().not()), Operand { sort: Sort::Double, ..plain }.guarded(is_double)]
    }

    pub(super) fn effective_truth(&self, writer: &Writer) -> Option<Operand> {
        if let Some(constant) = &self.constant {
            return Some(Operand::truth(Sql::Truth(constant.truth()?)).after(std::slice::from_ref(self)));
        }
        let sql = self.sql.clone();
        let test = match &self.sort {
            Sort::Boolean => return Some(self.clone()),
            Sort::Double if !writer.is_sqlite() && writer.dialect.has_infinities() => {
                sql.compare("NOT IN", Sql::List(vec![Sql::number(0), nan(writer)]))
            }
            Sort::Decimal if self.may_be_nan => Sql::case(
                [[self.is_finite(writer), sql.clone().compare("<>", Sql::number(0))]],
                Sql::Truth(false).only_if(sql.not_null_test()),
            ),
            sort if sort.is_number() => sql.compare("<>", Sql::number(0)),
            sort if sort.is_string() => sql.compare("<>", Sql::text("")),
            _ => return None,
        };
        Some(Operand::truth(test).after(std::slice::from_ref(self)))
    }

    /// The term that it is, in its canonical spelling.
    pub(super) fn terms(&self, writer: &Writer) -> Vec<SqlTerm> {
        if let Some(constant) = &self.constant {
            return super::Binding::constant(&constant.value()).only_where(writer, &self.guard).variants;
        }
        if self.sort == Sort::Decimal && self.is_double != Sql::Truth(false) {
            return self.clone().settled().iter().flat_map(|operand| operand.terms(writer)).collect();
        }
        let part = |sql: Sql, ty: SqlType| writer.handle(sql, SqlType { nullable: true, ..ty });
        let plain = |classes: StorageClasses| part(self.value(), SqlType::computed(classes));
        let native = |native: Native, classes: StorageClasses| {
            part(self.finite(writer).value(), SqlType::of_native(native, classes))
        };
        let built =
            |kind: Kind, qualifier: &str, part: Expr| SqlTerm::Built(Template::verbatim(kind, qualifier), vec![part]);
        let moment = |datatype: &str, stored: Native| match &self.text {
            Some(text) => built(
                Kind::Typed,
                datatype,
                part(text.clone().only_if(self.is_present()), SqlType::computed(StorageClasses::WORDS)),
            ),
            None => built(Kind::Typed, datatype, native(stored, StorageClasses::WORDS)),
        };
        vec![match &self.sort {
            Sort::Integer if self.is_double != Sql::Truth(false) => SqlTerm::Natural(plain(StorageClasses::NUMBER)),
            Sort::Integer if writer.is_sqlite() || self.bits <= 64 => SqlTerm::Natural(plain(StorageClasses::INTEGER)),
            Sort::Integer => {
                SqlTerm::Natural(native(Native::LongDecimal, StorageClasses::INTEGER | StorageClasses::LONG))
            }
            Sort::Decimal if writer.is_sqlite() => {
                // A whole decimal has one spelling, with no point.
                let number = part(self.value(), SqlType::computed(StorageClasses::NUMBER));
                built(
                    Kind::Typed,
                    XSD_DECIMAL,
                    number.apply(Function::AsInteger(SqlType::computed(
                        StorageClasses::INTEGER | StorageClasses::FRACTION,
                    ))),
                )
            }
            Sort::Decimal => built(
                Kind::Typed,
                XSD_DECIMAL,
                native(Native::LongDecimal, StorageClasses::INTEGER | StorageClasses::FRACTION | StorageClasses::LONG),
            ),
            Sort::Double => SqlTerm::Natural(plain(StorageClasses::REAL)),
            Sort::Boolean if writer.is_sqlite() => {
                built(Kind::Typed, XSD_BOOLEAN, plain(StorageClasses::INTEGER).apply(Function::Truth))
            }
            Sort::Boolean => built(Kind::Typed, XSD_BOOLEAN, native(Native::Truth, StorageClasses::WORDS)),
            Sort::Date => moment(XSD_DATE, Native::Date),
            Sort::DateTime if self.zone == Zone::Utc => moment(XSD_DATE_TIME, Native::ZonedDateTime),
            Sort::DateTime => moment(XSD_DATE_TIME, Native::DateTime),
            Sort::String => SqlTerm::Natural(plain(StorageClasses::TEXT)),
            Sort::Language(language) => built(Kind::LangString, language, plain(StorageClasses::TEXT)),
            Sort::Iri => built(Kind::Iri, "", plain(StorageClasses::TEXT)),
            Sort::Blank => built(Kind::Blank, "", plain(StorageClasses::TEXT)),
            Sort::Other(datatype) => built(Kind::Typed, datatype, plain(StorageClasses::TEXT)),
        }]
    }
}

pub(super) fn nan(writer: &Writer) -> Sql {
    Sql::text("NaN").cast(writer.dialect.type_name(SqlType::computed(StorageClasses::REAL)))
}

fn number_literal(writer: &Writer, number: &Number) -> Operand {
    let exact = |number: &Exact| {
        if writer.is_sqlite() && !number.fits_a_machine_number() {
            writer.approximate("exact arithmetic");
        }
        number.to_string()
    };
    match number {
        Number::Integer(integer) => {
            let bits = integer.as_i64().map_or(UNBOUNDED, |small| 65 - small.unsigned_abs().leading_zeros());
            Operand::integer(Sql::number(exact(integer)), bits)
        }
        Number::Decimal(decimal) => {
            let digits = exact(decimal);
            let places = digits.split_once('.').map_or(0, |(_, fraction)| fraction.len() as u32);
            Operand {
                places,
                ..Operand::new(Sort::Decimal, Sql::number(if places == 0 { digits + ".0" } else { digits }))
            }
        }
        Number::Float(_) | Number::Double(_) => {
            if matches!(number, Number::Float(_)) {
                writer.approximate("arithmetic on floats");
            }
            let double = number.as_double();
            let sql =
                if double.is_nan() { writer.refuse("NaN") } else { writer.raw(&Expr::Literal(Literal::real(double))) };
            Operand::new(Sort::Double, sql)
        }
    }
}

/// The operands of a natural or a built term, which is there where `present` holds.
pub(super) fn of_term(writer: &Writer, term: &SqlTerm, present: &Sql) -> Vec<Operand> {
    if let Some(value) = term.as_constant() {
        return Vec::from_iter(Operand::constant(writer, &value.into()));
    }
    let operands = writer.dialect.operands(writer, term).into_iter();
    operands.map(|operand| if *present == Sql::Truth(true) { operand } else { operand.partial() }).collect()
}

/// Whether one of them is present in every row.
pub(super) fn are_total(operands: &[Operand]) -> bool {
    let is_whole = |operand: &Operand| !operand.is_partial && !operand.may_be_nan;
    matches!(operands, [only] if is_whole(only) && only.guard == Sql::Truth(true))
}

/// Those that can be present, unless they have grown too large.
pub(super) fn checked(writer: &Writer, mut operands: Vec<Operand>) -> Vec<Operand> {
    operands.retain(|operand| !matches!(operand.guard, Sql::Truth(false) | Sql::Null) && operand.sql != Sql::Null);
    let size: usize =
        operands.iter().map(|operand| operand.sql.size() + operand.guard.size() + operand.is_double.size()).sum();
    if !writer.admits(size) {
        operands.clear();
    }
    operands
}

/// One operand for each sort.
pub(super) fn merged(operands: Vec<Operand>) -> Vec<Operand> {
    let mut groups: Vec<Vec<Operand>> = Vec::new();
    for operand in operands {
        let is_alike = |other: &Operand| {
            other.sort == operand.sort && other.zone == operand.zone && other.text.is_some() == operand.text.is_some()
        };
        match groups.iter_mut().find(|group| is_alike(&group[0])) {
            Some(group) => group.push(operand),
            None => groups.push(vec![operand]),
        }
    }
    groups.into_iter().map(merge).collect()
}

fn merge(mut group: Vec<Operand>) -> Operand {
    if group.len() == 1 {
        return group.remove(0);
    }
    let spelling = |operand: &Operand| Some(operand.text.clone()?.only_if(operand.is_present()));
    let doubles = group.iter().filter(|operand| operand.is_double != Sql::Truth(false));
    let is_double = Sql::any(doubles.map(|operand| Sql::all([operand.is_present(), operand.is_double.clone()])));
    let (sql, is_partial) = match &group[..] {
        [then, otherwise]
            if !then.is_partial
                && !otherwise.is_partial
                && matches!(then.guard, Sql::IsNull(_) | Sql::IsNotNull(_) | Sql::Exists(_))
                && otherwise.guard == then.guard.clone().not() =>
        {
            (Sql::case([[then.guard.clone(), then.sql.clone()]], otherwise.sql.clone()), false)
        }
        _ if group.iter().all(|operand| !operand.is_partial) => {
            (Sql::case(group.iter().map(|operand| [operand.guard.clone(), operand.sql.clone()]), Sql::Null), true)
        }
        _ => (Sql::coalesce(group.iter().map(Operand::value)), true),
    };
    Operand {
        is_partial,
        is_double: Sql::case([[is_double, Sql::Truth(true)]], Sql::Truth(false)),
        bits: group.iter().map(|operand| operand.bits).max().unwrap_or(UNBOUNDED),
        places: group.iter().map(|operand| operand.places).max().unwrap_or(UNBOUNDED),
        may_be_nan: group.iter().any(|operand| operand.may_be_nan),
        zone: group[0].zone,
        text: group.iter().map(spelling).collect::<Option<Vec<Sql>>>().map(Sql::coalesce),
        ..Operand::new(group[0].sort.clone(), sql)
    }
}
