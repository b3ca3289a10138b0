//! Lets a caller into a workspace.

use std::sync::Arc;

use annal_domain::workspace::Workspace;
use annal_domain::{Caller, Id, Reference, Refusal};

use crate::error::Error;
use crate::past::Past;
use crate::read::{Reader, View};
use crate::writer::Writer;

#[derive(Clone)]
pub struct Workspaces {
    pub(crate) reader: Arc<Reader>,
    pub(crate) past: Arc<Past>,
    pub(crate) writer: Arc<Writer>,
}

impl Workspaces {
    /// Returns the caller as they are in a workspace, which must be open and for them.
    pub async fn enter(&self, caller: Caller, name: &str) -> Result<Caller, Error> {
        let workspace = self.find(caller, name).await?;
        workspace.require_open()?;
        self.with_overlay(Caller { workspace: Some(workspace.record.id), ..caller }).await
    }

    /// Returns a workspace that is for the caller.
    pub async fn find(&self, caller: Caller, name: &str) -> Result<Workspace, Error> {
        let find = || self.reader.view(caller.live()).access().workspace(name).cloned();
        if let Ok(found) = find() {
            return Ok(found);
        }
        // Another process may have made it a moment ago.
        self.writer.catch_up().await?;
        Ok(find()?)
    }

    /// Returns the id of a resource that may be new in the view's workspace, or deleted there.
    pub fn identify(view: &View, reference: &Reference) -> Result<Id, Refusal> {
        let known = view.shown_id(view.facts().find_last_known(reference).map(|resource| resource.id));
        known.map_or_else(|| view.identify(reference), Ok)
    }

    /// Makes the overlay where that holds up no other request.
    pub async fn with_overlay(&self, caller: Caller) -> Result<Caller, Error> {
        let reader = self.reader.clone();
        if caller.workspace.is_some_and(|id| reader.overlays.ready(id, &reader.current.load()).is_none()) {
            tokio::task::spawn_blocking(move || drop(reader.view(caller))).await?;
        }
        Ok(caller)
    }
}
