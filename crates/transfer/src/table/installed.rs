//! Decides whether a column that is named like an installed property is that property.
//!
//! Other systems use everyday words such as `Name`, `Language` and `Category` for things of their own. Such a column is
//! Annal's only if its cells are what Annal has there.

use std::collections::HashSet;

use annal_domain::input::{DateInput, clean_url};
use annal_domain::installed::FIRST_FREE_ID;
use annal_domain::query::Query;
use annal_domain::text::{self, is_digits};
use annal_domain::{Facts, Id, Language, Reference, Zone};
use url::Url;

use super::heading::Heading;
use super::words::is_named_by;
use crate::cells::Cell;
use crate::cells::dates::{bare_year, is_spelled_as_date};
use crate::cells::numbers::is_number;
use crate::options::ImportOptions;

pub(super) struct InstalledKeys<'a> {
    pub facts: &'a dyn Facts,
    pub options: &'a ImportOptions,
    /// The categories that the import's tables make.
    pub new_categories: &'a HashSet<Reference>,
    /// Whether some column is headed `title`.
    pub has_titles: bool,
}

impl InstalledKeys<'_> {
    /// None of `cells` may be empty.
    pub fn fits(&self, key: &str, heading: &Heading, cells: &[&Cell]) -> bool {
        let texts = || cells.iter().map(|cell| cell.trimmed());
        let mostly = |is_such: &dyn Fn(&str) -> bool| 2 * texts().filter(|text| is_such(text)).count() > cells.len();
        // Without another key, two rows that share a name are a fault to report, and no sign of another meaning.
        let is_unique =
            || heading.is_key || self.options.key.is_none() || texts().collect::<HashSet<_>>().len() == cells.len();
        let is_spelled_as_key = heading.label == key;
        match key {
            _ if heading.is_mapped => true,
            _ if !is_spelled_as_key && self.is_label(heading) => false,
            _ if cells.is_empty() => true,
            // Beside `title`, `name` is meant as Annal has it, also if its cells have capitals.
            "name" if is_spelled_as_key && self.has_titles && texts().all(|text| is_name(&text.to_lowercase())) => {
                is_unique()
            }
            "name" if mostly(&|text| self.is_name_of_content(text)) => true,
            // With another key, a table needs titles more than names, whatever this file's cells happen to be.
            "name" if self.options.key.is_some() && !heading.is_key && !self.has_titles => false,
            "name" if !is_spelled_as_key && texts().any(|text| self.is_name_of_something_else(text)) => false,
            "name" => texts().all(is_name) && is_unique(),
            "uri" => texts().all(is_uri) && is_unique(),
            "website" => texts().all(is_site_address),
            "category" | "category_id" if self.options.category.is_none() => true,
            "category" | "category_id" => {
                texts().all(|text| self.is_category(text))
                    || (is_spelled_as_key && mostly(&|text| self.is_category(text)))
            }
            "creator_id" => is_spelled_as_key && !texts().any(is_digits),
            "language" => texts().flat_map(|text| text.split('|')).all(is_language_code),
            "date_start" | "date_end" => {
                !texts().any(|text| bare_year(text) == Some(0))
                    && (texts().all(|text| is_date_number(text) || is_date(text)) || mostly(&is_date))
            }
            "created" | "modified" => texts().all(|text| self.is_recent_date(text)),
            "slug" => texts().all(|slug| text::slug(slug) == slug.to_lowercase()),
            "tz" => texts().all(|text| Zone::parse(text).is_ok()),
            "privacy" => mostly(&is_digits),
            "query" => texts().all(|text| {
                text.contains(['=', '{']) && !text.starts_with(['=', '\'']) && Query::from_stored(text).is_ok()
            }),
            "blocks" => heading.stated.is_some(),
            _ => true,
        }
    }

    /// Refuses a column `Name` in which some cells name the site's resources, while others can only be titles.
    pub fn refuse_mixed_names(&self, heading: &Heading, cells: &[&Cell]) -> Result<(), String> {
        let is_open = !heading.is_mapped && !self.has_titles && (heading.is_key || self.options.key.is_none());
        let texts = || cells.iter().map(|cell| cell.trimmed()).filter(|_| is_open);
        let name = texts().find(|text| is_name(text) && self.is_name_of_content(text));
        match name.zip(texts().find(|text| !is_name(text) && !self.is_name_of_content(text))) {
            Some((name, title)) => Err(format!(
                "{}: {} is the name of a resource, and {} is more like a title; --map name=name or --map name=title says which the column has",
                heading.header,
                text::quoted(name),
                text::quoted(title),
            )),
            None => Ok(()),
        }
    }

    /// Returns whether `--category` has a field of its own with this label.
    fn is_label(&self, heading: &Heading) -> bool {
        let fields = self.default_category().into_iter().flat_map(|category| &self.facts.schemas().of(category).fields);
        fields.filter(|field| !field.is_installed).any(|field| is_named_by(field, &heading.wanted))
    }

    fn default_category(&self) -> Option<Id> {
        Some(self.facts.find_category(self.options.category.as_ref()?)?.id)
    }

    /// The site may have `Ada Lovelace` under the name `ada_lovelace`.
    fn is_name_of_content(&self, text: &str) -> bool {
        let found = self.facts.find(&Reference::parse(text)).filter(|_| !is_digits(text));
        found.is_some_and(|found| {
            found.id >= FIRST_FREE_ID && self.default_category().is_none_or(|category| self.facts.is_a(found, category))
        })
    }

    /// A keyword may be called `image`, as a category is.
    fn is_name_of_something_else(&self, text: &str) -> bool {
        let found = self.facts.find(&Reference::parse(text)).zip(self.default_category());
        found.is_some_and(|(found, category)| !self.facts.is_a(found, category))
    }

    /// A number is taken for another system's, since `--category` is there to say the category.
    fn is_category(&self, text: &str) -> bool {
        let reference = Reference::parse(text);
        !is_digits(text) && (self.facts.find_category(&reference).is_some() || self.new_categories.contains(&reference))
    }

    /// An earlier date says when a work was made, and not its record.
    fn is_recent_date(&self, text: &str) -> bool {
        let is_unix_time = is_digits(text) && text.len() > 8;
        let is_open = |_| !text.starts_with("0000");
        is_unix_time || (is_date(text) && self.options.dates.read(text).map_or_else(is_open, |date| *date >= *"1970"))
    }
}

