//! `/api/v1/export`, which streams the export as it is written.

use std::io::{self, Write};
use std::time::Duration;

use annal_domain::input::is_true;
use annal_domain::{Kind, Refusal};
use annal_transfer::{Export, ExportError, ExportFormat, ExportOptions, Exported};
use axum::body::{Body, Bytes};
use axum::http::{HeaderName, StatusCode, header};
use futures_util::StreamExt;
use tokio::runtime::Handle;
use tokio::sync::mpsc;

use super::parameters::{AsOf, ExportParameters};
use crate::http::{Answer, Call, answer, empty, no_store, set};

/// An export holds a thread and an old state, so it ends if the client reads nothing for this long.
const SEND_TIMEOUT: Duration = Duration::from_secs(60);

/// The site, or what a search finds, in a form that an import reads back. Any other parameter is a search term. With
/// `dry_run` the answer is only the counts. For administrators.
#[utoipa::path(get, path = "/api/v1/export", tag = "transfer", params(ExportParameters, AsOf),
    responses((status = 200, content((String = "application/jsonl"), (String = "text/csv"),
        (String = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"), (String = "application/x-tar"), (Exported = "application/json")))))]
pub(super) async fn export(mut call: Call) -> Answer {
    let format = call.take("format").map_or(Ok(ExportFormat::Lines), |name| ExportFormat::parse(&name));
    let format = format.map_err(|cause| Refusal::of(Kind::InvalidQuery, "format", cause))?;
    let [is_dry_run, skips_files, has_mark] =
        ["dry_run", "no_files", "bom"].map(|key| call.take(key).is_some_and(|value| is_true(&value)));
    let options = ExportOptions {
        format,
        reader: call.take("as"),
        terms: std::mem::take(&mut call.parameters),
        as_of: call.as_of.take(),
        skips_files,
        has_mark,
    };
    // An export is for administrators, and is as large as they ask.
    let view = call.present().await?.requested_by(annal_limits::Requester::Program);
    let export = Export::select(&call.engine, view, options).await?;
    let summary = export.summary()?;
    if is_dry_run {
        return answer(StatusCode::OK, summary.position, &summary);
    }
    let mut response = no_store(empty(StatusCode::OK, summary.position));
    let (sender, mut receiver) = mpsc::channel(4);
    tokio::task::spawn_blocking(move || {
        let mut writer = ChannelWriter(sender);
        // An error cuts the connection, so that nobody takes a partial export for a whole one.
        if let Err(cause) = export.write(&mut writer, &()) {
            tracing::warn!("an export has stopped: {cause}");
            let cause = if let ExportError::Write(cause) = cause { cause } else { io::Error::other(cause) };
            Handle::current().spawn(async move { writer.0.send(Err(cause)).await });
        }
    });
    // A table that does not fit in a workbook fails before its first byte, and so can still be told why.
    let first = match receiver.recv().await {
        Some(Err(cause)) if cause.kind() == io::ErrorKind::FileTooLarge => {
            return Err(Refusal::of(Kind::InvalidQuery, "format", cause.to_string()).into());
        }
        first => futures_util::stream::iter(first),
    };
    let rest = futures_util::stream::poll_fn(move |context| receiver.poll_recv(context));
    *response.body_mut() = Body::from_stream(first.chain(rest));
    set(&mut response, header::CONTENT_TYPE, format.media_type());
    set(
        &mut response,
        header::CONTENT_DISPOSITION,
        &format!(r#"attachment; filename="export.{}""#, format.extension()),
    );
    set(&mut response, HeaderName::from_static("annal-resources"), &summary.resources.to_string());
    Ok(response)
}

struct ChannelWriter(mpsc::Sender<io::Result<Bytes>>);

impl Write for ChannelWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let sent = Handle::current().block_on(self.0.send_timeout(Ok(Bytes::copy_from_slice(bytes)), SEND_TIMEOUT));
        sent.map(|()| bytes.len()).map_err(|_| io::Error::other("its reader has gone"))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
