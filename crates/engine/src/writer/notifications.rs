//! The notifications around a write. These types are part of the library face.

use annal_notifier::{Fold, Notification, Observer};
use serde_json::{Map, Value as Json};

/// A resource's properties, or changes to them, in the JSON form of `/api/v1`.
pub type Props = Map<String, Json>;

/// What happens to a resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    /// The resource is created.
    Insert,
    /// The resource's properties, category or group change.
    Update,
    /// The resource is deleted.
    Delete,
}

/// A `foldr` over the first properties of a new resource, before [`RscUpdate`].
#[non_exhaustive]
pub struct RscInsert {
    /// The names of its category and the ancestors, root first.
    pub is_a: Vec<String>,
}

impl Fold for RscInsert {
    type Accumulator = Props;
}

/// A `foldr` over the changes to a resource, before they are stored. A null removes a property.
/// An error, or a panic, refuses the whole write.
///
/// This notification may come more than once for one write, and for a write that is refused later.
#[non_exhaustive]
pub struct RscUpdate {
    /// [`Action::Insert`] or [`Action::Update`].
    pub action: Action,
    /// The resource.
    pub id: u32,
    /// The user who writes.
    pub actor: Option<u32>,
    /// The names of its category after the write and the ancestors, root first.
    pub is_a: Vec<String>,
    /// What is stored now; empty for an insert.
    pub props: Props,
}

impl Fold for RscUpdate {
    type Accumulator = Result<Props, String>;

    fn after_panic(_: Self::Accumulator, observer: &Observer) -> Self::Accumulator {
        Err(format!("the observer `{}` failed", observer.name()))
    }
}

/// Sent with `notify_sync` once a delete is decided, before it is stored.
#[non_exhaustive]
pub struct RscDelete {
    /// The resource.
    pub id: u32,
    /// The names of its category and the ancestors, root first.
    pub is_a: Vec<String>,
}

/// Sent with `notify_sync` after the commit, also for the commits of other processes.
#[non_exhaustive]
pub struct RscUpdateDone {
    /// What happened.
    pub action: Action,
    /// The resource.
    pub id: u32,
    /// The commit.
    pub position: u64,
    /// Its categories before, root first; empty for an insert.
    pub pre_is_a: Vec<String>,
    /// Its categories after; empty for a delete.
    pub post_is_a: Vec<String>,
    /// Its properties before.
    pub pre_props: Props,
    /// Its properties after.
    pub post_props: Props,
}

/// An edge, as the notifications about it name it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct EdgeNotice {
    /// The edge starts at this resource.
    pub subject_id: u32,
    /// The name of its predicate.
    pub predicate: String,
    /// The edge ends at this resource.
    pub object_id: u32,
    /// The edge itself.
    pub edge_id: u64,
}

/// Sent with `notify_sync` after the commit that added the edge.
pub struct EdgeInsert(pub EdgeNotice);
/// Sent with `notify_sync` after the commit that gave the edge another place in its list.
pub struct EdgeUpdate(pub EdgeNotice);
/// Sent with `notify_sync` after the commit that removed the edge.
pub struct EdgeDelete(pub EdgeNotice);

/// Sent with `notify_sync`, soon after each save of a resource that then matches a query resource with `is_query_live`.
#[non_exhaustive]
pub struct RscQueryItem {
    /// The query resource.
    pub query_id: u32,
    /// The resource that was saved.
    pub match_id: u32,
}

/// Sent with `first` for each file that has arrived, before its type is checked. An observer may rewrite the file
/// where it is, and refuses it by answering with an error. This runs beside the writer, so it may be slow.
#[non_exhaustive]
pub struct MediaUploadPreprocess {
    /// Where the file is for now.
    pub path: std::path::PathBuf,
    /// Its name, as it was sent.
    pub filename: String,
    /// Its type, from its content.
    pub mime: String,
    /// The user who uploads.
    pub actor: Option<u32>,
}

impl Notification for MediaUploadPreprocess {
    type Answer = Result<(), String>;
}

/// Sent with `notify` after the commit that gave a resource a file or took that away, also by deleting the resource.
#[non_exhaustive]
pub struct MediaReplaceFile {
    /// The resource.
    pub id: u32,
    /// Its medium record, if it has one now.
    pub medium: Option<Json>,
}

macro_rules! unanswered {
    ($($notification:ty),*) => {$(
        impl Notification for $notification {
            type Answer = ();
        }
    )*};
}

unanswered!(MediaReplaceFile, RscDelete, RscQueryItem, RscUpdateDone, EdgeInsert, EdgeUpdate, EdgeDelete);
