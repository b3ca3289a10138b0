//! Renders pictures for the `image`, `image_url` and `media` tags and the `show_media` filter.

use annal_domain::input::{clean_url, media_markers};
use annal_domain::text::push_escaped;

use super::elements::push_attribute;
use super::renderer::{RenderResult, Renderer};
use crate::model::Picture;
use crate::reading::is_yes;
use crate::syntax::{Arguments, Expression};
use crate::value::{Entries, Markup, Value, entry};

const ATTRIBUTES: [&str; 6] = ["title", "style", "loading", "align", "id", "sizes"];
/// These arguments and `ATTRIBUTES` say how the element is written. Every other argument is about the picture.
const ELEMENT_ARGUMENTS: [&str; 5] = ["alt", "class", "link", "nowh", "absolute_url"];
const PICTURE_STEPS: usize = 50;

impl Renderer<'_> {
    pub(super) fn image(
        &mut self,
        subject: &Expression,
        given: &Arguments,
        is_url: bool,
        out: &mut String,
    ) -> RenderResult {
        let subject = self.evaluate(subject)?;
        let arguments = self.arguments(given)?;
        self.spend(PICTURE_STEPS)?;
        let is_option = |name: &str| !ATTRIBUTES.contains(&name) && !ELEMENT_ARGUMENTS.contains(&name);
        let written =
            |value: &Value| value.each().iter().map(|part| self.reading.plain(part)).collect::<Vec<_>>().join(",");
        let options: Vec<(&str, String)> = arguments
            .iter()
            .filter(|(name, value)| is_option(name) && *value != false.into())
            .map(|(name, value)| (&**name, written(value)))
            .filter(|(_, value)| !value.is_empty())
            .collect();
        let subject = subject.each().first().cloned().unwrap_or_default();
        let Some(mut picture) = self.model.picture(&self.reading, &subject, &options)? else { return Ok(()) };
        if entry(&arguments, "absolute_url").is_some_and(Value::is_true) {
            let urls = picture.srcset.iter_mut().map(|(url, _)| url).chain([&mut picture.url]);
            urls.for_each(|url| url.insert_str(0, &self.reading.site.base_url));
        }
        if is_url {
            push_escaped(out, &picture.url);
            return Ok(());
        }
        let link = entry(&arguments, "link").and_then(|link| self.link(link, &subject));
        if let Some(url) = &link {
            out.push_str("<a");
            push_attribute(out, "href", url);
            out.push('>');
        }
        self.push_img(&picture, &arguments, out);
        out.push_str(if link.is_some() { "</a>" } else { "" });
        Ok(())
    }

    /// Writes a player for a video, a sound or an embed, and otherwise a picture.
    pub(super) fn media(&mut self, subject: &Expression, given: &Arguments, out: &mut String) -> RenderResult {
        let shown = self.evaluate(subject)?;
        let owner = self.property(&shown, "id");
        let medium = self.property(&owner, "medium");
        let mime = self.property(&medium, "mime");
        match self.reading.text(&mime).split('/').next() {
            Some(kind @ ("video" | "audio")) => {
                out.extend(["<", kind, " controls preload=\"metadata\""]);
                push_attribute(out, "src", &self.reading.text(&self.property(&owner, "medium_url")));
                let arguments = self.arguments(given)?;
                for key in ["width", "height", "class", "title"] {
                    self.non_empty_text(entry(&arguments, key))
                        .into_iter()
                        .for_each(|value| push_attribute(out, key, &value));
                }
                out.extend(["></", kind, ">"]);
            }
            _ => match self.property(&owner, "embed_html") {
                player if player.is_true() && !medium.is_defined() => self.reading.print(&player, out),
                _ => self.image(subject, given, false, out)?,
            },
        }
        Ok(())
    }

    fn link(&self, link: &Value, subject: &Value) -> Option<String> {
        let page = match link {
            _ if !link.is_true() => return None,
            Value::Bool(_) => self.property(&self.property(subject, "id"), "page_url"),
            _ => self.property(link, "page_url"),
        };
        match (page, link) {
            (Value::Undefined, Value::Text(url, _)) => clean_url(url),
            (Value::Undefined, _) => None,
            (page, _) => Some(self.reading.text(&page).into_owned()),
        }
    }

    fn push_img(&self, picture: &Picture, arguments: &Entries, out: &mut String) {
        let own =
            |name| entry(arguments, name).filter(|value| value.is_defined()).map(|value| self.reading.plain(value));
        let of_class = |name| picture.attributes.iter().find(|(key, _)| *key == name).map(|(_, value)| value.into());
        out.push_str("<img");
        push_attribute(out, "src", &picture.url);
        if !picture.srcset.is_empty() {
            let entries: Vec<String> = picture.srcset.iter().map(|(url, size)| format!("{url} {size}")).collect();
            push_attribute(out, "srcset", &entries.join(", "));
        }
        if let Some([width, height]) = picture.size.filter(|_| !entry(arguments, "nowh").is_some_and(Value::is_true)) {
            out.push_str(&format!(" width=\"{width}\" height=\"{height}\""));
        }
        push_attribute(out, "alt", &own("alt").or_else(|| of_class("alt")).unwrap_or_default());
        let classes = [of_class("mediaclass"), own("class").or_else(|| of_class("class"))];
        let classes = classes.into_iter().flatten().collect::<Vec<_>>().join(" ");
        let attributes = ATTRIBUTES.map(|name| (name, own(name).or_else(|| of_class(name)).unwrap_or_default()));
        for (name, value) in [("class", classes.into())].into_iter().chain(attributes) {
            if !value.is_empty() {
                push_attribute(out, name, &value);
            }
        }
        out.push_str(" decoding=\"async\">");
    }

    /// Renders the media markers in a body. Only sanitised HTML has markers; in other text they are ordinary words.
    pub(super) fn show_media(&mut self, body: Value, template: &str) -> RenderResult<Value> {
        if body.markup() != Markup::Html {
            return Ok(body);
        }
        let html = self.reading.text(&body);
        let mut out = String::new();
        let mut done = 0;
        for (id, place) in media_markers(&html) {
            out.push_str(html.get(done..place.start).unwrap_or_default());
            done = done.max(place.end);
            if let Some(variants) = self.model.variants(&self.reading, &id.into()) {
                let chosen = self.library.choose(template, &variants).ok_or_else(|| self.library.missing(template))?;
                let bound = self.marker_variables(id.into(), &html[place]);
                self.with_variables(bound, |this| this.template(chosen, &mut out))?;
            }
        }
        out.push_str(&html[done..]);
        Ok(Value::html(out))
    }

    /// Returns the variables for a marker. An editor wrote its options, so only these few become variables.
    fn marker_variables(&self, id: Value, marker: &str) -> Entries {
        let json = marker.find('{').and_then(|at| serde_json::from_str(marker[at..].trim_end_matches("-->")).ok());
        let options = Value::from(&json.unwrap_or(serde_json::Value::Null));
        let text =
            |name| options.get(name).map(|value| self.reading.plain(value).trim().to_owned()).unwrap_or_default();
        let flag = |name| Value::from(options.get(name).is_some_and(is_yes));
        let size = match text("size").as_str() {
            "small" => "small",
            "medium" | "middle" => "medium",
            _ => "large",
        };
        let align = ["left", "right"].into_iter().find(|side| *side == text("align")).unwrap_or("block");
        let caption = match text("caption").as_str() {
            "" => self.property(&id, "summary"),
            "-" => Value::Undefined,
            written => written.into(),
        };
        let link_url = Some(text("link_url")).filter(|url| !url.is_empty()).and_then(|url| clean_url(&url));
        let variables = [
            ("id", id),
            ("size", size.into()),
            ("mediaclass", format!("body-media-{size}").into()),
            ("align", align.into()),
            ("crop", flag("crop")),
            ("link", flag("link")),
            ("link_new", flag("link_new")),
            ("link_url", link_url.into()),
            ("caption", caption),
        ];
        variables.into_iter().map(|(name, value)| (name.into(), value)).collect()
    }
}