fn is_name(text: &str) -> bool {
    let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_' || c == '-';
    text.len() <= 80 && text.chars().all(is_plain) && text.contains(char::is_alphanumeric) && !is_digits(text)
}

fn is_uri(text: &str) -> bool {
    clean_url(text).is_some_and(|clean| clean == text) && (text.starts_with('/') || Url::parse(text).is_ok())
}

/// `example.org` is completed to an address, and `n.a.` and `29.100.113` must not be.
fn is_site_address(text: &str) -> bool {
    let url = clean_url(text).and_then(|clean| Url::parse(&clean).ok());
    let ending = url.as_ref().and_then(|url| url.domain()?.rsplit('.').next());
    !text.contains(char::is_whitespace) && (is_uri(text) || ending.is_some_and(|ending| ending.len() > 1))
}

/// Libraries write `eng` and `fre`, which no site has among its languages.
fn is_language_code(text: &str) -> bool {
    Language::parse(text).is_ok_and(|language| Language::base(language.as_str()).len() == 2)
}

/// Returns whether a number is a year, or is large enough to count days or seconds.
fn is_date_number(text: &str) -> bool {
    bare_year(text).is_some() || (is_number(text) && text.split(['.', ',']).next().is_some_and(|whole| whole.len() > 4))
}

fn is_date(text: &str) -> bool {
    !text.starts_with("0000") && (is_spelled_as_date(text) || (!is_number(text) && DateInput::parse(text).is_ok()))
}
