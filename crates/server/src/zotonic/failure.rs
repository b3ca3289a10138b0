//! Errors as Zotonic's clients expect them.

use annal_domain::{Kind, Refusal};
use annal_site::{ModelError, escaped};
use axum::response::Response;
use serde_json::{Value as Json, json};

use crate::http::{Problem, error_response};

/// Pairs a problem with Zotonic's code for it, such as `eacces`.
pub(crate) struct Failure {
    pub code: &'static str,
    pub problem: Box<Problem>,
}

impl Failure {
    pub fn of(problem: Problem) -> Self {
        let code = match problem.code {
            "unauthenticated" => "unauthorized",
            "malformed" | "too_large" => "payload",
            "forbidden" => "eacces",
            other => other,
        };
        Self { code, problem: Box::new(problem) }
    }

    pub fn into_response(self) -> Response {
        let kind = self.problem.refused_as;
        let (status, body) = self.envelope();
        error_response(status, kind, "application/json", &body)
    }

    /// Returns the HTTP status and the error as Zotonic's JSON.
    pub fn envelope(self) -> (u16, Json) {
        let Self { code, problem } = self;
        let detail = escaped(&problem.detail.into());
        let (status, message) = match code {
            "eacces" => (403, "Access Denied".into()),
            "enoent" | "unknown_path" => (404, "Not Found".into()),
            "payload" => (problem.status, "Illegal Payload Encoding".into()),
            _ => (problem.status, detail.clone()),
        };
        let mut body = json!({"status": "error", "error": code, "message": message, "detail": detail});
        if let Some(errors) = problem.lists.errors {
            body["errors"] = escaped(&(&json!(errors)).into());
        }
        (status, body)
    }
}

impl From<ModelError> for Failure {
    fn from(error: ModelError) -> Self {
        let code = error.code();
        let problem: Problem = match error {
            ModelError::UnknownPath => Refusal::new(Kind::NotFound, error.to_string()).into(),
            ModelError::Named(_, refusal) => refusal.into(),
            ModelError::Engine(error) => error.into(),
        };
        Self { code, problem: Box::new(problem) }
    }
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        ModelError::from(refusal).into()
    }
}
