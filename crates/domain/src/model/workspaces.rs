//! All the workspaces at one position.

use std::sync::{Arc, LazyLock};

use annal_ids::{Id, IdSet, WorkspaceId};

use super::draft::Draft;
use super::event::Event;
use super::medium::StoredFile;
use super::workspace::{Signed, Workspace, WorkspaceRecord, WorkspaceStep};
use crate::time::Stamp;

/// A copy takes constant time, and later changes leave it alone.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Workspaces {
    pub by_id: imbl::OrdMap<WorkspaceId, Workspace>,
    /// Each name leads to the last workspace that had it.
    by_name: imbl::HashMap<String, WorkspaceId>,
    /// Has every file that was ever staged and is not erased, by its name. The log names those, so they must stay.
    pub files: imbl::OrdMap<String, StoredFile>,
    /// Has every resource that ever had a draft. No other resource may get one of these ids.
    pub staged: Arc<IdSet>,
}

impl Workspaces {
    pub fn none() -> &'static Self {
        static NONE: LazyLock<Workspaces> = LazyLock::new(Workspaces::default);
        &NONE
    }

    pub fn get(&self, id: WorkspaceId) -> Option<&Workspace> {
        self.by_id.get(&id)
    }

    pub fn named(&self, name: &str) -> Option<&Workspace> {
        self.get(*self.by_name.get(name)?)
    }

    pub fn next_id(&self) -> WorkspaceId {
        self.by_id.get_max().map(|(id, _)| *id).unwrap_or_default().next()
    }

    /// Adds a workspace without drafts. They must come in the order of their ids.
    pub fn put(&mut self, record: Arc<WorkspaceRecord>) {
        self.by_name.insert(record.name.clone(), record.id);
        self.by_id.insert(record.id, Workspace { record, drafts: imbl::OrdMap::new() });
    }

    pub fn put_draft(&mut self, workspace: WorkspaceId, id: Id, draft: Option<Arc<Draft>>) {
        let Some(Workspace { drafts, .. }) = self.by_id.get_mut(&workspace) else { return };
        _ = match draft {
            Some(draft) => drafts.insert(id, draft),
            None => drafts.remove(&id),
        };
    }

    pub fn apply(&mut self, event: &Event, stamp: Stamp) {
        if let Event::ChangeStaged { workspace, .. } | Event::ChangeDropped { workspace, .. } = event
            && let Some(workspace) = self.by_id.get_mut(workspace)
        {
            Arc::make_mut(&mut workspace.record).edits += 1;
        }
        match event {
            Event::WorkspaceChanged { workspace, step, writer, text } => {
                let text = writer.zip(text.clone()).map(|(by, text)| Signed { by, text });
                match (step, self.by_id.get_mut(workspace)) {
                    (WorkspaceStep::Opened { name }, _) => {
                        self.put(Workspace::opened(*workspace, name, text, stamp).record)
                    }
                    (_, Some(workspace)) => workspace.take_step(step, text, stamp),
                    (_, None) => {}
                }
            }
            Event::ChangeStaged { workspace, id, draft, .. } => {
                if !self.staged.contains(*id) {
                    Arc::make_mut(&mut self.staged).insert(*id);
                }
                if let Some(medium) = event.new_medium() {
                    self.files.insert(medium.filename.clone(), StoredFile { owner: *id, medium: medium.clone() });
                }
                self.put_draft(*workspace, *id, draft.clone());
            }
            Event::ChangeDropped { workspace, id } | Event::ChangePublished { workspace, id, .. } => {
                self.put_draft(*workspace, *id, None);
            }
            Event::ResourceErased { id } => self.erase(*id),
            _ => {}
        }
    }

    /// Leaves what a replay of the redacted log gives.
    fn erase(&mut self, id: Id) {
        self.files = self.files.clone().into_iter().filter(|(_, file)| file.owner != id).collect();
        let is_theirs = |text: &Option<Signed>| text.as_ref().is_some_and(|text| text.by == id);
        for (key, Workspace { record, drafts }) in self.by_id.clone() {
            if drafts.contains_key(&id) {
                self.put_draft(key, id, None);
            }
            if is_theirs(&record.title) || is_theirs(&record.note) {
                let [title, note] = [&record.title, &record.note].map(|text| text.clone().filter(|text| text.by != id));
                self.by_id[&key].record = Arc::new(WorkspaceRecord { title, note, ..WorkspaceRecord::clone(&record) });
            }
        }
    }
}
