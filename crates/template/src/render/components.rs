//! The tags that stand for an element and its wires: `button`, `validate`, `live`, `lazy` and `worker`.

use serde_json::json;

use super::elements::{lib_path, push_attribute};
use super::renderer::{RenderResult, Renderer};
use crate::mention::NameKind;
use crate::syntax::{Arguments, Component};
use crate::template::Origin;
use crate::value::{Entries, Term, Value, entry};

fn term(name: &str, arguments: Entries) -> Value {
    Value::Term(Term { name: name.into(), arguments }.into())
}

fn without(arguments: &Entries, keys: &[&str]) -> Entries {
    arguments.iter().filter(|(key, _)| !keys.contains(&&**key)).cloned().collect()
}

fn adding<const N: usize>(mut arguments: Entries, more: [(&str, Value); N]) -> Entries {
    arguments.extend(more.map(|(key, value)| (key.into(), value)));
    arguments
}

impl Renderer<'_> {
    pub(super) fn component(&mut self, component: Component, written: &Arguments, out: &mut String) -> RenderResult {
        let arguments = self.arguments(written)?;
        match component {
            Component::Wire => self.wire(arguments, false),
            Component::Button => self.button(arguments, out),
            Component::Validate => self.validate(arguments),
            Component::Live => self.live(arguments, out),
            Component::Lazy => self.lazy(arguments, out),
            Component::Worker => self.worker(&arguments),
            Component::Pager => self.pager(arguments, out),
            Component::Menu => self.menu(arguments, out),
        }
    }

    /// Names the template that a tag renders: its `template`, else the site's own of the name that Zotonic uses, else
    /// the built-in one. The site's own does not count if it uses such a tag itself, as it would then never end.
    pub(super) fn template_for(&self, arguments: &Entries, usual: &str, built_in: &str) -> String {
        let tag = usual.trim_start_matches('_').trim_end_matches(".tpl");
        let uses_tag = |source: &str| source.split("{%").skip(1).any(|rest| rest.trim_start().starts_with(tag));
        let own = self
            .library
            .get(usual)
            .filter(|own| own.origin == Origin::Site && own.parent.is_none() && !uses_tag(own.source()));
        self.non_empty_text(entry(arguments, "template")).unwrap_or_else(|| own.map_or(built_in, |_| usual).into())
    }

    fn button(&mut self, arguments: Entries, out: &mut String) -> RenderResult {
        let given = |key| entry(&arguments, key).cloned().unwrap_or_default();
        let id = self.non_empty_text(entry(&arguments, "id")).unwrap_or_else(|| self.fresh_id());
        let tag = if *self.reading.text(&given("tag")) == *"a" { "a" } else { "button" };
        let is_wired = given("action").is_defined() || given("postback").is_defined();
        out.extend(["<", tag]);
        push_attribute(out, "id", &id);
        let kind = if tag == "a" { ("href", "#") } else { ("type", if is_wired { "button" } else { "submit" }) };
        for (key, default) in [
            kind,
            ("class", "btn btn-default"),
            ("title", ""),
            ("style", ""),
            ("name", ""),
            ("value", ""),
            ("tabindex", ""),
        ] {
            let value =
                self.non_empty_text(entry(&arguments, key)).filter(|_| key != "href").unwrap_or_else(|| default.into());
            if !value.is_empty() {
                push_attribute(out, key, &value);
            }
        }
        out.push_str(if given("disabled").is_true() { " disabled>" } else { ">" });
        if let Some(icon) = self.non_empty_text(entry(&arguments, "icon")) {
            out.push_str("<i");
            push_attribute(out, "class", &icon);
            out.push_str("></i> ");
        }
        self.reading.print(&given("text").or(self.translation("Submit").into()), out);
        out.extend(["</", tag, ">"]);
        if is_wired {
            self.wire(adding(without(&arguments, &["type", "name"]), [("id", id.into())]), false)
        } else {
            Ok(())
        }
    }

    /// Describes the checks that the browser makes on a field before its form is sent.
    fn validate(&mut self, arguments: Entries) -> RenderResult {
        let id = self.non_empty_text(entry(&arguments, "id")).ok_or_else(|| "`validate` needs an `id`".to_owned())?;
        let tag = term("validate", arguments);
        let mut rules = Vec::new();
        for rule in tag.every("type").filter(|rule| rule.is_defined()) {
            let (name, options) = rule.as_call().unwrap_or_default();
            NameKind::Validator.unknown_to_language(name).map_or(Ok(()), Err)?;
            let usual = match name {
                "presence" => "Please fill this in.",
                "email" => "This is not an email address.",
                "acceptance" => "Please accept this.",
                "confirmation" => "This does not match.",
                "length" => "This is too short or too long.",
                "numericality" => "This is not a number that fits here.",
                _ => "This is not valid.",
            };
            let message = self.non_empty_text(entry(options, "failure_message").or(tag.get("failure_message")));
            let message = message.unwrap_or_else(|| self.translation(usual).into());
            rules.push(
                json!({"name": name, "options": self.reading.json(&Value::map(options.to_vec())), "message": message}),
            );
        }
        self.add_wire(
            json!({"type": "load", "id": id, "topics": [], "actions": [{"validate": {"target": id, "rules": rules}}]}),
        )
    }

    /// Renders a template now, and again whenever what it shows may have changed.
    fn live(&mut self, arguments: Entries, out: &mut String) -> RenderResult {
        let [name, target, element, method] =
            ["template", "target", "element", "method"].map(|key| self.non_empty_text(entry(&arguments, key)));
        let name = name.ok_or_else(|| "`live` needs a `template`".to_owned())?;
        let variables = without(&arguments, &["topic", "target", "element", "method"]);
        let action = match method.as_deref() {
            Some(side @ ("top" | "bottom" | "before" | "after")) => format!("insert_{side}"),
            _ => "update".into(),
        };
        let id = target.clone().unwrap_or_else(|| self.fresh_id());
        if target.is_none() {
            let element = element.filter(|element| element.bytes().all(|byte| byte.is_ascii_alphanumeric()));
            let element = element.as_deref().unwrap_or("div");
            out.extend(["<", element]);
            push_attribute(out, "id", &id);
            out.push('>');
            if action == "update" {
                self.render_part(&name, variables.clone(), out)?;
            }
            out.extend(["</", element, ">"]);
        }
        let topics = arguments.iter().filter(|(key, _)| &**key == "topic").cloned().collect();
        let wire = [("type", term("mqtt", topics)), ("target", id.into()), ("action", term(&action, variables))];
        self.wire(adding(Vec::new(), wire), true)
    }

    /// Renders a template with only the variables that it will have when it is rendered again, so that both agree.
    fn render_part(&mut self, name: &str, variables: Entries, out: &mut String) -> RenderResult {
        let of_page = vec![("q".into(), self.variable("q"))];
        let outer = std::mem::replace(&mut self.variables, of_page);
        let rendered = self.render_named(name, variables, out);
        self.variables = outer;
        rendered
    }

    /// Leaves an element that runs actions, or is replaced by a template, when it is scrolled into view.
    fn lazy(&mut self, arguments: Entries, out: &mut String) -> RenderResult {
        let id = self.fresh_id();
        out.push_str("<div");
        push_attribute(out, "id", &id);
        push_attribute(
            out,
            "class",
            &self.non_empty_text(entry(&arguments, "class")).unwrap_or_else(|| "z-lazy".into()),
        );
        out.push_str("></div>");
        let mut wire = adding(without(&arguments, &["name"]), [("id", id.into()), ("type", "visible".into())]);
        if entry(&arguments, "template").is_some() {
            wire.push(("action".into(), term("update", without(&arguments, &["action", "postback", "class"]))));
        }
        self.wire(wire, false)
    }

    /// Starts a cotonic worker. Zotonic's own keep the session and upload files, which a page here does without them.
    fn worker(&mut self, arguments: &Entries) -> RenderResult {
        let source = self.non_empty_text(entry(arguments, "src")).ok_or_else(|| "`worker` needs a `src`".to_owned())?;
        if source.starts_with("js/zotonic.") {
            return Ok(());
        }
        let given = |key| entry(arguments, key).map(|value| self.reading.json(value));
        let base = self.non_empty_text(entry(arguments, "base")).unwrap_or_else(|| "cotonic/cotonic-worker.js".into());
        let worker =
            json!({"name": given("name"), "src": lib_path(&source), "base": lib_path(&base), "args": given("args")});
        self.add_wire(json!({"type": "load", "topics": [], "actions": [{"worker": worker}]}))
    }
}
