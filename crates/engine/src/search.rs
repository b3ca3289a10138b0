//! Running a query: waiting for the indexes that it needs, and keeping to a budget.

use std::sync::Arc;

use annal_domain::installed::QUERY;
use annal_domain::pivot_templates::Schema;
use annal_domain::query::{Argument, Query};
use annal_domain::{Id, Locale, Position, Resource};
use annal_pivot::Rows;
use annal_query::{Hits, Scope};
use annal_search::TextSearch;

use crate::error::Error;
use crate::past_text::past_text;
use crate::projections::Projections;
use crate::read::{Reader, View};
use crate::work_queue::WorkQueues;
use crate::workspace_text::workspace_text;
use crate::writer::Writer;

/// Building the sorted indexes takes this many steps for each resource.
const INDEXING_STEPS: u64 = 20;

pub struct Search {
    pub(crate) reader: Arc<Reader>,
    pub(crate) writer: Arc<Writer>,
    pub(crate) projections: Arc<Projections>,
    pub(crate) queues: Arc<WorkQueues>,
}

/// The outcome of a search, for a door to show in its own way.
pub struct SearchResult {
    pub view: View,
    pub query: Arc<Query>,
    pub locale: Locale,
    pub hits: Hits,
    pub rows: Option<Arc<Rows>>,
    /// The text found nothing as typed, and this spelling does.
    suggestion: Option<String>,
    /// The hits and the query are those of the suggestion.
    is_corrected: bool,
}

/// All that a query needs, on whichever thread it runs.
#[derive(Clone)]
struct Prepared {
    view: View,
    query: Arc<Query>,
    locale: Locale,
    text: Option<Arc<dyn TextSearch>>,
    rows: Option<Arc<Rows>>,
}

impl SearchResult {
    /// Returns the ids on the page that was asked for.
    pub fn ids(&self) -> impl Iterator<Item = Id> {
        self.hits.page.iter().map(|hit| hit.id)
    }

    /// Yields what an answer says about the spelling of the text, by its key there.
    pub fn spelling_notes(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let keys = self.is_corrected.then_some("corrected").into_iter().chain(["suggestion"]);
        keys.filter_map(|key| Some((key, self.suggestion.as_deref()?)))
    }
}

impl Prepared {
    fn scope(&self) -> Scope<'_> {
        let Self { view, query, locale, text, rows } = self;
        Scope {
            query,
            access: view.access(),
            budget: view.budget(),
            site: &view.site,
            locale,
            pivots: view.indexes(),
            editable_today: view.editable_today(),
            text: text.as_deref(),
            rows: rows.as_deref(),
            seed: rand::random(),
        }
    }

    fn run(mut self) -> Result<SearchResult, Error> {
        if self.view.past_site().is_none() && self.view.state.pivots.get().is_none() {
            self.view.budget().spend(self.view.facts().all().len() * INDEXING_STEPS)?;
        }
        let mut hits = self.scope().run()?;
        let respelled = if hits.total == 0 && self.query.seeks_spelling { self.scope().respelled()? } else { None };
        let (suggestion, better) = respelled.unzip();
        let is_corrected = better.is_some() && !self.query.keeps_to_typed;
        if let Some(query) = better.filter(|_| is_corrected) {
            self.query = query.into();
            hits = self.scope().run()?;
        }
        let Self { view, query, locale, rows, .. } = self;
        Ok(SearchResult { view, query, locale, hits, rows, suggestion, is_corrected })
    }
}

