//! The tags that write something of their own: `trans`, `print`, `url` and `lib`.

use annal_domain::text::{push_escaped, quoted};

use super::renderer::{RenderResult, Renderer};
use crate::reading::url_encoded;
use crate::syntax::{Arguments, Expression};
use crate::value::{Entries, Value, entry};

pub(super) fn push_attribute(out: &mut String, name: &str, value: &str) {
    out.extend([" ", name, "=\""]);
    push_escaped(out, value);
    out.push('"');
}

pub(super) fn lib_path(file: &str) -> String {
    format!("/lib/{}", file.trim_start_matches('/').split('/').map(url_encoded).collect::<Vec<_>>().join("/"))
}

impl Renderer<'_> {
    /// Writes a translated text. The text is the template's own and so may have tags, but its arguments are escaped.
    pub(super) fn translated(&mut self, text: &str, arguments: Option<&Arguments>, out: &mut String) -> RenderResult {
        let Some(arguments) = arguments else {
            out.push_str(self.translation(text));
            return Ok(());
        };
        let bound = self.arguments(arguments)?;
        let text = self.translation(text).to_owned();
        let mut rest = text.as_str();
        while let Some(at) = rest.find(['{', '}']) {
            let (brace, after) = rest[at..].split_at(1);
            out.push_str(&rest[..at]);
            let named = after.split_once('}').filter(|_| brace == "{");
            rest = match named.and_then(|(name, after)| Some((entry(&bound, name.trim())?, after))) {
                Some((value, after)) => {
                    self.reading.print(value, out);
                    self.check_size(out.len())?;
                    after
                }
                None => {
                    out.push_str(brace);
                    after.strip_prefix(brace).unwrap_or(after)
                }
            };
        }
        out.push_str(rest);
        Ok(())
    }

    pub(super) fn print_tag(&mut self, expression: &Expression, out: &mut String) -> RenderResult {
        let value = self.evaluate(expression)?;
        let json = match value {
            Value::Undefined => "undefined".into(),
            Value::Map(_) => format!("{:#}", self.reading.json(&Value::map(value.entries().iter().cloned()))),
            _ => format!("{:#}", self.reading.json(&value)),
        };
        out.push_str("<pre>");
        push_escaped(out, &json);
        out.push_str("</pre>");
        Ok(())
    }

    /// Returns a URL's arguments, without those that control the rendering and with those of `extra_args`.
    pub(super) fn query_arguments(&self, mut arguments: Entries) -> Entries {
        arguments.retain(|(name, _)| !matches!(&**name, "sudo" | "anondo" | "z_language" | "extra_args"));
        let extra = self.variable("extra_args");
        // A list of pairs can have keys that are computed.
        let pair = |item: &Value| match item.each() {
            [key, value] => Some((self.reading.plain(key).into(), value.clone())),
            _ => None,
        };
        let extra = extra.entries().iter().cloned().chain(extra.items().into_iter().flatten().filter_map(pair));
        let unset: Entries = extra.filter(|(key, _)| entry(&arguments, key).is_none()).collect();
        arguments.extend(unset);
        arguments
    }

    pub(super) fn url(&mut self, rule: &Expression, arguments: &Arguments, out: &mut String) -> RenderResult {
        let rule = self.evaluate(rule)?;
        let mut arguments = self.arguments(arguments)?;
        let is_absolute =
            arguments.extract_if(.., |(name, _)| &**name == "absolute_url").any(|(_, flag)| flag.is_true());
        let render_options =
            arguments.iter().filter(|(name, _)| matches!(&**name, "z_language" | "extra_args")).cloned();
        self.with_variables(render_options.collect::<Entries>(), |this| {
            if let Some(path) =
                this.model.url(&this.reading, &this.reading.text(&rule), &this.query_arguments(arguments))
            {
                push_escaped(out, if is_absolute { &this.reading.site.base_url } else { "" });
                push_escaped(out, &path);
            }
            Ok(())
        })
    }

    pub(super) fn lib(&mut self, files: &[String], arguments: &Arguments, out: &mut String) -> RenderResult {
        let arguments = self.arguments(arguments)?;
        let given = |name| entry(&arguments, name).filter(|value| value.is_true());
        for (at, file) in files.iter().enumerate() {
            let (start, link, end, attributes) = match file.rsplit_once('.') {
                Some((_, "css")) => ("<link rel=\"stylesheet\"", "href", ">", &["media", "title"][..]),
                Some((_, "js" | "mjs")) => ("<script", "src", "></script>", &["type", "async", "defer"][..]),
                _ => return Err(format!("`lib` takes .css and .js files, and {} is neither", quoted(file)).into()),
            };
            let base = if given("absolute_url").is_some() { &self.reading.site.base_url } else { "" };
            out.extend([if at > 0 { "\n" } else { "" }, start]);
            if link == "src" {
                self.push_nonce(out);
            }
            push_attribute(out, link, &format!("{base}{}", lib_path(file)));
            for name in attributes {
                match given(name) {
                    Some(Value::Bool(_)) => out.extend([" ", name]),
                    Some(value) => push_attribute(out, name, &self.reading.plain(value)),
                    None => {}
                }
            }
            out.push_str(end);
        }
        Ok(())
    }
}
