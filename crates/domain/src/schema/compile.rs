//! Works out the schemas in force from what the categories store.

use super::inherit::Inheritance;
use crate::installed_ids::{CATEGORY, META, PERSON};
use crate::model::{Audience, CategorySchema, FORMER_FIELDS_KEY, Facts, Resource, SCHEMA_KEY, Schemas};
use crate::refusal::{Kind, Refusal};

/// Never fails: what is wrong with a declaration is noted, and `decide` refuses the write that made it so.
pub fn compile(facts: &dyn Facts) -> Schemas {
    let mut schemas =
        Schemas { persons: facts.tree().subtree(Some(PERSON)).into_iter().collect(), ..Schemas::default() };
    let inheritance = |category| Inheritance { facts, category, contradictions: Vec::new(), unresolved: Vec::new() };
    for category in facts.categories().into_iter().filter_map(|id| facts.resource(id)) {
        let id = category.id;
        let inherited = facts.tree().parent(id).and_then(|parent| schemas.by_category.get(&parent));
        if inherited.is_none() && !has_schema(category) {
            continue;
        }
        let mut inheritance = inheritance(id);
        let schema = extended(inherited.cloned().unwrap_or_default(), category, &mut inheritance);
        if facts.tree().is_within(id, META) && schema.has_rules() {
            let cause = "categories, predicates, groups and other meta data cannot have a schema";
            inheritance.contradictions.push(Refusal::new(Kind::InvalidValue, cause));
        }
        schemas.by_category.insert(id, schema);
        schemas.contradictions.extend(inheritance.contradictions.into_iter().map(|refusal| (id, refusal)));
        schemas.unresolved.extend(inheritance.unresolved.into_iter().map(|refusal| (id, refusal)));
    }
    for category in facts.deleted_categories().into_iter().filter(|remains| has_schema(remains)) {
        let schema = extended(CategorySchema::default(), category, &mut inheritance(category.id));
        schemas.of_deleted.insert(category.id, schema);
    }
    // A schema says who may read what, as an access rule does, and it names the private fields.
    let of_categories = &mut schemas.by_category.entry(CATEGORY).or_default().audiences;
    of_categories.extend([SCHEMA_KEY, FORMER_FIELDS_KEY].map(|key| (key.to_owned(), Audience::ADMINISTRATORS)));
    schemas
}

fn has_schema(category: &Resource) -> bool {
    [SCHEMA_KEY, FORMER_FIELDS_KEY].iter().any(|key| category.properties.get(key).is_some())
}

fn extended(mut schema: CategorySchema, category: &Resource, inheritance: &mut Inheritance) -> CategorySchema {
    let tree = inheritance.facts.tree();
    let declaration = category.declaration();
    let inherited = schema.clone();
    let former_fields = category.former_fields();
    for (key, former) in former_fields.clone() {
        let audience = former.read_by.map(|read_by| inheritance.audience(&key, &read_by));
        if let Some(audience) = audience.filter(|audience| !schema.audience(&key).is_within(*audience, tree)) {
            schema.audiences.insert(key.clone(), audience);
        }
        let next = schema.former.entry(key).or_default();
        *next = former.renamed_to.or(next.take());
    }
    // The group of a former field may be deleted.
    inheritance.unresolved.clear();

    schema.is_closed |= declaration.is_closed;
    for own in &declaration.fields {
        inheritance.add_field(&mut schema.fields, own, "");
        let Some(read_by) = &own.read_by else { continue };
        let audience = inheritance.audience(&own.name, read_by);
        let bound = inherited.field(&own.name).and(inherited.audiences.get(&own.name));
        let is_wider =
            bound.is_some_and(|bound| *bound != Audience::ADMINISTRATORS && !audience.is_within(*bound, tree));
        inheritance.refuse_loosening(&own.name, &[("read_by", is_wider)]);
        schema.audiences.insert(own.name.clone(), audience);
    }
    declaration.edges.iter().for_each(|own| inheritance.add_edges(&mut schema.edges, own));

    // A key that this category keeps private stays so when an ancestor renames it.
    for (old, _) in former_fields.iter().filter(|(_, former)| former.read_by.is_some() && former.renamed_to.is_none()) {
        let Some(new) = schema.renamed(old).map(|field| field.name.clone()) else { continue };
        let is_stated = declaration.field(&new).is_some_and(|own| own.read_by.is_some());
        if !is_stated && !schema.audience(&new).is_within(schema.audience(old), tree) {
            schema.audiences.insert(new, schema.audience(old));
        }
    }
    // History has a renamed field's values under its old key, which is therefore as private as the field.
    let audience_after_renaming =
        |old: &String| Some((old.clone(), *schema.audiences.get(&schema.renamed(old)?.name)?));
    let renamed: Vec<_> = schema.former.keys().filter_map(audience_after_renaming).collect();
    schema.audiences.extend(renamed.into_iter().filter(|(_, audience)| *audience != Audience::Everyone));
    schema
}
