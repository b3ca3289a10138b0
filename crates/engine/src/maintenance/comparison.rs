//! Comparing one read model with another that is built afresh, up to the same checkpoint.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use annal_domain::pivot_templates::{Schema, Trace};
use annal_domain::{Checkpoint, Commit, Facts, Id, Language, Position, Projection, ProjectionError, Site, Timestamp};
use annal_pivot::{Cell, PivotTable, Row, RowRenderer};
use annal_search::{Indexer, OtherVersion, Passages, TextIndex, TextRenderer};
use annal_store::{Database, Fingerprint, Mode};
use annal_versions::{Fingerprint as VersionsFingerprint, is_outdated};

use super::findings::{Compared, Finding};
use crate::error::Error;
use crate::folder::create_private;
use crate::journal::Erased;
use crate::projections::{Contents, Definition, Location, PivotTemplates};
use crate::state::State;

/// A running server may replace the index's files while they are being opened.
const TRIES: usize = 20;
const OUTDATED: &str =
    "not compared: it is of another version, another language or other templates, and is rebuilt at the next start";

pub(super) struct Comparison {
    name: &'static str,
    checkpoint: Checkpoint,
    status: Status,
}

enum Status {
    Table { found: Fingerprint, fresh: Box<dyn Projection>, file: PathBuf },
    Text(TextIndex, Option<Arc<dyn TextRenderer>>),
    Versions { found: VersionsFingerprint, fresh: Box<dyn Projection>, folder: PathBuf },
    Equal,
    Differs(String),
    Skipped(&'static str),
}

impl Comparison {
    /// Notes what is in `folder` now.
    pub async fn begin(
        definition: Definition,
        folder: &Path,
        scratch: &Path,
        site: &Arc<Site>,
        pivot_templates: &PivotTemplates,
    ) -> Result<Self, Error> {
        let unreadable = |cause: ProjectionError| match cause.is::<OtherVersion>() {
            true => (Checkpoint::default(), Status::Skipped(OUTDATED)),
            false => (Checkpoint::default(), Status::Differs(format!("it cannot be read: {cause}"))),
        };
        let name = definition.name;
        let open_fresh = async |templates| {
            let folder = scratch.join(name);
            create_private(&folder)?;
            let location =
                Location { folder: folder.clone(), mode: Mode::Write, site: site.clone(), journal: None, templates };
            Ok::<_, Error>((definition.open(location).await.map_err(Error::projection(name))?.projection, folder))
        };
        let file = format!("{name}.sqlite");
        let (checkpoint, status) = if !folder.read_dir().is_ok_and(|mut files| files.next().is_some()) {
            (Checkpoint::default(), Status::Skipped("not compared: it is not built yet"))
        } else if definition.contents == Contents::Text {
            let text =
                open_stable_index(folder, site).and_then(|text| Ok((text_renderer(&text, pivot_templates)?, text)));
            text.map_or_else(unreadable, |(renderer, text)| (text.checkpoint(), Status::Text(text, renderer)))
        } else if definition.contents == Contents::Versions {
            match VersionsFingerprint::take(folder) {
                Ok(found) if is_outdated(&found.version, site) => (Checkpoint::default(), Status::Skipped(OUTDATED)),
                Ok(found) => {
                    let (fresh, folder) = open_fresh(PivotTemplates::default()).await?;
                    (found.checkpoint, Status::Versions { found, fresh, folder })
                }
                Err(cause) => unreadable(cause.into()),
            }
        } else {
            match fingerprint_table(definition.contents, &folder.join(&file), scratch, site, pivot_templates).await {
                Ok((found, templates)) => {
                    let (fresh, folder) = open_fresh(templates).await?;
                    (found.checkpoint, Status::Table { found, fresh, file: folder.join(file) })
                }
                Err(cause) => unreadable(cause),
            }
        };
        Ok(Self { name, checkpoint, status })
    }

    /// Applies a commit to the fresh read model, and compares the two at the checkpoint. `state` includes `commit`.
    pub async fn apply_commit(&mut self, commit: &Commit, state: &State, site: &Site) -> Result<(), Error> {
        if commit.position > self.checkpoint.position {
            return Ok(());
        } else if let Status::Table { fresh, .. } = &mut self.status {
            fresh.apply(commit).await.map_err(Error::projection(self.name))?;
        } else if let Status::Versions { found, fresh, .. } = &mut self.status {
            // The log may still have erased content, which the versions were built without.
            let commit = Erased { resources: &found.erased, reasons: &BTreeSet::new() }.strip(commit.clone());
            fresh.apply(&commit).await.map_err(Error::projection(self.name))?;
        }
        if commit.position == self.checkpoint.position {
            let status = std::mem::replace(&mut self.status, Status::Equal);
            self.status = compare(status, state, site).await.map_err(Error::projection(self.name))?;
            if commit.hash != self.checkpoint.hash {
                self.status = Status::Differs("it was built from another history than this log has".into());
            }
        }
        Ok(())
    }

