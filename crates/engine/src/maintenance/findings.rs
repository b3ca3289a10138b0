//! What a verification reports.

use annal_domain::Position;
use serde::Serialize;
use utoipa::ToSchema;

#[derive(Default, Serialize, ToSchema)]
pub struct Verification {
    pub is_ok: bool,
    /// The chain holds up to this commit, which has this hash.
    pub position: Position,
    pub hash: String,
    /// This many resources are erased.
    pub erased: u64,
    /// This many different files were read and checked against their digests.
    pub files: usize,
    /// The problems in the log come first, by position.
    pub problems: Vec<Finding>,
    pub projections: Vec<Compared>,
}

#[derive(Serialize, ToSchema)]
pub struct Finding {
    pub position: Position,
    /// A problem in the log has no projection.
    pub projection: Option<&'static str>,
    pub detail: String,
}

#[derive(Serialize, ToSchema)]
pub struct Compared {
    pub name: &'static str,
    pub position: Position,
    /// The result is `equal`, `differs`, or why the projection was not compared.
    pub result: &'static str,
}

impl Finding {
    pub(super) fn in_log(position: Position, detail: impl ToString) -> Self {
        Self { position, projection: None, detail: detail.to_string() }
    }
}
