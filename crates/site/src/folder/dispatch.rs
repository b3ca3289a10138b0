//! Reads the URL rules in `dispatch/`, which are written as Zotonic's are.

use std::path::Path;

use annal_domain::text::{quoted, suggestion};
use annal_domain::{Controller, Dispatch, RuleAudience, Segment, UrlRule};
use annal_erlang::{SyntaxError, Term, TermKind};
use annal_template::{Error, decode};
use regex::RegexBuilder;
use serde_json::{Map, Value as Json};

use super::files::{list, read};

/// Says where a rule is written.
pub(crate) struct Place {
    pub file: String,
    pub line: Option<usize>,
}

#[derive(Default)]
pub(crate) struct DispatchFiles {
    pub rules: Vec<(UrlRule, Place)>,
    pub unreadable: Vec<Error>,
    /// These rules, each with its name, are left out or show no pages.
    pub unserved: Vec<(String, Error)>,
}

impl DispatchFiles {
    /// Reads the files in the order of their names.
    pub fn read(root: &Path) -> Self {
        let mut paths = Vec::new();
        list(root, &root.join("dispatch"), "dispatch/", "", &mut |name, path| paths.push((name, path)));
        paths.sort();
        let mut files = Self::default();
        // Text editors leave copies with such names.
        for (name, path) in paths.iter().filter(|(name, _)| !name.ends_with(['~', '#'])) {
            let text = read(root, path).map_err(|cause| Error::new(name, cause)).and_then(|bytes| decode(name, &bytes));
            let outcome = text.and_then(|text| files.add(name, &text));
            files.unreadable.extend(outcome.err());
        }
        files
    }

    fn add(&mut self, file: &str, text: &str) -> Result<(), Error> {
        let located = |(rest, cause): SyntaxError| Error::at(file, text, text.len() - rest.len(), cause);
        for list in annal_erlang::parse(text).map_err(located)? {
            for written in list.items("a list of rules").map_err(located)? {
                let TermKind::Tuple(parts) = &written.kind else { return Err(located(not_a_rule(written))) };
                let [name, path, controller, options] = &parts[..] else { return Err(located(not_a_rule(written))) };
                let name = name.text("the rule's name").map_err(located)?;
                match rule(name, path, controller, options) {
                    Ok(rule) => {
                        let controller = controller.text("").unwrap_or_default();
                        let cause = match rule.is_for_pages() {
                            true => format!(
                                "the controller {} is Erlang, and cannot run here{}",
                                quoted(controller),
                                suggestion(
                                    controller.trim_start_matches("controller_"),
                                    ["page", "template", "redirect"]
                                )
                            ),
                            false => "the path starts as the server's own routes do".to_owned(),
                        };
                        let fault = located((written.at, cause));
                        self.unserved.extend((!rule.is_served()).then(|| (name.to_owned(), fault.clone())));
                        self.rules.push((rule, Place { file: file.to_owned(), line: fault.line() }));
                    }
                    Err(fault) => self.unserved.push((name.to_owned(), located(fault))),
                }
            }
        }
        Ok(())
    }
}

fn not_a_rule<'a>(term: &Term<'a>) -> SyntaxError<'a> {
    (term.at, r#"expected a rule, such as {about, ["about"], controller_template, [{template, "about.tpl"}]}"#.into())
}

fn rule<'a>(
    name: &str,
    path: &Term<'a>,
    controller: &Term<'a>,
    options: &Term<'a>,
) -> Result<UrlRule, SyntaxError<'a>> {
    let segments = path.items("a list of segments")?.iter().map(segment).collect::<Result<_, _>>()?;
    let controller = match controller.text("a controller")? {
        "controller_page" => Controller::Page,
        "controller_template" => Controller::Template,
        "controller_redirect" => Controller::Redirect,
        _ => Controller::Other,
    };
    let mut dispatch = Dispatch { controller, audience: RuleAudience::Anyone, options: Map::new() };
    let mut template = None;
    for option in options.items("a list of options")? {
        let (key, value) = option.option()?;
        let value = value.map_or(true.into(), json);
        // A check that Annal does not know lets in only administrators, so that it opens nothing by mistake.
        let audience = match (key, value.as_str()) {
            ("acl", Some("ignore" | "logoff")) | ("acl_action", Some("view")) => RuleAudience::Anyone,
            ("acl", Some("is_auth")) => RuleAudience::SignedIn,
            ("acl" | "acl_action" | "acl_module", _) => RuleAudience::Administrators,
            _ => RuleAudience::Anyone,
        };
        dispatch.audience = dispatch.audience.max(audience);
        if key == "template" {
            // A resource always chooses among a template's variants, which `{cat, NAME}` asks for.
            template = value.get(1).unwrap_or(&value).as_str().map(str::to_owned);
        }
        dispatch.options.insert(key.to_owned(), value);
    }
    if controller == Controller::Template && template.is_none() {
        return Err((options.at, "controller_template needs a `template`".into()));
    }
    Ok(UrlRule::of_segments(name, segments, template, Some(dispatch)))
}

fn segment<'a>(term: &Term<'a>) -> Result<Segment, SyntaxError<'a>> {
    match &term.kind {
        TermKind::Text(name) if term.is_atom() && name == "*" => Ok(Segment::Rest),
        TermKind::Text(name) if term.is_atom() => Ok(Segment::Variable(name.clone(), None)),
        TermKind::Text(text) => Ok(Segment::Fixed(text.clone())),
        TermKind::Tuple(parts) if parts.len() >= 2 => {
            let written = parts[1].text("a regular expression; a function cannot run here")?;
            let is_caseless = parts
                .get(2)
                .is_some_and(|options| json(options).as_array().is_some_and(|all| all.contains(&"caseless".into())));
            let pattern = RegexBuilder::new(written).case_insensitive(is_caseless).build();
            let pattern = pattern.map_err(|_| {
                (parts[1].at, format!("{} is not a regular expression that can be used", quoted(written)))
            })?;
            Ok(Segment::Variable(parts[0].text("a variable")?.to_owned(), Some(pattern)))
        }
        _ => Err((term.at, "expected a string, a variable, or a variable with a pattern".into())),
    }
}

fn json(term: &Term) -> Json {
    match &term.kind {
        TermKind::Text(text) if term.at.starts_with(['"', '<']) => text.as_str().into(),
        TermKind::Text(word) if word == "undefined" => Json::Null,
        TermKind::Text(word) => serde_json::from_str(word).unwrap_or_else(|_| word.as_str().into()),
        TermKind::List(items) | TermKind::Tuple(items) => items.iter().map(json).collect(),
    }
}
