//! Rendering a page for one visitor.

use annal_domain::{Caller, Language};
use annal_engine::Error;
use annal_template::{Library, Origin, Value};

use super::handle::{Pages, renderer};
use super::route::{Page, Redirect, Route, address};
use super::routes::route;
use super::sitemap::sitemap;
use crate::host::{Host, PageRequest, template_variants};

const HTML: &str = "text/html; charset=utf-8";
const ROBOTS: &str = "robots.txt.tpl";
const HOME: &str = "home.tpl";
/// `/favicon.ico` leads to the first of these files of `lib/` that exists. The last is built in.
const ICONS: [&str; 4] = ["images/favicon.ico", "favicon.ico", "favicon.svg", "annal/favicon.svg"];

pub enum PageAnswer {
    /// `status` is what `error.tpl` gets as its `error_code`, or 200.
    Document {
        status: u16,
        content_type: String,
        text: String,
        language: Language,
    },
    Redirect(Redirect, String),
}

struct Rendering<'a> {
    library: &'a Library,
    host: &'a Host<'a>,
    request: &'a PageRequest,
    language: Language,
}

impl Pages {
    /// Renders a page. A template that fails gives the error page, where only administrators see the cause.
    pub async fn render(&self, request: PageRequest) -> Result<PageAnswer, Error> {
        let pages = self.clone();
        self.with_host(request, move |library, host, request| pages.answer(library, host, request)).await
    }

    fn answer(&self, library: &Library, host: &Host, request: &PageRequest) -> Result<PageAnswer, Error> {
        let view = &request.view;
        let mut address = address(view, &request.path, &request.languages);
        let route = request.error.map_or_else(|| route(view, &mut address, &request.parameters), Route::Error);
        let rendering = Rendering { library, host, request, language: address.language };
        let document = |status, content_type: &str, text| PageAnswer::Document {
            status,
            content_type: content_type.into(),
            text,
            language: rendering.language.clone(),
        };
        // These paths are the site's to use, and are answered here if it does not.
        let route = match (route, &*request.path) {
            (Route::Error(404), "/robots.txt") => Route::template(ROBOTS, None),
            (Route::Error(404), "/favicon.ico") => {
                let icon = ICONS.into_iter().find(|icon| self.folder.lib_file(icon).is_some()).unwrap_or_default();
                Route::Redirect(Redirect::ByRule { is_permanent: false }, format!("/lib/{icon}"))
            }
            (Route::Error(404), "/sitemap.xml") => {
                match sitemap(&self.engine.view(Caller::ANONYMOUS), request.parameter("part")) {
                    Some(xml) => return Ok(document(200, "application/xml; charset=utf-8", xml)),
                    None => Route::Error(404),
                }
            }
            (Route::Page(page), _) if address.path == "/" && rendering.is_zotonics_home(&page) => {
                Route::Page(Page { template: HOME, ..page })
            }
            (route, _) => route,
        };
        let rendered = match route {
            Route::Redirect(kind, url) => return Ok(PageAnswer::Redirect(kind, url)),
            Route::Page(page) => rendering.page(&page).map(|text| document(200, &content_type(&page), text)),
            Route::Error(status) => rendering.error(status, None).map(|html| document(status, HTML, html)),
        };
        view.budget().check()?;
        rendered.or_else(|fault| {
            tracing::error!("{}: {fault}", annal_domain::text::shortened(&request.path));
            let status = if rendering.host.is_unavailable.get() { 503 } else { 500 };
            let html = rendering.error(status, view.access().is_admin().then_some(fault)).map_err(Error::Site)?;
            Ok(document(status, HTML, html))
        })
    }
}

fn content_type(page: &Page) -> String {
    match page.rule.and_then(|rule| rule.dispatch.as_ref()?.option("content_type")) {
        Some(given) if given.contains(';') => given.into(),
        Some(given) => format!("{given}; charset=utf-8"),
        None if page.template == ROBOTS => "text/plain; charset=utf-8".into(),
        None => HTML.into(),
    }
}

impl Rendering<'_> {
    /// Says whether the page is `page_home`, and the site has a template for its home page.
    fn is_zotonics_home(&self, page: &Page) -> bool {
        page.template == "page.tpl"
            && page.resource.is_some_and(|resource| resource.name() == Some("page_home"))
            && self.library.get(HOME).is_some_and(|template| template.origin == Origin::Site)
    }

    fn page(&self, Page { template, resource, rule, variables }: &Page) -> Result<String, String> {
        let variants = resource.map(|resource| template_variants(&self.request.view, resource)).unwrap_or_default();
        let options = rule.and_then(|rule| rule.dispatch.as_ref()).into_iter().flat_map(|dispatch| &dispatch.options);
        let own = [
            ("zotonic_dispatch", rule.map(|rule| rule.name.as_str()).into()),
            ("q", self.request.arguments(variables.clone())),
            ("id", resource.map(|resource| resource.id).into()),
        ];
        self.render(template, &variants, options.map(|(key, value)| (key.as_str(), value.into())).chain(own))
    }

    fn error(&self, status: u16, cause: Option<String>) -> Result<String, String> {
        let variables = [
            ("q", self.request.arguments(Vec::new())),
            ("error_code", Value::Int(status.into())),
            ("error_cause", cause.into()),
        ];
        self.render("error.tpl", &[status.to_string()], variables)
    }

    fn render<'v>(
        &self,
        name: &str,
        variants: &[String],
        variables: impl IntoIterator<Item = (&'v str, Value)>,
    ) -> Result<String, String> {
        let request = self.request;
        let template = self.library.choose(name, variants).ok_or_else(|| self.library.missing(name))?;
        let mut renderer = renderer(self.library, self.host, request, self.language.clone())
            .for_page(&request.nonce, request.view.position());
        variables.into_iter().for_each(|(name, value)| renderer.set(name, value));
        renderer.render(template).map_err(|fault| fault.to_string())
    }
}
