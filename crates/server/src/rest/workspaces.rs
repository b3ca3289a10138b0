//! Makes, lists, changes and discards workspaces, and their previews.

use annal_domain::workspace::WorkspaceAction;
use annal_domain::{Kind, Operation, Refusal, WorkspaceId};
use annal_engine::{Name, PreviewInfo, View, WorkspaceInfo, Written};
use axum::http::{StatusCode, header};

use super::parameters::{IdPath, WorkspacePath, Writing};
use super::request_body::{References, request_body};
use crate::http::{Answer, Call, List, Problem, answer, empty, no_store, set, whole_list};

request_body! {
    struct NewWorkspace {
        /// Letters from a to z, digits, `_` and `-`.
        name: String,
        title: Option<String>,
        /// Those besides the owner who may work in it.
        #[schema(value_type = Option<Vec<Name>>)]
        members: Option<References>,
    }
}

request_body! {
    struct WorkspaceUpdate {
        title: Option<String>,
        #[schema(value_type = Option<Vec<Name>>)]
        members: Option<References>,
        /// `open` sends a submitted workspace back, or takes its schedule off.
        state: Option<String>,
        /// Goes with `state`.
        note: Option<String>,
    }
}

request_body! {
    struct Submission {
        note: Option<String>,
    }
}

request_body! {
    struct NewPreview {
        /// By default in a week.
        expires: Option<String>,
    }
}

/// The workspaces that are for the caller, newest first.
#[utoipa::path(get, path = "/api/v1/workspaces", operation_id = "list_workspaces", tag = "workspaces",
    responses((status = 200, body = List<WorkspaceInfo>)))]
pub(super) async fn list(call: Call) -> Answer {
    let view = call.present().await?;
    call.read(view, |_, view| {
        view.pay_for_checks(view.facts().workspaces().by_id.values().map(|it| 1 + it.drafts.len()).sum());
        whole_list(view.position(), WorkspaceInfo::list(view)?)
    })
    .await
}

/// Makes a workspace.
#[utoipa::path(post, path = "/api/v1/workspaces", operation_id = "create_workspace", tag = "workspaces", params(Writing),
    request_body = NewWorkspace, responses((status = 201, body = WorkspaceInfo)))]
pub(super) async fn open(call: Call) -> Answer {
    call.begin_write().await?;
    let NewWorkspace { name, title, members } = NewWorkspace::read(call.optional_fields().await?)?;
    let location = format!("/api/v1/workspaces/{}", name.trim().to_lowercase());
    let written = call.write(Operation::OpenWorkspace { name, title, members: members.unwrap_or_default() }).await?;
    let mut response = show(StatusCode::CREATED, &written.view, WorkspaceId(written.target().0))?;
    set(&mut response, header::LOCATION, &location);
    Ok(response)
}

/// Reads a workspace.
#[utoipa::path(get, path = "/api/v1/workspaces/{name}", operation_id = "get_workspace", tag = "workspaces",
    params(WorkspacePath), responses((status = 200, body = WorkspaceInfo)))]
pub(super) async fn read(call: Call) -> Answer {
    let id = find(&call).await?;
    show(StatusCode::OK, &call.present().await?, id)
}

/// Changes the title or the members, which is for the owner, or sends the workspace back.
#[utoipa::path(patch, path = "/api/v1/workspaces/{name}", operation_id = "update_workspace", tag = "workspaces",
    params(WorkspacePath, Writing), request_body = WorkspaceUpdate, responses((status = 200, body = WorkspaceInfo)))]
pub(super) async fn update(call: Call) -> Answer {
    let id = begin(&call).await?;
    let WorkspaceUpdate { title, members, state, note } = WorkspaceUpdate::read(call.optional_fields().await?)?;
    let returning = match (state.as_deref(), note) {
        (Some("open"), note) => Some(WorkspaceAction::Return(note)),
        (Some(_), _) => return Err(Refusal::invalid("state", "expected open; the others have their own routes").into()),
        (None, Some(_)) => return Err(Refusal::invalid("note", "it goes with \"state\": \"open\"").into()),
        (None, None) => None,
    };
    let title = title.map(|title| WorkspaceAction::Retitle(Some(title).filter(|title| !title.is_empty())));
    let actions = [title, members.map(WorkspaceAction::SetMembers), returning].into_iter().flatten();
    show(StatusCode::OK, &act(&call, id, actions).await?.view, id)
}

