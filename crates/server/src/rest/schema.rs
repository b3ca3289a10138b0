use crate::answer::{Answer, whole_list};
use crate::call::Call;
use crate::openapi::{AsOf, Category, List, Predicate};

/// The category tree, flattened in pre-order.
#[utoipa::path(get, path = "/api/v1/categories", operation_id = "list_categories", tag = "schema", params(AsOf),
    responses((status = 200, body = List<Category>)))]
pub(crate) async fn categories(call: Call) -> Answer {
    let view = call.view().await?;
    whole_list(view.position(), &view.categories(&call.selection))
}

/// The predicates, with the categories that each is meant for.
#[utoipa::path(get, path = "/api/v1/predicates", operation_id = "list_predicates", tag = "schema", params(AsOf),
    responses((status = 200, body = List<Predicate>)))]
pub(crate) async fn predicates(call: Call) -> Answer {
    let view = call.view().await?;
    whole_list(view.position(), &view.predicates(&call.selection))
}
