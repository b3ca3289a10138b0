//! How an export names a resource that has no `uri` of its own.
//!
//! An address such as `/id/7` would not do: two sites often have the same `base_url`.

use annal_domain::installed::FIRST_FREE_ID;
use annal_domain::{Facts, Id, Resource};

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
        let own =
            || format!("{START}{}:{}", if resource.id < FIRST_FREE_ID { INSTALLED } else { &self.0 }, resource.id);
        resource.properties.text("uri").map_or_else(own, str::to_owned)
    }

    /// The resource, if it is this site's own and still here.
    pub fn own(&self, uri: &str, present: &dyn Facts) -> Option<Id> {
        let (site, id) = uri.strip_prefix(START)?.split_once(':')?;
        let id = present.resource(id.parse().ok()?)?.id;
        (site == if id < FIRST_FREE_ID { INSTALLED } else { &self.0 }).then_some(id)
    }
}
