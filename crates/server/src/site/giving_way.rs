//! Lets a page of the site take the place of a route that also has a name under `/api/v1`.

use annal_domain::Caller;
use annal_site::has_page_at;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::middleware::Next;

use super::pages;
use crate::http::{Answer, App, identify, wants_html};

/// Answers with the site's page if it has one here, or if the route has nothing at this path.
pub(crate) async fn give_way_to_pages(State(app): State<App>, request: Request, route: Next) -> Answer {
    if !request.method().is_safe() {
        return Ok(route.run(request).await);
    }
    let (parts, body) = request.into_parts();
    if has_page(&app, &parts).await {
        return pages::any(State(app), Request::from_parts(parts, body)).await;
    }
    let response = route.run(Request::from_parts(parts.clone(), body)).await;
    match response.status() {
        StatusCode::NOT_FOUND => pages::any(State(app), Request::from_parts(parts, Body::empty())).await,
        _ => Ok(response),
    }
}

/// A page that is not public counts only for a browser. Prometheus has an administrator's token, and a draft at
/// `/metrics` must not end its scraping.
async fn has_page(app: &App, parts: &Parts) -> bool {
    let is_seen_by = |caller| has_page_at(&app.engine.view(caller), parts.uri.path());
    is_seen_by(Caller::ANONYMOUS)
        || (wants_html(&parts.headers) && identify(&app.engine, parts).await.is_ok_and(is_seen_by))
}
