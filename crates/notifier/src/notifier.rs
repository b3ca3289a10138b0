//! The ways to send a notification, and to wait for one.

use std::any::TypeId;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::background::{Background, Job};
use crate::mailbox::{DEFAULT_TIMEOUT, Delivery, Timeout};
use crate::notification::{Notification, Reply};
use crate::observer::{Fold, Observer};
use crate::owner::Owner;
use crate::registry::Registry;

/// A set of observers. Clones share it; [`Notifier::new`] makes an independent one.
#[derive(Clone, Default)]
pub struct Notifier {
    registry: Arc<Registry>,
    background: Arc<Background>,
}

impl Notifier {
    /// Creates a notifier without observers.
    pub fn new() -> Self {
        Self::default()
    }

    /// Creates an owner, through which observers are added.
    pub fn owner(&self, name: &str) -> Owner {
        Owner::new(&self.registry, name)
    }

    /// Returns the observers of `N`, in the order they run.
    pub fn get_observers<N: 'static>(&self) -> Vec<Observer> {
        self.observers::<N>().to_vec()
    }

    /// Returns the observers of every type: by type name, then in the order they run.
    pub fn get_all_observers(&self) -> Vec<Observer> {
        self.registry.all()
    }

    /// Returns at once; a background thread tells all observers in order.
    ///
    /// ```
    /// # use annal_notifier::{Notification, Notifier};
    /// # struct Saved(u32);
    /// # impl Notification for Saved { type Answer = (); }
    /// let notifier = Notifier::new();
    /// let (sender, seen) = std::sync::mpsc::channel();
    /// let owner = notifier.owner("mailer");
    /// owner.observe("send", 500, move |saved: &Saved| sender.send(saved.0).unwrap());
    /// notifier.notify(Saved(7));
    /// assert_eq!(seen.recv(), Ok(7));
    /// ```
    pub fn notify<N: Notification>(&self, message: N) {
        self.tell_later(message, usize::MAX);
    }

    /// Works like [`notify`](Self::notify), but tells only the first observer.
    pub fn notify1<N: Notification>(&self, message: N) {
        self.tell_later(message, 1);
    }

    /// Calls the functions in order and waits for them. Mailboxes only get the message.
    pub fn notify_sync<N: Notification>(&self, message: N) {
        let message = Arc::new(message);
        self.observers::<N>().iter().for_each(|observer| observer.tell(&message));
    }

    /// Delivers to one observer from [`get_observers`](Self::get_observers), and gives its reply.
    /// An observer of another type passes.
    pub async fn notify_observer<N: Notification>(&self, observer: &Observer, message: N) -> Reply<N> {
        observer.ask(&Arc::new(message)).await
    }

    /// Returns the first answer. An observer that replies [`Reply::Continue`] changes the message for the rest.
    pub async fn first<N: Notification>(&self, message: N) -> Option<N::Answer> {
        let mut message = Arc::new(message);
        for observer in self.observers::<N>().iter() {
            match observer.ask(&message).await {
                Reply::Pass => {}
                Reply::Answer(answer) => return Some(answer),
                Reply::Continue(next) => message = Arc::new(next),
            }
        }
        None
    }

    /// Returns every observer's answer in order, with `None` for those that gave none.
    ///
    /// ```
    /// # use annal_notifier::{Notification, Notifier, Reply};
    /// struct MenuItem;
    /// impl Notification for MenuItem {
    ///     type Answer = &'static str;
    /// }
    ///
    /// # #[tokio::main] async fn main() {
    /// let notifier = Notifier::new();
    /// let site = notifier.owner("site");
    /// site.observe("shop", 200, |_: &MenuItem| Reply::Answer("Shop"));
    /// site.observe("silent", 100, |_: &MenuItem| Reply::Pass);
    /// assert_eq!(notifier.map(MenuItem).await, [None, Some("Shop")]);
    /// # }
    /// ```
    pub async fn map<N: Notification>(&self, message: N) -> Vec<Option<N::Answer>> {
        let message = Arc::new(message);
        let mut answers = Vec::new();
        for observer in self.observers::<N>().iter() {
            answers.push(match observer.ask(&message).await {
                Reply::Answer(answer) => Some(answer),
                Reply::Pass | Reply::Continue(_) => None,
            });
        }
        answers
    }

    /// Passes a value through the observers in order.
    ///
    /// ```
    /// # use annal_notifier::{Fold, Notifier};
    /// struct Price;
    /// impl Fold for Price {
    ///     type Accumulator = u32;
    /// }
    ///
    /// let notifier = Notifier::new();
    /// let shop = notifier.owner("shop");
    /// shop.observe_fold("postage", 1, |_: &Price, cents| cents + 50);
    /// shop.observe_fold("sale", 2, |_: &Price, cents| cents / 2);
    /// assert_eq!(notifier.foldl(&Price, 100), 75);
    /// assert_eq!(notifier.foldr(&Price, 100), 100);
    /// ```
    pub fn foldl<F: Fold>(&self, message: &F, start: F::Accumulator) -> F::Accumulator {
        self.observers::<F>().iter().fold(start, |value, observer| observer.fold(message, value))
    }

    /// Runs [`foldl`](Self::foldl) in reverse order, so that the lowest priority number has the last word.
    pub fn foldr<F: Fold>(&self, message: &F, start: F::Accumulator) -> F::Accumulator {
        self.observers::<F>().iter().rfold(start, |value, observer| observer.fold(message, value))
    }

    /// Observes `N` at priority 1 until one message comes, or for `timeout` ([`DEFAULT_TIMEOUT`] if `None`).
    /// It observes from this call on, not from the first poll.
    ///
    /// ```
    /// # use annal_notifier::{Notification, Notifier};
    /// # #[derive(PartialEq)] struct Saved(u32);
    /// # impl Notification for Saved { type Answer = (); }
    /// # #[tokio::main] async fn main() {
    /// let notifier = Notifier::new();
    /// let any = notifier.r#await::<Saved>(None);
    /// let exact = notifier.await_exact(Saved(2), None);
    /// notifier.notify(Saved(1));
    /// notifier.notify(Saved(2));
    /// assert_eq!(any.await.unwrap().message.0, 1);
    /// assert_eq!(exact.await.unwrap().message.0, 2);
    /// # }
    /// ```
    pub fn r#await<N: Notification>(
        &self,
        timeout: Option<Duration>,
    ) -> impl Future<Output = Result<Delivery<N>, Timeout>> + use<N> {
        self.await_matching(None, timeout)
    }

    /// Works like [`await`](Self::await), but waits for a message equal to this one.
    pub fn await_exact<N: Notification + PartialEq>(
        &self,
        message: N,
        timeout: Option<Duration>,
    ) -> impl Future<Output = Result<Delivery<N>, Timeout>> + use<N> {
        self.await_matching(Some((message, N::eq)), timeout)
    }

    /// Holds `notify` and `notify1` back until the work they announce is final.
    pub fn transaction(&self) -> Transaction {
        Transaction { notifier: self.clone(), held: Vec::new() }
    }

    fn await_matching<N: Notification>(
        &self,
        wanted: Option<(N, Equality<N>)>,
        timeout: Option<Duration>,
    ) -> impl Future<Output = Result<Delivery<N>, Timeout>> + use<N> {
        let owner = self.owner("await");
        let is_taken = AtomicBool::new(false);
        let mut mailbox = owner.filtered_mailbox("await", 1, 1, move |message| {
            wanted.as_ref().is_none_or(|(wanted, equals)| equals(wanted, message))
                && !is_taken.swap(true, Ordering::Relaxed)
        });
        async move {
            let delivery = tokio::time::timeout(timeout.unwrap_or(DEFAULT_TIMEOUT), mailbox.recv()).await;
            drop(owner);
            delivery.ok().flatten().ok_or(Timeout)
        }
    }

    fn tell_later<N: Notification>(&self, message: N, at_most: usize) {
        let observers = self.observers::<N>();
        let message = Arc::new(message);
        if !observers.is_empty() {
            self.background.run(move || observers.iter().take(at_most).for_each(|observer| observer.tell(&message)));
        }
    }

    fn observers<N: 'static>(&self) -> Arc<[Observer]> {
        self.registry.list(TypeId::of::<N>())
    }
}

type Equality<N> = fn(&N, &N) -> bool;

/// Holds notifications back until [`commit`](Self::commit). Dropping it discards them.
#[must_use = "nothing is sent before `commit`"]
pub struct Transaction {
    notifier: Notifier,
    held: Vec<Job>,
}

impl Transaction {
    /// Calls [`Notifier::notify`] at the commit.
    pub fn notify<N: Notification>(&mut self, message: N) {
        let notifier = self.notifier.clone();
        self.held.push(Box::new(move || notifier.notify(message)));
    }

    /// Calls [`Notifier::notify1`] at the commit.
    pub fn notify1<N: Notification>(&mut self, message: N) {
        let notifier = self.notifier.clone();
        self.held.push(Box::new(move || notifier.notify1(message)));
    }

    /// Sends what was held back, in order.
    pub fn commit(self) {
        self.held.into_iter().for_each(|send| send());
    }
}
