//! `/api/v1/log`: the audit log.

use annal_engine::{Activity, LogFilter, LogPage, LoggedCommit};
use axum::http::StatusCode;

use super::parameters::{HistoryFilters, LogFilters};
use crate::http::{Answer, Call, List, answer, whole_list};

/// Commits, oldest first, each with the events that match. For administrators.
#[utoipa::path(get, path = "/api/v1/log", operation_id = "list_commits", tag = "log", params(LogFilters, HistoryFilters),
    responses((status = 200, body = LogPage)))]
pub(super) async fn commits(mut call: Call) -> Answer {
    let mut filter = call.take_log_filter()?;
    filter.until = call.as_of.take().or(filter.until);
    let view = call.present().await?;
    answer(StatusCode::OK, view.position(), &call.engine.history.log(&view, &filter).await?)
}

/// One commit with all its events. For administrators.
#[utoipa::path(get, path = "/api/v1/log/{position}", operation_id = "get_commit", tag = "log",
    params(("position" = u64, Path)), responses((status = 200, body = LoggedCommit)))]
pub(super) async fn commit(call: Call) -> Answer {
    let position = call.number("position")?;
    let view = call.present().await?;
    answer(StatusCode::OK, view.position(), &call.engine.history.commit(&view, position).await?)
}

/// The number of commits in each of 48 equal spans of time, by default from the first until now. For administrators.
#[utoipa::path(get, path = "/api/v1/log/activity", operation_id = "count_commits", tag = "log",
    params(("since" = Option<String>, Query), ("until" = Option<String>, Query)), responses((status = 200, body = List<Activity>)))]
pub(super) async fn activity(mut call: Call) -> Answer {
    let mut filter = LogFilter { zone: Some(call.locale.zone.clone()), ..LogFilter::default() };
    for key in ["since", "until"] {
        call.take(key).map_or(Ok(()), |value| filter.set(key, &value))?;
    }
    let view = call.present().await?;
    whole_list(view.position(), call.engine.history.activity(&view, &filter).await?)
}
