//! The site's pages, and `/id/ID`.

use annal_engine::Engine;
use annal_site::{PageAnswer, PageRequest, Redirect, locate_page};
use axum::extract::{FromRequest, Request, State};
use axum::http::{StatusCode, header};
use axum::response::Response;
use serde_json::json;

use crate::http::{Answer, App, Call, Problem, answer, discard_body, empty, set, wants_json};

/// Handles every path that has no route. If there is no such page, a client that asks for JSON gets a JSON error.
pub(super) async fn any(State(app): State<App>, request: Request) -> Answer {
    let path = request.uri().path();
    let is_read = request.method().is_safe();
    // `/api/` itself is another spelling of `/api`, which a page may have.
    let is_api = path.strip_prefix("/api/").is_some_and(|rest| !rest.is_empty());
    match (is_read && !is_api, wants_json(request.headers())) {
        (true, true) if path == "/" => index(&app.engine),
        (true, wants_json) => {
            let missing = wants_json.then(|| Problem::no_route(path));
            let response = respond(Call::from_request(request, &app).await?, None).await?;
            missing.filter(|_| response.status() == StatusCode::NOT_FOUND).map_or(Ok(response), Err)
        }
        (false, _) => {
            let problem = Problem::no_route(path);
            discard_body(request.into_body()).await;
            Err(problem)
        }
    }
}

/// Answers `/` in JSON, with links to the documentation and the search.
fn index(engine: &Engine) -> Answer {
    let link = |path| format!("{}{path}", engine.site().base_url);
    let links = json!({"name": "Annal", "version": env!("CARGO_PKG_VERSION"), "docs": link("/api/v1/docs"), "search": link("/api/v1/search")});
    answer(StatusCode::OK, engine.position(), &links)
}

/// Redirects a browser to the resource's page, and a client that asks for JSON to its export.
pub(super) async fn by_id(mut call: Call) -> Answer {
    call.parameters.clear();
    let view = call.view().await?;
    let located = locate_page(&view, &call.segment("ref"));
    view.check_past()?;
    let location = match (located, wants_json(&call.parts.headers)) {
        (Ok((id, _)), true) => format!("/api/model/rsc_export/get/full/{id}"),
        (Ok((_, page)), false) => page,
        (Err(refusal), true) => return Err(refusal.into()),
        (Err(refusal), false) => return respond(call, Some(Problem::from(refusal).status)).await,
    };
    let mut response = empty(StatusCode::SEE_OTHER, view.position());
    set(&mut response, header::LOCATION, &with_query(location, &call));
    Ok(with_cache_headers(response, &call))
}

async fn respond(mut call: Call, error: Option<u16>) -> Answer {
    if let Some(position) = call.take("min_position") {
        call.take_common("min_position", &position)?;
    }
    let parameters = std::mem::take(&mut call.parameters);
    let nonce = format!("{:032x}", rand::random::<u128>());
    let policy = call.app.options.content_security_policy.replace("{nonce}", &nonce);
    let request = PageRequest {
        view: call.view().await?,
        min_position: call.min_position,
        path: call.parts.uri.path().to_owned(),
        parameters,
        fields: Vec::new(),
        languages: call.visitors_languages(),
        zone: call.visitors_zone(),
        nonce,
        error,
    };
    let mut response = empty(StatusCode::OK, request.view.position());
    match call.app.website.pages.render(request).await? {
        PageAnswer::Document { status, content_type, text, language } => {
            *response.status_mut() = StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
            *response.body_mut() = text.into();
            set(&mut response, header::CONTENT_TYPE, &content_type);
            set(&mut response, header::CONTENT_LANGUAGE, language.as_str());
            set(&mut response, header::X_CONTENT_TYPE_OPTIONS, "nosniff");
            set(&mut response, header::X_FRAME_OPTIONS, "SAMEORIGIN");
            if !policy.is_empty() {
                set(&mut response, header::CONTENT_SECURITY_POLICY, &policy);
            }
        }
        PageAnswer::Redirect(kind, url) => {
            let (status, location) = match kind {
                Redirect::Canonical => (StatusCode::PERMANENT_REDIRECT, with_query(url, &call)),
                Redirect::Successor => (StatusCode::MOVED_PERMANENTLY, with_query(url, &call)),
                Redirect::Imported | Redirect::ByRule { is_permanent: true } => (StatusCode::MOVED_PERMANENTLY, url),
                Redirect::Website | Redirect::ByRule { is_permanent: false } => (StatusCode::TEMPORARY_REDIRECT, url),
            };
            *response.status_mut() = status;
            set(&mut response, header::LOCATION, &location);
        }
    }
    Ok(with_cache_headers(response, &call))
}

/// Makes caches revalidate everything, even a permanent redirect, since the change behind it can be undone.
fn with_cache_headers(mut response: Response, call: &Call) -> Response {
    set(
        &mut response,
        header::CACHE_CONTROL,
        if call.caller.user.is_some() { "private, no-cache" } else { "no-cache" },
    );
    set(&mut response, header::VARY, "Accept, Accept-Language, Authorization, Cookie");
    response
}

fn with_query(path: String, call: &Call) -> String {
    call.parts.uri.query().filter(|query| !query.is_empty()).map_or(path.clone(), |query| format!("{path}?{query}"))
}
