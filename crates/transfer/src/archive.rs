//! Unpacks tar and zip archives, and tells a workbook from any other zip file.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::{Component, Path, PathBuf};

use tempfile::TempDir;
use zip::ZipArchive;

use crate::encoding::Bytes;
use crate::source::{too_large_unpacked, unpacked_limit};

const TEXT_ENDINGS: [&str; 6] = ["jsonl", "ndjson", "json", "csv", "tsv", "xml"];
const WORKBOOK_ENDINGS: [&str; 3] = ["xlsx", "xlsm", "ods"];

/// An archive's files, which are deleted when this is dropped.
pub(crate) struct Unpacked {
    _folder: TempDir,
    /// The folder with the content files. The other files are the media that those name.
    pub top: PathBuf,
    pub content: Vec<PathBuf>,
    /// These workbooks stand beside other content, so they are taken for media.
    pub other_workbooks: Vec<PathBuf>,
}

#[derive(Clone, Copy)]
pub(crate) enum WorkbookFormat {
    Xlsx,
    Ods,
}

/// A zip file that is known not to unpack to more than its limit.
pub(crate) struct Zip {
    archive: ZipArchive<File>,
    pub limit: u64,
}

impl Zip {
    /// Copies the bytes to a file in `scratch`, since a zip file is read from its end.
    pub fn open(mut bytes: Bytes, scratch: &Path) -> io::Result<Self> {
        let mut file = tempfile::tempfile_in(scratch)?;
        let limit = unpacked_limit(io::copy(&mut bytes, &mut file)?);
        let mut archive = ZipArchive::new(file).map_err(io::Error::other)?;
        // The sizes that a zip file states may be false.
        let mut left = limit;
        for at in 0..archive.len() {
            let entry = archive.by_index(at).map_err(io::Error::other)?;
            left = left
                .checked_sub(io::copy(&mut entry.take(left + 1), &mut io::sink())?)
                .ok_or_else(too_large_unpacked)?;
        }
        Ok(Self { archive, limit })
    }

    pub fn workbook_format(&self) -> Option<WorkbookFormat> {
        let has = |name| self.archive.index_for_name(name).is_some();
        let xlsx = (has("[Content_Types].xml") && has("_rels/.rels")).then_some(WorkbookFormat::Xlsx);
        xlsx.or((has("mimetype") && has("content.xml")).then_some(WorkbookFormat::Ods))
    }

    pub fn entry(&mut self, name: &str) -> io::Result<impl Read> {
        self.archive.by_name(name).map_err(io::Error::other)
    }

    pub fn into_file(self) -> io::Result<File> {
        let mut file = self.archive.into_inner();
        file.rewind().map(|()| file)
    }

    pub fn unpack(mut self, folder: TempDir) -> io::Result<Unpacked> {
        let mut paths = Vec::new();
        for at in 0..self.archive.len() {
            let mut entry = self.archive.by_index(at).map_err(io::Error::other)?;
            let Some(path) = entry.enclosed_name().filter(|_| entry.is_file()) else { continue };
            let target = folder.path().join(&path);
            target.parent().map_or(Ok(()), std::fs::create_dir_all)?;
            io::copy(&mut entry, &mut File::create(target)?)?;
            paths.push(path);
        }
        Unpacked::of(folder, paths)
    }
}

pub(crate) fn unpack_tar(bytes: Bytes, folder: TempDir) -> io::Result<Unpacked> {
    let mut paths = Vec::new();
    for entry in tar::Archive::new(bytes).entries()? {
        let mut entry = entry?;
        if entry.header().entry_type().is_file() && entry.unpack_in(folder.path())? {
            paths.push(entry.path()?.into_owned());
        }
    }
    Unpacked::of(folder, paths)
}

impl Unpacked {
    fn of(folder: TempDir, paths: Vec<PathBuf>) -> io::Result<Self> {
        let plain = |path: PathBuf| path.components().filter(|part| matches!(part, Component::Normal(_))).collect();
        let is_clutter = |path: &PathBuf| {
            path.iter()
                .any(|part| [".", "~$", "__MACOSX"].iter().any(|start| part.to_string_lossy().starts_with(start)))
        };
        let paths: Vec<PathBuf> = paths.into_iter().map(plain).filter(|path| !is_clutter(path)).collect();
        // People pack the folder that has their files, and not only the files.
        let mut parents = paths.first().into_iter().flat_map(|path| path.ancestors().skip(1));
        let top = parents.find(|parent| paths.iter().all(|path| path.starts_with(parent))).unwrap_or(Path::new(""));
        let ending_in = |endings: &[&str]| -> Vec<PathBuf> {
            let is_such = |path: &&PathBuf| {
                path.parent() == Some(top)
                    && path.extension().is_some_and(|end| endings.iter().any(|wanted| end.eq_ignore_ascii_case(wanted)))
            };
            paths.iter().filter(is_such).map(|path| folder.path().join(path)).collect()
        };
        let (content, other_workbooks) = match (ending_in(&TEXT_ENDINGS), ending_in(&WORKBOOK_ENDINGS)) {
            (texts, workbooks) if texts.is_empty() => (workbooks, texts),
            both => both,
        };
        if content.is_empty() {
            return Err(io::Error::other(
                "the archive has no .jsonl, .json, .csv, .xlsx, .ods or .xml file at its top",
            ));
        }
        Ok(Self { top: folder.path().join(top), content, other_workbooks, _folder: folder })
    }
}
