//! Finds what a site folder names that does not exist, without rendering anything.

use std::path::Path;

use annal_domain::query::TERM_NAMES;
use annal_domain::{Facts, Reference, Site, UrlRule};
use annal_engine::Error;
use annal_template::{Error as Fault, Library, Mention, NameKind, Template};
use serde::Serialize;

use crate::folder::{CLASS_FILE, DispatchFiles, Files, built_in_library, lib_file, lib_names, media_classes};
use crate::host::{CRUD, CRUD_ARGUMENTS, CRUD_OPERATIONS, MODELS};
use crate::models::{SEARCH_ARGUMENTS, SEARCH_NAMES};

#[derive(Serialize)]
pub struct SiteReport {
    pub templates: usize,
    /// This many templates have no fault in their syntax.
    pub parsed: usize,
    pub problems: Vec<Problem>,
}

#[derive(Serialize, PartialEq, Eq, PartialOrd, Ord)]
pub struct Problem {
    /// The path starts in the site folder.
    pub file: String,
    pub line: Option<usize>,
    pub kind: &'static str,
    pub name: String,
    pub detail: String,
}

impl Problem {
    fn new(folder: &str, kind: &'static str, name: &str, fault: &Fault) -> Self {
        Self {
            file: format!("{folder}{}", fault.file()),
            line: fault.line(),
            kind,
            name: name.into(),
            detail: fault.cause().into(),
        }
    }
}

impl std::fmt::Display for Problem {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}{}: {}", self.file, self.line.map(|line| format!(":{line}")).unwrap_or_default(), self.detail)
    }
}

/// Holds all that a template may name.
struct Known<'a> {
    root: &'a Path,
    library: Library,
    rules: Vec<&'a UrlRule>,
    classes: Vec<String>,
    delegates: &'a [&'a str],
    facts: Option<&'a dyn Facts>,
}

/// Checks the folder `root`. Without `facts`, the names of the site's own predicates, fields and queries are unknown.
pub fn check_site(
    root: &Path,
    site: &Site,
    delegates: &[&str],
    facts: Option<&dyn Facts>,
) -> Result<SiteReport, Error> {
    let mut files = Files::default();
    files.rescan(root);
    let mut library = built_in_library().map_err(|fault| Error::Internal(fault.to_string()))?;
    files.add_to(&mut library);
    let dispatch = DispatchFiles::read(root);
    let mut problems: Vec<Problem> = files
        .catalog_faults
        .iter()
        .chain(&dispatch.unreadable)
        .map(|fault| Problem::new("", "syntax", "", fault))
        .collect();
    problems.extend(dispatch.unserved.iter().map(|(name, fault)| Problem::new("", "url_rule", name, fault)));
    let classes = media_classes(root).unwrap_or_else(|fault| {
        problems.push(Problem { file: CLASS_FILE.into(), ..Problem::new("", "syntax", "", &fault) });
        Default::default()
    });
    let in_settings = site.urls.iter().filter(|rule| rule.dispatch.is_none()).map(|rule| (rule, "annal.toml", None));
    let placed: Vec<_> =
        in_settings.chain(dispatch.rules.iter().map(|(rule, place)| (rule, &*place.file, place.line))).collect();
    let rules = placed.iter().map(|(rule, ..)| *rule).collect();
    let known = Known { root, library, rules, classes: classes.names().map(Into::into).collect(), delegates, facts };
    for (rule, file, line) in placed.into_iter().filter(|(rule, ..)| rule.is_served()) {
        let redirect = rule.dispatch.as_ref().and_then(|dispatch| dispatch.option("dispatch"));
        for (kind, name) in [(NameKind::Template, rule.template.as_deref()), (NameKind::UrlRule, redirect.as_deref())] {
            if let Some((name, detail)) = name.and_then(|name| Some((name.into(), known.lacks(kind, name)?))) {
                problems.push(Problem { file: file.into(), line, kind: kind_code(kind), name, detail });
            }
        }
    }
    files.templates.iter().for_each(|template| known.check(template, &mut problems));
    problems.sort();
    problems.dedup();
    let parsed = files.templates.iter().filter(|template| template.fault.is_none()).count();
    Ok(SiteReport { templates: files.templates.len(), parsed, problems })
}

fn kind_code(kind: NameKind) -> &'static str {
    match kind {
        NameKind::UrlRule => "url_rule",
        NameKind::SearchTerm => "search_term",
        NameKind::MediaClass => "media_class",
        NameKind::FormOperation => "form_operation",
        NameKind::FormArgument => "form_argument",
        other => other.noun(),
    }
}

impl Known<'_> {
    fn check(&self, template: &Template, problems: &mut Vec<Problem>) {
        let mut add = |kind, name: &str, fault: &Fault| problems.push(Problem::new("templates/", kind, name, fault));
        template.fault.iter().for_each(|fault| add("syntax", "", fault));
        for fault in self.library.broken_links(template) {
            add("template", fault.missing().unwrap_or_default(), &fault);
        }
        // Each block of a pivot template is a column of its own.
        if !template.name.starts_with("pivot/") {
            self.library.stray_blocks(template).iter().for_each(|(name, fault)| add("block", name, fault));
        }
        for mention @ Mention { kind, name, .. } in template.mentions() {
            if let Some(cause) = self.lacks(*kind, name) {
                add(kind_code(*kind), name, &template.fault_in_mention(mention, cause));
            }
        }
    }

    /// Returns the cause if there is no such name.
    fn lacks(&self, kind: NameKind, name: &str) -> Option<String> {
        let among = |known: Vec<&str>| (!known.contains(&name)).then(|| kind.lacks(name, known));
        let resource = || self.facts?.find(&Reference::parse(name));
        match kind {
            NameKind::Tag | NameKind::Filter | NameKind::Action | NameKind::Validator => kind.unknown_to_language(name),
            NameKind::FormOperation => among(CRUD_OPERATIONS.split_whitespace().collect()),
            NameKind::FormArgument => among(CRUD_ARGUMENTS.split_whitespace().collect()),
            NameKind::Model => among(MODELS.split_whitespace().collect()),
            NameKind::UrlRule => among(self.rules.iter().map(|rule| &*rule.name).chain(["none"]).collect()),
            NameKind::Search if resource().is_some_and(|stored| stored.properties.get("query").is_some()) => None,
            NameKind::Search => among(SEARCH_NAMES.split_whitespace().collect()),
            NameKind::SearchTerm if self.is_term_of_site(name) => None,
            NameKind::SearchTerm => {
                among(TERM_NAMES.split_whitespace().chain(SEARCH_ARGUMENTS.split_whitespace()).collect())
            }
            NameKind::Template => (self.library.get(name).is_none() && self.library.all_variants(name).is_empty())
                .then(|| self.library.missing(name)),
            NameKind::LibFile => lib_file(self.root, name)
                .is_none()
                .then(|| kind.lacks(name, lib_names(self.root).iter().map(String::as_str))),
            NameKind::MediaClass => among(self.classes.iter().map(String::as_str).collect()),
            NameKind::Delegate => among(self.delegates.iter().copied().chain([CRUD]).collect()),
        }
    }

    /// Says whether a term names a column or a predicate, or is the visitor's form of another term.
    fn is_term_of_site(&self, name: &str) -> bool {
        let is_predicate = self.facts.is_some_and(|facts| facts.find_predicate(&Reference::parse(name)).is_some());
        let is_visitors = name
            .strip_prefix('q')
            .is_some_and(|term| matches!(term, "" | "s") || TERM_NAMES.split_whitespace().any(|known| known == term));
        name.contains(['.', ':']) || is_predicate || is_visitors
    }
}
