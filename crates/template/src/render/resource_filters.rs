//! The filters that ask about resources and their addresses.

use annal_domain::input::{clean_url, media_markers};

use super::list_filters::LOOKUP_STEPS;
use super::renderer::{RenderResult, Renderer};
use crate::filter::Filter;
use crate::value::{Markup, Value};

impl Renderer<'_> {
    /// Applies `is_visible`, `is_a` or `is_not_a`: a test of one resource, or the first few of a list that pass it.
    pub(super) fn of_kind(&mut self, filter: Filter, value: &Value, arguments: &[Value]) -> RenderResult<Value> {
        let (categories, limit) = match (filter, arguments) {
            (Filter::IsVisible, _) | (_, []) => (&[][..], arguments.first()),
            (_, [categories, rest @ ..]) => (categories.each(), rest.first()),
        };
        self.spend(value.each().len().saturating_mul(LOOKUP_STEPS * (1 + categories.len())))?;
        let passes = |item: &Value| {
            let is_in = |category: &Value| self.follow_path(item.clone(), &["is_a".into(), category.clone()]).is_true();
            match filter {
                Filter::IsVisible => self.property(item, "is_visible").is_true(),
                _ => categories.iter().any(is_in) == (filter == Filter::IsA),
            }
        };
        let limit = limit.and_then(Value::integer).map_or(usize::MAX, |limit| usize::try_from(limit).unwrap_or(0));
        Ok(match value.items() {
            Some(items) => items.iter().filter(|item| passes(item)).take(limit).cloned().collect(),
            None => passes(value).into(),
        })
    }

    /// Returns the media that a resource's bodies show. Those in its blocks count too, unless `with_blocks` is false.
    pub(super) fn embedded_media(&mut self, resource: &Value, with_blocks: &Value) -> RenderResult<Vec<Value>> {
        let mut bodies = vec![self.property(resource, "body"), self.property(resource, "body_extra")];
        if !with_blocks.is_defined() || with_blocks.is_true() {
            bodies.extend(self.property(resource, "blocks").each().iter().map(|block| self.property(block, "body")));
        }
        let mut ids = Vec::new();
        for body in bodies.iter().filter(|body| body.markup() == Markup::Html) {
            let html = self.reading.text(body);
            self.charge_for_text(html.len())?;
            ids.extend(media_markers(&html).into_iter().map(|(id, _)| Value::from(id)));
        }
        Ok(ids)
    }

    /// Returns the address of `{rule a=1}` or of a rule's name. An absolute address can also be made of a path.
    pub(super) fn url_of(&self, value: &Value, is_absolute: bool) -> Option<String> {
        let (name, arguments) = value.as_call()?;
        let path = self.model.url(&self.reading, name, &self.query_arguments(arguments.to_vec()));
        let url = path.or_else(|| clean_url(name).filter(|_| name.contains('/')))?;
        let is_path = url.starts_with('/') && !url.starts_with("//");
        Some(if is_absolute && is_path { format!("{}{url}", self.reading.site.base_url) } else { url })
    }
}
