//! Reads all sources, and plans the import. Nothing is written here.

use std::collections::HashSet;
use std::io::{self, BufReader};
use std::path::PathBuf;
use std::sync::Arc;

use annal_engine::{DryRun, Engine, Error};
use tempfile::TempDir;
use tokio::runtime::Handle;

use crate::encoding::{Bytes, GuessedEncoding, WINDOW, decoded, peek};
use crate::error::ImportError;
use crate::files::Location;
use crate::options::ImportOptions;
use crate::plan::{Plan, Planner};
use crate::progress::Progress;
use crate::reading::Reading;
use crate::row::{Fault, Row};
use crate::rules::RuleLine;
use crate::source::{BrokenFile, CountingReader, Format, Source, unpacked};
use crate::summary::{Notes, Problem};
use crate::urn::Urns;
use crate::{json, table, wordpress};

pub(crate) struct Check {
    pub engine: Arc<Engine>,
    pub options: ImportOptions,
    pub urns: Urns,
    pub progress: Arc<dyn Progress>,
}

/// The files that were read, by their number.
#[derive(Default)]
pub(crate) struct Opened {
    pub names: Vec<String>,
    folders: Vec<Option<PathBuf>>,
    /// The folders with the contents of archives. Dropping them deletes the files.
    unpacked: Vec<TempDir>,
}

impl Check {
    /// Reads and plans on the calling thread, which it blocks.
    pub fn run(&self, sources: Vec<Source>) -> Result<(Plan, Opened, Notes), ImportError> {
        let view = self.engine.view(self.options.caller);
        let mut opened = Opened::default();
        let mut reading = Reading {
            options: &self.options,
            present: view.whole("importing").map_err(Error::from)?,
            urns: &self.urns,
            now: view.now(),
            zone: &self.engine.site().zone,
            file: 0,
            rows: Vec::new(),
            rules: Vec::new(),
            faults: Vec::new(),
            notes: Notes::default(),
            left_out: 0,
            records: 0,
        };
        self.progress.begin("Reading", sources.iter().map(|source| source.size).sum());
        for Source { name, reader, folder, .. } in sources {
            let progress = self.progress.clone();
            let bytes = Box::new(CountingReader(reader, move |count| progress.advance(count)));
            self.read(&name, bytes, folder, false, &mut opened, &mut reading)?;
        }
        let problem = |Fault { origin, message, .. }| Problem {
            file: opened.names[origin.file].clone(),
            line: origin.line,
            message,
        };
        reading.recognise_earlier_rows().map_err(|fault| ImportError::Broken(problem(fault)))?;
        let (mut rows, existing_stand_ins) = reading.prepare_rows();
        self.check_files(&mut rows, &opened, &mut reading)?;
        let mut plan = self.plan(rows, std::mem::take(&mut reading.rules), &mut reading.faults);
        for origin in std::mem::take(&mut plan.unused_rules) {
            let note = "an access rule is left out, as neither the site nor the import has what it names";
            reading.notes.add(origin, note);
        }
        for (origin, cause) in std::mem::take(&mut plan.loose_schemas) {
            reading
                .notes
                .add(origin, format!("{cause}; until it is made, nothing and nobody meets that part of the schema"));
        }
        plan.summary.skipped = reading.faults.into_iter().map(problem).collect();
        plan.summary.unchanged += existing_stand_ins;
        plan.summary.left_out = reading.left_out + plan.summary.skipped.len() as u64;
        match plan.summary.skipped.is_empty() || self.options.skips_invalid {
            true => Ok((plan, opened, reading.notes)),
            false => Err(ImportError::BadLines(plan.summary.skipped)),
        }
    }

    fn read(
        &self,
        name: &str,
        raw: Bytes,
        folder: Option<PathBuf>,
        is_in_archive: bool,
        opened: &mut Opened,
        reading: &mut Reading,
    ) -> Result<(), ImportError> {
        let unreadable = |cause| ImportError::Unreadable { name: name.to_owned(), cause };
        let (bytes, is_archive) = unpacked(raw, is_in_archive).map_err(unreadable)?;
        if is_archive {
            let (folder, files) = unpack(bytes, self.engine.scratch_folder()?).map_err(unreadable)?;
            for file in files {
                let inner = format!("{name}/{}", file.file_name().unwrap_or_default().display());
                let bytes = std::fs::File::open(&file).map_err(unreadable)?;
                self.read(&inner, Box::new(bytes), Some(folder.path().to_owned()), true, opened, reading)?;
            }
            opened.unpacked.push(folder);
            return Ok(());
        }
        reading.file = opened.names.len();
        opened.names.push(name.to_owned());
        opened.folders.push(self.options.files.clone().or(folder));
        let guess = GuessedEncoding::default();
        let (head, text) = decoded(bytes, self.options.encoding, guess.clone()).and_then(peek).map_err(unreadable)?;
        let text = BufReader::with_capacity(WINDOW, text);
        let outcome = match self.options.format.unwrap_or_else(|| Format::of(name, &head)) {
            _ if head.trim_ascii().is_empty() => {
                reading.note(1, "it is empty");
                Ok(())
            }
            _ if head[..head.len().min(4)].contains(&0) => {
                Err(BrokenFile(1, "it is not text in a known encoding; save it as UTF-8, or give --encoding".into()))
            }
            Format::Lines => json::read_lines(text, reading),
            Format::Json => json::read_document(text, reading),
            Format::Table => table::read(&head, text, reading),
            Format::Wordpress => wordpress::read(text, reading),
        };
        if let Some((encoding, sample)) = guess.take() {
            let encoding = encoding.name();
            let sample = annal_domain::text::quoted(&sample);
            let note = format!("it is not UTF-8, and is read as {encoding}, as in {sample}; --encoding names another");
            reading.note(1, note);
        }
        outcome
            .map_err(|BrokenFile(line, message)| ImportError::Broken(Problem { file: name.to_owned(), line, message }))
    }

