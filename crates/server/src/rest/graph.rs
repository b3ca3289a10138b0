//! `/api/v1/graph`: neighbourhoods and shortest paths.

use annal_domain::Reference;
use annal_site::{Graph, GraphRequest};

use super::parameters::{AsOf, GraphParameters, ReadParameters, RefPath};
use crate::http::{Answer, Call, answer_from};

/// The resources within some steps of one, nearest first, and the edges between them.
#[utoipa::path(get, path = "/api/v1/graph/{ref}", tag = "search", params(RefPath, GraphParameters, ReadParameters, AsOf), responses((status = 200, body = Graph)))]
pub(super) async fn neighbourhood(call: Call) -> Answer {
    walk(call, None).await
}

/// A shortest path between two resources; empty if there is none.
#[utoipa::path(get, path = "/api/v1/graph/{ref}/path/{object}", operation_id = "shortest_path", tag = "search",
    params(RefPath, ("object" = String, Path, description = "Where the path ends"), GraphParameters, ReadParameters, AsOf), responses((status = 200, body = Graph)))]
pub(super) async fn path(call: Call) -> Answer {
    let to = call.segment("object");
    walk(call, Some(to)).await
}

async fn walk(mut call: Call, to: Option<Reference>) -> Answer {
    let mut request = GraphRequest::default();
    call.parameters.drain(..).try_for_each(|(key, value)| request.set(&key, &value))?;
    let view = call.view().await?;
    let from = call.segment("ref");
    call.read(view, move |call, view| {
        answer_from(view, &Graph::walk(view, &from, to.as_ref(), &request, call.selection.clone())?)
    })
    .await
}
