//! The action `moreresults`, which adds the next page of a search to the page.

use serde_json::{Value as Json, json};

use super::evaluate::SEARCH_CALL;
use super::renderer::{RenderResult, Renderer};
use crate::postback::{EventElements, PostbackKind};
use crate::value::{Entries, Entry, Term, Value, entry};

impl Renderer<'_> {
    /// With a `result`, the action offers what follows that. Without one, it answers the postback that asks for it.
    pub(super) fn more_results(&mut self, arguments: &[Entry], elements: &EventElements) -> RenderResult<Vec<Json>> {
        let name = self.non_empty_text(entry(arguments, "template"));
        let name = name.ok_or_else(|| "`moreresults` needs a `template`".to_owned())?;
        let given = |key| entry(arguments, key).cloned().unwrap_or_default();
        let kept: Entries =
            arguments.iter().filter(|(key, _)| !matches!(&**key, "result" | SEARCH_CALL)).cloned().collect();
        let call = given(SEARCH_CALL);
        let [path, payload] = call.each() else {
            let list: Value = self.fresh_id().into();
            let next =
                self.next_postback(&given("result"), [kept, vec![("list".into(), list.clone())]].concat(), elements)?;
            return Ok(vec![
                json!({"moreresults": {"list": self.reading.json(&list), "next": next, "visible": given("visible").is_true()}}),
            ]);
        };
        let result = self.ask_model("search", path.each(), payload.clone())?;
        let mut html = String::new();
        if given("is_result_render").is_true() {
            self.render_named(&name, [kept.clone(), vec![("result".into(), result.clone())]].concat(), &mut html)?;
        } else {
            for (at, row) in result.each().iter().enumerate() {
                let own = [
                    ("id", row.each().first().cloned().unwrap_or_default()),
                    ("row", row.clone()),
                    ("is_first", (at == 0).into()),
                    ("is_last", (at + 1 == result.each().len()).into()),
                ];
                self.render_named(
                    &name,
                    kept.iter().cloned().chain(own.map(|(key, value)| (key.into(), value))).collect(),
                    &mut html,
                )?;
            }
        }
        let mut rows = self.filling(html);
        rows["target"] = elements.target.clone().into();
        let next = self.next_postback(&result, kept, elements)?;
        Ok(vec![
            json!({"insert_bottom": rows}),
            json!({"results_given": {"list": self.reading.json(&given("list")), "next": next}}),
        ])
    }

    /// Returns the postback that asks for the page after `result`, or null if that is the last.
    fn next_postback(
        &mut self,
        result: &Value,
        mut arguments: Entries,
        elements: &EventElements,
    ) -> RenderResult<Json> {
        let (Some([path, payload]), Some(next)) = (result.get(SEARCH_CALL).map(Value::each), result.get("next")) else {
            return Ok(Json::Null);
        };
        let without_page = |value: &Value| -> Entries {
            value.entries().iter().filter(|(key, _)| &**key != "page").cloned().collect()
        };
        let path = path.each().iter().map(|key| match key {
            Value::Term(term) => Value::Term(Term { name: term.name.clone(), arguments: without_page(key) }.into()),
            other => other.clone(),
        });
        let payload = Value::map(without_page(payload)).with([("page", next.clone())]);
        arguments.push((SEARCH_CALL.into(), [path.collect(), payload].into_iter().collect()));
        let action = Value::Term(Term { name: "moreresults".into(), arguments }.into());
        self.postback_action(
            PostbackKind::Perform(action.clone()),
            &action,
            &EventElements { is_part_of_page: true, ..elements.clone() },
        )
    }
}
