//! What a log did after some position, and that going back to there must not undo.

use std::collections::{BTreeMap, BTreeSet};

use annal_domain::{Event, Id, IdSet, Login, Position, TokenId};
use annal_log::{EventLog, LogError};

use super::codec;
use super::erased::Erased;

#[derive(Default)]
pub(crate) struct LaterRemovals {
    pub erased: IdSet,
    pub erased_reasons: BTreeSet<Position>,
    pub revoked: BTreeSet<TokenId>,
    /// The last login of each user whose login changed; `None` if it was removed.
    pub logins: BTreeMap<Id, Option<Login>>,
    /// Up to where the log was read.
    pub position: Position,
}

impl LaterRemovals {
    pub async fn than(log: &dyn EventLog, position: Position) -> Result<Self, LogError> {
        let mut later = Self::default();
        let position =
            codec::each_readable(log, position, |commit| commit.events.into_iter().for_each(|event| later.note(event)))
                .await?;
        Ok(Self { position, ..later })
    }

    pub fn erasures(&self) -> Erased<'_> {
        Erased { resources: &self.erased, reasons: &self.erased_reasons }
    }

    fn note(&mut self, event: Event) {
        match event {
            Event::ResourceErased { id } => _ = self.erased.insert(id),
            Event::ReasonsErased { commits } => self.erased_reasons.extend(commits),
            Event::TokenRevoked { id, .. } => _ = self.revoked.insert(id),
            Event::LoginSet { user, login } => _ = self.logins.insert(user, login),
            Event::LoginRemoved { user } => _ = self.logins.insert(user, None),
            _ => {}
        }
    }
}
