//! What the models pay from a budget.

use annal_template::Value;
use serde_json::Value as Json;

use super::handle::Models;

/// Computing one property takes this many steps, and signing a URL or a token this many more.
const PROPERTY_STEPS: u64 = 5;
pub(crate) const SIGNING_STEPS: u64 = 40;
/// An item of a list or a map takes this much memory, as a value or as JSON.
const BYTES_PER_ITEM: usize = 100;

impl Models<'_> {
    /// Pays for a value and computes it. Past the budget the value is undefined.
    pub(super) fn paid(&self, compute: impl FnOnce() -> Value) -> Value {
        let budget = self.view.budget();
        if budget.spend(PROPERTY_STEPS).is_err() {
            return Value::Undefined;
        }
        let value = compute();
        let size = if budget.is_lifted() { 0 } else { value_size(&value) };
        _ = budget.allocate(size).and(budget.spend((size / BYTES_PER_ITEM) as u64));
        value
    }
}

/// Estimates the memory that a value holds.
pub(super) fn value_size(value: &Value) -> usize {
    match value {
        Value::Text(text, _) => text.len(),
        Value::Trans(texts, _) => texts.iter().map(|(_, text)| BYTES_PER_ITEM + text.len()).sum(),
        Value::List(items) => items.iter().map(|item| BYTES_PER_ITEM + value_size(item)).sum(),
        Value::Map(_) | Value::Term(_) => {
            value.entries().iter().map(|(_, item)| BYTES_PER_ITEM + value_size(item)).sum()
        }
        _ => 0,
    }
}

/// Estimates the memory that parsed JSON holds.
pub fn json_size(json: &Json) -> usize {
    match json {
        Json::String(text) => text.len(),
        Json::Array(items) => items.iter().map(|item| BYTES_PER_ITEM + json_size(item)).sum(),
        Json::Object(fields) => fields.iter().map(|(key, item)| BYTES_PER_ITEM + key.len() + json_size(item)).sum(),
        _ => 0,
    }
}
