//! The stored types, and the [`Facts`] through which the present state is read.

mod audience;
mod change;
mod commit;
mod credentials;
mod declaration;
mod draft;
mod edge;
mod event;
mod event_kind;
mod facts;
mod json;
mod medium;
mod patch;
mod properties;
mod reference;
mod resource;
mod rule;
mod schemas;
mod site;
mod tree;
mod urls;
mod value;
mod workspace;
mod workspaces;

pub use audience::Audience;
pub use change::Change;
pub use commit::Commit;
pub use credentials::{Identity, Login, LoginChange, LoginGuards, LoginStep, SecondFactor, Token, TokenSecret};
pub use declaration::{
    Declaration, EdgeDeclaration, FORMER_FIELDS_KEY, FieldDeclaration, FieldType, FormerField, FormerFields,
    SCHEMA_KEY, SearchWeight,
};
pub use draft::{Authors, Deletion, Draft, Existence, ListDraft};
pub use edge::{Direction, Edge};
pub use event::{Event, FieldChange, MediumStep, Move};
pub use event_kind::EventKind;
pub use facts::{Facts, Incoming, MutableFacts};
pub use medium::{Digest, Medium, Picture, StoredFile};
pub use patch::{Patch, difference_from, with_difference};
pub use properties::{NUMBERED_KEYS, Packed, Properties};
pub use reference::{Reference, UniqueKey};
pub use resource::{Header, Resource, SHOWN_WHERE_USED, Tombstone};
pub use rule::{Action, Actions, Holder, IN_GROUP, OWNER_ONLY, Rule, SIGNED_IN, Target};
pub use schemas::{CategorySchema, DeclaredEdges, DeclaredField, Limit, Pattern, Schemas};
pub use site::Site;
pub use tree::{Place, Tree};
pub use value::{Translations, Value};
pub use workspace::{Preview, Schedule, Signed, Workspace, WorkspaceRecord, WorkspaceState, WorkspaceStep};
pub use workspaces::Workspaces;
