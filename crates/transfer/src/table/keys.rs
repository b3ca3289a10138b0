//! Gives each column the key of a property: a declared one, an installed one, or one that is still free.

use annal_domain::input::{free_key, is_installed, is_read_only};
use annal_domain::installed::PERSON;
use annal_domain::schema::{DeclaredField, FORMER_FIELDS_KEY, FieldType, SCHEMA_KEY, is_field_name};
use annal_domain::text::quoted;
use annal_domain::{Facts, Reference};

use super::categories::Category;
use super::claims::{Claims, Target};
use super::heading::Heading;
use super::new_fields::NewFields;
use super::words::{installed_key, is_alike, key_for, labels};
use crate::export::{STAMP_COLUMN, fits_header};
use crate::fields::{OTHER_PROPERTIES, UNVOUCHED, canonical};
use crate::rules;

/// An export writes these columns, with `:json` after the name.
const JSON_COLUMNS: [&str; 4] = [OTHER_PROPERTIES, rules::KEY, SCHEMA_KEY, FORMER_FIELDS_KEY];
const PARTS_OF_MEDIUM: [&str; 4] = ["path", "url", "original_filename", "digest"];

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
    /// Whether most cells of a column `Name` have several words.
    pub has_full_names: bool,
}

impl KeyFinder<'_> {
    /// `holds` says whether a column's cells fit a type. The error is the cause of a refusal.
    pub fn targets(&self, holds: impl Fn(usize, FieldType) -> bool) -> Result<Vec<Target>, String> {
        let known = self.known_fields();
        let mut claims = Claims::new(self.headings);
        self.find_properties(&known, &mut claims);
        if let Some(key) = claims.open().into_iter().find_map(|at| self.installed[at].as_ref()) {
            return Err(format!("two columns are {}; --map gives one another name", quoted(key)));
        }
        self.use_name_as_title(&mut claims);

        let is_known = |key: &str| known.iter().any(|field| field.key == key);
        let free = |at: usize, key: String| {
            let is_other = |field: &DeclaredField| field.is_list || field.is_translated || !holds(at, field.kind);
            let clashes =
                self.categories.iter().flat_map(|category| category.fields_within(&key, self.facts)).any(is_other);
            (!is_known(&key) && !is_reserved(&key) && !clashes).then_some(Target::Field(key))
        };
        claims.offer(|at, heading| self.as_written(heading).and_then(|key| free(at, key)));
        claims.offer(|at, heading| {
            let key = key_for(&heading.wanted);
            let key = if is_reserved(&key) { free_key(&key) } else { key };
            let mapped_before = (heading.is_mapped && is_known(&key)).then(|| Target::Field(key.clone()));
            let numbered = (1..).map(move |number| if number == 1 { key.clone() } else { format!("{key}_{number}") });
            mapped_before.into_iter().chain(numbered.filter_map(move |key| free(at, key)))
        });
        Ok(claims.targets.into_iter().flatten().collect())
    }

    /// Exact matches come first, so that two headers that are much alike each keep their own field.
    fn find_properties(&self, known: &[Known], claims: &mut Claims) {
        type Comparison = fn(&str, &str) -> bool;
        let is_same: Comparison = |one, other| one == other;
        let by_name = |is_match: Comparison, heading: &Heading| -> Vec<Target> {
            let found = known.iter().filter(|field| is_match(field.key, &heading.wanted) && !is_installed(field.key));
            found.map(|field| Target::of_key(field.key)).collect()
        };
        let by_label = |is_match: Comparison, heading: &Heading| -> Vec<Target> {
            // An export and `--map` give keys.
            let is_label = !(heading.is_mapped || self.is_export && fits_header(&heading.wanted));
            let found = known
                .iter()
                .filter(|field| is_label && field.labels.iter().any(|label| is_match(label, &heading.wanted)));
            found.map(|field| Target::of_key(field.key)).collect()
        };
        let installed = |at: usize| self.installed[at].clone().map(Target::Installed);
        claims.offer(|_, heading| self.form(heading));
        // No label may keep a table from saying which resource a row is.
        claims.offer(|at, heading| {
            installed(at).filter(|_| matches!(heading.wanted.as_str(), "name" | "uri" | "category"))
        });
        claims.offer(|_, heading| by_label(is_same, heading));
        claims.offer(|_, heading| by_name(is_same, heading));
        claims.offer(|at, heading| installed(at).filter(|target| target.key() == heading.wanted));
        claims.offer(|_, heading| by_label(is_alike, heading));
        claims.offer(|_, heading| by_name(is_alike, heading));
        claims.offer(|_, heading| self.renamed(heading));
        claims.offer(|at, _| installed(at));
    }

    fn known_fields(&self) -> Vec<Known<'_>> {
        let declared = self.categories.iter().flat_map(|category| &category.schema(self.facts).fields);
        let pending = self.new_fields.0.iter().filter(|field| field.touches(self.categories, self.facts));
        (declared.map(|field| Known { key: &field.name, labels: labels(field) }))
            .chain(pending.map(|field| Known { key: &field.key, labels: vec![&field.label] }))
            .collect()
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
            .map(|field| Target::of_key(&field.name))
    }

    /// Returns a header as a key, if it is one already or if records have a property of that name.
    fn as_written(&self, heading: &Heading) -> Option<String> {
        let key = canonical(&heading.wanted);
        let mut records = self.categories.iter().flat_map(|category| category.records(self.facts));
        let is_key = is_field_name(&key) || (self.is_export && fits_header(&key));
        (is_key || (!key.contains(['.', '[', '$']) && records.any(|record| record.properties.get(&key).is_some())))
            .then_some(key)
    }

    /// A column `Name` that holds no unique names says what things are called. Beside the full names of people, a
    /// `Title` says something else.
    fn use_name_as_title(&self, claims: &mut Claims) {
        let is_name = |at: &usize| installed_key(&self.headings[*at].wanted) == Some("name");
        let Some(name) = claims.open().into_iter().find(is_name) else { return };
        let title = Some(Target::Installed("title".into()));
        if let Some(at) = claims.targets.iter().position(|target| *target == title) {
            let are_people = self.categories.iter().all(|category| category.is_a(PERSON, self.facts));
            let is_plain = !self.headings[at].is_mapped && self.headings[at].language.is_none();
            if !(are_people && self.has_full_names && is_plain) {
                return;
            }
            claims.targets[at] = None;
        }
        claims.targets[name] = title;
    }
}

fn is_reserved(key: &str) -> bool {
    is_installed(key) || key == STAMP_COLUMN || JSON_COLUMNS.contains(&key)
}
