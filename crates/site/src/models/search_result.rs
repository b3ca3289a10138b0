//! What the `search` model gives: its rows, in Zotonic's record.

use annal_domain::input::is_true;
use annal_domain::query::{Argument, Paging};
use annal_domain::{Direction, Id, IdSet, Resource};
use annal_engine::SearchResult;
use annal_pivot::Cell;
use annal_template::Value;

use super::facets::facets;
use super::handle::Models;

/// What each item of the result is.
#[derive(Clone, Copy)]
pub(super) enum Rows {
    Ids,
    Ranked,
    Titled,
    /// The result has no items, and the facets list their values.
    FacetValues,
    /// `Years`, `Months` and `Keywords` come from the query's one facet.
    Years,
    Months,
    Keywords,
    Referrers(Option<Id>),
}

pub(super) struct SearchCall {
    pub name: String,
    pub rows: Rows,
    pub is_count: bool,
    pub paging: Paging,
    /// The options are `properties` and `is_count_rows`.
    pub options: Vec<(String, Argument)>,
    /// The rest of the path is looked up in the result.
    pub rest: Vec<String>,
}

impl SearchCall {
    pub fn result(&self, found: &SearchResult) -> Value {
        let models = Models::new(&found.view, &found.locale.language);
        let paging = self.paging;
        let (rows, total) = self.rows(found, &models);
        let rows = if self.is_count { vec![Value::Int(total as i64)] } else { rows };
        let page = i64::from(paging.page);
        let pages = total.div_ceil(paging.pagelen.into()) as i64;
        _ = found.view.budget().spend(found.query.size() as u64 / 100);
        let terms =
            found.query.written.iter().map(|(key, value)| {
                Value::map([("term", key.as_str().into()), ("value", Value::from(&value.to_json()))])
            });
        let has_facets =
            !found.query.facets.is_empty() && matches!(self.rows, Rows::Ids | Rows::Ranked | Rows::FacetValues);
        let result = Value::map([
            ("_type", "search_result".into()),
            ("search_name", self.name.as_str().into()),
            ("search_args", Value::map([("q", terms.collect())])),
            ("result", Value::List(rows.into())),
            ("page", Value::Int(page)),
            ("pagelen", Value::Int(paging.pagelen.into())),
            ("total", Value::Int(total as i64)),
            ("pages", Value::Int(pages)),
            ("is_total_estimated", false.into()),
            ("next", if page < pages { Value::Int(page + 1) } else { false.into() }),
            ("prev", Value::Int((page - 1).max(1))),
            (
                "options",
                Value::map(self.options.iter().map(|(key, value)| (key.as_str(), Value::from(&value.to_json())))),
            ),
            ("facets", has_facets.then(|| facets(found, matches!(self.rows, Rows::FacetValues))).into()),
        ]);
        let result = found.spelling_notes().fold(result, |result, (key, text)| result.with([(key, text.into())]));
        models.look_up(result, &self.rest.iter().map(String::as_str).collect::<Vec<_>>())
    }

    fn rows(&self, found: &SearchResult, models: &Models) -> (Vec<Value>, u64) {
        let pair = |a: Value, b: Value| Value::from_iter([a, b]);
        let properties = self
            .options
            .iter()
            .find(|(key, value)| key == "properties" && value.text().map_or(true, is_true))
            .map(|(_, value)| value);
        let item = |id: Id| {
            properties
                .zip(models.facts().resource(id))
                .map_or(id.into(), |(keys, resource)| models.with_properties(resource, keys))
        };
        let counts = found.hits.facets.first().into_iter().flat_map(|facet| &facet.counts);
        let mut counts: Vec<(i64, i64)> = counts
            .filter_map(
                |count| if let Cell::Int(value) = count.value { Some((value, count.hits as i64)) } else { None },
            )
            .rev()
            .collect();
        let numbers = |(value, count): (i64, i64)| pair(Value::Int(value), Value::Int(count));
        let paged = |rows: Vec<Value>| {
            (
                rows.len() as u64,
                rows.into_iter().skip(self.paging.offset()).take(self.paging.pagelen as usize).collect(),
            )
        };
        let (total, rows) = match self.rows {
            Rows::Ids => (found.hits.total, found.ids().map(item).collect()),
            Rows::Ranked => (
                found.hits.total,
                found.hits.page.iter().map(|hit| pair(item(hit.id), Value::Float(hit.score.into()))).collect(),
            ),
            Rows::Titled => (found.hits.total, found.ids().map(|id| pair(models.title(id).into(), item(id))).collect()),

            Rows::FacetValues => (0, Vec::new()),
            Rows::Years => paged(counts.into_iter().map(numbers).collect()),
            Rows::Months => {
                let year = |months: &[(i64, i64)]| {
                    pair(
                        Value::Int(months[0].0.div_euclid(100)),
                        months.iter().map(|(month, count)| numbers((month.rem_euclid(100), *count))).collect(),
                    )
                };
                paged(counts.chunk_by(|a, b| a.0.div_euclid(100) == b.0.div_euclid(100)).map(year).collect())
            }
            Rows::Keywords => {
                counts.sort_by_key(|(id, count)| (-count, *id));
                paged(counts.into_iter().map(numbers).collect())
            }
            Rows::Referrers(id) => {
                let predicates = id
                    .into_iter()
                    .flat_map(|id| models.facts().incoming(id).iter().map(move |incoming| (id, incoming.predicate)));
                let mut links: Vec<_> =
                    predicates.flat_map(|(id, predicate)| found.view.links(id, Direction::In, predicate)).collect();
                let matching: IdSet = found.ids().collect();
                links.retain(|link| matching.contains(link.subject));
                links.sort_unstable_by_key(|link| std::cmp::Reverse(link.edge.id));
                let shown = links.iter().skip(self.paging.offset()).take(self.paging.pagelen as usize);
                (links.len() as u64, shown.map(|link| pair(item(link.subject), link.edge.predicate.into())).collect())
            }
        };
        (rows, total)
    }
}

impl Models<'_> {
    /// Returns a resource with the listed properties. The value `true` selects what a list of links needs.
    fn with_properties(&self, resource: &Resource, properties: &Argument) -> Value {
        let keys: Vec<&str> = properties.items().iter().filter_map(|key| key.text().ok()).collect();
        if matches!(keys[..], ["true" | "1"]) {
            let category = resource.header.category;
            let title = self.view.access().visible(category).map(|category| self.value(category, "title"));
            let category = Value::map([
                ("id", category.into()),
                ("name", self.facts().name_of(category).into()),
                ("title", title.into()),
            ]);
            let keys = ["id", "title", "short_title", "summary", "category_id", "page_url", "thumbnail_url"];
            return Value::map(keys.map(|key| (key, self.value(resource, key)))).with([("category", category)]);
        }
        let value = |key: &str| match key.split_once('.') {
            Some((side @ ("o" | "s"), predicate)) => match self.property(Some(resource), side, &[predicate]).0 {
                Value::List(ends) => ends
                    .iter()
                    .filter_map(|end| {
                        if let Value::Int(id) = end { self.facts().resource(Id::try_from(*id).ok()?) } else { None }
                    })
                    .take_while(|_| self.view.budget().check().is_ok())
                    .map(|end| self.paid(|| self.with_properties(end, &Argument::Text("true".into()))))
                    .collect(),
                other => other,
            },
            _ => self.property(Some(resource), key, &[]).0,
        };
        Value::map(std::iter::once("id").chain(keys).map(|key| (key, value(key))))
    }
}
