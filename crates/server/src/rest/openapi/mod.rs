//! `/openapi.json`: the routes, the search terms, and the site's own records as far as the caller may read them.

mod examples;
mod records;
mod search_terms;
mod shared;

use std::sync::Arc;

use axum::Extension;
use axum::extract::Request;
use axum::http::header;
use axum::middleware::Next;
use axum::response::{Html, IntoResponse, Response};
use serde_json::{Value as Json, json};

pub(super) use self::shared::Api;
use crate::http::{Answer, Call, answer_from, set};

/// Copying the description and writing it takes about this many steps of a budget.
const STEPS: u64 = 30_000;

/// The part of the description that is the same on every site.
#[derive(Clone)]
pub(super) struct Description(Arc<Json>);

impl Description {
    pub fn new(routes: utoipa::openapi::OpenApi) -> Self {
        Self(Arc::new(json!(shared::with_shared_parts(routes))))
    }
}

pub(super) async fn describe(Extension(Description(fixed)): Extension<Description>, mut call: Call) -> Answer {
    // Generators add parameters of their own to get past caches.
    call.parameters.clear();
    let view = call.view().await?;
    call.read(view, move |_, view| {
        let fields: usize = view.facts().schemas().iter().map(|(_, schema)| schema.fields.len()).sum();
        view.budget().spend(STEPS + 100 * fields as u64).map_err(annal_engine::Error::from)?;
        let mut description = Json::clone(&fixed);
        records::describe(view, &mut description["components"]["schemas"]);
        search_terms::describe(view, &mut description);
        examples::add_examples(&mut description);
        let mut response = answer_from(view, &description)?;
        set(&mut response, header::VARY, "Authorization, Cookie");
        Ok(response)
    })
    .await
}

/// Puts our own page in the place of Swagger UI's, whose scripts and styles it uses.
pub(super) async fn own_page(request: Request, swagger: Next) -> Response {
    let is_page = request.method().is_safe() && request.uri().path().trim_end_matches("index.html").ends_with("/docs/");
    if is_page { Html(include_str!("page.html")).into_response() } else { swagger.run(request).await }
}
