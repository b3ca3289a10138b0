//! A site's settings.

use std::collections::BTreeMap;

use crate::locale::{Language, Locale, Zone};
use crate::upload_limits::UploadLimits;
use crate::url_rule::UrlRule;

/// The settings that the rules depend on.
#[derive(Clone, Debug)]
pub struct Site {
    pub title: String,
    /// This language is the default.
    pub language: Language,
    pub other_languages: Vec<Language>,
    pub zone: Zone,
    /// Holds the scheme and host, without a final slash.
    pub base_url: String,
    /// These limits apply to the user groups that have none of their own.
    pub uploads: UploadLimits,
    /// The site's own rules come first, and then the built-in ones.
    pub urls: Vec<UrlRule>,
    /// Templates read these values as `m.config.MODULE.KEY`.
    pub config: BTreeMap<String, BTreeMap<String, serde_json::Value>>,
}

impl Site {
    pub fn languages(&self) -> impl Iterator<Item = &Language> {
        std::iter::once(&self.language).chain(&self.other_languages)
    }

    /// Returns the first of a visitor's languages that the site has, in any variety, or else the default.
    pub fn language_for(&self, preferred: &[Language]) -> &Language {
        let offered = |wanted: &Language| {
            let has_same_base = |own: &&Language| Language::base(own.as_str()) == Language::base(wanted.as_str());
            self.languages().find(|own| *own == wanted).or_else(|| self.languages().find(has_same_base))
        };
        preferred.iter().find_map(offered).unwrap_or(&self.language)
    }

    /// Returns the locale of a request that states none.
    pub fn locale(&self) -> Locale {
        Locale { language: self.language.clone(), zone: self.zone.clone() }
    }
}

impl Default for Site {
    fn default() -> Self {
        let base_url = "http://127.0.0.1:8000".into();
        Self {
            title: "Annal".into(),
            language: Language("en".into()),
            other_languages: Vec::new(),
            zone: Zone::UTC,
            base_url,
            uploads: UploadLimits::default(),
            urls: UrlRule::built_in(),
            config: BTreeMap::new(),
        }
    }
}
