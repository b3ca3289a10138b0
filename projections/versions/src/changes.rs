//! Works out what a commit changed in each bucket, from the facts before and after it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use annal_domain::installed::CATEGORY;
use annal_domain::{Commit, Edge, EdgeId, Event, EventKind, Facts, Id, IdSet, Resource, Site};
use annal_pivot::{Cell, Cells, DATE_COLUMNS, Group, TEXT_COLUMNS};
use annal_resources::unique_values;
use annal_search::{Posting, Wording};
use serde::Serialize;

use crate::bucket::{Bucket, Shelf, TERM_END, Whole, holder_key};
use crate::page::encoded;
use crate::record::Record;
use crate::unsaved::Unsaved;

/// The words of a commit with more events than this are worth a thread of their own.
const MANY_EVENTS: usize = 64;

/// Collects what commits change.
pub(crate) struct Collector {
    site: Arc<Site>,
    wording: Wording,
    words: Unsaved,
    others: Unsaved,
}

/// One commit, between the facts before and after it.
struct Step<'a> {
    sides: [&'a dyn Facts; 2],
    site: &'a Site,
    unsaved: &'a mut Unsaved,
}

impl Collector {
    pub fn new(site: Arc<Site>) -> Self {
        Self { wording: Wording::new(&site), site, words: Unsaved::default(), others: Unsaved::default() }
    }

    pub fn bytes(&self) -> usize {
        self.words.bytes + self.others.bytes
    }

    pub fn take(&mut self) -> Unsaved {
        std::mem::take(&mut self.others).joined(std::mem::take(&mut self.words))
    }

    /// `sides` has the facts before the commit, and those after it.
    pub fn note(&mut self, commit: &Commit, sides: [&dyn Facts; 2]) {
        let Self { site, wording, words, others } = self;
        (words.position, others.position) = (commit.position, commit.position);
        let events = || commit.events.iter();
        let written: IdSet = events().filter_map(Event::written_resource).collect();
        // What is public in a resource, and so has words, follows from its category's schema and ancestors.
        let mut reshaped = IdSet::new();
        for category in events().filter_map(|event| event.moved_node().or(event.redeclared_category())) {
            sides.iter().for_each(|facts| reshaped |= &*facts.members_within(category));
        }
        let affected = &written | &reshaped;
        let mut note_words = || affected.each(|id| note_words(wording, words, id, sides, reshaped.contains(id)));
        let mut step = Step { sides, site, unsaved: others };
        if commit.events.len() > MANY_EVENTS {
            std::thread::scope(|scope| {
                scope.spawn(note_words);
                step.note(commit, written, &affected);
            });
        } else {
            note_words();
            step.note(commit, written, &affected);
        }
    }
}

fn note_words(wording: &mut Wording, unsaved: &mut Unsaved, id: Id, sides: [&dyn Facts; 2], is_reshaped: bool) {
    let mut key = String::new();
    wording.compare(id, sides, is_reshaped, |Posting { term, source, blocks, .. }, had| {
        key.clear();
        key.extend([term, TERM_END, source]);
        let sides = [[had], [blocks]];
        let values = sides.each_ref().map(|blocks| (blocks[0] != 0).then_some(&blocks[..]));
        unsaved.set(Bucket::of_term(term), key.as_bytes(), id, values);
    });
}

