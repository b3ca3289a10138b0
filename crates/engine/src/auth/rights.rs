//! What one person may see and do, as the checks of a request would answer.

use std::collections::BTreeMap;

use annal_domain::{Id, Reference, Refusal};
use serde::Serialize;
use utoipa::ToSchema;

use crate::read::{Name, View};

#[derive(Serialize, ToSchema)]
pub struct Rights {
    is_admin: bool,
    categories: Vec<CategoryRights>,
}

/// These count the resources of exactly one category.
#[derive(Serialize, ToSchema)]
struct CategoryRights {
    category: Name,
    total: usize,
    visible: usize,
    editable: usize,
    deletable: usize,
    linkable: usize,
}

impl Rights {
    /// Counts all resources, or `only` one. Only administrators may ask.
    pub fn of(view: &View, user: &Reference, only: Option<&Reference>) -> Result<Self, Refusal> {
        let (theirs, facts) = (view.seen_by(Some(user))?, view.facts());
        let access = theirs.access();
        let ids: Vec<Id> = match only {
            Some(reference) => vec![view.identify(reference)?],
            None => facts.all().iter().collect(),
        };
        let mut categories = BTreeMap::new();
        for resource in ids.into_iter().filter_map(|id| facts.resource(id)) {
            let counts = categories.entry(resource.header.category).or_insert_with_key(|id| CategoryRights {
                category: view.schema_name(*id),
                total: 0,
                visible: 0,
                editable: 0,
                deletable: 0,
                linkable: 0,
            });
            counts.total += 1;
            counts.visible += usize::from(access.may_view(resource));
            counts.editable += usize::from(access.may_edit(resource));
            counts.deletable += usize::from(access.may_delete(resource));
            counts.linkable += usize::from(access.may_link(resource));
        }
        Ok(Self { is_admin: access.is_admin(), categories: categories.into_values().collect() })
    }
}
