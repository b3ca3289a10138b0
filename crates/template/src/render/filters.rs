//! Applies a filter to a value.

use std::cmp::Ordering;

use super::number_filters::{duration, file_size, padded, round_significant};
use super::renderer::{RenderResult, Renderer};
use crate::filter::Filter;
use crate::reading::is_yes;
use crate::syntax::Operator;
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
            Filter::YesNo => self.yes_or_no(&value, &first),
            Filter::ToBoolean => is_yes(&value).into(),
            Filter::IsList => value.items().is_some().into(),
            Filter::IsNumber => matches!(value, Value::Int(_) | Value::Float(_)).into(),
            Filter::MakeList => value.each().iter().cloned().collect(),
            Filter::Append => self.reading.apply_operator(Operator::Concatenate, &value, &first),
            Filter::Insert => self.reading.apply_operator(Operator::Concatenate, &first, &value),
            Filter::IsVisible | Filter::IsA | Filter::IsNotA => self.of_kind(filter, &value, arguments)?,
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
            Filter::IndexOf
            | Filter::Slice
            | Filter::Tail
            | Filter::Element
            | Filter::Without
            | Filter::Keep
            | Filter::Exclude
            | Filter::Chunk
            | Filter::SplitIn
            | Filter::SplitInRuns
            | Filter::Sort
            | Filter::Min
            | Filter::Max => self.list_filter(filter, &value, arguments)?,
            Filter::EmbeddedMedia => self.embedded_media(&value, &first)?.into_iter().collect(),
            Filter::WithoutEmbeddedMedia => {
                let embedded = self.embedded_media(&first, &second)?;
                self.without(&value, &embedded)?
            }
            Filter::MenuTrail | Filter::MenuSubtree | Filter::MenuFlat => self.menu_filter(filter, &value, first)?,
            Filter::Url | Filter::AbsoluteUrl => self.url_of(&value, filter == Filter::AbsoluteUrl).into(),
            Filter::IsEven => value.integer().map(|number| number % 2 == 0).into(),
            Filter::RoundSignificant => round_significant(&value, first.integer().unwrap_or(2)).into(),
            Filter::Duration => value.integer().map(duration).into(),
            Filter::TimeSince => self.time_since(&value, arguments).into(),
            Filter::InFuture | Filter::InPast => {
                let wanted = if filter == Filter::InFuture { Ordering::Greater } else { Ordering::Less };
                self.reading.date(&value, &self.reading.zone).map(|date| date.cmp(&self.reading.now) == wanted).into()
            }
            Filter::SubDay | Filter::SubWeek | Filter::SubMonth | Filter::SubYear => {
                let count = first.or(Value::Int(1)).integer().and_then(i64::checked_neg);
                count.and_then(|count| self.add_to_date(filter, &value, count)).into()
            }
            Filter::AddDay | Filter::AddWeek | Filter::AddMonth | Filter::AddYear => {
                first.or(Value::Int(1)).integer().and_then(|count| self.add_to_date(filter, &value, count)).into()
            }
            Filter::Date => self.formatted_date(&value, &self.reading.text(&first), &second).into(),
            Filter::Safe if value.markup() == Markup::Escaped => value,
            Filter::Safe if value.items().is_some() => Value::html(self.reading.printed(&value)),
            Filter::Safe => Value::html(self.reading.text(&value)),
            Filter::Replace if arguments.len() == 1 && first.each().len() == 2 => {
                self.text_filter(filter, &value, &first.each()[0], &first.each()[1])?
            }
            _ => self.text_filter(filter, &value, &first, &second)?,
        })
    }

    /// Chooses among the words for true, false and undefined, which `words` has with commas between them.
    fn yes_or_no(&self, value: &Value, words: &Value) -> Value {
        if !words.is_defined() {
            return self.translation(if is_yes(value) { "yes" } else { "no" }).into();
        }
        let place = if is_yes(value) {
            0
        } else if value.is_defined() {
            1
        } else {
            2
        };
        Value::Text(
            self.reading.text(words).split(',').take(place + 1).last().unwrap_or_default().into(),
            words.markup(),
        )
    }
}

fn first_or_last<T>(mut items: impl DoubleEndedIterator<Item = T>, is_first: bool) -> Option<T> {
    if is_first { items.next() } else { items.next_back() }
}
