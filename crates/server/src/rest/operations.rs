//! Looking after the read models and the log.

use annal_domain::Refusal;
use annal_engine::ExpectedHead;
use axum::http::StatusCode;

use crate::answer::{Answer, answer, whole_list};
use crate::call::Call;
use crate::openapi::{List, Projection, Verification, Verify};

/// How far each projection has come. For administrators.
#[utoipa::path(get, path = "/api/v1/projections", operation_id = "list_projections", tag = "operations",
    responses((status = 200, body = List<Projection>)))]
pub(crate) async fn projections(call: Call) -> Answer {
    whole_list(call.present().await?.position(), &call.engine.projections(call.caller)?)
}

/// Begins to build a projection afresh, beside the one that serves. For administrators.
#[utoipa::path(post, path = "/api/v1/projections/{name}/rebuild", operation_id = "rebuild_projection", tag = "operations",
    params(("name" = String, Path, example = "search")), responses((status = 202, body = Projection)))]
pub(crate) async fn rebuild(call: Call) -> Answer {
    let position = call.present().await?.position();
    answer(StatusCode::ACCEPTED, position, &call.engine.start_rebuild(call.caller, call.segment_text("name"))?)
}

/// Checks the hash chain, and that the read models equal a replay. See `is_ok` for the outcome. For administrators.
#[utoipa::path(post, path = "/api/v1/verify", tag = "operations", request_body = Option<Verify>,
    responses((status = 200, body = Verification)))]
pub(crate) async fn verify(call: Call) -> Answer {
    let view = call.present().await?;
    let mut fields = call.optional_fields().await?;
    let expected = fields.optional_text("expect_head")?.map(|head| ExpectedHead::parse(&head)).transpose();
    fields.finish()?;
    let outcome =
        call.engine.verify(call.caller, expected.map_err(|cause| Refusal::invalid("expect_head", cause))?).await?;
    answer(StatusCode::OK, outcome.position.max(view.position()), &outcome)
}
