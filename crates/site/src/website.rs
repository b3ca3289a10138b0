//! An engine together with its site folder.

use std::sync::Arc;

use annal_domain::Position;
use annal_engine::{Engine, Error, ExpectedHead, Storage, Verification};

use crate::folder::{DispatchFiles, SiteFolder, follow_folder};
use crate::host::PostbackSigner;
use crate::pages::Pages;
use crate::pivots::CustomPivot;

pub struct SiteOptions {
    pub custom_pivots: Vec<CustomPivot>,
    /// A page's postbacks are accepted for this long after it was rendered.
    pub postback_seconds: i64,
}

impl Default for SiteOptions {
    fn default() -> Self {
        Self { custom_pivots: Vec::new(), postback_seconds: 24 * 3600 }
    }
}

#[derive(Clone)]
pub struct Website {
    pub engine: Arc<Engine>,
    pub folder: Arc<SiteFolder>,
    pub pages: Pages,
}

impl Website {
    pub async fn open(options: annal_engine::Options, site: SiteOptions) -> Result<Self, Error> {
        let storage = Storage::open(with_dispatch_rules(options)?).await?;
        let folder = Arc::new(SiteFolder::open(&storage, site.custom_pivots)?);
        let signer = Arc::new(PostbackSigner::open(&storage, site.postback_seconds).await?);
        let engine = Engine::start(storage, folder.pivot_templates()).await?;
        if engine.projections.is_keeper() {
            engine.tasks.spawn("site folder", &(folder.clone(), engine.projections.clone()), follow_folder);
        }
        Ok(Self { pages: Pages { engine: engine.clone(), folder: folder.clone(), signer }, engine, folder })
    }

    /// Reads the site folder again, and waits for the rebuilds that its changes cause.
    pub async fn reload(&self) -> Result<(), Error> {
        self.folder.clone().reload(self.engine.projections.clone()).await?;
        self.engine.projections.rebuild_outdated().await;
        self.folder.check()
    }

    /// Verifies a site that this process does not have open. A server may be running on it.
    pub async fn verify(
        options: annal_engine::Options,
        expected: Option<ExpectedHead>,
        on_progress: impl Fn(Position, Position) + Send + 'static,
    ) -> Result<Verification, Error> {
        let storage = Storage::existing(with_dispatch_rules(options)?).await?;
        let templates = SiteFolder::open(&storage, Vec::new())?.pivot_templates();
        storage.verify(templates, expected, on_progress).await
    }
}

/// Adds the rules in the site's `dispatch/`. A file that cannot be read is an error, as every address may depend on it.
fn with_dispatch_rules(mut options: annal_engine::Options) -> Result<annal_engine::Options, Error> {
    let files = DispatchFiles::read(&options.site_folder());
    if let Some(fault) = files.unreadable.first() {
        return Err(Error::Site(fault.to_string()));
    }
    let own = options.site.urls.iter().take_while(|rule| !rule.is_built_in).count();
    options.site.urls.splice(own..own, files.rules.into_iter().map(|(rule, _)| rule));
    Ok(options)
}