/// Discards a workspace with all its changes.
#[utoipa::path(delete, path = "/api/v1/workspaces/{name}", operation_id = "discard_workspace", tag = "workspaces",
    params(WorkspacePath, Writing), responses((status = 204, description = "Discarded")))]
pub(super) async fn discard(call: Call) -> Answer {
    let written = act(&call, begin(&call).await?, [WorkspaceAction::Discard]).await?;
    Ok(empty(StatusCode::NO_CONTENT, written.view.position()))
}

/// Says that the workspace is ready for review.
#[utoipa::path(post, path = "/api/v1/workspaces/{name}/submit", operation_id = "submit_workspace", tag = "workspaces",
    params(WorkspacePath, Writing), request_body = Option<Submission>, responses((status = 200, body = WorkspaceInfo)))]
pub(super) async fn submit(call: Call) -> Answer {
    let id = begin(&call).await?;
    let Submission { note } = Submission::read(call.optional_fields().await?)?;
    show(StatusCode::OK, &act(&call, id, [WorkspaceAction::Submit(note)]).await?.view, id)
}

/// Makes a link that shows the site as visitors will see it once the workspace is published.
#[utoipa::path(post, path = "/api/v1/workspaces/{name}/previews", operation_id = "create_preview", tag = "workspaces",
    params(WorkspacePath), request_body = Option<NewPreview>, responses((status = 201, body = PreviewInfo)))]
pub(super) async fn make_preview(call: Call) -> Answer {
    let id = begin(&call).await?;
    let NewPreview { expires } = NewPreview::read(call.optional_fields().await?)?;
    let expires =
        expires.map(|written| call.engine.auth.instant("expires", &written, &call.locale.zone)).transpose()?;
    let (position, preview) =
        call.engine.workspaces.make_preview(call.request(Vec::new(), &call.body)?, id, expires).await?;
    answer(StatusCode::CREATED, position, &preview).map(no_store)
}

/// Ends a preview.
#[utoipa::path(delete, path = "/api/v1/workspaces/{name}/previews/{id}", operation_id = "revoke_preview", tag = "workspaces",
    params(WorkspacePath, IdPath, Writing), responses((status = 204, description = "Revoked")))]
pub(super) async fn revoke_preview(call: Call) -> Answer {
    let written = act(&call, begin(&call).await?, [WorkspaceAction::RevokePreview(call.number("id")?)]).await?;
    Ok(empty(StatusCode::NO_CONTENT, written.view.position()))
}

pub(super) async fn find(call: &Call) -> Result<WorkspaceId, Problem> {
    Ok(call.engine.workspaces.find(call.caller, call.segment_text("name")).await?.record.id)
}

/// Checks a write to the workspace that the path names.
pub(super) async fn begin(call: &Call) -> Result<WorkspaceId, Problem> {
    call.begin_write().await?;
    find(call).await
}

pub(super) async fn act(
    call: &Call,
    id: WorkspaceId,
    actions: impl IntoIterator<Item = WorkspaceAction>,
) -> Result<Written, Problem> {
    let operations = actions.into_iter().map(|action| Operation::Workspace(id, action)).collect();
    Ok(call.engine.writer.execute(call.request(operations, &call.body)?).await?)
}

pub(super) fn show(status: StatusCode, view: &View, id: WorkspaceId) -> Answer {
    let workspace =
        view.facts().workspaces().get(id).ok_or_else(|| Refusal::new(Kind::NotFound, "there is no such workspace"))?;
    answer(status, view.position(), &WorkspaceInfo::new(view, workspace))
}
