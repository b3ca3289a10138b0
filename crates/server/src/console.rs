//! `/admin`: the sign-in form, and the page and files of the console. Its scripts, in `console/`, use the REST API.

use annal_engine::{Error, SESSION_SECONDS, Session};
use axum::Router;
use axum::http::{StatusCode, header};
use axum::response::Response;
use axum::routing::get;
use html_escape::encode_double_quoted_attribute as escaped;
use serde_json::json;

use crate::http::{
    Answer, App, Call, Me, Problem, empty, no_store, parse_form, refuse_other_origins, session_secret, set, with_cookie,
};

/// The policy allows style attributes and remote pictures, since the sanitised HTML in the editor may have them.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; style-src-attr 'unsafe-inline'; \
    img-src 'self' https: data:; connect-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'";

macro_rules! embedded {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("../console/", $name)))),*] };
}

const FILES: &[(&str, &str)] = embedded! {
    "access.js" "api.js" "audit.js" "browse.js" "commits.js" "conflict.js" "connections.js" "diff.js"
    "dom.js" "draft.js" "editor.js" "format.js" "graph.js" "icon.svg" "main.js" "names.js"
    "picker.js" "projections.js" "properties.js" "resource.js" "rich-text.js" "router.js" "schema.js" "style.css"
    "time.js" "transfer.js" "trash.js" "webhooks.js" "widgets.js"
};

pub(crate) fn routes() -> Router<App> {
    let pages = ["/admin", "/admin/", "/admin/{*path}"];
    let router = pages.into_iter().fold(Router::new(), |router, path| router.route(path, get(page).post(sign_in)));
    router.route("/admin/welcome", get(welcome).post(welcome)).route("/admin/files/{name}", get(file))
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
        return Ok(sign_in_form(&call, "", None));
    };
    let view = call.engine.view(call.caller);
    let site = call.engine.site();
    let mut me = json!(Me::new(&view, Some(secret))?);
    me["languages"] = json!(site.languages().map(|language| language.as_str()).collect::<Vec<_>>());
    let body = format!(
        r##"<body class="console" data-me="{}" data-position="{}"><a class="skip" href="#main">Skip to the content</a>
<header class="side">{}<nav id="sections" aria-label="Sections"></nav><div id="account"></div></header>
<div><section id="time" aria-label="Time" hidden></section><main id="main" tabindex="-1"><noscript>The console needs JavaScript.</noscript></main></div>
<div id="toasts" aria-live="polite"></div><script type="module" src="/admin/files/main.js"></script>"##,
        escaped(&me.to_string()),
        view.position(),
        brand(&call),
    );
    Ok(document(&call, StatusCode::OK, "Annal", &body))
}

/// The form posts to the page that was asked for, so a successful sign-in redirects to that same address.
async fn sign_in(call: Call) -> Answer {
    refuse_other_origins(&call)?;
    let fields = parse_form(&call.body)?;
    let [username, password] =
        ["username", "password"].map(|name| fields.iter().find(|(key, _)| key == name).map_or("", |(_, value)| value));
    match call.engine.auth.sign_in(username, password, call.address()).await {
        Ok(session) => {
            Ok(signed_in(&call, &session, call.parts.uri.path_and_query().map_or("/admin", |own| own.as_str())))
        }
        Err(cause @ (Error::Refused(_) | Error::Unavailable(_))) => {
            Ok(sign_in_form(&call, username, Some(cause.into())))
        }
        Err(other) => Err(other.into()),
    }
}

/// Handles the link that the first start prints: asks for a password, and then signs the user in.
async fn welcome(mut call: Call) -> Answer {
    let code = call.take("code").unwrap_or_default();
    let welcome = match call.engine.auth.open_welcome(&code).await {
        Err(cause @ Error::Refused(_)) => return Ok(form_page(&call, "Welcome", "", Some(cause.into()))),
        opened => opened?,
    };
    let mut problem = None;
    if !call.parts.method.is_safe() {
        refuse_other_origins(&call)?;
        let fields = parse_form(&call.body)?;
        let password = fields.iter().find(|(key, _)| key == "password").map_or("", |(_, value)| value);
        match call.engine.auth.accept_welcome(&welcome, password, call.address()).await {
            Ok(session) => return Ok(signed_in(&call, &session, &welcome.leads_to)),
            Err(cause) => problem = Some(cause.into()),
        }
    }
    let fields = format!(
        r#"<div class="field"><label for="username">Username</label><input id="username" value="{}" autocomplete="username" readonly></div>
<div class="field"><label for="password">Choose a password</label>
<input id="password" name="password" type="password" autocomplete="new-password" minlength="8" required autofocus></div>
<button class="primary">Sign in</button>"#,
        escaped(&welcome.username),
    );
    Ok(form_page(&call, "Welcome", &fields, problem))
}

fn signed_in(call: &Call, session: &Session, location: &str) -> Response {
    let mut response = empty(StatusCode::SEE_OTHER, call.engine.position());
    set(&mut response, header::LOCATION, location);
    with_cookie(call, response, &session.secret, SESSION_SECONDS)
}

fn sign_in_form(call: &Call, username: &str, problem: Option<Problem>) -> Response {
    let fields = format!(
        r#"<div class="field"><label for="username">Username</label>
<input id="username" name="username" value="{}" autocomplete="username" autocapitalize="none" required autofocus></div>
<div class="field"><label for="password">Password</label>
<input id="password" name="password" type="password" autocomplete="current-password" required></div>
<button class="primary">Sign in</button>"#,
        escaped(username),
    );
    form_page(call, "Sign in", &fields, problem)
}

fn form_page(call: &Call, title: &str, fields: &str, problem: Option<Problem>) -> Response {
    let status = problem.as_ref().and_then(|problem| StatusCode::from_u16(problem.status).ok());
    let alert = problem.map(|problem| {
        format!(r#"<p role="alert" class="notice bad">Not signed in: {}.</p>"#, escaped(&problem.detail))
    });
    let body = format!(
        r#"<body><main class="sign-in">{}<form method="post" class="card"><h1>{title}</h1>{}{fields}</form>
<small>The first start printed a link that sets the password of <code>admin</code>. For a new one, run <code>annal user password admin</code>.</small></main>"#,
        brand(call),
        alert.unwrap_or_default(),
    );
    document(call, status.unwrap_or(StatusCode::OK), &format!("{title} · Annal"), &body)
}

fn brand(call: &Call) -> String {
    let title = escaped(&call.engine.site().title);
    format!(r#"<a class="brand" href="/"><img src="/admin/files/icon.svg" alt="" width="26" height="26">{title}</a>"#)
}

fn document(call: &Call, status: StatusCode, title: &str, body: &str) -> Response {
    let html = format!(
        r#"<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title><link rel="icon" href="/admin/files/icon.svg"><link rel="stylesheet" href="/admin/files/style.css">
{body}"#
    );
    let mut response = no_store(empty(status, call.engine.position())).map(|_| html.into());
    set(&mut response, header::CONTENT_TYPE, "text/html; charset=utf-8");
    set(&mut response, header::CONTENT_SECURITY_POLICY, POLICY);
    set(&mut response, header::REFERRER_POLICY, "same-origin");
    response
}
