//! A read model of your own.

use annal_domain::{Facts, Id, Position, Timestamp};
use annal_engine::notifications::Props;

/// Any error stops the projection, names the position, and shows in health. No commit is skipped.
pub type Error = Box<dyn std::error::Error + Send + Sync>;

/// A fold over the log that keeps its result. It runs on a thread of its own, so it may block.
pub trait Projection: Send + 'static {
    /// Returns the checkpoint that [`save`](Self::save) last stored, or `None` to start from the first commit.
    fn checkpoint(&self) -> Option<Checkpoint>;

    /// Applies the next commit. Each commit comes once, in order.
    fn apply(&mut self, commit: Commit<'_>) -> Result<(), Error>;

    /// Stores the result together with `checkpoint`, so that a crash keeps both or neither.
    /// `site` is the state at that checkpoint.
    fn save(&mut self, site: Snapshot<'_>, checkpoint: Checkpoint) -> Result<(), Error>;
}

/// A commit's position and hash. The hash tells one log from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Checkpoint {
    /// Positions start at 1.
    pub position: u64,
    /// This is the hash that the audit log shows.
    pub hash: [u8; 32],
}

/// One commit of the log.
#[derive(Clone, Copy)]
pub struct Commit<'a>(&'a annal_domain::Commit);

impl<'a> Commit<'a> {
    /// Returns the commit's position in the log.
    pub fn position(self) -> u64 {
        self.0.position.0
    }

    /// Returns the time of the commit, in RFC 3339.
    pub fn time(self) -> String {
        self.0.stamp.at.to_string()
    }

    /// Returns the id of the user who made the commit.
    pub fn actor(self) -> Option<u32> {
        self.0.stamp.by.map(|id| id.0)
    }

    /// Returns the commit's events, in order.
    pub fn events(self) -> impl Iterator<Item = Event<'a>> {
        self.0.events.iter().map(Event)
    }
}

/// One event of a commit. It never shows a credential.
#[derive(Clone, Copy)]
pub struct Event<'a>(&'a annal_domain::Event);

impl Event<'_> {
    /// Returns the event's `type` in the audit log, such as `resource_updated`. Later versions add more types.
    pub fn kind(self) -> &'static str {
        self.0.kind().name()
    }

    /// Returns the id of the resource that the event is about. For an edge, that is the subject.
    pub fn resource(self) -> Option<u32> {
        self.0.resource().map(|id| id.0)
    }

    /// Returns the properties that the event sets, with null for each one that it removes.
    pub fn changes(self) -> Props {
        let (removed, set) = match self.0 {
            annal_domain::Event::ResourceCreated { properties, .. } => (None, properties.as_ref()),
            annal_domain::Event::ResourceUpdated { properties: Some(change), .. } => {
                (Some(&change.from), Some(&change.to))
            }
            _ => (None, None),
        };
        let nulls =
            removed.into_iter().flat_map(|old| old.iter()).map(|(key, _)| (key.to_owned(), serde_json::Value::Null));
        let values = set
            .into_iter()
            .flat_map(|new| new.iter())
            .map(|(key, value)| (key.to_owned(), serde_json::json!(value.to_value().as_json(None))));
        nulls.chain(values).collect()
    }
}

/// The whole site at one position, with no access check.
#[derive(Clone, Copy)]
pub struct Snapshot<'a>(&'a dyn Facts);

impl Snapshot<'_> {
    /// Returns a resource's `id`, `version`, `category` and properties, or `None` if it is deleted.
    pub fn resource(self, id: u32) -> Option<Props> {
        self.0.resource(Id(id)).map(|resource| resource.to_json(self.0))
    }

    /// Returns the objects of a resource's edges with this predicate, in order.
    pub fn objects(self, id: u32, predicate: &str) -> Vec<u32> {
        let predicate = self.0.find_predicate(&annal_domain::Reference::parse(predicate));
        predicate
            .into_iter()
            .flat_map(|predicate| self.0.edges_via(Id(id), predicate.id))
            .map(|edge| edge.object.0)
            .collect()
    }
}

/// Keeps the engine's own types out of the public trait.
pub(crate) struct Adapter<P>(pub P);

#[async_trait::async_trait]
impl<P: Projection> annal_domain::Projection for Adapter<P> {
    fn checkpoint(&self) -> annal_domain::Checkpoint {
        self.0
            .checkpoint()
            .map(|Checkpoint { position, hash }| annal_domain::Checkpoint { position: Position(position), hash })
            .unwrap_or_default()
    }

    fn needs_whole_values(&self) -> bool {
        true
    }

    async fn apply(&mut self, commit: &annal_domain::Commit) -> Result<(), Error> {
        self.0.apply(Commit(commit))
    }

    async fn save(
        &mut self,
        facts: &dyn Facts,
        checkpoint: annal_domain::Checkpoint,
        _: Timestamp,
    ) -> Result<(), Error> {
        self.0.save(Snapshot(facts), Checkpoint { position: checkpoint.position.0, hash: checkpoint.hash })
    }
}
