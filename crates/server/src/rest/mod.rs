//! `/api/v1`.

pub(crate) mod batch;
pub(crate) mod edges;
pub(crate) mod export;
pub(crate) mod graph;
pub(crate) mod history;
pub(crate) mod import;
pub(crate) mod log;
pub(crate) mod media;
pub(crate) mod operations;
pub(crate) mod push;
pub(crate) mod resources;
pub(crate) mod schema;
pub(crate) mod search;
pub(crate) mod session;
pub(crate) mod stream;
pub(crate) mod users;
pub(crate) mod webhooks;

use axum::Router;
use axum::routing::{delete, get, post, put};

use crate::{App, tickets};

/// Paths are written out: a nested router would rewrite the URI of every request.
pub(crate) fn routes() -> Router<App> {
    Router::new()
        .route("/api/v1/resources", post(resources::create))
        .route("/api/v1/resources/{ref}", get(resources::read).patch(resources::update).delete(resources::delete))
        .route(
            "/api/v1/resources/{ref}/o/{predicate}",
            get(edges::objects).put(edges::set_objects).patch(edges::update_objects),
        )
        .route("/api/v1/resources/{ref}/duplicate", post(resources::duplicate))
        .route("/api/v1/resources/{ref}/merge", post(resources::merge))
        .route("/api/v1/resources/{ref}/o/{predicate}/{object}", put(edges::link).delete(edges::unlink))
        .route("/api/v1/resources/{ref}/s/{predicate}", get(edges::subjects))
        .route("/api/v1/media", post(media::insert))
        .route("/api/v1/resources/{ref}/medium", put(media::replace).delete(media::delete))
        .route("/api/v1/resources/{ref}/image", get(media::image))
        .route("/api/v1/upload-subscriptions", get(tickets::subscriptions).post(tickets::subscribe))
        .route("/api/v1/upload-subscriptions/{id}", delete(tickets::unsubscribe))
        .route("/api/v1/batch", post(batch::batch))
        .route("/api/v1/categories", get(schema::categories))
        .route("/api/v1/predicates", get(schema::predicates))
        .route("/api/v1/search", get(search::search).post(search::search_by_body))
        .route("/api/v1/graph/{ref}", get(graph::neighbourhood))
        .route("/api/v1/graph/{ref}/path/{object}", get(graph::path))
        .route("/api/v1/log", get(log::commits))
        .route("/api/v1/log/{position}", get(log::commit))
        .route("/api/v1/log/activity", get(log::activity))
        .route("/api/v1/log/stream", get(stream::stream))
        .route("/api/v1/log/{position}/undo", post(history::undo))
        .route("/api/v1/resources/{ref}/history", get(history::history))
        .route("/api/v1/resources/{ref}/diff", get(history::diff))
        .route("/api/v1/resources/{ref}/revert", post(history::revert))
        .route("/api/v1/resources/{ref}/erase", post(history::erase))
        .route("/api/v1/trash", get(history::trash))
        .route("/api/v1/projections", get(operations::projections))
        .route("/api/v1/projections/{name}/rebuild", post(operations::rebuild))
        .route("/api/v1/import", post(import::import))
        .route("/api/v1/export", get(export::export))
        .route("/api/v1/push", post(push::push))
        .route("/api/v1/verify", post(operations::verify))
        .route("/api/v1/webhooks", get(webhooks::list).post(webhooks::add))
        .route("/api/v1/webhooks/{id}", get(webhooks::read).patch(webhooks::update).delete(webhooks::remove))
        .route("/api/v1/session", get(session::whoami).post(session::sign_in).delete(session::sign_out))
        .route("/api/v1/users", get(users::users).post(users::add_user))
        .route("/api/v1/users/{ref}", delete(users::remove_user))
        .route("/api/v1/users/{ref}/password", put(users::set_password))
        .route("/api/v1/tokens", get(users::tokens).post(users::create_token))
        .route("/api/v1/tokens/{id}", delete(users::revoke_token))
        .route("/api/v1/access-rules", get(users::rules).post(users::add_rule))
        .route("/api/v1/access-rules/{id}", delete(users::remove_rule))
}
