//! Carries out a call to any model.

use annal_domain::{Operation, Position};
use annal_engine::{Engine, Request, View};
use annal_limits::Budget;
use annal_template::Value;
use serde_json::Map;

use super::cost::{json_size, value_size};

use super::edge::edge_id_value;
use super::handle::{ModelCall, ModelError, Models, Verb};
use super::search::search_model;
use super::value::escaped;

/// A step of a budget turns this many bytes of a value into JSON.
const BYTES_PER_STEP: u64 = 50;

/// Returns a result as Zotonic's clients get it.
pub fn model_answer(result: &Value, budget: &Budget) -> Vec<u8> {
    let size = value_size(result);
    if budget.allocate(size).and(budget.spend(size as u64 / BYTES_PER_STEP)).is_err() {
        return Vec::new();
    }
    let answer = Map::from_iter([("status".into(), "ok".into()), ("result".into(), escaped(result))]);
    // Writing JSON fails only past the budget.
    budget.answer(|out| serde_json::to_writer(out, &answer)).unwrap_or_default()
}

/// Returns the result as `show` has it, and the position that it shows. `request` names the caller, and has no
/// operations.
pub async fn call_model<T: Send + 'static>(
    engine: &Engine,
    call: ModelCall,
    view: View,
    mut request: Request,
    show: fn(&Value, &Budget) -> T,
) -> Result<(T, Position), ModelError> {
    if call.model == "search" && call.verb == Verb::Get {
        return search_model(&engine.search, call, view, Position::default(), request.locale, show).await;
    }
    let ModelCall { model, verb, path, payload, .. } = call;
    let language = request.locale.language.clone();
    let requester = view.requester;
    let _share = engine.queues.hold(requester, json_size(&payload))?;
    if verb == Verb::Get {
        let read = move |view: View| {
            let path: Vec<&str> = path.iter().map(String::as_str).collect();
            let result = Models::new(&view, &language).get(&model, &path, &payload)?;
            Ok((show(&result, view.budget()), view.position()))
        };
        return view.run(&engine.queues, read).await?;
    }
    // This runs on its own thread, since a payload may have HTML to sanitise.
    let parse = move || {
        let path: Vec<&str> = path.iter().map(String::as_str).collect();
        Models::new(&view, &language).operation(&model, verb, &path, payload)
    };
    let operation = engine.queues.light.run(requester, parse).await??;
    let linked = if let Operation::Link(triple) = &operation { Some(triple.clone()) } else { None };
    let is_removal =
        matches!(operation, Operation::Delete { .. } | Operation::DeleteMedium { .. } | Operation::Unlink(_));
    request.operations.push(operation);
    let written = engine.writer.execute(request).await?;
    let value = match linked {
        Some(triple) => Value::map([(
            "id",
            edge_id_value(written.view.edge(written.target(), &triple.predicate, &triple.object)?.id),
        )]),
        None if is_removal => "".into(),
        None => written.target().into(),
    };
    Ok((show(&value, Budget::unlimited()), written.view.position()))
}
