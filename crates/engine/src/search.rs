//! Running a search: waiting for the text index, choosing a thread, and the parts of the answer.

use std::sync::Arc;

use annal_domain::input::{is_html_key, plain_text};
use annal_domain::pivot_templates::{ColumnKind, Schema};
use annal_domain::query::{Facet, Field, Query, Source, Type};
use annal_domain::{Caller, Id, Language, Locale, Position, Resource, Value};
use annal_pivot::{Cell, Rows};
use annal_query::{Count, Counted, Hits, Scope};
use annal_search::TextIndex;
use serde_json::{Map, Value as Json};

use crate::past::Snapshot;
use crate::{Datum, Engine, Error, Moment, Page, Selection, View};

const HIGHLIGHTED: [&str; 6] = ["title", "subtitle", "chapeau", "summary", "body", "body_extra"];

/// The outcome of a search, for a door to give its own shape to.
pub struct Found {
    pub view: View,
    pub(crate) query: Query,
    pub(crate) locale: Locale,
    pub(crate) hits: Hits,
    rows: Option<Arc<Rows>>,
    pub(crate) suggestion: Option<String>,
}

/// All that a search needs, on whichever thread it runs.
struct Search<F> {
    view: View,
    query: Query,
    locale: Locale,
    text: Option<Arc<TextIndex>>,
    rows: Option<Arc<Rows>>,
    finish: F,
}

impl<T, F: FnOnce(Found) -> Result<T, Error>> Search<F> {
    fn scope(&self) -> Scope<'_> {
        self.view.scope(&self.query, &self.locale, self.text.as_deref(), self.rows.as_deref())
    }

    fn run(&self) -> Result<Hits, Error> {
        Ok(self.scope().run()?)
    }

    fn conclude(self, hits: Hits) -> Result<T, Error> {
        let suggestion = if hits.total == 0 { self.scope().suggestion()? } else { None };
        let Self { view, query, locale, rows, finish, .. } = self;
        finish(Found { view, query, locale, hits, rows, suggestion })
    }
}

impl Engine {
    /// The answer of `/api/v1/search`, for terms as its URL has them. `selection` has the defaults for `fields` and the like.
    pub async fn search(
        &self,
        caller: Caller,
        terms: &[(&str, &str)],
        mut selection: Selection,
    ) -> Result<Page, Error> {
        let (as_of, terms): (Vec<_>, Vec<_>) =
            selection.take_from(terms.iter().copied())?.into_iter().partition(|(key, _)| *key == "as_of");
        let query = Query::from_pairs(terms)?;
        let mut locale = self.site().locale();
        let mut view = self.view(caller);
        locale.language = selection.language.clone().unwrap_or(locale.language);
        if let Some((key, moment)) = as_of.last() {
            view = self.site_as_of(view, Moment::parse(key, moment)?, &locale.zone).await?;
        }
        self.find(view, self.position(), locale, query, |found| found.into_page(selection)).await
    }

    /// Runs a query, and `finish` on the same thread. One with text first waits until the index has the caller's own writes.
    pub async fn find<T: Send + 'static>(
        &self,
        mut view: View,
        min_position: Position,
        locale: Locale,
        query: Query,
        finish: impl FnOnce(Found) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let (query, rows) = self.resolve(query, &view, min_position).await?;
        let mut text = None;
        if !query.texts().is_empty() {
            match view.snapshot() {
                Some(snapshot) => {
                    text = Some(snapshot.text_for(&view, self.0.core.site_folder.pivot_templates()).await?)
                }
                None => {
                    text = Some(self.text_for(view.caller, min_position).await?);
                    view = self.view(view.caller);
                }
            }
        }
        let is_quick = view.state.pivots.get().is_some_and(|pivots| annal_query::is_quick(&query, pivots));
        let search = Search { view, query, locale, text, rows, finish };
        if !is_quick {
            return self.querying(move || search.run().and_then(|hits| search.conclude(hits))).await?;
        }
        match search.run()? {
            // Looking for another spelling is never quick.
            hits if hits.total == 0 && search.text.is_some() => self.querying(move || search.conclude(hits)).await?,
            hits => search.conclude(hits),
        }
    }

    /// With the columns of templates, if it needs any.
    pub(crate) async fn resolve(
        &self,
        query: Query,
        view: &View,
        min_position: Position,
    ) -> Result<(Query, Option<Arc<Rows>>), Error> {
        let is_served = self.is_keeper() && view.looking_back.is_none();
        // While they are rebuilt for new templates, the old ones answer.
        let mut renderer = match is_served {
            true => self.served_rows().map(|rows| rows.renderer.clone()),
            false => self.0.core.site_folder.pivot_templates().rows,
        };
        while let Some(current) = renderer {
            let resolved = query.clone().resolved(&view.access(), current.schema())?;
            let rows = match view.snapshot() {
                _ if !resolved.uses_templates => return Ok((resolved, None)),
                Some(snapshot) => Some(snapshot.rows_for(view, current.clone()).await?),
                None if is_served => self.rows_for(view.caller, min_position).await?,
                None => {
                    let view = view.clone();
                    let renderer = current.clone();
                    Some(tokio::task::spawn_blocking(move || view.build_rows(renderer)).await?)
                }
            };
            renderer = rows.as_ref().map(|rows| rows.renderer.clone());
            if renderer.as_ref().is_some_and(|renderer| renderer.schema() == current.schema()) {
                return Ok((resolved, rows));
            }
        }
        Ok((query.resolved(&view.access(), Schema::EMPTY)?, None))
    }
}

impl View {
    fn snapshot(&self) -> Option<&Snapshot> {
        self.looking_back.as_ref()?.snapshot.as_deref()
    }

