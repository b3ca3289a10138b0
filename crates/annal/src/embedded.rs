//! A site inside another program.

use std::path::PathBuf;
use std::sync::Arc;

use annal_domain::{Caller, Kind, Operation, Precondition, Reference, Refusal, ResourceInput};
use annal_engine::{Destination, Options, PROJECTIONS, Request, Role, Selection};
use annal_notifier::Notifier;
use annal_server::{Audience, Delegate, Event, Live, Server};
use annal_site::{CustomPivot, Item, Page, Pivoted, SiteOptions, Website};
use futures_util::TryStreamExt;
use serde_json::{Value as Json, json};
use tokio::io::AsyncRead;
use tokio_util::io::ReaderStream;

use crate::failure::Failure;
use crate::projection::{Adapter, Projection};
use crate::settings::Settings;

/// Why something was refused, or failed. Its text names the field and the cause.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(Failure);

impl Error {
    /// Returns a refusal's `code` as `/api/v1` gives it, such as `taken` or `vetoed`. Other errors have none.
    pub fn code(&self) -> Option<&'static str> {
        if let Failure::Engine(annal_engine::Error::Refused(refusal)) = &self.0 {
            Some(refusal.kind.code())
        } else {
            None
        }
    }

    fn new(cause: impl Into<Failure>) -> Self {
        Self(cause.into())
    }
}

/// Collects what must be known before a site opens.
pub struct Builder {
    folder: PathBuf,
    notifier: Notifier,
    projections: Vec<(String, Box<dyn annal_domain::Projection>)>,
    custom_pivots: Vec<CustomPivot>,
    delegates: Vec<(String, Delegate)>,
}

impl Builder {
    /// Returns the notifier on which the site will send its [notifications](crate::notifications).
    pub fn notifier(&self) -> &Notifier {
        &self.notifier
    }

    /// Adds a projection. It gets every commit after its checkpoint, and shows under `name` in health.
    pub fn projection(mut self, name: &str, projection: impl Projection) -> Self {
        self.projections.push((name.to_owned(), Box::new(Adapter(projection))));
        self
    }

    /// Adds the table `pivot_NAME`, which queries use as `pivot.NAME.COLUMN`.
    ///
    /// `columns` are named as the blocks of a facet template are: `year_int` is the integer column `year`. `row`
    /// returns an object keyed by column, or null for no row, and must depend only on its argument. Raise `version`
    /// when `row` changes, and the table is rebuilt.
    /// it changes, and the table is rebuilt.
    pub fn custom_pivot(
        mut self,
        name: &str,
        version: u32,
        columns: &[&str],
        row: impl Fn(&Pivoted) -> Json + Send + Sync + 'static,
    ) -> Self {
        let columns = columns.iter().map(|column| (*column).to_owned()).collect();
        self.custom_pivots.push(CustomPivot { name: name.to_owned(), version, columns, row: Arc::new(row) });
        self
    }

    /// Adds the delegate for the postbacks of wires with `delegate="NAME"`. Wires that name none go to `default`.
    ///
    /// It answers with a list of actions, such as `[{"growl": {"text": "Saved"}}]`, within ten seconds. An error is
    /// logged, and the visitor is told only that something failed.
    pub fn delegate<F>(mut self, name: &str, handler: impl Fn(Event) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<Json, Box<dyn std::error::Error + Send + Sync>>> + Send + 'static,
    {
        self.delegates.push((name.to_owned(), Delegate::Function(Arc::new(move |event| Box::pin(handler(event))))));
        self
    }

    /// Opens the data folder, with the settings in its `annal.toml`. Fails if a server holds it.
    pub async fn open(self) -> Result<Annal, Error> {
        let names: Vec<&str> =
            PROJECTIONS.iter().copied().chain(self.projections.iter().map(|(name, _)| name.as_str())).collect();
        if let Some((_, name)) = names.iter().enumerate().find(|(at, name)| names[..*at].contains(name)) {
            return Err(Error(Failure::Usage(format!("there are two projections named `{name}`"))));
        }
        let settings = Settings::resolve(self.folder, Default::default()).map_err(Error)?;
        let mut live = settings.live.clone();
        for (name, delegate) in self.delegates {
            if name == "mod_crud" || live.delegates.insert(name.clone(), delegate).is_some() {
                return Err(Error(Failure::Usage(format!("there are two delegates named `{name}`"))));
            }
        }
        let options = Options {
            notifier: self.notifier,
            projections: self.projections,
            ..settings.options(Role::Keeper).await.map_err(Error)?
        };
        let site_options = SiteOptions { custom_pivots: self.custom_pivots, ..settings.site_options() };
        let site = Website::open(options, site_options).await.map_err(Error::new)?;
        site.engine.writer.prepare_queries().await.map_err(Error::new)?;
        Ok(Annal { live: Live::new(&site, live), site, settings })
    }
}

/// An open site. Its methods act as the administrator, and take and give the JSON of `/api/v1`.
/// A `reference` is an id or a unique name.
pub struct Annal {
    site: Website,
    live: Arc<Live>,
    settings: Settings,
}

impl Annal {
    /// Returns a builder for the site in `folder`, which is created on first use.
    pub fn builder(folder: impl Into<PathBuf>) -> Builder {
        Builder {
            folder: folder.into(),
            notifier: Notifier::new(),
            projections: Vec::new(),
            custom_pivots: Vec::new(),
            delegates: Vec::new(),
        }
    }

