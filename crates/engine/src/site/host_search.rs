//! `m.search` in a template.

use annal_domain::{Locale, Refusal};
use annal_template::{Found, MapKind, Reading, Value};
use serde_json::{Map, Value as Json, json};

use super::{Host, value_of};
use crate::{Error, ModelCall, ModelError, Verb};

impl Host<'_> {
    /// `m.search[.paged|.count][{name terms}]`, or `m.search[.paged|.count][.name]::%{terms}`. Blocks.
    pub(super) fn search(&self, how: &Reading, path: &[Value], payload: &Value) -> Result<Found, String> {
        let (engine, page) = self.page.ok_or("a pivot template cannot search")?;
        let modes = usize::from(path.first().is_some_and(|first| matches!(&*how.text(first), "paged" | "count")));
        let path = &path[..path.len().min(modes + 1)];
        let given = path.iter().filter(|key| matches!(key, Value::Term(_))).chain([payload]).flat_map(Value::entries);
        let (mut terms, mut repeats) = (Map::new(), Vec::new());
        for (key, value) in given.filter(|(_, value)| !matches!(value, Value::Undefined)) {
            let mut json = how.json(value);
            if key.starts_with("has") {
                name_nothing_where_undefined(&mut json);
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
        let path: Vec<String> = path.iter().map(|key| how.text(key).into_owned()).collect();
        if let Some(number) = page.parameter("page").filter(|_| path.first().is_some_and(|first| first == "paged")) {
            terms.entry("page").or_insert_with(|| number.into());
        }
        let (used, view) = (path.len(), self.view(how).into_owned());
        let call = ModelCall { model: "search".into(), verb: Verb::Get, path, payload: Json::Object(terms), pairs };
        let locale = Locale { language: how.language.clone(), zone: how.zone.clone() };
        match tokio::runtime::Handle::current().block_on(engine.search_model(call, view, page.min_position, locale)) {
            Ok((result, _)) => Ok((Value::map_of(MapKind::Rows, value_of(result).entries().iter().cloned()), used)),
            Err(ModelError::Engine(Error::Refused(refusal))) => Ok((refused(&refusal), used)),
            Err(cause) => {
                self.is_unavailable.set(true);
                Err(cause.to_string())
            }
        }
    }
}

/// In a query an empty end of an edge stands for any, which `[m.acl.user, "author"]` must not come to mean.
fn name_nothing_where_undefined(json: &mut Json) {
    for item in json.as_array_mut().into_iter().flatten() {
        if item.is_null() { *item = 0.into() } else { name_nothing_where_undefined(item) }
    }
}

/// A visitor's `qargs` may be the cause, so it does not fail the page.
fn refused(refusal: &Refusal) -> Value {
    tracing::warn!("a search in a template gives nothing: {refusal}");
    Value::Undefined
}
