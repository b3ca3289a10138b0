//! An S3 bucket that several nodes share.
//!
//! No lock spans the nodes, so each announces its work with a marker in `incoming/`, and then lists the others'
//! markers. Of an upload and a sweep at least one sees the other: the upload waits, or the sweep spares that file.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::TryStreamExt;
use object_store::aws::AmazonS3Builder;
use object_store::buffered::BufWriter;
use object_store::path::Path as Key;
use object_store::prefix::PrefixStore;
use object_store::{ClientConfigKey, ObjectMeta, ObjectStore, ObjectStoreExt, PutPayload, RetryConfig};
use tokio::io::AsyncWriteExt;

use crate::error::MediaError;

pub(crate) const INCOMING: &str = "incoming";
const SWEEPING: &str = "sweeping";
/// After this long, a sweep is taken to have died. A live sweep gives up at half this time.
const SWEEP_LIFETIME: Duration = Duration::from_secs(60);
/// After this long, an upload is taken to have died.
const UPLOAD_LIFETIME: Duration = Duration::from_secs(24 * 3600);
const PAUSE: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub(crate) struct Bucket(pub Arc<dyn ObjectStore>);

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
        let retry = RetryConfig { max_retries: 3, retry_timeout: Duration::from_secs(15), ..RetryConfig::default() };
        let builder =
            AmazonS3Builder::from_env().with_bucket_name(parsed.host_str().ok_or_else(|| bad(&"it has no bucket"))?);
        // By default a whole download has 30 seconds.
        let client = |key| object_store::aws::AmazonS3ConfigKey::Client(key);
        let builder = builder.with_config(client(ClientConfigKey::Timeout), "24h");
        let builder = builder.with_config(client(ClientConfigKey::ReadTimeout), "30s");
        let store = builder.with_retry(retry).build().map_err(|cause| bad(&cause))?;
        Ok(Self(Arc::new(PrefixStore::new(store, Key::from_url_path(parsed.path()).map_err(|cause| bad(&cause))?))))
    }

    pub async fn upload(&self, file: &Path, key: Key, note: &str) -> Result<(), MediaError> {
        self.put_marker(note).await?;
        let began = Instant::now();
        let is_sweep =
            |(name, age): &(String, Duration)| name.ends_with(SWEEPING) && *age + began.elapsed() < SWEEP_LIFETIME;
        while self.list_markers(note).await?.iter().any(is_sweep) {
            tokio::time::sleep(PAUSE).await;
        }
        let mut file = tokio::fs::File::open(file).await?;
        let mut writer = BufWriter::new(self.0.clone(), key).with_max_concurrency(2);
        if let Err(cause) = tokio::io::copy(&mut file, &mut writer).await {
            _ = writer.abort().await;
            return Err(cause.into());
        }
        Ok(writer.shutdown().await?)
    }

    pub async fn raise_barrier(&self) -> Result<Barrier, MediaError> {
        let name = format!("{:016x}.{SWEEPING}", rand::random::<u64>());
        let began = Instant::now();
        self.put_marker(&name).await?;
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
        match tokio::time::timeout_at((barrier.began + SWEEP_LIFETIME / 2).into(), self.0.delete(key))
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
        _ = self.0.delete(&Key::from_iter([INCOMING, name])).await;
    }

    async fn put_marker(&self, name: &str) -> Result<(), MediaError> {
        Ok(self.0.put(&Key::from_iter([INCOMING, name]), PutPayload::new()).await.map(drop)?)
    }

    /// Lists the markers, each with how much older it is than `own` by the bucket's clock.
    async fn list_markers(&self, own: &str) -> Result<Vec<(String, Duration)>, MediaError> {
        let all: Vec<ObjectMeta> = self.0.list(Some(&INCOMING.into())).try_collect().await?;
        let unlisted = || MediaError::Storage("the bucket does not list what was just put in it".into());
        let now = all.iter().find(|found| found.location.filename() == Some(own)).ok_or_else(unlisted)?.last_modified;
        let aged = |found: &ObjectMeta| {
            Some((found.location.filename()?.to_owned(), (now - found.last_modified).to_std().unwrap_or_default()))
        };
        Ok(all.iter().filter_map(aged).collect())
    }
}
