//! Notifications, and the replies that observers give to them.

/// A message for `notify`, `notify_sync`, `notify1`, `first` and `map`.
pub trait Notification: Sized + Send + Sync + 'static {
    /// An observer may answer with this type, which is `()` if observers are only told.
    type Answer: Send + 'static;
}

/// An observer replies to a notification with this. A function that returns `()` passes.
pub enum Reply<N: Notification> {
    /// The observer has no answer.
    Pass,
    /// The observer answers, which ends `first`.
    Answer(N::Answer),
    /// The observer has no answer, and `first` goes on with this message instead.
    Continue(N),
}

impl<N: Notification> From<()> for Reply<N> {
    fn from((): ()) -> Self {
        Self::Pass
    }
}
