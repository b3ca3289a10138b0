//! The OpenAPI description. Each handler describes its own route; what they share is here.

mod bodies;
mod history;
mod media;
mod parameters;
mod transfer;

use axum::http::StatusCode;
pub(crate) use bodies::*;
pub(crate) use history::*;
pub(crate) use media::*;
pub(crate) use parameters::*;
pub(crate) use transfer::*;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::openapi::{Content, RefOr, ResponseBuilder};
use utoipa::{Modify, OpenApi};

use crate::problem::Problem;
use crate::rest::{
    self, batch, edges, graph, log, operations, resources, schema, search, session, stream, users, webhooks,
};
use crate::{health, tickets};

#[derive(OpenApi)]
#[openapi(
    info(title = "Annal", description = "A content backend that never forgets. Every answer has the header \
        `Annal-Position`: for a write its commit, for a read the state it shows."),
    paths(
        search::search, search::search_by_body, graph::neighbourhood, graph::path,
        resources::create, resources::read, resources::update, resources::delete, resources::duplicate,
        resources::merge, batch::batch,
        edges::objects, edges::subjects, edges::set_objects, edges::update_objects, edges::link, edges::unlink,
        rest::media::insert, rest::media::replace, rest::media::delete, rest::media::image,
        tickets::request, tickets::request_as_user, tickets::prove, tickets::cancel,
        tickets::subscriptions, tickets::subscribe, tickets::unsubscribe,
        schema::categories, schema::predicates,
        session::whoami, session::sign_in, session::sign_out,
        users::users, users::add_user, users::remove_user, users::set_password,
        users::tokens, users::create_token, users::revoke_token, users::rules, users::add_rule, users::remove_rule,
        log::commits, log::commit, log::activity, stream::stream,
        rest::history::history, rest::history::diff, rest::history::revert, rest::history::trash, rest::history::undo,
        rest::history::erase,
        rest::import::import, rest::export::export,
        webhooks::list, webhooks::add, webhooks::read, webhooks::update, webhooks::remove,
        operations::projections, operations::rebuild, operations::verify, rest::push::push,
        health::live, health::ready,
    ),
    components(schemas(Problem)),
    security((), ("token" = [])),
    modifiers(&Shared),
)]
pub(crate) struct Api;

/// Adds what holds for every operation: the token, and the form of an error.
struct Shared;

impl Modify for Shared {
    fn modify(&self, api: &mut utoipa::openapi::OpenApi) {
        api.components
            .get_or_insert_default()
            .add_security_scheme("token", SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)));
        let problem = Content::new(Some(utoipa::openapi::Ref::from_schema_name("Problem")));
        let problem = ResponseBuilder::new()
            .description("Refused or failed")
            .content("application/problem+json", problem)
            .build();
        for path in api.paths.paths.values_mut() {
            for operation in
                [&mut path.get, &mut path.post, &mut path.put, &mut path.patch, &mut path.delete].into_iter().flatten()
            {
                for (status, response) in &mut operation.responses.responses {
                    // The specification requires one.
                    if let RefOr::T(response) = response
                        && response.description.is_empty()
                    {
                        let reason = status.parse().ok().and_then(|status: StatusCode| status.canonical_reason());
                        response.description = reason.unwrap_or_default().into();
                    }
                }
                operation.responses.responses.insert("default".into(), RefOr::T(problem.clone()));
            }
        }
    }
}
