//! Finds the old and the new values behind the patches of an update.

use std::collections::HashSet;

use annal_audit::{Key, KeyFilter};
use annal_domain::{Change, Commit, Event, Facts, Id, Patch, Position, Properties};
use annal_log::LogError;
use tokio::task::spawn_blocking;

use super::handle::Journal;
use crate::error::Error;

/// The way back from an update to the last whole values of the keys that it patches.
struct Chain {
    id: Id,
    /// No whole value has been found for these keys yet.
    missing: HashSet<String>,
    /// Each link has the whole values and the patches of one event. The latest comes first.
    links: Vec<(Properties, Vec<Patch>)>,
}

impl Journal {
    /// Gives each event that `is_wanted` its whole values, in the place of its patches.
    pub(crate) async fn complete(&self, commit: &mut Commit, is_wanted: impl Fn(&Event) -> bool) -> Result<(), Error> {
        for at in 0..commit.events.len() {
            let event = &commit.events[at];
            let Some(id) = event.resource().filter(|_| !event.patches().is_empty() && is_wanted(event)) else {
                continue;
            };

            // A reader mostly wants the latest update, or the one next to the last that it read.
            let present = self.current.load().facts.resource(id).map(|resource| resource.properties.clone());
            let last = self.last_completed.lock().get(&id).cloned();
            let nearby = last.into_iter().flat_map(|Change { from, to }| [to, from]).chain(present).collect();
            let values = match values_beside(nearby, event.patches()).await? {
                Some(values) => Some(values),
                None => values_beside(vec![self.values_before(commit, at, id).await?], event.patches()).await?,
            };
            let values = values.ok_or_else(|| LogError::damaged(commit.position, "a patch does not fit its value"))?;
            commit.events[at].complete(&values);
            self.last_completed.lock().insert(id, values);
        }
        Ok(())
    }

    /// Returns what the keys that an event patches held before it, from the resource's history.
    async fn values_before(&self, commit: &Commit, at: usize, id: Id) -> Result<Properties, Error> {
        let missing = commit.events[at].patches().iter().map(|patch| patch.key.clone()).collect();
        let mut chain = Chain { id, missing, links: Vec::new() };
        chain.go_back_through(&commit.events[..at]);
        let keys = [Key::Subject(id)];
        let mut walk = self.walk(KeyFilter::AllOf(&keys), Position::FIRST..=commit.position - 1).descending(true);
        while !chain.missing.is_empty()
            && let Some(earlier) = walk.next().await?
        {
            chain.go_back_through(&earlier.events);
        }
        if self.current.load().facts.resources.erased().contains(id) {
            return Err(Error::Unavailable(format!("resource {id} was erased while its history was read; ask again")));
        }
        let step = |values: Properties, (whole, patches): (Properties, Vec<Patch>)| {
            Patch::applied_to(&patches, values.changed(&Properties::default(), &whole))
        };
        Ok(spawn_blocking(move || chain.links.into_iter().rev().fold(Properties::default(), step)).await?)
    }
}

impl Chain {
    fn go_back_through(&mut self, events: &[Event]) {
        for event in events.iter().rev().filter(|event| event.resource() == Some(self.id)) {
            let patches: Vec<Patch> =
                event.patches().iter().filter(|patch| self.missing.contains(&patch.key)).cloned().collect();
            let whole = event
                .written_values()
                .map(|values| values.filtered(|key| self.missing.remove(key)))
                .unwrap_or_default();
            if !whole.is_empty() || !patches.is_empty() {
                self.links.push((whole, patches));
            }
        }
    }
}

/// Returns both sides of the patches, if one of the `candidates` is either side.
async fn values_beside(candidates: Vec<Properties>, patches: &[Patch]) -> Result<Option<Change<Properties>>, Error> {
    let patches = patches.to_vec();
    let both_sides = move |known: &Properties| match Patch::new_values(&patches, known) {
        Some(to) => Some(Change { from: Patch::old_values(&patches, &to)?, to }),
        None => Patch::old_values(&patches, known)
            .and_then(|from| Some(Change { to: Patch::new_values(&patches, &from)?, from })),
    };
    Ok(spawn_blocking(move || candidates.iter().find_map(both_sides)).await?)
}
