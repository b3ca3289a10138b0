//! The models, pictures and URLs of a template, as one caller may have them.

use std::borrow::Cow;
use std::cell::Cell;
use std::sync::Arc;

use annal_domain::access::Target;
use annal_domain::text::is_digits;
use annal_domain::{Caller, Id, Language, Medium, Resource, UniqueKey};
use annal_media::Options;
use annal_template::{Entries, Found, MapKind, Markup, Model, Picture, Postback, Reading, Rights, Value};
use isocountry::CountryCode;

use super::PageRequest;
use super::seal::Sealed;
use crate::{Datum, Engine, View, model};

pub(crate) struct Host<'a> {
    view: &'a View,
    /// A pivot has none, and so no search and no other rights.
    pub(super) page: Option<(&'a Engine, &'a PageRequest)>,
    /// A search could not wait for an index any longer.
    pub(super) is_unavailable: Cell<bool>,
    /// Templates mostly read several properties of one resource in a row.
    last_seen: Cell<Option<(Id, Rights)>>,
    last_allowed: Cell<Option<(Target, Rights)>>,
}

impl<'a> Host<'a> {
    pub fn for_pivot(view: &'a View) -> Self {
        Self {
            view,
            page: None,
            is_unavailable: Cell::new(false),
            last_seen: Cell::new(None),
            last_allowed: Cell::new(None),
        }
    }

    pub fn for_page(engine: &'a Engine, request: &'a PageRequest) -> Self {
        Self { page: Some((engine, request)), ..Self::for_pivot(&request.view) }
    }

    pub(super) fn view(&self, how: &Reading) -> Cow<'a, View> {
        match how.rights {
            Rights::Administrator if self.page.is_some() => Cow::Owned(self.view.as_caller(Caller::ADMINISTRATOR)),
            Rights::Anonymous if self.page.is_some() => Cow::Owned(self.view.as_caller(Caller::ANONYMOUS)),
            _ => Cow::Borrowed(self.view),
        }
    }

    fn request(&self) -> Value {
        let Some((_, request)) = self.page else { return Value::Undefined };
        let pairs = request.parameters.iter().map(|(key, value)| Value::from_iter([key.as_str(), value.as_str()]));
        Value::map([
            ("path", request.path.as_str().into()),
            ("qs", pairs.collect()),
            ("csp_nonce", request.nonce.as_str().into()),
        ])
    }
}

impl View {
    /// The words by which a template is chosen for it, the most telling first.
    pub(crate) fn variants(&self, resource: &Resource) -> Vec<String> {
        let categories = self.facts().category_names(resource.header.category).into_iter().rev();
        resource.name().map(|name| format!("name.{name}")).into_iter().chain(categories).collect()
    }

    /// With no access check. A text must be an id or a name exactly, so that a title leads nowhere.
    fn meant(&self, value: &Value) -> Option<&Resource> {
        let id = match value {
            Value::Text(name, _) if !is_digits(name) => self.facts().holder(UniqueKey::Name, name)?,
            Value::List(items) => return self.meant(items.first()?),
            Value::Float(_) => return None,
            other => Id::try_from(other.integer()?).ok()?,
        };
        self.facts().resource(id)
    }

    /// Of a resource, a medium record or a file name.
    fn pictured(&self, how: &Reading, subject: &Value) -> Option<Cow<'_, Medium>> {
        let filename = how.text(subject.get("filename").filter(|_| subject.integer().is_none()).unwrap_or(subject));
        match self.meant(subject) {
            Some(resource) => Some(Cow::Borrowed(self.depiction(self.access().visible(resource.id)?)?.1)),
            None => self.file(&filename).ok().map(|download| Cow::Owned(download.medium().clone())),
        }
    }
}

