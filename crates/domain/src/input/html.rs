//! Makes HTML safe to show, and extracts its plain text.
//!
//! ammonia does the parsing and the allow-lists. What it cannot express is done on its output,
//! whose spelling is regular: lower-case names, and every attribute value in double quotes.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::sync::LazyLock;

use ammonia::Builder;
use annal_ids::Id;
use serde_json::{Map, Value as Json};

use crate::clean_url::{SCRIPT_REMOVED, is_script, scheme};

const ELEMENTS: &str = "a abbr acronym address area article aside audio b bdi bdo big blockquote br caption center cite code \
    col colgroup data dd del details dfn div dl dt em figcaption figure font footer h1 h2 h3 h4 h5 h6 header hgroup hr i iframe \
    img ins kbd legend li main map mark menu meter nav ol p picture pre progress q rb rp rt rtc ruby s samp section small \
    source span strike strong sub summary sup table tbody td tfoot th thead time tr track tt u ul var video wbr";
/// This list leaves out `annotation-xml` and `mglyph`, inside which a browser reads markup by other rules.
const MATH_ELEMENTS: &str = "math annotation menclose merror mfenced mfrac mi mlabeledtr mmultiscripts mn mo mover mpadded \
    mphantom mprescripts mroot mrow ms mspace msqrt mstyle msub msubsup msup mtable mtd mtext mtr munder munderover none semantics";
const ATTRIBUTES: &str = "abbr align allow allowfullscreen alt async autoplay bgcolor border borderspacing cellpadding \
    cellspacing cite class color colspan controls coords data datetime decoding default defer dir download face frameborder \
    headers height hidden high href hreflang id itemprop itemscope itemtype kind label lang loading loop low max media min \
    muted name open optimum playsinline poster preload rel reversed role rowspan scope scrolling shape size sizes span src \
    srclang srcset start style summary target title translate type usemap valign value width";
const MATH_ATTRIBUTES: &str = "accent accentunder alttext close columnalign columnlines columnspacing columnspan depth display \
    displaystyle encoding fence form largeop linethickness lspace mathbackground mathcolor mathsize mathvariant maxsize minsize \
    movablelimits notation rowalign rowlines rowspacing rspace scriptlevel separator separators stretchy symmetric voffset xmlns";
/// Editors write these attributes. Others can steer scripts, as `data-onclick-topic` does on live pages.
const DATA_ATTRIBUTES: &str = "data-align data-caption data-fn data-footnote-backref data-footnote-ref data-footnotes data-id \
    data-lang data-language data-level data-type";
/// The values of these attributes are ids.
const ID_ATTRIBUTES: &str = "id headers aria-controls aria-describedby aria-details aria-labelledby";
/// This prefix goes before an id that a script of the page could mistake for its own variable or element.
const ID_PREFIX: &str = "user-content-";
/// None of these styles can load a URL or lift an element out of the text.
const STYLES: &str = "aspect-ratio caption-side font-variant-caps list-style-position object-fit table-layout \
    text-decoration-color text-decoration-line text-decoration-style word-break word-spacing writing-mode \
    background-color border border-bottom border-collapse border-color border-left border-radius \
    border-right border-spacing border-style border-top border-width clear color direction display float font-family \
    font-size font-style font-variant font-weight height letter-spacing line-height list-style-type margin margin-bottom \
    margin-left margin-right margin-top max-height max-width min-height min-width padding padding-bottom padding-left \
    padding-right padding-top text-align text-decoration text-indent text-transform vertical-align white-space width";
const EMBED_HOSTS: &str = "youtube.com youtube-nocookie.com youtu.be vimeo.com soundcloud.com spotify.com flickr.com \
    maps.google.com";
const INLINE: &str = "a abbr acronym b bdi big cite code data del dfn em font i ins kbd mark rb ruby s small span strike strong \
    sub sup tt u var wbr";
/// Links lead to these elements, and each may start with an anchor.
const SECTIONS: &str = "article aside blockquote div dt figure h1 h2 h3 h4 h5 h6 p section span";
const SANDBOX: &str = "allow-popups allow-scripts allow-same-origin";
pub const MEDIA_MARKER: &str = "<!-- z-media ";

