//! The site's pages, and `/id/ID`.

use annal_domain::{Language, Locale, Zone};
use annal_engine::{PageAnswer, PageRequest, Redirect};
use axum::extract::{FromRequest, Request, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::Response;

use crate::answer::{Answer, empty, set};
use crate::call::Call;
use crate::problem::Problem;
use crate::{App, health, identity};

/// The visitor's time zone, if a script of the site's has stored it.
const ZONE_COOKIE: &str = "z.tz";
const MAX_LANGUAGES: usize = 20;

/// Whatever no route takes. Where there is no page, a program that asks for JSON gets that.
pub(crate) async fn any(State(app): State<App>, request: Request) -> Answer {
    let path = request.uri().path();
    let is_read = request.method().is_safe();
    match (is_read && !path.starts_with("/api/"), wants_json(request.headers())) {
        (true, true) if path == "/" => health::index(&app),
        (true, wants_json) => {
            let missing = wants_json.then(|| Problem::no_route(path));
            let response = respond(Call::from_request(request, &app).await?, None).await?;
            missing.filter(|_| response.status() == StatusCode::NOT_FOUND).map_or(Ok(response), Err)
        }
        (false, _) => {
            let problem = Problem::no_route(path);
            _ = crate::body::read_body(request.into_body()).await;
            Err(problem)
        }
    }
}

/// Leads a browser to the page, and a program to the export.
pub(crate) async fn by_id(mut call: Call) -> Answer {
    call.parameters.clear();
    let view = call.view().await?;
    let location = match (view.locate_page(&call.segment("ref")), wants_json(&call.parts.headers)) {
        (Ok((id, _)), true) => format!("/api/model/rsc_export/get/full/{id}"),
        (Ok((_, page)), false) => page,
        (Err(refusal), true) => return Err(refusal.into()),
        (Err(refusal), false) => return respond(call, Some(Problem::from(refusal).status)).await,
    };
    let mut response = empty(StatusCode::SEE_OTHER, view.position());
    set(&mut response, header::LOCATION, &with_query(location, &call));
    Ok(for_visitor(response, &call))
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
        languages: languages(&call),
        zone: zone(&call),
        nonce,
        error,
    };
    let mut response = empty(StatusCode::OK, request.view.position());
    match call.engine.page(request).await? {
        PageAnswer::Html { status, html, language } => {
            *response.status_mut() = StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
            *response.body_mut() = html.into();
            set(&mut response, header::CONTENT_TYPE, "text/html; charset=utf-8");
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
                Redirect::Imported => (StatusCode::MOVED_PERMANENTLY, url),
                Redirect::Website => (StatusCode::TEMPORARY_REDIRECT, url),
            };
            *response.status_mut() = status;
            set(&mut response, header::LOCATION, &location);
        }
    }
    Ok(for_visitor(response, &call))
}

/// Not even a permanent redirect may be kept, since the change behind it can be undone.
fn for_visitor(mut response: Response, call: &Call) -> Response {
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

fn wants_json(headers: &HeaderMap) -> bool {
    let accepted = headers.get(header::ACCEPT).and_then(|list| list.to_str().ok()).unwrap_or_default();
    preferred(accepted)
        .into_iter()
        .find(|kind| *kind == "text/html" || kind.ends_with("json"))
        .is_some_and(|kind| kind != "text/html")
}

pub(crate) fn visitors_locale(call: &Call) -> Locale {
    let site = call.engine.site();
    Locale { language: site.language_for(&languages(call)).clone(), zone: zone(call) }
}

fn zone(call: &Call) -> Zone {
    let stored = identity::cookie(&call.parts, ZONE_COOKIE)
        .and_then(|name| Zone::parse(&annal_domain::text::decoded_path(name)).ok());
    stored.unwrap_or_else(|| call.locale.zone.clone())
}

fn languages(call: &Call) -> Vec<Language> {
    preferred(&call.header("Accept-Language").unwrap_or_default())
        .into_iter()
        .filter_map(|code| Language::parse(code).ok())
        .take(MAX_LANGUAGES)
        .collect()
}

/// The items of an `Accept` header, the most wanted first.
fn preferred(list: &str) -> Vec<&str> {
    let weighed = list.split(',').filter_map(|item| {
        let mut parts = item.split(';').map(str::trim);
        let name = parts.next()?;
        let weight = parts.find_map(|part| part.strip_prefix("q=")?.parse::<f32>().ok());
        Some((name, weight.unwrap_or(1.0))).filter(|(_, weight)| *weight > 0.0)
    });
    let mut weighed: Vec<(&str, f32)> = weighed.collect();
    weighed.sort_by(|(_, a), (_, b)| b.total_cmp(a));
    weighed.into_iter().map(|(name, _)| name).collect()
}
