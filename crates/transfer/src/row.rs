//! One resource as a file describes it, and what several rows say together.

use annal_domain::input::EdgeWrite;
use annal_domain::text::quoted;
use annal_domain::{Direction, Draft, Facts, Operation, Prepared, Reference, Refusal};
use foldhash::{HashMap, HashMapExt};

use crate::far_ends::Numbered;
use crate::files::Wanted;
use crate::links::resolve;
use crate::reading::Fields;
use crate::urn::Urns;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Origin {
    pub file: usize,
    pub line: u64,
    pub record: u64,
}

impl Origin {
    /// How a message about `other` names this line.
    pub fn seen_from(self, other: Self) -> String {
        if self.file == other.file {
            format!("line {}", self.line)
        } else {
            format!("line {} of file {}", self.line, self.file + 1)
        }
    }
}

#[derive(Clone)]
pub(crate) struct Row {
    pub origin: Origin,
    /// Bytes in the file, as a measure of the events it will make.
    pub size: usize,
    pub draft: Draft,
    pub prepared: Option<Prepared>,
    pub numbered_edges: Option<Numbered>,
    /// The draft's edges, with the ids that they have in the rehearsal.
    pub resolved_edges: Option<Vec<EdgeWrite>>,
    /// As it was written.
    pub name: Option<String>,
    /// Later lines about the same resource, with the fields that each wrote.
    pub repeats: Vec<(Origin, Vec<String>)>,
    /// The properties that refer to other resources.
    pub linked: Option<Box<Fields>>,
    pub file: Option<Box<Wanted>>,
    /// Whether a reference that leads nowhere is left out, and not a fault.
    pub is_lenient: bool,
    /// It is written only if neither the site nor the import has its resource.
    pub is_stand_in: bool,
    /// Whether another row about the same resource is a fault.
    pub is_sole: bool,
}

pub(crate) struct Fault {
    pub origin: Origin,
    pub message: String,
    /// How other rows would have referred to this one.
    pub names: Vec<Reference>,
}

impl Fault {
    pub fn new(origin: Origin, message: String) -> Self {
        Self { origin, message, names: Vec::new() }
    }
}

impl Row {
    pub fn new(origin: Origin, size: usize, draft: Draft) -> Self {
        Self {
            origin,
            size,
            draft,
            prepared: None,
            numbered_edges: None,
            resolved_edges: None,
            name: None,
            repeats: Vec::new(),
            linked: None,
            file: None,
            is_lenient: false,
            is_stand_in: false,
            is_sole: false,
        }
    }

    /// A row about the same resource that writes only these edges.
    pub fn with_only(&self, edges: Vec<EdgeWrite>) -> Self {
        let (id, modified, unvouched) = (self.draft.id, self.draft.modified, self.draft.unvouched.clone());
        let mut draft = Draft { edges, id, modified, unvouched, ..Draft::default() };
        if let Some(Reference::Unique(key, _)) = self.draft.identities().next() {
            draft.properties.extend(self.draft.properties.iter().rfind(|(name, _)| **name == *key.property()).cloned());
        }
        Self { repeats: self.repeats.clone(), ..Self::new(self.origin, self.size, draft) }
    }

    /// With the ids that its links stand for in `facts`.
    pub fn operation(self, facts: &dyn Facts, urns: &Urns) -> Result<Operation, Refusal> {
        let Self { mut draft, linked, .. } = self;
        if let Some(mut linked) = linked {
            let find = &mut |written: &str| {
                urns.own(written, facts).or_else(|| Some(facts.find(&Reference::parse(written))?.id))
            };
            linked.iter_mut().for_each(|(key, value)| resolve(key, value, find));
            draft.absorb(Draft::from_json((*linked).into())?);
        }
        Ok(Operation::Upsert(draft))
    }

    fn absorb(&mut self, later: Self) {
        let keys = later.draft.properties.iter().map(|(key, _)| key.to_string());
        let category = later.draft.category.first().map(|_| "category".to_owned());
        self.repeats
            .push((later.origin, keys.chain(later.draft.edges.iter().map(EdgeWrite::field)).chain(category).collect()));
        self.size += later.size;
        if let Some(linked) = &mut self.linked {
            linked.retain(|key, _| later.draft.properties.iter().all(|(other, _)| **other != *key));
        }
        later.linked.into_iter().for_each(|linked| self.linked.get_or_insert_default().extend(*linked));
        self.file = later.file.or(self.file.take());
        self.draft.absorb(later.draft);
    }
}

/// Joins what rows say about one resource, and about one list of edges. Written one after the
/// other they would undo each other on every import.
pub(crate) fn reconcile(mut merged: Vec<Row>, faults: &mut Vec<Fault>) -> Vec<Row> {
    let (mut places, mut first_places) = (HashMap::with_capacity(merged.len()), Vec::new());
    let is_repeat = |row: &mut Row| {
        let (identity, next) = (row.draft.identities().next(), places.len());
        if row.draft.creator.is_some() && row.draft.creator == identity {
            row.draft.creator = Some(Reference::parse("self"));
        }
        let place = *places.entry(identity).or_insert(next);
        first_places.extend((place < next).then_some(place));
        place < next
    };
    let repeats: Vec<Row> = merged.extract_if(.., is_repeat).collect();
    for (row, place) in repeats.into_iter().zip(first_places) {
        match &mut merged[place] {
            first if row.is_sole && first.origin.file == row.origin.file => {
                let (shared, line) = (
                    row.draft.identities().next().map(|identity| identity.to_string()).unwrap_or_default(),
                    first.origin.line,
                );
                faults.push(Fault::new(
                    row.origin,
                    format!("line {line} is {shared} too; if that column is no unique name, --map gives it another"),
                ));
            }
            first if first.name == row.name => first.absorb(row),
            first => {
                let [name, earlier] = [&row.name, &first.name].map(|name| quoted(name.as_deref().unwrap_or_default()));
                let line = first.origin.seen_from(row.origin);
                faults.push(Fault::new(row.origin, format!("name: {name} gives the same name as {earlier} on {line}")));
            }
        }
    }
    for at in 0..merged.len() {
        let incoming: Vec<EdgeWrite> =
            merged[at].draft.edges.iter().filter(|write| write.direction == Direction::In).cloned().collect();
        for (write, subject) in
            incoming.iter().flat_map(|write| write.others.iter().map(move |subject| (write, subject)))
        {
            let object = merged[at].draft.identities().next();
            let lists =
                places.get(&Some(subject.clone())).map(|place| &mut merged[*place].draft.edges).into_iter().flatten();
            lists
                .filter(|list| list.is_whole && list.predicate == write.predicate)
                .for_each(|list| list.others.extend(object.clone()));
        }
    }
    merged
}
