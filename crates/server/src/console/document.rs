//! The HTML around the console and its forms, and what those forms share.

use annal_engine::{SESSION_SECONDS, Session, Standing};
use axum::http::{StatusCode, header};
use axum::response::Response;
use html_escape::encode_double_quoted_attribute as escaped;

use crate::http::{Call, Problem, empty, no_store, parse_form, refuse_other_origins, set, with_cookie};

/// The policy allows style attributes and remote pictures, since the sanitised HTML in the editor may have them.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; style-src-attr 'unsafe-inline'; \
    img-src 'self' https: data:; connect-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'";

/// The fields of a form that one of this site's own pages has sent.
pub(super) struct Form(Vec<(String, String)>);

impl Form {
    /// Returns `None` for a request that only asks for the form.
    pub fn sent_with(call: &Call) -> Result<Option<Self>, Problem> {
        if call.parts.method.is_safe() {
            return Ok(None);
        }
        refuse_other_origins(call)?;
        Ok(Some(Self(parse_form(&call.body)?)))
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub fn text(&self, name: &str) -> &str {
        self.get(name).unwrap_or_default()
    }
}

/// Writes a required field. `attributes` is HTML.
pub(super) fn field(name: &str, label: &str, value: &str, attributes: &str) -> String {
    format!(
        r#"<div class="field"><label for="{name}">{label}</label><input id="{name}" name="{name}" value="{}" {attributes} required></div>"#,
        escaped(value)
    )
}

pub(super) fn username_field(value: &str, attributes: &str) -> String {
    field("username", "Username", value, &format!(r#"autocomplete="username" autocapitalize="none" {attributes}"#))
}

pub(super) fn code_field() -> String {
    field("code", "Code", "", r#"autocomplete="one-time-code" autocapitalize="none" autofocus"#)
}

pub(super) fn redirect(call: &Call, location: &str) -> Response {
    let mut response = no_store(empty(StatusCode::SEE_OTHER, call.engine.position()));
    set(&mut response, header::LOCATION, location);
    response
}

/// Sets the cookie and goes on to `location`. Only the console can ask for what a session still lacks.
pub(super) fn go_on(call: &Call, session: &Session, location: &str) -> Response {
    let can_go_there = session.standing == Standing::SignedIn || location.starts_with("/admin");
    with_cookie(call, redirect(call, if can_go_there { location } else { "/admin" }), &session.secret, SESSION_SECONDS)
}

/// Writes a page with one form. `content` is HTML.
pub(super) fn form_page(call: &Call, title: &str, content: &str, problem: Option<Problem>) -> Response {
    let status = problem.as_ref().and_then(|problem| StatusCode::from_u16(problem.status).ok());
    let alert = problem.map(|problem| {
        format!(r#"<p role="alert" class="notice bad">That did not work: {}.</p>"#, escaped(&problem.detail))
    });
    let body = format!(
        r#"<body><main class="sign-in">{}<form method="post" class="card"><h1>{title}</h1>{}{content}</form></main>"#,
        brand(call),
        alert.unwrap_or_default(),
    );
    document(call, status.unwrap_or(StatusCode::OK), &format!("{title} · Annal"), &body)
}

pub(super) fn brand(call: &Call) -> String {
    let title = escaped(&call.engine.site().title);
    format!(r#"<a class="brand" href="/"><img src="/admin/files/icon.svg" alt="" width="26" height="26">{title}</a>"#)
}

pub(super) fn document(call: &Call, status: StatusCode, title: &str, body: &str) -> Response {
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
