//! Stores files by their SHA-256 digest.
//!
//! A file is stored before the event that names it, so a failure in between leaves one that nothing names. A note in
//! `incoming/` marks each file until its event is durable, and only marked files are ever collected: a store that is
//! opened beside the wrong log loses nothing. Uploads share a lock that a [`Sweep`] takes alone, also across processes.
//! With a bucket, the folder only holds the files on their way, and the notes of this node.

mod claims;
mod sweep;

use std::fs::{DirBuilder, File};
use std::io::{self, Read, Seek};
use std::ops::Range;
use std::path::{Path, PathBuf};

use annal_domain::Digest;
use bytes::Bytes;
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use object_store::local::LocalFileSystem;
use object_store::path::Path as Key;
use object_store::{GetOptions, GetResultPayload, ObjectStoreExt};
use sha2::{Digest as _, Sha256};
use tempfile::TempPath;
use tokio::io::{AsyncWriteExt, BufWriter};
use tokio::sync::OnceCell;
use tokio::task::spawn_blocking;

use crate::bucket::{Bucket, INCOMING};
use crate::error::MediaError;

pub use self::claims::Claimant;
pub use self::sweep::Sweep;

const NOTE: &str = "unconfirmed";
const CHUNK_BYTES: usize = 256 << 10;

pub type Chunks = BoxStream<'static, Result<Bytes, MediaError>>;

pub struct Blobs {
    folder: PathBuf,
    /// The store is opened on first use, so that a site without files has no folder for them.
    store: OnceCell<LocalFileSystem>,
    /// The bucket comes with its URL.
    bucket: Option<(Bucket, PathBuf)>,
    /// The claimant is `None` while files are copied for a log, which marks them at its first start.
    claimant: Option<Claimant>,
}

/// A staged file is still being received. Dropping it deletes the file.
pub struct Staged {
    path: TempPath,
    /// The file is locked, which tells it apart from one that a killed process left.
    file: BufWriter<tokio::fs::File>,
    pub size: u64,
}

/// A stored file whose event is not durable yet. No sweep runs while this lives.
pub struct UnconfirmedBlob {
    note: PathBuf,
    bucket: Option<Bucket>,
    _shared_lock: File,
}

impl Blobs {
    pub fn new(folder: impl Into<PathBuf>) -> Self {
        Self { folder: folder.into(), store: OnceCell::new(), bucket: None, claimant: None }
    }

    /// `place` is a folder or an `s3://` URL. With a URL, files pass through the folder `staging`.
    pub fn at(place: &Path, staging: &Path) -> Result<Self, MediaError> {
        match place.to_str().filter(|place| place.contains("://")) {
            Some(url) if url.starts_with("s3://") => {
                Ok(Self { bucket: Some((Bucket::open(url)?, place.to_owned())), ..Self::new(staging) })
            }
            Some(_) => Err(MediaError::Invalid("blobs: expected a folder, or s3://BUCKET/PREFIX".into())),
            None => Ok(Self::new(place)),
        }
    }

    /// Returns the store's folder or URL.
    pub fn place(&self) -> &Path {
        self.bucket.as_ref().map_or(&self.folder, |(_, url)| url)
    }

    pub fn is_same_as(&self, other: &Self) -> bool {
        let [one, other] = [self, other].map(|blobs| blobs.place().canonicalize().unwrap_or(blobs.place().into()));
        one == other
    }

