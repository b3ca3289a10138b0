//! Times out a request body that arrives too slowly.

use std::io::ErrorKind;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::BoxError;
use axum::body::Bytes;
use http_body::{Body, Frame, SizeHint};
use hyper::body::Incoming;
use tokio::time::{Instant, Sleep, sleep};

/// At this rate, a client that sends a thousand bytes a second is never cut off.
const TIME_PER_BYTE: Duration = Duration::from_millis(1);

/// A body with a time budget. Waiting for the client spends it, and each byte received adds some back.
pub(super) struct TimedBody {
    body: Incoming,
    max_budget: Duration,
    budget: Duration,
    timer: Option<Pin<Box<Sleep>>>,
}

impl TimedBody {
    pub fn new(body: Incoming, max_budget: Duration) -> Self {
        Self { body, max_budget, budget: max_budget, timer: None }
    }
}

impl Body for TimedBody {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let Self { body, max_budget, budget, timer } = &mut *self;
        let Poll::Ready(frame) = Pin::new(body).poll_frame(context)? else {
            ready!(timer.get_or_insert_with(|| Box::pin(sleep(*budget))).as_mut().poll(context));
            return Poll::Ready(Some(Err(std::io::Error::from(ErrorKind::TimedOut).into())));
        };
        let unspent = timer.take().map_or(*budget, |wait| wait.deadline().saturating_duration_since(Instant::now()));
        let bytes = frame.as_ref().and_then(Frame::data_ref).map_or(0, Bytes::len);
        *budget = (unspent + TIME_PER_BYTE * bytes.try_into().unwrap_or(u32::MAX)).min(*max_budget);
        Poll::Ready(frame.map(Ok))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
