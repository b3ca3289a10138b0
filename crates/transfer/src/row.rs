//! One resource as a file describes it, and what several rows say together.

use annal_domain::input::EdgeWrite;
use annal_domain::schema::FieldType;
use annal_domain::text::quoted;
use annal_domain::{Direction, Facts, Operation, Reference, Refusal, Resource, ResourceInput};
use foldhash::{HashMap, HashMapExt};

use crate::fields::{Fields, without_language};
use crate::files::RowFile;
use crate::links::{HTML_KEY, awaits_files, each_with_addresses, fall_back, resolve};
use crate::urn::Urns;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Origin {
    pub file: usize,
    pub line: u64,
    pub record: u64,
}

impl Origin {
    /// Names this line for a message about `other`, with the file if that differs.
    pub fn describe_from(self, other: Self) -> String {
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
    /// The row's bytes in the file, as a measure of the events that it will make.
    pub size: usize,
    pub input: ResourceInput,
    /// The resource's name as the file has it, before it is normalised.
    pub name: Option<String>,
    /// Later lines about the same resource, with the fields that each wrote.
    pub repeats: Vec<(Origin, Vec<String>)>,
    /// The properties that refer to other resources.
    pub linked: Option<Box<Fields>>,
    pub file: Option<Box<RowFile>>,
    /// Whether a reference that leads nowhere is left out, and not a fault.
    pub is_lenient: bool,
    /// Whether the row is written only if neither the site nor the import has its resource.
    pub is_stand_in: bool,
    /// Whether another row about the same resource is a fault.
    pub is_unique: bool,
    /// Whether no file has the row, and it only adds the fields of a table to a category.
    pub only_declares: bool,
    /// Whether the row was made from what its resource has now, and so must not be written if that changes first.
    pub rests_on_present: bool,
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
    pub fn new(origin: Origin, size: usize, input: ResourceInput) -> Self {
        Self {
            origin,
            size,
            input,
            name: None,
            repeats: Vec::new(),
            linked: None,
            file: None,
            is_lenient: false,
            is_stand_in: false,
            is_unique: false,
            only_declares: false,
            rests_on_present: false,
        }
    }

    /// Finds the resource that the row is about.
    pub fn resource<'f>(&self, facts: &'f dyn Facts) -> Option<&'f Resource> {
        self.input.identities().find_map(|identity| facts.find(&identity))
    }

    /// Returns a row about the same resource that writes only these edges.
    pub fn with_only_edges(&self, edges: Vec<EdgeWrite>) -> Self {
        let id = self.input.id;
        let modified = self.input.modified;
        let unvouched = self.input.unvouched.clone();
        let mut input = ResourceInput {
            edges,
            id,
            modified,
            unvouched,
            is_exported: self.input.is_exported,
            ..ResourceInput::default()
        };
        if let Some(Reference::Unique(key, _)) = self.input.identities().next() {
            input.properties.extend(self.input.properties.iter().rfind(|(name, _)| **name == *key.property()).cloned());
        }
        Self { repeats: self.repeats.clone(), ..Self::new(self.origin, self.size, input) }
    }

    /// Returns whether the row links to a file that is still to be fetched.
    pub fn awaits_files(&self) -> bool {
        self.linked.iter().flat_map(|linked| linked.values()).any(awaits_files)
    }

    /// Lets the links to files that did not arrive keep their old addresses.
    pub fn fall_back(&mut self, facts: &dyn Facts) {
        let has_file = |written: &str| facts.find(&Reference::parse(written)).is_some_and(|file| file.medium.is_some());
        for (key, value) in self.linked.iter_mut().flat_map(|linked| linked.iter_mut()) {
            each_with_addresses(key, value, |text| fall_back(text, has_file));
        }
    }

    /// Turns the row into an operation, with its links replaced by their ids in `facts`.
    pub fn operation(self, facts: &dyn Facts, urns: &Urns) -> Result<Operation, Refusal> {
        let schema = self.linked.as_ref().and_then(|_| self.schema(facts));
        let Self { mut input, linked, .. } = self;
        if let Some(mut linked) = linked {
            let find = &mut |written: &str| {
                urns.local_id(written, facts).or_else(|| Some(facts.find(&Reference::parse(written))?.id))
            };
            for (key, value) in linked.iter_mut() {
                let field = schema.and_then(|schema| schema.own_field(without_language(key)));
                resolve(
                    if field.is_some_and(|field| field.has_part(FieldType::Html)) { HTML_KEY } else { key },
                    value,
                    find,
                );
            }
            input.absorb(ResourceInput::from_json((*linked).into())?);
        }
        Ok(Operation::Upsert(input))
    }

    fn merge(&mut self, later: Self) {
        let keys = later.input.properties.iter().map(|(key, _)| key.to_string());
        let category = later.input.category.first().map(|_| "category".to_owned());
        let fields = keys.chain(later.input.edges.iter().map(EdgeWrite::field)).chain(category).collect();
        self.repeats.push((later.origin, fields));
        self.size += later.size;
        if let Some(linked) = &mut self.linked {
            linked.retain(|key, _| later.input.properties.iter().all(|(other, _)| **other != *key));
        }
        later.linked.into_iter().for_each(|linked| self.linked.get_or_insert_default().extend(*linked));
        self.file = later.file.or(self.file.take());
        self.input.absorb(later.input);
    }
}

/// Joins what rows say about one resource, and about one list of edges. Written one after the
/// other they would undo each other on every import.
pub(crate) fn merge_repeats(mut merged: Vec<Row>, faults: &mut Vec<Fault>) -> Vec<Row> {
    let mut places = HashMap::with_capacity(merged.len());
    let mut first_places = Vec::new();
    let is_repeat = |row: &mut Row| {
        let identity = row.input.identities().next();
        let next = places.len();
        if row.input.creator.is_some() && row.input.creator == identity {
            row.input.creator = Some(Reference::parse("self"));
        }
        let place = *places.entry(identity).or_insert(next);
        first_places.extend((place < next).then_some(place));
        place < next
    };
    let repeats: Vec<Row> = merged.extract_if(.., is_repeat).collect();
    for (row, place) in repeats.into_iter().zip(first_places) {
        match &mut merged[place] {
            first if row.is_unique && first.origin.file == row.origin.file => {
                let shared = row.input.identities().next().map(|identity| identity.to_string()).unwrap_or_default();
                let line = first.origin.line;
                let cause =
                    format!("line {line} is {shared} too; if that column is no unique name, --map gives it another");
                faults.push(Fault::new(row.origin, cause));
            }
            first if first.name == row.name => first.merge(row),
            first => {
                let [name, earlier] = [&row.name, &first.name].map(|name| quoted(name.as_deref().unwrap_or_default()));
                let line = first.origin.describe_from(row.origin);
                faults.push(Fault::new(row.origin, format!("name: {name} gives the same name as {earlier} on {line}")));
            }
        }
    }
    for at in 0..merged.len() {
        let incoming: Vec<EdgeWrite> =
            merged[at].input.edges.iter().filter(|write| write.direction == Direction::In).cloned().collect();
        for write in &incoming {
            for place in write.others.iter().filter_map(|subject| places.get(&Some(subject.clone()))) {
                let object = merged[at].input.identities().next();
                for list in &mut merged[*place].input.edges {
                    if list.is_whole && list.predicate == write.predicate {
                        list.others.extend(object.clone());
                    }
                }
            }
        }
    }
    merged
}
