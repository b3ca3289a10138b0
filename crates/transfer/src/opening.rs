//! Opens each source, and the files in an archive, and hands them to the reader of their format.

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use annal_domain::text::quoted;
use annal_engine::Engine;

use crate::archive::{Unpacked, Zip, unpack_tar};
use crate::encoding::{Bytes, GuessedEncoding, WINDOW, decoded, peek};
use crate::error::ImportError;
use crate::reading::Reading;
use crate::row::Fault;
use crate::source::{BrokenFile, Format, Packing, packed_twice, unpacked};
use crate::summary::Problem;
use crate::table::Tables;
use crate::{json, wordpress};

/// The files that were read, by their number.
#[derive(Default)]
pub(crate) struct Opened {
    pub names: Vec<String>,
    /// For each file, where the paths in it start.
    pub folders: Vec<Option<PathBuf>>,
    /// Dropping an archive deletes its files.
    archives: Vec<Unpacked>,
}

pub(crate) struct Opener<'a, 'r> {
    pub engine: &'a Engine,
    pub opened: &'a mut Opened,
    pub tables: &'a mut Tables,
    pub reading: &'a mut Reading<'r>,
}

impl Opened {
    pub fn problem(&self, Fault { origin, message, .. }: Fault) -> Problem {
        Problem { file: self.names[origin.file].clone(), line: origin.line, message }
    }
}

impl Opener<'_, '_> {
    pub fn read(
        &mut self,
        name: &str,
        raw: Bytes,
        folder: Option<PathBuf>,
        is_in_archive: bool,
    ) -> Result<(), ImportError> {
        let unreadable = |cause| ImportError::Unreadable { name: name.to_owned(), cause };
        let (bytes, packing) = unpacked(raw, is_in_archive).map_err(unreadable)?;
        let outcome = match packing {
            Packing::None => {
                self.begin(name, folder);
                self.read_text(name, bytes).map_err(unreadable)?
            }
            Packing::Tar => {
                return self.read_archive(name, unpack_tar(bytes, self.engine.scratch_folder()?).map_err(unreadable)?);
            }
            Packing::Zip => {
                let scratch = self.engine.scratch_folder()?;
                let zip = Zip::open(bytes, scratch.path()).map_err(unreadable)?;
                match zip.workbook_format() {
                    Some(format) => {
                        self.begin(name, folder);
                        self.tables.read_workbook(zip, format, self.reading)
                    }
                    _ if is_in_archive => return Err(unreadable(packed_twice())),
                    _ => return self.read_archive(name, zip.unpack(scratch).map_err(unreadable)?),
                }
            }
        };
        outcome
            .map_err(|BrokenFile(line, message)| ImportError::Broken(Problem { file: name.to_owned(), line, message }))
    }

    fn begin(&mut self, name: &str, folder: Option<PathBuf>) {
        self.reading.file = self.opened.names.len();
        self.opened.names.push(name.to_owned());
        self.opened.folders.push(self.reading.options.files.clone().or(folder));
    }

    fn read_archive(&mut self, name: &str, archive: Unpacked) -> Result<(), ImportError> {
        let inner = |path: &Path| format!("{name}/{}", path.file_name().unwrap_or_default().display());
        for path in &archive.content {
            let file = File::open(path).map_err(|cause| ImportError::Unreadable { name: inner(path), cause })?;
            self.read(&inner(path), Box::new(file), Some(archive.top.clone()), true)?;
        }
        for path in &archive.other_workbooks {
            self.begin(&inner(path), None);
            self.reading.note(1, "its rows are left out, as a workbook beside other content is taken for a document");
        }
        self.opened.archives.push(archive);
        Ok(())
    }

    fn read_text(&mut self, name: &str, bytes: Bytes) -> std::io::Result<Result<(), BrokenFile>> {
        let reading = &mut *self.reading;
        let guess = GuessedEncoding::default();
        let (head, text) = decoded(bytes, reading.options.encoding, guess.clone()).and_then(peek)?;
        let text = BufReader::with_capacity(WINDOW, text);
        let outcome = match reading.options.format.unwrap_or_else(|| Format::of(name, &head)) {
            _ if head.trim_ascii().is_empty() => {
                reading.note(1, "it is empty");
                Ok(())
            }
            _ if head[..head.len().min(4)].contains(&0) => {
                Err(BrokenFile(1, "it is not text in a known encoding; save it as UTF-8, or give --encoding".into()))
            }
            Format::Lines => json::read_lines(text, reading),
            Format::Json => json::read_document(text, reading),
            Format::Table => self.tables.read_text(&head, text, reading),
            Format::Wordpress => wordpress::read(text, reading),
        };
        if let Some((encoding, sample)) = guess.take() {
            let (encoding, sample) = (encoding.name(), quoted(&sample));
            reading.note(
                1,
                format!("it is not UTF-8, and is read as {encoding}, as in {sample}; --encoding names another"),
            );
        }
        Ok(outcome)
    }
}