impl Search {
    /// Runs a query and `finish` within one [budget](View::run). The indexes first catch up with `min_position` and with the
    /// caller's own writes.
    pub async fn find<T: Send + 'static>(
        &self,
        view: View,
        min_position: Position,
        locale: Locale,
        query: Query,
        finish: impl Fn(SearchResult) -> Result<T, Error> + Send + Sync + 'static,
    ) -> Result<T, Error> {
        let position = self.writer.last_write_of(view.caller).max(min_position);
        let _share = self.queues.hold(view.requester, query.size())?;
        let mut search = self.prepare(view, position, locale, query).await?;
        if search.text.is_some() && search.view.is_live() {
            // The index may now be ahead of the view.
            search.view = self.reader.refreshed(search.view);
        }
        let view = search.view.clone();
        let renders_rows = search.rows.as_ref().is_some_and(|rows| rows.is_on_demand());
        let work = move |view| finish(Prepared { view, ..search.clone() }.run()?);
        if renders_rows && view.budget().is_lifted() {
            view.run_on_thread(&self.queues, work).await?
        } else {
            view.run(&self.queues, work).await?
        }
    }

    /// Returns the ids in `saved` that a stored query finds for the view's caller.
    pub async fn matching(&self, view: View, query_id: Id, mut saved: Vec<Id>) -> Result<Vec<Id>, Error> {
        let mut query = Query::default();
        query.add("query_id", Argument::Text(query_id.to_string()))?;
        let search = self.prepare(view.clone(), view.position(), view.site.locale(), query).await?;
        let work = move || {
            let matches = search.scope().among(&saved.iter().collect())?;
            saved.retain(|id| matches.contains(*id));
            Ok(saved)
        };
        tokio::task::spawn_blocking(work).await?
    }

    /// Returns the query resources with `is_query_live`, with no access check.
    pub fn live_queries(&self, view: &View) -> Vec<Id> {
        let is_live =
            |query: &&Resource| query.properties.flag("is_query_live") && query.properties.get("query").is_some();
        let stored = view.facts().members_within(QUERY);
        stored.iter().filter_map(|id| view.facts().resource(id)).filter(is_live).map(|query| query.id).collect()
    }

    /// Waits, no longer than a read would, until everyone's text searches see what is committed now.
    pub async fn await_text(&self) -> Result<(), Error> {
        self.projections.text_from(self.reader.position()).await.map(drop)
    }

    async fn prepare(
        &self,
        mut view: View,
        position: Position,
        locale: Locale,
        query: Query,
    ) -> Result<Prepared, Error> {
        let (query, rows) = self.resolve(query, &view, position).await?;
        let text: Option<Arc<dyn TextSearch>> = match view.past_site() {
            _ if query.texts().is_empty() => None,
            Some(site) => Some(past_text(&view, site.clone(), self.projections.templates())),
            None => {
                let (live, templates) = (self.projections.text_from(position).await?, self.projections.templates());
                if view.caller.workspace.is_some() {
                    view = self.reader.refreshed(view);
                }
                match (view.overlay.clone(), view.clone()) {
                    (Some(overlay), view) => {
                        let work = move || workspace_text(&view, &overlay, live, templates);
                        Some(tokio::task::spawn_blocking(work).await??)
                    }
                    (None, _) => Some(live),
                }
            }
        };
        Ok(Prepared { view, query: query.into(), locale, text, rows })
    }

    /// Resolves the names in a query, and returns it with the columns of templates if it needs any.
    async fn resolve(
        &self,
        query: Query,
        view: &View,
        position: Position,
    ) -> Result<(Query, Option<Arc<Rows>>), Error> {
        let uses_projection = self.projections.is_keeper() && view.is_live();
        // While the columns are rebuilt for new templates, the old columns stay in use.
        let mut renderer = match uses_projection {
            true => self.projections.rows().map(|rows| rows.renderer.clone()),
            false => self.projections.templates().rows,
        };
        while let Some(current) = renderer {
            let resolved = query.clone().resolved(&view.access(), current.schema())?;
            let rows = match uses_projection {
                _ if !resolved.uses_templates => return Ok((resolved, None)),
                true => self.projections.rows_from(position).await?,
                false => Some(Arc::new(Rows::on_demand(current.clone(), view.facts(), view.position(), view.now))),
            };
            renderer = rows.as_ref().map(|rows| rows.renderer.clone());
            if renderer.as_ref().is_some_and(|renderer| renderer.schema() == current.schema()) {
                return Ok((resolved, rows));
            }
        }
        Ok((query.resolved(&view.access(), Schema::EMPTY)?, None))
    }
}
