//! What entered, left and changed in a search between two moments.

use std::collections::BTreeMap;
use std::sync::Arc;

use annal_domain::input::DateInput;
use annal_domain::query::{Paging, Query};
use annal_domain::{Change, Id, IdSet, Kind, Language, Locale, Position, Refusal};
use serde::Serialize;
use serde_json::{Map, Value as Json};
use utoipa::ToSchema;

use super::commits::{ValueChange, medium_change};
use super::diff::{ListChange, changes_between, edges_between};
use super::handle::History;
use crate::error::Error;
use crate::journal::Moment;
use crate::read::{Selection, View};
use crate::search::{Search, SearchResult};

/// Comparing one resource at the two moments takes this many steps of a budget.
const COMPARING_STEPS: u64 = 4;

/// Each of the three lists is in the order of the search, and has the same page.
#[derive(Serialize, ToSchema)]
pub struct SearchDiff {
    from: Position,
    pub to: Position,
    /// The search finds these at `to`, and did not at `from`.
    entered: Vec<Hit>,
    /// These show as they were at `from`.
    left: Vec<Hit>,
    /// The search finds these at both moments, with other values, edges or files.
    changed: Vec<ChangedHit>,
    totals: Totals,
    page: u32,
    pagelen: u32,
}

#[derive(Serialize, ToSchema)]
#[schema(as = SearchDiffTotals)]
struct Totals {
    /// The number of hits at `from`.
    from: usize,
    to: usize,
    entered: usize,
    left: usize,
    changed: usize,
}

#[derive(Serialize, ToSchema)]
#[schema(as = SearchDiffHit)]
struct Hit {
    id: Id,
    name: Option<String>,
    title: Option<Json>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = SearchDiffChange)]
struct ChangedHit {
    #[serde(flatten)]
    hit: Hit,
    #[schema(value_type = HashMap<String, ValueChange>)]
    changes: Map<String, Json>,
    edges: BTreeMap<String, ListChange>,
    medium: Option<ValueChange>,
}

/// All that a search finds at one moment, in order.
struct Found {
    view: View,
    ids: Vec<Id>,
    /// With a language, each title is one text.
    language: Option<Language>,
}

impl History {
    /// Runs a search at two moments, of which `to` is by default now, and compares the hits.
    pub async fn search_diff(
        &self,
        search: &Search,
        present: View,
        (from, to): (Moment, Option<Moment>),
        (locale, selection): (Locale, &Selection),
        mut query: Query,
    ) -> Result<SearchDiff, Error> {
        present.access().require_user("history")?;
        let asked = [
            ("facets", query.facets.len()),
            ("fields", selection.fields.len()),
            ("expand", selection.expansions(&present)?.len()),
        ];
        if let Some((key, _)) = asked.into_iter().find(|(_, count)| *count > 0) {
            return Err(Refusal::of(Kind::InvalidQuery, key, "a comparison has none; ask a search with as_of").into());
        }
        let is_translated = selection.language.is_some();
        let everything = Paging { pagelen: present.facts().next_id().0.saturating_mul(2), ..Paging::default() };
        let paging = std::mem::replace(&mut query.paging, everything);
        let position = present.position();
        let earlier = self.as_of.view(present.clone(), ("from", from), &locale.zone).await?;
        let later = match to {
            Some(to) => self.as_of.view(present, ("to", to), &locale.zone).await?,
            None if present.access().is_admin() => present,
            // Both searches must be limited to what the caller may edit.
            None => self.as_of.view(present, ("to", Moment::Time(DateInput::NOW)), &locale.zone).await?,
        };
        let before = search
            .find(earlier, position, locale.clone(), query.clone(), move |found| {
                Ok(Arc::new(Found::of(found, is_translated)))
            })
            .await?;
        let earlier = before.view.clone();
        let diff = search
            .find(later, position, locale, query, move |found| {
                compare(&before, &Found::of(found, is_translated), paging)
            })
            .await?;
        earlier.check_past().map(|()| diff)
    }
}

impl Found {
    fn of(found: SearchResult, is_translated: bool) -> Self {
        Self { ids: found.ids().collect(), view: found.view, language: is_translated.then_some(found.locale.language) }
    }

    fn hit(&self, id: Id) -> Hit {
        let resource = self.view.facts().resource(id);
        let name = resource.and_then(|resource| resource.name()).map(str::to_owned);
        Hit { id, name, title: resource.and_then(|resource| self.view.title(resource, self.language.as_ref())) }
    }
}

fn compare(before: &Found, after: &Found, paging: Paging) -> Result<SearchDiff, Error> {
    after.view.budget().spend((before.ids.len() + after.ids.len()) as u64 * COMPARING_STEPS)?;
    let [had, has] = [before, after].map(|found| found.ids.iter().collect::<IdSet>());
    let (stayed, entered): (Vec<Id>, Vec<Id>) = after.ids.iter().partition(|id| had.contains(**id));
    let left: Vec<Id> = before.ids.iter().copied().filter(|id| !has.contains(*id)).collect();
    let changed: Vec<Id> = stayed.into_iter().filter(|id| differs(before, after, *id)).collect();
    let page = |ids: &[Id]| {
        ids.iter().copied().skip(paging.offset()).take(paging.pagelen as usize).collect::<Vec<Id>>().into_iter()
    };
    let sides = [before, after].map(|side| side.view.facts());
    let today = after.view.today();
    let changed_hit = |id: Id| {
        let [from, to] =
            [before, after].map(|side| side.view.facts().resource(id).and_then(|resource| resource.medium.clone()));
        ChangedHit {
            hit: after.hit(id),
            changes: changes_between(today, id, sides),
            edges: edges_between(today, id, sides),
            medium: (from != to).then(|| medium_change(id, &Change { from, to })),
        }
    };
    Ok(SearchDiff {
        from: before.view.position(),
        to: after.view.position(),
        entered: page(&entered).map(|id| after.hit(id)).collect(),
        left: page(&left).map(|id| before.hit(id)).collect(),
        changed: page(&changed).map(changed_hit).collect(),
        totals: Totals {
            from: before.ids.len(),
            to: after.ids.len(),
            entered: entered.len(),
            left: left.len(),
            changed: changed.len(),
        },
        page: paging.page,
        pagelen: paging.pagelen,
    })
}

/// A change that was taken back again is none.
fn differs(before: &Found, after: &Found, id: Id) -> bool {
    let [old, new] = [before, after].map(|side| side.view.facts());
    let [old_edges, new_edges] = [old, new].map(|facts| {
        let known = facts.edges(id).iter().filter(|edge| after.view.today().knows(edge.object));
        known.map(|edge| (edge.predicate, edge.object))
    });
    !old.resource(id).zip(new.resource(id)).is_some_and(|(old, new)| old.has_content_of(new))
        || !old_edges.eq(new_edges)
        || old.tree().parent(id) != new.tree().parent(id)
}
