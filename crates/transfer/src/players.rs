//! Makes a player of the address of a video or a recording, without asking its host.

use annal_domain::text::{escaped, is_digits};
use url::Url;

const VIDEO_FILES: [&str; 5] = ["mp4", "m4v", "webm", "ogv", "mov"];
const AUDIO_FILES: [&str; 6] = ["mp3", "m4a", "ogg", "oga", "wav", "flac"];

/// Returns the HTML of a player, for a file or for a host whose frames the sanitiser keeps.
pub(crate) fn player(address: &str) -> Option<String> {
    let url = Url::parse(address).ok().filter(|url| matches!(url.scheme(), "http" | "https"))?;
    let extension = url.path().rsplit_once('.').unwrap_or_default().1.to_ascii_lowercase();
    let files = [("video", &VIDEO_FILES[..]), ("audio", &AUDIO_FILES[..])];
    if let Some((tag, _)) = files.into_iter().find(|(_, extensions)| extensions.contains(&&*extension)) {
        return Some(format!(r#"<{tag} controls src="{}"></{tag}>"#, escaped(address)));
    }
    let host = url.host_str()?;
    let segments: Vec<&str> = url.path().split('/').filter(|segment| !segment.is_empty()).collect();
    let (title, source, height) = match host.trim_start_matches("www.").trim_start_matches("m.") {
        "youtu.be" => ("YouTube", youtube(&url, &["embed", segments.first()?])?, 360),
        "youtube.com" | "music.youtube.com" | "youtube-nocookie.com" => ("YouTube", youtube(&url, &segments)?, 360),
        "vimeo.com" | "player.vimeo.com" => ("Vimeo", vimeo(&url, &segments)?, 360),
        "open.spotify.com" => ("Spotify", spotify(&segments)?, 352),
        "soundcloud.com" if !segments.is_empty() => {
            ("SoundCloud", Url::parse_with_params("https://w.soundcloud.com/player/", [("url", address)]).ok()?, 166)
        }
        _ => return None,
    };
    let source = escaped(source.as_str());
    Some(format!(
        r#"<iframe src="{source}" title="{title}" width="640" height="{height}" loading="lazy" allowfullscreen></iframe>"#
    ))
}

/// Returns a link that shows its address, for what has no player.
pub(crate) fn plain_link(address: &str) -> String {
    format!(r#"<a href="{0}">{0}</a>"#, escaped(address))
}

fn parameter(url: &Url, name: &str) -> Option<String> {
    url.query_pairs().find(|(key, _)| key == name).map(|(_, value)| value.into_owned())
}

fn is_token(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
}

fn youtube(url: &Url, segments: &[&str]) -> Option<Url> {
    let list = parameter(url, "list");
    let video = match segments {
        ["watch"] => parameter(url, "v")?,
        ["playlist"] if list.is_some() => "videoseries".to_owned(),
        ["embed" | "shorts" | "live" | "v", video] => (*video).to_owned(),
        _ => return None,
    };
    let host = if url.host_str()?.contains("nocookie") { "youtube-nocookie" } else { "youtube" };
    let mut source = Url::parse(&format!("https://www.{host}.com/embed/{video}")).ok().filter(|_| is_token(&video))?;
    let in_fragment = || Some(url.fragment()?.strip_prefix("t=")?.to_owned());
    let start = parameter(url, "t").or_else(|| parameter(url, "start")).or_else(in_fragment);
    for (key, value) in [("list", list), ("start", start.and_then(|start| Some(seconds(&start)?.to_string())))] {
        value.into_iter().for_each(|value| _ = source.query_pairs_mut().append_pair(key, &value));
    }
    Some(source)
}

/// Reads `90`, `90s` or `1m30s`.
fn seconds(time: &str) -> Option<u32> {
    time.split_inclusive(['h', 'm', 's']).try_fold(0u32, |sum, part| {
        let unit =
            [('h', 3600), ('m', 60)].into_iter().find(|(sign, _)| part.ends_with(*sign)).map_or(1, |unit| unit.1);
        sum.checked_add(part.trim_end_matches(['h', 'm', 's']).parse::<u32>().ok()?.checked_mul(unit)?)
    })
}

fn vimeo(url: &Url, segments: &[&str]) -> Option<Url> {
    // A video that is not listed plays only with the key that follows its number.
    let (video, key) = match segments {
        [video, key] if is_digits(video) => (video, Some((*key).to_owned())),
        [video] | ["channels", _, video] | [.., "video" | "videos", video] => (video, parameter(url, "h")),
        _ => return None,
    };
    let mut source =
        Url::parse(&format!("https://player.vimeo.com/video/{video}")).ok().filter(|_| is_digits(video))?;
    key.into_iter().for_each(|key| _ = source.query_pairs_mut().append_pair("h", &key));
    source.set_fragment(url.fragment());
    Some(source)
}

fn spotify(segments: &[&str]) -> Option<Url> {
    let [.., kind @ ("track" | "album" | "playlist" | "artist" | "episode" | "show"), id] = segments else {
        return None;
    };
    Url::parse(&format!("https://open.spotify.com/embed/{kind}/{id}")).ok()
}
