//! The site folder: its templates, translations and files, and the pages that they make.

mod built_in;
mod crud;
mod files;
mod host;
mod host_search;
mod lib_files;
mod pages;
mod postbacks;
mod routes;
mod seal;
mod wordpress;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};
use std::time::Duration;

use annal_domain::{Caller, Site};
use annal_media::Links;
use annal_template::Library;
use arc_swap::ArcSwap;
use parking_lot::Mutex;

use self::files::Files;
pub(crate) use self::host::{Host, value_of};
pub use self::lib_files::LibFile;
pub use self::pages::{PageAnswer, PageRequest};
pub use self::postbacks::{Attachment, Job, Submission, Task};
pub use self::routes::Redirect;
pub(crate) use self::seal::Seal;
use crate::engine::Running;
use crate::pivot_templates::{CustomPivot, PivotTemplates, Studio};
use crate::rebuild::Slot;
use crate::{Engine, Error, Options};

const RELOAD_PAUSE: Duration = Duration::from_millis(250);

/// One sound version of all templates.
#[derive(Default)]
pub(crate) struct Templates {
    pub library: Arc<Library>,
    pub pivot_templates: PivotTemplates,
}

pub(crate) struct SiteFolder {
    path: PathBuf,
    pub templates: ArcSwap<Templates>,
    /// With the built-in templates alone.
    studio: Studio,
    custom_pivots: Vec<CustomPivot>,
    /// As they were last read, and what is wrong with them.
    files: Mutex<(Files, Vec<String>)>,
}

impl SiteFolder {
    /// Fails only for what the program declares. A fault in the folder is kept for [`Engine::check_site`].
    pub fn open(options: &Options, site: Arc<Site>, links: Arc<Links>) -> Result<Self, Error> {
        let library = Arc::new(built_in::library().map_err(|fault| Error::Internal(fault.to_string()))?);
        let studio = Studio { library: library.clone(), site, links, no_state: Arc::default() };
        let pivot_templates = PivotTemplates::new(&studio, &options.custom_pivots).map_err(Error::Site)?;
        let folder = Self {
            path: options.site_folder(),
            templates: ArcSwap::from_pointee(Templates { library, pivot_templates }),
            studio,
            custom_pivots: options.custom_pivots.clone(),
            files: Mutex::default(),
        };
        folder.reload(true);
        Ok(folder)
    }

    pub fn pivot_templates(&self) -> PivotTemplates {
        self.templates.load().pivot_templates.clone()
    }

    pub fn faults(&self) -> Vec<String> {
        self.files.lock().1.clone()
    }

    /// Blocks, and gives the faults that are new. A file that cannot be read, or that does not fit the others, stays
    /// as it last was. Where that is no way out, they all do.
    fn reload(&self, is_first: bool) -> Vec<String> {
        let (files, faults) = &mut *self.files.lock();
        if !files.rescan(&self.path) && !is_first {
            return Vec::new();
        }
        let mut found = files.faults().collect::<Vec<_>>();
        let mut held_back = Vec::new();
        let mut library = Library::clone(&self.studio.library);
        let last = self.templates.load();
        files.add_to(&mut library);
        loop {
            match self.fitted(&library) {
                Ok(templates) => break self.templates.store(Arc::new(templates)),
                Err(fault) => {
                    let is_missed = |name: &&str| library.get(name).is_none() && fault.contains(&library.missing(name));
                    let removed = last.library.all().into_iter().map(|template| &*template.name).find(is_missed);
                    let name = removed.or(fault.split(':').next()).unwrap_or_default().to_owned();
                    if held_back.contains(&name) {
                        break;
                    }
                    found.push(fault);
                    library.take_from(&last.library, &name);
                    held_back.push(name);
                }
            }
        }
        let known = std::mem::replace(faults, found);
        faults.iter().filter(|fault| !known.contains(fault)).cloned().collect()
    }

    /// A fault starts with the name of the file that it is in, if it is in one.
    fn fitted(&self, library: &Library) -> Result<Templates, String> {
        library.check().map_err(|fault| fault.to_string())?;
        for rule in &self.studio.site.urls {
            if let Some(name) = rule.template.as_ref().filter(|name| library.family(name).is_empty()) {
                return Err(format!("urls.{}: {}", rule.name, library.missing(name)));
            }
        }
        let studio = Studio { library: Arc::new(library.clone()), ..self.studio.clone() };
        Ok(Templates { pivot_templates: PivotTemplates::new(&studio, &self.custom_pivots)?, library: studio.library })
    }
}

impl Engine {
    /// Refuses a site folder that has a fault.
    pub fn check_site(&self) -> Result<(), Error> {
        self.check_media_classes()?;
        let faults = self.0.core.site_folder.faults();
        if faults.is_empty() { Ok(()) } else { Err(Error::Site(faults.join("\n"))) }
    }

    pub fn site_folder(&self) -> &Path {
        &self.0.core.site_folder.path
    }

    /// Takes in the site folder as it is now, and waits for the rebuilds that this calls for.
    pub async fn reload_site(&self) -> Result<(), Error> {
        let core = self.0.core.clone();
        let _alone = self.0.maintenance.lock().await;
        tokio::task::spawn_blocking(move || core.site_folder.reload(false)).await?;
        for (name, ..) in self.outdated() {
            self.replace_projection(name).await?;
        }
        self.check_site()
    }

    /// The projections that were built with other templates, each with the version that it should have.
    fn outdated(&self) -> Vec<(&'static str, &Slot, String)> {
        let pivot_templates = self.0.core.site_folder.pivot_templates();
        let all = ["pivot", "search"]
            .into_iter()
            .filter_map(|name| Some((name, self.slot(name)?, pivot_templates.version(name).to_owned())));
        all.filter(|(_, slot, version)| slot.follower().served.templates != *version).collect()
    }

    /// `tried` has the versions that were last begun, so that one that fails is not begun over and over.
    fn rebuild_outdated(&self, tried: &mut HashMap<&'static str, String>) {
        for (name, slot, version) in self.outdated() {
            if !(slot.has_failed_rebuild() && tried.get(name) == Some(&version)) {
                tried.insert(name, version);
                _ = self.start_rebuild(Caller::ADMINISTRATOR, name);
            }
        }
    }
}

/// Follows the folder, and rebuilds what a changed pivot template shapes.
pub(crate) async fn watch(weak: Weak<Running>) {
    let mut tried = HashMap::new();
    while let Some(engine) = weak.upgrade().map(Engine).filter(|engine| !engine.0.core.is_closing()) {
        let core = engine.0.core.clone();
        for fault in tokio::task::spawn_blocking(move || core.site_folder.reload(false)).await.unwrap_or_default() {
            tracing::error!("the last sound templates stay in use: {fault}");
        }
        engine.rebuild_outdated(&mut tried);
        drop(engine);
        tokio::time::sleep(RELOAD_PAUSE).await;
    }
}
