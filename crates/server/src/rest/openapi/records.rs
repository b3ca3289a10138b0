//! Describes the records of each category that has a schema, as they are read and as they are written.

use annal_domain::schema::{DeclaredField, FieldType};
use annal_engine::View;
use serde_json::{Map, Value as Json, json};

/// Makes `Resource` and `ResourceInput` a choice between the categories, told apart by `category`.
pub(super) fn describe(view: &View, components: &mut Json) {
    let (facts, access) = (view.facts(), view.access());
    let (declared, others): (Vec<_>, Vec<_>) =
        facts.categories().into_iter().partition(|category| facts.schemas().of(*category).has_rules());
    if declared.is_empty() {
        return;
    }
    components["Translated"] = json!({
        "type": "object", "required": ["_type", "tr"],
        "properties": {"_type": {"type": "string", "const": "trans"}, "tr": {"type": "object", "additionalProperties": {"type": "string"}}},
    });
    for (general, suffix, is_input) in [("Resource", "Record", false), ("ResourceInput", "Input", true)] {
        let base = components[general].take();
        let mut choices = Vec::new();
        let mut add = |name: String, mut record: Json, categories: Vec<String>| {
            let names = json!({"type": "string", "enum": categories});
            record["properties"]["category"] =
                if is_input { json!({"anyOf": [names, {"type": "integer"}]}) } else { names };
            choices.push(json!({"$ref": format!("#/components/schemas/{name}")}));
            components[name] = record;
        };
        for &category in &declared {
            let mut record = base.clone();
            let name = facts.name_of(category).unwrap_or_default();
            record["description"] = format!("A resource in the category `{name}`.").into();
            record.as_object_mut().map(|record| record.shift_remove("example"));
            let fields = facts.schemas().of(category).fields.iter();
            for field in fields.filter(|field| access.may_know_field(category, &field.name)) {
                record["properties"][&field.name] = of_field(field, is_input);
            }
            // The underscore keeps `art_work` apart from `artwork`, and both from Annal's own types.
            add(format!("{suffix}_{name}"), record, vec![name.to_owned()]);
        }
        add(format!("Plain{general}"), base, view.category_names(others.iter().copied()));
        components[general] = json!({"anyOf": choices});
    }
}

/// A field is null where `fields` asks for one that has no value, and null in a write removes it.
fn of_field(field: &DeclaredField, is_input: bool) -> Json {
    let item = of_item(field, is_input);
    let mut described = if field.is_list { json!({"type": "array", "items": item}) } else { item };
    if let Some(choices) = described.get_mut("anyOf").and_then(Json::as_array_mut) {
        choices.push(json!({"type": "null"}));
    } else if let Some(kind) = described.get_mut("type") {
        *kind = json!([kind, "null"]);
    }
    described.get_mut("enum").and_then(Json::as_array_mut).into_iter().for_each(|choices| choices.push(Json::Null));
    let text = |written: &Option<Json>| {
        let written = written.as_ref()?;
        let translations = written["tr"].as_object();
        Some(
            translations
                .and_then(|texts| texts.get("en").or(texts.values().next()))
                .unwrap_or(written)
                .as_str()?
                .to_owned(),
        )
    };
    let required = field.is_required.then(|| "A published record has it.".to_owned());
    let notes: Vec<String> = [text(&field.label), text(&field.help), required].into_iter().flatten().collect();
    if !notes.is_empty() {
        described["description"] = notes.join("\n\n").into();
    }
    described
}

fn of_item(field: &DeclaredField, is_input: bool) -> Json {
    let mut item = match field.kind {
        FieldType::Text | FieldType::HistoricalDate => json!({"type": "string"}),
        FieldType::Html => json!({"type": "string", "contentMediaType": "text/html"}),
        FieldType::Day => json!({"type": "string", "format": "date"}),
        FieldType::Time => json!({"type": "string", "format": "date-time"}),
        FieldType::Url => json!({"type": "string", "format": "uri-reference"}),
        FieldType::Email => json!({"type": "string", "format": "idn-email"}),
        FieldType::Choice => json!({"type": "string", "enum": field.choices}),
        FieldType::Integer => json!({"type": "integer"}),
        FieldType::Number => json!({"type": "number"}),
        FieldType::Flag => json!({"type": "boolean"}),
        FieldType::Reference if is_input => json!({"anyOf": [{"type": "integer"}, {"type": "string"}]}),
        FieldType::Reference => json!({"type": "integer"}),
        FieldType::Group => {
            let parts: Map<_, _> =
                field.fields.iter().map(|part| (part.name.clone(), of_field(part, is_input))).collect();
            json!({"type": "object", "properties": parts, "additionalProperties": false})
        }
        FieldType::Json => json!({}),
    };
    let is_number = matches!(field.kind, FieldType::Integer | FieldType::Number);
    let rules = [
        ("minimum", field.min.as_ref().filter(|_| is_number).map(|min| min.written.clone())),
        ("maximum", field.max.as_ref().filter(|_| is_number).map(|max| max.written.clone())),
        ("maxLength", field.max_length.map(Json::from)),
        ("pattern", field.patterns.last().map(|pattern| pattern.0.as_str().into())),
    ];
    rules.into_iter().filter_map(|(key, rule)| Some((key, rule?))).for_each(|(key, rule)| item[key] = rule);
    if field.is_translated { json!({"anyOf": [item, {"$ref": "#/components/schemas/Translated"}]}) } else { item }
}
