//! What rendering pages and answering postbacks share.

use std::sync::Arc;

use annal_domain::{Language, Locale};
use annal_engine::{Engine, Error};
use annal_template::{Library, Limits, Renderer};

use crate::folder::SiteFolder;
use crate::host::{Host, PageContext, PageRequest, PostbackSigner, reading_for};

const LIMITS: Limits = Limits { steps: 5_000_000, output_bytes: 16 << 20 };

#[derive(Clone)]
pub struct Pages {
    pub(crate) engine: Arc<Engine>,
    pub(crate) folder: Arc<SiteFolder>,
    pub(crate) signer: Arc<PostbackSigner>,
}

impl Pages {
    /// Runs `work` within a budget on a thread of its own, with the present templates and a host for the request.
    pub(super) async fn with_host<T: Send + 'static>(
        &self,
        request: PageRequest,
        work: impl Fn(&Library, &Host, &PageRequest) -> Result<T, Error> + Send + Sync + 'static,
    ) -> Result<T, Error> {
        let Self { engine, folder, signer } = self.clone();
        let view = request.view.clone();
        let work = move |view| {
            let request = PageRequest { view, ..request.clone() };
            let host = Host::for_page(PageContext { request: &request, search: &engine.search, signer: &signer });
            work(&folder.templates.load_full().library, &host, &request)
        };
        view.run_on_thread(&self.engine.queues, work).await?
    }
}

pub(super) fn renderer<'a>(
    library: &'a Library,
    host: &'a Host,
    request: &'a PageRequest,
    language: Language,
) -> Renderer<'a> {
    Renderer::new(
        library,
        host,
        reading_for(&request.view, Locale { language, zone: request.zone.clone() }),
        LIMITS,
        rand::random(),
    )
}
