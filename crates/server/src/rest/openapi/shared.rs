//! What the OpenAPI description says of all routes.

use annal_domain::Position;
use axum::http::StatusCode;
use utoipa::OpenApi;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::openapi::{Content, RefOr, ResponseBuilder};

use crate::http::Problem;

#[derive(OpenApi)]
#[openapi(
    info(title = "Annal", description = "A content backend that never forgets. Every answer has the header \
        `Annal-Position`: for a write its commit, for a read the state it shows."),
    components(schemas(Problem, Position)),
    security((), ("token" = [])),
)]
pub(in crate::rest) struct Api;

/// Adds what holds for every operation: the token, and the form of an error.
pub(super) fn with_shared_parts(mut api: utoipa::openapi::OpenApi) -> utoipa::openapi::OpenApi {
    api.components
        .get_or_insert_default()
        .add_security_scheme("token", SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)));
    let problem = Content::new(Some(utoipa::openapi::Ref::from_schema_name("Problem")));
    let problem =
        ResponseBuilder::new().description("Refused or failed").content("application/problem+json", problem).build();
    for path in api.paths.paths.values_mut() {
        for operation in
            [&mut path.get, &mut path.post, &mut path.put, &mut path.patch, &mut path.delete].into_iter().flatten()
        {
            for (status, response) in &mut operation.responses.responses {
                // OpenAPI requires a description of every response.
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
    api
}
