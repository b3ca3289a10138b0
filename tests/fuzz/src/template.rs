use annal_domain::{Position, Site, Zone};
use annal_template::{
    Entries, Found, Library, Limits, Model, Origin, Picture, Postback, RenderContext, Renderer, Rights, Template, Value,
};

/// Answers with what it is asked.
struct Echo;

impl Model for Echo {
    fn get(&self, _: &RenderContext, _: &str, path: &[Value], payload: &Value) -> Result<Found, String> {
        Ok((path.first().unwrap_or(payload).clone(), path.len().min(1)))
    }

    fn look_up(&self, _: &RenderContext, resource: &Value, _: &[Value]) -> Found {
        (resource.clone(), 1)
    }

    fn variants(&self, how: &RenderContext, resource: &Value) -> Option<Vec<String>> {
        Some(vec![how.text(resource).into_owned()])
    }

    fn picture(&self, how: &RenderContext, subject: &Value, _: &[(&str, String)]) -> Result<Option<Picture>, String> {
        let url = how.text(subject).into_owned();
        Ok(Some(Picture { url, size: Default::default(), srcset: Default::default(), attributes: Vec::new() }))
    }

    fn url(&self, _: &RenderContext, name: &str, _: &Entries) -> Option<String> {
        Some(name.to_owned())
    }

    fn sign_postback(&self, _: &RenderContext, _: Postback) -> Result<String, String> {
        Ok(String::new())
    }
}

/// It is `t.tpl`, so it can include itself, and it overrules a built-in one.
pub(crate) fn render(source: &[u8]) -> bool {
    let mut library = Library::default();
    let site = Site::default();
    for (origin, source) in [(Origin::BuiltIn, &b"{% block a %}b{% endblock %}"[..]), (Origin::Site, source)] {
        let Ok(template) = Template::parse("t.tpl", origin, source).map_err(|fault| fault.to_string()) else {
            return false;
        };
        library.add(template.into());
    }
    let how = RenderContext {
        site: &site,
        language: site.language.clone(),
        zone: Zone::UTC,
        now: crate::NOW,
        rights: Rights::Caller,
    };
    let mut renderer = Renderer::new(&library, &Echo, how, Limits { steps: 30_000, output_bytes: 1 << 16 }, 7)
        .for_page("N", Position(5));
    renderer.set("html", Value::html("<p>Fish &amp; <em>chïps</em></p>"));
    library.get("t.tpl").is_some_and(|template| renderer.render(template).map_err(|fault| fault.to_string()).is_ok())
}
