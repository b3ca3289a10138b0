//! `/api/v1`.

pub(crate) mod batch;
pub(crate) mod edges;
pub(crate) mod log;
pub(crate) mod resources;
pub(crate) mod schema;
pub(crate) mod search;

use annal_engine::Engine;
use axum::Router;
use axum::routing::{get, post, put};

/// Paths are written out: a nested router would rewrite the URI of every request.
pub(crate) fn routes() -> Router<Engine> {
    Router::new()
        .route("/api/v1/resources", post(resources::create))
        .route("/api/v1/resources/{ref}", get(resources::read).patch(resources::update).delete(resources::delete))
        .route("/api/v1/resources/{ref}/o/{predicate}", get(edges::objects).put(edges::set_objects))
        .route("/api/v1/resources/{ref}/o/{predicate}/{object}", put(edges::link).delete(edges::unlink))
        .route("/api/v1/resources/{ref}/s/{predicate}", get(edges::subjects))
        .route("/api/v1/batch", post(batch::batch))
        .route("/api/v1/categories", get(schema::categories))
        .route("/api/v1/predicates", get(schema::predicates))
        .route("/api/v1/search", get(search::search).post(search::search_by_body))
        .route("/api/v1/log", get(log::commits))
        .route("/api/v1/log/{position}", get(log::commit))
        .route("/api/v1/projections", get(log::projections))
}
