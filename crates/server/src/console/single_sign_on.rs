//! Sends a browser to an OpenID provider, and receives it back.

use annal_domain::{Kind, Refusal};
use annal_engine::Session;
use axum::http::{HeaderValue, header};
use axum::response::Response;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use super::document::{form_page, go_on, redirect};
use crate::http::{Answer, Call, Problem, cookie, cookie_flags, session_secret};
use crate::oidc::{Attempt, OidcError};

/// The cookie holds the attempt's secret, who wants to link an account, and where to go afterwards, with dots between.
const COOKIE: &str = "annal_sign_on";
const ATTEMPT_SECONDS: i64 = 900;
const MAX_NEXT_BYTES: usize = 2000;

pub(super) async fn begin(call: Call) -> Response {
    leave(&call).await.unwrap_or_else(|problem| failure(&call, problem))
}

pub(super) async fn finish(call: Call) -> Response {
    with_attempt(&call, arrive(&call).await.unwrap_or_else(|problem| failure(&call, problem)), "", 0)
}

async fn leave(call: &Call) -> Answer {
    // The session's token shows that it is the console which asks for a link, and not another site's page.
    let token = parameter(call, "link").and_then(|token| blake3::Hash::from_hex(token).ok());
    let linker =
        call.caller.user.filter(|_| token.is_some() && token == session_secret(&call.parts).map(Session::csrf_token));
    let secret = hex::encode(rand::random::<[u8; 32]>());
    let address = attempt(call, &secret)?.address().await.map_err(|cause| untrusted(call, &cause))?;
    let next = URL_SAFE_NO_PAD.encode(local_path(parameter(call, "next").unwrap_or_default()));
    let state = format!("{secret}.{}.{next}", linker.map(|user| user.to_string()).unwrap_or_default());
    Ok(with_attempt(call, redirect(call, &address), &state, ATTEMPT_SECONDS))
}

async fn arrive(call: &Call) -> Answer {
    let stale = || {
        Refusal::new(Kind::Unauthenticated, "this attempt to sign in was not begun in this browser, or took too long")
    };
    let parts: Vec<&str> = cookie(&call.parts, COOKIE).unwrap_or_default().split('.').collect();
    let [secret, linker, next] = parts[..] else { return Err(stale().into()) };
    let attempt = attempt(call, secret)?;
    if !attempt.has_state(parameter(call, "state").unwrap_or_default()) {
        return Err(stale().into());
    }
    let declined = || Refusal::new(Kind::Unauthenticated, "the provider did not sign you in");
    let (auth, provider) = (&call.engine.auth, attempt.provider);
    let arrival = match attempt.finish(parameter(call, "code").ok_or_else(declined)?, parameter(call, "iss")).await {
        Ok(arrival) => arrival,
        Err(cause) => {
            return Err(auth
                .note_failed_sign_on(&provider.name, &call.device())
                .await
                .map(|()| untrusted(call, &cause))?);
        }
    };
    let next = String::from_utf8(URL_SAFE_NO_PAD.decode(next).unwrap_or_default()).unwrap_or_default();
    if !linker.is_empty() {
        let user = call.caller.user.filter(|user| user.to_string() == linker).ok_or_else(stale)?;
        auth.link_identity(user, arrival.identity).await?;
        return Ok(redirect(call, local_path(&next)));
    }
    let session = auth.sign_in_by_identity(&arrival, &provider.groups, provider.creates_logins, &call.device()).await?;
    Ok(go_on(call, &session, local_path(&next)))
}

fn attempt<'a>(call: &'a Call, secret: &'a str) -> Result<Attempt<'a>, Refusal> {
    let provider = call.app.options.providers.iter().find(|provider| provider.name == call.segment_text("name"));
    let provider = provider.ok_or_else(|| Refusal::new(Kind::NotFound, "there is no such identity provider"))?;
    let redirect_uri = format!("{}/admin/sso/{}/callback", call.engine.site().base_url, provider.name);
    Ok(Attempt { provider, client: &call.app.provider_client, secret, redirect_uri })
}

fn parameter<'a>(call: &'a Call, name: &str) -> Option<&'a str> {
    call.pairs().find(|(key, _)| *key == name).map(|(_, value)| value)
}

/// Returns the path if it stays on this site, and otherwise the console's.
fn local_path(path: &str) -> &str {
    let is_plain = path.len() <= MAX_NEXT_BYTES && path.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\');
    if is_plain && path.starts_with('/') && !path.starts_with("//") { path } else { "/admin" }
}

fn with_attempt(call: &Call, mut response: Response, state: &str, seconds: i64) -> Response {
    let cookie = format!("{COOKIE}={state}; Path=/admin/sso/; Max-Age={seconds}; {}", cookie_flags(call));
    if let Ok(cookie) = HeaderValue::from_str(&cookie) {
        response.headers_mut().append(header::SET_COOKIE, cookie);
    }
    response
}

fn untrusted(call: &Call, cause: &OidcError) -> Problem {
    tracing::error!("single sign-on at {} failed, since {cause}", call.segment_text("name"));
    Refusal::new(Kind::Unauthenticated, "the provider could not be reached or believed; the server's log has the cause")
        .into()
}

fn failure(call: &Call, problem: Problem) -> Response {
    form_page(call, "Sign in", r#"<a href="/admin">Back to signing in</a>"#, Some(problem))
}
