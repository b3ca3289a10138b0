//! Reads the site folder, and keeps the last valid version of a file that has a fault.

use std::io::ErrorKind;
use std::path::PathBuf;
use std::sync::Arc;

use annal_engine::{Error, MediaStore, PivotTemplates, Projections, Storage};
use annal_media::Classes;
use annal_template::Library;
use arc_swap::ArcSwap;
use parking_lot::Mutex;

use super::built_in::built_in_library;
use super::files::Files;
use crate::pivots::{CustomPivot, PivotContext, pivot_templates};

const CLASS_FILE: &str = "templates/mediaclass.config";

/// One valid version of all templates.
pub(crate) struct Templates {
    pub library: Arc<Library>,
    pub for_pivots: PivotTemplates,
}

pub struct SiteFolder {
    pub path: PathBuf,
    pub(crate) templates: ArcSwap<Templates>,
    /// This context has only the built-in templates.
    built_in: PivotContext,
    custom_pivots: Vec<CustomPivot>,
    media: Arc<MediaStore>,
    /// The files as they were last read, and their faults.
    files: Mutex<(Files, Vec<String>)>,
}

impl SiteFolder {
    /// Reads the folder. Only a fault in `custom_pivots` is an error; faults in files wait for [`check`](Self::check).
    pub(crate) fn open(storage: &Storage, custom_pivots: Vec<CustomPivot>) -> Result<Self, Error> {
        let library = Arc::new(built_in_library().map_err(|fault| Error::Internal(fault.to_string()))?);
        let built_in =
            PivotContext { library: library.clone(), site: storage.site.clone(), links: storage.media.links.clone() };
        let for_pivots = pivot_templates(&built_in, &custom_pivots).map_err(|fault| Error::Site(fault.to_string()))?;
        let folder = Self {
            path: storage.site_folder(),
            templates: ArcSwap::from_pointee(Templates { library, for_pivots }),
            built_in,
            custom_pivots,
            media: storage.media.clone(),
            files: Mutex::default(),
        };
        folder.read();
        Ok(folder)
    }

    pub(crate) fn pivot_templates(&self) -> PivotTemplates {
        self.templates.load().for_pivots.clone()
    }

    /// Fails if the folder has a fault, and warns if it needs ImageMagick and that is missing.
    pub fn check(&self) -> Result<(), Error> {
        self.check_magick();
        let faults = &self.files.lock().1;
        if faults.is_empty() { Ok(()) } else { Err(Error::Site(faults.join("\n"))) }
    }

    pub(super) fn check_magick(&self) {
        if self.media.lacks_magick() {
            let file = self.path.join(CLASS_FILE);
            tracing::warn!(
                "{} has ImageMagick arguments, but that is not installed: those classes will fail",
                file.display()
            );
        }
    }

    /// Reads the folder again, and returns the faults that are new. The projections are not rebuilt yet.
    pub(crate) async fn reload(self: Arc<Self>, projections: Arc<Projections>) -> Result<Vec<String>, Error> {
        let work = move || {
            let faults = self.read();
            projections.set_templates(self.pivot_templates());
            faults
        };
        Ok(tokio::task::spawn_blocking(work).await?)
    }

    /// Reads the folder, and returns the faults that are new. A file that cannot be read, or that conflicts with the
    /// others, keeps its last version. If that does not resolve the fault, every template keeps its last version.
    fn read(&self) -> Vec<String> {
        let (files, faults) = &mut *self.files.lock();
        files.rescan(&self.path);
        let mut found: Vec<String> = self.read_media_classes().err().into_iter().chain(files.faults()).collect();
        let mut held_back = Vec::new();
        let mut library = Library::clone(&self.built_in.library);
        let last = self.templates.load();
        files.add_to(&mut library);
        loop {
            match self.build_templates(&library) {
                Ok(templates) => break self.templates.store(Arc::new(templates)),
                Err(fault) => {
                    let removed = fault.missing().filter(|name| last.library.get(name).is_some());
                    let name = removed.unwrap_or(fault.file()).to_owned();
                    if held_back.contains(&name) {
                        break;
                    }
                    found.push(fault.to_string());
                    library.take_from(&last.library, &name);
                    held_back.push(name);
                }
            }
        }
        let known = std::mem::replace(faults, found);
        faults.iter().filter(|fault| !known.contains(fault)).cloned().collect()
    }

    fn read_media_classes(&self) -> Result<(), String> {
        let path = self.path.join(CLASS_FILE);
        let bytes = match std::fs::read(&path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => Vec::new(),
            read => read.map_err(|cause| format!("{}: {cause}", path.display()))?,
        };
        let classes = Classes::default().with(&bytes).map_err(|fault| format!("{}:{fault}", path.display()))?;
        self.media.links.set_classes(classes);
        Ok(())
    }

    fn build_templates(&self, library: &Library) -> Result<Templates, annal_template::Error> {
        library.check()?;
        for rule in &self.built_in.site.urls {
            if let Some(name) = rule.template.as_ref().filter(|name| library.all_variants(name).is_empty()) {
                return Err(annal_template::Error::new(&format!("urls.{}", rule.name), library.missing(name))
                    .missing_template(name));
            }
        }
        let context = PivotContext { library: Arc::new(library.clone()), ..self.built_in.clone() };
        Ok(Templates { for_pivots: pivot_templates(&context, &self.custom_pivots)?, library: context.library })
    }
}
