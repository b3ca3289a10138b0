//! A schema as one caller may know it.

use annal_ids::Id;

use crate::access::Access;
use crate::model::{Audience, Declaration, Facts};

/// Returns what `declarer` declares, without the fields that the caller could not read in `category`. That is the
/// declarer itself or a category below it.
pub fn shown_declaration(access: &Access, declarer: Id, category: Id) -> Declaration {
    let facts = access.facts;
    let mut declaration = facts.resource(declarer).map(|declarer| declarer.declaration()).unwrap_or_default();
    declaration.fields.retain(|field| access.may_know_field(category, &field.name));
    let schemas = facts.schemas();
    for field in declaration.fields.iter_mut().filter(|field| field.read_by.is_none()) {
        let audience = schemas.of(declarer).audiences.get(&field.name);
        // A field that was private stays so without saying it.
        let is_inherited =
            facts.tree().parent(declarer).is_some_and(|up| schemas.of(up).audiences.get(&field.name) == audience);
        field.read_by = audience.filter(|_| !is_inherited).map(|audience| audience_name(facts, *audience));
    }
    declaration
}

/// Returns the `read_by` for this audience, or for the nearest that is no wider.
pub(crate) fn audience_name(facts: &dyn Facts, audience: Audience) -> String {
    let named = Audience::NAMED.into_iter().find(|(other, _)| *other == audience);
    match audience {
        Audience::Group(group) => facts.name_of(group).unwrap_or_default().to_owned(),
        _ => named.map_or("editors", |(_, name)| name).to_owned(),
    }
}
