//! Every route of every door.

use std::sync::Arc;

use axum::http::{HeaderValue, header};
use axum::routing::get;
use axum::{Extension, Router};
use tower_http::cors::{AllowHeaders, AllowMethods, AllowOrigin, CorsLayer};

use crate::http::{App, POSITION, Problem, REQUEST_ID};
use crate::metrics::{Metrics, read_metrics};
use crate::mqtt::{self, Live};
use crate::{console, rest, site, zotonic};

pub(crate) fn router(app: &App, live: &Arc<Live>, metrics: &Arc<Metrics>) -> Router {
    let router = rest::routes(live)
        .merge(zotonic::routes())
        .merge(mqtt::routes(live))
        .merge(console::routes())
        .merge(site::routes())
        .route("/metrics", get(read_metrics).layer(Extension(metrics.clone())))
        .method_not_allowed_fallback(Problem::wrong_method)
        .with_state(app.clone());
    if app.options.cors_origins.is_empty() { router } else { router.layer(cors(&app.options.cors_origins)) }
}

fn cors(origins: &[String]) -> CorsLayer {
    let allowed = match origins.iter().any(|origin| origin == "*") {
        true => AllowOrigin::any(),
        false => AllowOrigin::list(origins.iter().filter_map(|origin| HeaderValue::from_str(origin).ok())),
    };
    CorsLayer::new()
        .allow_origin(allowed)
        .allow_methods(AllowMethods::mirror_request())
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers([POSITION, REQUEST_ID, header::ETAG, header::LOCATION, header::RETRY_AFTER])
}
