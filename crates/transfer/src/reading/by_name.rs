//! Reads the values of a JSON record whose keys' names give their types, as far as a file differs from a request.

use annal_domain::NUMBERED_KEYS;
use annal_domain::input::{is_date_key, is_flag_key};
use serde_json::Value as Json;

use super::Reading;
use crate::cells::dates::{DateSpelling, bare_year};
use crate::cells::{flag, trimmed};
use crate::fields::{Fields, without_language};
use crate::losses::losses_by_name;
use crate::urn::Urns;

impl Reading<'_> {
    pub(super) fn read_by_name(&mut self, line: u64, fields: &mut Fields) -> Result<(), String> {
        let is_exported = fields.get("uri").and_then(Json::as_str).is_some_and(Urns::is_urn);
        let schemas = self.present.schemas();
        let is_declared = |key: &str| schemas.declaring(without_language(key)).any(|(_, field)| !field.is_installed);
        let dates = self.options.dates;
        let period =
            || ["date_start", "date_end"].into_iter().filter_map(|key| fields.get(key)).filter(|date| !date.is_null());
        if period().next().is_some() && period().all(|date| year(date, dates).is_some()) {
            // As a moment, a year's first of January could fall in the year before in UTC.
            fields.entry("date_is_all_day").or_insert(true.into());
        }
        for (key, value) in fields.iter_mut().filter(|(key, _)| !is_declared(key)) {
            losses_by_name(key, value).into_iter().for_each(|note| self.note(line, note));
            // An export may declare the key in another of its lines.
            if !is_exported || NUMBERED_KEYS.contains(&key.as_str()) {
                read_as_cell(key, value, dates).map_err(|cause| format!("{key}: {cause}"))?;
            }
        }
        Ok(())
    }
}

/// Returns a value as text if it is a year, which as Unix seconds would be a moment in 1970.
fn year(value: &Json, dates: DateSpelling) -> Option<String> {
    let text = value.as_str().map(|text| trimmed(text).to_owned()).or_else(|| Some(value.as_i64()?.to_string()))?;
    (dates.is_year(&text) && bare_year(&text) != Some(0)).then_some(text)
}

/// Reads a flag or a date by the rules of a table.
fn read_as_cell(key: &str, value: &mut Json, dates: DateSpelling) -> Result<(), String> {
    let has_date_options = dates.stated_order.is_some() || dates.years_from.is_some();
    if let Some(year) = is_date_key(key).then(|| year(value, dates)).flatten() {
        *value = dates.read(&year)?.into();
        return Ok(());
    }
    match value.as_str().map(trimmed).filter(|text| !text.is_empty()) {
        Some(text) if is_flag_key(key) => *value = flag(text)?.into(),
        Some(text) if has_date_options && is_date_key(key) => *value = dates.read(text)?.into(),
        _ => {}
    }
    Ok(())
}
