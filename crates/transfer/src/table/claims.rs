//! What a column is stored as, and which of those places are taken.

use std::collections::HashSet;

use annal_domain::input::is_installed;

use super::heading::Heading;
use crate::cells::Kind;

#[derive(Clone, PartialEq)]
pub(super) enum Target {
    LeftOut,
    /// An installed property, or a form such as `o.author`.
    Installed(String),
    /// A field that is declared, or a key that is free for one.
    Field(String),
}

impl Target {
    pub fn of_key(key: &str) -> Self {
        if is_installed(key) { Self::Installed(key.into()) } else { Self::Field(key.into()) }
    }

    pub fn key(&self) -> &str {
        if let Self::Installed(key) | Self::Field(key) = self { key } else { "" }
    }
}

/// The targets that a table's columns have so far.
pub(super) struct Claims<'a> {
    headings: &'a [Heading],
    pub targets: Vec<Option<Target>>,
    /// The keys that are taken, each with its language.
    names: HashSet<String>,
}

impl<'a> Claims<'a> {
    pub fn new(headings: &'a [Heading]) -> Self {
        Self { headings, targets: vec![None; headings.len()], names: HashSet::new() }
    }

    /// Returns the columns that have no target yet.
    pub fn open(&self) -> Vec<usize> {
        (0..self.targets.len()).filter(|at| self.targets[*at].is_none()).collect()
    }

    /// Gives each open column the first of its offers that no other column has.
    pub fn offer<I: IntoIterator<Item = Target>>(&mut self, offers: impl Fn(usize, &'a Heading) -> I) {
        for at in self.open() {
            let heading = &self.headings[at];
            self.targets[at] = offers(at, heading).into_iter().find(|target| {
                let name = heading.name_for(target.key());
                // Several columns may fill one list, if each is headed by its key.
                let is_list =
                    Kind::of_name(&name) == Some(Kind::List) && heading.wanted.to_lowercase().starts_with(&name);
                let is_shared = name.is_empty() || name.contains("[]") || is_list;
                self.names.insert(name) || is_shared
            });
        }
    }
}
