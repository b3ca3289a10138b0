//! Lets a worker work out the answers to the requests that are ready before it sends any of them.
//!
//! The handlers' code and then the kernel's each stay in the processor's cache, and a client with several
//! connections is woken once.

use std::future::poll_fn;
use std::task::Poll;

use tokio::runtime::Handle;

/// Among several workers, stepping back wakes another one, which costs more than it gains.
pub(super) fn is_only_worker() -> bool {
    Handle::current().metrics().num_workers() == 1
}

/// Goes behind the tasks that are ready now. tokio's `yield_now` would also ask the kernel for more of them.
pub(super) async fn step_back() {
    let mut has_waited = false;
    poll_fn(|context| {
        if std::mem::replace(&mut has_waited, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await
}
