//! Reads what a caller sent as the type that its field declares. Forms and tables send everything as text.

use annal_ids::Id;
use jiff::civil::Time;
use serde_json::json;

use crate::access::Access;
use crate::clean_url::clean_url;
use crate::historical_date::DayRange;
use crate::input::{DateInput, flag, integer, sanitise};
use crate::locale::Zone;
use crate::model::{DeclaredField, FieldType, Reference, Value};
use crate::refusal::{Fault, Faults, Kind};
use crate::text::{is_digits, is_email, quoted, suggestion};

pub(crate) struct ValueReader<'a> {
    pub access: Access<'a>,
    /// Times without an offset are in this zone.
    pub zone: &'a Zone,
    /// A reference that is already there stays, even if the caller cannot see where it leads.
    pub is_known: &'a dyn Fn(Id) -> bool,
}

impl ValueReader<'_> {
    /// Returns the value as it is stored, or null for a blank. After a fault the result is of no use.
    pub fn read(&self, field: &DeclaredField, path: &str, value: Value, faults: &mut Faults) -> Value {
        if !field.is_list {
            return self.item(field, path, value, faults);
        }
        let items = if let Value::List(items) = value { items } else { vec![value] };
        let items = items.into_iter().map(|item| self.item(field, path, item, faults));
        let items: Vec<Value> = items.filter(|item| !item.is_blank()).collect();
        if items.is_empty() { Value::Null } else { Value::List(items) }
    }

    pub(super) fn item(&self, field: &DeclaredField, path: &str, value: Value, faults: &mut Faults) -> Value {
        let is_blank = value.is_blank() || value.as_text().is_some_and(|text| text.trim().is_empty());
        let outcome = match (field.kind, value) {
            _ if is_blank => Ok(Value::Null),
            (FieldType::Group, Value::Map(entries)) => Ok(self.group(field, path, entries, faults)),
            (FieldType::Reference, value) => self.reference(value),
            (_, value) => self.single(field, value).map_err(|cause| ("wrong_type", cause)),
        };
        outcome.unwrap_or_else(|(code, cause)| {
            faults.push(Fault::new(path, code, cause));
            Value::Null
        })
    }

    fn group(&self, field: &DeclaredField, path: &str, entries: Vec<(String, Value)>, faults: &mut Faults) -> Value {
        let mut parts = Vec::new();
        for (name, value) in entries.into_iter().filter(|(_, value)| !value.is_blank()) {
            let path = format!("{path}.{}", crate::text::shortened(&name));
            match field.part(&name) {
                Some(part) => parts.push((name, self.read(part, &path, value, faults))),
                None => {
                    let hint = suggestion(&name, field.fields.iter().map(|part| part.name.as_str()));
                    faults.push(Fault::new(&path, "unknown_field", format!("the group has no such field{hint}")));
                }
            }
        }
        parts.retain(|(_, value)| !value.is_blank());
        if parts.is_empty() { Value::Null } else { Value::Map(parts) }
    }

    fn reference(&self, value: Value) -> Result<Value, (&'static str, String)> {
        let reference = Reference::from_json(&json!(value.as_json(None))).map_err(|cause| ("wrong_type", cause))?;
        let id = match reference {
            Reference::Id(id) if (self.is_known)(id) => Some(id),
            _ => self.access.find(&reference).map(|found| found.id),
        };
        let unknown = || (Kind::UnknownReference.code(), format!("there is no resource {reference}"));
        id.map(|id| Value::Int(id.into())).ok_or_else(unknown)
    }

    pub fn single(&self, field: &DeclaredField, value: Value) -> Result<Value, String> {
        match (field.kind, value) {
            (FieldType::Json, value) => Ok(value),
            (_, Value::Trans(_)) if !field.is_translated => Err("it cannot be translated".into()),
            (_, Value::List(_)) => Err("expected one value, not a list".into()),
            (FieldType::Group, _) => Err("expected an object".into()),
            (FieldType::Integer, value) => integer(value),
            (FieldType::Number, value) => number(value),
            (FieldType::Flag, Value::Int(number)) if !(0..=1).contains(&number) => Err("expected true or false".into()),
            (FieldType::Flag, Value::Float(_)) => Err("expected true or false".into()),
            (FieldType::Flag, value) => flag(value),
            (FieldType::Time, Value::Date(time)) => Ok(Value::Date(time)),
            (FieldType::Time, Value::Int(number)) => self.instant(DateInput::parse_value(&number.to_string())?),
            (FieldType::Time, Value::Text(text)) => self.instant(DateInput::parse_value(&text)?),
            (FieldType::Time, _) => Err("expected a time, such as 2031-05-04T09:00:00Z".into()),
            (_, Value::Int(number)) => self.text(field, number.to_string()).map(Value::Text),
            (_, text @ (Value::Text(_) | Value::Trans(_))) => text.map_texts(|text| self.text(field, text)),
            _ => Err("expected text".into()),
        }
    }

    fn instant(&self, date: DateInput) -> Result<Value, String> {
        date.instant(self.zone, self.access.now.whole_seconds()).map(Value::Date)
    }

    fn text(&self, field: &DeclaredField, text: String) -> Result<String, String> {
        let trimmed = text.trim();
        let is_not = |what: &str| format!("{} is not {what}", quoted(trimmed));
        match field.kind {
            _ if trimmed.is_empty() => Ok(String::new()),
            FieldType::Html => sanitise(&text),
            FieldType::HistoricalDate => DayRange::parse(trimmed).map(|_| trimmed.to_owned()),
            FieldType::Day => self.day(trimmed).ok_or_else(|| is_not("a day such as 2031-05-04")),
            FieldType::Url => url(trimmed).ok_or_else(|| is_not("an address such as https://example.org/page")),
            FieldType::Email if !is_email(trimmed) => Err(is_not("an email address")),
            // A domain is the same in any letter case, which matters to a unique field.
            FieldType::Email => Ok(trimmed
                .split_once('@')
                .map(|(user, host)| format!("{user}@{}", host.to_lowercase()))
                .unwrap_or(text)),
            FieldType::Choice if field.choices.contains(&text) => Ok(text),
            FieldType::Choice => {
                let mut alike = field.choices.iter().filter(|choice| choice.to_lowercase() == trimmed.to_lowercase());
                Ok(alike.next().filter(|_| alike.next().is_none()).cloned().unwrap_or(text))
            }
            _ => Ok(text),
        }
    }

    /// A day is stored as `YYYY-MM-DD`, which is the same in every zone.
    fn day(&self, text: &str) -> Option<String> {
        let day = match DateInput::parse(text).ok().filter(|_| !is_digits(text))? {
            DateInput::Clock(civil, _) => Some(civil.date()).filter(|_| civil.time() == Time::midnight())?,
            relative => relative.unshifted(self.zone, self.access.now).ok()?.to_utc().date(),
        };
        (day.year() >= 0).then(|| day.to_string())
    }
}

fn number(value: Value) -> Result<Value, String> {
    match value {
        Value::Int(_) | Value::Float(_) => Ok(value),
        Value::Text(text) => {
            let fraction = || text.trim().parse().ok().filter(|number: &f64| number.is_finite()).map(Value::Float);
            let number = text.trim().parse().map(Value::Int).ok().or_else(fraction);
            number.ok_or_else(|| format!("{} is not a number", quoted(&text)))
        }
        _ => Err("expected a number".into()),
    }
}

/// Completes an address, but never turns a bare word or a sentence into a path.
fn url(typed: &str) -> Option<String> {
    let clean = clean_url(typed)?;
    match clean.starts_with('/') {
        true => typed.starts_with('/').then_some(clean),
        false => url::Url::parse(&clean).is_ok().then_some(clean),
    }
}
