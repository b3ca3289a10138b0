//! A resource's history and diffs, the trash, and revert, undo and erase.

use annal_domain::input::Fields;
use annal_domain::query::Query;
use annal_domain::{Kind, Refusal};
use annal_engine::{Blame, Diff, Erasure, LogPage, Moment, Reverted, SearchDiff, Trashed, UndoOptions, Undone};
use annal_proof::Proof;
use annal_site::Item;
use axum::http::StatusCode;
use serde_json::{Value as Json, json};

use super::parameters::{
    AsOf, DryRun, HistoryFilters, IfMatch, Paged, ReadParameters, RefPath, SearchSpan, Span, Writing,
};
use super::request_body::request_body;
use super::schemas::Resource;
use crate::http::{Answer, Call, List, Problem, answer, no_store, with_tag};

/// The commits that changed a resource or its outgoing edges. For those who may edit it.
#[utoipa::path(get, path = "/api/v1/resources/{ref}/history", operation_id = "list_history", tag = "history",
    params(RefPath, HistoryFilters), responses((status = 200, body = LogPage)))]
pub(super) async fn history(mut call: Call) -> Answer {
    let mut filter = call.take_log_filter()?;
    filter.until = call.as_of.take().or(filter.until);
    let view = call.present().await?;
    let _turn = call.turn_at_history().await?;
    answer(StatusCode::OK, view.position(), &call.engine.history.history(&view, &call.segment("ref"), &filter).await?)
}

/// What differs in a resource between two moments. For those who may edit it.
#[utoipa::path(get, path = "/api/v1/resources/{ref}/diff", operation_id = "diff_resource", tag = "history",
    params(RefPath, Span), responses((status = 200, body = Diff)))]
pub(super) async fn diff(mut call: Call) -> Answer {
    let [from, to] = ["from", "to"].map(|key| call.take(key).map(|moment| Moment::parse(key, &moment)).transpose());
    let span = [from?, to?.or(call.as_of.take())];
    let view = call.present().await?;
    let _turn = call.turn_at_history().await?;
    answer(
        StatusCode::OK,
        view.position(),
        &call.engine.history.diff(&view, &call.segment("ref"), span, &call.locale.zone).await?,
    )
}

/// For each field and edge of a resource, the commit that last set it. For those who may edit it.
#[utoipa::path(get, path = "/api/v1/resources/{ref}/blame", operation_id = "blame_resource", tag = "history",
    params(RefPath, AsOf), responses((status = 200, body = Blame)))]
pub(super) async fn blame(mut call: Call) -> Answer {
    let moment = call.as_of.take();
    let view = call.present().await?;
    let _turn = call.turn_at_history().await?;
    let blame = call.engine.history.blame(&view, &call.segment("ref"), moment, &call.locale.zone).await?;
    answer(StatusCode::OK, blame.position, &blame)
}

/// A file with which an outsider can check what a resource said. For those who may read all of its history.
#[utoipa::path(get, path = "/api/v1/resources/{ref}/proof", operation_id = "prove_resource", tag = "history",
    params(RefPath, AsOf), responses((status = 200, body = Proof)))]
pub(super) async fn proof(mut call: Call) -> Answer {
    let moment = call.as_of.take();
    let view = call.present().await?;
    let _turn = call.turn_at_history().await?;
    let proof = call.engine.proofs.prove(&view, &call.segment("ref"), moment, &call.locale.zone).await?;
    answer(StatusCode::OK, proof.as_of, &proof).map(no_store)
}

/// What entered, left and changed in a search between two moments. Any other parameter is a search term.
#[utoipa::path(get, path = "/api/v1/search/diff", operation_id = "diff_search", tag = "history",
    params(SearchSpan, Paged), responses((status = 200, body = SearchDiff)))]
pub(super) async fn search_diff(mut call: Call) -> Answer {
    let [from, to] = ["from", "to"].map(|key| call.take(key).map(|moment| Moment::parse(key, &moment)).transpose());
    let from =
        from?.ok_or_else(|| Refusal::of(Kind::InvalidQuery, "from", "it is missing; give a position or a time"))?;
    let span = (from, to?.or(call.as_of.take()));
    let query = Query::from_pairs(call.pairs())?;
    call.parameters.clear();
    let engine = &call.engine;
    let diff = engine
        .history
        .search_diff(&engine.search, call.present().await?, span, (call.locale.clone(), &call.selection), query)
        .await?;
    answer(StatusCode::OK, diff.to, &diff)
}

/// The deleted resources that the caller can bring back, the latest first.
#[utoipa::path(get, path = "/api/v1/trash", operation_id = "list_trash", tag = "history", params(Paged,
    ("text" = Option<String>, Query, description = "Words that the title or name must have."),
    ("id" = Option<String>, Query, description = "Ids, with commas.")),
    responses((status = 200, body = List<Trashed>)))]
