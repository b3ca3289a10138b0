//! The models, pictures and URLs of a template, as one caller may have them.

use std::borrow::Cow;
use std::cell::{Cell, OnceCell};

use annal_domain::access::Target;
use annal_domain::text::is_digits;
use annal_domain::{Caller, Id, Medium, Resource, UniqueKey, UrlRule};
use annal_engine::{Search, View};
use annal_media::Options;
use annal_template::{Entries, Found, MapKind, Model, Picture, Postback, PostbackKind, RenderContext, Rights, Value};
use isocountry::CountryCode;

use super::form_state::{CRUD, form_state};
use super::request::PageRequest;
use super::signer::{PostbackSigner, SignedPostback};
use crate::models::{Models, SIGNING_STEPS, is_edge_path};

pub(crate) const MODELS: &str = "rsc rsc_gone rsc_export edge predicate category media acl search l10n site config modules authentication translation req";

/// What a page's template can use, and a pivot template cannot.
#[derive(Clone, Copy)]
pub(crate) struct PageContext<'a> {
    pub request: &'a PageRequest,
    pub search: &'a Search,
    pub signer: &'a PostbackSigner,
}

pub(crate) struct Host<'a> {
    view: &'a View,
    /// A pivot template has no page, so it cannot search or read with other rights.
    pub(super) page: Option<PageContext<'a>>,
    /// This is set when a search was unavailable, such as after waiting too long for an index.
    pub is_unavailable: Cell<bool>,
    /// These two cache the last access check, since templates mostly read several properties of one resource in a row.
    last_seen: Cell<Option<(Id, Rights)>>,
    last_allowed: Cell<Option<(Target, Rights)>>,
    /// This caches `m.site`, which a page's frame alone reads many times.
    pub(super) site_record: OnceCell<Value>,
}

impl<'a> Host<'a> {
    pub fn for_pivot(view: &'a View) -> Self {
        Self {
            view,
            page: None,
            is_unavailable: Cell::new(false),
            last_seen: Cell::new(None),
            last_allowed: Cell::new(None),
            site_record: OnceCell::new(),
        }
    }

    pub fn for_page(page: PageContext<'a>) -> Self {
        Self { page: Some(page), ..Self::for_pivot(&page.request.view) }
    }

    pub(super) fn view(&self, reading: &RenderContext) -> Cow<'a, View> {
        match reading.rights {
            Rights::Administrator if self.page.is_some() => Cow::Owned(self.view.as_caller(Caller::ADMINISTRATOR)),
            Rights::Anonymous if self.page.is_some() => Cow::Owned(self.view.as_caller(Caller::ANONYMOUS)),
            _ => Cow::Borrowed(self.view),
        }
    }
}

/// Returns the suffixes by which a template is chosen for a resource, the most specific first.
pub(crate) fn template_variants(view: &View, resource: &Resource) -> Vec<String> {
    let categories = view.facts().category_names(resource.header.category).into_iter().rev();
    resource.name().map(|name| format!("name.{name}")).into_iter().chain(categories).collect()
}

/// Returns the resource that a value stands for, with no access check. A text must be exactly an id or a name, so that
/// a title never finds a resource.
fn resource_of<'a>(view: &'a View, value: &Value) -> Option<&'a Resource> {
    let id = match value {
        Value::Text(name, _) if !is_digits(name) => view.facts().holder(UniqueKey::Name, name)?,
        Value::List(items) => return resource_of(view, items.first()?),
        Value::Float(_) => return None,
        other => Id::try_from(other.integer()?).ok()?,
    };
    view.facts().resource(id)
}

/// Returns the medium that a value stands for. The value is a resource, a medium record or a file name.
fn medium_of<'a>(view: &'a View, reading: &RenderContext, subject: &Value) -> Option<Cow<'a, Medium>> {
    let filename = reading.text(subject.get("filename").filter(|_| subject.integer().is_none()).unwrap_or(subject));
    match resource_of(view, subject) {
        Some(resource) => Some(Cow::Borrowed(view.depiction(view.access().visible(resource.id)?)?.1)),
        None => view.file(&filename).ok().map(|download| Cow::Owned(Medium::clone(&download.medium))),
    }
}

