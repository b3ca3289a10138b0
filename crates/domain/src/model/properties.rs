//! A resource's properties, packed into one run of bytes.
//!
//! The same bytes are in the log, in the resources table and in memory, so replay and start-up
//! decode nothing and a resource costs one allocation. Each entry is a key number (0 is followed
//! by the key itself), then the length of a postcard [`Value`], then that value.

use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::value::Value;
use crate::time::Timestamp;

macro_rules! numbered_keys {
    ($($key:literal,)*) => {
        /// These keys are stored as their place in this list, from 1. The list is stored format, and never changes.
        pub const NUMBERED_KEYS: [&str; 64] = [$($key),*];

        /// Returns a key's number. The macro unrolls the search, so that each comparison is with a constant.
        #[inline]
        fn number_of(key: &str) -> Option<u8> {
            let mut number = 0;
            $(
                number += 1;
                if key == $key {
                    return Some(number);
                }
            )*
            None
        }
    };
}

numbered_keys! {
    "name", "title", "is_published", "publication_start", "publication_end", "visible_for", "privacy", "summary",
    "date_start", "date_end", "body", "slug", "title_slug", "language", "tz", "is_authoritative",
    "is_featured", "is_protected", "is_dependent", "is_unfindable", "website", "uri", "page_path", "import_key",
    "short_title", "subtitle", "chapeau", "body_extra", "blocks", "custom_slug", "date_is_all_day", "date_remarks",
    "org_pubdate", "name_prefix", "name_first", "name_middle", "name_surname_prefix", "name_surname", "gender", "email",
    "phone", "phone_mobile", "phone_alt", "phone_emergency", "address_street_1", "address_street_2", "address_city",
    "address_postcode", "address_state", "address_country", "mail_street_1", "mail_street_2", "mail_city",
    "mail_postcode", "mail_state", "mail_country", "location_lat", "location_lng", "seo_title", "seo_keywords",
    "seo_desc", "seo_noindex", "is_website_redirect", "is_page_path_multiple",
}

#[derive(Clone, Default, PartialEq)]
pub struct Properties {
    bytes: Arc<[u8]>,
    /// Has a bit set for each numbered key that is present. Most lookups are of absent keys.
    numbered: u64,
}

/// One value, not yet decoded.
#[derive(Clone, Copy, PartialEq)]
pub struct Packed<'a>(&'a [u8]);

/// These are postcard's numbers for the variants of [`Value`] that can be read without allocating.
const BOOL: u8 = 1;
const INT: u8 = 2;
const FLOAT: u8 = 3;
const TEXT: u8 = 4;
const DATE: u8 = 5;
const LIST: u8 = 7;

impl<'a> Packed<'a> {
    pub fn to_value(self) -> Value {
        postcard::from_bytes(self.0).expect("each value was decoded when its properties were read")
    }

    pub fn bytes(self) -> &'a [u8] {
        self.0
    }

    pub fn as_text(self) -> Option<&'a str> {
        self.scalar(TEXT)
    }

    /// Returns the item of a list that has just one.
    pub fn only_item(self) -> Option<Self> {
        self.0.strip_prefix(&[LIST, 1]).map(Self)
    }

    #[inline]
    pub fn as_bool(self) -> Option<bool> {
        self.scalar(BOOL)
    }

    #[inline]
    pub fn as_int(self) -> Option<i64> {
        self.scalar(INT)
    }

    pub fn as_number(self) -> Option<f64> {
        self.as_int().map(|number| number as f64).or_else(|| self.scalar(FLOAT))
    }

    #[inline]
    pub fn as_date(self) -> Option<Timestamp> {
        self.scalar(DATE)
    }

    #[inline]
    fn scalar<T: Deserialize<'a>>(self, variant: u8) -> Option<T> {
        postcard::from_bytes(self.0.strip_prefix(&[variant])?).ok()
    }
}

