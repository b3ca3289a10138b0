//! `/api/v1/search`, with its terms in the query string or in the body.

use annal_domain::query::Query;
use annal_domain::{Kind, Refusal};
use annal_site::Page;
use serde_json::{Map, Value as Json};

use super::parameters::{AsOf, Paged, ReadParameters};
use super::schemas::{ResourceList, SearchBody};
use crate::http::{Answer, Call, answer_from};

/// Finds resources. All terms must hold, and the total is exact.
#[utoipa::path(get, path = "/api/v1/search", tag = "search", params(Paged, ReadParameters, AsOf), responses((status = 200, body = ResourceList)))]
pub(super) async fn search(call: Call) -> Answer {
    let query = Query::from_pairs(call.pairs())?;
    run(call, query).await
}

/// The same search, with its terms in the body.
#[utoipa::path(post, path = "/api/v1/search", tag = "search", request_body = SearchBody, responses((status = 200, body = ResourceList)))]
pub(super) async fn search_by_body(mut call: Call) -> Answer {
    let Json::Object(body) = call.json(Ok).await? else {
        return Err(Refusal::of(Kind::Malformed, "body", "expected an object of terms").into());
    };
    let mut terms = Map::new();
    for (key, value) in body {
        if !call.take_common(&key, &as_parameter(&value))? {
            terms.insert(key, value);
        }
    }
    let query = Query::default().with_json(&terms)?.with_pairs(call.pairs())?;
    drop(terms);
    run(call, query).await
}

fn as_parameter(value: &Json) -> String {
    match value {
        Json::Null => String::new(),
        Json::String(text) => text.clone(),
        Json::Array(items) => items.iter().map(as_parameter).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}

async fn run(mut call: Call, query: Query) -> Answer {
    let selection = std::mem::take(&mut call.selection);
    call.find(query.tolerant(), move |found| {
        let view = found.view.clone();
        Ok(answer_from(&view, &Page::found(found, selection.clone())?))
    })
    .await?
}
