//! Tags that say what a caller has read, so that a write overwrites nothing that they have not seen.

use crate::access::Access;
use crate::model::{Edge, Reference, Resource};
use crate::refusal::{Kind, Refusal};

/// The tags of which one must be current: a [`resource_tag`], a bare version, or an [`edge_list_tag`].
#[derive(Clone, Debug, Default)]
pub struct Precondition(pub Option<Vec<String>>);

/// Which of a resource's edges the caller has seen, judging by a precondition that holds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum EdgesSeen {
    Outdated,
    /// A bare version vouches only for the edges that were there when it was made.
    AsOfVersion,
    Current,
}

impl Precondition {
    pub(crate) fn check_list(&self, current: impl FnOnce() -> String) -> Result<(), Refusal> {
        match self.0.as_ref().map(|tags| (tags, current())) {
            Some((tags, current)) if !tags.contains(&current) => {
                Err(stale(format!("it has changed, and is now \"{current}\"")))
            }
            _ => Ok(()),
        }
    }

    /// Checks the tags against `resource`. `target` is how the request named the resource.
    pub(crate) fn check(&self, access: &Access, target: &Reference, resource: &Resource) -> Result<EdgesSeen, Refusal> {
        let Some(tags) = &self.0 else { return Ok(EdgesSeen::Current) };
        let current = resource_tag(access, resource);
        let version = resource.header.version.to_string();
        let is_name_reused = match target {
            Reference::Id(_) => false,
            Reference::Unique(key, value) => {
                access.facts.former_holders(*key, value).iter().any(|id| *id != resource.id)
            }
        };
        let seen =
            |tag: &String| match tag.split('.').zip(current.split('.')).take_while(|(given, own)| given == own).count()
            {
                3 => Some(EdgesSeen::Current),
                2 => Some(EdgesSeen::Outdated),
                _ => (*tag == version && !is_name_reused).then_some(EdgesSeen::AsOfVersion),
            };
        tags.iter().filter_map(seen).max().ok_or_else(|| match tags.contains(&version) {
            true => stale(format!("{target} was another resource's too; give its ETag, or its id")),
            false => stale(format!("it has changed, and is now \"{current}\"")),
        })
    }
}

/// Returns the tag `ID.VERSION.EDGES`. Only signed-in callers, who could write, get the last part. Whatever an API adds
/// after another dot is ignored.
pub fn resource_tag(access: &Access, resource: &Resource) -> String {
    let is_shown = |edge: &&Edge| access.is_admin() || access.visible(edge.object).is_some();
    let edges = access.caller.user.map(|_| edge_list_tag(access.facts.edges(resource.id).iter().filter(is_shown)));
    let edges = edges.unwrap_or_default();
    format!("{}.{}.{edges}", resource.id, resource.header.version)
}

/// Returns a tag that changes whenever the list does. Edges need their own tag, as they never change a version.
pub fn edge_list_tag<'a>(edges: impl IntoIterator<Item = &'a Edge>) -> String {
    let mut hasher = blake3::Hasher::new();
    for edge in edges {
        hasher.update(&edge.id.0.to_le_bytes());
    }
    hasher.finalize().to_hex()[..16].to_owned()
}

pub(crate) fn stale(cause: impl Into<String>) -> Refusal {
    Refusal::of(Kind::Stale, "If-Match", cause)
}
