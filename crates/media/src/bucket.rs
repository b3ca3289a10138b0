//! An S3 bucket that several nodes share.
//!
//! No lock spans the nodes, so each announces its work with a marker in `incoming/`, and then lists the others'
//! markers. Of an upload and a sweep at least one sees the other: the upload waits, or the sweep spares that file.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::TryStreamExt;
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey};
use object_store::multipart::MultipartStore;
use object_store::path::Path as Key;
use object_store::prefix::PrefixStore;
use object_store::{ClientConfigKey, ObjectMeta, ObjectStore, ObjectStoreExt, PutPayload, RetryConfig};
use tokio::fs::File;
use tokio::io::AsyncReadExt;

use crate::error::MediaError;

pub(crate) const INCOMING: &str = "incoming";
const SWEEPING: &str = "sweeping";
/// After this long, a sweep is taken to have died. A live sweep gives up at half this time.
const SWEEP_LIFETIME: Duration = Duration::from_secs(60);
/// After this long, an upload is taken to have died.
const UPLOAD_LIFETIME: Duration = Duration::from_secs(24 * 3600);
const PAUSE: Duration = Duration::from_millis(100);

/// While a file is sent, the store is asked this often whether it still answers.
const HEARTBEAT: Duration = Duration::from_secs(5);
/// A larger file is sent in parts. S3 takes at most 10,000 of them.
const PART_BYTES: u64 = 8 << 20;
const MAX_PARTS: u64 = 10_000;

#[derive(Clone)]
pub(crate) struct Bucket {
    pub objects: Arc<dyn ObjectStore>,
    /// The client's limit on silence also runs while a request is sent, so files go through a client without one.
    sender: Arc<PrefixStore<AmazonS3>>,
}

/// A barrier holds off the uploads of all nodes.
pub(crate) struct Barrier {
    name: String,
    began: Instant,
    /// These are the notes of uploads, each with whether its upload may still be going on.
    pub notes: Vec<(String, bool)>,
}

impl Bucket {
    /// The region, endpoint and credentials come from the usual `AWS_*` variables.
    pub fn open(url: &str) -> Result<Self, MediaError> {
        let bad =
            |cause: &dyn std::fmt::Display| MediaError::Invalid(format!("blobs: expected s3://BUCKET/PREFIX: {cause}"));
        let parsed = url::Url::parse(url).map_err(|cause| bad(&cause))?;
        if parsed.query().is_some() || !parsed.username().is_empty() {
            return Err(bad(&"its settings and credentials go in the AWS_* variables"));
        }
        check_profile()?;
        let retry = RetryConfig { max_retries: 3, retry_timeout: Duration::from_secs(15), ..RetryConfig::default() };
        let builder =
            AmazonS3Builder::from_env().with_bucket_name(parsed.host_str().ok_or_else(|| bad(&"it has no bucket"))?);
        let prefix = Key::from_url_path(parsed.path()).map_err(|cause| bad(&cause))?;
        let [total, silence] = [ClientConfigKey::Timeout, ClientConfigKey::ReadTimeout].map(AmazonS3ConfigKey::Client);
        let usual_silence = builder.get_config_value(&silence).unwrap_or("30s".into());
        // By default a whole transfer has 30 seconds.
        let builder = builder.with_retry(retry).with_config(total, "24h");
        let open = |limit: &str| {
            let store = builder.clone().with_config(silence, limit).build().map_err(|cause| bad(&cause))?;
            Ok::<_, MediaError>(Arc::new(PrefixStore::new(store, prefix.clone())))
        };
        Ok(Self { objects: open(&usual_silence)?, sender: open("24h")? })
    }

    pub async fn upload(&self, file: &Path, key: Key, note: &str) -> Result<(), MediaError> {
        self.put_marker(note, "").await?;
        let began = Instant::now();
        let is_sweep =
            |(name, age): &(String, Duration)| name.ends_with(SWEEPING) && *age + began.elapsed() < SWEEP_LIFETIME;
        while self.list_markers(note).await?.iter().any(is_sweep) {
            tokio::time::sleep(PAUSE).await;
        }
        let outcome = tokio::select! {
            sent = self.send(File::open(file).await?, &key, note) => sent,
            silent = self.watch(note) => silent,
        };
        if outcome.is_err() {
            _ = self.abort_upload(&key, note).await;
        }
        outcome
    }

    /// Drops the parts that an upload which failed has left. Its marker has the id that S3 wants for that.
    pub async fn abort_upload(&self, key: &Key, note: &str) -> Result<(), MediaError> {
        let abort = async {
            match String::from_utf8_lossy(&self.objects.get(&marker(note)).await?.bytes().await?).into_owned() {
                id if id.is_empty() => Ok(()),
                id => self.sender.abort_multipart(key, &id).await,
            }
        };
        match abort.await {
            Err(object_store::Error::NotFound { .. }) => Ok(()),
            outcome => Ok(outcome?),
        }
    }

