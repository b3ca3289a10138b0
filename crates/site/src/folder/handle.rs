//! Reads the site folder, and keeps the last valid version of a file that has a fault.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use annal_engine::{Error, MediaStore, PivotTemplates, Projections, Storage};
use annal_media::Classes;
use annal_template::{Error as Fault, Library, NameKind, Origin};
use arc_swap::ArcSwap;
use parking_lot::Mutex;

use super::built_in::built_in_library;
use super::files::Files;
use crate::pivots::{CustomPivot, PivotContext, pivot_templates};

pub(crate) const CLASS_FILE: &str = "templates/mediaclass.config";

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
    last_read: Mutex<Reading>,
}

#[derive(Default)]
struct Reading {
    files: Files,
    faults: Vec<Fault>,
    has_happened: bool,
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
            last_read: Mutex::default(),
        };
        folder.read();
        Ok(folder)
    }

    pub(crate) fn pivot_templates(&self) -> PivotTemplates {
        self.templates.load().for_pivots.clone()
    }

    /// Fails if the folder has a fault.
    pub fn check(&self) -> Result<(), Error> {
        as_error(self.last_read.lock().faults.iter())
    }

    /// Fails on a fault in the settings, or one that would make searches or pictures wrong all over the site. Any other
    /// is logged, and affects only the pages that reach it.
    pub fn check_before_serving(&self) -> Result<(), Error> {
        self.check_magick();
        let faults = &self.last_read.lock().faults;
        let is_serious = |fault: &&Fault| {
            is_for_pivots(fault.file()) || fault.file().ends_with(CLASS_FILE) || fault.file().starts_with("urls.")
        };
        as_error(faults.iter().filter(is_serious))?;
        faults.iter().for_each(|fault| tracing::warn!("{fault}"));
        Ok(())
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

    /// Reads the folder, and returns the faults that are new. A template that gets a fault keeps its last version, as
    /// does one that is removed while others need it.
    fn read(&self) -> Vec<String> {
        let Reading { files, faults, has_happened } = &mut *self.last_read.lock();
        let is_reload = std::mem::replace(has_happened, true);
        files.rescan(&self.path);
        let classes = media_classes(&self.path).map(|classes| self.media.links.set_classes(classes));
        let mut found: Vec<Fault> = classes.err().into_iter().chain(files.catalog_faults.clone()).collect();
        let last = self.templates.load();
        let tolerated = self.faults_of(&last.library);
        let is_new =
            |fault: &Fault| !tolerated.iter().any(|old| (old.file(), old.cause()) == (fault.file(), fault.cause()));
        let culprit = |fault: &Fault| {
            fault.missing().filter(|name| last.library.get(name).is_some()).unwrap_or(fault.file()).to_owned()
        };
        let has_earlier =
            |name: &str| is_reload && last.library.get(name).is_some_and(|earlier| earlier.fault.is_none());
        let mut held_back = Vec::new();
        let mut library = Library::clone(&self.built_in.library);
        files.add_to(&mut library);
        loop {
            let context = PivotContext { library: Arc::new(library.clone()), ..self.built_in.clone() };
            let left = self.faults_of(&library);
            let can_be_undone = |fault: &&Fault| {
                let name = culprit(fault);
                !held_back.contains(&name) && (is_for_pivots(&name) || (is_new(fault) && has_earlier(&name)))
            };
            let outcome = left
                .iter()
                .find(can_be_undone)
                .cloned()
                .map_or_else(|| pivot_templates(&context, &self.custom_pivots), Err);
            match outcome {
                Ok(for_pivots) => {
                    found.extend(left);
                    break self.templates.store(Arc::new(Templates { library: context.library, for_pivots }));
                }
                // If holding a file back has not helped, every template keeps its last version.
                Err(fault) if held_back.contains(&culprit(&fault)) => break,
                Err(fault) => {
                    library.take_from(&last.library, &culprit(&fault));
                    held_back.push(culprit(&fault));
                    found.push(fault);
                }
            }
        }
        let known = std::mem::replace(faults, found);
        faults.iter().filter(|fault| !known.contains(fault)).map(Fault::to_string).collect()
    }

    /// Finds what makes a page fail, whatever it is rendered for, if it reaches that place.
    fn faults_of(&self, library: &Library) -> Vec<Fault> {
        let mut faults = Vec::new();
        for template in library.all().into_iter().filter(|template| template.origin == Origin::Site) {
            let names =
                template.mentions().iter().filter(|mention| matches!(mention.kind, NameKind::Tag | NameKind::Filter));
            let unknown = names.filter_map(|mention| {
                Some(template.fault_in_mention(mention, mention.kind.unknown_to_language(&mention.name)?))
            });
            faults.extend(template.fault.clone().into_iter().chain(unknown).chain(library.broken_links(template)));
        }
        for rule in self.built_in.site.urls.iter().filter(|rule| rule.is_served()) {
            if let Some(name) = rule.template.as_ref().filter(|name| library.all_variants(name).is_empty()) {
                let place =
                    format!("{}{}", if rule.dispatch.is_some() { "the dispatch rule " } else { "urls." }, rule.name);
                faults.push(Fault::new(&place, library.missing(name)).missing_template(name));
            }
        }
        faults
    }
}

fn is_for_pivots(template: &str) -> bool {
    template.starts_with("pivot/")
}

fn as_error<'a>(faults: impl Iterator<Item = &'a Fault>) -> Result<(), Error> {
    let texts: Vec<String> = faults.map(Fault::to_string).collect();
    if texts.is_empty() { Ok(()) } else { Err(Error::Site(texts.join("\n"))) }
}

pub(crate) fn media_classes(root: &Path) -> Result<Classes, Fault> {
    let path = root.join(CLASS_FILE);
    let file = path.display().to_string();
    let bytes = match std::fs::read(&path) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Vec::new(),
        read => read.map_err(|cause| Fault::new(&file, cause))?,
    };
    Classes::default().with(&bytes).map_err(|fault| Fault::on_line(&file, fault.line, fault.cause))
}
