//! The filters that work on text. Those that could cut through a tag take the tags out first.

use annal_domain::input::clean_url;
use annal_domain::text::{quoted, slug};
use percent_encoding::percent_decode_str;
use regex::{Regex, RegexBuilder};

use super::renderer::{RenderResult, Renderer};
use crate::filter::Filter;
use crate::reading::{push_lines, url_encoded};
use crate::value::{Markup, Value};

/// Limits the size of a compiled regular expression. A `\w` takes about 50 KiB each time that it is repeated.
const PATTERN_BYTES: usize = 16 << 20;
const PATTERN_STEPS: usize = 2000;

impl Renderer<'_> {
    pub(super) fn text_filter(
        &mut self,
        filter: Filter,
        value: &Value,
        first: &Value,
        second: &Value,
    ) -> RenderResult<Value> {
        let reading = self.reading.clone();
        let markup = value.markup();
        let raw_text = || reading.text(value);
        let plain = || reading.plain(value);
        let text_value =
            |text: &str| Value::Text(text.into(), if markup == Markup::Html { Markup::Plain } else { markup });
        let length = |default| first.integer().map_or(default, |length| usize::try_from(length).unwrap_or(0));
        let ellipsis = if second.is_defined() { reading.plain(second) } else { "…".into() };
        Ok(match filter {
            Filter::Escape => Value::Text(raw_text().into(), Markup::Escaped),
            Filter::EscapeCheck => Value::Text(html_escape::decode_html_entities(&raw_text()).into(), Markup::Escaped),
            Filter::EscapeJs => Value::html(escape_js(&raw_text())),
            Filter::UrlEncode => url_encoded(&plain()).into(),
            Filter::UrlDecode => percent_decode_str(&plain().replace('+', " ")).decode_utf8_lossy().into_owned().into(),
            Filter::SanitizeUrl => clean_url(&plain()).into(),
            // The result is text, and so is escaped again when it is printed.
            Filter::Unescape => html_escape::decode_html_entities(&raw_text()).into_owned().into(),
            Filter::BreaksToLines => Value::Text(
                self.pattern(r"(?i)<br\s*/?>")?.replace_all(&raw_text(), "\n").into(),
                if markup == Markup::Lines { Markup::Plain } else { markup },
            ),
            Filter::Trim => Value::Text(raw_text().trim().into(), markup),
            Filter::Upper => text_value(&plain().to_uppercase()),
            Filter::Lower => text_value(&plain().to_lowercase()),
            Filter::CapFirst => {
                let text = plain();
                text_value(
                    &text.chars().take(1).flat_map(char::to_uppercase).chain(text.chars().skip(1)).collect::<String>(),
                )
            }
            Filter::Slugify => slug(&plain()).into(),
            Filter::LineBreaks => {
                let mut html = String::new();
                push_lines(&mut html, &reading.printed(value), String::push_str);
                Value::html(html)
            }
            Filter::StripTags if markup == Markup::Html => text_value(&plain()),
            // A summary is plain text, so whatever looks like a tag in it is a word.
            Filter::StripTags if markup == Markup::Lines => raw_text().into_owned().into(),
            // Typed text may have a `<` that starts no tag.
            Filter::StripTags => {
                Value::Text(self.pattern("</?[A-Za-z!][^<>]*>")?.replace_all(&raw_text(), "").into(), markup)
            }
            Filter::Truncate => text_value(&truncated(&plain(), length(20), &ellipsis)),
            Filter::TruncateChars => match plain().char_indices().nth(length(usize::MAX)) {
                Some((at, _)) => text_value(&format!("{}{ellipsis}", &plain()[..at])),
                None => text_value(&plain()),
            },
            Filter::Summary => {
                let written = ["summary", "body"].into_iter().map(|key| self.property(value, key)).find(Value::is_true);
                written.map(|text| truncated(&reading.plain(&text), length(200), "…")).into()
            }
            Filter::Split => {
                let text = plain();
                let separator = reading.text(first);
                self.spend(text.matches(&*separator).count())?;
                text.split(&*separator)
                    .filter(|part| !part.is_empty() || !separator.is_empty())
                    .map(text_value)
                    .collect()
            }
            Filter::Match => self.pattern(&reading.text(first))?.is_match(&raw_text()).into(),
            _ if markup == Markup::Html => {
                Value::html(self.replaced(&raw_text(), &reading.text(first), &reading.printed(second))?)
            }
            _ if second.markup() == Markup::Html => {
                Value::html(self.replaced(&reading.printed(value), &reading.text(first), &reading.text(second))?)
            }
            _ => text_value(&self.replaced(&raw_text(), &reading.text(first), &reading.text(second))?),
        })
    }

    /// Compiles and caches a regular expression. It runs in linear time, so it has no look-around or back-references.
    pub(super) fn pattern(&mut self, written: &str) -> RenderResult<Regex> {
        if let Some(known) = self.regex_cache.get(written) {
            return Ok(known.clone());
        }
        // A repetition count multiplies the work of compiling the expression.
        self.spend(if written.contains('{') { PATTERN_STEPS * 50 } else { PATTERN_STEPS })?;
        let pattern = RegexBuilder::new(written).size_limit(PATTERN_BYTES).build().map_err(|cause| {
            if matches!(cause, regex::Error::CompiledTooBig(_)) {
                return format!("the regular expression {} is too large; use smaller counts", quoted(written));
            }
            let cause = cause.to_string();
            let cause = cause.lines().last().unwrap_or_default().trim_start_matches("error: ");
            format!("{} is not a regular expression: {cause}", quoted(written))
        })?;
        self.regex_cache.insert(written.to_owned(), pattern.clone());
        Ok(pattern)
    }

    /// Replaces every match of `pattern`. In `replacement`, `\1` is the first group.
    fn replaced(&mut self, text: &str, pattern: &str, replacement: &str) -> RenderResult<String> {
        let mut out = String::new();
        let mut done = 0;
        for groups in self.pattern(pattern)?.captures_iter(text) {
            let whole = groups.get_match();
            out.push_str(&text[done..whole.start()]);
            done = whole.end();
            for (at, part) in replacement.split('\\').enumerate() {
                let start = match part.chars().next().and_then(|c| c.to_digit(10)) {
                    _ if at == 0 => ["", part],
                    Some(group) => [groups.get(group as usize).map_or("", |group| group.as_str()), &part[1..]],
                    None => ["\\", part],
                };
                out.extend(start);
                self.spend(1)?;
                self.check_size(out.len())?;
            }
        }
        Ok(out + &text[done..])
    }
}

/// Cuts a text at a word, to at most `length` characters. The ellipsis is left off after the end of a sentence.
fn truncated(text: &str, length: usize, ellipsis: &str) -> String {
    let text = text.trim();
    let Some((limit, next)) = text.char_indices().nth(length) else { return text.to_owned() };
    let at_word = if next.is_whitespace() { Some(limit) } else { text[..limit].rfind(char::is_whitespace) };
    let kept = text[..at_word.unwrap_or(limit)].trim_end_matches(|c: char| c.is_whitespace() || ",;:".contains(c));
    if at_word.is_some() && kept.ends_with(['.', '!', '?']) { kept.to_owned() } else { format!("{kept}{ellipsis}") }
}

/// Escapes text for use between the quotes of a JavaScript string, in a script element or an attribute.
fn escape_js(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '\\' | '"' | '\'' | '`' | '$' | '<' | '>' | '&' | '\u{2028}' | '\u{2029}' | ..' ' => {
                safe.push_str(&format!("\\u{:04x}", u32::from(c)));
            }
            _ => safe.push(c),
        }
    }
    safe
}