    pub fn may_have_files(&self) -> bool {
        self.bucket.is_some() || self.folder.exists()
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub async fn stage(&self) -> Result<Staged, MediaError> {
        let _shared_lock = self.lock(File::lock_shared).await?;
        let incoming = self.folder.join(INCOMING);
        let created = tempfile::Builder::new().prefix("upload-").tempfile_in(&incoming);
        let (file, path) = created.map_err(MediaError::at(&incoming))?.into_parts();
        file.lock_shared().map_err(MediaError::at(&path))?;
        Ok(Staged { path, file: BufWriter::with_capacity(CHUNK_BYTES, file.into()), size: 0 })
    }

    /// Once this returns, the file is durable.
    pub async fn keep(&self, mut staged: Staged, digest: &Digest) -> Result<UnconfirmedBlob, MediaError> {
        staged.flush().await?;
        // The file is opened by path, since an observer may have put another file there.
        let file = tokio::fs::File::options().write(true).open(&staged.path).await?;
        file.sync_all().await.map_err(MediaError::at(&staged.path))?;
        let shared = self.lock(File::lock_shared).await?;
        let name = new_note(digest);
        let note = self.folder.join(INCOMING).join(&name);
        let bucket = self.bucket().cloned();
        File::create(&note).map_err(MediaError::at(&note))?;
        if let Some(bucket) = &bucket {
            bucket.upload(&staged.path, key(digest), &name).await?;
        } else {
            let name = staged.path.file_name().unwrap_or_default().to_string_lossy();
            self.store().await?.rename(&Key::from_iter([INCOMING, &name]), &key(digest)).await?;
        }
        self.claim(digest).await?;
        Ok(UnconfirmedBlob { note, bucket, _shared_lock: shared })
    }

    pub async fn read(&self, digest: &Digest, range: Option<Range<u64>>) -> Result<Chunks, MediaError> {
        if self.store.get().is_none() && !self.may_have_files() {
            return Err(MediaError::Missing(hex::encode(digest)));
        }
        let options = GetOptions { range: range.map(Into::into), ..GetOptions::default() };
        let found = match self.objects().await?.get_opts(&key(digest), options).await {
            Err(object_store::Error::NotFound { .. }) => return Err(MediaError::Missing(hex::encode(digest))),
            found => found?,
        };
        // The store's own stream reads a local file in very small steps.
        let GetResultPayload::File(mut file, _) = found.payload else {
            return Ok(found.into_stream().err_into().boxed());
        };
        file.seek(io::SeekFrom::Start(found.range.start))?;
        let step = |mut rest: io::Take<File>| {
            let mut chunk = Vec::with_capacity(rest.limit().min(CHUNK_BYTES as u64) as usize);
            let count = (&mut rest).take(CHUNK_BYTES as u64).read_to_end(&mut chunk)?;
            Ok::<_, MediaError>((count > 0).then(|| (Bytes::from(chunk), rest)))
        };
        let rest = file.take(found.range.end - found.range.start);
        Ok(stream::try_unfold(rest, move |rest| async move { spawn_blocking(move || step(rest)).await? }).boxed())
    }

    pub(crate) async fn open(&self, digest: &Digest) -> Result<File, MediaError> {
        if self.bucket.is_some() {
            let mut copy = self.stage().await?;
            self.read_checked(digest, Some(&mut copy)).await?;
            return Ok(File::open(copy.flush().await?)?);
        }
        let path = self.store().await?.path_to_filesystem(&key(digest))?;
        File::open(&path).map_err(|cause| match cause.kind() {
            io::ErrorKind::NotFound => MediaError::Missing(hex::encode(digest)),
            _ => MediaError::at(&path)(cause),
        })
    }

    /// Reads the whole file, and checks it against its digest.
    pub async fn check(&self, digest: &Digest) -> Result<(), MediaError> {
        self.read_checked(digest, None).await
    }

    /// Copies a file and checks it, unless `target` already has an intact copy.
    pub async fn copy_to(&self, digest: &Digest, target: &Self) -> Result<(), MediaError> {
        if target.check(digest).await.is_err() {
            let mut staged = target.stage().await?;
            self.read_checked(digest, Some(&mut staged)).await?;
            target.keep(staged, digest).await?.confirm().await;
        }
        Ok(())
    }

    fn bucket(&self) -> Option<&Bucket> {
        self.bucket.as_ref().map(|(bucket, _)| bucket)
    }

    async fn read_checked(&self, digest: &Digest, mut copy: Option<&mut Staged>) -> Result<(), MediaError> {
        let mut chunks = self.read(digest, None).await?;
        let mut hasher = Sha256::new();
        while let Some(chunk) = chunks.try_next().await? {
            hasher.update(&chunk);
            if let Some(copy) = &mut copy {
                copy.write(&chunk).await?;
            }
        }
        let changed =
            || MediaError::Invalid(format!("the file with the SHA-256 digest {} has changed", hex::encode(digest)));
        if hasher.finalize()[..] == *digest { Ok(()) } else { Err(changed()) }
    }

    async fn store(&self) -> Result<&LocalFileSystem, MediaError> {
        let open = async || {
            create_private(&self.folder.join(INCOMING))?;
            #[cfg(unix)]
            File::open(self.folder.join("..")).and_then(|parent| parent.sync_all()).ok();
            Ok(LocalFileSystem::new_with_prefix(&self.folder)?.with_fsync(true))
        };
        self.store.get_or_try_init(open).await
    }

    async fn lock(&self, take: fn(&File) -> io::Result<()>) -> Result<File, MediaError> {
        self.store().await?;
        let path = self.folder.join("lock");
        spawn_blocking(move || {
            File::create(&path).and_then(|file| take(&file).map(|()| file)).map_err(MediaError::at(&path))
        })
        .await?
    }
}

impl Staged {
    pub async fn write(&mut self, bytes: &[u8]) -> Result<(), MediaError> {
        self.size += bytes.len() as u64;
        self.file.write_all(bytes).await.map_err(MediaError::at(&self.path))
    }

    /// Flushes, and returns the path at which all that was written can be read.
    pub async fn flush(&mut self) -> Result<PathBuf, MediaError> {
        self.file.flush().await.map_err(MediaError::at(&self.path)).map(|()| self.path.to_path_buf())
    }
}

impl UnconfirmedBlob {
    /// Records that the log now names the file. Without this call, the next sweep checks whether it does.
    pub async fn confirm(self) {
        if let Some(bucket) = &self.bucket {
            bucket.delete_marker(&name_of(&self.note)).await;
        }
        _ = std::fs::remove_file(&self.note);
    }
}

fn new_note(digest: &Digest) -> String {
    format!("{}.{:016x}.{NOTE}", hex::encode(digest), rand::random::<u64>())
}

fn name_of(note: &Path) -> String {
    note.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn key(digest: &Digest) -> Key {
    Key::from_iter([hex::encode(&digest[..1]), hex::encode(digest)])
}

pub(crate) fn create_private(path: &Path) -> Result<(), MediaError> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path).map_err(MediaError::at(path))
}
