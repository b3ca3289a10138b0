//! The record of a file, as answers show it.

use annal_domain::{Id, Medium, Picture, Value};
use annal_media::is_private_tag;
use serde_json::{Value as Json, json};

/// Returns a medium's record. EXIF tags that reveal a place or a camera are left out unless the caller `may_edit`.
pub fn medium_record(owner: Id, medium: &Medium, may_edit: bool) -> Value {
    let picture = medium.picture.as_ref();
    let tags = picture.iter().flat_map(|picture| &picture.exif).filter(|(name, _)| may_edit || !is_private_tag(name));
    let tags: Vec<_> = tags.cloned().collect();
    let of_picture = |get: fn(&Picture) -> u32| picture.map_or(Value::Null, |picture| Value::Int(get(picture).into()));
    let entries = [
        ("id", Value::Int(owner.into())),
        ("created", Value::Date(medium.created.whole_seconds())),
        ("filename", medium.filename.as_str().into()),
        ("rootname", medium.rootname().into()),
        ("original_filename", medium.original_filename.as_str().into()),
        ("mime", medium.mime.as_str().into()),
        ("size", Value::Int(medium.size as i64)),
        ("digest", Value::Text(hex::encode(medium.digest))),
        ("width", of_picture(|picture| picture.width)),
        ("height", of_picture(|picture| picture.height)),
        ("orientation", of_picture(|picture| picture.orientation.into())),
        ("frame_count", of_picture(|picture| picture.frame_count)),
        ("exif", if tags.is_empty() { Value::Null } else { Value::Map(tags) }),
        // Previews are made from the file itself, and history keeps every file, so these fields are constant.
        ("preview_filename", Value::Null),
        ("preview_width", Value::Null),
        ("preview_height", Value::Null),
        ("is_deletable_file", Value::Bool(false)),
        ("is_deletable_preview", Value::Bool(false)),
    ];
    Value::Map(entries.into_iter().map(|(key, value)| (key.to_owned(), value)).collect())
}

pub(crate) fn medium_json(owner: Id, medium: &Medium, may_edit: bool) -> Json {
    json!(medium_record(owner, medium, may_edit).as_json(None))
}
