//! Uploads and removes a resource's file, and describes its previews.

use std::collections::HashMap;

use annal_domain::{Kind, Operation, Refusal, ResourceInput};
use annal_engine::Destination;
use annal_media::Options;
use axum::http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;

use super::parameters::{AsOf, IfMatch, ImageParameters, ReadParameters, RefPath, TicketHeader, Writing};
use super::resources::{show_new, show_written};
use super::schemas::{Resource, UploadForm, UploadUrl};
use crate::http::{Answer, Call, Problem, UploadBody, UploadCall, answer, empty, store_upload};

/// Creates a resource with a file. Its category follows the file's content, and its title the file's name.
#[utoipa::path(post, path = "/api/v1/media", operation_id = "insert_medium", tag = "media", params(ReadParameters, Writing, TicketHeader),
    request_body(content((UploadForm = "multipart/form-data"), (UploadUrl = "application/json"))),
    responses((status = 201, body = Resource)))]
pub(super) async fn insert(UploadCall { mut call, body }: UploadCall) -> Answer {
    let outcome = async {
        let destination = match call.header("Annal-Ticket").or(call.header("X-Bitmaelum-Ticket")) {
            Some(id) => {
                let claim = call.engine.tickets.claim(id.trim())?;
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
    params(RefPath, ReadParameters, Writing, IfMatch),
    request_body(content((UploadForm = "multipart/form-data"), (UploadUrl = "application/json"))),
    responses((status = 200, body = Resource)))]
pub(super) async fn replace(UploadCall { mut call, body }: UploadCall) -> Answer {
    let destination = Destination::Replace { target: call.segment("ref"), precondition: call.precondition() };
    let outcome = store(&mut call, &body, destination).await;
    body.drain().await;
    outcome.and_then(|written| show_written(&call, StatusCode::OK, &written.view, written.target()))
}

async fn store(call: &mut Call, body: &UploadBody, destination: Destination) -> Result<annal_engine::Written, Problem> {
    let name = call.take("filename").map(|name| ("filename".to_owned(), name));
    call.selection.expansions(&call.present().await?)?;
    Ok(store_upload(call, body, destination, name.into_iter().collect(), |fields| {
        ResourceInput::from_json(fields.into())
    })
    .await?)
}

/// Takes the file from a resource, which stays. The file stays in its history.
#[utoipa::path(delete, path = "/api/v1/resources/{ref}/medium", operation_id = "delete_medium", tag = "media",
    params(RefPath, Writing, IfMatch), responses((status = 204, description = "Deleted")))]
pub(super) async fn delete(call: Call) -> Answer {
    call.begin_write().await?;
    let written =
        call.write(Operation::DeleteMedium { target: call.segment("ref"), precondition: call.precondition() }).await?;
    Ok(empty(StatusCode::NO_CONTENT, written.view.position()))
}

#[derive(Serialize, ToSchema)]
struct Image {
    url: String,
    width: Option<u32>,
    height: Option<u32>,
    srcset: Option<String>,
    sizes: Option<String>,
    /// These are the other attributes that the media class has.
    #[serde(flatten)]
    attributes: HashMap<String, String>,
}

/// All that an `img` element needs for a resource's depiction. Options other than a class are for its editors.
#[utoipa::path(get, path = "/api/v1/resources/{ref}/image", operation_id = "get_image", tag = "media",
    params(RefPath, ImageParameters, AsOf), responses((status = 200, body = Image)))]
pub(super) async fn image(mut call: Call) -> Answer {
    let mut options = Options::default();
    let resource = &call.segment("ref");
    for (key, value) in call.parameters.drain(..).filter(|(_, value)| !value.is_empty()) {
        options.set(&key, &value).map_err(|cause| Refusal::of(Kind::InvalidQuery, &key, cause))?;
    }
    let view = call.view_of(resource).await?;
    let image = view.image(resource, &options);
    view.check_past()?;
    let image = image?;
    let srcset: Vec<String> = image.srcset.iter().map(|(url, descriptor)| format!("{url} {descriptor}")).collect();
    let [width, height] = [0, 1].map(|axis| image.size.map(|size| size[axis]));
    let mut attributes: HashMap<_, _> =
        image.attributes.into_iter().map(|(key, value)| (key.to_owned(), value)).collect();
    let srcset = (!srcset.is_empty()).then(|| srcset.join(", "));
    answer(
        StatusCode::OK,
        view.position(),
        &Image { url: image.url, width, height, srcset, sizes: attributes.remove("sizes"), attributes },
    )
}
