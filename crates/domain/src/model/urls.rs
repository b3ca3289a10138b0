//! The addresses that a site gives its resources.

use std::borrow::Cow;

use super::facts::Facts;
use super::reference::Reference;
use super::resource::Resource;
use super::site::Site;
use super::value::Value;
use crate::installed_ids::META;
use crate::locale::Language;
use crate::url_rule::UrlRule;

impl Site {
    /// Returns the stored `uri`, or else the resource's address on this site.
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

    /// Works like [`Reference::parse`], and also reads this site's own `/id/` addresses.
    pub fn reference(&self, written: &str) -> Reference {
        Reference::parse(
            written.strip_prefix(&self.base_url).filter(|path| path.starts_with("/id/")).unwrap_or(written),
        )
    }

    /// Returns the path of the resource's page. Without a language, the path has no prefix and suits any reader.
    pub fn page_url(&self, facts: &dyn Facts, resource: &Resource, language: Option<&Language>) -> String {
        match self.in_language(resource, "page_path", language) {
            Some(path) => self.prefixed(path.into_owned(), language),
            None => self.default_page_url(facts, resource, language),
        }
    }

    pub fn default_page_url(&self, facts: &dyn Facts, resource: &Resource, language: Option<&Language>) -> String {
        let value = |name: &str| match name {
            "id" => Some(resource.id.to_string().into()),
            _ => self.in_language(resource, "title_slug", language),
        };
        self.prefixed(self.page_rule(facts, resource).and_then(|rule| rule.path(value)).unwrap_or_default(), language)
    }

    /// Returns the rule named after the resource itself, its category or the nearest ancestor, or else the rule `page`.
    pub fn page_rule(&self, facts: &dyn Facts, resource: &Resource) -> Option<&UrlRule> {
        // Most sites have no rules of their own, and need not look up any name.
        let own = &self.urls[..self.urls.iter().take_while(|rule| !rule.is_built_in).count()];
        let namesake = own.iter().find(|rule| rule.is_for_its_namesake() && resource.name() == Some(&rule.name));
        let categories = facts.tree().lineage(resource.header.category).take_while(|_| !own.is_empty());
        let mut names = categories.filter_map(|category| facts.name_of(category)).chain(["page"]);
        let is_usable = |rule: &&UrlRule| rule.is_for_resources() && rule.is_for_pages();
        namesake.or_else(|| names.find_map(|name| self.fullest_rule(name, is_usable)))
    }

    /// Of the usable rules with this name, returns the first of those with the most variables. A built-in rule counts
    /// only if the site has none of its own.
    pub fn fullest_rule(&self, name: &str, is_usable: impl Fn(&&UrlRule) -> bool) -> Option<&UrlRule> {
        let rules = self.urls.iter().filter(|rule| rule.name == name).filter(is_usable);
        rules
            .min_by_key(|rule| (rule.is_built_in, rule.dispatch.is_some(), std::cmp::Reverse(rule.variables().count())))
    }

    /// Puts the language code before the path, if the site has several languages.
    pub fn prefixed(&self, path: String, language: Option<&Language>) -> String {
        match language.filter(|_| !self.other_languages.is_empty()) {
            Some(language) => format!("/{}{path}", language.as_str()),
            None => path,
        }
    }

    /// Returns a property's text in this language, falling back on any text that is not empty.
    fn in_language<'r>(&self, resource: &'r Resource, key: &str, language: Option<&Language>) -> Option<Cow<'r, str>> {
        let packed = resource.properties.get(key)?;
        let value = match packed.as_text() {
            Some(text) => return (!text.is_empty()).then_some(text.into()),
            None => packed.to_value(),
        };
        let preferred =
            if let Value::Trans(texts) = &value { texts.pick(language.unwrap_or(&self.language), self) } else { "" };
        std::iter::once(preferred)
            .chain(value.texts().map(|(_, text)| text))
            .find(|text| !text.is_empty())
            .map(|text| text.to_owned().into())
    }
}
