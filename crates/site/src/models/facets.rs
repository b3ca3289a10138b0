//! The facets of a search, with their labels.

use annal_domain::Id;
use annal_domain::pivot_templates::ColumnKind;
use annal_domain::query::{Facet, Field, Source, Type};
use annal_engine::SearchResult;
use annal_pivot::Cell;
use annal_query::{Count, Counted};
use annal_template::Value;
use serde_json::Value as Json;

use super::handle::Models;
use super::value::{of_cell, plain};

/// Returns the facets by name. With `as_values`, each lists its values in their own order, without counts.
pub(crate) fn facets(found: &SearchResult, as_values: bool) -> Value {
    Value::map(
        found
            .query
            .facets
            .iter()
            .zip(&found.hits.facets)
            .map(|(facet, counted)| (facet.name.as_str(), describe(found, facet, counted, as_values))),
    )
}

fn describe(found: &SearchResult, facet: &Facet, Counted { counts }: &Counted, as_values: bool) -> Value {
    let facts = found.view.facts();
    let models = Models::new(&found.view, &found.locale.language);
    let declared =
        if let Some(Source::Field(field)) = &facet.source { Field::value_type(field) } else { Some(Type::Id) };
    let facet_type = match (declared, counts.first().map(|count| &count.value)) {
        (Some(Type::Id), _) => "id",
        (Some(Type::Bool), _) | (None, Some(Cell::Bool(_))) => "boolean",
        (Some(Type::Date), _) | (None, Some(Cell::Date(_))) => "datetime",
        (Some(Type::Float), _) => "float",
        (None, _) if counts.iter().any(|count| matches!(count.value, Cell::Float(_))) => "float",
        (Some(Type::Int), _) | (None, Some(Cell::Int(_))) => "integer",
        _ => "text",
    };
    let templated =
        if let Some(Source::Field(Field::Templated(slot, kind))) = facet.source { Some((slot, kind)) } else { None };
    let named_type = match templated.map(|(_, kind)| kind) {
        Some(ColumnKind::Many(Type::Id)) => "ids",
        Some(ColumnKind::Many(_)) => "list",
        Some(ColumnKind::Words) => "fulltext",
        Some(ColumnKind::FullText) => "fts",
        _ => facet_type,
    };
    let record = Value::map([("facet_type", named_type.into())]);
    if facet.is_range || (facet_type == "datetime" && templated.is_none()) {
        let mut present = counts.iter().filter(|count| count.hits > 0);
        // Text among the numbers has no place in their range.
        let min = present.next().map(|count| &count.value);
        let max = present
            .rfind(|count| min.is_some_and(|min| min.is_same_kind(&count.value)))
            .map(|count| &count.value)
            .or(min);
        return record.with([
            ("type", "range".into()),
            ("min", min.map(of_cell).into()),
            ("max", max.map(of_cell).into()),
        ]);
    }
    let mut ordered: Vec<(String, &Count)> = counts.iter().map(|count| (as_text(&count.value), count)).collect();
    if !as_values {
        ordered.sort_by(|(a_text, a), (b_text, b)| (b.hits, b_text).cmp(&(a.hits, a_text)));
    }
    let limit = found.query.facet_limit.unwrap_or(usize::MAX);
    let shown = ordered.into_iter().enumerate().filter(|(at, (_, count))| *at < limit || count.is_selected);
    let labeller = templated.zip(found.rows.as_ref()).map(|((slot, _), rows)| (slot, &rows.renderer, facts.shared()));
    let own_label = |count: &Count| {
        let (slot, renderer, facts) = labeller.as_ref()?;
        renderer.label(facts, count.example?, (*slot, &count.value), (&found.locale.language, found.view.now()))
    };
    let rows = shown.map(|(_, (text, count))| {
        let id = text.parse::<Id>().ok().filter(|_| facet_type == "id");
        let name = id.and_then(|id| found.view.access().visible(id).or(facts.find_category(&id.into()))?.name());
        let label = own_label(count).or_else(|| models.title(id?)).or(name.map(str::to_owned)).unwrap_or(text);
        let row = Value::map([
            ("facet", facet.name.as_str().into()),
            ("value", of_cell(&count.value)),
            ("label", label.into()),
        ]);
        let row = if id.is_some() { row.with([("name", name.into())]) } else { row };
        if as_values { row } else { row.with([("count", Value::Int(count.hits as i64))]) }
    });
    let (kind, key) = if as_values { ("value", "values") } else { ("count", "counts") };
    record.with([("type", kind.into()), (key, rows.collect()), ("total", Value::Int(counts.len() as i64))])
}

fn as_text(cell: &Cell) -> String {
    match plain(&of_cell(cell), None) {
        Json::String(text) => text,
        other => other.to_string(),
    }
}
