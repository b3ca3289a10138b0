//! The facets of a search, with their labels.

use annal_domain::Id;
use annal_domain::pivot_templates::ColumnKind;
use annal_domain::query::{Facet, Field, Source, Type};
use annal_engine::SearchResult;
use annal_pivot::Cell;
use annal_query::{Count, Counted};
use annal_template::Value;

use super::handle::Models;
use super::value::of_cell;

/// Rendering a label from a template takes about this many steps of a budget.
const LABEL_STEPS: u64 = 200;

/// Returns the facets by name. With `as_values`, each lists its values without counts.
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

/// Names a decade or a century in the way that a filter on a historical date reads it.
fn period_label(facet: &Facet, value: &Cell) -> Option<String> {
    let (Some(Source::Field(Field::Period(_, years))), Cell::Int(first)) = (&facet.source, value) else { return None };
    let last = first.saturating_add(years - 1) - i64::from(*first == 1);
    // The year 0 is 1 BC.
    let named = |year: i64| if year > 0 { format!("AD {year}") } else { format!("{} BC", 1_i64.saturating_sub(year)) };
    Some(match (years, first) {
        (1, 100..) => first.to_string(),
        (1, _) => named(*first),
        (10, 100..) => format!("{first}s"),
        (_, 100..) => format!("{first}–{last}"),
        _ => format!("{}–{}", named(*first), named(last)),
    })
}

fn describe(found: &SearchResult, facet: &Facet, counted: &Counted, as_values: bool) -> Value {
    let facts = found.view.facts();
    let models = Models::new(&found.view, &found.locale.language);
    let declared =
        if let Some(Source::Field(field)) = &facet.source { Field::value_type(field) } else { Some(Type::Id) };
    let facet_type = match (declared, &counted.lowest) {
        (Some(Type::Id), _) => "id",
        (Some(Type::Bool), _) | (None, Some(Cell::Bool(_))) => "boolean",
        (Some(Type::Date), _) | (None, Some(Cell::Date(_))) => "datetime",
        (Some(Type::Float), _) => "float",
        (None, _) if counted.has_floats => "float",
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
        let [min, max] = counted.range.as_ref().map(|ends| ends.each_ref().map(of_cell)).unwrap_or_default();
        return record.with([("type", "range".into()), ("min", min), ("max", max)]);
    }
    let labeller = templated.zip(found.rows.as_ref()).map(|((slot, _), rows)| (slot, &rows.renderer, facts.shared()));
    let own_label = |count: &Count| {
        let (slot, renderer, facts) = labeller.as_ref()?;
        found.view.budget().spend(LABEL_STEPS).ok()?;
        renderer.label(facts, count.example?, (*slot, &count.value), (&found.locale.language, found.view.now()))
    };
    let rows = counted.counts.iter().map(|count| {
        let id = count.text.parse::<Id>().ok().filter(|_| facet_type == "id");
        let name = id.and_then(|id| found.view.access().visible(id).or(facts.find_category(&id.into()))?.name());
        let label = own_label(count)
            .or_else(|| models.title(id?))
            .or(name.map(str::to_owned))
            .or_else(|| period_label(facet, &count.value))
            .unwrap_or_else(|| count.text.clone());
        let row = Value::map([
            ("facet", facet.name.as_str().into()),
            ("value", of_cell(&count.value)),
            ("label", label.into()),
        ]);
        let row = if id.is_some() { row.with([("name", name.into())]) } else { row };
        let row = match (id, &facet.source) {
            (Some(id), Some(Source::ObjectsUp { via, .. })) => {
                found.view.pay_for_checks(facts.edges_via(id, *via).len());
                let parents = found.view.access().visible_objects(id, *via).map(|(edge, _)| Value::from(edge.object));
                row.with([("parents", parents.collect())])
            }
            _ => row,
        };
        if as_values { row } else { row.with([("count", Value::Int(count.hits as i64))]) }
    });
    let (kind, key) = if as_values { ("value", "values") } else { ("count", "counts") };
    record.with([
        ("type", kind.into()),
        (key, rows.collect()),
        ("total", Value::Int(counted.total as i64)),
        ("is_truncated", (counted.counts.len() < counted.total).into()),
    ])
}
