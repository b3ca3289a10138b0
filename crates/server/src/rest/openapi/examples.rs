//! The values with which the page of the API offers to try each operation. They work on the demo.

use serde_json::{Value as Json, json};

/// Each operation has its parameters by name, and its `body`. One may need what an earlier one makes.
const EXAMPLES: &str = include_str!("examples.json");

pub(super) fn add_examples(description: &mut Json) {
    let examples: Json = serde_json::from_str(EXAMPLES).unwrap_or_default();
    let paths = description["paths"].as_object_mut().into_iter().flat_map(|paths| paths.values_mut());
    for operation in paths.filter_map(Json::as_object_mut).flat_map(|methods| methods.values_mut()) {
        let Some(given) = operation["operationId"].as_str().and_then(|id| examples.get(id)) else { continue };
        for parameter in operation.get_mut("parameters").and_then(Json::as_array_mut).into_iter().flatten() {
            if let Some(value) = parameter["name"].as_str().and_then(|name| given.get(name)) {
                parameter["example"] = value.clone();
            }
        }
        let content = operation.pointer_mut("/requestBody/content").and_then(Json::as_object_mut);
        if let Some((form, body)) = content.and_then(|forms| forms.values_mut().next()).zip(given.get("body")) {
            form["example"] = json!(body);
        }
    }
}
