//! The audit log: who changed what, when, why, and from what to what.

use annal_audit::{Key, KeyFilter};
use annal_domain::input::DateInput;
use annal_domain::{Commit, Event, EventKind, IdSet, Kind, Position, Refusal, Timestamp};
use serde::Serialize;
use utoipa::ToSchema;

use super::commits::LoggedCommit;
use super::filter::{LogFilter, known_id};
use super::handle::History;
use crate::error::Error;
use crate::journal::{Moment, last_commit_at};
use crate::read::View;

/// A page ends early once it has this many events, since an import's commits are large.
const MAX_EVENTS_PER_PAGE: usize = 5000;
/// It also ends once its values and edges take this many bytes.
const MAX_BYTES_PER_PAGE: usize = 4 << 20;

#[derive(Serialize, ToSchema)]
#[schema(as = CommitPage)]
pub struct LogPage {
    pub items: Vec<LoggedCommit>,
    /// Pass this as `after` to get the next page. It is null on the last page.
    pub next: Option<Position>,
}

impl History {
    /// Returns the commits that match, each with its matching events. Only administrators may ask.
    pub async fn log(&self, view: &View, filter: &LogFilter) -> Result<LogPage, Error> {
        self.log_of_kinds(view, filter, |_| true).await
    }

    pub(super) async fn log_of_kinds(
        &self,
        view: &View,
        filter: &LogFilter,
        is_shown: fn(EventKind) -> bool,
    ) -> Result<LogPage, Error> {
        view.require_admin("the log")?;
        let resource = known_id(view, "resource", &filter.resource)?.map(Key::Resource);
        self.log_page(view, resource, filter, |_, event| is_shown(event.kind()).then(|| event.clone())).await
    }

    /// Reads one page. `shown` returns a matching event as the caller may see it, or `None` to hide it.
    pub(super) async fn log_page(
        &self,
        view: &View,
        resource: Option<Key>,
        filter: &LogFilter,
        shown: impl Fn(&Commit, &Event) -> Option<Event>,
    ) -> Result<LogPage, Error> {
        let other = match (known_id(view, "actor", &filter.actor)?, filter.kind) {
            (Some(actor), Some(kind)) => Some(Key::ActorAndKind(actor, kind)),
            (actor, kind) => actor.map(Key::Actor).or(kind.map(Key::Kind)),
        };
        let keys: Vec<Key> = resource.into_iter().chain(other).collect();
        let log = &*self.journal.log;
        let zone = filter.zone.as_ref().unwrap_or(&view.site.zone);
        let instant = |field, time: DateInput| {
            time.instant(zone, view.now).map_err(|cause| Refusal::of(Kind::InvalidQuery, field, cause))
        };
        let (mut low, mut high) = (Position::FIRST, view.position());
        match filter.since {
            Some(Moment::Position(position)) => low = position,
            Some(Moment::Time(time)) => {
                low = last_commit_at(log, high, Timestamp(instant("since", time)?.0 - 1)).await?.next()
            }
            None => {}
        }
        match filter.until {
            Some(Moment::Position(position)) => high = high.min(position),
            Some(Moment::Time(time)) => high = last_commit_at(log, high, instant("until", time)?).await?,
            None => {}
        }
        match filter.after {
            Some(after) if filter.is_descending => high = high.min(after.saturating_sub(1)),
            Some(after) => low = low.max(after.next()),
            None => {}
        }
        let mut items = Vec::new();
        let mut shown_events = 0;
        let mut shown_bytes = 0;
        let mut last = None;
        let mut walk = self.journal.walk(KeyFilter::AllOf(&keys), low..=high).descending(filter.is_descending);
        while let Some(mut commit) = walk.next().await? {
            let shown_in = |commit: &Commit| -> Vec<Event> {
                let matching =
                    commit.events.iter().filter(|event| keys.iter().all(|key| key.matches_event(commit, event)));
                matching.filter_map(|event| shown(commit, event)).collect()
            };
            let mut events = shown_in(&commit);
            if events.is_empty() {
                continue;
            }
            if items.len() >= filter.limit.unwrap_or(100)
                || shown_events >= MAX_EVENTS_PER_PAGE
                || shown_bytes >= MAX_BYTES_PER_PAGE
            {
                return Ok(LogPage { items, next: last });
            }
            let patched: IdSet =
                events.iter().filter(|event| !event.patches().is_empty()).filter_map(Event::resource).collect();
            if !patched.is_empty() {
                self.journal
                    .complete(&mut commit, |event| event.resource().is_some_and(|id| patched.contains(id)))
                    .await?;
                events = shown_in(&commit);
            }
            shown_bytes += events.iter().map(Event::size).sum::<usize>();
            shown_events += events.len();
            last = Some(commit.position);
            items.push(LoggedCommit::new(view, &commit, &events));
        }
        Ok(LogPage { items, next: None })
    }

    /// Returns one commit with all its events. Only administrators may ask.
    pub async fn commit(&self, view: &View, position: Position) -> Result<LoggedCommit, Error> {
        view.require_admin("the log")?;
        let mut commit = self.existing_commit(view, position).await?;
        self.journal.complete(&mut commit, |_| true).await?;
        Ok(LoggedCommit::new(view, &commit, &commit.events))
    }

    pub(super) async fn existing_commit(&self, view: &View, position: Position) -> Result<Commit, Error> {
        let last = view.position();
        if !(Position::FIRST..=last).contains(&position) {
            return Err(
                Refusal::new(Kind::NotFound, format!("there is no commit {position}; the last is {last}")).into()
            );
        }
        self.journal.commit_at(position).await
    }
}
