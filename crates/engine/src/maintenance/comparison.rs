//! Comparing one read model with another that is built afresh, up to the same checkpoint.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use annal_domain::pivot_templates::{Schema, Trace};
use annal_domain::{Checkpoint, Commit, Facts, Id, Language, Position, Projection, ProjectionError, Site, Timestamp};
use annal_pivot::{Cell, PivotTable, Row, RowRenderer};
use annal_search::{Indexer, OtherVersion, Passages, TextIndex, TextRenderer};
use annal_store::{Database, Fingerprint, Mode};

use super::findings::{Compared, Finding};
use crate::error::Error;
use crate::folder::create_private;
use crate::projections::{Contents, Definition, Location, PivotTemplates};
use crate::state::State;

/// A running server may replace the index's files while they are being opened.
const TRIES: usize = 20;
const OUTDATED: &str =
    "not compared: it is of another version, another language or other templates, and is rebuilt at the next start";

pub(super) struct Comparison {
    name: &'static str,
    checkpoint: Checkpoint,
    stage: Stage,
}

enum Stage {
    Table { found: Fingerprint, fresh: Box<dyn Projection>, file: PathBuf },
    Text(TextIndex, Option<Arc<dyn TextRenderer>>),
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
            true => (Checkpoint::default(), Stage::Skipped(OUTDATED)),
            false => (Checkpoint::default(), Stage::Differs(format!("it cannot be read: {cause}"))),
        };
        let name = definition.name;
        let file = format!("{name}.sqlite");
        let (checkpoint, stage) = if !folder.read_dir().is_ok_and(|mut files| files.next().is_some()) {
            (Checkpoint::default(), Stage::Skipped("not compared: it is not built yet"))
        } else if definition.contents == Contents::Text {
            let text = steady_text(folder, site).and_then(|text| Ok((text_renderer(&text, pivot_templates)?, text)));
            text.map_or_else(unreadable, |(renderer, text)| (text.checkpoint(), Stage::Text(text, renderer)))
        } else {
            match take_table(definition.contents, &folder.join(&file), scratch, site, pivot_templates).await {
                Ok((found, templates)) => {
                    let folder = scratch.join(name);
                    create_private(&folder)?;
                    let file = folder.join(file);
                    let at = Location { folder, mode: Mode::Write, site: site.clone(), templates };
                    let fresh = definition.open(at).await.map_err(Error::projection(name))?.projection;
                    (found.checkpoint, Stage::Table { found, fresh, file })
                }
                Err(cause) => unreadable(cause),
            }
        };
        Ok(Self { name, checkpoint, stage })
    }

    /// `state` includes `commit`.
    pub async fn follow(&mut self, commit: &Commit, state: &State, site: &Site) -> Result<(), Error> {
        if commit.position > self.checkpoint.position {
            return Ok(());
        } else if let Stage::Table { fresh, .. } = &mut self.stage {
            fresh.apply(commit).await.map_err(Error::projection(self.name))?;
        }
        if commit.position == self.checkpoint.position {
            let stage = std::mem::replace(&mut self.stage, Stage::Equal);
            self.stage = compare(stage, state, site).await.map_err(Error::projection(self.name))?;
            if commit.hash != self.checkpoint.hash {
                self.stage = Stage::Differs("it was built from another history than this log has".into());
            }
        }
        Ok(())
    }

    /// `is_whole` says whether the log could be read to its end, at `head`.
    pub async fn finish(self, head: Position, is_whole: bool, last_erasure: Position) -> (Compared, Option<Finding>) {
        let name = self.name;
        let position = self.checkpoint.position;
        let (result, detail) = match self.stage {
            Stage::Equal => ("equal", None),
            // The log no longer has what it was built from.
            Stage::Differs(_) if (Position::FIRST..last_erasure).contains(&position) => {
                ("not compared: it is behind an erasure", None)
            }
            Stage::Differs(detail) => ("differs", Some(format!("{detail}; rebuild it"))),
            Stage::Skipped(why) => (why, None),
            unreached => {
                if let Stage::Table { fresh, .. } = unreached {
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

async fn compare(stage: Stage, state: &State, site: &Site) -> Result<Stage, ProjectionError> {
    Ok(match stage {
        Stage::Table { found, mut fresh, file } => {
            fresh.save(&state.facts, state.head, state.time).await?;
            fresh.close().await;
            // The digests of keys are kept for their day, also when an erasure has taken those out of the log.
            let expected = Fingerprint::take(&file).await?.without("idempotency_key");
            match found.first_difference(&expected) {
                _ if found.version != expected.version => Stage::Skipped(OUTDATED),
                Some((table, key)) => Stage::Differs(format!("table `{table}` differs from a replay, first at {key}")),
                None => Stage::Equal,
            }
        }
        Stage::Text(found, renderer) => {
            match found.first_difference(&*Indexer::snapshot(&state.facts, site, renderer, state.head, found.time())?) {
                Ok(None) => Stage::Equal,
                Ok(Some(id)) => Stage::Differs(format!("the words of resource {id} differ from a replay")),
                Err(cause) => Stage::Differs(format!("it cannot be read: {cause}")),
            }
        }
        decided => decided,
    })
}

/// Returns what a file holds, and the templates that would make the same again.
async fn take_table(
    contents: Contents,
    file: &Path,
    scratch: &Path,
    site: &Site,
    pivot_templates: &PivotTemplates,
) -> Result<(Fingerprint, PivotTemplates), ProjectionError> {
    let Some(renderer) = pivot_templates.rows.clone().filter(|_| contents == Contents::Columns) else {
        return Ok((Fingerprint::take(file).await?, PivotTemplates::default()));
    };
    // The rows and their times must be of one moment.
    let copy = scratch.join("found.sqlite");
    Database::copy(file, &copy).await?;
    // Without times, the comparison shows what is the matter.
    let times = PivotTable::times(&copy, site, &*renderer).await.unwrap_or_default();
    Ok((
        Fingerprint::take(&copy).await?,
        PivotTemplates { rows: Some(Arc::new(Replaying { times, renderer })), text: None },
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
    Ok(Some(Arc::new(Replaying { times, renderer })))
}

/// An index whose segments are those of its checkpoint, and are whole.
fn steady_text(folder: &Path, site: &Site) -> Result<TextIndex, ProjectionError> {
    let attempt = || {
        let [text, again] = [TextIndex::open(folder, site, false)?, TextIndex::open(folder, site, false)?];
        if (text.checkpoint(), text.time()) != (again.checkpoint(), again.time()) {
            return Err("it changes too fast".into());
        }
        text.check_files().map(|()| text)
    };
    (1..TRIES).fold(attempt(), |outcome, _| outcome.or_else(|_| attempt()))
}

/// A renderer for which `now` is, for each resource, what it was when that was last pivoted.
struct Replaying<R: ?Sized> {
    times: HashMap<Id, Timestamp>,
    renderer: Arc<R>,
}

impl RowRenderer for Replaying<dyn RowRenderer> {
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

impl TextRenderer for Replaying<dyn TextRenderer> {
    fn version(&self) -> &str {
        self.renderer.version()
    }

    fn render(&self, facts: &Arc<dyn Facts>, id: Id, now: Timestamp) -> ([Option<Passages>; 4], Trace) {
        self.renderer.render(facts, id, *self.times.get(&id).unwrap_or(&now))
    }
}
