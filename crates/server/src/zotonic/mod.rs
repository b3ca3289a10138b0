//! The door for Zotonic's clients: the model API, and its older ways to search.

mod atom;
mod failure;
mod model_api;
mod payload;
mod search;

pub(crate) use self::failure::Failure;
pub(crate) use self::model_api::{model_call, respond, upload_destination, upload_input};
pub(crate) use self::payload::read_payload;

use axum::Router;
use axum::routing::{any, get};

use crate::http::App;

pub(crate) fn routes() -> Router<App> {
    Router::new()
        .route("/api/model/{*path}", any(model_api::call))
        .route("/api/model/media/post", any(model_api::upload))
        .route("/api/model/media/post/", any(model_api::upload))
        .route("/api/model/media/post/{ref}", any(model_api::upload))
        .route("/api/search", get(search::list))
        .route("/feed/search", get(atom::feed))
}
