//! What a load balancer, or someone with only the address, asks first.

use annal_engine::LogState;
use axum::extract::State;
use axum::http::StatusCode;
use serde_json::{Value as Json, json};

use crate::App;
use crate::answer::{Answer, answer};
use crate::openapi::Health;

pub(crate) fn index(app: &App) -> Answer {
    let engine = &app.engine;
    let link = |path| format!("{}{path}", engine.site().base_url);
    let links = json!({"name": "Annal", "version": env!("CARGO_PKG_VERSION"), "docs": link("/docs"), "search": link("/api/v1/search")});
    answer(StatusCode::OK, engine.position(), &links)
}

/// Whether the server runs.
#[utoipa::path(get, path = "/health/live", tag = "operations", responses((status = 200, body = Health)))]
pub(crate) async fn live(State(app): State<App>) -> Answer {
    let engine = &app.engine;
    answer(StatusCode::OK, engine.position(), &json!({"status": "ok", "log": engine.log_state()}))
}

/// Whether the log is in reach, every projection has caught up since the start, none has failed, and no erasure is left unfinished.
#[utoipa::path(get, path = "/health/ready", tag = "operations", responses((status = 200, body = Health), (status = 503, body = Health)))]
pub(crate) async fn ready(State(app): State<App>) -> Answer {
    let engine = &app.engine;
    let unready = engine
        .unready()
        .into_iter()
        .map(|status| json!({"name": status.name, "state": status.state, "position": status.position}));
    let unready = unready.collect::<Vec<Json>>();
    let log = engine.log_state();
    let is_erasing = engine.has_unfinished_erasure();
    if unready.is_empty() && !is_erasing && log == LogState::Reachable {
        return answer(StatusCode::OK, engine.position(), &json!({"status": "ok", "log": log}));
    }
    let health = json!({"status": "unready", "log": log, "projections": unready, "is_erasing": is_erasing});
    answer(StatusCode::SERVICE_UNAVAILABLE, engine.position(), &health)
}
