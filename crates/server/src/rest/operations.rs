//! Shows and rebuilds the projections, and verifies the log.

use annal_domain::Refusal;
use annal_engine::{ExpectedHead, ProjectionStatus, Verification};
use axum::http::StatusCode;

use super::request_body::request_body;
use crate::http::{Answer, Call, List, answer, whole_list};

/// How far each projection has come. For administrators.
#[utoipa::path(get, path = "/api/v1/projections", operation_id = "list_projections", tag = "operations",
    responses((status = 200, body = List<ProjectionStatus>)))]
pub(super) async fn projections(call: Call) -> Answer {
    let view = call.present().await?;
    whole_list(view.position(), call.engine.projections.statuses(&view)?)
}

/// Begins to build a projection afresh, beside the one that serves. For administrators.
#[utoipa::path(post, path = "/api/v1/projections/{name}/rebuild", operation_id = "rebuild_projection", tag = "operations",
    params(("name" = String, Path, example = "search")), responses((status = 202, body = ProjectionStatus)))]
pub(super) async fn rebuild(call: Call) -> Answer {
    let view = call.present().await?;
    answer(
        StatusCode::ACCEPTED,
        view.position(),
        &call.engine.projections.start_rebuild(&view, call.segment_text("name"))?,
    )
}

request_body! {
    struct Verify {
        /// This is the `POSITION:HASH` of a commit that must be in the log.
        expect_head: Option<String>,
        /// This is the text of a signed checkpoint whose commits must be in the log.
        expect_checkpoint: Option<String>,
    }
}

/// Checks the hash chain, and that the read models equal a replay. See `is_ok` for the outcome. For administrators.
#[utoipa::path(post, path = "/api/v1/verify", tag = "operations", request_body = Option<Verify>,
    responses((status = 200, body = Verification)))]
pub(super) async fn verify(call: Call) -> Answer {
    let view = call.present().await?;
    let Verify { expect_head, expect_checkpoint } = Verify::read(call.optional_fields().await?)?;
    let bad_checkpoint = |cause| Refusal::invalid("expect_checkpoint", cause);
    let expected = match (expect_head, expect_checkpoint) {
        (None, None) => None,
        (Some(head), None) => Some(ExpectedHead::parse(&head).map_err(|cause| Refusal::invalid("expect_head", cause))?),
        (None, Some(text)) => Some(ExpectedHead::of_checkpoint(&text).map_err(|it| bad_checkpoint(it.to_string()))?),
        (Some(_), Some(_)) => return Err(bad_checkpoint("give this or expect_head, and not both".into()).into()),
    };
    let outcome = call.engine.maintenance.verify(call.caller, expected).await?;
    answer(StatusCode::OK, outcome.position.max(view.position()), &outcome)
}
