//! The `pager` tag: links to the pages of a search.

use super::renderer::{RenderResult, Renderer};
use crate::value::{Entries, Value, entry};

/// The pager links to this many pages on each side of the current one, and to the first and the last.
const NEIGHBOURS: i64 = 3;
/// These arguments are the tag's own. The others go into each link.
const OWN_ARGUMENTS: [&str; 7] = ["result", "dispatch", "hide_single_page", "template", "hash", "page", "class"];

impl Renderer<'_> {
    pub(super) fn pager(&mut self, mut arguments: Entries, out: &mut String) -> RenderResult {
        let given = |key| entry(&arguments, key).cloned().unwrap_or_default();
        let result = given("result");
        let [page, last] = ["page", "pages"].map(|key| result.get(key).and_then(Value::integer).unwrap_or(0));
        if last == 0 || (last == 1 && page == 1 && given("hide_single_page").is_true()) {
            return Ok(());
        }
        let rule = self.non_empty_text(entry(&arguments, "dispatch"));
        let of_links: Entries = arguments.iter().filter(|(key, _)| !OWN_ARGUMENTS.contains(&&**key)).cloned().collect();
        let link = |number: i64| {
            let mut arguments = self.query_arguments(of_links.clone());
            arguments.push(("page".into(), (number > 1).then_some(Value::Int(number)).into()));
            let url = |rule| self.model.url(&self.reading, rule, &arguments);
            Value::from(rule.as_deref().and_then(url).or_else(|| url("none")).filter(|_| (1..=last).contains(&number)))
        };
        let mut pages = Vec::new();
        let mut shown = 0;
        for number in [1]
            .into_iter()
            .chain(page.saturating_sub(NEIGHBOURS)..=page.saturating_add(NEIGHBOURS).min(last))
            .chain([last])
        {
            if number > shown {
                pages.extend((number > shown + 1).then(|| Value::from_iter([None, Some("sep")])));
                pages.push(Value::from_iter([Value::Int(number), link(number)]));
                shown = number;
            }
        }
        let own = [
            ("prev_url", link(page.saturating_sub(1).min(last))),
            ("next_url", link(page.saturating_add(1))),
            ("page", Value::Int(page)),
            ("pages", pages.into_iter().collect()),
        ];
        let name = self.template_for(&arguments, "_pager.tpl", "_pagination.tpl");
        arguments.extend(own.map(|(key, value)| (key.into(), value)));
        self.render_named(&name, arguments, out)
    }
}
