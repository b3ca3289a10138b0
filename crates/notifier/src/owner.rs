//! Adds and removes observers.

use std::any::{Any, TypeId, type_name};
use std::sync::{Arc, Weak};

use tokio::sync::mpsc;

use crate::mailbox::Mailbox;
use crate::notification::{Notification, Reply};
use crate::observer::{Fold, FoldHandler, Handler, Observer, OwnerTag};
use crate::registry::Registry;

/// Holds observers on one notifier. Dropping it detaches them.
#[must_use = "dropping an owner detaches its observers"]
pub struct Owner {
    tag: OwnerTag,
    registry: Weak<Registry>,
}

impl Owner {
    pub(crate) fn new(registry: &Arc<Registry>, name: &str) -> Self {
        Self { tag: OwnerTag { id: registry.new_owner_id(), name: name.into() }, registry: Arc::downgrade(registry) }
    }

    /// Adds a function as an observer of `N`, in place of any that this owner has there under the same name.
    ///
    /// ```
    /// # use annal_notifier::{DEFAULT_PRIORITY, Notification, Notifier};
    /// struct Saved(u32);
    /// impl Notification for Saved {
    ///     type Answer = ();
    /// }
    ///
    /// let notifier = Notifier::new();
    /// let cache = notifier.owner("cache");
    /// cache.observe("evict", DEFAULT_PRIORITY, |saved: &Saved| println!("evicting {}", saved.0));
    /// assert_eq!(notifier.get_observers::<Saved>()[0].name(), "evict");
    ///
    /// cache.detach::<Saved>();
    /// assert!(notifier.get_observers::<Saved>().is_empty());
    /// ```
    pub fn observe<N: Notification, R: Into<Reply<N>>>(
        &self,
        name: &str,
        priority: i32,
        function: impl Fn(&N) -> R + Send + Sync + 'static,
    ) {
        let handler = Handler::Function(Box::new(move |message| function(message).into()));
        self.add::<N>(name, priority, Arc::new(handler));
    }

    /// Adds a step to the fold `F`. See [`Notifier::foldl`](crate::Notifier::foldl).
    pub fn observe_fold<F: Fold>(
        &self,
        name: &str,
        priority: i32,
        function: impl Fn(&F, F::Accumulator) -> F::Accumulator + Send + Sync + 'static,
    ) {
        let handler: FoldHandler<F> = Box::new(function);
        self.add::<F>(name, priority, Arc::new(handler));
    }

    /// Adds a mailbox as an observer of `N`, for a task that works at its own pace.
    /// While it holds `capacity` messages it misses new ones, so a slow reader delays nobody.
    ///
    /// ```
    /// # use annal_notifier::{Notification, Notifier};
    /// # struct Saved(u32);
    /// # impl Notification for Saved { type Answer = (); }
    /// # #[tokio::main] async fn main() {
    /// let notifier = Notifier::new();
    /// let indexer = notifier.owner("indexer");
    /// let mut mailbox = indexer.observe_mailbox::<Saved>("queue", 500, 16);
    /// notifier.notify_sync(Saved(7));
    /// assert_eq!(mailbox.recv().await.unwrap().message.0, 7);
    /// # }
    /// ```
    pub fn observe_mailbox<N: Notification>(&self, name: &str, priority: i32, capacity: usize) -> Mailbox<N> {
        self.filtered_mailbox(name, priority, capacity, |_| true)
    }

    pub(crate) fn filtered_mailbox<N: Notification>(
        &self,
        name: &str,
        priority: i32,
        capacity: usize,
        wants: impl Fn(&N) -> bool + Send + Sync + 'static,
    ) -> Mailbox<N> {
        let (sender, receiver) = mpsc::channel(capacity.clamp(1, tokio::sync::Semaphore::MAX_PERMITS));
        self.add::<N>(name, priority, Arc::new(Handler::Mailbox { sender, wants: Box::new(wants) }));
        Mailbox(receiver)
    }

    /// Removes this owner's observers of `N`.
    pub fn detach<N: 'static>(&self) {
        if let Some(registry) = self.registry.upgrade() {
            registry.remove(TypeId::of::<N>(), self.tag.id);
        }
    }

    /// Removes all of this owner's observers.
    pub fn detach_all(&self) {
        if let Some(registry) = self.registry.upgrade() {
            registry.remove_all(self.tag.id);
        }
    }

    fn add<N: 'static>(&self, name: &str, priority: i32, handler: Arc<dyn Any + Send + Sync>) {
        let observer =
            Observer { name: name.into(), priority, owner: self.tag.clone(), event: type_name::<N>(), handler };
        if let Some(registry) = self.registry.upgrade() {
            registry.add(TypeId::of::<N>(), observer);
        }
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        self.detach_all();
    }
}
