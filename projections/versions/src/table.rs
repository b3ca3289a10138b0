//! Follows the log, and saves what each commit changed.

use std::path::Path;
use std::sync::Arc;

use annal_domain::{Checkpoint, Commit, Facts, IdSet, MutableFacts, Projection, ProjectionError, Site, Timestamp};
use annal_search::Wording;
use async_trait::async_trait;

use crate::changes::Step;
use crate::file::VersionFile;
use crate::past::PastSite;
use crate::reader::VersionReader;
use crate::unsaved::Unsaved;

const VERSION: u32 = 1;
/// While catching up, the projection saves whenever this much is waiting.
const MAX_UNSAVED_BYTES: usize = 16 << 20;

/// Gives the facts at the table's checkpoint, in memory. It is handed those facts as the file has them.
pub type Restore = Box<dyn FnOnce(&dyn Facts) -> Box<dyn MutableFacts> + Send>;

pub struct VersionTable {
    file: VersionFile,
    site: Arc<Site>,
    wording: Wording,
    /// Other projections see only the facts at a save. This one needs those after each commit, so it applies the
    /// commits to a copy, and takes a new copy at each save.
    facts: Option<Box<dyn MutableFacts>>,
    restore: Option<Restore>,
    folder: Box<Path>,
    unsaved: Unsaved,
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
    /// Fails if the file has content of the `erased` resources. Nothing is taken out of it: it is built anew.
    pub async fn open(folder: &Path, site: Arc<Site>, erased: &IdSet) -> Result<Self, ProjectionError> {
        let file = VersionFile::open(folder, &version(&site), erased).await?;
        if !erased.is_subset(&file.0.erased) {
            return Err("it has content that has since been erased".into());
        }
        let wording = Wording::new(&site);
        Ok(Self { file, site, wording, facts: None, restore: None, folder: folder.into(), unsaved: Unsaved::default() })
    }

    /// Says how to get the facts for the first commit, if that comes before any save.
    pub fn restored_by(self, restore: Restore) -> Self {
        Self { restore: Some(restore), ..self }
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
        self.file.0.checkpoint
    }

    async fn apply(&mut self, commit: &Commit) -> Result<(), ProjectionError> {
        let mut facts = self.facts.take().map_or_else(|| self.restored(), Ok)?;
        let before = facts.shared();
        commit.events.iter().for_each(|event| facts.apply(event, commit.stamp));
        let Self { site, wording, unsaved, .. } = self;
        Step { sides: [&*before, &*facts], site, wording, unsaved }.note(commit);
        self.facts = Some(facts);
        if self.unsaved.bytes > MAX_UNSAVED_BYTES {
            self.file.save(std::mem::take(&mut self.unsaved), commit.checkpoint())?;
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
        Ok(self.file.save(std::mem::take(&mut self.unsaved), checkpoint)?)
    }
}
