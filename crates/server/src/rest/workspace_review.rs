//! Shows what a workspace changes, resolves its conflicts, and publishes it.

use annal_domain::workspace::{Workspace, WorkspaceAction};
use annal_domain::{Caller, Id, Kind, Position, Reference, Refusal, WorkspaceId};
use annal_engine::{Name, Obstacles, Request, Resolving, StagedChange, Take, View, WorkspaceInfo, Workspaces};
use axum::http::StatusCode;
use serde::Serialize;
use serde_json::Value as Json;
use utoipa::ToSchema;

use super::parameters::{IfMatch, Paged, RefPath, WorkspacePath, Writing};
use super::request_body::{References, request_body};
use super::workspaces::{act, begin, find, show};
use crate::http::{Answer, Call, List, Problem, answer, answer_from, empty, no_store, with_tag};

const MAX_PAGELEN: u32 = 1000;

request_body! {
    struct ConflictResolution {
        #[schema(value_type = Name)]
        id: Reference,
        field: String,
        /// `live` or `workspace`.
        take: Option<String>,
        /// A new value, in the place of `take`.
        value: Option<Json>,
        /// The live value that was seen. If it has changed again, the answer is 412.
        live: Option<Json>,
    }
}

request_body! {
    struct Publication {
        /// By default now.
        at: Option<String>,
        /// By default all that the workspace changes.
        #[schema(value_type = Option<Vec<Name>>)]
        resources: Option<References>,
    }
}

#[derive(Serialize, ToSchema)]
struct Published {
    /// Undoing this commit takes it all back.
    position: Position,
}

/// What publishing would do, with the conflicts. A page has a thousand resources unless `pagelen` says less.
#[utoipa::path(get, path = "/api/v1/workspaces/{name}/changes", operation_id = "list_workspace_changes", tag = "workspaces",
    params(WorkspacePath, Paged), responses((status = 200, body = List<StagedChange>)))]
pub(super) async fn changes(mut call: Call) -> Answer {
    call.parameters.insert(0, ("pagelen".into(), MAX_PAGELEN.to_string()));
    let paging = call.take_paging()?;
    call.present().await?;
    let id = find(&call).await?;
    let view = inside(&call, id).await?;
    let tag = view.facts().workspaces().get(id).map(Workspace::tag).unwrap_or_default();
    let answering = call.read(view, move |_, view| {
        let pagelen = paging.pagelen as usize;
        let (items, total) = StagedChange::list(view, (paging.page as usize - 1) * pagelen, pagelen);
        answer_from(view, &List { items, total, page: paging.page, pagelen })
    });
    answering.await.map(|response| no_store(with_tag(response, &tag)))
}

/// Drops the changes to one resource.
#[utoipa::path(delete, path = "/api/v1/workspaces/{name}/changes/{ref}", operation_id = "drop_workspace_change",
    tag = "workspaces", params(WorkspacePath, RefPath, Writing), responses((status = 204, description = "Dropped")))]
pub(super) async fn drop_change(call: Call) -> Answer {
    let id = begin(&call).await?;
    let resource = match is_repeat(&call)? {
        true => Id::NONE,
        false => Workspaces::identify(&inside(&call, id).await?, &call.segment("ref"))?,
    };
    Ok(empty(StatusCode::NO_CONTENT, act(&call, id, [WorkspaceAction::Drop(resource)]).await?.view.position()))
}

/// Ends one conflict.
#[utoipa::path(post, path = "/api/v1/workspaces/{name}/resolve", operation_id = "resolve_conflict", tag = "workspaces",
    params(WorkspacePath, Writing), request_body = ConflictResolution, responses((status = 200, body = WorkspaceInfo)))]
