//! `/health/live` and `/health/ready`, for load balancers.

use annal_engine::{Engine, LogState, ProjectionStatus};
use axum::extract::State;
use axum::http::StatusCode;
use serde::Serialize;
use serde_json::{Value as Json, json};
use utoipa::ToSchema;

use crate::http::{Answer, App, answer};

#[derive(Serialize, ToSchema)]
struct Health {
    /// The status is `ok` or `unready`.
    status: &'static str,
    /// The log is `reachable`, `unwritable`, `unreachable`, or `cut_off` once only anonymous reads are served.
    #[schema(value_type = String)]
    log: LogState,
    /// These projections are not live.
    #[serde(skip_serializing_if = "Option::is_none")]
    projections: Option<Vec<Json>>,
    /// An erasure from before the start is still being finished.
    #[serde(skip_serializing_if = "Option::is_none")]
    is_erasing: Option<bool>,
    /// These background tasks have crashed in the last ten seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    crashed_tasks: Option<Vec<String>>,
}

/// Whether the server runs.
#[utoipa::path(get, path = "/health/live", tag = "operations", responses((status = 200, body = Health)))]
pub(super) async fn live(State(app): State<App>) -> Answer {
    answer_ok(&app.engine, app.engine.journal.log_state())
}

fn answer_ok(engine: &Engine, log: LogState) -> Answer {
    let health = Health { status: "ok", log, projections: None, is_erasing: None, crashed_tasks: None };
    answer(StatusCode::OK, engine.position(), &health)
}

/// Whether the log takes writes, every projection has caught up since the start, nothing has failed or crashed, and no
/// erasure is left unfinished.
#[utoipa::path(get, path = "/health/ready", tag = "operations", responses((status = 200, body = Health), (status = 503, body = Health)))]
pub(super) async fn ready(State(app): State<App>) -> Answer {
    let engine = &app.engine;
    let unready = engine.projections.unready();
    let log = engine.journal.log_state();
    let is_erasing = engine.maintenance.has_unfinished_erasure();
    let crashed = engine.tasks.crashed();
    if unready.is_empty() && !is_erasing && crashed.is_empty() && log == LogState::Reachable {
        return answer_ok(engine, log);
    }
    // Anyone may ask, so a projection's error is left out.
    let brief =
        |status: ProjectionStatus| json!({"name": status.name, "state": status.state, "position": status.position});
    let health = Health {
        status: "unready",
        log,
        projections: Some(unready.into_iter().map(brief).collect()),
        is_erasing: Some(is_erasing),
        crashed_tasks: (!crashed.is_empty()).then(|| crashed.into_iter().map(str::to_owned).collect()),
    };
    answer(StatusCode::SERVICE_UNAVAILABLE, engine.position(), &health)
}
