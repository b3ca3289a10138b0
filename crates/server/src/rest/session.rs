//! `/api/v1/session` and `/sessions`: signing in and out, and who did.

use annal_domain::input::Fields;
use annal_domain::{Caller, Id, Kind, Refusal};
use annal_engine::{SESSION_SECONDS, SessionInfo, SignInEntry, Standing, User, View};
use axum::http::StatusCode;

use super::request_body::request_body;
use crate::http::{
    Answer, Call, List, Me, answer, empty, has_csrf_token, no_store, refuse_other_origins, session_secret, whole_list,
    with_cookie,
};

const DEFAULT_DAYS: i64 = 7;

request_body! {
    struct SignIn {
        username: String,
        password: String,
        /// A login with a second factor needs a code from its authenticator, or a recovery code.
        code: Option<String>,
    }
}

/// Who the caller is.
#[utoipa::path(get, path = "/api/v1/session", tag = "users", responses((status = 200, body = Me)))]
pub(super) async fn whoami(call: Call) -> Answer {
    call.present().await?;
    match (call.caller.user, session_secret(&call.parts)) {
        (None, Some(secret))
            if call.engine.auth.standing(secret).await?.is_some_and(|(_, it)| it == Standing::NeedsSecondFactor) =>
        {
            show(&call, Caller::ANONYMOUS, Some(secret))
        }
        (user, secret) => show(&call, call.caller, secret.filter(|_| user.is_some())),
    }
}

/// Opens a session, and sets its cookie.
#[utoipa::path(post, path = "/api/v1/session", tag = "users", request_body = SignIn, responses((status = 200, body = Me)))]
pub(super) async fn sign_in(call: Call) -> Answer {
    call.present().await?;
    refuse_other_origins(&call)?;
    let SignIn { username, password, code } = SignIn::read(call.json(Fields::of).await?)?;
    let session = call.engine.auth.sign_in(&username, &password, code.as_deref(), &call.device()).await?;
    let caller = if session.standing == Standing::SignedIn { Caller::user(session.user) } else { Caller::ANONYMOUS };
    Ok(with_cookie(&call, show(&call, caller, Some(&session.secret))?, &session.secret, SESSION_SECONDS))
}

/// Ends the session.
#[utoipa::path(delete, path = "/api/v1/session", tag = "users", responses((status = 204, description = "Signed out")))]
pub(super) async fn sign_out(call: Call) -> Answer {
    let view = call.present().await?;
    if let Some(secret) = session_secret(&call.parts) {
        if call.caller.user.is_some() {
            view.require_writer()?;
        }
        // Someone who has a step of signing in left counts as a visitor, and yet has a session to end.
        if call.caller.user.is_some() || has_csrf_token(&call.parts, secret) {
            call.engine.auth.sign_out(secret, &call.device()).await?;
        }
    }
    Ok(with_cookie(&call, empty(StatusCode::NO_CONTENT, view.position()), "", 0))
}

/// The caller's sessions, the newest first.
#[utoipa::path(get, path = "/api/v1/sessions", tag = "users", responses((status = 200, body = List<SessionInfo>)),
    params(("user" = Option<String>, Query, description = "An administrator may ask for someone else's.")))]
pub(super) async fn list_sessions(mut call: Call) -> Answer {
    let written = call.take("user");
    let view = call.present().await?;
    let user = named_user(&view, written)?.unwrap_or(view.access().require_user("the list of sessions")?);
    let sessions = call.engine.auth.sessions_of(&view, user, session_secret(&call.parts)).await?;
    whole_list(view.position(), sessions).map(no_store)
}

/// Ends one of the caller's sessions, or for an administrator anyone's.
#[utoipa::path(delete, path = "/api/v1/sessions/{id}", tag = "users", params(("id" = String, Path)),
    responses((status = 204, description = "Ended")))]
pub(super) async fn end_session(call: Call) -> Answer {
    call.begin_write().await?;
    let view = call.present().await?;
    call.engine.auth.end_session(&view, call.segment_text("id"), &call.device()).await?;
    Ok(empty(StatusCode::NO_CONTENT, view.position()))
}

/// Sign-ins and failed attempts, the newest first: the caller's own, or for an administrator everyone's.
#[utoipa::path(get, path = "/api/v1/sign-ins", tag = "users", responses((status = 200, body = List<SignInEntry>)), params(
    ("user" = Option<String>, Query), ("days" = Option<i64>, Query, description = "From 1 to 90; by default 7."),
    ("page" = Option<u32>, Query), ("pagelen" = Option<u32>, Query)))]
pub(super) async fn list_sign_ins(mut call: Call) -> Answer {
    let (written, days, paging) = (call.take("user"), call.take("days"), call.take_paging()?);
    let days = days
        .map_or(Ok(DEFAULT_DAYS), |days| days.parse())
        .map_err(|_| Refusal::of(Kind::InvalidQuery, "days", "expected a number"))?;
    let view = call.present().await?;
    let _turn = call.turn_at_history().await?;
    let all = call.engine.auth.sign_ins(&view, named_user(&view, written)?, days).await?;
    let (total, pagelen) = (all.len(), paging.pagelen as usize);
    let items = all.into_iter().skip(paging.offset()).take(pagelen).collect();
    answer(StatusCode::OK, view.position(), &List { items, total, page: paging.page, pagelen }).map(no_store)
}

fn named_user(view: &View, written: Option<String>) -> Result<Option<Id>, Refusal> {
    written.map(|written| view.identify(&User::reference(view, &written))).transpose()
}

/// A secret without a user is that of a session which needs a second factor first.
fn show(call: &Call, caller: Caller, secret: Option<&str>) -> Answer {
    let view = call.engine.view(caller);
    let mut me = Me::new(&view, secret)?;
    me.needs_second_factor = (caller.user.is_none() && secret.is_some()).then_some(true);
    answer(StatusCode::OK, view.position(), &me).map(no_store)
}
