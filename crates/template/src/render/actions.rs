//! Actions, from what a template or a delegate wrote to the data that the page acts on.

use annal_domain::text::{quoted, suggestion};
use serde_json::{Value as Json, json};

use super::renderer::{Outcome, Renderer};
use crate::action_names::{EFFECTS, FILLING, OTHERS, PLAIN, TELLING};
use crate::error::Error;
use crate::postback::{Errand, Postback, Scene};
use crate::stack::with_stack;
use crate::value::{Entries, Entry, Value, entry};

/// It gets the postbacks that name no delegate.
const DEFAULT_DELEGATE: &str = "default";

/// When the page will run an action.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Moment {
    Now,
    Later,
}

impl Renderer<'_> {
    /// For actions that the page runs as soon as it has them.
    pub fn perform(&mut self, actions: &[Value], scene: &Scene) -> Result<Vec<Json>, Error> {
        self.actions(actions.iter(), scene, Moment::Now).map_err(|stop| stop.within("actions"))
    }

    /// The `action`s of a wire or of another action, and then its `postback`.
    pub(super) fn sequel(&mut self, owner: &Value, scene: &Scene, moment: Moment) -> Outcome<Vec<Json>> {
        let mut actions = self.actions(owner.every("action"), scene, moment)?;
        let given = |key| owner.as_call().and_then(|(_, arguments)| entry(arguments, key));
        if let Some(message) = given("postback").filter(|message| message.is_defined()) {
            let name = self.word(given("delegate")).unwrap_or_else(|| DEFAULT_DELEGATE.into());
            actions.push(self.round_trip(Errand::Delegate { name, message: message.clone() }, owner, scene)?);
        }
        Ok(actions)
    }

    fn actions<'v>(
        &mut self,
        actions: impl Iterator<Item = &'v Value>,
        scene: &Scene,
        moment: Moment,
    ) -> Outcome<Vec<Json>> {
        let mut all = Vec::new();
        for action in actions.filter(|action| action.is_defined()) {
            all.extend(with_stack(|| self.action(action, scene, moment))?);
        }
        Ok(all)
    }

    fn action(&mut self, action: &Value, outer: &Scene, moment: Moment) -> Outcome<Vec<Json>> {
        self.spend(1)?;
        let unreadable = || format!("expected an action, not {}", quoted(&self.how.message_json(action).to_string()));
        let (name, arguments) = action.as_call().ok_or_else(unreadable)?;
        let given = |key: &str| entry(arguments, key).filter(|value| value.is_defined());
        let flag = |key| given(key).is_some_and(Value::is_true);
        let scene = &Scene { target: self.word(given("target")).or(outer.target.clone()), ..outer.clone() };
        let label =
            |this: &Self, key, default| this.word(given(key)).unwrap_or_else(|| this.translation(default).to_owned());
        let mut data = match name {
            "postback" => return self.sequel(action, scene, moment),
            _ if FILLING.contains(&name) && given("template").is_some() && moment == Moment::Later => {
                if let Some(name) = self.word(given("template")).filter(|name| self.library.family(name).is_empty()) {
                    return Err(self.library.missing(&name).into());
                }
                return Ok(vec![self.round_trip(Errand::Perform(action.clone()), action, scene)?]);
            }
            _ if FILLING.contains(&name) => {
                let mut data = self.filling(action, arguments.to_vec())?;
                (data["title"], data["appear"]) = (self.word(given("title")).into(), flag("appear").into());
                data["close"] = self.translation("Close").into();
                data
            }
            "growl" => json!({"html": self.shown(action), "stay": flag("stay"), "type": label(self, "type", "notice")}),
            "alert" | "confirm" => json!({
                "html": self.shown(action),
                "title": label(self, "title", if name == "alert" { "Alert" } else { "Confirm" }),
                "ok": self.word(given("button")).unwrap_or_else(|| label(self, "ok", "OK")),
                "cancel": (name == "confirm").then(|| label(self, "cancel", "Cancel")),
                "is_danger": flag("is_danger"),
                "actions": self.sequel(action, scene, Moment::Later)?,
                "on_cancel": self.actions(action.every("on_cancel"), scene, Moment::Later)?,
            }),
            "script" => json!({"name": self.define(arguments)?}),
            "trigger_event" => {
                let others = arguments.iter().filter(|(key, _)| &**key != "name").cloned();
                json!({"name": self.word(given("name")), "q": self.how.json(&Value::map(others))})
            }
            "set_value" => json!({"value": self.word(given("value")).unwrap_or_default()}),
            "redirect" if flag("back") => json!({"back": true}),
            "redirect" => json!({"location": self.location(arguments)?}),
            "submit" => json!({"form": self.word(given("id")), "closest": flag("closest")}),
            "mask" => json!({"message": self.word(given("message")), "delay": given("delay").and_then(Value::integer)}),
            _ if EFFECTS.contains(&name) => json!({"speed": self.word(given("speed"))}),
            _ if PLAIN.contains(&name) => json!({}),
            _ => {
                let known = [&FILLING[..], &TELLING, &EFFECTS, &PLAIN, &OTHERS].concat();
                return Err(format!("there is no action {}{}", quoted(name), suggestion(name, known)).into());
            }
        };
        data["target"] = scene.target.clone().into();
        Ok(vec![json!({name: data})])
    }

    fn round_trip(&mut self, errand: Errand, owner: &Value, scene: &Scene) -> Outcome<Json> {
        let (Errand::Delegate { message: inner, .. } | Errand::Perform(inner)) = &errand;
        self.define_all_in(inner)?;
        // Such a trip can be made again without harm, as a page does when it may have missed an event.
        let only_reads = matches!(&errand, Errand::Perform(action) if action.as_call().is_some_and(|(name, _)| matches!(name, "update" | "replace")));
        let is_submit = scene.is_submit && matches!(errand, Errand::Delegate { .. });
        let qargs: Vec<String> = owner.every("qarg").filter_map(|id| self.word(Some(id))).collect();
        let token =
            self.model.sign_postback(&self.how, Postback { scene: Scene { is_submit, ..scene.clone() }, errand })?;
        self.allow_text(token.len())?;
        Ok(json!({"postback": {
            "token": token, "trigger": scene.trigger, "target": scene.target, "is_submit": is_submit, "qargs": qargs, "only_reads": only_reads,
        }}))
    }

    /// An answer can bring no script, so those that it may name go with the page.
    fn define_all_in(&mut self, value: &Value) -> Outcome {
        if let Value::Term(term) = value
            && &*term.name == "script"
        {
            self.define(&term.arguments)?;
        }
        let items = if let Value::List(items) = value { &items[..] } else { &[] };
        items
            .iter()
            .chain(value.entries().iter().map(|(_, item)| item))
            .try_for_each(|item| with_stack(|| self.define_all_in(item)))
    }

    /// Gives its name. Without one of its own, it is known by its text.
    fn define(&mut self, arguments: &[Entry]) -> Outcome<String> {
        let text = entry(arguments, "script").map(|script| self.how.text(script).into_owned());
        let name = self
            .word(entry(arguments, "name"))
            .or_else(|| Some(blake3::hash(text.as_ref()?.as_bytes()).to_hex()[..16].to_owned()));
        let name = name.ok_or_else(|| "a `script` action needs a `script` or a `name`".to_owned())?;
        self.count_wiring(text.as_ref().map_or(0, String::len))?;
        self.wiring.functions.extend(text.map(|text| (name.clone(), text)));
        Ok(name)
    }

    /// Its `text` as HTML. A delegate has no marks on its texts, and so says `html` for what is not to be escaped.
    fn shown(&self, action: &Value) -> String {
        let html = action.every("html").last().filter(|_| !matches!(action, Value::Term(_)));
        html.map_or_else(
            || action.every("text").map(|text| self.how.printed(text)).collect(),
            |html| self.how.text(html).into(),
        )
    }

    /// The HTML of a text or a template, and the wires in that.
    fn filling(&mut self, action: &Value, variables: Entries) -> Outcome<Json> {
        let Some(name) = self.word(entry(&variables, "template")) else {
            return Ok(json!({"html": self.shown(action)}));
        };
        let resource = entry(&variables, "id").filter(|_| entry(&variables, "catinclude").is_some_and(Value::is_true));
        let variants = resource.and_then(|id| self.model.variants(&self.how, id)).unwrap_or_default();
        let library = self.library;
        let mut html = String::new();
        let template = library.choose(&name, &variants).ok_or_else(|| library.missing(&name))?;
        self.binding(variables, |this| this.template(template, &mut html))?;
        let has_script = !std::mem::take(&mut self.wiring.javascript).is_empty();
        Ok(json!({"html": html, "wires": std::mem::take(&mut self.wiring.wires), "has_script": has_script}))
    }

    fn location(&self, arguments: &[Entry]) -> Outcome<String> {
        if let Some(rule) = self.word(entry(arguments, "dispatch")) {
            let others =
                arguments.iter().filter(|(key, _)| !matches!(&**key, "dispatch" | "target")).cloned().collect();
            let url = self.model.url(&self.how, &rule, &self.for_query(others));
            return Ok(url.ok_or_else(|| {
                format!("redirect: there is no URL rule {}, or it lacks an argument", quoted(&rule))
            })?);
        }
        let page = entry(arguments, "id").map(|id| self.property(id, "page_url"));
        Ok(self.word(page.as_ref().or(entry(arguments, "location"))).unwrap_or_else(|| "/".into()))
    }
}
