//! `annal watch`: checks that each checkpoint of a site extends the one before.

use std::io::{self, ErrorKind, Write};
use std::path::Path;
use std::time::Duration;

use annal_outbound::{Client, OutboundError};
use annal_proof::{ProofError, SignedCheckpoint, Tree, VerifierKey};
use futures_util::TryStreamExt;
use serde_json::json;
use tempfile::NamedTempFile;

use super::output::print_json;
use crate::arguments::Watch;
use crate::failure::Failure;

const TIME_LIMIT: Duration = Duration::from_secs(60);
/// A tile has 8 KiB, and a checkpoint with many signatures not much more.
const MAX_BYTES: usize = 1 << 20;

/// A site could hide a fork by keeping its tiles back, so it may do that only this many times in a row.
const MAX_MISSED_TILES: u32 = 5;

/// The public files of a site's log.
struct Remote {
    client: Client,
    prefix: String,
}

pub async fn run(Watch { url, key, state, once, every }: Watch, is_json: bool) -> Result<(), Failure> {
    let client = Client::new(true);
    let site = url.trim().trim_end_matches('/').trim_end_matches("/checkpoint").trim_end_matches("/tlog");
    client.parse(site).map_err(|cause| Failure::Usage(format!("URL: {cause}")))?;
    let remote = Remote { client, prefix: format!("{site}/tlog/") };
    let mut last = read_state(&state).map_err(Failure::in_file(&state))?;
    let mut is_first = true;
    let mut missed_tiles = 0;
    loop {
        match remote.next_checkpoint(last.as_ref(), &key).await {
            Ok(new) if is_first || last.as_ref().is_none_or(|last| last.text != new.text) => {
                write_state(&state, &new).map_err(Failure::in_file(&state))?;
                report(last.as_ref(), &new, is_json)?;
                (last, is_first, missed_tiles) = (Some(new), false, 0);
            }
            Ok(_) => {}
            Err(Failure::Unfetched { url, cause }) if !once && missed_tiles < MAX_MISSED_TILES => {
                missed_tiles += u32::from(!url.ends_with("/checkpoint"));
                tracing::warn!("{url} cannot be fetched, and is tried again: {cause}");
            }
            Err(failure) => return Err(failure),
        }
        if once {
            return Ok(());
        }
        tokio::time::sleep(Duration::from_secs(every.get().into())).await;
    }
}

impl Remote {
    /// Returns the site's checkpoint, if it extends `last`. That may be of another origin or key.
    async fn next_checkpoint(
        &self,
        last: Option<&SignedCheckpoint>,
        key: &VerifierKey,
    ) -> Result<SignedCheckpoint, Failure> {
        let text = self.fetch("checkpoint").await?;
        let new = SignedCheckpoint::open(&String::from_utf8_lossy(&text), key).map_err(|cause| match cause {
            ProofError::OtherOrigin { .. } => Failure::Alarm(format!(
                "the checkpoint cannot be trusted: {cause}. The site was restored, copied or rewritten. \
                Its new verifier key will show whether it still has the same past"
            )),
            ProofError::BadCheckpoint => self.unfetched("checkpoint")(OutboundError::Failed(cause.to_string())),
            _ => Failure::Alarm(cause.to_string()),
        })?;
        let Some(last) = last.filter(|last| last.head != new.head) else { return Ok(new) };
        let [before, now] = [last, &new].map(|checkpoint| checkpoint.head.size());
        let evidence = format!("Keep both checkpoints as evidence.\n\n{}\n{}", last.text, new.text);
        if now < before {
            return Err(Failure::Alarm(format!("the log was rolled back, from {before} commits to {now}. {evidence}")));
        }
        let mut tree = Tree::of_size(now);
        for tile in tree.missing_for(before).into_iter().filter(|_| now > before) {
            let hashes = self.fetch(&tile.path()).await?;
            tree.insert(tile, hashes).map_err(|cause| Failure::Alarm(format!("{cause}. {evidence}")))?;
        }
        match tree.proves_growth(last.head, new.head) {
            true => Ok(new),
            false => Err(Failure::Alarm(format!(
                "the log has forked: its tiles do not show that it begins with the {before} commits it had. {evidence}"
            ))),
        }
    }

    async fn fetch(&self, path: &str) -> Result<Vec<u8>, Failure> {
        let fetch = async {
            let mut download = self.client.download(&format!("{}{path}", self.prefix), TIME_LIMIT).await?;
            let mut all = Vec::new();
            while let Some(chunk) = download.chunks.try_next().await? {
                all.extend(chunk);
                if all.len() > MAX_BYTES {
                    return Err(OutboundError::Failed("the answer is too large".into()));
                }
            }
            Ok(all)
        };
        fetch.await.map_err(self.unfetched(path))
    }

    fn unfetched(&self, path: &str) -> impl FnOnce(OutboundError) -> Failure {
        let url = format!("{}{path}", self.prefix);
        |cause| Failure::Unfetched { url, cause }
    }
}

/// A file that cannot be read is an error, since starting afresh would forget what was seen.
fn read_state(path: &Path) -> io::Result<Option<SignedCheckpoint>> {
    match std::fs::read_to_string(path) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
        text => SignedCheckpoint::parse(&text?).map(Some).map_err(io::Error::other),
    }
}

fn write_state(path: &Path, checkpoint: &SignedCheckpoint) -> io::Result<()> {
    let mut new = NamedTempFile::new_in(std::path::absolute(path)?.with_file_name(""))?;
    new.write_all(checkpoint.text.as_bytes())?;
    new.as_file().sync_all()?;
    Ok(new.persist(path).map(drop)?)
}

fn report(last: Option<&SignedCheckpoint>, new: &SignedCheckpoint, is_json: bool) -> Result<(), Failure> {
    let (origin, size, before) = (&new.origin, new.head.size(), last.map(|last| last.head.size()));
    if is_json {
        return print_json(&json!({"origin": origin, "size": size, "previous_size": before}));
    }
    let verdict = match before {
        Some(before) => format!("The first {before} are as they were."),
        None => "This is the first look; later ones are held against it.".into(),
    };
    Ok(writeln!(io::stdout(), "{origin} has {size} commits. {verdict}")?)
}