static CLEANER: LazyLock<Builder<'static>> = LazyLock::new(|| {
    let mut cleaner = Builder::default();
    let words = |lists: &[&'static str]| lists.iter().flat_map(|list| list.split(' ')).collect();
    cleaner
        .tags(words(&[ELEMENTS, MATH_ELEMENTS]))
        .clean_content_tags(["script", "style", "head", "title", "svg", "object", "embed", "annotation-xml"].into())
        .tag_attributes(HashMap::new())
        .generic_attributes(words(&[ATTRIBUTES, MATH_ATTRIBUTES, DATA_ATTRIBUTES]))
        .generic_attribute_prefixes(["aria-"].into())
        .filter_style_properties(STYLES.split(' ').collect())
        // These schemes reach `filter_attribute`, which defuses them.
        .add_url_schemes(["data", "javascript", "vbscript", "script"])
        .link_rel(None)
        .strip_comments(false)
        .attribute_filter(filter_attribute);
    cleaner
});

pub fn sanitise(html: &str) -> Result<String, String> {
    if is_plain_paragraphs(html) {
        return Ok(html.to_owned());
    }
    let html = normalise_media_markers(html);
    super::html_cost::check(&html)?;
    Ok(post_process(&CLEANER.clean(&html).to_string()))
}

/// Returns whether the HTML has only text and bare paragraphs, which the parser would give back unchanged.
fn is_plain_paragraphs(html: &str) -> bool {
    let has_markup = |text: &str| text.bytes().fold(false, |has, byte| has | matches!(byte, b'>' | b'&' | b'\r' | 0));
    let is_text = |text: &str| !has_markup(text) && (text.is_ascii() || !text.contains(['\u{a0}', '\u{feff}']));
    let mut pieces = html.split('<');
    let mut is_open = false;
    let is_tag_and_text = |piece: &str| {
        is_open = !is_open;
        piece.strip_prefix(if is_open { "p>" } else { "/p>" }).is_some_and(is_text)
    };
    pieces.next().is_some_and(is_text) && pieces.all(is_tag_and_text) && !is_open
}

fn is_listed(list: &str, word: &str) -> bool {
    list.split(' ').any(|listed| listed.eq_ignore_ascii_case(word))
}

/// Returns the element's name, and whether the tag closes the element. `tag` starts after the `<`.
fn tag_name(tag: &str) -> (&str, bool) {
    let name = tag.strip_prefix('/').unwrap_or(tag);
    (&name[..name.find(|c: char| !c.is_ascii_alphanumeric()).unwrap_or(name.len())], name.len() < tag.len())
}

fn filter_attribute<'a>(element: &str, attribute: &str, value: &'a str) -> Option<Cow<'a, str>> {
    match (element, attribute) {
        ("iframe", "src") => embed_url(value).map(Cow::Owned),
        (_, "href" | "src" | "poster" | "data") => Some(match scheme(value) {
            Some(scheme) if is_script(&scheme) => SCRIPT_REMOVED.into(),
            Some(scheme) if scheme == "data" && (attribute == "href" || !is_harmless_data(value)) => "".into(),
            _ => value.into(),
        }),
        // On these elements a name would replace the property of `document` that has that name.
        ("img" | "iframe", "name") => None,
        (_, "form") if value != "prefix" && value != "infix" && value != "postfix" => None,
        _ if is_listed(ID_ATTRIBUTES, attribute) => {
            Some(value.split(' ').map(safe_id).collect::<Vec<_>>().join(" ").into())
        }
        (_, "class") => {
            let kept = value.split_whitespace().filter(|class| !class.starts_with("Mso") && !class.starts_with("do_"));
            Some(kept.collect::<Vec<_>>().join(" ")).filter(|classes| !classes.is_empty()).map(Cow::Owned)
        }
        (_, "style") if value.trim_start().starts_with("mso-") => None,
        (_, "allowfullscreen" | "async" | "autoplay" | "controls" | "defer" | "loop") if value.is_empty() => {
            Some(attribute.to_owned().into())
        }
        _ => Some(value.into()),
    }
}

/// Prefixes an id that could pass for a variable, since an element's id becomes a global unless one exists. An id such
/// as `note-3` or `fn1` stays as it is, so that links from elsewhere still find it.
fn safe_id(id: &str) -> Cow<'_, str> {
    let is_variable = id.starts_with(|c: char| !c.is_ascii_digit())
        && id.chars().all(|c| c.is_ascii_alphanumeric() || "_$".contains(c));
    let is_numbered = id.len() > 2 && id.ends_with(|c: char| c.is_ascii_digit());
    if (is_variable && !is_numbered) || id.starts_with("annal") { format!("{ID_PREFIX}{id}").into() } else { id.into() }
}

fn is_harmless_data(url: &str) -> bool {
    let kind = url.split([';', ',']).next().unwrap_or_default().trim().to_ascii_lowercase();
    ["data:image/", "data:audio/", "data:video/", "data:text/plain"].iter().any(|start| kind.starts_with(start))
}

