//! Converts the text that WordPress stores into the HTML that it would show.

use std::sync::LazyLock;

use annal_domain::input::{plain_text, sanitise};
use regex::{Captures, Regex};

use crate::links::marker;
use crate::players::player;

const BLOCKS: &str = "address|article|aside|blockquote|caption|col|colgroup|dd|details|div|dl|dt|fieldset|figcaption|figure|footer|form|\
    h[1-6]|header|hr|li|nav|ol|p|section|summary|table|tbody|td|tfoot|th|thead|tr|ul";
/// The options of `[audio]` and `[video]` that name the file.
const SOURCES: [&str; 9] = ["src", "mp4", "m4v", "webm", "ogv", "mp3", "m4a", "ogg", "wav"];
/// The sanitiser refuses HTML with more open elements than this.
const MAX_OPEN: usize = 400;

/// The patterns are fixed, and the tests run each. What may lack its end matches up to the end of the text, which would
/// otherwise be searched again for each start.
pub(super) fn pattern(source: &str) -> Regex {
    Regex::new(source).expect("the pattern is sound")
}

static EDITOR_COMMENT: LazyLock<Regex> = LazyLock::new(|| pattern(r"(?s)<!-- /?wp:.*?-->\n?"));
static BLOCK_TAG: LazyLock<Regex> = LazyLock::new(|| {
    pattern(&format!(
        r"(?is)<pre\b.*?(?:</pre>|\z)|<script\b.*?(?:</script>|\z)|<style\b.*?(?:</style>|\z)|<!-- z-media .*?(?:-->|\z)|<(/?)({BLOCKS})(?:\s[^>]*)?/?>"
    ))
});
static BLANK_LINE: LazyLock<Regex> = LazyLock::new(|| pattern(r"\n\s*\n"));
static LINE_END: LazyLock<Regex> = LazyLock::new(|| pattern(r"(?is)(?:<br\s*/?>)?[ \t]*\n\s*|<[^<>]*>"));
static CAPTION: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"(?s)\[(?:wp_)?caption\b([^\]]*)\]\s*((?:<a [^>]*>\s*)?<img [^>]*>(?:\s*</a>)?)(.*?)\[/(?:wp_)?caption\]")
});
static SHORTCODE: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"\[(gallery|audio|video)\b([^\]]*)\](?:\[/(?:audio|video)\])?"));
static ADDRESS: LazyLock<Regex> = LazyLock::new(|| pattern(r#"https?://[^\s"'<>]+"#));

/// Expands shortcodes. `attached` are the URIs of the item's pictures, and `uri` gives that of an id.
pub(super) fn with_shortcodes(stored: &str, mut attached: &[String], uri: impl Fn(&str) -> String) -> String {
    let figure = |found: &Captures| {
        let caption = option(&found[1], "caption").unwrap_or(found[3].trim());
        let class = option(&found[1], "align").unwrap_or("alignnone");
        format!(r#"<figure class="{class}">{}<figcaption>{caption}</figcaption></figure>"#, &found[2])
    };
    let embedded = |found: &Captures| match (
        &found[1],
        option(&found[2], "ids").or(option(&found[2], "include")),
        SOURCES.into_iter().find_map(|key| option(&found[2], key)).or(ADDRESS.find(&found[2]).map(|url| url.as_str())),
    ) {
        ("gallery", Some(ids), _) => {
            ids.split(',').filter(|id| !id.trim().is_empty()).map(|id| marker(&uri(id.trim()))).collect()
        }
        ("gallery", ..) if !attached.is_empty() => {
            std::mem::take(&mut attached).iter().map(|uri| marker(uri)).collect()
        }
        ("gallery", ..) => found[0].to_owned(),
        (tag, _, Some(url)) => player(&html_escape::decode_html_entities(url))
            .filter(|html| html.starts_with("<iframe"))
            .unwrap_or_else(|| {
                let poster = option(&found[2], "poster").map(|poster| format!(r#" poster="{poster}""#));
                format!(r#"<{tag} controls src="{url}"{}></{tag}>"#, poster.unwrap_or_default())
            }),
        _ => found[0].to_owned(),
    };
    SHORTCODE.replace_all(&CAPTION.replace_all(stored, figure), embedded).into_owned()
}

pub(super) fn without_editor_comments(blocks: &str) -> String {
    EDITOR_COMMENT.replace_all(blocks, "").trim().to_owned()
}

fn option<'a>(options: &'a str, name: &str) -> Option<&'a str> {
    let value = options.split_once(&format!(" {name}="))?.1;
    match value.chars().next()? {
        quote @ ('"' | '\'') => value.split(quote).nth(1),
        _ => value.split(' ').next(),
    }
}

/// In the classic editor a blank line starts a paragraph, and a line end is a break.
pub(super) fn with_paragraphs(stored: &str) -> String {
    let mut html = String::new();
    let mut open = Vec::<String>::new();
    let mut start = 0;
    for found in BLOCK_TAG.captures_iter(stored) {
        let whole = found.get_match();
        html.extend([&format_text(&stored[start..whole.start()], open.last()), whole.as_str()]);
        start = whole.end();
        match found.get(2).map(|name| name.as_str().to_ascii_lowercase()) {
            Some(name) if &found[1] == "/" => {
                open.truncate(open.iter().rposition(|other| *other == name).unwrap_or(open.len()))
            }
            Some(name) if !matches!(&*name, "hr" | "col") && open.len() < MAX_OPEN => {
                // A paragraph needs no end tag.
                open.pop_if(|last| last == "p");
                open.push(name);
            }
            _ => {}
        }
    }
    (html + &format_text(&stored[start..], open.last())).trim().to_owned()
}

fn format_text(text: &str, parent: Option<&String>) -> String {
    let line_end = |found: &Captures| if found[0].ends_with('>') { found[0].to_owned() } else { "<br>\n".into() };
    let with_breaks = |text: &str| LINE_END.replace_all(text.trim(), line_end).into_owned();
    let paragraph = |text: &str| {
        if text.starts_with("<!--") && text.find("-->") == Some(text.len() - 3) {
            text.to_owned()
        } else {
            format!("<p>{}</p>", with_breaks(text))
        }
    };
    let paragraphs = || BLANK_LINE.split(text).map(str::trim).filter(|text| !text.is_empty());
    match parent.map(String::as_str) {
        _ if text.trim().is_empty() => if text.contains('\n') { "\n" } else { "" }.into(),
        Some(name) if name == "p" || (name.starts_with('h') && name.len() == 2) => with_breaks(text),
        Some(name) if name != "blockquote" && paragraphs().count() == 1 => with_breaks(text),
        _ => paragraphs().map(paragraph).collect::<Vec<_>>().join("\n"),
    }
}

/// Returns the plain text of a title or the like, which WordPress keeps as HTML.
pub(super) fn plain(stored: &str) -> String {
    sanitise(stored).map_or_else(|_| stored.to_owned(), |html| plain_text(&html))
}
