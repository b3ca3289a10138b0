//! The one writer, the projections, history, and reads as a caller.
//!
//! Every door goes through an [`Engine`], which opens the parts and hands them out. Writes go to its [`Writer`], and
//! reads to a [`View`]. Both check access, so no door has to. This crate never knows HTTP or templates.
//!
//! Each module below uses only those that are listed before it. A part has its state in `handle.rs`.

mod error;

mod folder;
mod tasks;
mod work_queue;

mod state;

mod journal;

mod read;

mod past;

mod writer;

mod projections;

mod as_of;
mod past_text;
mod workspace_text;

mod search;

mod auth;
mod history;

mod bulk;
mod outbox;
mod proofs;
mod tickets;
mod workspaces;

mod uploads;

mod maintenance;

mod options;

mod storage;

mod engine;

mod copy;

pub use annal_log::LogError;
pub use as_of::AsOf;
pub use auth::{
    Arrival, Auth, Credential, Device, Enrolment, GroupRule, Invitation, NewUser, Rights, SESSION_SECONDS, Session,
    SessionInfo, SignInEntry, Standing, TokenInfo, User, Welcome, generate_password, mint_token,
};
pub use bulk::{Bulk, Edited};
pub use copy::{Copied, backup, copy_log};
pub use engine::Engine;
pub use error::Error;
pub use history::{
    Activity, Blame, Diff, Feed, History, LogFilter, LogPage, LoggedCommit, Message, Reverted, SearchDiff, Trashed,
    UndoOptions, Undone,
};
pub use journal::{Journal, LogState, Moment};
pub use maintenance::{Erasure, ExpectedHead, Maintenance, Verification};
pub use options::{Options, Role};
pub use outbox::{Attempt, Delivery, ModelEvent, ModelEvents, Peer, Webhook, WebhookChanges, WebhookStatus, Webhooks};
pub use projections::{PROJECTIONS, PivotTemplates, ProjectionState, ProjectionStatus, Projections};
pub use proofs::{Proofs, Signed};
pub use read::{
    Category, CategorySchema, Download, EdgeInfo, Link, Name, Predicate, Reader, Selection, View, medium_record,
};
pub use search::{Search, SearchResult};
pub use state::Clock;
pub use storage::Storage;
pub use tasks::Tasks;
pub use tickets::{Claim, SubscriptionInfo, TicketInfo, TicketRequest, TicketSettings, Tickets};
pub use uploads::{Destination, MediaSettings, MediaStore, Original, Received, Uploads};
pub use work_queue::{Turn, WorkQueue, WorkQueues};
pub use workspaces::{
    Obstacles, PREVIEW_PREFIX, PreviewInfo, Resolving, ShownConflict, StagedChange, Take, WorkspaceInfo, Workspaces,
};
pub use writer::{Appended, Committed, DryRun, Idempotency, Request, Writer, Written, notifications};
