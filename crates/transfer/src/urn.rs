//! How an export names a resource that has no `uri` of its own.
//!
//! An address such as `/id/7` would not do: two sites often have the same `base_url`.

use annal_domain::installed::FIRST_FREE_ID;
use annal_domain::{Facts, Id, Reference, Resource, UniqueKey};

const PREFIX: &str = "urn:annal:";
/// Stands in place of the fingerprint for installed resources, which are the same on every site.
const INSTALLED: &str = "installed";

/// Makes and reads the URNs of the site that has this fingerprint.
pub(crate) struct Urns(pub String);

impl Urns {
    pub fn is_urn(uri: &str) -> bool {
        uri.starts_with(PREFIX)
    }

    pub fn is_installed(uri: &str) -> bool {
        uri.strip_prefix(PREFIX).is_some_and(|rest| rest.starts_with(INSTALLED))
    }

    pub fn is_own(&self, uri: &str) -> bool {
        uri.strip_prefix(PREFIX).is_some_and(|rest| rest.starts_with(&self.0))
    }

    /// Returns whether this is the URN of one of this site's resources that was erased.
    pub fn is_erased(&self, uri: &str, present: &dyn Facts) -> bool {
        let id = uri.rsplit(':').next().and_then(|id| id.parse().ok()).filter(|_| self.is_own(uri));
        id.and_then(|id| present.gone(id)).is_some_and(|gone| gone.is_erased)
    }

    pub fn of(&self, resource: &Resource) -> String {
        resource.properties.text("uri").map_or_else(|| self.of_id(resource.id), str::to_owned)
    }

    /// Returns a URN that reveals nothing about the resource but its id.
    pub fn of_id(&self, id: Id) -> String {
        format!("{PREFIX}{}:{id}", if id < FIRST_FREE_ID { INSTALLED } else { &self.0 })
    }

    /// Replaces a reference to one of this site's own resources by its id.
    pub fn replace_with_local_id(&self, reference: &mut Reference, present: &dyn Facts) {
        if let Reference::Unique(UniqueKey::Uri, uri) = reference
            && let Some(id) = self.local_id(uri, present)
        {
            *reference = id.into();
        }
    }

    /// Returns the id in a URN, if the URN is this site's and the resource still exists.
    pub fn local_id(&self, uri: &str, present: &dyn Facts) -> Option<Id> {
        let (site, id) = uri.strip_prefix(PREFIX)?.split_once(':')?;
        let id = present.resource(id.parse().ok()?)?.id;
        (site == if id < FIRST_FREE_ID { INSTALLED } else { &self.0 }).then_some(id)
    }
}
