//! Works out a resource's draft after a write in its workspace.
//!
//! What the write changed gets the live value of now as its base, since the writer saw that merged in. A part that is
//! in conflict keeps its old base, so that only a resolution ends the conflict.

use std::collections::BTreeSet;

use annal_ids::Id;
use foldhash::{HashMap, HashSet};

use super::lists::merge_lists;
use super::merge::{Merged, Part, START, changed_properties, links_of, merge, packed};
use crate::model::{
    Change, Deletion, Draft, Edge, Existence, Facts, ListDraft, Properties, Resource, Value, Workspace,
};
use crate::time::Stamp;

pub(crate) struct Restaging<'a> {
    pub live: &'a dyn Facts,
    pub workspace: &'a Workspace,
    /// These are the facts in the workspace, before the write and after it.
    pub before: &'a dyn Facts,
    pub after: &'a dyn Facts,
    pub stamp: Stamp,
}

/// A draft on its way, with the parts that this write has changed.
struct Rewriting<'a> {
    draft: Draft,
    earlier: &'a Merged,
    written: Vec<Part>,
}

impl Restaging<'_> {
    /// Returns `None` if the workspace no longer changes the resource.
    pub fn draft_of(&self, id: Id) -> Option<Draft> {
        let Self { live, workspace, before, after, stamp } = *self;
        let current = live.resource(id);
        let Some(new) = after.resource(id) else {
            let successor = after.gone(id).and_then(|gone| gone.successor);
            let deletion = Deletion { base: current?.clone(), links: links_of(live, id), successor, deleted: stamp };
            let draft = Draft { existence: Existence::Deleted(Box::new(deletion)), ..Draft::default() };
            return Some(self.signed(draft, &[Part::Existence]));
        };
        let old = workspace.drafts.get(&id).filter(|_| before.resource(id).is_some());
        let earlier = if old.is_some() { merge(live, workspace, id) } else { Merged::default() };
        let draft = old.map(|old| Draft::clone(old)).unwrap_or_default();
        let mut rewriting = Rewriting { draft, earlier: &earlier, written: Vec::new() };
        let blank = Resource { properties: Properties::default(), medium: None, ..new.clone() };
        let seen = before.resource(id).or(current).unwrap_or(&blank);
        match current.filter(|_| rewriting.draft.existence == Existence::Kept) {
            Some(current) => rewriting.content(live, [seen, new, current]),
            None => {
                rewriting.draft.existence = Existence::Created(new.header);
                rewriting.content(live, [seen, new, &blank]);
                rewriting.written.extend(old.is_none().then_some(Part::Existence));
            }
        }
        let Rewriting { draft, written, .. } = &mut rewriting;
        if written.contains(&Part::Property(START.into())) {
            draft.has_automatic_start =
                seen.properties.date(START).is_none() && new.properties.date(START) == Some(stamp.at.whole_seconds());
        }
        if !written.is_empty() {
            draft.versions = new.header.version.saturating_sub(live.last_known(id).map_or(0, |it| it.header.version));
            (draft.modified, draft.keeps_modified) = (Some(new.header.modified), new.header.modified.at != stamp.at);
        }
        let predicates = [before, after, live].into_iter().flat_map(|facts| facts.edges(id)).map(|edge| edge.predicate);
        predicates.collect::<BTreeSet<Id>>().into_iter().for_each(|predicate| self.list(&mut rewriting, id, predicate));
        Some(self.signed(rewriting.draft, &rewriting.written)).filter(|draft| !draft.is_empty())
    }

    fn signed(&self, mut draft: Draft, parts: &[Part]) -> Draft {
        if let Some(author) = self.stamp.by.filter(|_| !parts.is_empty()) {
            draft.authors.entry(author).or_default().extend(parts.iter().map(|part| part.field(self.live)));
        }
        draft
    }

    fn list(&self, Rewriting { draft, earlier, written }: &mut Rewriting, id: Id, predicate: Id) {
        let current = self.live.edges_via(id, predicate);
        let staged = earlier.lists.iter().find(|(other, _)| *other == predicate);
        let (whole, edges) = (staged.map_or(current, |(_, edges)| edges), self.after.edges_via(id, predicate));
        // An edge that only goes with its deleted object is no change to this list, and is back if the delete is
        // dropped. A dependent is the other way round: it goes because its edge does.
        let goes_with_object = |object: &Id| {
            self.after.resource(*object).is_none()
                && self.live.resource(*object).is_some_and(|it| !it.properties.flag("is_dependent"))
        };
        let seen: Vec<Id> = objects(whole).into_iter().filter(|object| !goes_with_object(object)).collect();
        if seen == objects(edges) {
            return;
        }
        let to = merge_lists(&seen, &objects(edges), &objects(whole)).objects;
        let old = draft.list(predicate).filter(|_| earlier.conflicts.iter().any(|it| it.part == Part::List(predicate)));
        let from = old.map_or_else(|| objects(current), |old| old.objects.from.clone());
        set_list(draft, predicate, Change { from, to }, current, whole.iter().chain(edges));
        written.push(Part::List(predicate));
    }
}

