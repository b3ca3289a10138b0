//! Errors as RFC 9457 problems. Clients match on `code`, so a code never changes.

use annal_domain::text::shortened;
use annal_domain::{Fault, Id, Kind, Position, Refusal};
use annal_engine::{Error, LogError, ShownConflict};
use annal_media::MediaError;
use annal_transfer::ImportError;
use axum::body::Body;
use axum::http::{HeaderValue, Method, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use super::body::discard_body;
use super::request_id::request_id;

const SEE_LOG: &str = "the server's log has the cause";

/// What went wrong.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Problem {
    /// The name of the HTTP status.
    title: &'static str,
    pub status: u16,
    /// Stable, for programs.
    #[schema(example = "invalid_value")]
    pub code: &'static str,
    /// Names the field and the cause, for people.
    pub detail: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub field: Option<String>,
    #[serde(skip)]
    pub refused_as: Option<Kind>,
    #[serde(flatten)]
    pub lists: Box<ProblemLists>,
}

/// What some kinds of problem list besides.
#[derive(Debug, Default, Serialize, ToSchema)]
pub(crate) struct ProblemLists {
    /// For a refused write, each fault with its field.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub errors: Option<Vec<Fault>>,
    /// For a schema that the content does not fit, the first hundred faults.
    #[serde(skip_serializing_if = "Option::is_none")]
    misfits: Option<Vec<Fault>>,
    /// The number of all errors or misfits.
    #[serde(skip_serializing_if = "Option::is_none")]
    total: Option<usize>,
    /// For a conflict, the later commits that are in the way.
    #[serde(skip_serializing_if = "Option::is_none")]
    positions: Option<Vec<Position>>,
    /// For a workspace that cannot be published, its first thousand conflicts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub conflicts: Option<Vec<ShownConflict>>,
    /// For a part of a workspace, the resources that would have to be published with it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub needs: Option<Vec<Id>>,
    /// For an import, each bad line.
    #[serde(skip_serializing_if = "Option::is_none")]
    problems: Option<Vec<annal_transfer::Problem>>,
}

impl Problem {
    fn new(status: StatusCode, code: &'static str, detail: String) -> Self {
        Self {
            title: status.canonical_reason().unwrap_or_default(),
            status: status.as_u16(),
            code,
            detail,
            field: None,
            refused_as: None,
            lists: Box::default(),
        }
    }

