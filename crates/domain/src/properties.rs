//! A resource's properties, packed into one run of bytes.
//!
//! The same bytes are in the log, in the resources table and in memory, so replay and start-up
//! decode nothing and a resource costs one allocation. Each entry is a key number (0 is followed
//! by the key itself), then the length of a postcard [`Value`], then that value.

use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Timestamp, Value};

/// Keys that are stored as their place in this list, from 1. Part of the stored format: it never changes.
#[rustfmt::skip]
pub const NUMBERED_KEYS: [&str; 64] = [
    "name", "title", "is_published", "publication_start", "publication_end", "visible_for", "privacy", "summary",
    "date_start", "date_end", "body", "slug", "title_slug", "language", "tz", "is_authoritative",
    "is_featured", "is_protected", "is_dependent", "is_unfindable", "website", "uri", "page_path", "import_key",
    "short_title", "subtitle", "chapeau", "body_extra", "blocks", "custom_slug", "date_is_all_day", "date_remarks",
    "org_pubdate", "name_prefix", "name_first", "name_middle", "name_surname_prefix", "name_surname", "gender", "email",
    "phone", "phone_mobile", "phone_alt", "phone_emergency", "address_street_1", "address_street_2", "address_city",
    "address_postcode", "address_state", "address_country", "mail_street_1", "mail_street_2", "mail_city",
    "mail_postcode", "mail_state", "mail_country", "location_lat", "location_lng", "seo_title", "seo_keywords",
    "seo_desc", "seo_noindex", "is_website_redirect", "is_page_path_multiple",
];

#[derive(Clone, Default, PartialEq)]
pub struct Properties(Arc<[u8]>);

/// One value, not yet decoded.
#[derive(Clone, Copy, PartialEq)]
pub struct Packed<'a>(&'a [u8]);

/// The leading variants of [`Value`], which can be read without allocating.
#[derive(Deserialize)]
enum Scalar<'a> {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(&'a str),
    Date(Timestamp),
}

impl<'a> Packed<'a> {
    pub fn to_value(self) -> Value {
        postcard::from_bytes(self.0).unwrap_or(Value::Null)
    }

    pub fn as_text(self) -> Option<&'a str> {
        if let Scalar::Text(text) = self.scalar() { Some(text) } else { None }
    }

    pub fn as_bool(self) -> Option<bool> {
        if let Scalar::Bool(flag) = self.scalar() { Some(flag) } else { None }
    }

    pub fn as_int(self) -> Option<i64> {
        if let Scalar::Int(number) = self.scalar() { Some(number) } else { None }
    }

    pub fn as_number(self) -> Option<f64> {
        match self.scalar() {
            Scalar::Int(number) => Some(number as f64),
            Scalar::Float(number) => Some(number),
            _ => None,
        }
    }

    pub fn as_date(self) -> Option<Timestamp> {
        if let Scalar::Date(date) = self.scalar() { Some(date) } else { None }
    }

    fn scalar(self) -> Scalar<'a> {
        postcard::from_bytes(self.0).unwrap_or(Scalar::Null)
    }
}

impl Properties {
    /// Keys must be distinct.
    pub fn new<'a>(entries: impl IntoIterator<Item = (&'a str, &'a Value)>) -> Self {
        let (mut values, mut spans) = (Vec::with_capacity(512), Vec::with_capacity(32));
        for (key, value) in entries {
            let start = values.len();
            append(&mut values, value);
            spans.push((key, start..values.len()));
        }
        Self::pack(spans.into_iter().map(|(key, span)| (key, Packed(&values[span]))))
    }

    /// `None` unless `bytes` are whole entries.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let mut rest = bytes;
        while !rest.is_empty() {
            rest = split_entry(rest)?.2;
        }
        Some(Self(bytes.into()))
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Numbered keys first, then the others alphabetically.
    pub fn iter(&self) -> impl Iterator<Item = (&str, Packed<'_>)> {
        let mut rest = &*self.0;
        std::iter::from_fn(move || {
            let (key, value, after) = split_entry(rest)?;
            rest = after;
            Some((key, value))
        })
    }

    pub fn get(&self, key: &str) -> Option<Packed<'_>> {
        self.iter().find(|(name, _)| *name == key).map(|(_, value)| value)
    }

    pub fn value(&self, key: &str) -> Option<Value> {
        self.get(key).map(Packed::to_value)
    }

    pub fn text(&self, key: &str) -> Option<&str> {
        self.get(key)?.as_text()
    }

    pub fn flag(&self, key: &str) -> bool {
        self.get(key).and_then(Packed::as_bool) == Some(true)
    }

    pub fn int(&self, key: &str) -> Option<i64> {
        self.get(key)?.as_int()
    }

    pub fn date(&self, key: &str) -> Option<Timestamp> {
        self.get(key)?.as_date()
    }

    /// These properties without the keys of `before`, and with the entries of `after`.
    pub fn changed(&self, before: &Self, after: &Self) -> Self {
        let replaced: std::collections::BTreeSet<&str> =
            before.iter().chain(after.iter()).map(|(key, _)| key).collect();
        Self::pack(self.iter().filter(|(key, _)| !replaced.contains(key)).chain(after.iter()))
    }

    fn pack<'a>(entries: impl Iterator<Item = (&'a str, Packed<'a>)>) -> Self {
        let number = |key: &str| NUMBERED_KEYS.iter().position(|known| *known == key).map(|at| at as u8 + 1);
        let mut entries: Vec<_> = entries.map(|(key, value)| (number(key), key, value)).collect();
        entries.sort_unstable_by_key(|(number, key, _)| (number.unwrap_or(u8::MAX), *key));
        let mut bytes = Vec::with_capacity(512);
        for (number, key, value) in entries {
            bytes.push(number.unwrap_or(0));
            if number.is_none() {
                append(&mut bytes, key);
            }
            append(&mut bytes, serde_bytes::Bytes::new(value.0));
        }
        Self(bytes.into())
    }
}

pub(crate) fn append(bytes: &mut Vec<u8>, value: &(impl Serialize + ?Sized)) {
    postcard::to_io(value, bytes).expect("stored types hold nothing that postcard refuses");
}

#[inline]
fn split_entry(bytes: &[u8]) -> Option<(&str, Packed<'_>, &[u8])> {
    let (key, rest) = match bytes.split_first()? {
        (0, rest) => postcard::take_from_bytes(rest).ok()?,
        (number, rest) => (*NUMBERED_KEYS.get(usize::from(number - 1))?, rest),
    };
    let (value, rest) = match rest.split_first()? {
        // Most values are short, and this is the inner loop of every read.
        (length @ ..0x80, rest) => rest.split_at_checked(usize::from(*length))?,
        _ => postcard::take_from_bytes(rest).ok()?,
    };
    Some((key, Packed(value), rest))
}

impl Serialize for Properties {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_bytes(&self.0)
    }
}

impl<'de> Deserialize<'de> for Properties {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        Self::from_bytes(<&[u8]>::deserialize(input)?).ok_or_else(|| serde::de::Error::custom("broken properties"))
    }
}

impl std::fmt::Debug for Properties {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_map().entries(self.iter().map(|(key, value)| (key, value.to_value()))).finish()
    }
}
