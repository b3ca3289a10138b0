//! A resource's addresses.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::installed::META;
use crate::{Facts, Language, Reference, Resource, Site, Value};

const SLUG_ESCAPES: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

impl Site {
    /// The stored `uri`, else the resource's address on this site.
    pub fn uri(&self, facts: &dyn Facts, resource: &Resource) -> String {
        match (resource.properties.text("uri"), resource.name()) {
            (Some(stored), _) => stored.to_owned(),
            (None, Some(name)) if facts.is_a(resource, META) => self.id_url(name),
            _ => self.id_url(resource.id),
        }
    }

    pub fn id_url(&self, id_or_name: impl std::fmt::Display) -> String {
        format!("{}/id/{id_or_name}", self.base_url)
    }

    /// Like [`Reference::parse`], and also reads this site's own `/id/` addresses.
    pub fn reference(&self, written: &str) -> Reference {
        Reference::parse(
            written.strip_prefix(&self.base_url).filter(|path| path.starts_with("/id/")).unwrap_or(written),
        )
    }

    /// The path of its page. Without a language it is the one for any reader, which has no prefix.
    pub fn page_url(&self, resource: &Resource, language: Option<&Language>) -> String {
        match self.in_language(resource, "page_path", language) {
            Some(path) => format!("{}{path}", self.prefix(language)),
            None => self.default_page_url(resource, language),
        }
    }

    pub fn default_page_url(&self, resource: &Resource, language: Option<&Language>) -> String {
        // A browser would read `.` and `..` as steps in the path.
        let slug =
            self.in_language(resource, "title_slug", language).filter(|slug| !matches!(slug.as_str(), "." | ".."));
        let slug = slug.map(|slug| format!("/{}", utf8_percent_encode(&slug, SLUG_ESCAPES))).unwrap_or_default();
        format!("{}/page/{}{slug}", self.prefix(language), resource.id)
    }

    fn prefix(&self, language: Option<&Language>) -> String {
        language
            .filter(|_| !self.other_languages.is_empty())
            .map(|language| format!("/{}", language.as_str()))
            .unwrap_or_default()
    }

    /// Falls back on any text that is not empty.
    fn in_language(&self, resource: &Resource, key: &str, language: Option<&Language>) -> Option<String> {
        let value = resource.properties.value(key)?;
        let preferred =
            if let Value::Trans(texts) = &value { texts.pick(language.unwrap_or(&self.language), self) } else { "" };
        std::iter::once(preferred)
            .chain(value.texts().map(|(_, text)| text))
            .find(|text| !text.is_empty())
            .map(str::to_owned)
    }
}
