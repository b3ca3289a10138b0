//! Annal's content model: values, events, commands, the rules that turn one into the other,
//! who may do what, and the syntax of queries.
//!
//! Invariant: no I/O, clock or randomness. Time and secrets come in as arguments, so one history
//! and one command always give one answer.

pub mod access;
mod clean_url;
mod column;
mod command;
mod decide;
mod historical_date;
pub mod input;
pub mod installed;
mod installed_ids;
mod locale;
mod model;
pub mod pivot_templates;
mod precondition;
mod projection;
pub mod query;
mod refusal;
pub mod schema;
mod server_paths;
pub mod text;
mod time;
mod upload_limits;
mod url_rule;
pub mod workspace;

pub use access::{Access, Caller};
pub use annal_ids::{Checkpoint, EdgeId, Id, IdSet, Position, RuleId, TokenId, Union, WorkspaceId, id_set};
pub use command::{ObjectList, Operation, PastResource, Restoration, Reversal, Triple, Upload};
pub use decide::{Context, Decider, Decision, PendingSave, UndoConflict, WriteObservers, decide, stage};
pub use historical_date::DayRange;
pub use input::{BulkEdit, ResourceInput};
pub use locale::{Language, Locale, Zone};
pub use model::{
    Change, Commit, Digest, Direction, Edge, Event, EventKind, Facts, FieldChange, Header, Identity, Incoming, Login,
    LoginChange, LoginGuards, LoginStep, Medium, MediumStep, Move, MutableFacts, NUMBERED_KEYS, Packed, Patch, Picture,
    Place, Properties, Reference, Resource, SHOWN_WHERE_USED, SecondFactor, Site, StoredFile, Token, TokenSecret,
    Tombstone, Translations, Tree, UniqueKey, Value, difference_from, with_difference,
};
pub use precondition::{Precondition, edge_list_tag, resource_tag};
pub use projection::{Projection, ProjectionError};
pub use refusal::{Fault, Faults, Kind, Refusal};
pub use server_paths::{SERVER_PATHS, server_path};
pub use time::{Stamp, Timestamp};
pub use url_rule::{Controller, Dispatch, RuleAudience, Segment, UrlRule};
