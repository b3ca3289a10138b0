//! The door for programs: `/api/v1`, with tickets and health. Each handler describes its own route.

mod batch;
mod bulk;
mod edges;
mod export;
mod graph;
mod health;
mod history;
mod import;
mod invitations;
mod log;
mod media;
mod openapi;
mod operations;
mod parameters;
mod push;
mod request_body;
mod resources;
mod schema;
mod schemas;
mod search;
mod second_factor;
mod session;
mod stream;
mod tickets;
mod users;
mod webhooks;
mod workspace_review;
mod workspaces;

use std::sync::Arc;

use axum::routing::{get, post};
use axum::{Extension, Router};
use utoipa::OpenApi;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;
use utoipa_swagger_ui::{Config, SwaggerUi};

use self::openapi::{Api, Description};
use crate::http::App;
use crate::mqtt::Live;

const DESCRIPTION_PATH: &str = "/openapi.json";

/// The handlers in one `routes!` share a path.
pub(crate) fn routes(live: &Arc<Live>) -> Router<App> {
    let (router, description) = OpenApiRouter::with_openapi(Api::openapi())
        .routes(routes!(push::push))
        .route_layer(Extension(live.clone()))
        .routes(routes!(search::search, search::search_by_body))
        .routes(routes!(graph::neighbourhood))
        .routes(routes!(graph::path))
        .routes(routes!(resources::create))
        .routes(routes!(resources::read, resources::update, resources::delete))
        .routes(routes!(resources::duplicate))
        .routes(routes!(resources::merge))
        .routes(routes!(batch::batch))
        .routes(routes!(bulk::edit))
        .routes(routes!(edges::objects, edges::set_objects, edges::update_objects))
        .routes(routes!(edges::subjects))
        .routes(routes!(edges::link, edges::unlink))
        .routes(routes!(media::insert))
        .routes(routes!(media::replace, media::delete))
        .routes(routes!(media::image))
        .routes(routes!(tickets::request))
        .routes(routes!(tickets::request_as_user))
        .routes(routes!(tickets::prove, tickets::cancel))
        .routes(routes!(tickets::subscriptions, tickets::subscribe))
        .routes(routes!(tickets::unsubscribe))
        .routes(routes!(schema::categories))
        .routes(routes!(schema::read, schema::replace))
        .routes(routes!(schema::predicates))
        .routes(routes!(schema::historical_date))
        .routes(routes!(session::whoami, session::sign_in, session::sign_out))
        .routes(routes!(users::users, users::add_user))
        .routes(routes!(users::remove_user))
        .routes(routes!(users::set_password))
        .routes(routes!(users::tokens, users::create_token))
        .routes(routes!(users::revoke_token))
        .routes(routes!(users::rules, users::add_rule))
        .routes(routes!(users::remove_rule))
        .routes(routes!(log::commits))
        .routes(routes!(log::commit))
        .routes(routes!(log::activity))
        .routes(routes!(stream::stream))
        .routes(routes!(session::list_sessions))
        .routes(routes!(session::end_session))
        .routes(routes!(session::list_sign_ins))
        .routes(routes!(second_factor::begin_second_factor))
        .routes(routes!(second_factor::confirm_second_factor))
        .routes(routes!(second_factor::remove_second_factor))
        .routes(routes!(users::rights))
        .routes(routes!(users::suspend_user, users::resume_user))
        .routes(routes!(users::unlink_identities))
        .routes(routes!(invitations::list_invitations, invitations::invite))
        .routes(routes!(invitations::withdraw_invitation))
        .routes(routes!(invitations::accept_invitation))
        .routes(routes!(invitations::request_password_reset))
        .routes(routes!(invitations::accept_password_reset))
        .routes(routes!(history::history))
        .routes(routes!(history::diff))
        .routes(routes!(history::blame))
        .routes(routes!(history::proof))
        .routes(routes!(history::search_diff))
        .routes(routes!(history::revert))
        .routes(routes!(history::trash))
        .routes(routes!(history::undo))
        .routes(routes!(history::erase))
        .routes(routes!(workspaces::list, workspaces::open))
        .routes(routes!(workspaces::read, workspaces::update, workspaces::discard))
        .routes(routes!(workspaces::submit))
        .routes(routes!(workspaces::make_preview))
        .routes(routes!(workspaces::revoke_preview))
        .routes(routes!(workspace_review::changes))
        .routes(routes!(workspace_review::drop_change))
        .routes(routes!(workspace_review::resolve))
        .routes(routes!(workspace_review::publish))
        .routes(routes!(import::import))
        .routes(routes!(export::export))
        .routes(routes!(webhooks::list, webhooks::add))
        .routes(routes!(webhooks::read, webhooks::update, webhooks::remove))
        .routes(routes!(operations::projections))
        .routes(routes!(operations::rebuild))
        .routes(routes!(operations::verify))
        .routes(routes!(health::live))
        .routes(routes!(health::ready))
        .route("/account/{ref}/ticket", post(tickets::request_as_user))
        .split_for_parts();
    router.route(DESCRIPTION_PATH, get(openapi::describe).layer(Extension(Description::new(description))))
}

/// Returns the routes of the pages under `path` that show the description and let a reader try it.
pub(crate) fn docs(path: &'static str) -> Router<App> {
    let swagger = SwaggerUi::new(path).config(Config::new([DESCRIPTION_PATH]).validator_url("none"));
    Router::from(swagger).route_layer(axum::middleware::from_fn(openapi::own_page))
}
