//! Pending changes to the properties of one resource.

use std::collections::BTreeMap;

use crate::input::within_length;
use crate::model::{Change, Properties, Resource, Value};
use crate::refusal::Refusal;
use crate::server_paths::server_path;
use crate::text::{decoded_path, quoted_path};

const MAX_PATH_LENGTH: usize = 80;
/// An import keeps the addresses that its pages had.
const MAX_IMPORTED_PATH_LENGTH: usize = 2000;

/// Changes on top of stored properties. `Null` stands for absent.
#[derive(Default)]
pub(super) struct Edit<'a> {
    pub stored: Properties,
    pub written: BTreeMap<&'a str, Value>,
}

impl<'a> Edit<'a> {
    pub fn of(resource: &Resource) -> Self {
        Self { stored: resource.properties.clone(), written: BTreeMap::new() }
    }

    /// Returns the changes that turn `stored` into exactly `wanted`.
    pub fn between(stored: &'a Properties, wanted: &'a Properties) -> Self {
        let removed = stored.iter().map(|(key, _)| (key, Value::Null));
        let written = removed.chain(wanted.iter().map(|(key, value)| (key, value.to_value()))).collect();
        Self { stored: stored.clone(), written }
    }

    pub fn stored(&self, key: &str) -> Value {
        self.stored.value(key).unwrap_or(Value::Null)
    }

    pub fn get(&self, key: &str) -> Value {
        self.written.get(key).cloned().unwrap_or_else(|| self.stored(key))
    }

    pub fn set(&mut self, key: &'a str, value: Value) {
        self.written.insert(key, if value.is_blank() { Value::Null } else { value });
    }

    pub fn has(&self, key: &str) -> bool {
        self.written.get(key).map_or_else(|| self.stored.get(key).is_some(), |value| *value != Value::Null)
    }

    pub fn flag(&self, key: &str) -> bool {
        self.written.get(key).map_or_else(|| self.stored.flag(key), |value| *value == Value::Bool(true))
    }

    /// Yields each key whose value differs from the stored one, with the old and the new value.
    pub fn changes(&self) -> impl Iterator<Item = (&'a str, Value, &Value)> {
        // The stored properties are read once: each lookup would walk them, and there may be thousands of keys.
        let stored: BTreeMap<_, _> = self.stored.iter().filter(|(key, _)| self.written.contains_key(key)).collect();
        self.written.iter().filter_map(move |(key, new)| {
            let old = stored.get(key).map_or(Value::Null, |old| old.to_value());
            (old != *new).then_some((*key, old, new))
        })
    }

    /// Checks the page paths that are new. One that is stored already stays, whatever it is.
    pub fn check_page_paths(&self, is_import: bool) -> Result<(), Refusal> {
        let Some(written) = self.written.get("page_path") else { return Ok(()) };
        let stored = self.stored("page_path");
        let mut new = written.texts().filter(|(_, path)| stored.texts().all(|(_, old)| old != *path));
        let limit = if is_import { MAX_IMPORTED_PATH_LENGTH } else { MAX_PATH_LENGTH };
        let check = |path| match server_path(path) {
            Some(_) => Err(format!("the server keeps {} for its own routes", quoted_path(path))),
            None => within_length(decoded_path(path), limit).map(drop),
        };
        new.try_for_each(|(_, path)| check(path)).map_err(|cause| Refusal::invalid("page_path", cause))
    }

    pub fn into_change(self) -> Change<Properties> {
        let is_present = |(_, value): &(&str, &Value)| !matches!(value, Value::Null);
        let changes: Vec<_> = self.changes().collect();
        Change {
            from: Properties::new(changes.iter().map(|(key, old, _)| (*key, old)).filter(is_present)),
            to: Properties::new(changes.iter().map(|(key, _, new)| (*key, *new)).filter(is_present)),
        }
    }
}
