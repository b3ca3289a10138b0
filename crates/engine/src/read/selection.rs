//! Which parts of a resource a caller asks for.

use annal_domain::{Id, Kind, Language, Reference, Refusal};

use super::view::View;

const MAX_LISTED: usize = 100;

/// Which parts of a resource to show.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// `*` selects every field. If the list is empty, a resource shows every field, and an item in a list shows its
    /// name, title and category.
    pub fields: Vec<String>,
    expand: Vec<Reference>,
    /// With a language, each translated property becomes one text.
    pub language: Option<Language>,
}

impl Selection {
    /// Adds to `fields` or `expand` from a list with commas.
    pub fn add(&mut self, key: &str, list: &str) -> Result<(), Refusal> {
        for item in list.trim_matches(['[', ']']).split(',').map(str::trim).filter(|item| !item.is_empty()) {
            if key == "expand" && !self.expand.contains(&Reference::parse(item)) {
                self.expand.push(Reference::parse(item));
            } else if key != "expand" && !self.fields.iter().any(|field| field == item) {
                self.fields.push(item.to_owned());
            }
            if self.fields.len().max(self.expand.len()) > MAX_LISTED {
                return Err(Refusal::of(Kind::InvalidQuery, key, format!("at most {MAX_LISTED} can be listed")));
            }
        }
        Ok(())
    }

    /// Consumes the pairs for `fields`, `expand` and `lang`, and returns the others.
    pub fn take_from<'a>(
        &mut self,
        pairs: impl Iterator<Item = (&'a str, &'a str)>,
    ) -> Result<Vec<(&'a str, &'a str)>, Refusal> {
        let mut others = Vec::new();
        for (key, value) in pairs {
            match key {
                "fields" | "expand" => self.add(key, value)?,
                "lang" => {
                    self.language =
                        Some(Language::parse(value).map_err(|cause| Refusal::of(Kind::InvalidQuery, key, cause))?)
                }
                _ => others.push((key, value)),
            }
        }
        Ok(others)
    }

    pub fn for_lists(mut self) -> Self {
        if self.fields.is_empty() {
            self.fields = ["name", "title", "category"].map(String::from).into();
        }
        self
    }

    /// Returns the predicates whose objects are to be shown. Calling this before a write catches an unknown predicate
    /// in time.
    pub fn expansions(&self, view: &View) -> Result<Vec<Id>, Refusal> {
        let unknown = |refusal| Refusal { kind: Kind::InvalidQuery, ..refusal }.within("expand");
        self.expand.iter().map(|predicate| view.predicate(predicate).map_err(unknown)).collect()
    }

    pub fn is_whole(&self) -> bool {
        self.fields.is_empty() || self.fields.iter().any(|field| field == "*")
    }
}
