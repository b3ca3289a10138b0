//! One page of a list of resources: of a search, or of those at the other end of a predicate.

use std::borrow::Cow;

use annal_domain::query::{Paging, Query};
use annal_domain::{Caller, Direction, EdgeId, Id, Position, Reference, Refusal, edge_list_tag};
use annal_engine::{Engine, Error, Moment, SearchResult, Selection, View};
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};
use serde_json::{Map, Value as Json};

use super::highlights::highlights;
use super::resource::Item;
use crate::models::{facets, plain};

pub struct Page {
    view: View,
    items: Vec<(Id, Option<EdgeId>)>,
    pub total: u64,
    paging: Paging,
    selection: Selection,
    expand: Vec<Id>,
    extras: Map<String, Json>,
    highlights: Vec<Json>,
}

impl Page {
    /// Searches with terms as the URL of `/api/v1/search` has them. `selection` has the default `fields` and the like.
    pub async fn search(
        engine: &Engine,
        caller: Caller,
        terms: &[(&str, &str)],
        mut selection: Selection,
    ) -> Result<Self, Error> {
        let (as_of, terms): (Vec<_>, Vec<_>) =
            selection.take_from(terms.iter().copied())?.into_iter().partition(|(key, _)| *key == "as_of");
        let query = Query::from_pairs(terms)?.tolerant();
        let mut locale = engine.site().locale();
        let mut view = engine.view(caller);
        locale.language = selection.language.clone().unwrap_or(locale.language);
        if let Some((key, moment)) = as_of.last() {
            view = engine.as_of.for_search(view, Moment::parse(key, moment)?, &locale.zone).await?;
        }
        engine
            .search
            .find(view, engine.position(), locale, query, move |found| Ok(Self::found(found, selection.clone())?))
            .await
    }

    pub fn found(found: SearchResult, selection: Selection) -> Result<Self, Refusal> {
        let mut extras = Map::new();
        if !found.query.facets.is_empty() {
            extras.insert("facets".into(), plain(&facets(&found, false), None));
        }
        extras.extend(found.spelling_notes().map(|(key, text)| (key.into(), text.into())));
        let resources = found.ids().filter(|_| found.query.highlights).filter_map(|id| found.view.facts().resource(id));
        let highlights = resources.map(|resource| highlights(&found, resource)).collect();
        let items = found.ids().map(|id| (id, None)).collect();
        Ok(Self {
            items,
            total: found.hits.total,
            extras,
            highlights,
            ..Self::empty(found.view, found.query.paging, selection)?
        })
    }

    /// Returns the resources at the other end of a predicate, in order, and a tag for the whole of an outgoing list.
    pub fn linked(
        view: &View,
        near: &Reference,
        direction: Direction,
        predicate: &Reference,
        paging: Paging,
        selection: Selection,
    ) -> Result<(Self, Option<String>), Refusal> {
        let links = view.links(view.identify(near)?, direction, view.predicate(predicate)?);
        let tag = (direction == Direction::Out).then(|| edge_list_tag(links.iter().map(|link| &link.edge)));
        let shown = links.iter().skip(paging.offset()).take(paging.pagelen as usize);
        let items = shown.map(|link| (link.far_end(direction), Some(link.edge.id))).collect();
        Ok((Self { items, total: links.len() as u64, ..Self::empty(view.clone(), paging, selection)? }, tag))
    }

    pub fn empty(view: View, paging: Paging, selection: Selection) -> Result<Self, Refusal> {
        let expand = selection.expansions(&view)?;
        let selection = selection.for_lists();
        Ok(Self {
            view,
            items: Vec::new(),
            total: 0,
            paging,
            selection,
            expand,
            extras: Map::new(),
            highlights: Vec::new(),
        })
    }

    pub fn position(&self) -> Position {
        self.view.position()
    }
}

impl Serialize for Page {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let item = |(at, &(id, edge_id)): (usize, &(Id, Option<EdgeId>))| {
            Some(Item {
                view: &self.view,
                resource: self.view.facts().resource(id)?,
                selection: &self.selection,
                expand: Cow::Borrowed(&self.expand),
                edge_id,
                highlight: self.highlights.get(at),
            })
        };
        let items: Vec<Item> = self.items.iter().enumerate().filter_map(item).collect();
        let mut map = out.serialize_map(None)?;
        map.serialize_entry("items", &items)?;
        map.serialize_entry("total", &self.total)?;
        map.serialize_entry("page", &self.paging.page)?;
        map.serialize_entry("pagelen", &self.paging.pagelen)?;
        self.extras.iter().try_for_each(|(key, value)| map.serialize_entry(key, value))?;
        map.end()
    }
}
