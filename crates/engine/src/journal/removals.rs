//! The erasures and changes of credentials after some position, which a restore to that position must not undo.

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
    /// The latest login of each user whose login changed, or `None` if the login was removed.
    pub logins: BTreeMap<Id, Option<Login>>,
    /// The log was read up to this position.
    pub position: Position,
}

impl LaterRemovals {
    pub async fn after(log: &dyn EventLog, position: Position) -> Result<Self, LogError> {
        let mut later = Self::default();
        let position = codec::for_each_readable(log, position, |commit| {
            commit.events.into_iter().for_each(|event| later.note(event))
        })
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
            Event::LoginSet { user, login } | Event::LoginChanged { user, login, .. } => {
                _ = self.logins.insert(user, login)
            }
            Event::LoginRemoved { user } => _ = self.logins.insert(user, None),
            _ => {}
        }
    }
}
