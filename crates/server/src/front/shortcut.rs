//! Takes the commonest request, a read of one resource, to its handler without the router and its allocations.

use axum::Router;
use axum::body::{Bytes, HttpBody};
use axum::extract::Request;
use axum::http::Method;
use axum::response::{IntoResponse, Response};
use tower_service::Service;

use crate::App;
use crate::call::Call;
use crate::rest::resources;

pub(super) async fn route(app: &App, router: &Router, request: Request) -> Response {
    // CORS is a layer of the router.
    if !app.options.cors_origins.is_empty() || !is_plain_read(&request) {
        return router.clone().call(request).await.into_response();
    }
    match Call::new(request.into_parts().0, Bytes::new(), app).await {
        Ok(call) => resources::read(call).await.into_response(),
        Err(problem) => problem.into_response(),
    }
}

fn is_plain_read(request: &Request) -> bool {
    let is_plain =
        |name: &str| !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    request.method() == Method::GET
        && request.body().is_end_stream()
        && request.uri().path().strip_prefix("/api/v1/resources/").is_some_and(is_plain)
}
