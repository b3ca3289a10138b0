//! Works out which languages a resource is in.

use std::collections::BTreeSet;

use whatlang::{Detector, Lang};

use super::decider::Decider;
use super::edit::Edit;
use crate::input::plain_text;
use crate::locale::Language;
use crate::model::Value;

/// Pairs each two-letter code with the three-letter code that the detector uses.
const DETECTABLE: &str = "af:afr ar:ara bg:bul ca:cat cs:ces da:dan de:deu el:ell en:eng es:spa et:est fa:pes fi:fin \
    fr:fra he:heb hi:hin hr:hrv hu:hun id:ind it:ita ja:jpn ko:kor lt:lit lv:lav nb:nob nl:nld no:nob pl:pol pt:por \
    ro:ron ru:rus sk:slk sl:slv sr:srp sv:swe th:tha tr:tur uk:ukr vi:vie zh:cmn";

impl Decider<'_> {
    /// Adds the language of each translation that is written, and never leaves the list empty.
    pub(super) fn derive_languages(&self, edit: &mut Edit) {
        let mut codes: BTreeSet<String> = listed(edit).into_iter().collect();
        let was_empty = codes.is_empty();
        let mut add = |value: &Value, old: &Value| {
            value.each_translation(&mut |texts| {
                let is_new = |code, text| !matches!(old, Value::Trans(old) if old.get(code) == Some(text));
                let written = texts.iter().filter(|(code, text)| !text.is_empty() && is_new(code, *text));
                codes.extend(written.map(|(code, _)| code.to_owned()));
            });
        };
        // A response that is sent back writes everything again, and must change nothing.
        if edit.written.get("language") == Some(&edit.stored("language")) {
            edit.changes().for_each(|(_, old, new)| add(new, &old));
        } else {
            edit.written.values().for_each(|value| add(value, &Value::Null));
        }
        if was_empty {
            ["title", "summary", "body"].into_iter().for_each(|key| match edit.written.get(key) {
                Some(written) => add(written, &Value::Null),
                None => add(&edit.stored(key), &Value::Null),
            });
        }
        if codes.is_empty() {
            codes.insert(self.detect(edit).unwrap_or(&self.context.locale.language).as_str().to_owned());
        }
        edit.set("language", Value::List(codes.into_iter().map(Value::Text).collect()));
    }

    /// Returns the language that untranslated text is taken to be in, when it gets its first translation.
    pub(super) fn language_of_plain_text(&self, edit: &Edit, key: &str) -> String {
        let (listed, otherwise) = match edit.get(key) == edit.stored(key) {
            true => (edit.stored("language"), &self.context.site.language),
            false => (edit.get("language"), &self.context.locale.language),
        };
        if let [Value::Text(only)] = listed.items() { only.clone() } else { otherwise.as_str().to_owned() }
    }

    /// Chooses among the site's languages, if it has several and the text leaves no doubt.
    fn detect(&self, edit: &Edit) -> Option<&Language> {
        let site = self.context.site;
        site.other_languages.first()?;
        let known = |language: &Language| {
            let code = Language::base(language.as_str());
            Lang::from_code(DETECTABLE.split(' ').find_map(|pair| pair.strip_prefix(code)?.strip_prefix(':'))?)
        };
        let text = |key| edit.get(key).as_text().unwrap_or_default().chars().take(2000).collect::<String>();
        let sample = [text("title"), text("summary"), plain_text(&text("body"))].join(" ");
        // A short title proves nothing, however sure the detector is.
        crate::query::words(&sample).nth(5)?;
        let found = Detector::with_allowlist(site.languages().filter_map(known).collect()).detect(&sample)?;
        site.languages().find(|language| found.is_reliable() && known(language) == Some(found.lang()))
    }
}

fn listed(edit: &Edit) -> Vec<String> {
    edit.get("language").items().iter().filter_map(Value::as_text).map(str::to_owned).collect()
}
