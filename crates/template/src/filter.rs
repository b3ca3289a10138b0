//! The filters by name, and how many arguments each takes.

use std::ops::RangeInclusive;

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
    IfUndefined "if_undefined" | "default_if_none" | "default_if_undefined": 1..=1,
    YesNo "yesno": 0..=1,
    ToBoolean "to_boolean": 0..=0,
    IsList "is_list": 0..=0,
    IsNumber "is_number": 0..=0,
    IsEven "is_even": 0..=0,
    Min "min": 0..=1,
    Max "max": 0..=1,
    Append "append": 1..=1,
    Insert "insert": 1..=1,
    MakeList "make_list": 0..=0,
    IndexOf "index_of": 1..=1,
    Slice "slice": 1..=1,
    Tail "tail" | "nthtail": 0..=1,
    Element "element": 1..=1,
    Without "without": 1..=1,
    Keep "filter": 1..=2,
    Exclude "exclude": 1..=2,
    Chunk "chunk": 1..=1,
    SplitIn "split_in": 1..=1,
    SplitInRuns "vsplit_in": 1..=1,
    Sort "sort": 0..=1,
    IsVisible "is_visible": 0..=1,
    IsA "is_a": 1..=2,
    IsNotA "is_not_a": 1..=2,
    EmbeddedMedia "embedded_media": 0..=1,
    WithoutEmbeddedMedia "without_embedded_media": 1..=2,
    MenuTrail "menu_trail": 0..=1,
    MenuSubtree "menu_subtree": 0..=1,
    MenuFlat "menu_flat": 0..=0,
    Url "url": 0..=0,
    AbsoluteUrl "url_abs": 0..=0,
    SanitizeUrl "sanitize_url": 0..=0,
    UrlDecode "urldecode": 0..=0,
    Unescape "unescape": 0..=0,
    RoundSignificant "round_significant": 0..=1,
    Duration "format_duration": 0..=0,
    TimeSince "timesince": 0..=3,
    InFuture "in_future": 0..=0,
    InPast "in_past": 0..=0,
    SubDay "sub_day": 0..=1,
    SubWeek "sub_week": 0..=1,
    SubMonth "sub_month": 0..=1,
    SubYear "sub_year": 0..=1,
    BreaksToLines "brlinebreaks": 0..=0,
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
    ToText "to_binary" | "as_atom" | "stringify" | "format_number": 0..=0,
    ToJson "to_json": 0..=0,
    FormatInteger "format_integer": 0..=1,
    FileSize "filesizeformat": 0..=0,
    Escape "escape" | "force_escape" | "escapexml": 0..=0,
    EscapeCheck "escape_check": 0..=0,
    EscapeJs "escapejs": 0..=0,
    UrlEncode "urlencode": 0..=0,
    Safe "safe": 0..=0,
    Trim "trim" | "strip": 0..=0,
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
    pub(crate) fn names() -> impl Iterator<Item = &'static str> {
        FILTERS.iter().flat_map(|(_, names, _)| names.iter().copied())
    }

    /// Says whether the filter may print an argument, which is then the template's own text if it is written out.
    pub(crate) fn prints_arguments(self) -> bool {
        matches!(
            self,
            Self::Default | Self::IfUndefined | Self::If | Self::YesNo | Self::Join | Self::Append | Self::Insert
        )
    }

    /// Returns `None` for an unknown name, and fails if the filter takes another number of arguments.
    pub(crate) fn named(name: &str, given: usize) -> Result<Option<Self>, String> {
        match FILTERS.iter().find(|(_, names, _)| names.contains(&name)) {
            Some((filter, _, takes)) if takes.contains(&given) => Ok(Some(*filter)),
            Some((.., takes)) => {
                let count = match (*takes.start(), *takes.end()) {
                    (1, 1) => "1 argument".into(),
                    (least, most) if least == most => format!("{most} arguments"),
                    (least, most) => format!("{least} to {most} arguments"),
                };
                Err(format!("`{name}` takes {count}, and has {given}"))
            }
            None => Ok(None),
        }
    }
}
