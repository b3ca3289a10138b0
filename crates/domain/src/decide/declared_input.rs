//! Reads a write's properties once its category is known: by their declarations, and the rest by their names.

use annal_ids::Id;
use serde_json::json;

use super::decider::{Decider, forbidden};
use crate::input::installed_keys::is_installed;
use crate::input::{ByName, Input, ResourceInput, value_from_json};
use crate::installed_ids::CATEGORY;
use crate::locale::{Language, Zone};
use crate::model::{
    CategorySchema, Declaration, DeclaredField, FORMER_FIELDS_KEY, FieldType, FormerFields, Header, Properties,
    Resource, SCHEMA_KEY, Translations, Value,
};
use crate::refusal::{Fault, Faults, Kind, Refusal};
use crate::schema::{Source, ValueReader, read_declaration, undeclared};

pub(super) type Inputs = Vec<(Box<str>, Input)>;

impl Decider<'_> {
    /// Refuses a key that a schema keeps from the caller, whatever its value, as the resource is and as it will be.
    pub(super) fn check_may_write<'k>(
        &self,
        id: Id,
        header: &Header,
        keys: impl IntoIterator<Item = &'k str>,
    ) -> Result<(), Refusal> {
        let new = Resource { id, header: *header, properties: Properties::default(), medium: None };
        let resource = self.facts().resource(id).unwrap_or(&new);
        let is_hidden = |key: &&str| {
            [resource.header.category, header.category]
                .into_iter()
                .any(|category| self.schema_hides(resource, category, key))
        };
        keys.into_iter().find(is_hidden).map_or(Ok(()), |key| Err(forbidden("write what you may not read").within(key)))
    }

    /// Returns whether this category's schema would keep the resource's property from the caller.
    pub(super) fn schema_hides(&self, resource: &Resource, category: Id, key: &str) -> bool {
        self.facts().schemas().of(category).restricts(key) && !self.access().may_read_as(resource, category, key)
    }

    /// Returns the properties with none left to be read by name. A value that its field cannot take is left out, and
    /// noted as a fault.
    pub(super) fn read_properties(
        &mut self,
        category: Id,
        current: Option<&Resource>,
        input: &ResourceInput,
    ) -> Result<Inputs, Refusal> {
        let schemas = self.facts().schemas().clone();
        let schema = schemas.of(category);
        let mut faults = std::mem::take(&mut self.faults);
        let mut inputs = Vec::with_capacity(input.properties.len());
        let defaults = if current.is_none() && !input.is_copy && !input.is_exported {
            defaults(schema, input)
        } else {
            Vec::new()
        };
        for (key, written) in input.properties.iter().chain(&defaults) {
            let stored = || current.and_then(|resource| resource.properties.value(key)).unwrap_or(Value::Null);
            let is_unchanged = || {
                current.is_some_and(|resource| resource.header.category == category)
                    && written.sent().is_some_and(|sent| *sent == stored())
            };
            let read = match (schema.field(key), written.by_name()) {
                (Some(_), _) if is_unchanged() => Some(Input::Value(stored())),
                (Some(field), by_name) if !field.is_installed || by_name.is_ok() => {
                    self.read_declared(field, written, (current, input), &mut faults)
                }
                _ if category == CATEGORY && matches!(&**key, SCHEMA_KEY | FORMER_FIELDS_KEY) && !is_unchanged() => {
                    Some(Input::Value(self.read_schema(key, written)?))
                }
                // A field that was taken away leaves values that its name would not allow.
                (None, _) if matches!(written, Input::ByName(_)) && schemas.knows(key) && is_unchanged() => {
                    Some(Input::Value(stored()))
                }
                (None, by_name) if input.is_exported && schemas.knows(key) && is_left_over(key, written, by_name) => {
                    written.sent().cloned().map(Input::Value)
                }
                (_, Ok(by_name)) => Some(by_name.clone()),
                (_, Err(cause)) if schema.has_rules() => {
                    faults.push(Fault::new(key, "wrong_type", cause));
                    None
                }
                (_, Err(cause)) => return Err(Refusal::invalid(key, cause)),
            };
            inputs.extend(read.map(|read| (key.clone(), read)));
        }
        self.faults = faults;
        Ok(inputs)
    }

    fn read_declared(
        &self,
        field: &DeclaredField,
        written: &Input,
        (current, input): (Option<&Resource>, &ResourceInput),
        faults: &mut Faults,
    ) -> Option<Input> {
        let (sent, language) = match written {
            Input::ByName(both) => {
                let ByName { sent, language, .. } = &**both;
                (sent.clone(), language.as_ref())
            }
            Input::Translation(language, text) if !field.is_translated => (Value::from(&**text), Some(language)),
            // An installed key has been read by its own rule, which leaves only these types to check.
            Input::Value(value) if matches!(field.kind, FieldType::Text | FieldType::Choice | FieldType::Email) => {
                (value.clone(), None)
            }
            _ if field.is_installed => return Some(written.clone()),
            other => (other.sent()?.clone(), None),
        };
        let referring = current.filter(|_| field.has_part(FieldType::Reference));
        let stored = referring.and_then(|resource| resource.properties.value(&field.name));
        let known = stored.map(|stored| field.references(stored)).unwrap_or_default();
        let is_known = |id| known.contains(id);
        let zone = self.zone_after(current, input);
        let reader = ValueReader { access: self.access(), zone: &zone, is_known: &is_known };
        let before = faults.total;
        let read = match language {
            Some(language) => read_translation(&reader, field, language, sent, faults),
            None => Input::Value(reader.read(field, &field.name, sent, faults)),
        };
        (faults.total == before).then_some(read)
    }

    /// Returns the zone that the resource has after this write.
    fn zone_after(&self, current: Option<&Resource>, input: &ResourceInput) -> Zone {
        let written =
            input.properties.iter().rfind(|(key, _)| &**key == "tz").and_then(|(_, zone)| zone.sent()?.as_text());
        let name = written.or_else(|| current?.properties.text("tz"));
        name.and_then(|name| Zone::parse(name).ok()).unwrap_or_else(|| self.context.locale.zone.clone())
    }

    /// Returns a category's schema as it is stored, and notes the fields that it renames.
    fn read_schema(&mut self, key: &str, written: &Input) -> Result<Value, Refusal> {
        let sent = written.sent().ok_or_else(|| Refusal::invalid(key, "expected an object"))?;
        let json = match json!(sent.as_json(None)) {
            _ if sent.is_blank() => return Ok(Value::Null),
            json if key == FORMER_FIELDS_KEY => {
                let former = serde_json::from_value::<FormerFields>(json);
                json!(former.map_err(|cause| Refusal::invalid(key, cause.to_string()))?)
            }
            json => {
                let as_value = |refusal: Refusal| match refusal.kind {
                    Kind::Malformed => Refusal { kind: Kind::InvalidValue, ..refusal },
                    _ => refusal,
                };
                let mut declaration = read_declaration(json).map_err(as_value)?;
                let renamed = declaration
                    .fields
                    .iter_mut()
                    .filter_map(|field| Some((field.renamed_from.take()?, field.name.clone())));
                self.renamings = renamed.collect();
                if declaration == Declaration::default() {
                    return Ok(Value::Null);
                }
                json!(declaration)
            }
        };
        value_from_json(json, 0).map_err(|cause| Refusal::invalid(key, cause))
    }
}

