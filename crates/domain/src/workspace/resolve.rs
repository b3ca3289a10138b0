//! Ends one conflict, in favour of the live site or of the workspace.

use annal_ids::Id;

use super::merge::{Merged, Part, SLUGS, changed_properties, holders, links_of, packed};
use super::restage::{objects, set_list};
use super::values::{merge_values, settle_values};
use crate::command::{PastResource, Resolution};
use crate::model::{Change, Draft, Existence, Facts, Properties, Resource, Value};
use crate::refusal::{Kind, Refusal};

/// Returns the draft without its conflict in `part`. The draft may then be empty.
pub(crate) fn resolved(
    live: &dyn Facts,
    mut draft: Draft,
    merged: &Merged,
    part: &Part,
    Resolution { id, takes_live, former, .. }: &Resolution,
) -> Result<Draft, Refusal> {
    let (current, takes_live) = (live.resource(*id), *takes_live);
    let Some(new) = merged.resource.as_ref().filter(|_| *part != Part::Existence) else {
        return if takes_live { Ok(Draft::default()) } else { keep_own_existence(live, *id, draft, former.as_ref()) };
    };
    let header = current.unwrap_or(new).header;
    match part {
        Part::Category | Part::ContentGroup => {
            let is_category = *part == Part::Category;
            let (change, now) = match is_category {
                true => (&mut draft.category, header.category),
                false => (&mut draft.content_group, header.content_group),
            };
            if !takes_live && change.is_none_or(|change| live.resource(change.to).is_none()) {
                return Err(impossible("it is deleted"));
            }
            rebase(change, now, takes_live);
            match &mut draft.existence {
                Existence::Created(own) if is_category => own.category = now,
                Existence::Created(own) => own.content_group = now,
                _ => {}
            }
        }
        Part::Creator => rebase(&mut draft.created, header.created, takes_live),
        Part::Medium => rebase(&mut draft.medium, current.and_then(|it| it.medium.clone()), takes_live),
        Part::Property(key) => {
            let mut changes = changed_properties(live, &draft, new.header.category);
            let live_value = |key: &str| current.and_then(|it| it.properties.value(key)).unwrap_or(Value::Null);
            let is_rebased = changes.get(key).is_some_and(|[base, _]| *base == live_value(key));
            if !takes_live && is_rebased && !holders(live, new, key).is_empty() {
                return Err(impossible("another resource has it"));
            }
            let slugs = SLUGS.into_iter().filter(|slug| key == "title" && new.derives(slug));
            for key in slugs.chain([key.as_str()]) {
                let Some([base, own]) = changes.remove(key) else { continue };
                let now = live_value(key);
                let (winner, loser) = if takes_live { (&now, &own) } else { (&own, &now) };
                // If the two merge, the conflict is about something else, such as a name that is taken.
                let is_whole = merge_values(&base, &own, &now).is_some();
                let to = if is_whole { winner.clone() } else { settle_values(&base, winner, loser) };
                changes.extend((to != now).then(|| (key.to_owned(), [now, to])));
            }
            let [from, to] = [0, 1].map(|side| packed(changes.iter().map(|(key, sides)| (key, &sides[side]))));
            draft.properties = Change { from, to };
        }
        Part::List(predicate) => {
            let now = live.edges_via(*id, *predicate);
            let own = merged.lists.iter().find(|(other, _)| other == predicate).filter(|_| !takes_live);
            let edges = own.map_or(now, |(_, edges)| edges);
            set_list(&mut draft, *predicate, Change { from: objects(now), to: objects(edges) }, now, edges.iter());
        }
        Part::Existence => {}
    }
    Ok(draft)
}

fn rebase<T>(change: &mut Option<Change<T>>, live: T, takes_live: bool) {
    *change = change.take().filter(|_| !takes_live).map(|change| Change { from: live, to: change.to });
}

fn impossible(cause: &str) -> Refusal {
    Refusal::of(
        Kind::Conflict,
        "take",
        format!("the workspace's value cannot stay, as {cause}; take live, or give a value"),
    )
}

fn keep_own_existence(
    live: &dyn Facts,
    id: Id,
    mut draft: Draft,
    former: Option<&PastResource>,
) -> Result<Draft, Refusal> {
    match (&mut draft.existence, live.resource(id), former) {
        (Existence::Deleted(deletion), Some(current), _) => {
            (deletion.base, deletion.links) = (current.clone(), links_of(live, id))
        }
        (Existence::Created(header), Some(current), _) => {
            let change = |from, to| (from != to).then_some(Change { from, to });
            draft.category = change(current.header.category, header.category);
            draft.content_group = change(current.header.content_group, header.content_group);
            draft.properties.from = current.properties.clone();
            draft.medium = Some(Change { from: current.medium.clone(), to: draft.new_medium().cloned() });
            draft.existence = Existence::Kept;
        }
        (Existence::Kept, None, Some(former)) => return Ok(brought_back(live, draft, former)),
        _ => return Err(Refusal::new(Kind::Conflict, "the live site has changed meanwhile; try again")),
    }
    Ok(draft)
}

/// Makes a draft that brings a deleted resource back as it last was, with the workspace's changes.
fn brought_back(live: &dyn Facts, old: Draft, PastResource { resource, edges, .. }: &PastResource) -> Draft {
    let Resource { mut header, properties, medium, .. } = resource.clone();
    header.category = old.category.map_or(header.category, |change| change.to);
    header.content_group = old.content_group.map_or(header.content_group, |change| change.to);
    let medium = old.medium.clone().map_or(medium, |change| change.to);
    let mut draft = Draft {
        existence: Existence::Created(header),
        properties: Change {
            from: Properties::default(),
            to: properties.changed(&old.properties.from, &old.properties.to),
        },
        medium: medium.map(|medium| Change { from: None, to: Some(medium) }),
        versions: old.versions.max(1),
        modified: old.modified,
        authors: old.authors.clone(),
        ..Draft::default()
    };
    let predicates = edges.iter().map(|edge| edge.predicate).chain(old.lists.iter().map(|list| list.predicate));
    for predicate in predicates.collect::<std::collections::BTreeSet<Id>>() {
        let former = || edges.iter().filter(|edge| edge.predicate == predicate && live.resource(edge.object).is_some());
        let own = old.list(predicate);
        let to = own.map_or_else(|| former().map(|edge| edge.object).collect(), |list| list.objects.to.clone());
        let known = former().chain(own.into_iter().flat_map(|list| &list.added));
        set_list(&mut draft, predicate, Change { from: Vec::new(), to }, &[], known);
    }
    draft
}
