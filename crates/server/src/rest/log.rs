use annal_engine::LogFilter;
use axum::http::StatusCode;

use crate::call::{Answer, Call, answer, whole_list};
use crate::openapi::{Commit, CommitPage, List, LogFilters, Projection};

/// Commits, oldest first, each with the events that match. For administrators.
#[utoipa::path(get, path = "/api/v1/log", operation_id = "list_commits", tag = "log", params(LogFilters),
    responses((status = 200, body = CommitPage)))]
pub(crate) async fn commits(mut call: Call) -> Answer {
    let mut filter = LogFilter::default();
    call.parameters.drain(..).try_for_each(|(key, value)| filter.set(&key, &value))?;
    let view = call.view().await?;
    answer(StatusCode::OK, view.position(), &call.engine.log(&view, &filter).await?)
}

/// One commit with all its events. For administrators.
#[utoipa::path(get, path = "/api/v1/log/{position}", operation_id = "get_commit", tag = "log",
    params(("position" = u64, Path)), responses((status = 200, body = Commit)))]
pub(crate) async fn commit(call: Call) -> Answer {
    let position = call.number("position")?;
    let view = call.view().await?;
    answer(StatusCode::OK, view.position(), &call.engine.commit(&view, position).await?)
}

/// How far each projection has come. For administrators.
#[utoipa::path(get, path = "/api/v1/projections", operation_id = "list_projections", tag = "operations",
    responses((status = 200, body = List<Projection>)))]
pub(crate) async fn projections(call: Call) -> Answer {
    whole_list(call.view().await?.position(), &call.engine.projections(call.caller)?)
}
