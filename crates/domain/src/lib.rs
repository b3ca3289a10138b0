//! Annal's content model: values, events, commands, the rules that turn one into the other,
//! who may do what, and the syntax of queries.
//!
//! Invariant: no I/O, clock or randomness. Time and secrets come in as arguments, so one history
//! and one command always give one answer.

pub mod access;
mod command;
mod decide;
mod event;
mod facts;
pub mod input;
pub mod installed;
mod locale;
mod medium;
pub mod pivot_templates;
mod precondition;
mod projection;
mod properties;
pub mod query;
mod reference;
mod refusal;
mod resource;
pub mod text;
mod time;
mod tree;
mod url_rule;
mod urls;
mod value;

pub use access::{Access, Caller};
pub use annal_ids::{Checkpoint, EdgeId, Id, Position, RuleId, TokenId};
pub use command::{Former, ObjectList, Operation, Restoration, Reversal, Triple, Upload};
pub use decide::{Clash, Context, Decider, Decision, PendingSave, WriteObservers, decide};
pub use event::{
    Change, Commit, Edge, Event, EventKind, FieldChange, Login, MediumStep, Move, Stamp, Token, TokenSecret,
};
pub use facts::{Facts, Incoming, MutableFacts};
pub use input::ResourceInput;
pub use locale::{Language, Locale, Site, Zone};
pub use medium::{Archived, Digest, Medium, Picture};
pub use precondition::{Precondition, edge_list_tag, resource_tag};
pub use projection::{Projection, ProjectionError};
pub use properties::{NUMBERED_KEYS, Packed, Properties};
pub use reference::{Reference, UniqueKey};
pub use refusal::{Kind, Refusal};
pub use resource::{Gone, Header, Resource, SHOWN_WHERE_USED};
pub use time::Timestamp;
pub use tree::{Place, Tree};
pub use url_rule::UrlRule;
pub use value::{Translations, Value};

/// Which way an edge runs, seen from a resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// To its objects.
    Out,
    /// From its subjects.
    In,
}

impl Direction {
    pub fn reversed(self) -> Self {
        if self == Self::Out { Self::In } else { Self::Out }
    }
}
