//! `/api/v1/bulk`: one change to all that a search finds.

use annal_domain::input::Fields;
use annal_domain::query::Query;
use annal_domain::{BulkEdit, Kind, Refusal};
use annal_engine::Edited;
use axum::http::StatusCode;
use serde_json::Value as Json;

use super::parameters::{DryRun, Writing};
use super::schemas::BulkBody;
use crate::http::{Answer, Call, answer};

/// Sets, removes, replaces, links and unlinks in all that a query finds. All is checked first, and is one commit.
#[utoipa::path(post, path = "/api/v1/bulk", operation_id = "edit_in_bulk", tag = "resources",
    params(Writing, DryRun), request_body = BulkBody, responses((status = 200, body = Edited)))]
pub(super) async fn edit(mut call: Call) -> Answer {
    call.begin_content_write().await?;
    if call.precondition().0.is_some() {
        return Err(Refusal::of(Kind::Malformed, "If-Match", "a bulk edit has no tag").into());
    }
    let (query, edit, is_dry_run) = call.json(read).await?;
    call.is_dry_run |= is_dry_run;
    let request = call.request(Vec::new(), &call.body)?;
    let edited = call.engine.bulk.edit(call.present().await?, request, query, edit).await?;
    answer(StatusCode::OK, edited.position, &edited)
}

fn read(json: Json) -> Result<(Query, BulkEdit, bool), Refusal> {
    let mut fields = Fields::of(json)?;
    let Json::Object(terms) = fields.take("query")? else {
        return Err(Refusal::of(Kind::Malformed, "query", "expected an object of terms"));
    };
    let is_dry_run = fields.flag("dry_run")?;
    let edit = BulkEdit::take_from(&mut fields)?;
    fields.finish()?;
    Ok((Query::default().with_json(&terms)?, edit, is_dry_run))
}
