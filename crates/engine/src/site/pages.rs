//! Rendering a page for one visitor.

use annal_domain::{Language, Locale, Position, Resource, Zone};
use annal_template::{Library, Limits, Reading, Renderer, Rights, Value};

use super::Host;
use super::routes::{Redirect, Route};
use crate::{Engine, Error, View};

const LIMITS: Limits = Limits { steps: 5_000_000, output_bytes: 16 << 20 };

pub struct PageRequest {
    pub view: View,
    /// As it was sent, with its percent signs.
    pub path: String,
    pub parameters: Vec<(String, String)>,
    /// The visitor's, the best first.
    pub languages: Vec<Language>,
    pub zone: Zone,
    /// What its searches wait for.
    pub min_position: Position,
    /// For the page's own scripts. It has only letters and digits.
    pub nonce: String,
    /// The status of an error page, if that is wanted whatever the path.
    pub error: Option<u16>,
}

pub enum PageAnswer {
    /// `status` is what `error.tpl` gets as its `error_code`, or 200.
    Html {
        status: u16,
        html: String,
        language: Language,
    },
    Redirect(Redirect, String),
}

impl PageRequest {
    pub(super) fn parameter(&self, name: &str) -> Option<&str> {
        self.parameters.iter().rev().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    /// The parameters that are search terms once their `q` is taken off.
    pub(super) fn qargs(&self) -> impl Iterator<Item = (&str, &str)> {
        let is_term =
            |key: &str| key.starts_with('q') && !matches!(key.trim_end_matches("[]"), "q" | "qargs" | "query_id");
        let given = self.parameters.iter().map(|(key, value)| (key.as_str(), value.as_str()));
        given.filter(move |(key, value)| is_term(key) && !value.is_empty())
    }

    pub(super) fn renderer<'a>(&'a self, library: &'a Library, host: &'a Host, language: Language) -> Renderer<'a> {
        Renderer::new(
            library,
            host,
            self.view.reading(Locale { language, zone: self.zone.clone() }),
            LIMITS,
            rand::random(),
        )
    }

    /// `q`. Those named `key[]` gather into a list.
    pub(super) fn arguments(&self, variables: Vec<(&str, String)>) -> Value {
        let mut lists = std::collections::BTreeMap::<&str, Vec<Value>>::new();
        let mut entries: Vec<(&str, Value)> = Vec::new();
        for (key, value) in &self.parameters {
            match key.strip_suffix("[]") {
                Some(list) => lists.entry(list).or_default().push(value.as_str().into()),
                None => entries.push((key, value.as_str().into())),
            }
        }
        entries.extend(lists.into_iter().map(|(key, items)| (key, items.into_iter().collect())));
        Value::map(entries.into_iter().chain(variables.into_iter().map(|(key, value)| (key, value.into()))))
    }
}

impl View {
    pub(super) fn reading(&self, Locale { language, zone }: Locale) -> Reading<'_> {
        Reading { site: &self.site, language, zone, now: self.now, rights: Rights::Caller }
    }
}

struct Rendering<'a> {
    library: &'a Library,
    host: Host<'a>,
    request: &'a PageRequest,
    language: Language,
}

impl Engine {
    /// A template that fails gives the error page. Only administrators are shown the cause.
    pub async fn page(&self, request: PageRequest) -> Result<PageAnswer, Error> {
        self.rendering(move |engine| engine.answer(&request)).await
    }

    pub(super) async fn rendering<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let engine = self.clone();
        self.0.gates.pages.run(move || work(&engine)).await?
    }

    fn answer(&self, request: &PageRequest) -> Result<PageAnswer, Error> {
        let view = &request.view;
        let templates = self.0.core.site_folder.templates.load_full();
        let mut address = view.address(&request.path, &request.languages);
        let route = request.error.map_or_else(|| view.route(&mut address, &request.parameters), Route::Error);
        let job = Rendering {
            library: &templates.library,
            host: Host::for_page(self, request),
            request,
            language: address.language,
        };
        let rendered = match route {
            Route::Redirect(kind, url) => return Ok(PageAnswer::Redirect(kind, url)),
            Route::Page { template, resource, variables } => {
                job.page(template, resource, variables).map(|html| (200, html))
            }
            Route::Error(status) => job.error(status, None),
        };
        let (status, html) = rendered.or_else(|fault| {
            tracing::error!("{}: {fault}", annal_domain::text::shortened(&request.path));
            let status = if job.host.is_unavailable.get() { 503 } else { 500 };
            job.error(status, view.access().is_admin().then_some(fault)).map_err(Error::Site)
        })?;
        Ok(PageAnswer::Html { status, html, language: job.language })
    }
}

impl Rendering<'_> {
    fn page(&self, name: &str, resource: Option<&Resource>, variables: Vec<(&str, String)>) -> Result<String, String> {
        let variants = resource.map(|resource| self.request.view.variants(resource)).unwrap_or_default();
        self.render(
            name,
            &variants,
            [("q", self.request.arguments(variables)), ("id", resource.map(|resource| resource.id).into())],
        )
    }

    fn error(&self, status: u16, cause: Option<String>) -> Result<(u16, String), String> {
        let variables = [
            ("q", self.request.arguments(Vec::new())),
            ("error_code", Value::Int(status.into())),
            ("error_cause", cause.into()),
        ];
        Ok((status, self.render("error.tpl", &[status.to_string()], variables)?))
    }

    fn render<const N: usize>(
        &self,
        name: &str,
        variants: &[String],
        variables: [(&str, Value); N],
    ) -> Result<String, String> {
        let request = self.request;
        let template = self.library.choose(name, variants).ok_or_else(|| self.library.missing(name))?;
        let mut renderer = request
            .renderer(self.library, &self.host, self.language.clone())
            .for_page(&request.nonce, request.view.position());
        variables.into_iter().for_each(|(name, value)| renderer.set(name, value));
        renderer.render(template).map_err(|fault| fault.to_string())
    }
}
