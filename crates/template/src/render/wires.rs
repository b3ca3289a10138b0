//! The tags `wire`, `javascript` and `script`, which collect and write a page's scripts.

use std::fmt::Write;

use annal_domain::Position;
use annal_domain::text::quoted;
use serde_json::{Value as Json, json};

use super::actions::Timing;
use super::renderer::{PageScripts, RenderResult, Renderer};
use crate::postback::EventElements;
use crate::value::{Entries, Term, Value};

impl Renderer<'_> {
    /// Makes the renderer render a whole page. `nonce` has only letters and digits.
    pub fn for_page(mut self, nonce: &str, position: Position) -> Self {
        self.scripts.page = Some((nonce.to_owned(), position));
        self
    }

    /// Writes the nonce attribute without quotes, because it may stand inside a script's string.
    pub(super) fn push_nonce(&self, out: &mut String) {
        self.scripts.page.iter().for_each(|(nonce, _)| out.extend([" nonce=", nonce]));
    }

    pub(super) fn collect_javascript(&mut self, script: &str) -> RenderResult {
        self.scripts.javascript.extend([script.trim(), "\n"]);
        self.count_script_bytes(script.len())
    }

    pub(super) fn count_script_bytes(&mut self, bytes: usize) -> RenderResult {
        self.scripts.bytes += bytes;
        self.check_size(self.scripts.bytes)
    }

    /// Adds a wire. That of a `live` tag follows every change of the site, and so needs no topic.
    pub(super) fn wire(&mut self, arguments: Entries, is_live: bool) -> RenderResult {
        let wire = Value::Term(Term { name: "wire".into(), arguments }.into());
        if wire.get("action").or(wire.get("postback")).is_none() {
            return Err("a `wire` needs an `action` or a `postback`".to_owned().into());
        }
        let [id, target, name, event] = ["id", "target", "name", "type"].map(|key| self.non_empty_text(wire.get(key)));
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
            "mqtt" if topics.is_empty() && !is_live => {
                return Err("a wire of type `mqtt` needs a `topic`".to_owned().into());
            }
            "mqtt" | "load" | "unload" => {}
            _ if id.is_none() && name.is_none() => {
                return Err(format!("a wire of type {} needs an `id`", quoted(&event)).into());
            }
            _ => {}
        }
        let elements = EventElements {
            target: target.or(id.clone()),
            trigger: id.clone(),
            is_submit: event == "submit",
            is_part_of_page: event == "mqtt",
        };
        let actions = self.actions_and_postback(&wire, &elements, Timing::Later)?;
        let propagates = wire.get("propagate").is_some_and(Value::is_true);
        self.add_wire(json!({"type": event, "id": id, "name": name, "topics": topics, "propagate": propagates, "is_live": is_live, "actions": actions}))
    }

    pub(super) fn add_wire(&mut self, wire: Json) -> RenderResult {
        self.count_script_bytes(wire.to_string().len())?;
        self.scripts.wires.push(wire);
        Ok(())
    }

    /// Returns a value's plain text, or `None` if the value is missing or empty.
    pub(super) fn non_empty_text(&self, value: Option<&Value>) -> Option<String> {
        Some(self.reading.plain(value?).into_owned()).filter(|text| !text.is_empty())
    }

    /// Returns a topic's name. A list gives its levels, and an id means the events of that resource.
    /// `{object id=…}` and `{subject id=…}` mean those of its edges.
    /// Models send their events from the server, so those topics get the prefix `bridge/origin/`.
    fn topic(&self, topic: &Value) -> String {
        let level = |key| {
            self.non_empty_text(
                topic.get(key).map(|given| self.property(given, if key == "id" { "id" } else { "name" })).as_ref(),
            )
        };
        let written = match (topic.items(), topic) {
            (Some(levels), _) => levels.iter().map(|level| self.reading.plain(level)).collect::<Vec<_>>().join("/"),
            (_, Value::Term(edges)) => {
                let side = if &*edges.name == "subject" { "s" } else { "o" };
                format!(
                    "model/edge/event/{}/{side}/{}",
                    level("id").as_deref().unwrap_or("0"),
                    level("predicate").as_deref().unwrap_or("+")
                )
            }
            _ => {
                topic.integer().map_or_else(|| self.reading.plain(topic).into(), |id| format!("model/rsc/event/{id}/+"))
            }
        };
        let is_event = ["rsc", "edge", "media", "search"]
            .iter()
            .any(|model| written.starts_with(&format!("model/{model}/event/")));
        if is_event { format!("bridge/origin/{written}") } else { written }
    }

    /// Writes the collected scripts, each in its own element, so that an error in one leaves the others running.
    pub(super) fn script(&mut self, out: &mut String) {
        let PageScripts { page: Some((nonce, position)), has_runtime, wires, functions, javascript, .. } =
            &mut self.scripts
        else {
            return;
        };
        // A page that does not need the runtime stays without script, and so renders the same each time.
        let has_script =
            || out.split("<script").skip(1).any(|rest| !rest.starts_with(r#" type="application/ld+json""#));
        let is_needed = !wires.is_empty() || !javascript.is_empty() || has_script() || out.contains("-topic=");
        if is_needed && !std::mem::replace(has_runtime, true) {
            _ = write!(out, r#"<script nonce={nonce} src="/lib/annal/live.js"></script>"#);
        }
        let literal = |json: Json| json.to_string().replace('<', "\\u003c");
        let defined = |(name, body): (String, String)| {
            format!("annal.define({}, function (q) {{\n{}\n}});\n", literal(name.into()), escape_script_body(&body))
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

    /// Writes any remaining wires, so that they also work in a page that has no `script` tag after them.
    pub(super) fn flush_wires(&mut self, out: &mut String) {
        if !self.scripts.wires.is_empty() {
            self.script(out);
        }
    }
}

/// Escapes a script so that nothing in it can end its element.
fn escape_script_body(script: &str) -> String {
    let mut parts = script.split('<');
    let escaped = |part: &str| {
        let is_markup = part.starts_with("!--") || part.get(..7).is_some_and(|tag| tag.eq_ignore_ascii_case("/script"));
        [if is_markup { "\\x3c" } else { "<" }, part].concat()
    };
    parts.next().map(str::to_owned).into_iter().chain(parts.map(escaped)).collect()
}
