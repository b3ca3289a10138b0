//! Works out which files a caller may upload.

use annal_ids::Id;

use super::check::Access;
use crate::installed_ids::USER_GROUP;
use crate::model::{Site, Value};
use crate::upload_limits::UploadLimits;

impl Access<'_> {
    /// Returns all that any of the caller's user groups allows, or for an administrator any group at all. A group that
    /// sets no limit follows its parent, and in the end the site.
    pub fn upload_limits(&self, site: &Site) -> UploadLimits {
        let facts = self.facts;
        let mut limits = UploadLimits { types: Vec::new(), max_bytes: 0 };
        let groups: Vec<Id> =
            if self.is_admin() { facts.members_within(USER_GROUP).iter().collect() } else { self.groups().collect() };
        for group in groups {
            let nearest =
                |key| facts.tree().lineage(group).find_map(|node| facts.resource(node)?.properties.value(key));
            let types = nearest("acl_mime_allowed").and_then(|list| UploadLimits::parse_types(list.as_text()?).ok());
            for pattern in types.as_ref().unwrap_or(&site.uploads.types) {
                limits.types.extend((!limits.types.contains(pattern)).then(|| pattern.clone()));
            }
            let bytes = if let Some(Value::Int(mib)) = nearest("acl_upload_size") {
                mib.unsigned_abs().saturating_mul(1 << 20)
            } else {
                site.uploads.max_bytes
            };
            limits.max_bytes = limits.max_bytes.max(bytes);
        }
        limits
    }
}
