//! `/admin`: the page and files of the console, and the forms before it. Its scripts, in `console/`, use the REST API.

mod document;
mod links;
mod second_factor;
mod sign_in;
mod single_sign_on;

use annal_domain::Login;
use axum::Router;
use axum::http::{StatusCode, header};
use axum::routing::get;
use html_escape::encode_double_quoted_attribute as escaped;
use serde_json::json;

use self::document::{brand, document};
use crate::http::{Answer, App, Call, Me, Problem, empty, session_secret, set};
use crate::oidc::Provider;

macro_rules! embedded {
    ($($name:literal)*) => {
        &[("prose.js", include_str!(concat!(env!("OUT_DIR"), "/prose.js"))), $(($name, include_str!(concat!("../../console/", $name)))),*]
    };
}

const FILES: &[(&str, &str)] = embedded! {
    "access.js" "account.js" "annotations.js" "api.js" "audit.js" "browse.js" "bulk.js" "commits.js" "conflict.js"
    "connections.js" "declared.js" "diff.js" "dom.js" "draft.js" "editor.js" "format.js" "graph.js" "icon.svg"
    "main.js" "merge.js" "moments.js" "names.js" "picker.js" "projections.js" "properties.js" "resource.js"
    "rich-text.js" "router.js" "saving.js" "schema.js" "schema-editor.js" "search-diff.js" "style.css" "switcher.js"
    "tab-store.js" "time.js" "transfer.js" "trash.js" "uploads.js" "users.js" "webhooks.js" "widgets.js" "workspaces.js"
};

pub(crate) fn routes() -> Router<App> {
    let pages = ["/admin", "/admin/", "/admin/{*path}"];
    let router =
        pages.into_iter().fold(Router::new(), |router, path| router.route(path, get(page).post(sign_in::submit)));
    router
        .route("/admin/welcome", get(links::welcome).post(links::welcome))
        .route("/admin/invitation", get(links::invitation).post(links::invitation))
        .route("/admin/forgot", get(links::forgot).post(links::forgot))
        .route("/admin/second-factor", get(second_factor::set_up).post(second_factor::set_up))
        .route("/admin/sso/{name}", get(single_sign_on::begin))
        .route("/admin/sso/{name}/callback", get(single_sign_on::finish))
        .route("/admin/files/{name}", get(file))
}

async fn file(call: Call) -> Answer {
    let found = FILES.iter().find(|(name, _)| *name == call.segment_text("name"));
    let (name, text) = found.ok_or_else(|| Problem::no_route(call.parts.uri.path()))?;
    let mut response = empty(StatusCode::OK, call.engine.position()).map(|_| (*text).into());
    let mime = mime_guess::from_path(name).first_or_octet_stream();
    set(&mut response, header::CONTENT_TYPE, &format!("{mime}; charset=utf-8"));
    set(&mut response, header::CACHE_CONTROL, "no-cache");
    Ok(call.tagged(response, &blake3::hash(text.as_bytes()).to_hex()[..16]))
}

async fn page(call: Call) -> Answer {
    let Some(secret) = session_secret(&call.parts).filter(|_| call.caller.user.is_some()) else {
        return sign_in::next_step(&call).await;
    };
    let view = call.engine.view(call.caller);
    let site = call.engine.site();
    let mut me = json!(Me::new(&view, Some(secret))?);
    me["languages"] = json!(site.languages().map(|language| language.as_str()).collect::<Vec<_>>());
    me["time_zone"] = site.zone.name().into();
    me["may_propose"] = view.access().may_propose_something().into();
    let login = call.caller.user.and_then(|user| view.facts().login(user));
    let is_connected = |provider: &Provider| {
        let mut identities = login.iter().flat_map(|login| &login.guards.identities);
        identities.any(|identity| identity.issuer.trim_end_matches('/') == provider.issuer.trim_end_matches('/'))
    };
    let describe = |provider: &Provider| json!({"name": provider.name, "is_connected": is_connected(provider)});
    me["providers"] = call.app.options.providers.iter().map(describe).collect();
    me["has_password"] = login.is_some_and(Login::has_password).into();
    let body = format!(
        r##"<body class="console" data-me="{}" data-position="{}"><a class="skip" href="#main">Skip to the content</a>
<header class="side">{}<div id="switcher"></div><nav id="sections" aria-label="Sections"></nav><div id="account"></div></header>
<div><section id="workspace" aria-label="Workspace" hidden></section><section id="time" aria-label="Time" hidden></section><main id="main" tabindex="-1"><noscript>The console needs JavaScript.</noscript></main></div>
<div id="toasts" aria-live="polite"></div><script type="module" src="/admin/files/main.js"></script>"##,
        escaped(&me.to_string()),
        view.position(),
        brand(&call),
    );
    Ok(document(&call, StatusCode::OK, "Annal", &body))
}
