//! `/api/v1/batch`: several operations in one commit.

use annal_domain::input::Fields;
use annal_domain::text::suggestion;
use annal_domain::{Id, Kind, Operation, Position, Precondition, Refusal, ResourceInput, Triple};
use annal_engine::Request;
use axum::http::StatusCode;
use serde::Serialize;
use serde_json::Value as Json;
use utoipa::ToSchema;

use super::parameters::{DryRun, Writing};
use super::schemas::Batch;
use crate::http::{Answer, Call, answer, bare_tag};

const MAX_OPERATIONS: usize = 10_000;
const OPS: [&str; 5] = ["create", "update", "delete", "link", "unlink"];

#[derive(Serialize, ToSchema)]
struct BatchResult {
    position: Position,
    results: Vec<OperationResult>,
}

#[derive(Serialize, ToSchema)]
struct OperationResult {
    op: &'static str,
    /// This is the resource, or the subject of the edge.
    id: Id,
}

/// Carries out several operations as one commit, or none of them. Later ones may name what earlier ones create.
#[utoipa::path(post, path = "/api/v1/batch", tag = "resources",
    params(Writing, DryRun), request_body = Batch, responses((status = 200, body = BatchResult)))]
pub(super) async fn batch(mut call: Call) -> Answer {
    call.begin_content_write().await?;
    if call.precondition().0.is_some() {
        return Err(malformed("If-Match", "a batch has no tag; give `if_version` in its operations").into());
    }
    let (names, operations): (Vec<&str>, Vec<Operation>) = call.json(operations).await?.into_iter().unzip();
    let written =
        call.engine.writer.execute(Request { is_batch: true, ..call.request(operations, &call.body)? }).await?;
    let results = names.into_iter().zip(written.targets).map(|(op, id)| OperationResult { op, id }).collect();
    let position = written.view.position();
    answer(StatusCode::OK, position, &BatchResult { position, results })
}

fn operations(json: Json) -> Result<Vec<(&'static str, Operation)>, Refusal> {
    let mut body = Fields::of(json)?;
    let Json::Array(listed) = body.take("operations")? else { return Err(malformed("operations", "expected a list")) };
    body.finish()?;
    if listed.len() > MAX_OPERATIONS {
        return Err(Refusal::of(Kind::TooLarge, "operations", format!("the limit is {MAX_OPERATIONS}")));
    }
    let read = |(at, json)| operation(json).map_err(|refusal| refusal.within(&format!("operations[{at}]")));
    listed.into_iter().enumerate().map(read).collect()
}

fn operation(json: Json) -> Result<(&'static str, Operation), Refusal> {
    let mut fields = Fields::of(json)?;
    let op = fields.take("op")?;
    let unknown = || {
        malformed(
            "op",
            format!("expected one of {}{}", OPS.join(", "), suggestion(op.as_str().unwrap_or_default(), OPS)),
        )
    };
    let name = OPS.into_iter().find(|name| op == *name).ok_or_else(unknown)?;
    let operation = match name {
        "create" => Operation::Create(ResourceInput::from_json(fields.take("resource")?)?),
        "update" => Operation::Update {
            target: fields.reference("ref")?,
            input: ResourceInput::from_json(fields.take("resource")?)?,
            precondition: precondition(&mut fields),
        },
        "delete" => Operation::Delete {
            target: fields.reference("ref")?,
            successor: None,
            precondition: precondition(&mut fields),
        },
        "link" => Operation::Link(triple(&mut fields)?),
        _ => Operation::Unlink(triple(&mut fields)?),
    };
    fields.finish().map(|()| (name, operation))
}

fn triple(fields: &mut Fields) -> Result<Triple, Refusal> {
    let subject = fields.reference("subject")?;
    let predicate = fields.reference("predicate")?;
    let object = fields.reference("object")?;
    Ok(Triple { subject, predicate, object, precondition: Precondition::default() })
}

fn precondition(fields: &mut Fields) -> Precondition {
    Precondition(
        fields
            .optional("if_version")
            .map(|version| vec![version.as_str().map_or_else(|| version.to_string(), bare_tag)]),
    )
}

fn malformed(field: &str, cause: impl Into<String>) -> Refusal {
    Refusal::of(Kind::Malformed, field, cause)
}
