//! The fields that an import declares for the columns that have none.

use annal_domain::input::Input;
use annal_domain::schema::{FieldType, SCHEMA_KEY};
use annal_domain::{Facts, ResourceInput};
use serde_json::{Value as Json, json};

use super::categories::Category;
use crate::reading::Reading;
use crate::row::{Origin, Row};

pub(super) struct NewField {
    pub key: String,
    pub label: String,
    pub categories: Vec<Category>,
    /// The types that hold the cells of all its columns. It gets the first.
    pub types: Vec<FieldType>,
    pub is_list: bool,
    pub is_translated: bool,
    pub is_private: bool,
    /// The header of its first column.
    pub origin: Origin,
}

/// The tables of one import share these, so that a field's type holds the cells of them all.
#[derive(Default)]
pub(super) struct NewFields(pub Vec<NewField>);

impl NewField {
    pub fn kind(&self) -> FieldType {
        self.types.first().copied().unwrap_or(FieldType::Text)
    }

    /// Returns whether the field would be inherited from, or by, one of these categories.
    pub fn touches(&self, categories: &[Category], facts: &dyn Facts) -> bool {
        let is_related =
            |own: &Category| categories.iter().any(|other| own.is_within(other, facts) || other.is_within(own, facts));
        self.categories.iter().any(is_related)
    }

    fn declaration(&self) -> Json {
        let mut field = json!({"name": self.key, "type": self.kind(), "label": self.label});
        let options = [
            ("is_list", self.is_list, json!(true)),
            ("is_translated", self.is_translated, json!(true)),
            ("read_by", self.is_private, json!("editors")),
        ];
        options.into_iter().filter(|(_, is_set, _)| *is_set).for_each(|(option, _, value)| field[option] = value);
        field
    }
}

impl NewFields {
    /// Adds a field, or joins it with the one that another column asked for. Returns its place.
    pub fn add(&mut self, field: NewField, facts: &dyn Facts) -> usize {
        let same = self.0.iter().position(|known| known.key == field.key && known.touches(&field.categories, facts));
        let Some(at) = same else {
            self.0.push(field);
            return self.0.len() - 1;
        };
        let known = &mut self.0[at];
        known.types.retain(|kind| field.types.contains(kind));
        known.is_translated |= field.is_translated;
        known.is_private |= field.is_private;
        for category in field.categories {
            known.categories.extend((!known.categories.contains(&category)).then_some(category));
        }
        at
    }

    /// Adds the fields to the schemas that the import writes. Returns the rows that have them, by their origins.
    pub fn write(&self, facts: &dyn Facts, reading: &mut Reading) -> Vec<Origin> {
        let mut by_category: Vec<(&Category, Vec<&NewField>)> = Vec::new();
        for field in &self.0 {
            let inherits =
                |own: &Category| field.categories.iter().any(|other| other != own && own.is_within(other, facts));
            for category in field.categories.iter().filter(|category| !inherits(category)) {
                match by_category.iter_mut().find(|(known, _)| *known == category) {
                    Some((_, fields)) => fields.push(field),
                    None => by_category.push((category, vec![field])),
                }
            }
        }
        by_category.into_iter().filter_map(|(category, fields)| extend_schema(category, &fields, reading)).collect()
    }
}

fn extend_schema(category: &Category, fields: &[&NewField], reading: &mut Reading) -> Option<Origin> {
    let current = reading.present.find_category(&category.reference);
    let is_about_it = |row: &Row| {
        row.input.identities().any(|identity| {
            identity == category.reference || current.is_some_and(|current| identity == current.id.into())
        })
    };
    let written = |row: &Row| {
        let (_, schema) = row.input.properties.iter().rfind(|(key, _)| &**key == SCHEMA_KEY)?;
        Some(json!(Input::sent(schema)?.as_json(None)))
    };
    let schema = reading.rows.iter().rev().filter(|row| is_about_it(row)).find_map(written);
    let mut schema =
        schema.or_else(|| Some(json!(current?.declaration()))).filter(Json::is_object).unwrap_or(json!({}));
    let earlier = schema["fields"].as_array().into_iter().flatten().cloned();
    schema["fields"] = earlier.chain(fields.iter().map(|field| field.declaration())).collect();
    let input = ResourceInput::from_json(json!({SCHEMA_KEY: schema})).ok()?;
    if let Some(row) = reading.rows.iter_mut().rfind(|row| is_about_it(row)) {
        row.input.absorb(input);
        return Some(row.origin);
    }
    let origin = fields.first()?.origin;
    let input = ResourceInput { id: Some(current?.id), ..input };
    reading.rows.push(Row { only_declares: true, rests_on_present: true, ..Row::new(origin, 0, input) });
    Some(origin)
}
