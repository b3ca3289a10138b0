//! The models that tell a template about the site and the request: `site`, `config`, `modules`, `authentication`,
//! `translation` and `req`.

use annal_domain::{Language, Site};
use annal_template::{RenderContext, Value};

use super::handle::Host;
use super::request::without_language;

const DEFAULT_PAGELEN: i64 = 20;
/// Annal does what templates expect of these modules of Zotonic.
const MODULES: &str = "mod_base mod_search mod_wires mod_mqtt mod_menu mod_translation mod_l10n mod_authentication \
    mod_acl_user_groups mod_content_groups mod_seo mod_seo_sitemap mod_crud";
const RIGHT_TO_LEFT: [&str; 7] = ["ar", "dv", "fa", "he", "ps", "ur", "yi"];

impl Host<'_> {
    /// Returns all that a model of this file has, or `None` for any other model.
    pub(super) fn surroundings(&self, reading: &RenderContext, model: &str) -> Option<Value> {
        let site = reading.site;
        Some(match model {
            "site" => self.site_record.get_or_init(|| site_record(site)).clone(),
            "config" => Value::map(site.config.iter().map(|(module, values)| {
                (
                    &**module,
                    Value::map(values.iter().map(|(key, value)| (&**key, Value::map([("value", value.into())])))),
                )
            })),
            "modules" => {
                let all: Value = MODULES.split_whitespace().collect();
                let provided =
                    MODULES.split_whitespace().flat_map(|name| [name, name.trim_start_matches("mod_")]).collect();
                Value::map([("active", all.clone()), ("enabled", all.clone()), ("all", all), ("provided", provided)])
            }
            "authentication" => {
                let view = self.view(reading);
                let user = view.caller().user;
                let username = user.and_then(|user| view.facts().login(user)).map(|login| &*login.username);
                let preferences = Value::map([
                    ("language", reading.language.as_str().into()),
                    ("timezone", reading.zone.name().into()),
                ]);
                let status = [
                    ("status", "ok".into()),
                    ("is_authenticated", user.is_some().into()),
                    ("user_id", user.into()),
                    ("username", username.into()),
                    ("preferences", preferences),
                ];
                Value::map([("status", Value::map(status))])
            }
            "translation" => self.translation(reading),
            "req" => self.request(),
            _ => return None,
        })
    }

    fn translation(&self, reading: &RenderContext) -> Value {
        let site = reading.site;
        let list: Value = site
            .languages()
            .map(|language| Value::from_iter([language.as_str().into(), language_record(language)]))
            .collect();
        let path = self.page.map(|page| without_language(site, &page.request.path).1).unwrap_or("/");
        // The path gets one slash, since a browser would take two for another host.
        let path = format!("/{}", path.trim_start_matches(['/', '\\']));
        let paths =
            site.languages().map(|language| (language.as_str(), site.prefixed(path.clone(), Some(language)).into()));
        let given: Vec<(&str, Value)> =
            self.page.iter().flat_map(|page| page.request.given()).map(|(key, value)| (key, value.into())).collect();
        let urls = site.languages().map(|language| {
            let mut url = site.prefixed(path.clone(), Some(language));
            reading.add_query(&mut url, given.iter().map(|(key, value)| (*key, value)));
            (language.as_str(), url.into())
        });
        let codes: Value = site.languages().map(Language::as_str).collect();
        Value::map([
            ("language", reading.language.as_str().into()),
            ("default_language", site.language.as_str().into()),
            ("language_list_enabled", list.clone()),
            ("language_list_editable", list.clone()),
            ("language_list_configured", list.clone()),
            ("properties", list),
            ("enabled_language_codes", codes.clone()),
            ("editable_language_codes", codes),
            ("rewrite_url", (!site.other_languages.is_empty()).into()),
            ("paths", Value::map(paths)),
            ("page_url", Value::map(urls)),
        ])
    }

    fn request(&self) -> Value {
        let Some(page) = self.page else { return Value::Undefined };
        let request = page.request;
        let pairs = request.given().map(|(key, value)| Value::from_iter([key, value]));
        Value::map([
            ("path", request.path.as_str().into()),
            ("qs", pairs.collect()),
            ("csp_nonce", request.nonce.as_str().into()),
            ("timezone", request.zone.name().into()),
        ])
    }
}

/// Returns the length of a page of results that the site sets for its templates, if it does.
pub(super) fn configured_pagelen(site: &Site) -> Option<i64> {
    site.config.get("site")?.get("pagelen")?.as_i64()
}

fn site_record(site: &Site) -> Value {
    let (protocol, host) = site.base_url.split_once("://").unwrap_or_default();
    let own = site.config.get("site").into_iter().flatten().map(|(key, value)| (&**key, value.into()));
    Value::map([("environment", "production".into())].into_iter().chain(own)).with([
        ("title", site.title.as_str().into()),
        ("base_url", site.base_url.as_str().into()),
        ("protocol", protocol.into()),
        ("hostname", host.into()),
        ("language", site.language.as_str().into()),
        ("languages", site.languages().map(Language::as_str).collect()),
        ("pagelen", Value::Int(configured_pagelen(site).unwrap_or(DEFAULT_PAGELEN))),
    ])
}

fn language_record(language: &Language) -> Value {
    let base = Language::base(language.as_str());
    let known = isolang::Language::from_639_1(base).or_else(|| isolang::Language::from_639_3(base));
    let english = known.map_or(language.as_str(), |known| known.to_name());
    Value::map(
        [
            ("code", language.as_str()),
            ("name", known.and_then(|known| known.to_autonym()).unwrap_or(english)),
            ("name_en", english),
            ("direction", if RIGHT_TO_LEFT.contains(&base) { "rtl" } else { "ltr" }),
        ]
        .map(|(key, text)| (key, text.into())),
    )
}