/// Returns whether this is text that a former field left behind, which its key's name would change or refuse.
fn is_left_over(key: &str, written: &Input, by_name: Result<&Input, &str>) -> bool {
    let is_harmless =
        |sent: &Value| sent.as_text().is_some() && undeclared(key, sent.clone(), Source::Unknown).as_ref() == Ok(sent);
    matches!(written, Input::ByName(_))
        && !is_installed(key)
        && !matches!(by_name, Ok(Input::Date(_)))
        && written.sent().is_some_and(is_harmless)
}

/// Returns the defaults of the fields that a new record is given no value for.
fn defaults(schema: &CategorySchema, input: &ResourceInput) -> Inputs {
    let given = schema.fields.iter().filter(|field| field.default.is_some() && !input.gives(&field.name));
    let defaults: serde_json::Map<_, _> = given.map(|field| (field.name.clone(), json!(field.default))).collect();
    ResourceInput::from_json(defaults.into()).map(|input| input.properties).unwrap_or_default()
}

fn read_translation(
    reader: &ValueReader,
    field: &DeclaredField,
    language: &Language,
    sent: Value,
    faults: &mut Faults,
) -> Input {
    let text = match sent {
        _ if !field.is_translated || field.is_list => Err("it cannot be translated this way".into()),
        Value::Null => Ok(Value::Null),
        Value::Text(text) => reader.single(field, Value::Trans(Translations::from_iter([(language.as_str(), text)]))),
        _ => Err("expected text".into()),
    };
    let text = text.map_err(|cause| faults.push(Fault::new(&field.name, "wrong_type", cause))).unwrap_or(Value::Null);
    Input::Translation(language.clone(), text.texts().next().map_or("", |(_, text)| text).into())
}
