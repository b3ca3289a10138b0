//! Takes the commonest requests, a read or an edit of one resource, to their handlers without the router and its allocations.

use axum::Router;
use axum::extract::{FromRequest, Request};
use axum::http::Method;
use axum::response::{IntoResponse, Response};
use tower_service::Service;

use crate::App;
use crate::call::Call;
use crate::rest::resources;

pub(super) async fn route(app: &App, router: &Router, request: Request) -> Response {
    // CORS is a layer of the router.
    if !app.options.cors_origins.is_empty() || !is_common(&request) {
        return router.clone().call(request).await.into_response();
    }
    match Call::from_request(request, app).await {
        Ok(call) if call.parts.method == Method::GET => resources::read(call).await.into_response(),
        // Its future is large, and would be copied for each read too.
        Ok(call) => Box::pin(resources::update(call)).await.into_response(),
        Err(problem) => problem.into_response(),
    }
}

fn is_common(request: &Request) -> bool {
    let is_plain =
        |name: &str| !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    matches!(*request.method(), Method::GET | Method::PATCH)
        && request.uri().path().strip_prefix("/api/v1/resources/").is_some_and(is_plain)
}
