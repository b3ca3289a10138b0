//! Counts commits over time. Positions have no gaps and follow the time, so only a few commits are read.

use annal_domain::{Kind, Position, Refusal, Timestamp};
use serde::Serialize;
use utoipa::ToSchema;

use super::filter::LogFilter;
use super::handle::History;
use crate::error::Error;
use crate::journal::{codec, last_commit_at};
use crate::read::View;

const SPANS: i64 = 48;

#[derive(Serialize, ToSchema)]
pub struct Activity {
    since: String,
    until: String,
    commits: u64,
}

impl History {
    /// Counts the commits in equal spans, by default from the first until now. Only administrators may ask.
    pub async fn activity(&self, view: &View, filter: &LogFilter) -> Result<Vec<Activity>, Error> {
        view.require_admin("the log")?;
        let log = &*self.journal.log;
        let zone = filter.zone.as_ref().unwrap_or(&view.site.zone);
        let mut ends = [codec::read_stored(log, Position::FIRST).await?.time.min(view.now.0), view.now.0];
        for ((field, moment), end) in [("since", filter.since), ("until", filter.until)].into_iter().zip(&mut ends) {
            if let Some(moment) = moment {
                *end = view.locate(&self.journal, field, moment, zone).await?.time.0;
            }
        }
        let [since, until] = ends;
        let head = view.position();
        if since > until {
            return Err(Refusal::of(Kind::InvalidQuery, "since", "it is after `until`").into());
        }
        let is_ordered = view.state.set_back_at.is_none_or(|position| position == Position::FIRST);
        let step = (until - since) / SPANS + 1;
        let mut spans = Vec::new();
        let mut before = last_commit_at(log, head, Timestamp(since - 1)).await?;
        for start in (since..=until).step_by(step as usize) {
            let end = Timestamp(until.min(start + step - 1));
            let is_quiet = before == head || (is_ordered && codec::read_stored(log, before + 1).await?.time > end.0);
            let last = if is_quiet { before } else { last_commit_at(log, head, end).await?.max(before) };
            spans.push(Activity {
                since: Timestamp(start).to_string(),
                until: end.to_string(),
                commits: last - before,
            });
            before = last;
        }
        Ok(spans)
    }
}