impl Model for Host<'_> {
    fn get(&self, how: &Reading, model: &str, path: &[Value], payload: &Value) -> Result<Found, String> {
        let view = self.view(how);
        let site = how.site;
        let keys: Vec<Cow<str>> =
            path.iter().map(|key| how.text(key.items().and_then(<[_]>::first).unwrap_or(key))).collect();
        let mut keys: Vec<&str> = keys.iter().map(|key| &**key).collect();
        let models = view.models(&how.language);
        match (model, &keys[..]) {
            ("search", _) => return self.search(how, path, payload),
            ("rsc", [key, name, rest @ ..]) if *key != "-" => {
                let (datum, left) = models.property(view.facts().find(&site.reference(key)), name, rest);
                return Ok((property_value(name, datum), keys.len() - left.len()));
            }
            ("site", _) => {
                let languages = site.languages().map(Language::as_str).collect();
                let texts =
                    [("title", &*site.title), ("base_url", &site.base_url), ("language", site.language.as_str())];
                return Ok((
                    Value::map(
                        texts.map(|(key, text)| (key, text.into())).into_iter().chain([("languages", languages)]),
                    ),
                    0,
                ));
            }
            ("req", _) => return Ok((self.request(), 0)),
            ("l10n", ["country_name", code, ..]) => {
                return Ok((CountryCode::for_alpha2_caseless(code).map_or(*code, |country| country.name()).into(), 2));
            }
            // `m.edge[subject].predicate[object]`.
            ("edge", [subject, _, object, ..]) if !model::is_edge_path(subject) => {
                if is_digits(object) || view.meant(&path[2]).is_some() {
                    keys.insert(0, "id");
                } else {
                    keys.truncate(2);
                }
            }
            _ => {}
        }
        let datum = models.get(model, &keys, &how.json(payload)).unwrap_or_default();
        let is_resource = matches!(model, "rsc" | "category" | "predicate") && keys.len() == 1;
        // What a record lacks may be in the resource that it is about.
        let value = match (datum, model, &keys[..]) {
            (Datum::Null, "category" | "predicate", [_, _, ..]) => return self.get(how, model, &path[..1], payload),
            (datum, ..) if is_resource => resource_value(datum),
            (datum, ..) => value_of(datum),
        };
        Ok((value, keys.len().min(path.len())))
    }

    fn look_up(&self, how: &Reading, resource: &Value, path: &[Value]) -> Found {
        let view = self.view(how);
        let name = how.text(&path[0]);
        let next = path.get(1).map(|key| how.text(key));
        let next = next.as_deref();
        let resource = view.meant(resource);
        let seen = resource.map(|resource| (resource.id, how.rights));
        // A pivot must be seen to read all that it depends on.
        let is_page = self.page.is_some();
        let mut allowed =
            self.last_allowed.get().filter(|(_, rights)| is_page && *rights == how.rights).map(|(target, _)| target);
        let may_view = resource.is_some_and(|resource| {
            (is_page && self.last_seen.get() == seen) || view.access().may_view_after(resource, &mut allowed)
        });
        self.last_allowed.set(allowed.map(|target| (target, how.rights)));
        self.last_seen.set(seen.filter(|_| may_view));
        let (datum, left) = view.models(&how.language).judged_property(resource, may_view, &name, next.as_slice());
        (property_value(&name, datum), 1 + next.as_slice().len() - left.len())
    }

    fn variants(&self, how: &Reading, resource: &Value) -> Option<Vec<String>> {
        let view = self.view(how);
        view.meant(resource).filter(|resource| view.access().may_view(resource)).map(|resource| view.variants(resource))
    }

    fn picture(&self, how: &Reading, subject: &Value, given: &[(&str, String)]) -> Result<Option<Picture>, String> {
        let view = self.view(how);
        let mut options = Options::default();
        for (key, value) in given {
            if *key == "mediaclass" && !view.links.has_class(value) {
                tracing::warn!("there is no media class {}, so it is ignored", annal_domain::text::quoted(value));
            } else {
                options.set(key, value).map_err(|cause| format!("{key}: {cause}"))?;
            }
        }
        let Some(medium) = view.pictured(how, subject) else { return Ok(None) };
        let image = view.links.image(&medium, &options).map_err(|cause| cause.to_string())?;
        let class = options.get("mediaclass").map(|name| ("mediaclass", format!("mediaclass-{name}")));
        let attributes = image.attributes.into_iter().chain(class).collect();
        Ok(Some(Picture { url: image.url, size: image.size, srcset: image.srcset, attributes }))
    }

    fn url(&self, how: &Reading, name: &str, arguments: &Entries) -> Option<String> {
        let given = |name: &str| arguments.iter().rev().find(|(key, _)| **key == *name).map(|(_, value)| value);
        let rule = how.site.urls.iter().find(|rule| rule.name == name);
        let request = self.page.map(|(_, request)| request);
        let mut url = match rule {
            Some(rule) => {
                let path = rule.path(|name| Some(how.plain(given(name)?)))?;
                how.site.prefixed(path, Some(&how.language).filter(|_| rule.is_for_pages()))
            }
            // The page that is being rendered. With two slashes a browser would take it for another host.
            None if name == "none" => format!("/{}", request?.path.trim_start_matches(['/', '\\'])),
            None => return None,
        };
        let asked =
            request.filter(|_| given("qargs").is_some_and(Value::is_true)).into_iter().flat_map(PageRequest::qargs);
        let kept: Vec<(&str, Value)> =
            asked.filter(|(key, _)| given(key).is_none()).map(|(key, value)| (key, value.into())).collect();
        let is_spare = |key: &str| key != "qargs" && rule.is_none_or(|rule| rule.variables().all(|name| name != key));
        let spare = arguments.iter().map(|(key, value)| (&**key, value)).filter(|(key, _)| is_spare(key));
        how.add_query(&mut url, kept.iter().map(|(key, value)| (*key, value)).chain(spare));
        Some(url)
    }

    fn sign_postback(&self, how: &Reading, postback: Postback) -> Result<String, String> {
        let (engine, request) = self.page.ok_or("a pivot template has no postbacks")?;
        let seal = &engine.0.core.seal;
        let view = self.view.today();
        let sealed = Sealed {
            user: view.caller.user,
            expires: view.now.plus_seconds(seal.lifetime_seconds),
            path: request.path.clone(),
            language: how.language.as_str().into(),
            zone: how.zone.name().into(),
            postback,
        };
        seal.close(&sealed).map_err(|cause| cause.to_string())
    }
}

