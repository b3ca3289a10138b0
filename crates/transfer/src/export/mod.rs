//! Writes content in the forms that an import reads back.

mod line;
mod rules;
mod sheet;
mod stamp;
mod table;

use std::collections::{BTreeMap, HashSet};
use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;
use std::sync::Arc;

use annal_domain::installed::{CATEGORY, FIRST_FREE_ID};
use annal_domain::query::Query;
use annal_domain::text::quoted;
use annal_domain::{Access, Id, IdSet, Kind, Medium, Position, Reference, Refusal, Resource};
use annal_engine::{Engine, Error, Moment, View};
use futures_util::TryStreamExt;
use serde::Serialize;
use tokio::runtime::Handle;
use tokio_util::io::{StreamReader, SyncIoBridge};
use utoipa::ToSchema;

use self::line::file_path;
use self::table::Layout;
use crate::fields::Fields;
use crate::progress::Progress;
use crate::urn::Urns;

pub(crate) use self::line::Lines;
pub(crate) use self::stamp::{STAMP_COLUMN, Stamp};
pub(crate) use self::table::{cell_of, fits_header, text_of, value_in};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum ExportFormat {
    #[default]
    Lines,
    Csv,
    Xlsx,
    /// An archive of JSON Lines and the files.
    Tar,
}

impl ExportFormat {
    pub fn parse(name: &str) -> Result<Self, String> {
        let found = [Self::Lines, Self::Csv, Self::Xlsx, Self::Tar]
            .into_iter()
            .find(|format| format.extension().eq_ignore_ascii_case(name));
        found.ok_or_else(|| format!("{} is not one of jsonl, csv, xlsx, tar", quoted(name)))
    }

    pub fn extension(self) -> &'static str {
        ["jsonl", "csv", "xlsx", "tar"][self as usize]
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::Lines => "application/jsonl",
            Self::Csv => "text/csv; charset=utf-8",
            Self::Xlsx => "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
            Self::Tar => "application/x-tar",
        }
    }
}

