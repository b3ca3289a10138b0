//! Follows the rules of a site's `dispatch/` files.

use std::borrow::Cow;

use annal_domain::{Controller, Dispatch, Reference, Resource};
use annal_engine::View;
use annal_template::Value;

use super::route::{Address, FORBIDDEN, MISSING, Page, Redirect, Route, is_admitted, moved, page_of};
use crate::host::reading_for;

/// Returns where the first rule that fits the path leads. A rule for a resource that is not there does not fit.
pub(super) fn dispatched<'a>(
    view: &'a View,
    address: &mut Address,
    parameters: &[(String, String)],
) -> Option<Route<'a>> {
    let (facts, access) = (view.facts(), view.access());
    view.site.urls.iter().filter(|rule| rule.is_served()).find_map(|rule| {
        let dispatch = rule.dispatch.as_ref()?;
        let variables = rule.read(address.path)?;
        if !is_admitted(view, rule) {
            return Some(FORBIDDEN);
        }
        let in_path = variables.iter().find(|(name, _)| *name == "id").map(|(_, key)| Cow::from(key));
        let key = match dispatch.option("id") {
            Some(word) if word == "user_id" => view.caller().user.map(Reference::Id),
            fixed => fixed.or(in_path).map(|key| Reference::parse(&key)),
        };
        let resource = key.as_ref().and_then(|key| access.find(key));
        let is_of_category = |resource| {
            let asked = dispatch.option("cat").map(|name| facts.find_category(&Reference::parse(&name)));
            asked.is_none_or(|category| category.is_some_and(|category| facts.is_a(resource, category.id)))
        };
        match (dispatch.controller, resource, key) {
            (Controller::Redirect, ..) => {
                let given: Vec<(&str, &str)> = parameters
                    .iter()
                    .map(|(key, value)| (&**key, &**value))
                    .chain(variables.iter().map(|(key, value)| (*key, &**value)))
                    .collect();
                let kind =
                    Redirect::ByRule { is_permanent: dispatch.options.get("is_permanent") == Some(&true.into()) };
                Some(
                    destination(view, dispatch, resource, &given, address)
                        .map_or(MISSING, |url| Route::Redirect(kind, url)),
                )
            }
            (Controller::Template, ..) => {
                Some(Route::Page(Page { template: rule.template.as_deref()?, resource, rule: Some(rule), variables }))
            }
            (_, Some(resource), _) if is_of_category(resource) => {
                Some(page_of(view, resource, Some(rule), variables, address))
            }
            (_, Some(_), _) => Some(MISSING),
            (_, None, Some(Reference::Id(id))) => access.gone(id).map(|_| moved(view, id, address)),
            _ => None,
        }
    })
}

/// Returns where a redirect leads: to its `url`, by the rule in its `dispatch`, or to the page of its `id`.
fn destination(
    view: &View,
    dispatch: &Dispatch,
    resource: Option<&Resource>,
    given: &[(&str, &str)],
    address: &Address,
) -> Option<String> {
    let site = &view.site;
    let language = address.prefix_language.as_ref();
    if let Some(url) = dispatch.option("url") {
        return Some(url.into());
    }
    let Some(name) = dispatch.option("dispatch") else {
        return match dispatch.option("id") {
            Some(_) => Some(site.page_url(view.facts(), resource?, language)),
            None => Some(site.prefixed("/".into(), language)),
        };
    };
    let carried = dispatch
        .options
        .get("qargs")
        .and_then(|keys| keys.as_array())
        .into_iter()
        .flatten()
        .filter_map(|key| key.as_str());
    let carried = carried
        .filter_map(|key| given.iter().rfind(|(other, _)| *other == key))
        .map(|(key, value)| (*key, Cow::from(*value)));
    let own = dispatch.options.keys().filter(|key| !matches!(key.as_str(), "dispatch" | "is_permanent" | "acl"));
    let arguments: Vec<_> = carried.chain(own.filter_map(|key| Some((key.as_str(), dispatch.option(key)?)))).collect();
    let value = |name: &str| arguments.iter().find(|(key, _)| *key == name).map(|(_, value)| value.clone());
    let rule = site.fullest_rule(&name, |rule| rule.path(value).is_some())?;
    let mut url = site.prefixed(rule.path(value)?, language.filter(|_| rule.is_for_pages()));
    let spare = arguments.iter().filter(|(key, _)| rule.variables().all(|name| name != *key));
    let spare: Vec<(&str, Value)> = spare.map(|(key, value)| (*key, Value::from(&**value))).collect();
    reading_for(view, site.locale()).add_query(&mut url, spare.iter().map(|(key, value)| (*key, value)));
    Some(url)
}
