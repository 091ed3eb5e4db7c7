//! SWRL's built-ins that make a duration, scale it, or take it apart.

use super::builtins::{Claim, call, integer, text};
use crate::value::{Arithmetic, Comparison, Formula, Function};

/// A datatype of durations, whose values are a number of its smallest unit.
struct Scale {
    /// As it stands in the names of built-ins.
    name: &'static str,
    /// The function that gives the number.
    total: &'static str,
    /// Each field's size in the smallest unit.
    units: &'static [i64],
    /// What stands before and after the number in a literal.
    spelling: [&'static str; 2],
    is_whole: bool,
}

const MONTHS: Scale =
    Scale { name: "yearmonthduration", total: "totalmonths", units: &[12, 1], spelling: ["P", "M"], is_whole: true };

const SECONDS: Scale = Scale {
    name: "daytimeduration",
    total: "totalseconds",
    units: &[86_400, 3600, 60, 1],
    spelling: ["PT", "S"],
    is_whole: false,
};

impl Scale {
    fn total(&self, duration: &Formula) -> Option<Formula> {
        call(self.total, std::slice::from_ref(duration))
    }

    fn duration(&self, total: Formula) -> Option<Formula> {
        let total = match self.is_whole {
            true => call("integer", &[call("round", &[total])?])?,
            false => call("decimal", &[total])?,
        };
        let is_negative = Formula::call(Function::Compare(Comparison::Less), [total.clone(), integer(0)]);
        let sign = call("if", &[is_negative, text("-"), text("")])?;
        let digits = call("str", &[call("abs", &[total])?])?;
        let [before, after] = self.spelling.map(text);
        call(self.name, &[call("concat", &[sign, before, digits, after])?])
    }

    fn put_together(&self, fields: &[Formula]) -> Option<Formula> {
        let amounts = fields.iter().zip(self.units);
        let amounts = amounts.map(|(field, &unit)| field.clone().arithmetic(Arithmetic::Multiply, integer(unit)));
        self.duration(amounts.reduce(|sum, amount| sum.arithmetic(Arithmetic::Add, amount))?)
    }

    fn take_apart(&self, duration: &Formula) -> Option<Vec<Claim>> {
        let total = self.total(duration)?;
        let mut claims = Vec::new();
        let mut rest = total.clone();
        for (place, &unit) in (1..).zip(self.units) {
            // The smallest unit keeps its fraction.
            let field = if unit == 1 { rest } else { call("div", &[rest, integer(unit)])? };
            claims.push(Claim::Equals(place, field));
            rest = call("mod", &[total.clone(), integer(unit)])?;
        }
        Some(claims)
    }

    /// The divisor is a number, or another duration.
    fn quotient(&self, duration: &Formula, divisor: &Formula) -> Option<Formula> {
        let total = call("decimal", &[self.total(duration)?])?;
        let by_number = self.duration(total.clone().arithmetic(Arithmetic::Divide, divisor.clone()))?;
        call("coalesce", &[by_number, total.arithmetic(Arithmetic::Divide, self.total(divisor)?)])
    }
}

/// None if it is no such built-in.
pub(super) fn claims(name: &str, arguments: &[Formula], is_first_bound: bool) -> Option<Vec<Claim>> {
    // The specification has some of these names in the plural.
    let name = name.trim_end_matches('s').to_lowercase();
    let scale = [MONTHS, SECONDS].into_iter().find(|scale| name.ends_with(scale.name))?;
    let (first, others) = arguments.split_first()?;
    let value = match (name.strip_suffix(scale.name)?, others) {
        ("", _) if others.len() != scale.units.len() => return None,
        ("", _) if is_first_bound => return scale.take_apart(first),
        ("", fields) => scale.put_together(fields)?,
        ("multiply", [duration, factor]) => {
            scale.duration(scale.total(duration)?.arithmetic(Arithmetic::Multiply, factor.clone()))?
        }
        ("divide", [duration, divisor]) => scale.quotient(duration, divisor)?,
        ("subtractdatetimesyielding", [_, _]) if scale.is_whole => scale.duration(call("monthsbetween", others)?)?,
        _ => return None,
    };
    Some(vec![Claim::Equals(0, value)])
}