fn property_value(name: &str, datum: Datum) -> Value {
    if name == "category" { resource_value(datum) } else { value_of(datum) }
}

/// A record that stands for the resource whose id it has.
fn resource_value(datum: Datum) -> Value {
    let value = value_of(datum);
    match value.get("id").and_then(Value::integer).and_then(|id| Id::try_from(id).ok()) {
        Some(id) => Value::map_of(MapKind::Resource(id), value.entries().iter().cloned()),
        None => value,
    }
}

pub(crate) fn value_of(datum: Datum) -> Value {
    let markup = |markup| match markup {
        model::Markup::Plain | model::Markup::Raw => Markup::Plain,
        model::Markup::Lines => Markup::Lines,
        model::Markup::Html => Markup::Html,
    };
    match datum {
        Datum::Null => Value::Undefined,
        Datum::Bool(flag) => Value::Bool(flag),
        Datum::Int(number) => Value::Int(number),
        Datum::Float(number) => Value::Float(number),
        Datum::Text(text, kind) => Value::Text(text.into(), markup(kind)),
        Datum::Trans(texts, kind) => Value::Trans(Arc::new(texts), markup(kind)),
        Datum::Date(date) => Value::Date(date),
        Datum::Day(day) => Value::Day(day),
        Datum::List(items) | Datum::Tuple(items) => items.into_iter().map(value_of).collect(),
        Datum::Map(entries) => Value::map(entries.into_iter().map(|(key, item)| (key, value_of(item)))),
    }
}
