//! What can be observed, and how one observer is called.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};

use crate::mailbox::{Delivery, ReplyHandle};
use crate::notification::{Notification, Reply};

/// This is the priority of an observer that has no reason to be early or late.
pub const DEFAULT_PRIORITY: i32 = 500;

/// `first` and `map` wait this long for a mailbox to answer.
const CALL_TIMEOUT: Duration = Duration::from_secs(60);

/// A message for `foldl` and `foldr`.
pub trait Fold: 'static {
    /// This value passes from one observer to the next.
    type Accumulator: Clone;

    /// Returns the value to go on with after an observer panicked: by default, the one it was given.
    /// A fold that can veto returns its refusal here.
    fn after_panic(given: Self::Accumulator, _observer: &Observer) -> Self::Accumulator {
        given
    }
}

/// An observer is one entry in a notifier's lists.
#[derive(Clone)]
pub struct Observer {
    pub(crate) name: Arc<str>,
    pub(crate) priority: i32,
    pub(crate) owner: OwnerTag,
    pub(crate) event: &'static str,
    /// The handler is a `Handler<N>` or a `FoldHandler<F>`.
    pub(crate) handler: Arc<dyn Any + Send + Sync>,
}

#[derive(Clone)]
pub(crate) struct OwnerTag {
    pub id: u64,
    pub name: Arc<str>,
}

type Function<N> = Box<dyn Fn(&N) -> Reply<N> + Send + Sync>;
type Filter<N> = Box<dyn Fn(&N) -> bool + Send + Sync>;
pub(crate) type FoldHandler<F> = Box<dyn Fn(&F, <F as Fold>::Accumulator) -> <F as Fold>::Accumulator + Send + Sync>;

pub(crate) enum Handler<N: Notification> {
    Function(Function<N>),
    Mailbox { sender: mpsc::Sender<Delivery<N>>, wants: Filter<N> },
}

impl Observer {
    /// Returns the name that the observer was added under.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns the priority; lower runs first.
    pub fn priority(&self) -> i32 {
        self.priority
    }

    /// Returns the name of the observer's owner.
    pub fn owner(&self) -> &str {
        &self.owner.name
    }

    /// Returns the name of the observed type, for people to read.
    pub fn event(&self) -> &'static str {
        self.event
    }

    /// Delivers without waiting for a mailbox.
    pub(crate) fn tell<N: Notification>(&self, message: &Arc<N>) {
        self.deliver(message, None);
    }

    /// Delivers, and waits for the reply of a mailbox too.
    pub(crate) async fn ask<N: Notification>(&self, message: &Arc<N>) -> Reply<N> {
        let (sender, receiver) = oneshot::channel();
        if let Some(reply) = self.deliver(message, Some(ReplyHandle(sender))) {
            return reply;
        }
        match tokio::time::timeout(CALL_TIMEOUT, receiver).await {
            Ok(reply) => reply.unwrap_or(Reply::Pass),
            Err(_) => {
                tracing::error!(observer = self.name(), event = self.event, "observer did not answer in time");
                Reply::Pass
            }
        }
    }

    /// Returns `None` if the message went into a mailbox.
    fn deliver<N: Notification>(&self, message: &Arc<N>, reply: Option<ReplyHandle<N>>) -> Option<Reply<N>> {
        match self.handler.downcast_ref::<Handler<N>>() {
            Some(Handler::Function(function)) => Some(self.catch_panic(|| function(message)).unwrap_or(Reply::Pass)),
            Some(Handler::Mailbox { sender, wants }) if self.catch_panic(|| wants(message)) == Some(true) => {
                sender.try_send(Delivery { message: message.clone(), reply }).err().map(|_| Reply::Pass)
            }
            _ => Some(Reply::Pass),
        }
    }

    pub(crate) fn fold<F: Fold>(&self, message: &F, given: F::Accumulator) -> F::Accumulator {
        let Some(function) = self.handler.downcast_ref::<FoldHandler<F>>() else { return given };
        self.catch_panic(|| function(message, given.clone())).unwrap_or_else(|| F::after_panic(given, self))
    }

    fn catch_panic<T>(&self, call: impl FnOnce() -> T) -> Option<T> {
        catch_unwind(AssertUnwindSafe(call))
            .inspect_err(|_| {
                tracing::error!(observer = self.name(), owner = self.owner(), event = self.event, "observer panicked");
            })
            .ok()
    }
}

impl std::fmt::Debug for Observer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} of {} on {} at {}", self.name, self.owner.name, self.event, self.priority)
    }
}