impl Properties {
    /// Packs these entries, whose keys must be distinct.
    pub fn new<'a>(entries: impl IntoIterator<Item = (&'a str, &'a Value)>) -> Self {
        let mut values = Vec::with_capacity(512);
        let mut spans = Vec::with_capacity(32);
        for (key, value) in entries {
            let start = values.len();
            append(&mut values, value);
            spans.push((key, start..values.len()));
        }
        Self::pack(spans.into_iter().map(|(key, span)| Entry::new(key, Packed(&values[span]))).collect())
    }

    /// Returns `None` unless `bytes` are whole entries, each with a kind of value that this version knows.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let mut rest = bytes;
        let mut numbered = 0;
        while !rest.is_empty() {
            let (entry, after) = split_entry(rest)?;
            entry.key()?;
            postcard::from_bytes::<Value>(entry.value.0).ok()?;
            (rest, numbered) = (after, numbered | bit(entry.number));
        }
        Some(Self { bytes: bytes.into(), numbered })
    }

    /// Packs values that are encoded already. Returns `None` if one of them cannot be read.
    pub(super) fn of_packed<'a>(entries: impl Iterator<Item = (&'a str, &'a [u8])>) -> Option<Self> {
        let entry = |(key, value)| postcard::from_bytes::<Value>(value).ok().map(|_| Entry::new(key, Packed(value)));
        entries.map(entry).collect::<Option<_>>().map(Self::pack)
    }

    /// Returns the entries whose key `is_wanted`.
    pub fn filtered(&self, mut is_wanted: impl FnMut(&str) -> bool) -> Self {
        Self::pack(self.entries().filter(|entry| entry.key().is_some_and(&mut is_wanted)).collect())
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    /// Yields the numbered keys first, and then the others alphabetically.
    pub fn iter(&self) -> impl Iterator<Item = (&str, Packed<'_>)> {
        self.entries().map_while(|entry| Some((entry.key()?, entry.value)))
    }

    /// Looks up a key. This method and its callers are inlined, so that a constant key becomes its number.
    #[inline]
    pub fn get(&self, key: &str) -> Option<Packed<'_>> {
        match number_of(key) {
            Some(number) if self.numbered & bit(number) == 0 => None,
            Some(number) => self.with_number(number),
            None => self.without_number(key),
        }
    }

    fn with_number(&self, number: u8) -> Option<Packed<'_>> {
        self.entries().find(|entry| entry.number == number).map(|entry| entry.value)
    }

    fn without_number(&self, key: &str) -> Option<Packed<'_>> {
        self.entries().find(|entry| entry.order() == (UNNUMBERED, key.as_bytes())).map(|entry| entry.value)
    }

    /// Returns the values of a numbered key and of the keys that follow it in [`NUMBERED_KEYS`], in one pass.
    #[inline]
    pub(crate) fn consecutive_values<const N: usize>(&self, key: &str) -> [Option<Packed<'_>>; N] {
        let mut values = [None; N];
        let first = number_of(key).unwrap_or(UNNUMBERED);
        for entry in self.entries().skip_while(|entry| entry.number < first) {
            let Some(slot) = values.get_mut(usize::from(entry.number.wrapping_sub(first))) else { break };
            *slot = Some(entry.value);
        }
        values
    }

    #[inline]
    pub fn value(&self, key: &str) -> Option<Value> {
        self.get(key).map(Packed::to_value)
    }

    #[inline]
    pub fn text(&self, key: &str) -> Option<&str> {
        self.get(key)?.as_text()
    }

    #[inline]
    pub fn flag(&self, key: &str) -> bool {
        self.get(key).and_then(Packed::as_bool) == Some(true)
    }

    #[inline]
    pub fn int(&self, key: &str) -> Option<i64> {
        self.get(key)?.as_int()
    }

    #[inline]
    pub fn date(&self, key: &str) -> Option<Timestamp> {
        self.get(key)?.as_date()
    }

    /// Returns these properties without the keys of `before`, and with the entries of `after`.
    pub fn changed(&self, before: &Self, after: &Self) -> Self {
        let mut removed = before.entries().peekable();
        let mut added = after.entries().peekable();
        let mut packer = Packer::with_capacity(self.bytes.len() + after.bytes.len());
        for entry in self.entries() {
            let is_earlier = |other: &Entry| other.order() < entry.order();
            let is_same = |other: &Entry| other.order() == entry.order();
            while removed.next_if(is_earlier).is_some() {}
            while let Some(new) = added.next_if(is_earlier) {
                packer.push(new);
            }
            if !removed.peek().is_some_and(is_same) && !added.peek().is_some_and(is_same) {
                packer.push(entry);
            }
        }
        added.for_each(|new| packer.push(new));
        packer.finish()
    }

    fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        let mut rest = &*self.bytes;
        std::iter::from_fn(move || {
            let (entry, after) = split_entry(rest)?;
            rest = after;
            Some(entry)
        })
    }

    fn pack(mut entries: Vec<Entry>) -> Self {
        entries.sort_by_key(|entry| entry.order());
        let mut packer =
            Packer::with_capacity(entries.iter().map(|entry| entry.key.len() + entry.value.0.len() + 4).sum());
        entries.into_iter().for_each(|entry| packer.push(entry));
        packer.finish()
    }
}

/// Builds [`Properties`] from entries that are pushed in sorted order.
struct Packer {
    bytes: Vec<u8>,
    numbered: u64,
}

