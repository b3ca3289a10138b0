//! Tests of the template crate, and the helpers that they share.

mod faults;
mod filters;
mod language;
mod zotonic;

use annal_domain::{Language, Position, Site, Timestamp, Zone};
use annal_template::*;

/// A site without any content.
struct Bare;

impl Model for Bare {
    fn get(&self, _: &RenderContext, model: &str, path: &[Value], payload: &Value) -> Result<Found, String> {
        Ok(if model == "echo" { (payload.clone(), 0) } else { (Value::Undefined, path.len()) })
    }

    fn look_up(&self, _: &RenderContext, _: &Value, _: &[Value]) -> Found {
        (Value::Undefined, 1)
    }

    fn variants(&self, _: &RenderContext, _: &Value) -> Option<Vec<String>> {
        None
    }

    fn picture(&self, _: &RenderContext, _: &Value, _: &[(&str, String)]) -> Result<Option<Picture>, String> {
        Ok(None)
    }

    fn url(&self, _: &RenderContext, _: &str, _: &Entries) -> Option<String> {
        None
    }

    fn sign_postback(&self, _: &RenderContext, _: Postback) -> Result<String, String> {
        Ok("TOKEN".into())
    }
}

/// Renders the first, on Monday 9 March 2026 at 07:05:03 in Amsterdam. A name with `+` is built in.
fn render_all(files: &[(&str, &str)]) -> Result<String, String> {
    let mut library = Library::default();
    let site = Site::default();
    for (name, source) in files {
        let (name, origin) = name.strip_prefix('+').map_or((*name, Origin::Site), |name| (name, Origin::BuiltIn));
        library.add(Template::parse(name, origin, source.as_bytes()).map_err(|fault| fault.to_string())?.into());
    }
    let dutch = "msgid \"Hello\"\nmsgstr \"Hallo\"\n\nmsgid \"March\"\nmsgstr \"maart\"\n";
    library.add_catalog(Language::parse("nl").unwrap(), Catalog::parse("nl.po", dutch.as_bytes()).unwrap().into());
    let how = RenderContext {
        site: &site,
        language: site.language.clone(),
        zone: Zone::parse("Europe/Amsterdam").unwrap(),
        now: Timestamp::from_seconds(1_773_036_303).unwrap(),
        rights: Rights::Caller,
    };
    let mut renderer = Renderer::new(&library, &Bare, how, Limits { steps: 200_000, output_bytes: 1 << 20 }, 7)
        .for_page("N", Position(5));
    renderer.set("typed", "<b>Tom & 'Jerry'</b>".into());
    renderer.set("html", Value::html("<p>Fish &amp; <em>chips</em></p>"));
    renderer.set("lines", Value::Text("a <\r\nb".into(), Markup::Lines));
    let texts = [("en", "Dog"), ("nl", "Hond")].into_iter().collect::<annal_domain::Translations>();
    renderer.set("dog", Value::Trans(texts.into(), Markup::Plain));
    renderer.set("never", Value::Date(Timestamp::FOREVER));
    renderer.render(library.get(files[0].0).unwrap()).map_err(|fault| fault.to_string())
}

fn render(source: &str) -> Result<String, String> {
    render_all(&[("t.tpl", source)])
}

/// Each line is a source, ` => `, and its output. A source without a tag is an expression.
#[track_caller]
fn check(cases: &str) {
    let mut wrong = Vec::new();
    for line in cases.lines().map(str::trim).filter(|line| !line.is_empty()) {
        let (source, expected) = line.split_once(" =>").unwrap();
        let is_template = ["{{", "{%", "{_", "{#"].iter().any(|start| source.contains(start));
        let found = render(&if is_template { source.to_owned() } else { format!("{{{{ {source} }}}}") });
        if found.as_deref().map(|text| text.replace('\n', "⏎")) != Ok(expected.trim().to_owned()) {
            wrong.push(format!("{line}\n   but {found:?}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
