//! `m.search` in a template.

use annal_domain::query::names_resources;
use annal_domain::{Locale, Reference, Refusal};
use annal_engine::Error;
use annal_template::{Found, MapKind, Model, RenderContext, Value};
use serde_json::{Map, Value as Json, json};

use super::handle::{Host, PageContext};
use super::surroundings::configured_pagelen;
use crate::models::{ModelCall, ModelError, Verb, search_model};

/// Reading a search's terms and setting up its result take this many steps of a budget.
const PLANNING_STEPS: u64 = 300;

impl Host<'_> {
    /// Answers `m.search[.paged|.count][{name terms}]` or `m.search[.paged|.count][.name]::%{terms}`. This blocks.
    pub(super) fn search(&self, reading: &RenderContext, path: &[Value], payload: &Value) -> Result<Found, String> {
        let PageContext { search, request: page, .. } = self.page.ok_or("a pivot template cannot search")?;
        let modes = usize::from(path.first().is_some_and(|first| matches!(&*reading.text(first), "paged" | "count")));
        let path = &path[..path.len().min(modes + 1)];
        let given = path.iter().filter(|key| matches!(key, Value::Term(_))).chain([payload]).flat_map(Value::entries);
        let mut terms = Map::new();
        let mut repeats = Vec::new();
        let view = self.view(reading).into_owned();
        let is_predicate = |key: &str| view.facts().find_predicate(&Reference::parse(key)).is_some();
        for (key, value) in given {
            let mut json = reading.json(value);
            if names_resources(key) || is_id_field(key) || &**key == "object" || is_predicate(key) {
                name_nothing_where_undefined(&mut json);
            } else if &**key == "filter" {
                filter_on_nothing_where_undefined(&mut json);
            }
            if json.is_null() {
                continue;
            }
            match terms.contains_key(&**key) || (&**key == "q" && !matches!(value, Value::Text(..))) {
                true => repeats.push(json!({&**key: json})),
                false => _ = terms.insert(if &**key == "q" { "text" } else { key }.into(), json),
            }
        }
        if !repeats.is_empty() {
            terms.insert("q".into(), repeats.into());
        }
        let has_qargs = terms.get("qargs").is_some_and(|flag| Value::from(flag).is_true());
        let pairs = page.qargs().filter(|_| has_qargs).map(|(key, value)| (key.to_owned(), value.to_owned())).collect();
        let path: Vec<String> = path.iter().map(|key| reading.text(key).into_owned()).collect();
        if let Some(number) = page.parameter("page").filter(|_| path.first().is_some_and(|first| first == "paged")) {
            terms.entry("page").or_insert_with(|| number.into());
        }
        if let Some(pagelen) = configured_pagelen(reading.site) {
            terms.entry("pagelen").or_insert(pagelen.into());
        }
        let used = path.len();
        let call = ModelCall { model: "search".into(), verb: Verb::Get, path, payload: Json::Object(terms), pairs };
        let locale = Locale { language: reading.language.clone(), zone: reading.zone.clone() };
        self.spend(PLANNING_STEPS)?;
        let searching = search_model(search, call, view, page.min_position, locale, |result, _| result.clone());
        let outcome = tokio::runtime::Handle::current().block_on(searching);
        // A search that the page's budget has cut short is no fault of the search.
        self.spend(0)?;
        match outcome {
            Ok((result, _)) => {
                Ok((Value::map_of(MapKind::Rows, with_named_months(result).entries().iter().cloned()), used))
            }
            Err(ModelError::Engine(Error::Refused(refusal))) => Ok((refused(&refusal), used)),
            Err(cause) => {
                self.is_unavailable.set(true);
                Err(cause.to_string())
            }
        }
    }
}

/// Gives the months of `archive_year_month` the keys that Zotonic's templates read. They still unpack as pairs.
fn with_named_months(result: Value) -> Value {
    let month = |year: &Value, row: &Value| {
        let [month, count] = row.each() else { return row.clone() };
        let first = Value::tuple([year.clone(), month.clone(), Value::Int(1)]);
        Value::tuple(row.each().to_vec()).with([
            ("month", month.clone()),
            ("count", count.clone()),
            ("month_as_date", first),
        ])
    };
    let year = |row: &Value| match row.each() {
        [year, months] => Value::from_iter([year.clone(), months.each().iter().map(|row| month(year, row)).collect()]),
        _ => row.clone(),
    };
    match result.get("result").filter(|_| result.get("search_name") == Some(&"archive_year_month".into())) {
        Some(rows) => result.clone().with([("result", rows.each().iter().map(year).collect())]),
        None => result,
    }
}

/// Says whether a field holds an id, as `prop.owner_id` does. Facets do not count, since a visitor may leave one open.
fn is_id_field(name: &str) -> bool {
    (name == "id" || name.ends_with("_id") || name.ends_with(".id")) && !name.starts_with("facet")
}

/// Replaces null by the id 0, which matches nothing. In a query null means any value or a missing one, so a guest's
/// undefined `m.acl.user` would otherwise widen the search.
fn name_nothing_where_undefined(json: &mut Json) {
    match json {
        Json::Null => *json = 0.into(),
        Json::Array(items) if items.is_empty() => *json = 0.into(),
        Json::Array(items) => items.iter_mut().for_each(name_nothing_where_undefined),
        Json::Object(fields) => ["id", "value"]
            .into_iter()
            .for_each(|key| fields.get_mut(key).into_iter().for_each(name_nothing_where_undefined)),
        _ => {}
    }
}

fn filter_on_nothing_where_undefined(filter: &mut Json) {
    match filter[0].as_str() {
        Some(field) if is_id_field(field) => name_nothing_where_undefined(filter),
        _ => filter.as_array_mut().into_iter().flatten().for_each(filter_on_nothing_where_undefined),
    }
}

/// Logs a refused search and gives no result. The page does not fail, since a visitor's `qargs` may be the cause.
fn refused(refusal: &Refusal) -> Value {
    tracing::warn!("a search in a template gives nothing: {refusal}");
    Value::Undefined
}
