//! Finds out whether a file is a corrected form of one that was imported before, so that its rows are not doubled.
//!
//! Rows without a name, URI or key are known by their file's digest, and any correction changes that.

use annal_domain::input::{Input, free_key, is_read_only};
use annal_domain::text::{is_digits, quoted};
use annal_domain::{Id, Reference, Resource, UniqueKey, Value};
use foldhash::{HashMap, HashSet};

use super::Reading;
use crate::fields::canonical;
use crate::row::{Fault, Row};

const IMPORT_KEY: &str = "import_key";

/// A row that no resource is known for.
struct NewRow {
    at: usize,
    category: Id,
    has_key: bool,
}

/// Returns whether an import key is a digest and a place, and not the value of a key column.
fn is_by_place(import_key: &str) -> bool {
    import_key.split_once(':').is_some_and(|(digest, place)| {
        digest.len() == 32 && digest.bytes().all(|byte| byte.is_ascii_hexdigit()) && is_digits(place)
    })
}

/// Returns a value as text to compare. Flags and the like give `None`, as too many rows share them.
fn comparable(key: &str, value: &Value) -> Option<String> {
    match value {
        _ if value.is_blank() || matches!(key, IMPORT_KEY | "slug" | "title_slug" | "tz" | "visible_for") => None,
        Value::Int(number) => Some(number.to_string()),
        Value::Float(number) => Some(number.to_string()),
        _ => value.texts().next().map(|(_, text)| text.to_owned()),
    }
}

fn comparable_values(row: &Row) -> impl Iterator<Item = (&str, String)> {
    row.input.properties.iter().filter_map(|(key, input)| {
        let text = match input.by_name().ok()? {
            Input::Value(value) => comparable(key, value),
            Input::Cleaned(both) => comparable(key, &both.1),
            Input::Translation(_, text) => Some(text.to_string()).filter(|text| !text.is_empty()),
            Input::Date(_) | Input::ByName(_) => None,
        };
        Some((&**key, text?))
    })
}

/// The values of those resources from earlier imports that no row has been matched to.
#[derive(Default)]
struct EarlierValues<'a> {
    /// For each category, key and value: the first resource that has it, and whether no other does.
    holders: HashMap<(Id, &'a str, String), (&'a Resource, bool)>,
}

impl<'a> EarlierValues<'a> {
    fn add(&mut self, resource: &'a Resource) {
        for (key, value) in resource.properties.iter() {
            if let Some(text) = comparable(key, &value.to_value()) {
                let holder = self.holders.entry((resource.header.category, key, text));
                holder.and_modify(|(_, is_unique)| *is_unique = false).or_insert((resource, true));
            }
        }
    }

    fn with_title_of(&self, row: &'a Row, category: Id) -> Option<&'a Resource> {
        let (key, title) = comparable_values(row).find(|(key, _)| *key == "title")?;
        self.holders.get(&(category, key, title)).map(|(holder, _)| *holder)
    }

    /// Returns the resource that a row looks like, and whether they also share their title.
    fn most_similar(&self, row: &'a Row, category: Id) -> Option<(&'a Resource, bool)> {
        let values = comparable_values(row).collect::<Vec<_>>();
        let mut votes = HashMap::<Id, (usize, &Resource)>::default();
        for (key, text) in &values {
            let holder = self.holders.get(&(category, *key, text.clone()));
            if let Some((holder, _)) = holder.filter(|(_, is_unique)| *is_unique || *key == "title") {
                votes.entry(holder.id).or_insert((0, holder)).0 += 1;
            }
        }
        let (_, best) = votes.into_values().max_by_key(|(votes, holder)| (*votes, holder.id))?;
        let compare = |(key, text): &(&'a str, String)| {
            let stored = best.properties.value(key)?;
            Some((*key, comparable(key, &stored)? == *text || stored.texts().any(|(_, other)| other == text)))
        };
        let shared: Vec<(&str, bool)> = values.iter().filter_map(compare).collect();
        let same = shared.iter().filter(|(_, is_same)| *is_same).count();
        let has_title = shared.contains(&("title", true));
        (2 * same + usize::from(has_title) > shared.len()).then_some((best, has_title))
    }
}

impl Reading<'_> {
    /// Lets rows with a key update what was imported without one, and refuses a file whose other rows look like those.
    pub fn recognise_earlier_rows(&mut self) -> Result<(), Fault> {
        let (mut new, claimed) = self.new_rows();
        let categories: HashSet<Id> = new.iter().map(|row| row.category).collect();
        let lacks_keys = new.iter().any(|row| !row.has_key);
        let present = self.present;
        let mut earlier: Vec<&Resource> = (categories.iter().flat_map(|category| present.members(*category)))
            .filter(|id| !claimed.contains(id))
            .filter_map(|id| present.resource(id))
            .filter(|resource| resource.properties.text(IMPORT_KEY).is_some_and(|key| lacks_keys || is_by_place(key)))
            .collect();
        if earlier.is_empty() || self.options.are_all_new {
            return Ok(());
        }
        let matched = self.match_by_key(&new, &earlier)?;
        new.retain(|row| self.rows[row.at].input.id.is_none());
        earlier.retain(|resource| !matched.contains(&resource.id));
        self.refuse_duplicates(&new, &earlier)
    }

