//! The filters by name, and how many arguments each takes.

use std::ops::RangeInclusive;

use annal_domain::text::{quoted, suggestion};

macro_rules! filters {
    ($($variant:ident $($name:literal)|+: $arguments:expr,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub(crate) enum Filter { $($variant,)* }

        /// Lists each filter with its names and the number of arguments that it takes.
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
