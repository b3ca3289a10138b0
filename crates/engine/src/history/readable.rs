//! Which of a resource's former values a caller may read.

use annal_audit::{Key, KeyFilter};
use annal_domain::{Event, EventKind, Id, IdSet, Position};

use crate::error::Error;
use crate::journal::Journal;
use crate::read::View;

/// Every category that a resource has been in. A value that was private in one stays so in the resource's history.
pub(crate) struct Categories {
    id: Id,
    all: IdSet,
}

impl Categories {
    pub async fn of(journal: &Journal, view: &View, id: Id) -> Result<Self, Error> {
        let mut all: IdSet = view.facts().last_known(id).map(|resource| resource.header.category).into_iter().collect();
        let keys = [Key::Subject(id)];
        let moves = [Key::Subject(id), Key::Recategorised];
        // The category before a delete shows only in the events that came before it.
        let restorations = [Key::Subject(id), Key::Kind(EventKind::ResourceRestored)];
        let span = Position::FIRST..=view.position();
        let is_restored = journal.walk(KeyFilter::AllOf(&restorations), span.clone()).next().await?.is_some();
        let mut walk = journal.walk(KeyFilter::AllOf(if is_restored { &keys } else { &moves }), span);
        while let Some(commit) = walk.next().await? {
            for event in commit.events.iter().filter(|event| event.resource() == Some(id)) {
                all.extend(event.category_change().into_iter().flat_map(|change| [change.from, change.to]));
                if let Event::ResourceCreated { header, .. } = event {
                    all.insert(header.category);
                }
            }
        }
        Ok(Self { id, all })
    }

    pub fn may_read(&self, view: &View, key: &str) -> bool {
        let access = view.access();
        let resource = view.facts().last_known(self.id);
        resource.is_some_and(|resource| self.all.iter().all(|category| access.may_read_as(resource, category, key)))
    }

    pub fn may_see_refers(&self, view: &View) -> bool {
        let resource = view.facts().last_known(self.id);
        resource.is_some_and(|resource| {
            self.all.iter().all(|category| view.access().may_see_former_refers(resource, category))
        })
    }

    /// Says whether a schema keeps this key from some readers.
    pub fn restrict(&self, view: &View, key: &str) -> bool {
        self.all.iter().any(|category| view.facts().schemas().of(category).restricts(key))
    }
}