impl Step<'_> {
    /// Notes all but the words. The columns of the `affected` resources may have changed.
    fn note(&mut self, commit: &Commit, written: IdSet, affected: &IdSet) {
        let relinked: IdSet = commit.events.iter().filter_map(Event::relinked_resource).collect();
        let erasures = commit.events.iter().filter(|event| event.kind() == EventKind::ResourceErased);
        self.unsaved.erased.extend(erasures.filter_map(Event::resource));
        written.each(|id| self.note_resource(id));
        affected.each(|id| self.note_columns(id));
        relinked.each(|id| self.note_edges(id));
        self.note_ends(commit);
        self.note_site(commit);
        let position = encoded(&commit.position);
        (written | relinked).each(|id| {
            // The position before is not at hand, and only its size matters.
            let old = self.sides[0].last_known(id).map(|_| &[][..]);
            self.unsaved.set(Whole::Changed.bucket(), &[], id, [old, Some(&position)]);
        });
    }

    fn set<T: Serialize + PartialEq>(&mut self, bucket: Bucket, key: &[u8], id: Id, values: [Option<T>; 2]) {
        if values[0] != values[1] {
            let [old, new] = values.map(|value| value.map(|value| encoded(&value)));
            self.unsaved.set(bucket, key, id, [old.as_deref(), new.as_deref()]);
        }
    }

    fn note_resource(&mut self, id: Id) {
        let sides = self.sides;
        let [old, new] = sides.map(|facts| {
            let record = facts.resource(id).map(Record::Alive).or_else(|| facts.gone(id).map(Record::Gone));
            record.map(|record| encoded(&record))
        });
        self.unsaved.set(Shelf::Resources.block_of(id), &[], id, [old.as_deref(), new.as_deref()]);

        let resources = sides.map(|facts| facts.resource(id));
        let remains = sides.map(|facts| facts.gone(id).map(|gone| &gone.remains));
        for (set, is_member) in [
            (Whole::All, resources.map(|resource| resource.is_some())),
            (Whole::WithMedium, resources.map(|resource| resource.is_some_and(|resource| resource.medium.is_some()))),
            (Whole::Deleted, remains.map(|remains| remains.is_some())),
            (Whole::DeletedCategories, remains.map(|remains| remains.is_some_and(|it| it.header.category == CATEGORY))),
        ] {
            self.unsaved.set_member(set.bucket(), &[], id, is_member);
        }
        let homes = resources.map(|resource| resource.map(|it| [it.header.category, it.header.content_group]));
        for home in homes.into_iter().flatten().flatten().filter(|_| homes[0] != homes[1]).collect::<BTreeSet<Id>>() {
            let is_member = homes.map(|homes| homes.is_some_and(|homes| homes.contains(&home)));
            self.unsaved.set_member(Shelf::Members.bucket(home.0), &[], id, is_member);
        }
        self.note_unique_values(id, resources);
    }

    fn note_unique_values(&mut self, id: Id, resources: [Option<&Resource>; 2]) {
        let [old, new] = resources.map(|resource| resource.map(|it| unique_values(&it.properties)).unwrap_or_default());
        for (values, others, is_taken) in [(&old, &new, false), (&new, &old, true)] {
            for (key, value) in values.iter().filter(|value| !others.contains(value)) {
                let (key, number) = holder_key(*key, value);
                self.unsaved.set_member(Shelf::Holders.bucket(number), &key, id, [!is_taken, is_taken]);
                self.set(
                    Shelf::FormerHolders.bucket(number),
                    &key,
                    id,
                    [None, (!is_taken).then_some(self.unsaved.position)],
                );
            }
        }
    }

    fn note_columns(&mut self, id: Id) {
        let sides = self.sides.map(|facts| Some((facts, Cells::new(facts, self.site), facts.resource(id)?)));
        let sides = sides.each_ref().map(Option::as_ref);
        for (number, column) in (0..).zip(DATE_COLUMNS) {
            let dates = sides.map(|side| side.and_then(|(_, cells, resource)| cells.moment(resource, column)));
            self.set(Shelf::Dates.bucket(number), &[], id, dates);
        }
        for (number, column) in (0..).zip(TEXT_COLUMNS) {
            let text = |cell| if let Cell::Text(text) = cell { Some(text) } else { None };
            let texts = sides.map(|side| side.and_then(|(_, cells, resource)| text(cells.get(resource, column)?)));
            self.set(Shelf::Texts.bucket(number), &[], id, texts);
        }
        for group in Group::ALL {
            // An erased resource is in no group but that of its creator, whatever its category's defaults are.
            let counts = |resource: &Resource| !resource.properties.is_empty() || matches!(group, Group::Creator);
            let values =
                sides.map(|side| side.and_then(|(facts, _, it)| group.value(*facts, it).filter(|_| counts(it))));
            self.set(Shelf::Groups.bucket(group as u32), &[], id, values);
        }
    }

    fn note_edges(&mut self, subject: Id) {
        // A long list mostly changes in one place, and its ends are quick to compare.
        let [old, new] = self.sides.map(|facts| facts.edges(subject));
        let start = old.iter().zip(new).take_while(|(old, new)| old == new).count();
        let [old, new] = [&old[start..], &new[start..]];
        let end = old.iter().rev().zip(new.iter().rev()).take_while(|(old, new)| old == new).count();
        let mut edges = BTreeMap::<EdgeId, [Option<&Edge>; 2]>::new();
        for (side, list) in [old, new].into_iter().enumerate() {
            list[..list.len() - end].iter().for_each(|edge| edges.entry(edge.id).or_default()[side] = Some(edge));
        }
        for (edge, sides) in edges {
            self.set(Shelf::Edges.block_of(subject), &edge.0.to_be_bytes(), subject, sides);
        }
    }

    fn note_ends(&mut self, commit: &Commit) {
        let (mut triples, mut subjects, mut objects) = (BTreeSet::new(), BTreeSet::new(), BTreeSet::new());
        for (subject, event) in commit.events.iter().filter_map(|event| Some((event.resource()?, event))) {
            for edge in event.edges() {
                triples.insert((edge.object, edge.predicate, subject));
                subjects.insert((edge.predicate, subject));
                objects.insert((edge.predicate, edge.object));
            }
        }
        for (object, predicate, subject) in triples {
            let is_member = self.sides.map(|facts| facts.has_edge(subject, predicate, object));
            self.unsaved.set_member(
                Shelf::Incoming.block_of(object),
                &encoded(&(object, predicate)),
                subject,
                is_member,
            );
        }
        for (predicate, id) in subjects {
            let is_member = self.sides.map(|facts| facts.subjects_using(predicate).contains(id));
            self.unsaved.set_member(Shelf::Subjects.bucket(predicate.0), &[], id, is_member);
        }
        for (predicate, id) in objects {
            let is_member = self.sides.map(|facts| facts.objects_using(predicate).contains(id));
            self.unsaved.set_member(Shelf::Objects.bucket(predicate.0), &[], id, is_member);
        }
    }

    fn note_site(&mut self, commit: &Commit) {
        let sides = self.sides;
        if !std::ptr::eq(sides[0].tree(), sides[1].tree()) {
            self.set(Whole::Tree.bucket(), &[], Id::NONE, sides.map(|facts| Some(facts.tree())));
        }
        if !std::ptr::eq(sides[0].rules(), sides[1].rules()) {
            self.set(Whole::Rules.bucket(), &[], Id::NONE, sides.map(|facts| Some(facts.rules())));
        }
        for event in &commit.events {
            let (token, is_given) = match event {
                Event::LoginSet { .. } | Event::LoginChanged { .. } => (None, true),
                Event::LoginRemoved { .. } => (None, false),
                Event::TokenCreated { token, .. } => (Some(token.id), true),
                Event::TokenRevoked { id, .. } => (Some(*id), false),
                _ => continue,
            };
            let values = if is_given { [None, Some(event.encode())] } else { [Some(Default::default()), None] };
            self.set(Whole::Credentials.bucket(), &encoded(&token), event.resource().unwrap_or_default(), values);
        }
    }
}
