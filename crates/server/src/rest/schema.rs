//! The site's categories with their schemas, and its predicates.

use annal_domain::schema::{Declaration, SCHEMA_KEY};
use annal_domain::{DayRange, Id, Kind, Operation, Refusal, ResourceInput, resource_tag};
use annal_engine::{Category, CategorySchema, Predicate, Request, View};
use axum::http::StatusCode;
use serde::Serialize;
use serde_json::{Value as Json, json};
use utoipa::ToSchema;

use super::parameters::{AsOf, DryRun, IfMatch, RefPath, Writing};
use crate::http::{Answer, Call, List, answer, whole_list, with_tag};

/// The category tree, flattened in pre-order.
#[utoipa::path(get, path = "/api/v1/categories", operation_id = "list_categories", tag = "schema", params(AsOf),
    responses((status = 200, body = List<Category>)))]
pub(super) async fn categories(call: Call) -> Answer {
    let view = call.view().await?;
    call.read(view, |call, view| whole_list(view.position(), view.categories(call.selection.language.as_ref()))).await
}

/// The predicates, with the categories that each is meant for.
#[utoipa::path(get, path = "/api/v1/predicates", operation_id = "list_predicates", tag = "schema", params(AsOf),
    responses((status = 200, body = List<Predicate>)))]
pub(super) async fn predicates(call: Call) -> Answer {
    let view = call.view().await?;
    call.read(view, |call, view| whole_list(view.position(), view.predicates(call.selection.language.as_ref()))).await
}

/// An end is null if it is open, and both are if the date is unknown.
#[derive(Serialize, ToSchema)]
struct DateReading {
    first: Option<String>,
    last: Option<String>,
}

/// How a field of the type `historical_date` would read a text.
#[utoipa::path(get, path = "/api/v1/historical-date", operation_id = "read_historical_date", tag = "schema",
    params(("text" = String, Query, example = "c. 1850s")), responses((status = 200, body = DateReading)))]
pub(super) async fn historical_date(mut call: Call) -> Answer {
    let range = DayRange::parse(&call.take("text").unwrap_or_default());
    let range = range.map_err(|cause| Refusal::new(Kind::InvalidQuery, cause))?;
    let [first, last] = range.map(DayRange::ends).unwrap_or_default();
    answer(StatusCode::OK, call.view().await?.position(), &DateReading { first, last })
}

/// The fields and edges that a category declares and inherits, as far as the caller may read them.
#[utoipa::path(get, path = "/api/v1/categories/{ref}/schema", operation_id = "get_schema", tag = "schema",
    params(RefPath, AsOf), responses((status = 200, body = CategorySchema)))]
pub(super) async fn read(call: Call) -> Answer {
    let view = call.view().await?;
    call.read(view, |call, view| show(view, view.category(&call.segment("ref"))?.id)).await
}

/// Replaces a category's own schema, and carries its records over. 409 lists those that do not fit. For administrators.
#[utoipa::path(put, path = "/api/v1/categories/{ref}/schema", operation_id = "set_schema", tag = "schema",
    params(RefPath, Writing, DryRun, IfMatch), request_body = Declaration, responses((status = 200, body = CategorySchema)))]
pub(super) async fn replace(mut call: Call) -> Answer {
    call.begin_content_write().await?;
    let view = call.present().await?;
    view.require_admin("changing a schema")?;
    let target = view.category(&call.segment("ref"))?.id.into();
    let as_property = |schema: Json| match schema.is_object() {
        true => ResourceInput::from_json(json!({SCHEMA_KEY: schema})),
        false => Err(Refusal::of(Kind::Malformed, "body", "expected a JSON object")),
    };
    let update = Operation::Update { target, input: call.json(as_property).await?, precondition: call.precondition() };
    let request = Request { run: Some(rand::random()), ..call.request(vec![update], &call.body)? };
    let written = call.engine.writer.execute(request).await?;
    show(&written.view, written.target())
}

fn show(view: &View, category: Id) -> Answer {
    let tag = resource_tag(&view.access(), view.category(&category.into())?);
    Ok(with_tag(answer(StatusCode::OK, view.position(), &view.schema(category))?, &tag))
}
