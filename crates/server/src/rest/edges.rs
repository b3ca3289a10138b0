//! Reads and changes a resource's edges.

use annal_domain::query::Paging;
use annal_domain::{Direction, Kind, ObjectList, Operation, Reference, Refusal, Triple};
use annal_engine::{EdgeInfo, Name, Selection, View};
use annal_site::Page;
use axum::http::StatusCode;
use serde_json::Value as Json;

use super::parameters::{AsOf, DryRun, EdgePath, IfMatch, ListPath, Paged, ReadParameters, Writing};
use super::schemas::ResourceList;
use crate::http::{Answer, Call, answer, answer_from, empty, with_tag};

/// The objects of a resource's edges, in order. The `ETag` is that of the whole list.
#[utoipa::path(get, path = "/api/v1/resources/{ref}/o/{predicate}", operation_id = "list_objects", tag = "edges",
    params(ListPath, Paged, ReadParameters, AsOf), responses((status = 200, body = ResourceList)))]
pub(super) async fn objects(call: Call) -> Answer {
    read(call, Direction::Out).await
}

/// The resources that point at this one, oldest edge first.
#[utoipa::path(get, path = "/api/v1/resources/{ref}/s/{predicate}", operation_id = "list_subjects", tag = "edges",
    params(ListPath, Paged, ReadParameters, AsOf), responses((status = 200, body = ResourceList)))]
pub(super) async fn subjects(call: Call) -> Answer {
    read(call, Direction::In).await
}

/// Sets the ordered list. Edges that stay keep their ids.
#[utoipa::path(put, path = "/api/v1/resources/{ref}/o/{predicate}", tag = "edges",
    params(ListPath, Paged, ReadParameters, Writing, DryRun, IfMatch), request_body = Vec<Name>, responses((status = 200, body = ResourceList)))]
pub(super) async fn set_objects(call: Call) -> Answer {
    write_list(call, false).await
}

/// Puts the listed objects first, adding those that are missing, and keeps the rest after them.
#[utoipa::path(patch, path = "/api/v1/resources/{ref}/o/{predicate}", tag = "edges",
    params(ListPath, Paged, ReadParameters, Writing, DryRun, IfMatch), request_body = Vec<Name>, responses((status = 200, body = ResourceList)))]
pub(super) async fn update_objects(call: Call) -> Answer {
    write_list(call, true).await
}

async fn write_list(mut call: Call, keeps_rest: bool) -> Answer {
    let paging = call.take_paging()?;
    call.begin_content_write().await?;
    let subject = call.segment("ref");
    let predicate = call.segment("predicate");
    let objects = call.json(references).await?;
    let written = call
        .write(Operation::SetObjects(ObjectList {
            subject,
            predicate,
            objects,
            keeps_rest,
            precondition: call.precondition(),
        }))
        .await?;
    let view = &written.view;
    let subject = written.target().into();
    // The write may have deleted a dependent subject, or hidden it from the caller. It has succeeded all the same.
    match view.identify(&subject) {
        Ok(_) => list(&call, view, &subject, Direction::Out, paging),
        Err(_) => answer(StatusCode::OK, view.position(), &Page::empty(view.clone(), paging, Selection::default())?),
    }
}

/// Adds one edge at the end, unless it exists.
#[utoipa::path(put, path = "/api/v1/resources/{ref}/o/{predicate}/{object}", tag = "edges",
    params(EdgePath, Writing, DryRun, IfMatch), responses((status = 200, body = EdgeInfo)))]
pub(super) async fn link(mut call: Call) -> Answer {
    call.begin_content_write().await?;
    let written = call.write(Operation::Link(triple(&call))).await?;
    let edge = written.view.edge(written.target(), &call.segment("predicate"), &call.segment("object"))?;
    answer(StatusCode::OK, written.view.position(), &edge)
}

/// Removes one edge, if it exists.
#[utoipa::path(delete, path = "/api/v1/resources/{ref}/o/{predicate}/{object}", tag = "edges",
    params(EdgePath, Writing, DryRun, IfMatch), responses((status = 204, description = "There is no such edge now")))]
pub(super) async fn unlink(mut call: Call) -> Answer {
    call.begin_content_write().await?;
    Ok(empty(StatusCode::NO_CONTENT, call.write(Operation::Unlink(triple(&call))).await?.view.position()))
}

async fn read(mut call: Call, direction: Direction) -> Answer {
    let paging = call.take_paging()?;
    let resource = call.segment("ref");
    let view = call.view_of(&resource).await?;
    call.read(view, move |call, view| list(call, view, &resource, direction, paging)).await
}

fn list(call: &Call, view: &View, resource: &Reference, direction: Direction, paging: Paging) -> Answer {
    let (page, tag) =
        Page::linked(view, resource, direction, &call.segment("predicate"), paging, call.selection.clone())?;
    let response = answer_from(view, &page)?;
    Ok(if let Some(tag) = tag { with_tag(response, &tag) } else { response })
}

fn triple(call: &Call) -> Triple {
    Triple {
        subject: call.segment("ref"),
        predicate: call.segment("predicate"),
        object: call.segment("object"),
        precondition: call.precondition(),
    }
}

fn references(json: Json) -> Result<Vec<Reference>, Refusal> {
    let items =
        json.as_array().ok_or_else(|| Refusal::of(Kind::Malformed, "body", "expected a list of ids or names"))?;
    let read =
        |(at, item)| Reference::from_json(item).map_err(|cause| Refusal::invalid(&format!("objects[{at}]"), cause));
    items.iter().enumerate().map(read).collect()
}
