//! The doors: HTTP and MQTT in, engine calls out.
//!
//! This crate never decides what a write means, and never checks access itself.

mod answer;
mod app;
mod body;
mod call;
mod console;
mod files;
mod front;
mod health;
mod identity;
mod live;
mod metrics;
mod model_api;
mod openapi;
mod pages;
mod problem;
mod rest;
mod signing;
mod tickets;
mod upload;
mod webhook_sender;
mod zotonic_search;

use axum::Router;
use axum::http::{HeaderName, HeaderValue, header};
use axum::routing::{any, get, post};
use tower_http::cors::{AllowHeaders, AllowMethods, AllowOrigin, CorsLayer};
use utoipa::OpenApi;
use utoipa_swagger_ui::{Config, SwaggerUi};

pub use crate::app::{App, Options};
pub use crate::live::{Audience, Delegate, Event, File, Handler, Live, LiveOptions, ModelFailure};
use crate::problem::Problem;

const POSITION: HeaderName = HeaderName::from_static("annal-position");

fn router(app: &App) -> Router {
    let cors_origins = &app.options.cors_origins;
    let docs = SwaggerUi::new("/docs").url("/openapi.json", openapi::Api::openapi());
    let router = rest::routes()
        .route("/admin", get(console::page).post(console::sign_in))
        .route("/admin/", get(console::page).post(console::sign_in))
        .route("/admin/{*path}", get(console::page).post(console::sign_in))
        .route("/admin/welcome", get(console::welcome).post(console::welcome))
        .route("/admin/files/{name}", get(console::file))
        .route("/id/{ref}", get(pages::by_id))
        .route("/lib/{*path}", get(files::lib))
        .route("/api/model/{*path}", any(model_api::call))
        .route("/api/model/media/post", any(model_api::upload))
        .route("/api/model/media/post/", any(model_api::upload))
        .route("/api/model/media/post/{ref}", any(model_api::upload))
        .route("/media/inline/{*path}", get(files::inline))
        .route("/media/attachment/{*path}", get(files::attachment))
        .route("/image/{*path}", get(files::image))
        .route("/mqtt-transport", get(live::websocket))
        .route("/mqtt-transport/{ticket}/{*topic}", post(live::spend))
        .route("/ticket", post(tickets::request))
        .route("/ticket/{id}", post(tickets::prove).delete(tickets::cancel))
        .route("/address/{ref}/ticket", post(tickets::request_as_user))
        .route("/account/{ref}/ticket", post(tickets::request_as_user))
        .route("/api/search", get(zotonic_search::list))
        .route("/feed/search", get(zotonic_search::feed))
        .route("/metrics", get(metrics::read))
        .route("/health/live", get(health::live))
        .route("/health/ready", get(health::ready))
        .merge(docs.config(Config::default().validator_url("none")))
        .fallback(pages::any)
        .method_not_allowed_fallback(Problem::wrong_method)
        .with_state(app.clone());
    if cors_origins.is_empty() { router } else { router.layer(cors(cors_origins)) }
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
        .expose_headers([POSITION, front::REQUEST_ID, header::ETAG, header::LOCATION, header::RETRY_AFTER])
}
