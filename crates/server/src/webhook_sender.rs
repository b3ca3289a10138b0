//! Sends each webhook its commits, in order and at least once, as the Standard Webhooks specification says.

use std::collections::HashMap;
use std::time::Duration;

use annal_domain::{Caller, Timestamp};
use annal_engine::{Attempt, Delivery, Error, Webhook};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{Instant, sleep};

use crate::http::{App, signed_headers};

const REQUEST_TIMEOUT: Duration = Duration::from_secs(15);
/// Each save of a cursor is an fsync that writes wait for, so saves are spaced out.
const SAVE_PAUSE: Duration = Duration::from_millis(100);
const MAX_TIME_BETWEEN_SAVES: Duration = Duration::from_secs(1);
const LONGEST_BACKOFF_SECONDS: i64 = 3600;
/// The webhooks are read again this often, to see other processes' changes and to restart failed senders.
const POLL: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub(crate) struct WebhookSender(pub App);

impl WebhookSender {
    /// Sends deliveries until the future is dropped.
    pub async fn run(self) {
        loop {
            // A site without webhooks takes no lease, and so writes nothing while it is idle.
            let hooks = self.0.engine.webhooks.list(&self.0.engine.view(Caller::ADMINISTRATOR)).await;
            match hooks.is_ok_and(|hooks| !hooks.is_empty()) {
                true => self.0.engine.journal.with_lease("webhooks", self.run_senders()).await,
                false => self.await_change().await,
            }
        }
    }

    async fn await_change(&self) {
        _ = tokio::time::timeout(POLL, self.0.engine.webhooks.changed()).await;
    }

    async fn run_senders(&self) {
        let mut tasks = JoinSet::new();
        let mut senders = HashMap::<(u64, u64), AbortHandle>::new();
        loop {
            match self.0.engine.webhooks.list(&self.0.engine.view(Caller::ADMINISTRATOR)).await {
                Ok(mut hooks) => {
                    hooks.retain(|hook| !hook.is_paused);
                    let is_over = |key: &_, sender: &mut AbortHandle| {
                        sender.is_finished() || !hooks.iter().any(|hook| (hook.id, hook.revision) == *key)
                    };
                    senders.extract_if(is_over).for_each(|(_, sender)| sender.abort());
                    for hook in hooks {
                        senders
                            .entry((hook.id, hook.revision))
                            .or_insert_with(|| tasks.spawn(self.clone().serve_webhook(hook)));
                    }
                }
                Err(cause) => tracing::error!("cannot read the webhooks: {cause}"),
            }
            while tasks.try_join_next().is_some() {}
            self.await_change().await;
        }
    }

    async fn serve_webhook(self, first: Webhook) {
        let mut hook = first.clone();
        while !hook.is_paused && hook.revision == first.revision {
            match self.send_pending(&hook).await {
                Ok(saved) => hook = saved,
                // The webhook was removed, or the server is stopping.
                Err(Error::Refused(_) | Error::Unavailable(_)) => return,
                Err(cause) => return tracing::error!("webhook {}: {cause}", hook.id),
            }
            sleep(SAVE_PAUSE).await;
        }
    }

    async fn send_pending(&self, hook: &Webhook) -> Result<Webhook, Error> {
        let wait = hook.next_attempt.map_or(0, |due| due.0 - self.now().0);
        sleep(Duration::from_micros(wait.clamp(0, LONGEST_BACKOFF_SECONDS * 1_000_000) as u64)).await;
        self.0.engine.reader.reach(hook.position.next()).await?;
        let last = self.0.engine.position();
        let start = Instant::now();
        let mut attempt = Attempt { position: hook.position, ..Attempt::default() };
        while attempt.position < last && attempt.failure.is_none() && start.elapsed() < MAX_TIME_BETWEEN_SAVES {
            let Some(delivery) = self.0.engine.webhooks.next_delivery(hook, attempt.position, last).await? else {
                attempt.position = last;
                break;
            };
            let failures = if attempt.has_delivered { 0 } else { hook.failures };
            attempt.failure = self.send(hook, &delivery, failures).await.err();
            attempt.position = delivery.position - u64::from(attempt.failure.is_some());
            attempt.has_delivered |= attempt.failure.is_none();
        }
        self.0.engine.webhooks.record_attempt(hook, attempt).await
    }

    /// Sends one delivery. An error holds the cause and, if there is to be a retry, the seconds until then.
    async fn send(&self, hook: &Webhook, delivery: &Delivery, failures: u32) -> Result<(), (String, Option<i64>)> {
        let body = delivery.body.to_string();
        let headers = signed_headers(Some(&hook.secret), &delivery.id, self.now(), &body);
        let backoff =
            |asked: Option<i64>| Some((1 << failures.min(20)).max(asked.unwrap_or(0)).min(LONGEST_BACKOFF_SECONDS));
        match self.0.webhook_client.post(&hook.url, &headers, body, REQUEST_TIMEOUT).await {
            Ok(reply) if (200..300).contains(&reply.status) => Ok(()),
            Ok(reply) if reply.status == 410 => Err(("the receiver answered 410, which asks for no more".into(), None)),
            Ok(reply) => Err((format!("the receiver answered {}", reply.status), backoff(reply.retry_after))),
            Err(cause) => Err((cause.to_string(), backoff(None))),
        }
    }

    fn now(&self) -> Timestamp {
        self.0.engine.view(Caller::ANONYMOUS).now()
    }
}
