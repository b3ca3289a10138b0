//! Gives up on a body that comes too slowly.

use std::io::ErrorKind;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::BoxError;
use axum::body::Bytes;
use http_body::{Body, Frame, SizeHint};
use hyper::body::Incoming;
use tokio::time::{Instant, Sleep, sleep};

/// So a client that keeps up a thousand bytes a second is never cut off.
const PATIENCE_PER_BYTE: Duration = Duration::from_millis(1);

/// Waiting for the client spends patience, and what it sends earns some back.
pub(super) struct Paced {
    body: Incoming,
    most: Duration,
    left: Duration,
    waiting: Option<Pin<Box<Sleep>>>,
}

impl Paced {
    pub fn new(body: Incoming, patience: Duration) -> Self {
        Self { body, most: patience, left: patience, waiting: None }
    }
}

impl Body for Paced {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let Self { body, most, left, waiting } = &mut *self;
        let Poll::Ready(frame) = Pin::new(body).poll_frame(context)? else {
            ready!(waiting.get_or_insert_with(|| Box::pin(sleep(*left))).as_mut().poll(context));
            return Poll::Ready(Some(Err(std::io::Error::from(ErrorKind::TimedOut).into())));
        };
        let unspent = waiting.take().map_or(*left, |wait| wait.deadline().saturating_duration_since(Instant::now()));
        let bytes = frame.as_ref().and_then(Frame::data_ref).map_or(0, Bytes::len);
        *left = (unspent + PATIENCE_PER_BYTE * bytes.try_into().unwrap_or(u32::MAX)).min(*most);
        Poll::Ready(frame.map(Ok))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
