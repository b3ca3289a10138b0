//! One resource as a file describes it, and what several rows say together.

use std::collections::HashMap;

use annal_domain::input::EdgeWrite;
use annal_domain::text::quoted;
use annal_domain::{Direction, Draft, Reference};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Origin {
    pub file: usize,
    pub line: u64,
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
    /// As it was written.
    pub name: Option<String>,
    /// Later lines about the same resource, with the fields that each wrote.
    pub repeats: Vec<(Origin, Vec<String>)>,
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
    /// A row about the same resource that writes only these edges.
    pub fn with_only(&self, edges: Vec<EdgeWrite>) -> Self {
        let mut draft = Draft { edges, ..Draft::default() };
        if let Some(Reference::Unique(key, _)) = self.draft.identities().next() {
            draft.properties.extend(self.draft.properties.iter().rfind(|(name, _)| **name == *key.property()).cloned());
        }
        Self { draft, name: None, repeats: self.repeats.clone(), ..*self }
    }

    fn absorb(&mut self, later: Self) {
        let keys = later.draft.properties.iter().map(|(key, _)| key.to_string());
        let category = later.draft.category.first().map(|_| "category".to_owned());
        self.repeats
            .push((later.origin, keys.chain(later.draft.edges.iter().map(EdgeWrite::field)).chain(category).collect()));
        self.size += later.size;
        self.draft.absorb(later.draft);
    }
}

/// Joins what rows say about one resource, and about one list of edges. Written one after the
/// other they would undo each other on every import.
pub(crate) fn reconcile(rows: Vec<Row>, faults: &mut Vec<Fault>) -> Vec<Row> {
    let (mut merged, mut places) = (Vec::<Row>::with_capacity(rows.len()), HashMap::with_capacity(rows.len()));
    for mut row in rows {
        let identity = row.draft.identities().next();
        if row.draft.creator.is_some() && row.draft.creator == identity {
            row.draft.creator = Some(Reference::parse("self"));
        }
        let place = *places.entry(identity).or_insert(merged.len());
        match merged.get_mut(place) {
            None => merged.push(row),
            Some(first) if first.name == row.name => first.absorb(row),
            Some(first) => {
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