impl Model for Host<'_> {
    fn spend(&self, steps: u64) -> Result<(), String> {
        self.view.budget().spend(steps).map_err(|cause| cause.to_string())
    }
    fn get(&self, reading: &RenderContext, model: &str, path: &[Value], payload: &Value) -> Result<Found, String> {
        if let Some(whole) = self.surroundings(reading, model) {
            return Ok((whole, 0));
        }
        let view = self.view(reading);
        let site = reading.site;
        let keys: Vec<Cow<str>> =
            path.iter().map(|key| reading.text(key.items().and_then(<[_]>::first).unwrap_or(key))).collect();
        let mut keys: Vec<&str> = keys.iter().map(|key| &**key).collect();
        let models = Models::new(&view, &reading.language);
        match (model, &keys[..]) {
            ("search", _) => return self.search(reading, path, payload),
            ("rsc", [key, name, rest @ ..]) if *key != "-" => {
                let (value, left) = models.property(view.facts().find(&site.reference(key)), name, rest);
                return Ok((property_value(name, value), keys.len() - left.len()));
            }
            ("l10n", ["country_name", code, ..]) => {
                return Ok((CountryCode::for_alpha2_caseless(code).map_or(*code, |country| country.name()).into(), 2));
            }
            // This path has the form `m.edge[subject].predicate[object]`.
            ("edge", [subject, _, object, ..]) if !is_edge_path(subject) => {
                if is_digits(object) || resource_of(&view, &path[2]).is_some() {
                    keys.insert(0, "id");
                } else {
                    keys.truncate(2);
                }
            }
            _ => {}
        }
        let value = models.get(model, &keys, &reading.json(payload)).unwrap_or_default();
        let is_resource = matches!(model, "rsc" | "category" | "predicate") && keys.len() == 1;
        // A key that the model's record lacks may be a property of the resource itself.
        let value = match (value, model, &keys[..]) {
            (Value::Undefined, "category" | "predicate", [_, _, ..]) => {
                return self.get(reading, model, &path[..1], payload);
            }
            (value, ..) if is_resource => resource_value(value),
            (value, ..) => value,
        };
        Ok((value, keys.len().min(path.len())))
    }

    fn look_up(&self, reading: &RenderContext, resource: &Value, path: &[Value]) -> Found {
        let view = self.view(reading);
        let name = reading.text(&path[0]);
        let next = path.get(1).map(|key| reading.text(key));
        let next = next.as_deref();
        let resource = resource_of(&view, resource);
        let seen = resource.map(|resource| (resource.id, reading.rights));
        // Only pages use the cache, since every read of a pivot template must be recorded.
        let is_page = self.page.is_some();
        let mut allowed = self
            .last_allowed
            .get()
            .filter(|(_, rights)| is_page && *rights == reading.rights)
            .map(|(target, _)| target);
        let may_view = resource.is_some_and(|resource| {
            (is_page && self.last_seen.get() == seen) || view.access().may_view_after(resource, &mut allowed)
        });
        self.last_allowed.set(allowed.map(|target| (target, reading.rights)));
        self.last_seen.set(seen.filter(|_| may_view));
        let (value, left) =
            Models::new(&view, &reading.language).property_with_access(resource, may_view, &name, next.as_slice());
        (property_value(&name, value), 1 + next.as_slice().len() - left.len())
    }

    fn variants(&self, reading: &RenderContext, resource: &Value) -> Option<Vec<String>> {
        let view = self.view(reading);
        resource_of(&view, resource)
            .filter(|resource| view.access().may_view(resource))
            .map(|resource| template_variants(&view, resource))
    }

    fn picture(
        &self,
        reading: &RenderContext,
        subject: &Value,
        given: &[(&str, String)],
    ) -> Result<Option<Picture>, String> {
        let view = self.view(reading);
        let mut options = Options::default();
        for (key, value) in given {
            if *key == "mediaclass" && !view.links.has_class(value) {
                tracing::warn!("there is no media class {}, so it is ignored", annal_domain::text::quoted(value));
            } else {
                options.set(key, value).map_err(|cause| format!("{key}: {cause}"))?;
            }
        }
        self.spend(SIGNING_STEPS)?;
        let Some(medium) = medium_of(&view, reading, subject) else { return Ok(None) };
        let image = view.links.image(&medium, &options).map_err(|cause| cause.to_string())?;
        let class = options.get("mediaclass").map(|name| ("mediaclass", format!("mediaclass-{name}")));
        let attributes = image.attributes.into_iter().chain(class).collect();
        Ok(Some(Picture { url: image.url, size: image.size, srcset: image.srcset, attributes }))
    }

    fn url(&self, reading: &RenderContext, name: &str, arguments: &Entries) -> Option<String> {
        let given = |name: &str| arguments.iter().rev().find(|(key, _)| **key == *name).map(|(_, value)| value);
        let path_by = |rule: &UrlRule| rule.path(|name| Some(reading.plain(given(name)?)));
        let rule = reading.site.fullest_rule(name, |rule| path_by(rule).is_some());
        let request = self.page.map(|page| page.request);
        let mut url = match rule {
            Some(rule) => {
                reading.site.prefixed(path_by(rule)?, Some(&reading.language).filter(|_| rule.is_for_pages()))
            }
            // `none` means the current page. It gets one slash, since a browser would take two for another host.
            None if name == "none" => format!("/{}", request?.path.trim_start_matches(['/', '\\'])),
            None => return None,
        };
        let asked =
            request.filter(|_| given("qargs").is_some_and(Value::is_true)).into_iter().flat_map(PageRequest::qargs);
        let inherited: Vec<(&str, Value)> =
            asked.filter(|(key, _)| given(key).is_none()).map(|(key, value)| (key, value.into())).collect();
        let is_extra = |key: &str| key != "qargs" && rule.is_none_or(|rule| rule.variables().all(|name| name != key));
        let extra = arguments.iter().map(|(key, value)| (&**key, value)).filter(|(key, _)| is_extra(key));
        reading.add_query(&mut url, inherited.iter().map(|(key, value)| (*key, value)).chain(extra));
        Some(url)
    }

    fn sign_postback(&self, reading: &RenderContext, postback: Postback) -> Result<String, String> {
        let PageContext { request, signer, .. } = self.page.ok_or("a pivot template has no postbacks")?;
        self.spend(SIGNING_STEPS)?;
        let view = self.view.today();
        let form_state = match &postback.kind {
            PostbackKind::Delegate { name, message } if name == CRUD => form_state(self.view, reading, message),
            _ => None,
        };
        let signed = SignedPostback {
            parameters: if postback.elements.is_part_of_page { request.parameters.clone() } else { Vec::new() },
            form_state,
            user: view.caller().user,
            expires: view.now().plus_seconds(signer.lifetime_seconds),
            path: request.path.clone(),
            language: reading.language.as_str().into(),
            zone: reading.zone.name().into(),
            postback,
        };
        signer.sign(&signed).map_err(|cause| cause.to_string())
    }
}

fn property_value(name: &str, value: Value) -> Value {
    if name == "category" { resource_value(value) } else { value }
}

/// Marks a record that has an `id` as standing for that resource.
fn resource_value(value: Value) -> Value {
    match value.get("id").and_then(Value::integer).and_then(|id| Id::try_from(id).ok()) {
        Some(id) => Value::map_of(MapKind::Resource(id), value.entries().iter().cloned()),
        None => value,
    }
}
