//! Notes the names that a template spells out, while it is parsed.

use super::parser::Parser;
use crate::filter::Filter;
use crate::mention::{Mention, NameKind};
use crate::syntax::{Arguments, Expression};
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

    /// Notes what these arguments ask of `mod_crud`, if that is their delegate.
    pub(super) fn mention_form(&mut self, arguments: &Arguments, from: usize) {
        let given = |wanted: &str| arguments.iter().find(|(key, _)| &**key == wanted).map(|(_, value)| value);
        if let (Some("mod_crud"), Some(Expression::Term(operation, own))) =
            (given("delegate").and_then(written_text), given("postback"))
        {
            self.mention(NameKind::FormOperation, operation, from);
            own.iter().for_each(|(key, _)| self.mention(NameKind::FormArgument, key, from));
        }
    }

    /// Notes the rule in `{RULE}|url`, and the template in `show_media:"TEMPLATE"`.
    pub(super) fn mention_filtered(
        &mut self,
        subject: &Expression,
        filters: &[(Filter, Vec<Expression>)],
        from: usize,
    ) {
        if let [(Filter::Url | Filter::AbsoluteUrl, _), ..] = filters {
            self.mention_terms(NameKind::UrlRule, subject, from);
        }
        let templates =
            filters.iter().filter(|(filter, _)| matches!(filter, Filter::ShowMedia)).flat_map(|(_, given)| given);
        templates.filter_map(written_text).for_each(|name| self.mention(NameKind::Template, name, from));
    }

    /// Says whether this is the end of a tag that was noted as unknown.
    pub(super) fn ends_unknown_tag(&self, end: &str) -> bool {
        let is_its_start =
            |mention: &Mention| mention.kind == NameKind::Tag && end.strip_prefix("end") == Some(&mention.name);
        self.mentions.iter().rev().any(is_its_start)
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
