//! Running a query: waiting for the indexes that it needs, and keeping to a budget.

use std::sync::Arc;

use annal_domain::installed::QUERY;
use annal_domain::pivot_templates::Schema;
use annal_domain::query::{Argument, Query};
use annal_domain::{Id, Locale, Position, Resource, Timestamp};
use annal_pivot::{RowRenderer, Rows};
use annal_query::{Hits, Scope};
use annal_search::{Indexer, TextIndex};

use crate::error::Error;
use crate::projections::{Contents, PivotTemplates, Projections};
use crate::read::{PastIndexes, Reader, View};
use crate::work_queue::WorkQueues;
use crate::writer::Writer;

/// Building the sorted indexes of a past state takes this many steps for each resource.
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
    pub suggestion: Option<String>,
}

/// All that a query needs, on whichever thread it runs.
#[derive(Clone)]
struct Prepared {
    view: View,
    query: Arc<Query>,
    locale: Locale,
    text: Option<Arc<TextIndex>>,
    rows: Option<Arc<Rows>>,
}

impl SearchResult {
    /// Returns the ids on the page that was asked for.
    pub fn ids(&self) -> impl Iterator<Item = Id> {
        self.hits.page.iter().map(|hit| hit.id)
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
            pivots: view.state.pivots(&view.site),
            text: text.as_deref(),
            rows: rows.as_deref(),
            seed: rand::random(),
        }
    }

    fn run(self) -> Result<SearchResult, Error> {
        if self.view.state.pivots.get().is_none() {
            self.view.budget().spend(self.view.facts().all().len() * INDEXING_STEPS)?;
        }
        let hits = self.scope().run()?;
        let suggestion = if hits.total == 0 { self.scope().suggestion()? } else { None };
        let Self { view, query, locale, rows, .. } = self;
        Ok(SearchResult { view, query, locale, hits, rows, suggestion })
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
        if search.text.is_some() && !search.view.is_of_past() {
            // The index may now be ahead of the view.
            search.view = self.reader.refreshed(search.view);
        }
        search.view.clone().run(&self.queues, move |view| finish(Prepared { view, ..search.clone() }.run()?)).await?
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

    async fn prepare(&self, view: View, position: Position, locale: Locale, query: Query) -> Result<Prepared, Error> {
        let (query, rows) = self.resolve(query, &view, position).await?;
        let text = match view.past_indexes() {
            _ if query.texts().is_empty() => None,
            Some(indexes) => Some(past_text(indexes, &view, self.projections.templates()).await?),
            None => Some(self.projections.text_from(position).await?),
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
        let uses_projection = self.projections.is_keeper() && !view.is_of_past();
        // While the columns are rebuilt for new templates, the old columns stay in use.
        let mut renderer = match uses_projection {
            true => self.projections.rows().map(|rows| rows.renderer.clone()),
            false => self.projections.templates().rows,
        };
        while let Some(current) = renderer {
            let resolved = query.clone().resolved(&view.access(), current.schema())?;
            let rows = match view.past_indexes() {
                _ if !resolved.uses_templates => return Ok((resolved, None)),
                None if uses_projection => self.projections.rows_from(position).await?,
                indexes => Some(rendered_rows(&indexes.cloned().unwrap_or_default(), view, current.clone()).await?),
            };
            renderer = rows.as_ref().map(|rows| rows.renderer.clone());
            if renderer.as_ref().is_some_and(|renderer| renderer.schema() == current.schema()) {
                return Ok((resolved, rows));
            }
        }
        Ok((query.resolved(&view.access(), Schema::EMPTY)?, None))
    }
}

/// Returns the text index of a past state, and builds it if need be.
async fn past_text(indexes: &PastIndexes, view: &View, templates: PivotTemplates) -> Result<Arc<TextIndex>, Error> {
    let mut cached = indexes.text.clone().lock_owned().await;
    // A template may read the time itself. Otherwise it matters only through publications that start or end.
    let is_valid_at = |time: Timestamp| {
        let changes = || view.state.publication_changes(time.min(view.now), time.max(view.now));
        time == view.now || (templates.text.is_none() && changes().is_empty())
    };
    if let Some(text) =
        cached.as_ref().filter(|text| text.templates() == templates.version(Contents::Text) && is_valid_at(text.time()))
    {
        return Ok(text.clone());
    }
    let view = view.clone();
    let work = move || {
        let text = Indexer::snapshot(view.facts(), &view.site, templates.text, view.state.head, view.now);
        Ok(cached.insert(text.map_err(Error::projection("search"))?).clone())
    };
    tokio::task::spawn_blocking(work).await?
}

/// Renders the templates' columns in memory, for a past state or a process that is not the keeper.
async fn rendered_rows(indexes: &PastIndexes, view: &View, renderer: Arc<dyn RowRenderer>) -> Result<Arc<Rows>, Error> {
    let mut cached = indexes.rows.clone().lock_owned().await;
    if let Some((rows, _)) =
        cached.as_ref().filter(|(rows, time)| rows.renderer.version() == renderer.version() && *time == view.now)
    {
        return Ok(rows.clone());
    }
    let view = view.clone();
    let work = move || {
        let rows = Arc::new(Rows::build(renderer, view.facts(), view.position(), view.now));
        cached.insert((rows, view.now)).0.clone()
    };
    Ok(tokio::task::spawn_blocking(work).await?)
}
