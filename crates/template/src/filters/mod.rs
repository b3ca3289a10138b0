//! The filters, by name.

mod date;
mod text;

use std::ops::RangeInclusive;

use annal_domain::text::{quoted, suggestion};

use crate::operators::is_yes;
use crate::render::Outcome;
use crate::{Markup, Renderer, Value};

macro_rules! filters {
    ($($variant:ident $($name:literal)|+: $arguments:expr,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub(crate) enum Filter { $($variant,)* }

        /// Each with its names, and how many arguments it takes.
        const FILTERS: &[(Filter, &[&str], RangeInclusive<usize>)] = &[$((Filter::$variant, &[$($name),+], $arguments),)*];
    };
}

filters! {
    Default "default": 1..=1,
    IfUndefined "if_undefined": 1..=1,
    If "if": 2..=2,
    IsDefined "is_defined": 0..=0,
    IsUndefined "is_undefined": 0..=0,
    Member "member": 1..=1,
    Length "length": 0..=0,
    First "first": 0..=0,
    Last "last": 0..=0,
    Reversed "reversed": 0..=0,
    Join "join": 0..=1,
    Split "split": 1..=1,
    Translation "translation": 1..=1,
    ToInteger "to_integer" | "round": 0..=0,
    ToFloat "to_float": 0..=0,
    ToText "to_binary" | "as_atom": 0..=0,
    ToJson "to_json": 0..=0,
    FormatInteger "format_integer": 0..=1,
    FileSize "filesizeformat": 0..=0,
    Escape "escape" | "force_escape" | "escapexml": 0..=0,
    EscapeCheck "escape_check": 0..=0,
    EscapeJs "escapejs": 0..=0,
    UrlEncode "urlencode": 0..=0,
    Safe "safe": 0..=0,
    Trim "trim": 0..=0,
    Upper "upper": 0..=0,
    Lower "lower": 0..=0,
    CapFirst "capfirst": 0..=0,
    Slugify "slugify": 0..=0,
    LineBreaks "linebreaksbr": 0..=0,
    StripTags "striptags": 0..=0,
    Truncate "truncate": 0..=2,
    TruncateChars "truncatechars": 1..=2,
    Summary "summary": 0..=1,
    Match "match": 1..=1,
    Replace "replace": 1..=2,
    ShowMedia "show_media": 0..=1,
    AddDay "add_day": 0..=1,
    AddWeek "add_week": 0..=1,
    AddMonth "add_month": 0..=1,
    AddYear "add_year": 0..=1,
    Date "date": 1..=2,
}

impl Filter {
    pub(crate) fn named(name: &str, given: usize) -> Result<Self, String> {
        match FILTERS.iter().find(|(_, names, _)| names.contains(&name)) {
            Some((filter, _, takes)) if takes.contains(&given) => Ok(*filter),
            Some((.., takes)) => {
                let count = match (*takes.start(), *takes.end()) {
                    (1, 1) => "1 argument".into(),
                    (least, most) if least == most => format!("{most} arguments"),
                    (least, most) => format!("{least} to {most} arguments"),
                };
                Err(format!("`{name}` takes {count}, and has {given}"))
            }
            None => {
                let names = FILTERS.iter().flat_map(|(_, names, _)| names.iter().copied());
                Err(format!("there is no filter {}{}", quoted(name), suggestion(name, names)))
            }
        }
    }
}

impl Renderer<'_> {
    pub(crate) fn filter(&mut self, filter: Filter, value: Value, arguments: &[Value]) -> Outcome<Value> {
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
                let is_it = |item| is_flag(item) == is_flag(&value) && self.how.are_equal(item, &value);
                first.each().iter().any(is_it).into()
            }
            // Inside a script, `<` could end the element.
            Filter::ToJson => self.how.json(&value).to_string().replace('<', "\\u003c").into(),
            _ if matches!(value, Value::Undefined) => value,
            Filter::Length => match (&value, value.items()) {
                (_, Some(items)) => items.len().into(),
                (Value::Map(map), _) => map.entries.len().into(),
                _ => self.how.plain(&value).chars().count().into(),
            },
            Filter::First | Filter::Last => {
                let is_first = filter == Filter::First;
                match value.items() {
                    Some(items) => end(items.iter().cloned(), is_first).into(),
                    None => end(self.how.plain(&value).chars(), is_first).map(String::from).into(),
                }
            }
            Filter::Reversed => value.each().iter().rev().cloned().collect(),
            Filter::Join => {
                self.allow_text(self.how.text(&first).len().saturating_mul(value.each().len()))?;
                let parts: Vec<&Value> = value.each().iter().flat_map(|item| [&first, item]).skip(1).collect();
                self.how.joined(&parts)
            }
            Filter::Translation => match &value {
                Value::Trans(texts, markup) => {
                    texts.get(&self.how.text(&first)).map(|text| Value::Text(text.into(), *markup)).into()
                }
                _ => value,
            },
            Filter::ToInteger => match value {
                Value::Bool(flag) => Value::Int(flag.into()),
                _ => value.integer().map(Value::Int).into(),
            },
            Filter::ToFloat => value.float().map(Value::Float).into(),
            Filter::ToText => Value::Text(self.how.text(&value).into(), value.markup()),
            Filter::FormatInteger => value.integer().map(|number| padded(number, first.integer())).into(),
            Filter::FileSize => value.integer().map(file_size).into(),
            Filter::ShowMedia => {
                let template = self.how.text(&first.or("_body_media.tpl".into())).into_owned();
                self.show_media(value, &template)?
            }
            Filter::AddDay | Filter::AddWeek | Filter::AddMonth | Filter::AddYear => {
                first.or(Value::Int(1)).integer().and_then(|count| self.later(filter, &value, count)).into()
            }
            Filter::Date => self.formatted_date(&value, &self.how.text(&first), &second).into(),
            Filter::Safe if value.markup() == Markup::Escaped => value,
            Filter::Safe if value.items().is_some() => Value::html(self.how.printed(&value)),
            Filter::Safe => Value::html(self.how.text(&value)),
            _ => self.text_filter(filter, &value, &first, &second)?,
        })
    }
}

fn end<T>(mut items: impl DoubleEndedIterator<Item = T>, is_first: bool) -> Option<T> {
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
