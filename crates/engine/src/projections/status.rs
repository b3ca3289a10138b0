//! How far a projection has come, as answers show it.

use annal_domain::{Id, Position};
use serde::Serialize;
use utoipa::ToSchema;

#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = Projection)]
pub struct ProjectionStatus {
    pub name: String,
    /// The read model in use is saved up to this position.
    pub position: Position,
    /// The projection is this many commits behind the log.
    pub lag: u64,
    pub state: ProjectionState,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rebuild: Option<RebuildProgress>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub template_failures: Option<TemplateFailures>,
}

/// The resources whose columns are empty because a pivot template fails for them.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct TemplateFailures {
    pub total: usize,
    pub items: Vec<TemplateFailure>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct TemplateFailure {
    pub id: Id,
    pub error: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ProjectionState {
    Live,
    /// A new read model is being built, or the projection has not caught up since the start.
    Rebuilding,
    Failed,
}

#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
pub struct RebuildProgress {
    /// The stage is `waiting`, `replaying` or `saving`.
    pub stage: &'static str,
    /// The replay has reached this position, on its way to `target`.
    pub position: Position,
    pub target: Position,
}