fn embed_url(src: &str) -> Option<String> {
    let src = src.trim();
    let rest = ["https://", "http://", "//"].iter().find_map(|start| src.strip_prefix(start))?;
    let url = url::Url::parse(&format!("https://{rest}")).ok()?;
    let host = url.host_str()?;
    let is_under = |domain: &str| host.strip_suffix(domain).is_some_and(|sub| sub.is_empty() || sub.ends_with('.'));
    (EMBED_HOSTS.split(' ').any(is_under) || (host == "www.google.com" && url.path().starts_with("/maps")))
        .then(|| url.into())
}

/// Rewrites the options of each `<!-- z-media ID {…} -->`, so that no text in them can end the comment.
fn normalise_media_markers(html: &str) -> String {
    let mut pieces = html.split(MEDIA_MARKER);
    let mut normalised = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        normalised.push_str(MEDIA_MARKER);
        normalised.push_str(&normalise_marker(piece).map_or(piece.into(), Cow::<str>::Owned));
    }
    normalised
}

fn normalise_marker(piece: &str) -> Option<String> {
    let (id, rest) = piece.split_once(' ').filter(|(id, _)| crate::text::is_digits(id))?;
    let mut stream = serde_json::Deserializer::from_str(rest).into_iter::<Map<String, Json>>();
    let mut options = stream.next()?.ok()?;
    let after = rest[stream.byte_offset()..].trim_start().strip_prefix("-->")?;
    for (key, allowed, default) in [("align", "left right", "block"), ("size", "small middle large", "medium")] {
        if let Some(value) = options.get_mut(key).filter(|value| !allowed.split(' ').any(|word| *value == word)) {
            *value = default.into();
        }
    }
    let json = Json::Object(options).to_string().replace("-->", "→").replace('<', "\\u003c").replace('>', "\\u003e");
    Some(format!("{id} {json} -->{after}"))
}

/// Returns the id and the byte range of each media marker in sanitised HTML.
pub fn media_markers(html: &str) -> Vec<(Id, std::ops::Range<usize>)> {
    // Sanitised HTML has no bare `<` in text or attribute values, so each match starts a comment.
    let marker = |(start, _)| {
        let rest = &html[start..];
        Some((rest[MEDIA_MARKER.len()..].split(' ').next()?.parse().ok()?, start..start + rest.find("-->")? + 3))
    };
    html.match_indices(MEDIA_MARKER).filter_map(marker).collect()
}