impl Packer {
    fn with_capacity(bytes: usize) -> Self {
        Self { bytes: Vec::with_capacity(bytes), numbered: 0 }
    }

    #[inline]
    fn push(&mut self, Entry { number, key, value }: Entry) {
        self.numbered |= bit(number);
        if number == UNNUMBERED {
            self.bytes.push(0);
            push_with_length(&mut self.bytes, key);
        } else {
            self.bytes.push(number);
        }
        push_with_length(&mut self.bytes, value.0);
    }

    fn finish(self) -> Properties {
        Properties { bytes: self.bytes.into(), numbered: self.numbered }
    }
}

/// Marks a key without a number. Such a key is stored with number 0, and is sorted last.
const UNNUMBERED: u8 = u8::MAX;

/// Returns the bit for a key number, or 0 for a key without a number.
#[inline]
fn bit(number: u8) -> u64 {
    1_u64.checked_shl(number.wrapping_sub(1).into()).unwrap_or(0)
}

#[derive(Clone, Copy)]
struct Entry<'a> {
    number: u8,
    /// The key is empty if the entry has a number.
    key: &'a [u8],
    value: Packed<'a>,
}

impl<'a> Entry<'a> {
    fn new(key: &'a str, value: Packed<'a>) -> Self {
        match number_of(key) {
            Some(number) => Self { number, key: &[], value },
            None => Self { number: UNNUMBERED, key: key.as_bytes(), value },
        }
    }

    fn key(self) -> Option<&'a str> {
        match self.number {
            UNNUMBERED => str::from_utf8(self.key).ok(),
            number => NUMBERED_KEYS.get(usize::from(number - 1)).copied(),
        }
    }

    fn order(self) -> (u8, &'a [u8]) {
        (self.number, self.key)
    }
}

pub(crate) fn append(bytes: &mut Vec<u8>, value: &(impl Serialize + ?Sized)) {
    postcard::to_io(value, bytes).expect("stored types hold nothing that postcard refuses");
}

/// Writes `payload` after its length, which is the inverse of [`split_with_length`].
fn push_with_length(bytes: &mut Vec<u8>, payload: &[u8]) {
    append(bytes, serde_bytes::Bytes::new(payload));
}

#[inline]
fn split_entry(bytes: &[u8]) -> Option<(Entry<'_>, &[u8])> {
    let (number, (key, rest)) = match bytes.split_first()? {
        (0, rest) => (UNNUMBERED, split_with_length(rest)?),
        (&UNNUMBERED, _) => return None,
        (number, rest) => (*number, (&[][..], rest)),
    };
    let (value, rest) = split_with_length(rest)?;
    Some((Entry { number, key, value: Packed(value) }, rest))
}

/// Splits off bytes that follow their length. Most are short, and this is the inner loop of every read.
#[inline]
fn split_with_length(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    match bytes.split_first()? {
        (length @ ..0x80, rest) => rest.split_at_checked(usize::from(*length)),
        _ => postcard::take_from_bytes(bytes).ok(),
    }
}

impl Serialize for Properties {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_bytes(&self.bytes)
    }
}

impl<'de> Deserialize<'de> for Properties {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        Self::from_bytes(<&[u8]>::deserialize(input)?).ok_or_else(|| serde::de::Error::custom("unreadable properties"))
    }
}

impl std::fmt::Debug for Properties {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_map().entries(self.iter().map(|(key, value)| (key, value.to_value()))).finish()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;

    fn plain() -> impl Strategy<Value = BTreeMap<String, Value>> {
        let key = "name|title|summary|tz|is_page_path_multiple|[ab]{0,2}";
        proptest::collection::btree_map(key, "x{0,2}|y{130}".prop_map(Value::Text), 0..8)
    }

    #[test]
    fn a_kind_of_value_from_a_later_version_is_an_error_at_any_depth() {
        let title = |value: &[u8]| Properties::from_bytes(&[&[2, value.len() as u8], value].concat());
        assert_eq!(title(&[7, 1, BOOL, 1]).unwrap().value("title"), Some(Value::List(vec![Value::Bool(true)])));
        assert_eq!([title(&[99, 1]), title(&[7, 1, 99, 1])], [None, None]);
    }

    proptest! {
        #[test]
        fn a_change_gives_the_bytes_of_packing_afresh(mut stored in plain(), before in plain(), after in plain()) {
            let packed = |plain: &BTreeMap<String, Value>| Properties::new(plain.iter().map(|(key, value)| (&**key, value)));
            let changed = packed(&stored).changed(&packed(&before), &packed(&after));
            stored.retain(|key, _| !before.contains_key(key));
            stored.extend(after);
            prop_assert_eq!(changed, packed(&stored));
        }
    }
}
