//! Describes every search term: the built-in ones, the site's predicates, and its declared fields.

use std::collections::BTreeMap;

use annal_domain::installed::PREDICATE;
use annal_domain::query::TERM_NAMES;
use annal_engine::View;
use serde_json::{Value as Json, json};

/// Each row has the terms that share a description.
const DESCRIPTIONS: [(&str, &str); 41] = [
    ("cat", "In one of these categories, or below one."),
    ("cat_exact", "In one of these categories themselves."),
    ("cat_exclude", "Not in any of these categories, nor below one."),
    ("id rsc_id", "One of these ids or names."),
    ("id_exclude", "None of these ids or names."),
    ("name", "One of these names, in which `*` stands for any text."),
    ("content_group", "In one of these content groups, or below one."),
    ("content_group_exclude", "Not in any of these content groups, nor below one."),
    ("creator_id modifier_id", "Created, or last changed, by one of these people."),
    ("is_published", "`true`, `false` or `all`. Without it, only administrators find drafts."),
    ("is_featured is_protected is_dependent is_authoritative authoritative", "Has this flag set, or not."),
    ("is_unfindable is_findable", "`true`, `false` or `all`. Without it, `text` passes over what is unfindable."),
    ("is_public visible_for", "Has a `visible_for` of 0, or of this level."),
    ("language notlanguage", "Is, or is not, in one of these languages."),
    ("hasmedium", "Has a file, or not."),
    ("hasobject hassubject", "Has an edge to, or from, `REF` or `[REF,predicate]`. Each that is given must hold."),
    ("hasobject_below", "`[REF,predicate,via]`: has an edge to REF, or to anything that reaches REF by `via` edges."),
    ("hasanyobject hasanysubject", "Has an edge to, or from, any in this list of `REF` or `[REF,predicate]`."),
    ("hasobjectpredicate hassubjectpredicate", "Has an outgoing, or incoming, edge with one of these predicates."),
    ("match_object_ids", "Has some of these as its objects; the more, the more relevant."),
    ("match_objects", "Shares objects with this resource; the more, the more relevant."),
    ("query_id", "Adds the terms of this query resource."),
    ("qargs", "Adds the terms that start with `q`, which can only narrow the search."),
    ("upcoming ongoing finished unfinished unfinished_or_nodate", "Its start and end are so, seen from now."),
    ("upcoming_on ongoing_on finished_on unfinished_on", "Its start and end are so, seen from this moment."),
    ("upcoming_date ongoing_date finished_date unfinished_date", "Its start and end are so, seen from this whole day."),
    ("date_start_after date_end_after publication_after created_after modified_after", "At this time or later."),
    ("date_start_before date_end_before publication_before created_before modified_before", "At this time or earlier."),
    ("date_start_year date_end_year publication_year", "In this year. An operator such as `>=` may come first."),
    ("date_start_month publication_month", "In this month, from 1 to 12."),
    ("filter", "`[field,value]` or `[field,operator,value]`, as in `[prop.year,gte,1850]`."),
    ("text", "Words to find; the last may be the start of a word."),
    ("typos", "With `false`, words that find nothing are not corrected."),
    ("anyof allof noneof", "A JSON list of terms, of which any, all or none must hold."),
    ("sort", "Fields such as `pivot.title`; `-` in front reverses one."),
    ("asort zsort", "Fields to sort by before `sort`, or after relevance."),
    (
        "facets",
        "What to count: `category`, a predicate, `predicate:via`, or a field with perhaps `:range` or `:decade`.",
    ),
    ("subfacets", "Like `facets`, but each is counted within its own selection."),
    ("facet_limit", "The most values that a facet gives; by default 1,000."),
    ("custompivot", "The tables of custom pivots that `pivot1`, `pivot2` and so on stand for."),
    ("highlight", "Adds to each item the passages that `text` found."),
];
const REPEATABLE: [&str; 4] = ["hasobject", "hasobject_below", "hassubject", "filter"];

pub(super) fn describe(view: &View, description: &mut Json) {
    let facts = view.facts();
    let built_in = DESCRIPTIONS
        .iter()
        .flat_map(|(names, text)| names.split(' ').map(|name| (name.to_owned(), (*text).to_owned())));
    let mut own = BTreeMap::new();
    let is_free = |name: &&str| TERM_NAMES.split(' ').all(|term| term != *name);
    for name in facts.members(PREDICATE).iter().filter_map(|id| facts.name_of(id)).filter(is_free) {
        own.insert(name.to_owned(), format!("Has an `{name}` edge to one of these."));
    }
    for (category, schema) in facts.schemas().iter() {
        for field in schema.fields.iter().filter(|field| view.access().may_know_field(category, &field.name)) {
            let text =
                format!("Has this value of type `{}`. An operator such as `>=` may come first.", field.kind.name());
            own.entry(format!("prop.{}", field.name)).or_insert(text);
        }
    }
    for (name, text) in built_in.chain(own) {
        let schema = match name.as_str() {
            "highlight" | "typos" => json!({"type": "boolean"}),
            name if REPEATABLE.contains(&name) => json!({"type": "array", "items": {"type": "string"}}),
            _ => json!({"type": "string"}),
        };
        description["components"]["schemas"]["SearchBody"]["properties"][&name] = json!({"description": text});
        if let Some(parameters) = description["paths"]["/api/v1/search"]["get"]["parameters"].as_array_mut() {
            parameters
                .push(json!({"name": name, "in": "query", "required": false, "description": text, "schema": schema}));
        }
    }
}