    /// Returns the result. `is_whole` says whether the log could be read to its end, at `head`.
    pub async fn finish(self, head: Position, is_whole: bool, last_erasure: Position) -> (Compared, Option<Finding>) {
        let name = self.name;
        let position = self.checkpoint.position;
        let (result, detail) = match self.status {
            Status::Equal => ("equal", None),
            // The log no longer has the content that the read model was built from.
            Status::Differs(_) if (Position::FIRST..last_erasure).contains(&position) => {
                ("not compared: it is behind an erasure", None)
            }
            Status::Differs(detail) => ("differs", Some(format!("{detail}; rebuild it"))),
            Status::Skipped(why) => (why, None),
            unreached => {
                if let Status::Table { fresh, .. } | Status::Versions { fresh, .. } = unreached {
                    fresh.close().await;
                }
                match (position, is_whole) {
                    (Position::ZERO, _) => ("not compared: it is not built yet", None),
                    (_, false) => ("not compared: the log is damaged", None),
                    _ => (
                        "differs",
                        Some(format!("it is ahead of the log, which ends at {head}: the log was cut, or replaced")),
                    ),
                }
            }
        };
        (Compared { name, position, result }, detail.map(|detail| Finding { position, projection: Some(name), detail }))
    }
}

async fn compare(status: Status, state: &State, site: &Site) -> Result<Status, ProjectionError> {
    Ok(match status {
        Status::Table { found, mut fresh, file } => {
            fresh.save(&state.facts, state.head, state.time).await?;
            fresh.close().await;
            // The table keeps digests of idempotency keys for a day, even if an erasure has removed the keys from the
            // log.
            let expected = Fingerprint::take(&file).await?.without("idempotency_key");
            match found.first_difference(&expected) {
                _ if found.version != expected.version => Status::Skipped(OUTDATED),
                Some((table, key)) => Status::Differs(format!("table `{table}` differs from a replay, first at {key}")),
                None => Status::Equal,
            }
        }
        Status::Versions { found, mut fresh, folder } => {
            fresh.save(&state.facts, state.head, state.time).await?;
            fresh.close().await;
            match found.first_difference(&VersionsFingerprint::take(&folder)?) {
                Some(bucket) => Status::Differs(format!("bucket {bucket} differs from a replay")),
                None => Status::Equal,
            }
        }
        Status::Text(found, renderer) => {
            match found.first_difference(&*Indexer::snapshot(
                &state.facts,
                state.facts.all(),
                site,
                renderer,
                state.head,
                found.time(),
            )?) {
                Ok(None) => Status::Equal,
                Ok(Some(id)) => Status::Differs(format!("the words of resource {id} differ from a replay")),
                Err(cause) => Status::Differs(format!("it cannot be read: {cause}")),
            }
        }
        decided => decided,
    })
}

/// Returns the fingerprint of a SQLite file, and templates that render each row at the time it was last rendered.
async fn fingerprint_table(
    contents: Contents,
    file: &Path,
    scratch: &Path,
    site: &Site,
    pivot_templates: &PivotTemplates,
) -> Result<(Fingerprint, PivotTemplates), ProjectionError> {
    let Some(renderer) = pivot_templates.rows.clone().filter(|_| contents == Contents::Columns) else {
        return Ok((Fingerprint::take(file).await?, PivotTemplates::default()));
    };
    // The file is copied so that the rows and their times are read from one moment.
    let copy = scratch.join("found.sqlite");
    Database::copy(file, &copy).await?;
    // If the times cannot be read, the comparison reports the difference.
    let times = PivotTable::times(&copy, site, &*renderer).await.unwrap_or_default();
    Ok((
        Fingerprint::take(&copy).await?,
        PivotTemplates { rows: Some(Arc::new(AtRecordedTime { times, renderer })), text: None },
    ))
}

fn text_renderer(
    text: &TextIndex,
    pivot_templates: &PivotTemplates,
) -> Result<Option<Arc<dyn TextRenderer>>, ProjectionError> {
    if text.checkpoint().position > Position::ZERO && text.templates() != pivot_templates.version(Contents::Text) {
        return Err(OtherVersion.into());
    }
    let Some(renderer) = pivot_templates.text.clone() else { return Ok(None) };
    let times = text.traces()?.into_iter().map(|(id, trace)| (id, trace.time)).collect();
    Ok(Some(Arc::new(AtRecordedTime { times, renderer })))
}

/// Opens and checks a text index, and tries again if a running server saves it meanwhile.
fn open_stable_index(folder: &Path, site: &Site) -> Result<TextIndex, ProjectionError> {
    let attempt = || {
        let [text, again] = [TextIndex::open(folder, site, false)?, TextIndex::open(folder, site, false)?];
        if (text.checkpoint(), text.time()) != (again.checkpoint(), again.time()) {
            return Err("it changes too fast".into());
        }
        text.check_files().map(|()| text)
    };
    (1..TRIES).fold(attempt(), |outcome, _| outcome.or_else(|_| attempt()))
}

/// Renders each resource at the time when it was last rendered, in the place of `now`.
struct AtRecordedTime<R: ?Sized> {
    times: HashMap<Id, Timestamp>,
    renderer: Arc<R>,
}

impl RowRenderer for AtRecordedTime<dyn RowRenderer> {
    fn version(&self) -> &str {
        self.renderer.version()
    }

    fn schema(&self) -> &Schema {
        self.renderer.schema()
    }

    fn render(&self, facts: &Arc<dyn Facts>, id: Id, now: Timestamp) -> (Row, Trace) {
        self.renderer.render(facts, id, *self.times.get(&id).unwrap_or(&now))
    }

    fn label(
        &self,
        facts: &Arc<dyn Facts>,
        id: Id,
        value: (annal_domain::pivot_templates::Slot, &Cell),
        reader: (&Language, Timestamp),
    ) -> Option<String> {
        self.renderer.label(facts, id, value, reader)
    }
}

impl TextRenderer for AtRecordedTime<dyn TextRenderer> {
    fn version(&self) -> &str {
        self.renderer.version()
    }

    fn render(&self, facts: &Arc<dyn Facts>, id: Id, now: Timestamp) -> ([Option<Passages>; 4], Trace) {
        self.renderer.render(facts, id, *self.times.get(&id).unwrap_or(&now))
    }
}
