//! What a form showed of a resource, so that saving it overwrites nothing that was changed meanwhile.

use std::collections::BTreeSet;

use annal_domain::Reference;
use annal_engine::View;
use annal_template::{RenderContext, Value};

/// This delegate is built in, and saves forms.
pub(crate) const CRUD: &str = "mod_crud";
pub(crate) const CRUD_OPERATIONS: &str = "create update delete";
pub(crate) const CRUD_ARGUMENTS: &str = "id cat name props unlink_when_empty on_success error_message";

/// Returns the resource's id, a colon, a digest of the values that an `update` form has fields for, a slash, and a digest
/// of its file. That stands apart, since only a save shows whether one of the fields is for a file.
pub(crate) fn form_state(view: &View, reading: &RenderContext, message: &Value) -> Option<String> {
    let (facts, access) = (view.facts(), view.access());
    let names: Vec<_> = message.every("name").map(|name| reading.text(name)).collect();
    let key = message.get("id").filter(|_| !names.is_empty() && reading.text(message) == "update")?;
    let resource = access.find(&view.site.reference(&reading.text(key)))?;
    // A field's name has that of its property or predicate as a word, as `title$nl` and `o.author[]` do.
    let words: BTreeSet<&str> = names.iter().flat_map(|name| name.split(['$', '.', ':', '[', ']', '~'])).collect();
    let mut hasher = blake3::Hasher::new();
    for word in words {
        let value = resource.properties.value(word).filter(|_| access.may_read(resource, word));
        let predicate = facts.find_predicate(&Reference::parse(word)).into_iter();
        let objects: Vec<_> = predicate
            .flat_map(|predicate| access.visible_objects(resource.id, predicate.id))
            .map(|(edge, _)| edge.object)
            .collect();
        let header = match word.trim_end_matches("_id") {
            "category" => Some(resource.header.category),
            "content_group" => Some(resource.header.content_group),
            _ => None,
        };
        hasher.update(format!("{:?}", (word, value, objects, header)).as_bytes());
    }
    let file = blake3::hash(resource.medium.as_ref().map_or(&[][..], |medium| medium.filename.as_bytes()));
    Some(format!("{}:{}/{}", resource.id, &hasher.finalize().to_hex()[..32], &file.to_hex()[..16]))
}

pub(crate) fn resource_of_state(state: &str) -> &str {
    state.split(':').next().unwrap_or_default()
}

/// Returns a state that has the values of `state`, and the file of `earlier`.
pub(crate) fn with_file_of(earlier: &str, state: String) -> String {
    match (state.split_once('/'), earlier.split_once('/')) {
        (Some((values, _)), Some((_, file))) => format!("{values}/{file}"),
        _ => state,
    }
}
