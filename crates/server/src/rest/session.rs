//! `/api/v1/session`: signing in and out.

use annal_domain::Caller;
use annal_domain::input::Fields;
use annal_engine::SESSION_SECONDS;
use axum::http::StatusCode;

use super::request_body::request_body;
use crate::http::{Answer, Call, Me, answer, empty, no_store, refuse_other_origins, session_secret, with_cookie};

request_body! {
    struct SignIn {
        username: String,
        password: String,
    }
}

/// Who the caller is.
#[utoipa::path(get, path = "/api/v1/session", tag = "users", responses((status = 200, body = Me)))]
pub(super) async fn whoami(call: Call) -> Answer {
    call.present().await?;
    show(&call, call.caller, session_secret(&call.parts).filter(|_| call.caller.user.is_some()))
}

/// Opens a session, and sets its cookie.
#[utoipa::path(post, path = "/api/v1/session", tag = "users", request_body = SignIn, responses((status = 200, body = Me)))]
pub(super) async fn sign_in(call: Call) -> Answer {
    call.present().await?;
    refuse_other_origins(&call)?;
    let SignIn { username, password } = SignIn::read(call.json(Fields::of).await?)?;
    let session = call.engine.auth.sign_in(&username, &password, call.address()).await?;
    Ok(with_cookie(
        &call,
        show(&call, Caller::user(session.user), Some(&session.secret))?,
        &session.secret,
        SESSION_SECONDS,
    ))
}

/// Ends the session.
#[utoipa::path(delete, path = "/api/v1/session", tag = "users", responses((status = 204, description = "Signed out")))]
pub(super) async fn sign_out(call: Call) -> Answer {
    let view = call.present().await?;
    if let Some(secret) = session_secret(&call.parts).filter(|_| call.caller.user.is_some()) {
        view.require_writer()?;
        call.engine.auth.sign_out(secret).await?;
    }
    Ok(with_cookie(&call, empty(StatusCode::NO_CONTENT, view.position()), "", 0))
}

fn show(call: &Call, caller: Caller, secret: Option<&str>) -> Answer {
    let view = call.engine.view(caller);
    answer(StatusCode::OK, view.position(), &Me::new(&view, secret)?).map(no_store)
}
