//! Gives each column the key of a property: a declared one, an installed one, or one that is still free.

use std::collections::HashSet;

use annal_domain::input::{free_key, is_installed, is_read_only};
use annal_domain::installed::PERSON;
use annal_domain::schema::{DeclaredField, FORMER_FIELDS_KEY, FieldType, SCHEMA_KEY, is_field_name};
use annal_domain::text::quoted;
use annal_domain::{Facts, Reference};

use super::categories::Category;
use super::heading::Heading;
use super::new_fields::NewFields;
use super::words::{installed_key, is_alike, key_for, labels};
use crate::cells::Kind;
use crate::export::{STAMP_COLUMN, fits_header};
use crate::fields::{OTHER_PROPERTIES, UNVOUCHED, canonical};
use crate::rules;

/// An export writes these columns, with `:json` after the name.
const JSON_COLUMNS: [&str; 4] = [OTHER_PROPERTIES, rules::KEY, SCHEMA_KEY, FORMER_FIELDS_KEY];
const PARTS_OF_MEDIUM: [&str; 4] = ["path", "url", "original_filename", "digest"];

#[derive(Clone, PartialEq)]
pub(super) enum Target {
    LeftOut,
    /// An installed property, or a form such as `o.author`.
    Installed(String),
    /// A field that is declared, or a key that is free for one.
    Field(String),
}

impl Target {
    pub fn key(&self) -> &str {
        if let Self::Installed(key) | Self::Field(key) = self { key } else { "" }
    }
}

/// Returns the installed property that a header names, whatever the column holds.
pub(super) fn named_property(heading: &Heading, is_export: bool) -> Option<String> {
    let key = installed_key(&heading.wanted).map_or_else(|| canonical(&heading.wanted), str::to_owned);
    let is_annals = match key.as_str() {
        "created" | "modified" | "import_key" => true,
        key if JSON_COLUMNS.contains(&key) => is_export || heading.stated == Some(FieldType::Json),
        UNVOUCHED => is_export,
        "o" | "s" => false,
        key => is_installed(key) && !is_read_only(key),
    };
    is_annals.then_some(key)
}

/// A field that a header can find.
struct Known<'a> {
    key: &'a str,
    labels: Vec<&'a str>,
}

pub(super) struct KeyFinder<'a> {
    pub facts: &'a dyn Facts,
    pub categories: &'a [Category],
    pub new_fields: &'a NewFields,
    pub headings: &'a [Heading],
    /// For each column, the installed property that it names, if its cells fit that.
    pub installed: &'a [Option<String>],
    pub is_export: bool,
}

