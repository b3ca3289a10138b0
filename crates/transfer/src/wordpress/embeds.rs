//! Makes players of the addresses that WordPress embeds: one on a line or in a paragraph of its own, or in a shortcode.

use std::sync::LazyLock;

use annal_domain::text::{is_digits, quoted};
use regex::{Captures, Regex};
use url::Url;

use super::content::pattern;
use crate::players::{plain_link, player};

/// The alternatives without a name match the places where an address is only text.
static EMBED: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r#"(?imsx)
        <!--.*?(?:-->|\z) | <pre[\s>].*?(?:</pre>|\z) | <code[\s>].*?(?:</code>|\z) | <script[\s>].*?(?:</script>|\z)
        | <a\s[^<>]*>[^<]*
        | (?<before><p(?:\s[^<>]*)?>|<div\s[^<>]*wp-block-embed__wrapper[^<>]*>) \s* (?<alone>https?://[^\s<>"]+) \s* (?<after></p>|</div>)
        | </?[a-z][^<>]*>
        | ^[\ \t]* (?<line>https?://[^\s<>"]+) [\ \t]*$
        | \[embed(?:\s[^\[\]]*)?\] \s* (?<enclosed>https?://[^\s<>"\[]+) \s* \[/embed\]
        | \[(?<service>youtube|vimeo|soundcloud|spotify|embed)[\s=]+ (?:(?:url|src|id)=)? ["']? (?<option>[^\s"'\[\]]+) [^\[\]]*\]
        "#,
    )
});

/// `note` is told of each host that has no player here.
pub(super) fn with_players(stored: &str, mut note: impl FnMut(String)) -> String {
    let replaced = EMBED.replace_all(stored, |found: &Captures| {
        let part = |name| found.name(name).map_or("", |part| part.as_str());
        let written = ["alone", "line", "enclosed", "option"].map(part).concat();
        let address = match part("service") {
            "vimeo" if is_digits(&written) => format!("https://vimeo.com/{written}"),
            "youtube" if !written.contains('/') => format!("https://youtu.be/{written}"),
            _ => html_escape::decode_html_entities(&written).into_owned(),
        };
        let url = Url::parse(&address).ok();
        let Some(host) = url.as_ref().and_then(Url::host_str) else { return found[0].to_owned() };
        let html = player(&address).unwrap_or_else(|| {
            note(format!("an address at {} becomes a link, as Annal has no player for it", quoted(host)));
            plain_link(&address)
        });
        format!("{}{html}{}", part("before"), part("after"))
    });
    replaced.into_owned()
}
