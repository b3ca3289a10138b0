//! Ends one conflict, with one side's value or with a new one.

use annal_domain::text::quoted;
use annal_domain::workspace::{Conflict, Part, Resolution, WorkspaceAction};
use annal_domain::{Id, Kind, Operation, PastResource, Precondition, Reference, Refusal, ResourceInput};
use serde_json::{Value as Json, json};

use super::changes::Review;
use super::handle::Workspaces;
use crate::error::Error;
use crate::read::View;
use crate::writer::{Request, Written};

pub enum Take {
    Live,
    Workspace,
    Value(Json),
}

pub struct Resolving {
    pub resource: Reference,
    pub field: String,
    pub take: Take,
    /// If this is given, it is the live value that the caller saw.
    pub live: Option<Json>,
}

impl Workspaces {
    /// `request` has no operations, and its caller is in the workspace.
    pub async fn resolve(
        &self,
        mut request: Request,
        Resolving { resource, field, take, live }: Resolving,
    ) -> Result<Written, Error> {
        let caller = request.caller;
        if self.writer.is_repeat(&request) {
            return self.writer.execute(request).await;
        }
        let view = self.reader.view(caller);
        let id = Self::identify(&view, &resource)?;
        let find = |view: &View| Review::of(view)?.conflicts(id).into_iter().find(|(_, shown)| shown.field == field);
        let none =
            || Refusal::of(Kind::NotFound, "field", format!("resource {id} has no conflict in {}", quoted(&field)));
        let (workspace, (Conflict { part, live: seen, .. }, shown)) =
            caller.workspace.zip(find(&view)).ok_or_else(none)?;
        if live.is_some_and(|live| live != shown.live) {
            return Err(Refusal::of(Kind::Stale, "live", "the live value has changed again").into());
        }
        if let Take::Value(value) = &take {
            // If the second commit fails, the value is staged and the conflict stays, so nothing is lost.
            let (input, precondition) = (input_of(&part, &field, value)?, Precondition::default());
            let update = vec![Operation::Update { target: id.into(), input, precondition }];
            let update =
                Request { reason: request.reason.clone(), ..Request::new(caller, request.locale.clone(), update) };
            let written = self.writer.execute(update).await?;
            if find(&written.view).is_none() {
                return Ok(written);
            }
        }
        let takes_live = matches!(take, Take::Live);
        let former = if part == Part::Existence && !takes_live { self.as_last_live(&view, id).await? } else { None };
        let resolution = Resolution { id, field, takes_live, seen: Some(seen), former };
        request.operations.push(Operation::Workspace(workspace, WorkspaceAction::Resolve(Box::new(resolution))));
        self.writer.execute(Request { caller: caller.live(), ..request }).await
    }

    async fn as_last_live(&self, view: &View, id: Id) -> Result<Option<PastResource>, Error> {
        let Some(deletion) = self.past.last_deletions(view.position(), &[id].into()).await?.remove(&id) else {
            return Ok(None);
        };
        Ok(self.past.fold(view.facts(), &[id].into(), deletion - 1).await?.past_resource(id))
    }
}

fn input_of(part: &Part, field: &str, value: &Json) -> Result<ResourceInput, Refusal> {
    match (part, field.strip_prefix("o.")) {
        (Part::Existence | Part::Medium, _) => {
            Err(Refusal::invalid("value", "this conflict is ended by taking a side"))
        }
        (Part::List(_), Some(predicate)) => ResourceInput::from_json(json!({"o": {predicate: value}})),
        _ => ResourceInput::from_json(json!({field: value})),
    }
}