    /// Returns the rows that match no resource, and the ids that the other rows match.
    fn new_rows(&self) -> (Vec<NewRow>, HashSet<Id>) {
        let mut new = Vec::new();
        let mut claimed = HashSet::default();
        for (at, row) in self.rows.iter().enumerate() {
            let Some(identity) = row.input.identities().next() else { continue };
            let category = row.input.category.first().or(self.options.category.as_ref());
            match (self.present.find(&identity), &identity) {
                (Some(resource), _) => _ = claimed.insert(resource.id),
                (None, Reference::Unique(UniqueKey::ImportKey, key))
                    if is_by_place(key) || self.options.key.is_some() =>
                {
                    let category = category.and_then(|category| self.present.find(category));
                    let has_key = !is_by_place(key);
                    new.extend(category.map(|category| NewRow { at, category: category.id, has_key }));
                }
                _ => {}
            }
        }
        (new, claimed)
    }

    /// Matches each row to the resource that has its value in the key column. Returns the matched ids.
    fn match_by_key(&mut self, new: &[NewRow], earlier: &[&Resource]) -> Result<HashSet<Id>, Fault> {
        let mut matched = HashSet::default();
        let mut holders = HashMap::<(Id, String), Vec<Id>>::default();
        let Some(column) = self.options.key.as_deref() else { return Ok(matched) };
        let name = self.options.renamed(column).unwrap_or(column);
        let name = if is_read_only(name) { free_key(name) } else { name.to_owned() };
        let is_key =
            |key: &str| key == name || canonical(key) == name || self.key_fields.iter().any(|field| field == key);
        for resource in earlier {
            let value = resource.properties.iter().find(|(key, _)| is_key(key));
            if let Some(value) = value.and_then(|(key, value)| comparable(key, &value.to_value())) {
                holders.entry((resource.header.category, value)).or_default().push(resource.id);
            }
        }
        for NewRow { at, category, .. } in new {
            let row = &mut self.rows[*at];
            let Some((_, value)) = comparable_values(row).find(|(key, _)| is_key(key)) else { continue };
            match holders.get(&(*category, value)).map(Vec::as_slice) {
                Some([one, other, ..]) => {
                    let cause =
                        format!("{column}: resources {one} and {other} of an earlier import both have its value");
                    return Err(Fault::new(row.origin, cause));
                }
                Some([only]) => row.input.id = Some(*only),
                _ => {}
            }
            matched.extend(row.input.id);
        }
        Ok(matched)
    }

    /// Refuses the file if one row resembles a resource with the same title, or if half of the rows resemble one
    /// or each have the title of another.
    fn refuse_duplicates(&self, new: &[NewRow], resources: &[&Resource]) -> Result<(), Fault> {
        let mut earlier = EarlierValues::default();
        resources.iter().for_each(|resource| earlier.add(resource));
        let alike = |new: &NewRow| {
            let row = &self.rows[new.at];
            earlier.most_similar(row, new.category).map(|(resource, has_title)| (row, resource, has_title))
        };
        let mut duplicates: Vec<_> = new.iter().filter_map(alike).collect();
        // A correction may touch every other column. Many rows that are all "Untitled" count as one.
        let mut titled = HashSet::default();
        let namesake = |new: &NewRow| {
            let row = &self.rows[new.at];
            let resource = earlier.with_title_of(row, new.category)?;
            titled.insert(resource.id).then_some((row, resource, true))
        };
        let namesakes: Vec<_> = new.iter().filter_map(namesake).collect();
        if namesakes.len() > duplicates.len().max(1) && 2 * namesakes.len() >= new.len() {
            duplicates = namesakes;
        }
        let same_title = duplicates.iter().find(|(_, _, has_title)| *has_title);
        let Some((row, resource, _)) = same_title.or(duplicates.first().filter(|_| 2 * duplicates.len() >= new.len()))
        else {
            return Ok(());
        };
        let title =
            resource.properties.value("title").and_then(|title| comparable("title", &title)).unwrap_or_default();
        let cause = format!(
            "it looks like resource {} {} of an earlier import, and {} of {} rows would be doubled so; --key names a \
             column of both files to know rows by, and --all-new says that they really are new",
            resource.id,
            quoted(&title),
            duplicates.len(),
            new.len()
        );
        Err(Fault::new(row.origin, cause))
    }
}
