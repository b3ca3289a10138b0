//! Addresses on this site that have an id in them, such as `/media/inline/id/7`, in HTML and as a `website`.

use std::borrow::Cow;
use std::sync::LazyLock;

use annal_domain::Id;
use annal_domain::text::{decoded_path, escaped};
use regex::{Captures, Regex};

/// Stands before an encoded reference, in the place of the id.
const PREFIX: &str = "ref:";
/// Stands between a reference and the encoded address that is used if its file does not arrive.
const FALLBACK: &str = ";or:";

/// Matches an address that is the whole text, the value of an attribute, or an entry of a `srcset`.
static ADDRESS: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(
        r#"((?:^|="|[0-9][wx], )(?:/media/(?:inline|attachment))?/id/)(?:([0-9]+)(?-u:\b)|ref:([0-9A-Za-z%*._-]+)(?:;or:([0-9A-Za-z%*._-]+))?)"#,
    )
    .expect("the pattern is sound")
});

/// Returns the address of a resource's page, for an import to resolve.
pub(crate) fn page_address(reference: &str) -> String {
    format!("/id/{}", encoded(reference))
}

/// Returns the address of a resource's file, for an import to resolve.
pub(crate) fn file_address(reference: &str) -> String {
    format!("/media/inline/id/{}", encoded(reference))
}

/// Adds to the address of a file that is still to be fetched the address that it has now.
pub(crate) fn with_fallback(address: &str, old: &str) -> String {
    format!("{address}{FALLBACK}{}", percent_encoded(old))
}

pub(crate) fn without_fallback(address: &str) -> &str {
    address.split_once(FALLBACK).map_or(address, |(own, _)| own)
}

fn encoded(reference: &str) -> String {
    format!("{PREFIX}{}", percent_encoded(reference))
}

fn percent_encoded(text: &str) -> String {
    url::form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>().replace('+', "%20")
}

pub(super) fn has_fallbacks(text: &str) -> bool {
    text.contains(FALLBACK) && has_links(text)
}

/// Puts back the old address of each file that did not arrive.
pub(crate) fn fall_back(text: &mut String, has_file: impl Fn(&str) -> bool) {
    let address = |found: &Captures| match found.get(3).zip(found.get(4)) {
        Some((reference, old)) if !has_file(&decoded_path(reference.as_str())) => {
            let (before, _) = found[1].split_once('/').unwrap_or_default();
            let old = decoded_path(old.as_str());
            format!("{before}{}", if before.is_empty() { old.into_owned() } else { escaped(&old) })
        }
        _ => found[0].to_owned(),
    };
    *text = ADDRESS.replace_all(text, address).into_owned();
}

pub(super) fn has_links(text: &str) -> bool {
    text.contains("/id/ref:")
}

pub(super) fn resolve(text: &mut String, find: &mut impl FnMut(&str) -> Option<Id>) {
    replace(text, |found| Some(find(&decoded_path(found.get(3)?.as_str())).unwrap_or(Id::NONE).to_string()));
}

/// Replaces each id by a reference, or by 0 if it has none.
pub(super) fn replace_ids(text: &mut String, name: &impl Fn(Id) -> Option<String>) {
    replace(text, |found| Some(name(found.get(2)?.as_str().parse().ok()?).map_or("0".into(), |name| encoded(&name))));
}

fn replace(text: &mut String, mut new: impl FnMut(&Captures) -> Option<String>) {
    let address =
        |found: &Captures| new(found).map_or_else(|| found[0].to_owned(), |new| format!("{}{new}", &found[1]));
    if text.contains("/id/")
        && let Cow::Owned(changed) = ADDRESS.replace_all(text, address)
    {
        *text = changed;
    }
}
