//! Tokens that show a workspace as a visitor will see it once it is published.

use annal_domain::workspace::{Preview, WorkspaceAction};
use annal_domain::{Access, Caller, Facts, Kind, Operation, Position, Refusal, Timestamp, WorkspaceId};
use serde::Serialize;
use utoipa::ToSchema;

use super::handle::Workspaces;
use crate::error::Error;
use crate::writer::Request;

/// A token goes on with the workspace's id, `_` and the secret.
pub const PREVIEW_PREFIX: &str = "annal_preview_";
const DEFAULT_SECONDS: i64 = 7 * 24 * 3600;

#[derive(Serialize, ToSchema)]
#[schema(as = Preview)]
pub struct PreviewInfo {
    id: u32,
    expires: String,
    /// This and the `url` are only in the answer that makes the preview.
    #[serde(skip_serializing_if = "Option::is_none")]
    token: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    url: Option<String>,
}

impl PreviewInfo {
    pub(super) fn new(preview: &Preview) -> Self {
        Self { id: preview.id, expires: preview.expires.to_string(), token: None, url: None }
    }
}

impl Workspaces {
    /// Makes a preview, which lasts no longer than the caller's own token. `request` has no operations.
    pub async fn make_preview(
        &self,
        mut request: Request,
        workspace: WorkspaceId,
        expires: Option<Timestamp>,
    ) -> Result<(Position, PreviewInfo), Error> {
        let token = format!("{PREVIEW_PREFIX}{workspace}_{}", hex::encode(rand::random::<[u8; 32]>()));
        let digest = blake3::hash(token.as_bytes()).into();
        let expires =
            expires.unwrap_or(self.reader.view(request.caller).now.whole_seconds().plus_seconds(DEFAULT_SECONDS));
        let expires = request.caller.expires.map_or(expires, |own| own.min(expires));
        request.operations.push(Operation::Workspace(workspace, WorkspaceAction::MakePreview { digest, expires }));
        // The secret is not kept, so a retry could not be told it, and makes another preview.
        let view = self.writer.execute(Request { idempotency: None, ..request }).await?.view;
        let mut previews = view.facts().workspaces().get(workspace).into_iter().flat_map(|it| &it.record.previews);
        let made = previews.find(|preview| preview.digest == digest).ok_or_else(unknown)?;
        let url = Some(format!("{}/?preview={token}", view.site.base_url));
        Ok((view.position(), PreviewInfo { token: Some(token), url, ..PreviewInfo::new(made) }))
    }

    /// Returns the visitor that a preview's token stands for.
    pub async fn enter_preview(&self, token: &str) -> Result<Caller, Error> {
        self.past.journal.reachability.require_recent()?;
        if self.previewed_by(token).is_none() {
            // Another process may have made it a moment ago.
            self.writer.catch_up().await?;
        }
        let workspace = Some(self.previewed_by(token).ok_or_else(unknown)?);
        self.with_overlay(Caller { workspace, is_read_only: true, ..Caller::ANONYMOUS }).await
    }

    /// A preview holds only while its maker may enter the workspace.
    fn previewed_by(&self, token: &str) -> Option<WorkspaceId> {
        let id = token.strip_prefix(PREVIEW_PREFIX)?.split_once('_')?.0.parse().ok()?;
        let state = self.reader.current.load();
        let (workspace, now) = (state.facts.workspaces().get(id)?, self.reader.current.now(&state));
        let digest = blake3::hash(token.as_bytes());
        let preview = workspace.record.previews.iter().find(|it| digest == it.digest && now < it.expires)?;
        let maker = state.facts.resource(preview.by?)?.id;
        Access::new(&state.facts, Caller::user(maker), now).may_enter(workspace).then_some(id)
    }
}

fn unknown() -> Refusal {
    Refusal::new(Kind::Unauthenticated, "the preview is unknown, expired or revoked")
}
