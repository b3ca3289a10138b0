use axum::http::StatusCode;

use crate::call::{Answer, Call, answer};
use crate::openapi::{Commit, CommitPage, HistoryFilters, LogFilters};

/// Commits, oldest first, each with the events that match. For administrators.
#[utoipa::path(get, path = "/api/v1/log", operation_id = "list_commits", tag = "log", params(LogFilters, HistoryFilters),
    responses((status = 200, body = CommitPage)))]
pub(crate) async fn commits(mut call: Call) -> Answer {
    let mut filter = call.take_log_filter()?;
    filter.until = call.as_of.take().or(filter.until);
    let view = call.present().await?;
    answer(StatusCode::OK, view.position(), &call.engine.log(&view, &filter).await?)
}

/// One commit with all its events. For administrators.
#[utoipa::path(get, path = "/api/v1/log/{position}", operation_id = "get_commit", tag = "log",
    params(("position" = u64, Path)), responses((status = 200, body = Commit)))]
pub(crate) async fn commit(call: Call) -> Answer {
    let position = call.number("position")?;
    let view = call.present().await?;
    answer(StatusCode::OK, view.position(), &call.engine.commit(&view, position).await?)
}
