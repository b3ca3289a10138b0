use annal_domain::text::{quoted, suggestion};
use annal_domain::{Draft, Kind, Operation, Precondition, Reference, Refusal, Triple};
use annal_engine::Request;
use axum::http::StatusCode;
use serde_json::{Map, Value as Json, json};

use crate::call::{Answer, Call, answer};
use crate::openapi::{Batch, BatchResult, Writing};

const MAX_OPERATIONS: usize = 10_000;
const OPS: [&str; 5] = ["create", "update", "delete", "link", "unlink"];

/// Carries out several operations as one commit, or none of them. Later ones may name what earlier ones create.
#[utoipa::path(post, path = "/api/v1/batch", tag = "resources",
    params(Writing), request_body = Batch, responses((status = 200, body = BatchResult)))]
pub(crate) async fn batch(call: Call) -> Answer {
    call.begin_write().await?;
    if call.precondition().0.is_some() {
        return Err(malformed("If-Match", "a batch has no tag; give `if_version` in its operations").into());
    }
    let (names, operations): (Vec<&str>, Vec<Operation>) = call.json(operations).await?.into_iter().unzip();
    let written =
        call.execute(Request { is_batch: true, ..Request::new(call.caller, call.locale.clone(), operations) }).await?;
    let results: Vec<Json> = names.iter().zip(&written.targets).map(|(op, id)| json!({"op": op, "id": id})).collect();
    answer(StatusCode::OK, written.view.position(), &json!({"position": written.view.position(), "results": results}))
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
        "create" => Operation::Create(Draft::from_json(fields.take("resource")?)?),
        "update" => Operation::Update {
            target: fields.reference("ref")?,
            draft: Draft::from_json(fields.take("resource")?)?,
            precondition: fields.precondition(),
        },
        "delete" => {
            Operation::Delete { target: fields.reference("ref")?, successor: None, precondition: fields.precondition() }
        }
        "link" => Operation::Link(fields.triple()?),
        _ => Operation::Unlink(fields.triple()?),
    };
    fields.finish().map(|()| (name, operation))
}

/// An object whose every field must be used.
pub(crate) struct Fields(Map<String, Json>);

impl Fields {
    pub fn of(json: Json) -> Result<Self, Refusal> {
        if let Json::Object(fields) = json {
            Ok(Self(fields))
        } else {
            Err(Refusal::new(Kind::Malformed, "expected a JSON object"))
        }
    }

    pub fn take(&mut self, key: &str) -> Result<Json, Refusal> {
        self.0.remove(key).ok_or_else(|| malformed(key, "it is missing"))
    }

    pub fn reference(&mut self, key: &str) -> Result<Reference, Refusal> {
        Reference::from_json(&self.take(key)?).map_err(|cause| malformed(key, cause))
    }

    pub fn finish(self) -> Result<(), Refusal> {
        self.0
            .keys()
            .next()
            .map_or(Ok(()), |key| Err(Refusal::new(Kind::Malformed, format!("unknown field {}", quoted(key)))))
    }

    fn triple(&mut self) -> Result<Triple, Refusal> {
        Ok(Triple {
            subject: self.reference("subject")?,
            predicate: self.reference("predicate")?,
            object: self.reference("object")?,
            precondition: Precondition::default(),
        })
    }

    fn precondition(&mut self) -> Precondition {
        let version = self.0.remove("if_version").filter(|version| !version.is_null());
        Precondition(version.map(|version| vec![version.as_str().map_or_else(|| version.to_string(), str::to_owned)]))
    }
}

fn malformed(field: &str, cause: impl Into<String>) -> Refusal {
    Refusal::of(Kind::Malformed, field, cause)
}
