//! One change that is to be made to many resources.

use serde_json::{Map, Value as Json};

use super::fields::Fields;
use super::resource_input::ResourceInput;
use crate::model::Reference;
use crate::refusal::{Kind, Refusal};

/// Each item is worked through for every resource.
const MAX_ITEMS: usize = 100;

#[derive(Debug)]
pub struct BulkEdit {
    /// The replacements are made first, in order.
    pub replacements: Vec<Replacement>,
    pub set: ResourceInput,
    /// Each edge is a predicate and an object.
    pub links: Vec<(Reference, Reference)>,
    pub unlinks: Vec<(Reference, Reference)>,
}

#[derive(Debug)]
pub struct Replacement {
    /// This is a key, or one of its translations as in `title$nl`.
    pub field: String,
    pub find: String,
    pub with: String,
}

impl BulkEdit {
    /// Takes `set`, `remove`, `replace`, `link` and `unlink`.
    pub fn take_from(fields: &mut Fields) -> Result<Self, Refusal> {
        let mut set: Map<String, Json> = fields.optional_as("set", "an object of properties")?.unwrap_or_default();
        for key in fields.optional_as::<Vec<String>>("remove", "a list of keys")?.unwrap_or_default() {
            let nothing = if key.starts_with("o.") { Json::Array(Vec::new()) } else { Json::Null };
            if set.insert(key.clone(), nothing).is_some_and(|value| !value.is_null()) {
                return Err(Refusal::invalid(&key, "it is both set and removed"));
            }
        }
        check_count("set", set.len())?;
        let edge = |fields: &mut Fields| Ok((fields.reference("predicate")?, fields.reference("object")?));
        let replacements = list(fields, "replace", Replacement::take_from)?;
        let (links, unlinks) = (list(fields, "link", edge)?, list(fields, "unlink", edge)?);
        if let Some(both) = replacements.iter().find(|replacement| set.contains_key(&replacement.field)) {
            return Err(Refusal::invalid(&both.field, "it is set or removed, so nothing can be replaced in it"));
        } else if set.len() + replacements.len() + links.len() + unlinks.len() == 0 {
            return Err(Refusal::new(Kind::Malformed, "there is nothing to set, remove, replace, link or unlink"));
        }
        Ok(Self { replacements, set: ResourceInput::from_json(set.into())?, links, unlinks })
    }
}

impl Replacement {
    fn take_from(fields: &mut Fields) -> Result<Self, Refusal> {
        let replacement = Self { field: fields.text("field")?, find: fields.text("find")?, with: fields.text("with")? };
        if replacement.find.is_empty() { Err(Refusal::invalid("find", "it is empty")) } else { Ok(replacement) }
    }
}

fn check_count(key: &str, count: usize) -> Result<(), Refusal> {
    if count > MAX_ITEMS {
        Err(Refusal::of(Kind::TooLarge, key, format!("the limit is {MAX_ITEMS} items")))
    } else {
        Ok(())
    }
}

fn list<T>(
    fields: &mut Fields,
    key: &str,
    read: impl Fn(&mut Fields) -> Result<T, Refusal>,
) -> Result<Vec<T>, Refusal> {
    let items: Vec<Json> = fields.optional_as(key, "a list")?.unwrap_or_default();
    check_count(key, items.len())?;
    let item = |json| {
        let mut fields = Fields::of(json)?;
        let item = read(&mut fields)?;
        fields.finish().map(|()| item)
    };
    let located = |(at, json)| item(json).map_err(|refusal: Refusal| refusal.within(&format!("{key}[{at}]")));
    items.into_iter().enumerate().map(located).collect()
}