#[derive(Default)]
pub struct ExportOptions {
    pub format: ExportFormat,
    /// The terms of a search. Without any, the whole site is exported.
    pub terms: Vec<(String, String)>,
    pub as_of: Option<Moment>,
    /// The export has only what this person, or `anonymous`, may read.
    pub reader: Option<String>,
    pub skips_files: bool,
    /// Starts CSV with a byte-order mark, by which some spreadsheets know that it is UTF-8.
    pub has_mark: bool,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Exported {
    pub resources: u64,
    pub edges: u64,
    pub files: u64,
    /// The number of resources whose `medium` is not written, because files were to be left out.
    pub files_left_out: u64,
    /// The access rules that were added to those of a new site, or taken from them.
    pub rules: u64,
    pub position: Position,
}

#[derive(Debug, thiserror::Error)]
pub enum ExportError {
    #[error(transparent)]
    Engine(#[from] Error),
    #[error(transparent)]
    Write(#[from] io::Error),
    #[error("{path}: {cause}")]
    File { path: String, cause: io::Error },
}

/// What is to be exported. It stays one moment of the site, however long the writing takes.
pub struct Export {
    engine: Arc<Engine>,
    /// The administrator's view, which has all the facts.
    whole: View,
    /// The view of the reader whom the export is for.
    view: View,
    urns: Urns,
    ids: Vec<Id>,
    options: ExportOptions,
}

impl Export {
    /// Chooses the resources to export. `whole` must be an administrator's view.
    pub async fn select(engine: &Arc<Engine>, mut whole: View, options: ExportOptions) -> Result<Self, Error> {
        whole.require_admin("exporting")?;
        let urns = Urns(engine.journal.fingerprint().await?);
        let locale = engine.site().locale();
        if let Some(moment) = options.as_of {
            if options.reader.is_some() {
                let cause = "it cannot go with as_of, since the past is only for those who may edit it";
                return Err(Refusal::of(Kind::InvalidQuery, "as", cause).into());
            }
            whole = engine.as_of.site(whole, moment, &locale.zone).await?;
        }
        let view = match options.reader.as_deref() {
            None => whole.clone(),
            Some(reader) => {
                let user = (!reader.eq_ignore_ascii_case("anonymous")).then(|| Reference::parse(reader));
                whole.seen_by(user.as_ref()).map_err(|refusal| refusal.within("as"))?
            }
        };
        let mut export = Self { engine: engine.clone(), whole, view, urns, ids: Vec::new(), options };
        if !export.options.terms.is_empty() {
            let terms = &export.options.terms;
            let mut query = Query::from_pairs(terms.iter().map(|(key, value)| (key.as_str(), value.as_str())))?;
            if terms.iter().all(|(key, _)| !matches!(key.as_str(), "page" | "pagelen")) {
                query.paging.pagelen = export.lines()?.access.facts.next_id().0.saturating_mul(2);
            }
            let view = export.view.clone();
            let position = export.view.position();
            (export.view, export.ids) = engine
                .search
                .find(view, position, locale, query, |found| Ok((found.view.clone(), found.ids().collect())))
                .await?;
            export.whole = export.view.as_caller(export.whole.caller());
            export.ids.extend(guarding_categories(&export.lines()?, &export.ids));
            return Ok(export);
        }
        tokio::task::spawn_blocking(move || Ok(Self { ids: whole_site_ids(&export.lines()?), ..export })).await?
    }

    pub fn summary(&self) -> Result<Exported, Error> {
        let lines = self.lines()?;
        let with_file = self.resources(&lines).filter(|resource| resource.medium.is_some()).count() as u64;
        let exported = Exported {
            resources: self.ids.len() as u64,
            edges: self.resources(&lines).map(|resource| lines.edges(resource).count() as u64).sum(),
            files: self.files(&lines).len() as u64,
            files_left_out: if self.options.skips_files { with_file } else { 0 },
            rules: self.rules(&lines).len() as u64,
            position: self.view.position(),
        };
        self.view.check_past().map(|()| exported)
    }

    /// Writes the export to `out`. This blocks the thread.
    pub fn write(&self, out: impl Write, progress: &dyn Progress) -> Result<(), ExportError> {
        if self.options.format != ExportFormat::Tar {
            return self.write_lines(out, progress);
        }
        // A tar archive states each size first, so the lines go to a temporary file.
        let mut archive = tar::Builder::new(BufWriter::new(out));
        let mut lines = tempfile::tempfile_in(self.engine.scratch_folder().map_err(io::Error::other)?)?;
        self.write_lines(&mut lines, progress)?;
        let size = lines.stream_position()?;
        lines.rewind()?;
        archive.append_data(&mut self.tar_header(size), "export.jsonl", lines)?;
        self.each_file(progress, |path, medium, content| {
            archive.append_data(&mut self.tar_header(medium.size), path, content)
        })?;
        Ok(archive.into_inner()?.flush()?)
    }

    /// Puts the files at their paths below `folder`, each whole or not at all. This blocks the thread.
    pub fn write_files(&self, folder: &Path, progress: &dyn Progress) -> Result<(), ExportError> {
        self.each_file(progress, |path, _, content| {
            let path = folder.join(path);
            let inner = folder.join(crate::files::EXPORT_FOLDER);
            let mut input = std::fs::create_dir_all(&inner).and_then(|()| tempfile::NamedTempFile::new_in(&inner))?;
            io::copy(content, &mut input)?;
            Ok(input.persist(path).map(drop)?)
        })
    }

    fn write_lines(&self, out: impl Write, progress: &dyn Progress) -> Result<(), ExportError> {
        let maker = self.lines()?;
        let mut out = BufWriter::with_capacity(1 << 16, out);
        let is_csv = self.options.format == ExportFormat::Csv;
        let is_table = is_csv || self.options.format == ExportFormat::Xlsx;
        progress.begin("Exporting", self.ids.len() as u64 * if is_table { 3 } else { 1 });
        let lines = || {
            let resources = self.resources(&maker).map(|resource| maker.of(resource));
            resources.inspect(|_| progress.advance(1)).chain(self.rules(&maker))
        };
        if is_table {
            let mut layout = Layout::default();
            lines().for_each(|line| layout.note_translations(&line));
            lines().for_each(|line| layout.note(line));
            let columns = layout.columns();
            let stamp = Stamp::of(&self.view, &self.urns, is_csv).to_string();
            let rows = lines().map(|line| layout.row(&columns, line, &stamp));
            if is_csv {
                out.write_all(if self.options.has_mark { "\u{feff}" } else { "" }.as_bytes())?;
                sheet::write_csv(&columns, rows, &mut out)?;
            } else {
                let scratch = self.engine.scratch_folder().map_err(io::Error::other)?;
                sheet::write_xlsx(&columns, rows, scratch.path(), &mut out)?;
            }
        } else {
            lines().try_for_each(|line| {
                serde_json::to_writer(&mut out, &line).map_err(io::Error::from).and_then(|()| out.write_all(b"\n"))
            })?;
        }
        self.view.check_past()?;
        Ok(out.flush()?)
    }

    fn lines(&self) -> Result<Lines<'_>, Error> {
        let access = Access::new(self.whole.whole("exporting")?, self.view.caller(), self.view.now());
        Ok(Lines { access, urns: &self.urns, has_files: !self.options.skips_files })
    }

    fn resources<'a>(&'a self, lines: &Lines<'a>) -> impl Iterator<Item = &'a Resource> + use<'a> {
        let facts = lines.access.facts;
        self.ids.iter().filter_map(move |id| facts.resource(*id))
    }

