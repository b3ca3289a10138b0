//! Which workspace a request is in: the one that it names, or the one that its preview token shows.

use annal_domain::{Caller, Kind, Refusal};
use annal_engine::{Engine, Error, PREVIEW_PREFIX};
use axum::http::request::Parts;
use axum::http::{HeaderName, header};
use axum::response::Response;

use super::answer::set;
use super::body::pairs;
use super::identity::{bearer, cookie, identify};

const HEADER: &str = "annal-workspace";
const COOKIE: &str = "annal_preview";
/// With this as its `preview`, a browser leaves the preview.
const OFF: &str = "off";

#[derive(Clone)]
pub(crate) enum Entry {
    Named(String),
    /// The header and the parameter name different workspaces.
    Ambiguous,
    /// The token is a bearer token.
    Token(String),
    /// The token is in a page's address. It goes into a cookie, for the page's links and pictures.
    Link(String),
    Cookie(String),
    Leaving,
}

/// What a route has to do with workspaces.
#[derive(PartialEq)]
enum Route {
    Content,
    /// Its reads are of the live site, and its writes are refused in a workspace.
    NotStaged,
    Unrelated,
}

impl Entry {
    pub fn of(parts: &Parts) -> Option<Self> {
        let path = parts.uri.path();
        let query = parts.uri.query().unwrap_or_default();
        let is_page = parts.method.is_safe() && !path.starts_with("/api/");
        let header = |name| parts.headers.get(name).map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned());
        if let Some(token) = bearer(parts).ok().flatten().filter(|token| token.starts_with(PREVIEW_PREFIX)) {
            return Some(Self::Token(token.into()));
        }
        // A page's pictures are asked for without its parameters.
        let of_page = || {
            let is_file = path.starts_with("/media/") || path.starts_with("/image/");
            parameter(
                header("referer").filter(|_| is_file && parts.headers.contains_key(header::COOKIE))?.split_once('?')?.1,
                "workspace",
            )
        };
        match (header(HEADER), parameter(query, "workspace"), parameter(query, "preview").filter(|_| is_page)) {
            (Some(one), Some(other), _) if !one.eq_ignore_ascii_case(&other) => Some(Self::Ambiguous),
            (Some(name), ..) | (_, Some(name), _) => Some(Self::Named(name)),
            (.., Some(token)) if token.starts_with(PREVIEW_PREFIX) => Some(Self::Link(token)),
            (.., Some(token)) if token == OFF => Some(Self::Leaving),
            _ if !is_page => None,
            _ => of_page().map(Self::Named).or_else(|| cookie(parts, COOKIE).map(|token| Self::Cookie(token.into()))),
        }
    }

    /// Keeps what may be staged out of caches and search engines, and the token out of other sites' logs.
    pub fn mark(&self, response: &mut Response, is_secure: bool) {
        set(response, header::CACHE_CONTROL, "private, no-store");
        set(response, HeaderName::from_static("x-robots-tag"), "noindex, nofollow");
        set(response, header::REFERRER_POLICY, "same-origin");
        let flags = format!("Path=/; HttpOnly; SameSite=Lax{}", if is_secure { "; Secure" } else { "" });
        let is_plain = |token: &str| token.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        match self {
            Self::Link(token) if is_plain(token) && response.status() != 401 => {
                set(response, header::SET_COOKIE, &format!("{COOKIE}={token}; {flags}"));
            }
            Self::Leaving => set(response, header::SET_COOKIE, &format!("{COOKIE}=; Max-Age=0; {flags}")),
            _ => {}
        }
    }
}

/// Finds the caller, in the workspace that the request is in.
pub(super) async fn identify_in_workspace(engine: &Engine, parts: &Parts) -> Result<Caller, Error> {
    let Some(entry) = parts.extensions.get::<Entry>() else { return identify(engine, parts).await };
    let refused = |kind, cause| Err(Refusal::of(kind, "workspace", cause).into());
    match (entry, Route::of(parts.uri.path())) {
        (Entry::Ambiguous, _) => refused(Kind::InvalidQuery, "the header Annal-Workspace names another"),
        (Entry::Named(name), Route::Content) => engine.workspaces.enter(identify(engine, parts).await?, name).await,
        (Entry::Named(_), Route::NotStaged) if !parts.method.is_safe() => refused(
            Kind::InvalidValue,
            "only content is staged, and not users, rules, webhooks, an undo or an erasure; do this outside the workspace",
        ),
        (Entry::Token(token) | Entry::Link(token), Route::Content) => engine.workspaces.enter_preview(token).await,
        (Entry::Cookie(token), Route::Content) => match engine.workspaces.enter_preview(token).await {
            // The preview is over, and its browser is an ordinary one again.
            Err(Error::Refused(_)) => identify(engine, parts).await,
            outcome => outcome,
        },
        _ => identify(engine, parts).await,
    }
}

impl Route {
    fn of(path: &str) -> Self {
        match path.split('/').skip(1).collect::<Vec<_>>()[..] {
            ["api", "v1", "resources", _, "history" | "diff" | "blame" | "proof" | "erase"]
            | ["api", "v1", "search", "diff"] => Self::NotStaged,
            ["api", "v1", "resources" | "search" | "graph" | "batch" | "bulk" | "media" | "import" | "export", ..]
            | ["api", "v1", "categories" | "predicates", ..] => Self::Content,
            ["api", "v1", "workspaces" | "session" | "sessions" | "verify", ..] | ["health", "live" | "ready"] => {
                Self::Unrelated
            }
            ["api", "v1", ..] | ["ticket" | "mqtt-transport", ..] | ["account" | "address", _, "ticket"] => {
                Self::NotStaged
            }
            _ => Self::Content,
        }
    }
}

fn parameter(query: &str, key: &str) -> Option<String> {
    let all = if query.contains(key) { pairs(query.as_bytes()) } else { Vec::new() };
    all.into_iter().rfind(|(other, _)| other == key).map(|(_, value)| value)
}
