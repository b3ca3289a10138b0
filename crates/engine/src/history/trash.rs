//! What was deleted, and can be brought back.

use annal_domain::query::Paging;
use annal_domain::text::fold;
use annal_domain::{Id, Language, Position, Tombstone};
use serde::Serialize;
use serde_json::Value as Json;
use utoipa::ToSchema;

use super::handle::History;
use crate::error::Error;
use crate::read::{Name, View};

#[derive(Serialize, ToSchema)]
pub struct Trashed {
    id: Id,
    name: Option<String>,
    title: Option<Json>,
    category: Name,
    deleted: String,
    deleter_id: Option<Id>,
    successor: Option<Id>,
    /// The commit at this position deleted the resource.
    position: Position,
}

impl History {
    /// Returns a page of what the caller can bring back, the latest first, and how much there is in all.
    pub async fn trash(
        &self,
        view: &View,
        paging: Paging,
        (text, ids): (&str, &[Id]),
        language: Option<&Language>,
    ) -> Result<(Vec<Trashed>, usize), Error> {
        let facts = view.facts();
        let access = view.access();
        access.require_user("the trash")?;
        let text = fold(text);
        let has_words = |gone: &&Tombstone| {
            let title = view.title(&gone.remains, None).unwrap_or_default();
            let titles = title["tr"].as_object().map_or(vec![&title], |texts| texts.values().collect());
            let own: Vec<&str> = titles.into_iter().filter_map(Json::as_str).chain(gone.remains.name()).collect();
            let own = fold(&own.join(" "));
            text.split_whitespace().all(|word| own.contains(word))
        };
        let deleted = facts.deleted().iter().filter(|id| ids.is_empty() || ids.contains(id));
        let deleted = deleted.filter_map(|id| facts.gone(id)).filter(|gone| text.is_empty() || has_words(gone));
        let mut all: Vec<&Tombstone> =
            deleted.filter(|gone| !gone.is_erased && access.may_edit(&gone.remains)).collect();
        all.sort_unstable_by_key(|gone| std::cmp::Reverse((gone.deleted.at, gone.remains.id)));
        let page: Vec<&Tombstone> = all.iter().skip(paging.offset()).take(paging.pagelen as usize).copied().collect();
        let deletions =
            self.past.last_deletions(view.position(), &page.iter().map(|gone| gone.remains.id).collect()).await?;
        let item = |Tombstone { remains, deleted, successor, .. }: &Tombstone| Trashed {
            id: remains.id,
            name: remains.name().map(str::to_owned),
            title: view.title(remains, language),
            category: view.schema_name(remains.header.category),
            deleted: deleted.at.to_string(),
            deleter_id: view.shown_id(deleted.by),
            successor: view.shown_id(*successor),
            position: deletions.get(&remains.id).copied().unwrap_or_default(),
        };
        let items = page.into_iter().map(item).collect();
        view.check_past().map(|()| (items, all.len()))
    }
}
