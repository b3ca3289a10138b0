//! Reads all sources, and plans the import. Nothing is written here.

use std::collections::HashSet;
use std::io::{self, BufReader};
use std::path::PathBuf;
use std::sync::Arc;

use annal_engine::{DryRun, Engine, Error};
use tempfile::TempDir;
use tokio::runtime::Handle;

use crate::encoding::{Bytes, Guess, WINDOW, decoded, peek};
use crate::files::Place;
use crate::import::{ImportError, Progress};
use crate::options::ImportOptions;
use crate::plan::{Plan, Planner};
use crate::reading::{Broken, Reading};
use crate::row::{Fault, Row};
use crate::rules::RuleLine;
use crate::source::{Counting, Format, Source, unpacked};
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
    /// What archives held. It goes when this is dropped.
    unpacked: Vec<TempDir>,
}

impl Check {
    /// Blocks.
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
            self.read(
                &name,
                Box::new(Counting(reader, move |bytes| progress.advance(bytes))),
                (folder, false),
                &mut opened,
                &mut reading,
            )?;
        }
        if let Err(Fault { origin, message, .. }) = reading.recognise_earlier_rows() {
            return Err(ImportError::Broken(Problem {
                file: opened.names[origin.file].clone(),
                line: origin.line,
                message,
            }));
        }
        let (mut rows, present) = reading.settle();
        self.check_files(&mut rows, &opened, &mut reading)?;
        let mut plan = self.plan(rows, std::mem::take(&mut reading.rules), &mut reading.faults);
        for origin in std::mem::take(&mut plan.unused_rules) {
            reading
                .notes
                .add(origin, "an access rule is left out, as neither the site nor the import has what it names");
        }
        let problem = |Fault { origin, message, .. }| Problem {
            file: opened.names[origin.file].clone(),
            line: origin.line,
            message,
        };
        plan.summary.skipped = reading.faults.into_iter().map(problem).collect();
        plan.summary.unchanged += present;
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
        (folder, is_in_archive): (Option<PathBuf>, bool),
        opened: &mut Opened,
        reading: &mut Reading,
    ) -> Result<(), ImportError> {
        let unreadable = |cause| ImportError::Unreadable { name: name.to_owned(), cause };
        let (bytes, is_archive) = unpacked(raw, is_in_archive).map_err(unreadable)?;
        if is_archive {
            let (folder, files) = unpack(bytes).map_err(unreadable)?;
            for file in files {
                let inner = format!("{name}/{}", file.file_name().unwrap_or_default().display());
                let bytes = std::fs::File::open(&file).map_err(unreadable)?;
                self.read(&inner, Box::new(bytes), (Some(folder.path().to_owned()), true), opened, reading)?;
            }
            opened.unpacked.push(folder);
            return Ok(());
        }
        reading.file = opened.names.len();
        opened.names.push(name.to_owned());
        opened.folders.push(self.options.files.clone().or(folder));
        let guess = Guess::default();
        let (head, text) = decoded(bytes, self.options.encoding, guess.clone()).and_then(peek).map_err(unreadable)?;
        let text = BufReader::with_capacity(WINDOW, text);
        let outcome = match self.options.format.unwrap_or_else(|| Format::of(name, &head)) {
            _ if head.trim_ascii().is_empty() => {
                reading.note(1, "it is empty");
                Ok(())
            }
            _ if head[..head.len().min(4)].contains(&0) => {
                Err(Broken(1, "it is not text in a known encoding; save it as UTF-8, or give --encoding".into()))
            }
            Format::Lines => json::read_lines(text, reading),
            Format::Json => json::read_document(text, reading),
            Format::Table => table::read(&head, text, reading),
            Format::Wordpress => wordpress::read(text, reading),
        };
        if let Some((encoding, sample)) = guess.take() {
            let encoding = encoding.name();
            let sample = annal_domain::text::quoted(&sample);
            reading.note(
                1,
                format!("it is not UTF-8, and is read as {encoding}, as in {sample}; --encoding names another"),
            );
        }
        outcome.map_err(|Broken(line, message)| ImportError::Broken(Problem { file: name.to_owned(), line, message }))
    }

    /// Leaves each row only a file that its resource lacks. One at a path is tried as an upload now.
    fn check_files(&self, rows: &mut Vec<Row>, opened: &Opened, reading: &mut Reading) -> Result<(), ImportError> {
        self.progress.begin("Files", rows.iter().filter(|row| row.file.is_some()).count() as u64);
        for row in rows.iter_mut() {
            let Some(mut file) = row.file.take() else { continue };
            self.progress.advance(1);
            let current = row.input.identities().find_map(|identity| reading.present.find(&identity));
            if current.is_some_and(|current| file.is_had_by(current)) {
                continue;
            } else if matches!(file.place, Place::Url(_)) {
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
                    row.file = Some(file).filter(|_| {
                        old.is_none_or(|old| {
                            (old.digest, &old.original_filename) != (new.digest, &new.original_filename)
                        })
                    });
                    continue;
                }
                Ok(Err(Error::Refused(refusal))) => refusal.to_string(),
                Ok(Err(other)) => return Err(other.into()),
                Err(cause) => cause,
            };
            reading.faults.push(Fault {
                origin: row.origin,
                message: format!("medium: {cause}"),
                names: row.input.identities().collect(),
            });
        }
        let bad: HashSet<_> = reading.faults.iter().map(|fault| fault.origin).collect();
        rows.retain(|row| !bad.contains(&row.origin));
        Ok(())
    }

    fn plan(&self, mut rows: Vec<Row>, mut rules: Vec<RuleLine>, faults: &mut Vec<Fault>) -> Plan {
        let plan = loop {
            let skips = self.options.skips_invalid;
            let excused = faults.iter().filter(|_| !skips).flat_map(|fault| fault.names.iter().cloned()).collect();
            let tried = if skips { rows.clone() } else { std::mem::take(&mut rows) };
            self.progress.begin("Checking", tried.len() as u64);
            let dry_run = DryRun::new(&self.engine.writer, self.options.caller);
            let planner = Planner::new(excused, rules.clone(), &self.options);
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

/// Gives the files at its top that are to be imported. The others are there for those to name.
fn unpack(archive: Bytes) -> io::Result<(TempDir, Vec<PathBuf>)> {
    let folder = tempfile::tempdir()?;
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