pub(super) async fn resolve(call: Call) -> Answer {
    let workspace = begin(&call).await?;
    // A `value` of null removes the property, and so differs from none.
    let (has_value, body) = call
        .json(|json| {
            Ok((json.get("value").is_some(), ConflictResolution::read(annal_domain::input::Fields::of(json)?)?))
        })
        .await?;
    let take = match (body.take.as_deref(), has_value) {
        (Some("live"), false) => Take::Live,
        (Some("workspace"), false) => Take::Workspace,
        (None, true) => Take::Value(body.value.unwrap_or_default()),
        _ => return Err(Refusal::invalid("take", "expected live or workspace, or else a `value`").into()),
    };
    let request = Request { caller: inside(&call, workspace).await?.caller(), ..call.request(Vec::new(), &call.body)? };
    let resolving = Resolving { resource: body.id, field: body.field, take, live: body.live };
    show(StatusCode::OK, &call.engine.workspaces.resolve(request, resolving).await?.view, workspace)
}

/// Publishes the workspace, or some of its resources, as one commit: now, or `at` a time.
#[utoipa::path(post, path = "/api/v1/workspaces/{name}/publish", operation_id = "publish_workspace", tag = "workspaces",
    params(WorkspacePath, Writing, IfMatch), request_body = Option<Publication>,
    responses((status = 200, body = Published), (status = 202, body = WorkspaceInfo, description = "Scheduled")))]
pub(super) async fn publish(call: Call) -> Answer {
    let id = begin(&call).await?;
    let Publication { at, resources } = Publication::read(call.optional_fields().await?)?;
    let at = at.map(|written| call.engine.auth.instant("at", &written, &call.locale.zone)).transpose()?;
    let resources = match resources {
        Some(references) if !is_repeat(&call)? => Some(chosen(&inside(&call, id).await?, &references)?),
        _ => None,
    };
    let now = call.engine.view(call.caller).now();
    let (status, action) = match at.filter(|at| now < *at) {
        Some(at) => (StatusCode::ACCEPTED, WorkspaceAction::Schedule { at, resources: resources.clone() }),
        None => (StatusCode::OK, WorkspaceAction::Publish(resources.clone())),
    };
    let expected = call.precondition().0.map(WorkspaceAction::Expect);
    match act(&call, id, expected.into_iter().chain([action])).await {
        Ok(written) if status == StatusCode::ACCEPTED => show(status, &written.view, id),
        Ok(written) => answer(status, written.view.position(), &Published { position: written.view.position() }),
        Err(mut problem) if problem.refused_as == Some(Kind::Conflict) => {
            let work = move |view: View| Obstacles::of(&view, resources.as_deref());
            let obstacles = inside(&call, id).await?.run_on_thread(&call.engine.queues, work).await?;
            (problem.lists.conflicts, problem.lists.needs) = obstacles.map(|it| (it.conflicts, it.needs)).unzip();
            Err(problem)
        }
        Err(problem) => Err(problem),
    }
}

fn chosen(view: &View, references: &[Reference]) -> Result<Vec<Id>, Refusal> {
    let workspace = view.caller().workspace.and_then(|id| view.facts().workspaces().get(id));
    let changed = |reference| {
        let id = Workspaces::identify(view, reference)
            .ok()
            .filter(|id| workspace.is_some_and(|it| it.drafts.contains_key(id)));
        id.ok_or_else(|| Refusal::invalid("resources", format!("the workspace has no change to {reference}")))
    };
    match references {
        [] => Err(Refusal::invalid("resources", "it is empty; leave it out to publish everything")),
        _ => references.iter().map(changed).collect(),
    }
}

/// Returns the caller's view in a workspace that they were let into.
async fn inside(call: &Call, id: WorkspaceId) -> Result<View, Problem> {
    let caller = call.engine.workspaces.with_overlay(Caller { workspace: Some(id), ..call.caller }).await?;
    Ok(call.engine.view(caller).requested_by(call.requester()))
}

/// A retry is answered from the log, although what it names may no longer be staged.
fn is_repeat(call: &Call) -> Result<bool, Refusal> {
    Ok(call.engine.writer.is_repeat(&call.request(Vec::new(), &call.body)?))
}
