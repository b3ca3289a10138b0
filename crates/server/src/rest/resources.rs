//! Creates, reads, changes and deletes one resource.

use annal_domain::input::Fields;
use annal_domain::{Operation, Reference, ResourceInput};
use annal_engine::{Name, View, Written};
use annal_site::Item;
use axum::http::{StatusCode, header};

use super::parameters::{AsOf, DryRun, IfMatch, ReadParameters, RefPath, Writing};
use super::request_body::request_body;
use super::schemas::{Resource, ResourceBody};
use crate::http::{Answer, Call, answer, answer_with, empty, json_bytes, set};

/// Creates a resource.
#[utoipa::path(post, path = "/api/v1/resources", operation_id = "create_resource", tag = "resources",
    params(ReadParameters, Writing, DryRun), request_body = ResourceBody, responses((status = 201, body = Resource)))]
pub(super) async fn create(mut call: Call) -> Answer {
    call.begin_content_write().await?;
    let input = call.json(ResourceInput::from_json).await?;
    write_new(&call, Operation::Create(input)).await
}

/// Makes a copy, without the name, URI and page path. The body has the properties that should differ.
#[utoipa::path(post, path = "/api/v1/resources/{ref}/duplicate", operation_id = "duplicate_resource", tag = "resources",
    params(RefPath, ReadParameters, Writing, DryRun), request_body = Option<ResourceBody>, responses((status = 201, body = Resource)))]
pub(super) async fn duplicate(mut call: Call) -> Answer {
    call.begin_content_write().await?;
    let overrides =
        if call.body.is_empty() { ResourceInput::default() } else { call.json(ResourceInput::from_json).await? };
    write_new(&call, Operation::Duplicate { original: call.segment("ref"), overrides }).await
}

request_body! {
    struct Merge {
        #[schema(value_type = Name)]
        loser: Reference,
        /// Adds the loser's translations that the winner lacks.
        #[schema(required = false)]
        add_translations: bool,
    }
}

/// Deletes the loser, and gives its edges to this resource.
#[utoipa::path(post, path = "/api/v1/resources/{ref}/merge", operation_id = "merge_resources", tag = "resources",
    params(RefPath, ReadParameters, Writing, DryRun, IfMatch), request_body = Merge, responses((status = 200, body = Resource)))]
pub(super) async fn merge(mut call: Call) -> Answer {
    call.begin_content_write().await?;
    let Merge { loser, add_translations: adds_translations } = Merge::read(call.json(Fields::of).await?)?;
    let written = call
        .write(Operation::Merge {
            winner: call.segment("ref"),
            loser,
            adds_translations,
            precondition: call.precondition(),
        })
        .await?;
    show_written(&call, StatusCode::OK, &written.view, written.target())
}

async fn write_new(call: &Call, operation: Operation) -> Answer {
    show_new(call, &call.write(operation).await?)
}

pub(super) fn show_new(call: &Call, written: &Written) -> Answer {
    if call.is_dry_run {
        return show_written(call, StatusCode::OK, &written.view, written.target());
    }
    let mut response = show_written(call, StatusCode::CREATED, &written.view, written.target())?;
    set(&mut response, header::LOCATION, &format!("/api/v1/resources/{}", written.target()));
    Ok(response)
}

/// Reads a resource.
#[utoipa::path(get, path = "/api/v1/resources/{ref}", operation_id = "get_resource", tag = "resources",
    params(RefPath, ReadParameters, AsOf), responses((status = 200, body = Resource), (status = 304, description = "Unchanged")))]
pub(super) async fn read(call: Call) -> Answer {
    let resource = call.segment("ref");
    let view = call.view_of(&resource).await?;
    call.read(view, move |call, view| show(call, StatusCode::OK, view, &resource)).await
}

/// Changes the properties that are sent. `null` removes one; `o` replaces the predicates it names.
#[utoipa::path(patch, path = "/api/v1/resources/{ref}", operation_id = "update_resource", tag = "resources",
    params(RefPath, ReadParameters, Writing, DryRun, IfMatch), request_body = ResourceBody, responses((status = 200, body = Resource)))]
pub(super) async fn update(mut call: Call) -> Answer {
    call.begin_content_write().await?;
    let input = call.json(ResourceInput::from_json).await?;
    let written =
        call.write(Operation::Update { target: call.segment("ref"), input, precondition: call.precondition() }).await?;
    show_written(&call, StatusCode::OK, &written.view, written.target())
}

/// Deletes a resource with its edges. Its history stays.
#[utoipa::path(delete, path = "/api/v1/resources/{ref}", operation_id = "delete_resource", tag = "resources",
    params(RefPath, Writing, DryRun, IfMatch, ("successor" = Option<String>, Query, description = "What takes its place; for a category, where its resources go")),
    responses((status = 204, description = "Deleted")))]
pub(super) async fn delete(mut call: Call) -> Answer {
    let successor = call.take("successor").as_deref().map(Reference::parse);
    call.begin_content_write().await?;
    let written = call
        .write(Operation::Delete { target: call.segment("ref"), successor, precondition: call.precondition() })
        .await?;
    Ok(empty(StatusCode::NO_CONTENT, written.view.position()))
}

fn show(call: &Call, status: StatusCode, view: &View, reference: &Reference) -> Answer {
    let item = Item::new(view, reference, &call.selection)?;
    let text = json_bytes(view.budget(), &item)?;
    // Rights, edges and other resources change the answer too, so the tag includes a checksum of its bytes.
    let tag = format!("{}.{:08x}", item.tag(), crc32fast::hash(&text));
    Ok(call.tagged(answer_with(status, view.position(), text), &tag))
}

/// Shows a resource after a write, or only its id if the write took it out of the caller's view.
pub(super) fn show_written(call: &Call, status: StatusCode, view: &View, id: annal_domain::Id) -> Answer {
    show(call, status, view, &id.into()).or_else(|_| answer(status, view.position(), &serde_json::json!({"id": id})))
}
