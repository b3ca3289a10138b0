//! Rendering a page for one visitor.

use annal_domain::{Language, Resource};
use annal_engine::Error;
use annal_template::{Library, Value};

use super::handle::{Pages, renderer};
use super::routes::{Redirect, Route, address, route};
use crate::host::{Host, PageRequest, template_variants};

pub enum PageAnswer {
    /// `status` is what `error.tpl` gets as its `error_code`, or 200.
    Html {
        status: u16,
        html: String,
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
        self.with_host(request, Self::answer).await
    }

    fn answer(library: &Library, host: &Host, request: &PageRequest) -> Result<PageAnswer, Error> {
        let view = &request.view;
        let mut address = address(view, &request.path, &request.languages);
        let route = request.error.map_or_else(|| route(view, &mut address, &request.parameters), Route::Error);
        let rendering = Rendering { library, host, request, language: address.language };
        let rendered = match route {
            Route::Redirect(kind, url) => return Ok(PageAnswer::Redirect(kind, url)),
            Route::Page { template, resource, variables } => {
                rendering.page(template, resource, variables).map(|html| (200, html))
            }
            Route::Error(status) => rendering.error(status, None),
        };
        view.budget().check()?;
        let (status, html) = rendered.or_else(|fault| {
            tracing::error!("{}: {fault}", annal_domain::text::shortened(&request.path));
            let status = if rendering.host.is_unavailable.get() { 503 } else { 500 };
            rendering.error(status, view.access().is_admin().then_some(fault)).map_err(Error::Site)
        })?;
        Ok(PageAnswer::Html { status, html, language: rendering.language })
    }
}

impl Rendering<'_> {
    fn page(&self, name: &str, resource: Option<&Resource>, variables: Vec<(&str, String)>) -> Result<String, String> {
        let variants = resource.map(|resource| template_variants(&self.request.view, resource)).unwrap_or_default();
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
        let mut renderer = renderer(self.library, self.host, request, self.language.clone())
            .for_page(&request.nonce, request.view.position());
        variables.into_iter().for_each(|(name, value)| renderer.set(name, value));
        renderer.render(template).map_err(|fault| fault.to_string())
    }
}