pub(super) async fn trash(mut call: Call) -> Answer {
    let (text, ids) = (call.take("text").unwrap_or_default(), call.take("id").unwrap_or_default());
    let id = |written: &str| match annal_domain::Reference::parse(written) {
        annal_domain::Reference::Id(id) => Ok(id),
        _ => Err(Refusal::of(Kind::InvalidQuery, "id", "expected numbers, with commas")),
    };
    let ids: Vec<_> = ids.split_terminator(',').map(id).collect::<Result<_, _>>()?;
    let paging = call.take_paging()?;
    let view = call.view().await?;
    let _turn = call.turn_at_history().await?;
    let (items, total) =
        call.engine.history.trash(&view, paging, (&text, &ids), call.selection.language.as_ref()).await?;
    answer(StatusCode::OK, view.position(), &List { items, total, page: paging.page, pagelen: paging.pagelen as usize })
}

request_body! {
    struct Revert {
        /// This is a position or a time.
        #[schema(example = "2031-05-04T09:00:00Z")]
        to: Option<Json>,
    }
}

request_body! {
    struct Undo {
        /// Undoes the whole import that the commit belongs to.
        #[schema(required = false)]
        run: bool,
        /// Leaves what later work has changed, and undoes the rest.
        #[schema(required = false)]
        skip_conflicts: bool,
    }
}

/// Makes a resource as it was, in a new commit. Without `to`, brings a deleted one back as it last was.
#[utoipa::path(post, path = "/api/v1/resources/{ref}/revert", operation_id = "revert_resource", tag = "history",
    params(RefPath, ReadParameters, Writing, DryRun, IfMatch), request_body = Option<Revert>, responses((status = 200, body = Resource)))]
pub(super) async fn revert(mut call: Call) -> Answer {
    let to = Revert::read(optional_body(&mut call).await?)?.to.map(|to| Moment::from_json("to", &to)).transpose()?;
    let request = call.request(Vec::new(), &call.body)?;
    let _turn = call.turn_at_history().await?;
    let Reverted { written, left_out } =
        call.engine.history.revert(request, &call.segment("ref"), to, call.precondition()).await?;
    let view = &written.view;
    let id = written.target();
    // The revert stands even if it took the resource out of the caller's view.
    let resource = Item::new(view, &id.into(), &call.selection).ok();
    let mut json = resource.as_ref().map_or_else(|| json!({"id": id}), |resource| json!(resource));
    if !left_out.is_empty() {
        json["left_out"] = left_out.into();
    }
    let response = answer(StatusCode::OK, view.position(), &json)?;
    Ok(if let Some(resource) = resource { with_tag(response, &resource.tag()) } else { response })
}

/// Reverses a commit, in a new one. 409 names the later commits that it would overwrite. For the commit's author, and administrators.
#[utoipa::path(post, path = "/api/v1/log/{position}/undo", operation_id = "undo_commit", tag = "history",
    params(("position" = u64, Path), Writing, DryRun), request_body = Option<Undo>, responses((status = 200, body = Undone)))]
pub(super) async fn undo(mut call: Call) -> Answer {
    let Undo { run: is_whole_run, skip_conflicts: skips_conflicts } = Undo::read(optional_body(&mut call).await?)?;
    let (request, position) = (call.request(Vec::new(), &call.body)?, call.number("position")?);
    let _turn = call.turn_at_history().await?;
    let undone = call.engine.history.undo(request, position, UndoOptions { is_whole_run, skips_conflicts }).await?;
    answer(StatusCode::OK, undone.position, &undone)
}

/// Deletes a resource, and removes its content from all of history for good. With `dry_run`, only lists what would go,
/// and what would still show it. For administrators.
#[utoipa::path(post, path = "/api/v1/resources/{ref}/erase", operation_id = "erase_resource", tag = "history",
    params(RefPath, Writing, IfMatch, DryRun), responses((status = 200, body = Erasure)))]
pub(super) async fn erase(mut call: Call) -> Answer {
    let mut fields = optional_body(&mut call).await?;
    // An erasure has a dry run of its own, which lists what would go.
    let is_dry_run = std::mem::take(&mut call.is_dry_run) | fields.flag("dry_run")?;
    fields.finish()?;
    let request = call.request(Vec::new(), &call.body)?;
    let erasure = call.engine.maintenance.erase(request, call.segment("ref"), call.precondition(), is_dry_run).await?;
    answer(StatusCode::OK, erasure.position, &erasure)
}

async fn optional_body(call: &mut Call) -> Result<Fields, Problem> {
    call.begin_content_write().await?;
    call.optional_fields().await
}
