//! Publishes workspaces at their time. Every node tries, and the writer lets only the first do anything.

use std::time::Duration;

use annal_domain::workspace::{Schedule, WorkspaceAction};
use annal_domain::{Caller, Facts, Kind, Operation, WorkspaceId};

use super::handle::Workspaces;
use crate::error::Error;
use crate::writer::Request;

const TICK: Duration = Duration::from_millis(250);

impl Workspaces {
    /// Runs for as long as the site is served.
    pub async fn publish_on_time(self) {
        loop {
            for (id, schedule) in self.due() {
                if let Err(cause) = self.publish_due(id, &schedule).await {
                    tracing::warn!("a scheduled workspace cannot be published yet: {cause}");
                    tokio::time::sleep(4 * TICK).await;
                }
            }
            self.reader.overlays.drop_idle();
            tokio::time::sleep(TICK).await;
        }
    }

    /// Returns the schedules whose time has come, the earliest first.
    fn due(&self) -> Vec<(WorkspaceId, Schedule)> {
        let state = self.reader.current.load();
        let now = self.reader.current.now(&state);
        let all = state.facts.workspaces().by_id.iter();
        let mut due: Vec<_> =
            all.filter_map(|(id, it)| Some((*id, it.record.schedule.clone().filter(|it| it.at <= now)?))).collect();
        due.sort_by_key(|(_, schedule)| schedule.at);
        due
    }

    async fn publish_due(&self, id: WorkspaceId, &Schedule { at, by, .. }: &Schedule) -> Result<(), Error> {
        let caller = Caller { user: by, ..Caller::ANONYMOUS };
        let act = |action| {
            self.writer.execute(Request::new(
                caller,
                self.reader.site().locale(),
                vec![Operation::Workspace(id, action)],
            ))
        };
        // The refusal's own words may quote what is staged, and the cause goes to webhooks and stays in the log.
        let cause = match act(WorkspaceAction::PublishDue(at)).await {
            Err(Error::Refused(refusal)) => match refusal.kind {
                Kind::Conflict => "some changes conflict with the live site",
                Kind::Forbidden | Kind::NotFound | Kind::Unauthenticated => {
                    "the user who scheduled it may no longer publish it"
                }
                Kind::Taken => "a name or another unique value is taken",
                Kind::TooLarge => "it is too large for one commit",
                _ => "a change no longer fits the schema or the site; publish it by hand to see which",
            },
            outcome => return outcome.map(drop),
        };
        act(WorkspaceAction::Fail { at, cause: cause.into() }).await.map(drop)
    }
}
