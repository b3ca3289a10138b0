//! Who a request is from: the holder of a bearer token, of a session cookie, or nobody.

use std::net::{IpAddr, Ipv4Addr};

use annal_domain::{Caller, Kind, Refusal};
use annal_engine::{Engine, Error, Session, Standing};
use axum::http::header;
use axum::http::request::Parts;

pub(super) const SESSION_COOKIE: &str = "annal_session";
const PROXY_SCHEMES: [&str; 4] = ["Basic", "Digest", "Negotiate", "NTLM"];

/// This request extension holds the client's address, behind any trusted proxies.
#[derive(Clone, Copy)]
pub(crate) struct ClientAddress(pub IpAddr);

impl ClientAddress {
    pub fn of(parts: &Parts) -> IpAddr {
        parts.extensions.get::<Self>().map_or(Ipv4Addr::UNSPECIFIED.into(), |client| client.0)
    }
}

/// Finds the caller. A wrong token is refused; an ended session is anonymous, so its browser can sign in again.
pub(crate) async fn identify(engine: &Engine, parts: &Parts) -> Result<Caller, Error> {
    if let Some(token) = bearer(parts)? {
        return engine.auth.authenticate(token).await;
    }
    let Some(secret) = session_secret(parts) else { return Ok(Caller::ANONYMOUS) };
    // Any site's page can make a browser send the cookie, so without the CSRF token the caller may only read.
    let is_read_only = !parts.method.is_safe() && !has_csrf_token(parts, secret);
    Ok(engine
        .auth
        .resume(secret)
        .await?
        .map_or(Caller::ANONYMOUS, |user| Caller { is_read_only, ..Caller::user(user) }))
}

/// Tells someone who counts as a visitor, although their password was right, which step is left.
pub(crate) async fn refuse_unfinished_sign_in(engine: &Engine, parts: &Parts) -> Result<(), Error> {
    let Some(secret) = session_secret(parts) else { return Ok(()) };
    let cause = match engine.auth.standing(secret).await? {
        Some((_, Standing::NeedsSecondFactor)) => {
            "your group requires a second factor; set one up at /admin/second-factor"
        }
        Some((_, Standing::AwaitsCode)) => "this sign-in still needs the code from your authenticator",
        _ => return Ok(()),
    };
    Err(Refusal::new(Kind::Unauthenticated, cause).into())
}

pub(crate) fn has_csrf_token(parts: &Parts, secret: &str) -> bool {
    let given = parts.headers.get("x-csrf-token").and_then(|token| blake3::Hash::from_hex(token.as_bytes()).ok());
    given == Some(Session::csrf_token(secret))
}

/// Returns the bearer token. The login of a proxy in front of the site is not meant for Annal, and counts as none.
pub(crate) fn bearer(parts: &Parts) -> Result<Option<&str>, Refusal> {
    let Some(header) = parts.headers.get(header::AUTHORIZATION) else { return Ok(None) };
    let (scheme, token) = header.to_str().ok().and_then(|value| value.split_once(' ')).unwrap_or_default();
    if scheme.eq_ignore_ascii_case("Bearer") {
        Ok(Some(token.trim()))
    } else if PROXY_SCHEMES.iter().any(|other| scheme.eq_ignore_ascii_case(other)) {
        Ok(None)
    } else {
        Err(Refusal::of(Kind::Unauthenticated, "Authorization", "expected `Bearer TOKEN`"))
    }
}

pub(crate) fn session_secret(parts: &Parts) -> Option<&str> {
    cookie(parts, SESSION_COOKIE)
}

pub(crate) fn cookie<'a>(parts: &'a Parts, wanted: &str) -> Option<&'a str> {
    let cookies =
        parts.headers.get_all(header::COOKIE).iter().flat_map(|header| header.as_bytes().split(|byte| *byte == b';'));
    cookies
        .filter_map(|cookie| std::str::from_utf8(cookie).ok()?.trim().split_once('='))
        .find(|(name, _)| *name == wanted)
        .map(|(_, value)| value)
}