    /// Drops from each row a file that its resource already has, and checks each local file as an upload.
    fn check_files(&self, rows: &mut Vec<Row>, opened: &Opened, reading: &mut Reading) -> Result<(), ImportError> {
        self.progress.begin("Files", rows.iter().filter(|row| row.file.is_some()).count() as u64);
        for row in rows.iter_mut() {
            let Some(mut file) = row.file.take() else { continue };
            self.progress.advance(1);
            let current = row.resource(reading.present);
            if current.is_some_and(|current| file.is_stored_in(current)) {
                continue;
            } else if matches!(file.location, Location::Url(_)) {
                match self.options.fetcher {
                    Some(_) => row.file = Some(file),
                    None => reading
                        .notes
                        .add(row.origin, "its file is at a URL, and is left out; --fetch-media downloads it"),
                }
                continue;
            }
            let received = file
                .locate(opened.folders[row.origin.file].as_deref())
                .map(|()| Handle::current().block_on(file.receive(&self.engine, self.options.caller, None)));
            let cause = match received {
                Ok(Ok(received)) => {
                    let new = &received.medium;
                    let old = current.and_then(|current| current.medium.as_ref());
                    let is_same = old
                        .is_some_and(|old| old.digest == new.digest && old.original_filename == new.original_filename);
                    row.file = (!is_same).then_some(file);
                    continue;
                }
                Ok(Err(Error::Refused(refusal))) => refusal.to_string(),
                Ok(Err(other)) => return Err(other.into()),
                Err(cause) => cause,
            };
            let names = row.input.identities().collect();
            reading.faults.push(Fault { origin: row.origin, message: format!("medium: {cause}"), names });
        }
        let bad: HashSet<_> = reading.faults.iter().map(|fault| fault.origin).collect();
        rows.retain(|row| !bad.contains(&row.origin));
        Ok(())
    }

    fn plan(&self, mut rows: Vec<Row>, mut rules: Vec<RuleLine>, faults: &mut Vec<Fault>) -> Plan {
        let plan = loop {
            let skips = self.options.skips_invalid;
            let bad_names = faults.iter().filter(|_| !skips).flat_map(|fault| fault.names.iter().cloned()).collect();
            let tried = if skips { rows.clone() } else { std::mem::take(&mut rows) };
            self.progress.begin("Checking", tried.len() as u64);
            let dry_run = DryRun::new(&self.engine.writer, self.options.caller);
            let planner = Planner::new(bad_names, rules.clone(), &self.options);
            let progress = |steps| self.progress.advance(steps);
            let mut plan = planner.plan(&mut tried.into_iter(), dry_run, &self.urns, !skips, progress);
            let bad: HashSet<_> = plan.faults.iter().map(|(row, _)| *row).collect();
            faults.extend(plan.faults.drain(..).map(|(_, fault)| fault));
            if bad.is_empty() || !skips {
                break plan;
            }
            rules.retain(|rule| !bad.contains(&rule.origin));
            // Leaving a row out may leave others without what they refer to.
            for row in rows.extract_if(.., |row| bad.contains(&row.origin)) {
                let lines = std::iter::once(row.origin).chain(row.repeats.into_iter().map(|(origin, _)| origin));
                faults.extend(lines.map(|origin| Fault::new(origin, "another line about this resource is bad".into())));
            }
        };
        faults.sort_by_key(|fault| fault.origin);
        faults.dedup_by_key(|fault| fault.origin);
        plan
    }
}

/// Unpacks an archive, and returns the content files at its top. Its other files are the media that those name.
fn unpack(archive: Bytes, folder: TempDir) -> io::Result<(TempDir, Vec<PathBuf>)> {
    let mut files = Vec::new();
    for entry in tar::Archive::new(archive).entries()? {
        let mut entry = entry?;
        let path: PathBuf = entry.path()?.components().filter(|part| *part != std::path::Component::CurDir).collect();
        if entry.header().entry_type().is_file() && entry.unpack_in(folder.path())? && path.components().count() == 1 {
            let name = path.to_string_lossy().to_ascii_lowercase();
            let is_content =
                [".jsonl", ".ndjson", ".json", ".csv", ".tsv", ".xml"].iter().any(|end| name.ends_with(end));
            files.extend((is_content && !name.starts_with('.')).then(|| folder.path().join(path)));
        }
    }
    if files.is_empty() {
        Err(io::Error::other("the archive has no .jsonl, .json, .csv or .xml file at its top"))
    } else {
        Ok((folder, files))
    }
}
