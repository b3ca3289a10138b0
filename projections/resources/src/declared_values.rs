//! Finds the resources that hold a value in a field that is declared unique, or that can hold a reference.

use std::collections::BTreeSet;
use std::hash::BuildHasher;
use std::sync::{Arc, LazyLock};

use annal_domain::schema::{FieldDeclaration, FieldType};
use annal_domain::{Id, Resource, Value};
use foldhash::quality::RandomState;

/// Covers the keys in every category, so that it need not follow the tree or the categories of resources.
#[derive(Clone, Default)]
pub(crate) struct DeclaredValues {
    keys: Arc<BTreeSet<String>>,
    /// Each entry has the hash of a key with a value.
    entries: imbl::OrdSet<(u64, Id)>,
}

impl DeclaredValues {
    pub fn candidates(&self, key: &str, scalar: &Value) -> impl Iterator<Item = Id> + use<'_> {
        let hash = hash(key, scalar);
        self.entries.range((hash, Id::NONE)..=(hash, Id::MAX)).map(|(_, id)| *id)
    }

    /// Starts anew from `all` if the categories now declare other keys.
    pub fn follow_declarations<'a>(
        &mut self,
        categories: impl Iterator<Item = &'a Resource>,
        all: impl Iterator<Item = &'a Resource>,
    ) {
        let fields = categories.flat_map(|category| category.declaration().fields);
        let keys: BTreeSet<String> = fields.filter(is_looked_up).map(|field| field.name).collect();
        if keys != *self.keys {
            *self = Self { keys: Arc::new(keys), entries: imbl::OrdSet::new() };
            all.for_each(|resource| self.replace(resource.id, None, Some(resource)));
        }
    }

    pub fn replace(&mut self, id: Id, old: Option<&Resource>, new: Option<&Resource>) {
        for key in self.keys.iter() {
            let [old, new] = [old, new].map(|resource| resource?.properties.get(key));
            if old != new {
                let [old, new] =
                    [old, new].map(|packed| packed.map(|packed| packed.to_value().scalars()).unwrap_or_default());
                old.iter().for_each(|scalar| _ = self.entries.remove(&(hash(key, scalar), id)));
                new.iter().for_each(|scalar| _ = self.entries.insert((hash(key, scalar), id)));
            }
        }
    }
}

fn is_looked_up(field: &FieldDeclaration) -> bool {
    field.is_unique == Some(true)
        || field.kind == FieldType::Reference
        || field.fields.iter().flatten().any(is_looked_up)
}

fn hash(key: &str, scalar: &Value) -> u64 {
    static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::default);
    HASHER.hash_one((key, postcard::to_stdvec(scalar).unwrap_or_default()))
}
