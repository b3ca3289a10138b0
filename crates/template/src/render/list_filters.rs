//! The filters that pick from, divide and order a list.

use std::cmp::Ordering;

use annal_domain::text::fold;

use super::renderer::{RenderResult, Renderer};
use crate::filter::Filter;
use crate::reading::is_yes;
use crate::value::Value;

/// Reading a property of an item takes about this many steps.
pub(super) const LOOKUP_STEPS: usize = 4;

/// What a value is sorted by. Values of one kind stay together, so that the order is total.
enum SortKey {
    Number(f64),
    Text(String),
    Missing,
}

impl SortKey {
    fn order(&self, other: &Self, is_descending: bool) -> Ordering {
        let ascending = match (self, other) {
            (Self::Missing, Self::Missing) => return Ordering::Equal,
            (Self::Missing, _) => return Ordering::Greater,
            (_, Self::Missing) => return Ordering::Less,
            (Self::Number(a), Self::Number(b)) => a.total_cmp(b),
            (Self::Text(a), Self::Text(b)) => a.cmp(b),
            (Self::Number(_), Self::Text(_)) => Ordering::Less,
            (Self::Text(_), Self::Number(_)) => Ordering::Greater,
        };
        if is_descending { ascending.reverse() } else { ascending }
    }
}

impl Renderer<'_> {
    pub(super) fn list_filter(&mut self, filter: Filter, value: &Value, arguments: &[Value]) -> RenderResult<Value> {
        let items = value.each();
        let first = arguments.first().cloned().unwrap_or_default();
        let count = first.integer().and_then(|count| usize::try_from(count).ok());
        let list = |items: &[Value]| Value::List(items.into());
        self.spend(items.len())?;
        Ok(match filter {
            Filter::IndexOf => {
                items.iter().position(|item| self.reading.are_equal(item, &first)).map(|at| at + 1).into()
            }
            Filter::Slice => self.slice(value, first.each()),
            Filter::Tail => self.slice(value, &[count.unwrap_or(1).saturating_add(1).into(), Value::Undefined]),
            Filter::Element => {
                let element = |tuple: &Value| {
                    Value::from(count.and_then(|place| tuple.items()?.get(place.checked_sub(1)?).cloned()))
                };
                if items.iter().all(|item| item.items().is_some()) {
                    items.iter().map(element).collect()
                } else {
                    element(value)
                }
            }
            Filter::Without => self.without(value, first.each())?,
            Filter::Keep | Filter::Exclude => {
                self.spend(items.len() * LOOKUP_STEPS)?;
                let has_it = |item: &Value| {
                    let found = self.follow_path(item.clone(), std::slice::from_ref(&first));
                    arguments.get(1).map_or_else(|| is_yes(&found), |wanted| self.reading.are_equal(&found, wanted))
                };
                items.iter().filter(|item| has_it(item) == (filter == Filter::Keep)).cloned().collect()
            }
            Filter::Sort => self.sorted(items, first.each())?,
            Filter::Min | Filter::Max => {
                let better = if filter == Filter::Min { Ordering::Less } else { Ordering::Greater };
                let choose = |best, item| if self.reading.compare(item, best) == Some(better) { item } else { best };
                items.iter().chain(first.each()).reduce(choose).cloned().into()
            }
            _ => {
                let Some(count) = count.filter(|count| *count > 0) else { return Ok(Value::Undefined) };
                self.spend(if filter == Filter::Chunk { 0 } else { count })?;
                match filter {
                    Filter::Chunk => items.chunks(count).map(list).collect(),
                    Filter::SplitIn => {
                        (0..count).map(|at| Value::from_iter(items.iter().skip(at).step_by(count).cloned())).collect()
                    }
                    _ => {
                        let runs = items.chunks(items.len().div_ceil(count).max(1));
                        runs.chain(std::iter::repeat(&[][..])).take(count).map(list).collect()
                    }
                }
            }
        })
    }

    pub(super) fn without(&mut self, list: &Value, unwanted: &[Value]) -> RenderResult<Value> {
        self.spend(list.each().len().saturating_mul(unwanted.len()) / 8)?;
        let is_wanted = |item: &&Value| !unwanted.iter().any(|other| self.reading.are_equal(item, other));
        Ok(list.each().iter().filter(is_wanted).cloned().collect())
    }

    /// Returns the items or characters between two places, which count from 1. A negative start counts from the
    /// end, and a negative end leaves that many off. A single place is the end.
    fn slice(&self, value: &Value, ends: &[Value]) -> Value {
        let (from, to) = match ends {
            [from, to, ..] => (from.integer(), to.integer()),
            _ => (None, ends.first().and_then(Value::integer)),
        };
        let range = |length: usize| {
            let length = length as i64;
            let start = from
                .map_or(0, |from| {
                    if from < 0 {
                        length + from
                    } else if from == 0 {
                        length
                    } else {
                        from - 1
                    }
                })
                .clamp(0, length);
            let end = to.map_or(length, |to| if to < 0 { length + to } else { to }).clamp(start, length);
            start as usize..end as usize
        };
        match value.items() {
            Some(items) => Value::List(items[range(items.len())].into()),
            None => {
                let characters: Vec<char> = self.reading.plain(value).chars().collect();
                String::from_iter(&characters[range(characters.len())]).into()
            }
        }
    }

    /// Sorts by the properties in `how`, or by the items themselves. `asc` and `desc` hold for the properties after them.
    fn sorted(&mut self, items: &[Value], how: &[Value]) -> RenderResult<Value> {
        let mut is_descending = false;
        let mut properties = Vec::new();
        for word in how {
            match &*self.reading.text(word) {
                "asc" | "ascending" | "+" => is_descending = false,
                "desc" | "descending" | "-" => is_descending = true,
                _ => properties.push((std::slice::from_ref(word), is_descending)),
            }
        }
        if properties.is_empty() {
            properties.push((&[], is_descending));
        }
        self.spend(items.len().saturating_mul(properties.len() * LOOKUP_STEPS))?;
        let keys_of = |item: &Value| -> Vec<SortKey> {
            properties.iter().map(|(path, _)| self.sort_key(&self.follow_path(item.clone(), path))).collect()
        };
        let mut keyed: Vec<_> = items.iter().map(|item| (keys_of(item), item)).collect();
        keyed.sort_by(|(a, _), (b, _)| {
            let mut orders =
                a.iter().zip(b).zip(&properties).map(|((a, b), (_, is_descending))| a.order(b, *is_descending));
            orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
        });
        Ok(keyed.into_iter().map(|(_, item)| item.clone()).collect())
    }

    fn sort_key(&self, value: &Value) -> SortKey {
        match value {
            Value::Undefined => SortKey::Missing,
            Value::Bool(flag) => SortKey::Number(f64::from(u8::from(*flag))),
            Value::Date(date) | Value::Day(date) => SortKey::Number(date.0 as f64),
            Value::Text(..) | Value::Trans(..) => SortKey::Text(fold(&self.reading.plain(value))),
            other => match (other.float(), other.items()) {
                (Some(number), _) => SortKey::Number(number),
                (_, Some([first, ..])) => self.sort_key(first),
                _ => SortKey::Missing,
            },
        }
    }
}
