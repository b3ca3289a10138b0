//! Carries a stored value over to another declaration, or to none, if that loses nothing.

use jiff::civil::Time;

use super::read::ValueReader;
use crate::clean_url::clean_url;
use crate::input::{DateInput, is_html_key, is_url_key, plain_text, sanitise, sanitised};
use crate::model::{DeclaredField, FieldType, Value};
use crate::text::quoted;

/// What a value was stored as.
#[derive(Clone, Copy)]
pub(crate) enum Source<'a> {
    Declared(&'a DeclaredField),
    /// Its key's name made it HTML.
    HtmlByName,
    Unknown,
}

impl<'a> Source<'a> {
    pub fn of(field: Option<&'a DeclaredField>, key: &str) -> Self {
        field.map_or(if is_html_key(key) { Self::HtmlByName } else { Self::Unknown }, Self::Declared)
    }

    fn part(self, name: &str) -> Self {
        match self {
            Self::Declared(group) => group.part(name).map_or(Self::Unknown, Self::Declared),
            Self::HtmlByName => self,
            Self::Unknown => Self::of(None, name),
        }
    }

    fn is_html(self) -> bool {
        matches!(self, Self::HtmlByName | Self::Declared(DeclaredField { kind: FieldType::Html, .. }))
    }
}

/// Returns `value` as `field` stores it.
pub(crate) fn convert(
    reader: &ValueReader,
    field: &DeclaredField,
    value: Value,
    source: Source,
) -> Result<Value, String> {
    let item = |item| convert_item(reader, field, item, source);
    match value {
        Value::List(items) if field.is_list => items.into_iter().map(item).collect::<Result<_, _>>().map(Value::List),
        single if field.is_list => Ok(Value::List(vec![item(single)?])),
        Value::List(mut items) if items.len() == 1 && field.kind != FieldType::Json => item(items.remove(0)),
        other => item(other),
    }
}

fn convert_item(reader: &ValueReader, field: &DeclaredField, value: Value, source: Source) -> Result<Value, String> {
    let is_plain = matches!(value, Value::Text(_)) || (field.is_translated && matches!(value, Value::Trans(_)));
    let value = match (field.kind, value) {
        (FieldType::Json, value) => return Ok(value),
        (FieldType::Group, Value::Map(entries)) => {
            let part = |(name, value): (String, Value)| {
                let part = field.part(&name).ok_or_else(|| format!("the group has no field {}", quoted(&name)))?;

                let converted =
                    convert(reader, part, value, source.part(&name)).map_err(|cause| format!("{name}: {cause}"))?;
                Ok((name, converted))
            };
            let given = entries.into_iter().filter(|(_, value)| !value.is_blank());
            return given.map(part).collect::<Result<_, String>>().map(Value::Map);
        }
        (FieldType::Html, value) if is_plain => return value.map_texts(|text| as_html(text, source)),
        (FieldType::Reference, value) => {
            let mut faults = Default::default();
            let id = reader.item(field, "", value, &mut faults);
            return faults.listed.pop().map_or(Ok(id), |fault| Err(fault.detail));
        }
        (_, html) if source.is_html() && is_plain => html.map_texts(without_markup)?,
        (FieldType::Day | FieldType::Time, Value::Text(text))
            if matches!(DateInput::parse(&text), Ok(DateInput::FromNow(..))) =>
        {
            return Err(format!("{} says no date without the day on which it was written", quoted(&text)));
        }
        // A year says less than its first day would, so only a write may put the one for the other.
        (FieldType::Time, Value::Int(number)) => DateInput::unix(number).map(|_| Value::Int(number))?,
        (FieldType::Time, Value::Text(text)) => DateInput::parse(&text).map(|_| Value::Text(text))?,
        (kind, Value::Float(number)) if kind.is_text() => Value::Text(number.to_string()),
        (kind, Value::Bool(flag)) if kind.is_text() => Value::Text(flag.to_string()),
        (kind, Value::Date(time)) if kind.is_text() => {
            let midnight =
                [reader.zone.civil(time), time.to_utc()].into_iter().find(|at| at.time() == Time::midnight());
            Value::Text(midnight.filter(|_| kind.is_day_range()).map_or(time.to_string(), |at| at.date().to_string()))
        }
        (_, value) => value,
    };
    let converted = reader.single(field, value.clone())?;
    let number = match converted {
        Value::Int(number) => number.to_string(),
        Value::Float(number) => number.to_string(),
        _ => return Ok(converted),
    };
    // `007` and `1956.10` say more than their numbers do.
    match value.as_text().filter(|text| text.trim() != number) {
        Some(text) => Err(format!("{} would become {number}", quoted(text))),
        None => Ok(converted),
    }
}

/// Returns a value as it may stand under a key that is not declared, where the key's name says how it is shown.
pub(crate) fn undeclared(key: &str, value: Value, source: Source) -> Result<Value, String> {
    if is_url_key(key) && value.texts().any(|(_, url)| clean_url(url).is_none()) {
        return Err("without a declaration it would be an address, and could run script".into());
    }
    match value {
        Value::Text(_) | Value::Trans(_) if is_html_key(key) => value.map_texts(|text| as_html(text, source)),
        _ if sanitised(value.clone(), is_html_key(key))? == value => Ok(value),
        _ => Err("without a declaration it would be HTML, and sanitising would change it".into()),
    }
}

fn as_html(text: String, source: Source) -> Result<String, String> {
    // What was declared as text stays text.
    if matches!(source, Source::Declared(field) if field.kind.is_text()) && !source.is_html() {
        return sanitise(&html_escape::encode_text(&text));
    }
    let clean = sanitise(&text)?;
    let is_lossless = source.is_html() || clean == text || plain_text(&clean) == text.trim_end();
    if is_lossless { Ok(clean) } else { Err("as HTML it would be changed by sanitising".into()) }
}

fn without_markup(html: String) -> Result<String, String> {
    if html.contains('<') { Err("it would lose its markup".into()) } else { Ok(plain_text(&html)) }
}
