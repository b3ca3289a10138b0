//! Translations of a template's own texts, from a gettext `.po` file.
//!
//! This crate parses the file itself, so that an error is shown at its line, as an error in a template is.

use std::collections::BTreeMap;

use crate::error::{self, Error};

#[derive(Debug, Default, Hash)]
pub struct Catalog(BTreeMap<String, String>);

impl Catalog {
    /// Parses a `.po` file. Plural forms, contexts and fuzzy entries are skipped: a template cannot ask for them.
    pub fn parse(file: &str, bytes: &[u8]) -> Result<Self, Error> {
        let source = error::decode(file, bytes)?;
        let mut offset = 0;
        // Each field is a keyword and its text. A fuzzy mark counts as a context.
        let mut fields: Vec<(&str, String)> = Vec::new();
        for line in source.split_inclusive('\n') {
            let error_at = |cause| Error::at(file, &source, offset, cause);
            let (keyword, quoted) = line.trim().split_at(line.trim().find('"').unwrap_or(line.trim().len()));
            let text = || unquoted(quoted).ok_or_else(|| error_at("expected one text in double quotes"));
            match (keyword.trim(), fields.last_mut()) {
                (flags, _) if flags.starts_with("#,") && flags.contains("fuzzy") => fields.push(("#,", String::new())),
                (comment, _) if comment.starts_with('#') || line.trim().is_empty() => {}
                ("", Some((_, so_far))) => so_far.push_str(&text()?),
                (known @ ("msgid" | "msgstr" | "msgctxt" | "msgid_plural"), _) => fields.push((known, text()?)),
                (plural, _) if plural.starts_with("msgstr[") => fields.push((plural, text()?)),
                _ => return Err(error_at("expected `msgid` or `msgstr`")),
            }
            offset += line.len();
        }
        let mut texts = BTreeMap::new();
        for (at, pair) in fields.windows(2).enumerate() {
            if let [("msgid", original), ("msgstr", translated)] = pair
                && !matches!(fields[..at].last(), Some(("#," | "msgctxt", _)))
                && !(original.is_empty() || translated.is_empty())
            {
                texts.insert(original.clone(), translated.clone());
            }
        }
        Ok(Self(texts))
    }

    pub(crate) fn get(&self, text: &str) -> Option<&str> {
        self.0.get(text).map(String::as_str)
    }
}

fn unquoted(written: &str) -> Option<String> {
    let mut text = String::new();
    let mut characters = written.strip_prefix('"')?.chars();
    loop {
        text.push(match characters.next()? {
            '"' => return characters.next().is_none().then_some(text),
            '\\' => match characters.next()? {
                'n' => '\n',
                't' => '\t',
                other => other,
            },
            other => other,
        });
    }
}
