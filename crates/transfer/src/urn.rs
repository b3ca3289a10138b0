//! How an export names a resource that has no `uri` of its own.
//!
//! An address such as `/id/7` would not do: two sites often have the same `base_url`.

use annal_domain::installed::FIRST_FREE_ID;
use annal_domain::{Facts, Id, Reference, Resource, UniqueKey};

const START: &str = "urn:annal:";
/// What every site starts with is the same resource on each.
const INSTALLED: &str = "installed";

/// With the site's fingerprint.
pub(crate) struct Urns(pub String);

impl Urns {
    pub fn is_one(uri: &str) -> bool {
        uri.starts_with(START)
    }

    pub fn is_installed(uri: &str) -> bool {
        uri.strip_prefix(START).is_some_and(|rest| rest.starts_with(INSTALLED))
    }

    pub fn of(&self, resource: &Resource) -> String {
        resource.properties.text("uri").map_or_else(|| self.of_id(resource.id), str::to_owned)
    }

    /// One that tells nothing but the id.
    pub fn of_id(&self, id: Id) -> String {
        format!("{START}{}:{id}", if id < FIRST_FREE_ID { INSTALLED } else { &self.0 })
    }

    /// Replaces a reference to one of this site's own resources by its id.
    pub fn put_own_id(&self, reference: &mut Reference, present: &dyn Facts) {
        if let Reference::Unique(UniqueKey::Uri, uri) = reference
            && let Some(id) = self.own(uri, present)
        {
            *reference = id.into();
        }
    }

    /// The resource, if it is this site's own and still here.
    pub fn own(&self, uri: &str, present: &dyn Facts) -> Option<Id> {
        let (site, id) = uri.strip_prefix(START)?.split_once(':')?;
        let id = present.resource(id.parse().ok()?)?.id;
        (site == if id < FIRST_FREE_ID { INSTALLED } else { &self.0 }).then_some(id)
    }
}
