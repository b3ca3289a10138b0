//! Compares and joins values, and does arithmetic on them.

use std::cmp::Ordering;

use annal_domain::input::DateInput;
use annal_domain::{Timestamp, Zone};

use super::context::RenderContext;
use crate::syntax::Operator;
use crate::value::{Markup, Value};

impl RenderContext<'_> {
    /// Applies an operator. The renderer short-circuits `and` and `or` itself, as they may skip their right side.
    pub(crate) fn apply_operator(&self, operator: Operator, left: &Value, right: &Value) -> Value {
        let is = |wanted: fn(Ordering) -> bool| self.compare(left, right).is_some_and(wanted).into();
        match operator {
            Operator::Or => (left.is_true() || right.is_true()).into(),
            Operator::And => (left.is_true() && right.is_true()).into(),
            Operator::Xor => (left.is_true() != right.is_true()).into(),
            Operator::Equal => self.are_equal(left, right).into(),
            Operator::NotEqual => (!self.are_equal(left, right)).into(),
            Operator::Same => are_same(left, right).into(),
            Operator::NotSame => (!are_same(left, right)).into(),
            Operator::Less => is(Ordering::is_lt),
            Operator::AtMost => is(Ordering::is_le),
            Operator::Greater => is(Ordering::is_gt),
            Operator::AtLeast => is(Ordering::is_ge),
            Operator::Concatenate if left.items().is_some() || right.items().is_some() => {
                left.each().iter().chain(right.each()).cloned().collect()
            }
            Operator::Concatenate if !left.entries().is_empty() && !right.entries().is_empty() => {
                let kept = left.entries().iter().filter(|(key, _)| right.get(key).is_none());
                Value::map(kept.chain(right.entries()).cloned())
            }
            Operator::Concatenate => self.joined(&[left, right]),
            Operator::Remove => {
                let mut kept = left.each().to_vec();
                for unwanted in right.each() {
                    if let Some(at) = kept.iter().position(|item| self.are_equal(item, unwanted)) {
                        kept.remove(at);
                    }
                }
                kept.into_iter().collect()
            }
            _ => calculate(operator, left, right).into(),
        }
    }

    /// Joins the parts into one text. If any part is HTML, the result is HTML and the other parts are escaped.
    pub(crate) fn joined(&self, parts: &[&Value]) -> Value {
        let has = |markup| parts.iter().any(|part| part.markup() == markup);
        let markup = [Markup::Html, Markup::Escaped, Markup::Lines].into_iter().find(|markup| has(*markup));
        let mut whole = String::new();
        for part in parts {
            if markup == Some(Markup::Html) { self.print(part, &mut whole) } else { whole.push_str(&self.text(part)) }
        }
        Value::Text(whole.into(), markup.unwrap_or(Markup::Plain))
    }

    pub(crate) fn are_equal(&self, left: &Value, right: &Value) -> bool {
        match (left, right, left.items().zip(right.items())) {
            (.., Some((a, b))) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| self.are_equal(a, b)),
            (Value::Undefined, Value::Undefined, _) => true,
            _ => self.compare(left, right).map_or_else(|| left == right, Ordering::is_eq),
        }
    }

    /// Returns `None` for values that have no order between them.
    pub(crate) fn compare(&self, left: &Value, right: &Value) -> Option<Ordering> {
        use Value::{Bool, Date, Int, Text, Trans};
        match (left, right) {
            (Bool(_), _) | (_, Bool(_)) => Some(is_yes(left).cmp(&is_yes(right))),
            (Date(_) | Value::Day(_), _) | (_, Date(_) | Value::Day(_)) => {
                Some(self.date(left, &self.zone)?.cmp(&self.date(right, &self.zone)?))
            }
            (Text(..) | Trans(..), Text(..) | Trans(..)) => Some(self.text(left).cmp(&self.text(right))),
            _ => match (left.number()?, right.number()?) {
                (Int(a), Int(b)) => Some(a.cmp(&b)),
                (a, b) => a.float()?.partial_cmp(&b.float()?),
            },
        }
    }

    /// Reads an instant from a date, a text that spells one, Unix seconds, or `[year, month, day]`.
    pub(crate) fn date(&self, value: &Value, zone: &Zone) -> Option<Timestamp> {
        let written = match value {
            Value::Date(date) => return Some(*date),
            Value::Day(day) => return Some(zone.instant(day.to_utc())),
            Value::Int(seconds) => return Timestamp::from_seconds(*seconds),
            Value::List(_) | Value::Map(_) => match value.items()? {
                [year, month, day] => format!("{:04}-{:02}-{:02}", year.integer()?, month.integer()?, day.integer()?),
                _ => return None,
            },
            Value::Text(text, _) => text.to_string(),
            _ => return None,
        };
        DateInput::parse(&written).and_then(|date| date.instant(zone, self.now)).ok()
    }
}

/// Reads a value as a form's boolean, in which the texts `false` and `no` are false too.
pub(crate) fn is_yes(value: &Value) -> bool {
    match value {
        Value::Text(text, _) => annal_domain::input::is_true(text),
        other => other.is_true(),
    }
}

fn are_same(left: &Value, right: &Value) -> bool {
    match (left, right) {
        (Value::Text(a, _), Value::Text(b, _)) => a == b,
        _ => left == right,
    }
}

/// Returns `None` on overflow, on division by zero, and for an operand that is not a number.
pub(crate) fn calculate(operator: Operator, left: &Value, right: &Value) -> Option<Value> {
    if let (Value::Int(a), Value::Int(b)) = (left.number()?, right.number()?) {
        match operator {
            Operator::Add => return a.checked_add(b).map(Value::Int),
            Operator::Subtract => return a.checked_sub(b).map(Value::Int),
            Operator::Multiply => return a.checked_mul(b).map(Value::Int),
            Operator::Remainder => return a.checked_rem(b).map(Value::Int),
            _ => {}
        }
    }
    let a = left.float()?;
    let b = right.float()?;
    let result = match operator {
        Operator::Add => a + b,
        Operator::Subtract => a - b,
        Operator::Multiply => a * b,
        Operator::Remainder => a % b,
        _ => a / b,
    };
    result.is_finite().then_some(Value::Float(result))
}