    pub(crate) fn scope<'a>(
        &'a self,
        query: &'a Query,
        locale: &'a Locale,
        text: Option<&'a TextIndex>,
        rows: Option<&'a Rows>,
    ) -> Scope<'a> {
        Scope {
            query,
            access: self.access(),
            site: &self.site,
            locale,
            pivots: self.state.pivots(&self.site),
            text,
            rows,
            seed: rand::random(),
        }
    }
}

impl Found {
    /// The page that was asked for.
    pub fn ids(&self) -> impl Iterator<Item = Id> {
        self.hits.page.iter().map(|hit| hit.id)
    }

    /// The answer of `/api/v1/search`.
    pub fn into_page(self, selection: Selection) -> Result<Page, Error> {
        let mut extras = Map::new();
        if !self.query.facets.is_empty() {
            extras.insert("facets".into(), self.facets(false).plain(None));
        }
        extras.extend(self.suggestion.clone().map(|text| ("suggestion".into(), text.into())));
        let resources = self.ids().filter(|_| self.query.highlights).filter_map(|id| self.view.facts().resource(id));
        let highlights = resources.map(|resource| self.highlights(resource)).collect();
        let items = self.ids().map(|id| (id, None)).collect();
        Ok(Page::new(self.view, items, self.hits.total, self.query.paging, selection)?.with(extras, highlights))
    }

    /// By property. Of a translated one it takes the reader's language if that matches, else any that does.
    fn highlights(&self, resource: &Resource) -> Json {
        let texts = self.query.texts();
        let reader = self.locale.language.as_str();
        let own_language = match resource.properties.value("language").as_ref().map(Value::items) {
            Some([Value::Text(only)]) => only.clone(),
            _ => self.view.site.language.as_str().to_owned(),
        };
        let highlight = |key: &'static str| {
            let value = resource.properties.value(key)?;
            let mut versions: Vec<_> = value.texts().collect();
            versions.sort_by_key(|(language, _)| *language != Some(reader));
            let html = versions.into_iter().find_map(|(language, text)| {
                let plain = if is_html_key(key) { plain_text(text) } else { text.to_owned() };
                annal_search::highlight(&texts, &plain, Language::base(language.unwrap_or(&own_language)))
            });
            Some((key, html?))
        };
        HIGHLIGHTED.into_iter().filter_map(highlight).collect()
    }

    /// By name. `as_values` lists the values in their order, without counts.
    pub(crate) fn facets(&self, as_values: bool) -> Datum {
        Datum::map(
            self.query
                .facets
                .iter()
                .zip(&self.hits.facets)
                .map(|(facet, counted)| (&facet.name, self.facet(facet, counted, as_values))),
        )
    }

    fn facet(&self, facet: &Facet, Counted { counts }: &Counted, as_values: bool) -> Datum {
        let facts = self.view.facts();
        let models = self.view.models(&self.locale.language);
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
        let templated = if let Some(Source::Field(Field::Templated(slot, kind))) = facet.source {
            Some((slot, kind))
        } else {
            None
        };
        let named_type = match templated.map(|(_, kind)| kind) {
            Some(ColumnKind::Many(Type::Id)) => "ids",
            Some(ColumnKind::Many(_)) => "list",
            Some(ColumnKind::Words) => "fulltext",
            Some(ColumnKind::FullText) => "fts",
            _ => facet_type,
        };
        let record = Datum::map([("facet_type", named_type.into())]);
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
                ("min", min.map(datum).into()),
                ("max", max.map(datum).into()),
            ]);
        }
        let mut ordered: Vec<(String, &Count)> = counts.iter().map(|count| (as_text(&count.value), count)).collect();
        if !as_values {
            ordered.sort_by(|(a_text, a), (b_text, b)| (b.hits, b_text).cmp(&(a.hits, a_text)));
        }
        let limit = self.query.facet_limit.unwrap_or(usize::MAX);
        let shown = ordered.into_iter().enumerate().filter(|(at, (_, count))| *at < limit || count.is_selected);
        let labeller =
            templated.zip(self.rows.as_ref()).map(|((slot, _), rows)| (slot, &rows.renderer, facts.shared()));
        let own_label = |count: &Count| {
            let (slot, renderer, facts) = labeller.as_ref()?;
            renderer.label(facts, count.example?, (*slot, &count.value), (&self.locale.language, self.view.now))
        };
        let rows = shown.map(|(_, (text, count))| {
            let id = text.parse::<Id>().ok().filter(|_| facet_type == "id");
            let name = id.and_then(|id| self.view.access().visible(id).or(facts.find_category(&id.into()))?.name());
            let label = own_label(count).or_else(|| models.title(id?)).or(name.map(str::to_owned)).unwrap_or(text);
            let row = Datum::map([
                ("facet", facet.name.as_str().into()),
                ("value", datum(&count.value)),
                ("label", label.into()),
            ]);
            let row = if id.is_some() { row.with([("name", name.into())]) } else { row };
            if as_values { row } else { row.with([("count", Datum::Int(count.hits as i64))]) }
        });
        let (kind, key) = if as_values { ("value", "values") } else { ("count", "counts") };
        record.with([("type", kind.into()), (key, rows.collect()), ("total", Datum::Int(counts.len() as i64))])
    }
}

pub(crate) fn datum(cell: &Cell) -> Datum {
    match cell {
        Cell::Bool(flag) => Datum::Bool(*flag),
        Cell::Int(number) => Datum::Int(*number),
        Cell::Float(number) => Datum::Float(*number),
        Cell::Date(date) => Datum::Date(*date),
        Cell::Text(text) => (&**text).into(),
    }
}

fn as_text(cell: &Cell) -> String {
    match datum(cell).plain(None) {
        Json::String(text) => text,
        other => other.to_string(),
    }
}
