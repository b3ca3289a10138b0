//! Completes the URLs that people type, and detects those that could run script.

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

const ODD_BYTES: &AsciiSet =
    &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'\\').add(b'^').add(b'`').add(b'{').add(b'|').add(b'}');

/// This text replaces a URL that would run script.
pub(crate) const SCRIPT_REMOVED: &str = "#script-removed";

/// Returns the scheme in lower case, read as leniently as a browser does.
pub(crate) fn scheme(url: &str) -> Option<String> {
    let (before, _) = url.split_once(':')?;
    let scheme: String = before.chars().filter(|c| *c > ' ').map(|c| c.to_ascii_lowercase()).collect();
    let is_scheme = scheme.starts_with(|c: char| c.is_ascii_alphabetic())
        && scheme.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '+' | '-' | '.'));
    is_scheme.then_some(scheme)
}

pub(crate) fn is_script(scheme: &str) -> bool {
    matches!(scheme, "javascript" | "vbscript" | "script")
}

/// Completes a URL as typed: `a.org/x` gives `https://a.org/x`, and `x` gives `/x`.
/// Returns `None` if the URL could run script.
pub fn clean_url(typed: &str) -> Option<String> {
    let typed = typed.trim();
    let first_segment = typed.split(['/', '?', '#']).next().unwrap_or_default();
    let prefix = match scheme(typed) {
        Some(scheme) if is_script(&scheme) || scheme == "data" => return None,
        // `a.org:8080` is a host and a port.
        Some(scheme) if !scheme.contains('.') => "",
        _ if first_segment.is_empty() || first_segment.starts_with('.') => "",
        _ if first_segment.contains('.') => "https://",
        _ => "/",
    };
    Some(format!("{prefix}{}", utf8_percent_encode(typed, ODD_BYTES)))
}