impl Rewriting<'_> {
    /// The resource is given as the writer saw it, as they left it, and as it is on the live site.
    fn content(&mut self, live: &dyn Facts, sides @ [seen, new, _]: [&Resource; 3]) {
        let mut draft = std::mem::take(&mut self.draft);
        self.single(Part::Category, &mut draft.category, sides.map(|side| side.header.category));
        self.single(Part::ContentGroup, &mut draft.content_group, sides.map(|side| side.header.content_group));
        self.single(Part::Creator, &mut draft.created, sides.map(|side| side.header.created));
        self.single(Part::Medium, &mut draft.medium, sides.map(|side| side.medium.clone()));
        let mut changes = changed_properties(live, &draft, seen.header.category);
        let values = sides.map(|side| side.properties.iter().collect::<HashMap<_, _>>());
        let keys: BTreeSet<&str> = seen.properties.iter().chain(new.properties.iter()).map(|(key, _)| key).collect();
        for key in keys.into_iter().filter(|key| values[0].get(key) != values[1].get(key)) {
            let mut change = changes.remove(key).map(|[from, to]| Change { from, to });
            let sides = values.each_ref().map(|side| side.get(key).map_or(Value::Null, |value| value.to_value()));
            self.single(Part::Property(key.into()), &mut change, sides);
            changes.extend(change.map(|Change { from, to }| (key.to_owned(), [from, to])));
        }
        let [from, to] = [0, 1].map(|side| packed(changes.iter().map(|(key, sides)| (key, &sides[side]))));
        self.draft = Draft { properties: Change { from, to }, ..draft };
    }

    fn single<T: PartialEq>(&mut self, part: Part, change: &mut Option<Change<T>>, [seen, new, live]: [T; 3]) {
        if seen == new {
            return;
        }
        let is_in_conflict = self.earlier.conflicts.iter().any(|conflict| conflict.part == part);
        let base = change.take().filter(|_| is_in_conflict).map(|change| change.from);
        *change = (new != live).then(|| Change { from: base.unwrap_or(live), to: new });
        self.written.push(part);
    }
}

pub(super) fn objects(edges: &[Edge]) -> Vec<Id> {
    edges.iter().map(|edge| edge.object).collect()
}

/// Replaces a draft's change to one list. `known` has an edge to each object that the `live` list lacks.
pub(super) fn set_list<'a>(
    draft: &mut Draft,
    predicate: Id,
    change: Change<Vec<Id>>,
    live: &[Edge],
    known: impl Iterator<Item = &'a Edge>,
) {
    draft.lists.retain(|list| list.predicate != predicate);
    if change.to != objects(live) {
        let is_live: HashSet<Id> = live.iter().map(|edge| edge.object).collect();
        let known: HashMap<Id, &Edge> = known.map(|edge| (edge.object, edge)).collect();
        let added =
            change.to.iter().filter(|id| !is_live.contains(id)).filter_map(|id| known.get(id).copied().copied());
        let list = ListDraft { predicate, added: added.collect(), objects: change };
        draft.lists.insert(draft.lists.partition_point(|other| other.predicate < predicate), list);
    }
}