impl KeyFinder<'_> {
    /// `holds` says whether a column's cells fit a type. The error is the cause of a refusal.
    pub fn targets(&self, holds: impl Fn(usize, FieldType) -> bool) -> Result<Vec<Target>, String> {
        let known = self.known_fields();
        let mut claims =
            Claims { headings: self.headings, targets: vec![None; self.headings.len()], names: HashSet::new() };
        let by_label = |heading: &Heading| !(heading.is_mapped || self.is_export && fits_header(&heading.wanted));
        let fields = |is_match: &dyn Fn(&Known, &Heading) -> bool, at: usize| -> Vec<Target> {
            known.iter().filter(|field| is_match(field, &self.headings[at])).map(|field| target_of(field.key)).collect()
        };
        let installed = |at: usize| self.installed[at].clone().map(Target::Installed);

        // Exact matches come first, so that two headers that are much alike each keep their own field.
        claims.offer(|at| self.form(&self.headings[at]));
        claims.offer(|at| installed(at).filter(|target| target.key() == self.headings[at].wanted && self.is_export));
        claims.offer(|at| fields(&|field, heading| field.key == heading.wanted && !is_installed(field.key), at));
        claims.offer(|at| {
            fields(&|field, heading| by_label(heading) && field.labels.contains(&heading.wanted.as_str()), at)
        });
        claims.offer(|at| installed(at).filter(|target| target.key() == self.headings[at].wanted));
        let has_label =
            |field: &Known, heading: &Heading| field.labels.iter().any(|label| is_alike(label, &heading.wanted));
        claims.offer(|at| fields(&|field, heading| by_label(heading) && has_label(field, heading), at));
        claims
            .offer(|at| fields(&|field, heading| is_alike(field.key, &heading.wanted) && !is_installed(field.key), at));
        claims.offer(|at| self.renamed(&self.headings[at]));
        claims.offer(installed);
        if let Some(key) = claims.open().find_map(|at| self.installed[at].as_ref()) {
            return Err(format!("two columns are {}; --map gives one another name", quoted(key)));
        }
        self.use_name_as_title(&mut claims);

        let is_free = |at: usize, key: &str| {
            let is_pending = known.iter().any(|field| field.key == key);
            let is_other = |field: &DeclaredField| field.is_list || field.is_translated || !holds(at, field.kind);
            !is_pending && !is_reserved(key) && !self.fields_below(key).any(is_other)
        };
        let free = |at: usize, key: String| is_free(at, &key).then_some(Target::Field(key));
        claims.offer(|at| self.as_written(&self.headings[at]).and_then(|key| free(at, key)));
        claims.offer(|at| {
            let key = key_for(&self.headings[at].wanted);
            let key = if is_reserved(&key) { free_key(&key) } else { key };
            let is_mapped_again = self.headings[at].is_mapped && known.iter().any(|field| field.key == key);
            let again = is_mapped_again.then(|| Target::Field(key.clone()));
            let numbered = (1..).map(move |number| if number == 1 { key.clone() } else { format!("{key}_{number}") });
            again.into_iter().chain(numbered.filter_map(move |key| free(at, key)))
        });
        Ok(claims.targets.into_iter().flatten().collect())
    }

    fn known_fields(&self) -> Vec<Known<'_>> {
        let declared = self.categories.iter().flat_map(|category| &category.schema(self.facts).fields);
        let pending = self.new_fields.0.iter().filter(|field| field.touches(self.categories, self.facts));
        (declared.map(|field| Known { key: &field.name, labels: labels(field) }))
            .chain(pending.map(|field| Known { key: &field.key, labels: vec![&field.label] }))
            .collect()
    }

    /// Yields the fields of this name in the categories below the table's, which would inherit a new one.
    pub fn fields_below<'s>(&'s self, key: &'s str) -> impl Iterator<Item = &'s DeclaredField> {
        let is_below = |id| {
            self.categories.iter().any(|outer| outer.id.is_some_and(|outer| self.facts.tree().is_within(id, outer)))
        };
        self.facts.schemas().declaring(key).filter(move |(id, _)| is_below(*id)).map(|(_, field)| field)
    }

    /// Recognises edges, and the parts of a file, of blocks, of private fields and of a declared group.
    fn form(&self, heading: &Heading) -> Option<Target> {
        let name = canonical(&heading.wanted);
        if name.is_empty() || (name == STAMP_COLUMN && self.is_export) {
            return Some(Target::LeftOut);
        }
        let (outer, rest) = name.split_at(name.find(['.', '['])?);
        let inner = rest.strip_prefix('.').unwrap_or_default();
        let has_part = |category: &Category| {
            let field = category.schema(self.facts).own_field(outer);
            field.is_some_and(|field| field.part(inner).is_some() || (field.is_list && rest.starts_with('[')))
        };
        let is_form = match outer {
            // `S.No` and `O.D.` are labels. A predicate that is only mistyped must be refused.
            "o" | "s" => {
                let predicate = inner.trim_end_matches("[]");
                self.facts.find_predicate(&Reference::parse(predicate)).is_some()
                    || (heading.wanted == name && is_field_name(predicate) && (predicate.len() > 2 || self.is_export))
            }
            "medium" => PARTS_OF_MEDIUM.contains(&inner),
            "blocks" => rest.starts_with('['),
            "private_fields" => !inner.is_empty(),
            _ => self.categories.iter().any(has_part),
        };
        let is_edge = matches!(outer, "o" | "s");
        is_form.then(|| Target::Installed(if is_edge { name.trim_end_matches("[]").to_owned() } else { name.clone() }))
    }

    fn renamed(&self, heading: &Heading) -> Option<Target> {
        let key = canonical(&heading.wanted);
        self.categories
            .iter()
            .find_map(|category| category.schema(self.facts).renamed(&key))
            .map(|field| target_of(&field.name))
    }

    /// Returns a header as a key, if it is one already or if records have a property of that name.
    fn as_written(&self, heading: &Heading) -> Option<String> {
        let key = canonical(&heading.wanted);
        let mut records = self.categories.iter().flat_map(|category| category.records(self.facts));
        let is_key = is_field_name(&key) || (self.is_export && fits_header(&key));
        (is_key || (!key.contains(['.', '[', '$']) && records.any(|record| record.properties.get(&key).is_some())))
            .then_some(key)
    }

    /// A column `Name` that holds no unique names says what things are called. Of a person, a `Title` says something else.
    fn use_name_as_title(&self, claims: &mut Claims) {
        let is_name = |at: &usize| installed_key(&self.headings[*at].wanted) == Some("name");
        let Some(name) = claims.open().find(is_name) else { return };
        let title = Target::Installed("title".into());
        let organization = self.facts.find_category(&Reference::parse("organization")).map(|category| category.id);
        let is_of_people = |category: &Category| {
            [Some(PERSON), organization]
                .into_iter()
                .flatten()
                .any(|outer| category.id.is_some_and(|id| self.facts.tree().is_within(id, outer)))
        };
        match claims.targets.iter().position(|target| target.as_ref() == Some(&title)) {
            None => {}
            Some(at)
                if self.categories.iter().all(is_of_people)
                    && !self.headings[at].is_mapped
                    && self.headings[at].language.is_none() =>
            {
                claims.targets[at] = None;
            }
            Some(_) => return,
        }
        claims.targets[name] = Some(title);
    }
}

fn target_of(key: &str) -> Target {
    if is_installed(key) { Target::Installed(key.into()) } else { Target::Field(key.into()) }
}

fn is_reserved(key: &str) -> bool {
    is_installed(key) || key == STAMP_COLUMN || JSON_COLUMNS.contains(&key)
}

/// The targets that columns have so far.
struct Claims<'a> {
    headings: &'a [Heading],
    targets: Vec<Option<Target>>,
    /// The keys that are taken, each with its language.
    names: HashSet<String>,
}

impl Claims<'_> {
    fn open(&self) -> impl Iterator<Item = usize> + use<> {
        let open: Vec<usize> = (0..self.targets.len()).filter(|at| self.targets[*at].is_none()).collect();
        open.into_iter()
    }

    /// Gives each open column the first of its offers that no other column has.
    fn offer<I: IntoIterator<Item = Target>>(&mut self, offers: impl Fn(usize) -> I) {
        for at in self.open() {
            self.targets[at] = offers(at).into_iter().find(|target| {
                let name = self.headings[at].name_for(target.key());
                // Several columns may fill one list.
                let is_shared = name.is_empty()
                    || name.contains("[]")
                    || Kind::of_name(&name) == Some(Kind::List)
                        && self.headings[at].wanted.to_lowercase().starts_with(&name);
                self.names.insert(name) || is_shared
            });
        }
    }
}
