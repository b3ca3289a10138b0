//! What signing in through the API and through the console have in common.

use annal_domain::{Id, Kind, Refusal};
use annal_engine::{Name, Session, User, View};
use axum::http::header;
use axum::response::Response;
use serde::Serialize;
use serde_json::Value as Json;
use utoipa::ToSchema;

use super::answer::set;
use super::call::Call;
use super::identity::SESSION_COOKIE;

/// The caller, as `GET /session` and the console's page show them.
#[derive(Serialize, ToSchema)]
pub(crate) struct Me {
    /// An anonymous caller has a null here, and none of the next five fields.
    id: Option<Id>,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<Option<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    title: Option<Option<Json>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    username: Option<Option<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    groups: Option<Vec<Name>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    has_second_factor: Option<bool>,
    /// This is there if the session is good for nothing but setting up the second factor that a group requires.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub needs_second_factor: Option<bool>,
    is_admin: bool,
    is_read_only: bool,
    /// A caller with a session sends this as `X-CSRF-Token` to write.
    csrf_token: Option<String>,
}

impl Me {
    pub fn new(view: &View, session_secret: Option<&str>) -> Result<Self, Refusal> {
        let user = view.caller().user.map(|id| User::with_id(view, id)).transpose()?;
        Ok(Self {
            id: view.caller().user,
            name: user.as_ref().map(|user| user.name.clone()),
            title: user.as_ref().map(|user| user.title.clone()),
            username: user.as_ref().map(|user| user.username.clone()),
            has_second_factor: user.as_ref().map(|user| user.has_second_factor),
            needs_second_factor: None,
            groups: user.map(|user| user.groups),
            is_admin: view.access().is_admin(),
            is_read_only: view.caller().is_read_only,
            csrf_token: session_secret.map(|secret| Session::csrf_token(secret).to_string()),
        })
    }
}

/// Refuses a sign-in from another site's page, which could put its visitor in an account of its own choosing.
pub(crate) fn refuse_other_origins(call: &Call) -> Result<(), Refusal> {
    match call.foreign_origin() {
        Some(_) => Err(Refusal::of(Kind::Forbidden, "Origin", "only this site's own pages can sign in; use a token")),
        None => Ok(()),
    }
}

pub(crate) fn cookie_flags(call: &Call) -> &'static str {
    if call.engine.site().base_url.starts_with("https:") {
        "HttpOnly; SameSite=Lax; Secure"
    } else {
        "HttpOnly; SameSite=Lax"
    }
}

/// Draws the code that an authenticator scans, as SVG.
pub(crate) fn qr_code(uri: &str) -> Option<String> {
    let image = qrcode::QrCode::new(uri).ok()?.render::<qrcode::render::svg::Color>().min_dimensions(200, 200).build();
    Some(image[image.find("<svg")?..].to_owned())
}

pub(crate) fn with_cookie(call: &Call, mut response: Response, secret: &str, seconds: i64) -> Response {
    let cookie = format!("{SESSION_COOKIE}={secret}; Path=/; Max-Age={seconds}; {}", cookie_flags(call));
    set(&mut response, header::SET_COOKIE, &cookie);
    response
}
