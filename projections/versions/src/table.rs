//! Follows the log, and saves what each commit changed.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread::JoinHandle;

use annal_domain::{Checkpoint, Commit, Facts, IdSet, MutableFacts, Projection, ProjectionError, Site, Timestamp};
use annal_store::{Database, Mode};
use async_trait::async_trait;
use parking_lot::Mutex;

use crate::changes::Collector;
use crate::file::VersionFile;
use crate::past::PastSite;
use crate::reader::{VersionError, VersionReader, file_in};

const VERSION: u32 = 2;
/// While catching up, the projection saves whenever this much is waiting.
const MAX_UNSAVED_BYTES: usize = 16 << 20;

/// Gives the facts at the table's checkpoint, in memory. It is handed those facts as the file has them.
pub type Restore = Box<dyn FnOnce(&dyn Facts) -> Box<dyn MutableFacts> + Send>;

pub struct VersionTable {
    folder: PathBuf,
    version: String,
    file: Arc<Mutex<VersionFile>>,
    /// While catching up, a save goes on beside the next commits.
    saving: Option<JoinHandle<Result<(), VersionError>>>,
    /// Other projections see only the facts at a save. This one needs those after each commit, so it applies the
    /// commits to a copy, and takes a new copy at each save.
    facts: Option<Box<dyn MutableFacts>>,
    restore: Option<Restore>,
    changes: Collector,
}

/// Titles and words depend on the site's language.
fn version(site: &Site) -> String {
    format!("{VERSION} {}", site.language.as_str())
}

/// Returns whether a file of this version would be rebuilt.
pub fn is_outdated(found: &str, site: &Site) -> bool {
    found != version(site)
}

impl VersionTable {
    /// The commits that follow must come without the content of the `erased` resources.
    pub async fn open(folder: &Path, site: Arc<Site>, erased: &IdSet) -> Result<Self, ProjectionError> {
        let version = version(&site);
        let file = Arc::new(Mutex::new(VersionFile::open(folder, &version, erased).await?));
        let changes = Collector::new(site);
        Ok(Self { folder: folder.into(), version, file, saving: None, facts: None, restore: None, changes })
    }

    /// Says how to get the facts for the first commit, if that comes before any save.
    pub fn restored_by(self, restore: Restore) -> Self {
        Self { restore: Some(restore), ..self }
    }

    fn finish_saving(&mut self) -> Result<(), ProjectionError> {
        let Some(saving) = self.saving.take() else { return Ok(()) };
        Ok(saving.join().map_err(|_| "a save panicked")??)
    }

    fn restored(&mut self) -> Result<Box<dyn MutableFacts>, ProjectionError> {
        let restore = self.restore.take().ok_or("it has no facts to apply a commit to")?;
        let past = PastSite::new(VersionReader::open(&self.folder)?, self.checkpoint());
        let facts = restore(past.facts());
        past.failure().map_or(Ok(facts), |cause| Err(cause.into()))
    }
}

#[async_trait]
impl Projection for VersionTable {
    fn checkpoint(&self) -> Checkpoint {
        self.file.lock().0.checkpoint
    }

    async fn apply(&mut self, commit: &Commit) -> Result<(), ProjectionError> {
        let mut facts = self.facts.take().map_or_else(|| self.restored(), Ok)?;
        let before = facts.shared();
        commit.events.iter().for_each(|event| facts.apply(event, commit.stamp));
        self.changes.note(commit, [&*before, &*facts]);
        self.facts = Some(facts);
        if self.changes.bytes() > MAX_UNSAVED_BYTES {
            self.finish_saving()?;
            let (file, unsaved, checkpoint) = (self.file.clone(), self.changes.take(), commit.checkpoint());
            self.saving = Some(std::thread::Builder::new().spawn(move || file.lock().save(unsaved, checkpoint))?);
        }
        Ok(())
    }

    async fn save(
        &mut self,
        facts: &dyn Facts,
        checkpoint: Checkpoint,
        _now: Timestamp,
    ) -> Result<(), ProjectionError> {
        // A copy shares its memory with the present, where the one in use has its own of all that changed.
        if let Some(copy) = facts.mutable_copy() {
            (self.facts, self.restore) = (Some(copy), None);
        }
        self.finish_saving()?;
        Ok(self.file.lock().save(self.changes.take(), checkpoint)?)
    }

    async fn scrub(&mut self) -> Result<(), ProjectionError> {
        let mut database = Database::open(&file_in(&self.folder), Mode::Write, &self.version, "").await?;
        let scrubbed = database.scrub().await;
        database.close().await;
        scrubbed
    }

    async fn close(mut self: Box<Self>) {
        // What a save that fails here would have written is applied again at the next start.
        _ = self.finish_saving();
    }
}
