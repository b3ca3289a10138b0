//! Videos and the like from other hosts, which Zotonic keeps in a medium record without a file.

use annal_domain::input::{plain_text, sanitise};
use serde_json::Value as Json;

use super::{text, unescaped};
use crate::players::{plain_link, player};

pub(super) enum Embed {
    Player(String),
    /// Holds a link to a host whose player the sanitiser would remove.
    Link(String),
}

/// Returns the HTML that shows a medium, if that is an embed.
pub(super) fn embed(medium: &Json) -> Option<Embed> {
    let codes = [&medium["video_embed_code"], &medium["oembed"]["html"]].map(text);
    let code = codes.into_iter().find(|code| !code.is_empty()).unwrap_or_default();
    let code = if code.contains('<') { code.to_owned() } else { unescaped(code) };
    let shows_something = |html: &String| {
        ["<iframe", "<video", "<audio", "<img"].iter().any(|tag| html.contains(tag)) || !plain_text(html).is_empty()
    };
    if let Some(html) = sanitise(&code).ok().filter(shows_something) {
        return Some(Embed::Player(html));
    }
    let id = medium["video_embed_id"].as_u64().map_or(text(&medium["video_embed_id"]).to_owned(), |id| id.to_string());
    let page = match text(&medium["video_embed_service"]) {
        "youtube" if !id.is_empty() => format!("https://youtu.be/{id}"),
        "vimeo" if !id.is_empty() => format!("https://vimeo.com/{id}"),
        _ => String::new(),
    };
    let source = code.split_once("src=").and_then(|(_, rest)| rest.split(['"', '\'']).nth(1)).unwrap_or_default();
    let addresses = [&page, text(&medium["oembed_url"]), text(&medium["media_import"]), source];
    let address = unescaped(addresses.into_iter().find(|address| !address.is_empty())?);
    Some(player(&address).map_or_else(|| Embed::Link(plain_link(&address)), Embed::Player))
}