    pub async fn raise_barrier(&self) -> Result<Barrier, MediaError> {
        let name = format!("{:016x}.{SWEEPING}", rand::random::<u64>());
        let began = Instant::now();
        self.put_marker(&name, "").await?;
        let mut notes = Vec::new();
        for (other, age) in self.list_markers(&name).await? {
            match other.ends_with(SWEEPING) {
                true if age > SWEEP_LIFETIME => self.delete_marker(&other).await,
                true => {}
                false => notes.push((other, age < UPLOAD_LIFETIME)),
            }
        }
        Ok(Barrier { name, began, notes })
    }

    pub async fn remove(&self, key: &Key, barrier: &Barrier) -> Result<(), MediaError> {
        let too_long = |_| MediaError::Storage("removing files from the bucket takes too long".into());
        match tokio::time::timeout_at((barrier.began + SWEEP_LIFETIME / 2).into(), self.objects.delete(key))
            .await
            .map_err(too_long)?
        {
            Err(object_store::Error::NotFound { .. }) => Ok(()),
            outcome => Ok(outcome?),
        }
    }

    pub async fn lower_barrier(&self, barrier: &Barrier) {
        self.delete_marker(&barrier.name).await;
    }

    /// Deletes a marker. If that fails, a later sweep clears it.
    pub async fn delete_marker(&self, name: &str) {
        _ = self.objects.delete(&marker(name)).await;
    }

    async fn send(&self, mut file: File, key: &Key, note: &str) -> Result<(), MediaError> {
        let size = file.metadata().await?.len();
        let part_bytes = PART_BYTES.max(size.div_ceil(MAX_PARTS));
        let mut next_part = async || {
            let mut bytes = Vec::new();
            (&mut file).take(part_bytes).read_to_end(&mut bytes).await.map(|_| PutPayload::from(bytes))
        };
        if size <= part_bytes {
            return Ok(self.sender.put(key, next_part().await?).await.map(drop)?);
        }
        let id = self.sender.create_multipart(key).await?;
        self.put_marker(note, &id).await?;
        let mut parts = Vec::new();
        for number in 0..size.div_ceil(part_bytes) as usize {
            parts.push(self.sender.put_part(key, &id, number, next_part().await?).await?);
        }
        Ok(self.sender.complete_multipart(key, &id, parts).await.map(drop)?)
    }

    /// Returns only when the store stops answering.
    async fn watch(&self, note: &str) -> Result<(), MediaError> {
        loop {
            tokio::time::sleep(HEARTBEAT).await;
            self.objects.head(&marker(note)).await?;
        }
    }

    async fn put_marker(&self, name: &str, upload_id: &str) -> Result<(), MediaError> {
        Ok(self.objects.put(&marker(name), upload_id.to_owned().into()).await.map(drop)?)
    }

    /// Lists the markers, each with how much older it is than `own` by the bucket's clock.
    async fn list_markers(&self, own: &str) -> Result<Vec<(String, Duration)>, MediaError> {
        let all: Vec<ObjectMeta> = self.objects.list(Some(&INCOMING.into())).try_collect().await?;
        let unlisted = || MediaError::Storage("the bucket does not list what was just put in it".into());
        let now = all.iter().find(|found| found.location.filename() == Some(own)).ok_or_else(unlisted)?.last_modified;
        let aged = |found: &ObjectMeta| {
            Some((found.location.filename()?.to_owned(), (now - found.last_modified).to_std().unwrap_or_default()))
        };
        Ok(all.iter().filter_map(aged).collect())
    }
}

fn marker(name: &str) -> Key {
    Key::from_iter([INCOMING, name])
}

/// The client reads no profiles. It would pass one over, and act with the machine's own role instead.
fn check_profile() -> Result<(), MediaError> {
    let is_set = |name: &str| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    match ["AWS_PROFILE", "AWS_DEFAULT_PROFILE"].into_iter().find(|name| is_set(name)) {
        Some(name) if is_set("AWS_ACCESS_KEY_ID") => {
            tracing::warn!("{name} is not read; the other AWS_* variables are")
        }
        Some(name) => {
            return Err(MediaError::Invalid(format!(
                "blobs: {name} is set, but Annal reads no profiles; unset it, or set the variables that \
                 `aws configure export-credentials --format env` prints, and AWS_REGION"
            )));
        }
        None => {}
    }
    Ok(())
}
