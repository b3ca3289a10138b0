//! Notes the names that a template spells out, while it is parsed.

use super::parser::Parser;
use crate::mention::{Mention, NameKind};
use crate::syntax::Expression;
use crate::value::Value;

fn written_text(expression: &Expression) -> Option<&str> {
    if let Expression::Constant(Value::Text(text, _)) = expression { Some(text) } else { None }
}

impl Parser<'_> {
    /// Notes a name at the place where it is first written from the offset `from` on.
    pub(super) fn mention(&mut self, kind: NameKind, name: &str, from: usize) {
        let at = from + self.source[from..self.at].find(name).unwrap_or(0);
        self.mentions.push(Mention { kind, name: name.to_owned(), at });
    }

    /// Notes the name of each term in a value, which is a term or a list of them.
    pub(super) fn mention_terms(&mut self, kind: NameKind, value: &Expression, from: usize) {
        match value {
            Expression::Term(name, _) => self.mention(kind, name, from),
            Expression::List(items) => items.iter().for_each(|item| self.mention_terms(kind, item, from)),
            _ => {}
        }
    }

    /// Notes what an argument names. These keys mean the same in every tag and action that takes them.
    pub(super) fn mention_argument(&mut self, key: &str, value: &Expression, from: usize) {
        let kind = match key {
            "action" | "on_success" | "on_cancel" => return self.mention_terms(NameKind::Action, value, from),
            "dispatch" => NameKind::UrlRule,
            "template" => NameKind::Template,
            "mediaclass" => NameKind::MediaClass,
            "delegate" => NameKind::Delegate,
            _ => return,
        };
        written_text(value).into_iter().for_each(|name| self.mention(kind, name, from));
    }

    /// Notes the model of `m.KEYS::PAYLOAD`, and for a search its name and its terms.
    pub(super) fn mention_model(&mut self, keys: &[Expression], payload: Option<&Expression>, from: usize) {
        let Some(model) = written_text(&keys[0]) else { return };
        self.mention(NameKind::Model, model, from);
        if model != "search" {
            return;
        }
        let search = keys[1..].iter().find(|key| !matches!(written_text(key), Some("paged" | "count")));
        for part in search.into_iter().chain(payload) {
            let (name, terms) = match part {
                Expression::Term(name, terms) => (Some(&**name), &terms[..]),
                Expression::Map(terms) => (None, &terms[..]),
                other => (written_text(other), &[][..]),
            };
            name.into_iter().for_each(|name| self.mention(NameKind::Search, name, from));
            terms.iter().for_each(|(key, _)| self.mention(NameKind::SearchTerm, key, from));
        }
    }
}
