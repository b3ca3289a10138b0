//! The files that rows name: at a path beside the import, or at a URL.

use std::path::{Component, Path, PathBuf};
use std::time::Duration;

use annal_domain::text::quoted;
use annal_domain::{Caller, Kind, Refusal, Resource};
use annal_engine::{Engine, Error, Received};
use annal_outbound::{Client, OutboundError};
use futures_util::TryStreamExt;
use serde_json::Value as Json;
use tokio_util::io::ReaderStream;

/// The folder in which an export puts its files.
pub(crate) const EXPORT_FOLDER: &str = "annal-files";

#[derive(Clone)]
pub struct Fetcher {
    pub client: Client,
    /// The time that one download may take.
    pub time_limit: Duration,
}

/// The file that a row's `medium` asks for.
#[derive(Clone)]
pub(crate) struct RowFile {
    pub location: Location,
    /// These URLs are tried in turn if the download fails.
    pub other_urls: Vec<String>,
    name: Option<String>,
    digest: Option<String>,
}

#[derive(Clone)]
pub(crate) enum Location {
    Path(PathBuf),
    Url(String),
}

impl RowFile {
    pub fn of(medium: &Json) -> Option<Box<Self>> {
        let text = |key: &str| medium[key].as_str().filter(|text| !text.is_empty()).map(str::to_owned);
        let location = text("path")
            .map(|path| Location::Path(path.replace('\\', "/").into()))
            .or_else(|| text("url").map(Location::Url))?;
        Some(Box::new(Self {
            location,
            other_urls: Vec::new(),
            name: text("original_filename"),
            digest: text("digest"),
        }))
    }

    /// Returns whether the resource has this file, without reading it. For a URL without a digest, any file counts.
    pub fn is_stored_in(&self, resource: &Resource) -> bool {
        resource.medium.as_ref().is_some_and(|medium| match (&self.digest, &self.location) {
            (Some(digest), _) => {
                *digest == hex::encode(medium.digest)
                    && self.name.as_ref().is_none_or(|name| *name == medium.original_filename)
            }
            (None, location) => matches!(location, Location::Url(_)),
        })
    }

    /// Resolves the path, which must stay inside `folder`, so that an import cannot publish this machine's other files.
    pub fn locate(&mut self, folder: Option<&Path>) -> Result<(), String> {
        let Location::Path(path) = &mut self.location else { return Ok(()) };
        let shown = quoted(&path.to_string_lossy());
        let is_plain = |part| {
            matches!(part, Component::Normal(name) if !name.as_encoded_bytes().starts_with(b"."))
                || part == Component::CurDir
        };
        let folder = folder
            .ok_or_else(|| format!("{shown} was not sent along; send a tar archive, or a zip file, that has it"))?;
        // An export that went to standard output left its files in the working folder.
        let folders = [Some(folder), path.starts_with(EXPORT_FOLDER).then_some(Path::new("."))];
        let found = folders
            .into_iter()
            .flatten()
            .find_map(|folder| folder.canonicalize().ok().zip(folder.join(&path).canonicalize().ok()));
        match found {
            Some((folder, real)) if path.components().all(is_plain) && real.starts_with(&folder) && real.is_file() => {
                *path = real
            }
            None if path.components().all(is_plain) => {
                return Err(format!("there is no file {shown} in {}; --files names another folder", folder.display()));
            }
            _ => return Err(format!("{shown} is hidden, or is not a file inside {}", folder.display())),
        }
        Ok(())
    }

    /// Reads or downloads the file, checks it as an upload, and stages it.
    pub async fn receive(&self, engine: &Engine, caller: Caller, fetcher: Option<&Fetcher>) -> Result<Received, Error> {
        let limits = engine.view(caller).upload_limits();
        let unreadable =
            |cause: std::io::Error| Refusal::new(Kind::InvalidValue, format!("it cannot be read: {cause}"));
        let unfetched = |cause: OutboundError| {
            let is_private = matches!(cause, OutboundError::Private(_));
            let hint = if is_private { "; the setting media.allow_private allows that" } else { "" };
            Refusal::new(Kind::DownloadFailed, format!("{cause}{hint}"))
        };
        match (&self.location, fetcher) {
            (Location::Path(path), _) => {
                let file = tokio::fs::File::open(path).await.map_err(unreadable)?;
                let name = path.file_name().unwrap_or_default().to_string_lossy();
                let chunks = ReaderStream::with_capacity(file, 1 << 18).map_err(unreadable);
                engine.uploads.receive(caller, &limits, self.name.as_deref().unwrap_or(&name), chunks).await
            }
            (Location::Url(url), Some(fetcher)) => {
                let mut download = fetcher.client.download(url, fetcher.time_limit).await;
                for other in &self.other_urls {
                    let Err(cause) = download else { break };
                    download = fetcher.client.download(other, fetcher.time_limit).await.map_err(|_| cause);
                }
                let download = download.map_err(unfetched)?;
                let name = self.name.as_ref().unwrap_or(&download.name);
                engine.uploads.receive(caller, &limits, name, download.chunks.map_err(unfetched)).await
            }
            (Location::Url(_), None) => Err(Refusal::new(Kind::DownloadFailed, "fetching was not asked for").into()),
        }
    }
}
