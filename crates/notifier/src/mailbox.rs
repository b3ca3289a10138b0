//! Observers that are tasks: they receive messages, and may answer later.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};

use crate::notification::{Notification, Reply};

/// `await` and `await_exact` wait this long unless told otherwise.
pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(5);

/// No matching notification came in time.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("no notification came in time")]
pub struct Timeout;

/// The receiving end of [`Owner::observe_mailbox`](crate::Owner::observe_mailbox).
pub struct Mailbox<N: Notification>(pub(crate) mpsc::Receiver<Delivery<N>>);

impl<N: Notification> Mailbox<N> {
    /// Returns the next message, or `None` once the mailbox is detached and empty. This is safe to cancel.
    pub async fn recv(&mut self) -> Option<Delivery<N>> {
        self.0.recv().await
    }

    /// Returns the next message, if one is waiting.
    pub fn try_recv(&mut self) -> Option<Delivery<N>> {
        self.0.try_recv().ok()
    }
}

/// A message as a mailbox receives it.
#[non_exhaustive]
pub struct Delivery<N: Notification> {
    /// This is the notification that was sent.
    pub message: Arc<N>,
    /// The handle is present when the sender used `first` or `map`, and waits for a reply.
    pub reply: Option<ReplyHandle<N>>,
}

/// Answers a waiting `first` or `map`. Dropping the handle counts as [`Reply::Pass`].
pub struct ReplyHandle<N: Notification>(pub(crate) oneshot::Sender<Reply<N>>);

impl<N: Notification> ReplyHandle<N> {
    /// Sends the reply, which is lost if the caller has stopped waiting.
    pub fn send(self, reply: Reply<N>) {
        let _ = self.0.send(reply);
    }
}
