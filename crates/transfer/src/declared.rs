//! Orders the parts of a row so that each commit of an import keeps to the schemas.

use annal_domain::input::Input;
use annal_domain::schema::{CategorySchema, FieldType};
use annal_domain::{Facts, Reference, Value};
use serde_json::json;

use crate::row::Row;

impl Row {
    /// Returns the schema that the row's resource has once the row is written.
    pub fn schema<'f>(&self, facts: &'f dyn Facts) -> Option<&'f CategorySchema> {
        let category = match self.input.category.first() {
            Some(category) => facts.find(category)?.id,
            None => self.resource(facts)?.header.category,
        };
        Some(facts.schemas().of(category)).filter(|schema| schema.has_rules())
    }

    /// Holds back the declared references that lead to a later row, until all rows are written.
    pub fn postpone_references(&mut self, schema: &CategorySchema, facts: &dyn Facts) {
        let points_forward = |key: &str, input: &Input| {
            let mut is_missing = false;
            let field = schema.field(key).filter(|field| field.has_part(FieldType::Reference));
            if let Some((field, sent)) = field.zip(input.sent()) {
                field.each_value(&mut sent.clone(), &mut |part, value| {
                    let name = value.as_text().filter(|name| part.kind == FieldType::Reference && !name.is_empty());
                    is_missing |= name.is_some_and(|name| facts.find(&Reference::parse(name)).is_none());
                });
            }
            is_missing
        };
        for (key, input) in self.input.properties.extract_if(.., |(key, input)| points_forward(key, input)) {
            self.linked.get_or_insert_default().insert(key.into(), json!(input.sent().map(|sent| sent.as_json(None))));
        }
    }

    /// Writes a draft for now if something that a published record must have may come later in the import.
    pub fn postpone_publishing(&mut self, schema: &CategorySchema, facts: &dyn Facts) {
        let is_written = |predicate| {
            self.input.edges.iter().any(|write| facts.find(&write.predicate).is_some_and(|found| found.id == predicate))
        };
        let may_lack = schema.edges.iter().any(|edges| edges.min > 0 && !is_written(edges.predicate))
            || (self.linked.is_some() && schema.fields.iter().any(|field| field.is_required));
        if !may_lack || self.resource(facts).is_some_and(|resource| resource.properties.flag("is_published")) {
            return;
        }
        let flags = self.input.properties.iter().rfind(|(key, _)| &**key == "is_published");
        if flags.is_some_and(|(_, flag)| flag.sent() == Some(&Value::Bool(true))) {
            self.input.properties.retain(|(key, _)| &**key != "is_published");
            self.linked.get_or_insert_default().insert("is_published".into(), true.into());
        }
    }
}
