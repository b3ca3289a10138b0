use annal_domain::{Kind, Operation, Refusal, ResourceInput};
use annal_engine::{Destination, Focus, Selection};
use annal_media::Options;
use axum::http::StatusCode;
use serde_json::{Value as Json, json};

use super::resources::{show_new, show_written};
use crate::answer::{Answer, answer, empty};
use crate::call::Call;
use crate::openapi::{
    AsOf, IfMatch, Image, Picturing, Reading, RefPath, Resource, Ticketed, UploadForm, UploadUrl, Writing,
};
use crate::upload::{self, UploadBody, UploadCall};

/// Creates a resource with a file. Its category follows the file's content, and its title the file's name.
#[utoipa::path(post, path = "/api/v1/media", operation_id = "insert_medium", tag = "media", params(Reading, Writing, Ticketed),
    request_body(content((UploadForm = "multipart/form-data"), (UploadUrl = "application/json"))),
    responses((status = 201, body = Resource)))]
pub(crate) async fn insert(UploadCall { mut call, body }: UploadCall) -> Answer {
    let outcome = async {
        let destination = match call.header("Annal-Ticket").or(call.header("X-Bitmaelum-Ticket")) {
            Some(id) => {
                let claim = call.engine.claim_ticket(id.trim())?;
                call.caller = claim.caller;
                Destination::Ticket(claim)
            }
            None => Destination::New,
        };
        let written = store(&mut call, &body, destination).await?;
        show_new(&call, &written)
    };
    let outcome = outcome.await;
    body.drain().await;
    outcome
}

/// Gives a resource a file, or another one. The old one stays in its history.
#[utoipa::path(put, path = "/api/v1/resources/{ref}/medium", operation_id = "replace_medium", tag = "media",
    params(RefPath, Reading, Writing, IfMatch),
    request_body(content((UploadForm = "multipart/form-data"), (UploadUrl = "application/json"))),
    responses((status = 200, body = Resource)))]
pub(crate) async fn replace(UploadCall { mut call, body }: UploadCall) -> Answer {
    let destination = Destination::Replace { target: call.segment("ref"), precondition: call.precondition() };
    let outcome = store(&mut call, &body, destination).await;
    body.drain().await;
    outcome.and_then(|written| show_written(&call, StatusCode::OK, &written.view, written.target()))
}

async fn store(
    call: &mut Call,
    body: &UploadBody,
    destination: Destination,
) -> Result<annal_engine::Written, crate::problem::Problem> {
    let name = call.take("filename").map(|name| ("filename".to_owned(), name));
    call.present().await?.expansions(&call.selection)?;
    Ok(upload::store(call, body, destination, name.into_iter().collect(), |fields| {
        ResourceInput::from_json(fields.into())
    })
    .await?)
}

/// Takes the file from a resource, which stays. The file stays in its history.
#[utoipa::path(delete, path = "/api/v1/resources/{ref}/medium", operation_id = "delete_medium", tag = "media",
    params(RefPath, Writing, IfMatch), responses((status = 204, description = "Deleted")))]
pub(crate) async fn delete(call: Call) -> Answer {
    call.begin_write().await?;
    let written =
        call.write(Operation::DeleteMedium { target: call.segment("ref"), precondition: call.precondition() }).await?;
    Ok(empty(StatusCode::NO_CONTENT, written.view.position()))
}

/// All that an `img` element needs for a resource's depiction. Options other than a class are for its editors.
#[utoipa::path(get, path = "/api/v1/resources/{ref}/image", operation_id = "get_image", tag = "media",
    params(RefPath, Picturing, AsOf), responses((status = 200, body = Image)))]
pub(crate) async fn image(mut call: Call) -> Answer {
    let mut options = Options::default();
    let mut selection = Selection::default();
    let resource = &call.segment("ref");
    for (key, value) in call.parameters.drain(..).filter(|(_, value)| !value.is_empty()) {
        options.set(&key, &value).map_err(|cause| Refusal::of(Kind::InvalidQuery, &key, cause))?;
    }
    selection.add("fields", "depiction")?;
    let view = call.view_of(Focus { resource, list: None, selection: &selection }).await?;
    let image = view.image(resource, &options)?;
    let srcset: Vec<String> = image.srcset.iter().map(|(url, descriptor)| format!("{url} {descriptor}")).collect();
    let [width, height] = [0, 1].map(|axis| image.size.map(|size| size[axis]));
    let mut json = json!({"url": image.url, "width": width, "height": height, "srcset": (!srcset.is_empty()).then(|| srcset.join(", ")), "sizes": null});
    image.attributes.into_iter().for_each(|(key, value)| json[key] = Json::from(value));
    answer(StatusCode::OK, view.position(), &json)
}
