//! A site's templates and translations, by name.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use annal_domain::Language;
use annal_domain::text::{quoted, suggestion};

use crate::catalog::Catalog;
use crate::error::Error;
use crate::template::{Origin, Template};

#[derive(Clone, Default)]
pub struct Library {
    /// The versions of each name are sorted by origin.
    templates: HashMap<String, Vec<Arc<Template>>>,
    catalogs: BTreeMap<Language, Arc<Catalog>>,
}

/// A chain lists a template and then each template that it extends.
#[derive(Clone)]
pub struct Chain<'a>(pub(crate) Vec<&'a Template>);

impl Library {
    pub fn add(&mut self, template: Arc<Template>) {
        let versions = self.templates.entry(template.name.clone()).or_default();
        versions.retain(|other| other.origin != template.origin);
        versions.push(template);
        versions.sort_by_key(|template| template.origin);
    }

    /// Replaces the templates of this name with those in `other`.
    pub fn take_from(&mut self, other: &Self, name: &str) {
        self.templates.remove(name);
        self.templates.extend(other.templates.get(name).map(|versions| (name.to_owned(), versions.clone())));
    }

    pub fn add_catalog(&mut self, language: Language, catalog: Arc<Catalog>) {
        self.catalogs.insert(language, catalog);
    }

    pub fn catalogs(&self) -> impl Iterator<Item = (&Language, &Catalog)> {
        self.catalogs.iter().map(|(language, catalog)| (language, &**catalog))
    }

    pub fn get(&self, name: &str) -> Option<&Template> {
        self.versions(name).next()
    }

    /// Returns the templates of this name: the site's own, then the built-in one.
    pub fn versions(&self, name: &str) -> impl Iterator<Item = &Template> + use<'_> {
        self.templates.get(name).into_iter().flatten().map(|template| &**template)
    }

    /// Returns every template, sorted by name and then by origin.
    pub fn all(&self) -> Vec<&Template> {
        let mut all: Vec<&Template> = self.templates.values().flatten().map(|template| &**template).collect();
        all.sort_by_key(|template| (&template.name, template.origin));
        all
    }

    /// Returns, for `page.tpl`, the first `page.VARIANT.tpl` that exists, or else `page.tpl` itself.
    pub fn choose(&self, name: &str, variants: &[String]) -> Option<&Template> {
        self.choices(name, variants).next()
    }

    pub(crate) fn choices(&self, name: &str, variants: &[String]) -> impl Iterator<Item = &Template> {
        let (stem, extension) = name.rsplit_once('.').unwrap_or((name, ""));
        let named = variants.iter().flat_map(move |variant| self.versions(&[stem, variant, extension].join(".")));
        named.chain(self.versions(name))
    }

    /// Returns every template that [`choose`](Self::choose) might give for this name, and those that they hide.
    pub fn all_variants(&self, name: &str) -> Vec<&Template> {
        let (stem, extension) = name.rsplit_once('.').unwrap_or((name, ""));
        let is_member = |template: &&Template| {
            let middle = template.name.strip_prefix(stem).and_then(|rest| rest.strip_suffix(extension));
            template.name == name || middle.is_some_and(|middle| middle.starts_with('.') && middle.ends_with('.'))
        };
        self.all().into_iter().filter(is_member).collect()
    }

    /// Returns the templates that rendering `roots` might use, sorted by name. A computed include reaches them all.
    pub fn reachable<'a>(&'a self, roots: Vec<&'a Template>) -> Vec<&'a Template> {
        let mut pending = roots;
        let mut reached = BTreeMap::new();
        while let Some(template) = pending.pop() {
            if reached.insert((&template.name, template.origin), template).is_none() {
                pending.extend(template.parent.iter().flat_map(|(name, _)| self.versions(name)));
                for (_, include) in template.includes() {
                    let Some(name) = include.name() else { return self.all() };
                    pending.extend(self.all_variants(name));
                }
            }
        }
        reached.into_values().collect()
    }

    /// Finds what is wrong with how a template is joined to others: one that it extends or includes is missing.
    pub fn broken_links(&self, template: &Template) -> Vec<Error> {
        let of_chain =
            self.chain(template).err().filter(|fault| template.fault.is_none() && fault.file() == template.name);
        let required = template.includes().into_iter().filter(|(_, include)| include.is_required());
        let of_includes = required.filter_map(|(at, include)| {
            let name = include.name()?;
            let is_there =
                self.get(name).is_some() || (include.resource.is_some() && !self.all_variants(name).is_empty());
            (!is_there).then(|| template.error_at(at, self.missing(name)).missing_template(name))
        });
        of_chain.into_iter().chain(of_includes).collect()
    }

    /// Finds the blocks of a template that are never shown, since nothing that it extends has a place for them.
    pub fn stray_blocks<'a>(&'a self, template: &'a Template) -> Vec<(&'a str, Error)> {
        let Ok(Chain(chain)) = self.chain(template) else { return Vec::new() };
        let places = || chain[1..].iter().flat_map(|parent| parent.block_names());
        let overrides = template.blocks.iter().filter(|block| block.is_override && chain.len() > 1);
        let stray = overrides.filter(|block| places().all(|place| *place != *block.name));
        let cause = |name| format!("{} has no block {}{}", chain[1].name, quoted(name), suggestion(name, places()));
        stray.map(|block| (&*block.name, template.error_at(block.at, cause(&block.name)))).collect()
    }

    pub fn chain<'a>(&'a self, template: &'a Template) -> Result<Chain<'a>, Error> {
        let mut chain = vec![template];
        let mut child = template;
        while let Some((name, at)) = &child.parent {
            let parent = self.versions(name).find(|parent| *name != child.name || parent.origin > child.origin);
            child = match parent {
                None if *name == child.name => Err(child
                    .error_at(*at, "there is no built-in template of this name, and a template cannot extend itself")),
                None => Err(child.error_at(*at, self.missing(name)).missing_template(name)),
                Some(parent) if chain.iter().any(|seen| std::ptr::eq(*seen, parent)) => {
                    Err(child.error_at(*at, format!("{} comes to extend itself", quoted(name))))
                }
                Some(parent) => Ok(parent),
            }?;
            chain.push(child);
        }
        child.fault.clone().map_or(Ok(Chain(chain)), Err)
    }

    pub fn missing(&self, name: &str) -> String {
        format!("there is no template {}{}", quoted(name), suggestion(name, self.templates.keys().map(String::as_str)))
    }

    /// Returns the translation of `text`, or `None` if no catalog has one.
    pub(crate) fn translation(&self, language: &Language, text: &str) -> Option<&str> {
        let in_language = |code: &str| self.catalogs().find(|(known, _)| known.as_str() == code)?.1.get(text);
        in_language(language.as_str()).or_else(|| in_language(Language::base(language.as_str())))
    }
}

impl<'a> Chain<'a> {
    pub fn templates(&self) -> impl Iterator<Item = &'a Template> {
        self.0.iter().copied()
    }

    /// Appends `base` to the chain, so that it supplies the blocks that the other templates lack.
    pub fn with_fallback(mut self, base: Option<&'a Template>) -> Self {
        let base = base.filter(|base| !self.0.iter().any(|seen| std::ptr::eq(*seen, *base)));
        self.0.extend(base);
        self
    }

    /// Returns the template whose version of a block is rendered.
    pub fn block_owner(&self, block: &str) -> Option<&'a Template> {
        self.templates().find(|template| template.block(block).is_some())
    }

    pub fn is_defined_by_site(&self, block: &str) -> bool {
        self.block_owner(block).is_some_and(|template| template.origin == Origin::Site)
    }
}
