//! A resource, its header, and what remains of it after a delete.

use std::sync::Arc;

use annal_ids::Id;
use jiff::civil::DateTime;
use serde::{Deserialize, Serialize};

use super::medium::Medium;
use super::properties::Properties;
use crate::locale::Zone;
use crate::time::{Stamp, Timestamp};

/// This flag marks an unpublished file that is visible to those who see a resource that points at it.
pub const SHOWN_WHERE_USED: &str = "is_shown_where_used";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Resource {
    pub id: Id,
    pub header: Header,
    pub properties: Properties,
    pub medium: Option<Arc<Medium>>,
}

/// The part of a resource that erasure leaves. It is stored, so its fields never change.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Header {
    pub version: u32,
    pub category: Id,
    pub content_group: Id,
    pub created: Stamp,
    pub modified: Stamp,
}

/// The record that is kept of a deleted resource.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tombstone {
    /// Holds the resource's last header, and the properties that identified it.
    pub remains: Resource,
    pub deleted: Stamp,
    pub successor: Option<Id>,
    /// The remains of an erased resource have no properties.
    pub is_erased: bool,
}

impl Header {
    /// Returns whether the two headers have the same category, content group and creator.
    pub fn is_placed_as(&self, other: &Self) -> bool {
        (self.category, self.content_group, self.created) == (other.category, other.content_group, other.created)
    }
}

impl Resource {
    pub fn name(&self) -> Option<&str> {
        self.properties.text("name")
    }

    /// Returns the start and end of the publication, both inclusive, or `None` for a draft.
    pub fn publication(&self) -> Option<(Timestamp, Timestamp)> {
        let [is_published, start, end] = self.properties.consecutive_values("is_published");
        if is_published?.as_bool()? { start?.as_date().zip(end?.as_date()) } else { None }
    }

    pub fn is_published_at(&self, now: Timestamp) -> bool {
        self.publication().is_some_and(|(start, end)| start <= now && now <= end)
    }

    /// Returns the period in which a file is shown where it is used, or `None` for any other resource.
    pub fn showing_where_used(&self) -> Option<(Timestamp, Timestamp)> {
        let properties = &self.properties;
        let is_such = self.medium.is_some() && !properties.flag("is_published") && properties.flag(SHOWN_WHERE_USED);
        is_such.then(|| {
            let start = properties.date("publication_start").unwrap_or_default();
            (start, properties.date("publication_end").unwrap_or(Timestamp::FOREVER))
        })
    }

    /// Returns whether the two resources differ at most in their versions and modification stamps.
    pub fn has_content_of(&self, other: &Self) -> bool {
        self.header.is_placed_as(&other.header) && self.properties == other.properties && self.medium == other.medium
    }

    /// Returns the first moment at which the resource is published, and the first at which it no longer is.
    pub fn publication_changes(&self) -> impl Iterator<Item = Timestamp> + use<> {
        let period = self.publication().or_else(|| self.showing_where_used());
        period.into_iter().flat_map(|(start, end)| [start, Timestamp(end.0 + 1)])
    }

    /// Returns whether this property is only derived from the title.
    pub fn derives(&self, key: &str) -> bool {
        matches!(key, "slug" | "title_slug") && !self.properties.flag("custom_slug")
    }

    /// Returns the zone in which the resource's dates were written.
    pub fn zone(&self) -> Zone {
        self.properties.text("tz").and_then(|name| Zone::parse(name).ok()).unwrap_or(Zone::UTC)
    }

    /// Returns whether this date is a whole day. Such a date is stored as written, and is that day in every zone.
    pub fn is_all_day(&self, key: &str) -> bool {
        matches!(key, "date_start" | "date_end") && self.properties.flag("date_is_all_day")
    }

    /// Returns a date property as the calendar and the clock showed it where it was written.
    pub fn civil(&self, key: &str) -> Option<DateTime> {
        let date = self.properties.date(key)?;
        Some(if self.is_all_day(key) { date.to_utc() } else { self.zone().civil(date) })
    }

    pub fn visible_for(&self) -> i64 {
        self.properties.int("visible_for").unwrap_or(0)
    }

    /// Returns the ids in a list property, such as a predicate's `subject_categories`.
    pub fn ids(&self, key: &str) -> Vec<Id> {
        self.properties.value(key).iter().flat_map(|list| list.items()).filter_map(|item| item.as_id()).collect()
    }
}
