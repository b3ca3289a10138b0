//! The events that the log records.
//!
//! Invariant: these types are stored with postcard, which is positional. Fields never change and
//! variants are only appended; `tests/domain/golden` pins every one. A field marked `serde(skip)`
//! is content: it is stored apart, so that it can be erased, and is `None` once it has been.

use std::collections::HashSet;
use std::sync::Arc;

use annal_ids::{EdgeId, Id, Position, TokenId, WorkspaceId};
use serde::{Deserialize, Serialize};

use super::change::Change;
use super::credentials::{Login, LoginStep, Token, TokenSecret};
use super::declaration::{FORMER_FIELDS_KEY, SCHEMA_KEY};
use super::draft::{Authors, Draft};
use super::edge::Edge;
use super::event_kind::EventKind;
use super::medium::Medium;
use super::patch::Patch;
use super::properties::{Properties, append};
use super::resource::Header;
use super::rule::{Action, Holder, Rule};
use super::tree::Place;
use super::workspace::WorkspaceStep;
use crate::installed_ids::ANONYMOUS_GROUP;
use crate::time::Stamp;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Event {
    LogCreated {
        log_id: [u8; 16],
    },
    /// Creates a resource. With a version past 1, the event brings back a resource that was deleted.
    ResourceCreated {
        id: Id,
        header: Header,
        /// Is set for a resource in the tree, such as a category.
        place: Option<Place>,
        #[serde(skip)]
        properties: Option<Properties>,
    },
    ResourceUpdated {
        id: Id,
        version: u32,
        modified: Stamp,
        fields: Vec<FieldChange>,
        /// Holds only the keys that changed. A key that is missing from `to` was removed.
        #[serde(skip)]
        properties: Option<Change<Properties>>,
        /// These large values changed too, and are missing from `properties`. Only an event that was read from the log
        /// has any, until the journal completes it.
        #[serde(skip)]
        patches: Vec<Patch>,
    },
    /// Follows the events that removed the resource's edges.
    ResourceDeleted {
        id: Id,
        successor: Option<Id>,
    },
    EdgesAdded {
        subject: Id,
        edges: Vec<Edge>,
    },
    EdgesRemoved {
        subject: Id,
        edges: Vec<Edge>,
    },
    EdgesReordered {
        subject: Id,
        predicate: Id,
        moves: Vec<Move>,
    },
    TokenCreated {
        token: Token,
        #[serde(skip)]
        secret: Option<TokenSecret>,
    },
    TokenRevoked {
        id: TokenId,
        user: Id,
    },
    LoginSet {
        user: Id,
        #[serde(skip)]
        login: Option<Login>,
    },
    LoginRemoved {
        user: Id,
    },
    RuleAdded {
        rule: Rule,
    },
    RuleRemoved {
        rule: Rule,
    },
    /// Follows the resource's deletion. All of the resource's content in earlier commits is to be redacted.
    ResourceErased {
        id: Id,
    },
    /// Changes a medium. A delete needs no such event: the medium goes with its resource, as the properties do.
    MediumChanged {
        id: Id,
        step: MediumStep,
        /// The version is not raised if the same operation has written the resource already.
        version: u32,
        modified: Stamp,
        #[serde(skip)]
        media: Option<Change<Option<Arc<Medium>>>>,
    },
    /// The reasons and idempotency keys of these commits are to be redacted. They name a person whom this commit
    /// erases, and are about other resources.
    ReasonsErased {
        commits: Vec<Position>,
    },
    WorkspaceChanged {
        workspace: WorkspaceId,
        step: WorkspaceStep,
        /// Is set if there is a text, which is this user's content.
        writer: Option<Id>,
        #[serde(skip)]
        text: Option<String>,
    },
    /// Replaces all that a workspace changes in a resource. Nothing live changes.
    ChangeStaged {
        workspace: WorkspaceId,
        id: Id,
        /// No later edge may get an id up to this, since the draft's edges may have it.
        last_edge: EdgeId,
        #[serde(skip)]
        draft: Option<Arc<Draft>>,
    },
    ChangeDropped {
        workspace: WorkspaceId,
        id: Id,
    },
    /// Follows the events that made a draft live.
    ChangePublished {
        workspace: WorkspaceId,
        id: Id,
        #[serde(skip)]
        authors: Option<Authors>,
    },
    /// Changes the guards of a login, and holds the whole login as it is then.
    LoginChanged {
        user: Id,
        step: LoginStep,
        #[serde(skip)]
        login: Option<Login>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum MediumStep {
    Inserted,
    Replaced,
    Deleted,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum FieldChange {
    Category(Change<Id>),
    ContentGroup(Change<Id>),
    Created(Change<Stamp>),
    Place(Change<Place>),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Move {
    pub edge: EdgeId,
    pub object: Id,
    pub seq: Change<i32>,
}

impl Event {
    pub fn kind(&self) -> EventKind {
        match self {
            Self::LogCreated { .. } => EventKind::LogCreated,
            Self::ResourceCreated { header, .. } if header.version > 1 => EventKind::ResourceRestored,
            Self::ResourceCreated { .. } => EventKind::ResourceCreated,
            Self::ResourceErased { .. } => EventKind::ResourceErased,
            Self::ReasonsErased { .. } => EventKind::ReasonsErased,
            Self::ResourceUpdated { .. } => EventKind::ResourceUpdated,
            Self::ResourceDeleted { .. } => EventKind::ResourceDeleted,
            Self::EdgesAdded { .. } => EventKind::EdgesAdded,
            Self::EdgesRemoved { .. } => EventKind::EdgesRemoved,
            Self::EdgesReordered { .. } => EventKind::EdgesReordered,
            Self::TokenCreated { .. } => EventKind::TokenCreated,
            Self::TokenRevoked { .. } => EventKind::TokenRevoked,
            Self::LoginSet { .. } => EventKind::LoginSet,
            Self::LoginRemoved { .. } => EventKind::LoginRemoved,
            Self::LoginChanged { step, .. } => match step {
                LoginStep::SecondFactorSet => EventKind::SecondFactorSet,
                LoginStep::SecondFactorRemoved => EventKind::SecondFactorRemoved,
                LoginStep::RecoveryCodeUsed => EventKind::RecoveryCodeUsed,
                LoginStep::Suspended => EventKind::LoginSuspended,
                LoginStep::Resumed => EventKind::LoginResumed,
                LoginStep::IdentityLinked => EventKind::IdentityLinked,
                LoginStep::IdentitiesUnlinked => EventKind::IdentitiesUnlinked,
            },
            Self::RuleAdded { .. } => EventKind::RuleAdded,
            Self::RuleRemoved { .. } => EventKind::RuleRemoved,
            Self::MediumChanged { step: MediumStep::Inserted, .. } => EventKind::MediumInserted,
            Self::MediumChanged { step: MediumStep::Replaced, .. } => EventKind::MediumReplaced,
            Self::MediumChanged { step: MediumStep::Deleted, .. } => EventKind::MediumDeleted,
            Self::WorkspaceChanged { step, .. } => match step {
                WorkspaceStep::Opened { .. } => EventKind::WorkspaceOpened,
                WorkspaceStep::Submitted => EventKind::WorkspaceSubmitted,
                WorkspaceStep::Returned => EventKind::WorkspaceReturned,
                WorkspaceStep::Scheduled { .. } => EventKind::WorkspaceScheduled,
                WorkspaceStep::Published { .. } => EventKind::WorkspacePublished,
                WorkspaceStep::Discarded => EventKind::WorkspaceDiscarded,
                WorkspaceStep::Failed { .. } => EventKind::WorkspaceFailed,
                _ => EventKind::WorkspaceUpdated,
            },
            Self::ChangeStaged { .. } => EventKind::ChangeStaged,
            Self::ChangeDropped { .. } => EventKind::ChangeDropped,
            Self::ChangePublished { .. } => EventKind::ChangePublished,
        }
    }

    /// Returns the resource whose erasure takes the event's content.
    pub fn owner(&self) -> Option<Id> {
        match self {
            Self::ChangeStaged { id, .. } | Self::ChangeDropped { id, .. } => Some(*id),
            Self::WorkspaceChanged { writer, .. } => *writer,
            _ => self.resource(),
        }
    }

    pub fn workspace(&self) -> Option<WorkspaceId> {
        match self {
            Self::WorkspaceChanged { workspace, .. }
            | Self::ChangeStaged { workspace, .. }
            | Self::ChangeDropped { workspace, .. }
            | Self::ChangePublished { workspace, .. } => Some(*workspace),
            _ => None,
        }
    }

    /// Returns the live resource that the event is about. What is only staged is about none.
    pub fn resource(&self) -> Option<Id> {
        match self {
            Self::LogCreated { .. }
            | Self::RuleAdded { .. }
            | Self::RuleRemoved { .. }
            | Self::ReasonsErased { .. }
            | Self::WorkspaceChanged { .. }
            | Self::ChangeStaged { .. }
            | Self::ChangeDropped { .. } => None,
            Self::ChangePublished { id, .. } => Some(*id),
            Self::LoginSet { user, .. } | Self::LoginChanged { user, .. } | Self::LoginRemoved { user } => Some(*user),
            Self::ResourceCreated { id, .. }
            | Self::ResourceUpdated { id, .. }
            | Self::ResourceDeleted { id, .. }
            | Self::ResourceErased { id }
            | Self::MediumChanged { id, .. } => Some(*id),
            Self::EdgesAdded { subject, .. }
            | Self::EdgesRemoved { subject, .. }
            | Self::EdgesReordered { subject, .. } => Some(*subject),
            Self::TokenCreated { token: Token { user, .. }, .. } | Self::TokenRevoked { user, .. } => Some(*user),
        }
    }

    /// Returns the resource whose header, properties or medium the event creates, changes, deletes or erases.
    pub fn written_resource(&self) -> Option<Id> {
        match self {
            Self::ResourceCreated { id, .. }
            | Self::ResourceUpdated { id, .. }
            | Self::ResourceDeleted { id, .. }
            | Self::ResourceErased { id }
            | Self::MediumChanged { id, .. } => Some(*id),
            _ => None,
        }
    }

    /// Returns the medium that the event gives a resource, live or in a workspace, unless the medium is erased.
    pub fn new_medium(&self) -> Option<&Arc<Medium>> {
        match self {
            Self::MediumChanged { media, .. } => media.as_ref()?.to.as_ref(),
            Self::ChangeStaged { draft, .. } => draft.as_ref()?.new_medium(),
            _ => None,
        }
    }

    /// Returns whether the event is about a token or a login.
    pub fn is_about_credentials(&self) -> bool {
        use EventKind::{LoginRemoved, LoginSet, TokenCreated, TokenRevoked};
        matches!(self.kind(), TokenCreated | TokenRevoked | LoginSet | LoginRemoved)
            || matches!(self, Self::LoginChanged { .. })
    }

    /// Returns whether the event changes the rules for what anonymous visitors see.
    pub fn changes_public_rules(&self) -> bool {
        matches!(self, Self::RuleAdded { rule } | Self::RuleRemoved { rule }
            if rule.is_about(Holder::UserGroup(ANONYMOUS_GROUP), Action::View))
    }

    /// Returns the resource whose schema the event updates, if that resource is a category.
    pub fn redeclared_category(&self) -> Option<Id> {
        self.resource().filter(|_| self.updated_keys().any(|key| matches!(key, SCHEMA_KEY | FORMER_FIELDS_KEY)))
    }

    /// Returns the change of category that the event makes.
    pub fn category_change(&self) -> Option<Change<Id>> {
        self.fields()
            .iter()
            .find_map(|field| if let FieldChange::Category(change) = field { Some(*change) } else { None })
    }

    /// Returns the place in the tree that the event gives its resource.
    pub fn place(&self) -> Option<Place> {
        let moved_to =
            |field: &FieldChange| if let FieldChange::Place(change) = field { Some(change.to) } else { None };
        match self {
            Self::ResourceCreated { place, .. } => *place,
            _ => self.fields().iter().find_map(moved_to),
        }
    }

    /// Leaves out the properties that are not wanted.
    pub fn retain_keys(&mut self, is_wanted: impl Fn(&str) -> bool) {
        match self {
            Self::ResourceCreated { properties: Some(properties), .. } => *properties = properties.filtered(is_wanted),
            Self::ResourceUpdated { properties: Some(change), patches, .. } => {
                *change = Change { from: change.from.filtered(&is_wanted), to: change.to.filtered(&is_wanted) };
                patches.retain(|patch| is_wanted(&patch.key));
            }
            Self::ChangePublished { authors: Some(authors), .. } => {
                authors.values_mut().for_each(|fields| fields.retain(|field| is_wanted(field)));
                authors.retain(|_, fields| !fields.is_empty());
            }
            _ => {}
        }
    }

    /// Returns the header fields that the event changes.
    pub fn fields(&self) -> &[FieldChange] {
        if let Self::ResourceUpdated { fields, .. } = self { fields } else { &[] }
    }

    pub fn patches(&self) -> &[Patch] {
        if let Self::ResourceUpdated { patches, .. } = self { patches } else { &[] }
    }

    /// Returns the values that the event writes, apart from those that it patches.
    pub fn written_values(&self) -> Option<&Properties> {
        match self {
            Self::ResourceCreated { properties, .. } => properties.as_ref(),
            Self::ResourceUpdated { properties, .. } => Some(&properties.as_ref()?.to),
            _ => None,
        }
    }

    /// Yields the keys that an update changes or removes. A key may come twice.
    pub fn updated_keys(&self) -> impl Iterator<Item = &str> {
        let change = if let Self::ResourceUpdated { properties, .. } = self { properties.as_ref() } else { None };
        let whole = change.into_iter().flat_map(|change| change.from.iter().chain(change.to.iter()));
        whole.map(|(key, _)| key).chain(self.patches().iter().map(|patch| patch.key.as_str()))
    }

    /// Yields the keys of the updated properties, and then those under which the API shows the other changes.
    pub fn changed_keys(&self) -> impl Iterator<Item = &str> {
        self.updated_keys().chain(self.fields().iter().filter_map(|field| field.key()))
    }

    /// Returns whether the event updates one of these properties, or the category, group, creator or place.
    pub fn updates_any(&self, keys: &[&[&str]]) -> bool {
        !self.fields().is_empty() || self.updated_keys().any(|key| keys.iter().any(|list| list.contains(&key)))
    }

    /// Replaces the patches by the old and the new values that they stand for.
    pub fn complete(&mut self, values: &Change<Properties>) {
        if let Self::ResourceUpdated { properties: Some(change), patches, .. } = self {
            change.from = change.from.changed(&Properties::default(), &values.from);
            change.to = change.to.changed(&Properties::default(), &values.to);
            patches.clear();
        }
    }

    /// Estimates the bytes that the event's values and edges take when they are shown.
    pub fn size(&self) -> usize {
        const BYTES_PER_EDGE: usize = 80;
        match self {
            Self::ResourceUpdated { properties: Some(change), .. } => {
                change.from.as_bytes().len() + change.to.as_bytes().len()
            }
            Self::ResourceCreated { properties: Some(properties), .. } => properties.as_bytes().len(),
            Self::EdgesReordered { moves, .. } => moves.len() * BYTES_PER_EDGE,
            _ => self.edges().len() * BYTES_PER_EDGE,
        }
    }

    /// Drops the erasable content, so that the event is as it will be read after redaction.
    pub fn drop_content(&mut self) {
        match self {
            Self::ResourceCreated { properties, .. } => *properties = None,
            Self::ResourceUpdated { properties, patches, .. } => (*properties, *patches) = (None, Vec::new()),
            Self::TokenCreated { secret, .. } => *secret = None,
            Self::LoginSet { login, .. } | Self::LoginChanged { login, .. } => *login = None,
            Self::MediumChanged { media, .. } => *media = None,
            Self::WorkspaceChanged { text, .. } => *text = None,
            Self::ChangeStaged { draft, .. } => *draft = None,
            Self::ChangePublished { authors, .. } => *authors = None,
            _ => {}
        }
    }

    /// Returns the resource whose outgoing edges the event changes.
    pub fn relinked_resource(&self) -> Option<Id> {
        use EventKind::{EdgesAdded, EdgesRemoved, EdgesReordered};
        self.resource().filter(|_| matches!(self.kind(), EdgesAdded | EdgesRemoved | EdgesReordered))
    }

    /// Returns the node that the event moves in the tree.
    pub fn moved_node(&self) -> Option<Id> {
        self.resource().filter(|_| self.fields().iter().any(|field| matches!(field, FieldChange::Place(_))))
    }

    /// Returns the resource that the event is about, and the objects of the edges that it adds or removes.
    pub fn ends(&self) -> impl Iterator<Item = Id> {
        self.owner().into_iter().chain(self.edges().iter().map(|edge| edge.object))
    }

    /// Returns the edges that the event adds or removes.
    pub fn edges(&self) -> &[Edge] {
        match self {
            Self::EdgesAdded { edges, .. } | Self::EdgesRemoved { edges, .. } => edges,
            _ => &[],
        }
    }

    /// Encodes the event as its permanent bytes and its erasable bytes.
    pub fn encode(&self) -> (Vec<u8>, Option<Vec<u8>>) {
        fn bytes(value: &impl Serialize) -> Vec<u8> {
            let mut bytes = Vec::with_capacity(128);
            append(&mut bytes, value);
            bytes
        }
        let content = match self {
            Self::ResourceCreated { properties, .. } => properties.as_ref().map(bytes),
            Self::ResourceUpdated { properties, patches, .. } => properties.as_ref().map(|change| {
                let patches = [patches.clone(), Patch::all_between(&change.from, &change.to)].concat();
                if patches.is_empty() {
                    return bytes(change);
                }
                let patched: HashSet<&str> = patches.iter().map(|patch| patch.key.as_str()).collect();
                let [from, to] = [&change.from, &change.to].map(|side| side.filtered(|key| !patched.contains(key)));
                bytes(&(Change { from, to }, &patches))
            }),
            Self::TokenCreated { secret, .. } => secret.as_ref().map(bytes),
            Self::LoginSet { login, .. } | Self::LoginChanged { login, .. } => login.as_ref().map(Login::encode),
            Self::MediumChanged { media, .. } => media.as_ref().map(bytes),
            Self::WorkspaceChanged { text, .. } => text.as_ref().map(bytes),
            Self::ChangeStaged { draft, .. } => draft.as_ref().map(bytes),
            Self::ChangePublished { authors, .. } => authors.as_ref().map(bytes),
            _ => None,
        };
        (bytes(self), content)
    }

    pub fn decode(permanent: &[u8], content: Option<&[u8]>) -> Result<Self, postcard::Error> {
        let mut event: Self = postcard::from_bytes(permanent)?;
        match (&mut event, content) {
            (_, None) => {}
            (Self::ResourceCreated { properties, .. }, Some(bytes)) => *properties = Some(postcard::from_bytes(bytes)?),
            (Self::ResourceUpdated { properties, patches, .. }, Some(bytes)) => {
                let (change, rest) = postcard::take_from_bytes(bytes)?;
                *properties = Some(change);
                *patches = if rest.is_empty() { Vec::new() } else { postcard::from_bytes(rest)? };
            }
            (Self::TokenCreated { secret, .. }, Some(bytes)) => *secret = Some(postcard::from_bytes(bytes)?),
            (Self::LoginSet { login, .. } | Self::LoginChanged { login, .. }, Some(bytes)) => {
                *login = Some(Login::decode(bytes)?)
            }
            (Self::MediumChanged { media, .. }, Some(bytes)) => *media = Some(postcard::from_bytes(bytes)?),
            (Self::WorkspaceChanged { text, .. }, Some(bytes)) => *text = Some(postcard::from_bytes(bytes)?),
            (Self::ChangeStaged { draft, .. }, Some(bytes)) => *draft = Some(postcard::from_bytes(bytes)?),
            (Self::ChangePublished { authors, .. }, Some(bytes)) => *authors = Some(postcard::from_bytes(bytes)?),
            (_, Some(_)) => return Err(postcard::Error::DeserializeBadEncoding),
        }
        Ok(event)
    }
}

impl FieldChange {
    /// Returns the key that the API shows as changed, if there is one.
    fn key(&self) -> Option<&'static str> {
        match self {
            Self::Category(_) => Some("category"),
            Self::ContentGroup(_) => Some("content_group_id"),
            Self::Created(created) => (created.from.by != created.to.by).then_some("creator_id"),
            Self::Place(place) => (place.from.parent != place.to.parent).then_some("parent"),
        }
    }

    pub fn apply_to(&self, header: &mut Header) {
        match self {
            Self::Category(change) => header.category = change.to,
            Self::ContentGroup(change) => header.content_group = change.to,
            Self::Created(change) => header.created = change.to,
            Self::Place(_) => {}
        }
    }
}
