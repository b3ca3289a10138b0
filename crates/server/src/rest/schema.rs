//! Lists the site's categories and predicates.

use annal_engine::{Category, Predicate};

use super::parameters::AsOf;
use crate::http::{Answer, Call, List, whole_list};

/// The category tree, flattened in pre-order.
#[utoipa::path(get, path = "/api/v1/categories", operation_id = "list_categories", tag = "schema", params(AsOf),
    responses((status = 200, body = List<Category>)))]
pub(super) async fn categories(call: Call) -> Answer {
    let view = call.view().await?;
    whole_list(view.position(), view.categories(call.selection.language.as_ref()))
}

/// The predicates, with the categories that each is meant for.
#[utoipa::path(get, path = "/api/v1/predicates", operation_id = "list_predicates", tag = "schema", params(AsOf),
    responses((status = 200, body = List<Predicate>)))]
pub(super) async fn predicates(call: Call) -> Answer {
    let view = call.view().await?;
    whole_list(view.position(), view.predicates(call.selection.language.as_ref()))
}
