//! What a caller asks of the audit log.

use annal_domain::text::{quoted, suggestion};
use annal_domain::{EventKind, Id, Kind, Position, Reference, Refusal, Zone};

use crate::journal::Moment;
use crate::read::View;

const MAX_LIMIT: usize = 1000;

#[derive(Clone, Debug, Default)]
pub struct LogFilter {
    pub resource: Option<Reference>,
    pub actor: Option<Reference>,
    pub kind: Option<EventKind>,
    /// `since` and `until` are inclusive.
    pub since: Option<Moment>,
    pub until: Option<Moment>,
    /// The page starts after this position, which is the `next` of the page before.
    pub after: Option<Position>,
    pub is_descending: bool,
    pub limit: Option<usize>,
    /// Times without a zone are read in this one, which defaults to the site's.
    pub zone: Option<Zone>,
}

impl LogFilter {
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), Refusal> {
        self.try_set(key, value.trim()).map_err(|cause| Refusal::of(Kind::InvalidQuery, key, cause))
    }

    /// Replaces names by ids, since a name may change or go while the log is followed.
    pub fn pin(&mut self, view: &View) -> Result<(), Refusal> {
        for (field, reference) in [("resource", &mut self.resource), ("actor", &mut self.actor)] {
            *reference = known_id(view, field, reference)?.map(Reference::Id);
        }
        Ok(())
    }

    fn try_set(&mut self, key: &str, value: &str) -> Result<(), String> {
        let keys = ["resource", "actor", "type", "since", "until", "after", "order", "limit"];
        let expected = |what: &str| format!("expected {what}, not {}", quoted(value));
        match key {
            _ if !keys.contains(&key) => return Err(format!("unknown filter{}", suggestion(key, keys))),
            _ if value.is_empty() => {}
            "resource" => self.resource = Some(Reference::parse(value)),
            "actor" => self.actor = Some(Reference::parse(value)),
            "type" => self.kind = Some(EventKind::parse(value)?),
            "since" => self.since = Some(Moment::parse(key, value).map_err(|refusal| refusal.cause)?),
            "until" => self.until = Some(Moment::parse(key, value).map_err(|refusal| refusal.cause)?),
            "after" => self.after = Some(value.parse().map_err(|_| expected("a position"))?),
            "order" if matches!(value, "asc" | "desc") => self.is_descending = value == "desc",
            "order" => return Err(expected("asc or desc")),
            _ => {
                let limit = value.parse().ok().filter(|limit| (1..=MAX_LIMIT).contains(limit));
                self.limit = Some(limit.ok_or_else(|| expected(&format!("a number from 1 to {MAX_LIMIT}")))?);
            }
        }
        Ok(())
    }
}

/// Returns the id that a filter names. A deleted resource is found too, by its id or its last name.
pub(super) fn known_id(view: &View, field: &str, reference: &Option<Reference>) -> Result<Option<Id>, Refusal> {
    let id = |reference| {
        let known = view.shown_id(view.facts().find_last_known(reference).map(|resource| resource.id));
        known.ok_or_else(|| Refusal::of(Kind::NotFound, field, format!("there is no resource {reference}")))
    };
    reference.as_ref().map(id).transpose()
}
