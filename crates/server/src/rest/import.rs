//! `/api/v1/import`, which can report its progress as Server-Sent Events.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use annal_domain::input::{MAX_FORM_FIELDS, is_true};
use annal_domain::text::shortened;
use annal_domain::{Kind, Refusal};
use annal_engine::{Engine, Error};
use annal_transfer::{ImportOptions, Progress, Source, Summary};
use axum::body::Bytes;
use axum::http::StatusCode;
use axum::response::sse;
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;
use serde_json::json;
use tokio::io::{AsyncSeekExt, AsyncWriteExt};
use tokio::task::JoinHandle;

use super::parameters::ImportParameters;
use crate::http::{Answer, Call, MAX_BODY_BYTES, Parts, Problem, UploadBody, UploadCall, answer, event_stream};

const MAX_FILES: usize = 100;
const PROGRESS_INTERVAL: Duration = Duration::from_millis(200);

/// Checks files, and writes what is new or changed in them. The body is one file, or a multipart form of several. With
/// `Accept: text/event-stream`, events named `progress` come before a `summary` or a `problem`. For administrators.
#[utoipa::path(post, path = "/api/v1/import", tag = "transfer", params(ImportParameters),
    request_body(content((Object = "application/json"), (String = "application/octet-stream"))), responses((status = 200, body = Summary)))]
pub(super) async fn import(UploadCall { mut call, body }: UploadCall) -> Answer {
    let received = receive(&mut call, &body).await;
    body.drain().await;
    let (sources, options) = received?;
    let engine = call.engine.clone();
    let progress = Arc::new(ImportProgress::default());
    // The import gets its own task, so that a caller who hangs up does not leave it half written.
    let reporter = progress.clone();
    let work = tokio::spawn(async move {
        annal_transfer::import(&engine, sources, options, reporter).await.map_err(Problem::from)
    });
    if !call.header("Accept").is_some_and(|accepted| accepted.contains("text/event-stream")) {
        let summary = work.await.map_err(Error::from)??;
        return answer(StatusCode::OK, summary.position, &summary);
    }
    Ok(event_stream(call.engine.position(), sse::Sse::new(events(work, progress).map(Ok::<_, Infallible>))))
}

/// Saves the files to disk before the import starts, so that a slow sender holds no thread.
async fn receive(call: &mut Call, body: &UploadBody) -> Result<(Vec<Source>, ImportOptions), Problem> {
    let mut parameters = std::mem::take(&mut call.parameters);
    let view = call.present().await?;
    view.require_admin("importing").and_then(|()| view.require_writer())?;
    let mut sources = Vec::new();
    let mut bytes_left = MAX_BODY_BYTES;
    if call.media_type() == "multipart/form-data" {
        let too_many = |limit, what| Refusal::of(Kind::TooLarge, "body", format!("the limit is {limit} {what}"));
        let mut parts = Parts::open(call, body, u64::MAX).await?;
        while let Some(part) = parts.next().await? {
            let key = part.key.clone();
            let name = part.filename.clone();
            match name {
                Some(_) if sources.len() >= MAX_FILES => return Err(too_many(MAX_FILES, "files").into()),
                None if parameters.len() >= MAX_FORM_FIELDS => return Err(too_many(MAX_FORM_FIELDS, "fields").into()),
                Some(name) => sources.push(save_to_temp_file(&call.engine, name, part.chunks).await?),
                None => parameters.push((key, part.text(&mut bytes_left).await?)),
            }
        }
    } else {
        let name =
            parameters.extract_if(.., |(key, _)| key == "filename").last().map_or("body".into(), |(_, name)| name);
        sources.push(save_to_temp_file(&call.engine, name, body.chunks()).await?);
    }
    if sources.iter().all(|source| source.size == 0) {
        return Err(Refusal::of(Kind::Malformed, "body", "it has no file").into());
    }
    let names: Vec<&str> = sources.iter().map(|source| source.name.as_str()).collect();
    let reason = call.header("Annal-Reason").unwrap_or_else(|| format!("Import of {}", shortened(&names.join(", "))));
    let mut options = ImportOptions::new(call.caller, Some(reason));
    for (key, value) in parameters {
        match key.as_str() {
            "fetch_media" => options.fetcher = is_true(&value).then(|| call.app.options.fetcher()),
            _ => options.set(&key, &value).map_err(|cause| Refusal::of(Kind::InvalidQuery, &key, cause))?,
        }
    }
    Ok((sources, options))
}

async fn save_to_temp_file(
    engine: &Engine,
    name: String,
    chunks: impl Stream<Item = Result<Bytes, Refusal>>,
) -> Result<Source, Error> {
    let failed =
        |cause: std::io::Error| Error::Unavailable(format!("the file cannot be kept while it is read: {cause}"));
    let mut file = tokio::fs::File::from(tempfile::tempfile_in(engine.scratch_folder()?).map_err(failed)?);
    let mut chunks = std::pin::pin!(chunks);
    let mut size = 0;
    while let Some(chunk) = chunks.try_next().await.map_err(|refusal| refusal.within("body"))? {
        size += chunk.len() as u64;
        file.write_all(&chunk).await.map_err(failed)?;
    }
    file.flush().await.map_err(failed)?;
    file.rewind().await.map_err(failed)?;
    Ok(Source { name, size, reader: Box::new(file.into_std().await), folder: None })
}

/// Holds the current stage, the steps that are done, and the total number of steps.
#[derive(Default)]
struct ImportProgress(Mutex<(&'static str, u64, u64)>);

impl Progress for ImportProgress {
    fn begin(&self, stage: &'static str, total: u64) {
        *self.0.lock() = (stage, 0, total);
    }

    fn advance(&self, steps: u64) {
        self.0.lock().1 += steps;
    }
}

fn events(work: JoinHandle<Result<Summary, Problem>>, progress: Arc<ImportProgress>) -> impl Stream<Item = sse::Event> {
    stream::unfold((Some(work), progress), async |(work, progress)| {
        let mut work = work?;
        let (stage, done, total) = *progress.0.lock();
        let (name, data) = match tokio::time::timeout(PROGRESS_INTERVAL, &mut work).await {
            Err(_) => ("progress", json!({"stage": stage, "done": done, "total": total})),
            Ok(Ok(Ok(summary))) => ("summary", json!(summary)),
            Ok(Ok(Err(problem))) => ("problem", json!(problem)),
            Ok(Err(_)) => ("problem", json!(Problem::internal())),
        };
        Some((
            sse::Event::default().event(name).data(data.to_string()),
            ((name == "progress").then_some(work), progress),
        ))
    })
}