    /// Creates a resource, and returns its id.
    pub async fn create(&self, resource: Json) -> Result<u32, Error> {
        self.write(ResourceInput::from_json(resource).map(Operation::Create)).await
    }

    /// Changes the properties and edges that `changes` has.
    pub async fn update(&self, reference: &str, changes: Json) -> Result<(), Error> {
        let update = |input| Operation::Update {
            target: Reference::parse(reference),
            input,
            precondition: Precondition::default(),
        };
        self.write(ResourceInput::from_json(changes).map(update)).await.map(drop)
    }

    /// Deletes a resource with its edges.
    pub async fn delete(&self, reference: &str) -> Result<(), Error> {
        self.write(Ok(Operation::Delete {
            target: Reference::parse(reference),
            successor: None,
            precondition: Precondition::default(),
        }))
        .await
        .map(drop)
    }

    /// Creates a resource with a file, and returns its id. `resource` may be empty: the category then follows from the
    /// content, and the title from `filename`.
    pub async fn insert_file(
        &self,
        filename: &str,
        file: impl AsyncRead + Unpin,
        resource: Json,
    ) -> Result<u32, Error> {
        self.upload(Destination::New, filename, file, resource).await
    }

    /// Adds a file to a resource, or replaces the file that it has.
    pub async fn replace_file(
        &self,
        reference: &str,
        filename: &str,
        file: impl AsyncRead + Unpin,
    ) -> Result<(), Error> {
        let destination =
            Destination::Replace { target: Reference::parse(reference), precondition: Precondition::default() };
        self.upload(destination, filename, file, json!({})).await.map(drop)
    }

    /// Reads a resource.
    pub fn get(&self, reference: &str) -> Result<Json, Error> {
        let view = self.site.engine.view(Caller::ADMINISTRATOR);
        let selection = Selection::default();
        Item::new(&view, &Reference::parse(reference), &selection).map(|resource| json!(resource)).map_err(Error::new)
    }

    /// Searches with terms as a URL has them, such as `("cat", "news")`.
    pub async fn search(&self, terms: &[(&str, &str)]) -> Result<Json, Error> {
        let page = Page::search(&self.site.engine, Caller::ADMINISTRATOR, terms, Selection::default()).await;
        page.map(|page| json!(page)).map_err(Error::new)
    }

    /// Waits until every projection has saved all that is committed now.
    pub async fn settle(&self) -> Result<(), Error> {
        self.site.engine.settle().await.map_err(Error::new)
    }

    /// Sends actions to the pages that are open, and returns the number of pages.
    pub async fn push(&self, audience: Audience, actions: Json) -> Result<usize, Error> {
        self.live.push(&audience, &actions).await.map_err(Error::new)
    }

    /// Serves every route of `annal serve`, and MQTT if the settings ask for it, until `stop` is ready.
    pub async fn serve(&self, listener: tokio::net::TcpListener, stop: impl Future<Output = ()>) -> Result<(), Error> {
        self.site.folder.check_before_serving().map_err(Error::new)?;
        crate::serving::load_certificate(&self.settings, &self.site.engine).await.map_err(Error)?;
        let others = crate::serving::other_listeners(&self.settings).await.map_err(Error)?;
        Server::new(self.site.clone(), self.live.clone(), self.settings.server.clone())
            .run(listener, others, stop)
            .await;
        Ok(())
    }

    /// Finishes the writes in flight, lets the projections save, and releases the folder.
    pub async fn close(self) {
        self.site.engine.close().await;
    }

    async fn upload(
        &self,
        destination: Destination,
        name: &str,
        file: impl AsyncRead + Unpin,
        resource: Json,
    ) -> Result<u32, Error> {
        let engine = &self.site.engine;
        let caller = Caller::ADMINISTRATOR;
        let chunks = ReaderStream::new(file)
            .map_err(|cause| Refusal::new(Kind::Malformed, format!("it cannot be read: {cause}")));
        let work = async {
            let limits = engine.uploads.admit(caller, &destination)?;
            let input = ResourceInput::from_json(resource)?;
            let received =
                engine.uploads.receive(caller, &limits, name, chunks).await.map_err(|cause| cause.within("file"))?;
            engine
                .uploads
                .store(Request::new(caller, engine.site().locale(), Vec::new()), destination, received, input)
                .await
        };
        work.await.map(|written| written.target().0).map_err(Error::new)
    }

    async fn write(&self, operation: Result<Operation, Refusal>) -> Result<u32, Error> {
        let request =
            Request::new(Caller::ADMINISTRATOR, self.site.engine.site().locale(), vec![operation.map_err(Error::new)?]);
        self.site.engine.writer.execute(request).await.map(|written| written.target().0).map_err(Error::new)
    }
}
