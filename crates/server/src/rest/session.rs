use annal_domain::input::Fields;
use annal_domain::{Caller, Kind, Refusal};
use annal_engine::{SESSION_SECONDS, Session};
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::Response;

use crate::answer::{Answer, answer, empty, unstored};
use crate::call::Call;
use crate::identity::{COOKIE, session_secret};
use crate::openapi::{Me, SignIn};

/// Who the caller is.
#[utoipa::path(get, path = "/api/v1/session", tag = "users", responses((status = 200, body = Me)))]
pub(crate) async fn whoami(call: Call) -> Answer {
    call.present().await?;
    show(&call, call.caller, session_secret(&call.parts).filter(|_| call.caller.user.is_some()))
}

/// Opens a session, and sets its cookie.
#[utoipa::path(post, path = "/api/v1/session", tag = "users", request_body = SignIn, responses((status = 200, body = Me)))]
pub(crate) async fn sign_in(call: Call) -> Answer {
    call.present().await?;
    refuse_other_origins(&call)?;
    let mut fields = call.json(Fields::of).await?;
    let username = fields.text("username")?;
    let password = fields.text("password")?;
    fields.finish()?;
    let session = call.engine.sign_in(&username, &password, call.address()).await?;
    Ok(with_cookie(
        &call,
        show(&call, Caller::user(session.user), Some(&session.secret))?,
        &session.secret,
        SESSION_SECONDS,
    ))
}

/// Ends the session.
#[utoipa::path(delete, path = "/api/v1/session", tag = "users", responses((status = 204, description = "Signed out")))]
pub(crate) async fn sign_out(call: Call) -> Answer {
    let view = call.present().await?;
    if let Some(secret) = session_secret(&call.parts).filter(|_| call.caller.user.is_some()) {
        view.require_writer()?;
        call.engine.sign_out(secret).await?;
    }
    Ok(with_cookie(&call, empty(StatusCode::NO_CONTENT, view.position()), "", 0))
}

/// Another site's page must not sign its visitor in to an account of its own choosing.
pub(crate) fn refuse_other_origins(call: &Call) -> Result<(), Refusal> {
    match call.foreign_origin() {
        Some(_) => Err(Refusal::of(Kind::Forbidden, "Origin", "only this site's own pages can sign in; use a token")),
        None => Ok(()),
    }
}

fn show(call: &Call, caller: Caller, secret: Option<&str>) -> Answer {
    let view = call.engine.view(caller);
    let mut me = view.whoami();
    me["csrf_token"] = secret.map(|secret| Session::csrf_token(secret).to_string()).into();
    answer(StatusCode::OK, view.position(), &me).map(unstored)
}

pub(crate) fn with_cookie(call: &Call, mut response: Response, secret: &str, seconds: i64) -> Response {
    let secure = if call.engine.site().base_url.starts_with("https:") { "; Secure" } else { "" };
    if let Ok(cookie) =
        HeaderValue::try_from(format!("{COOKIE}={secret}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}"))
    {
        response.headers_mut().insert(header::SET_COOKIE, cookie);
    }
    response
}
