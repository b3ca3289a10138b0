//! Carries out a call to any model.

use annal_domain::{Operation, Position};
use annal_engine::{Engine, Request, View};
use annal_template::Value;

use super::edge::edge_id_value;
use super::handle::{ModelCall, ModelError, Models, Verb};
use super::search::search_model;

enum Step {
    Answer(Value, Position),
    Write(Box<Operation>),
}

/// Returns the answer, and the position that it shows. `request` names the caller, and has no operations.
pub async fn call_model(
    engine: &Engine,
    call: ModelCall,
    view: View,
    mut request: Request,
) -> Result<(Value, Position), ModelError> {
    if call.model == "search" && call.verb == Verb::Get {
        return search_model(&engine.search, call, view, Position::default(), request.locale).await;
    }
    let language = request.locale.language.clone();
    // This runs on its own thread, since a result may be large and a payload may have HTML to sanitise.
    let work = move || {
        let models = Models::new(&view, &language);
        let path = call.path.iter().map(String::as_str).collect::<Vec<_>>();
        Ok::<_, ModelError>(match call.verb {
            Verb::Get => Step::Answer(models.get(&call.model, &path, &call.payload)?, view.position()),
            verb => Step::Write(Box::new(models.operation(&call.model, verb, &path, call.payload)?)),
        })
    };
    let operation = match engine.queues.queries.run(work).await?? {
        Step::Answer(value, position) => return Ok((value, position)),
        Step::Write(operation) => *operation,
    };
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
    Ok((value, written.view.position()))
}