    /// Returns the lines of the access rules, which only administrators may read.
    fn rules(&self, lines: &Lines) -> Vec<Fields> {
        let part = (!self.options.terms.is_empty()).then_some(&self.ids[..]);
        if lines.access.is_admin() { lines.rules(part) } else { Vec::new() }
    }

    fn files<'a>(&'a self, lines: &Lines<'a>) -> BTreeMap<String, &'a Medium> {
        let shown = self.resources(lines).filter(|resource| lines.has_files && lines.access.may_view(resource));
        shown.filter_map(|resource| resource.medium.as_deref()).map(|medium| (file_path(medium), medium)).collect()
    }

    fn each_file(
        &self,
        progress: &dyn Progress,
        mut write: impl FnMut(&str, &Medium, &mut dyn io::Read) -> io::Result<()>,
    ) -> Result<(), ExportError> {
        let files = self.files(&self.lines()?);
        progress.begin("Files", files.len() as u64);
        for (path, medium) in files {
            let download = self.view.file(&medium.filename).map_err(Error::from)?;
            let read =
                async { self.engine.uploads.read_file(&self.engine.uploads.original(&download).await?, None).await };
            let chunks = Handle::current().block_on(read).map_err(io::Error::other);
            let outcome = chunks.and_then(|chunks| {
                write(&path, medium, &mut SyncIoBridge::new(StreamReader::new(chunks.map_err(io::Error::other))))
            });
            outcome.map_err(|cause| ExportError::File { path, cause })?;
            progress.advance(1);
        }
        Ok(())
    }

    fn tar_header(&self, size: u64) -> tar::Header {
        let mut header = tar::Header::new_gnu();
        header.set_size(size);
        header.set_mode(0o644);
        header.set_mtime(self.view.now().0.max(0) as u64 / 1_000_000);
        header
    }
}

/// Lists the categories whose schemas keep some value of these resources private. Without them it would be public in
/// the copy.
fn guarding_categories(lines: &Lines, ids: &[Id]) -> Vec<Id> {
    let facts = lines.access.facts;
    let has_private = |resource: &&Resource| {
        let is_private = |key| facts.schema_of(resource).restricts(key) && lines.access.may_read(resource, key);
        resource.header.category != CATEGORY && resource.properties.iter().any(|(key, _)| is_private(key))
    };
    let categories: IdSet = ids
        .iter()
        .filter_map(|id| facts.resource(*id))
        .filter(has_private)
        .map(|resource| resource.header.category)
        .collect();
    let is_own =
        |id: &Id| *id >= FIRST_FREE_ID || facts.resource(*id).is_some_and(|category| category.header.version > 1);
    let lineages: IdSet =
        categories.iter().flat_map(|category| facts.tree().lineage(category)).filter(is_own).collect();
    (lineages - ids.iter().collect::<IdSet>()).iter().collect()
}

/// Lists the whole site, without the installed resources that are unchanged. The order follows from the URIs, so that
/// it is the same on the site that imports them.
fn whole_site_ids(lines: &Lines) -> Vec<Id> {
    let Lines { access, urns, .. } = lines;
    let is_new_or_changed = |resource: &&Resource| {
        resource.id >= FIRST_FREE_ID || resource.header.version > 1 || lines.edges(resource).next().is_some()
    };
    let mut all: Vec<&Resource> =
        access.facts.all().iter().filter_map(|id| access.visible(id)).filter(is_new_or_changed).collect();
    let mut next = if access.is_admin() { all.len() } else { 0 };
    let mut needed = HashSet::new();
    while let Some(resource) = all.get(next) {
        let new = lines.needs(resource).into_iter().filter(|id| *id >= FIRST_FREE_ID && needed.insert(*id));
        all.extend(new.filter_map(|id| access.facts.resource(id)).filter(|needed| !access.may_view(needed)));
        next += 1;
    }
    all.sort_by_cached_key(|resource| {
        let mut uri = if access.may_view(resource) { urns.of(resource) } else { urns.of_id(resource.id) };
        let number = uri.split_off(uri.trim_end_matches(|c: char| c.is_ascii_digit()).len());
        (uri, number.len(), number)
    });
    all.into_iter().map(|resource| resource.id).collect()
}
