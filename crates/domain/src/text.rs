//! Plain text: names, slugs, paths, folding for search, and quoting in messages.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

const SLUG_LENGTH: usize = 70;
const PATH_ESCAPES: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'_')
    .remove(b'.')
    .remove(b'~')
    .remove(b'/')
    .remove(b'$')
    .remove(b',')
    .remove(b';');

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Returns whether `c` is of a script without spaces between words: Chinese, Japanese, Thai, Lao, Khmer or Burmese.
pub fn is_unspaced(c: char) -> bool {
    matches!(c, '\u{0E00}'..='\u{0EFF}' | '\u{1000}'..='\u{109F}' | '\u{1780}'..='\u{17FF}' | '\u{3005}'..='\u{3007}'
        | '\u{3040}'..='\u{30FF}' | '\u{3400}'..='\u{4DBF}' | '\u{4E00}'..='\u{9FFF}' | '\u{F900}'..='\u{FAFF}'
        | '\u{FF66}'..='\u{FF9F}' | '\u{20000}'..='\u{323AF}')
}

/// Returns whether `c` only steers the layout of a word, as a soft hyphen does.
pub fn is_invisible(c: char) -> bool {
    matches!(c, '\u{AD}' | '\u{200C}' | '\u{200D}' | '\u{2060}')
}

/// Converts text to lower-case Latin letters without accents. Scripts without spaces stay as they are, since many of
/// their signs share one sound.
pub fn fold(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let mut folded = String::with_capacity(text.len());
    for c in text.nfkc().flat_map(char::to_lowercase) {
        match deunicode::deunicode_char(c) {
            _ if c.is_ascii() || is_unspaced(c) => folded.push(c),
            _ if matches!(c, '\u{300}'..='\u{36F}') || is_invisible(c) => {}
            Some(latin) if c.is_alphanumeric() || is_combining_mark(c) => {
                folded.extend(latin.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()));
            }
            _ => folded.push(c),
        }
    }
    folded
}

/// Makes a resource name of text: `Café Menu!` gives `cafe_menu`.
pub fn name(text: &str) -> String {
    let mut folded = fold(text);
    if folded.contains(is_unspaced) {
        let latin = |c: char| {
            if is_unspaced(c) { deunicode::deunicode_char(c).unwrap_or(" ").to_ascii_lowercase() } else { c.into() }
        };
        folded = folded.chars().map(latin).collect();
    }
    join_runs(&folded, |c| c.is_ascii_alphanumeric(), '_')
}

/// Converts text to lower case, with each accent joined to its letter.
pub fn lower_composed(text: &str) -> String {
    if text.is_ascii() {
        text.to_ascii_lowercase()
    } else {
        text.to_lowercase().nfc().filter(|c| !is_invisible(*c)).collect()
    }
}

pub fn slug(text: &str) -> String {
    let is_kept = |c: char| c.is_alphanumeric() || matches!(c, '_' | '.' | '~') || is_combining_mark(c);
    let mut slug = join_runs(&lower_composed(text), is_kept, '-');
    if let Some((limit, next)) = slug.char_indices().nth(SLUG_LENGTH) {
        let word_end = slug[..limit].rfind('-').filter(|at| next != '-' && *at > limit / 2);
        slug.truncate(word_end.unwrap_or(limit));
    }
    slug
}

/// Normalises the path of a page: `Shop/a b/` gives `/Shop/a%20b`.
pub fn page_path(text: &str) -> String {
    let text = text.trim().replace(['&', '='], "-");
    let segments: Vec<&str> = text.split('/').filter(|segment| !segment.is_empty()).collect();
    if text.is_empty() { text } else { format!("/{}", utf8_percent_encode(&segments.join("/"), PATH_ESCAPES)) }
}

pub fn decoded_path(path: &str) -> Cow<'_, str> {
    percent_encoding::percent_decode_str(path).decode_utf8_lossy()
}

/// Keeps the runs of wanted characters, with one separator between them.
fn join_runs(text: &str, is_kept: impl Fn(char) -> bool, separator: char) -> String {
    let mut joined = String::with_capacity(text.len());
    for run in text.split(|c| !is_kept(c)).filter(|run| !run.is_empty()) {
        if !joined.is_empty() {
            joined.push(separator);
        }
        joined.push_str(run);
    }
    joined
}

/// Escapes text for HTML and XML, attributes included. Zotonic's clients expect these very entities, hence no library.
pub fn escaped(text: &str) -> String {
    let mut html = String::with_capacity(text.len());
    push_escaped(&mut html, text);
    html
}

pub fn push_escaped(html: &mut String, text: &str) {
    let mut done = 0;
    for (at, byte) in text.bytes().enumerate() {
        let entity = match byte {
            b'&' => "&amp;",
            b'<' => "&lt;",
            b'>' => "&gt;",
            b'"' => "&quot;",
            b'\'' => "&#39;",
            _ => continue,
        };
        html.extend([&text[done..at], entity]);
        done = at + 1;
    }
    html.push_str(&text[done..]);
}

/// Cuts text to a length that fits in a message.
pub fn shortened(text: &str) -> Cow<'_, str> {
    text.char_indices().nth(100).map_or(text.into(), |(at, _)| format!("{}…", &text[..at]).into())
}

/// Quotes a caller's own words for a message.
pub fn quoted(text: &str) -> String {
    format!("`{}`", shortened(text).replace(char::is_control, " "))
}

/// Quotes a stored page path for a message, in the letters in which it was written.
pub fn quoted_path(path: &str) -> String {
    quoted(&decoded_path(path))
}

/// Returns `; did you mean …?` if one of `known` is close to `written`, or else an empty string.
pub fn suggestion<'a>(written: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let written = shortened(written).to_lowercase();
    let distances = known.into_iter().map(|word| (strsim::damerau_levenshtein(&written, &word.to_lowercase()), word));
    let is_close = |(distance, word): &(usize, &str)| {
        *distance <= (written.len() / 3).max(1) || (word.len() > 2 && written.starts_with(word))
    };
    distances.filter(is_close).min().map(|(_, word)| format!("; did you mean `{word}`?")).unwrap_or_default()
}

pub fn is_email(text: &str) -> bool {
    let is_odd = |c: char| c.is_whitespace() || c.is_control() || "<>,;\"".contains(c);
    text.split_once('@').is_some_and(|(user, host)| {
        !user.is_empty()
            && !text.contains(is_odd)
            && url::Host::parse(host).is_ok()
            && !host.split('.').any(str::is_empty)
    })
}
