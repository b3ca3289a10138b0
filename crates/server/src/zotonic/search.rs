//! `/api/search`, which answers with a bare list.

use annal_domain::query::{MAX_PAGELEN, Query};
use annal_domain::text::quoted;
use annal_domain::{Id, Kind, Refusal};
use annal_engine::SearchResult;
use annal_site::{Models, escaped};
use serde_json::{Value as Json, json};

use super::failure::Failure;
use crate::http::{Answer, Call, Problem, answer_from};

pub(super) async fn list(call: Result<Call, Problem>) -> Answer {
    let outcome = async { bare_list(call?).await };
    outcome.await.or_else(|problem| {
        let is_unknown = problem.refused_as == Some(Kind::UnknownTerm);
        let failure = Failure::of(problem);
        Ok(if is_unknown { Failure { code: "unknown_arg", ..failure } } else { failure }.into_response())
    })
}

async fn bare_list(mut call: Call) -> Answer {
    let mut number = |key| {
        let unreadable =
            |value: &str| Refusal::of(Kind::InvalidQuery, key, format!("{} is not a number", quoted(value)));
        call.take(key).map(|value| value.parse::<u32>().map_err(|_| unreadable(&value))).transpose()
    };
    let limit = number("limit")?;
    let offset = number("offset")?;
    let is_simple = match call.take("format").as_deref() {
        None | Some("ids") => false,
        Some("simple") => true,
        Some(_) => return Err(Refusal::of(Kind::InvalidQuery, "format", "expected ids or simple").into()),
    };
    let mut query = Query::from_pairs(call.pairs())?;
    query.paging.pagelen = limit.unwrap_or(query.paging.pagelen).min(MAX_PAGELEN);
    query.paging.skip = offset.unwrap_or(0);
    let language = call.locale.language.clone();
    let finish = move |found: SearchResult| {
        let models = Models::new(&found.view, &language);
        let simple = |id: Id| {
            let [title, summary, preview] =
                ["title", "summary", "thumbnail_url"].map(|key| escaped(&models.look_up(id.into(), &[key])));
            json!({"id": id, "title": title, "category": escaped(&models.look_up(id.into(), &["is_a"])), "summary": summary, "preview_url": preview})
        };
        Ok(answer_from(
            &found.view,
            &found.ids().map(|id| if is_simple { simple(id) } else { id.into() }).collect::<Json>(),
        ))
    };
    call.find(query, finish).await?
}