    pub fn internal() -> Self {
        Self::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            "internal",
            "something failed in the server; its log has the cause".into(),
        )
    }

    pub fn no_route(path: &str) -> Self {
        Self::new(
            StatusCode::NOT_FOUND,
            "no_route",
            format!("there is no route {}; /api/v1/docs lists them", shortened(path)),
        )
    }

    pub async fn wrong_method(method: Method, uri: Uri, body: Body) -> Self {
        discard_body(body).await;
        Self::new(
            StatusCode::METHOD_NOT_ALLOWED,
            "wrong_method",
            format!("{} does not take {method}", shortened(uri.path())),
        )
    }
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Self {
        let status = match refusal.kind {
            Kind::Malformed | Kind::InvalidQuery | Kind::UnknownTerm => StatusCode::BAD_REQUEST,
            Kind::Unauthenticated => StatusCode::UNAUTHORIZED,
            Kind::Forbidden | Kind::Protected => StatusCode::FORBIDDEN,
            Kind::NotFound => StatusCode::NOT_FOUND,
            Kind::Taken | Kind::InUse | Kind::Conflict => StatusCode::CONFLICT,
            Kind::Gone => StatusCode::GONE,
            Kind::Stale => StatusCode::PRECONDITION_FAILED,
            Kind::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Kind::InvalidValue
            | Kind::InvalidStoredQuery
            | Kind::UnknownReference
            | Kind::KeyReused
            | Kind::Vetoed
            | Kind::TooCostly
            | Kind::FileNotAllowed
            | Kind::DownloadFailed
            | Kind::DownloadIncomplete => StatusCode::UNPROCESSABLE_ENTITY,
            Kind::RateLimited | Kind::Busy => StatusCode::TOO_MANY_REQUESTS,
        };
        let is_about_value = refusal.field.is_some() && refusal.kind.is_about_value();
        let (faults, total) = (is_about_value || refusal.faults.is_some())
            .then(|| refusal.all_faults())
            .map(|all| (all.listed, all.total))
            .unzip();
        let (errors, misfits) = if refusal.kind == Kind::Conflict { (None, faults) } else { (faults, None) };
        Self {
            lists: Box::new(ProblemLists { errors, misfits, total, ..ProblemLists::default() }),
            field: refusal.field.clone(),
            refused_as: Some(refusal.kind),
            ..Self::new(status, refusal.kind.code(), refusal.to_string())
        }
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let unavailable = |detail| Self::new(StatusCode::SERVICE_UNAVAILABLE, "unavailable", detail);
        if !matches!(error, Error::Refused(_) | Error::Conflict { .. } | Error::Unavailable(_)) {
            tracing::error!(request_id = request_id(), "{error}");
        }
        // A cause may name files on the server, so the caller is not shown it.
        match error {
            Error::Refused(refusal) => refusal.into(),
            Error::Conflict { detail, positions } => {
                let lists = Box::new(ProblemLists { positions: Some(positions), ..ProblemLists::default() });
                Self { lists, ..Refusal::new(Kind::Conflict, detail).into() }
            }
            Error::ErasureUnfinished(_) => unavailable(format!(
                "the content is in no answer now, but may still be in a file; ask again, by id: {SEE_LOG}"
            )),
            Error::Unavailable(detail) => unavailable(detail),
            Error::Media(cause @ MediaError::NoMagick) => {
                Self::new(StatusCode::NOT_IMPLEMENTED, "magick_missing", cause.to_string())
            }
            Error::Media(cause @ MediaError::Magick(_)) => {
                Self::new(StatusCode::UNPROCESSABLE_ENTITY, "preview_failed", cause.to_string())
            }
            Error::Media(_) => unavailable(format!("the media store has failed; {SEE_LOG}")),
            Error::Log(LogError::Unwritable(_)) => unavailable(format!("the log takes no writes; {SEE_LOG}")),
            Error::Log(_) => unavailable(format!("the log cannot be read; {SEE_LOG}")),
            Error::Projection { name, .. } => unavailable(format!("the {name} projection has failed")),
            Error::Folder { .. }
            | Error::FolderInUse(_)
            | Error::LogGone(_)
            | Error::UnfinishedCopy(_)
            | Error::LogBehind { .. }
            | Error::Site(_)
            | Error::Signing(_)
            | Error::Internal(_) => Self::internal(),
        }
    }
}

impl From<ImportError> for Problem {
    fn from(error: ImportError) -> Self {
        let detail = error.to_string();
        let (kind, detail, problems) = match error {
            ImportError::Engine(error) => return error.into(),
            ImportError::Interrupted { written, planned, cause } => {
                let problem = Self::from(cause);
                let detail = format!(
                    "the import stopped after {written} of {planned} commits; send it again to finish: {}",
                    problem.detail
                );
                return Self { detail, ..problem };
            }
            ImportError::Unreadable { .. } => (Kind::Malformed, detail, Vec::new()),
            ImportError::Broken(problem) => (Kind::InvalidValue, detail, vec![problem]),
            ImportError::BadLines(all) => (
                Kind::InvalidValue,
                format!("{}; {detail}", all.first().map(ToString::to_string).unwrap_or_default()),
                all,
            ),
        };
        let lists = Box::new(ProblemLists { problems: Some(problems), ..ProblemLists::default() });
        Self { lists, ..Refusal::new(kind, detail).into() }
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        error_response(self.status, self.refused_as, "application/problem+json", &self)
    }
}

/// Returns an error response with the headers that its status calls for, such as `Retry-After`.
pub(crate) fn error_response(
    status: u16,
    kind: Option<Kind>,
    content_type: &'static str,
    body: &impl Serialize,
) -> Response {
    let status = StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    let mut response =
        (status, [(header::CONTENT_TYPE, content_type)], serde_json::to_vec(body).unwrap_or_default()).into_response();
    match status {
        StatusCode::UNAUTHORIZED => {
            response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"))
        }
        _ if kind == Some(Kind::Busy) => response.headers_mut().insert(header::RETRY_AFTER, 1.into()),
        StatusCode::SERVICE_UNAVAILABLE => response.headers_mut().insert(header::RETRY_AFTER, 1.into()),
        StatusCode::PAYLOAD_TOO_LARGE => {
            response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"))
        }
        StatusCode::TOO_MANY_REQUESTS => response.headers_mut().insert(header::RETRY_AFTER, 300.into()),
        _ => None,
    };
    response
}
