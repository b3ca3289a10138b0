//! Applies a filter to a value.

use super::renderer::{RenderResult, Renderer};
use crate::filter::Filter;
use crate::reading::is_yes;
use crate::value::{Markup, Value};

impl Renderer<'_> {
    pub(super) fn filter(&mut self, filter: Filter, value: Value, arguments: &[Value]) -> RenderResult<Value> {
        let [first, second] = [0, 1].map(|at| arguments.get(at).cloned().unwrap_or_default());
        Ok(match filter {
            Filter::Default if !value.is_true() => first,
            Filter::IfUndefined if !value.is_defined() => first,
            Filter::Default | Filter::IfUndefined => value,
            Filter::If if is_yes(&value) => first,
            Filter::If => second,
            Filter::IsDefined => value.is_defined().into(),
            Filter::IsUndefined => (!value.is_defined()).into(),
            Filter::Member => {
                let is_flag = |value: &Value| matches!(value, Value::Bool(_));
                let is_it = |item| is_flag(item) == is_flag(&value) && self.reading.are_equal(item, &value);
                first.each().iter().any(is_it).into()
            }
            // Inside a script, `<` could end the element.
            Filter::ToJson => self.reading.json(&value).to_string().replace('<', "\\u003c").into(),
            _ if matches!(value, Value::Undefined) => value,
            Filter::Length => match (&value, value.items()) {
                (_, Some(items)) => items.len().into(),
                (Value::Map(map), _) => map.entries.len().into(),
                _ => self.reading.plain(&value).chars().count().into(),
            },
            Filter::First | Filter::Last => {
                let is_first = filter == Filter::First;
                match value.items() {
                    Some(items) => first_or_last(items.iter().cloned(), is_first).into(),
                    None => first_or_last(self.reading.plain(&value).chars(), is_first).map(String::from).into(),
                }
            }
            Filter::Reversed => value.each().iter().rev().cloned().collect(),
            Filter::Join => {
                self.charge_for_text(self.reading.text(&first).len().saturating_mul(value.each().len()))?;
                let parts: Vec<&Value> = value.each().iter().flat_map(|item| [&first, item]).skip(1).collect();
                self.reading.joined(&parts)
            }
            Filter::Translation => match &value {
                Value::Trans(texts, markup) => {
                    texts.get(&self.reading.text(&first)).map(|text| Value::Text(text.into(), *markup)).into()
                }
                _ => value,
            },
            Filter::ToInteger => match value {
                Value::Bool(flag) => Value::Int(flag.into()),
                _ => value.integer().map(Value::Int).into(),
            },
            Filter::ToFloat => value.float().map(Value::Float).into(),
            Filter::ToText => Value::Text(self.reading.text(&value).into(), value.markup()),
            Filter::FormatInteger => value.integer().map(|number| padded(number, first.integer())).into(),
            Filter::FileSize => value.integer().map(file_size).into(),
            Filter::ShowMedia => {
                let template = self.reading.text(&first.or("_body_media.tpl".into())).into_owned();
                self.show_media(value, &template)?
            }
            Filter::AddDay | Filter::AddWeek | Filter::AddMonth | Filter::AddYear => {
                first.or(Value::Int(1)).integer().and_then(|count| self.add_to_date(filter, &value, count)).into()
            }
            Filter::Date => self.formatted_date(&value, &self.reading.text(&first), &second).into(),
            Filter::Safe if value.markup() == Markup::Escaped => value,
            Filter::Safe if value.items().is_some() => Value::html(self.reading.printed(&value)),
            Filter::Safe => Value::html(self.reading.text(&value)),
            _ => self.text_filter(filter, &value, &first, &second)?,
        })
    }
}

fn first_or_last<T>(mut items: impl DoubleEndedIterator<Item = T>, is_first: bool) -> Option<T> {
    if is_first { items.next() } else { items.next_back() }
}

fn padded(number: i64, width: Option<i64>) -> String {
    let width = width.unwrap_or(0).clamp(0, 1000) as usize;
    Some(format!("{number:0width$}"))
        .filter(|text| width == 0 || text.len() == width)
        .unwrap_or_else(|| "*".repeat(width))
}

fn file_size(bytes: i64) -> String {
    let (unit, name) = match bytes {
        ..2048 => return format!("{bytes} bytes"),
        2048..0x10_0000 => (1 << 10, "KB"),
        0x10_0000..0x4000_0000 => (1 << 20, "MB"),
        _ => (1 << 30, "GB"),
    };
    format!("{} {name}", format!("{:.1}", bytes as f64 / f64::from(unit)).trim_end_matches(".0"))
}
