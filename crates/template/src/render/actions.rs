//! Turns the actions that a template or a delegate wrote into the data that the page acts on.

use annal_domain::text::quoted;
use serde_json::{Value as Json, json};

use super::renderer::{RenderResult, Renderer};
use crate::action_names::{CLASS_ACTIONS, CONTENT_ACTIONS, EFFECT_ACTIONS, SIMPLE_ACTIONS, action_names};
use crate::error::Error;
use crate::mention::NameKind;
use crate::postback::{EventElements, Postback, PostbackKind};
use crate::stack::with_stack;
use crate::value::{Entries, Entry, Value, entry};

/// This delegate gets the postbacks that name no delegate.
const DEFAULT_DELEGATE: &str = "default";

/// Says when the page will run an action.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Timing {
    Now,
    Later,
}

impl Renderer<'_> {
    /// Renders actions that the page runs as soon as it has them.
    pub fn perform(&mut self, actions: &[Value], elements: &EventElements) -> Result<Vec<Json>, Error> {
        self.actions(actions.iter(), elements, Timing::Now).map_err(|error| error.into_error("actions"))
    }

    /// Renders each `action` of a wire or of another action, and then its `postback`.
    pub(super) fn actions_and_postback(
        &mut self,
        owner: &Value,
        elements: &EventElements,
        timing: Timing,
    ) -> RenderResult<Vec<Json>> {
        let mut actions = self.actions(owner.every("action"), elements, timing)?;
        let given = |key| owner.as_call().and_then(|(_, arguments)| entry(arguments, key));
        if let Some(message) = given("postback").filter(|message| message.is_defined()) {
            // These run after the write, when it is too late to find that one is mistyped.
            message
                .every("on_success")
                .filter(|action| action.is_defined())
                .try_for_each(|action| self.check_action(action))?;
            let name = self.non_empty_text(given("delegate")).unwrap_or_else(|| DEFAULT_DELEGATE.into());
            actions.push(self.postback_action(
                PostbackKind::Delegate { name, message: message.clone() },
                owner,
                elements,
            )?);
        }
        Ok(actions)
    }

    /// Fails if there is no such action, or no template of the name that it gives.
    fn check_action(&self, action: &Value) -> RenderResult {
        let (name, arguments) = action.as_call().unwrap_or_default();
        NameKind::Action.unknown_to_language(name).map_or(Ok(()), Err)?;
        let template = self.non_empty_text(entry(arguments, "template"));
        let is_missing = |name: &String| self.library.get(name).is_none() && self.library.all_variants(name).is_empty();
        template.filter(is_missing).map_or(Ok(()), |name| Err(self.library.missing(&name).into()))
    }

    fn actions<'v>(
        &mut self,
        actions: impl Iterator<Item = &'v Value>,
        elements: &EventElements,
        timing: Timing,
    ) -> RenderResult<Vec<Json>> {
        let mut all = Vec::new();
        for action in actions.filter(|action| action.is_defined()) {
            all.extend(with_stack(|| self.action(action, elements, timing))?);
        }
        Ok(all)
    }

    fn action(&mut self, action: &Value, outer: &EventElements, timing: Timing) -> RenderResult<Vec<Json>> {
        self.spend(1)?;
        let unreadable =
            || format!("expected an action, not {}", quoted(&self.reading.message_json(action).to_string()));
        let (name, arguments) = action.as_call().ok_or_else(unreadable)?;
        let given = |key: &str| entry(arguments, key).filter(|value| value.is_defined());
        let flag = |key| given(key).is_some_and(Value::is_true);
        let elements =
            &EventElements { target: self.non_empty_text(given("target")).or(outer.target.clone()), ..outer.clone() };
        let label = |this: &Self, key, default| {
            this.non_empty_text(given(key)).unwrap_or_else(|| this.translation(default).to_owned())
        };
        let mut data = match name {
            "postback" => return self.actions_and_postback(action, elements, timing),
            _ if CONTENT_ACTIONS.contains(&name) && given("template").is_some() && timing == Timing::Later => {
                self.check_action(action)?;
                return Ok(vec![self.postback_action(PostbackKind::Perform(action.clone()), action, elements)?]);
            }
            _ if CONTENT_ACTIONS.contains(&name) => {
                let mut data = self.render_content(action, arguments.to_vec())?;
                (data["title"], data["appear"]) = (self.non_empty_text(given("title")).into(), flag("appear").into());
                data["close"] = self.translation("Close").into();
                data
            }
            "moreresults" => return self.check_action(action).and_then(|()| self.more_results(arguments, elements)),
            _ if CLASS_ACTIONS.contains(&name) => {
                json!({"class": self.non_empty_text(given("class")).unwrap_or_default()})
            }
            "set_attribute" | "remove_attribute" => {
                let attribute = self.non_empty_text(given("name").or(given("attr")));
                let attribute = attribute.ok_or_else(|| format!("`{name}` needs a `name`"))?;
                json!({"name": attribute, "value": self.non_empty_text(given("value")).unwrap_or_default()})
            }
            "publish" => {
                let others = arguments.iter().filter(|(key, _)| !matches!(&**key, "topic" | "target")).cloned();
                json!({"topic": self.non_empty_text(given("topic")), "payload": self.reading.json(&Value::map(others))})
            }
            "growl" => {
                json!({"html": self.text_as_html(action), "stay": flag("stay"), "type": label(self, "type", "notice")})
            }
            "alert" | "confirm" => json!({
                "html": self.text_as_html(action),
                "title": label(self, "title", if name == "alert" { "Alert" } else { "Confirm" }),
                "ok": self.non_empty_text(given("button")).unwrap_or_else(|| label(self, "ok", "OK")),
                "cancel": (name == "confirm").then(|| label(self, "cancel", "Cancel")),
                "is_danger": flag("is_danger"),
                "actions": self.actions_and_postback(action, elements, Timing::Later)?,
                "on_cancel": self.actions(action.every("on_cancel"), elements, Timing::Later)?,
            }),
            "script" => json!({"name": self.define_script(arguments)?}),
            "trigger_event" => {
                let others = arguments.iter().filter(|(key, _)| &**key != "name").cloned();
                json!({"name": self.non_empty_text(given("name")), "q": self.reading.json(&Value::map(others))})
            }
            "set_value" => json!({"value": self.non_empty_text(given("value")).unwrap_or_default()}),
            "redirect" if flag("back") => json!({"back": true}),
            "redirect" => json!({"location": self.location(arguments)?}),
            "submit" => json!({"form": self.non_empty_text(given("id")), "closest": flag("closest")}),
            "mask" => {
                let message = self.non_empty_text(given("message"));
                json!({"message": message, "delay": given("delay").and_then(Value::integer)})
            }
            _ if EFFECT_ACTIONS.contains(&name) => json!({"speed": self.non_empty_text(given("speed"))}),
            _ if SIMPLE_ACTIONS.contains(&name) => json!({}),
            _ => return Err(NameKind::Action.lacks(name, action_names()).into()),
        };
        data["target"] = elements.target.clone().into();
        Ok(vec![json!({name: data})])
    }

    pub(super) fn postback_action(
        &mut self,
        kind: PostbackKind,
        owner: &Value,
        elements: &EventElements,
    ) -> RenderResult<Json> {
        let (PostbackKind::Delegate { message: inner, .. } | PostbackKind::Perform(inner)) = &kind;
        self.define_scripts_in(inner)?;
        // A postback that only reads can be repeated without harm, as a page does when it may have missed an event.
        let only_reads = matches!(&kind, PostbackKind::Perform(action) if action.as_call().is_some_and(|(name, _)| matches!(name, "update" | "replace")));
        let is_submit = elements.is_submit && matches!(kind, PostbackKind::Delegate { .. });
        let qargs: Vec<String> = owner.every("qarg").filter_map(|id| self.non_empty_text(Some(id))).collect();
        let token = self.model.sign_postback(
            &self.reading,
            Postback { elements: EventElements { is_submit, ..elements.clone() }, kind },
        )?;
        self.charge_for_text(token.len())?;
        Ok(json!({"postback": {
            "token": token, "trigger": elements.trigger, "target": elements.target, "is_submit": is_submit, "qargs": qargs, "only_reads": only_reads,
        }}))
    }

    /// Defines every `script` action in `value`. A postback's answer can bring no script, so these go with the page.
    fn define_scripts_in(&mut self, value: &Value) -> RenderResult {
        if let Value::Term(term) = value
            && &*term.name == "script"
        {
            self.define_script(&term.arguments)?;
        }
        let items = if let Value::List(items) = value { &items[..] } else { &[] };
        items
            .iter()
            .chain(value.entries().iter().map(|(_, item)| item))
            .try_for_each(|item| with_stack(|| self.define_scripts_in(item)))
    }

    /// Defines the function of a `script` action and returns its name, which by default is a hash of its code.
    fn define_script(&mut self, arguments: &[Entry]) -> RenderResult<String> {
        let text = entry(arguments, "script").map(|script| self.reading.text(script).into_owned());
        let name = self
            .non_empty_text(entry(arguments, "name"))
            .or_else(|| Some(blake3::hash(text.as_ref()?.as_bytes()).to_hex()[..16].to_owned()));
        let name = name.ok_or_else(|| "a `script` action needs a `script` or a `name`".to_owned())?;
        self.count_script_bytes(text.as_ref().map_or(0, String::len))?;
        self.scripts.functions.extend(text.map(|text| (name.clone(), text)));
        Ok(name)
    }

    /// Returns an action's `text` as HTML. A delegate's texts have no `Markup`, so it uses `html` to avoid escaping.
    fn text_as_html(&self, action: &Value) -> String {
        let html = action.every("html").last().filter(|_| !matches!(action, Value::Term(_)));
        html.map_or_else(
            || action.every("text").map(|text| self.reading.printed(text)).collect(),
            |html| self.reading.text(html).into(),
        )
    }

    /// Returns the HTML of an action's text or template, and the wires in that HTML.
    fn render_content(&mut self, action: &Value, variables: Entries) -> RenderResult<Json> {
        let Some(name) = self.non_empty_text(entry(&variables, "template")) else {
            return Ok(json!({"html": self.text_as_html(action)}));
        };
        let mut html = String::new();
        self.render_named(&name, variables, &mut html)?;
        Ok(self.filling(html))
    }

    /// Returns HTML that was just rendered, with the wires that it has.
    pub(super) fn filling(&mut self, html: String) -> Json {
        let has_script = !std::mem::take(&mut self.scripts.javascript).is_empty();
        json!({"html": html, "wires": std::mem::take(&mut self.scripts.wires), "has_script": has_script})
    }

    fn location(&self, arguments: &[Entry]) -> RenderResult<String> {
        if let Some(rule) = self.non_empty_text(entry(arguments, "dispatch")) {
            let others =
                arguments.iter().filter(|(key, _)| !matches!(&**key, "dispatch" | "target")).cloned().collect();
            let url = self.model.url(&self.reading, &rule, &self.query_arguments(others));
            return Ok(url.ok_or_else(|| {
                format!("redirect: there is no URL rule {}, or it lacks an argument", quoted(&rule))
            })?);
        }
        let page = entry(arguments, "id").map(|id| self.property(id, "page_url"));
        Ok(self.non_empty_text(page.as_ref().or(entry(arguments, "location"))).unwrap_or_else(|| "/".into()))
    }
}
