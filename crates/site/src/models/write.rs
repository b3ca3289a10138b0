//! The `post` and `delete` paths, as operations.

use annal_domain::text::is_digits;
use annal_domain::{Kind, Operation, Precondition, Reference, Refusal, ResourceInput, Triple};
use serde_json::{Map, Value as Json, json};

use super::handle::{ModelError, Models, Verb};
use super::value::escaped;

impl Models<'_> {
    pub(super) fn operation(
        &self,
        model: &str,
        verb: Verb,
        path: &[&str],
        payload: Json,
    ) -> Result<Operation, ModelError> {
        if !matches!(model, "rsc" | "edge" | "media") {
            return Err(ModelError::UnknownPath);
        }
        self.view.require_writer()?;
        let precondition = Precondition::default();
        Ok(match (model, verb, path) {
            ("rsc", Verb::Post, []) => Operation::Create(self.input(payload)?),
            ("rsc", Verb::Post, [key]) => Operation::Update {
                target: self.target(key)?,
                input: self.input(self.unescaped(key, payload))?,
                precondition,
            },
            ("rsc", Verb::Delete, [key]) => {
                Operation::Delete { target: self.target(key)?, successor: None, precondition }
            }
            ("media", Verb::Delete, [key]) => Operation::DeleteMedium { target: self.target(key)?, precondition },
            ("edge", Verb::Post, ["delete", rest @ ..]) => return self.operation(model, Verb::Delete, rest, payload),
            ("edge", Verb::Post, [side @ ("o" | "s"), parts @ ..]) => {
                Operation::Link(self.triple(side, parts, &payload)?)
            }
            ("edge", Verb::Delete, [side @ ("o" | "s"), parts @ ..]) => {
                Operation::Unlink(self.triple(side, parts, &payload)?)
            }
            ("edge", Verb::Delete, ["edge", id] | [id]) if is_digits(id) => {
                Operation::Unlink(self.view.triple_of_edge(id)?)
            }
            _ => return Err(ModelError::UnknownPath),
        })
    }

    /// Returns the target of a write, and refuses a hidden one. A missing resource is left to the writer, since a
    /// retried delete must get its first answer.
    pub fn target(&self, key: &str) -> Result<Reference, Refusal> {
        self.existing(key).map_or(Ok(()), |_| self.required(key).map(drop)).map(|()| self.view.site.reference(key))
    }

    /// Undoes the HTML escaping of answers: a value that is sent back unchanged stands for the stored value.
    fn unescaped(&self, target: &str, mut payload: Json) -> Json {
        if let Some((resource, fields)) = self.visible(target).zip(payload.as_object_mut()) {
            for (key, sent) in fields.iter_mut().filter(|(key, _)| resource.properties.get(key).is_some()) {
                if escaped(&self.value(resource, key)) == *sent
                    && let Some(stored) =
                        resource.properties.value(key).filter(|_| self.view.access().may_read(resource, key))
                {
                    *sent = json!(stored.as_json(None));
                }
            }
        }
        payload
    }

    /// Turns Zotonic's spellings into those of `/api/v1`.
    pub fn input(&self, payload: Json) -> Result<ResourceInput, Refusal> {
        let Json::Object(written) = payload else { return ResourceInput::from_json(payload) };
        let mut fields = Map::new();
        for (key, value) in written {
            match (key.as_str(), value) {
                // In this API a single object adds an edge, and only a list replaces the edges.
                ("o" | "s", Json::Object(lists)) => {
                    fields.extend(lists.into_iter().map(|(predicate, others)| (format!("{key}.{predicate}"), others)))
                }
                ("predicate_subject_list", list) => _ = fields.insert("subject_categories".into(), list),
                ("predicate_object_list", list) => _ = fields.insert("object_categories".into(), list),
                (_, Json::Null)
                    if key.starts_with("is_") && self.facts().schemas().declaring(&key).next().is_none() =>
                {
                    _ = fields.insert(key, false.into())
                }
                (_, value) => _ = fields.insert(key, value),
            }
        }
        ResourceInput::from_json(fields.into())
    }

    /// Reads an edge from a path. A part that is `?` or missing comes from the payload, or else from the attributes of
    /// the clicked element.
    fn triple(&self, side: &str, parts: &[&str], payload: &Json) -> Result<Triple, ModelError> {
        if parts.len() > 3 {
            return Err(ModelError::UnknownPath);
        }
        let names = if side == "o" { ["subject", "predicate", "object"] } else { ["object", "predicate", "subject"] };
        let in_path =
            |name| parts.get(names.iter().position(|other| *other == name)?).filter(|part| !matches!(**part, "?" | ""));
        let in_payload = |name: &str| {
            let found = [&payload[name], &payload["message"][format!("data-edge-{name}")]]
                .into_iter()
                .find(|json| !json.is_null() && *json != "");
            found.map(|json| json.as_str().map_or_else(|| json.to_string(), str::to_owned))
        };
        let written = |name: &'static str| {
            // If the path gives one end, the payload may give the other under either key.
            let other_key = names
                .into_iter()
                .find(|other| name != "predicate" && ![name, "predicate"].contains(other) && in_path(*other).is_some());
            in_path(name).map(|part| (*part).to_owned()).or_else(|| in_payload(name)).or_else(|| in_payload(other_key?))
        };
        let part = |name: &'static str| {
            let named = |cause: String| ModelError::Named(name, Refusal::of(Kind::UnknownReference, name, cause));
            let key = written(name).ok_or_else(|| named("it is missing".into()))?;
            match (name, self.required(&key)) {
                ("predicate", _) => {
                    self.view.predicate(&Reference::parse(&key)).map_err(|refusal| named(refusal.cause))
                }
                (_, Err(refusal)) if refusal.kind == Kind::NotFound && !is_digits(&key) => Err(named(refusal.cause)),
                (_, found) => Ok(found?.id),
            }
            .map(Reference::Id)
        };
        Ok(Triple {
            subject: part("subject")?,
            predicate: part("predicate")?,
            object: part("object")?,
            precondition: Precondition::default(),
        })
    }
}
