//! Who may read a property, among those who see its resource.

use annal_ids::Id;

use super::tree::Tree;
use crate::installed_ids::ANONYMOUS_GROUP;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Audience {
    Everyone,
    SignedIn,
    /// The resource's `privacy` decides.
    ByPrivacy,
    /// These are the people who may edit the resource.
    Editors,
    Group(Id),
}

impl Audience {
    /// Administrators read everything, so a group without members leaves only them.
    pub const ADMINISTRATORS: Self = Self::Group(Id::NONE);
    pub(crate) const NAMED: [(Self, &str); 3] =
        [(Self::Everyone, "everyone"), (Self::SignedIn, "signed_in"), (Self::Editors, "editors")];

    /// Returns the audience of a key that no schema speaks of.
    pub fn installed(key: &str) -> Self {
        match key {
            "email" | "phone" | "phone_mobile" | "phone_alt" | "address_street_1" | "address_street_2"
            | "address_postcode" | "address_city" | "date_start" | "date_end" | "location_lat" | "location_lng" => {
                Self::ByPrivacy
            }
            // `import_key` may repeat a private cell.
            "private_fields" | "import_key" => Self::Editors,
            _ if key.starts_with("billing_") => Self::Editors,
            _ => Self::Everyone,
        }
    }

    /// Returns whether everyone in this audience is sure to be in the other.
    pub(crate) fn is_within(self, other: Self, tree: &Tree) -> bool {
        match (self, other) {
            (Self::ADMINISTRATORS, _) | (_, Self::Everyone) | (Self::Editors, Self::SignedIn | Self::ByPrivacy) => true,
            (Self::Group(group), Self::SignedIn) => group != ANONYMOUS_GROUP,
            (Self::Group(group), Self::Group(outer)) => tree.is_within(group, outer),
            _ => self == other,
        }
    }
}
