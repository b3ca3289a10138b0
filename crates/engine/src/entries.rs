//! Where the keys and values of a resource go: into any serializer, or straight into JSON text.

use annal_domain::{Language, Packed, Site, Timestamp};
use serde::ser::{Error, Serialize, SerializeMap, Serializer};

/// A stored value, with the reader for whom its translations are flattened.
#[derive(Clone, Copy)]
pub(crate) struct Property<'a>(pub Packed<'a>, pub Option<(&'a Language, &'a Site)>);

impl Serialize for Property<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match (self.0.as_text(), self.0.as_bool(), self.0.as_int(), self.0.as_date()) {
            (Some(text), ..) => out.serialize_str(text),
            (_, Some(flag), ..) => out.serialize_bool(flag),
            (.., Some(number), _) => out.serialize_i64(number),
            (.., Some(date)) => out.serialize_str(&date.to_text()),
            _ => self.0.to_value().as_json(self.1).serialize(out),
        }
    }
}

pub(crate) trait Entries {
    type Error;

    fn put(&mut self, key: &str, value: &impl Serialize) -> Result<(), Self::Error>;

    fn put_date(&mut self, key: &str, date: Timestamp) -> Result<(), Self::Error> {
        self.put(key, &date.to_text())
    }

    fn put_property(&mut self, key: &str, property: Property) -> Result<(), Self::Error> {
        self.put(key, &property)
    }
}

impl<M: SerializeMap> Entries for M {
    type Error = M::Error;

    fn put(&mut self, key: &str, value: &impl Serialize) -> Result<(), M::Error> {
        self.serialize_entry(key, value)
    }
}

/// The same bytes as `serde_json` gives, and quicker: text that needs no escape is copied as it is stored.
pub(crate) struct JsonObject(Vec<u8>);

impl JsonObject {
    pub fn with_capacity(bytes: usize) -> Self {
        Self(Vec::with_capacity(bytes))
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.0.extend_from_slice(if self.0.is_empty() { b"{}" } else { b"}" });
        self.0
    }

    #[inline]
    fn begin_entry(&mut self, key: &str) -> serde_json::Result<()> {
        self.0.push(if self.0.is_empty() { b'{' } else { b',' });
        match is_plain(key.as_bytes()) {
            true => self.push_quoted(key.as_bytes()),
            false => serde_json::to_writer(&mut self.0, key)?,
        }
        self.0.push(b':');
        Ok(())
    }

    #[inline]
    fn push_quoted(&mut self, plain: &[u8]) {
        self.0.push(b'"');
        self.0.extend_from_slice(plain);
        self.0.push(b'"');
    }
}

impl Entries for JsonObject {
    type Error = serde_json::Error;

    #[inline]
    fn put(&mut self, key: &str, value: &impl Serialize) -> serde_json::Result<()> {
        self.begin_entry(key)?;
        serde_json::to_writer(&mut self.0, value)
    }

    fn put_date(&mut self, key: &str, date: Timestamp) -> serde_json::Result<()> {
        self.begin_entry(key)?;
        self.0.push(b'"');
        date.print(&mut self.0).map_err(Error::custom)?;
        self.0.push(b'"');
        Ok(())
    }

    fn put_property(&mut self, key: &str, property: Property) -> serde_json::Result<()> {
        let (packed, only_item) = (property.0, property.0.only_item());
        if let Some(text) = only_item.unwrap_or(packed).text_bytes().filter(|text| is_plain(text)) {
            self.begin_entry(key)?;
            self.0.extend(only_item.map(|_| b'['));
            self.push_quoted(text);
            self.0.extend(only_item.map(|_| b']'));
            return Ok(());
        }
        match (packed.as_bool(), packed.as_date()) {
            (Some(flag), _) => self.put(key, &flag),
            (_, Some(date)) => self.put_date(key, date),
            _ => self.put(key, &property),
        }
    }
}

/// It has no early exit, so that many bytes are tested at once.
#[inline]
fn is_plain(text: &[u8]) -> bool {
    text.iter().fold(true, |is_plain, byte| is_plain & (0x20..0x80).contains(byte) & (*byte != b'"') & (*byte != b'\\'))
}

#[cfg(test)]
mod tests {
    use annal_domain::{Properties, Value};
    use proptest::prelude::*;

    use super::*;

    const TEXT: &str = "[a \"\\\\/\n\0\u{1f}\u{7f}é\u{2028}]{0,3}[a-z]{0,40}[\"é]?";

    fn value() -> impl Strategy<Value = Value> {
        let scalar = prop_oneof![
            TEXT.prop_map(Value::Text),
            any::<bool>().prop_map(Value::Bool),
            any::<i64>().prop_map(Value::Int),
            any::<i64>().prop_map(|micros| Value::Date(Timestamp(micros / 64))),
            TEXT.prop_map(|text| Value::Trans([("nl", text.as_str())].into_iter().collect())),
        ];
        scalar.prop_recursive(2, 6, 3, |item| proptest::collection::vec(item, 0..3).prop_map(Value::List))
    }

    proptest! {
        #[test]
        fn the_text_is_what_serde_json_gives(values in proptest::collection::btree_map(TEXT, value(), 0..4)) {
            let properties = Properties::new(values.iter().map(|(key, value)| (key.as_str(), value)));
            let (mut object, mut expected) = (JsonObject::with_capacity(0), serde_json::Map::new());
            for (key, packed) in properties.iter() {
                object.put_property(key, Property(packed, None)).unwrap();
                expected.insert(key.into(), serde_json::to_value(values[key].as_json(None)).unwrap());
            }
            prop_assert_eq!(String::from_utf8(object.finish()).unwrap(), serde_json::to_string(&expected).unwrap());
        }
    }
}
