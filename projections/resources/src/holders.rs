//! Finds the resource that has a unique value.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::hash::BuildHasher;
use std::sync::{Arc, LazyLock};

use annal_domain::{Id, Properties, UniqueKey};
use annal_store::IdMap;
use foldhash::quality::RandomState;

/// This gives few enough lists that a large commit copies little, and enough that a million values leave each short.
const LIST_BITS: u32 = 12;

/// The table holds only hashes, so that a lookup reads one place in memory before the resource that it leads to.
#[derive(Clone, Default)]
pub(crate) struct Holders(IdMap<Arc<[Entry]>>);

#[derive(Clone, Copy, PartialEq)]
struct Entry {
    tag: u32,
    id: Id,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Hash {
    /// This is no resource's id, but list numbers are as dense as ids, so the same map suits them.
    list: Id,
    tag: u32,
}

impl Hash {
    pub fn of(key: UniqueKey, value: &str) -> Self {
        static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::default);
        let hash = HASHER.hash_one((key as u8, value));
        Self { list: Id((hash >> (u64::BITS - LIST_BITS)) as u32), tag: hash as u32 }
    }

    /// Returns where the entries with this tag start. Tags are spread evenly, so the search starts from an estimate.
    fn start_in(self, list: &[Entry]) -> usize {
        let guess = ((u64::from(self.tag) * list.len() as u64) >> u32::BITS) as usize;
        let below = list[..guess].iter().rev().take_while(|entry| entry.tag >= self.tag).count();
        guess - below + list[guess..].iter().take_while(|entry| entry.tag < self.tag).count()
    }
}

impl Holders {
    /// Returns the resources that have a value with this hash, the latest first.
    pub fn candidates(&self, hash: Hash) -> impl Iterator<Item = Id> {
        let list = self.list(hash);
        list[hash.start_in(list)..].iter().take_while(move |entry| entry.tag == hash.tag).map(|entry| entry.id)
    }

    pub fn insert(&mut self, hash: Hash, id: Id) {
        let (below, others) = self.list(hash).split_at(hash.start_in(self.list(hash)));
        let list = [below, &[Entry { tag: hash.tag, id }], others].concat();
        *self.0.slot(hash.list) = Some(list.into());
    }

    /// Undoes one insert.
    pub fn remove(&mut self, hash: Hash, id: Id) {
        let list = self.list(hash);
        if let Some(at) = list.iter().position(|entry| *entry == Entry { tag: hash.tag, id }) {
            *self.0.slot(hash.list) = Some([&list[..at], &list[at + 1..]].concat().into());
        }
    }

    fn list(&self, hash: Hash) -> &[Entry] {
        self.0.get(hash.list).map_or(&[], |list| list)
    }
}

pub(crate) fn has_value(properties: &Properties, key: UniqueKey, value: &str) -> bool {
    properties.get(key.property()).is_some_and(|packed| match packed.as_text() {
        Some(text) => text == value,
        None => packed.to_value().texts().any(|(_, text)| text == value),
    }) && !value.is_empty()
}

/// Returns the non-empty unique values among `properties`, without duplicates.
pub fn unique_values(properties: &Properties) -> Vec<(UniqueKey, Cow<'_, str>)> {
    let mut values = Vec::new();
    for (key, packed) in UniqueKey::ALL.into_iter().filter_map(|key| Some((key, properties.get(key.property())?))) {
        match packed.as_text() {
            Some(text) => values.push((key, Cow::Borrowed(text))),
            None => {
                let texts: BTreeSet<String> = packed.to_value().texts().map(|(_, text)| text.to_owned()).collect();
                values.extend(texts.into_iter().map(|text| (key, text.into())));
            }
        }
    }
    values.retain(|(_, text)| !text.is_empty());
    values
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use annal_domain::{Header, Resource, Stamp, Timestamp, Value};
    use proptest::prelude::*;

    use super::*;
    use crate::Resources;

    /// Builds a resource that has one of its paths in two languages.
    fn resource(id: Id, name: &str, paths: &[String; 2]) -> Resource {
        let stamp = Stamp { by: None, at: Timestamp(0) };
        let paths =
            Value::Trans(["de", "en", "nl"].into_iter().zip(paths.iter().cycle().map(String::as_str)).collect());
        Resource {
            id,
            header: Header { version: 1, category: Id(1), content_group: Id(2), created: stamp, modified: stamp },
            properties: Properties::new([("name", &name.into()), ("page_path", &paths)]),
            medium: None,
        }
    }

    proptest! {
            #[test]
            fn each_value_leads_to_the_resource_that_has_it_now(
                writes in proptest::collection::vec(((1..7u32).prop_map(Id), "[a-d]?", ["[a-d]?", "[a-d]?"]), 1..40),
            ) {
    let mut resources = Resources::default();
    let mut plain = BTreeMap::new();
                for (id, name, paths) in writes {
                    let own = |value: String| if value.is_empty() { value } else { format!("{value}{id}") };
    let name = own(name);
    let paths = paths.map(own);
                    resources.put(resource(id, &name, &paths));
                    plain.insert(id, (name, paths));
                }
                for (id, letter) in (1..7).map(Id).flat_map(|id| ('a'..='d').map(move |letter| (id, letter))) {
    let value = format!("{letter}{id}");
    let written = plain.get(&id);
                    let holder = |key| resources.holder(key, &value);
                    prop_assert_eq!(holder(UniqueKey::Name), written.filter(|(name, _)| *name == value).map(|_| id));
                    prop_assert_eq!(holder(UniqueKey::PagePath), written.filter(|(_, paths)| paths.contains(&value)).map(|_| id));
                }
                prop_assert_eq!(resources.holder(UniqueKey::Name, ""), None);
            }
        }

    #[test]
    fn values_that_share_a_list_or_a_whole_hash_keep_their_own_candidates() {
        let hashes = [0, 7, u32::MAX, 7, 1 << 31].map(|tag| Hash { list: Id(0), tag });
        let mut holders = Holders::default();
        hashes.iter().zip((1..).map(Id)).for_each(|(hash, id)| holders.insert(*hash, id));
        holders.remove(hashes[2], Id(3));
        let found = hashes.map(|hash| holders.candidates(hash).collect::<Vec<_>>());
        assert_eq!(found, [vec![Id(1)], vec![Id(4), Id(2)], vec![], vec![Id(4), Id(2)], vec![Id(5)]]);
    }

    #[test]
    fn of_two_with_one_name_the_later_holds_it() {
        let mut resources = Resources::default();
        [Id(7), Id(3)].into_iter().for_each(|id| resources.put(resource(id, "same", &Default::default())));
        assert_eq!(resources.holder(UniqueKey::Name, "same"), Some(Id(3)));
        resources.put(resource(Id(7), "other", &Default::default()));
        assert_eq!(resources.holder(UniqueKey::Name, "same"), Some(Id(3)));
    }
}
