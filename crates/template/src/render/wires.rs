//! The tags `wire`, `javascript` and `script`: what a page's script is given.

use std::fmt::Write;

use annal_domain::Position;
use annal_domain::text::quoted;
use serde_json::{Value as Json, json};

use super::actions::Moment;
use super::renderer::{Outcome, Renderer, Wiring};
use crate::postback::Scene;
use crate::syntax::Arguments;
use crate::value::{Term, Value};

impl Renderer<'_> {
    /// Makes it render a whole page. `nonce` has only letters and digits.
    pub fn for_page(mut self, nonce: &str, position: Position) -> Self {
        self.wiring.page = Some((nonce.to_owned(), position));
        self
    }

    /// Without quotes, as it may stand inside a script's string.
    pub(super) fn push_nonce(&self, out: &mut String) {
        self.wiring.page.iter().for_each(|(nonce, _)| out.extend([" nonce=", nonce]));
    }

    pub(super) fn collect_javascript(&mut self, script: &str) -> Outcome {
        self.wiring.javascript.extend([script.trim(), "\n"]);
        self.count_wiring(script.len())
    }

    pub(super) fn count_wiring(&mut self, bytes: usize) -> Outcome {
        self.wiring.bytes += bytes;
        self.check_size(self.wiring.bytes)
    }

    pub(super) fn wire(&mut self, arguments: &Arguments) -> Outcome {
        let wire = Value::Term(Term { name: "wire".into(), arguments: self.arguments(arguments)? }.into());
        if wire.get("action").or(wire.get("postback")).is_none() {
            return Err("a `wire` needs an `action` or a `postback`".to_owned().into());
        }
        let [id, target, name, event] = ["id", "target", "name", "type"].map(|key| self.word(wire.get(key)));
        let topics: Vec<String> = wire
            .every("type")
            .flat_map(|event| event.get("topic").map(|_| event.entries()).into_iter().flatten())
            .filter(|(key, _)| &**key == "topic")
            .map(|(_, topic)| self.topic(topic))
            .collect();
        let event = event.unwrap_or_else(|| if id.is_some() { "click" } else { "load" }.into());
        match event.as_str() {
            "mqtt" if topics.iter().any(|topic| topic.split('/').take(3).any(|level| level.starts_with('~'))) => {
                return Err("a page has no `~` topics; those of its user start with bridge/origin/user/ID"
                    .to_owned()
                    .into());
            }
            "mqtt" if topics.is_empty() => return Err("a wire of type `mqtt` needs a `topic`".to_owned().into()),
            "mqtt" | "load" => {}
            _ if id.is_none() && name.is_none() => {
                return Err(format!("a wire of type {} needs an `id`", quoted(&event)).into());
            }
            _ => {}
        }
        let scene = Scene { target: target.or(id.clone()), trigger: id.clone(), is_submit: event == "submit" };
        let actions = self.sequel(&wire, &scene, Moment::Later)?;
        let propagates = wire.get("propagate").is_some_and(Value::is_true);
        let wire = json!({"type": event, "id": id, "name": name, "topics": topics, "propagate": propagates, "actions": actions});
        self.count_wiring(wire.to_string().len())?;
        self.wiring.wires.push(wire);
        Ok(())
    }

    /// `None` for what is missing or empty.
    pub(super) fn word(&self, value: Option<&Value>) -> Option<String> {
        Some(self.how.plain(value?).into_owned()).filter(|text| !text.is_empty())
    }

    /// A list is its levels, and an id is the events of that resource. Models send their events from the server.
    fn topic(&self, topic: &Value) -> String {
        let written = match topic.items() {
            Some(levels) => levels.iter().map(|level| self.how.plain(level)).collect::<Vec<_>>().join("/"),
            None => {
                topic.integer().map_or_else(|| self.how.plain(topic).into(), |id| format!("model/rsc/event/{id}/+"))
            }
        };
        let is_event = ["rsc", "edge", "media", "search"]
            .iter()
            .any(|model| written.starts_with(&format!("model/{model}/event/")));
        if is_event { format!("bridge/origin/{written}") } else { written }
    }

    /// Each is an element of its own, so that a fault in one leaves the others running.
    pub(super) fn script(&mut self, out: &mut String) {
        let Wiring { page: Some((nonce, position)), has_runtime, wires, functions, javascript, .. } = &mut self.wiring
        else {
            return;
        };
        // A page that has no use for it stays without script, and so reads the same each time.
        let is_needed =
            !wires.is_empty() || !javascript.is_empty() || out.contains("<script") || out.contains("-topic=");
        if is_needed && !std::mem::replace(has_runtime, true) {
            _ = write!(out, r#"<script nonce={nonce} src="/lib/annal/live.js"></script>"#);
        }
        let literal = |json: Json| json.to_string().replace('<', "\\u003c");
        let defined = |(name, body): (String, String)| {
            format!("annal.define({}, function (q) {{\n{}\n}});\n", literal(name.into()), inert(&body))
        };
        let wired = (!wires.is_empty())
            .then(|| format!("annal.wire({}, {position});\n", literal(std::mem::take(wires).into())));
        for code in std::mem::take(functions).into_iter().map(defined).chain([std::mem::take(javascript)]).chain(wired)
        {
            if !code.is_empty() {
                _ = write!(out, "\n<script nonce={nonce}>\n{code}</script>");
            }
        }
    }

    /// Wires work also in a page that has no `script` after them.
    pub(super) fn finish_wiring(&mut self, out: &mut String) {
        if !self.wiring.wires.is_empty() {
            self.script(out);
        }
    }
}

/// So that nothing in it ends its element.
fn inert(script: &str) -> String {
    let mut parts = script.split('<');
    let escaped = |part: &str| {
        let is_markup = part.starts_with("!--") || part.get(..7).is_some_and(|tag| tag.eq_ignore_ascii_case("/script"));
        [if is_markup { "\\x3c" } else { "<" }, part].concat()
    };
    parts.next().map(str::to_owned).into_iter().chain(parts.map(escaped)).collect()
}