enum Piece<'a> {
    Text(&'a str),
    Comment(&'a str),
    /// Holds a tag without its angle brackets.
    Tag(&'a str),
}

/// Splits sanitised HTML. What an iframe holds is raw text that no browser shows, and is skipped.
fn pieces(mut rest: &str) -> impl Iterator<Item = Piece<'_>> {
    std::iter::from_fn(move || {
        let piece;
        if let Some(inside) = rest.strip_prefix("<!--") {
            (piece, rest) = inside.split_once("-->").map(|(comment, after)| (Piece::Comment(comment), after))?;
        } else if let Some(inside) = rest.strip_prefix('<') {
            let mut is_quoted = false;
            let (tag, after) = inside.split_once(|c| {
                is_quoted ^= c == '"';
                c == '>' && !is_quoted
            })?;
            let skipped = if tag_name(tag) == ("iframe", false) { after.find("</iframe>")? } else { 0 };
            (piece, rest) = (Piece::Tag(tag), &after[skipped..]);
        } else {
            let (text, after) = rest.split_at(rest.find('<').unwrap_or(rest.len()));
            (piece, rest) = (Some(text).filter(|text| !text.is_empty()).map(Piece::Text)?, after);
        }
        Some(piece)
    })
}

fn attributes(tag: &str) -> Vec<(&str, &str)> {
    let mut parts = tag[tag_name(tag).0.len()..].split('"');
    std::iter::from_fn(|| Some((parts.next()?.trim_matches([' ', '=']), parts.next()?))).collect()
}

fn post_process(clean: &str) -> String {
    let mut html = String::with_capacity(clean.len());
    let mut open_lists = 0usize;
    let mut stray_items = Vec::new();
    let mut is_in_link = false;
    let marked = format!(" id=\"{ID_PREFIX}");
    let renamed: HashSet<&str> = clean.split(&marked).skip(1).filter_map(|rest| rest.split('"').next()).collect();
    let mut anchors: HashSet<&str> =
        clean.split("<a name=\"").skip(1).filter_map(|rest| rest.split('"').next()).collect();
    for piece in pieces(clean) {
        match piece {
            Piece::Text(text) => html.push_str(text),
            Piece::Comment(text) => {
                let is_clutter =
                    text.trim_start().starts_with('[') || matches!(text.trim(), "StartFragment" | "EndFragment");
                if !is_clutter && !text.contains(['<', '>']) {
                    html.extend(["<!--", text, "-->"]);
                }
            }
            Piece::Tag(tag) => match tag_name(tag) {
                ("iframe", true) => {}
                ("li", false) => {
                    stray_items.push(open_lists == 0);
                    html.extend([if open_lists == 0 { "<ul><" } else { "<" }, tag, ">"]);
                }
                ("li", true) => html.push_str(if stray_items.pop() == Some(true) { "</li></ul>" } else { "</li>" }),
                (name, true) => {
                    open_lists = open_lists.saturating_sub(usize::from(matches!(name, "ul" | "ol" | "menu")));
                    is_in_link &= name != "a";
                    html.extend(["</", name, ">"]);
                }
                (name, false) => {
                    open_lists += usize::from(matches!(name, "ul" | "ol" | "menu"));
                    write_start_tag(&mut html, name, attributes(tag), &renamed);
                    is_in_link |= name == "a";
                    // Links from other texts and other sites find an anchor's name too, and that makes no variable.
                    let id = attributes(tag).into_iter().find(|(key, _)| *key == "id");
                    if let Some(old_id) = id.and_then(|(_, id)| id.strip_prefix(ID_PREFIX))
                        && is_listed(SECTIONS, name)
                        && !is_in_link
                        && anchors.insert(old_id)
                    {
                        html.extend(["<a name=\"", old_id, "\"></a>"]);
                    }
                }
            },
        }
    }
    html
}

/// Writes a start tag. A link to one of the `renamed` ids is changed to the new id.
fn write_start_tag<'a>(
    html: &mut String,
    name: &str,
    mut attributes: Vec<(&'a str, &'a str)>,
    renamed: &HashSet<&str>,
) {
    let mut take = |key: &str| attributes.iter().position(|(other, _)| *other == key).map(|at| attributes.remove(at));
    if name == "iframe" {
        let Some(src) = take("src") else { return };
        attributes.splice(..0, [src, ("sandbox", SANDBOX)]);
    } else if matches!(name, "a" | "area") && attributes.iter().any(|(key, _)| *key == "target") {
        let is_local = attributes.iter().any(|(key, url)| *key == "href" && url.starts_with(['/', '#']));
        attributes.retain(|(key, _)| *key != "rel");
        attributes.push(("rel", if is_local { "noopener noreferrer" } else { "nofollow noopener noreferrer" }));
    }
    html.extend(["<", name]);
    for (key, value) in attributes.into_iter().filter(|attribute| *attribute != ("style", "")) {
        match value.strip_prefix('#').filter(|id| key == "href" && renamed.contains(id)) {
            Some(id) => html.extend([" href=\"#", ID_PREFIX, id, "\""]),
            None => html.extend([" ", key, "=\"", value, "\""]),
        }
    }
    html.push_str(if name == "iframe" { "></iframe>" } else { ">" });
}

/// Changes each run of text in sanitised HTML, and leaves the tags, attributes and comments as they are.
pub(crate) fn replace_in_text(html: &str, mut change: impl FnMut(&str) -> String) -> String {
    let mut changed = String::with_capacity(html.len());
    for piece in pieces(html) {
        match piece {
            Piece::Text(text) => {
                let text = change(&html_escape::decode_html_entities(text));
                changed.push_str(&html_escape::encode_text(&text).replace('\u{a0}', "&nbsp;"));
            }
            Piece::Comment(text) => changed.extend(["<!--", text, "-->"]),
            Piece::Tag(tag) => changed.extend(["<", tag, ">"]),
        }
    }
    changed
}

/// Returns the text of sanitised HTML, with a space where blocks meet.
pub fn plain_text(html: &str) -> String {
    let mut plain = String::with_capacity(html.len());
    for piece in pieces(html) {
        match piece {
            Piece::Text(text) => plain.push_str(&html_escape::decode_html_entities(text)),
            Piece::Tag(tag) if !plain.is_empty() && !plain.ends_with(' ') => {
                let name = tag_name(tag).0;
                plain.extend((name == "p" || !is_listed(INLINE, name)).then_some(' '));
            }
            _ => {}
        }
    }
    plain.truncate(plain.trim_end().len());
    plain
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_shortcut_agrees_with_the_parser(html in "(<p>|</p>|<p>a</p>|[a é\"'\n\r\t\0&<>\u{a0}\u{feff}\u{c}]){0,5}") {
            prop_assert_eq!(sanitise(&html).unwrap(), post_process(&CLEANER.clean(&html).to_string()));
        }
    }
}
